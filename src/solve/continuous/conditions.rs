//! The goal and the limits in a form that gradients can follow.
//!
//! A limit on a peak becomes one condition for each step, and a limit on a probability or a quantile becomes
//! conditions in each draw, from which the worst draws are let off.

use indexmap::IndexMap;

use crate::engine::program::Request;
use crate::error::Result;
use crate::model::arithmetic::{Binary, Unary};
use crate::model::array::Shape;
use crate::model::calendar::Steps;
use crate::model::graph::{Graph, NodeId, Op};
use crate::model::risk::{Risk, WEIGHT_TOLERANCE};
use crate::model::{Limit, Model, Sense};
use crate::simulate::ensemble::per_draw;

/// One figure that a program gives for each draw: a result, or a series in some step.
#[derive(Clone, Copy)]
pub(super) struct Probe {
    pub slot: usize,
    pub step: Option<usize>,
}

/// What the excesses of a condition are.
pub(super) enum Excess {
    /// An element of a node that is one figure for all draws.
    Overall(NodeId, usize),
    /// These probes, in every draw but those that are let off, whose weights add up to at most `allowance`.
    EachDraw { probes: Vec<usize>, allowance: f64 },
}

/// One element of a limit. It holds where no excess is above zero.
pub(super) struct Condition {
    pub excess: Excess,
    /// The size of the limit, or zero if that is not known.
    pub size: f64,
    /// The share of its size by which it may be passed; zero for an inequality.
    pub tolerance: f64,
}

/// The argument of a measure of risk. Its elements are the probes from `first` on.
pub(super) struct Measured {
    pub first: usize,
    /// Whether the probes give, in place of a truth, a margin that is above zero where it holds.
    pub is_margin: bool,
}

pub(super) struct Conditions {
    /// With the nodes below added to its graph.
    pub model: Model,
    pub goal: NodeId,
    pub all: Vec<Condition>,
    pub measured: IndexMap<(Risk, NodeId), Measured>,
    pub probes: Vec<Probe>,
    pub request: Request,
    first_free_step: usize,
}

impl Conditions {
    pub fn new(model: &Model, goal: NodeId) -> Result<Self> {
        let (all, measured, probes, request) = Default::default();
        let first_free_step = model.first_free_step();
        let mut own = Self { model: model.clone(), goal, all, measured, probes, request, first_free_step };
        own.goal = own.model.graph.across_draws(goal, &mut Default::default())?;
        own.measure(own.goal)?;
        for limit in &model.limits {
            limit.sense.signs().iter().try_for_each(|sign| own.limit(limit, *sign))?;
        }
        Ok(own)
    }

    /// Adds probes for `node`, in `steps` if it is a series. Gives the first; they run step by step.
    fn probe(&mut self, node: NodeId, steps: Option<Steps>) -> usize {
        let (graph, first) = (&self.model.graph, self.probes.len());
        let nodes = if steps.is_some() { &mut self.request.series } else { &mut self.request.results };
        let start: usize = nodes.iter().map(|node| graph[*node].shape.size()).sum();
        nodes.push(node);
        for step in steps.map_or(vec![None], |steps| steps.iter().map(Some).collect()) {
            self.probes.extend((start..start + graph[node].shape.size()).map(|slot| Probe { slot, step }));
        }
        first
    }

    /// Adds probes for each measure of risk in `node`.
    fn measure(&mut self, node: NodeId) -> Result<()> {
        for inner in self.model.graph.reachable([node]) {
            let Op::Risk(risk, x) = self.model.graph[inner].op else { continue };
            if !self.measured.contains_key(&(risk, x)) {
                let margin =
                    if risk == Risk::Probability { margin(&mut self.model.graph, x, true)? } else { None };
                let first = self.probe(margin.unwrap_or(x), None);
                self.measured.insert((risk, x), Measured { first, is_margin: margin.is_some() });
            }
        }
        Ok(())
    }

    fn limit(&mut self, limit: &Limit, sign: f64) -> Result<()> {
        let graph = &mut self.model.graph;
        let shape = graph[limit.value].shape.clone();
        let difference = |graph: &mut Graph, x, y| {
            if sign > 0.0 {
                graph.binary(Binary::Subtract, x, y)
            } else {
                graph.binary(Binary::Subtract, y, x)
            }
        };
        let bounds = graph
            .constant(limit.limit)
            .filter(|_| limit.sense != Sense::Exactly)
            .map(|own| own.values.clone());
        let everywhere = |allowance: f64| vec![allowance; shape.size()];
        let (excess, allowances) = match (graph[limit.value].op, bounds) {
            (Op::Risk(Risk::Probability, event), Some(bounds))
                if let Some(excess) = margin(graph, event, sign > 0.0)? =>
            {
                (excess, Some(bounds.iter().map(|p| if sign > 0.0 { *p } else { 1.0 - p }).collect()))
            }
            (Op::Risk(Risk::Quantile(level), x), Some(_)) => {
                let level = f64::from_bits(level);
                let allowance =
                    if sign > 0.0 { 1.0 - level } else { (level - 3.0 * WEIGHT_TOLERANCE).max(0.0) };
                (difference(graph, x, limit.limit)?, Some(everywhere(allowance)))
            }
            _ => {
                let excess = difference(graph, limit.value, limit.limit)?;
                (excess, (per_draw(graph, &[excess]) == [excess]).then(|| everywhere(0.0)))
            }
        };
        let sizes = sizes(graph, excess, limit.scale, &shape);
        let tolerance = if limit.sense == Sense::Exactly { limit.tolerance / 2.0 } else { 0.0 };
        let excesses: Vec<Excess> = match allowances {
            Some(allowances) => {
                let probes = self.probes_by_element(excess, &shape)?.into_iter().zip(allowances);
                probes.map(|(probes, allowance)| Excess::EachDraw { probes, allowance }).collect()
            }
            None => self
                .measure(excess)
                .map(|()| (0..shape.size()).map(|at| Excess::Overall(excess, at)).collect())?,
        };
        self.all.extend(excesses.into_iter().zip(sizes).map(|(excess, size)| Condition {
            excess,
            size,
            tolerance,
        }));
        Ok(())
    }

    /// For each element of `shape`, the probes of which `excess` is the largest there.
    fn probes_by_element(&mut self, excess: NodeId, shape: &Shape) -> Result<Vec<Vec<usize>>> {
        let mut probes = vec![Vec::new(); shape.size()];
        for (term, steps) in terms(&mut self.model.graph, excess, shape, self.first_free_step)? {
            let term = self.model.graph.broadcast(term, shape)?;
            let elements = self.model.graph[term].shape.offsets(|axis| shape.stride(axis));
            let first = self.probe(term, steps);
            (first..self.probes.len())
                .zip(elements.iter().cycle())
                .for_each(|(probe, at)| probes[*at].push(probe));
        }
        Ok(probes)
    }
}

/// For each element, the size of the fixed side of the difference `excess`, or else of `scale`.
fn sizes(graph: &Graph, excess: NodeId, scale: NodeId, shape: &Shape) -> Vec<f64> {
    let sides = if let Op::Binary(Binary::Subtract, x, y) = graph[excess].op {
        vec![x, y, scale]
    } else {
        vec![scale]
    };
    let fixed = sides.into_iter().filter(|side| graph[*side].needs.is_fixed());
    fixed.fold(vec![0.0; shape.size()], |sizes, side| {
        let values = graph.data_at(side, 0, &mut Default::default()).broadcast(shape).values;
        sizes.into_iter().zip(values).map(|(size, value)| value.abs().max(size)).collect()
    })
}

/// A node that is above zero where the truth of `event` is `truth`, if it is made of comparisons.
fn margin(graph: &mut Graph, event: NodeId, truth: bool) -> Result<Option<NodeId>> {
    let is = |graph: &Graph, node, value| graph.constant(node).and_then(|own| own.uniform()) == Some(value);
    let (is_either, first, second) = match graph[event].op {
        Op::Binary(Binary::Less | Binary::LessOrEqual, x, y) => {
            return if truth {
                graph.binary(Binary::Subtract, y, x)
            } else {
                graph.binary(Binary::Subtract, x, y)
            }
            .map(Some);
        }
        Op::Binary(Binary::Equal, x, zero) if is(graph, zero, 0.0) => return margin(graph, x, !truth),
        Op::Reduce(op @ (Binary::Max | Binary::Min), x, axis) => {
            let op = if (op == Binary::Max) == truth { Binary::Max } else { Binary::Min };
            return margin(graph, x, truth)?.map(|x| graph.add(Op::Reduce(op, x, axis))).transpose();
        }
        Op::Select(first, one, second) if is(graph, one, 1.0) => (true, first, second),
        Op::Select(first, second, zero) if is(graph, zero, 0.0) => (false, first, second),
        _ => return Ok(None),
    };
    let op = if is_either == truth { Binary::Max } else { Binary::Min };
    margin(graph, first, truth)?
        .zip(margin(graph, second, truth)?)
        .map(|(x, y)| graph.binary(op, x, y))
        .transpose()
}

/// The results, and the series with their steps, of which `node` is the largest for each element of `kept`.
fn terms(graph: &mut Graph, node: NodeId, kept: &Shape, free: usize) -> Result<Vec<(NodeId, Option<Steps>)>> {
    let is_positive = |x| graph.constant(x).is_some_and(|own| own.values.iter().all(|value| *value > 0.0));
    let is_fixed = |x: NodeId| graph[x].needs.is_fixed();
    let (op, inner, datum) = match graph[node].op {
        Op::Binary(Binary::Max, x, y) => {
            return Ok([terms(graph, x, kept, free)?, terms(graph, y, kept, free)?].concat());
        }
        Op::Reduce(Binary::Max, x, axis) if !kept.has(axis) && !axis.columns => {
            return terms(graph, x, &kept.union(&graph[x].shape), free);
        }
        Op::Broadcast(x) => return terms(graph, x, kept, free),
        Op::Unary(Unary::Negate, x) if let Op::Unary(Unary::Negate, x) = graph[x].op => {
            return terms(graph, x, kept, free);
        }
        Op::Peak(x, steps) if steps.last >= free => {
            let past = (steps.first < free)
                .then(|| graph.add(Op::Peak(x, Steps { last: free - 1, ..steps })))
                .transpose()?;
            let ahead = Steps { first: steps.first.max(free), ..steps };
            return Ok(past.map(|past| (past, None)).into_iter().chain([(x, Some(ahead))]).collect());
        }
        Op::Binary(op @ (Binary::Multiply | Binary::Divide), x, y) if is_positive(y) => (op, x, y),
        Op::Binary(op @ Binary::Multiply, x, y) if is_positive(x) => (op, y, x),
        Op::Binary(op @ (Binary::Add | Binary::Subtract), x, y) if is_fixed(y) => (op, x, y),
        _ => return Ok(vec![(node, None)]),
    };
    let inner = terms(graph, inner, kept, free)?.into_iter();
    inner.map(|(term, steps)| Ok((graph.binary(op, term, datum)?, steps))).collect()
}
