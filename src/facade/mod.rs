//! What other programs call: load a scenario, change it, and check, simulate or solve it.

mod backtest;
pub(crate) mod compare;
pub(crate) mod draft;
pub(crate) mod export;
pub(crate) mod fit;
mod options;
pub(crate) mod replan;
mod runs;
pub(crate) mod sweep;
mod triggers;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

pub use options::{Options, Progress};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::error::{Error, Result, quoted_list};
use crate::input::files::Files;
use crate::model::calendar::When;
use crate::model::plan::Plan;
use crate::model::uncertain::Draws;
use crate::model::{Goal, Knowledge, Model, Varying, compile, orientation};
use crate::replan::{self as replanning, state, state_file};
use crate::results::{Check, Provenance, Report};
use crate::scenario::document::Item;
use crate::scenario::settings;
use crate::simulate::draws_file::DrawsFile;
use crate::simulate::ensemble::Evaluator;
use crate::simulate::{assess_on, plan_file};
use crate::solve::control::Stop;
use crate::solve::{self, Clash};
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

    /// Finds the best plan.
    pub fn solve(&self, options: &Options) -> Result<Report> {
        options.check()?;
        let started = Instant::now();
        self.report(options, |model, files| {
            let deadline = started.checked_add(triggers::time_for_rule(&model, options));
            let mut report = self.search(Arc::clone(&model), files, options, deadline)?;
            self.add_rival(&mut report, model, options, started);
            Ok(report)
        })
    }

    /// The same, with no calendar to set a rule against.
    fn solve_alone(&self, options: &Options) -> Result<Report> {
        options.check()?;
        let deadline = Instant::now().checked_add(options.time_limit);
        self.report(options, |model, files| self.search(model, files, options, deadline))
    }

    fn search(
        &self,
        model: Arc<Model>,
        mut files: Files,
        options: &Options,
        deadline: Option<Instant>,
    ) -> Result<Report> {
        let (model, others) = split_draws(model, options)?;
        let sign = model.goal.as_ref().map_or(1.0, Goal::sign);
        let progress = |value: f64, bound: f64| {
            let [value, bound] = [value, bound].map(|figure| figure.is_finite().then_some(sign * figure));
            let gap = value.zip(bound).and_then(|(value, bound)| solve::relative_gap(value, bound));
            options.progress.iter().for_each(|tell| tell(Progress { value, bound, gap }));
        };
        let control = options.control(deadline, &progress);
        let (mut solution, mut fairness) = solve::solve_with_price(&model, options.method, &control)?;
        if others.is_some() && (solution.bound.is_some() || solution.is_infeasible()) {
            // What was proved of a sample is not proved of the draws that were given.
            let verdict = match (solution.stopped, &solution.plan) {
                (Stop::Proved, Some(_)) => "the plan is proved optimal",
                (Stop::Proved, None) => "no plan exists",
                _ => "there is a bound",
            };
            files.warn(format!("{verdict} for the {} draws searched, which says nothing certain of them all; --search-draws uses more", options.search_draws));
            solution.bound = None;
            solution.stopped =
                if solution.stopped == Stop::Proved { Stop::Finished } else { solution.stopped };
        }
        if let Some(own) = fairness.as_mut().filter(|own| others.is_some() && own.stopped == Stop::Proved) {
            own.stopped = Stop::Finished;
        }
        let clash = solution.is_infeasible().then(|| Clash::find(&model, &control)).transpose()?;
        let (warnings, provenance) = self.provenance(files, options, options.settings());
        let mut report = Report::of_solution(model, solution, clash, warnings, provenance);
        report.fairness = fairness;
        others.into_iter().for_each(|(others, searched)| report.check_on(others, searched));
        Ok(report)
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

    pub(crate) fn compile(&self) -> Result<(Arc<Model>, Files)> {
        let (model, files) = self.compile_until(None)?;
        Ok((self.with_runs(model)?, files))
    }

    /// With the draws that were given.
    fn compile_until(&self, until: Option<When>) -> Result<(Arc<Model>, Files)> {
        let Some(path) = &self.draws else {
            return self.compile_with(&Knowledge { varying: Varying::None, until, ..Knowledge::default() });
        };
        let mut scenario = self.clone();
        let names = self.document.section("parameters")?.into_iter().map(|(name, _)| name.to_owned());
        let file = DrawsFile::open(path, names.collect(), &mut scenario.files)?;
        let (model, mut files) = scenario.compile_with(&Knowledge {
            varying: Varying::Named(file.parameters()?),
            until,
            ..Knowledge::default()
        })?;
        let draws = Some(Arc::new(file.read(&model, &mut files)?));
        Ok((Arc::new(Model { draws, ..Arc::unwrap_or_clone(model) }), files))
    }

    pub(crate) fn compile_with(&self, knowledge: &Knowledge) -> Result<(Arc<Model>, Files)> {
        let mut files = self.files.clone();
        let model =
            compile(&self.document, &mut files, &Knowledge { restarts: self.restarts, ..knowledge.clone() })?;
        files.note_synthetic();
        files.note_unused();
        for matrix in orientation::matrices(&model).iter().filter(|matrix| matrix.looks_transposed) {
            files.warn(format!(
                "`{0}` is much closer to reciprocal for this population when transposed; a row must be who has the contacts, so you may need `transpose({0})`",
                matrix.name
            ));
        }
        if let Some(folder) = files
            .data_folder
            .clone()
            .filter(|folder| !files.tables_read().any(|path| path.starts_with(folder)))
        {
            files.warn(format!(
                "the data folder {} holds none of the files that the scenario names",
                folder.display()
            ));
        }
        Ok((Arc::new(model), files))
    }

    /// `model`, with its first decision made from the supplied or corrected state, if one is asked for.
    fn started(&self, model: Arc<Model>, options: &Options, files: &mut Files) -> Result<Arc<Model>> {
        let (first, mut restarts) = (model.first_free_step(), Vec::new());
        if let Some(path) = &self.state {
            restarts = state_file::read(&model, path, first, files)?;
            if restarts.extract_if(.., |restart| restart.step > first).count() > 0 {
                files.warn(format!(
                    "{}: the states after step {}, when decisions begin, are not used",
                    path.display(),
                    first + 1
                ));
            }
        }
        if options.correct {
            model.require_smooth("--correct", "give the state itself, with --state")?;
            let (known, _) = self.compile_until(Some(model.calendar.when(first)))?;
            let mut restarted = model.restarted(&restarts)?;
            restarted
                .observations
                .iter_mut()
                .zip(&known.observations)
                .for_each(|(own, known)| own.points.clone_from(&known.points));
            match state::corrected(
                &restarted,
                &Plan::baseline(&model),
                first,
                restarts.last().map(|own| own.step),
            )? {
                Some(restart) => replanning::add(&mut restarts, restart),
                None => files
                    .warn(format!("nothing new is observed by step {}, so nothing was corrected", first + 1)),
            }
        }
        if restarts.is_empty() { Ok(model) } else { model.restarted(&restarts).map(Arc::new) }
    }

    /// The model that plans are made for and judged on.
    fn ready(&self, options: &Options) -> Result<(Arc<Model>, Files)> {
        let (model, mut files) =
            Self { restarts: self.restarts || options.correct, seed: options.seed, ..self.clone() }
                .compile()?;
        self.note_unused_values(&model, &mut files)?;
        Ok((self.started(model, options, &mut files)?, files))
    }

    /// Warns where a parameter's value is not the one that the user is likely to have in mind.
    fn note_unused_values(&self, model: &Model, files: &mut Files) -> Result<()> {
        let is_drawn = |name: &str| model.uncertain.iter().any(|own| own.name == name);
        let is_unfitted = |(name, item): &(&str, &Item)| {
            let has = |key| item.present(key).is_some();
            has("prior") && !["value", "values", "file"].into_iter().any(has) && !is_drawn(name)
        };
        let unfitted: Vec<&str> =
            self.document.section("parameters")?.into_iter().filter(is_unfitted).map(|own| own.0).collect();
        if !unfitted.is_empty() {
            files.warn(format!(
                "the median of the prior stands in for {}; to use a fit, give its folder to --draws",
                quoted_list(&unfitted)
            ));
        }
        for (path, _) in self.settings.iter().filter_map(|setting| setting.split_once('=')) {
            let name = path
                .trim()
                .trim_start_matches("parameters.")
                .trim_end_matches(".values")
                .trim_end_matches(".value");
            if is_drawn(name) {
                files.warn(format!("the draws give `{name}`, so the value that was set for it is not used"));
            }
        }
        Ok(())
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

/// The draws that a search leaves out, and the places of those that it uses.
type Others = Option<(Draws, Vec<usize>)>;

/// The model with the draws that a search is to use.
fn split_draws(model: Arc<Model>, options: &Options) -> Result<(Arc<Model>, Others)> {
    if let Some(others) = model.other_runs(runs::OTHER_RUNS) {
        let searched = (0..model.draws().len()).collect();
        return Ok((model, Some((others, searched))));
    }
    let Some(all) = model.draws.clone().filter(|all| all.len() > options.search_draws) else {
        return Ok((model, None));
    };
    let (sample, searched) = all.sample(options.search_draws, options.seed);
    let others: Vec<usize> = (0..all.len()).filter(|at| searched.binary_search(at).is_err()).collect();
    let model = Model { draws: Some(Arc::new(sample)), ..Arc::unwrap_or_clone(model) };
    Ok((Arc::new(model), Some((all.at(&others), searched))))
}
