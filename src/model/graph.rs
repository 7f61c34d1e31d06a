//! The expression graph. Equal expressions are one node, and a node comes after its operands.

use std::ops::Index;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::arithmetic::{Arithmetic, Binary, Real, Unary};
use super::array::{Array, Axis, Shape};
use super::breakdown::Breakdown;
use super::calendar::Steps;
use super::infection::{Infection, Susceptibility};
pub(crate) use super::operation::{Needs, NodeId, Op};
use super::risk::Risk;
use super::sparse::Sparsity;
use crate::error::{Error, Result, Span};

pub(crate) const MAX_ARRAY_SIZE: usize = 20_000_000;
/// All the constants of a model together.
const MAX_STORED_VALUES: usize = 100_000_000;
/// All its other arrays, in one step.
const MAX_WORKING_VALUES: usize = 500_000_000;
pub(crate) const MAX_GRAPH_DEPTH: usize = 2000;

impl Graph {
    /// The value of an operation within one instant. Leaves and operations over time are the caller's to give.
    pub fn apply<A: Arithmetic>(
        &self,
        op: Op,
        shape: &Shape,
        operands: &[&Array<A::Value>],
        a: &mut A,
    ) -> Array<A::Value> {
        match (op, operands) {
            (Op::Unary(op, _), [x]) => x.map(|x| a.unary(op, x)),
            (Op::Binary(op, ..), [x, y]) => x.zip(y, |x, y| a.binary(op, x, y)),
            (Op::Select(..), [condition, yes, no]) => {
                let [condition, yes, no] = [condition, yes, no].map(|operand| operand.spread(shape));
                Array::from_fn(shape.clone(), |at| a.select(condition[at], yes[at], no[at]))
            }
            (Op::Reduce(op, _, axis), [x]) => x.along(axis, shape.clone(), |_, line| {
                line[1..].iter().fold(line[0], |x, y| a.binary(op, x, *y))
            }),
            (Op::Slice(_, axis, position), [x]) => x.slice(axis, position),
            (Op::Pick(_, axis, _), [x, positions]) => {
                let positions = positions.spread(shape);
                x.along(axis, shape.clone(), |at, line| a.pick(positions[at], line))
            }
            (Op::Transpose(_, dimension), [x]) => x.transpose(dimension),
            (Op::MatrixProduct(.., dimension), [matrix, x]) => matrix.matrix_product(x, dimension, a),
            (Op::Sparse(_, support), [values]) => self.links(support).scatter(values, a.number(0.0)),
            (Op::AtLinks(_, support), [x]) => self.links(support).gather(x),
            (Op::LinkProduct(.., support), [values, x]) => self.links(support).product(values, x, a),
            // With a single draw: the scenario's own values.
            (Op::Broadcast(_) | Op::Flow(_) | Op::Uncertain { .. } | Op::Risk(..), [x]) => x.broadcast(shape),
            _ => unreachable!("{op:?} is not an operation within one instant"),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Node {
    pub op: Op,
    pub shape: Shape,
    pub needs: Needs,
    /// The first expression that gave this node.
    pub span: Option<Span>,
    constant: Option<Arc<Array>>,
    depth: usize,
}

#[derive(Clone, Default)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
    /// One array, or one for each step; the last holds for any later step.
    data: Vec<Vec<Arc<Array>>>,
    known: FxHashMap<(Op, Shape), NodeId>,
    stored_values: usize,
    pub(super) breakdowns: Vec<Breakdown>,
    pub(super) sparsity: Sparsity,
    /// `None` if no flow is marked as infection.
    pub infection: Option<Infection>,
}

impl Index<NodeId> for Graph {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.0]
    }
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn constant(&self, id: NodeId) -> Option<&Array> {
        self[id].constant.as_deref()
    }

    pub fn locate(&mut self, id: NodeId, span: impl FnOnce() -> Span) {
        self.nodes[id.0].span.get_or_insert_with(span);
    }

    pub fn number(&mut self, value: f64) -> Result<NodeId> {
        self.add(Op::Number(value.to_bits()))
    }

    pub fn given(&mut self, array: Array) -> Result<NodeId> {
        self.series(vec![array])
    }

    /// Values for the first steps, of which the last holds from then on.
    pub fn series(&mut self, mut arrays: Vec<Array>) -> Result<NodeId> {
        while arrays.len() > 1 && arrays[arrays.len() - 1] == arrays[arrays.len() - 2] {
            arrays.pop();
        }
        let shape = arrays[0].shape.clone();
        self.reserve(arrays.len() * shape.size())?;
        self.data.push(arrays.into_iter().map(Arc::new).collect());
        self.add_shaped(Op::Data(self.data.len() - 1), shape)
    }

    pub fn binary(&mut self, op: Binary, x: NodeId, y: NodeId) -> Result<NodeId> {
        self.add(Op::Binary(op, x, y))
    }

    /// `part / whole`, or zero where the whole is.
    pub fn share(&mut self, part: NodeId, whole: NodeId) -> Result<NodeId> {
        let (share, zero) = (self.binary(Binary::Divide, part, whole)?, self.number(0.0)?);
        self.add(Op::Select(whole, share, zero))
    }

    /// The nearest whole number.
    pub fn rounded(&mut self, x: NodeId) -> Result<NodeId> {
        let raised = self.number(0.5).and_then(|half| self.binary(Binary::Add, x, half))?;
        self.add(Op::Unary(Unary::Floor, raised))
    }

    pub fn broadcast(&mut self, x: NodeId, shape: &Shape) -> Result<NodeId> {
        let shape = self[x].shape.union(shape);
        if shape == self[x].shape { Ok(x) } else { self.add_shaped(Op::Broadcast(x), shape) }
    }

    pub fn add(&mut self, op: Op) -> Result<NodeId> {
        self.add_shaped(op, Shape::default())
    }

    /// Adds a leaf or a broadcast that has the axes of `extra`. Any other node takes its shape from its operands.
    pub fn add_shaped(&mut self, op: Op, extra: Shape) -> Result<NodeId> {
        let operands = op.operands();
        let shape = extra.union(&match op {
            Op::Reduce(_, x, axis) | Op::Slice(x, axis, _) => self[x].shape.sliced(axis),
            Op::Pick(x, axis, positions) => self[x].shape.without(axis).union(&self[positions].shape),
            Op::MatrixProduct(matrix, x, dimension) => {
                self[matrix].shape.without(Axis::columns(dimension)).union(&self[x].shape)
            }
            Op::Sparse(values, support) => self.links(support).by_pair(&self[values].shape),
            Op::AtLinks(x, support) => self.links(support).by_link(&self[x].shape),
            Op::LinkProduct(values, x, support) => {
                self.links(support).by_row(&self[values].shape.union(&self[x].shape))
            }
            _ => operands.iter().fold(Shape::default(), |shape, operand| shape.union(&self[*operand].shape)),
        });
        if let Some(id) = self.known.get(&(op, shape.clone())) {
            return Ok(*id);
        }
        let is_deferred = self.sparsity.defers(op, &shape);
        check_size(if is_deferred { shape.size_of_rows() } else { shape.size() })?;
        if let Some(simpler) = self.simplify(op)? {
            return self.broadcast(simpler, &shape);
        }
        let depth = 1 + operands.iter().map(|operand| self[*operand].depth).max().unwrap_or(0);
        if depth > MAX_GRAPH_DEPTH {
            return Err(too_deep());
        }
        let needs = self.needs(op, &operands)?;
        if !is_deferred {
            operands.iter().try_for_each(|operand| self.make_dense(*operand))?;
        }
        let id = NodeId(self.nodes.len());
        self.nodes.push(Node { op, shape: shape.clone(), needs, span: None, constant: None, depth });
        if !is_deferred {
            self.fold(id)?;
        }
        self.sparsity.note(id, op, &shape);
        self.known.insert((op, shape), id);
        Ok(id)
    }

    /// Works out a node if it is a constant.
    pub(super) fn fold(&mut self, id: NodeId) -> Result<()> {
        let Node { op, needs, .. } = self[id];
        self.nodes[id.0].constant = match op {
            _ if needs.step || !needs.is_data() => None,
            Op::Number(bits) => Some(Arc::new(Array::scalar(f64::from_bits(bits)))),
            Op::Data(at) => Some(Arc::clone(&self.data[at][0])),
            _ => {
                self.reserve(self[id].shape.size())?;
                let values: Vec<&Array> =
                    op.operands().into_iter().filter_map(|x| self.constant(x)).collect();
                Some(Arc::new(self.apply(op, &self[id].shape, &values, &mut Real)))
            }
        };
        Ok(())
    }

    fn reserve(&mut self, values: usize) -> Result<()> {
        self.stored_values += values;
        if self.stored_values > MAX_STORED_VALUES {
            return Err(Error::input(format!(
                "the model's arrays hold more than the limit of {MAX_STORED_VALUES} values"
            )));
        }
        Ok(())
    }

    /// Drops what a parameter switches off, so that it cannot hide the model's structure.
    fn simplify(&mut self, op: Op) -> Result<Option<NodeId>> {
        let uniform = |id| self.constant(id).and_then(Array::uniform);
        let cancels = |zero, other| uniform(zero) == Some(0.0) && self.constant(other).is_none();
        Ok(match op {
            Op::Select(condition, yes, no) => {
                uniform(condition).map(|truth| if truth != 0.0 { yes } else { no })
            }
            Op::Binary(Binary::Multiply, x, y) if cancels(x, y) || cancels(y, x) => Some(self.number(0.0)?),
            Op::Risk(_, x) if self.constant(x).is_some() => Some(x),
            Op::AtEnd(x) | Op::Integral(x) | Op::StepMean(x) if !self[x].needs.instant => Some(x),
            Op::Total(x, steps) | Op::Peak(x, steps) if self[x].needs.is_data() => {
                self.make_dense(x)?;
                let combine = if matches!(op, Op::Total(..)) { Binary::Add } else { Binary::Max };
                self.over_steps(combine, x, steps)?
            }
            _ => self.by_links(op)?,
        })
    }

    /// The total or the peak of data.
    fn over_steps(&mut self, combine: Binary, x: NodeId, steps: Steps) -> Result<Option<NodeId>> {
        let is_finite = |array: &Array| array.values.iter().all(|value| value.is_finite());
        let running = || {
            steps.iter().scan(None::<Arc<Array>>, |so_far, step| {
                let value = self.data_at(x, step, &mut FxHashMap::default());
                *so_far = Some(match so_far.take() {
                    Some(so_far) => Arc::new(so_far.zip(&value, |x, y| combine.apply(x, y))),
                    None => value,
                });
                Some((step, so_far.clone()?))
            })
        };
        let Some((_, folded)) = running().last() else { return Ok(None) };
        let broken =
            (!is_finite(&folded)).then(|| running().find(|(_, so_far)| !is_finite(so_far))).flatten();
        let id = self.given(Arc::unwrap_or_clone(folded))?;
        if let Some((step, _)) = broken {
            let breakdown = self.breakdown(x, step);
            self.nodes[id.0].span = self[breakdown.node].span.clone();
            self.breakdowns.push(breakdown);
        }
        Ok(Some(id))
    }

    /// A run holds every array that is not a constant, all at once.
    pub fn check_working_size(&self) -> Result<()> {
        let is_held = |node: &&Node| node.constant.is_none() && !self.sparsity.defers(node.op, &node.shape);
        if self.nodes.iter().filter(is_held).map(|node| node.shape.size()).sum::<usize>() > MAX_WORKING_VALUES
        {
            return Err(Error::input(format!(
                "the arrays of one step hold more than the limit of {MAX_WORKING_VALUES} values"
            ))
            .hint("use fewer labels, or sum over a dimension before multiplying by another"));
        }
        Ok(())
    }

    fn needs(&self, op: Op, operands: &[NodeId]) -> Result<Needs> {
        let none = Needs::default();
        let below = operands.iter().fold(none, |needs, operand| needs.or(self[*operand].needs));
        let over_time =
            matches!(op, Op::AtEnd(_) | Op::Integral(_) | Op::StepMean(_) | Op::Total(..) | Op::Peak(..));
        if below.run && (below.varies_in_time() || over_time) {
            return Err(Error::input("a result of the whole run cannot be used in a value of one step")
                .hint("put total, peak or final around each part that changes over time"));
        }
        Ok(match op {
            Op::Data(at) => Needs { step: self.data[at].len() > 1, ..none },
            Op::Step => Needs { step: true, ..none },
            Op::Elapsed => Needs { instant: true, ..none },
            Op::State(_) => Needs { instant: true, plan: true, ..none },
            Op::Level(_) | Op::Previous(_) | Op::Dial(_) => Needs { lever: true, plan: true, ..none },
            Op::Uncertain { over_time, .. } => Needs { step: over_time, uncertain: true, ..none },
            Op::Seed => Needs { uncertain: true, ..none },
            Op::Count(..) => Needs { plan: true, ..below },
            Op::Reproduction(_, kind) => Needs {
                step: true,
                instant: kind == Susceptibility::Current,
                plan: true,
                flow: false,
                ..below
            },
            Op::Risk(..) if below.risk => {
                return Err(Error::input(
                    "mean, quantile, cvar and probability cannot be put inside each other",
                ));
            }
            Op::Risk(..) if below.varies_in_time() => {
                return Err(Error::input("this changes over time, but one result for each draw is needed")
                    .hint("put total(...), peak(...) or final(...) inside it"));
            }
            Op::Risk(..) => Needs { run: true, risk: true, ..below },
            Op::Flow(_) => Needs { flow: true, ..below },
            Op::AtEnd(_) | Op::Integral(_) | Op::StepMean(_) if below.whole_step => {
                return Err(Error::input("this mixes a value of the whole step with a value of one instant")
                    .hint("put at_end or step_mean around each part that changes within a step, and not around each other"));
            }
            Op::AtEnd(_) | Op::Integral(_) | Op::StepMean(_) => {
                Needs { instant: false, whole_step: true, ..below }
            }
            Op::Total(..) | Op::Peak(..) => {
                Needs { run: true, plan: below.plan, uncertain: below.uncertain, ..none }
            }
            _ => below,
        })
    }

    /// The value in `step` of a node that is given, at the scenario's own values. `seen` holds values of that same step.
    pub fn data_at(&self, id: NodeId, step: usize, seen: &mut FxHashMap<NodeId, Arc<Array>>) -> Arc<Array> {
        let node = &self[id];
        if let Some(value) = node.constant.as_ref().or_else(|| seen.get(&id)) {
            return Arc::clone(value);
        }
        let value = match node.op {
            Op::Data(at) => Arc::clone(&self.data[at][step.min(self.data[at].len() - 1)]),
            Op::Step => Arc::new(Array::scalar(step as f64 + 1.0)),
            op => {
                let operands: Vec<_> =
                    op.operands().into_iter().map(|x| self.data_at(x, step, seen)).collect();
                Arc::new(self.apply(
                    op,
                    &node.shape,
                    &operands.iter().map(Arc::as_ref).collect::<Vec<_>>(),
                    &mut Real,
                ))
            }
        };
        seen.insert(id, Arc::clone(&value));
        value
    }

    /// `node`, with the mean put around each part that is not yet one figure for all draws.
    pub fn across_draws(&mut self, node: NodeId, seen: &mut FxHashMap<NodeId, NodeId>) -> Result<NodeId> {
        let Node { op, needs, shape, .. } = self[node].clone();
        let summary = match op {
            _ if let Some(known) = seen.get(&node) => *known,
            Op::Risk(..) => node,
            _ if !needs.risk => self.add(Op::Risk(Risk::Mean, node))?,
            _ => op.map(|x| self.across_draws(x, seen)).and_then(|op| self.add_shaped(op, shape))?,
        };
        seen.insert(node, summary);
        Ok(summary)
    }

    /// `roots` and all that they are made of, operands first.
    pub fn reachable(&self, roots: impl IntoIterator<Item = NodeId>) -> Vec<NodeId> {
        let mut reached = vec![false; self.len()];
        roots.into_iter().for_each(|root| reached[root.0] = true);
        for at in (0..self.len()).rev() {
            if reached[at] {
                self.nodes[at].op.operands().into_iter().for_each(|operand| reached[operand.0] = true);
            }
        }
        (0..self.len()).filter(|at| reached[*at]).map(NodeId).collect()
    }
}

pub(crate) fn check_size(size: usize) -> Result<()> {
    if size > MAX_ARRAY_SIZE {
        return Err(Error::input(format!(
            "this array would hold more than the limit of {MAX_ARRAY_SIZE} values"
        )));
    }
    Ok(())
}

pub(crate) fn too_deep() -> Error {
    Error::input(format!(
        "this ends a chain of operations and definitions longer than the limit of {MAX_GRAPH_DEPTH}"
    ))
}
