//! The fitted series beside their data, their scores, and their forecasts.

use super::predict::{Period, Prediction, Predictor, Source};
use super::scores::Scores;
use super::series::Series;
use crate::error::Result;
use crate::model::graph::NodeId;
use crate::model::observation::Observed;

pub(crate) struct Appraisal {
    pub series: Vec<Appraised>,
    /// The day from which forecasts are made: the cut-off, or else the last day with data.
    pub origin: i64,
}

pub(crate) struct Appraised {
    pub name: String,
    pub observation: usize,
    pub element: usize,
    pub points: Vec<(Observed, Prediction)>,
    pub fit: Scores,
    /// These two are on the points that are held out, if there are any.
    pub forecast: Option<Scores>,
    pub no_change: Option<Scores>,
    /// By the days since the origin.
    pub ahead: Vec<(i64, Prediction)>,
}

impl Appraisal {
    pub fn new(predictor: Predictor, cut_off: Option<i64>) -> Result<Self> {
        let all = Series::all(predictor.model);
        let last_day = || all.iter().filter_map(|series| Some(series.known.last()?.known_day)).max();
        let origin = cut_off.or_else(last_day).unwrap_or(0);
        let (mut periods, mut horizons) = (Vec::new(), Vec::new());
        for series in &all {
            let ahead = series.ahead().into_iter().filter(|(day, _)| *day > origin);
            let (own, ahead): (Vec<i64>, Vec<Period>) =
                ahead.map(|(day, period)| (day - origin, period)).unzip();
            periods.extend(series.known.iter().chain(&series.later).map(|point| series.period(&point.steps)));
            periods.extend(ahead);
            horizons.push(own);
        }
        let mut predictions = predictor.observations(&periods)?.into_iter();
        let appraise = |(series, horizons): (&Series, Vec<i64>)| {
            let points = series.known.iter().chain(&series.later).map(|point| (*point).clone());
            let points: Vec<_> = points.zip(&mut predictions).collect();
            let (known, later) = points.split_at(series.known.len());
            let scores = |points: &[(Observed, Prediction)]| {
                Scores::of_predictions(points.iter().map(|(point, prediction)| (point.value, prediction)))
            };
            let unchanged: Vec<_> = series
                .later
                .iter()
                .filter_map(|point| Some((point.value, series.no_change(point)?)))
                .collect();
            Appraised {
                name: series.name(),
                observation: series.source,
                element: series.element,
                fit: scores(known),
                forecast: (!later.is_empty()).then(|| scores(later)),
                no_change: (!unchanged.is_empty()).then(|| Scores::of_values(&unchanged)),
                ahead: horizons.into_iter().zip(&mut predictions).collect(),
                points,
            }
        };
        Ok(Self { series: all.iter().zip(horizons).map(appraise).collect(), origin })
    }

    pub fn predictions(&self) -> impl Iterator<Item = &Prediction> {
        self.series.iter().flat_map(|series| {
            series.points.iter().map(|(_, prediction)| prediction).chain(series.ahead.iter().map(|(_, p)| p))
        })
    }
}

/// For each of `nodes`, which are single numbers, its course over the steps.
pub(crate) fn courses(predictor: Predictor, nodes: &[NodeId]) -> Result<Vec<Vec<Prediction>>> {
    let steps = predictor.model.steps();
    let sources: Vec<_> = nodes.iter().map(|node| Source { node: *node, likelihood: None }).collect();
    let periods = (0..nodes.len())
        .flat_map(|source| (0..steps).map(move |step| Period { source, element: 0, steps: step..step + 1 }));
    let predictions = predictor.predict(&sources, &periods.collect::<Vec<_>>())?;
    Ok(predictions.chunks(steps).map(<[_]>::to_vec).collect())
}
