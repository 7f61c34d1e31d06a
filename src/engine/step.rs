//! One step of a model, for any arithmetic: on numbers it simulates, and on wires it builds the kernel.

use std::sync::Arc;

use super::reproduction;
use crate::model::arithmetic::{Arithmetic, Binary};
use crate::model::array::{Array, Shape};
use crate::model::graph::{Graph, NodeId, Op};
use crate::model::{Model, State, Stepping};

pub(super) type Shared<W> = Arc<Array<<W as Arithmetic>::Value>>;

/// An arithmetic with the inputs of one step.
pub(super) trait World: Arithmetic {
    /// The value of a node that needs only data.
    fn data(&mut self, node: NodeId) -> Shared<Self>;
    /// A lever's levels in this step, or in the one before.
    fn levels(&mut self, lever: usize, previous: bool) -> Array<Self::Value>;
    /// A dial's settings in this step.
    fn settings(&mut self, dial: usize) -> Array<Self::Value>;
    /// The values in this step of the uncertain parameter `at`.
    fn uncertain(&mut self, at: usize) -> Array<Self::Value>;
    /// What the keys of a stochastic run start from.
    fn seeds(&mut self) -> Array<Self::Value> {
        unreachable!("a stochastic model is refused before this world is built")
    }
    /// How many of some people move, each with some chance, given a key.
    fn count(&mut self, _: [Self::Value; 3]) -> Self::Value {
        unreachable!("a stochastic model is refused before this world is built")
    }
    /// The axes that arrays have in this world.
    fn visible(&self, shape: &Shape) -> Shape;
    /// Whether to give up, because the work has grown too large.
    fn is_exhausted(&self) -> bool;
    /// Told which node the operations that follow are for.
    fn enter(&mut self, _: NodeId) {}
}

/// The operation that first gave something other than a finite number, and the element where it did.
pub(super) struct Fault {
    pub node: NodeId,
    pub element: usize,
    /// Finite only where adaptive substeps could not get through a step.
    pub value: f64,
}

/// The values of the nodes at one instant, worked out as they are asked for.
pub(super) struct Frame<'g, W: World> {
    pub graph: &'g Graph,
    pub state: Vec<Shared<W>>,
    pub elapsed: W::Value,
    values: Vec<Option<Shared<W>>>,
}

impl<'g, W: World> Frame<'g, W> {
    pub fn new(graph: &'g Graph, state: Vec<Shared<W>>, elapsed: W::Value) -> Self {
        Self { graph, state, elapsed, values: vec![None; graph.len()] }
    }

    /// A later instant of the same step. What is known of the values that cannot change within it is kept.
    pub fn later(&self, state: Vec<Shared<W>>, elapsed: W::Value) -> Self {
        let kept = |(at, value): (usize, &Option<Shared<W>>)| {
            value.as_ref().filter(|_| !self.graph[NodeId(at)].needs.instant).cloned()
        };
        Self { graph: self.graph, state, elapsed, values: self.values.iter().enumerate().map(kept).collect() }
    }

    /// Supplies a value that no single instant can give.
    pub fn provide(&mut self, node: NodeId, value: Shared<W>) {
        self.values[node.0] = Some(value);
    }

    pub fn value(&mut self, id: NodeId, world: &mut W) -> Shared<W> {
        if let Some(value) = &self.values[id.0] {
            return Arc::clone(value);
        }
        let node = &self.graph[id];
        let value = match node.op {
            _ if node.needs.is_data() => world.data(id),
            Op::State(state) => Arc::clone(&self.state[state]),
            Op::Elapsed => Arc::new(Array::scalar(self.elapsed)),
            Op::Level(lever) => Arc::new(world.levels(lever, false)),
            Op::Previous(lever) => Arc::new(world.levels(lever, true)),
            Op::Dial(dial) => Arc::new(world.settings(dial)),
            Op::Uncertain { at, .. } => Arc::new(world.uncertain(at)),
            Op::Seed => Arc::new(world.seeds()),
            Op::Count(people, chances, keys, support) => {
                let shape = world.visible(&node.shape);
                let operands = [people, chances, keys].map(|x| self.value(x, world));
                let [people, chances, keys] = operands.each_ref().map(|own| own.spread(&shape));
                let count =
                    |world: &mut W, at: usize, people, chance| world.count([people, chance, keys[at]]);
                let values = match support {
                    Some(support) => {
                        self.graph.links(support).deal(&shape, [&people, &chances], world, count)
                    }
                    None => (0..keys.len()).map(|at| count(world, at, people[at], chances[at])).collect(),
                };
                Arc::new(Array { shape, values })
            }
            Op::Reproduction(_, kind) if let Some(infection) = &self.graph.infection => {
                world.enter(id);
                Arc::new(reproduction::number(infection, kind, &world.visible(&node.shape), self, world))
            }
            op => {
                let operands: Vec<Shared<W>> =
                    op.operands().into_iter().map(|x| self.value(x, world)).collect();
                let operands: Vec<_> = operands.iter().map(Arc::as_ref).collect();
                world.enter(id);
                Arc::new(self.graph.apply(op, &world.visible(&node.shape), &operands, world))
            }
        };
        self.provide(id, Arc::clone(&value));
        value
    }

    /// Follows a value that is not finite back to where it arose.
    pub fn fault(&mut self, id: NodeId, world: &mut W) -> Option<Fault> {
        let value = self.value(id, world);
        let broken = |x: &W::Value| world.as_number(*x).filter(|x| !x.is_finite());
        let (element, value) = value.values.iter().enumerate().find_map(|(at, x)| Some((at, broken(x)?)))?;
        let suspects = match self.graph[id].op {
            Op::Total(..) | Op::Peak(..) | Op::Risk(..) => Vec::new(),
            Op::Select(condition, yes, no) => {
                let truths = self.value(condition, world);
                let taken = |truth| truths.values.iter().any(|x| (world.as_number(*x) != Some(0.0)) == truth);
                [Some(condition), taken(true).then_some(yes), taken(false).then_some(no)]
                    .into_iter()
                    .flatten()
                    .collect()
            }
            op => op.operands(),
        };
        suspects.into_iter().find_map(|suspect| self.fault(suspect, world)).or(Some(Fault {
            node: id,
            element,
            value,
        }))
    }

    pub fn finite(&mut self, id: NodeId, world: &mut W) -> Result<Shared<W>, Fault> {
        self.fault(id, world).map_or_else(|| Ok(self.value(id, world)), Err)
    }
}

/// The nodes under `roots` that need a whole step, and those that need the whole run.
pub(super) fn over_time(
    graph: &Graph,
    roots: impl IntoIterator<Item = NodeId>,
) -> (Vec<NodeId>, Vec<NodeId>) {
    let nodes = graph.reachable(roots);
    let those = |wanted: fn(Op) -> bool| {
        nodes.iter().copied().filter(|id| wanted(graph[*id].op) && !graph[*id].needs.is_data()).collect()
    };
    (
        those(|op| matches!(op, Op::AtEnd(_) | Op::Integral(_) | Op::StepMean(_))),
        those(|op| matches!(op, Op::Total(..) | Op::Peak(..))),
    )
}

/// Each stage of a substep: how far into it the stage looks, and the stage's weight.
fn stages(stepping: Stepping) -> &'static [(f64, f64)] {
    match stepping {
        Stepping::Rk4 => &[(0.0, 1.0 / 6.0), (0.5, 1.0 / 3.0), (0.5, 1.0 / 3.0), (1.0, 1.0 / 6.0)],
        _ => &[(0.0, 1.0)],
    }
}

/// `base + weight * term`
fn add_scaled<W: World>(base: &Shared<W>, weight: f64, term: &Shared<W>, world: &mut W) -> Shared<W> {
    let weight = world.number(weight);
    Arc::new(base.zip(term, |x, y| {
        let scaled = world.binary(Binary::Multiply, weight, y);
        world.binary(Binary::Add, x, scaled)
    }))
}

/// The same for a `weight` of one substep. A count was multiplied by the substeps, and only dividing leaves it whole.
fn add_counted<W: World>(base: &Shared<W>, weight: f64, term: &Shared<W>, world: &mut W) -> Shared<W> {
    let substeps = world.number(weight.recip().round());
    Arc::new(base.zip(term, |x, y| {
        let count = world.binary(Binary::Divide, y, substeps);
        world.binary(Binary::Add, x, count)
    }))
}

/// A step under way.
pub(super) struct Midway<W: World> {
    pub state: Vec<Shared<W>>,
    /// For each node that needs a whole step, what has been added up so far.
    pub sums: Vec<Shared<W>>,
}

pub(super) fn is_integrated(model: &Model, state: usize) -> bool {
    model.stepping != Stepping::Difference && model.states[state].compartment.is_some()
}

impl<W: World> Midway<W> {
    /// Takes a substep of `length`. `clock` gives the time at a share of it. `start` is the frame at the start of the step,
    /// and so at that of the substep if it is the first.
    pub fn substep<'m>(
        &mut self,
        model: &'m Model,
        whole_step: &[NodeId],
        length: f64,
        clock: impl Fn(f64, &mut W) -> W::Value,
        (start, is_first): (&mut Frame<'m, W>, bool),
        world: &mut W,
    ) -> Result<(), Fault> {
        let (graph, Self { state, sums }) = (&model.graph, self);
        let integrated: Vec<usize> = (0..state.len()).filter(|at| is_integrated(model, *at)).collect();
        let zero = Arc::new(Array::scalar(world.number(0.0)));
        let mut rates = vec![zero; state.len()];
        let mut mean_rates = rates.clone();
        let add = if model.is_stochastic() { add_counted } else { add_scaled };
        for (stage, &(ahead, weight)) in stages(model.stepping).iter().enumerate() {
            let mut trial = state.clone();
            for &at in integrated.iter().filter(|_| ahead > 0.0) {
                trial[at] = add_scaled(&state[at], ahead * length, &rates[at], world);
            }
            let mut later = (stage > 0 || !is_first).then(|| start.later(trial, clock(ahead, world)));
            let frame = later.as_mut().unwrap_or(start);
            for &at in &integrated {
                rates[at] = frame.finite(model.states[at].update, world)?;
                mean_rates[at] = add_scaled(&mean_rates[at], weight, &rates[at], world);
            }
            for (sum, node) in sums.iter_mut().zip(whole_step) {
                match graph[*node].op {
                    Op::Integral(x) => *sum = add(sum, weight * length, &frame.value(x, world), world),
                    Op::StepMean(x) if stage == 0 => *sum = add(sum, length, &frame.value(x, world), world),
                    _ => {}
                }
            }
        }
        for &at in &integrated {
            state[at] = add(&state[at], length, &mean_rates[at], world);
        }
        Ok(())
    }

    /// Makes the updates that happen once a step. Gives the frame at its end, and `start` the `whole_step` nodes.
    pub fn finish<'m>(
        mut self,
        model: &'m Model,
        whole_step: &[NodeId],
        start: &mut Frame<'m, W>,
        world: &mut W,
    ) -> Result<Frame<'m, W>, Fault> {
        for at in (0..self.state.len()).filter(|at| !is_integrated(model, *at)) {
            self.state[at] = start.finite(model.states[at].update, world)?;
        }
        let mut end = Frame::new(&model.graph, self.state, world.number(1.0));
        for (sum, node) in self.sums.into_iter().zip(whole_step) {
            start.provide(
                *node,
                if let Op::AtEnd(x) = model.graph[*node].op { end.value(x, world) } else { sum },
            );
        }
        Ok(end)
    }
}

/// The state that the next step starts from, given the frame at the `end` of this one.
pub(super) fn next_state<W: World>(model: &Model, end: &mut Frame<W>, world: &mut W) -> Vec<Shared<W>> {
    let next = |(at, state): (usize, &State)| match state.restart {
        Some(restart) => end.value(restart, world),
        None => Arc::clone(&end.state[at]),
    };
    model.states.iter().enumerate().map(next).collect()
}

/// Takes one step from `state`. Gives the frame at its start, which also holds the `whole_step` nodes, and the next state.
pub(super) fn advance<'m, W: World>(
    model: &'m Model,
    substeps: usize,
    whole_step: &[NodeId],
    state: Vec<Shared<W>>,
    world: &mut W,
) -> Result<(Frame<'m, W>, Vec<Shared<W>>), Fault> {
    let (zero, length) = (world.number(0.0), 1.0 / substeps as f64);
    let mut start = Frame::new(&model.graph, state.clone(), zero);
    let nothing = Arc::new(Array::scalar(zero));
    let mut midway = Midway { state, sums: vec![nothing; whole_step.len()] };
    let is_adaptive = model.stepping == Stepping::Adaptive;
    if is_adaptive {
        midway.integrate(model, whole_step, &start, world)?;
    }
    for substep in (0..substeps).filter(|_| !is_adaptive) {
        if world.is_exhausted() {
            break;
        }
        let clock = |ahead: f64, world: &mut W| world.number((substep as f64 + ahead) * length);
        midway.substep(model, whole_step, length, clock, (&mut start, substep == 0), world)?;
    }
    let mut end = midway.finish(model, whole_step, &mut start, world)?;
    Ok((start, next_state(model, &mut end, world)))
}
