//! A bound on the cost to go as one plane for each cell of a grid over the states.
//!
//! It suits any outbreak, large or small, in a model with few states. An ordinary interpolating dynamic
//! programme on the grid's points supplies each cell's slopes, and proves nothing. The cell's constant is
//! then the largest that keeps the plane below the cost of every action plus the plane of every cell that
//! the action can lead to, throughout the cell. That makes it a bound whatever the slopes.

mod mesh;

use std::sync::Arc;

use mesh::{MAX_AXES, Mesh, Scale};
use rayon::prelude::*;

use super::envelope::Recipe;
use super::looser::Looser;
use crate::engine::enclosure::{Anchor, Form, Interval, MARGIN, Relaxation};
use crate::solve::automaton::Edge;
use crate::solve::control::Control;

/// The cells or points that one thread takes at a time.
const SHARE: usize = 128;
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

/// The edges of one step, grouped so that each action is worked out once.
struct Moves {
    /// The distinct pairs of an action and the node it leads to, in order.
    arcs: Vec<Edge>,
    /// For each arc, what it adds apart from its toll.
    gains: Vec<Form>,
    /// For each node, its arcs with their tolls.
    by_node: Vec<Vec<(usize, f64)>>,
}

impl Moves {
    fn new(recipe: &Recipe, step: usize) -> Self {
        let (dynamics, edges) = (recipe.dynamics, &recipe.rules.automaton.layers[step]);
        let mut arcs = edges.arcs();
        arcs.retain(|arc| recipe.reach.actions[step].binary_search(&arc.action).is_ok());
        let of_node = |node: usize| {
            let toll = |edge: &Edge| {
                dynamics.toll(
                    step,
                    edge.action,
                    recipe.rules.last_actions[step][node],
                    &recipe.weights.metrics,
                )
            };
            let tolled = edges
                .edges(node)
                .iter()
                .filter_map(|edge| Some((arcs.binary_search(edge).ok()?, toll(edge))));
            tolled.filter(|(_, toll)| toll.is_finite()).collect()
        };
        let gains =
            arcs.iter().map(|arc| recipe.weights.gain(step, dynamics.expansion(step, arc.action))).collect();
        Self { by_node: (0..edges.nodes()).map(of_node).collect(), gains, arcs }
    }
}

impl Grid {
    /// The work of building a grid, for each of its cells.
    pub fn work_per_cell(recipe: &Recipe) -> usize {
        let size = recipe.dynamics.expansions().map(|expansion| expansion.size()).max().unwrap_or(0);
        let of_step = |step: usize| {
            let moves = Moves::new(recipe, step);
            moves.arcs.len() * (size + 40) + moves.by_node.iter().map(|arcs| 10 + arcs.len()).sum::<usize>()
        };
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

/// One step of the backward pass.
struct Step<'a> {
    recipe: &'a Recipe<'a>,
    step: usize,
    moves: &'a Moves,
    mesh: &'a Mesh,
    next: Option<&'a Layer>,
}

impl Step<'_> {
    /// The estimated cost to go at each point and node, from that of the next step. NaN where it is not needed.
    fn estimates(&self, cells: &[usize], later: &[f64]) -> Vec<f64> {
        let Self { recipe, step, moves, mesh, .. } = *self;
        let nodes = moves.by_node.len();
        let mut needed = vec![false; mesh.points()];
        cells.iter().for_each(|cell| mesh.corners(&mesh.cell(*cell)).for_each(|point| needed[point] = true));
        let mut estimates = vec![f64::NAN; mesh.points() * nodes];
        estimates.par_chunks_mut(SHARE * nodes).enumerate().for_each(|(part, estimates)| {
            let (mut values, mut costs, mut weights) =
                (recipe.anchors[0][step][..recipe.dynamics.states].to_vec(), Vec::new(), Vec::new());
            for (point, estimates) in
                (part * SHARE..).zip(estimates.chunks_mut(nodes)).filter(|(point, _)| needed[*point])
            {
                mesh.place(point, &mut values);
                costs.clear();
                for (at, (arc, gain)) in moves.arcs.iter().zip(&moves.gains).enumerate() {
                    if at == 0 || moves.arcs[at - 1].action != arc.action {
                        let expansion = recipe.dynamics.expansion(step, arc.action);
                        expansion.evaluate(&mut values);
                        self.next.iter().for_each(|next| {
                            next.mesh
                                .interpolation(|state| expansion.next[state].value(&values), &mut weights)
                        });
                    }
                    let next_nodes = self.next.map_or(0, |next| next.nodes);
                    let to_go: f64 = weights
                        .iter()
                        .map(|(point, weight)| weight * later[point * next_nodes + arc.to as usize])
                        .sum();
                    costs.push(gain.value(&values) + to_go);
                }
                for (estimate, arcs) in estimates.iter_mut().zip(&moves.by_node) {
                    *estimate = arcs.iter().map(|(arc, toll)| costs[*arc] + toll).fold(f64::NAN, f64::min);
                }
            }
        });
        estimates
    }

    /// The constants and slopes of some cells.
    fn planes(&self, cells: &[usize], estimates: &[f64]) -> (Vec<f64>, Vec<f32>) {
        let Self { recipe, step, moves, mesh, .. } = *self;
        let (axes, corners, nodes) = (mesh.states.len(), 1 << mesh.states.len(), moves.by_node.len());
        let (mut constants, mut all_slopes) =
            (Vec::with_capacity(cells.len() * nodes), Vec::with_capacity(cells.len() * nodes * axes));
        let (mut region, mut relaxation) = (recipe.reach.boxes[step].clone(), Relaxation::default());
        let (mut floors, mut met) = (vec![0.0; moves.arcs.len() * corners], Vec::new());
        for cell in cells.iter().map(|cell| mesh.cell(*cell)) {
            mesh.restrict(&cell, &mut region);
            self.arc_floors(&region, &mut relaxation, &mut met, &mut floors);
            let mut points = [0; 1 << MAX_AXES];
            points.iter_mut().zip(mesh.corners(&cell)).for_each(|(slot, point)| *slot = point);
            for (node, arcs) in moves.by_node.iter().enumerate() {
                let mut slopes = [0.0; MAX_AXES];
                for (axis, state) in mesh.states.iter().enumerate() {
                    let sides = (0..corners).map(|corner| {
                        estimates[points[corner] * nodes + node]
                            * if corner >> axis & 1 == 1 { 1.0 } else { -1.0 }
                    });
                    let slope = (2.0 * sides.sum::<f64>() / corners as f64 / region[*state].width()) as f32;
                    slopes[axis] = if slope.is_finite() { slope } else { 0.0 };
                }
                // A minimum of planes less a plane is concave, so it is least at a corner.
                let mut lowest = [f64::INFINITY; 1 << MAX_AXES];
                for (arc, toll) in arcs {
                    let floors = lowest.iter_mut().zip(&floors[arc * corners..][..corners]);
                    floors.for_each(|(lowest, floor)| {
                        *lowest = if floor + toll < *lowest { floor + toll } else { *lowest }
                    });
                }
                let mut rises = [0.0; 1 << MAX_AXES];
                mesh.at_corners(
                    0.0,
                    |axis, state| f64::from(slopes[axis]) * region[state].width(),
                    &mut rises,
                );
                let constant = lowest[..corners]
                    .iter()
                    .zip(rises)
                    .map(|(lowest, rise)| lowest - rise - MARGIN * rise.abs())
                    .fold(f64::INFINITY, f64::min);
                constants.push(if constant.is_finite() {
                    constant - MARGIN * constant.abs()
                } else {
                    constant
                });
                all_slopes.extend_from_slice(&slopes[..axes]);
            }
        }
        (constants, all_slopes)
    }

    /// For each arc and each corner of `region`, the least of the planes below the arc's gain plus the cost to go.
    fn arc_floors(
        &self,
        region: &[Interval],
        relaxation: &mut Relaxation,
        met: &mut Vec<(usize, [usize; MAX_AXES])>,
        floors: &mut [f64],
    ) {
        let Self { recipe, step, moves, mesh, .. } = *self;
        floors.fill(f64::INFINITY);
        let mut feasible = false;
        for (at, (arc, floors)) in
            moves.arcs.iter().zip(floors.chunks_mut(1 << mesh.states.len())).enumerate()
        {
            let expansion = recipe.dynamics.expansion(step, arc.action);
            if at == 0 || moves.arcs[at - 1].action != arc.action {
                relaxation.relax(expansion, region, Anchor::Centre);
                feasible = expansion.guards.iter().all(|guard| guard.range(&relaxation.ranges).low <= 0.0);
                met.clear();
                match self.next {
                    Some(next) => next.mesh.each_cell_met(
                        |state| expansion.next[state].range(&relaxation.ranges),
                        |index, cell| met.push((index, *cell)),
                    ),
                    None => met.push(Default::default()),
                }
            }
            for (index, cell) in met.iter().filter(|_| feasible) {
                let Some((mut later, slopes)) =
                    self.next.map_or(Some((0.0, &[][..])), |next| next.plane(*index, arc.to))
                else {
                    continue;
                };
                for (axis, slope) in slopes.iter().enumerate() {
                    let shift =
                        f64::from(*slope) * self.next.map_or(0.0, |next| next.mesh.edges[axis][cell[axis]]);
                    later -= shift + MARGIN * shift.abs();
                }
                let forms = slopes
                    .iter()
                    .zip(&mesh.states)
                    .map(|(slope, state)| (f64::from(*slope), &expansion.next[*state]));
                let (constant, slopes) = relaxation.below(expansion, forms.chain([(1.0, &moves.gains[at])]));
                let start = mesh
                    .states
                    .iter()
                    .map(|state| slopes[*state] * region[*state].low)
                    .fold(later + constant, |sum, term| sum + term - MARGIN * term.abs());
                let mut values = [0.0; 1 << MAX_AXES];
                mesh.at_corners(
                    Interval::point(start).low,
                    |_, state| slopes[state] * region[state].width(),
                    &mut values,
                );
                floors
                    .iter_mut()
                    .zip(values)
                    .for_each(|(floor, value)| *floor = if value < *floor { value } else { *floor });
            }
        }
    }
}
