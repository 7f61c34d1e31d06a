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

/// The levels are the bits of numbers, so that a node of the graph can hold them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Risk {
    Mean,
    /// The weight of the draws in which the value is not zero.
    Probability,
    Quantile(u64),
    /// The mean of the weight above this level.
    Cvar(u64),
}

impl Risk {
    /// The share that each draw has in the figure, which is also the figure's derivative.
    pub fn shares(self, values: &[f64], weights: &[f64]) -> Vec<f64> {
        let mut shares = vec![0.0; values.len()];
        match self {
            Self::Mean | Self::Probability => shares.copy_from_slice(weights),
            Self::Quantile(level) => {
                let quantile = quantiles(values, weights, &[f64::from_bits(level)])[0];
                shares[values.iter().position(|value| *value == quantile).unwrap_or(0)] = 1.0;
            }
            Self::Cvar(level) => {
                let tail = 1.0 - f64::from_bits(level);
                ranked(values).into_iter().rev().fold(tail, |left, draw| {
                    shares[draw] = weights[draw].min(left) / tail;
                    (left - weights[draw]).max(0.0)
                });
            }
        }
        shares
    }

    pub fn of(self, values: &[f64], weights: &[f64]) -> f64 {
        match self {
            Self::Probability => {
                let truths: Vec<f64> = values.iter().map(|value| f64::from(*value != 0.0)).collect();
                Self::Mean.of(&truths, weights)
            }
            // Weights add up to 1 only nearly, which must not move a figure that all draws share.
            _ if values.iter().all(|value| *value == values[0]) => values[0],
            _ => mean(values, &self.shares(values, weights)),
        }
    }
}
