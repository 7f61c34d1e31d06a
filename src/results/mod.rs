//! Results as plain data, and their forms: JSON, a summary for the terminal, and files.

mod check;
mod files;
pub(crate) mod fit;
mod grid;
mod json;
mod rows;
mod summary;

use std::path::Path;
use std::sync::Arc;

pub use check::Check;
use indexmap::IndexMap;
use serde::Serialize;

use crate::error::Result;
use crate::model::Model;
use crate::model::plan::Plan;
use crate::simulate::{Assessment, assess, step_error};
use crate::solve::control::Stop;
use crate::solve::{Clash, Solution, relative_gap};

/// The version of the layout of `result.json`.
const FORMAT: u32 = 1;
/// A change above this share from halving the substep is warned of.
const LARGE_STEP_ERROR: f64 = 1e-3;

/// What was established.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// The plan obeys every rule, and the bound proves it to be within the gap of the best possible.
    Optimal,
    /// The plan obeys every rule.
    Feasible,
    /// The simulated plan breaks a rule or a limit.
    Violated,
    /// It is proved that no plan exists.
    Infeasible,
    /// No plan was found, and none was ruled out.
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
        let assessment = assess(&model, &plan)?;
        Ok(Self::new(model, Some((plan, assessment)), None, warnings, provenance))
    }

    pub(crate) fn of_solution(
        model: Arc<Model>,
        solution: Solution,
        clash: Option<Clash>,
        warnings: Vec<String>,
        provenance: Provenance,
    ) -> Self {
        let Solution { plan, bound, method, stopped } = solution;
        Self::new(model, plan, Some(Search { bound, method, stopped, clash }), warnings, provenance)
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
        let compared = plan.as_ref().is_some_and(|plan| search.is_some() || *plan != least);
        let (baseline, step_error) =
            rayon::join(|| compared.then(|| assess(&model, &least)), || step_error(&model, plan.as_ref()?));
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
        if let Some(error) = step_error.filter(|error| *error > LARGE_STEP_ERROR) {
            let share = 100.0 * error;
            warnings.push(format!("halving the substep changes a result by {share:.2}%: the step is too coarse; raise `substeps` under [time]"));
        }
        Self {
            model,
            plan,
            assessment: assessment.unwrap_or_default(),
            baseline,
            search,
            step_error,
            warnings,
            provenance,
            seconds: 0.0,
        }
    }

    /// What was established.
    pub fn status(&self) -> Status {
        match (self.search.as_ref().map(|search| search.stopped), &self.plan) {
            (None, _) if !self.assessment.violations.is_empty() => Status::Violated,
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

    /// Whatever the reader should know before relying on the result.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The whole result, as `--json` prints it.
    pub fn to_json(&self) -> String {
        format!("{:#}", json::report(self))
    }

    /// Writes `result.json`, `plan.csv` and `trajectory.csv` into `folder`, each whole or not at all.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        let folder = folder.as_ref();
        crate::workers::run(None, || files::write(self, folder))
    }
}
