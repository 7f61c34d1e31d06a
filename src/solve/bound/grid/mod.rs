//! A bound on the cost to go as one plane for each cell of a grid over the states.
//!
//! It suits any outbreak, large or small, in a model with few states. An ordinary interpolating dynamic
//! programme on the grid's points supplies each cell's slopes, and proves nothing. The cell's constant is
//! then the largest that keeps the plane below the cost of every action plus the plane of every cell that
//! the action can lead to, wherever in the cell it can. That makes it a bound whatever the slopes.

mod backward;
mod mesh;

use std::sync::Arc;

use backward::{Moves, Step};
use mesh::{MAX_AXES, Mesh, Scale};
use rayon::prelude::*;

use super::envelope::Recipe;
use super::looser::Looser;
use crate::engine::enclosure::{Form, MARGIN};
use crate::solve::control::Control;

/// The cells or points that one thread takes at a time.
const SHARE: usize = 32;
const ABSENT: u32 = u32::MAX;

struct Layer {
    mesh: Mesh,
    /// For each cell, its place among the reachable ones.
    slots: Vec<u32>,
    nodes: usize,
    /// For each reachable cell and node: the plane's value at the cell's low corner, and its slopes.
    constants: Vec<f64>,
    slopes: Vec<f32>,
}

pub(in crate::solve) struct Grid {
    pub rules: Arc<Looser>,
    /// Before each step. After the last the bound is zero.
    layers: Vec<Layer>,
}

impl Grid {
    /// The work of building a grid, for each of its cells.
    pub fn work_per_cell(recipe: &Recipe) -> usize {
        let size = recipe.dynamics.expansions().map(|expansion| expansion.size()).max().unwrap_or(0);
        let of_step = |step: usize| Moves::new(recipe, step).work(size);
        (0..recipe.dynamics.steps()).map(of_step).sum()
    }

    /// The states that a grid would be over, each with whether it needs more than one cell. `None` if there are too many.
    pub fn axes(recipe: &Recipe) -> Option<Vec<(usize, bool)>> {
        let (dynamics, active) = (recipe.dynamics, recipe.dynamics.active());
        let curved = dynamics.curved();
        let feeds_another = |state: usize| {
            let reads = |next: &Form| next.terms.iter().any(|term| term.0 as usize == state);
            dynamics.expansions().any(|step| {
                step.next
                    .iter()
                    .enumerate()
                    .any(|(other, next)| other != state && curved[other] && reads(next))
            })
        };
        let axes: Vec<_> = (0..dynamics.states)
            .filter(|state| active[*state])
            .map(|state| (state, curved[state] || feeds_another(state)))
            .collect();
        let bounded =
            axes.iter().all(|(state, _)| recipe.reach.boxes.iter().all(|region| region[*state].is_finite()));
        (bounded && axes.len() <= MAX_AXES && axes.iter().any(|axis| axis.1) && !dynamics.is_open)
            .then_some(axes)
    }

    /// A grid of about `cells` in each step. `None` if time or memory runs out.
    pub fn build(recipe: &Recipe, axes: &[(usize, bool)], cells: usize, control: &Control) -> Option<Self> {
        let steps = recipe.dynamics.steps();
        let side =
            (cells as f64).powf(1.0 / axes.iter().filter(|axis| axis.1).count() as f64).round() as usize;
        let scales: Vec<Scale> = axes
            .iter()
            .map(|&(state, split)| {
                Scale::new(state, if split { side } else { 1 }, recipe.reach, recipe.anchors[0])
            })
            .collect();
        let mut layers: Vec<Layer> = Vec::with_capacity(steps);
        let (mut reachable, mut bytes) = (Vec::<Vec<usize>>::new(), 0);
        for step in 0..steps {
            let mesh = Mesh::new(&scales, &recipe.reach.boxes[step]);
            let cells = layers.last().map_or_else(
                || (0..mesh.cells()).collect(),
                |before| successors(recipe, step - 1, &before.mesh, &reachable[step - 1], &mesh),
            );
            let (mut slots, nodes) = (vec![ABSENT; mesh.cells()], recipe.rules.automaton.nodes(step));
            cells.iter().enumerate().for_each(|(slot, cell)| slots[*cell] = slot as u32);
            bytes += 4 * slots.len() + cells.len() * (8 + nodes * (8 + 4 * axes.len()));
            if bytes + 32 * nodes * mesh.points() > control.memory / 3 || control.must_stop() {
                return None;
            }
            reachable.push(cells);
            layers.push(Layer { mesh, slots, nodes, constants: Vec::new(), slopes: Vec::new() });
        }

        let mut estimates = Vec::new();
        for step in (0..steps).rev() {
            if control.must_stop() {
                return None;
            }
            let (earlier, later) = layers.split_at_mut(step + 1);
            let (layer, moves) = (&mut earlier[step], Moves::new(recipe, step));
            let work = Step { recipe, step, moves: &moves, mesh: &layer.mesh, next: later.first() };
            estimates = work.estimates(&reachable[step], &estimates);
            let parts: Vec<_> =
                reachable[step].par_chunks(SHARE).map(|cells| work.planes(cells, &estimates)).collect();
            layer.constants = parts.iter().map(|part| part.0.as_slice()).collect::<Vec<_>>().concat();
            layer.slopes = parts.iter().map(|part| part.1.as_slice()).collect::<Vec<_>>().concat();
        }
        Some(Self { rules: Arc::clone(recipe.rules), layers })
    }

    /// The bound at a node of its own rules. Infinite if no plan within the cutoff has that state.
    pub fn value(&self, step: usize, node: u32, state: &[f64]) -> f64 {
        let Some(layer) = self.layers.get(step) else { return 0.0 };
        let Some(cell) = layer.mesh.locate(state) else { return f64::INFINITY };
        let Some((constant, slopes)) = layer.plane(layer.mesh.index(&cell), node) else {
            return f64::INFINITY;
        };
        let rises =
            layer.mesh.states.iter().enumerate().map(|(axis, at)| {
                f64::from(slopes[axis]) * (state[*at] - layer.mesh.edges[axis][cell[axis]])
            });
        rises.fold(constant - 10.0 * MARGIN * constant.abs(), |sum, rise| {
            sum + rise - 10.0 * MARGIN * rise.abs()
        })
    }
}

impl Layer {
    /// `None` where no plan of interest goes.
    #[inline]
    fn plane(&self, cell: usize, node: u32) -> Option<(f64, &[f32])> {
        let slot =
            Some(self.slots[cell]).filter(|slot| *slot != ABSENT)? as usize * self.nodes + node as usize;
        let axes = self.mesh.states.len();
        Some((self.constants[slot], &self.slopes[slot * axes..][..axes]))
            .filter(|plane| plane.0 < f64::INFINITY)
    }
}

/// The cells of `next` that the `cells` of `mesh` can lead to.
fn successors(recipe: &Recipe, step: usize, mesh: &Mesh, cells: &[usize], next: &Mesh) -> Vec<usize> {
    let mark = |mut reached: Vec<bool>, cells: &[usize]| {
        let mut ranges = recipe.reach.boxes[step].clone();
        for cell in cells {
            mesh.restrict(&mesh.cell(*cell), &mut ranges);
            for action in &recipe.reach.actions[step] {
                let expansion = recipe.dynamics.expansion(step, *action);
                expansion.enclose(&mut ranges);
                if expansion.guards.iter().all(|guard| guard.range(&ranges).low <= 0.0) {
                    next.each_cell_met(
                        |state| expansion.next[state].range(&ranges),
                        |index, _| reached[index] = true,
                    );
                }
            }
        }
        reached
    };
    let none = || vec![false; next.cells()];
    let reached = cells
        .par_chunks(SHARE)
        .fold(none, mark)
        .reduce(none, |a, b| a.into_iter().zip(b).map(|(a, b)| a || b).collect());
    (0..next.cells()).filter(|cell| reached[*cell]).collect()
}
