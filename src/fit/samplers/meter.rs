//! Calls a target on a method's behalf: counts the simulations, reports progress and heeds a stop.

use std::time::{Duration, Instant};

use rand_chacha::ChaCha8Rng;

use super::space::Space;
use super::tasks::Task;
use super::{Ending, Headway, Run, Target};
use crate::descent::Slope;
use crate::error::{Error, Result};

/// Batches of a multiple of this fill the target's lanes.
pub(super) const BLOCK: usize = 64;
/// A long batch is evaluated in parts of about this length, between which it can stop.
const PART: Duration = Duration::from_millis(100);

/// How the error of a fit says that every run broke down.
pub(crate) const NOTHING_FINITE: &str = "has a finite distance from the data";

/// Points with their finite misfits and, if there are fewer than were wanted, the reason.
pub(super) type Found = (Vec<(Vec<f64>, f64)>, Option<Ending>);

pub(super) struct Meter<'a> {
    pub target: &'a dyn Target,
    pub run: Run<'a>,
    pub headway: Headway,
    /// Points in a part. It follows the clock, and changes no result.
    part: usize,
}

impl<'a> Meter<'a> {
    pub fn new(target: &'a dyn Target, run: Run<'a>) -> Self {
        let headway = Headway { stage: "", done: 0, total: None, simulations: 0, misfit: f64::INFINITY };
        Self { target, run, headway, part: BLOCK }
    }

    pub fn begin(&mut self, stage: &'static str, total: Option<usize>) {
        self.headway = Headway { stage, done: 0, total, ..self.headway };
    }

    pub fn go_on(&self) -> Result<(), Ending> {
        (self.run.stopped)().map_or(Ok(()), |stop| Err(Ending::Stopped(stop)))
    }

    pub fn count(&mut self, simulations: usize) {
        self.headway.simulations += simulations as u64;
        (self.run.progress)(self.headway);
    }

    /// Each is finite or plus infinity.
    pub fn misfits_regardless(&mut self, points: &[Vec<f64>]) -> Vec<f64> {
        let began = Instant::now();
        let misfits = self.target.misfits(points);
        if points.len() >= self.part && began.elapsed() < PART {
            self.part *= 2;
        }
        self.count(points.len());
        misfits.into_iter().map(|misfit| if misfit.is_finite() { misfit } else { f64::INFINITY }).collect()
    }

    pub fn misfits(&mut self, points: &[Vec<f64>]) -> Result<Vec<f64>, Ending> {
        if let Some(done) = self.hand_out(points, |some| Task::Measure(some.to_vec()))? {
            return Ok(done.misfits);
        }
        let mut misfits = Vec::with_capacity(points.len());
        while misfits.len() < points.len() {
            self.go_on()?;
            let rest = &points[misfits.len()..];
            misfits.extend(self.misfits_regardless(&rest[..rest.len().min(self.part)]));
        }
        Ok(misfits)
    }

    /// The cost in `space` at each place, and the misfit that is part of it.
    pub fn slopes<'p>(
        &mut self,
        space: &impl Space,
        places: impl Iterator<Item = &'p [f64]> + Clone,
    ) -> Vec<(Slope, f64)> {
        let points: Vec<_> = places.clone().map(|place| space.point(place)).collect();
        let slopes = self.target.slopes(&points);
        self.count(points.len());
        let convert = |(place, mut slope): (&[f64], Slope)| {
            let misfit = slope.cost;
            slope.gradient.resize(place.len(), f64::NAN);
            space.convert(place, &mut slope);
            (slope, misfit)
        };
        places.zip(slopes).map(convert).collect()
    }

    /// Draws until `count` points have a finite misfit. It tries one part even if it must stop.
    pub fn finite_draws(&mut self, count: usize, mut draw: impl FnMut() -> Vec<f64>) -> Found {
        let (mut found, mut tried) = (Vec::new(), 0);
        loop {
            // Sizes must not follow the clock here, or the count of simulations would.
            let size = (count - found.len()).next_multiple_of(BLOCK).min(tried.clamp(BLOCK, 16 * BLOCK));
            let points: Vec<_> = (0..size).map(|_| draw()).collect();
            let misfits =
                if tried == 0 { Ok(self.misfits_regardless(&points)) } else { self.misfits(&points) };
            match misfits {
                Ok(misfits) => {
                    found.extend(points.into_iter().zip(misfits).filter(|(_, misfit)| misfit.is_finite()))
                }
                Err(ending) => return (found, Some(ending)),
            }
            tried += size;
            if found.len() >= count {
                found.truncate(count);
                return (found, None);
            } else if tried > 1000 * (found.len() + 10) {
                return (found, Some(Ending::LowAcceptance));
            }
        }
    }

    /// Gives at least one.
    pub fn prior_draws(&mut self, count: usize, random: &mut ChaCha8Rng) -> Result<Found> {
        let priors = self.target.priors();
        let found = self.finite_draws(count, || priors.iter().map(|prior| prior.draw(random)).collect());
        if found.0.is_empty() { Err(self.nothing_finite()) } else { Ok(found) }
    }

    pub fn nothing_finite(&self) -> Error {
        let tried = self.headway.simulations;
        Error::input(format!(
            "none of {tried} runs with values from the priors {NOTHING_FINITE}: narrow the priors, take more \
             substeps, or check that the model can give what was observed"
        ))
    }
}
