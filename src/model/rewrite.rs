//! The same model with some of its nodes replaced.

use super::Model;
use super::arithmetic::Binary;
use super::array::{Array, Axis, Shape};
use super::dimension::{Dimension, shape_of};
use super::graph::{Graph, NodeId, Op};
use super::plan::Plan;
use super::risk::{Risk, WEIGHT_TOLERANCE};
use crate::error::Result;

impl Model {
    fn nodes_mut(&mut self) -> impl Iterator<Item = &mut NodeId> {
        let states = self
            .states
            .iter_mut()
            .flat_map(|s| [&mut s.initial, &mut s.update].into_iter().chain(&mut s.restart));
        let named = [&mut self.parameters, &mut self.flows, &mut self.definitions, &mut self.outcomes];
        states
            .chain(named.into_iter().flatten().map(|quantity| &mut quantity.node))
            .chain(self.goal.iter_mut().map(|goal| &mut goal.node))
            .chain(
                self.limits
                    .iter_mut()
                    .flat_map(|limit| [&mut limit.value, &mut limit.limit, &mut limit.scale]),
            )
            .chain(self.observations.iter_mut().flat_map(|observation| observation.nodes_mut()))
            .chain(self.graph.infection.iter_mut().flat_map(|infection| infection.nodes_mut()))
    }

    /// Builds every node again. `replace` is given each operation, already on new operands, and its old shape.
    pub fn rewrite(
        &mut self,
        mut replace: impl FnMut(&mut Graph, Op, &Shape) -> Result<Option<NodeId>>,
    ) -> Result<()> {
        let roots: Vec<NodeId> = self.nodes_mut().map(|node| *node).collect();
        let mut new: Vec<NodeId> = (0..self.graph.len()).map(NodeId).collect();
        for node in self.graph.reachable(roots) {
            let (shape, span) = (self.graph[node].shape.clone(), self.graph[node].span.clone());
            let op = self.graph[node].op.map(|operand| Result::<_>::Ok(new[operand.0]))?;
            new[node.0] = match replace(&mut self.graph, op, &shape)? {
                Some(replacement) => self.graph.broadcast(replacement, &shape)?,
                None => self.graph.add_shaped(op, shape)?,
            };
            span.into_iter().for_each(|span| self.graph.locate(new[node.0], || span));
        }
        self.nodes_mut().for_each(|node| *node = new[node.0]);
        self.inequalities.iter_mut().for_each(|node| *node = new[node.0]);
        Ok(())
    }

    /// The problem of choosing the levels alone: the dials follow `plan`, and the draws are one more dimension.
    pub fn for_levels(&self, plan: &Plan) -> Result<Self> {
        self.for_one(plan, None)
    }

    /// Likewise that of setting one dial, with the levels and the other dials as in `plan`.
    pub fn for_dial(&self, plan: &Plan, dial: usize) -> Result<Self> {
        Ok(Self { dials: self.dials.clone(), ..self.for_one(plan, Some(dial))? })
    }

    fn for_one(&self, plan: &Plan, free_dial: Option<usize>) -> Result<Self> {
        self.require_smooth("an exact form of the problem", "use `method = \"rk4\"`, and no trigger")?;
        let mut model = Self {
            dials: Vec::new(),
            uncertain: Vec::new(),
            coordinates: Vec::new(),
            draws: None,
            ..self.clone()
        };
        for unused in [&mut model.parameters, &mut model.flows, &mut model.definitions, &mut model.outcomes] {
            unused.clear();
        }
        model.observations.clear();
        if let Some(goal) = model.goal.as_mut().filter(|_| self.draws.is_some()) {
            goal.node = model.graph.across_draws(goal.node, &mut Default::default())?;
        }
        let (draws, axis) = (self.draws(), Axis::rows(self.dimensions.len()));
        let mut dimension = Dimension::new("draw");
        (1..=draws.len()).for_each(|draw| _ = dimension.push(&draw.to_string()));
        model.dimensions.push(dimension);
        let by_draw = shape_of(&model.dimensions, (draws.len() > 1).then_some(axis));
        let varies = self.states_that_vary();
        model.rewrite(|graph, op, shape| {
            let series = |graph: &mut Graph, steps, shape: Shape, value: &dyn Fn(usize, usize) -> f64| {
                graph.series(
                    (0..steps).map(|step| Array::from_fn(shape.clone(), |at| value(step, at))).collect(),
                )
            };
            Ok(Some(match op {
                Op::Level(lever) | Op::Previous(lever) if free_dial.is_some() => {
                    let level = |step: usize, at: usize| match step
                        .checked_sub(usize::from(op != Op::Level(lever)))
                    {
                        Some(step) => plan.levels[lever][at][step].into(),
                        None => self.levers[lever].cells[at].previous_at_start(),
                    };
                    series(graph, self.steps(), shape.clone(), &level)?
                }
                Op::Dial(dial) if Some(dial) != free_dial => {
                    series(graph, self.steps(), shape.clone(), &|step, at| plan.settings[dial][at][step])?
                }
                Op::Uncertain { at: own, over_time, .. } => {
                    let (own, count) = (&self.uncertain[own], draws.len());
                    let value = |step, at: usize| draws.points[at % count][own.coordinate(step, at / count)];
                    series(graph, if over_time { self.steps() } else { 1 }, shape.union(&by_draw), &value)?
                }
                Op::State(state) if varies[state] => graph.add_shaped(op, shape.union(&by_draw))?,
                Op::Risk(risk, x) if graph[x].shape.has(axis) => {
                    reduce_draws(graph, risk, x, axis, &draws.weights)?
                }
                Op::Risk(_, x) => x,
                _ => return Ok(None),
            }))
        })?;

        let mut infection = model.graph.infection.take();
        let graph = &mut model.graph;
        for (at, state) in model.states.iter_mut().enumerate().filter(|(at, _)| varies[*at]) {
            let infected =
                infection.iter_mut().flat_map(|own| &mut own.infected).filter(|own| own.state == at);
            let flows = infected.flat_map(|own| [&mut own.new_cases, &mut own.transitions]);
            for node in
                [&mut state.initial, &mut state.update].into_iter().chain(&mut state.restart).chain(flows)
            {
                *node = graph.broadcast(*node, &by_draw)?;
            }
        }
        graph.infection = infection;
        for limit in &mut model.limits {
            let shape = graph[limit.value].shape.union(&graph[limit.limit].shape);
            for side in [&mut limit.value, &mut limit.limit, &mut limit.scale] {
                *side = graph.broadcast(*side, &shape)?;
            }
        }
        Ok(model)
    }

    /// For each state, whether it can differ between draws.
    fn states_that_vary(&self) -> Vec<bool> {
        let infected: Vec<usize> =
            self.graph.infection.iter().flat_map(|i| &i.infected).map(|own| own.state).collect();
        let sources = |(at, state): (usize, &super::State)| {
            let nodes = self.graph.reachable([state.initial, state.update].into_iter().chain(state.restart));
            let read =
                |node: &NodeId| if let Op::State(other) = self.graph[*node].op { Some(other) } else { None };
            // The reproduction number needs the infected to share their dimensions.
            let is_uncertain = nodes.iter().any(|node| self.graph[*node].needs.uncertain)
                || (infected.contains(&at) && !self.uncertain.is_empty());
            (is_uncertain, nodes.iter().filter_map(read).collect())
        };
        let (mut varies, sources): (Vec<bool>, Vec<Vec<usize>>) =
            self.states.iter().enumerate().map(sources).unzip();
        while let Some(at) =
            (0..varies.len()).find(|at| !varies[*at] && sources[*at].iter().any(|x| varies[*x]))
        {
            varies[at] = true;
        }
        varies
    }
}

/// `risk` of `x` along the draws' `axis`, in plain operations. Ranks come from comparing every pair of draws.
fn reduce_draws(graph: &mut Graph, risk: Risk, x: NodeId, axis: Axis, weights: &[f64]) -> Result<NodeId> {
    let others = Axis::columns(axis.dimension);
    let weighted_sum = |graph: &mut Graph, x, along: Axis| {
        let shape = Shape::new([axis, along].map(|axis| (axis, weights.len())));
        let weights = graph.given(Array::from_fn(shape, |at| weights[at % weights.len()]))?;
        graph
            .binary(Binary::Multiply, weights, x)
            .and_then(|terms| graph.add(Op::Reduce(Binary::Add, terms, along)))
    };
    let (Risk::Quantile(level) | Risk::Cvar(level)) = risk else { return weighted_sum(graph, x, axis) };
    if f64::from_bits(level) == 1.0 {
        return graph.add(Op::Reduce(Binary::Max, x, axis));
    }
    let own = graph.broadcast(x, &Shape::new([(others, weights.len())]))?;
    let (other, level) = (graph.add(Op::Transpose(own, axis.dimension))?, f64::from_bits(level));
    let candidates = if let Risk::Cvar(_) = risk {
        let (above, zero) = (graph.binary(Binary::Subtract, other, own)?, graph.number(0.0)?);
        let excess =
            graph.binary(Binary::Max, above, zero).and_then(|excess| weighted_sum(graph, excess, others))?;
        let tail = graph.number(1.0 - level)?;
        graph.binary(Binary::Divide, excess, tail).and_then(|mean| graph.binary(Binary::Add, x, mean))?
    } else {
        let reached =
            graph.binary(Binary::LessOrEqual, other, own).and_then(|x| weighted_sum(graph, x, others))?;
        let (level, highest) =
            (graph.number(level - WEIGHT_TOLERANCE)?, graph.add(Op::Reduce(Binary::Max, x, axis))?);
        let is_enough = graph.binary(Binary::LessOrEqual, level, reached)?;
        graph.add(Op::Select(is_enough, x, highest))?
    };
    graph.add(Op::Reduce(Binary::Min, candidates, axis))
}
