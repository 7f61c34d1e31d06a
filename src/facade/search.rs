//! Finding the best plan.

use std::sync::Arc;
use std::time::Instant;

use super::{Options, Progress, Scenario, runs, triggers};

use crate::error::Result;
use crate::input::files::Files;
use crate::model::uncertain::Draws;
use crate::model::{Goal, Model};
use crate::results::Report;
use crate::solve::control::Stop;
use crate::solve::{self, Clash};

impl Scenario {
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
    pub(super) fn solve_alone(&self, options: &Options) -> Result<Report> {
        options.check()?;
        let deadline = Instant::now().checked_add(options.time_limit);
        self.report(options, |model, files| self.search(model, files, options, deadline))
    }

    pub(super) fn search(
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
}

/// The draws that a search leaves out, and the places of those that it uses.
type Others = Option<(Draws, Vec<usize>)>;

/// The model with the draws that a search is to use.
pub(super) fn split_draws(model: Arc<Model>, options: &Options) -> Result<(Arc<Model>, Others)> {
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
