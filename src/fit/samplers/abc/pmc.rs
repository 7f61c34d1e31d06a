//! A generation of population Monte Carlo: importance sampling from normals about the last generation's particles,
//! with twice its covariance (Beaumont, Cornuet, Marin and Robert, 2009).

use nalgebra::{DMatrix, DVector};
use rand::distr::weighted::WeightedIndex;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::checkpoint::{Checkpoint, Particle};
use crate::fit::samplers::meter::{BLOCK, Meter};
use crate::fit::samplers::{Ending, least};
use crate::model::prior::Prior;

/// A generation is given up when it takes this many simulations for a particle, or steps for one inside the priors.
const MAX_TRIES: usize = 100_000;
const MAX_STEPS: usize = 10_000_000;
const MAX_BATCH: usize = 64 * BLOCK;

struct Kernel<'a> {
    priors: &'a [Prior],
    parents: &'a [Particle],
    by_weight: WeightedIndex<f64>,
    /// The lower Cholesky factor of the covariance.
    root: DMatrix<f64>,
    keep_parent: bool,
}

/// Gives the number of simulations that came within the threshold.
pub(super) fn advance(
    meter: &mut Meter,
    state: &mut Checkpoint,
    threshold: f64,
    keep_parent: bool,
    random: &mut ChaCha8Rng,
) -> Result<usize, Ending> {
    let (parents, count) = (&state.particles[..], state.particles.len());
    let by_weight =
        WeightedIndex::new(parents.iter().map(|parent| parent.weight)).map_err(|_| Ending::Stalled)?;
    let root = covariance_root(parents).ok_or(Ending::Stalled)?;
    let kernel = Kernel { priors: meter.target.priors(), parents, by_weight, root, keep_parent };
    let (mut children, mut tried) = (Vec::new(), 0);
    while children.len() < count {
        if tried > MAX_TRIES * (children.len() + 2) {
            return Err(Ending::LowAcceptance);
        }
        let expected = (count - children.len()).saturating_mul(tried + 1) / (children.len() + 1);
        let size = expected.clamp(1, MAX_BATCH).next_multiple_of(BLOCK);
        // Near a corner of the priors, finding a point inside them can take longer than simulating it.
        let seeds: Vec<u64> = (0..size).map(|_| random.random()).collect();
        let points =
            seeds.into_par_iter().map(|seed| kernel.propose(meter, &mut ChaCha8Rng::seed_from_u64(seed)));
        let points = points.collect::<Result<Vec<_>, _>>()?;
        let misfits = meter.misfits(&points)?;
        let within = points.into_iter().zip(misfits).filter(|(_, misfit)| *misfit <= threshold);
        children.extend(within.map(|(point, misfit)| Particle::new(point, misfit, 0.0)));
        tried += size;
    }
    let accepted = children.len();
    children.truncate(count);
    kernel.weigh(meter, &mut children)?;
    state.particles = children;
    Ok(accepted)
}

/// `None` once the particles no longer differ in some coordinate.
fn covariance_root(particles: &[Particle]) -> Option<DMatrix<f64>> {
    let size = particles[0].point.len();
    let vector = |particle: &Particle| DVector::from_column_slice(&particle.point);
    let mean: DVector<f64> = particles.iter().map(|particle| vector(particle) * particle.weight).sum();
    let mut covariance = DMatrix::zeros(size, size);
    for particle in particles {
        let offset = vector(particle) - &mean;
        covariance.ger(2.0 * particle.weight, &offset, &offset, 1.0);
    }
    // With fewer particles than coordinates it would be singular.
    covariance.set_diagonal(&(covariance.diagonal() * (1.0 + 1e-9)));
    Some(covariance.cholesky()?.unpack()).filter(|root| root.diagonal().iter().all(|x| x.is_normal()))
}

impl Kernel<'_> {
    /// A point inside the priors.
    fn propose(&self, meter: &Meter, random: &mut ChaCha8Rng) -> Result<Vec<f64>, Ending> {
        let size = self.priors.len();
        let (mut noise, mut point) = (vec![0.0; size], vec![0.0; size]);
        let mut parent = random.sample(&self.by_weight);
        for step in 1..=MAX_STEPS {
            // The factor is triangular, so a step can be dropped at its first coordinate outside.
            let inside = (0..size).all(|i| {
                noise[i] = random.sample(StandardNormal);
                let offset: f64 = (0..=i).map(|j| self.root[(i, j)] * noise[j]).sum();
                point[i] = self.parents[parent].point[i] + offset;
                self.priors[i].inside(point[i]) == point[i]
            });
            if inside {
                return Ok(point);
            }
            if !self.keep_parent {
                parent = random.sample(&self.by_weight);
            }
            if step % 1024 == 0 {
                meter.go_on()?;
            }
        }
        Err(Ending::LowAcceptance)
    }

    /// Sets each weight to the prior's density over that of the proposals.
    fn weigh(&self, meter: &Meter, children: &mut [Particle]) -> Result<(), Ending> {
        let whiten = |particle: &Particle| {
            self.root.solve_lower_triangular_unchecked(&DVector::from_column_slice(&particle.point))
        };
        let centres: Vec<_> =
            self.parents.iter().map(|parent| (whiten(parent), parent.weight.ln())).collect();
        let log_weight = |child: &Particle| {
            meter.go_on()?;
            let at = whiten(child);
            let square =
                |centre: &DVector<f64>| centre.iter().zip(&at).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
            let terms: Vec<f64> =
                centres.iter().map(|(centre, weight)| weight - square(centre) / 2.0).collect();
            let prior: f64 =
                self.priors.iter().zip(&child.point).map(|(prior, &x)| prior.log_density(x)).sum();
            Ok(prior - log_sum(&terms))
        };
        let logs = children.par_iter().map(log_weight).collect::<Result<Vec<f64>, Ending>>()?;
        let total = Some(log_sum(&logs)).filter(|total| total.is_finite()).ok_or(Ending::Stalled)?;
        for (child, log) in children.iter_mut().zip(logs) {
            child.weight = (log - total).exp().max(f64::MIN_POSITIVE);
        }
        Ok(())
    }
}

/// The logarithm of the sum of the exponentials.
fn log_sum(logs: &[f64]) -> f64 {
    let greatest = -least(logs.iter().map(|log| -log));
    greatest + logs.iter().map(|log| (log - greatest).exp()).sum::<f64>().ln()
}
