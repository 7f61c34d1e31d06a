//! The stages of a proof that build and tighten bounds.

use std::sync::Arc;

use super::Prover;
use crate::engine::enclosure::{Interval, MARGIN};
use crate::engine::kernel::Role;
use crate::solve::bound::{
    Bound, Bounds, Dynamics, Envelope, Grid, Looser, Reach, Recipe, Table, Trajectory, Weights,
};
use crate::solve::prices::worth;

/// Every partial plan is checked against each bound, so only the best few are kept.
const MAX_BOUNDS: usize = 5;
/// Planes kept for each node at first, and the factor by which that grows when it is too few.
const FIRST_ROOM: usize = 96;
const MORE_ROOM: usize = 5;
/// Keeps the grids of a short run, whose cells are cheap, from starting out huge.
const LEAST_WORK_PER_CELL: f64 = 6e4;
/// The most states whose ranges are tightened by pricing.
const MAX_TIGHTENED: usize = 4;

/// A unit's problem as the bounds see it.
pub(super) struct Relaxed<'a> {
    pub dynamics: Dynamics<'a>,
    pub reach: Reach,
    /// The rules that envelopes heed, and their place among the unit's subsets.
    rules: Arc<Looser>,
    subset: usize,
    /// The objective plus the prices of the unit's own limits, once they are known.
    pub weights: Weights,
    /// The trajectory of the best plan so far.
    pub anchor: Trajectory,
    /// Those of the plans that the latest envelopes took for the best.
    pub rivals: Vec<Trajectory>,
    room: usize,
    /// Whether the best envelope was lowered for want of room.
    pub is_crowded: bool,
    /// Whether a finer grid would not fit in memory.
    grid_is_final: bool,
}

impl<'a> Relaxed<'a> {
    pub fn new(dynamics: Dynamics<'a>) -> Option<Self> {
        let rules = if dynamics.is_open {
            Arc::new(Looser::open(dynamics.steps()))
        } else {
            dynamics.unit.rule_set.as_ref()?.looser(0)?
        };
        let (reach, anchor) = (Reach::new(&dynamics, true), vec![dynamics.initial(); dynamics.steps() + 1]);
        Some(Self {
            dynamics,
            reach,
            rules,
            subset: 0,
            weights: Weights::of(&[]),
            anchor,
            rivals: Vec::new(),
            room: FIRST_ROOM,
            is_crowded: false,
            grid_is_final: false,
        })
    }

    pub fn recipe<'r>(
        &'r self,
        weights: &'r Weights,
        anchors: &'r [&'r Trajectory],
        cutoff: f64,
    ) -> Recipe<'r> {
        let Self { dynamics, reach, rules, .. } = self;
        Recipe { dynamics, reach, rules, weights, anchors, cutoff, priced_state: None, room: self.room }
    }
}

impl Prover<'_> {
    /// What the unit's own limits are worth at the prices in `weights`.
    pub(super) fn offset(&self, weights: &Weights) -> f64 {
        worth(self.unit.caps(), &weights.metrics)
    }

    /// Runs `stage` if there is a relaxed problem, after bringing it up to date with the best plan.
    pub(super) fn with_relaxed(&mut self, stage: impl FnOnce(&mut Self, &mut Relaxed)) {
        let Some(mut relaxed) = self.relaxed.take() else { return };
        if let Some(levels) = self.leader() {
            relaxed.anchor = self.unit.trajectory(levels);
        }
        self.bounds.cutoff = self.keeper.cutoff();
        let objective = Weights::of(self.keeper.objective);
        if self.is_reachable(&relaxed) {
            relaxed.reach.drop_dear_actions(&relaxed.dynamics, &objective, self.bounds.cutoff);
        }
        if self.is_reachable(&relaxed) {
            let floors = relaxed.reach.floors(&relaxed.dynamics, &objective);
            for (step, floor) in floors.into_iter().enumerate().rev() {
                self.bounds.floors[step] = Some(self.bounds.floors[step + 1] + floor)
                    .filter(|sum| !sum.is_nan())
                    .unwrap_or(f64::NEG_INFINITY);
            }
            self.establish(self.bounds.floors[0]);
            stage(self, &mut relaxed);
        }
        self.relaxed = Some(relaxed);
    }

    /// Whether any plan within the cutoff may exist. If not, that is recorded.
    fn is_reachable(&mut self, relaxed: &Relaxed) -> bool {
        if relaxed.reach.is_empty() {
            self.establish(f64::INFINITY);
        }
        !relaxed.reach.is_empty()
    }

    /// Records a bound that holds for the plans within the cutoff.
    pub(super) fn establish(&mut self, bound: f64) {
        if !bound.is_nan() {
            self.proven = self.proven.max(bound.min(self.bounds.cutoff.next_up()));
        }
    }

    pub(super) fn at_start(&self, bound: &Bound) -> f64 {
        bound.at(0, 0, &self.unit.kernel.initial_state(self.unit.index), &vec![0.0; bound.weights.len()])
    }

    /// Adds a bound on the value, and gives its figure for whole plans.
    pub(super) fn add_bound(&mut self, weights: &Weights, table: Table) -> f64 {
        let bound = Bound { weights: weights.metrics.clone(), offset: self.offset(weights), table };
        let figure = self.at_start(&bound);
        self.establish(figure);
        if self.unit.automaton().is_some() && figure > f64::NEG_INFINITY {
            let place = self.bounds.on_value.iter().take_while(|other| self.at_start(other) > figure).count();
            self.bounds.on_value.insert(place, bound);
            self.bounds.on_value.truncate(MAX_BOUNDS);
        }
        figure
    }

    pub(super) fn envelope(
        &self,
        relaxed: &Relaxed,
        weights: &Weights,
        anchors: &[&Trajectory],
    ) -> Option<Envelope> {
        relaxed.recipe(weights, anchors, self.bounds.cutoff + self.offset(weights)).build(self.control)
    }

    /// Builds envelopes that are tight at the best plan so far.
    pub(super) fn renew_envelopes(&mut self) {
        self.with_relaxed(|prover, relaxed| {
            prover.bound_limits(relaxed);
            prover.price_limits(relaxed);
            prover.keep_peaks(relaxed);
        });
    }

    /// Builds the envelopes again with more planes, if they were short of them and no grid has taken over.
    pub(super) fn keep_more_planes(&mut self) {
        let has_grid = self.grid_gap().is_some();
        if let Some(relaxed) = self.relaxed.as_mut().filter(|relaxed| relaxed.is_crowded && !has_grid) {
            (relaxed.room, relaxed.is_crowded) = (relaxed.room * MORE_ROOM, false);
            self.renew_envelopes();
        }
    }

    /// A peak never falls. An envelope anchored at very high peaks says just that.
    fn keep_peaks(&mut self, relaxed: &Relaxed) {
        let peaks: Vec<usize> = (0..relaxed.dynamics.states)
            .filter(|at| self.unit.kernel.states[*at].role == Role::Peak)
            .collect();
        if peaks.is_empty() || relaxed.dynamics.is_open {
            return;
        }
        let mut anchor = relaxed.anchor.clone();
        anchor.iter_mut().for_each(|states| peaks.iter().for_each(|peak| states[*peak] = 1e150));
        let weights = Weights::of(self.keeper.objective);
        if let Some(envelope) = self.envelope(relaxed, &weights, &[&anchor]) {
            self.bounds.on_value.truncate(MAX_BOUNDS - 1);
            self.add_bound(&weights, Table::Envelope(envelope));
        }
    }

    /// Shrinks the boxes to what the best plan so far leaves room for, and builds the envelopes again on them.
    pub(super) fn narrow(&mut self) {
        if self.relaxed.as_ref().is_none_or(|relaxed| relaxed.dynamics.is_linear()) {
            return;
        }
        self.with_relaxed(|prover, relaxed| {
            let (weights, anchors) = (Weights::of(prover.keeper.objective), [&relaxed.anchor]);
            let recipe = relaxed.recipe(&weights, &anchors, prover.bounds.cutoff);
            if let Some(envelope) = recipe.cutoff.is_finite().then(|| recipe.build(prover.control)).flatten()
            {
                relaxed.reach = recipe.narrowed(&envelope);
                relaxed.reach.forwards(&relaxed.dynamics);
            }
        });
        self.renew_envelopes();
    }

    /// Heeds more of the rules, as far as the plan that the envelope takes for the best breaks them.
    pub(super) fn add_rules(&mut self) {
        let Some(rule_set) = &self.unit.rule_set else { return };
        while let Some(relaxed) = self.relaxed.as_mut().filter(|relaxed| !relaxed.dynamics.is_open) {
            let best = self.bounds.on_value.iter().find_map(|bound| match &bound.table {
                Table::Envelope(envelope) => envelope.best_actions(&relaxed.dynamics.initial()),
                Table::Grid(_) => None,
            });
            let lawful = best.is_some_and(|actions| rule_set.exact.accepts(&actions));
            if lawful
                && relaxed.forgetting_is_cheap(self.keeper.objective, self.keeper.value, self.control.gap)
            {
                return;
            }
            let Some(rules) = rule_set.looser(relaxed.subset + 1) else { return };
            (relaxed.rules, relaxed.subset) = (rules, relaxed.subset + 1);
            self.renew_envelopes();
            if self.is_settled() || self.control.must_stop() {
                return;
            }
        }
    }

    /// Where the envelope's best plan lies across a kink from the true best, leans the bound between the two.
    pub(super) fn straddle_kinks(&mut self) {
        self.with_relaxed(|prover, relaxed| {
            let mut anchors = vec![relaxed.anchor.clone()];
            for _ in (0..4).filter(|_| !relaxed.dynamics.is_linear()) {
                let Some(rival) = relaxed.rivals.pop().filter(|_| !prover.is_settled()) else { break };
                anchors.push(rival);
                let Some(envelope) =
                    prover.envelope(relaxed, &relaxed.weights, &anchors.iter().collect::<Vec<_>>())
                else {
                    break;
                };
                let actions = envelope.best_actions(&relaxed.dynamics.initial());
                let before = prover.proven;
                if prover.add_bound(&relaxed.weights, Table::Envelope(envelope)) == before {
                    break;
                }
                relaxed.rivals.extend(actions.map(|actions| relaxed.dynamics.follow(&actions).0));
            }
        });
    }

    /// Bounds each state that only falls, or only rises, by what it would cost to move it further.
    pub(super) fn tighten(&mut self) {
        let mut tightened = false;
        self.with_relaxed(|prover, relaxed| {
            let (curved, anchor) = (relaxed.dynamics.curved(), &relaxed.anchor);
            let heads = |state: usize, sign: f64| {
                let moves = || anchor.windows(2).map(|pair| sign * (pair[0][state] - pair[1][state]));
                moves().all(|fall| fall >= 0.0) && moves().any(|fall| fall > 0.0)
            };
            let sides = (0..curved.len())
                .filter(|state| curved[*state])
                .flat_map(|state| [(state, 1.0), (state, -1.0)]);
            let sides: Vec<(usize, f64)> = sides.filter(|(state, sign)| heads(*state, *sign)).collect();
            if sides.len() <= MAX_TIGHTENED && prover.bounds.cutoff.is_finite() {
                sides
                    .into_iter()
                    .for_each(|(state, sign)| tightened |= prover.tighten_side(relaxed, state, sign));
            }
        });
        if tightened {
            self.renew_envelopes();
        }
    }

    /// Raises the floor of `sign * state` after the last step, and so before it. Gives whether it did.
    ///
    /// If `value + price * x` is at least `L` for every plan, a plan within the cutoff has `x >= (L - cutoff) / price`.
    fn tighten_side(&mut self, relaxed: &mut Relaxed, state: usize, sign: f64) -> bool {
        let last = relaxed.dynamics.steps();
        let cutoff = self.bounds.cutoff + self.offset(&relaxed.weights);
        let room = |relaxed: &Relaxed| {
            sign * relaxed.anchor[last][state] - relaxed.reach.boxes[last][state].least(sign)
        };
        let (mut price, first_room) = ((self.bounds.cutoff - self.proven) / room(relaxed), room(relaxed));
        // Prices rise while that helps. The best is then tried again, as the narrower boxes make it worth more.
        let (mut best_price, mut factor) = (None, 4.0);
        for attempt in 0..16 {
            price = best_price.unwrap_or(price) * factor;
            if !(price.is_normal() && price > 0.0 && self.is_reachable(relaxed)) {
                break;
            }
            let anchors = [&relaxed.anchor];
            let recipe = Recipe {
                priced_state: Some((last, state, sign * price)),
                ..relaxed.recipe(&relaxed.weights, &anchors, cutoff)
            };
            let Some(envelope) = recipe.build(self.control) else { break };
            let least = envelope.value(0, 0, &relaxed.dynamics.initial());
            let floor = Interval::point((least - cutoff - MARGIN * cutoff.abs()) / price).widened().low;
            let (before, range) = (room(relaxed), &mut relaxed.reach.boxes[last][state]);
            *range = range.meet(if sign > 0.0 {
                Interval::new(floor, f64::INFINITY)
            } else {
                Interval::new(f64::NEG_INFINITY, -floor)
            });
            if range.is_empty() {
                relaxed.reach.actions[0].clear();
            } else if room(relaxed) < before {
                relaxed.reach.backwards(&relaxed.dynamics, state, last);
            }
            match (room(relaxed) < 0.8 * before, best_price) {
                (true, _) => (best_price, factor) = (Some(price), if factor == 1.0 { 2.0 } else { factor }),
                (false, Some(_)) if factor > 1.0 => factor = 1.0,
                (false, None) if attempt == 0 => {}
                _ => break,
            }
        }
        relaxed.reach.forwards(&relaxed.dynamics);
        room(relaxed) < 0.9 * first_room
    }

    /// Where the bounds are too loose to guide a beam, runs one under envelopes built as if every plan kept
    /// close to the best one's trajectory. Those are no bounds, so nothing is kept but the plans found.
    pub(super) fn scout(&mut self, width: usize) {
        let Some(anchor) =
            self.leader().filter(|_| self.is_loose()).map(|levels| self.unit.trajectory(levels))
        else {
            return;
        };
        let Some(mut relaxed) = self.relaxed.take_if(|relaxed| !relaxed.dynamics.is_open) else { return };
        let near = |states: &Vec<f64>| {
            states[..relaxed.dynamics.states]
                .iter()
                .map(|x| Interval::spanning([0.999 * x, 1.001 * x]))
                .collect()
        };
        let mut reach = relaxed.reach.clone();
        reach.boxes = anchor.iter().map(near).collect();
        let (reach, weights) = (std::mem::replace(&mut relaxed.reach, reach), relaxed.weights.clone());
        let (proven, bounds) = (
            self.proven,
            std::mem::replace(&mut self.bounds, Bounds::none(self.keeper.objective, anchor.len() - 1)),
        );
        relaxed.anchor = anchor;

        self.bound_limits(&relaxed);
        self.price_limits(&mut relaxed);
        self.beam(width);

        (relaxed.reach, relaxed.weights, relaxed.rivals) = (reach, weights, Vec::new());
        (self.proven, self.bounds, self.relaxed) = (proven, bounds, Some(relaxed));
    }

    /// Adds a grid that takes about `budget` to build.
    pub(super) fn refine_grid(&mut self, budget: f64) {
        self.with_relaxed(|prover, relaxed| {
            let Some(rule_set) = prover.unit.rule_set.as_ref().filter(|_| !relaxed.grid_is_final) else {
                return;
            };
            // A grid is dear, so it heeds as many rules as it can afford, unless they would change nothing.
            let enough = rule_set.only_forgets()
                && relaxed.forgetting_is_cheap(prover.keeper.objective, prover.keeper.value, 0.0);
            let small = |rules: &Arc<Looser>| {
                (0..relaxed.dynamics.steps()).all(|step| rules.automaton.nodes(step) <= 256)
            };
            let subsets = (0..if enough { 1 } else { rule_set.subsets() }).rev();
            let Some(rules) = subsets.filter_map(|subset| rule_set.looser(subset)).find(small) else {
                return;
            };
            let anchors = [&relaxed.anchor];
            let recipe =
                Recipe { rules: &rules, ..relaxed.recipe(&relaxed.weights, &anchors, f64::INFINITY) };
            let Some(axes) = Grid::axes(&recipe) else { return };
            let cells =
                (budget / Grid::work_per_cell(&recipe) as f64).min(budget / LEAST_WORK_PER_CELL) as usize;
            if cells < 64 {
                return;
            }
            match Grid::build(&recipe, &axes, cells, prover.control) {
                Some(grid) => {
                    prover.bounds.on_value.retain(|bound| !matches!(bound.table, Table::Grid(_)));
                    prover.add_bound(&relaxed.weights, Table::Grid(grid));
                    prover.drop_weak_bounds();
                }
                None => relaxed.grid_is_final = true,
            }
        });
    }

    /// The relative gap, if a grid gives the best bound and a finer one could follow.
    pub(super) fn grid_gap(&self) -> Option<f64> {
        let grid_leads =
            self.bounds.on_value.first().is_some_and(|bound| matches!(bound.table, Table::Grid(_)));
        let can_grow = self.relaxed.as_ref().is_some_and(|relaxed| !relaxed.grid_is_final);
        (grid_leads && can_grow).then(|| (self.keeper.cutoff() - self.proven) / self.keeper.cutoff().abs())
    }

    /// Drops the envelopes that fall far short of the best bound; they would only slow the search.
    fn drop_weak_bounds(&mut self) {
        let value = self.keeper.cutoff();
        let gaps: Vec<f64> = self.bounds.on_value.iter().map(|bound| value - self.at_start(bound)).collect();
        let mut useful = gaps.iter().map(|gap| *gap <= 10.0 * gaps[0].max(0.0));
        self.bounds.on_value.retain(|_| useful.next() == Some(true));
    }
}

impl Relaxed<'_> {
    /// Whether not knowing the action before could lower the bound on a plan of `value` by only a small share.
    fn forgetting_is_cheap(&self, objective: &[f64], value: f64, gap: f64) -> bool {
        let toll = |step, action, before| self.dynamics.toll(step, action, before, objective);
        let most_at = |step: usize| {
            let actions = self.reach.actions[step]
                .iter()
                .flat_map(|action| self.reach.actions[step - 1].iter().map(move |before| (*action, *before)));
            actions
                .map(|(action, before)| toll(step, action, Some(before)) - toll(step, action, None))
                .fold(0.0, f64::max)
        };
        !self.dynamics.unit.kernel.reads_previous
            || (1..self.dynamics.steps()).map(most_at).fold(0.0, f64::max) <= gap.max(2e-4) * value.abs()
    }
}
