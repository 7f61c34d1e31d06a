//! Local improvement on the lanes. It finds good plans for any model, and proves nothing.

pub(super) mod neighbours;

use neighbours::neighbours;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::control::Control;
use super::frontier::{Candidate, dot, within};
use super::knapsack;
use super::unit::{Trial, Unit};
use crate::engine::kernel::Cap;
use crate::engine::lanes::WIDTH;
use crate::model::lever::Level;

/// A round tries no more than about this many moves, taking the cells in turn.
const MAX_MOVES: usize = 20_000;
/// With more limits than this, moves are not traded against each other within them.
const MAX_TRADED_CAPS: usize = 4;
/// Pairs of moves in one cell that are tried in a round.
const MAX_PAIRS: usize = 4 * WIDTH;

/// A plan that obeys the rules, though perhaps not the limits.
#[derive(Clone)]
pub(super) struct Position {
    pub levels: Vec<Level>,
    pub trial: Trial,
}

pub(super) struct Climb<'a> {
    pub unit: &'a Unit<'a>,
    pub objective: &'a [f64],
    pub control: &'a Control<'a>,
}

/// A new sequence for one cell.
struct Move {
    cell: usize,
    sequence: Vec<Level>,
}

impl Climb<'_> {
    /// How far a trial is from feasible, then its value. Lower is better.
    pub fn score(&self, trial: &Trial) -> (f64, f64) {
        if trial.excess == f64::INFINITY {
            return (f64::INFINITY, f64::INFINITY);
        }
        let over = |cap: &Cap| {
            (trial.metrics[cap.metric] - cap.most).max(0.0)
                / if cap.most == 0.0 { 1.0 } else { cap.most.abs() }
        };
        (trial.excess + self.unit.caps().iter().map(over).sum::<f64>(), dot(self.objective, &trial.metrics))
    }

    /// The best of some plans.
    pub fn best_of(&self, plans: Vec<Vec<Level>>) -> Option<Position> {
        let trials = self.unit.try_plans(&plans);
        let positions = plans.into_iter().zip(trials).map(|(levels, trial)| Position { levels, trial });
        positions
            .reduce(|best, next| if self.score(&next.trial) < self.score(&best.trial) { next } else { best })
    }

    /// Moves downhill until no move helps.
    pub fn descend(&self, mut position: Position, random: &mut ChaCha8Rng) -> Position {
        let cells = self.unit.rules.len();
        let (mut next_cell, mut idle_cells) = (0, 0);
        while idle_cells < cells && !self.control.must_stop() {
            let (mut moves, mut visited) = (Vec::new(), 0);
            while visited < cells && moves.len() < MAX_MOVES {
                let cell = (next_cell + visited) % cells;
                let sequences =
                    neighbours(self.unit.rules[cell], self.sequence(&position.levels, cell), random);
                moves.extend(sequences.into_iter().map(|sequence| Move { cell, sequence }));
                visited += 1;
            }
            next_cell = (next_cell + visited) % cells;
            match self
                .best_step(&position, &moves, random)
                .filter(|next| self.is_better(&next.trial, &position.trial))
            {
                Some(next) => (position, idle_cells) = (next, 0),
                None => idle_cells += visited,
            }
        }
        position
    }

    /// Gains within rounding do not count, or the descent could wander for a long time.
    pub fn is_better(&self, new: &Trial, old: &Trial) -> bool {
        let (new, old) = (self.score(new), self.score(old));
        new.0 < old.0 * (1.0 - 1e-9) || (new.0 <= old.0 && new.1 < old.1 - 1e-12 * old.1.abs())
    }

    /// Makes a few random moves, to leave a local optimum.
    pub fn kick(&self, position: &Position, random: &mut ChaCha8Rng) -> Option<Position> {
        let (mut levels, steps) = (position.levels.clone(), self.unit.kernel.steps);
        for _ in 0..random.random_range(2..=4) {
            let cell = random.random_range(0..self.unit.rules.len());
            let choices = neighbours(self.unit.rules[cell], self.sequence(&levels, cell), random);
            if !choices.is_empty() {
                levels[cell * steps..][..steps]
                    .copy_from_slice(&choices[random.random_range(0..choices.len())]);
            }
        }
        self.best_of(vec![levels])
    }

    fn sequence<'l>(&self, levels: &'l [Level], cell: usize) -> &'l [Level] {
        &levels[cell * self.unit.kernel.steps..][..self.unit.kernel.steps]
    }

    fn with<'m>(&self, levels: &[Level], moves: impl IntoIterator<Item = &'m Move>) -> Vec<Level> {
        let (mut levels, steps) = (levels.to_vec(), self.unit.kernel.steps);
        moves
            .into_iter()
            .for_each(|step| levels[step.cell * steps..][..steps].copy_from_slice(&step.sequence));
        levels
    }

    /// The best single move, or the best of some combinations of moves in different cells.
    fn best_step(&self, from: &Position, moves: &[Move], random: &mut ChaCha8Rng) -> Option<Position> {
        let try_block = |block: &[Move]| {
            let level = |plan: usize, cell: usize, step: usize| match &block[plan] {
                own if own.cell == cell => own.sequence[step],
                _ => self.sequence(&from.levels, cell)[step],
            };
            (!self.control.must_stop()).then(|| self.unit.try_block(block.len(), level))
        };
        let trials: Vec<Trial> =
            moves.par_chunks(WIDTH).with_min_len(4).map(try_block).collect::<Option<Vec<_>>>()?.concat();
        let single = (0..moves.len()).reduce(|best, next| {
            if self.score(&trials[next]) < self.score(&trials[best]) { next } else { best }
        })?;
        let mut plans = vec![self.with(&from.levels, [&moves[single]])];
        plans.extend(self.pairs(from, moves, &trials));
        let cells = self.unit.rules.len();
        // Effects add up only roughly, so smaller sets of cells are tried too.
        for share in [1.0, 0.5, 0.5, 0.25, 0.1].into_iter().filter(|share| share * cells as f64 >= 2.0) {
            let chosen: Vec<bool> = (0..cells).map(|_| random.random_bool(share)).collect();
            plans.extend(
                self.combination(from, moves, &trials, &chosen).map(|picks| self.with(&from.levels, picks)),
            );
        }
        self.best_of(plans)
    }

    /// Plans that make a gain which the limits forbid alone, and pay for it elsewhere in the same sequence.
    fn pairs(&self, from: &Position, moves: &[Move], trials: &[Trial]) -> Vec<Vec<Level>> {
        let (caps, value) = (self.unit.caps(), |at: usize| self.score(&trials[at]).1);
        let (now, usable) = (self.score(&from.trial).1, |at: &usize| trials[*at].excess == 0.0);
        let (mut payments, gains): (Vec<usize>, Vec<usize>) =
            (0..moves.len()).filter(usable).partition(|at| within(caps, &trials[*at].metrics));
        payments.sort_by(|a, b| value(*a).total_cmp(&value(*b)));
        let payments_by_cell: Vec<Vec<usize>> = (0..self.unit.rules.len())
            .map(|cell| payments.iter().copied().filter(|at| moves[*at].cell == cell).collect())
            .collect();
        let mut pairs: Vec<(f64, Move)> = Vec::new();
        for gain in gains.into_iter().filter(|gain| value(*gain) < now) {
            let (cell, first) = (moves[gain].cell, &moves[gain].sequence);
            let sum = |payment: usize, metric: usize| {
                trials[gain].metrics[metric] + trials[payment].metrics[metric] - from.trial.metrics[metric]
            };
            let enough = payments_by_cell[cell]
                .iter()
                .filter(|payment| caps.iter().all(|cap| sum(**payment, cap.metric) <= cap.most));
            let both = enough.take(16).filter_map(|payment| {
                let steps =
                    self.sequence(&from.levels, cell).iter().zip(first.iter().zip(&moves[*payment].sequence));
                let sequence = steps
                    .map(|(old, (a, b))| if a == old { Some(*b) } else { (b == old).then_some(*a) })
                    .collect::<Option<Vec<_>>>()?;
                self.unit.rules[cell]
                    .breaches(&sequence)
                    .is_empty()
                    .then(|| (value(gain) + value(*payment), Move { cell, sequence }))
            });
            pairs.extend(both.take(3));
        }
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        pairs.iter().take(MAX_PAIRS).map(|(_, pair)| self.with(&from.levels, [pair])).collect()
    }

    /// The moves, at most one in each `chosen` cell, that would do best within the limits if their effects added up.
    fn combination<'m>(
        &self,
        from: &Position,
        moves: &'m [Move],
        trials: &[Trial],
        chosen: &[bool],
    ) -> Option<Vec<&'m Move>> {
        let traded = if self.unit.caps().len() <= MAX_TRADED_CAPS { self.unit.caps() } else { &[] };
        let repairing = from.trial.excess > 0.0;
        let effect = |trial: &Trial| {
            let value = if repairing {
                trial.excess - from.trial.excess
            } else {
                self.score(trial).1 - self.score(&from.trial).1
            };
            let uses = traded.iter().map(|cap| trial.metrics[cap.metric] - from.trial.metrics[cap.metric]);
            Candidate { metrics: [value].into_iter().chain(uses).collect(), levels: Vec::new() }
        };
        let allowed = |trial: &Trial| {
            trial.excess <= from.trial.excess && within(&self.unit.caps()[traded.len()..], &trial.metrics)
        };
        if from.trial.excess == f64::INFINITY {
            return None;
        }
        let mut options: Vec<Vec<Option<usize>>> = vec![vec![None]; chosen.len()];
        (0..moves.len())
            .filter(|at| chosen[moves[*at].cell] && allowed(&trials[*at]))
            .for_each(|at| options[moves[at].cell].push(Some(at)));
        let menus: Vec<Vec<Candidate>> = options
            .iter()
            .map(|options| {
                options.iter().map(|at| effect(at.map_or(&from.trial, |at| &trials[at]))).collect()
            })
            .collect();
        let room: Vec<Cap> = (1..)
            .zip(traded)
            .map(|(metric, cap)| Cap { metric, most: cap.most - from.trial.metrics[cap.metric] })
            .collect();
        let choice =
            knapsack::select(&menus.iter().map(Vec::as_slice).collect::<Vec<_>>(), &room, 200, self.control)
                .choice?;
        Some(choice.into_iter().zip(options).filter_map(|(at, options)| Some(&moves[options[at]?])).collect())
    }
}
