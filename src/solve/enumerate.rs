//! Tries every sequence of every unit, and combines the units' frontiers by the knapsack.

use rayon::prelude::*;

use super::Found;
use super::control::{Control, Stop};
use super::frontier::{Candidate, Collector, Frontier};
use super::knapsack;
use super::sweep::{Blind, Breadth, Sweep};
use super::unit::Unit;

pub(super) fn enumerate(units: &[Unit], control: &Control) -> Found {
    let (caps, part) = (&units[0].kernel.shared_caps, control.for_part(units.len()));
    let frontier = |unit: &Unit| {
        let mut frontier = Frontier::new(1 + caps.len());
        let complete = unit.automaton().is_some_and(|automaton| {
            let sweep = Sweep { unit, automaton, guide: &Blind, control: &part };
            sweep.run(Breadth::Whole(usize::MAX), &mut frontier).open == f64::INFINITY
        });
        // A unit that was cut short still offers its simple plans.
        let simple = if complete { Vec::new() } else { unit.simple_plans().unwrap_or_default() };
        for (trial, levels) in unit.try_plans(&simple).into_iter().zip(simple) {
            if unit.allows(&trial) {
                frontier.offer(&trial.metrics, || levels);
            }
        }
        (frontier.candidates, complete)
    };
    let (frontiers, complete): (Vec<Vec<Candidate>>, Vec<bool>) = units.par_iter().map(frontier).unzip();
    let menus: Vec<&[Candidate]> = frontiers.iter().map(Vec::as_slice).collect();
    let selection = knapsack::select(&menus, caps, usize::MAX, control);
    let bound = if complete.contains(&false) { f64::NEG_INFINITY } else { selection.bound };
    Found {
        plan: selection.plan(&menus),
        value: selection.value,
        bound,
        prices: Vec::new(),
        stop: Stop::MemoryLimit,
    }
}
