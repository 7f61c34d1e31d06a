//! The restriction heuristic: allow changes on a few decision days only, solve that exactly, and add days
//! where the trajectory shows that a change would pay.

use std::collections::BTreeSet;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::climb::Climb;
use super::control::{Control, Stop};
use super::unit::Unit;
use super::{Found, priced};
use crate::model::Model;
use crate::model::lever::Level;

const FIRST_DAYS: usize = 3;
const MAX_REFINEMENTS: usize = 8;
/// The effort for each restricted problem, and for the bound on the free one.
const RESTRICTED_EFFORT: usize = 3;
const BOUND_EFFORT: usize = 2;

/// `units` are those of the free problem.
pub(super) fn search(model: &Model, units: &[Unit], control: &Control) -> Found {
    let kernel = units[0].kernel;
    let allowed: Vec<usize> =
        (0..kernel.steps).filter(|step| units[0].rules.iter().any(|rules| rules.may_change[*step])).collect();
    let evenly =
        |count: usize| (0..count).map(|at| allowed[at * allowed.len() / count]).collect::<BTreeSet<usize>>();
    let quiet = Control { progress: &|_, _| {}, ..*control };
    let mut days = evenly(FIRST_DAYS);
    let mut best = solve_on(&days, model, units, &quiet);
    for refinement in 1..=MAX_REFINEMENTS {
        (control.progress)(best.value, f64::NEG_INFINITY);
        let more = match &best.plan {
            Some(plan) => units
                .iter()
                .zip(plan)
                .flat_map(|(unit, levels)| better_days(unit, levels, &best.prices, &quiet))
                .collect(),
            None => evenly(FIRST_DAYS << refinement),
        };
        if more.is_subset(&days) || control.must_stop() {
            break;
        }
        days.extend(more);
        let refined = solve_on(&days, model, units, &quiet);
        if refined.value >= best.value && best.plan.is_some() {
            break;
        }
        best = refined;
    }
    // The restricted problem's own bound says nothing of the free one.
    let progress = |_, bound| (control.progress)(best.value, bound);
    let free = priced::search(units, BOUND_EFFORT, &Control { progress: &progress, ..*control });
    if best.plan.is_none() {
        return free;
    }
    Found { bound: free.bound.min(best.value), stop: Stop::Finished, ..best }
}

fn solve_on(days: &BTreeSet<usize>, model: &Model, units: &[Unit], control: &Control) -> Found {
    let mut restricted = model.clone();
    for lever in &mut restricted.levers {
        let free = &lever.cells[0];
        let keeps =
            |step: usize| free.may_change[step] && (step == free.window.first || days.contains(&step));
        let may_change: std::sync::Arc<[bool]> = (0..model.steps()).map(keeps).collect();
        lever.cells.iter_mut().for_each(|rules| rules.may_change = may_change.clone());
    }
    priced::search(&Unit::all(&restricted, units[0].kernel), RESTRICTED_EFFORT, control)
}

/// The steps in which a unit's plan changes once it has been improved locally, with every day free.
fn better_days(unit: &Unit, levels: &[Level], prices: &[f64], control: &Control) -> Vec<usize> {
    let climb = Climb { unit, objective: prices, control };
    let improved = climb
        .best_of(vec![levels.to_vec()])
        .map(|start| climb.descend(start, &mut ChaCha8Rng::seed_from_u64(control.seed)));
    let sequences = improved.iter().flat_map(|position| position.levels.chunks(unit.kernel.steps));
    sequences
        .flat_map(|sequence| (1..sequence.len()).filter(|step| sequence[*step] != sequence[step - 1]))
        .collect()
}
