//! Approximate Bayesian computation: draws from the prior, given that the misfit is within a threshold.

mod checkpoint;
mod lineage;
mod pmc;
mod smc;
#[cfg(test)]
mod tests;
mod walk;

use serde::{Deserialize, Serialize};

pub(crate) use self::checkpoint::Checkpoint;
use self::checkpoint::Particle;
pub(super) use self::walk::{Gait, Walker};
use super::meter::Meter;
use super::{
    Ending, Run, Sample, Stream, Target, check_count, check_size, findings, least, quantile, sorted,
};
use crate::error::{Error, Result};
use crate::model::uncertain::Draws;

const MAX_PARTICLES: usize = 100_000;
const MAX_GENERATIONS: usize = 10_000;
/// With neither a threshold nor a number of generations, a run ends after this many, or at this acceptance.
const OPEN_GENERATIONS: usize = 60;
const OPEN_ACCEPTANCE: f64 = 0.01;
/// The generations over which a stall is judged. Fewer would take a plateau of the misfit for its floor.
const STALL_GENERATIONS: usize = 10;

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
    #[serde(rename = "effective_sample_size")]
    pub effective_size: f64,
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
    target: &dyn Target,
    settings: &Settings,
    run: Run,
    resume: Option<Checkpoint>,
    save: &mut dyn FnMut(&Checkpoint) -> Result<()>,
) -> Result<Population> {
    settings.check(target)?;
    let mut meter = Meter::new(target, run);
    meter.begin("generation", settings.generations);
    let (mut state, cut_short) = match resume {
        Some(state) => {
            state.check(target, settings, run.seed)?;
            meter.headway.simulations = state.history.iter().map(|past| past.simulations).sum();
            (state, None)
        }
        None => {
            let (state, cut_short) = first_generation(&mut meter, settings)?;
            if cut_short.is_none() {
                save(&state)?;
            }
            (state, cut_short)
        }
    };
    let ending = loop {
        if let Some(ending) = cut_short.or_else(|| settings.ending(&state)) {
            break ending;
        }
        match next_generation(&mut meter, settings, &mut state) {
            Ok(()) => save(&state)?,
            Err(ending) => break ending,
        }
    };
    let (draws, misfits) = (state.draws(), state.misfits().collect());
    let findings = findings::of_draws(target.priors(), &draws);
    let sample = Sample { draws, misfits, simulations: meter.headway.simulations, ending, findings };
    Ok(Population { sample, history: state.history })
}

impl Sampler {
    /// The share of the particles that lie within the next threshold, after `done` generations.
    fn level(&self, done: usize) -> f64 {
        match self {
            Self::Smc => smc::KEPT,
            Self::Pmc { percentiles, .. } => {
                percentiles.get(done - 1).or(percentiles.last()).map_or(0.5, |share| share / 100.0)
            }
        }
    }
}

impl Settings {
    fn check(&self, target: &dyn Target) -> Result<()> {
        check_count("particles", self.particles, 4..=MAX_PARTICLES)?;
        check_count("generations", self.generations.unwrap_or(1), 1..=MAX_GENERATIONS)?;
        if self.threshold.is_some_and(|threshold| !threshold.is_finite()) {
            return Err(Error::input("the threshold must be a finite number"));
        }
        if let Sampler::Pmc { percentiles, .. } = &self.sampler
            && let Some(wrong) = percentiles.iter().find(|&&share| !(share > 0.0 && share <= 100.0))
        {
            return Err(Error::input(format!("a percentile must be above 0 and at most 100, not {wrong}")));
        }
        check_size(target, self.particles)
    }

    /// It reads only the state, so that a resumed run ends where an unbroken one would.
    fn ending(&self, state: &Checkpoint) -> Option<Ending> {
        let (done, last) = (state.history.len(), state.last());
        // From the threshold of some generations ago down to the best particle: more than the next few will gain.
        let earlier = state.history.iter().nth_back(STALL_GENERATIONS);
        let room = earlier.map_or(f64::INFINITY, |earlier| earlier.threshold - least(state.misfits()));
        match (self.threshold, self.generations) {
            (Some(goal), _) if last.threshold <= goal => Some(Ending::ThresholdReached),
            (_, Some(most)) => (done >= most).then_some(Ending::Finished),
            (Some(goal), None) => {
                (room <= 1e-3 * (last.threshold - goal) || done >= MAX_GENERATIONS).then_some(Ending::Stalled)
            }
            _ if room <= 0.05 * last.threshold.abs() => Some(Ending::Stalled),
            _ if done > 1 && last.acceptance < OPEN_ACCEPTANCE => Some(Ending::LowAcceptance),
            _ => (done >= OPEN_GENERATIONS).then_some(Ending::Finished),
        }
    }

    fn next_threshold(&self, state: &Checkpoint) -> f64 {
        let level = self.sampler.level(state.history.len());
        let (misfits, current) = (sorted(state.misfits()), state.last().threshold);
        // Where many particles tie at the threshold, step below them all.
        let below = misfits.iter().copied().rfind(|&misfit| misfit < current).unwrap_or(current);
        let next = Some(quantile(&misfits, level)).filter(|&next| next < current).unwrap_or(below);
        self.threshold.map_or(next, |goal| next.max(goal))
    }
}

/// Draws from the prior. If that is cut short, it gives the particles that it has, and the reason.
fn first_generation(meter: &mut Meter, settings: &Settings) -> Result<(Checkpoint, Option<Ending>)> {
    // Population Monte Carlo begins with the closer half, as its schedules of percentiles assume.
    let wanted = settings.particles * if settings.sampler == Sampler::Smc { 1 } else { 2 };
    let (found, cut_short) = meter.prior_draws(wanted, &mut meter.run.random(Stream::Generation(0)))?;
    let misfits = sorted(found.iter().map(|(_, misfit)| *misfit));
    let count = settings.particles.min(found.len());
    let threshold = settings.threshold.map_or(misfits[count - 1], |goal| goal.max(misfits[count - 1]));
    let within = found.into_iter().filter(|(_, misfit)| *misfit <= threshold).take(count);
    let particles = within.map(|(point, misfit)| Particle::new(point, misfit, 1.0 / count as f64)).collect();
    let simulations = meter.headway.simulations;
    let acceptance = count as f64 / simulations as f64;
    let first = Generation { threshold, simulations, acceptance, effective_size: count as f64 };
    Ok((Checkpoint::new(meter, settings, first, particles), cut_short))
}

/// Leaves `state` as it was unless the generation is whole.
fn next_generation(meter: &mut Meter, settings: &Settings, state: &mut Checkpoint) -> Result<(), Ending> {
    let (threshold, before) = (settings.next_threshold(state), meter.headway.simulations);
    (meter.headway.done, meter.headway.misfit) = (state.history.len(), threshold);
    let random = &mut meter.run.random(Stream::Generation(state.history.len()));
    let accepted = match settings.sampler {
        Sampler::Smc => smc::advance(meter, state, threshold, random)?,
        Sampler::Pmc { keep_parent, .. } => pmc::advance(meter, state, threshold, keep_parent, random)?,
    };
    state.sampler.clone_from(&settings.sampler);
    let simulations = meter.headway.simulations - before;
    let acceptance = accepted as f64 / simulations.max(1) as f64;
    let effective_size = lineage::effective_size(&state.particles).min(state.draws().effective_size());
    state.history.push(Generation { threshold, simulations, acceptance, effective_size });
    Ok(())
}

impl Checkpoint {
    fn draws(&self) -> Draws {
        let (points, weights) = self.particles.iter().map(|one| (one.point.clone(), one.weight)).unzip();
        Draws { points, weights }
    }

    fn misfits(&self) -> impl Iterator<Item = f64> {
        self.particles.iter().map(|particle| particle.misfit)
    }

    fn last(&self) -> &Generation {
        &self.history[self.history.len() - 1]
    }
}
