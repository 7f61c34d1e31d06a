//! Whole runs as one circuit whose inputs are the decisions: what an export is made from.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::circuit::{Circuit, Gate, Wire};
use super::reference::explain;
use super::step::{Frame, World, advance, over_time};
use crate::error::Result;
use crate::model::Model;
use crate::model::arithmetic::{Arithmetic, Binary, Unary};
use crate::model::array::{Array, Shape};
use crate::model::calendar::Steps;
use crate::model::graph::{NodeId, Op};
use crate::model::plan::{Outline, Plan};
use crate::model::risk::Risk;

const MAX_GATES: usize = 5_000_000;

/// What one cell of a lever holds through one period.
#[derive(Clone, Copy)]
pub(crate) struct Decision<'m> {
    pub lever: Outline<'m>,
    pub cell: usize,
    pub steps: Steps,
}

/// What a `Gate::State` stands for. It comes after the wires that it names.
pub(crate) enum Leaf<'m> {
    Decision(Decision<'m>),
    /// One element of a state at the end of a step.
    State {
        state: usize,
        element: usize,
        step: usize,
        draw: usize,
        value: Wire,
    },
    /// Of one value for each draw.
    Risk(Risk, Vec<Wire>),
}

/// Numbers stay out of the circuit until they meet a wire, so the steps before the first decision cost no gates.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Signal {
    Number(f64),
    Wire(Wire),
}

pub(crate) struct Unrolled<'m> {
    pub model: &'m Model,
    pub circuit: Circuit,
    /// The decisions come first: lever by lever, cell by cell and period by period.
    pub leaves: Vec<Leaf<'m>>,
    /// For each wire, the expression that was being worked out when it was made.
    pub origins: Vec<Option<NodeId>>,
    origin: Option<NodeId>,
    /// By lever, with the dials last; then by cell and step.
    courses: Vec<Vec<Vec<Signal>>>,
    /// The leaf of a value that a compartment, or else a lag, has taken.
    states: FxHashMap<(Wire, bool), Wire>,
    point: Vec<f64>,
    step: usize,
    seen: FxHashMap<NodeId, Arc<Array>>,
}

impl<'m> Unrolled<'m> {
    pub fn new(model: &'m Model) -> Result<Self> {
        let (circuit, leaves, origins, origin, courses, states, point, step, seen) = Default::default();
        let mut run = Self { model, circuit, leaves, origins, origin, courses, states, point, step, seen };
        let baseline = Plan::baseline(model);
        for lever in model.outlines() {
            let mut courses = Vec::new();
            for cell in 0..lever.over.size() {
                let may_change = match lever.choose {
                    Some(_) => &model.levers[lever.at].cells[cell].may_change,
                    None => &model.dials[lever.at].may_change,
                };
                let mut course: Vec<Signal> =
                    baseline.sequence(lever, cell).into_iter().map(Signal::Number).collect();
                for steps in lever.window.periods(may_change) {
                    course[steps.iter()].fill(run.leaf(Leaf::Decision(Decision { lever, cell, steps })));
                }
                courses.push(course);
                run.check_size()?;
            }
            run.courses.push(courses);
        }
        Ok(run)
    }

    pub fn leaf(&mut self, leaf: Leaf<'m>) -> Signal {
        self.leaves.push(leaf);
        let wire = self.circuit.add(Gate::State(self.leaves.len() as u32 - 1));
        self.signal(wire)
    }

    pub fn wire(&mut self, signal: Signal) -> Wire {
        let wire = match signal {
            Signal::Number(number) => self.circuit.number(number),
            Signal::Wire(wire) => wire,
        };
        self.origins.resize(self.circuit.len(), self.origin);
        wire
    }

    /// The gates that follow belong to `node`, if it is written somewhere.
    pub fn blame(&mut self, node: NodeId) {
        self.origin = Some(node).filter(|node| self.model.graph[*node].span.is_some()).or(self.origin);
    }

    fn signal(&mut self, wire: Wire) -> Signal {
        self.origins.resize(self.circuit.len(), self.origin);
        self.circuit.as_number(wire).map_or(Signal::Wire(wire), Signal::Number)
    }

    pub fn check_size(&self) -> Result<()> {
        if self.is_exhausted() {
            let message =
                format!("the whole run takes more than the export's limit of {MAX_GATES} operations");
            return Err(self.model.span.error(message).hint("take fewer steps, substeps, groups or draws"));
        }
        Ok(())
    }

    /// Runs one draw, and gives the whole-run nodes that are `wanted`.
    pub fn run(&mut self, draw: usize, point: &[f64], wanted: &[NodeId]) -> Result<Vec<Arc<Array<Signal>>>> {
        let (model, graph) = (self.model, &self.model.graph);
        let (zero, floor) = (Signal::Number(0.0), model.floor());
        let (_, aggregates) = over_time(graph, wanted.iter().copied());
        (self.point, self.step, self.seen) = (point.to_vec(), 0, FxHashMap::default());
        let mut before = Frame::new(graph, Vec::new(), zero);
        let mut states: Vec<_> = model.states.iter().map(|state| before.value(state.initial, self)).collect();
        let mut totals: FxHashMap<NodeId, Arc<Array<Signal>>> = FxHashMap::default();

        for step in 0..model.steps() {
            (self.step, self.seen) = (step, FxHashMap::default());
            let is_now = |node: &NodeId| graph[*node].op.steps().is_some_and(|steps| steps.contains(step));
            let now: Vec<NodeId> = aggregates.iter().copied().filter(is_now).collect();
            let (whole_step, _) = over_time(graph, now.iter().copied());
            let broken = |fault| explain(model, &fault, Some(step));
            let (mut frame, next) =
                advance(model, model.substeps, &whole_step, states, self).map_err(broken)?;
            for node in now {
                let op = graph[node].op;
                let combine = if let Op::Peak(..) = op { Binary::Max } else { Binary::Add };
                let mut value = frame.finite(op.operands()[0], self).map_err(broken)?;
                if let Some(so_far) = totals.get(&node) {
                    self.blame(node);
                    value = Arc::new(so_far.zip(&value, |a, b| self.binary(combine, a, b)));
                }
                totals.insert(node, value);
            }
            let settle = |(state, values): (usize, Arc<Array<Signal>>)| {
                let own = |element| self.state(state, element, draw, values.values[element], floor);
                Arc::new(Array::from_fn(values.shape.clone(), own))
            };
            states = next.into_iter().enumerate().map(settle).collect();
            self.check_size()?;
        }

        let mut results = Frame::new(graph, Vec::new(), zero);
        totals.into_iter().for_each(|(node, total)| results.provide(node, total));
        let result =
            |node: &NodeId| results.finite(*node, self).map_err(|fault| explain(model, &fault, None));
        wanted.iter().map(result).collect()
    }

    /// A leaf for the value that a state ends this step with, unless it has one or needs none.
    fn state(&mut self, state: usize, element: usize, draw: usize, value: Signal, floor: f64) -> Signal {
        let is_compartment = self.model.states[state].compartment.is_some();
        if self.as_number(value).is_some_and(|number| number >= floor || !is_compartment) {
            return value;
        }
        let value = self.wire(value);
        if let Some(known) = self.states.get(&(value, is_compartment)) {
            return Signal::Wire(*known);
        }
        let leaf = self.leaf(Leaf::State { state, element, step: self.step, draw, value });
        let wire = self.wire(leaf);
        self.states.extend([value, wire].map(|own| ((own, is_compartment), wire)));
        leaf
    }

    fn course(&self, lever: usize, over: &Shape, step: usize) -> Array<Signal> {
        Array::from_fn(over.clone(), |cell| self.courses[lever][cell][step])
    }
}

impl Arithmetic for Unrolled<'_> {
    type Value = Signal;

    fn number(&mut self, value: f64) -> Signal {
        Signal::Number(value)
    }

    fn unary(&mut self, op: Unary, x: Signal) -> Signal {
        match x {
            Signal::Number(x) => Signal::Number(op.apply(x)),
            Signal::Wire(_) if self.is_exhausted() => x,
            Signal::Wire(x) => {
                let wire = self.circuit.unary(op, x);
                self.signal(wire)
            }
        }
    }

    fn binary(&mut self, op: Binary, x: Signal, y: Signal) -> Signal {
        match (x, y) {
            (Signal::Number(x), Signal::Number(y)) => Signal::Number(op.apply(x, y)),
            (wire @ Signal::Wire(_), _) | (_, wire) if self.is_exhausted() => wire,
            _ => {
                let (x, y) = (self.wire(x), self.wire(y));
                let wire = self.circuit.binary(op, x, y);
                self.signal(wire)
            }
        }
    }

    fn select(&mut self, condition: Signal, yes: Signal, no: Signal) -> Signal {
        match condition {
            Signal::Number(0.0) => no,
            Signal::Number(truth) if !truth.is_nan() => yes,
            Signal::Wire(wire) if !self.is_exhausted() => {
                let (yes, no) = (self.wire(yes), self.wire(no));
                let wire = self.circuit.select(wire, yes, no);
                self.signal(wire)
            }
            _ => condition,
        }
    }

    fn as_number(&self, x: Signal) -> Option<f64> {
        if let Signal::Number(number) = x { Some(number) } else { None }
    }
}

impl World for Unrolled<'_> {
    fn data(&mut self, node: NodeId) -> Arc<Array<Signal>> {
        Arc::new(self.model.graph.data_at(node, self.step, &mut self.seen).map(Signal::Number))
    }

    fn levels(&mut self, at: usize, previous: bool) -> Array<Signal> {
        let lever = &self.model.levers[at];
        match self.step.checked_sub(usize::from(previous)) {
            Some(step) => self.course(at, &lever.over, step),
            None => Array::from_fn(lever.over.clone(), |cell| {
                Signal::Number(lever.cells[cell].previous_at_start())
            }),
        }
    }

    fn settings(&mut self, dial: usize) -> Array<Signal> {
        self.course(self.model.levers.len() + dial, &self.model.dials[dial].over, self.step)
    }

    fn uncertain(&mut self, at: usize) -> Array<Signal> {
        let own = &self.model.uncertain[at];
        Array::from_fn(own.shape.clone(), |at| Signal::Number(self.point[own.coordinate(self.step, at)]))
    }

    fn visible(&self, shape: &Shape) -> Shape {
        shape.clone()
    }

    fn is_exhausted(&self) -> bool {
        self.circuit.len() > MAX_GATES
    }

    fn enter(&mut self, node: NodeId) {
        self.blame(node);
    }
}
