//! Backtesting a scenario's forecasts.

use std::time::Instant;

use super::Scenario;
use super::fit::{FitOptions, knowledge};
use crate::error::{Error, Result};
use crate::fit::backtest::{self, Tried};
use crate::fit::concerns;
use crate::fit::samplers::Ending;
use crate::model::calendar::{Calendar, When};
use crate::results::fit::{Backtest, day_name};
use crate::solve::control::Stop;
use crate::workers;

const MAX_CUT_OFFS: usize = 1000;

/// Where a backtest cuts the data off, and how far it looks. Start from `BacktestOptions::default()`.
#[derive(Clone)]
#[non_exhaustive]
pub struct BacktestOptions {
    /// The days between cut-offs: 14.
    pub every: u32,
    /// The days after its cut-off at which a forecast is compared with the data: 14 and 28.
    pub horizons: Vec<u32>,
    /// For the fits, which share its time limit. Its `until`, `checkpoints` and `resume` play no part.
    pub fit: FitOptions,
}

impl Default for BacktestOptions {
    fn default() -> Self {
        Self { every: 14, horizons: vec![14, 28], fit: FitOptions::default() }
    }
}

/// What a cut-off gave, or why its fit was not finished.
type Attempt = Result<Tried, Stop>;

impl Scenario {
    /// Fits afresh at cut-offs from `first` to `last`, each a date or a step, and scores each fit's forecasts.
    pub fn backtest(&self, first: &str, last: &str, options: &BacktestOptions) -> Result<Backtest> {
        let started = Instant::now();
        self.backtest_by([first, last], options, |cut_offs, horizons| {
            let mut attempts = Vec::new();
            for until in cut_offs {
                attempts.push(self.try_cut_off(*until, horizons, &options.fit, started)?);
                if attempts.last().is_some_and(Attempt::is_err) {
                    break;
                }
            }
            Ok(attempts)
        })
    }

    /// A backtest whose cut-offs `run` sees to, in order and at least up to the first that is not finished.
    pub(crate) fn backtest_by(
        &self,
        [first, last]: [&str; 2],
        options: &BacktestOptions,
        run: impl FnOnce(&[When], &[u32]) -> Result<Vec<Attempt>> + Send,
    ) -> Result<Backtest> {
        let (started, every, mut horizons) = (Instant::now(), options.every, options.horizons.clone());
        let options = &options.fit;
        horizons.sort_unstable();
        horizons.dedup();
        if every == 0 || horizons.first().is_none_or(|horizon| *horizon == 0) {
            return Err(Error::input("the days between cut-offs, and each horizon, must be at least 1"));
        }
        workers::run(options.threads, || {
            let (model, mut files) = self.compile_with(&knowledge(None))?;
            // Only the warnings of the fits themselves apply.
            files.warnings.clear();
            let planned = cut_offs_between(&model.calendar, first.parse()?, last.parse()?, every)?;
            let (mut trials, mut cut_offs, mut stopped) = (Vec::new(), Vec::new(), None);
            for (attempt, until) in run(&planned, &horizons)?.into_iter().zip(planned) {
                match attempt {
                    Ok(tried) => {
                        files.warnings.extend(tried.warnings);
                        trials.extend(tried.trials);
                        cut_offs.push(until);
                    }
                    Err(stop) => {
                        files.warn(format!("the cut-offs from {until} on are left out ({})", stop.name()));
                        stopped = Some(stop);
                        break;
                    }
                }
            }
            let method = options.method.unwrap_or(model.fit_method());
            let (warnings, mut provenance) = self.fit_provenance(files, options, method);
            provenance.settings.insert("backtest".into(), format!("{first}..{last}").into());
            provenance.settings.insert("every".into(), every.into());
            let (errors, seconds) = (backtest::errors(&trials), started.elapsed().as_secs_f64());
            Ok(Backtest {
                model,
                method,
                cut_offs,
                horizons,
                trials,
                errors,
                stopped,
                warnings,
                provenance,
                seconds,
            })
        })
    }

    pub(crate) fn try_cut_off(
        &self,
        until: When,
        horizons: &[u32],
        options: &FitOptions,
        started: Instant,
    ) -> Result<Attempt> {
        let calibrated = self.calibrate(Some(until), options, started, None, None);
        let calibrated = calibrated.map_err(|error| error.about(&format!("until {until}")))?;
        if let Ending::Stopped(stop) = calibrated.fitted.sample().ending {
            return Ok(Err(stop));
        }
        let cut_off = calibrated.model.calendar.day(until)?;
        let trials = backtest::trials(calibrated.predictor(options.seed), cut_off, horizons)?;
        let mut concerns = concerns::of_sampling(&calibrated.model, &calibrated.fitted);
        concerns.extend(concerns::of_predictions(trials.iter().map(|trial| &trial.prediction)));
        let unmet = horizons.iter().filter(|horizon| trials.iter().all(|trial| trial.horizon != **horizon));
        concerns.extend(unmet.map(|horizon| format!("the run holds no observation {horizon} days later")));
        let concerns = concerns.iter().map(|concern| format!("until {until}: {concern}"));
        Ok(Ok(Tried { trials, warnings: calibrated.files.warnings.into_iter().chain(concerns).collect() }))
    }
}

fn cut_offs_between(calendar: &Calendar, first: When, last: When, every: u32) -> Result<Vec<When>> {
    let (days, unit) = (calendar.day(first)?..=calendar.day(last)?, calendar.unit as i64);
    if days.is_empty() || *days.start() < 0 || *days.end() > calendar.steps as i64 * unit {
        return Err(Error::input(format!(
            "the cut-offs {first} to {last} must be in order, and within the run"
        )));
    }
    if calendar.start.is_none() && i64::from(every) % unit != 0 {
        return Err(Error::input("in a weekly scenario without dates, cut-offs must lie whole weeks apart"));
    }
    let days = days.step_by(every as usize);
    if days.clone().count() > MAX_CUT_OFFS {
        return Err(Error::input(format!("a backtest has at most {MAX_CUT_OFFS} cut-offs")));
    }
    Ok(days.map(|day| day_name(calendar, day)).collect())
}
