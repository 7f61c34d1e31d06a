//! Levels, dials and allocations together.
//!
//! The kinds are first solved one after another, in every order, so the result is never worse than that. Each
//! order leaves a shared budget to whichever came first, so a joint search follows.

use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;

use super::allocation::{self, Allocator};
use super::automaton::Automaton;
use super::continuous::{self, Rated, Variables};
use super::control::{Control, Stop};
use super::method::{Method, Strategy};
use super::unit::MAX_EDGES;
use super::{Outset, Solution, goal, levels};
use crate::error::Result;
use crate::model::Model;
use crate::model::lever::{Level, Rules};
use crate::model::plan::Plan;
use crate::simulate::Assessment;

const METHOD: &str = "each kind of lever in every order, then all together";
const MAX_TURNS: usize = 6;
/// The most plans of levels that are all tried, and the fewest runs that each must be able to have.
const MAX_ENUMERATED: usize = 256;
const FEWEST_RUNS: usize = 3000;
/// The best of those are searched again, in full.
const REFINED: usize = 3;
/// Where levels are too many to try, they are solved for at these points between two plans' settings.
const SPLITS: [f64; 3] = [0.25, 0.5, 0.75];
/// The gap to which levels are solved on the way, when only the plan is wanted.
const LOOSE_GAP: f64 = 0.02;

type Checked = (Plan, Assessment);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Allocations,
    Dials,
    Levels,
}

fn kinds(model: &Model) -> Vec<Kind> {
    let has = |is_shared| model.dials.iter().any(|dial| dial.sharing.is_some() == is_shared);
    let all =
        [(Kind::Allocations, has(true)), (Kind::Dials, has(false)), (Kind::Levels, !model.levers.is_empty())];
    all.into_iter().filter(|(_, is_there)| *is_there).map(|(kind, _)| kind).collect()
}

/// For a model that has a dial or an allocation.
pub(super) fn strategy(model: &Model) -> Result<Strategy> {
    match kinds(model)[..] {
        [Kind::Allocations] => allocation::strategy(model),
        [Kind::Dials] => continuous::strategy(model),
        _ => Ok(Strategy::of_dials(continuous::strategy(model)?.operations, METHOD)),
    }
}

/// For a model that has a dial or an allocation.
pub(super) fn solve(model: &Model, method: Method, outset: Outset, control: &Control) -> Result<Solution> {
    let (kinds, baseline) = (kinds(model), Plan::baseline(model));
    match kinds[..] {
        _ if allocation::shortfall(model).is_some() => {
            return Ok(Solution::infeasible("a check of the floors"));
        }
        [Kind::Allocations] => return allocation::solve(model, &baseline, outset, control),
        [Kind::Dials] => return continuous::solve(model, &baseline, outset, control),
        _ => {}
    }
    let Some(start) = lawful(model, baseline) else {
        return Ok(Solution::infeasible("a check of the rules"));
    };
    let quiet = Control { progress: &|_, _| {}, ..*control };
    let mixed = Mixed {
        model,
        method,
        outset,
        control: &quiet,
        was_cut: AtomicBool::new(false),
        sign: goal(model)?.sign(),
    };
    let mut found = Vec::new();
    // Half of the time at most goes to the orders, of which two kinds have 4 stages and three have 15.
    mixed.in_every_order(&start, &kinds, if kinds.len() == 2 { 0.16 } else { 0.045 }, &mut found)?;
    found.sort_by(|a, b| mixed.cost(a).total_cmp(&mixed.cost(b)));
    found
        .first()
        .map(|best| mixed.cost(best))
        .into_iter()
        .for_each(|cost| (control.progress)(cost, f64::NEG_INFINITY));
    let seeds: Vec<&Plan> = found.iter().map(|(plan, _)| plan).chain([&start]).collect();
    let together =
        continuous::guarded(model, outset.evaluator, control, |guarded| mixed.together(guarded, &seeds))?;
    let best = [together].into_iter().chain(found).min_by(|a, b| mixed.cost(a).total_cmp(&mixed.cost(b)));
    let cut = mixed.was_cut.into_inner().then_some(Stop::TimeLimit);
    let stopped = control.stopped().or(cut).unwrap_or(Stop::Finished);
    Ok(Solution { plan: best, bound: None, method: METHOD.to_owned(), stopped })
}

/// `plan`, changed where it breaks its levers' own rules; `None` if no levels obey them.
pub(super) fn lawful(model: &Model, mut plan: Plan) -> Option<Plan> {
    let variables = Variables::new(model);
    variables.write(&variables.read(&plan), &mut plan);
    let cells = model.levers.iter().flat_map(|lever| &lever.cells).zip(plan.levels.iter_mut().flatten());
    for (rules, sequence) in cells.filter(|(rules, sequence)| !rules.breaches(sequence).is_empty()) {
        if let Some(automaton) = Automaton::new(&[rules], false, MAX_EDGES) {
            *sequence = automaton.sequences(&automaton.first_path()?);
        }
    }
    Some(plan)
}

/// Every sequence that obeys `rules`, unless there are more than `most`.
fn sequences(rules: &Rules, most: usize) -> Option<Vec<Vec<Level>>> {
    let automaton = Automaton::new(&[rules], false, MAX_EDGES).filter(|own| own.count().0 <= most as f64)?;
    let mut paths = vec![(0, Vec::new()); automaton.nodes(0)];
    for layer in &automaton.layers {
        let onward = |(node, path): (usize, Vec<u32>)| {
            layer.edges(node).iter().map(move |edge| (edge.to as usize, [&path[..], &[edge.action]].concat()))
        };
        paths = paths.into_iter().flat_map(onward).collect();
    }
    Some(paths.iter().map(|(_, path)| automaton.sequences(path)).collect())
}

/// `around` with each lawful choice of all the levels, unless there are more than `most`.
pub(super) fn every_choice(model: &Model, around: &Plan, most: usize) -> Option<Vec<Plan>> {
    let mut plans = vec![around.clone()];
    for (at, lever) in model.levers.iter().enumerate() {
        for (cell, rules) in lever.cells.iter().enumerate() {
            let sequences = sequences(rules, most / plans.len().max(1))?;
            let with = |plan: &Plan, sequence: &Vec<Level>| {
                let mut plan = plan.clone();
                plan.levels[at][cell].clone_from(sequence);
                plan
            };
            plans = plans.iter().flat_map(|plan| sequences.iter().map(|own| with(plan, own))).collect();
        }
    }
    Some(plans)
}

fn sort(rated: &mut [Rated]) {
    rated.sort_by(|a, b| a.standing.partial_cmp(&b.standing).unwrap_or(std::cmp::Ordering::Equal));
}

struct Mixed<'a> {
    model: &'a Model,
    method: Method,
    outset: Outset<'a>,
    control: &'a Control<'a>,
    /// Whether some stage ran out of its share of the time.
    was_cut: AtomicBool,
    sign: f64,
}

impl Mixed<'_> {
    fn cost(&self, (_, assessment): &Checked) -> f64 {
        assessment
            .value
            .filter(|_| assessment.violations.is_empty())
            .map_or(f64::INFINITY, |own| self.sign * own)
    }

    /// Solves for one kind with all else as in `around`, in at most `share` of the time that is left.
    fn stage(&self, kind: Kind, around: &Plan, share: f64, gap: f64) -> Result<Option<Checked>> {
        let control = &Control { gap, ..self.control.with_part_of_time(share) };
        let held = || self.model.holding(around, |dial| dial.sharing.is_some() == (kind == Kind::Dials));
        let warm = self.outset.warm.map(|warm| {
            let (variables, mut plan) = (Variables::new(&held()), around.clone());
            variables.write(&variables.read(warm), &mut plan);
            plan
        });
        let outset = Outset { warm: warm.as_ref(), ..self.outset };
        let solution = match kind {
            Kind::Levels => levels(self.model, around, self.method, control)?,
            Kind::Dials => continuous::solve(&held(), around, outset, control)?,
            Kind::Allocations => allocation::solve(&held(), around, outset, control)?,
        };
        self.was_cut.fetch_or(solution.stopped == Stop::TimeLimit, Ordering::Relaxed);
        Ok(solution.plan)
    }

    /// Adds the plan of every stage to `found`.
    fn in_every_order(
        &self,
        around: &Plan,
        kinds: &[Kind],
        share: f64,
        found: &mut Vec<Checked>,
    ) -> Result<()> {
        for kind in kinds.iter().take_while(|_| !self.control.must_stop()) {
            let checked = self.stage(*kind, around, share, self.control.gap)?;
            let plan = checked.as_ref().map_or(around, |(plan, _)| plan).clone();
            found.extend(checked.filter(|(own, _)| found.iter().all(|(other, _)| other != own)));
            let others: Vec<Kind> = kinds.iter().copied().filter(|other| other != kind).collect();
            self.in_every_order(&plan, &others, share, found)?;
        }
        Ok(())
    }

    /// The best plan of a joint search of `model`, from `seeds`: the best first, and the baseline last.
    fn together(&self, model: &Model, seeds: &[&Plan]) -> Result<Plan> {
        let (allocator, control) = (Allocator::new(model, seeds[0], self.control.seed)?, self.control);
        let runs = if self.outset.warm.is_some() { allocator.runs / 8 } else { allocator.runs };
        let search = |plan: &Plan, runs| allocator.search(&[&[plan], seeds].concat(), true, runs, control);
        let most = (4 * runs / FEWEST_RUNS).min(MAX_ENUMERATED);
        let mut rated = match every_choice(model, seeds[0], most) {
            Some(plans) if plans.len() <= 1 => return Ok(search(seeds[0], runs).plan),
            Some(plans) => {
                let each = (4 * runs / plans.len()).min(runs / 8).max(FEWEST_RUNS);
                let searched = |plan| (!control.must_stop()).then(|| search(plan, each));
                plans.par_iter().filter_map(searched).collect()
            }
            None => self.by_splits(seeds, &|plan| search(plan, runs / 8))?,
        };
        sort(&mut rated);
        let mut refined: Vec<Rated> =
            rated.par_iter().take(REFINED).map(|own| search(&own.plan, runs / 2)).collect();
        sort(&mut refined);
        Ok(refined.first().map_or(seeds[0], |best| &best.plan).clone())
    }

    /// Solves for the levels under settings that leave them more or less of any shared budget, sets the rest
    /// again for each, and goes on from the best for as long as that finds new levels.
    fn by_splits(&self, seeds: &[&Plan], search: &dyn Fn(&Plan) -> Rated) -> Result<Vec<Rated>> {
        let variables = Variables::new(self.model);
        let mut rated: Vec<Rated> = Vec::new();
        let add = |rated: &mut Vec<Rated>, plan: &Plan| {
            if rated.iter().all(|own| own.plan.levels != plan.levels) && !self.control.must_stop() {
                rated.push(search(plan));
                sort(rated);
            }
        };
        seeds.iter().take(4).for_each(|seed| add(&mut rated, seed));
        let mut tried: Vec<Plan> = Vec::new();
        for turn in 0..MAX_TURNS {
            let Some(best) = rated.first().map(|own| own.plan.clone()).filter(|own| !tried.contains(own))
            else {
                break;
            };
            // Away from the baseline too, to offer the levels less.
            let (from, to) = (variables.read(&best), variables.read(seeds[seeds.len() - 1]));
            let parts = if turn == 0 { &SPLITS[..] } else { &SPLITS[..1] };
            for part in [0.0, -SPLITS[0]].iter().chain(parts).take_while(|_| !self.control.must_stop()) {
                let mut point: Vec<f64> =
                    from.iter().zip(&to).map(|(from, to)| from + part * (to - from)).collect();
                let mut around = best.clone();
                variables.repair(&mut point);
                variables.write(&point, &mut around);
                let gap = self.control.gap.max(LOOSE_GAP);
                self.stage(Kind::Levels, &around, 0.08, gap)?
                    .iter()
                    .for_each(|(plan, _)| add(&mut rated, plan));
            }
            tried.push(best);
        }
        Ok(rated)
    }
}
