//! The random scenarios again, with uncertain parameters, draws, measures of risk and, if wanted, dials.

use std::sync::Arc;

use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use super::{compile_text, for_each_seed, random_scenario};
use crate::model::plan::Plan;
use crate::model::uncertain::{Coordinate, Draws};
use crate::model::{Knowledge, Model, Varying};

const PRIORS: [(&str, &str); 5] = [
    ("beta", "prior = \"uniform(0.3, 1.4)\""),
    ("seeded", "prior = \"uniform(0.005, 0.15)\""),
    ("beds", "prior = \"uniform(5, 120)\""),
    ("season", "every = 2, prior = \"uniform(0.5, 1.5)\""),
    ("gamma", "prior = \"uniform(0.1, 0.7)\""),
];

fn write(random: &mut ChaCha8Rng, has_dials: bool) -> String {
    let plain = random_scenario::write(random);
    let mut lines = Vec::new();
    for line in plain.lines() {
        let (name, value) = line.split_once(" = ").unwrap_or((line, ""));
        let prior =
            PRIORS.iter().find(|(own, _)| *own == name && (name == "beta" || random.random_bool(0.6)));
        let expression = value.trim_matches('"');
        lines.push(match (name, prior) {
            ("gamma", Some((_, prior))) => format!("gamma = {{ value = {value}, {prior} }}"),
            (_, Some((_, prior))) => line.replace(" }", &format!(", {prior} }}")),
            ("new", _) => {
                let dials =
                    if has_dials { "openness * (1 - 0.5 * tracing * I / (I + alarm)) * " } else { "" };
                line.replace("amount = \"", &format!("infection = true, amount = \"{dials}"))
            }
            ("effort", _) if has_dials => {
                line.replace("cost[policy]", "(1 - openness) ^ 2 + 0.2 * tracing + cost[policy]")
            }
            ("minimize" | "maximize", _) => {
                let forms = [
                    "X",
                    "X",
                    "mean(X)",
                    "cvar(X, 0.6)",
                    "quantile(X, 0.5)",
                    "X + 0.5 * cvar(X, 0.7)",
                    "X + 30 * probability(sum(final(I)) > alarm)",
                    "X + 40 * final(reproduction_number('effective'))",
                    "X + 9 * sum(peak(reproduction_number(region)))",
                ];
                format!("{name} = \"{}\"", forms.choose(random).unwrap().replace('X', expression))
            }
            ("cap" | "spared", _) => {
                let (left, right) = expression.split_at(expression.find(['<', '>']).unwrap());
                let forms = [
                    "L R",
                    "probability(L R) >= 0.6",
                    "probability(not (L R)) <= 0.4",
                    "quantile(L, 0.7) R",
                    "mean(L) R",
                    "cvar(L, 0.5) R",
                ];
                let form = forms.choose(random).unwrap().replace('R', right).replace('L', left);
                format!("{name} = \"{form}\"")
            }
            ("exact" | "even", _) if has_dials => continue,
            _ => line.to_owned(),
        });
    }
    if has_dials {
        let rule = ["", "max_step = 0.25", "max_step = 0.2\nbefore = 0.9", "every = 2", "over = \"region\""];
        lines.push(format!("[levers.openness]\nbetween = [0.2, 1]\n{}", rule.choose(random).unwrap()));
        lines.push("[levers.tracing]\nbetween = [0, 1]\nevery = 100\nbaseline = 0".to_owned());
    }
    lines.join("\n")
}

/// Checks `count` scenarios, each with a few draws of unequal weight.
pub fn for_each_uncertain_case<T: Send>(
    count: u64,
    has_dials: bool,
    check: impl Fn(Model, &mut ChaCha8Rng) -> T + Sync,
) -> Vec<T> {
    for_each_seed(
        count,
        |random| write(random, has_dials),
        |text, mut random| {
            let model = compile_text(
                text,
                &Knowledge { varying: Varying::WithPriors, until: None, ..Knowledge::default() },
            );
            let (count, mut draws) = (random.random_range(1..=5), Draws::equal(Vec::new()));
            for _ in 0..count {
                let draw = |own: &Coordinate| own.prior.unwrap().quantile(random.random_range(0.01..0.99));
                draws.points.push(model.coordinates.iter().map(draw).collect());
                draws.weights.push(random.random_range(1..=2).into());
            }
            check(Model { draws: Some(Arc::new(draws.at(&Vec::from_iter(0..count)))), ..model }, &mut random)
        },
    )
}

/// Any levels, and settings within their ranges, whatever the other rules say.
pub fn random_plan(model: &Model, random: &mut ChaCha8Rng) -> Plan {
    let mut plan = Plan::baseline(model);
    for (lever, sequences) in model.levers.iter().zip(&mut plan.levels) {
        let levels = lever.cells[0].levels.len() as u16;
        sequences.iter_mut().flatten().for_each(|level| *level = random.random_range(0..levels));
    }
    plan.settings.iter_mut().flatten().flatten().for_each(|setting| *setting = random.random_range(0.2..1.0));
    plan
}
