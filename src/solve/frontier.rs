//! Plans of one unit, and the sets that keep the good ones.

use crate::engine::kernel::Cap;
use crate::model::lever::Level;

/// A unit's levels, cell by cell and within that step by step, with the metrics that they give.
#[derive(Clone, Debug)]
pub(super) struct Candidate {
    pub metrics: Vec<f64>,
    pub levels: Vec<Level>,
}

pub(super) fn within(caps: &[Cap], metrics: &[f64]) -> bool {
    caps.iter().all(|cap| metrics[cap.metric] <= cap.most)
}

pub(super) fn dot(weights: &[f64], values: &[f64]) -> f64 {
    weights.iter().zip(values).map(|(weight, value)| weight * value).sum()
}

/// Takes the feasible plans that a search completes.
pub(super) trait Collector {
    /// Plans whose weighted metrics exceed this are of no use.
    fn ceiling(&self) -> f64;
    fn offer(&mut self, metrics: &[f64], levels: impl FnOnce() -> Vec<Level>);
}

/// The candidates that no other matches or beats in each of the first `criteria` metrics.
pub(super) struct Frontier {
    criteria: usize,
    /// In order of the goal.
    pub candidates: Vec<Candidate>,
}

impl Frontier {
    pub fn new(criteria: usize) -> Self {
        Self { criteria, candidates: Vec::new() }
    }
}

impl Collector for Frontier {
    fn ceiling(&self) -> f64 {
        f64::INFINITY
    }

    fn offer(&mut self, metrics: &[f64], levels: impl FnOnce() -> Vec<Level>) {
        let covers =
            |better: &[f64], worse: &[f64]| better[..self.criteria].iter().zip(worse).all(|(a, b)| a <= b);
        let at = self.candidates.partition_point(|kept| kept.metrics[0] <= metrics[0]);
        // With one budget the frontier is a staircase, and only the step before can cover the newcomer.
        let rivals = if self.criteria <= 2 { at.saturating_sub(1) } else { 0 };
        if self.candidates[rivals..at].iter().rev().any(|kept| covers(&kept.metrics, metrics)) {
            return;
        }
        self.candidates.retain(|kept| !covers(metrics, &kept.metrics));
        let at = self.candidates.partition_point(|kept| kept.metrics[0] <= metrics[0]);
        self.candidates.insert(at, Candidate { metrics: metrics.to_vec(), levels: levels() });
    }
}
