//! The part of a model that passes infection on.

use super::graph::NodeId;

#[derive(Clone)]
pub(crate) struct Infection {
    /// The compartments from a new case to the last that infects anyone.
    pub infected: Vec<Infected>,
    /// For each compartment, its value in a wholly susceptible population; `None` where that changes nothing.
    pub susceptible: Vec<Option<NodeId>>,
    /// The compartments that infection takes people from.
    pub sources: Vec<usize>,
    /// Those that people pass through, and leave again, once infected.
    pub course: Vec<usize>,
    /// A compartment or lag that carries infection by some way other than flows, which makes R unknowable.
    pub bypass: Option<usize>,
}

/// The nodes have the compartment's shape, and are per unit of time.
#[derive(Clone)]
pub(crate) struct Infected {
    pub state: usize,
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
pub(crate) const MAX_GROUPS: usize = 200;

impl Infection {
    pub fn nodes_mut(&mut self) -> impl Iterator<Item = &mut NodeId> {
        let flows = self.infected.iter_mut().flat_map(|own| [&mut own.new_cases, &mut own.transitions]);
        flows.chain(self.susceptible.iter_mut().flatten())
    }
}
