//! What other programs call: load a scenario, change it, and run it.

pub(crate) mod backtest;
pub(crate) mod compare;
mod compile;
pub(crate) mod draft;
pub(crate) mod export;
pub(crate) mod fit;
mod options;
pub(crate) mod replan;
mod runs;
mod search;
pub(crate) mod sweep;
mod triggers;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

pub use options::{Options, Progress};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};
use crate::input::files::Files;
use crate::model::Model;
use crate::model::plan::Plan;
use crate::results::{Check, Provenance, Report};
use crate::scenario::document::Item;
use crate::scenario::settings;
use crate::simulate::ensemble::Evaluator;
use crate::simulate::{assess_on, plan_file};
use crate::solve::{self};
use crate::{scenario, workers};

/// A scenario file, with the changes made to it since it was loaded.
#[derive(Clone)]
pub struct Scenario {
    document: Item,
    files: Files,
    draws: Option<PathBuf>,
    /// Those of a stochastic model, and what seeds them.
    runs: Option<usize>,
    seed: u64,
    state: Option<PathBuf>,
    /// Whether the first state may be replaced.
    restarts: bool,
    variants: Vec<String>,
    settings: Vec<String>,
}

impl Scenario {
    /// Reads a TOML file, or a folder that holds `scenario.toml`. Its tables are read when it is used.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_through(path.as_ref(), Files::default())
    }

    pub(crate) fn load_through(path: &Path, mut files: Files) -> Result<Self> {
        let document = scenario::load(path, &mut files)?;
        Ok(Self {
            document,
            files,
            draws: None,
            runs: None,
            seed: 0,
            state: None,
            restarts: false,
            variants: Vec::new(),
            settings: Vec::new(),
        })
    }

    /// Applies one of the scenario's variants.
    pub fn variant(mut self, name: &str) -> Result<Self> {
        settings::apply_variant(&mut self.document, name)?;
        self.variants.push(name.to_owned());
        Ok(self)
    }

    /// Sets a parameter, or a dotted path into the file, to a value written in TOML.
    pub fn set(mut self, name: &str, value: &str) -> Result<Self> {
        settings::apply_setting(&mut self.document, name, value)?;
        self.settings.push(format!("{name}={value}"));
        Ok(self)
    }

    /// Looks in `folder` first for the tables that the scenario names.
    pub fn data(mut self, folder: impl Into<PathBuf>) -> Result<Self> {
        let folder = folder.into();
        if !self.files.is_folder(&folder) {
            return Err(Error::input(format!("the data folder {} does not exist", folder.display())));
        }
        self.files.data_folder = Some(folder);
        Ok(self)
    }

    /// Judges plans on the parameter draws in this table, which has a row for each; or in this folder of a fit.
    pub fn draws(self, file: impl Into<PathBuf>) -> Result<Self> {
        let file = file.into();
        let file = if self.files.is_folder(&file) { file.join("draws.csv") } else { file };
        Ok(Self { draws: Some(file), ..self })
    }

    /// Takes the compartments in this table, laid out as `trajectory.csv` is, in place of those that the model reaches.
    pub fn state(self, file: impl Into<PathBuf>) -> Result<Self> {
        Ok(Self { state: Some(file.into()), restarts: true, ..self })
    }

    /// Validates the scenario, runs its baseline plan, and finds its structure.
    pub fn check(&self) -> Result<Check> {
        workers::run(None, || {
            let (model, mut files) = self.compile()?;
            if let Some(negative) = assess_on(&model, &Plan::baseline(&model), Evaluator::of(&model))?
                .violations
                .iter()
                .find(|v| v.rule == "negative")
            {
                files.warn(format!("in the baseline plan, {}", negative.message));
            }
            let strategy = (model.goal.is_some() && model.decided().is_some())
                .then(|| solve::strategy(&model))
                .transpose()?;
            let variants = settings::variant_names(&self.document)?;
            Ok(Check { model, strategy, variants, warnings: files.warnings.into_iter().collect() })
        })
    }

    /// Runs the plan in a `plan.csv` or `result.json` file, or else the baseline plan.
    pub fn simulate(&self, plan: Option<&Path>, options: &Options) -> Result<Report> {
        self.report(options, |model, files| self.run_file(model, files, plan, options))
    }

    pub(crate) fn run_file(
        &self,
        model: Arc<Model>,
        mut files: Files,
        path: Option<&Path>,
        options: &Options,
    ) -> Result<Report> {
        let plan = path.map_or_else(
            || Ok(Plan::baseline(&model)),
            |path| plan_file::read(&model, path, model.steps(), &mut files),
        )?;
        self.run_plan(model, files, plan, path.map(|path| path.display().to_string()), options)
    }

    fn run_plan(
        &self,
        model: Arc<Model>,
        files: Files,
        plan: Plan,
        source: Option<String>,
        options: &Options,
    ) -> Result<Report> {
        let own = [("plan", json!(source)), ("correct", json!(options.correct))];
        let (warnings, provenance) = self.provenance(files, options, own);
        Report::of_simulation(model, plan, warnings, provenance)
    }

    /// With the variants in `names`, as in `A+B`, applied before the settings so far. `base` names none.
    fn beneath_settings(mut self, names: &str) -> Result<Self> {
        let known = settings::variant_names(&self.document)?;
        let is_known = |name: &str| known.iter().any(|own| own.eq_ignore_ascii_case(name));
        let names = if is_known(names) { vec![names] } else { names.split('+').map(str::trim).collect() };
        let settings = std::mem::take(&mut self.settings);
        let mut names = names.into_iter().filter(|name| *name != "base" || is_known(name));
        let scenario = names.try_fold(self, Self::variant)?;
        let mut settings = settings.iter().filter_map(|setting| setting.split_once('='));
        settings.try_fold(scenario, |scenario, (name, value)| scenario.set(name, value))
    }

    fn report(
        &self,
        options: &Options,
        work: impl FnOnce(Arc<Model>, Files) -> Result<Report> + Send,
    ) -> Result<Report> {
        let started = Instant::now();
        let mut report = workers::run(options.threads, || {
            let (model, files) = self.ready(options)?;
            work(model, files)
        })?;
        report.seconds = started.elapsed().as_secs_f64();
        Ok(report)
    }

    fn provenance<'a>(
        &self,
        files: Files,
        options: &Options,
        own: impl IntoIterator<Item = (&'a str, Value)>,
    ) -> (Vec<String>, Provenance) {
        let shown = |path: &Option<PathBuf>| json!(path.as_ref().map(|path| path.display().to_string()));
        let common = [
            ("variants", json!(self.variants)),
            ("set", json!(self.settings)),
            ("data", shown(&files.data_folder)),
            ("draws", shown(&self.draws)),
            ("state", shown(&self.state)),
        ];
        let own = own.into_iter().chain(self.runs.map(|runs| ("runs", json!(runs))));
        let settings = common.into_iter().chain(own).map(|(name, value)| (name.to_owned(), value)).collect();
        let provenance = Provenance {
            version: env!("CARGO_PKG_VERSION"),
            seed: options.seed,
            settings,
            inputs: files.hashes,
        };
        (files.warnings.into_iter().collect(), provenance)
    }
}

/// Stands for all the inputs and settings in `binding`.
fn fingerprint(binding: &Value) -> String {
    Sha256::digest(binding.to_string()).iter().map(|byte| format!("{byte:02x}")).collect()
}
