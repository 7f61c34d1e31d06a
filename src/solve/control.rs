//! When a search must stop, and how it tells of its progress.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Why a search ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Proved,
    TimeLimit,
    Interrupted,
    MemoryLimit,
    /// The method has nothing more to try.
    Finished,
}

impl Stop {
    pub fn name(self) -> &'static str {
        match self {
            Self::Proved => "proved",
            Self::TimeLimit => "time limit",
            Self::Interrupted => "interrupted",
            Self::MemoryLimit => "memory limit",
            Self::Finished => "search finished",
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Control<'a> {
    /// The relative gap at which a plan counts as optimal.
    pub gap: f64,
    pub seed: u64,
    pub deadline: Option<Instant>,
    pub interrupt: &'a AtomicBool,
    /// Bytes that the search may use.
    pub memory: usize,
    /// Told the best value and the bound so far, both of the minimised goal.
    pub progress: &'a (dyn Fn(f64, f64) + Sync),
}

impl Control<'_> {
    pub fn stopped(&self) -> Option<Stop> {
        if self.interrupt.load(Ordering::Relaxed) {
            Some(Stop::Interrupted)
        } else {
            self.deadline.is_some_and(|deadline| Instant::now() >= deadline).then_some(Stop::TimeLimit)
        }
    }

    pub fn must_stop(&self) -> bool {
        self.stopped().is_some()
    }

    /// How far below `value` a bound may lie and still prove it. A little is kept back for rounding.
    pub fn allowance(&self, value: f64) -> f64 {
        if value.is_finite() { 0.99 * self.gap * value.abs() } else { 0.0 }
    }

    /// Whether `bound` proves `value`; with no plan, whose value is infinite, whether it proves that there is none.
    pub fn proves(&self, value: f64, bound: f64) -> bool {
        bound >= value - 1.005 * self.allowance(value)
    }

    /// The same control with only a share of the time left, and no more than `most`.
    pub fn with_share_of_time(&self, share: f64, most: Duration) -> Self {
        let now = Instant::now();
        let left =
            self.deadline.map_or(most, |deadline| deadline.saturating_duration_since(now).mul_f64(share));
        Self { deadline: Some(now + left.min(most)), ..*self }
    }

    /// The same control with only a share of the time left, however long that is.
    pub fn with_part_of_time(&self, share: f64) -> Self {
        if self.deadline.is_some() { self.with_share_of_time(share, Duration::MAX) } else { *self }
    }

    /// The same control for one of many searches that run side by side.
    pub fn for_part(&self, parts: usize) -> Self {
        Self { memory: self.memory / parts.min(8), progress: &|_, _| {}, ..*self }
    }
}
