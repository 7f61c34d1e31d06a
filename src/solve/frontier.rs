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

#[inline]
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
    goals: Vec<f64>,
    last_cover: usize,
}

impl Frontier {
    pub fn new(criteria: usize) -> Self {
        Self { criteria, candidates: Vec::new(), goals: Vec::new(), last_cover: 0 }
    }
}

impl Collector for Frontier {
    fn ceiling(&self) -> f64 {
        f64::INFINITY
    }

    #[inline]
    fn offer(&mut self, metrics: &[f64], levels: impl FnOnce() -> Vec<Level>) {
        let covers =
            |better: &[f64], worse: &[f64]| better[..self.criteria].iter().zip(worse).all(|(a, b)| a <= b);
        // Plans arrive in runs of similar ones, so the candidate that covered the last is likely to cover this.
        if self.candidates.get(self.last_cover).is_some_and(|kept| covers(&kept.metrics, metrics)) {
            return;
        }
        let at = self.goals.partition_point(|goal| *goal <= metrics[0]);
        // With one budget the frontier is a staircase, and only a step's neighbours can cover it or be covered.
        let staircase = self.criteria <= 2;
        let mut rivals = if staircase { at.saturating_sub(1) } else { 0 }..at;
        if let Some(cover) = rivals.rfind(|rival| covers(&self.candidates[*rival].metrics, metrics)) {
            self.last_cover = cover;
            return;
        }
        let first = self.goals.partition_point(|goal| *goal < metrics[0]);
        let mut next = first;
        while let Some(kept) = self.candidates.get(next) {
            if covers(metrics, &kept.metrics) {
                self.candidates.remove(next);
                self.goals.remove(next);
            } else if staircase {
                break;
            } else {
                next += 1;
            }
        }
        self.goals.insert(first, metrics[0]);
        self.candidates.insert(first, Candidate { metrics: metrics.to_vec(), levels: levels() });
    }
}
