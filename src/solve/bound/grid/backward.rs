//! One step of a grid's backward pass.

use rayon::prelude::*;

use super::mesh::{Cell, MAX_AXES, Mesh};
use super::{Layer, SHARE};
use crate::engine::enclosure::{Anchor, Expansion, Form, Interval, MARGIN, Relaxation};
use crate::solve::automaton::Edge;
use crate::solve::bound::Recipe;

struct Action<'a> {
    expansion: &'a Expansion,
    /// What it adds, apart from its toll.
    gain: Form,
    /// By how much it changes each state.
    changes: Vec<Form>,
    /// The nodes that it can lead to. Each makes an arc, and arcs are numbered in this order.
    targets: Vec<u32>,
}

impl Action<'_> {
    /// Whether to bound each result by planes once for a cell, instead of going back through the step for each piece.
    /// That is looser, but far cheaper when the step is long or leads to many nodes.
    fn is_condensed(&self) -> bool {
        self.expansion.size() * self.targets.len() > 400
    }
}

/// The edges of one step, grouped so that each action is worked out once.
pub(super) struct Moves<'a> {
    actions: Vec<Action<'a>>,
    /// For each node, its arcs with their tolls.
    by_node: Vec<Vec<(usize, f64)>>,
}

impl<'a> Moves<'a> {
    pub fn new(recipe: &Recipe<'a>, step: usize) -> Self {
        let (dynamics, edges) = (recipe.dynamics, &recipe.rules.automaton.layers[step]);
        let mut arcs = edges.arcs();
        arcs.retain(|arc| recipe.reach.actions[step].binary_search(&arc.action).is_ok());
        let of_node = |node: usize| {
            let before = recipe.rules.last_actions[step][node];
            let toll = |edge: &Edge| dynamics.toll(step, edge.action, before, &recipe.weights.metrics);
            let tolled = edges
                .edges(node)
                .iter()
                .filter_map(|edge| Some((arcs.binary_search(edge).ok()?, toll(edge))));
            tolled.filter(|(_, toll)| toll.is_finite()).collect()
        };
        let actions = arcs.chunk_by(|a, b| a.action == b.action).map(|arcs| {
            let expansion = dynamics.expansion(step, arcs[0].action);
            Action {
                expansion,
                gain: recipe.weights.gain(step, expansion),
                changes: (0..dynamics.states)
                    .map(|state| expansion.change_of(&Form::variable(state)))
                    .collect(),
                targets: arcs.iter().map(|arc| arc.to).collect(),
            }
        });
        Self { actions: actions.collect(), by_node: (0..edges.nodes()).map(of_node).collect() }
    }

    /// About how many nanoseconds a cell takes, when an expansion has `size`.
    pub fn work(&self, size: usize) -> usize {
        let of_action = |action: &Action| match action.targets.len() {
            targets if action.is_condensed() => (3 + 2 * action.changes.len()) * 2 * size + 100 * targets,
            targets => (1 + targets) * (3 * size + 40),
        };
        self.actions.iter().map(of_action).sum::<usize>()
            + self.by_node.iter().map(|arcs| 15 + 4 * arcs.len()).sum::<usize>()
    }
}

/// The part of a cell that leads into one cell of the next step, and a plane below the cost from there.
/// Positions are measured from the cell's low corner.
struct Piece {
    constant: f64,
    slopes: [f64; MAX_AXES],
    low: [f64; MAX_AXES],
    high: [f64; MAX_AXES],
}

impl Piece {
    /// The least, over the piece, of its plane less the plane through zero with `slopes`.
    #[inline]
    fn least_above(&self, slopes: &[f64; MAX_AXES]) -> f64 {
        let drops: [f64; MAX_AXES] = std::array::from_fn(|axis| {
            let lead = self.slopes[axis] - slopes[axis];
            let (first, second) = (lead * self.low[axis], lead * self.high[axis]);
            if first < second { first } else { second }
        });
        self.constant + (drops[0] + drops[1]) + (drops[2] + drops[3])
    }
}

pub(super) struct Step<'a> {
    pub recipe: &'a Recipe<'a>,
    pub step: usize,
    pub moves: &'a Moves<'a>,
    pub mesh: &'a Mesh,
    pub next: Option<&'a Layer>,
}

impl Step<'_> {
    /// The estimated cost to go at each point and node, from that of the next step. NaN where it is not needed.
    pub fn estimates(&self, cells: &[usize], later: &[f64]) -> Vec<f64> {
        let Self { recipe, step, moves, mesh, next } = *self;
        let (nodes, next_nodes) = (moves.by_node.len(), next.map_or(0, |next| next.nodes));
        let mut needed = vec![false; mesh.points()];
        cells.iter().for_each(|cell| mesh.corners(&mesh.cell(*cell)).for_each(|point| needed[point] = true));
        let mut estimates = vec![f64::NAN; mesh.points() * nodes];
        estimates.par_chunks_mut(SHARE * nodes).enumerate().for_each(|(part, estimates)| {
            let mut values = recipe.anchors[0][step][..recipe.dynamics.states].to_vec();
            let (mut costs, mut weights) = (Vec::new(), Vec::new());
            for (point, estimates) in
                (part * SHARE..).zip(estimates.chunks_mut(nodes)).filter(|(point, _)| needed[*point])
            {
                mesh.place(point, &mut values);
                costs.clear();
                for Action { expansion, gain, targets, .. } in &moves.actions {
                    expansion.evaluate(&mut values);
                    if let Some(next) = next {
                        next.mesh.interpolation(|state| expansion.next[state].value(&values), &mut weights);
                    }
                    let to_go = |to: u32| {
                        weights
                            .iter()
                            .map(|(point, weight)| weight * later[point * next_nodes + to as usize])
                            .sum::<f64>()
                    };
                    let gain = gain.value(&values);
                    costs.extend(targets.iter().map(|to| gain + to_go(*to)));
                }
                for (estimate, arcs) in estimates.iter_mut().zip(&moves.by_node) {
                    *estimate = least(arcs.iter().map(|(arc, toll)| costs[*arc] + toll));
                }
            }
        });
        estimates
    }

    /// The constants and slopes of some cells.
    pub fn planes(&self, cells: &[usize], estimates: &[f64]) -> (Vec<f64>, Vec<f32>) {
        let Self { recipe, step, moves, mesh, .. } = *self;
        let (axes, corners, nodes) = (mesh.states.len(), 1 << mesh.states.len(), moves.by_node.len());
        let (mut constants, mut all_slopes) =
            (Vec::with_capacity(cells.len() * nodes), Vec::with_capacity(cells.len() * nodes * axes));
        let (mut region, mut work) = (recipe.reach.boxes[step].clone(), Workspace::default());
        for cell in cells.iter().map(|cell| mesh.cell(*cell)) {
            mesh.restrict(&cell, &mut region);
            self.cut_into_pieces(&region, &mut work);
            let mut points = [0; 1 << MAX_AXES];
            points.iter_mut().zip(mesh.corners(&cell)).for_each(|(slot, point)| *slot = point);
            for (node, arcs) in moves.by_node.iter().enumerate() {
                let (mut slopes, mut rise) = ([0.0; MAX_AXES], 0.0);
                for (axis, state) in mesh.states.iter().enumerate() {
                    let side = |corner: usize| {
                        estimates[points[corner] * nodes + node]
                            * if corner >> axis & 1 == 1 { 1.0 } else { -1.0 }
                    };
                    let width = region[*state].width();
                    let slope = (2.0 * (0..corners).map(side).sum::<f64>() / (corners as f64 * width)) as f32;
                    all_slopes.push(if slope.is_finite() { slope } else { 0.0 });
                    slopes[axis] = f64::from(all_slopes[all_slopes.len() - 1]);
                    rise += slopes[axis].abs() * width;
                }
                let of_arc = |&(arc, toll): &(usize, f64)| {
                    toll + least(
                        work.pieces[work.starts[arc]..work.starts[arc + 1]]
                            .iter()
                            .map(|piece| piece.least_above(&slopes)),
                    )
                };
                let constant = least(arcs.iter().map(of_arc));
                constants.push(if constant.is_finite() {
                    constant - MARGIN * (constant.abs() + rise)
                } else {
                    constant
                });
            }
        }
        (constants, all_slopes)
    }

    /// Finds the pieces of `region` for every arc.
    fn cut_into_pieces(&self, region: &[Interval], work: &mut Workspace) {
        let Workspace { relaxation, met, pieces, starts } = work;
        let states = &self.mesh.states;
        pieces.clear();
        starts.clear();
        for action in &self.moves.actions {
            let Action { expansion, gain, changes, targets } = action;
            relaxation.relax(expansion, region, Anchor::Centre);
            met.clear();
            let mut shifts = [Interval::ALL; MAX_AXES];
            if expansion.guards.iter().all(|guard| guard.range(&relaxation.ranges).low <= 0.0) {
                shifts
                    .iter_mut()
                    .zip(states)
                    .for_each(|(shift, state)| *shift = changes[*state].range(&relaxation.ranges));
                let image = |state: usize| expansion.next[state].range(&relaxation.ranges);
                match self.next {
                    Some(next) => next.mesh.each_cell_met(image, |index, cell| met.push((index, *cell))),
                    None => met.push(Default::default()),
                }
            }
            // The plane below `gains * gain + slopes . next`, from the cell's low corner.
            let mut below = |gains: f64, slopes: [f64; MAX_AXES]| {
                relaxation.start();
                relaxation.add(gains, gain);
                states
                    .iter()
                    .zip(slopes)
                    .for_each(|(state, slope)| relaxation.add(slope, &expansion.next[*state]));
                let (constant, own) = relaxation.finish(expansion);
                let mut plane = (constant, [0.0; MAX_AXES]);
                for (axis, state) in states.iter().enumerate() {
                    let (slope, range) = (own[*state], region[*state]);
                    plane.0 +=
                        slope * range.low - MARGIN * slope.abs() * (range.low.abs() + range.high.abs());
                    plane.1[axis] = slope;
                }
                plane
            };
            let condensed = (action.is_condensed() && !met.is_empty()).then(|| {
                let along = |axis: usize, sign: f64| {
                    std::array::from_fn(|other| if other == axis { sign } else { 0.0 })
                };
                let gain = below(1.0, [0.0; MAX_AXES]);
                (
                    gain,
                    (0..states.len())
                        .map(|axis| [1.0, -1.0].map(|sign| below(0.0, along(axis, sign))))
                        .collect::<Vec<_>>(),
                )
            });
            for to in targets {
                starts.push(pieces.len());
                for (index, cell) in met.iter() {
                    let Some(mut piece) = self.piece(region, &shifts, (*index, cell), *to) else { continue };
                    let (constant, slopes) = match &condensed {
                        None => below(1.0, piece.slopes),
                        Some((gain, sides)) => sides
                            .iter()
                            .zip(piece.slopes)
                            .filter(|(_, slope)| *slope != 0.0)
                            .fold(*gain, |sum, (sides, slope)| {
                                let (side, weight) = (sides[usize::from(slope < 0.0)], slope.abs());
                                (
                                    sum.0 + weight * (side.0 - MARGIN * side.0.abs()),
                                    std::array::from_fn(|axis| sum.1[axis] + weight * side.1[axis]),
                                )
                            }),
                    };
                    (piece.constant, piece.slopes) = (Interval::point(piece.constant + constant).low, slopes);
                    pieces.push(piece);
                }
            }
        }
        starts.push(pieces.len());
    }

    /// The part of `region` that `shifts` can take into a cell of the next step, with that cell's plane in the next states.
    #[inline]
    fn piece(
        &self,
        region: &[Interval],
        shifts: &[Interval],
        (index, cell): (usize, &Cell),
        to: u32,
    ) -> Option<Piece> {
        let (constant, slopes) = self.next.map_or(Some((0.0, &[][..])), |next| next.plane(index, to))?;
        let mut piece =
            Piece { constant, slopes: [0.0; MAX_AXES], low: [0.0; MAX_AXES], high: [0.0; MAX_AXES] };
        for (axis, state) in self.mesh.states.iter().enumerate() {
            let (own, mut part) = (region[*state], region[*state]);
            if let Some(next) = self.next {
                let (ends, slope) = (&next.mesh.edges[axis][cell[axis]..], f64::from(slopes[axis]));
                let slack = MARGIN * (ends[0].abs() + ends[1].abs());
                part = Interval {
                    low: own.nearest(ends[0] - shifts[axis].high - slack),
                    high: own.nearest(ends[1] - shifts[axis].low + slack),
                };
                piece.constant -= slope * ends[0] + MARGIN * (slope * ends[0]).abs();
                piece.slopes[axis] = slope;
            }
            (piece.low[axis], piece.high[axis]) = (part.low - own.low, part.high - own.low);
        }
        Some(piece)
    }
}

#[derive(Default)]
struct Workspace {
    relaxation: Relaxation,
    /// The cells of the next step that an action can lead to.
    met: Vec<(usize, Cell)>,
    pieces: Vec<Piece>,
    /// Where each arc's pieces start.
    starts: Vec<usize>,
}

#[inline]
fn least(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::INFINITY, |least, value| if value < least { value } else { least })
}
