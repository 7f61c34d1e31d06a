//! The shape of a cost near its minimum, and the matrices that describe it.

use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::meter::{BLOCK, Meter};
use super::space::{Space, Unbounded};

/// Of a difference of gradients, in standard deviations of the prior.
const STEP: f64 = 1e-6;

/// Second derivatives, with each coordinate in standard deviations of its prior. Those that cannot be had are zero.
pub(super) fn hessian<S: Space>(meter: &mut Meter, space: &S, place: &[f64]) -> Option<DMatrix<f64>> {
    let spreads: Vec<f64> = space.priors().iter().map(|&prior| S::spread(prior)).collect();
    let (size, (lower, upper)) = (place.len(), space.bounds());
    let shifted = |i: usize, sign: f64| {
        let mut place = place.to_vec();
        place[i] = (place[i] + sign * STEP * spreads[i]).max(lower[i]).min(upper[i]);
        place
    };
    let places: Vec<_> = (0..size).flat_map(|i| [shifted(i, -1.0), shifted(i, 1.0)]).collect();
    let mut slopes = Vec::new();
    for part in places.chunks(2 * BLOCK) {
        meter.go_on().ok()?;
        slopes
            .extend(meter.slopes(space, part.iter().map(Vec::as_slice)).into_iter().map(|(slope, _)| slope));
    }
    let differences = DMatrix::from_fn(size, size, |i, j| {
        let (below, above) = (&slopes[2 * i], &slopes[2 * i + 1]);
        let second = (above.gradient[j] - below.gradient[j]) / (places[2 * i + 1][i] - places[2 * i][i]);
        if (second + below.cost + above.cost).is_finite() { second * spreads[i] * spreads[j] } else { 0.0 }
    });
    Some((&differences + differences.transpose()) / 2.0)
}

/// A root of the covariance of the normal that fits the posterior at `mode`. No direction is wider than the prior,
/// however flat it is there.
pub(super) fn laplace(meter: &mut Meter, space: &Unbounded, mode: &[f64]) -> DMatrix<f64> {
    let hessian = hessian(meter, space, mode).unwrap_or_else(|| DMatrix::zeros(mode.len(), mode.len()));
    let mut root = map_eigenvalues(hessian, |precision| precision.max(1.0).powf(-0.5));
    root.row_iter_mut().zip(space.0).for_each(|(mut row, &prior)| row *= Unbounded::spread(prior));
    root
}

/// A function of a symmetric matrix. One that cannot be decomposed is taken as the identity.
pub(super) fn map_eigenvalues(matrix: DMatrix<f64>, function: impl Fn(f64) -> f64) -> DMatrix<f64> {
    let size = matrix.nrows();
    let finite = Some(matrix).filter(|matrix| matrix.iter().all(|x| x.is_finite()));
    match finite.and_then(|matrix| matrix.try_symmetric_eigen(f64::EPSILON, 100 * size)) {
        Some(mut eigen) => {
            eigen.eigenvalues.apply(|value| *value = function(*value));
            eigen.recompose()
        }
        None => DMatrix::identity(size, size) * function(1.0),
    }
}

pub(super) fn noise(size: usize, random: &mut impl Rng) -> DVector<f64> {
    DVector::from_fn(size, |_, _| random.sample(StandardNormal))
}
