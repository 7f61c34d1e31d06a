//! The plans that a direct search starts from, and the changes that it tries.

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::model::Model;
use crate::model::lever::Level;
use crate::model::plan::Plan;
use crate::solve::climb::neighbours::neighbours;
use crate::solve::continuous::Variables;

/// A round takes cells until it has this many moves of levels.
const LEVEL_MOVES: usize = 256;
/// The shortest move of a setting, as a share of its range.
const SHORTEST: f64 = 1e-3;
/// The most significant digits that a threshold is rounded to.
const DIGITS: usize = 6;

pub(super) enum Move {
    Levels {
        lever: usize,
        cell: usize,
        sequence: Vec<Level>,
    },
    /// New values for some variables.
    Settings(Vec<(usize, f64)>),
}

pub(super) struct Space<'m> {
    pub model: &'m Model,
    pub variables: Variables,
    /// The variables that have any room.
    pub free: Vec<usize>,
    /// Each lever of levels with each of its cells.
    pub cells: Vec<(usize, usize)>,
}

impl<'m> Space<'m> {
    pub fn new(model: &'m Model) -> Self {
        let variables = Variables::new(model);
        let free = (0..variables.len()).filter(|at| variables.all[*at].span() > 0.0).collect();
        let levers = model.levers.iter().enumerate();
        let cells =
            levers.flat_map(|(at, lever)| (0..lever.cells.len()).map(move |cell| (at, cell))).collect();
        Self { model, variables, free, cells }
    }

    /// `plan` after each of `moves` in turn, brought within the levers' rules.
    pub fn moved<'a>(&self, plan: &Plan, moves: impl IntoIterator<Item = &'a Move>) -> Plan {
        let (mut moved, mut point) = (plan.clone(), None);
        for own in moves {
            match own {
                Move::Levels { lever, cell, sequence } => moved.levels[*lever][*cell].clone_from(sequence),
                Move::Settings(values) => {
                    let point = point.get_or_insert_with(|| self.variables.read(plan));
                    values.iter().for_each(|(at, value)| point[*at] = *value);
                }
            }
        }
        if let Some(mut point) = point {
            self.variables.repair(&mut point);
            self.variables.write(&point, &mut moved);
            self.model.order_thresholds(&mut moved);
        }
        moved
    }

    /// `plan` with the threshold that is the variable `at` rounded either way, to ever more digits.
    pub fn rounded(&self, plan: &Plan, at: usize) -> Vec<Plan> {
        let own = &self.variables.all[at];
        let value = plan.settings[own.dial][own.cell][own.steps.first];
        let to = |digits: usize, value: f64| format!("{value:.digits$e}").parse().unwrap_or(value);
        let near = (0..DIGITS).flat_map(|digits| {
            let unit = 10f64.powf(value.abs().log10().floor() - digits as f64);
            [0.0, -unit, unit].map(|shift| to(digits, value + shift))
        });
        let with = |value: f64| {
            let mut plan = plan.clone();
            plan.settings[own.dial][own.cell][own.steps.iter()].fill(value);
            self.model.order_thresholds(&mut plan);
            plan
        };
        near.filter(|value| (own.low..=own.high).contains(value)).map(with).collect()
    }

    /// Every setting at random. A range often spans several orders of magnitude, so its low end is favoured.
    pub fn anywhere(&self, random: &mut ChaCha8Rng) -> Move {
        let power = random.random_range(1..=2);
        Move::Settings(self.free.iter().map(|at| (*at, random.random::<f64>().powi(power))).collect())
    }

    /// Moves of the levels of some cells, and `count` moves of the settings, in random order.
    pub fn near(&self, plan: &Plan, count: usize, random: &mut ChaCha8Rng) -> Vec<Move> {
        let (mut moves, mut cells) = (Vec::new(), self.cells.clone());
        cells.shuffle(random);
        while let Some((lever, cell)) = cells.pop().filter(|_| moves.len() < LEVEL_MOVES) {
            let sequences =
                neighbours(&self.model.levers[lever].cells[cell], &plan.levels[lever][cell], random);
            moves.extend(sequences.into_iter().map(|sequence| Move::Levels { lever, cell, sequence }));
        }
        if !self.free.is_empty() {
            let point = self.variables.read(plan);
            moves.extend((0..count).map(|_| self.nudge(&point, random)));
        }
        moves.shuffle(random);
        moves
    }

    /// One setting, a stretch of them, a transfer between two, or all at once; by a length of any order.
    fn nudge(&self, point: &[f64], random: &mut ChaCha8Rng) -> Move {
        let (free, scale) = (&self.free, SHORTEST.powf(random.random()));
        let [first, second] = [(); 2].map(|()| random.random_range(0..free.len()));
        let (kind, one, other) = (random.random_range(0..5), free[first], free[second]);
        let mut length = || scale * random.sample::<f64, _>(StandardNormal);
        let (shift, span) = (length(), |at: usize| self.variables.all[at].span());
        let shifts = match kind {
            0 => vec![(one, shift)],
            1 => free[first.min(second)..=first.max(second)].iter().map(|at| (*at, shift)).collect(),
            2 => vec![(one, shift), (other, -shift * span(one) / span(other))],
            3 => vec![(one, shift), (other, length())],
            _ => free.iter().map(|at| (*at, length())).collect(),
        };
        Move::Settings(shifts.into_iter().map(|(at, shift)| (at, point[at] + shift)).collect())
    }
}
