//! What the `[fit]` section asks for.

use super::Model;
use super::observation::{Likelihood, Observation, Observed};
use crate::error::{Error, Result};
use crate::model::graph::NodeId;

/// A greater dispersion is taken as this one, which no data can tell from a Poisson count.
pub(crate) const MAX_DISPERSION: f64 = 1e8;

/// How to fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FitMethod {
    /// Approximate Bayesian computation: draws whose distance is within a falling threshold.
    Abc,
    /// The best fit from many starts; under a likelihood, also draws from a normal approximation around it.
    Best,
    /// Hamiltonian Monte Carlo, which needs a likelihood.
    Mcmc,
}

impl FitMethod {
    pub(crate) const NAMES: [(&str, Self); 3] =
        [("abc", Self::Abc), ("best", Self::Best), ("mcmc", Self::Mcmc)];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }
}

impl std::str::FromStr for FitMethod {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = Self::NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        found.map(|(_, method)| *method).ok_or_else(|| {
            Error::input(format!("there is no fitting method `{text}`"))
                .suggest(text, Self::NAMES.map(|m| m.0))
        })
    }
}

/// What each series adds to the distance, before its weight.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Distance {
    /// The root of the summed squared errors.
    RootSquares,
    Squares,
    /// The negative log-likelihood.
    Likelihood,
}

impl Distance {
    pub const NAMES: [(&str, Self); 3] =
        [("root_squares", Self::RootSquares), ("squares", Self::Squares), ("likelihood", Self::Likelihood)];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }
}

/// A setting that is `None` takes its default.
#[derive(Clone, Default)]
pub(crate) struct Calibration {
    pub distance: Option<Distance>,
    pub method: Option<FitMethod>,
    /// In a forecast for a hub: a place, or the dimension whose labels are places.
    pub location: Option<String>,

    pub threshold: Option<f64>,
    pub particles: Option<usize>,
    pub generations: Option<usize>,
    pub uses_pmc: bool,
    pub percentiles: Vec<f64>,
    pub keep_parent: bool,

    pub starts: Option<usize>,
    pub evaluations: Option<usize>,
    pub draws: Option<usize>,
    /// For the search of `best` alone.
    pub search_substeps: Option<usize>,

    pub chains: Option<usize>,
    pub warmup: Option<usize>,
    pub samples: Option<usize>,
}

impl Model {
    pub fn distance(&self) -> Distance {
        let have_likelihoods = self.observations.iter().all(|observation| observation.likelihood.is_some());
        let default = if have_likelihoods { Distance::Likelihood } else { Distance::RootSquares };
        self.calibration.distance.unwrap_or(default)
    }

    pub fn fit_method(&self) -> FitMethod {
        let has_slopes = self.roughness().is_none();
        let default = if self.distance() == Distance::Likelihood && has_slopes {
            FitMethod::Mcmc
        } else {
            FitMethod::Abc
        };
        self.calibration.method.unwrap_or(default)
    }

    /// Whether a point is compared with the model: under a likelihood of counts, a negative one is missing.
    pub fn compares(&self, observation: &Observation, point: &Observed) -> bool {
        let is_count =
            matches!(observation.likelihood, Some(Likelihood::Poisson | Likelihood::NegativeBinomial { .. }));
        !(is_count && point.value < 0.0 && self.distance() == Distance::Likelihood)
    }
}

impl Likelihood {
    /// The dispersion or the standard deviation.
    pub fn noise(self) -> Option<NodeId> {
        match self {
            Self::Poisson => None,
            Self::NegativeBinomial { dispersion: node } | Self::Normal { sd: node } => Some(node),
        }
    }
}
