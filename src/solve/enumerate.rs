//! Tries every sequence of every unit, and combines the units' frontiers by the knapsack.

use rayon::prelude::*;

use super::Found;
use super::control::Control;
use super::frontier::{Candidate, Frontier};
use super::knapsack;
use super::sweep::{Blind, Breadth, Sweep};
use super::unit::Unit;

pub(super) fn enumerate(units: &[Unit], control: &Control) -> Found {
    let caps = &units[0].kernel.shared_caps;
    let part = control.for_part(units.len());
    let frontier = |unit: &Unit| {
        let mut frontier = Frontier::new(1 + caps.len());
        let complete = unit.automaton.as_ref().is_some_and(|automaton| {
            let sweep = Sweep { unit, automaton, guide: &Blind, control: &part };
            sweep.run(Breadth::Whole(usize::MAX), &mut frontier).open == f64::INFINITY
        });
        (frontier.candidates, complete)
    };
    let (frontiers, complete): (Vec<Vec<Candidate>>, Vec<bool>) = units.par_iter().map(frontier).unzip();
    let menus: Vec<&[Candidate]> = frontiers.iter().map(Vec::as_slice).collect();
    let selection = knapsack::select(&menus, caps, usize::MAX, control);
    let bound = if complete.contains(&false) { f64::NEG_INFINITY } else { selection.bound };
    Found { plan: selection.plan(&menus), value: selection.value, bound }
}
