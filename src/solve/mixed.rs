//! Levels and dials together.

use super::control::{Control, Stop};
use super::method::Method;
use super::{Outset, Solution, continuous, levels};
use crate::error::Result;
use crate::model::plan::Plan;
use crate::model::{Goal, Model};

const MAX_TURNS: usize = 10;

/// Solves for each kind of lever in turn, with the other held, until neither gains.
pub(super) fn solve(model: &Model, method: Method, outset: Outset, control: &Control) -> Result<Solution> {
    let sign = model.goal.as_ref().map_or(1.0, Goal::sign);
    let cost = |solution: &Solution| {
        let sound = solution.plan.as_ref().filter(|(_, assessment)| assessment.violations.is_empty());
        sound.and_then(|(_, assessment)| assessment.value).map_or(f64::INFINITY, |value| sign * value)
    };
    let mut best = continuous::solve(model, &Plan::baseline(model), outset, control)?;
    for _ in 0..MAX_TURNS {
        let around = best.plan.as_ref().map_or_else(|| Plan::baseline(model), |(plan, _)| plan.clone());
        let Some((plan, _)) = levels(model, &around, method, control)?.plan else { break };
        let next = continuous::solve(model, &plan, Outset { warm: Some(&plan), ..outset }, control)?;
        if cost(&next) >= cost(&best) {
            break;
        }
        best = next;
    }
    let method = "levels and dials in turn".to_owned();
    Ok(Solution { bound: None, method, stopped: control.stopped().unwrap_or(Stop::Finished), ..best })
}
