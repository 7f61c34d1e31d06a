//! The part of a model that passes infection on.

use std::collections::BTreeSet;

use super::arithmetic::Binary;
use super::array::Shape;
use super::graph::{Graph, NodeId, Op};
use crate::error::{Error, Result};

#[derive(Clone)]
pub(crate) struct Infection {
    /// The compartments from a new case to the last that infects anyone.
    pub infected: Vec<Infected>,
    /// For each compartment, its value in a wholly susceptible population; `None` where that changes nothing.
    pub susceptible: Vec<Option<NodeId>>,
    /// The compartments that infection takes people from.
    pub sources: Vec<usize>,
    /// Those that people pass through, and leave again, once infected; each with the sources that they come from.
    pub course: Vec<(usize, Vec<usize>)>,
    /// Each way, other than infection, in which one compartment of the course feeds another.
    pub links: Vec<(usize, usize)>,
    /// A compartment or lag that carries infection by some way other than flows, which makes R unknowable.
    pub bypass: Option<usize>,
}

/// The nodes have the compartment's shape, and are per unit of time.
#[derive(Clone)]
pub(crate) struct Infected {
    pub state: usize,
    /// False for what the infected shed, such as bacteria in water, which has a unit of its own.
    pub holds_cases: bool,
    pub new_cases: NodeId,
    /// Arrivals less departures, by all the other flows.
    pub transitions: NodeId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Susceptibility {
    /// The basic reproduction number.
    Whole,
    /// The effective one.
    Current,
}

/// The most groups that new cases may fall into, for one reproduction number.
const MAX_GROUPS: usize = 200;

pub(crate) type States = BTreeSet<usize>;

/// `start`, and all that `links` lead to from it.
pub(crate) fn closure(mut start: States, links: impl Iterator<Item = (usize, usize)> + Clone) -> States {
    while links.clone().filter(|(from, to)| start.contains(from) && start.insert(*to)).count() > 0 {}
    start
}

impl Infection {
    /// The compartments that count towards prevalence.
    pub fn cases(&self) -> impl Iterator<Item = usize> {
        self.infected.iter().filter(|own| own.holds_cases).map(|own| own.state)
    }

    /// The groups that new cases fall into, for each element of `kept`.
    pub fn groups(&self, graph: &Graph, kept: &Shape) -> usize {
        let entered = self.infected.iter().filter(|own| graph.constant(own.new_cases).is_none());
        entered.map(|own| graph[own.new_cases].shape.size()).sum::<usize>() / kept.size()
    }

    pub fn nodes_mut(&mut self) -> impl Iterator<Item = &mut NodeId> {
        let flows = self.infected.iter_mut().flat_map(|own| [&mut own.new_cases, &mut own.transitions]);
        flows.chain(self.susceptible.iter_mut().flatten())
    }
}

impl Graph {
    /// The states that `roots` grow with: not those that only divide or decide, nor those behind a `barrier`.
    pub fn drivers(&self, roots: impl IntoIterator<Item = NodeId>, barrier: &[NodeId]) -> States {
        let (mut pending, mut seen, mut states) = (Vec::from_iter(roots), BTreeSet::new(), BTreeSet::new());
        while let Some(node) = pending.pop() {
            match self[node].op {
                _ if barrier.contains(&node) || !seen.insert(node) => {}
                Op::State(state) => _ = states.insert(state),
                Op::Binary(Binary::Divide, numerator, _) => pending.push(numerator),
                Op::Binary(Binary::Less | Binary::LessOrEqual | Binary::Equal, ..) | Op::Reproduction(..) => {
                }
                Op::Select(_, yes, no) => pending.extend([yes, no]),
                op => pending.extend(op.operands()),
            }
        }
        states
    }

    /// One number for each element of `kept`.
    pub fn reproduction_number(&mut self, kind: Susceptibility, kept: &Shape) -> Result<NodeId> {
        let mut infection =
            self.infection.clone().ok_or_else(|| Error::input("no flow is marked as infection"))?;
        if infection.infected.iter().any(|own| kept.axes().any(|axis| !self[own.transitions].shape.has(axis)))
        {
            return Err(Error::input("not every infected compartment has this dimension"));
        }
        let groups = infection.groups(self, kept);
        if groups > MAX_GROUPS {
            return Err(Error::input(format!(
                "new cases fall into {groups} groups, past the limit of {MAX_GROUPS}"
            ))
            .hint("ask for one number for each region, as in `reproduction_number(region)`"));
        }
        // The operand is never worked out. It tells the graph what the number depends on.
        let mut inputs = self.number(0.0)?;
        for node in infection.nodes_mut() {
            let axes: Vec<_> = self[*node].shape.axes().filter(|axis| !kept.has(*axis)).collect();
            let part =
                axes.into_iter().try_fold(*node, |x, axis| self.add(Op::Reduce(Binary::Add, x, axis)))?;
            inputs = self.binary(Binary::Add, inputs, part)?;
        }
        self.add(Op::Reproduction(inputs, kind))
    }
}
