//! Fitting a scenario to its observations.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde_json::json;

use super::options::check_resume;
use super::{Options, Scenario};
use crate::error::{Error, Result};
use crate::fit::appraisal::{Appraisal, courses};
use crate::fit::checkpoint::Checkpoints;
use crate::fit::predict::{Prediction, Predictor};
use crate::fit::samplers::tasks::Elsewhere;
use crate::fit::samplers::{Headway, Run, Target};
use crate::fit::{Fitted, calibrate, concerns, with_abc_target};
use crate::input::files::Files;
use crate::model::calendar::When;
use crate::model::calibration::FitMethod;
use crate::model::plan::Plan;
use crate::model::{Knowledge, Model, Varying};
use crate::results::Provenance;
use crate::results::fit::Fit;
use crate::solve::control::Stop;
use crate::workers;

/// How far a fit has come. Its `Display` form is one line for a person.
#[derive(Clone, Copy, Debug)]
pub struct FitProgress {
    until: Option<When>,
    headway: Headway,
}

impl std::fmt::Display for FitProgress {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Headway { stage, done, total, simulations, misfit } = self.headway;
        let until = self.until.map_or_else(String::new, |until| format!("until {until}  "));
        let total = total.map_or_else(String::new, |total| format!(" of {total}"));
        write!(f, "{until}{stage} {done}{total}  distance {misfit:.6e}  {simulations} simulations")
    }
}

/// How to fit. Start from `FitOptions::default()` and set the fields that differ.
#[derive(Clone)]
#[non_exhaustive]
pub struct FitOptions {
    /// `None` takes the scenario's.
    pub method: Option<FitMethod>,
    /// A date or a step. Nothing later is used, and the forecast is scored on the later data.
    pub until: Option<String>,
    /// The folder in which ABC keeps its state after each generation.
    pub checkpoints: Option<PathBuf>,
    /// Go on from the state in that folder.
    pub resume: bool,
    /// When to settle for the draws so far: one hour.
    pub time_limit: Duration,
    /// `None` uses every core. The result does not depend on it.
    pub threads: Option<usize>,
    /// Seeds whatever is random.
    pub seed: u64,
    /// Set it from another thread to stop with the draws so far.
    pub interrupt: Arc<AtomicBool>,
    /// Called after each batch of simulations.
    pub progress: Option<Arc<dyn Fn(FitProgress) + Send + Sync>>,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self {
            method: None,
            until: None,
            checkpoints: None,
            resume: false,
            time_limit: Duration::from_secs(3600),
            threads: None,
            seed: 0,
            interrupt: Arc::default(),
            progress: None,
        }
    }
}

impl FitOptions {
    pub(crate) fn stopped(&self, started: Instant) -> Option<Stop> {
        match self.interrupt.load(Ordering::Relaxed) {
            true => Some(Stop::Interrupted),
            false => (started.elapsed() >= self.time_limit).then_some(Stop::TimeLimit),
        }
    }
}

/// A scenario fitted up to one cut-off.
pub(super) struct Calibrated {
    pub model: Arc<Model>,
    pub files: Files,
    plan: Plan,
    pub fitted: Fitted,
    cut_off: Option<i64>,
}

impl Calibrated {
    pub fn predictor(&self, seed: u64) -> Predictor<'_> {
        Predictor { model: &self.model, plan: &self.plan, draws: &self.fitted.sample().draws, seed }
    }
}

impl Scenario {
    /// Calibrates the parameters that have priors to the observations, and scores the fit and its forecast.
    pub fn fit(&self, options: &FitOptions) -> Result<Fit> {
        self.fit_by(options, None)
    }

    pub(crate) fn fit_by(&self, options: &FitOptions, elsewhere: Option<&dyn Elsewhere>) -> Result<Fit> {
        let (started, until) = (Instant::now(), options.until.as_deref().map(str::parse).transpose()?);
        check_resume(options.resume, options.checkpoints.as_deref())?;
        let checkpoints =
            options.checkpoints.as_deref().map(|folder| Checkpoints { folder, resume: options.resume });
        workers::run(options.threads, || {
            let calibrated = self.calibrate(until, options, started, checkpoints, elsewhere)?;
            let appraisal = Appraisal::new(calibrated.predictor(options.seed), calibrated.cut_off)?;
            let reproduction = self.reproduction(until, calibrated.predictor(options.seed));
            let Calibrated { model, mut files, fitted, .. } = calibrated;
            files.warnings.extend(concerns::of_sampling(&model, &fitted));
            files.warnings.extend(concerns::of_parameters(&model, &fitted));
            files.warnings.extend(concerns::of_predictions(appraisal.predictions()));
            if let Some(until) =
                until.filter(|_| appraisal.series.iter().all(|series| series.forecast.is_none()))
            {
                files.warn(format!("the run holds no observation after {until} to score a forecast on"));
            }
            let reproduction = reproduction.unwrap_or_else(|error| {
                files.warn(format!("the reproduction number is left out: {}", error.message()));
                Vec::new()
            });
            let (warnings, provenance) = self.fit_provenance(files, options, fitted.method());
            let seconds = started.elapsed().as_secs_f64();
            Ok(Fit { model, fitted, until, appraisal, reproduction, warnings, provenance, seconds })
        })
    }

    /// Gives `work` the target of the ABC fit that has these options.
    pub(crate) fn with_abc_target(
        &self,
        options: &FitOptions,
        work: impl FnOnce(&dyn Target) -> Result<()> + Send,
    ) -> Result<()> {
        workers::run(options.threads, || {
            let until = options.until.as_deref().map(str::parse).transpose()?;
            let (model, _) = self.compile_with(&knowledge(until))?;
            with_abc_target(&model, &Plan::as_observed(&model), work)
        })
    }

    pub(super) fn calibrate(
        &self,
        until: Option<When>,
        options: &FitOptions,
        started: Instant,
        checkpoints: Option<Checkpoints>,
        elsewhere: Option<&dyn Elsewhere>,
    ) -> Result<Calibrated> {
        if self.draws.is_some() || self.state.is_some() {
            return Err(Error::input(
                "a fit starts from the priors and the initial values, so it takes no draws and no state",
            ));
        }
        let (model, mut files) = self.compile_with(&knowledge(until))?;
        if self.runs.is_some() {
            files.warn("a fit makes one run at each point that it tries, so --runs is not used".to_owned());
        }
        if model.has_open_thresholds() {
            files.warn(
                "a fit does not estimate a trigger's thresholds, and takes the top of each range".to_owned(),
            );
        }
        let cut_off = until.map(|until| model.calendar.day(until)).transpose()?;
        let stopped = || options.stopped(started);
        let progress =
            |headway| options.progress.iter().for_each(|tell| tell(FitProgress { until, headway }));
        let run = Run { seed: options.seed, stopped: &stopped, progress: &progress, elsewhere };
        let plan = Plan::as_observed(&model);
        let fitted =
            calibrate(&model, &plan, options.method.unwrap_or(model.fit_method()), run, checkpoints)?;
        Ok(Calibrated { model, files, plan, fitted, cut_off })
    }

    /// The courses of the basic and the effective reproduction number, or none if no flow is marked as infection.
    fn reproduction(&self, until: Option<When>, predictor: Predictor) -> Result<Vec<Vec<Prediction>>> {
        if !self.document.section("flows")?.iter().any(|(_, flow)| flow.present("infection").is_some()) {
            return Ok(Vec::new());
        }
        // They are defined in a copy of the scenario, so that a model which has none can still be fitted.
        let names =
            ["basic", "effective"].map(|kind| (kind, format!("{kind}_reproduction_number_of_the_fit")));
        let scenario = names.iter().try_fold(self.clone(), |scenario, (kind, name)| {
            let argument = if *kind == "basic" { String::new() } else { format!("'{kind}'") };
            scenario
                .set(&format!("define.{name}"), &format!("{{ value = \"reproduction_number({argument})\" }}"))
        })?;
        let (model, _) = scenario.compile_with(&knowledge(until))?;
        let added = model.definitions.iter().filter(|d| names.iter().any(|(_, name)| *name == d.name));
        courses(Predictor { model: &model, ..predictor }, &added.map(|d| d.node).collect::<Vec<_>>())
    }

    pub(super) fn fit_provenance(
        &self,
        files: Files,
        options: &FitOptions,
        method: FitMethod,
    ) -> (Vec<String>, Provenance) {
        let own = [
            ("method", json!(method.name())),
            ("until", json!(options.until)),
            ("resume", json!(options.resume)),
            ("time_limit", json!(options.time_limit.as_secs_f64())),
        ];
        self.provenance(files, &Options { seed: options.seed, ..Options::default() }, own)
    }
}

pub(super) fn knowledge(until: Option<When>) -> Knowledge {
    Knowledge { varying: Varying::WithPriors, until, ..Knowledge::default() }
}
