//! The world in which taking a step builds a circuit.

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::engine::circuit::{Circuit, Gate, Wire};
use crate::engine::kernel::{Cell, Column};
use crate::engine::step::World;
use crate::error::Result;
use crate::model::Model;
use crate::model::arithmetic::{Arithmetic, Binary, Unary};
use crate::model::array::{Array, Axis, Shape};
use crate::model::calendar::Steps;
use crate::model::graph::NodeId;

const MAX_GATES: usize = 5_000_000;

pub(crate) struct Wiring<'m> {
    pub model: &'m Model,
    axis: Option<Axis>,
    pub units: usize,
    pub circuit: Circuit,
    pub columns: IndexSet<Column, FxBuildHasher>,
    pub cells: Vec<Cell>,
    data: FxHashMap<NodeId, Arc<Array<Wire>>>,
}

impl<'m> Wiring<'m> {
    pub fn new(model: &'m Model, axis: Option<Axis>, units: usize) -> Self {
        let (circuit, columns, cells, data) = Default::default();
        let mut wiring = Self { model, axis, units, circuit, columns, cells, data };
        for (lever, over) in model.levers.iter().map(|lever| &lever.over).enumerate() {
            let (firsts, stride) = wiring.layout(over);
            wiring.cells.extend(firsts.into_iter().map(|first| Cell { lever, first, stride }));
        }
        wiring
    }

    pub fn check_size(&self) -> Result<()> {
        if self.is_exhausted() {
            let error = self
                .model
                .span
                .error(format!("one step of this model takes more than the limit of {MAX_GATES} operations"));
            return Err(error.hint("take fewer substeps, or use fewer groups"));
        }
        Ok(())
    }

    /// Where the first unit's elements lie in an array of `shape`, and how far on the next unit's do.
    fn layout(&self, shape: &Shape) -> (Vec<usize>, usize) {
        (
            self.visible(shape).offsets(|axis| shape.stride(axis)),
            self.axis.map_or(0, |axis| shape.stride(axis)),
        )
    }

    /// A wire for `value(step, unit)`: a plain number if that never changes.
    fn column(&mut self, steps: usize, units: usize, value: impl Fn(usize, usize) -> f64) -> Wire {
        let bits = |step, unit| value(step, unit).to_bits();
        let by_unit = (0..steps).any(|step| (1..units).any(|unit| bits(step, unit) != bits(step, 0)));
        let by_step = (1..steps).any(|step| (0..units).any(|unit| bits(step, unit) != bits(0, unit)));
        if !by_unit && !by_step {
            return self.circuit.number(value(0, 0));
        }
        let (steps, units) = (if by_step { steps } else { 1 }, if by_unit { units } else { 1 });
        let values = (0..steps * units).map(|at| bits(at / units, at % units)).collect();
        let column = Column {
            values,
            step_stride: if by_step { units } else { 0 },
            unit_stride: usize::from(by_unit),
        };
        self.circuit.add(Gate::Column(self.columns.insert_full(column).0 as u32))
    }

    /// `inside` during `steps`, and `outside` in the others.
    pub fn during(&mut self, steps: Steps, inside: Wire, outside: Wire) -> Wire {
        let active = self.column(self.model.steps(), 1, |step, _| f64::from(steps.contains(step)));
        self.circuit.select(active, inside, outside)
    }

    /// `factor op x`, but zero where the factor is: that marks a branch not taken, in which `x` may be anything.
    pub fn unless_zero(&mut self, factor: Wire, op: Binary, x: Wire) -> Wire {
        let (value, zero) = (self.binary(op, factor, x), self.number(0.0));
        self.select(factor, value, zero)
    }

    /// `sum + term - slack * |term|`
    pub fn add_loosened(&mut self, sum: Wire, term: Wire, slack: f64) -> Wire {
        let (size, slack) = (self.unary(Unary::Abs, term), self.number(slack));
        let (sum, allowance) =
            (self.binary(Binary::Add, sum, term), self.binary(Binary::Multiply, slack, size));
        self.binary(Binary::Subtract, sum, allowance)
    }

    pub fn is_positive_datum(&self, wire: Wire) -> bool {
        match self.circuit[wire] {
            Gate::Column(column) => {
                self.columns[column as usize].values.iter().all(|bits| f64::from_bits(*bits) > 0.0)
            }
            _ => self.circuit.as_number(wire).is_some_and(|number| number > 0.0),
        }
    }

    /// One wire for values that differ by unit.
    pub fn by_unit(&mut self, values: &[f64]) -> Wire {
        self.column(1, values.len(), |_, unit| values[unit])
    }

    /// The values for each unit of a wire that is a number or a column of constants.
    pub fn unit_values(&self, wire: Wire) -> Vec<f64> {
        let value = |unit| match self.circuit[wire] {
            Gate::Column(column) => self.columns[column as usize].at(unit, 0),
            _ => self.circuit.as_number(wire).unwrap_or(f64::NAN),
        };
        (0..self.units).map(value).collect()
    }
}

impl Arithmetic for Wiring<'_> {
    type Value = Wire;

    fn number(&mut self, value: f64) -> Wire {
        self.circuit.number(value)
    }

    fn unary(&mut self, op: Unary, x: Wire) -> Wire {
        if self.is_exhausted() { x } else { self.circuit.unary(op, x) }
    }

    fn binary(&mut self, op: Binary, x: Wire, y: Wire) -> Wire {
        if self.is_exhausted() { x } else { self.circuit.binary(op, x, y) }
    }

    fn select(&mut self, condition: Wire, yes: Wire, no: Wire) -> Wire {
        if self.is_exhausted() { yes } else { self.circuit.select(condition, yes, no) }
    }

    fn as_number(&self, x: Wire) -> Option<f64> {
        self.circuit.as_number(x)
    }
}

impl World for Wiring<'_> {
    fn data(&mut self, node: NodeId) -> Arc<Array<Wire>> {
        if let Some(wires) = self.data.get(&node) {
            return Arc::clone(wires);
        }
        let graph = &self.model.graph;
        let steps = if graph[node].needs.step { self.model.steps() } else { 1 };
        let arrays: Vec<_> =
            (0..steps).map(|step| graph.data_at(node, step, &mut FxHashMap::default())).collect();
        let (firsts, stride) = self.layout(&graph[node].shape);
        let units = if stride == 0 { 1 } else { self.units };
        let wires = Arc::new(Array::from_fn(self.visible(&graph[node].shape), |element| {
            self.column(steps, units, |step, unit| arrays[step].values[firsts[element] + unit * stride])
        }));
        self.data.insert(node, Arc::clone(&wires));
        wires
    }

    fn levels(&mut self, lever: usize, previous: bool) -> Array<Wire> {
        let first = self.cells.partition_point(|cell| cell.lever < lever);
        let gate = if previous { Gate::Previous } else { Gate::Level };
        Array::from_fn(self.visible(&self.model.levers[lever].over), |cell| {
            self.circuit.add(gate((first + cell) as u32))
        })
    }

    fn settings(&mut self, _: usize) -> Array<Wire> {
        unreachable!("a kernel is built with its dials fixed")
    }

    fn uncertain(&mut self, _: usize) -> Array<Wire> {
        unreachable!("a kernel is built with its draws as data")
    }

    fn visible(&self, shape: &Shape) -> Shape {
        self.axis.map_or_else(|| shape.clone(), |axis| shape.without(axis))
    }

    fn is_exhausted(&self) -> bool {
        self.circuit.len() > MAX_GATES
    }
}
