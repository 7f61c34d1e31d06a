//! The search of one unit: ever better plans and ever tighter bounds, until they meet.
//!
//! It works in rounds of growing effort. Effort is counted in operations, not seconds, so the result does not
//! depend on the machine or the number of threads.

mod envelopes;
mod limits;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::bound::{Bounds, Dominance, Dynamics};
use super::climb::{Climb, Position};
use super::control::Control;
use super::frontier::{Collector, Frontier, dot};
use super::prices::{cheapest, only};
use super::sweep::{Breadth, Sweep};
use super::unit::Unit;
use crate::model::lever::Level;
use envelopes::Relaxed;

/// The work that a stage may do in each round, in about nanoseconds. Each later round gets `GROWTH` times more.
const BUDGETS: [f64; 4] = [1e6, 5e7, 1.5e8, 2.4e9];
const GROWTH: f64 = 3.0;
/// The relative gap above which bounds count as loose.
const LOOSE: f64 = 0.25;
/// The relative gap below which a search under a grid has a fair chance of finishing.
const FINE_GRID: f64 = 0.005;
/// Restarts in a row without gain, after which a unit with no other search gives up.
const PATIENCE: usize = 60;

/// What to find.
#[derive(Clone, Copy)]
pub(super) enum Aim {
    /// The best plan, to within the control's gap.
    Best,
    /// The best plan, to within this much.
    Within(f64),
    /// Every plan whose value is at most this, unless another is as good in the goal and each shared limit.
    AllUpTo(f64),
}

/// Keeps the plans that a search completes.
struct Keeper<'a> {
    pool: &'a mut Frontier,
    objective: &'a [f64],
    aim: Aim,
    control: &'a Control<'a>,
    /// Of the best plan in the pool.
    value: f64,
    /// Whether to look for gains too small to matter to the proof.
    exact: bool,
}

impl Keeper<'_> {
    /// Plans above this value are of no interest.
    fn cutoff(&self) -> f64 {
        if let Aim::AllUpTo(most) = self.aim { most } else { self.value }
    }

    /// A bound that reaches this is enough.
    fn target(&self) -> f64 {
        match self.aim {
            Aim::Best => self.value - self.control.allowance(self.value),
            Aim::Within(slack) => self.value - slack,
            Aim::AllUpTo(most) => most,
        }
    }
}

impl Collector for Keeper<'_> {
    fn ceiling(&self) -> f64 {
        match self.aim {
            Aim::AllUpTo(most) => most,
            // Plans that only tie with the best are of no use, and may be countless.
            _ => (if self.exact { self.value } else { self.target() }).next_down(),
        }
    }

    fn offer(&mut self, metrics: &[f64], levels: impl FnOnce() -> Vec<Level>) {
        self.value = self.value.min(dot(self.objective, metrics));
        self.pool.offer(metrics, levels);
    }
}

pub(super) struct Prover<'a> {
    unit: &'a Unit<'a>,
    control: &'a Control<'a>,
    keeper: Keeper<'a>,
    /// The plan that came nearest to being feasible, while none is.
    nearest: Option<Position>,
    /// No feasible plan has a lower value, unless the pool holds one as good.
    proven: f64,
    bounds: Bounds,
    /// `None` if the model is too large to bound.
    relaxed: Option<Relaxed<'a>>,
    random: ChaCha8Rng,
    idle_restarts: usize,
    /// The rounds in which memory has kept the search from growing.
    cramped_rounds: usize,
}

impl<'a> Prover<'a> {
    /// Minimises the metrics weighted by `objective`. Plans found join those in `pool`.
    pub fn new(
        unit: &'a Unit<'a>,
        objective: &'a [f64],
        aim: Aim,
        pool: &'a mut Frontier,
        control: &'a Control<'a>,
    ) -> Self {
        let value = cheapest(&pool.candidates, objective).1;
        let mut random = ChaCha8Rng::seed_from_u64(control.seed);
        random.set_stream(unit.index as u64);
        let mut prover = Self {
            unit,
            control,
            keeper: Keeper { pool, objective, aim, control, value, exact: true },
            nearest: None,
            proven: f64::NEG_INFINITY,
            bounds: Bounds::none(objective, unit.kernel.steps),
            relaxed: None,
            random,
            idle_restarts: 0,
            cramped_rounds: 0,
        };
        if value == f64::INFINITY {
            prover.start();
        }
        prover
    }

    fn climb(&self) -> Climb<'a> {
        Climb { unit: self.unit, objective: self.keeper.objective, control: self.control }
    }

    fn start(&mut self) {
        let Some(plans) =
            self.unit.simple_plans().filter(|_| !self.unit.automaton().is_some_and(|rules| rules.is_empty()))
        else {
            self.proven = f64::INFINITY;
            return;
        };
        for (trial, levels) in self.unit.try_plans(&plans).into_iter().zip(plans) {
            self.keep(Position { levels, trial });
        }
    }

    fn keep(&mut self, position: Position) {
        if self.unit.allows(&position.trial) {
            self.keeper.offer(&position.trial.metrics, || position.levels);
        } else if self
            .nearest
            .as_ref()
            .is_none_or(|nearest| self.climb().is_better(&position.trial, &nearest.trial))
        {
            self.nearest = Some(position);
        }
    }

    /// The best plan so far, feasible if any is.
    fn leader(&self) -> Option<&[Level]> {
        let pool = &self.keeper.pool.candidates;
        let best = pool.get(cheapest(pool, self.keeper.objective).0).map(|candidate| &candidate.levels);
        best.or(self.nearest.as_ref().map(|nearest| &nearest.levels)).map(Vec::as_slice)
    }

    /// No feasible plan has a lower value, leaving aside those of the pool when all were asked for.
    pub fn bound(&self) -> f64 {
        if let Aim::AllUpTo(_) = self.keeper.aim { self.proven } else { self.proven.min(self.keeper.value) }
    }

    pub fn is_settled(&self) -> bool {
        match self.keeper.aim {
            Aim::AllUpTo(most) => self.proven > most || self.proven == f64::INFINITY,
            _ => self.proven >= self.keeper.target().next_down(),
        }
    }

    /// Whether the bounds are too far off to say where the good plans are.
    fn is_loose(&self) -> bool {
        self.keeper.cutoff() - self.proven > LOOSE * self.keeper.cutoff().abs()
    }

    /// Whether memory, and not time, is what stands in the way.
    pub fn is_cramped(&self) -> bool {
        self.cramped_rounds > 2
    }

    /// Whether further rounds would add nothing.
    pub fn is_spent(&self) -> bool {
        self.is_cramped() || (self.unit.automaton().is_none() && self.idle_restarts >= PATIENCE)
    }

    /// Runs the rounds up to `effort`, or until there is no more to do.
    pub fn run(&mut self, effort: usize) {
        for round in 0..=effort {
            let budget = BUDGETS[round.min(3)] * GROWTH.powi(round.clamp(3, 40) as i32 - 3);
            let beam = 128usize << (2 * round.saturating_sub(1)).min(24);
            let stages: &[&dyn Fn(&mut Self)] = match round {
                0 => &[
                    &Self::bound_roughly,
                    &Self::find_anchor,
                    &Self::renew_envelopes,
                    &|p| p.beam(8),
                    &Self::narrow,
                    &|p| p.beam(8),
                    &|p| p.search(budget),
                ],
                1 => &[
                    &Self::descend,
                    &Self::add_rules,
                    &Self::tighten,
                    &Self::straddle_kinks,
                    &Self::compare_labels,
                    &|p| p.beam(beam),
                    &|p| p.search(budget),
                ],
                _ => &[
                    &|p| p.refine_grid(budget),
                    &Self::keep_more_planes,
                    &|p| p.beam(beam),
                    &|p| p.scout(beam / 4),
                    &|p| p.improve(budget * if p.is_loose() { 0.3 } else { 0.05 }),
                    &|p| p.search(budget),
                ],
            };
            for stage in stages {
                if self.is_settled() || self.is_spent() || self.control.must_stop() {
                    return;
                }
                stage(self);
                (self.control.progress)(self.keeper.value, self.bound());
            }
        }
    }

    fn relax(&mut self) {
        self.relaxed = Dynamics::new(self.unit, self.unit.kernel.driving).and_then(Relaxed::new);
    }

    /// Bounds the value by intervals alone, which is quick.
    pub fn bound_roughly(&mut self) {
        if !self.control.must_stop() {
            self.relax();
            self.with_relaxed(|_, _| {});
        }
    }

    /// Bounds on a non-linear model are tight only near their anchor, and only in boxes that a good plan makes small.
    fn find_anchor(&mut self) {
        if self.unit.automaton().is_none() {
            // The descent may take all the time there is, so get some bound first.
            self.renew_envelopes();
        }
        if self.unit.kernel.units == 1
            && self.relaxed.as_ref().is_none_or(|relaxed| !relaxed.dynamics.is_linear())
        {
            self.descend();
        }
    }

    fn compare_labels(&mut self) {
        let (kernel, objective) = (self.unit.kernel, self.keeper.objective);
        let alone = |metric: usize| only(metric, objective.len());
        let mut criteria: Vec<Vec<f64>> = self.unit.caps().iter().map(|cap| alone(cap.metric)).collect();
        match self.keeper.aim {
            Aim::AllUpTo(_) => criteria.extend((0..=kernel.shared_caps.len()).map(alone)),
            _ => criteria.push(objective.to_vec()),
        }
        self.bounds.dominance = Dominance::establish(self.unit, &criteria);
    }

    fn sweep(&mut self, breadth: Breadth) {
        let Some(automaton) = self.unit.automaton() else { return };
        let sweep = Sweep { unit: self.unit, automaton, guide: &self.bounds, control: self.control };
        self.keeper.exact = matches!(breadth, Breadth::Beam(_));
        self.cramped_rounds +=
            usize::from(matches!(breadth, Breadth::Beam(width) if sweep.width(breadth) < width));
        self.proven = self.proven.max(sweep.run(breadth, &mut self.keeper).least());
    }

    fn beam(&mut self, width: usize) {
        self.sweep(Breadth::Beam(width));
    }

    /// Tries everything that the bounds leave, if that takes no more than about `budget`.
    fn search(&mut self, budget: f64) {
        let share = match self.grid_gap() {
            _ if !self.unit.is_vast() => 1.0,
            // Under a coarse grid the time is better spent on a finer one; under a fine one, on finishing.
            Some(gap) => {
                if gap > FINE_GRID {
                    0.1
                } else {
                    4.0
                }
            }
            None if self.is_loose() && self.bounds.dominance.is_none() => 0.1,
            None => 1.0,
        };
        let per_extension =
            40.0 + 0.25 * self.unit.kernel.operations() as f64 + 20.0 * self.bounds.on_value.len() as f64;
        self.sweep(Breadth::Whole((share * budget / per_extension) as usize));
    }

    /// Improves the best plan locally.
    pub fn descend(&mut self) {
        self.improve(0.0);
    }

    /// Descends from the best plan, then from random changes to it for about `budget`.
    fn improve(&mut self, budget: f64) {
        let (climb, kernel) = (self.climb(), self.unit.kernel);
        let Some(mut best) = self.leader().and_then(|levels| climb.best_of(vec![levels.to_vec()])) else {
            self.idle_restarts = PATIENCE;
            return;
        };
        let per_descent =
            2000.0 * (kernel.cells.len() * kernel.steps) as f64 * (5.0 + 0.1 * kernel.operations() as f64);
        let restarts = if self.unit.automaton().is_some() { budget / per_descent } else { budget.min(4.0) };
        for restart in 0..=restarts as usize {
            let from = if restart == 0 { Some(best.clone()) } else { climb.kick(&best, &mut self.random) };
            let Some(found) = from.map(|from| climb.descend(from, &mut self.random)) else { break };
            self.idle_restarts += 1;
            if climb.is_better(&found.trial, &best.trial) {
                (best, self.idle_restarts) = (found.clone(), 0);
                self.keep(found);
                (self.control.progress)(self.keeper.value, self.bound());
            }
            if self.control.must_stop() {
                break;
            }
        }
    }
}

#[cfg(test)]
mod tests;
