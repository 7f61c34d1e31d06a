//! Approximate Bayesian computation: draws from the prior, given that the misfit is within a threshold.

use serde::{Deserialize, Serialize};

use super::{Run, Sample, Target};
use crate::error::Result;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub sampler: Sampler,
    pub particles: usize,
    /// The last generation lands exactly on it.
    pub threshold: Option<f64>,
    /// The most generations in all, with those of a checkpoint. The first is drawn from the prior.
    pub generations: Option<usize>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { sampler: Sampler::Smc, particles: 500, threshold: None, generations: None }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Sampler {
    /// Sequential Monte Carlo with Metropolis moves.
    Smc,
    /// Population Monte Carlo with a normal kernel.
    Pmc {
        /// The threshold of generation 2, 3 and so on, as a percentile (0 to 100) of the misfits of the one
        /// before. The last holds for any later generation, and with none the median is taken.
        percentiles: Vec<f64>,
        /// After a step out of the prior, draw only the step again. The weights are then not exact.
        keep_parent: bool,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Generation {
    pub threshold: f64,
    /// Of this generation alone.
    pub simulations: u64,
    /// The share of its simulations that were accepted.
    pub acceptance: f64,
    /// Allows for weights, and for particles that have not moved far from a common ancestor.
    pub effective_size: f64,
}

/// The whole state after a generation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    format: u32,
    pub seed: u64,
    pub history: Vec<Generation>,
}

pub(crate) struct Population {
    /// The last whole generation. Its simulations include those of the checkpoint.
    pub sample: Sample,
    /// Never empty.
    pub history: Vec<Generation>,
}

/// Runs generations, from `resume` if there is one, and hands `save` the state after each.
///
/// It is an error if the settings are out of range, if `resume` is damaged or was made with another seed, sampler,
/// number of particles, priors or misfit, or if no run has a finite misfit.
pub(crate) fn sample(
    _target: &dyn Target,
    _settings: &Settings,
    _run: Run,
    _resume: Option<Checkpoint>,
    _save: &mut dyn FnMut(&Checkpoint) -> Result<()>,
) -> Result<Population> {
    todo!()
}
