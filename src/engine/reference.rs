//! The reference evaluator: one plan, plain arrays, no tuning. Every other evaluator is checked against it.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::step::{Fault, Frame, World, advance, over_time};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::arithmetic::{Binary, Numeric, Unary};
use crate::model::array::{Array, Axis, Shape};
use crate::model::binomial::binomial;
use crate::model::chance::seed_of;
use crate::model::graph::{NodeId, Op};
use crate::model::plan::Plan;

/// Where a compartment first falls below zero.
pub(crate) struct Negative {
    pub state: usize,
    pub element: usize,
    pub draw: usize,
    /// The step at whose end it does.
    pub step: usize,
    pub value: f64,
}

pub(crate) struct Run {
    /// The nodes asked for. `None` if the run broke down after a compartment went negative.
    pub results: Option<FxHashMap<NodeId, Arc<Array>>>,
    pub negatives: Vec<Negative>,
    pub last_state: Vec<Arc<Array>>,
}

/// Something to record in each step.
pub(crate) struct Recorder<'a> {
    pub nodes: &'a [NodeId],
    pub record: &'a mut dyn FnMut(usize, &[Arc<Array>]),
}

struct Inputs<'a> {
    model: &'a Model,
    plan: &'a Plan,
    points: &'a [Vec<f64>],
    /// One axis after all the model's, or none for a single draw.
    draws: Shape,
    step: usize,
    seen: FxHashMap<NodeId, Arc<Array>>,
}

impl Numeric for Inputs<'_> {}

impl World for Inputs<'_> {
    fn data(&mut self, node: NodeId) -> Arc<Array> {
        self.model.graph.data_at(node, self.step, &mut self.seen)
    }

    fn levels(&mut self, lever: usize, previous: bool) -> Array {
        let (sequences, lever) = (&self.plan.levels[lever], &self.model.levers[lever]);
        Array::from_fn(lever.over.clone(), |cell| match self.step.checked_sub(usize::from(previous)) {
            Some(step) => f64::from(sequences[cell][step]),
            None => lever.cells[cell].previous_at_start(),
        })
    }

    fn settings(&mut self, dial: usize) -> Array {
        Array::from_fn(self.model.dials[dial].over.clone(), |cell| self.plan.settings[dial][cell][self.step])
    }

    fn uncertain(&mut self, at: usize) -> Array {
        let (own, draws) = (&self.model.uncertain[at], self.points.len());
        Array::from_fn(self.visible(&own.shape), |at| {
            self.points[at % draws][own.coordinate(self.step, at / draws)]
        })
    }

    fn seeds(&mut self) -> Array {
        Array::from_fn(self.draws.clone(), |draw| seed_of(&self.points[draw]))
    }

    fn count(&mut self, [people, chance, key]: [f64; 3]) -> f64 {
        binomial(people, chance, key)
    }

    fn visible(&self, shape: &Shape) -> Shape {
        shape.union(&self.draws)
    }

    fn is_exhausted(&self) -> bool {
        false
    }
}

/// Runs `plan` at each of `points`, and gives the whole-run nodes that are `wanted`.
///
/// With several points, an array that differs between them has one more axis, which runs fastest.
pub(crate) fn run(
    model: &Model,
    plan: &Plan,
    points: &[Vec<f64>],
    substeps: usize,
    wanted: &[NodeId],
    mut recorder: Option<Recorder>,
) -> Result<Run> {
    let graph = &model.graph;
    let recorded = recorder.as_ref().map_or(&[][..], |recorder| recorder.nodes);
    let (_, aggregates) = over_time(graph, wanted.iter().chain(recorded).copied());
    let draws = Shape::new((points.len() > 1).then(|| (Axis::rows(model.dimensions.len()), points.len())));
    let mut inputs = Inputs { model, plan, points, draws, step: 0, seen: FxHashMap::default() };
    let mut before = Frame::new(graph, Vec::new(), 0.0);
    let last_state = model.states.iter().map(|state| before.value(state.initial, &mut inputs)).collect();
    let (mut active, mut whole_step) = (None, Vec::new());
    let mut run = Run { results: None, negatives: Vec::new(), last_state };
    let mut totals: Vec<Option<Arc<Array>>> = vec![None; aggregates.len()];
    let floor = model.floor();

    for step in 0..model.steps() {
        inputs = Inputs { step, seen: FxHashMap::default(), ..inputs };
        let now: Vec<NodeId> = aggregates
            .iter()
            .copied()
            .filter(|node| graph[*node].op.steps().is_some_and(|steps| steps.contains(step)))
            .collect();
        if active.as_ref() != Some(&now) {
            whole_step = over_time(graph, now.iter().chain(recorded).copied()).0;
            active = Some(now);
        }
        let stepped = advance(model, substeps, &whole_step, run.last_state.clone(), &mut inputs).and_then(
            |(mut frame, next)| {
                for (total, node) in totals.iter_mut().zip(&aggregates) {
                    let (combine, x) = match graph[*node].op {
                        Op::Total(x, steps) if steps.contains(step) => (Binary::Add, x),
                        Op::Peak(x, steps) if steps.contains(step) => (Binary::Max, x),
                        _ => continue,
                    };
                    let value = frame.finite(x, &mut inputs)?;
                    *total = Some(total.take().map_or(Arc::clone(&value), |so_far| {
                        Arc::new(so_far.zip(&value, |a, b| combine.apply(a, b)))
                    }));
                }
                if let Some(Recorder { nodes, record }) = &mut recorder {
                    record(
                        step,
                        &nodes.iter().map(|node| frame.value(*node, &mut inputs)).collect::<Vec<_>>(),
                    );
                }
                Ok(next)
            },
        );
        match stepped {
            Ok(next) => run.last_state = next,
            Err(fault) if run.negatives.is_empty() => return Err(explain(model, &fault, Some(step))),
            Err(_) => return Ok(run),
        }
        for (state, array) in
            run.last_state.iter().enumerate().filter(|(state, _)| model.states[*state].compartment.is_some())
        {
            let first = array.values.iter().position(|value| *value < floor);
            if let Some(element) =
                first.filter(|_| run.negatives.iter().all(|negative| negative.state != state))
            {
                let draws = array.shape.length(Axis::rows(model.dimensions.len()));
                let value = array.values[element];
                run.negatives.push(Negative {
                    state,
                    element: element / draws,
                    draw: element % draws,
                    step,
                    value,
                });
            }
        }
    }

    let mut frame = Frame::new(graph, Vec::new(), 0.0);
    aggregates
        .iter()
        .zip(totals)
        .filter_map(|(node, total)| Some((*node, total?)))
        .for_each(|(node, total)| frame.provide(node, total));
    match wanted.iter().map(|node| Ok((*node, frame.finite(*node, &mut inputs)?))).collect() {
        Ok(results) => run.results = Some(results),
        Err(fault) if run.negatives.is_empty() => return Err(explain(model, &fault, None)),
        Err(_) => {}
    }
    Ok(run)
}

pub(super) fn explain(model: &Model, fault: &Fault, step: Option<usize>) -> Error {
    // What arose inside a step is found in its sum over the step, which the user did not write.
    let node = match model.graph[fault.node].op {
        Op::Integral(inner) | Op::StepMean(inner) | Op::AtEnd(inner) => &model.graph[inner],
        _ => &model.graph[fault.node],
    };
    let labels = model.labels(&node.shape, fault.element).join(", ");
    let what = match node.op {
        Op::Count(..) => "is a negative flow, or one of too many people to count",
        _ if fault.value.is_nan() => "is not a number",
        _ => "is infinite",
    };
    let whose = if labels.is_empty() { labels } else { format!(" for {labels}") };
    let when = step.map_or_else(String::new, |step| format!(" in step {}", step + 1));
    if fault.value.is_finite() {
        let error = model.span.error(format!("the state changes too abruptly for adaptive substeps{when}"));
        return error
            .hint("look for a very fast rate, or an `if` that keeps switching; or use `method = \"rk4\"`");
    }
    let hint = match node.op {
        Op::Binary(Binary::Divide, ..) => "guard a division by zero, as in `if(b > 0, a / b, 0)`",
        Op::Unary(Unary::Log | Unary::Sqrt, _) | Op::Binary(Binary::Power, ..) => {
            "keep its argument in range, as in `max(x, 1e-12)`"
        }
        Op::Count(..) => "people move one way only; write a flow for each direction, as in `max(x, 0)`",
        Op::Reproduction(..) => "every infected compartment needs a way out that is never closed",
        _ => "a value has grown too large or was divided by zero; check the rates, or take more substeps",
    };
    node.span.as_ref().unwrap_or(&model.span).error(format!("this {what}{whose}{when}")).hint(hint)
}
