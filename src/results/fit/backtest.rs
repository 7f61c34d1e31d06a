//! A backtest as JSON, as a summary and as a table.

use std::fmt::{self, Display, Formatter};
use std::sync::Arc;

use serde_json::{Value, json};

use super::day_name;
use super::summary::{percent, section, short, warnings};
use super::tables::{band, band_columns};
use crate::fit::backtest::{Errors, Trial};
use crate::model::Model;
use crate::model::calendar::When;
use crate::model::calibration::FitMethod;
use crate::results::publish::{Publish, published};
use crate::results::table::{Cell, Table};
use crate::results::{Provenance, RESULT_FORMAT};
use crate::solve::control::Stop;

/// The result of [`Scenario::backtest`](crate::Scenario::backtest).
///
/// Its `Display` form is the summary that the command line prints.
pub struct Backtest {
    pub(crate) model: Arc<Model>,
    pub(crate) method: FitMethod,
    /// Those whose fits were finished.
    pub(crate) cut_offs: Vec<When>,
    pub(crate) horizons: Vec<u32>,
    pub(crate) trials: Vec<Trial>,
    pub(crate) errors: Vec<Errors>,
    pub(crate) stopped: Option<Stop>,
    pub(crate) warnings: Vec<String>,
    pub(crate) provenance: Provenance,
    pub(crate) seconds: f64,
}

fn figure_columns<'a>() -> impl Iterator<Item = &'a str> {
    ["observed", "no_change"].into_iter().chain(band_columns())
}

fn figures(trial: &Trial) -> impl Iterator<Item = f64> {
    [trial.observed, trial.no_change].into_iter().chain(band(&trial.prediction))
}

published!(Backtest);

impl Publish for Backtest {
    fn json(&self) -> Value {
        let errors = self.errors.iter().map(|Errors { series, horizon, forecast, no_change }| {
            json!({ "series": series, "horizon": horizon, "forecast": forecast, "no_change": no_change })
        });
        let forecasts = self.trials.iter().map(|trial| {
            let place = [
                ("until", json!(self.until(trial).to_string())),
                ("horizon", json!(trial.horizon)),
                ("series", json!(trial.series)),
            ];
            place.into_iter().chain(figure_columns().zip(figures(trial).map(Value::from))).collect::<Value>()
        });
        json!({
            "format": RESULT_FORMAT,
            "command": "backtest",
            "title": self.model.title,
            "method": self.method.name(),
            "stopped": self.stopped.map_or("finished", Stop::name),
            "seconds": self.seconds,
            "cut_offs": self.cut_offs.iter().map(When::to_string).collect::<Value>(),
            "horizons": self.horizons,
            "errors": errors.collect::<Value>(),
            "forecasts": forecasts.collect::<Value>(),
            "warnings": self.warnings,
            "provenance": self.provenance,
        })
    }

    fn answer(&self) -> Vec<String> {
        super::answer::of_backtest(self)
    }

    fn notes(&self) -> &[String] {
        &self.warnings
    }

    fn tables(&self) -> Vec<Table<'_>> {
        vec![Table::file("backtest", |rows| {
            rows.row(["until", "horizon", "series"].into_iter().chain(figure_columns()))?;
            self.trials.iter().try_for_each(|trial| {
                let place = [
                    self.until(trial).into(),
                    Cell::Whole(trial.horizon.into()),
                    trial.series.as_str().into(),
                ];
                rows.row(place.into_iter().chain(figures(trial).map(Cell::from)))
            })
        })]
    }

    fn page(&self) -> maud::Markup {
        crate::results::page::fit::backtest(self)
    }
}

impl Backtest {
    fn until(&self, trial: &Trial) -> When {
        day_name(&self.model.calendar, trial.cut_off)
    }
}

impl Display for Backtest {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        self.model.title.iter().try_for_each(|title| writeln!(f, "{title}"))?;
        let rows = self.errors.iter().map(|Errors { series, horizon, forecast, no_change }| {
            let both = [forecast, no_change];
            let absolute = both.map(|scores| scores.absolute_error.map_or_else(|| "-".into(), short));
            let relative = both.map(|scores| percent(scores.relative_error));
            let place = [series.clone(), horizon.to_string(), forecast.count.to_string()];
            [&place[..], &absolute, &relative, &[percent(forecast.coverage_90)]].concat()
        });
        let headings = [
            "Series",
            "Days ahead",
            "Forecasts",
            "Mean error",
            "No change",
            "Relative",
            "No change",
            "In 90% band",
        ];
        section(f, &headings, rows)?;
        writeln!(
            f,
            "\nMethod: {}, at {} cut-offs, in {:.3} s.",
            self.method.name(),
            self.cut_offs.len(),
            self.seconds
        )?;
        warnings(f, &self.warnings)
    }
}
