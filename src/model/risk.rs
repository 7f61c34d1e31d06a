//! One figure from the values of many weighted draws.

/// Weights are added up in floating point, so 19 of 20 must not miss 0.95 by its last bit.
pub(crate) const WEIGHT_TOLERANCE: f64 = 1e-13;

pub(crate) fn mean(values: &[f64], weights: &[f64]) -> f64 {
    values.iter().zip(weights).map(|(value, weight)| value * weight).sum()
}

/// The draws from the lowest value to the highest.
pub(crate) fn ranked(values: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|a, b| values[*a].total_cmp(&values[*b]));
    order
}

/// For each of the rising `levels`, the least value that has that share of the weight at or below it.
pub(crate) fn quantiles(values: &[f64], weights: &[f64], levels: &[f64]) -> Vec<f64> {
    let order = ranked(values);
    let (mut rank, mut reached) = (0, weights[order[0]]);
    let quantile = |level: &f64| {
        while reached < level - WEIGHT_TOLERANCE && rank + 1 < order.len() {
            rank += 1;
            reached += weights[order[rank]];
        }
        values[order[rank]]
    };
    levels.iter().map(quantile).collect()
}
