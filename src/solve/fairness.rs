//! What a plan gives up for equity: the same problem, solved with the Gini index taken out.

use rustc_hash::FxHashMap;

use super::control::{Control, Stop};
use super::method::Method;
use super::{Solution, solve};
use crate::error::Result;
use crate::model::graph::NodeId;
use crate::model::plan::Plan;
use crate::model::{Goal, Limit, Model};
use crate::simulate::{Assessment, assess};

pub(crate) struct Fairness {
    /// The efficient plan, and its figures in the scenario as it is written.
    pub plan: Plan,
    pub assessment: Assessment,
    pub stopped: Stop,
    /// The goal without the index, under the efficient plan and under the fair one.
    pub efficient: f64,
    pub fair: f64,
}

impl Fairness {
    pub fn price(&self) -> f64 {
        (self.fair - self.efficient).abs()
    }

    pub fn relative_price(&self) -> Option<f64> {
        super::relative_gap(self.efficient, self.fair)
    }
}

/// `model` with every index set to zero. `None` if that changes nothing, or leaves no goal.
fn without_index(model: &Model) -> Result<Option<Model>> {
    let Some(goal) = model.goal.as_ref().filter(|_| !model.inequalities.is_empty()) else { return Ok(None) };
    let mut plain = model.clone();
    let roots: Vec<NodeId> =
        model.limits.iter().flat_map(|own| [own.value, own.limit]).chain([goal.node]).collect();
    let mut new = FxHashMap::<NodeId, NodeId>::default();
    for node in model.graph.reachable(roots.iter().copied()) {
        let op = model.graph[node].op.map(|operand| Result::<_>::Ok(new[&operand]))?;
        let own = match model.inequalities.contains(&node) {
            true => plain.graph.number(0.0)?,
            false => plain.graph.add_shaped(op, model.graph[node].shape.clone())?,
        };
        new.insert(node, own);
    }
    let can_change = |node: &NodeId| plain.graph[new[node]].needs.plan;
    if roots.iter().all(|root| new[root] == *root) || !can_change(&goal.node) {
        return Ok(None);
    }
    let kept = model.limits.iter().filter(|own| can_change(&own.value) || can_change(&own.limit));
    plain.limits =
        kept.map(|own| Limit { value: new[&own.value], limit: new[&own.limit], ..own.clone() }).collect();
    plain.goal = Some(Goal { node: new[&goal.node], ..goal.clone() });
    Ok(Some(plain))
}

/// Solves `model` and, if its goal or a limit uses `gini`, the problem without it.
pub(crate) fn solve_with_price(
    model: &Model,
    method: Method,
    control: &Control,
) -> Result<(Solution, Option<Fairness>)> {
    let Some(plain) = without_index(model)? else { return Ok((solve(model, method, control)?, None)) };
    let part = Control { progress: &|_, _| {}, ..control.with_part_of_time(0.4) };
    let (efficient, fair) = (|| solve(&plain, method, &part), || solve(model, method, control));
    // A search of levels may need all the memory that is allowed.
    let (efficient, fair) =
        if model.levers.is_empty() { rayon::join(efficient, fair) } else { (efficient(), fair()) };
    let (efficient, fair) = (efficient?, fair?);
    let fairness = compare(model, &plain, efficient, &fair)?;
    Ok((fair, fairness))
}

/// `None` unless both solutions have a plan that obeys its rules.
fn compare(model: &Model, plain: &Model, efficient: Solution, fair: &Solution) -> Result<Option<Fairness>> {
    let (sound, stopped) =
        (|own: &Assessment| own.value.filter(|_| own.violations.is_empty()), efficient.stopped);
    let fair = fair.plan.as_ref().filter(|(_, own)| sound(own).is_some());
    let Some(((plan, own), (fair_plan, _))) = efficient.plan.zip(fair) else { return Ok(None) };
    let Some((efficient, fair)) = sound(&own).zip(sound(&assess(plain, fair_plan)?)) else { return Ok(None) };
    // Neither search need be exact, so the fair plan may be the more efficient too.
    let sign = super::goal(model)?.sign();
    let (plan, efficient) =
        if sign * fair < sign * efficient { (fair_plan.clone(), fair) } else { (plan, efficient) };
    Ok(Some(Fairness { assessment: assess(model, &plan)?, plan, stopped, efficient, fair }))
}
