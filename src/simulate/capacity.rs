//! The capacities in a model, found from its structure: whatever a state is capped by, or overflows.

use std::sync::Arc;

use indexmap::IndexMap;

use super::ensemble::{Ensemble, Evaluator};
use crate::error::Result;
use crate::input::label;
use crate::model::Model;
use crate::model::arithmetic::Binary;
use crate::model::array::Array;
use crate::model::graph::{Graph, NodeId, Op};
use crate::model::plan::Plan;

const MAX_CAPACITIES: usize = 6;

pub(crate) struct Capacity {
    /// What is needed, and what there is, in the scenario's words.
    pub title: String,
    pub limit_title: String,
    pub load: NodeId,
    pub limit: NodeId,
}

fn unwrapped(graph: &Graph, node: NodeId) -> NodeId {
    match graph[node].op {
        Op::Broadcast(inner) | Op::Risk(_, inner) => unwrapped(graph, inner),
        _ => node,
    }
}

/// What `node` is the peak of.
fn peaked(graph: &Graph, node: NodeId) -> Option<NodeId> {
    match graph[unwrapped(graph, node)].op {
        Op::Peak(load, _) => Some(load),
        // The peak of a stock also looks at the end of the run.
        Op::Binary(Binary::Max, a, b) => [[a, b], [b, a]].into_iter().find_map(|[peak, last]| {
            let (Op::Peak(load, _), Op::Total(end, _)) = (graph[peak].op, graph[last].op) else {
                return None;
            };
            (graph[end].op == Op::AtEnd(load)).then_some(load)
        }),
        _ => None,
    }
}

/// Its title or name if it has one, or else the text that first gave it.
fn title(model: &Model, node: NodeId) -> Option<String> {
    let node = match model.graph[node].op {
        Op::AtEnd(inner) | Op::StepMean(inner) => inner,
        _ => node,
    };
    if let Op::State(state) = model.graph[node].op {
        return model.states[state].compartment.as_ref().map(|name| model.caption("compartments", name));
    }
    let named =
        model.definitions.iter().chain(&model.flows).chain(&model.parameters).find(|own| own.node == node);
    let span = model.graph[node].span.as_ref();
    let text = span.and_then(|span| span.source.text.get(span.range.clone())).map(label::tidy);
    // Equal numbers are one node, so a name might be that of another parameter.
    match model.graph[node].op {
        Op::Number(_) => Some("Limit".to_owned()),
        _ => named.map(|own| own.caption()).or(text),
    }
}

/// From each `peak(load) <= limit`, with or without a risk, and each `max(load - limit, 0)` or its reverse.
pub(crate) fn find(model: &Model) -> Vec<Capacity> {
    let graph = &model.graph;
    let is_zero = |node: NodeId| graph.constant(node).and_then(Array::uniform) == Some(0.0);
    let peaked = |node: NodeId| peaked(graph, node);
    let capped = model.limits.iter().filter_map(|limit| Some((peaked(limit.value)?, limit.limit)));
    let roots = model.limits.iter().map(|own| own.value).chain(model.outcomes.iter().map(|own| own.node));
    let roots =
        roots.chain(model.goal.iter().map(|own| own.node)).chain(model.states.iter().map(|own| own.update));
    let mut nodes: Vec<NodeId> = graph.reachable(roots).into_iter().collect();
    nodes.sort_unstable();
    let written = nodes.into_iter().filter_map(|node| match graph[node].op {
        Op::Binary(Binary::Less | Binary::LessOrEqual, a, b) => {
            peaked(a).map(|load| (load, b)).or(peaked(b).map(|load| (load, a)))
        }
        Op::Binary(Binary::Max, a, b) if is_zero(a) || is_zero(b) => {
            match graph[if is_zero(a) { b } else { a }].op {
                Op::Binary(Binary::Subtract, a, b) => {
                    let (load, limit) = if graph.drivers([a], &[]).is_empty() { (b, a) } else { (a, b) };
                    Some((peaked(load).unwrap_or(load), limit))
                }
                _ => None,
            }
        }
        _ => None,
    });
    let mut found = IndexMap::new();
    for (load, limit) in capped.chain(written).map(|(load, limit)| (load, unwrapped(graph, limit))) {
        let (needs, given) = (graph[load].needs, graph[limit].needs);
        let is_plain = graph[load].shape.union(&graph[limit].shape).doubled().is_empty();
        let is_given = !(given.instant || given.whole_step || given.run || is_zero(limit));
        if is_plain
            && is_given
            && !needs.run
            && !graph.drivers([load], &[]).is_empty()
            && let Some((title, limit_title)) = title(model, load).zip(title(model, limit))
        {
            found.entry(title.clone()).or_insert(Capacity { title, limit_title, load, limit });
        }
    }
    found.into_values().take(MAX_CAPACITIES).collect()
}

/// Each capacity, with the peak of each element's load as a share of it; with draws, the mean of that.
pub(crate) fn pressed(model: &Model, plan: &Plan) -> Vec<(Capacity, Arc<Array>)> {
    let capacities = find(model);
    let peaks = (!capacities.is_empty()).then(|| peak_use(model, plan, &capacities).ok().flatten());
    capacities.into_iter().zip(peaks.flatten().unwrap_or_default()).collect()
}

/// The element that is pressed hardest.
pub(crate) fn tightest(peaks: &Array) -> usize {
    (0..peaks.values.len()).max_by(|a, b| peaks.values[*a].total_cmp(&peaks.values[*b])).unwrap_or(0)
}

fn peak_use(model: &Model, plan: &Plan, capacities: &[Capacity]) -> Result<Option<Vec<Arc<Array>>>> {
    let (mut model, steps) = (model.clone(), model.calendar.all());
    let graph = &mut model.graph;
    let peak = |own: &Capacity| {
        // Where there is no capacity, any load is far past it.
        let limit = graph.number(1e-100).and_then(|least| graph.binary(Binary::Max, own.limit, least))?;
        graph.binary(Binary::Divide, own.load, limit).and_then(|share| graph.add(Op::Peak(share, steps)))
    };
    let peaks: Vec<NodeId> = capacities.iter().map(peak).collect::<Result<_>>()?;
    let ensemble = Ensemble::run(&model, plan, &peaks, Evaluator::of(&model))?;
    Ok(ensemble.is_whole().then(|| peaks.iter().map(|node| ensemble.summary(*node)).collect()))
}
