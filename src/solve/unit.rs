//! One unit's part of a problem: its data, its rules and its own limits.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::automaton::Automaton;
use crate::engine::kernel::{Cap, Kernel};
use crate::model::Model;
use crate::model::lever::Rules;

/// Of all the automata of a problem together.
pub(super) const MAX_EDGES: usize = 4_000_000;

pub(super) struct Unit<'a> {
    pub kernel: &'a Kernel,
    pub index: usize,
    /// For each of the kernel's cells.
    pub rules: Vec<&'a Rules>,
    /// `None` if there are too many combinations of levels to list.
    pub automaton: Option<Arc<Automaton>>,
}

impl<'a> Unit<'a> {
    /// Units with the same rules share one automaton.
    pub fn all(model: &'a Model, kernel: &'a Kernel) -> Vec<Self> {
        let mut automata = FxHashMap::default();
        let unit = |index| {
            let rules = kernel.rules(model, index);
            let room = MAX_EDGES / (1 + automata.len());
            let build = || Automaton::new(&rules, kernel.reads_previous, room).map(Arc::new);
            Self {
                kernel,
                index,
                automaton: automata.entry(rules.clone()).or_insert_with(build).clone(),
                rules,
            }
        };
        (0..kernel.units).map(unit).collect()
    }

    pub fn caps(&self) -> &[Cap] {
        &self.kernel.own_caps[self.index]
    }
}
