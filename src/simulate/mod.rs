//! What a plan achieves and which rules it breaks, by the reference evaluator.

pub(crate) mod misfit;
pub(crate) mod plan_file;
pub(crate) mod pool;
mod violation;

use std::sync::Arc;

pub(crate) use violation::Violation;

use crate::engine::reference::{self, Run};
use crate::error::Result;
use crate::model::array::Array;
use crate::model::graph::NodeId;
use crate::model::plan::Plan;
use crate::model::{Model, Stepping};

pub(crate) struct LimitResult {
    pub value: Arc<Array>,
    pub limit: Arc<Array>,
    /// The elements that are past the limit.
    pub broken: Vec<usize>,
}

/// Outcomes and limits are empty if the run broke down after a compartment went negative.
#[derive(Default)]
pub(crate) struct Assessment {
    pub value: Option<f64>,
    pub outcomes: Vec<Arc<Array>>,
    pub limits: Vec<LimitResult>,
    pub violations: Vec<Violation>,
}

fn results(model: &Model) -> Vec<NodeId> {
    model
        .outcomes
        .iter()
        .map(|outcome| outcome.node)
        .chain(model.goal.as_ref().map(|goal| goal.node))
        .collect()
}

pub(crate) fn assess(model: &Model, plan: &Plan) -> Result<Assessment> {
    let sides = model.limits.iter().flat_map(|limit| [limit.value, limit.limit, limit.scale]);
    let run = reference::run(
        model,
        plan,
        &[model.given_point()],
        model.substeps,
        &results(model).into_iter().chain(sides).collect::<Vec<_>>(),
        None,
    )?;
    let mut assessment = Assessment { violations: violation::of_rules(model, plan), ..Assessment::default() };
    assessment
        .violations
        .extend(run.negatives.iter().map(|negative| violation::of_compartment(model, negative)));
    let Some(results) = run.results else { return Ok(assessment) };
    assessment.value = model.goal.as_ref().map(|goal| results[&goal.node].values[0]);
    assessment.outcomes = model.outcomes.iter().map(|outcome| Arc::clone(&results[&outcome.node])).collect();
    for limit in &model.limits {
        let [value, bound, scale] =
            [limit.value, limit.limit, limit.scale].map(|node| Arc::clone(&results[&node]));
        let broken = (0..value.values.len())
            .filter(|at| !limit.holds(value.values[*at], bound.values[*at], scale.values[*at]));
        let result = LimitResult { broken: broken.collect(), value, limit: bound };
        assessment
            .violations
            .extend(result.broken.iter().map(|element| violation::of_limit(model, limit, &result, *element)));
        assessment.limits.push(result);
    }
    Ok(assessment)
}

/// The largest relative change in a result, or in the final state, from halving the substep.
/// `None` for a difference model, which has no such error, and when a run breaks down.
pub(crate) fn step_error(model: &Model, plan: &Plan) -> Option<f64> {
    if model.stepping == Stepping::Difference {
        return None;
    }
    let wanted = results(model);
    let figures = |substeps| {
        let Run { results, last_state, .. } =
            reference::run(model, plan, &[model.given_point()], substeps, &wanted, None).ok()?;
        let compartments =
            last_state.iter().zip(&model.states).filter(|(_, state)| state.compartment.is_some());
        let state: Vec<f64> = compartments.flat_map(|(array, _)| array.values.clone()).collect();
        results.map(|results| {
            wanted.iter().map(|node| results[node].values.clone()).chain([state]).collect::<Vec<_>>()
        })
    };
    let change = |(coarse, fine): (Vec<f64>, Vec<f64>)| {
        let size = coarse.iter().chain(&fine).fold(0.0, |size: f64, value| size.max(value.abs()));
        let difference = coarse.iter().zip(&fine).fold(0.0, |most: f64, (a, b)| most.max((a - b).abs()));
        if size > -model.floor() { difference / size } else { 0.0 }
    };
    Some(
        figures(model.substeps)?
            .into_iter()
            .zip(figures(2 * model.substeps)?)
            .map(change)
            .fold(0.0, f64::max),
    )
}

/// A number for people: seven significant digits.
pub(crate) fn figure(value: f64) -> String {
    let rounded: f64 = format!("{value:.6e}").parse().unwrap_or(value);
    match value.abs() {
        size if (1e6..1e15).contains(&size) => format!("{value:.0}"),
        size if size != 0.0 && !(1e-5..1e15).contains(&size) => format!("{rounded:e}"),
        _ => (rounded + 0.0).to_string(),
    }
}
