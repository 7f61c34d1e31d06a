//! Prices for budgets (Lagrange multipliers). Any prices give a valid bound; good ones give a tight one.

use super::frontier::{Candidate, dot};
use crate::engine::kernel::Cap;

/// How far beyond their natural scale prices are sought.
const REACH: f64 = 1e4;
/// Multiplications to spend, roughly, before settling for the best prices so far.
const WORK: usize = 300_000_000;

/// The cheapest of a unit's candidates under `weights`, and its price.
pub(super) fn cheapest(menu: &[Candidate], weights: &[f64]) -> (usize, f64) {
    let priced = menu.iter().map(|candidate| dot(weights, &candidate.metrics)).enumerate();
    priced.fold((0, f64::INFINITY), |best, next| if next.1 < best.1 { next } else { best })
}

/// What the caps are worth under `weights`.
pub(super) fn worth(caps: &[Cap], weights: &[f64]) -> f64 {
    caps.iter().map(|cap| weights[cap.metric] * cap.most).sum()
}

/// Adds prices for the `caps` to `base`, so that the sum of the units' cheapest candidates, less the
/// worth of the caps, is as high as it can be. No menu may be empty.
///
/// That sum is concave in the prices. The ellipsoid method finds its top, and for one price is bisection.
pub(super) fn best_prices(menus: &[&[Candidate]], base: &[f64], caps: &[Cap]) -> Vec<f64> {
    let n = caps.len();
    let size = |value: &dyn Fn(&Candidate) -> f64| {
        let sum: f64 = menus.iter().map(|menu| menu.iter().map(|c| value(c).abs()).fold(0.0, f64::max)).sum();
        if sum > 0.0 { sum } else { 1.0 }
    };
    let goal_size = size(&|candidate| dot(base, &candidate.metrics));
    // The ellipsoid is `centre + axes * (unit ball)`.
    let mut centre = vec![0.0; n];
    let mut axes = vec![0.0; n * n];
    for (at, cap) in caps.iter().enumerate() {
        axes[at * n + at] = REACH * goal_size / size(&|candidate| candidate.metrics[cap.metric]);
    }
    let work_per_cut = menus.iter().map(|menu| menu.len()).sum::<usize>() * base.len() + 4 * n * n;
    let (mut best, mut best_weights) = (f64::NEG_INFINITY, base.to_vec());
    for _ in 0..(200 * n * (n + 1)).min(WORK / work_per_cut.max(1)) {
        let mut ascent: Vec<f64> = centre.iter().map(|price| f64::from(*price < 0.0)).collect();
        if ascent.iter().all(|slope| *slope == 0.0) {
            let mut weights = base.to_vec();
            caps.iter().zip(&centre).for_each(|(cap, price)| weights[cap.metric] += price);
            let mut value = -caps.iter().zip(&centre).map(|(cap, price)| cap.most * price).sum::<f64>();
            ascent = caps.iter().map(|cap| -cap.most).collect();
            for menu in menus {
                let (at, price) = cheapest(menu, &weights);
                value += price;
                caps.iter().zip(&mut ascent).for_each(|(cap, slope)| *slope += menu[at].metrics[cap.metric]);
            }
            if value > best {
                (best, best_weights) = (value, weights);
            }
            if centre.iter().zip(&ascent).all(|(price, slope)| *price == 0.0 && *slope <= 0.0) {
                break;
            }
            let promise = (0..n)
                .map(|j| (0..n).map(|i| axes[i * n + j] * ascent[i]).sum::<f64>().powi(2))
                .sum::<f64>()
                .sqrt();
            if value + promise <= best + 1e-12 * best.abs() {
                break;
            }
        }
        if !cut(&mut centre, &mut axes, &ascent) {
            break;
        }
    }
    best_weights
}

/// Shrinks the ellipsoid around its half that lies towards `ascent`. False if it has no width that way.
fn cut(centre: &mut [f64], axes: &mut [f64], ascent: &[f64]) -> bool {
    let n = centre.len();
    let mut direction: Vec<f64> = (0..n).map(|j| (0..n).map(|i| axes[i * n + j] * ascent[i]).sum()).collect();
    let length = dot(&direction, &direction).sqrt();
    if !length.is_normal() {
        return false;
    }
    direction.iter_mut().for_each(|part| *part /= length);
    let count = n as f64;
    let along = count / (count + 1.0);
    let across = if n == 1 { along } else { count / (count * count - 1.0).sqrt() };
    for (price, row) in centre.iter_mut().zip(axes.chunks_mut(n)) {
        let reach = dot(row, &direction);
        *price += reach / (count + 1.0);
        row.iter_mut()
            .zip(&direction)
            .for_each(|(axis, part)| *axis = across * *axis + (along - across) * reach * part);
    }
    true
}

/// The weights that count the goal alone.
pub(super) fn goal_only(metrics: usize) -> Vec<f64> {
    only(0, metrics)
}

/// The weights that pick out one metric.
pub(super) fn only(metric: usize, metrics: usize) -> Vec<f64> {
    (0..metrics).map(|other| f64::from(other == metric)).collect()
}
