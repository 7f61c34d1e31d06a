//! Sets the dials by gradients. What it finds is a local optimum, so nothing is proved.

mod conditions;
mod ledger;
mod merit;
mod panel;
mod search;
mod soften;
mod variables;

pub(super) use merit::Standing;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
pub(super) use search::{Rated, Search};
pub(super) use variables::{Pot, Variables};

use super::control::{Control, Stop};
use super::method::Strategy;
use super::{Outset, Solution, goal};
use crate::error::Result;
use crate::model::plan::Plan;
use crate::model::{LIMIT_TOLERANCE, Limit, Model, Sense};
use crate::simulate::ensemble::Evaluator;
use crate::simulate::{Assessment, assess_on};

const METHOD: &str = "descent by exact gradients from several starts";
/// Starts times draws. There are never fewer than the three plain starts.
const LANES: usize = 128;
const MAX_STARTS: usize = 24;

pub(super) fn strategy(model: &Model) -> Result<Strategy> {
    Ok(Strategy::of_dials(Search::new(model, goal(model)?, &[Plan::baseline(model)])?.operations(), METHOD))
}

/// Plans with the levels of `around`: every dial low, high and halfway, then random ramps and steps.
pub(super) fn starts(model: &Model, around: &Plan, count: usize, seed: u64) -> Vec<Plan> {
    let (variables, mut random) = (Variables::new(model), ChaCha8Rng::seed_from_u64(seed));
    let cells = variables.places().last().map_or(0, |(cell, _)| cell + 1);
    let start = |at: usize| {
        let shapes: Vec<[f64; 3]> = (0..cells).map(|_| random.random()).collect();
        let setting = |(cell, share): (usize, f64)| match (at, shapes[cell]) {
            (0..3, _) => [0.0, 1.0, 0.5][at],
            (_, [first, last, _]) if at.is_multiple_of(2) => first + share * (last - first),
            (_, [first, last, turn]) => {
                if share < turn {
                    first.round()
                } else {
                    last
                }
            }
        };
        let (mut point, mut plan): (Vec<f64>, _) =
            (variables.places().map(setting).collect(), around.clone());
        variables.repair(&mut point);
        variables.write(&point, &mut plan);
        plan
    };
    (0..count).map(start).collect()
}

/// The best settings found, with the levels as in `around`. If none meets the limits, those that come nearest.
pub(super) fn solve(model: &Model, around: &Plan, outset: Outset, control: &Control) -> Result<Solution> {
    let (Outset { warm, evaluator }, draws) = (outset, model.draws().len());
    let cold = starts(model, around, (LANES / draws).clamp(3, MAX_STARTS), control.seed);
    let starts = match warm {
        // Other starts come free only while there are lanes to spare.
        Some(warm) => {
            let warm = Plan { settings: warm.settings.clone(), ..around.clone() };
            [warm].into_iter().chain(cold.iter().take((4 / draws).saturating_sub(1)).cloned()).collect()
        }
        None => [around.clone()]
            .into_iter()
            .filter(|plan| !cold.contains(plan))
            .chain(cold.clone())
            .collect::<Vec<_>>(),
    };
    let checked = guarded(model, evaluator, control, |guarded| {
        let search = Search::new(guarded, goal(model)?, &cold)?;
        let kept = if draws > 8 || warm.is_some() { 1 } else { 3 };
        Ok(search.descend(starts.clone(), warm.is_some(), kept, control).swap_remove(0).plan)
    })?;
    let stopped = control.stopped().unwrap_or(Stop::Finished);
    Ok(Solution { plan: Some(checked), bound: None, method: METHOD.to_owned(), stopped })
}

/// The plan that `search` finds, checked. It is run again, with a limit added, if a compartment goes negative.
pub(super) fn guarded(
    model: &Model,
    evaluator: Evaluator,
    control: &Control,
    search: impl Fn(&Model) -> Result<Plan>,
) -> Result<(Plan, Assessment)> {
    let mut guarded = model.clone();
    loop {
        let plan = search(&guarded)?;
        let assessment = assess_on(model, &plan, evaluator)?;
        // Watching every compartment would slow every search, so one is watched only once it has gone negative.
        let negative = assessment.violations.iter().filter(|violation| violation.rule == "negative");
        let states =
            negative.filter_map(|violation| model.compartments().position(|name| name == violation.name));
        let watched = guarded.limits.len();
        for state in states.collect::<Vec<_>>() {
            keep_positive(&mut guarded, state)?;
        }
        if guarded.limits.len() == watched || control.must_stop() {
            return Ok((plan, assessment));
        }
    }
}

/// Adds the limit that a state stays above the floor, unless the model has it.
fn keep_positive(model: &mut Model, state: usize) -> Result<()> {
    let (value, most) = (model.deficit(state)?, -model.floor() / 2.0);
    if model.limits.iter().all(|limit| limit.value != value) {
        let shape = model.graph[value].shape.clone();
        let limit = model.graph.number(most).and_then(|most| model.graph.broadcast(most, &shape))?;
        let (name, sense, tolerance) = (String::new(), Sense::AtMost, LIMIT_TOLERANCE);
        model.limits.push(Limit { name, value, limit, sense, scale: limit, tolerance });
    }
    Ok(())
}
