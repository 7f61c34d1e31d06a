//! Each kind of bound against every plan of a small unit. A whole search would settle such a unit before
//! reaching its later stages, so here they are all run, with no forward search to cover for them.

use rand::RngExt;

use super::{Aim, Prover};
use crate::engine::lanes::Lanes;
use crate::model::lever::Level;
use crate::solve::bound::Table;
use crate::solve::frontier::{Frontier, dot};
use crate::solve::sweep::Guide;
use crate::solve::unit::Unit;
use crate::testing::{assert_common, control, for_each_case, lawful_levels, rounding};

/// A plan with its node and label before each step, and its value: infinite if it is not feasible.
struct Path {
    levels: Vec<Level>,
    actions: Vec<u32>,
    stops: Vec<(u32, Vec<f64>)>,
    value: f64,
}

fn paths(unit: &Unit, objective: &[f64]) -> Vec<Path> {
    let (kernel, automaton) = (unit.kernel, unit.automaton().unwrap());
    let plans = lawful_levels(unit.rules.iter().copied());
    let path = |(trial, levels): (_, Vec<Level>)| {
        let (actions, states) = (automaton.actions_of(&levels).unwrap(), kernel.states.len());
        let mut stops = vec![(0, [kernel.initial_state(unit.index), vec![0.0; objective.len()]].concat())];
        Lanes::<1>::new(kernel).run(
            unit.index,
            &unit.rules,
            1,
            |_, cell, step| levels[cell * kernel.steps + step],
            |lanes| {
                let (step, (node, label)) = (stops.len() - 1, &stops[stops.len() - 1]);
                let edge = automaton.layers[step]
                    .edges(*node as usize)
                    .iter()
                    .find(|edge| edge.action == actions[step]);
                let metrics =
                    label[states..].iter().enumerate().map(|(at, so_far)| so_far + lanes.gain(at)[0]);
                stops.push((
                    edge.unwrap().to,
                    (0..states).map(|at| lanes.next_state(at)[0]).chain(metrics).collect(),
                ));
            },
        );
        let value = if unit.allows(&trial) { dot(objective, &trial.metrics) } else { f64::INFINITY };
        Path { levels, actions, stops, value }
    };
    unit.try_plans(&plans).into_iter().zip(plans).map(path).collect()
}

fn assert_bounds_hold(prover: &Prover, paths: &[Path], stage: &str) {
    let optimum = paths.iter().map(|path| path.value).fold(f64::INFINITY, f64::min);
    assert!(
        prover.proven <= optimum + rounding(optimum),
        "{stage}: {} passes the optimum {optimum}",
        prover.proven
    );
    for Path { levels, stops, value, .. } in paths.iter().filter(|_| prover.unit.automaton().is_some()) {
        for (step, (node, label)) in stops.iter().enumerate().filter(|_| value.is_finite()) {
            let bound = prover.bounds.bound(step, *node, label, f64::INFINITY);
            assert!(
                bound <= value + rounding(*value),
                "{stage}: {bound} passes {value} in step {step} of {levels:?}"
            );
        }
    }
}

/// Where one beginning dominates another, every ending must do as well after it. Gives how many did.
fn assert_dominance_holds(prover: &Prover, paths: &[Path], step: usize) -> usize {
    let mut beginnings: Vec<&Path> = paths.iter().collect();
    beginnings.sort_by_key(|path| &path.actions);
    let groups: Vec<&[&Path]> =
        beginnings.chunk_by(|a, b| a.actions[..step] == b.actions[..step]).take(24).collect();
    let pairs = groups.iter().flat_map(|better| groups.iter().map(move |worse| (*better, *worse)));
    let dominating = pairs.filter(|(better, worse)| {
        let (first, second) = (&better[0].stops[step], &worse[0].stops[step]);
        better[0].actions != worse[0].actions
            && first.0 == second.0
            && prover.bounds.dominates(step, &first.1, &second.1)
    });
    let check = |(better, worse): &(&[&Path], &[&Path])| {
        for (a, b) in better.iter().zip(*worse) {
            assert!(a.value <= b.value + rounding(b.value), "{:?} does worse than {:?}", a.levels, b.levels);
        }
    };
    dominating.inspect(check).count()
}

#[test]
fn no_bound_passes_the_value_of_any_plan() {
    let seen = for_each_case(400, |mut case| {
        let mut unit = Unit::all(&case.model, &case.kernel).pop()?;
        let mut objective = vec![0.0; case.kernel.metrics.len()];
        objective[0] = 1.0;
        case.kernel
            .shared_caps
            .iter()
            .for_each(|cap| objective[cap.metric] = case.random.random_range(0.0..40.0));
        let paths = paths(&unit, &objective);
        let open = case.random.random_bool(0.2);
        unit.rule_set.take_if(|_| open);

        // A cutoff somewhere among the plans, or else the best plan found.
        let values: Vec<f64> =
            paths.iter().map(|path| path.value).filter(|value| value.is_finite()).collect();
        let cutoff = values.get(case.random.random_range(0..=3 * values.len()));
        let (control, mut pool) = (control(), Frontier::new(1 + case.kernel.shared_caps.len()));
        let mut prover = Prover::new(
            &unit,
            &objective,
            cutoff.map_or(Aim::Within(0.0), |most| Aim::AllUpTo(*most)),
            &mut pool,
            &control,
        );
        type Stage = fn(&mut Prover);
        let stages: [(&str, Stage); 9] = [
            ("relax", |prover| prover.relax()),
            ("envelopes", |prover| prover.renew_envelopes()),
            ("narrow", |prover| prover.narrow()),
            ("scout", |prover| prover.scout(4)),
            ("descend", |prover| prover.descend()),
            ("rules", |prover| prover.add_rules()),
            ("tighten", |prover| prover.tighten()),
            ("kinks", |prover| prover.straddle_kinks()),
            ("grid", |prover| prover.refine_grid(1.5e7)),
        ];
        for (name, stage) in stages.into_iter().filter(|_| !paths.is_empty()) {
            stage(&mut prover);
            assert_bounds_hold(&prover, &paths, name);
        }
        let gridded = prover.bounds.on_value.iter().any(|bound| matches!(bound.table, Table::Grid(_)));
        let optimum = values.iter().copied().fold(f64::INFINITY, f64::min);
        let tight = prover.proven >= optimum - 0.01 * optimum.abs();
        prover.keeper.aim = Aim::Within(0.0);
        prover.compare_labels();
        let dominated =
            assert_dominance_holds(&prover, &paths, case.random.random_range(0..case.kernel.steps));
        Some((gridded, tight, dominated > 0))
    });
    assert_common(&seen, 0.15, "a grid among the bounds", |seen| matches!(seen, Some((true, ..))));
    assert_common(&seen, 0.3, "bounds within 1%", |seen| matches!(seen, Some((_, true, _))));
    assert_common(&seen, 0.03, "dominance", |seen| matches!(seen, Some((.., true))));
}
