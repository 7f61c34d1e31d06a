//! Forecasts from past cut-offs, beside what then happened.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::predict::{Prediction, Predictor};
use super::scores::Scores;
use super::series::Series;
use crate::error::Result;

/// One forecast of one series.
#[derive(Serialize, Deserialize)]
pub(crate) struct Trial {
    /// A day, counted from 0 at the start of the run.
    pub cut_off: i64,
    /// In days.
    pub horizon: u32,
    pub series: String,
    /// The series' observation and element.
    place: (usize, usize),
    pub observed: f64,
    pub prediction: Prediction,
    pub no_change: f64,
}

/// What one cut-off gave.
#[derive(Serialize, Deserialize)]
pub(crate) struct Tried {
    pub trials: Vec<Trial>,
    pub warnings: Vec<String>,
}

/// The errors of one series at one horizon, over the cut-offs.
pub(crate) struct Errors {
    pub series: String,
    pub horizon: u32,
    pub forecast: Scores,
    pub no_change: Scores,
}

/// A trial for each series that has data both up to the cut-off and at the horizon.
pub(crate) fn trials(predictor: Predictor, cut_off: i64, horizons: &[u32]) -> Result<Vec<Trial>> {
    let all = Series::all(predictor.model);
    let targets = all.iter().flat_map(|series| {
        horizons.iter().filter_map(move |&horizon| {
            let point =
                series.later.iter().find(|point| series.tells_of(point, cut_off + i64::from(horizon)))?;
            Some((series.period(&point.steps), (series, horizon, point.value, series.no_change(point)?)))
        })
    });
    let (periods, targets): (Vec<_>, Vec<_>) = targets.unzip();
    let trials = predictor.observations(&periods)?.into_iter().zip(targets);
    Ok(trials
        .map(|(prediction, (series, horizon, observed, no_change))| {
            let place = (series.source, series.element);
            Trial { cut_off, horizon, series: series.name(), place, observed, prediction, no_change }
        })
        .collect())
}

pub(crate) fn errors(trials: &[Trial]) -> Vec<Errors> {
    let mut groups: IndexMap<_, Vec<&Trial>> = IndexMap::new();
    trials.iter().for_each(|trial| groups.entry((trial.place, trial.horizon)).or_default().push(trial));
    groups.sort_keys();
    let errors = |trials: &Vec<&Trial>| Errors {
        series: trials[0].series.clone(),
        horizon: trials[0].horizon,
        forecast: Scores::of_predictions(trials.iter().map(|trial| (trial.observed, &trial.prediction))),
        no_change: Scores::of_values(&trials.iter().map(|t| (t.observed, t.no_change)).collect::<Vec<_>>()),
    };
    groups.values().map(errors).collect()
}
