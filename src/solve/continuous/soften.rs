//! Measures of risk with their jumps and kinks rounded off.

use crate::model::risk::{Risk, mean};

fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

/// The width over which to round off `risk` of these values, at a given smoothing.
pub(super) fn width(risk: Risk, values: &[f64], weights: &[f64], smoothing: f64) -> f64 {
    let size = mean(&values.iter().map(|value| value.abs()).collect::<Vec<_>>(), weights);
    // A count of draws has no slope at all once it is sharp, so it stays softer.
    size * if risk == Risk::Probability { 3.0 * smoothing.sqrt() } else { smoothing }
}

/// The figure, and its derivative along each value. For a probability the values are margins.
pub(super) fn measure(risk: Risk, values: &[f64], weights: &[f64], width: f64) -> (f64, Vec<f64>) {
    let each = |f: &dyn Fn(f64) -> f64| {
        values.iter().zip(weights).map(|(x, weight)| weight * f(*x)).collect::<Vec<_>>()
    };
    let density = |x: f64| logistic(x / width) * logistic(-x / width) / width;
    let is_soft = width > 0.0 && width.is_finite();
    // The level above which lies the softened weight `tail`.
    let level_of = |tail: f64| {
        let (low, high) =
            values.iter().fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(*x), high.max(*x)));
        let halve = |(low, high): (f64, f64), _| {
            let middle = low.midpoint(high);
            let above: f64 =
                values.iter().zip(weights).map(|(x, weight)| weight * logistic((x - middle) / width)).sum();
            if above > tail { (middle, high) } else { (low, middle) }
        };
        (0..60).fold((low - 40.0 * width, high + 40.0 * width), halve).0
    };
    match risk {
        Risk::Probability if is_soft => (each(&|x| logistic(x / width)).iter().sum(), each(&density)),
        Risk::Probability => (each(&|x| f64::from(x > 0.0)).iter().sum(), vec![0.0; values.len()]),
        Risk::Cvar(level) if is_soft && values.len() > 1 => {
            let tail = 1.0 - f64::from_bits(level);
            let level = level_of(tail);
            let excess = |x: f64| (x - level).max(0.0) + width * (-(x - level).abs() / width).exp().ln_1p();
            (
                level + each(&excess).iter().sum::<f64>() / tail,
                each(&|x| logistic((x - level) / width) / tail),
            )
        }
        Risk::Quantile(_) if is_soft && values.len() > 1 => {
            // Through the middle of the draw that sets the quantile, so that the figure tends to that draw's.
            let exact = risk.of(values, weights);
            let own = mean(&risk.shares(values, weights), weights);
            let level = level_of(each(&|x| f64::from(x > exact)).iter().sum::<f64>() + own / 2.0);
            let densities = each(&|x| density(x - level));
            let sum: f64 = densities.iter().sum();
            (level, densities.into_iter().map(|density| density / sum).collect())
        }
        _ => (risk.of(values, weights), risk.shares(values, weights)),
    }
}
