//! The Gini index, in plain operations.

use super::Compiler;
use super::terms::Site;
use crate::error::Result;
use crate::model::arithmetic::{Binary, Unary};
use crate::model::array::{Axis, Shape};
use crate::model::graph::{Graph, NodeId, Op};
use crate::scenario::expression::{Argument, Expression};

impl Compiler<'_> {
    /// `None` if the arguments are misused.
    pub(super) fn gini(&mut self, arguments: &[Argument], site: Site) -> Result<Option<NodeId>> {
        let [Argument { name: None, value: burden }, rest @ ..] = arguments else { return Ok(None) };
        let (mut weights, mut per) = (None, None);
        for (at, Argument { name, value }) in rest.iter().enumerate() {
            let slot = match (name.as_deref(), at) {
                (Some("weights"), _) | (None, 0) => &mut weights,
                (Some("per"), _) => &mut per,
                _ => return Ok(None),
            };
            if slot.replace(value).is_some() {
                return Ok(None);
            }
        }
        let x = self.expression(burden, site)?;
        let shape = self.graph[x].shape.clone();
        if !shape.doubled().is_empty() {
            return Err(site.of(burden).error("`gini` compares groups, but this is a matrix"));
        }
        if shape.is_scalar() {
            let error = site.of(burden).error("`gini` compares groups, but this is one number");
            self.doubt(x, error.hint("give it a value for each region, say, and not their sum"))?;
        }
        let (weights, sizes) = (self.factor(weights, x, site)?, self.factor(per, x, site)?);
        let index = index(&mut self.graph, x, weights, sizes)?;
        if self.graph[index].needs.plan {
            self.inequalities.push(index);
        }
        Ok(Some(index))
    }

    /// A figure for each element of `x`; 1 unless it is given.
    fn factor(&mut self, given: Option<&Expression>, x: NodeId, site: Site) -> Result<NodeId> {
        let shape = self.graph[x].shape.clone();
        let Some(given) = given else {
            return self.graph.number(1.0).and_then(|one| self.graph.broadcast(one, &shape));
        };
        let (node, span) = (self.expression(given, site)?, site.of(given));
        if self.graph[node].shape.union(&shape) != shape {
            let over = self.describe(&self.graph[node].shape);
            self.doubt(x, span.error(format!("this varies over {over}, but what `gini` compares does not")))?;
        }
        if let Some(values) = self.graph.constant(node).map(|own| &own.values)
            && (values.iter().any(|value| *value < 0.0) || values.iter().all(|value| *value == 0.0))
        {
            return Err(span.error("these figures cannot be negative, or all zero"));
        }
        self.graph.broadcast(node, &shape)
    }
}

/// The sum over pairs of `|p(j) v(i) x(i) - p(i) v(j) x(j)|`, divided by that of |x|.
///
/// The sizes p are scaled to add up to 1, and the weights v to have a mean of 1.
fn index(graph: &mut Graph, x: NodeId, weights: NodeId, sizes: NodeId) -> Result<NodeId> {
    let shares = sum(graph, sizes).and_then(|all| graph.binary(Binary::Divide, sizes, all))?;
    let mean = graph.binary(Binary::Multiply, shares, weights).and_then(|terms| sum(graph, terms))?;
    let weights = graph.binary(Binary::Divide, weights, mean)?;
    let own = graph.binary(Binary::Multiply, weights, x)?;
    let shape = graph[own].shape.clone();
    let columns = Shape::new(shape.axes().map(|axis| (Axis::columns(axis.dimension), shape.length(axis))));
    let swap = |graph: &mut Graph, pairs| {
        let pairs = graph.broadcast(pairs, &shape.union(&columns))?;
        shape.axes().try_fold(pairs, |pairs, axis| graph.add(Op::Transpose(pairs, axis.dimension)))
    };
    let pairs = swap(graph, shares).and_then(|others| graph.binary(Binary::Multiply, own, others))?;
    let gaps = swap(graph, pairs).and_then(|others| graph.binary(Binary::Subtract, pairs, others))?;
    let twice = graph.add(Op::Unary(Unary::Abs, gaps)).and_then(|gaps| sum(graph, gaps))?;
    // With no burden there is no inequality.
    let sizes = graph.add(Op::Unary(Unary::Abs, x))?;
    let (all, zero) = (sum(graph, sizes)?, graph.number(0.0)?);
    let is_none = graph.binary(Binary::Equal, all, zero)?;
    let divisor =
        graph.binary(Binary::Add, all, all).and_then(|all| graph.binary(Binary::Add, all, is_none))?;
    graph.binary(Binary::Divide, twice, divisor)
}

fn sum(graph: &mut Graph, x: NodeId) -> Result<NodeId> {
    let axes: Vec<Axis> = graph[x].shape.axes().collect();
    axes.into_iter().rev().try_fold(x, |x, axis| graph.add(Op::Reduce(Binary::Add, x, axis)))
}
