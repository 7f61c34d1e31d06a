//! Hamiltonian Monte Carlo, for a misfit that is a negative log-likelihood.

use super::{Run, Sample, Target};
use crate::error::Result;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub chains: usize,
    /// Iterations of each chain that tune the sampler and are then dropped.
    pub warmup: usize,
    /// Iterations of each chain that are kept.
    pub samples: usize,
    /// As for the best fit, near which the chains start.
    pub given: Vec<Vec<f64>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { chains: 32, warmup: 200, samples: 200, given: Vec::new() }
    }
}

/// How far one coordinate's draws can be trusted. Each figure is `None` with too few draws, or none that differ.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mixing {
    pub r_hat: Option<f64>,
    pub bulk_size: Option<f64>,
    pub tail_size: Option<f64>,
}

pub(crate) struct Chains {
    /// Chain by chain, each of the same length.
    pub sample: Sample,
    pub chains: usize,
    /// If not, it was stopped early and the draws are only where each chain stood.
    pub warmed_up: bool,
    /// One for each coordinate.
    pub mixing: Vec<Mixing>,
    /// Kept iterations whose trajectory broke down.
    pub divergences: usize,
    /// The mean chance of accepting a move, after the warm-up.
    pub acceptance: f64,
    pub step_size: f64,
    /// The mean number of gradients in a move.
    pub leapfrog_steps: f64,
}

/// It is an error if the settings are out of range, or if no run has a finite misfit.
pub(crate) fn sample(_target: &dyn Target, _settings: &Settings, _run: Run) -> Result<Chains> {
    todo!()
}
