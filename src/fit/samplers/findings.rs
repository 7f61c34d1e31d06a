//! Which coordinates press against their prior, and which the data leave open.

use super::meter::Meter;
use super::space::{Scaled, Space};
use super::{Edge, Finding, curvature, least, moments};
use crate::descent::Minimum;
use crate::model::prior::Prior;
use crate::model::uncertain::Draws;

/// Where a prior fades out instead of ending, its edge is the tail that holds this share.
const TAIL: f64 = 0.002;
/// Draws are undetermined when they keep this share of the prior's standard deviation.
const WIDE_DRAWS: f64 = 0.85;
/// The same for a best fit. Two coordinates that only count together each keep 0.71.
const WIDE_FIT: f64 = 0.6;

/// Each draw is judged by its level in the prior, which makes every prior uniform.
pub(super) fn of_draws(priors: &[Prior], draws: &Draws) -> Vec<Finding> {
    let judge = |(i, &prior): (usize, &Prior)| {
        let levels: Vec<f64> = draws.points.iter().map(|point| prior.level(point[i])).collect();
        let (mean, variance) = moments(levels.into_iter(), &draws.weights);
        // The mean is 1 standard deviation from an end that cuts an exponential off, 1.3 from one that halves a
        // normal, and 1.7 from that of a uniform.
        let presses = |distance: f64| distance < 0.25 && distance <= 1.4 * variance.sqrt();
        let edge = edge(prior, mean, [presses(mean), presses(1.0 - mean)]);
        Finding { edge, undetermined: (12.0 * variance).sqrt() > WIDE_DRAWS }
    };
    priors.iter().enumerate().map(judge).collect()
}

/// `equals` are equally good, with the best first. A change of `rise` in the cost is one that the data can tell.
pub(super) fn of_minima(meter: &mut Meter, space: &Scaled, equals: &[Minimum], rise: f64) -> Vec<Finding> {
    let (place, (lower, upper)) = (&equals[0].point, space.bounds());
    let rests = |i: usize| [place[i] - lower[i] < 1e-6, upper[i] - place[i] < 1e-6];
    let data = Scaled { with_prior: false, ..*space };
    let gradient = meter.slopes(space, [&place[..]].into_iter()).swap_remove(0).0.gradient;
    let rise = rise.max(1e-100);
    // The covariance under a normal prior, as a share of that prior's.
    let left = curvature::hessian(meter, &data, place).map(|hessian| {
        let mut precision = hessian / (2.0 * rise);
        for i in (0..place.len()).filter(|&i| rests(i).contains(&true)) {
            // On a bound it is the slope that holds a coordinate. The cap keeps the matrix well conditioned.
            let hold = (gradient[i] * Scaled::spread(space.priors[i]) / rise).powi(2).min(1e12);
            if hold > 10.0 {
                precision.row_mut(i).fill(0.0);
                precision.column_mut(i).fill(0.0);
            }
            precision[(i, i)] += hold;
        }
        curvature::map_eigenvalues(precision, |precision| 1.0 / (1.0 + precision.max(0.0)))
    });
    let judge = |(i, &prior): (usize, &Prior)| {
        let level = |minimum: &Minimum| prior.level(Scaled::value(prior, minimum.point[i]).0);
        let span = -least(equals.iter().map(|minimum| -level(minimum))) - least(equals.iter().map(level));
        let undetermined = span > 0.25 || left.as_ref().is_some_and(|left| left[(i, i)].sqrt() > WIDE_FIT);
        let rests = rests(i);
        let edge = match rests {
            [true, _] => Some(Edge::Lower),
            [_, true] => Some(Edge::Upper),
            _ => edge(prior, level(&equals[0]), rests),
        };
        // A coordinate that does not matter may come to rest anywhere.
        Finding { edge: edge.filter(|_| !undetermined), undetermined }
    };
    space.priors.iter().enumerate().map(judge).collect()
}

/// `presses` says, of the lower and the upper end, whether the fit presses against it if the prior ends abruptly.
fn edge(prior: Prior, level: f64, presses: [bool; 2]) -> Option<Edge> {
    let (least, greatest) = prior.support();
    let abrupt = |end: f64| end.is_finite() && prior.log_density(end) > f64::NEG_INFINITY;
    let ends = [(Edge::Lower, least, level, presses[0]), (Edge::Upper, greatest, 1.0 - level, presses[1])];
    let mut reached =
        ends.into_iter().filter(|&(_, end, tail, presses)| if abrupt(end) { presses } else { tail < TAIL });
    reached.next().map(|(edge, ..)| edge)
}
