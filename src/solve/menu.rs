//! Every feasible plan of each independent unit, with what it adds to the goal and to the shared limits.

use rayon::prelude::*;

use super::control::Control;
use super::frontier::Collector;
use super::sweep::{Blind, Breadth, Sweep};
use super::unit::Unit;
use super::{goal, structure};
use crate::engine::kernel::{Cap, Kernel};
use crate::error::{Error, Result};
use crate::model::lever::Level;
use crate::model::plan::Plan;
use crate::model::{LIMIT_TOLERANCE, Model};

/// The plans of all units together, times the levels that each holds.
const MAX_LEVELS: f64 = 5e7;

#[derive(Default)]
pub(crate) struct Menu {
    /// Plan by plan: the goal to be minimised, then one figure for each cap.
    pub metrics: Vec<Vec<f64>>,
    /// Plan by plan; within that cell by cell, and then step by step.
    pub levels: Vec<Vec<Level>>,
    /// The lever of each of the unit's cells, and its place there.
    pub cells: Vec<(usize, usize)>,
    /// The unit's label; empty if the whole model is one unit.
    pub label: String,
}

impl Collector for Menu {
    fn ceiling(&self) -> f64 {
        f64::INFINITY
    }

    fn offer(&mut self, metrics: &[f64], levels: impl FnOnce() -> Vec<Level>) {
        self.metrics.push(metrics.to_vec());
        self.levels.push(levels());
    }
}

/// The most that one figure of the chosen plans may add up to.
pub(crate) struct SharedCap {
    pub limit: String,
    pub metric: usize,
    pub most: f64,
}

/// For a model without dials.
pub(crate) fn menus(model: &Model, control: &Control) -> Result<(Vec<Menu>, Vec<SharedCap>)> {
    let structure = structure(model, &Plan::baseline(model))?;
    let kernel = Kernel::lower(&structure, goal(model)?.sign(), LIMIT_TOLERANCE)?;
    let units = Unit::all(model, &kernel);
    let counts = units.iter().map(|unit| unit.rule_set.as_ref().map_or(f64::INFINITY, |set| set.count.0));
    let most = (MAX_LEVELS / (kernel.cells.len() * kernel.steps).max(25) as f64).floor();
    if counts.sum::<f64>() > most {
        let whose = if structure.axis.is_some() { "" } else { ", as the model has no independent parts" };
        let message =
            format!("the rules allow more whole plans than the limit of {most} that can be listed{whose}");
        return Err(Error::input(message).hint("leave out --formulation, or tighten the rules"));
    }
    let menu = |unit: &Unit| {
        let cells = kernel.cells.iter().map(|cell| (cell.lever, cell.first + unit.index * cell.stride));
        let label = structure.axis.map(|axis| &structure.model.dimensions[axis.dimension].labels[unit.index]);
        let mut menu =
            Menu { cells: cells.collect(), label: label.cloned().unwrap_or_default(), ..Menu::default() };
        let sweep = Sweep { unit, automaton: unit.automaton()?, guide: &Blind, control };
        (sweep.run(Breadth::Whole(usize::MAX), &mut menu).open == f64::INFINITY).then_some(menu)
    };
    let menus = units.par_iter().map(menu).collect::<Option<_>>();
    let menus = menus.ok_or_else(|| Error::other("stopped before every plan was listed"))?;
    let names = structure.shared.iter().flat_map(|limit| {
        let elements = structure.model.graph[limit.value].shape.size() / kernel.units;
        std::iter::repeat_n(&limit.name, elements * limit.sense.signs().len())
    });
    let cap =
        |(name, cap): (&String, &Cap)| SharedCap { limit: name.clone(), metric: cap.metric, most: cap.most };
    let caps: Vec<SharedCap> = names.zip(&kernel.shared_caps).map(cap).collect();
    assert_eq!(caps.len(), kernel.shared_caps.len());
    Ok((menus, caps))
}
