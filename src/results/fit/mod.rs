//! The results of a fit and of a backtest.

mod answer;
mod backtest;
mod json;
mod summary;
mod tables;

use std::sync::Arc;

pub use backtest::Backtest;

use super::Provenance;
use super::publish::{Publish, published};
use super::table::Table;
use crate::fit::Fitted;
use crate::fit::appraisal::Appraisal;
use crate::fit::predict::Prediction;
use crate::model::Model;
use crate::model::calendar::{Calendar, End, TimeUnit, When};
use crate::model::risk::{mean, quantiles};

/// The result of [`Scenario::fit`](crate::Scenario::fit).
///
/// Its `Display` form is the summary that the command line prints.
pub struct Fit {
    pub(crate) model: Arc<Model>,
    pub(crate) fitted: Fitted,
    pub(crate) until: Option<When>,
    pub(crate) appraisal: Appraisal,
    /// Empty, or for the basic and the effective reproduction number a prediction for each step.
    pub(crate) reproduction: Vec<Vec<Prediction>>,
    pub(crate) warnings: Vec<String>,
    pub(crate) provenance: Provenance,
    pub(crate) seconds: f64,
}

/// One coordinate over the weighted draws.
pub(super) struct Spread {
    mean: f64,
    sd: f64,
    /// The median between the ends of the central 90%.
    pub quantiles: Vec<f64>,
}

impl Fit {
    /// The distance of the best point found.
    pub fn value(&self) -> f64 {
        self.fitted.best().1
    }

    /// A parameter's values at the best point: period by period, and then in the order of its dimensions' labels.
    pub fn parameter(&self, name: &str) -> Option<&[f64]> {
        let parameter = self.model.uncertain.iter().find(|parameter| parameter.name == name)?;
        Some(&self.fitted.best().0[parameter.coordinates.clone()])
    }

    /// For each coordinate; `None` with a single draw.
    pub(super) fn spreads(&self) -> Option<Vec<Spread>> {
        let draws = &self.fitted.sample().draws;
        let spread = |at: usize| {
            let values: Vec<f64> = draws.points.iter().map(|point| point[at]).collect();
            let centre = mean(&values, &draws.weights);
            let squares: Vec<f64> = values.iter().map(|value| (value - centre).powi(2)).collect();
            let quantiles = quantiles(&values, &draws.weights, &[0.05, 0.5, 0.95]);
            Spread { mean: centre, sd: mean(&squares, &draws.weights).sqrt(), quantiles }
        };
        (draws.len() > 1).then(|| (0..self.model.coordinates.len()).map(spread).collect())
    }
}

published!(Fit);

impl Publish for Fit {
    fn json(&self) -> serde_json::Value {
        json::fit(self)
    }

    fn answer(&self) -> Vec<String> {
        answer::of_fit(self)
    }

    fn notes(&self) -> &[String] {
        &self.warnings
    }

    fn tables(&self) -> Vec<Table<'_>> {
        tables::all(self)
    }

    fn attachments(&self) -> Vec<(&'static str, serde_json::Value)> {
        vec![("arviz.json", json::arviz(self))]
    }

    fn page(&self) -> maud::Markup {
        super::page::fit::page(self)
    }
}

/// A day of the run, counted from 0: its date, or without dates the step that it lies in.
pub(crate) fn day_name(calendar: &Calendar, day: i64) -> When {
    let day = day.max(0) as usize;
    let date = Calendar { unit: TimeUnit::Day, ..*calendar }.date(day, End::First);
    date.map_or(When::Step(day / calendar.unit as usize + 1), When::Date)
}

fn step_name(calendar: &Calendar, step: usize) -> When {
    day_name(calendar, step as i64 * calendar.unit as i64)
}
