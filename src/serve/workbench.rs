//! What the workbench holds: the scenario, the runs that were kept, and the search under way.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::canvas::{self, Painting};
use crate::error::{Error, Result};
use crate::facade::compare::MAX_PLANS;
use crate::facade::draft::Prepared;
use crate::input::label;
use crate::model::plan::Plan;
use crate::results::comparison::Entry;
use crate::results::page;
use crate::results::words::{digits, number, share};
use crate::{Comparison, Options, Progress, Report, Scenario, workers};

const MAX_RUNS: usize = 100;
const MAX_NAME: usize = 80;

/// What the page has changed in the scenario.
#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Changes {
    variants: Vec<String>,
    knobs: IndexMap<String, Vec<f64>>,
}

/// What the page shows: a kept run, or else a plan under some changes.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Draft {
    run: Option<u64>,
    changes: Changes,
    plan: Painting,
}

#[derive(Clone)]
struct Run {
    name: String,
    changes: Changes,
    scenario: Scenario,
    report: Arc<Report>,
}

struct Search {
    started: Instant,
    interrupt: Arc<AtomicBool>,
    progress: Option<Progress>,
    /// The run that it became.
    end: Option<Result<u64>>,
}

#[derive(Default)]
struct Held {
    latest: Option<(Changes, Arc<Prepared>)>,
    runs: IndexMap<u64, Run>,
    runs_made: u64,
    search: Option<Search>,
}

pub(super) struct Workbench {
    scenario: Scenario,
    options: Options,
    pub title: Option<String>,
    pub variants: Vec<String>,
    held: Mutex<Held>,
}

impl Workbench {
    pub fn new(scenario: Scenario, options: Options) -> Result<Self> {
        let scenario = scenario.remembering();
        let prepared = Arc::new(scenario.clone().prepared(&options)?);
        let (title, variants) = (prepared.model.title.clone(), scenario.other_variants()?);
        let held = Mutex::new(Held { latest: Some((Changes::default(), prepared)), ..Held::default() });
        Ok(Self { scenario, options, title, variants, held })
    }

    /// Never held while a model runs.
    fn held(&self) -> MutexGuard<'_, Held> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn prepared(&self, changes: &Changes) -> Result<Arc<Prepared>> {
        if let Some((_, prepared)) = self.held().latest.as_ref().filter(|(own, _)| own == changes) {
            return Ok(Arc::clone(prepared));
        }
        let prepared =
            Arc::new(self.scenario.turned(&changes.variants, &changes.knobs)?.prepared(&self.options)?);
        self.held().latest = Some((changes.clone(), Arc::clone(&prepared)));
        Ok(prepared)
    }

    fn kept(&self, id: u64) -> Result<Run> {
        self.held().runs.get(&id).cloned().ok_or_else(|| Error::input("that run is no longer kept"))
    }

    fn run(&self, draft: Draft) -> Result<Run> {
        if let Some(id) = draft.run {
            return self.kept(id);
        }
        let prepared = self.prepared(&draft.changes)?;
        let report = Arc::new(prepared.simulate(canvas::plan(&prepared.model, &draft.plan), &self.options)?);
        Ok(Run {
            name: "Painted".into(),
            changes: draft.changes,
            scenario: prepared.scenario.clone(),
            report,
        })
    }

    pub fn report(&self, draft: Draft) -> Result<Arc<Report>> {
        Ok(self.run(draft)?.report)
    }

    /// The knobs that there are under these variants.
    pub fn knobs(&self, variants: Vec<String>) -> Result<Value> {
        Ok(json!(self.prepared(&Changes { variants, ..Changes::default() })?.knobs()?))
    }

    pub fn view(&self, draft: Draft) -> Result<Value> {
        let Run { changes, report, .. } = self.run(draft)?;
        let model = report.model();
        let plan = report.plan().cloned().unwrap_or_else(|| Plan::baseline(model));
        let result = workers::run(self.options.threads, || Ok(page::plan::without_levers(&report).0))?;
        Ok(json!({
            "changes": changes,
            "levers": canvas::levers(model, &plan),
            "broken": report.broken_rules(),
            "can_solve": model.goal.is_some() && model.decided().is_some(),
            "state": page::plan::state(&report).0,
            "result": result,
        }))
    }

    pub fn runs(&self) -> Result<Value> {
        let held = self.held();
        let told = |(id, run): (&u64, &Run)| {
            let knobs = run.changes.knobs.iter().map(|(path, values)| {
                let values: Vec<String> = values.iter().map(|own| digits(*own, 6)).collect();
                format!("{} = {}", path.strip_prefix("parameters.").unwrap_or(path), values.join("; "))
            });
            let changes: Vec<String> = run.changes.variants.iter().cloned().chain(knobs).collect();
            json!({ "id": id, "name": run.name, "changes": changes.join(", "), "state": page::plan::state(&run.report).0 })
        };
        Ok(held.runs.iter().map(told).collect())
    }

    fn require_room(&self) -> Result<()> {
        if self.held().runs.len() < MAX_RUNS {
            return Ok(());
        }
        Err(Error::input(format!("the workbench keeps at most {MAX_RUNS} runs")).hint("remove one first"))
    }

    fn add(&self, run: Run) -> u64 {
        let mut held = self.held();
        held.runs_made += 1;
        let id = held.runs_made;
        held.runs.insert(id, Run { name: format!("{} {id}", run.name), ..run });
        id
    }

    pub fn keep(&self, draft: Draft) -> Result<Value> {
        self.require_room()?;
        Ok(json!(self.add(self.run(draft)?)))
    }

    pub fn rename(&self, (id, name): (u64, String)) -> Result<Value> {
        let (name, mut held) = (label::tidy(&name), self.held());
        let is_taken = held.runs.iter().any(|(other, run)| *other != id && run.name == name);
        if is_taken || !(1..=MAX_NAME).contains(&name.chars().count()) {
            return Err(Error::input(format!("a run needs a name of its own, of 1 to {MAX_NAME} letters")));
        }
        held.runs.entry(id).and_modify(|run| run.name = name);
        Ok(Value::Null)
    }

    pub fn remove(&self, id: u64) -> Result<Value> {
        self.held().runs.shift_remove(&id);
        Ok(Value::Null)
    }

    pub fn comparison(&self, ids: &[u64]) -> Result<Comparison> {
        if !(2..=MAX_PLANS).contains(&ids.len()) {
            return Err(Error::input(format!("tick from 2 to {MAX_PLANS} runs to compare them")));
        }
        let entry = |id: &u64| {
            let Run { name, scenario, report, .. } = self.kept(*id)?;
            Ok(Entry { name, report: scenario.on_every_draw(report, &self.options)? })
        };
        self.scenario.side_by_side(ids.iter().map(entry).collect::<Result<_>>()?, &self.options)
    }

    /// Starts a search, whose result is kept as a run.
    pub fn solve(self: &Arc<Self>, changes: Changes) -> Result<Value> {
        self.require_room()?;
        let scenario = self.prepared(&changes)?.scenario.clone();
        let (workbench, listener) = (Arc::clone(self), Arc::clone(self));
        let progress =
            move |own| listener.held().search.iter_mut().for_each(|search| search.progress = Some(own));
        let options =
            Options { interrupt: Arc::default(), progress: Some(Arc::new(progress)), ..self.options.clone() };
        let interrupt = Arc::clone(&options.interrupt);
        let search = move || {
            // Otherwise a fault would leave the page waiting for ever.
            let solved = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| scenario.solve(&options)));
            let end =
                solved.unwrap_or_else(|_| Err(Error::other("the search failed; the terminal says why")));
            let end = end.map(|report| {
                workbench.add(Run { name: "Solved".into(), changes, scenario, report: Arc::new(report) })
            });
            workbench.held().search.iter_mut().for_each(|search| search.end = Some(end.clone()));
        };
        let mut held = self.held();
        if held.search.as_ref().is_some_and(|own| own.end.is_none()) {
            return Err(Error::input("a search is under way").hint("wait for it, or stop it"));
        }
        let thread = std::thread::Builder::new().stack_size(workers::STACK_BYTES).spawn(search);
        thread.map_err(|error| Error::other(format!("cannot start the search: {error}")))?;
        held.search = Some(Search { started: Instant::now(), interrupt, progress: None, end: None });
        Ok(Value::Null)
    }

    /// Words while the latest search goes on, and then its run or its error.
    pub fn progress(&self) -> Result<Value> {
        let held = self.held();
        let Some(search) = &held.search else { return Ok(json!({})) };
        if let Some(end) = &search.end {
            return Ok(end
                .as_ref()
                .map_or_else(|error| json!({ "error": error.to_string() }), |id| json!({ "run": id })));
        }
        let figures = search.progress.iter().flat_map(|own| {
            [
                own.value.map(|value| format!("best so far {}", number(value))),
                own.bound.map(|bound| format!("bound {}", number(bound))),
                own.gap.map(|gap| format!("gap {}", share(gap))),
            ]
        });
        let words = [format!("Searching for {:.0} s", search.started.elapsed().as_secs_f64())];
        Ok(json!({ "words": words.into_iter().chain(figures.flatten()).collect::<Vec<_>>().join(" · ") }))
    }

    /// The search then ends with the best plan so far.
    pub fn cancel(&self) -> Result<Value> {
        self.held().search.iter().for_each(|own| own.interrupt.store(true, Ordering::Relaxed));
        Ok(Value::Null)
    }
}
