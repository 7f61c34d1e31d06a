//! Ways to explore a [`Target`]. They know nothing of models.

pub(crate) mod abc;
pub(crate) mod best;
pub(crate) mod mcmc;

use crate::descent::Slope;
use crate::model::prior::Prior;
use crate::model::uncertain::Draws;
use crate::solve::control::Stop;

/// A misfit to data, over points with one coordinate for each prior.
pub(crate) trait Target: Sync {
    fn priors(&self) -> &[Prior];
    /// The misfit of each point, infinite where the run breaks down. It uses every thread, and is quickest on
    /// many points at once. A point's figure does not depend on the others.
    fn misfits(&self, points: &[Vec<f64>]) -> Vec<f64>;
    /// The same with gradients, at about five times the cost.
    fn slopes(&self, points: &[Vec<f64>]) -> Vec<Slope>;
}

/// What every method is given besides its settings.
#[derive(Clone, Copy)]
pub(crate) struct Run<'a> {
    pub seed: u64,
    /// Asked between batches.
    pub stopped: &'a (dyn Fn() -> Option<Stop> + Sync),
    /// Told after each batch.
    pub progress: &'a (dyn Fn(Headway) + Sync),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Headway {
    /// What is being counted: `generation`, `start`, `warm-up` or `sample`.
    pub stage: &'static str,
    pub done: usize,
    pub total: Option<usize>,
    pub simulations: u64,
    /// The threshold of ABC; for the other methods, the least misfit of the current points.
    pub misfit: f64,
}

/// What every method gives. There is always at least one draw, and each has a finite misfit.
pub(crate) struct Sample {
    pub draws: Draws,
    pub misfits: Vec<f64>,
    /// Points evaluated, with or without a gradient.
    pub simulations: u64,
    pub ending: Ending,
    /// One for each coordinate.
    pub findings: Vec<Finding>,
}

/// Why a method ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// It did all the starts, samples or generations that were asked for.
    Finished,
    ThresholdReached,
    /// Too few proposals come within the threshold for it to be lowered further.
    LowAcceptance,
    /// The threshold no longer falls.
    Stalled,
    Stopped(Stop),
}

impl Ending {
    pub fn name(self) -> &'static str {
        match self {
            Self::Finished => "finished",
            Self::ThresholdReached => "threshold reached",
            Self::LowAcceptance => "low acceptance",
            Self::Stalled => "threshold stalled",
            Self::Stopped(stop) => stop.name(),
        }
    }
}

/// What a user should know of one coordinate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Finding {
    /// The fit presses against this end of the prior.
    pub edge: Option<Edge>,
    /// The data say little or nothing about it.
    pub undetermined: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Edge {
    Lower,
    Upper,
}
