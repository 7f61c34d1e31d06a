//! A deduplicated graph of single numbers. A gate comes after the wires that feed it.

use std::ops::Index;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::model::arithmetic::{Arithmetic, Binary, Unary};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Wire(u32);

impl Wire {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Gate {
    /// The bits of a number.
    Number(u64),
    /// Data that differ between steps or between units.
    Column(u32),
    State(u32),
    /// The level of one of the unit's lever cells, now and in the step before.
    Level(u32),
    Previous(u32),
    /// A total or a peak of the whole run. None is left in a finished kernel.
    Aggregate(u32),
    Unary(Unary, Wire),
    Binary(Binary, Wire, Wire),
    Select(Wire, Wire, Wire),
    /// A binomial count of people, chance and key. Only a program has any.
    Count(Wire, Wire, Wire),
}

impl Gate {
    /// The same gate on other inputs.
    pub fn map(self, mut f: impl FnMut(Wire) -> Wire) -> Self {
        match self {
            Self::Unary(op, x) => Self::Unary(op, f(x)),
            Self::Binary(op, x, y) => Self::Binary(op, f(x), f(y)),
            Self::Select(x, y, z) => Self::Select(f(x), f(y), f(z)),
            Self::Count(x, y, z) => Self::Count(f(x), f(y), f(z)),
            leaf => leaf,
        }
    }

    pub fn inputs(self) -> impl Iterator<Item = Wire> {
        match self {
            Self::Unary(_, x) => [Some(x), None, None],
            Self::Binary(_, x, y) => [Some(x), Some(y), None],
            Self::Select(x, y, z) | Self::Count(x, y, z) => [Some(x), Some(y), Some(z)],
            _ => [None; 3],
        }
        .into_iter()
        .flatten()
    }
}

#[derive(Default)]
pub(crate) struct Circuit {
    gates: IndexSet<Gate, FxBuildHasher>,
    /// For each wire, whether a state or an aggregate feeds it.
    stateful: Vec<bool>,
}

impl Index<Wire> for Circuit {
    type Output = Gate;

    fn index(&self, wire: Wire) -> &Gate {
        &self.gates[wire.index()]
    }
}

impl Circuit {
    pub fn len(&self) -> usize {
        self.gates.len()
    }

    pub fn is_stateful(&self, wire: Wire) -> bool {
        self.stateful[wire.index()]
    }

    pub fn as_number(&self, wire: Wire) -> Option<f64> {
        if let Gate::Number(bits) = self[wire] { Some(f64::from_bits(bits)) } else { None }
    }

    pub fn add(&mut self, gate: Gate) -> Wire {
        let (at, new) = self.gates.insert_full(gate);
        if new {
            self.stateful.push(
                matches!(gate, Gate::State(_) | Gate::Aggregate(_))
                    || gate.inputs().any(|x| self.is_stateful(x)),
            );
        }
        Wire(at as u32)
    }

    pub fn number(&mut self, value: f64) -> Wire {
        self.add(Gate::Number(value.to_bits()))
    }

    pub fn unary(&mut self, op: Unary, x: Wire) -> Wire {
        match (op, self[x]) {
            (_, Gate::Number(bits)) => self.number(op.apply(f64::from_bits(bits))),
            (Unary::Negate, Gate::Unary(Unary::Negate, inner)) => inner,
            _ => self.add(Gate::Unary(op, x)),
        }
    }

    /// Simplifies only where the result of a finite run stays the same to the last bit.
    pub fn binary(&mut self, op: Binary, x: Wire, y: Wire) -> Wire {
        use Binary::*;
        match (op, self.as_number(x), self.as_number(y)) {
            (_, Some(x), Some(y)) => self.number(op.apply(x, y)),
            (Add | Subtract, _, Some(0.0))
            | (Multiply | Divide | Power, _, Some(1.0))
            | (Multiply, Some(0.0), _) => x,
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) | (Multiply, _, Some(0.0)) => y,
            (Subtract, Some(0.0), _) | (Multiply, Some(-1.0), _) => self.unary(Unary::Negate, y),
            (Min | Max, ..) if x == y => x,
            (Add | Multiply | Equal, ..) => self.add(Gate::Binary(op, x.min(y), x.max(y))),
            _ => self.add(Gate::Binary(op, x, y)),
        }
    }

    pub fn select(&mut self, condition: Wire, yes: Wire, no: Wire) -> Wire {
        match self.as_number(condition) {
            Some(0.0) => no,
            Some(truth) if !truth.is_nan() => yes,
            _ if yes == no => yes,
            _ => self.add(Gate::Select(condition, yes, no)),
        }
    }

    /// Adds `gate`, or something simpler that gives the same.
    pub fn build(&mut self, gate: Gate) -> Wire {
        match gate {
            Gate::Unary(op, x) => self.unary(op, x),
            Gate::Binary(op, x, y) => self.binary(op, x, y),
            Gate::Select(x, y, z) => self.select(x, y, z),
            leaf => self.add(leaf),
        }
    }

    pub fn wires(&self) -> impl Iterator<Item = Wire> + use<> {
        self.wires_from(0)
    }

    pub fn wires_from(&self, first: usize) -> impl Iterator<Item = Wire> + use<> {
        (first as u32..self.len() as u32).map(Wire)
    }

    /// The wires under `roots`, in order, whose last bit may decide a comparison, a rounding or an `if`.
    pub fn deciding(&self, roots: &[Wire]) -> Vec<Wire> {
        let decision = |wire: Wire| match self[wire] {
            Gate::Binary(Binary::Less | Binary::LessOrEqual | Binary::Equal, ..)
            | Gate::Unary(Unary::Floor | Unary::Ceil, _)
            | Gate::Count(..) => Some(wire),
            Gate::Select(condition, ..) => Some(condition),
            _ => None,
        };
        self.feeding(self.feeding(roots.iter().copied(), |_| None).into_iter().filter_map(decision), |_| None)
    }

    /// `roots` and all that feeds them, in order. `across` names a further wire that a gate depends on.
    pub fn feeding(
        &self,
        roots: impl IntoIterator<Item = Wire>,
        across: impl Fn(Gate) -> Option<Wire>,
    ) -> Vec<Wire> {
        let mut reached = vec![false; self.len()];
        let mut pending: Vec<Wire> = roots.into_iter().collect();
        while let Some(wire) = pending.pop() {
            if !std::mem::replace(&mut reached[wire.index()], true) {
                pending.extend(self[wire].inputs().chain(across(self[wire])));
            }
        }
        self.wires().filter(|wire| reached[wire.index()]).collect()
    }

    /// `roots` built again, with the leaves that `replace` gives.
    pub fn rewire(
        &mut self,
        roots: &[Wire],
        mut replace: impl FnMut(&mut Self, Gate) -> Option<Wire>,
    ) -> Vec<Wire> {
        let mut new: Vec<Wire> = self.wires().collect();
        for wire in self.feeding(roots.iter().copied(), |_| None) {
            new[wire.index()] = match self[wire] {
                gate if gate.inputs().next().is_some() => self.build(gate.map(|x| new[x.index()])),
                leaf => replace(self, leaf).unwrap_or(wire),
            };
        }
        roots.iter().map(|root| new[root.index()]).collect()
    }

    /// Splits each of `roots` into a part that no state feeds, and the rest.
    pub fn split(&mut self, roots: &[Wire]) -> Vec<(Wire, Wire)> {
        let zero = self.number(0.0);
        let mut parts = vec![(zero, zero); self.len()];
        for wire in self.feeding(roots.iter().copied(), |_| None) {
            let (part, free) = (|x: Wire| parts[x.index()], |x: Wire| !self.is_stateful(x));
            let both = match self[wire] {
                _ if free(wire) => (wire, zero),
                gate if gate.inputs().all(|x| part(x).0 == zero) => (zero, wire),
                Gate::Unary(op @ Unary::Negate, x) => (self.unary(op, part(x).0), self.unary(op, part(x).1)),
                Gate::Binary(op @ (Binary::Add | Binary::Subtract), x, y) => {
                    (self.binary(op, part(x).0, part(y).0), self.binary(op, part(x).1, part(y).1))
                }
                Gate::Binary(op @ (Binary::Multiply | Binary::Divide), x, y) if free(y) => {
                    (self.binary(op, part(x).0, y), self.binary(op, part(x).1, y))
                }
                Gate::Binary(op @ Binary::Multiply, x, y) if free(x) => {
                    (self.binary(op, x, part(y).0), self.binary(op, x, part(y).1))
                }
                Gate::Select(condition, x, y) if free(condition) => (
                    self.select(condition, part(x).0, part(y).0),
                    self.select(condition, part(x).1, part(y).1),
                ),
                _ => (zero, wire),
            };
            parts[wire.index()] = both;
        }
        roots.iter().map(|root| parts[root.index()]).collect()
    }
}

impl Arithmetic for Circuit {
    type Value = Wire;

    fn number(&mut self, value: f64) -> Wire {
        Self::number(self, value)
    }

    fn unary(&mut self, op: Unary, x: Wire) -> Wire {
        Self::unary(self, op, x)
    }

    fn binary(&mut self, op: Binary, x: Wire, y: Wire) -> Wire {
        Self::binary(self, op, x, y)
    }

    fn select(&mut self, condition: Wire, yes: Wire, no: Wire) -> Wire {
        Self::select(self, condition, yes, no)
    }

    fn as_number(&self, x: Wire) -> Option<f64> {
        Self::as_number(self, x)
    }
}
