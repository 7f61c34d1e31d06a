//! The receding horizon: plan a window, apply its first steps, take in what has been observed, and go on.

pub(crate) mod journal;
pub(crate) mod state;
pub(crate) mod state_file;
mod window;

use std::sync::Arc;
use std::time::{Duration, Instant};

use journal::{Journal, Shelf, Window};

use crate::error::{Error, Result};
use crate::fit;
use crate::model::Model;
use crate::model::calendar::Steps;
use crate::model::plan::Plan;
use crate::model::restart::Restart;
use crate::model::uncertain::Draws;
use crate::simulate::ensemble::Evaluator;
use crate::simulate::{Violation, violation};
use crate::solve::control::{Control, Stop};
use crate::solve::method::Method;
use crate::solve::{Outset, Solution, solve_from};

pub(crate) struct Replan<'a> {
    /// The scenario, with the draws that were given for it.
    pub model: &'a Model,
    /// The scenario as known at the start of a step; if so asked, with its priors' parameters left uncertain.
    pub known_at: &'a dyn Fn(usize, bool) -> Result<Model>,
    /// What stands in for the world: it is observed, and the plan is judged on it.
    pub reality: Option<&'a Model>,
    /// What was really done, if not what each lever's `outside` says.
    pub history: Option<Plan>,
    pub supplied: Vec<Restart>,
    pub corrects: bool,
    pub method: Method,
    pub search_draws: usize,
    /// For each window's search. The control's own deadline plays no part.
    pub time_limit: Duration,
    pub control: &'a Control<'a>,
    pub shelf: Option<Shelf<'a>>,
    /// Told each step that is about to be planned.
    pub progress: &'a dyn Fn(usize),
}

pub(crate) struct Replanned {
    /// What the plan is to be judged on.
    pub model: Model,
    pub plan: Plan,
    pub windows: Vec<Window>,
    pub stopped: Stop,
    /// Why the plan does not reach the end, if it does not.
    pub shortfall: Option<String>,
    /// The rules that the past broke.
    pub lapses: Vec<String>,
}

/// What the planner takes to be so.
#[derive(Default)]
struct Belief {
    /// Those of the latest fit.
    draws: Option<Arc<Draws>>,
    restarts: Vec<Restart>,
}

/// Adds `restart`, over what an earlier one has for the same step.
pub(crate) fn add(restarts: &mut Vec<Restart>, mut restart: Restart) {
    if let Some(earlier) = restarts.pop_if(|earlier| earlier.step == restart.step) {
        let draws = restart.values.len().max(earlier.values.len());
        restart.values.resize(draws, restart.values[0].clone());
        for (values, earlier) in restart.values.iter_mut().zip(earlier.values.iter().cycle()) {
            values
                .iter_mut()
                .zip(earlier)
                .filter(|(own, _)| own.is_nan())
                .for_each(|(own, earlier)| *own = *earlier);
        }
    }
    restarts.push(restart);
}

impl Replan<'_> {
    pub fn run(&self) -> Result<Replanned> {
        let (model, settings) = (self.model, &self.model.replanning);
        let decided = crate::solve::goal(model).map(|_| model.decided().unwrap_or(model.calendar.all()))?;
        if let Some(step) = settings.refits.iter().chain(&settings.today).find(|step| **step > decided.last) {
            return Err(Error::input(format!("nothing is left to decide in step {}", step + 1)));
        }
        let first = settings.today.unwrap_or(0).max(decided.first);
        let mut journal = match self.shelf.filter(|shelf| shelf.resume) {
            Some(shelf) => shelf.read(model)?,
            None => Journal {
                windows: Vec::new(),
                plan: Plan::baseline(model).after(&self.happened(&(self.known_at)(first, false)?), first),
            },
        };
        let done = journal.windows.last().map_or(first, |window| window.applied_to);
        // A fit makes all earlier beliefs void, so a resumed loop need go back only to the latest.
        let latest_fit =
            settings.refits.iter().rfind(|step| **step <= done.min(decided.last)).map_or(0, |step| *step);
        let (mut belief, mut believed, mut step, mut earlier) =
            (Belief::default(), model.clone(), first, None);
        let (mut stopped, mut shortfall) = (Stop::Finished, None);
        while step <= decided.last && (step == first || settings.today.is_none()) {
            let next_fit = settings.refits.iter().find(|own| **own > step).map_or(usize::MAX, |own| *own);
            let next = step.saturating_add(settings.apply).min(next_fit).min(decided.last + 1);
            let (mut refitted, mut corrected) = (false, false);
            if step >= latest_fit {
                (self.progress)(step);
                let plan = journal.plan.resized(model.steps());
                (believed, refitted, corrected) = self.believe(&mut belief, &plan, earlier, step)?;
            }
            if step >= done {
                let solved = self
                    .control
                    .stopped()
                    .is_none()
                    .then(|| self.decide(&believed, step, &journal))
                    .transpose()?;
                let (Some((window, Solution { plan, stopped: own, .. })), None) =
                    (solved, self.control.stopped())
                else {
                    (stopped, shortfall) = (Stop::Interrupted, Some("--resume goes on from there"));
                    break;
                };
                let Some((plan, assessment)) = plan else {
                    (stopped, shortfall) =
                        (own, Some("after those, no plan was found that obeys the rules and the limits"));
                    break;
                };
                journal.plan =
                    journal.plan.resized(model.steps().max(window.last + 1)).after(&plan, window.last + 1);
                let applied_to =
                    if settings.today.is_some() { (window.last + 1).min(decided.last + 1) } else { next };
                let (value, holds, timed_out) =
                    (assessment.value, assessment.violations.is_empty(), own == Stop::TimeLimit);
                let (from, to) = (step + 1, window.last + 1);
                journal.windows.push(Window {
                    from,
                    to,
                    applied_to,
                    value,
                    holds,
                    timed_out,
                    refitted,
                    corrected,
                });
                self.shelf.iter().try_for_each(|shelf| shelf.write(&journal))?;
            }
            (earlier, step) = (Some(step), next);
        }

        let mut judge = match (self.reality, settings.today, &belief.draws) {
            (Some(reality), ..) => reality.clone(),
            // The state was rebuilt at each fit under what really happened; the plan is judged on its own course.
            (_, None, Some(draws)) => {
                Model { draws: Some(Arc::clone(draws)), ..(self.known_at)(latest_fit, true)? }
            }
            _ => believed,
        };
        let planned = journal.windows.last().map_or(first, |window| window.applied_to);
        if planned <= decided.last {
            window::end_at(&mut judge, planned.max(1) - 1, 0)?;
        }
        let shortfall =
            shortfall.map(|why| format!("only the steps before step {} are planned; {why}", planned + 1));
        let plan = journal.plan.within(&judge);
        let is_past = |violation: &Violation| violation.step.is_some_and(|step| step <= first);
        let lapses =
            violation::of_rules(&judge, &plan).into_iter().filter(is_past).map(|own| own.message).collect();
        window::settle(&mut judge, &plan, first);
        Ok(Replanned { model: judge, plan, windows: journal.windows, stopped, shortfall, lapses })
    }

    fn happened(&self, known: &Model) -> Plan {
        self.history.as_ref().map_or_else(|| Plan::as_observed(known), |history| history.within(known))
    }

    /// The model to plan on at `step`, and whether it was refitted and corrected. The last window began at `earlier`.
    fn believe(
        &self,
        belief: &mut Belief,
        plan: &Plan,
        earlier: Option<usize>,
        step: usize,
    ) -> Result<(Model, bool, bool)> {
        let is_new = |own: usize| own <= step && earlier.is_none_or(|earlier| own > earlier);
        let latest_fit = self.model.replanning.refits.iter().copied().rfind(|own| *own <= step);
        let known = |step: usize, with_priors: bool| {
            let mut model = (self.known_at)(step, with_priors)?;
            if let Some((reality, decided)) = self.reality.zip(self.model.decided()) {
                state::observe(&mut model, reality, &plan.within(reality), decided.first.min(step), step)?;
            }
            Result::<_>::Ok(model)
        };
        let mut model = match latest_fit {
            _ if self.corrects || self.model.replanning.today.is_some() => known(step, latest_fit.is_some())?,
            Some(fitted_at) => known(fitted_at, true)?,
            None => self.model.clone(),
        };
        let plan = &plan.within(&model);
        let refit = latest_fit.filter(|own| is_new(*own));
        if let Some(fitted_at) = refit {
            let fitted = known(fitted_at, true)?;
            let happened = if self.reality.is_some() { plan } else { &self.happened(&model) };
            let draws = fit::draws(
                &fitted,
                &if self.reality.is_some() { plan.within(&fitted) } else { self.happened(&fitted) },
                fitted.fit_method(),
                self.control.seed,
                &|| self.control.stopped(),
            );
            // A fit that is interrupted at once has no draws, and the loop is about to stop.
            let draws = draws.or_else(|error| {
                self.control.stopped().map(|_| Draws::equal(vec![fitted.given_point()])).ok_or(error)
            })?;
            *belief = Belief { draws: Some(Arc::new(draws)), restarts: Vec::new() };
            if plan.after(happened, step) != *plan {
                let model = Model { draws: belief.draws.clone(), ..model.clone() };
                belief.restarts.push(state::reached(&model, happened, step)?);
            }
        }
        model.draws = belief.draws.clone().or(model.draws);
        let pinned = belief.restarts.last().map_or(0, |restart| restart.step);
        for supplied in self.supplied.iter().filter(|own| is_new(own.step) && own.step >= pinned) {
            add(&mut belief.restarts, supplied.clone());
        }
        let since = belief.restarts.last();
        let correction = self.corrects.then(|| {
            state::corrected(&model.restarted(&belief.restarts)?, plan, step, since.map(|own| own.step))
        });
        let corrected =
            correction.transpose()?.flatten().map(|restart| add(&mut belief.restarts, restart)).is_some();
        Ok((model.restarted(&belief.restarts)?, refit.is_some(), corrected))
    }

    /// Plans the window that begins at `step`. If that has no sound plan, budgets are freed, and then it is widened.
    fn decide(&self, model: &Model, step: usize, journal: &Journal) -> Result<(Steps, Solution)> {
        let mut model = model.clone();
        model.draws = model.draws.map(|all| Arc::new(all.sample(self.search_draws, self.control.seed).0));
        let (end, length) = (model.steps() - 1, model.replanning.window);
        let may_end =
            |last: &usize| model.decided().is_some_and(|own| *last < own.last) || window::may_overrun(&model);
        let last = length.map(|length| step + length - 1).filter(may_end).unwrap_or(end);
        let paced = window::paced(&model, last)?;
        let attempts = paced
            .iter()
            .map(|paced| (paced, last))
            .chain([(&model, last)])
            .chain((last < end).then_some((&model, end)));
        let control = Control { deadline: Instant::now().checked_add(self.time_limit), ..*self.control };
        let mut nearest: Option<(Steps, Solution)> = None;
        for (model, last) in attempts {
            let (window, mut warm) = (Steps { first: step, last }, journal.plan.resized(last + 1));
            // A plan's shape follows the end of its window, so the last one is moved along with that.
            let is_receding = |earlier: &&Window| earlier.to <= last;
            journal
                .windows
                .last()
                .filter(is_receding)
                .into_iter()
                .for_each(|earlier| warm.delay(step, step + 1 - earlier.from));
            let problem = window::problem(model, window, &journal.plan)?;
            let warm = warm.within(&problem).after(&Plan::baseline(&problem), step);
            let outset =
                Outset { warm: (!journal.windows.is_empty()).then_some(&warm), evaluator: Evaluator::Lanes };
            let solution = solve_from(&problem, self.method, outset, &control)?;
            if solution.plan.as_ref().is_some_and(|(_, assessment)| assessment.violations.is_empty()) {
                return Ok((window, solution));
            }
            // Of plans that break a limit, that of the window asked for, with its budgets whole.
            if nearest.as_ref().is_none_or(|(own, earlier)| *own == window || earlier.plan.is_none()) {
                nearest = Some((window, solution));
            }
        }
        nearest.ok_or_else(|| Error::other("no window was tried"))
    }
}
