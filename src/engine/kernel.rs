//! One step of one unit as a circuit: what every search evaluates.
//!
//! A unit is a region when regions are independent, and otherwise the whole model. Units share the circuit
//! and differ only in its columns. The goal and each limit is a *metric*, a sum of one gain for each step.

use super::circuit::{Circuit, Wire};
use super::tape::Tape;
use crate::model::Model;
use crate::model::lever::{Level, Rules};
use crate::model::plan::Plan;

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Column {
    /// The bits of each value, step by step and within that unit by unit.
    pub values: Vec<u64>,
    /// 0 where the values do not differ that way.
    pub step_stride: usize,
    pub unit_stride: usize,
}

pub(crate) struct StateSlot {
    pub wire: Wire,
    /// For each unit.
    pub initial: Vec<f64>,
    pub next: Wire,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// No feasible plan takes it below the floor.
    Compartment,
    /// The largest value so far of something.
    Peak,
    Memory,
}

/// A step's gain is `toll + running`.
#[derive(Clone, Copy)]
pub(crate) struct Metric {
    /// Depends only on the levels and the data.
    pub toll: Wire,
    pub running: Wire,
}

/// The most that a metric may come to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cap {
    pub metric: usize,
    pub most: f64,
}

/// One sequence of decisions that each unit makes.
pub(crate) struct Cell {
    pub lever: usize,
    /// Its place among the lever's cells is `first + unit * stride`.
    pub first: usize,
    pub stride: usize,
}

pub(crate) struct Kernel {
    pub circuit: Circuit,
    pub(super) columns: Vec<Column>,
    pub steps: usize,
    pub units: usize,
    pub cells: Vec<Cell>,
    /// Those that feed a metric or a guarded limit come first; the rest are only watched for going negative.
    pub states: Vec<StateSlot>,
    pub driving: usize,
    pub floor: f64,
    /// The goal, to be minimised; then the shared limits; then each unit's own.
    pub metrics: Vec<Metric>,
    pub shared_caps: Vec<Cap>,
    /// For each unit.
    pub own_caps: Vec<Vec<Cap>>,
    /// A step is feasible when none is above zero. The first `limit_guards` are limits on peaks.
    pub guards: Vec<Wire>,
    pub limit_guards: usize,
    pub reads_previous: bool,
    pub(super) tape: Tape,
}

impl Kernel {
    pub fn column(&self, column: u32, unit: usize, step: usize) -> f64 {
        self.columns[column as usize].at(unit, step)
    }

    /// Equal for the steps of a unit that have the same data.
    pub fn data_key(&self, unit: usize, step: usize) -> Vec<u64> {
        let changing =
            self.tape.columns.iter().filter(|(column, _)| self.columns[*column as usize].step_stride > 0);
        changing.map(|(column, _)| self.column(*column, unit, step).to_bits()).collect()
    }

    pub fn initial_state(&self, unit: usize) -> Vec<f64> {
        self.states.iter().map(|state| state.initial[unit]).collect()
    }

    pub fn operations(&self) -> usize {
        self.tape.instructions.len()
    }

    pub fn rules<'m>(&self, model: &'m Model, unit: usize) -> Vec<&'m Rules> {
        self.cells
            .iter()
            .map(|cell| &model.levers[cell.lever].cells[cell.first + unit * cell.stride])
            .collect()
    }

    /// The plan made of each unit's levels, which run cell by cell and within that step by step.
    pub fn plan<'a>(&self, model: &Model, units: impl IntoIterator<Item = &'a [Level]>) -> Plan {
        let mut plan = Plan::baseline(model);
        for (unit, levels) in units.into_iter().enumerate() {
            for (cell, sequence) in self.cells.iter().zip(levels.chunks(self.steps)) {
                plan.levels[cell.lever][cell.first + unit * cell.stride].copy_from_slice(sequence);
            }
        }
        plan
    }
}

impl Column {
    pub fn at(&self, unit: usize, step: usize) -> f64 {
        f64::from_bits(self.values[step * self.step_stride + unit * self.unit_stride])
    }
}
