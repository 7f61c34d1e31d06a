//! The state that a model reaches, and that state corrected to the latest observations.

use crate::engine::program::{Program, Request};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::array::Shape;
use crate::model::calendar::End;
use crate::model::graph::NodeId;
use crate::model::infection::{States, closure};
use crate::model::observation::{Observation, Observed};
use crate::model::plan::Plan;
use crate::model::restart::Restart;
use crate::simulate::pool::Pool;

/// The state of each draw at the start of `step`.
pub(super) fn reached(model: &Model, plan: &Plan, step: usize) -> Result<Restart> {
    Ok(Restart { step, values: run(model, plan, step, &[])?.into_iter().map(|(state, _)| state).collect() })
}

/// For each draw, its state at the start of `step` and its value for each of `points`.
fn run(
    model: &Model,
    plan: &Plan,
    step: usize,
    points: &[(usize, &Observed)],
) -> Result<Vec<(Vec<f64>, Vec<f64>)>> {
    let mut model = model.clone();
    let mut series: Vec<NodeId> =
        (0..model.states.len()).map(|state| model.state(state)).collect::<Result<_>>()?;
    series.extend(model.observations.iter().map(|observation| observation.node));
    let slots = |nodes: &[NodeId]| nodes.iter().map(|node| model.graph[*node].shape.size()).sum::<usize>();
    let (states, first) =
        (slots(&series[..model.states.len()]), |at: usize| slots(&series[..model.states.len() + at]));
    let program = Program::compile(
        &model,
        &Request { series: series.clone(), steps: Some(step + 1), ..Request::default() },
    )?;
    let runs = Pool::new(&program, plan).map(&model.draws().points, |batch, lanes, runs| {
        runs.extend((0..lanes).map(|lane| {
            let modelled = |(at, point): &(usize, &Observed)| {
                point
                    .steps
                    .clone()
                    .map(|step| batch.series(step, first(*at) + point.element)[lane])
                    .sum::<f64>()
            };
            (
                (0..states).map(|slot| batch.series(step, slot)[lane]).collect::<Vec<_>>(),
                points.iter().map(modelled).collect(),
            )
        }))
    });
    match runs.iter().position(|(state, _)| state.iter().any(|value| !value.is_finite())) {
        Some(draw) => Err(model.span.error(format!(
            "the run of draw {} breaks down before step {}",
            draw + 1,
            step + 1
        ))),
        None => Ok(runs),
    }
}

/// The latest point of each series that is known at the start of `step`, and is no older than the restart at `since`.
fn latest(observation: &Observation, step: usize, since: Option<usize>) -> impl Iterator<Item = &Observed> {
    let known_at =
        move |point: &Observed| if observation.is_flow { point.steps.end } else { point.steps.start };
    let is_fresh = move |point: &&Observed| {
        known_at(point) <= step && since.is_none_or(|since| point.steps.start >= since)
    };
    let series = observation.points.chunk_by(|a, b| a.element == b.element);
    series
        .filter_map(move |points| points.iter().rfind(is_fresh))
        .filter(|point| !point.is_held_out && point.value >= 0.0)
}

/// The state at the start of `step`, with the infected scaled by the ratio of the latest observations to the model's
/// values for them. `None` if nothing has been observed since the restart at `since`.
pub(crate) fn corrected(
    model: &Model,
    plan: &Plan,
    step: usize,
    since: Option<usize>,
) -> Result<Option<Restart>> {
    let infection =
        model.graph.infection.as_ref().filter(|_| !model.observations.is_empty()).ok_or_else(|| {
            Error::input("a correction needs observations, and a flow of new cases")
                .hint("add [observations], and `infection = true` to that flow")
                .at(&model.span)
        })?;
    let (mut observed, mut points) = (States::new(), Vec::new());
    for (at, observation) in model.observations.iter().enumerate() {
        let mut read = model.graph.drivers([observation.node], &[]);
        // More cases would mean fewer susceptible people, so a count of those gives no ratio to scale by.
        if observation.is_flow || read.iter().all(|state| !infection.sources.contains(state)) {
            read.retain(|state| !observation.is_flow || infection.course.iter().any(|own| own.0 == *state));
            observed.extend(read.into_iter().filter(|state| model.states[*state].compartment.is_some()));
            points.extend(latest(observation, step, since).map(|point| (at, point)));
        }
    }
    // The infectious, what is observed, and the stages between; not those who have recovered.
    let before = closure(observed.clone(), infection.links.iter().map(|(from, to)| (*to, *from)));
    let is_scaled =
        |state: usize| before.contains(&state) || infection.infected.iter().any(|own| own.state == state);
    let mut scaled: Vec<_> = infection.course.iter().filter(|own| is_scaled(own.0)).cloned().collect();
    observed.retain(|state| scaled.iter().all(|own| own.0 != *state));
    scaled.extend(observed.into_iter().map(|state| (state, Vec::new())));
    if points.is_empty() {
        return Ok(None);
    }
    // One ratio for each label of the dimensions that all the series and compartments have.
    let shape_of = |state: usize| &model.graph[model.states[state].initial].shape;
    let shapes = scaled
        .iter()
        .map(|own| shape_of(own.0))
        .chain(points.iter().map(|(at, _)| &model.observations[*at].shape));
    let common =
        shapes.cloned().reduce(|a, b| a.axes().filter(|x| !b.has(*x)).fold(a.clone(), |a, x| a.without(x)));
    let (common, starts) = (common.unwrap_or_default(), model.state_starts());
    let part = |shape: &Shape, element: usize| -> usize {
        shape
            .axes()
            .zip(shape.positions(element))
            .map(|(axis, position)| position * common.stride(axis))
            .sum()
    };
    let correct = |(mut state, modelled): (Vec<f64>, Vec<f64>)| {
        let mut sums = vec![(0.0, 0.0); common.size()];
        for ((at, point), modelled) in points.iter().zip(modelled) {
            let sum = &mut sums[part(&model.observations[*at].shape, point.element)];
            *sum = (sum.0 + point.value, sum.1 + modelled);
        }
        // A count of zero would end the epidemic for good, on one day's evidence.
        let ratio = |(observed, modelled): (f64, f64)| {
            Some(observed / modelled).filter(|x| x.is_normal() && *x > 0.0)
        };
        for (own, homes) in &scaled {
            for element in 0..shape_of(*own).size() {
                let mut gain = state[starts[*own] + element]
                    * (ratio(sums[part(shape_of(*own), element)]).unwrap_or(1.0) - 1.0);
                let susceptible: f64 = homes.iter().map(|home| state[starts[*home] + element]).sum();
                gain = if homes.is_empty() { gain } else { gain.min(susceptible) };
                for people in homes.iter().map(|home| starts[*home] + element) {
                    state[people] -= gain
                        * if susceptible > 0.0 {
                            state[people] / susceptible
                        } else {
                            1.0 / homes.len() as f64
                        };
                }
                state[starts[*own] + element] += gain;
            }
        }
        // Only what was corrected is pinned.
        let is_changed = |at: usize| scaled.iter().any(|(own, homes)| *own == at || homes.contains(&at));
        (0..model.states.len())
            .filter(|at| !is_changed(*at))
            .for_each(|at| state[starts[at]..starts[at + 1]].fill(f64::NAN));
        state
    };
    Ok(Some(Restart { step, values: run(model, plan, step, &points)?.into_iter().map(correct).collect() }))
}

/// Replaces the observations of `model` from the step `from` on by what `reality` shows up to the start of `step`.
pub(super) fn observe(
    model: &mut Model,
    reality: &Model,
    plan: &Plan,
    from: usize,
    step: usize,
) -> Result<()> {
    let mut points = Vec::new();
    for (at, observation) in reality.observations.iter().enumerate() {
        let steps = from..step + usize::from(!observation.is_flow);
        for (element, step) in
            (0..observation.shape.size()).flat_map(|element| steps.clone().map(move |step| (element, step)))
        {
            let date = model.calendar.date(step, End::First);
            let unit = model.calendar.unit as i64;
            let known_day = step as i64 * unit + if observation.is_flow { unit - 1 } else { 0 };
            points.push((
                at,
                Observed { element, steps: step..step + 1, date, known_day, value: 0.0, is_held_out: false },
            ));
        }
    }
    let (_, values) =
        run(reality, plan, step, &points.iter().map(|(at, point)| (*at, point)).collect::<Vec<_>>())?
            .swap_remove(0);
    model
        .observations
        .iter_mut()
        .for_each(|observation| observation.points.retain(|point| point.steps.end <= from));
    for ((at, point), value) in points.into_iter().zip(values) {
        model.observations[at].points.push(Observed { value, ..point });
    }
    model
        .observations
        .iter_mut()
        .for_each(|own| own.points.sort_by_key(|point| (point.element, point.steps.start)));
    Ok(())
}
