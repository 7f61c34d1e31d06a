//! Allocations to start from: a grid of shares where that is small enough, and random groups of recipients.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::scorer::{Amounts, Point};
use crate::model::Model;
use crate::solve::continuous::{Pot, Variables};

/// The finest grid is in sixtieths.
const MAX_PARTS: usize = 60;
/// Two starts are distinct if they differ by this share of all that is handed out, or of the dials' ranges.
const APART: f64 = 0.25;

/// For each variable, the people whom its cell starts with; 1 where the compartments do not tell cells apart.
pub(super) fn sizes(model: &Model, variables: &Variables) -> Vec<f64> {
    let by_cell = model.dials.iter().map(|dial| {
        let mut people = vec![0.0; dial.cells.len()];
        for state in model.states.iter().filter(|state| state.compartment.is_some()) {
            let initial = model.graph.data_at(state.initial, 0, &mut Default::default());
            let shape = initial.shape.union(&dial.over);
            let cells = shape.offsets(|axis| dial.over.stride(axis));
            cells.into_iter().zip(initial.spread(&shape).iter()).for_each(|(cell, own)| people[cell] += own);
        }
        people
    });
    let by_cell: Vec<Vec<f64>> = by_cell.collect();
    let size = |own: f64| if own > 0.0 { own } else { 1.0 };
    variables.all.iter().map(|own| size(by_cell[own.dial][own.cell])).collect()
}

/// Hands out `spent` of the pot in proportion to `weights`. What a ceiling holds back goes to the others.
fn share(variables: &Variables, pot: &Pot, spent: f64, weights: &[f64], amounts: &mut Amounts) {
    let span = |member: usize| variables.all[pot.members[member]].span();
    let mut members: Vec<usize> = (0..weights.len()).filter(|member| weights[*member] > 0.0).collect();
    members.sort_by(|a, b| (span(*a) / weights[*a]).total_cmp(&(span(*b) / weights[*b])));
    pot.members.iter().for_each(|at| amounts[*at] = 0.0);
    let (mut left, mut weight) = (spent, weights.iter().sum::<f64>());
    for member in members {
        let amount = (left * (weights[member] / weight).clamp(0.0, 1.0)).min(span(member));
        amounts[pot.members[member]] = amount;
        (left, weight) = (left - amount, (weight - weights[member]).max(f64::MIN_POSITIVE));
    }
}

/// The ways to split `parts` among `holders`.
fn splits(parts: usize, holders: usize) -> Vec<Vec<usize>> {
    if holders == 1 {
        return vec![vec![parts]];
    }
    let with = |own| splits(parts - own, holders - 1).into_iter().map(move |rest| [vec![own], rest].concat());
    (0..=parts).flat_map(with).collect()
}

/// A grid on the pots. With `saves`, what is left unspent is one more holder.
pub(super) struct Grid<'a> {
    pub pots: Vec<&'a Pot>,
    pub saves: bool,
}

impl Grid<'_> {
    fn parts(pot: &Pot, most: usize) -> usize {
        if pot.integer || pot.spare == 0.0 { most.min(pot.spare as usize) } else { most }
    }

    fn count(&self, most: usize) -> f64 {
        let ways = |pot: &&Pot| {
            let holders = pot.members.len() + usize::from(self.saves);
            (1..holders).map(|at| (Self::parts(pot, most) as f64 + at as f64) / at as f64).product::<f64>()
        };
        self.pots.iter().map(ways).product::<f64>().round()
    }

    /// Whether it can hold every lawful allocation in no more than `most` points.
    pub fn is_whole(&self, most: usize) -> bool {
        self.saves && self.pots.iter().all(|pot| pot.integer) && self.count(usize::MAX) <= most as f64
    }

    /// The finest that has no more than `most` points. All else is as in `usual`.
    pub fn points(&self, variables: &Variables, usual: &Amounts, most: usize) -> Vec<Amounts> {
        let finest = (2..=MAX_PARTS).rfind(|parts| self.count(*parts) <= most as f64);
        let Some(parts) = self.is_whole(most).then_some(usize::MAX).or(finest) else { return Vec::new() };
        let mut points = vec![usual.clone()];
        for pot in &self.pots {
            let parts = Self::parts(pot, parts);
            let splits = if parts == 0 {
                vec![vec![0; pot.members.len()]]
            } else {
                splits(parts, pot.members.len() + usize::from(self.saves))
            };
            let with = |point: &Amounts, split: &Vec<usize>| {
                let mut point = point.clone();
                let amounts = split.iter().map(|own| pot.spare * *own as f64 / parts.max(1) as f64);
                pot.members.iter().zip(amounts).for_each(|(at, amount)| point[*at] = amount);
                variables.lawful(point)
            };
            points = points.iter().flat_map(|point| splits.iter().map(|split| with(point, split))).collect();
        }
        points
    }
}

/// Everything shared by size, everything shared equally, and then random groups. The dials follow `usual` in turn.
pub(super) fn scattered(
    variables: &Variables,
    sizes: &[f64],
    usual: &[Amounts],
    count: usize,
    seed: u64,
) -> Vec<Amounts> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let places: Vec<(usize, f64)> = variables.places().collect();
    let cells = places.last().map_or(0, |(cell, _)| cell + 1);
    let start = |start: usize| {
        // For each cell: its luck before and after the turn, and the part of its pot that is spent.
        let lots: Vec<[f64; 4]> = (0..cells).map(|_| random.random()).collect();
        let [chosen, turn, saving]: [f64; 3] = random.random();
        let mut amounts = usual[start / 2 % usual.len()].clone();
        for pot in &variables.pots {
            let (first, progress) = places[pot.members[0]];
            let is_late = usize::from(progress > 2.0 * turn);
            let weight = |at: &usize| {
                let lots = lots[places[*at].0];
                let usual = if start.is_multiple_of(2) { sizes[*at] } else { 1.0 };
                match start % 8 {
                    _ if start < 2 => usual,
                    _ if lots[is_late] > chosen => 1e-9 * usual,
                    0..4 => usual,
                    _ => -usual * (1.0 - lots[1 - is_late]).ln(),
                }
            };
            let part = if start >= 2 && saving < 0.4 { lots[first][2 + is_late].powi(2) } else { 1.0 };
            share(
                variables,
                pot,
                part * pot.spare,
                &pot.members.iter().map(weight).collect::<Vec<_>>(),
                &mut amounts,
            );
        }
        variables.lawful(amounts)
    };
    (0..count).map(start).collect()
}

/// The first `count` of `ranked` that lie apart from all before them.
pub(super) fn distinct(variables: &Variables, ranked: Vec<Point>, count: usize) -> Vec<Point> {
    let dials: Vec<usize> = (0..variables.len()).filter(|at| !variables.all[*at].is_shared).collect();
    let is_apart = |a: &Point, b: &Point| {
        let gap = |at: &usize| (a.amounts[*at] - b.amounts[*at]).abs();
        let moved = |pot: &Pot| pot.members.iter().map(gap).sum::<f64>() / pot.spare.max(f64::MIN_POSITIVE);
        let turned = |at: &usize| gap(at) / variables.all[*at].span().max(f64::MIN_POSITIVE);
        variables.pots.iter().map(moved).sum::<f64>() > APART * variables.pots.len() as f64
            || dials.iter().map(turned).sum::<f64>() > APART * dials.len() as f64
    };
    let mut kept: Vec<Point> = Vec::new();
    for point in ranked {
        if kept.len() < count && kept.iter().all(|other| is_apart(other, &point)) {
            kept.push(point);
        }
    }
    kept
}
