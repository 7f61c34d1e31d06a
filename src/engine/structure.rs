//! Finds, from the graph alone, a dimension along which a problem falls apart into independent units.

use rustc_hash::FxHashMap;

use crate::model::arithmetic::{Binary, Unary};
use crate::model::array::{Array, Axis, Shape};
use crate::model::dimension::shape_of;
use crate::model::graph::{Graph, NodeId, Op};
use crate::model::{Limit, Model, Sense};

/// What a search needs to know: the goal and the limits, each as one unit sees them.
pub(crate) struct Structure {
    /// The model, with the nodes below added to its graph.
    pub model: Model,
    /// The axis of the independent units; `None` if the whole model is one unit.
    pub axis: Option<Axis>,
    /// A unit's share of the goal.
    pub goal: NodeId,
    /// Limits on sums over the units. `value`, and `limit` unless it is a constant, are a unit's share.
    pub shared: Vec<Limit>,
    /// Limits that each unit meets alone.
    pub own: Vec<Limit>,
}

impl Structure {
    pub fn find(model: &Model, goal: NodeId) -> Self {
        let (model, limits) = with_limits(model);
        let mut axes: Vec<Axis> = model.levers.first().iter().flat_map(|lever| lever.over.axes()).collect();
        let length = |axis: &Axis| model.dimensions[axis.dimension].labels.len();
        axes.retain(|axis| length(axis) > 1 && model.levers.iter().all(|lever| lever.over.has(*axis)));
        axes.sort_by_key(|axis| std::cmp::Reverse(length(axis)));
        for axis in axes {
            if let Some(structure) = Self::along(model.clone(), axis, goal, &limits) {
                return structure;
            }
        }
        Self { model, axis: None, goal, shared: Vec::new(), own: limits }
    }

    /// `None` unless the problem falls apart along this axis, whatever its levers.
    pub fn of_axis(model: &Model, goal: NodeId, axis: Axis) -> Option<Self> {
        let (model, limits) = with_limits(model);
        Self::along(model, axis, goal, &limits)
    }

    fn along(mut model: Model, axis: Axis, goal: NodeId, limits: &[Limit]) -> Option<Self> {
        let local = locality(&model.graph, axis);
        let graph = &model.graph;
        if !model.states.iter().all(|state| {
            graph[state.initial].shape.has(axis)
                && local[state.update.0]
                && state.restart.is_none_or(|restart| local[restart.0])
        }) {
            return None;
        }
        let (own, shared): (Vec<Limit>, Vec<Limit>) =
            limits.iter().cloned().partition(|limit| graph[limit.value].shape.has(axis));
        if !own.iter().all(|limit| local[limit.value.0] && local[limit.limit.0]) {
            return None;
        }
        let units = shape_of(&model.dimensions, [axis]);
        let mut shares = Shares { graph: &mut model.graph, axis, units, local, known: FxHashMap::default() };
        let goal = shares.of(goal)?;
        let share = |limit: Limit| {
            let bound = if shares.graph.constant(limit.limit).is_some() {
                limit.limit
            } else {
                shares.of(limit.limit)?
            };
            Some(Limit { value: shares.of(limit.value)?, limit: bound, ..limit })
        };
        let shared = shared.into_iter().map(share).collect::<Option<_>>()?;
        Some(Self { model, axis: Some(axis), goal, shared, own })
    }

    pub fn units(&self) -> usize {
        self.axis.map_or(1, |axis| self.model.dimensions[axis.dimension].labels.len())
    }
}

/// The model, and its limits element by element.
fn with_limits(model: &Model) -> (Model, Vec<Limit>) {
    let mut model = model.clone();
    let limits = model.limits.clone().into_iter().map(|limit| elementwise(&mut model.graph, limit)).collect();
    (model, limits)
}

/// `max(x) <= c` says the same as `x <= c` for every element, which keeps the elements apart.
fn elementwise(graph: &mut Graph, mut limit: Limit) -> Limit {
    while let (Op::Reduce(Binary::Max, x, _), Sense::AtMost)
    | (Op::Reduce(Binary::Min, x, _), Sense::AtLeast) = (graph[limit.value].op, limit.sense)
    {
        let shape = graph[x].shape.clone();
        let (Ok(bound), Ok(scale)) =
            (graph.broadcast(limit.limit, &shape), graph.broadcast(limit.scale, &shape))
        else {
            break;
        };
        limit = Limit { value: x, limit: bound, scale, ..limit };
    }
    limit
}

/// For each node, whether a unit can work out its own part of it without knowing any other unit's plan.
pub(crate) fn locality(graph: &Graph, axis: Axis) -> Vec<bool> {
    let mut local: Vec<bool> = Vec::with_capacity(graph.len());
    for node in (0..graph.len()).map(|at| &graph[NodeId(at)]) {
        let across_units =
            |id: NodeId| graph[id].shape.axes().any(|own| own.dimension == axis.dimension && own != axis);
        let inherits = |operand: NodeId| local[operand.0] && !across_units(operand);
        let mixes = match node.op {
            Op::Reduce(_, _, along) | Op::Slice(_, along, _) | Op::Pick(_, along, _) => {
                along.dimension == axis.dimension
            }
            _ => false,
        };
        let belongs = !node.needs.plan || node.shape.has(axis);
        local.push(
            node.needs.is_data() || (belongs && !mixes && node.op.operands().into_iter().all(inherits)),
        );
    }
    local
}

struct Shares<'a> {
    graph: &'a mut Graph,
    axis: Axis,
    units: Shape,
    local: Vec<bool>,
    known: FxHashMap<NodeId, NodeId>,
}

impl Shares<'_> {
    /// A local node whose sum over the units is `node`, if the graph shows that there is one.
    fn of(&mut self, node: NodeId) -> Option<NodeId> {
        if let Some(share) = self.known.get(&node) {
            return Some(*share);
        }
        let is_data = |graph: &Graph, id: NodeId| graph[id].needs.is_data();
        let op = match self.graph[node].op {
            _ if !self.graph[node].needs.plan && self.local[node.0] => {
                Op::Binary(Binary::Divide, node, self.graph.number(self.units.size() as f64).ok()?)
            }
            Op::Reduce(Binary::Add, x, axis) if axis == self.axis => {
                self.local[x.0].then_some(Op::Broadcast(x))?
            }
            Op::Slice(x, axis, position) if axis == self.axis && self.local[x.0] => {
                let mask = self
                    .graph
                    .given(Array::from_fn(self.units.clone(), |at| f64::from(at == position)))
                    .ok()?;
                Op::Select(mask, x, self.graph.number(0.0).ok()?)
            }
            Op::Reduce(_, _, axis) | Op::Slice(_, axis, _) if axis.dimension == self.axis.dimension => {
                return None;
            }
            Op::Binary(Binary::Multiply, x, y) if is_data(self.graph, x) => {
                Op::Binary(Binary::Multiply, x, self.of(y)?)
            }
            Op::Binary(op @ (Binary::Multiply | Binary::Divide), x, y) if is_data(self.graph, y) => {
                Op::Binary(op, self.of(x)?, y)
            }
            Op::Select(condition, yes, no) if is_data(self.graph, condition) => {
                Op::Select(condition, self.of(yes)?, self.of(no)?)
            }
            linear @ (Op::Binary(Binary::Add | Binary::Subtract, ..)
            | Op::Unary(Unary::Negate, _)
            | Op::Reduce(Binary::Add, ..)
            | Op::Slice(..)
            | Op::Broadcast(_)
            | Op::Flow(_)
            | Op::AtEnd(_)
            | Op::Integral(_)
            | Op::StepMean(_)
            | Op::Total(..)) => linear.map(|operand| self.of(operand).ok_or(())).ok()?,
            _ => return None,
        };
        let shape = self.graph[node].shape.union(&self.units);
        let share = self.graph.add(op).and_then(|share| self.graph.broadcast(share, &shape)).ok()?;
        self.known.insert(node, share);
        Some(share)
    }
}
