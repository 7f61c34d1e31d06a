//! Finds the best plan, and establishes how good it is.

mod allocation;
mod automaton;
mod bound;
mod clash;
mod climb;
mod continuous;
pub(crate) mod control;
mod direct;
mod enumerate;
mod fairness;
mod frontier;
mod knapsack;
pub(crate) mod menu;
pub(crate) mod method;
mod mixed;
mod priced;
mod prices;
mod prove;
mod restrict;
pub(crate) mod rival;
mod sweep;
mod unit;

pub(crate) use clash::Clash;
use control::{Control, Stop};
pub(crate) use fairness::{Fairness, solve_with_price};
use method::{Method, Strategy};
use unit::Unit;

use crate::engine::kernel::Kernel;
use crate::engine::structure::Structure;
use crate::error::{Error, Result};
use crate::model::lever::Level;
use crate::model::plan::Plan;
use crate::model::{Goal, LIMIT_TOLERANCE, Model};
use crate::simulate::ensemble::Evaluator;
use crate::simulate::{Assessment, assess};

/// The lanes and the reference evaluator add up in different orders. A larger difference is taken off the bound.
const ROUNDING: f64 = 1e-11;

/// What a search gives. Values are of the minimised goal, and infinite where there is no plan.
struct Found {
    /// The levels of each unit.
    plan: Option<Vec<Vec<Level>>>,
    value: f64,
    /// No feasible plan is better.
    bound: f64,
    /// The weights of the metrics under which the units were searched apart.
    prices: Vec<f64>,
    /// Why the search ended, if it proved nothing and was not stopped from outside.
    stop: Stop,
}

/// How a search of dials begins and ends.
#[derive(Clone, Copy)]
pub(crate) struct Outset<'a> {
    /// A plan that is near an optimum already. Few other starts are then tried.
    pub warm: Option<&'a Plan>,
    /// What checks the plan found. One that is to be reported needs the reference evaluator.
    pub evaluator: Evaluator,
}

pub(crate) struct Solution {
    pub plan: Option<(Plan, Assessment)>,
    /// In the goal's own sense: from above when it is maximised.
    pub bound: Option<f64>,
    pub method: String,
    pub stopped: Stop,
}

impl Solution {
    fn infeasible(method: &str) -> Self {
        Self { plan: None, bound: None, method: method.to_owned(), stopped: Stop::Proved }
    }

    pub fn is_infeasible(&self) -> bool {
        self.plan.is_none() && self.stopped == Stop::Proved
    }
}

pub(crate) fn relative_gap(value: f64, bound: f64) -> Option<f64> {
    Some(if value == bound { 0.0 } else { (value - bound).abs() / value.abs() }).filter(|gap| gap.is_finite())
}

pub(crate) fn goal(model: &Model) -> Result<&Goal> {
    if model.decided().is_none() {
        return Err(model
            .span
            .error("there is nothing to decide")
            .hint("add a lever, as in [levers.policy] with `choose = \"level\"`"));
    }
    model.goal.as_ref().ok_or_else(|| {
        model.span.error("there is no goal").hint("add [goal], with a line such as `minimize = \"deaths\"`")
    })
}

/// How `solve` would go about the model.
pub(crate) fn strategy(model: &Model) -> Result<Strategy> {
    let goal = goal(model)?;
    if model.roughness().is_some() {
        return direct::strategy(model);
    }
    if !model.dials.is_empty() {
        return mixed::strategy(model);
    }
    let structure = structure(model, &Plan::baseline(model))?;
    let kernel = Kernel::lower(&structure, goal.sign(), LIMIT_TOLERANCE)?;
    Strategy::choose(&structure, &Unit::all(model, &kernel), Method::Auto)
}

/// That of the problem of choosing the levels, with the dials as in `plan`.
fn structure(model: &Model, plan: &Plan) -> Result<Structure> {
    let model = model.for_levels(plan)?;
    Ok(Structure::find(&model, goal(&model)?.node))
}

pub(crate) fn solve(model: &Model, method: Method, control: &Control) -> Result<Solution> {
    solve_from(model, method, Outset { warm: None, evaluator: Evaluator::Reference }, control)
}

pub(crate) fn solve_from(
    model: &Model,
    method: Method,
    outset: Outset,
    control: &Control,
) -> Result<Solution> {
    goal(model)?;
    match (model.levers.is_empty(), model.dials.is_empty()) {
        _ if model.roughness().is_some() => direct::solve(model, method, outset, control),
        (_, true) => levels(model, &Plan::baseline(model), method, control),
        (true, _) if method != Method::Auto => Err(Error::input(format!(
            "the method `{}` is for levels, but every lever is a dial or an allocation",
            method.name()
        ))
        .hint("leave out --method")),

        _ => mixed::solve(model, method, outset, control),
    }
}

/// The best levels, with the dials as in `around`.
fn levels(model: &Model, around: &Plan, method: Method, control: &Control) -> Result<Solution> {
    let (goal, structure) = (goal(model)?, structure(model, around)?);
    let search = |tolerance| -> Result<_> {
        let kernel = Kernel::lower(&structure, goal.sign(), tolerance)?;
        let units = Unit::all(model, &kernel);
        let strategy = Strategy::choose(&structure, &units, method)?;
        let found = strategy.run(model, &units, control);
        let plan = found.plan.as_ref().map(|levels| kernel.plan(model, levels.iter().map(Vec::as_slice)));
        let plan = plan.map(|plan| Plan { settings: around.settings.clone(), ..plan });
        let checked =
            plan.map(|plan| assess(model, &plan).map(|assessment| (plan, assessment))).transpose()?;
        Ok((strategy, found, checked))
    };
    let breaks_rules = |checked: &Option<(Plan, Assessment)>| {
        checked.as_ref().is_some_and(|(_, a)| !a.violations.is_empty())
    };

    let (strategy, mut found, mut plan) = search(LIMIT_TOLERANCE)?;
    if breaks_rules(&plan) {
        // The plan lies on the very edge of a tolerance. Look again well inside it; the first bound still holds.
        let (_, inside, checked) = search(-1e3 * LIMIT_TOLERANCE)?;
        (found.value, plan) = (inside.value, checked);
    }
    if let Some((_, assessment)) = plan.as_ref().filter(|_| breaks_rules(&plan)) {
        let message = &assessment.violations[0].message;
        return Err(Error::other(format!(
            "the plan found does not pass its check, which is a fault in epiplan: {message}"
        )));
    }

    let value = plan.as_ref().and_then(|(_, assessment)| assessment.value).map(|value| value * goal.sign());
    let bound = value.map_or(found.bound, |value| {
        let drift = (value - found.value).abs();
        value
            - (found.value - found.bound).max(0.0)
            - if drift > ROUNDING * value.abs() { drift } else { 0.0 }
    });
    let proved = value.map_or(bound == f64::INFINITY, |value| {
        relative_gap(value, bound).is_some_and(|gap| gap <= control.gap)
    });
    Ok(Solution {
        plan,
        bound: bound.is_finite().then(|| bound * goal.sign()),
        method: strategy.describe(),
        stopped: if proved { Stop::Proved } else { control.stopped().unwrap_or(found.stop) },
    })
}

#[cfg(test)]
mod risk_tests;
#[cfg(test)]
mod tests;
