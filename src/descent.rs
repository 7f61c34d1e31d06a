//! Local minimisation within bounds, from many starts that are evaluated together.

/// A cost, and its gradient. A cost that is not finite marks a point to keep away from.
pub(crate) struct Slope {
    pub cost: f64,
    pub gradient: Vec<f64>,
}

pub(crate) struct Descent<'a> {
    /// Either may be infinite, and they may be equal.
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    /// For each start.
    pub max_evaluations: usize,
    /// A start ends when a step lowers the cost by less than this share of it.
    pub tolerance: f64,
    pub must_stop: &'a (dyn Fn() -> bool + Sync),
}

/// The best point that a start reached.
pub(crate) struct Minimum {
    pub point: Vec<f64>,
    pub cost: f64,
    pub evaluations: usize,
}

impl Descent<'_> {
    /// `evaluate` is given, on the calling thread, the next point of each start that is still going, with its number.
    pub fn minimise(
        &self,
        _starts: Vec<Vec<f64>>,
        _evaluate: impl FnMut(&[(usize, &[f64])]) -> Vec<Slope>,
    ) -> Vec<Minimum> {
        todo!()
    }
}
