//! The bounds of one unit, put together to guide the forward search.

use super::dominance::Dominance;
use super::envelope::Envelope;
use super::grid::Grid;
use crate::engine::enclosure::MARGIN;
use crate::solve::frontier::dot;
use crate::solve::sweep::Guide;

pub(in crate::solve) enum Table {
    Envelope(Envelope),
    Grid(Grid),
}

/// `weights . metrics - offset` is at least the metrics so far, so weighted, plus the table, less the offset.
pub(in crate::solve) struct Bound {
    pub weights: Vec<f64>,
    /// What the priced limits are worth.
    pub offset: f64,
    pub table: Table,
}

impl Bound {
    /// `node` is of the exact automaton.
    pub fn at(&self, step: usize, node: u32, states: &[f64], metrics: &[f64]) -> f64 {
        let own = |projection: &[Vec<u32>]| projection.get(step).map_or(0, |nodes| nodes[node as usize]);
        let to_go = match &self.table {
            Table::Envelope(envelope) => envelope.value(step, own(&envelope.rules.projection), states),
            Table::Grid(grid) => grid.value(step, own(&grid.rules.projection), states),
        };
        let so_far = dot(&self.weights, metrics);
        so_far - self.offset + to_go - MARGIN * (so_far.abs() + self.offset.abs())
    }
}

pub(in crate::solve) struct Bounds {
    /// The weights of the value that is being minimised.
    pub objective: Vec<f64>,
    /// For each step, the least that it and the later ones can add, by intervals alone.
    pub floors: Vec<f64>,
    /// On the value, best first.
    pub on_value: Vec<Bound>,
    /// A partial plan cannot be completed if one of these is above zero.
    pub on_limits: Vec<Bound>,
    /// The bounds hold only for plans whose value is within this; of the others, all they say is that it is not.
    pub cutoff: f64,
    pub dominance: Option<Dominance>,
}

impl Bounds {
    /// Bounds that know nothing yet.
    pub fn none(objective: &[f64], steps: usize) -> Self {
        let floors = (0..=steps).map(|step| if step < steps { f64::NEG_INFINITY } else { 0.0 }).collect();
        Self {
            objective: objective.to_vec(),
            floors,
            on_value: Vec::new(),
            on_limits: Vec::new(),
            cutoff: f64::INFINITY,
            dominance: None,
        }
    }
}

impl Guide for Bounds {
    fn bound(&self, step: usize, node: u32, label: &[f64], ceiling: f64) -> f64 {
        let (states, metrics) = label.split_at(label.len() - self.objective.len());
        // `max` passes over a NaN, which must never count as a high bound.
        let mut bound = f64::NEG_INFINITY.max(dot(&self.objective, metrics) + self.floors[step]);
        if step + 1 == self.floors.len() {
            return bound;
        }
        for tighter in &self.on_value {
            if bound > ceiling {
                break;
            }
            bound = bound.max(tighter.at(step, node, states, metrics));
        }
        if bound <= ceiling && self.on_limits.iter().any(|limit| limit.at(step, node, states, metrics) > 0.0)
        {
            bound = f64::INFINITY;
        }
        bound.min(self.cutoff.next_up())
    }

    fn compares(&self) -> bool {
        self.dominance.is_some()
    }

    fn dominates(&self, step: usize, better: &[f64], worse: &[f64]) -> bool {
        self.dominance.as_ref().is_some_and(|dominance| dominance.holds(step, better, worse))
    }
}
