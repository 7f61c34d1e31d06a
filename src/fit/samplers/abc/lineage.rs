//! How much a population of related particles is worth.

use super::checkpoint::Particle;
use crate::fit::samplers::moments;

/// The generations for which ancestors are remembered.
pub(super) const DEPTH: usize = 24;

/// The number of independent draws whose mean would be as precise, for a typical coordinate.
///
/// Families with different ancestors are nearly independent, so the variance of the mean is the sum of the squares
/// of the families' shares of it (Chan and Lai, 2013). Too recent an ancestor misses kinship and too early a one
/// leaves too few families; both understate the variance, so the greatest over all generations is taken.
pub(super) fn effective_size(particles: &[Particle]) -> f64 {
    let (count, size) = (particles.len(), particles[0].point.len());
    let weights: Vec<f64> = particles.iter().map(|particle| particle.weight).collect();
    let mut variances = vec![0.0; particles[0].ancestors.len()];
    for i in 0..size {
        let (mean, variance) = moments(particles.iter().map(|particle| particle.point[i]), &weights);
        for (back, total) in variances.iter_mut().enumerate() {
            // Each family's weight and its share of the mean's error.
            let mut families = vec![(0.0, 0.0); count];
            for particle in particles {
                let family = &mut families[particle.ancestors[back]];
                *family =
                    (family.0 + particle.weight, family.1 + particle.weight * (particle.point[i] - mean));
            }
            // Errors are measured from the population's own mean, which a large family draws towards itself.
            let squares = families.iter().map(|(weight, error)| error * error / (1.0 - weight).max(1e-9));
            *total += (squares.sum::<f64>() / variance).min(1.0) / size as f64;
        }
    }
    variances.into_iter().fold(1.0 / count as f64, f64::max).recip()
}
