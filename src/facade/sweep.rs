//! Running a scenario at many settings.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use rayon::prelude::*;
use serde_json::json;

use super::options::check_resume;
use super::replan::ReplanOptions;
use super::{Options, Scenario, fingerprint};
use crate::error::{Error, ErrorKind, Result};
use crate::input::files::Files;
use crate::input::table::ReadOptions;
use crate::model::Model;
use crate::results::sweep::{Kept, Measures, Sweep};
use crate::scenario::settings;
use crate::simulate::ensemble::Evaluator;
use crate::simulate::{assess_on, plan_file};
use crate::sweep::Grid;
use crate::sweep::axis::{percentage, unquoted};
use crate::sweep::point::{Point, Shelf};
use crate::workers;

/// What to vary, and what to do at each point. Start from `SweepOptions::default()`.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct SweepOptions {
    /// Names and their lists of values, as `--vary` takes them: `("budget", "5,6.5,8")`.
    pub vary: Vec<(String, String)>,
    /// Change one thing at a time from the scenario as it is, in place of trying every combination.
    pub one_at_a_time: bool,
    /// Re-plan at each point, in place of solving.
    pub replan: bool,
    /// Simulate this plan at each point, in place of solving.
    pub plan: Option<PathBuf>,
    /// What lies across and up the trade-off curve: something varied or an outcome, and then an outcome.
    pub curve: Option<(String, String)>,
    /// For the search at each point, to which the limits apply afresh. Its `progress` is not called.
    pub search: Options,
    /// The folder in which each point is kept as it is finished.
    pub checkpoints: Option<PathBuf>,
    /// Take from that folder the points that it holds.
    pub resume: bool,
    /// Called as each point is finished.
    pub progress: Option<Arc<dyn Fn(SweepProgress) + Send + Sync>>,
}

/// How far a sweep has come. Its `Display` form is one line for a person.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SweepProgress {
    /// The points that are finished.
    pub done: usize,
    /// The points in all.
    pub total: usize,
}

impl std::fmt::Display for SweepProgress {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{} of {} points", self.done, self.total)
    }
}

impl SweepOptions {
    pub(crate) fn grid(&self) -> Result<Grid> {
        Grid::new(&self.vary, self.one_at_a_time)
    }

    fn replans(&self) -> bool {
        self.replan || self.vary.iter().any(|(name, _)| name.trim().starts_with("replan."))
    }

    /// The command that is run on `model`.
    fn command(&self, model: &Model) -> &'static str {
        match () {
            () if self.replans() => "replan",
            () if self.plan.is_some() || model.goal.is_none() || model.decided().is_none() => "simulate",
            () if model.is_given_rule() => "simulate",
            () => "solve",
        }
    }
}

/// Takes a point's number, and what it gave.
pub(crate) type Receive<'a> = &'a (dyn Fn(usize, Point) -> Result<()> + Sync);

/// What is known of a point before it is run.
struct Prepared {
    fingerprint: String,
    command: &'static str,
    measures: Measures,
    hashes: indexmap::IndexMap<String, String>,
}

impl Scenario {
    /// Solves the scenario at each point of a grid of settings, in parallel.
    pub fn sweep(&self, options: &SweepOptions) -> Result<Sweep> {
        let (grid, interrupt) = (options.grid()?, &options.search.interrupt);
        self.sweep_by(options, |pending, receive| {
            let threads = workers::run(options.search.threads, || Ok(rayon::current_num_threads()))?;
            // Each point has threads of its own, so that no other point's work eats into its time limit.
            let at_once = threads.min(pending.len()).max(1);
            let mut options = options.clone();
            options.search.threads = Some(threads / at_once);
            let next = AtomicUsize::new(0);
            let take = || {
                pending
                    .get(next.fetch_add(1, Ordering::Relaxed))
                    .filter(|_| !interrupt.load(Ordering::Relaxed))
            };
            let work = |_| {
                std::iter::from_fn(take)
                    .try_for_each(|at| receive(*at, self.run_point(&grid, &options, *at)?))
                    .inspect_err(|_| next.store(pending.len(), Ordering::Relaxed))
            };
            workers::each_on_a_thread(at_once, work)
        })
    }

    /// A sweep whose points `run` sees to: it is given the numbers of those that are still to do.
    pub(crate) fn sweep_by(
        &self,
        options: &SweepOptions,
        run: impl FnOnce(&[usize], Receive) -> Result<()>,
    ) -> Result<Sweep> {
        let (started, search, grid) = (Instant::now(), &options.search, options.grid()?);
        search.check()?;
        if options.plan.is_some() && options.replans() {
            return Err(
                Error::input("a sweep either simulates a given plan or re-plans").hint("leave out --plan")
            );
        }
        check_resume(options.resume, options.checkpoints.as_deref())?;
        let count = grid.places.len();
        // A mistake at the last point is told before the first is solved.
        let prepared: Vec<Result<Prepared>> = workers::run(search.threads, || {
            let first = self.prepare(&grid, options, 0)?;
            let rest = (1..count).into_par_iter().map(|at| self.prepare(&grid, options, at));
            Ok([Ok(first)].into_par_iter().chain(rest).collect())
        })?;
        let (mut files, mut measures, mut fingerprints) =
            (self.files.clone(), Measures::default(), Vec::new());
        let mut command = "simulate";
        for own in prepared {
            let own = own?;
            files.hashes.extend(own.hashes);
            measures.extend(own.measures);
            fingerprints.push(own.fingerprint);
            command = if own.command == "simulate" { command } else { own.command };
        }
        let curve = measures.curve(&grid, options.curve.as_ref())?;

        let shelf = options.checkpoints.as_deref().map(Shelf::inside);
        let stored = |own: &String| shelf.as_ref().filter(|_| options.resume)?.read(own);
        let points: Vec<Option<Point>> = fingerprints.iter().map(stored).collect();
        let pending: Vec<usize> = (0..count).filter(|at| points[*at].is_none()).collect();
        let (points, resumed) = (Mutex::new((points, files)), count - pending.len());
        run(&pending, &|at, point| {
            let written = shelf
                .iter()
                .filter(|_| point.is_finished())
                .try_for_each(|own| own.write(&fingerprints[at], &point));
            let (points, files) = &mut *points.lock().unwrap_or_else(PoisonError::into_inner);
            if written.is_err() {
                files.warn("some points could not be kept, so --resume would run them again".to_owned());
            }
            points[at] = Some(point);
            let progress = SweepProgress { done: points.iter().flatten().count(), total: count };
            options.progress.iter().for_each(|tell| tell(progress));
            Ok(())
        })?;
        let (points, files) = points.into_inner().unwrap_or_else(PoisonError::into_inner);
        let not_run = || Point::without_result(Point::NOT_RUN, None);
        let points: Vec<Point> = points.into_iter().map(|point| point.unwrap_or_else(not_run)).collect();
        if points.iter().all(|point| point.status == Point::FAILED) {
            return Err(Error::input(points[0].message.clone().unwrap_or_default()).about(&grid.name(0)));
        }

        let is_kept = grid.is_one_at_a_time && command == "solve" && points[0].is_answer();
        let keep = |at: usize| is_kept.then(|| self.keep_plan(&grid, search, at, &points[0]).ok()).flatten();
        let kept = workers::run(search.threads, || Ok((0..count).into_par_iter().map(keep).collect()))?;
        let own = [
            (
                "vary",
                json!(options.vary.iter().map(|(name, list)| format!("{name}={list}")).collect::<Vec<_>>()),
            ),
            ("one_at_a_time", json!(options.one_at_a_time)),
            ("curve", json!(options.curve)),
            ("plan", json!(options.plan.as_ref().map(|file| file.display().to_string()))),
        ];
        let (warnings, provenance) = self.provenance(files, search, search.settings().into_iter().chain(own));
        let seconds = started.elapsed().as_secs_f64();
        let influences = Vec::new();
        Ok(Sweep {
            grid,
            command,
            points,
            kept,
            measures,
            curve,
            influences,
            resumed,
            warnings,
            provenance,
            seconds,
        }
        .appraised())
    }

    /// What the point `at` gives. A model that breaks down there does not end the sweep.
    pub(crate) fn run_point(&self, grid: &Grid, options: &SweepOptions, at: usize) -> Result<Point> {
        let (scenario, search) =
            (self.at_point(grid, at)?, Options { progress: None, ..options.search.clone() });
        let report = if options.replans() {
            scenario.replan(&ReplanOptions { search, ..ReplanOptions::default() })
        } else {
            scenario.report(&search, |model, files| match options.command(&model) {
                "solve" => {
                    scenario.search(model, files, &search, Instant::now().checked_add(search.time_limit))
                }
                _ => scenario.run_file(model, files, options.plan.as_deref(), &search),
            })
        };
        match report {
            Ok(report) => report.as_point(),
            Err(error) if error.kind() == ErrorKind::Input => {
                Ok(Point::without_result(Point::FAILED, Some(error.message().to_owned())))
            }
            Err(error) => Err(error),
        }
    }

    fn at_point(&self, grid: &Grid, at: usize) -> Result<Self> {
        let values = || grid.settings(at).map(|(axis, value)| (axis, axis.values[value].as_str()));
        let mut variants = values().filter(|(axis, _)| axis.is_of_variants());
        let mut scenario =
            variants.try_fold(self.clone(), |own, (_, names)| own.beneath_settings(unquoted(names)))?;
        // A share is taken of what the other settings leave.
        let (shares, plain): (Vec<_>, Vec<_>) = values()
            .filter(|(axis, _)| !axis.is_of_variants())
            .partition(|(_, value)| percentage(value).is_some());
        for (axis, value) in plain.into_iter().chain(shares) {
            match percentage(value) {
                Some(change) => {
                    settings::scale_parameter(&mut scenario.document, &axis.name, (100.0 + change) / 100.0)?;
                    scenario.settings.push(format!("{}={value}", axis.name));
                }
                None => scenario = scenario.set(&axis.name, value)?,
            }
        }
        Ok(scenario)
    }

    fn prepare(&self, grid: &Grid, options: &SweepOptions, at: usize) -> Result<Prepared> {
        let prepare = || {
            let scenario = self.at_point(grid, at)?;
            let (model, mut files) = scenario.compile()?;
            for (axis, _) in grid.settings(at) {
                let name = axis.name.strip_prefix("parameters.").unwrap_or(&axis.name);
                if model.uncertain.iter().any(|own| name.split('.').next() == Some(&own.name)) {
                    return Err(Error::input(format!(
                        "the draws give `{name}`, so varying it would change nothing"
                    ))
                    .hint(
                        "take its column out of the draws, or multiply it by a new parameter and vary that",
                    ));
                }
            }
            scenario.read_beside(&model, options, &mut files)?;
            let (command, search) = (options.command(&model), &options.search);
            let inputs: Vec<&String> = files.hashes.values().collect();
            let all = json!([
                command,
                scenario.variants,
                scenario.settings,
                scenario.runs,
                inputs,
                search.settings(),
                search.seed
            ]);
            let mut measures = Measures::of(&model);
            measures.model = (at == 0).then_some(model);
            Ok(Prepared { fingerprint: fingerprint(&all), command, measures, hashes: files.hashes })
        };
        prepare().map_err(|error| error.about(&format!("at {}", grid.name(at))))
    }

    /// Reads the files that a point needs beside the model's own.
    fn read_beside(&self, model: &Model, options: &SweepOptions, files: &mut Files) -> Result<()> {
        options
            .plan
            .iter()
            .try_for_each(|path| plan_file::read(model, path, model.steps(), files).map(drop))?;
        self.state.iter().try_for_each(|path| files.table(path, &ReadOptions::default()).map(drop))?;
        if let Some(variant) = model.replanning.reality.as_ref().filter(|_| options.replans()) {
            files.hashes.extend(self.reality(variant, model)?.1.hashes);
        }
        Ok(())
    }

    /// What the plan of `origin` gives at the point `at`. It fails if that point has other levers.
    fn keep_plan(&self, grid: &Grid, options: &Options, at: usize, origin: &Point) -> Result<Kept> {
        let scenario = self.at_point(grid, at)?;
        let (model, _) = scenario.ready(options)?;
        let (model, _) = super::search::split_draws(model, options)?;
        let plan = plan_file::of_result(&model, "the plan", &json!(origin.plan), model.steps())?;
        let assessment = assess_on(&model, &plan, Evaluator::of(&model))?;
        Ok(Kept { value: assessment.value, holds: assessment.violations.is_empty() })
    }
}
