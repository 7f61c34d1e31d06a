//! Ways to explore a [`Target`]. They know nothing of models.

pub(crate) mod abc;
pub(crate) mod best;
mod curvature;
mod findings;
pub(crate) mod mcmc;
mod meter;
mod space;
pub(crate) mod tasks;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

pub(crate) use meter::NOTHING_FINITE;

use crate::descent::Slope;
use crate::error::{Error, Result};
use crate::model::prior::Prior;
use crate::model::uncertain::Draws;
use crate::solve::control::Stop;

/// The methods keep square matrices of this order.
const MAX_COORDINATES: usize = 1000;
/// In all the draws together.
const MAX_VALUES: usize = 20_000_000;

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
    /// Where ABC's simulations are made, if not here.
    pub elsewhere: Option<&'a dyn tasks::Elsewhere>,
}

/// What random numbers are for. Each purpose has its own stream.
#[derive(Clone, Copy)]
enum Stream {
    Starts,
    Laplace,
    Chains,
    Hops,
    Generation(usize),
}

impl Run<'_> {
    fn random(&self, stream: Stream) -> ChaCha8Rng {
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        random.set_stream(match stream {
            Stream::Starts => 0,
            Stream::Laplace => 1,
            Stream::Chains => 2,
            Stream::Hops => 3,
            Stream::Generation(number) => 4 + number as u64,
        });
        random
    }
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

fn check_count(what: &str, count: usize, range: RangeInclusive<usize>) -> Result<()> {
    if range.contains(&count) {
        return Ok(());
    }
    let (least, most) = range.into_inner();
    Err(Error::input(format!("the number of {what} must be from {least} to {most}, not {count}")))
}

fn check_size(target: &dyn Target, draws: usize) -> Result<()> {
    let coordinates = target.priors().len();
    check_count("values to fit", coordinates, 1..=MAX_COORDINATES)?;
    check_count(&format!("draws of {coordinates} values"), draws, 0..=MAX_VALUES / coordinates)
}

fn least(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::INFINITY, f64::min)
}

/// The mean and the variance, by weights that add up to 1.
fn moments(values: impl Iterator<Item = f64> + Clone, weights: &[f64]) -> (f64, f64) {
    let mean: f64 = values.clone().zip(weights).map(|(x, weight)| weight * x).sum();
    (mean, values.zip(weights).map(|(x, weight)| weight * (x - mean).powi(2)).sum())
}

/// Interpolates between the two nearest of `sorted`, which is not empty.
fn quantile(sorted: &[f64], level: f64) -> f64 {
    let place = level * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
    below + place.fract() * (above - below)
}

fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values
}
