//! Each command, run here or split into tasks. [`super::worker`] answers those.

use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use serde_json::json;

use super::desk::{Desk, Headway};
use super::request::{Request, TEXT};
use super::setup::Opened;
use super::{Answer, decode, encode};
use crate::error::{Error, Result};
use crate::facade::compare::MAX_PLANS;
use crate::fit::backtest::Tried;
use crate::fit::samplers::tasks::{Done, Elsewhere, Task};
use crate::results::comparison::Entry;
use crate::solve::control::Stop;
use crate::{
    Backtest, BacktestOptions, Comparison, Fit, FitOptions, Options, Progress, ReplanOptions, Sweep,
    SweepOptions,
};

pub(super) struct Errand<'a> {
    opened: Opened,
    request: Request,
    desk: &'a Arc<Desk>,
    started: Instant,
    packed: OnceLock<Result<()>>,
}

impl<'a> Errand<'a> {
    pub fn new(opened: Opened, request: Request, desk: &'a Arc<Desk>) -> Self {
        Self { opened, request, desk, started: Instant::now(), packed: OnceLock::new() }
    }

    pub fn run(&self) -> Result<Answer> {
        let (scenario, request) = (&self.opened.scenario, &self.request);
        match request.command() {
            "check" => scenario.check().map(|check| Answer::brief(check.to_json(), check)),
            "export" => {
                let file: PathBuf = request.required("file", TEXT)?;
                let formulation = request.required::<String>("formulation", TEXT)?.parse()?;
                let export = scenario.export(file, formulation, &request.search()?)?;
                Ok(Answer::brief(export.to_json(), export))
            }
            "simulate" => {
                let plan: Option<PathBuf> = request.get("plan", TEXT)?;
                scenario.simulate(plan.as_deref(), &request.search()?).map(Answer::of)
            }
            "solve" => scenario.solve(&self.search_options()?).map(Answer::of),
            "compare" => self.compare().map(Answer::of),
            "replan" => {
                let progress = self.teller(|own: crate::ReplanProgress| line(own.to_string()));
                scenario.replan(&ReplanOptions { progress, ..request.replan()? }).map(Answer::of)
            }
            "fit" => self.fit().map(Answer::of),
            "backtest" => self.backtest().map(Answer::of),
            "sweep" => self.sweep().map(Answer::of),
            other => Err(Error::other(format!("there is no command `{other}`"))),
        }
    }

    fn teller<P: 'static>(&self, describe: fn(P) -> Headway) -> Option<Arc<dyn Fn(P) + Send + Sync>> {
        let desk = Arc::clone(self.desk);
        Some(Arc::new(move |progress| desk.papers().headway = Some(describe(progress))))
    }

    fn slots(&self) -> usize {
        self.desk.papers().slots
    }

    /// By now the scenario has been compiled, so the parcel holds every file.
    fn hand_out(
        &self,
        tasks: Vec<Vec<u8>>,
        stopped: impl Fn() -> Option<Stop>,
        receive: impl FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<Option<Stop>> {
        let pack = || {
            let parcel = self.opened.pack(&json!(self.request.arguments).to_string())?;
            self.desk.papers().parcel = Some(parcel);
            Ok(())
        };
        self.packed.get_or_init(pack).clone()?;
        self.desk.hand_out(tasks, stopped, receive)
    }

    fn search_options(&self) -> Result<Options> {
        let progress = self
            .teller(|own: Progress| (crate::cli::progress::describe(own), [own.value, own.bound, own.gap]));
        Ok(Options { progress, ..self.request.search()? })
    }

    /// Of plans as the command line names them, or else of plans that the caller has named, which may be in memory.
    fn compare(&self) -> Result<Comparison> {
        let (scenario, options) = (&self.opened.scenario, self.search_options()?);
        if let Some(plans) =
            self.request.get::<Vec<String>>("plans", "a list of texts, or a dict of plans")?
        {
            return scenario.compare(&plans, &options);
        }
        let mut plans: Vec<(String, Option<PathBuf>)> = self.request.required("named", "names with plans")?;
        if !(1..=MAX_PLANS).contains(&plans.len()) {
            return Err(Error::input(format!("a comparison takes from 1 to {MAX_PLANS} plans")));
        }
        if plans.len() == 1 {
            plans.insert(0, ("baseline".into(), None));
        }
        let run = |(name, plan): (String, Option<PathBuf>)| {
            let report = scenario.simulate(plan.as_deref(), &options).map_err(|error| error.about(&name))?;
            Ok(Entry { name, report: Arc::new(report) })
        };
        let mut comparison =
            scenario.side_by_side(plans.into_iter().map(run).collect::<Result<_>>()?, &options)?;
        comparison.seconds = self.started.elapsed().as_secs_f64();
        Ok(comparison)
    }

    fn fit_options(&self) -> Result<FitOptions> {
        Ok(FitOptions {
            progress: self.teller(|own: crate::FitProgress| line(own.to_string())),
            ..self.request.fit()?
        })
    }

    fn fit(&self) -> Result<Fit> {
        let hands = Hands { errand: self, options: self.fit_options()?, failure: OnceLock::new() };
        let fit = self.opened.scenario.fit_by(&hands.options, (self.slots() > 0).then_some(&hands));
        hands.failure.into_inner().map_or(fit, Err)
    }

    fn backtest(&self) -> Result<Backtest> {
        let (scenario, request, fit) = (&self.opened.scenario, &self.request, self.fit_options()?);
        let (first, last): (String, String) =
            (request.required("first", TEXT)?, request.required("last", TEXT)?);
        let every = request.required("every", "a whole number of days")?;
        let horizons: Vec<u32> = request.required("horizons", "a list of whole numbers of days")?;
        let options = BacktestOptions { every, horizons, fit };
        if self.slots() == 0 {
            return scenario.backtest(&first, &last, &options);
        }
        scenario.backtest_by([&first, &last], &options, |cut_offs, horizons| {
            let tasks = cut_offs.iter().map(|until| encode(&(until.to_string(), horizons)));
            let (mut all, mut done) = (cut_offs.iter().map(|_| None).collect::<Vec<Option<Tried>>>(), 0);
            let receive = |at: usize, answer: &[u8]| {
                (all[at], done) = (decode(answer)?, done + 1);
                self.desk.papers().headway = Some(line(format!("{done} of {} cut-offs", cut_offs.len())));
                Ok(())
            };
            let stop =
                self.hand_out(tasks.collect::<Result<_>>()?, || options.fit.stopped(self.started), receive)?;
            Ok(all.into_iter().map(|tried| tried.ok_or(stop.unwrap_or(Stop::TimeLimit))).collect())
        })
    }

    fn sweep(&self) -> Result<Sweep> {
        let progress = self.teller(|own: crate::SweepProgress| line(own.to_string()));
        let (scenario, options) = (&self.opened.scenario, SweepOptions { progress, ..self.request.sweep()? });
        if self.slots() == 0 {
            return scenario.sweep(&options);
        }
        scenario.sweep_by(&options, |pending, receive| {
            let stopped = || self.request.interrupt.load(Ordering::Relaxed).then_some(Stop::Interrupted);
            let tasks = pending.iter().map(encode).collect::<Result<_>>()?;
            self.hand_out(tasks, stopped, |at, answer| receive(pending[at], decode(answer)?)).map(drop)
        })
    }
}

/// The executor, as ABC sees it.
struct Hands<'a> {
    errand: &'a Errand<'a>,
    options: FitOptions,
    /// A sampler knows no way to fail but to stop.
    failure: OnceLock<Error>,
}

impl Elsewhere for Hands<'_> {
    fn slots(&self) -> usize {
        self.errand.slots().max(1)
    }

    fn run(&self, tasks: &[Task]) -> Result<Vec<Done>, Stop> {
        let mut all: Vec<Done> = tasks.iter().map(|_| Done::default()).collect();
        let stop = tasks.iter().map(encode).collect::<Result<_>>().and_then(|tasks| {
            let stopped = || self.options.stopped(self.errand.started);
            self.errand.hand_out(tasks, stopped, |at, answer| decode(answer).map(|done| all[at] = done))
        });
        let failed = |error| {
            self.failure.get_or_init(|| error);
            Some(Stop::Interrupted)
        };
        stop.unwrap_or_else(failed).map_or(Ok(all), Err)
    }
}

fn line(text: String) -> Headway {
    (text, [None; 3])
}
