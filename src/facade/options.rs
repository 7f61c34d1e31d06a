//! How a search runs, and what it tells while it does.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::error::{Error, Result};
use crate::solve::control::Control;
use crate::solve::method::Method;

/// How far a search has come. Either figure may not be known yet.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The goal's value under the best plan so far.
    pub value: Option<f64>,
    /// A value that no plan can beat.
    pub bound: Option<f64>,
    /// `|value - bound| / |value|`
    pub gap: Option<f64>,
}

/// How to run. Start from `Options::default()` and set the fields that differ.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The relative gap at which a plan counts as optimal: 1e-6.
    pub gap: f64,
    /// How to search.
    pub method: Method,
    /// When to settle for the best plan so far: 60 seconds.
    pub time_limit: Duration,
    /// The bytes that the search may use: 2 GB.
    pub memory_limit: usize,
    /// `None` uses every core. The result does not depend on it.
    pub threads: Option<usize>,
    /// The most draws that a search uses: 128. The plan is then checked on the others.
    pub search_draws: usize,
    /// Whether decisions start from a state that is corrected to the latest observations.
    pub correct: bool,
    /// Seeds whatever is random.
    pub seed: u64,
    /// Set it from another thread to stop with the best plan so far.
    pub interrupt: Arc<AtomicBool>,
    /// Called when the plan or the bound improves.
    pub progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            gap: 1e-6,
            method: Method::Auto,
            time_limit: Duration::from_secs(60),
            memory_limit: 2_000_000_000,
            threads: None,
            search_draws: 128,
            correct: false,
            seed: 0,
            interrupt: Arc::default(),
            progress: None,
        }
    }
}

impl Options {
    pub(super) fn check(&self) -> Result<()> {
        if !(0.0..1.0).contains(&self.gap) {
            let error = Error::input(format!("the gap is {}, but must be at least 0 and below 1", self.gap));
            return Err(error.hint("1% is written 0.01"));
        }
        if self.search_draws == 0 { Err(Error::input("a search needs at least one draw")) } else { Ok(()) }
    }

    pub(super) fn control<'a>(
        &'a self,
        deadline: Option<Instant>,
        progress: &'a (dyn Fn(f64, f64) + Sync),
    ) -> Control<'a> {
        let Self { gap, seed, memory_limit: memory, .. } = *self;
        Control { gap, seed, deadline, interrupt: &self.interrupt, memory, progress }
    }

    /// Those that a search records.
    pub(super) fn settings(&self) -> [(&'static str, Value); 6] {
        [
            ("gap", json!(self.gap)),
            ("method", json!(self.method.name())),
            ("time_limit", json!(self.time_limit.as_secs_f64())),
            ("memory_limit", json!(self.memory_limit as f64 / 1e6)),
            ("search_draws", json!(self.search_draws)),
            ("correct", json!(self.correct)),
        ]
    }
}

pub(super) fn check_resume(resume: bool, checkpoints: Option<&Path>) -> Result<()> {
    if resume && checkpoints.is_none() {
        return Err(Error::input("there is no folder to resume from").hint("give the earlier run's --out"));
    }
    Ok(())
}
