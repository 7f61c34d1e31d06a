//! A backtest as JSON, as a summary and as a table.

use std::fmt::{self, Display, Formatter};
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use serde_json::{Value, json};

use super::day_name;
use super::files::{band, band_columns, cell};
use super::summary::{percent, section, short, warnings};
use crate::error::Result;
use crate::fit::backtest::{Errors, Trial};
use crate::input::label::guard;
use crate::model::Model;
use crate::model::calendar::When;
use crate::model::calibration::FitMethod;
use crate::output::{Written, write_all};
use crate::results::{FORMAT, Provenance};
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

impl Backtest {
    /// Whatever the reader should know before relying on the result.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The whole result, as `--json` prints it.
    pub fn to_json(&self) -> String {
        let errors = self.errors.iter().map(|Errors { series, horizon, forecast, no_change }| {
            json!({ "series": series, "horizon": horizon, "forecast": forecast, "no_change": no_change })
        });
        let forecasts = self.trials.iter().map(|trial| {
            let place = [
                ("until", json!(self.until(trial))),
                ("horizon", json!(trial.horizon)),
                ("series", json!(trial.series)),
            ];
            place.into_iter().chain(figure_columns().zip(figures(trial).map(Value::from))).collect::<Value>()
        });
        let result = json!({
            "format": FORMAT,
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
        });
        format!("{result:#}")
    }

    /// Writes `result.json` and `backtest.csv` into `folder`, each whole or not at all.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        let result = |out: &mut dyn Write| Ok(writeln!(out, "{}", self.to_json())?);
        write_all(
            folder.as_ref(),
            &[("backtest.csv", &|out| self.write_trials(out)), ("result.json", &result)],
        )
    }

    fn until(&self, trial: &Trial) -> String {
        day_name(&self.model.calendar, trial.cut_off).to_string()
    }

    fn write_trials(&self, out: &mut dyn Write) -> Written {
        let mut table = csv::Writer::from_writer(out);
        table.write_record(["until", "horizon", "series"].into_iter().chain(figure_columns()))?;
        for trial in &self.trials {
            let place = [self.until(trial), trial.horizon.to_string(), guard(&trial.series)];
            table.write_record(place.into_iter().chain(figures(trial).map(cell)))?;
        }
        Ok(table.flush()?)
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
