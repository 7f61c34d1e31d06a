//! What makes a dial an allocation: its cells draw on a shared total.

use super::array::Shape;
use super::calendar::Steps;
use super::dial::{Dial, Excursion, TOLERANCE};

/// Where the amounts are whole, so are the totals, floors and ceilings.
#[derive(Clone)]
pub(crate) struct Sharing {
    /// The total, as the scenario wrote it.
    pub text: String,
    pub integer: bool,
    /// The dimensions of the total. Each of its elements is a pool.
    pub by: Shape,
    pub pools: Vec<Pool>,
    /// For each cell.
    pub claims: Vec<Claim>,
}

#[derive(Clone)]
pub(crate) struct Pool {
    pub cells: Vec<usize>,
    /// For every step.
    pub totals: Vec<f64>,
}

/// One cell's figures, for every step.
#[derive(Clone)]
pub(crate) struct Claim {
    pub floors: Vec<f64>,
    pub ceilings: Vec<f64>,
    pub baseline: Vec<f64>,
}

impl Pool {
    /// The most that can be handed out in each of these steps.
    pub fn total(&self, steps: Steps) -> f64 {
        least(during(&self.totals, steps))
    }
}

impl Claim {
    /// The lowest and the highest amount that can be held through these steps.
    pub fn range(&self, steps: Steps) -> (f64, f64) {
        (
            during(&self.floors, steps).iter().copied().fold(0.0, f64::max),
            least(during(&self.ceilings, steps)),
        )
    }

    pub fn baseline(&self, step: usize) -> f64 {
        during(&self.baseline, Steps::only(step))[0]
    }
}

/// A window of re-planning may look past the end of the run, where the last value holds.
fn during(values: &[f64], steps: Steps) -> &[f64] {
    &values[steps.first.min(values.len() - 1)..=steps.last.min(values.len() - 1)]
}

fn least(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::INFINITY, f64::min)
}

impl Sharing {
    /// Whether `amount` is above `most` by more than rounding.
    pub fn exceeds(&self, amount: f64, most: f64) -> bool {
        amount - most > TOLERANCE * if self.integer { 1.0 } else { most.abs().max(amount.abs()) }
    }

    /// The rules on one amount that it breaks.
    pub fn excursions(&self, cell: usize, step: usize, found: f64) -> impl Iterator<Item = Excursion> {
        let (floor, ceiling) = self.claims[cell].range(Steps::only(step));
        let checks = [
            ("at_least", self.exceeds(floor, found), floor),
            ("at_most", self.exceeds(found, ceiling), ceiling),
            ("integer", self.integer && (found - found.round()).abs() > TOLERANCE, found.round()),
        ];
        let broken = checks.into_iter().filter(|(_, is_broken, _)| *is_broken);
        broken.map(move |(rule, _, allowed)| Excursion { rule, step, found, allowed })
    }

    /// The first step of `dial` in which the cells' `sequences` take more than the pool holds.
    pub fn overdraft(&self, pool: &Pool, dial: &Dial, sequences: &[Vec<f64>]) -> Option<Excursion> {
        dial.window.iter().filter(|step| dial.decides(*step)).find_map(|step| {
            let (found, allowed) =
                (pool.cells.iter().map(|cell| sequences[*cell][step]).sum(), pool.total(Steps::only(step)));
            self.exceeds(found, allowed).then_some(Excursion { rule: "share", step, found, allowed })
        })
    }
}
