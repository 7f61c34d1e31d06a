//! Results as plain data, and their forms: JSON, a summary for the terminal, and files.

mod answer;
mod check;
pub(crate) mod comparison;
mod fairness;
pub(crate) mod fit;
mod grid;
mod json;
pub(crate) mod page;
pub(crate) mod publish;
mod rows;
mod summary;
pub(crate) mod sweep;
pub(crate) mod table;
mod tables;
mod trajectory;
mod triggers;
pub(crate) mod words;
mod workbook;

use std::sync::Arc;

pub use check::Check;
use indexmap::IndexMap;
use publish::{Publish, published};
use serde::Serialize;

use crate::error::Result;
use crate::model::plan::Plan;
use crate::model::uncertain::Draws;
use crate::model::{Limit, Model};
use crate::replan::Replanned;
use crate::replan::journal::Window;
use crate::simulate::aftermath::Aftermath;
use crate::simulate::conduct::Conduct;
use crate::simulate::ensemble::Evaluator;
use crate::simulate::misfit::distances;
use crate::simulate::{Assessment, LimitResult, assess, assess_on, is_too_coarse, ode_error, step_error};
use crate::solve::control::Stop;
use crate::solve::rival::Rival;
use crate::solve::{Clash, Fairness, Solution, relative_gap};

/// The version of the layout of `result.json`.
const FORMAT: u32 = 1;

/// What was established.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// The plan obeys every rule, and the bound proves it to be within the gap of the best possible.
    Optimal,
    /// The plan obeys every rule.
    Feasible,
    /// The plan breaks a rule or a limit: it was simulated, or events overtook the windows that it was made in.
    Violated,
    /// It is proved that no plan exists.
    Infeasible,
    /// No plan that obeys every rule was found, and none was ruled out. A plan, if given, comes nearest.
    Unknown,
}

/// What is needed to get a result again.
#[derive(Clone, Serialize)]
pub(crate) struct Provenance {
    pub version: &'static str,
    pub seed: u64,
    pub settings: serde_json::Map<String, serde_json::Value>,
    /// The SHA-256 of each file read.
    pub inputs: IndexMap<String, String>,
}

struct Search {
    bound: Option<f64>,
    method: String,
    stopped: Stop,
    clash: Option<Clash>,
    /// Whether the plan stops short, because none was found for the next window.
    is_stranded: bool,
}

/// The plan on the draws that its search did not use.
struct HeldOut {
    /// The place in the file of each draw that it did use.
    searched: Vec<usize>,
    draws: usize,
    assessment: Assessment,
}

/// The result of [`Scenario::simulate`](crate::Scenario::simulate) or [`Scenario::solve`](crate::Scenario::solve).
///
/// Its `Display` form is the summary that the command line prints.
pub struct Report {
    model: Arc<Model>,
    plan: Option<Plan>,
    assessment: Assessment,
    /// `None` if the plan is the baseline, or the baseline cannot be run.
    baseline: Option<Assessment>,
    /// `None` for a simulation.
    search: Option<Search>,
    step_error: Option<f64>,
    /// `None` for a simulation, too.
    ode_error: Option<f64>,
    aftermath: Option<Aftermath>,
    /// For each draw, if the scenario has observations.
    distances: Option<Vec<f64>>,
    held_out: Option<HeldOut>,
    /// `None` unless the goal or a limit uses `gini`.
    pub(crate) fairness: Option<Fairness>,
    /// What each trigger does, and the calendar that they were set against.
    conduct: Vec<Conduct>,
    rival: Option<Rival>,
    /// `None` unless the plan was made window by window.
    windows: Option<Vec<Window>>,
    warnings: Vec<String>,
    provenance: Provenance,
    pub(crate) seconds: f64,
}

impl Report {
    pub(crate) fn of_simulation(
        model: Arc<Model>,
        plan: Plan,
        warnings: Vec<String>,
        provenance: Provenance,
    ) -> Result<Self> {
        let (assessment, mut warnings) = (assess_on(&model, &plan, Evaluator::of(&model))?, warnings);
        let distances = distances(&model, &plan, &model.draws().points).unwrap_or_else(|error| {
            warnings.push(format!("the distance is left out: {}", error.message()));
            None
        });
        Ok(Self { distances, ..Self::new(model, Some((plan, assessment)), None, warnings, provenance) })
    }

    pub(crate) fn of_solution(
        model: Arc<Model>,
        solution: Solution,
        clash: Option<Clash>,
        warnings: Vec<String>,
        provenance: Provenance,
    ) -> Self {
        let Solution { plan, bound, method, stopped } = solution;
        Self::new(
            model,
            plan,
            Some(Search { bound, method, stopped, clash, is_stranded: false }),
            warnings,
            provenance,
        )
    }

    pub(crate) fn of_replanning(
        replanned: Replanned,
        mut warnings: Vec<String>,
        provenance: Provenance,
    ) -> Result<Self> {
        let Replanned { model, plan, windows, stopped, shortfall, lapses } = replanned;
        warnings.extend(lapses.iter().take(grid::MAX_ROWS).map(|lapse| format!("in the past, {lapse}")));
        let count = |is_so: fn(&Window) -> bool| {
            Some(windows.iter().filter(|own| is_so(own)).count()).filter(|n| *n > 0)
        };
        warnings.extend(count(|own| !own.holds).map(|n| {
            format!("in {n} windows no plan was foreseen to meet the limits, and the nearest was applied")
        }));
        warnings.extend(
            count(|own| own.timed_out).map(|n| format!("the time limit cut the search short in {n} windows")),
        );
        let is_stranded = shortfall.is_some() && stopped != Stop::Interrupted;
        warnings.extend(shortfall);
        let assessed =
            (!windows.is_empty()).then(|| assess(&model, &plan).map(|assessment| (plan, assessment)));
        let method = match windows.len() {
            1 => "one window".to_owned(),
            count => format!("{count} windows, each planned afresh"),
        };
        // Each window may be proved, but the plan that they make together is not.
        let stopped = if stopped == Stop::Proved { Stop::Finished } else { stopped };
        let search = Search { bound: None, method, stopped, clash: None, is_stranded };
        Ok(Self {
            windows: Some(windows),
            ..Self::new(Arc::new(model), assessed.transpose()?, Some(search), warnings, provenance)
        })
    }

    /// Checks the plan again on the `others`, which are all the draws but those at the places `searched`.
    pub(crate) fn check_on(&mut self, others: Draws, searched: Vec<usize>) {
        let Some(plan) = &self.plan else { return };
        let (draws, model) = (others.len(), Model { draws: Some(Arc::new(others)), ..(*self.model).clone() });
        let assessment = assess_on(&model, plan, Evaluator::Lanes).unwrap_or_else(|error| {
            self.warnings.push(format!("the plan cannot be run on the other draws: {}", error.message()));
            Assessment::default()
        });
        let more = if model.is_stochastic() { "--runs" } else { "--search-draws" };
        let broken = assessment.violations.iter().filter(|v| matches!(v.rule, "limit" | "negative"));
        self.warnings.extend(broken.take(grid::MAX_ROWS).map(|violation| {
            format!(
                "on the {draws} {}s that the search did not use, {}; {more} uses more",
                model.draw_noun(),
                violation.message
            )
        }));
        self.held_out = Some(HeldOut { searched, draws, assessment });
    }

    fn new(
        model: Arc<Model>,
        plan: Option<(Plan, Assessment)>,
        search: Option<Search>,
        mut warnings: Vec<String>,
        provenance: Provenance,
    ) -> Self {
        let (plan, assessment) = plan.unzip();
        let least = Plan::baseline(&model);
        let compared =
            plan.as_ref().is_some_and(|plan| (search.is_some() && !model.is_given_rule()) || *plan != least);
        let ((baseline, ode_error), (step_error, aftermath)) = rayon::join(
            || {
                let baseline = compared.then(|| assess_on(&model, &least, Evaluator::of(&model)));
                (baseline, search.as_ref().and_then(|_| ode_error(&model, plan.as_ref()?)))
            },
            || rayon::join(|| step_error(&model, plan.as_ref()?), || Aftermath::of(&model, plan.as_ref()?)),
        );
        let baseline = baseline.and_then(|baseline| {
            baseline
                .inspect_err(|error| {
                    warnings.push(format!("the baseline plan cannot be run: {}", error.message()))
                })
                .ok()
        });
        if let Some(negative) =
            baseline.iter().flat_map(|baseline| &baseline.violations).find(|v| v.rule == "negative")
        {
            warnings.push(format!("the baseline's figures mean little, because in it {}", negative.message));
        }
        if let Some(error) = step_error.filter(|error| is_too_coarse(&model, *error)) {
            let share = 100.0 * error;
            let or = if model.triggers.is_empty() { "" } else { ", or a threshold is only just crossed" };
            warnings.push(format!("halving the substep changes a result by {share:.2}%: the step is too coarse{or}; raise `substeps` under [time]"));
        }
        // A run with nothing to decide has no plan to be misled by.
        warnings.extend(
            aftermath.as_ref().filter(|_| model.decided().is_some()).and_then(|left| left.warning(&model)),
        );
        warnings.extend(
            model.draws.iter().filter(|draws| draws.len() >= 10 && draws.effective_size() < 9.999).map(
                |draws| {
                    format!(
                        "the draws' weights leave an effective sample size of only {:.1}",
                        draws.effective_size()
                    )
                },
            ),
        );
        let conduct = plan.as_ref().and_then(|plan| {
            let told =
                |error: &crate::Error| warnings.push(format!("the rule is left out: {}", error.message()));
            Conduct::of(&model, plan).inspect_err(told).ok()
        });
        Self {
            conduct: conduct.unwrap_or_default(),
            rival: None,
            aftermath,
            distances: None,
            held_out: None,
            fairness: None,
            windows: None,
            model,
            plan,
            assessment: assessment.unwrap_or_default(),
            baseline,
            search,
            step_error,
            ode_error,
            warnings,
            provenance,
            seconds: 0.0,
        }
    }

    pub(crate) fn model(&self) -> &Model {
        &self.model
    }

    pub(crate) fn plan(&self) -> Option<&Plan> {
        self.plan.as_ref()
    }

    pub(crate) fn broken_rules(&self) -> &[crate::simulate::violation::Violation] {
        &self.assessment.violations
    }

    pub(crate) fn has_held_out(&self) -> bool {
        self.held_out.is_some()
    }

    fn command(&self) -> &'static str {
        match (&self.windows, &self.search) {
            (Some(_), _) => "replan",
            (_, Some(_)) => "solve",
            _ => "simulate",
        }
    }

    /// The figures that stand beside the plan's own, under their headings.
    fn beside(&self) -> Vec<(&'static str, &Assessment)> {
        let columns = [
            (
                if self.model.is_stochastic() { "On other runs" } else { "On other draws" },
                self.held_out.as_ref().map(|held_out| &held_out.assessment),
            ),
            ("Efficient plan", self.fairness.as_ref().map(|own| &own.assessment)),
            ("Baseline", self.baseline.as_ref()),
        ];
        columns.into_iter().filter_map(|(heading, own)| Some((heading, own?))).collect()
    }

    /// Each limit's result and its tightest element; then the same on the other draws, with words that say so.
    fn tightest(&self) -> impl Iterator<Item = (&Limit, &LimitResult, usize, &'static str)> {
        let whose = if self.model.is_stochastic() { ", on other runs" } else { ", on other draws" };
        let others = self.held_out.iter().map(move |held_out| (&held_out.assessment, whose));
        [(&self.assessment, "")].into_iter().chain(others).flat_map(|(assessment, whose)| {
            self.model.limits.iter().zip(&assessment.limits).map(move |(limit, result)| {
                let (values, bounds) = (&result.value.values, &result.limit.values);
                let room =
                    |at: &usize| limit.sense.slack(values[*at], bounds[*at]) / bounds[*at].abs().max(1e-300);
                (
                    limit,
                    result,
                    (0..values.len()).min_by(|a, b| room(a).total_cmp(&room(b))).unwrap_or(0),
                    whose,
                )
            })
        })
    }

    /// From the observations; with draws, the mean.
    fn distance(&self) -> Option<f64> {
        Some(crate::model::risk::mean(self.distances.as_ref()?, &self.model.draws().weights))
    }

    /// What was established.
    pub fn status(&self) -> Status {
        match (self.search.as_ref().map(|search| search.stopped), &self.plan) {
            (None, _) if !self.assessment.violations.is_empty() => Status::Violated,
            _ if self.search.as_ref().is_some_and(|search| search.is_stranded) => Status::Unknown,
            _ if !self.assessment.violations.is_empty() => {
                let was_foreseen =
                    self.windows.as_ref().is_none_or(|windows| windows.iter().any(|own| !own.holds));
                if was_foreseen { Status::Unknown } else { Status::Violated }
            }
            (Some(Stop::Proved), Some(_)) => Status::Optimal,
            (Some(Stop::Proved), None) => Status::Infeasible,
            (_, Some(_)) => Status::Feasible,
            (_, None) => Status::Unknown,
        }
    }

    /// The goal's value under the plan.
    pub fn value(&self) -> Option<f64> {
        self.assessment.value
    }

    /// A value that no plan can beat, if one was proved.
    pub fn bound(&self) -> Option<f64> {
        self.search.as_ref()?.bound
    }

    /// `|value - bound| / |value|`
    pub fn gap(&self) -> Option<f64> {
        relative_gap(self.value()?, self.bound()?)
    }

    /// An outcome's values under the plan, in the order of its dimensions' labels.
    pub fn outcome(&self, name: &str) -> Option<&[f64]> {
        let at = self.model.outcomes.iter().position(|outcome| outcome.name == name)?;
        Some(&self.assessment.outcomes.get(at)?.values)
    }
}

published!(Report);

impl Publish for Report {
    fn json(&self) -> serde_json::Value {
        json::report(self)
    }

    fn answer(&self) -> Vec<String> {
        answer::sentences(self)
    }

    fn notes(&self) -> &[String] {
        &self.warnings
    }

    fn tables(&self) -> Vec<table::Table<'_>> {
        tables::all(self)
    }

    fn page(&self) -> maud::Markup {
        page::plan::page(self)
    }
}
