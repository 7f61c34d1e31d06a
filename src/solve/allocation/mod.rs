//! Splits totals between recipients. The optimum is proved where they are independent, and otherwise searched for.

mod floors;
mod reshuffle;
mod scorer;
mod search;
mod starts;
mod table;
mod transfers;

pub(super) use floors::shortfall;
pub(super) use scorer::{is_better, order};
pub(super) use search::Allocator;
use table::{Best, Table};

use super::control::{Control, Stop};
use super::method::Strategy;
use super::{Outset, ROUNDING, Solution, continuous, goal, relative_gap};
use crate::error::Result;
use crate::model::Model;
use crate::model::plan::Plan;
use crate::simulate::assess_on;

const PROOF: &str = "a table for each recipient, combined by dynamic programming";
const SEARCH: &str = "transfers and gradients from diverse allocations";

pub(super) fn strategy(model: &Model) -> Result<Strategy> {
    let baseline = Plan::baseline(model);
    Ok(match Table::new(model, &baseline)? {
        Some(table) => {
            let dimension = model.dials[0].over.axes().next().map(|axis| &model.dimensions[axis.dimension]);
            let mut strategy = Strategy::of_dials(table.program.operations(), PROOF);
            (strategy.independent, strategy.units) =
                (dimension.map(|own| own.name.clone()), model.dials[0].cells.len());
            strategy
        }
        None => Strategy::of_dials(Allocator::new(model, &baseline, 0)?.operations(), SEARCH),
    })
}

/// The best allocations found, with the levels as in `around`. If none meets the limits, those that come nearest.
pub(super) fn solve(model: &Model, around: &Plan, outset: Outset, control: &Control) -> Result<Solution> {
    let sign = goal(model)?.sign();
    // Part of the time is kept back, so that tables which are cut short still leave a good plan.
    let part = control.with_part_of_time(0.8);
    let tabled = Table::new(model, around)?.map(|table| table.solve(around, &part));
    let cut_short = tabled.as_ref().and_then(|_| part.stopped());
    let Best { plan, value, mut bound } =
        tabled.flatten().unwrap_or(Best { plan: None, value: f64::INFINITY, bound: f64::NEG_INFINITY });
    if bound == f64::INFINITY {
        return Ok(Solution::infeasible(PROOF));
    }
    let checked =
        plan.map(|plan| assess_on(model, &plan, outset.evaluator).map(|own| (plan, own))).transpose()?;
    let (checked, method) = match checked.filter(|(_, assessment)| assessment.violations.is_empty()) {
        Some(checked) => {
            let exact = checked.1.value.map_or(value, |own| sign * own);
            let drift = Some((exact - value).abs()).filter(|drift| *drift > ROUNDING * exact.abs());
            bound = exact - (value - bound).max(0.0) - drift.unwrap_or(0.0);
            (checked, PROOF)
        }
        None => {
            let warm = outset.warm.map(|warm| Plan { settings: warm.settings.clone(), ..around.clone() });
            let checked = continuous::guarded(model, outset.evaluator, control, |guarded| {
                let allocator = Allocator::new(guarded, around, control.seed)?;
                let runs = if warm.is_some() { allocator.runs / 8 } else { allocator.runs };
                Ok(allocator
                    .search(&[around].into_iter().chain(&warm).collect::<Vec<_>>(), true, runs, control)
                    .plan)
            })?;
            (checked, SEARCH)
        }
    };
    let value = checked.1.value.filter(|_| checked.1.violations.is_empty()).map(|value| sign * value);
    let bound = value.map_or(bound, |value| bound.min(value));
    let is_proved = value.and_then(|value| relative_gap(value, bound)).is_some_and(|gap| gap <= control.gap);
    Ok(Solution {
        plan: Some(checked),
        bound: bound.is_finite().then_some(sign * bound),
        method: method.to_owned(),
        stopped: if is_proved {
            Stop::Proved
        } else {
            control.stopped().or(cut_short).unwrap_or(Stop::Finished)
        },
    })
}
