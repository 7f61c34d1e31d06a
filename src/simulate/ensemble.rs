//! One plan under every draw, and the figures that sum the draws up.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::pool::Pool;
use crate::engine::program::{Batch, Program, Request};
use crate::engine::reference::{self, Negative};
use crate::error::Result;
use crate::model::arithmetic::{Arithmetic, Real};
use crate::model::array::{Array, Axis, Shape};
use crate::model::graph::{Graph, NodeId, Op};
use crate::model::plan::Plan;
use crate::model::risk::Risk;
use crate::model::{Model, Stepping};

/// The draws that the reference evaluator takes at once.
const GROUP: usize = 25;
/// Runs of fewer substeps in all are over before a program would be compiled.
const SHORT_RUNS: usize = 500;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Evaluator {
    Reference,
    /// Far quicker on many draws or substeps. Short runs, and any that goes wrong, are left to the reference.
    Lanes,
}

impl Evaluator {
    /// For figures that are reported of a plan which no search has found.
    pub fn of(model: &Model) -> Self {
        if model.draws.is_some() { Self::Lanes } else { Self::Reference }
    }
}

/// For each draw, the elements of some nodes, one node after another; `None` if the run broke down.
type Rows = Option<Vec<Vec<f64>>>;

pub(crate) struct Ensemble<'m> {
    graph: &'m Graph,
    weights: Vec<f64>,
    /// Where each node starts in a row.
    starts: FxHashMap<NodeId, usize>,
    rows: Rows,
    /// For each compartment that goes negative, the first draw in which it does.
    pub negatives: Vec<Negative>,
}

/// The nodes with a value in each draw that `wanted` are made of.
pub(crate) fn per_draw(graph: &Graph, wanted: &[NodeId]) -> Vec<NodeId> {
    let inside = |node: NodeId| if let Op::Risk(_, x) = graph[node].op { Some(x) } else { None };
    let plain = wanted.iter().copied().filter(|node| !graph[*node].needs.risk);
    let nodes = graph.reachable(wanted.iter().copied()).into_iter().filter_map(inside).chain(plain);
    nodes.collect::<indexmap::IndexSet<_>>().into_iter().collect()
}

/// The value of a node that is one figure for all draws. `risk` gives that of a measure of risk.
pub(crate) fn overall<A: Arithmetic>(
    graph: &Graph,
    node: NodeId,
    known: &mut FxHashMap<NodeId, Arc<Array<A::Value>>>,
    a: &mut A,
    risk: &impl Fn(Risk, NodeId) -> Array<A::Value>,
) -> Arc<Array<A::Value>> {
    let value = match graph[node].op {
        _ if let Some(value) = known.get(&node) => return Arc::clone(value),
        _ if let Some(constant) = graph.constant(node) => constant.map(|value| a.number(value)),
        Op::Risk(kind, x) => risk(kind, x),
        _ if !graph[node].needs.risk => risk(Risk::Mean, node),
        op => {
            let operands: Vec<_> =
                op.operands().into_iter().map(|x| overall(graph, x, known, a, risk)).collect();
            graph.apply(op, &graph[node].shape, &operands.iter().map(Arc::as_ref).collect::<Vec<_>>(), a)
        }
    };
    Arc::clone(known.entry(node).or_insert(Arc::new(value)))
}

impl<'m> Ensemble<'m> {
    pub fn run(model: &'m Model, plan: &Plan, wanted: &[NodeId], evaluator: Evaluator) -> Result<Self> {
        let (graph, draws) = (&model.graph, model.draws());
        let nodes = per_draw(graph, wanted);
        let is_long = draws.len() * model.steps() * model.substeps >= SHORT_RUNS
            || model.stepping == Stepping::Adaptive;
        let quick =
            (evaluator == Evaluator::Lanes && is_long).then(|| on_lanes(model, plan, &draws.points, &nodes));
        let (rows, mut negatives) = match quick {
            // A step too large for a program is still within reach of a few reference runs.
            Some(quick) if quick.is_ok() || draws.len() > GROUP => quick?,
            _ => in_groups(model, plan, &draws.points, &nodes)?,
        };
        let mut seen = rustc_hash::FxHashSet::default();
        negatives.retain(|negative| seen.insert(negative.state));
        Ok(Self { negatives, ..Self::of_rows(graph, &draws.weights, &nodes, rows) })
    }

    pub(super) fn of_rows(graph: &'m Graph, weights: &[f64], nodes: &[NodeId], rows: Rows) -> Self {
        let sizes = nodes
            .iter()
            .scan(0, |next, node| Some(std::mem::replace(next, *next + graph[*node].shape.size())));
        let starts = nodes.iter().copied().zip(sizes).collect();
        Self { graph, weights: weights.to_vec(), starts, rows, negatives: Vec::new() }
    }

    /// False if a run broke down after a compartment went negative. There are then no values.
    pub fn is_whole(&self) -> bool {
        self.rows.is_some()
    }

    /// One element's value in each draw; for a node that is one figure for all draws, that figure alone.
    pub fn by_draw(&self, node: NodeId) -> Vec<Vec<f64>> {
        let Some(start) = self.starts.get(&node) else {
            return self.summary(node).values.iter().map(|value| vec![*value]).collect();
        };
        let element = |at: usize| self.rows.iter().flatten().map(|row| row[start + at]).collect();
        (0..self.graph[node].shape.size()).map(element).collect()
    }

    /// A value that differs between draws stands for its mean.
    pub fn summary(&self, node: NodeId) -> Arc<Array> {
        let risk = |risk: Risk, x: NodeId| Array {
            shape: self.graph[x].shape.clone(),
            values: self.by_draw(x).iter().map(|values| risk.of(values, &self.weights)).collect(),
        };
        overall(self.graph, node, &mut FxHashMap::default(), &mut Real, &risk)
    }
}

fn in_groups(
    model: &Model,
    plan: &Plan,
    points: &[Vec<f64>],
    nodes: &[NodeId],
) -> Result<(Rows, Vec<Negative>)> {
    let group = |(at, points)| by_reference(model, plan, points, at * GROUP, nodes);
    let groups: Vec<_> = points.par_chunks(GROUP).enumerate().map(group).collect();
    let (rows, negatives): (Vec<Rows>, Vec<_>) =
        groups.into_iter().collect::<Result<Vec<_>>>()?.into_iter().unzip();
    let rows = rows.into_iter().collect::<Option<Vec<_>>>().map(|rows| rows.concat());
    Ok((rows, negatives.into_iter().flatten().collect()))
}

/// `first` is the number of draws before these.
fn by_reference(
    model: &Model,
    plan: &Plan,
    points: &[Vec<f64>],
    first: usize,
    nodes: &[NodeId],
) -> Result<(Rows, Vec<Negative>)> {
    let mut run = match reference::run(model, plan, points, model.substeps, nodes, None) {
        Err(error) if points.len() > 1 => {
            let alone = |at: usize| by_reference(model, plan, &points[at..=at], first + at, nodes).err();
            return Err((0..points.len()).find_map(alone).unwrap_or(error));
        }
        Err(error) if model.draws.is_some() => return Err(error.about(&format!("in draw {}", first + 1))),
        run => run?,
    };
    run.negatives.iter_mut().for_each(|negative| negative.draw += first);
    let by_draw = Shape::new([(Axis::rows(model.dimensions.len()), points.len())]);
    let rows = run.results.map(|results| {
        let all: Vec<f64> = nodes
            .iter()
            .flat_map(|node| results[node].broadcast(&model.graph[*node].shape.union(&by_draw)).values)
            .collect();
        (0..points.len()).map(|draw| all.iter().skip(draw).step_by(points.len()).copied().collect()).collect()
    });
    Ok((rows, run.negatives))
}

/// A program that gives some nodes, and then how far each compartment falls below zero.
pub(super) struct Watched {
    pub program: Program,
    wanted: usize,
    deficits: usize,
    most: f64,
}

impl Watched {
    pub fn new(model: &Model, nodes: &[NodeId]) -> Result<Self> {
        let mut watched = model.clone();
        let compartments = (0..model.states.len()).filter(|at| model.states[*at].compartment.is_some());
        let deficits: Vec<NodeId> =
            compartments.map(|state| watched.deficit(state)).collect::<Result<_>>()?;
        let size =
            |nodes: &[NodeId]| nodes.iter().map(|node| watched.graph[*node].shape.size()).sum::<usize>();
        let program = Program::compile(
            &watched,
            &Request { results: [nodes, &deficits].concat(), ..Request::default() },
        )?;
        Ok(Self { program, wanted: size(nodes), deficits: size(&deficits), most: -model.floor() })
    }

    /// A lane's values, whether they are all finite, and whether no compartment went negative.
    pub fn row(&self, batch: &Batch, lane: usize) -> (Vec<f64>, bool, bool) {
        let row: Vec<f64> = (0..self.wanted).map(|slot| batch.result(slot)[lane]).collect();
        let is_finite = row.iter().all(|value| value.is_finite());
        (row, is_finite, (0..self.deficits).all(|at| batch.result(self.wanted + at)[lane] <= self.most))
    }
}

fn on_lanes(
    model: &Model,
    plan: &Plan,
    points: &[Vec<f64>],
    nodes: &[NodeId],
) -> Result<(Rows, Vec<Negative>)> {
    let watched = Watched::new(model, nodes)?;
    let rows = Pool::new(&watched.program, plan)
        .map(points, |batch, lanes, rows| rows.extend((0..lanes).map(|lane| watched.row(batch, lane))));
    let broken = rows.iter().position(|(_, is_finite, _)| !is_finite);
    let (mut is_whole, mut negatives) = (true, Vec::new());
    for at in broken.into_iter().chain(rows.iter().position(|(_, _, is_positive)| !is_positive)) {
        negatives.extend(by_reference(model, plan, &points[at..=at], at, nodes)?.1);
        is_whole &= broken.is_none();
    }
    if !is_whole && negatives.is_empty() {
        return Err(model
            .span
            .error("a result is too large to be worked out in some draw")
            .hint("check the rates"));
    }
    Ok((is_whole.then(|| rows.into_iter().map(|row| row.0).collect()), negatives))
}
