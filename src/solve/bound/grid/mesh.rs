//! The cells and points of one step's grid.

use crate::engine::enclosure::Interval;
use crate::solve::bound::{Reach, Trajectory};

pub(super) const MAX_AXES: usize = 4;
/// A state whose range is this many times its usual least value grows by factors, not by amounts.
const GROWS_BY_FACTORS: f64 = 50.0;

pub(super) type Cell = [usize; MAX_AXES];

/// How one state's range is divided: evenly, or mostly by equal factors.
pub(super) struct Scale {
    state: usize,
    cells: usize,
    /// The value below which equal factors give way to equal amounts.
    knee: Option<f64>,
}

impl Scale {
    pub fn new(state: usize, cells: usize, reach: &Reach, typical: &Trajectory) -> Self {
        let most = reach.boxes.iter().map(|region| region[state].high).fold(0.0, f64::max);
        let least =
            typical.iter().map(|states| states[state]).filter(|value| *value > 0.0).fold(most, f64::min);
        Self { state, cells, knee: (most > GROWS_BY_FACTORS * least).then(|| (0.2 * least).max(1e-7 * most)) }
    }

    fn edges(&self, range: Interval) -> Vec<f64> {
        let cells = if range.width() > 1e-9 * range.high.abs() { self.cells.max(1) } else { 1 };
        let share = |x: f64| {
            let even = (x - range.low) / range.width();
            let offset = |knee: f64| knee + range.low.max(0.0);
            self.knee.map_or(even, |knee| {
                0.25 * even
                    + 0.75 * ((x - range.low) / offset(knee)).ln_1p() / (range.width() / offset(knee)).ln_1p()
            })
        };
        let inner = (1..cells).map(|edge| {
            let halve = |part: Interval, _| match 0.5 * (part.low + part.high) {
                middle if share(middle) * (cells as f64) < edge as f64 => Interval { low: middle, ..part },
                middle => Interval { high: middle, ..part },
            };
            (0..40).fold(range, halve).high
        });
        [range.low].into_iter().chain(inner).chain([range.high]).collect()
    }
}

/// Finds a cell near a value from the value's leading bits, several times faster than a binary search.
struct Index {
    origin: f64,
    first_key: u64,
    /// For each key, the cell of the least value that has it.
    starts: Vec<u32>,
}

impl Index {
    /// Keeps the exponent and six bits more, and so never falls as `distance` rises.
    #[inline]
    fn key(distance: f64) -> u64 {
        distance.max(0.0).abs().to_bits() >> 46
    }

    fn new(edges: &[f64]) -> Self {
        let (origin, inner) = (edges[0], &edges[1..edges.len() - 1]);
        let keys: Vec<u64> = inner.iter().map(|edge| Self::key(edge - origin)).collect();
        let (first_key, last_key) = (keys.first().copied().unwrap_or(0), keys.last().copied().unwrap_or(0));
        let starts =
            (first_key..=last_key + 1).map(|key| keys.partition_point(|edge| *edge < key) as u32).collect();
        Self { origin, first_key, starts }
    }

    /// A cell that is not after that of `x`.
    #[inline]
    fn start(&self, x: f64) -> usize {
        self.starts
            [(Self::key(x - self.origin).saturating_sub(self.first_key) as usize).min(self.starts.len() - 1)]
            as usize
    }
}

pub(super) struct Mesh {
    /// The state along each axis.
    pub states: Vec<usize>,
    pub edges: Vec<Vec<f64>>,
    indexes: Vec<Index>,
}

impl Mesh {
    pub fn new(scales: &[Scale], region: &[Interval]) -> Self {
        let (states, edges): (_, Vec<Vec<f64>>) =
            scales.iter().map(|scale| (scale.state, scale.edges(region[scale.state]))).unzip();
        Self { states, indexes: edges.iter().map(|edges| Index::new(edges)).collect(), edges }
    }

    pub fn cells(&self) -> usize {
        self.edges.iter().map(|edges| edges.len() - 1).product()
    }

    pub fn points(&self) -> usize {
        self.edges.iter().map(Vec::len).product()
    }

    #[inline]
    pub fn index(&self, cell: &Cell) -> usize {
        self.edges.iter().zip(cell).rev().fold(0, |index, (edges, at)| index * (edges.len() - 1) + at)
    }

    pub fn cell(&self, mut index: usize) -> Cell {
        let mut cell = [0; MAX_AXES];
        self.edges
            .iter()
            .zip(&mut cell)
            .for_each(|(edges, at)| (*at, index) = (index % (edges.len() - 1), index / (edges.len() - 1)));
        cell
    }

    /// The points at a cell's corners. Bit `axis` of a corner's number says whether it is at that axis's high end.
    pub fn corners(&self, cell: &Cell) -> impl Iterator<Item = usize> {
        (0..1 << self.edges.len()).map(move |corner: usize| {
            self.edges
                .iter()
                .enumerate()
                .rev()
                .fold(0, |point, (axis, edges)| point * edges.len() + cell[axis] + (corner >> axis & 1))
        })
    }

    /// Sets the gridded states to those of a point.
    pub fn place(&self, mut point: usize, values: &mut [f64]) {
        for (state, edges) in self.states.iter().zip(&self.edges) {
            (values[*state], point) = (edges[point % edges.len()], point / edges.len());
        }
    }

    /// Sets the ranges of the gridded states to those of a cell.
    pub fn restrict(&self, cell: &Cell, ranges: &mut [Interval]) {
        for ((state, edges), at) in self.states.iter().zip(&self.edges).zip(cell) {
            ranges[*state] = Interval { low: edges[*at], high: edges[at + 1] };
        }
    }

    /// The position along `axis` of the cell that `x` belongs to, or of the nearest one.
    #[inline]
    fn position(&self, axis: usize, x: f64) -> usize {
        let edges = &self.edges[axis];
        let mut at = self.indexes[axis].start(x);
        while at + 2 < edges.len() && edges[at + 1] <= x {
            at += 1;
        }
        at
    }

    #[inline]
    fn span(&self, axis: usize) -> Interval {
        Interval { low: self.edges[axis][0], high: self.edges[axis][self.edges[axis].len() - 1] }
    }

    pub fn locate(&self, values: &[f64]) -> Option<Cell> {
        let mut cell = [0; MAX_AXES];
        for (axis, state) in self.states.iter().enumerate() {
            cell[axis] =
                self.span(axis).contains(values[*state]).then(|| self.position(axis, values[*state]))?;
        }
        Some(cell)
    }

    /// Visits every cell that a state in the box `range` could belong to.
    #[inline]
    pub fn each_cell_met(&self, range: impl Fn(usize) -> Interval, mut visit: impl FnMut(usize, &Cell)) {
        let (mut first, mut last) = ([0; MAX_AXES], [0; MAX_AXES]);
        for (axis, state) in self.states.iter().enumerate() {
            let range = range(*state).meet(self.span(axis));
            if range.is_empty() {
                return;
            }
            first[axis] = self.position(axis, range.low);
            let inner = &self.edges[axis][first[axis] + 1..self.edges[axis].len() - 1];
            last[axis] = first[axis] + inner.iter().take_while(|edge| **edge <= range.high).count();
        }
        let mut cell = first;
        loop {
            visit(self.index(&cell), &cell);
            let Some(axis) = (0..self.states.len()).find(|axis| cell[*axis] < last[*axis]) else { return };
            cell[axis] += 1;
            cell = std::array::from_fn(|other| if other < axis { first[other] } else { cell[other] });
        }
    }

    /// The points and weights that interpolate at the state `value`, or extrapolate a little beyond the grid.
    pub fn interpolation(&self, value: impl Fn(usize) -> f64, weights: &mut Vec<(usize, f64)>) {
        weights.clear();
        weights.push((0, 1.0));
        let mut stride = 1;
        for (axis, (state, edges)) in self.states.iter().zip(&self.edges).enumerate() {
            let x = value(*state);
            let at = self.position(axis, x);
            let share = Some((x - edges[at]) / (edges[at + 1] - edges[at]))
                .filter(|share| share.is_finite())
                .map_or(0.0, |share| share.clamp(-2.0, 3.0));
            for low in 0..weights.len() {
                let (point, weight) = weights[low];
                weights[low] = (point + at * stride, weight * (1.0 - share));
                weights.push((point + (at + 1) * stride, weight * share));
            }
            stride *= edges.len();
        }
    }
}
