//! The reference evaluator: one plan, plain arrays, no tuning. Every reported figure comes from here.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::step::{Fault, Frame, World, advance, over_time};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::arithmetic::{Binary, Numeric, Unary};
use crate::model::array::{Array, Shape};
use crate::model::graph::{NodeId, Op};
use crate::model::lever::Plan;

/// Where a compartment first falls below zero.
pub(crate) struct Negative {
    pub state: usize,
    pub element: usize,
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

    fn visible(&self, shape: &Shape) -> Shape {
        shape.clone()
    }

    fn is_exhausted(&self) -> bool {
        false
    }
}

/// Runs `plan`, and gives the whole-run nodes that are `wanted`.
pub(crate) fn run(
    model: &Model,
    plan: &Plan,
    substeps: usize,
    wanted: &[NodeId],
    mut recorder: Option<Recorder>,
) -> Result<Run> {
    let graph = &model.graph;
    let recorded = recorder.as_ref().map_or(&[][..], |recorder| recorder.nodes);
    let (whole_step, aggregates) = over_time(graph, wanted.iter().chain(recorded).copied());
    let mut inputs = Inputs { model, plan, step: 0, seen: FxHashMap::default() };
    let last_state = model.states.iter().map(|state| inputs.data(state.initial)).collect();
    let mut run = Run { results: None, negatives: Vec::new(), last_state };
    let mut totals: Vec<Option<Arc<Array>>> = vec![None; aggregates.len()];
    let floor = model.floor();

    for step in 0..model.steps() {
        inputs = Inputs { step, seen: FxHashMap::default(), ..inputs };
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
                run.negatives.push(Negative { state, element, step, value: array.values[element] });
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
    let node = &model.graph[fault.node];
    let labels = model.labels(&node.shape, fault.element).join(", ");
    let what = if fault.value.is_nan() { "is not a number" } else { "is infinite" };
    let whose = if labels.is_empty() { labels } else { format!(" for {labels}") };
    let when = step.map_or_else(String::new, |step| format!(" in step {}", step + 1));
    let hint = match node.op {
        Op::Binary(Binary::Divide, ..) => "guard a division by zero, as in `if(b > 0, a / b, 0)`",
        Op::Unary(Unary::Log | Unary::Sqrt, _) | Op::Binary(Binary::Power, ..) => {
            "keep its argument in range, as in `max(x, 1e-12)`"
        }
        _ => "a value has grown too large or was divided by zero; check the rates, or take more substeps",
    };
    node.span.as_ref().unwrap_or(&model.span).error(format!("this {what}{whose}{when}")).hint(hint)
}
