//! Sums of terms with factors, kept open so that later sums and factors can join them.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::engine::circuit::{Circuit, Wire};
use crate::model::arithmetic::Binary;

/// For each term, its factor and whether it is subtracted. There is at least one.
#[derive(Clone)]
pub(super) struct Sum(IndexMap<Wire, (Wire, bool), FxBuildHasher>);

impl Sum {
    pub fn of(term: Wire, circuit: &mut Circuit) -> Self {
        Self([(term, (circuit.number(1.0), false))].into_iter().collect())
    }

    pub fn negated(mut self) -> Self {
        self.0.values_mut().for_each(|(_, is_subtracted)| *is_subtracted ^= true);
        self
    }

    pub fn plus(mut self, other: Self, circuit: &mut Circuit) -> Self {
        for (term, (factor, is_subtracted)) in other.0 {
            let join = |own: &mut (Wire, bool)| {
                own.0 = circuit.binary(
                    if own.1 == is_subtracted { Binary::Add } else { Binary::Subtract },
                    own.0,
                    factor,
                )
            };
            self.0.entry(term).and_modify(join).or_insert((factor, is_subtracted));
        }
        self
    }

    pub fn times(self, factor: Wire, circuit: &mut Circuit) -> Self {
        // Each stage's weight would otherwise make a new copy of every rate, and crowd the cache.
        let copies = circuit.as_number(factor).is_some()
            && self.0.values().any(|(own, _)| circuit.as_number(*own).is_none());
        let mut sum = if copies && self.0.len() > 1 { Self::of(self.wire(circuit), circuit) } else { self };
        sum.0.values_mut().for_each(|(own, _)| *own = circuit.binary(Binary::Multiply, *own, factor));
        sum
    }

    /// It starts from a term that needs no product, if it has one, so that every product can be fused.
    fn wire(&self, circuit: &mut Circuit) -> Wire {
        let mut terms: Vec<_> = self.0.iter().collect();
        terms.sort_by_key(|(_, (factor, is_subtracted))| {
            (*is_subtracted, circuit.as_number(*factor) != Some(1.0))
        });
        terms.into_iter().fold(circuit.number(0.0), |sum, (term, &(factor, is_subtracted))| {
            let (factor, op) = match circuit.as_number(factor) {
                Some(number) if is_subtracted && number != 1.0 => (circuit.number(-number), Binary::Add),
                _ => (factor, if is_subtracted { Binary::Subtract } else { Binary::Add }),
            };
            let product = circuit.binary(Binary::Multiply, factor, *term);
            circuit.binary(op, sum, product)
        })
    }
}

/// The sum that stands for each wire of a block.
#[derive(Default)]
pub(super) struct Sums {
    pub readers: FxHashMap<Wire, usize>,
    sums: FxHashMap<Wire, Sum>,
}

impl Sums {
    /// A sum of several terms is closed at once if several gates read it, so that it is worked out only once.
    pub fn insert(&mut self, wire: Wire, sum: Sum, circuit: &mut Circuit) {
        let is_shared = sum.0.len() > 1 && self.readers[&wire] > 1;
        self.sums.insert(wire, if is_shared { Sum::of(sum.wire(circuit), circuit) } else { sum });
    }

    pub fn wire(&self, wire: Wire, circuit: &mut Circuit) -> Wire {
        self.sums[&wire].wire(circuit)
    }

    /// The terms of `wire`. One that is slower than its reader stays whole, to be moved out as one.
    pub fn open(&mut self, wire: Wire, is_slower: bool, circuit: &mut Circuit) -> Sum {
        match is_slower {
            true => Sum::of(self.wire(wire, circuit), circuit),
            false
                if self.readers[&wire] == 1
                    && let Some(sum) = self.sums.remove(&wire) =>
            {
                sum
            }
            false => self.sums[&wire].clone(),
        }
    }
}
