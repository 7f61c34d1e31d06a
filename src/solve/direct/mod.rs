//! Searches by running plans and nothing else, for a model that has neither bounds nor gradients. It proves nothing.
//!
//! Every plan meets the same draws and the same luck. Effort is counted in plans and not in seconds, so that the
//! result does not depend on the machine.

mod moves;

use moves::{Move, Space};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::continuous::{self, Rated};
use super::control::{Control, Stop};
use super::method::{Method, Strategy};
use super::mixed::{every_choice, lawful};
use super::{Outset, Solution, goal};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::plan::Plan;
use crate::simulate::assess_on;
use crate::simulate::judge::{Judge, Standing};

const SEARCH: &str = "direct search, with the same draws for every plan";
const ENUMERATION: &str = "enumeration, with the same draws for every plan";
/// The instructions that a search may take, and the fewest and the most plans, whatever they take.
const WORK: f64 = 1e10;
const PLANS: [f64; 2] = [1500.0, 40_000.0];
/// The values in all the plans that are held at once.
const MAX_HELD: usize = 20_000_000;
/// A search of many costly draws finds its way on this many.
const FEW_DRAWS: usize = 32;
/// The instructions between two looks at the clock, unless one plan takes more.
const SLICE: f64 = 5e8;
/// The moves that are tried before the best of them is made.
const BLOCK: usize = 32;
/// The starts that are climbed from, and the fruitless kicks after which a search ends.
const STARTS: usize = 6;
const KICKS: usize = 24;
/// The share of the time that is kept for rounding thresholds.
const ROUNDING_TIME: f64 = 0.1;

pub(super) fn strategy(model: &Model) -> Result<Strategy> {
    let judge = Judge::new(model, goal(model)?)?;
    let is_enumerated = Space::new(model).free.is_empty() && enumerated(model, budget(&judge)).is_some();
    Ok(Strategy::of_dials(judge.operations(), if is_enumerated { ENUMERATION } else { SEARCH }))
}

fn budget(judge: &Judge) -> usize {
    (WORK / judge.effort()).clamp(PLANS[0], PLANS[1]) as usize
}

/// The plans that can be held at once.
fn room(model: &Model) -> usize {
    (MAX_HELD / (model.steps() * model.outlines().map(|lever| lever.over.size()).sum::<usize>())).max(1)
}

fn enumerated(model: &Model, most: usize) -> Option<Vec<Plan>> {
    every_choice(model, &lawful(model, Plan::baseline(model))?, most.min(room(model)))
}

/// The best plan found. If none meets the limits, the one that comes nearest.
pub(super) fn solve(model: &Model, method: Method, outset: Outset, control: &Control) -> Result<Solution> {
    if !matches!(method, Method::Auto | Method::Enumerate) {
        model.require_smooth(&format!("the method `{}`", method.name()), "leave out --method")?;
    }
    let (judge, space) = (Judge::new(model, goal(model)?)?, Space::new(model));
    let most = if method == Method::Enumerate { usize::MAX } else { budget(&judge) };
    let all = space.free.is_empty().then(|| enumerated(model, most)).flatten().filter(|all| !all.is_empty());
    let early =
        if model.has_open_thresholds() { control.with_part_of_time(1.0 - ROUNDING_TIME) } else { *control };
    let (random, mut stopped) = (ChaCha8Rng::seed_from_u64(control.seed), None);
    let mut search = Search { space, judge, control: &early, random, left: 0 };
    let (best, words) = match all {
        Some(all) => (search.rank(all).swap_remove(0), ENUMERATION),
        None if method == Method::Enumerate => {
            return Err(Error::input("there are too many plans to enumerate").hint("leave out --method"));
        }
        None => {
            let found = search.run(outset.warm);
            (stopped, search.control) = (early.stopped(), control);
            (search.round_thresholds(found), SEARCH)
        }
    };
    let stopped = search.control.stopped().or(stopped).unwrap_or(Stop::Finished);
    let assessment = assess_on(model, &best.plan, outset.evaluator)?;
    Ok(Solution { plan: Some((best.plan, assessment)), bound: None, method: words.to_owned(), stopped })
}

struct Search<'a> {
    space: Space<'a>,
    judge: Judge<'a>,
    control: &'a Control<'a>,
    random: ChaCha8Rng,
    /// The plans that may still be tried.
    left: usize,
}

fn sort(rated: &mut [Rated]) {
    rated.sort_by(|a, b| super::allocation::order(&a.standing, &b.standing));
}

fn beats(own: &Rated, other: &Rated) -> bool {
    super::allocation::is_better(own.standing, other.standing)
}

impl Search<'_> {
    /// After the first few, the plans that a stopped search has not reached count as the worst.
    fn rate(&mut self, plans: Vec<Plan>) -> Vec<Rated> {
        self.left = self.left.saturating_sub(plans.len());
        let (slice, mut standings) = (((SLICE / self.judge.effort()) as usize).clamp(1, 256), Vec::new());
        for (at, plans) in plans.chunks(slice).enumerate() {
            if at == 0 || !self.control.must_stop() {
                standings.extend(self.judge.rate(&plans.iter().collect::<Vec<_>>()));
            }
        }
        standings.resize(plans.len(), Standing::WORST);
        plans.into_iter().zip(standings).map(|(plan, standing)| Rated { plan, standing }).collect()
    }

    /// Best first.
    fn rank(&mut self, plans: Vec<Plan>) -> Vec<Rated> {
        let mut rated = self.rate(plans);
        sort(&mut rated);
        rated
    }

    fn goes_on(&self, kept: usize) -> bool {
        self.left > kept && !self.control.must_stop()
    }

    fn run(&mut self, warm: Option<&Plan>) -> Rated {
        let (model, plans) = (self.space.model, budget(&self.judge));
        let (draws, plain) = (model.draws(), self.plain_starts(warm));
        if draws.len() < 2 * FEW_DRAWS || plans > 4 * PLANS[0] as usize {
            return self.explore(plain, plans).swap_remove(0);
        }
        let judge = self.judge.on(draws.sample(FEW_DRAWS, self.control.seed).0);
        // What is found on a few draws is no figure of the goal.
        let quiet = Control { progress: &|_, _| {}, ..*self.control };
        let (space, random, first) = (Space::new(model), self.random.clone(), budget(&judge));
        let found = Search { space, judge, control: &quiet, random, left: 0 }.explore(plain.clone(), first);
        self.left = plans / 2;
        let starts = self.rank(found.into_iter().map(|own| own.plan).chain(plain).collect());
        self.climb_from(starts, 1).swap_remove(0)
    }

    /// Gives each threshold the fewest digits that lose nothing, so that the rule can be announced.
    fn round_thresholds(&mut self, mut best: Rated) -> Rated {
        for at in self.space.free.clone() {
            if self.space.model.is_threshold(self.space.variables.all[at].dial) && !self.control.must_stop() {
                let rounded = self.rate(self.space.rounded(&best.plan, at));
                best = rounded.into_iter().find(|own| !beats(&best, own)).unwrap_or(best);
            }
        }
        best
    }

    /// The baseline, each level throughout, and the settings low, high and halfway.
    fn plain_starts(&self, warm: Option<&Plan>) -> Vec<Plan> {
        let model = self.space.model;
        let baseline = Plan::baseline(model);
        let usual = lawful(model, baseline.clone()).unwrap_or(baseline);
        let mut starts: Vec<Plan> = warm.into_iter().cloned().chain([usual.clone()]).collect();
        for (at, lever) in model.levers.iter().enumerate() {
            for level in (0..lever.cells[0].levels.len().min(16)).map(|level| level as _) {
                let mut plan = usual.clone();
                plan.levels[at] = lever.cells.iter().map(|rules| rules.holding(level)).collect();
                starts.extend(lawful(model, plan).filter(|plan| !starts.contains(plan)));
            }
        }
        if !self.space.free.is_empty() {
            let settings = continuous::starts(model, &usual, 3, self.control.seed);
            starts.extend(settings.iter().map(|plan| self.space.moved(plan, [&Move::Settings(Vec::new())])));
        }
        starts
    }

    /// The ends of several climbs, best first, in about so many `plans`.
    fn explore(&mut self, mut starts: Vec<Plan>, plans: usize) -> Vec<Rated> {
        self.left = plans;
        let (space, plain) = (&self.space, starts.len());
        let scattered = if space.free.is_empty() { 0 } else { (plans / 4).min(room(space.model)) };
        for at in 0..scattered {
            starts.push(space.moved(&starts[at % plain], [&space.anywhere(&mut self.random)]));
        }
        let starts = self.rank(starts);
        self.climb_from(starts, STARTS)
    }

    /// Climbs from the best `count` that differ, and then from near the best end while there are plans left.
    fn climb_from(&mut self, mut starts: Vec<Rated>, count: usize) -> Vec<Rated> {
        starts.dedup_by(|a, b| a.standing == b.standing);
        starts.truncate(count);
        let (each, mut ends) = (self.left / (2 * starts.len()), Vec::new());
        for start in starts {
            ends.push(self.climb(start, each));
        }
        sort(&mut ends);
        ends[0] = self.climb(ends[0].clone(), self.left);
        let mut fruitless = 0;
        while fruitless < KICKS && self.goes_on(0) {
            self.tell(&ends[0]);
            let mut plan = ends[0].plan.clone();
            for _ in 0..2 + fruitless % 3 {
                plan = self.space.moved(&plan, self.space.near(&plan, BLOCK, &mut self.random).first());
            }
            let start = self.rank(vec![plan]).swap_remove(0);
            let end = self.climb(start, self.left);
            fruitless += 1;
            if beats(&end, &ends[0]) {
                (ends[0], fruitless) = (end, 0);
            }
        }
        ends
    }

    fn tell(&self, best: &Rated) {
        if best.standing.violation == 0.0 {
            (self.control.progress)(best.standing.cost, f64::NEG_INFINITY);
        }
    }

    /// Moves downhill until some rounds of moves bring nothing, or so many `plans` are tried.
    fn climb(&mut self, mut best: Rated, plans: usize) -> Rated {
        let patience = self.space.cells.len() + (2 * self.space.free.len()).min(16);
        let (kept, mut idle) = (self.left.saturating_sub(plans), 0);
        while idle < patience && self.goes_on(kept) {
            idle += 1;
            let moves = self.space.near(&best.plan, BLOCK, &mut self.random);
            for block in moves.chunks(BLOCK) {
                if let Some(next) = self.goes_on(kept).then(|| self.step(&best, block)).flatten() {
                    (best, idle) = (next, 0);
                    break;
                }
            }
        }
        best
    }

    /// The best of `moves`, or of the good ones made together; `None` if none helps.
    fn step(&mut self, from: &Rated, moves: &[Move]) -> Option<Rated> {
        let rated = self.rate(moves.iter().map(|own| self.space.moved(&from.plan, [own])).collect());
        let mut gains: Vec<_> = rated.into_iter().zip(moves).filter(|(own, _)| beats(own, from)).collect();
        gains.sort_by(|a, b| super::allocation::order(&a.0.standing, &b.0.standing));
        let best = gains.first()?.0.clone();
        let together =
            |count: usize| self.space.moved(&from.plan, gains[..count].iter().rev().map(|own| own.1));
        let mut plans: Vec<Plan> =
            [2, 4, 8, 16].into_iter().filter(|n| *n <= gains.len()).map(together).collect();
        plans.retain(|plan| *plan != best.plan);
        Some(self.rank(plans).into_iter().next().filter(|own| beats(own, &best)).unwrap_or(best))
    }
}
