//! Arithmetic that remembers its slopes, for the few operations that follow the measures of risk.

use crate::model::arithmetic::{Arithmetic, Binary, Real, Unary, select};

/// A value is its place in the ledger.
#[derive(Default)]
pub(super) struct Ledger {
    pub values: Vec<f64>,
    /// For each value, its slope along each of two earlier ones.
    slopes: Vec<[(usize, f64); 2]>,
}

impl Ledger {
    fn push(&mut self, value: f64, slopes: [(usize, f64); 2]) -> usize {
        self.values.push(value);
        self.slopes.push(slopes);
        self.values.len() - 1
    }

    /// The derivative along every value of a figure whose derivatives along some are `seeds`.
    pub fn adjoints(&self, seeds: &[(usize, f64)]) -> Vec<f64> {
        let mut adjoints = vec![0.0; self.values.len()];
        seeds.iter().for_each(|(at, seed)| adjoints[*at] += seed);
        for (at, slopes) in self.slopes.iter().enumerate().rev() {
            let own = adjoints[at];
            slopes
                .iter()
                .filter(|(_, slope)| own != 0.0 && *slope != 0.0)
                .for_each(|(x, slope)| adjoints[*x] += own * slope);
        }
        adjoints
    }
}

impl Arithmetic for Ledger {
    type Value = usize;

    fn number(&mut self, value: f64) -> usize {
        self.push(value, [(0, 0.0); 2])
    }

    fn unary(&mut self, op: Unary, x: usize) -> usize {
        let result = op.apply(self.values[x]);
        self.push(result, [(x, op.slope(self.values[x], result, &mut Real)), (0, 0.0)])
    }

    fn binary(&mut self, op: Binary, x: usize, y: usize) -> usize {
        let result = op.apply(self.values[x], self.values[y]);
        let [along_x, along_y] = op.slopes(self.values[x], self.values[y], result, &mut Real);
        self.push(result, [(x, along_x), (y, along_y)])
    }

    fn select(&mut self, condition: usize, yes: usize, no: usize) -> usize {
        let taken = if self.values[condition] != 0.0 { yes } else { no };
        self.push(select(self.values[condition], self.values[yes], self.values[no]), [(taken, 1.0), (0, 0.0)])
    }

    fn as_number(&self, _: usize) -> Option<f64> {
        None
    }
}
