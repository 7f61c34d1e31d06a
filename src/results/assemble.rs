//! Puts a plan's result together: its baseline, its checks, and the warnings that they lead to.

use std::sync::Arc;

use super::{HeldOut, Provenance, Report, Search, grid};

use crate::error::Result;
use crate::model::Model;
use crate::model::plan::Plan;
use crate::model::uncertain::Draws;
use crate::replan::Replanned;
use crate::replan::journal::Window;
use crate::simulate::aftermath::Aftermath;
use crate::simulate::conduct::Conduct;
use crate::simulate::ensemble::Evaluator;
use crate::simulate::misfit::distances;
use crate::simulate::{Assessment, assess, assess_on, is_too_coarse, ode_error, step_error};
use crate::solve::control::Stop;
use crate::solve::{Clash, Solution};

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
}
