//! The state between two generations, as it is saved and read back.

use serde::{Deserialize, Serialize};

use super::{Generation, Sampler, Settings, lineage, smc, walk};
use crate::error::{Error, Result};
use crate::fit::samplers::Target;
use crate::fit::samplers::meter::{BLOCK, Meter};
use crate::model::prior::Prior;

const FORMAT: u32 = 1;

/// The whole state after a generation. Every number in it is finite.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    format: u32,
    pub seed: u64,
    pub history: Vec<Generation>,
    pub(super) sampler: Sampler,
    priors: Vec<[f64; 3]>,
    /// Of each kind of Metropolis move.
    pub(super) moves: [smc::Tuning; walk::KINDS],
    /// The proposals for each particle that the last generation's moves took; 0 if that is not known.
    #[serde(default)]
    pub(super) proposals: usize,
    pub(super) particles: Vec<Particle>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Particle {
    pub point: Vec<f64>,
    pub misfit: f64,
    pub weight: f64,
    /// The number of the particle that it is a moved copy of, in each of the last generations, latest first.
    pub ancestors: Vec<usize>,
}

impl Particle {
    pub fn new(point: Vec<f64>, misfit: f64, weight: f64) -> Self {
        Self { point, misfit, weight, ancestors: Vec::new() }
    }
}

/// Tells one prior from another, by three of its quantiles.
fn mark(prior: &Prior) -> [f64; 3] {
    [0.1, 0.5, 0.9].map(|level| prior.inside(prior.quantile(level)))
}

/// Allows for another machine's rounding.
fn agree(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-9 * a.abs().min(b.abs())
}

impl Checkpoint {
    pub(super) fn new(
        meter: &Meter,
        settings: &Settings,
        first: Generation,
        particles: Vec<Particle>,
    ) -> Self {
        Self {
            format: FORMAT,
            seed: meter.run.seed,
            history: vec![first],
            sampler: settings.sampler.clone(),
            priors: meter.target.priors().iter().map(mark).collect(),
            moves: Default::default(),
            proposals: 0,
            particles,
        }
    }

    pub(super) fn check(&self, target: &dyn Target, settings: &Settings, seed: u64) -> Result<()> {
        let marks = target.priors().iter().flat_map(mark);
        let same_priors = self.priors.len() == target.priors().len()
            && marks.zip(self.priors.as_flattened()).all(|(a, &b)| agree(a, b));
        let fault = if self.format != FORMAT {
            format!("has format {}, and this version reads format {FORMAT}", self.format)
        } else if self.seed != seed {
            format!("was made with seed {}, not {seed}", self.seed)
        } else if !self.was_made_by(&settings.sampler) {
            "was made with another sampler or schedule".into()
        } else if self.particles.len() != settings.particles {
            format!("has {} particles, not {}", self.particles.len(), settings.particles)
        } else if !same_priors {
            "was made with other priors".into()
        } else if !self.is_whole(target.priors()) {
            "is damaged".into()
        } else if !self.has_misfits_of(target) {
            "was made with another model or other data".into()
        } else {
            return Ok(());
        };
        Err(Error::input(format!("the checkpoint {fault}: resume as it was made, or start afresh")))
    }

    /// The percentiles of generations still to come may differ.
    fn was_made_by(&self, sampler: &Sampler) -> bool {
        let keeps_parent = |sampler: &Sampler| match sampler {
            Sampler::Smc => None,
            Sampler::Pmc { keep_parent, .. } => Some(*keep_parent),
        };
        keeps_parent(sampler) == keeps_parent(&self.sampler)
            && (1..self.history.len()).all(|done| sampler.level(done) == self.sampler.level(done))
    }

    fn is_whole(&self, priors: &[Prior]) -> bool {
        let (Some(last), count) = (self.history.last(), self.particles.len()) else { return false };
        let depth = self.particles[0].ancestors.len();
        let sound = |particle: &Particle| {
            particle.point.len() == priors.len()
                && priors.iter().zip(&particle.point).all(|(prior, &x)| prior.inside(x) == x)
                && particle.misfit <= last.threshold
                && particle.weight > 0.0
                && particle.ancestors.len() == depth
                && particle.ancestors.iter().all(|&ancestor| ancestor < count)
        };
        self.history.len() <= super::MAX_GENERATIONS
            && self.history.is_sorted_by(|a, b| a.threshold >= b.threshold)
            && self.history.iter().all(|past| past.threshold.is_finite() && past.simulations < 1 << 48)
            && self.moves.iter().all(smc::Tuning::is_sound)
            && depth <= lineage::DEPTH
            && self.particles.iter().all(sound)
            && agree(self.particles.iter().map(|particle| particle.weight).sum(), 1.0)
    }

    /// Runs some particles again. Those runs are not counted, so that a resumed fit equals an unbroken one.
    fn has_misfits_of(&self, target: &dyn Target) -> bool {
        let some = self.particles.iter().step_by(self.particles.len().div_ceil(8 * BLOCK));
        let misfits =
            target.misfits(&some.clone().map(|particle| particle.point.clone()).collect::<Vec<_>>());
        some.zip(misfits).all(|(particle, misfit)| agree(particle.misfit, misfit))
    }
}
