//! The best fit, by local descent from many starts.

use super::{Run, Sample, Target};
use crate::error::Result;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub starts: usize,
    /// Points to start from as well, such as the scenario's values. Each is moved into the priors' support.
    pub given: Vec<Vec<f64>>,
    /// For each start.
    pub max_evaluations: usize,
    /// The misfit is a negative log-likelihood, so the posterior density is maximised.
    pub likelihood: bool,
    /// With a likelihood: how many draws to take from a Laplace approximation.
    pub draws: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self { starts: 32, given: Vec::new(), max_evaluations: 1500, likelihood: false, draws: 0 }
    }
}

pub(crate) struct Best {
    /// The Laplace draws, or with none the best point alone.
    pub sample: Sample,
    pub point: Vec<f64>,
    /// At `point`, without the prior.
    pub misfit: f64,
    pub starts: usize,
    /// The starts that ended as low as the best one, or very nearly.
    pub starts_at_best: usize,
}

/// It is an error if the settings are out of range, or if no run has a finite misfit.
pub(crate) fn search(_target: &dyn Target, _settings: &Settings, _run: Run) -> Result<Best> {
    todo!()
}
