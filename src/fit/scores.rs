//! How close a series' predictions come to its data.

use serde::Serialize;

use super::predict::Prediction;

pub(crate) const CENTRAL_50: [f64; 2] = [0.25, 0.75];
pub(crate) const CENTRAL_90: [f64; 2] = [0.05, 0.95];

/// A score is `None` where it is undefined.
#[derive(Clone, Serialize)]
pub(crate) struct Scores {
    pub count: usize,
    /// The mean absolute error over the range of the data.
    #[serde(rename = "nMAD")]
    pub n_mad: Option<f64>,
    #[serde(rename = "nRMSE")]
    pub n_rmse: Option<f64>,
    pub explained_variance: Option<f64>,
    pub absolute_error: Option<f64>,
    /// The mean of each absolute error over its observed value.
    pub relative_error: Option<f64>,
    pub coverage_50: Option<f64>,
    pub coverage_90: Option<f64>,
}

impl Scores {
    /// Of pairs of an observed and a modelled value.
    pub fn of_values(pairs: &[(f64, f64)]) -> Self {
        let mean = |of: &dyn Fn(f64, f64) -> f64| {
            pairs.iter().map(|(data, model)| of(*data, data - model)).sum::<f64>() / pairs.len() as f64
        };
        let data = pairs.iter().map(|(data, _)| *data);
        let range = data.clone().fold(f64::NEG_INFINITY, f64::max) - data.fold(f64::INFINITY, f64::min);
        let (level, bias, absolute) = (mean(&|data, _| data), mean(&|_, error| error), mean(&|_, e| e.abs()));
        let unexplained = mean(&|_, error| (error - bias).powi(2)) / mean(&|data, _| (data - level).powi(2));
        let defined = |score: f64| score.is_finite().then_some(score);
        Self {
            count: pairs.len(),
            n_mad: defined(absolute / range),
            n_rmse: defined(mean(&|_, error| error * error).sqrt() / range),
            explained_variance: defined(1.0 - unexplained).filter(|_| range > 0.0),
            absolute_error: defined(absolute),
            relative_error: defined(mean(&|data, error| (error / data).abs())),
            coverage_50: None,
            coverage_90: None,
        }
    }

    pub fn of_predictions<'a>(pairs: impl Iterator<Item = (f64, &'a Prediction)>) -> Self {
        let pairs: Vec<_> = pairs.collect();
        let coverage = |interval| {
            let covered =
                pairs.iter().map(|(data, prediction)| prediction.covers(*data, interval).map(f64::from));
            Some(covered.sum::<Option<f64>>()? / pairs.len() as f64).filter(|share| share.is_finite())
        };
        let values: Vec<_> = pairs.iter().map(|(data, prediction)| (*data, prediction.model)).collect();
        Self {
            coverage_50: coverage(CENTRAL_50),
            coverage_90: coverage(CENTRAL_90),
            ..Self::of_values(&values)
        }
    }
}
