//! Sets every allocation and dial, with the levels held.
//!
//! Effort is counted in runs and not in seconds, so that the result does not depend on the machine.

use rayon::prelude::*;

use super::reshuffle::reshuffle;
use super::scorer::{Amounts, Point, Scorer, order, penalised};
use super::starts::{self, Grid};
use super::transfers::{nearby, polish, settle, unit_transfers};
use crate::error::Result;
use crate::model::Model;
use crate::model::plan::Plan;
use crate::solve::continuous::{self, Rated, Search, Variables};
use crate::solve::control::Control;
use crate::solve::goal;

/// The operations that one search may take, and the most runs, however small the model.
const WORK: f64 = 7e10;
const MAX_RUNS: f64 = 2e5;
/// A run with its gradient, on a lane of its own, takes about as long as this many runs that share lanes.
const GRADIENT_RUNS: usize = 40;
const MAX_GRID: usize = 700;
/// The most allocations that are simply all tried.
const MAX_EXHAUSTED: usize = 8000;
const MAX_SCATTERED: usize = 512;
const MAX_KEPT: usize = 6;
/// A second start is finished too if it is within this share of the best.
const CLOSE: f64 = 0.05;
/// The most whole allocations for which the dials are set again, in one round.
const MAX_RETUNED: usize = 64;
/// Transfers, as shares of a pot: the first, the last that every start gets, and the last of all.
const SHARES: [f64; 3] = [1.0 / 16.0, 1.0 / 32.0, 1e-7];

pub(in crate::solve) struct Allocator {
    variables: Variables,
    /// In which no amount need be whole.
    relaxed: Search,
    /// In which the whole amounts are held; `None` unless there are both those and other settings.
    rest: Option<Search>,
    sizes: Vec<f64>,
    /// Settings of the dials to start from.
    turns: Vec<Amounts>,
    has_limits: bool,
    /// What a full search may take.
    pub runs: usize,
}

impl Allocator {
    pub fn new(model: &Model, around: &Plan, seed: u64) -> Result<Self> {
        let variables = Variables::new(model);
        let has_dials = variables.all.iter().any(|own| !own.is_shared);
        let typical = continuous::starts(model, around, if has_dials { 12 } else { 3 }, seed);
        let mut relaxed = Search::new(model, goal(model)?, &typical)?;
        let mut fractional = model.clone();
        fractional.dials.iter_mut().flat_map(|dial| &mut dial.sharing).for_each(|own| own.integer = false);
        relaxed.variables = Variables::new(&fractional);
        let others = Variables::new(
            &model.holding(around, |dial| dial.sharing.as_ref().is_some_and(|own| own.integer)),
        );
        let rest =
            (1..variables.len()).contains(&others.len()).then(|| Search::new(model, goal(model)?, &typical));
        let mut rest = rest.transpose()?;
        if let Some(rest) = &mut rest {
            rest.variables = others;
        }
        let steps = model.steps().saturating_sub(model.first_free_step()).max(1);
        let work = (relaxed.operations().max(1) * steps * model.draws().len()) as f64;
        Ok(Self {
            sizes: starts::sizes(model, &variables),
            turns: typical.iter().filter(|_| has_dials).map(|plan| variables.amounts(plan)).collect(),
            has_limits: !model.limits.is_empty(),
            runs: (WORK / work).min(MAX_RUNS) as usize,
            variables,
            relaxed,
            rest,
        })
    }

    pub fn operations(&self) -> usize {
        self.relaxed.operations()
    }

    /// The best plan found with the levels of `seeds[0]`, in about `runs` runs. It is no worse than any seed's settings.
    ///
    /// With `explores`, other starts are tried too.
    pub fn search(&self, seeds: &[&Plan], explores: bool, runs: usize, control: &Control) -> Rated {
        let (around, variables) = (seeds[0], &self.variables);
        let scorer = |runs| Scorer::new(&self.relaxed, variables, around, runs, control);
        let mut all: Vec<Amounts> = seeds.iter().map(|seed| variables.amounts(seed)).collect();
        let every = Grid { pots: variables.pots.iter().collect(), saves: true };
        let is_exhaustive = explores && self.turns.is_empty() && every.is_whole(runs.min(MAX_EXHAUSTED));
        if is_exhaustive {
            all.extend(every.points(variables, &all[0], usize::MAX));
        } else if explores {
            all.extend(self.starts(&all[0], runs / 8, control.seed));
        }
        let ranked = scorer(runs).rank(all);
        let mut best = ranked[0].clone();
        if !is_exhaustive {
            let kept = (runs / (150 * self.shared().max(8))).clamp(1, MAX_KEPT);
            let kept = starts::distinct(variables, ranked, kept);
            let each = runs / 4 / kept.len();
            let climb = |(rank, mut point): (usize, Point)| {
                reshuffle(&mut scorer(3 * each / 2), &mut point);
                // Transfers alone find the way among a few amounts, and sooner.
                if (self.has_limits || !self.turns.is_empty() || variables.len() > 3) && rank < 4 {
                    let slid = self.descend(&self.relaxed, &point.amounts, around, each, control);
                    let mut slid = scorer(1).rank(vec![slid]).swap_remove(0);
                    // Rounding may have cost a limit, which the smallest transfers win back.
                    polish(&mut scorer(each / 4), &mut slid, [SHARES[2]; 2], 0);
                    point = if slid.beats(&point) { slid } else { point };
                }
                polish(&mut scorer(each / 2), &mut point, [SHARES[0], SHARES[1]], 1);
                point
            };
            let mut climbed: Vec<Point> = kept.into_par_iter().enumerate().map(climb).collect();
            climbed.sort_by(|a, b| order(&a.standing, &b.standing));
            self.tell(&climbed[0], control);
            let lead = climbed[0].standing;
            climbed.retain(|own| {
                penalised(own.standing, lead) <= penalised(lead, lead) + CLOSE * lead.cost.abs()
            });
            let finish = |mut point: Point| {
                polish(&mut scorer(runs / 8), &mut point, [SHARES[1] / 2.0, SHARES[2]], 4);
                point
            };
            let finished: Vec<Point> =
                starts::distinct(variables, climbed, 2).into_par_iter().map(finish).collect();
            best = finished.into_iter().min_by(|a, b| order(&a.standing, &b.standing)).unwrap_or(best);
            settle(&mut scorer(runs / 8), &mut best, self.has_limits);
            self.retune(&mut scorer(runs), &mut best, around, runs / 2);
        }
        self.tell(&best, control);
        let mut plan = around.clone();
        variables.write_amounts(&best.amounts, &mut plan);
        Rated { plan, standing: best.standing }
    }

    fn tell(&self, point: &Point, control: &Control) {
        if point.standing.violation == 0.0 {
            (control.progress)(point.standing.cost, f64::NEG_INFINITY);
        }
    }

    fn shared(&self) -> usize {
        self.variables.pots.iter().map(|pot| pot.members.len()).sum()
    }

    fn starts(&self, usual: &Amounts, runs: usize, seed: u64) -> Vec<Amounts> {
        let variables = &self.variables;
        let mut all = self.turns.clone();
        if !variables.pots.is_empty() {
            let grid = |saves| Grid { pots: variables.pots.iter().collect(), saves };
            all.extend(grid(false).points(variables, usual, MAX_GRID.min(runs / 2)));
            all.extend(grid(true).points(
                variables,
                usual,
                (MAX_GRID / if self.has_limits { 1 } else { 4 }).min(runs / 4),
            ));
            let count = if self.turns.is_empty() && variables.len() <= 3 {
                2
            } else {
                (runs / 4).clamp(2, MAX_SCATTERED)
            };
            let turns: Vec<Amounts> = [usual].into_iter().chain(&self.turns).cloned().collect();
            all.extend(starts::scattered(variables, &self.sizes, &turns, count, seed));
        }
        all
    }

    /// Where gradients lead from `amounts`, made lawful.
    fn descend(
        &self,
        search: &Search,
        amounts: &Amounts,
        around: &Plan,
        runs: usize,
        control: &Control,
    ) -> Amounts {
        let mut start = around.clone();
        self.variables.write_amounts(amounts, &mut start);
        // A descent has about five stages.
        let evaluations = (runs / GRADIENT_RUNS / 5).max(if self.has_limits { 100 } else { 30 });
        let quiet = Control { progress: &|_, _| {}, ..*control };
        self.variables.amounts(&search.descend_within(vec![start], false, 1, evaluations, &quiet)[0].plan)
    }

    /// Tries other whole amounts, each with the dials set again: they may draw on the same budget.
    fn retune(&self, scorer: &mut Scorer, best: &mut Point, around: &Plan, runs: usize) {
        let Some(rest) = &self.rest else { return };
        let (variables, control) = (&self.variables, scorer.control);
        let whole = Grid { pots: variables.pots.iter().filter(|pot| pot.integer).collect(), saves: true };
        // Setting a few dials takes about a hundred gradients, and setting many takes more.
        let each = GRADIENT_RUNS * 10 * (rest.variables.len() + 4);
        let mut left = (runs / each).min(4 * MAX_RETUNED);
        while !control.must_stop() {
            let most = left.min(MAX_RETUNED);
            let is_exhaustive = whole.is_whole(most);
            let mut all = match nearby(variables, &best.amounts, true, most as f64) {
                _ if is_exhaustive => whole.points(variables, &best.amounts, most),
                none if none.is_empty() => unit_transfers(variables, &best.amounts),
                all => all,
            };
            all.truncate(most);
            all.push(best.amounts.clone());
            left = left.saturating_sub(all.len());
            let each = (runs / all.len()).max(each.min(runs));
            let tuned =
                all.par_iter().map(|amounts| self.descend(rest, amounts, around, each, control)).collect();
            if !scorer.improve(best, tuned) || is_exhaustive || left == 0 {
                return;
            }
        }
    }
}
