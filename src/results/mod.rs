//! Results as plain data, and their forms: JSON, a summary for the terminal, and files.

mod answer;
mod assemble;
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

use crate::model::plan::Plan;
use crate::model::{Limit, Model};
use crate::output::RESULT_FORMAT;
use crate::replan::journal::Window;
use crate::simulate::aftermath::Aftermath;
use crate::simulate::conduct::Conduct;
use crate::simulate::{Assessment, LimitResult};
use crate::solve::control::Stop;
use crate::solve::rival::Rival;
use crate::solve::{Clash, Fairness, relative_gap};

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
