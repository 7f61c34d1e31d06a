//! How much of a result is owed to the length of the substep.

use std::sync::Arc;

use super::ensemble::{Ensemble, Evaluator};
use super::results;
use crate::error::Result;
use crate::model::calendar::Steps;
use crate::model::graph::{NodeId, Op};
use crate::model::plan::Plan;
use crate::model::risk::Risk;
use crate::model::{Model, Stepping};

/// A change above this share from halving the substep is warned of. Chance itself moves a result by more than the first.
const LARGE_ERROR: f64 = 1e-3;
const LARGE_STOCHASTIC_ERROR: f64 = 0.05;
const EXACT_TOLERANCE: f64 = 1e-10;
/// Without their chance, the runs of a stochastic model differ only in their parameters, so a few are enough.
const AVERAGED_RUNS: usize = 8;
/// The error is found on a sample of this many draws, if there are more.
const MAX_DRAWS: usize = 1000;

pub(crate) fn is_too_coarse(model: &Model, step_error: f64) -> bool {
    step_error > if model.is_stochastic() { LARGE_STOCHASTIC_ERROR } else { LARGE_ERROR }
}

/// The largest relative change in a result, or in the final state, from halving the substep.
/// `None` unless the model has fixed substeps, and when a run breaks down.
pub(crate) fn step_error(model: &Model, plan: &Plan) -> Option<f64> {
    if matches!(model.stepping, Stepping::Difference | Stepping::Adaptive) {
        return None;
    }
    let model = &sampled(model, if model.is_stochastic() { AVERAGED_RUNS } else { MAX_DRAWS });
    let [coarse, fine] =
        [model.with_substeps(model.substeps).ok()?, model.with_substeps(2 * model.substeps).ok()?];
    let smooth = smooth_results(model);
    let (coarse, fine) = rayon::join(|| figures(coarse, plan, &smooth), || figures(fine, plan, &smooth));
    Some(largest_change(model, &coarse?, &fine?))
}

/// The largest relative error of a result, or of the final state, against a run whose own error is controlled.
/// `None` unless the model is an ODE with fixed substeps, and when a run breaks down.
pub(crate) fn ode_error(model: &Model, plan: &Plan) -> Option<f64> {
    if !matches!(model.stepping, Stepping::Euler | Stepping::Rk4) {
        return None;
    }
    let exact = Model { stepping: Stepping::Adaptive, tolerance: EXACT_TOLERANCE, ..model.clone() };
    let smooth = smooth_results(model);
    let (own, exact) =
        rayon::join(|| figures(model.clone(), plan, &smooth), || figures(exact, plan, &smooth));
    Some(largest_change(model, &own?, &exact?))
}

fn sampled(model: &Model, most: usize) -> Model {
    let sample =
        model.draws.as_ref().filter(|all| all.len() > most).map(|all| all.at(&all.split(most, 0)[0]));
    Model { draws: sample.map(Arc::new).or_else(|| model.draws.clone()), ..model.clone() }
}

/// The places of the results that are not made of a probability, whose jumps say nothing of the step.
fn smooth_results(model: &Model) -> Vec<usize> {
    let jumps = |x: &NodeId| matches!(model.graph[*x].op, Op::Risk(Risk::Probability, _));
    let results = results(model);
    (0..results.len()).filter(|at| !model.graph.reachable([results[*at]]).iter().any(jumps)).collect()
}

/// The elements of each of the results at the places `wanted`, and then those of the final state.
fn figures(mut model: Model, plan: &Plan, wanted: &[usize]) -> Option<Vec<Vec<f64>>> {
    let (results, last, compartments) =
        (results(&model), Steps::only(model.steps() - 1), model.compartments().count());
    let final_state = |state| {
        let at_end = model.state(state).and_then(|people| model.graph.add(Op::AtEnd(people)))?;
        model.graph.add(Op::Total(at_end, last))
    };
    let state: Vec<NodeId> = (0..compartments).map(final_state).collect::<Result<_>>().ok()?;
    let groups: Vec<Vec<NodeId>> = wanted.iter().map(|at| vec![results[*at]]).chain([state]).collect();
    let ensemble =
        Ensemble::run(&model, plan, &groups.concat(), Evaluator::Lanes).ok().filter(Ensemble::is_whole)?;
    let values =
        |group: &Vec<NodeId>| group.iter().flat_map(|node| ensemble.summary(*node).values.clone()).collect();
    Some(groups.iter().map(values).collect())
}

fn largest_change(model: &Model, coarse: &[Vec<f64>], fine: &[Vec<f64>]) -> f64 {
    // Less than one person is nothing to a model that counts them.
    let least = if model.is_stochastic() { 1.0 } else { -model.floor() };
    let change = |(coarse, fine): (&Vec<f64>, &Vec<f64>)| {
        let size = coarse.iter().chain(fine).fold(0.0, |size: f64, value| size.max(value.abs()));
        let difference = coarse.iter().zip(fine).fold(0.0, |most: f64, (a, b)| most.max((a - b).abs()));
        if size > least { difference / size } else { 0.0 }
    };
    coarse.iter().zip(fine).map(change).fold(0.0, f64::max)
}
