//! What a plan achieves and which rules it breaks.

pub(crate) mod aftermath;
pub(crate) mod capacity;
pub(crate) mod conduct;
pub(crate) mod curves;
pub(crate) mod draws_file;
pub(crate) mod ensemble;
pub(crate) mod judge;
pub(crate) mod misfit;
pub(crate) mod plan_file;
pub(crate) mod pool;
mod step_error;
pub(crate) mod violation;

use std::sync::Arc;

use ensemble::{Ensemble, Evaluator};
pub(crate) use step_error::{is_too_coarse, ode_error, step_error};
pub(crate) use violation::Violation;

use crate::error::Result;
use crate::model::array::Array;
use crate::model::graph::NodeId;
use crate::model::plan::Plan;
use crate::model::{Limit, Model};

/// A limit that must hold in every draw has the figures of the worst.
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
    /// For each outcome and element, its value in each draw. Empty without draws, and for a figure of all of them.
    pub by_draw: Vec<Vec<Vec<f64>>>,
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

/// By the reference evaluator.
pub(crate) fn assess(model: &Model, plan: &Plan) -> Result<Assessment> {
    assess_on(model, plan, Evaluator::Reference)
}

pub(crate) fn assess_on(model: &Model, plan: &Plan, evaluator: Evaluator) -> Result<Assessment> {
    let sides = model.limits.iter().flat_map(|limit| [limit.value, limit.limit, limit.scale]);
    let wanted: Vec<NodeId> = results(model).into_iter().chain(sides).collect();
    let ensemble = Ensemble::run(model, plan, &wanted, evaluator).map_err(|error| model.dated(error))?;
    let mut violations = violation::of_rules(model, plan);
    violations.extend(ensemble.negatives.iter().map(|negative| violation::of_compartment(model, negative)));
    if !ensemble.is_whole() {
        return Ok(Assessment { violations, ..Assessment::default() });
    }
    let is_finite = |node: &NodeId| ensemble.summary(*node).values.iter().all(|value| value.is_finite());
    if let Some(node) = wanted.iter().find(|node| model.graph[**node].needs.risk && !is_finite(node)) {
        let span = model.graph[*node].span.as_ref().unwrap_or(&model.span);
        return Err(span.error("this is not a finite number").hint("look for a division by zero"));
    }
    let limits: Vec<LimitResult> = model.limits.iter().map(|limit| reach(model, limit, &ensemble)).collect();
    for (limit, result) in model.limits.iter().zip(&limits) {
        violations
            .extend(result.broken.iter().map(|element| violation::of_limit(model, limit, result, *element)));
    }
    let by_draw = |node: NodeId| match model.draws.is_some() && !model.graph[node].needs.risk {
        true => ensemble.by_draw(node),
        false => Vec::new(),
    };
    Ok(Assessment {
        value: model.goal.as_ref().map(|goal| ensemble.summary(goal.node).values[0]),
        outcomes: model.outcomes.iter().map(|outcome| ensemble.summary(outcome.node)).collect(),
        by_draw: model.outcomes.iter().map(|outcome| by_draw(outcome.node)).collect(),
        limits,
        violations,
    })
}

fn reach(model: &Model, limit: &Limit, ensemble: &Ensemble) -> LimitResult {
    let [values, bounds, scales] = [limit.value, limit.limit, limit.scale].map(|node| ensemble.by_draw(node));
    let worst = |element: usize| {
        let sides = |draw| {
            [&values, &bounds, &scales].map(|side| *side[element].get(draw).unwrap_or(&side[element][0]))
        };
        let badness = |&[value, bound, scale]: &[f64; 3]| {
            let excess =
                limit.sense.signs().iter().map(|sign| sign * (value - bound)).fold(f64::MIN, f64::max);
            (!limit.holds(value, bound, scale), excess)
        };
        let draws = (1..values[element].len().max(bounds[element].len())).map(sides);
        draws.fold(sides(0), |worst, next| if badness(&next) > badness(&worst) { next } else { worst })
    };
    let worst: Vec<[f64; 3]> = (0..values.len()).map(worst).collect();
    let side = |at: usize| {
        Arc::new(Array::from_fn(model.graph[limit.value].shape.clone(), |element| worst[element][at]))
    };
    let broken = (0..worst.len()).filter(|at| !limit.holds(worst[*at][0], worst[*at][1], worst[*at][2]));
    LimitResult { value: side(0), limit: side(1), broken: broken.collect() }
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
