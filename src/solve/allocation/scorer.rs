//! Scores allocations in bulk, out of a stated allowance of runs.

use crate::model::plan::Plan;
use crate::solve::continuous::{Search, Standing, Variables};
use crate::solve::control::Control;

/// The plans that are written out at once.
const BLOCK: usize = 128;
/// A gain below this share is taken for rounding.
const LEAST_GAIN: f64 = 1e-11;

/// For each variable, how far it lies above its lowest setting.
pub(super) type Amounts = Vec<f64>;

#[derive(Clone)]
pub(super) struct Point {
    pub amounts: Amounts,
    pub standing: Standing,
}

impl Point {
    pub fn beats(&self, other: &Self) -> bool {
        is_better(self.standing, other.standing)
    }
}

pub(in crate::solve) fn is_better(own: Standing, other: Standing) -> bool {
    let is_below = |a: f64, b: f64| a + LEAST_GAIN * a.abs() < b;
    is_below(own.violation, other.violation)
        || (own.violation <= other.violation && is_below(own.cost, other.cost))
}

pub(in crate::solve) fn order(a: &Standing, b: &Standing) -> std::cmp::Ordering {
    a.violation.total_cmp(&b.violation).then(a.cost.total_cmp(&b.cost))
}

/// One figure for a standing near `usual`, in which a broken limit weighs heavily.
pub(super) fn penalised(standing: Standing, usual: Standing) -> f64 {
    standing.cost + 100.0 * usual.cost.abs().clamp(1e-9, 1e300) * standing.violation
}

pub(super) struct Scorer<'a> {
    pub variables: &'a Variables,
    pub control: &'a Control<'a>,
    search: &'a Search,
    /// All have the same levels.
    plans: Vec<Plan>,
    left: usize,
}

impl<'a> Scorer<'a> {
    pub fn new(
        search: &'a Search,
        variables: &'a Variables,
        around: &Plan,
        runs: usize,
        control: &'a Control,
    ) -> Self {
        Self { variables, control, search, plans: vec![around.clone()], left: runs }
    }

    pub fn affords(&self, runs: usize) -> bool {
        runs <= self.left && !self.control.must_stop()
    }

    /// After the first block, what a stopped search has not reached counts as the worst.
    pub fn rate(&mut self, mut all: impl ExactSizeIterator<Item = Amounts>) -> Vec<Standing> {
        let (count, mut standings) = (all.len(), Vec::new());
        self.left = self.left.saturating_sub(count);
        while standings.len() < count && (standings.is_empty() || !self.control.must_stop()) {
            let block = all.len().min(BLOCK);
            while self.plans.len() < block {
                self.plans.push(self.plans[0].clone());
            }
            let plans = self.plans[..block].iter_mut().zip(&mut all);
            plans.for_each(|(plan, amounts)| self.variables.write_amounts(&amounts, plan));
            standings.extend(self.search.rate(self.plans[..block].iter()));
        }
        standings.resize(count, Standing::WORST);
        standings
    }

    /// Best first.
    pub fn rank(&mut self, all: Vec<Amounts>) -> Vec<Point> {
        let standings = self.rate(all.iter().cloned());
        let mut points: Vec<Point> =
            all.into_iter().zip(standings).map(|(amounts, standing)| Point { amounts, standing }).collect();
        points.sort_by(|a, b| order(&a.standing, &b.standing));
        points
    }

    /// Moves `point` to the best of `all`, if that is better.
    pub fn improve(&mut self, point: &mut Point, all: Vec<Amounts>) -> bool {
        self.rank(all).into_iter().next().filter(|best| best.beats(point)).map(|best| *point = best).is_some()
    }
}
