//! Triggers in a result: the rule in words, what it does, and how it compares with a fixed calendar.

use std::fmt::{self, Formatter};

use serde_json::{Map, Value, json};

use super::Report;
use super::grid::{self, MAX_ROWS};
use super::json::{outcomes, reached};
use super::rows::plan_rows;
use super::words::{count, digits, listed, number, sentence};
use crate::error::{Result, printable};
use crate::model::Model;
use crate::model::lever::{LevelRules, Rules};
use crate::model::plan::Plan;
use crate::model::trigger::Trigger;
use crate::simulate::conduct::Conduct;
use crate::simulate::{Assessment, Violation, figure};
use crate::solve::control::Stop;
use crate::solve::rival::{Ground, Rival};

impl Report {
    /// Keeps the calendar that `find` sets against the plan, if the plan has triggers.
    pub(crate) fn set_against(&mut self, find: impl FnOnce(&Plan) -> Result<Option<Rival>>) {
        let Some(plan) = self.plan.as_ref().filter(|_| !self.model.triggers.is_empty()) else { return };
        match find(plan) {
            Ok(Some(rival)) => self.rival = Some(rival),
            Ok(None) => self
                .warnings
                .push("no fixed calendar that obeys the rules was found to compare with".to_owned()),
            Err(error) => self.warnings.push(format!("the fixed calendar is left out: {}", error.message())),
        }
    }

    /// Each rule as one paragraph.
    pub(super) fn rules_in_words(&self) -> impl Iterator<Item = String> {
        let model = &*self.model;
        self.triggers().map(move |(trigger, _, plan)| {
            let (lever, name) = (&trigger.lever, model.caption("levers", &trigger.lever.name));
            let places = listed(lever.over.axes().map(|axis| model.dimensions[axis.dimension].name.clone()));
            let places = places.map_or_else(String::new, |own| format!(" in each {own}"));
            match common_rule(model, plan, trigger) {
                Some(sentences) => format!("{name} follows this rule{places}. {}", sentences.join(" ")),
                None => format!("{name} follows {}, by a different rule{places}.", trigger.caption(model)),
            }
        })
    }

    pub(super) fn triggers(&self) -> impl Iterator<Item = (&Trigger, &Conduct, &Plan)> {
        let each = self.model.triggers.iter().zip(&self.conduct);
        each.filter_map(|(trigger, conduct)| Some((trigger, conduct, self.plan.as_ref()?)))
    }
}

fn level_name(model: &Model, trigger: &Trigger, level: usize) -> String {
    let levels = &model.dimensions[trigger.lever.choose];
    format!("“{}”", levels.titles.get(level).unwrap_or(&levels.labels[level]))
}

/// One cell's rule, as it could be announced.
pub(super) fn rule(model: &Model, plan: &Plan, trigger: &Trigger, cell: usize) -> Vec<String> {
    let (unit, rules) = (model.calendar.unit_name(), &trigger.lever.cells[cell]);
    let name = |level: usize| level_name(model, trigger, level);
    let mut watched = format!("Watch {}", trigger.caption(model));
    watched
        .extend((trigger.average > 1).then(|| format!(", averaged over {}", count(trigger.average, unit))));
    watched
        .extend((trigger.delay > 0).then(|| format!(", as it stood {} before", count(trigger.delay, unit))));
    let mut sentences = vec![watched + "."];
    for stage in &trigger.stages {
        let [on, off] = trigger.thresholds(model, plan, *stage, cell).map(figure);
        let (level, own) = (name(stage.level.into()), stays(rules.levels[usize::from(stage.level)], unit));
        let own = own.map_or_else(String::new, |own| format!("; {own}"));
        sentences.push(format!("Start {level} above {on}, and end it below {off}{own}."));
    }
    let mildest = stays(rules.levels[0], unit).map_or_else(String::new, |own| format!("; {own}"));
    sentences.push(match trigger.stages.len() {
        1 => format!("Otherwise {} applies{mildest}.", name(0)),
        _ => format!("The strictest level that is called for applies, and otherwise {}{mildest}.", name(0)),
    });
    sentences.extend(timing(model, rules).map(|own| sentence(&format!("the level changes {own}"))));
    sentences
}

/// The rule, if every cell has the same.
pub(super) fn common_rule(model: &Model, plan: &Plan, trigger: &Trigger) -> Option<Vec<String>> {
    let first = rule(model, plan, trigger, 0);
    (1..trigger.lever.cells.len()).all(|cell| rule(model, plan, trigger, cell) == first).then_some(first)
}

fn stays(rules: LevelRules, unit: &str) -> Option<String> {
    let parts = [
        rules.min_dwell.map(|steps| format!("keep it for at least {}", count(steps, unit))),
        rules.max_run.map(|steps| format!("use it for at most {} in a row", count(steps, unit))),
        rules.max_total.map(|steps| format!("use it for at most {} in all", count(steps, unit))),
        rules.min_gap.map(|steps| format!("wait {} before using it again", count(steps, unit))),
    ];
    listed(parts.into_iter().flatten())
}

fn timing(model: &Model, rules: &Rules) -> Option<String> {
    let (unit, window) = (model.calendar.unit_name(), rules.window);
    let steps: Vec<usize> = window.iter().filter(|step| rules.may_change[*step]).collect();
    let reviews = match steps[..] {
        _ if steps.len() == window.count() => None,
        [first, second, ..] if steps.iter().copied().eq(window.iter().step_by(second - first)) => {
            Some(format!("only every {}", count(second - first, unit)))
        }
        _ => {
            listed(steps.iter().map(|step| (step + 1).to_string())).map(|own| format!("only in {unit} {own}"))
        }
    };
    let during = (window != model.calendar.all())
        .then(|| format!("by this rule from {unit} {} to {}", window.first + 1, window.last + 1));
    listed(
        [during, reviews, rules.max_changes.map(|most| format!("at most {}", count(most, "time")))]
            .into_iter()
            .flatten(),
    )
}

/// How long a cell spends at each level that has a threshold.
pub(super) fn time_spent(model: &Model, trigger: &Trigger, conduct: &Conduct, cell: usize) -> String {
    let unit = model.calendar.unit_name();
    let spent = trigger.stages.iter().map(|stage| {
        let steps = (10.0 * conduct.steps_at(cell, stage.level.into())).round() / 10.0;
        format!("{} {unit}s at {}", number(steps), level_name(model, trigger, stage.level.into()))
    });
    let how = if model.draws().len() > 1 { "On average that" } else { "That" };
    format!("{how} comes to {}.", listed(spent).unwrap_or_default())
}

/// The comparison in a few sentences.
pub(super) fn verdict(rival: &Rival) -> Vec<String> {
    let draws = count(rival.model.draws().len(), rival.model.draw_noun());
    let ground = match rival.ground {
        Ground::Others => format!("On {draws} that neither was tuned on"),
        Ground::Half => {
            format!("With both tuned afresh on half of the draws, and judged on the other {draws}")
        }
        Ground::Same => "On the one epidemic that both were tuned on".to_owned(),
    };
    let (Some(goal), Some(rule), Some(calendar)) =
        (&rival.model.goal, rival.rule.value, rival.calendar.value)
    else {
        return vec![format!("{ground}, a run breaks down.")];
    };
    let error = rival
        .standard_error
        .map(|own| format!(" (the difference has a standard error of {})", digits(own, 2)));
    let mut sentences = vec![format!(
        "{ground}, {} is {} under the rule and {} under the best fixed calendar found{}.",
        goal.text,
        number(rule),
        number(calendar),
        error.unwrap_or_default()
    )];
    let broken = [&rival.rule, &rival.calendar]
        .map(|own| listed(own.violations.iter().map(what_is_broken).collect::<indexmap::IndexSet<_>>()));
    let whose = if broken[0] == broken[1] {
        &["both break"][..]
    } else {
        &["the rule breaks", "the calendar breaks"]
    };
    sentences
        .extend(whose.iter().zip(broken).filter_map(|(who, what)| Some(format!("There {who} {}.", what?))));
    sentences.extend((rival.ground == Ground::Same).then(|| {
        "That calendar knows the future, which flatters it; --draws or a stochastic model makes a fair test.".to_owned()
    }));
    sentences.extend((rival.stopped != Stop::Finished).then(|| {
        format!(
            "The calendar's search was cut short ({}), so a much better one may exist.",
            rival.stopped.name()
        )
    }));
    sentences
}

pub(super) fn what_is_broken(violation: &Violation) -> String {
    match violation.rule {
        "limit" => format!("the limit “{}”", violation.name),
        "negative" => format!("the floor of zero under {}", violation.name),
        rule => format!("`{rule}` of {}", violation.name),
    }
}

/// An outcome or a limit under one plan. It has no values if a run broke down.
pub(super) struct Figure<'a> {
    values: &'a [f64],
    pub holds: Option<bool>,
}

impl Figure<'_> {
    /// One number, or the range of an array.
    pub fn words(&self, show: fn(f64) -> String) -> String {
        let ends = [f64::min, f64::max].map(|pick| self.values.iter().copied().reduce(pick).map(show));
        let [Some(least), Some(most)] = ends else { return "-".to_owned() };
        let state = self.holds.map_or("", |holds| if holds { " (holds)" } else { " (broken)" });
        if least == most { least + state } else { format!("{least} to {most}{state}") }
    }
}

/// The goal, each outcome and each limit, with its figure under the rule and under the calendar.
pub(super) fn side_by_side(rival: &Rival) -> Vec<(String, [Figure<'_>; 2])> {
    let (model, both) = (&rival.model, [&rival.rule, &rival.calendar]);
    let goal = model.goal.iter().filter(|goal| model.outcomes.iter().all(|own| own.name != goal.text));
    let goal = goal
        .map(|goal| (goal.text.clone(), both.map(|of| Figure { values: of.value.as_slice(), holds: None })));
    let outcomes = model.outcomes.iter().enumerate().map(|(at, own)| {
        let values = both.map(|of| of.outcomes.get(at).map_or(&[][..], |own| &own.values));
        (own.caption(), values.map(|values| Figure { values, holds: None }))
    });
    let limits = model.limits.iter().enumerate().map(|(at, limit)| {
        let figures = both.map(|of| of.limits.get(at)).map(|own| Figure {
            values: own.map_or(&[], |own| &own.value.values),
            holds: own.map(|own| own.broken.is_empty()),
        });
        (format!("Limit {}", limit.name), figures)
    });
    goal.chain(outcomes).chain(limits).collect()
}

pub(super) fn rules(f: &mut Formatter, report: &Report) -> fmt::Result {
    let model = &*report.model;
    for (trigger, conduct, plan) in report.triggers() {
        let lever = &trigger.lever;
        for cell in (0..lever.cells.len()).take(MAX_ROWS) {
            let name = model.element_name(lever.title.as_ref().unwrap_or(&lever.name), &lever.over, cell);
            writeln!(f, "\nRule: {}", printable(&name))?;
            let mut sentences = rule(model, plan, trigger, cell)
                .into_iter()
                .chain([time_spent(model, trigger, conduct, cell)]);
            sentences.try_for_each(|own| writeln!(f, "  {}", printable(&own)))?;
        }
        let heading = if model.draws().len() > 1 { "Commonest level" } else { "What the rule does" };
        grid::levels(f, heading, model, lever, &conduct.commonest())?;
    }
    Ok(())
}

pub(super) fn comparison(f: &mut Formatter, rival: &Rival) -> fmt::Result {
    grid::whole(f, "Best fixed calendar found", &rival.model, &rival.plan)?;
    let headings = ["Compared", "Rule", "Calendar"].map(str::to_owned);
    writeln!(f)?;
    let rows = side_by_side(rival)
        .into_iter()
        .map(|(heading, [rule, calendar])| [heading, rule.words(figure), calendar.words(figure)]);
    grid::table(f, &[headings].into_iter().chain(rows).map(Vec::from).collect::<Vec<_>>(), |at| at == 0)?;
    writeln!(f)?;
    verdict(rival).iter().try_for_each(|own| writeln!(f, "{}", printable(own)))
}

/// The fields that only triggers give.
pub(super) fn json(report: &Report) -> Vec<(&'static str, Value)> {
    let (model, mut rules) = (&*report.model, Vec::new());
    for (trigger, conduct, plan) in report.triggers() {
        let (lever, labels) = (&trigger.lever, &model.dimensions[trigger.lever.choose].labels);
        rules.extend((0..lever.cells.len()).map(|cell| {
            let thresholds = trigger.stages.iter().map(|stage| {
                let [on, off] = trigger.thresholds(model, plan, *stage, cell);
                (labels[usize::from(stage.level)].clone(), json!({ "on": on, "off": off }))
            });
            let steps =
                labels.iter().enumerate().map(|(at, own)| (own.clone(), json!(conduct.steps_at(cell, at))));
            json!({
                "lever": lever.name,
                "labels": model.labels(&lever.over, cell),
                "signal": trigger.text,
                "thresholds": thresholds.collect::<Map<_, _>>(),
                "words": rule(model, plan, trigger, cell).join(" "),
                "steps_at": steps.collect::<Map<_, _>>(),
            })
        }));
    }
    let rival = report.rival.as_ref().map(|rival| {
        let model = &rival.model;
        let figures = |own: &Assessment| {
            json!({ "value": own.value, "outcomes": outcomes(model, own), "constraints": reached(model, own) })
        };
        json!({
            "draws": model.draws().len(),
            "judged_on": match rival.ground {
                Ground::Others => "other draws",
                Ground::Half => "half of the draws",
                Ground::Same => "the same draw",
            },
            "rule": figures(&rival.rule),
            "calendar": figures(&rival.calendar),
            "standard_error": rival.standard_error,
            "plan": plan_rows(model, &rival.plan),
            "stopped": rival.stopped.name(),
        })
    });
    let rules = (!rules.is_empty()).then(|| ("triggers", json!(rules)));
    rules.into_iter().chain(rival.map(|own| ("against_calendar", own))).collect()
}
