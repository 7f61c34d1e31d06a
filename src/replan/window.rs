//! The problem of one window: the past is settled, and the run ends where the window does.

use crate::error::Result;
use crate::model::arithmetic::Binary;
use crate::model::calendar::Steps;
use crate::model::dial::Dial;
use crate::model::graph::{Graph, Op};
use crate::model::lever::{LevelRules, Rules};
use crate::model::plan::Plan;
use crate::model::{Limit, Model};

/// The totals and peaks that a limit is made of.
fn aggregates(graph: &Graph, limit: &Limit) -> Vec<Op> {
    let nodes = graph.reachable([limit.value, limit.limit]).into_iter();
    nodes.map(|node| graph[node].op).filter(|op| op.steps().is_some()).collect()
}

/// Whether a limit is on something that adds up, and goes on adding up after the step `last`.
fn is_budget(graph: &Graph, limit: &Limit, last: usize) -> bool {
    let aggregates = aggregates(graph, limit);
    graph.constant(limit.limit).is_some_and(|most| most.values.iter().all(|most| *most >= 0.0))
        && aggregates.iter().all(|op| matches!(op, Op::Total(_, steps) if steps.count() > 1))
        && aggregates.iter().any(|op| op.steps().is_some_and(|steps| steps.last > last))
}

/// Whether a window may look past the end of the run: nothing but the goal is tied to that end.
pub(super) fn may_overrun(model: &Model) -> bool {
    let adds_up = |op: &Op| matches!(op, Op::Total(_, steps) if steps.count() > 1);
    model.levers.is_empty()
        && model.decided().is_some_and(|steps| steps.last + 1 == model.steps())
        && !model.limits.iter().any(|limit| aggregates(&model.graph, limit).iter().any(adds_up))
}

/// `model` with each budget cut to the share of the decisions that are made by the step `last`, if it has any.
pub(super) fn paced(model: &Model, last: usize) -> Result<Option<Model>> {
    let Some(decided) = model.decided().filter(|decided| last < decided.last) else { return Ok(None) };
    let (mut paced, mut has_budget) = (model.clone(), false);
    let share = paced.graph.number(Steps { last, ..decided }.count() as f64 / decided.count() as f64)?;
    for limit in paced.limits.iter_mut().filter(|limit| is_budget(&model.graph, limit, last)) {
        (limit.limit, has_budget) = (paced.graph.binary(Binary::Multiply, share, limit.limit)?, true);
    }
    Ok(has_budget.then_some(paced))
}

/// `model` with the steps before `window` as in `past`. A peak counts from the window on: the past cannot be helped.
pub(super) fn problem(model: &Model, window: Steps, past: &Plan) -> Result<Model> {
    let mut model = Model { outcomes: Vec::new(), observations: Vec::new(), ..model.clone() };
    let graph = &model.graph;
    let is_over = |ops: &[Op]| {
        !ops.is_empty() && ops.iter().all(|op| op.steps().is_some_and(|own| own.last < window.first))
    };
    model.limits.retain(|limit| !is_over(&aggregates(graph, limit)));
    end_at(&mut model, window.last, window.first)?;
    settle(&mut model, past, window.first);
    Ok(model)
}

/// Fixes the steps before `step` as `past` has them.
pub(super) fn settle(model: &mut Model, past: &Plan, step: usize) {
    let (past, step) = (past.within(model), step.min(model.steps()));
    for (lever, sequences) in model.levers.iter_mut().zip(&past.levels) {
        for (rules, sequence) in lever.cells.iter_mut().zip(sequences).filter(|(own, _)| own.past.is_empty())
        {
            rules.past = sequence[..step].to_vec();
        }
    }
    for (dial, sequences) in model.dials.iter_mut().zip(&past.settings) {
        for (travel, sequence) in dial.cells.iter_mut().zip(sequences).filter(|(own, _)| own.past.is_empty())
        {
            travel.past = sequence[..step].to_vec();
        }
    }
}

/// Moves the end of the run to the step `last`, and with it whatever ran to the old end.
pub(super) fn end_at(model: &mut Model, last: usize, peaks_from: usize) -> Result<()> {
    let old_last = model.steps() - 1;
    let moved = |steps: Steps| {
        let own = if steps.last == old_last { last } else { steps.last.min(last) };
        Steps { first: if steps.count() == 1 { own } else { steps.first }, last: own }
    };
    model.rewrite(|graph, op, _| match op {
        Op::Total(_, steps) if moved(steps).first > last => graph.number(0.0).map(Some),
        Op::Total(x, steps) => graph.add(Op::Total(x, moved(steps))).map(Some),
        Op::Peak(x, steps) => {
            let steps = moved(steps);
            graph
                .add(Op::Peak(x, Steps { first: steps.first.max(peaks_from).min(steps.last), ..steps }))
                .map(Some)
        }
        _ => Ok(None),
    })?;
    model.calendar.steps = last + 1;
    if last != old_last {
        model.levers.iter_mut().flat_map(|lever| &mut lever.cells).for_each(|rules| shorten(rules, last));
        model.dials.iter_mut().for_each(|dial| resize(dial, last));
    }
    Ok(())
}

fn shorten(rules: &mut Rules, last: usize) {
    rules.may_change = rules.may_change[..=last].into();
    if rules.window.first > last {
        // A window cannot be empty, so a lever that has not begun gets one step, which is settled.
        rules.past = rules.outside[..=last].to_vec();
        (rules.window, rules.max_changes) = (Steps::only(last), None);
        rules.may_change = (0..=last).map(|step| step == last).collect();
        rules.levels.fill(LevelRules::default());
    }
    rules.window.last = rules.window.last.min(last);
    rules.outside.truncate(last + 1 - rules.window.count());
}

fn resize(dial: &mut Dial, last: usize) {
    let (steps, periods) = (dial.may_change.len(), dial.periods());
    let has_begun = dial.window.first <= last;
    // An amount is held to the end of its period, so it must suit the steps of that which are cut off.
    if let Some((sharing, period)) = dial.sharing.as_mut().zip(periods.iter().find(|own| own.contains(last)))
    {
        let rest = Steps { first: last, ..*period };
        sharing.pools.iter_mut().for_each(|pool| pool.totals[last] = pool.total(rest));
        sharing
            .claims
            .iter_mut()
            .for_each(|claim| (claim.floors[last], claim.ceilings[last]) = claim.range(rest));
    }
    // Past the old end, changes go on at the same interval.
    let (every, latest) = (periods[0].count(), periods[periods.len() - 1].first);
    let goes_on = dial.window.last + 1 == steps;
    let is_regular =
        goes_on && (periods.len() > 1 || every == 1) && periods.iter().all(|own| own.count() <= every);
    let may_change = |step: usize| match dial.may_change.get(step) {
        _ if !has_begun => step == last,
        Some(may_change) => *may_change,
        None => is_regular && (step - latest).is_multiple_of(every),
    };
    dial.may_change = (0..=last).map(may_change).collect();
    dial.window = Steps {
        first: dial.window.first.min(last),
        last: if goes_on { last } else { dial.window.last.min(last) },
    };
    for travel in &mut dial.cells {
        travel.outside.resize(last + 1, travel.outside[steps - 1]);
        if !has_begun {
            travel.past = travel.outside.clone();
            (travel.low, travel.high, travel.before) = (travel.past[last], travel.past[last], None);
        }
    }
}
