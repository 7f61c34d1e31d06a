//! Independent units that share budgets, when their sequences are too many to list.
//!
//! Under prices for the budgets each unit is searched alone, and the units' bounds add up to a bound on the
//! whole. The plans found on the way go into a knapsack, which gives the plan and the next prices. What gap
//! remains is closed by collecting every plan that is priced too well to be ruled out.

use rayon::prelude::*;

use super::Found;
use super::control::{Control, Stop};
use super::frontier::{Candidate, Frontier};
use super::knapsack;
use super::prices::{best_prices, cheapest, goal_only, worth};
use super::prove::{Aim, Prover};
use super::unit::Unit;
use crate::engine::enclosure::MARGIN;
use crate::engine::kernel::Cap;

const MAX_PRICINGS: usize = 40;

/// Searches with bounds, in rounds up to `max_effort`.
pub(super) fn search(units: &[Unit], max_effort: usize, control: &Control) -> Found {
    let units: Vec<&Unit> = units.iter().collect();
    if let [unit] = units[..] {
        let (objective, mut pool) = (goal_only(unit.kernel.metrics.len()), Frontier::new(1));
        let mut prover = Prover::new(unit, &objective, Aim::Best, &mut pool, control);
        prover.run(max_effort);
        let (bound, stop) =
            (prover.bound(), if prover.is_cramped() { Stop::MemoryLimit } else { Stop::Finished });
        let best = pool.candidates.pop();
        let value = best.as_ref().map_or(f64::INFINITY, |best| best.metrics[0]);
        return Found { plan: best.map(|best| vec![best.levels]), value, bound, prices: objective, stop };
    }
    let mut market = Market::new(&units, units[0].kernel.shared_caps.clone(), control);
    market.start();
    market.guess_prices();
    for effort in 0..=max_effort {
        if market.found.plan.is_some() || !market.seek_plan(effort) {
            market.find_prices(effort);
            market.close_gap(effort);
        }
        if market.is_over() || market.spent {
            break;
        }
    }
    market.found
}

struct Market<'a> {
    units: &'a [&'a Unit<'a>],
    caps: Vec<Cap>,
    control: &'a Control<'a>,
    pools: Vec<Frontier>,
    /// For each unit, a bound on its plans under `found.prices`.
    floors: Vec<f64>,
    found: Found,
    /// Whether some unit that is still open can get no further.
    spent: bool,
}

impl<'a> Market<'a> {
    fn new(units: &'a [&'a Unit<'a>], caps: Vec<Cap>, control: &'a Control<'a>) -> Self {
        let prices = goal_only(units[0].kernel.metrics.len());
        let found = Found {
            plan: None,
            value: f64::INFINITY,
            bound: f64::NEG_INFINITY,
            prices,
            stop: Stop::Finished,
        };
        let pools = units.iter().map(|_| Frontier::new(1 + caps.len())).collect();
        Self {
            units,
            caps,
            control,
            pools,
            floors: vec![f64::NEG_INFINITY; units.len()],
            found,
            spent: false,
        }
    }

    fn menus(&self) -> Vec<&[Candidate]> {
        self.pools.iter().map(|pool| pool.candidates.as_slice()).collect()
    }

    fn is_over(&self) -> bool {
        self.control.proves(self.found.value, self.found.bound) || self.control.must_stop()
    }

    fn raise_bound(&mut self, bound: f64) {
        self.found.bound = self.found.bound.max(bound).min(self.found.value);
        (self.control.progress)(self.found.value, self.found.bound);
    }

    /// What bounds on each unit under `weights` come to, less the worth of the budgets.
    fn total(&self, floors: &[f64], weights: &[f64]) -> f64 {
        if floors.contains(&f64::INFINITY) {
            return f64::INFINITY;
        }
        let (sum, worth) = (floors.iter().sum::<f64>(), worth(&self.caps, weights));
        sum - worth - MARGIN * (floors.iter().map(|floor| floor.abs()).sum::<f64>() + worth.abs())
    }

    /// The same total for the best plans known, which no bound under `weights` can pass.
    fn best_known(&self, weights: &[f64]) -> Vec<f64> {
        self.pools.iter().map(|pool| cheapest(&pool.candidates, weights).1).collect()
    }

    /// The sum of the units' own gaps under the best prices.
    fn unproved(&self) -> f64 {
        self.best_known(&self.found.prices).iter().zip(&self.floors).map(|(known, floor)| known - floor).sum()
    }

    /// Searches each unit that has an aim, and gives each one's bound.
    fn search_units(
        &mut self,
        weights: &[f64],
        work: impl Fn(&mut Prover) + Sync,
        aim: impl Fn(usize) -> Option<Aim> + Sync,
    ) -> Vec<f64> {
        let control = self.control.for_part(self.units.len());
        let search = |(at, (unit, pool)): (usize, (&&Unit, &mut Frontier))| {
            let Some(aim) = aim(at) else { return (f64::NEG_INFINITY, None) };
            let mut prover = Prover::new(unit, weights, aim, pool, &control);
            work(&mut prover);
            let stop = if prover.is_cramped() { Stop::MemoryLimit } else { Stop::Finished };
            (prover.bound(), (prover.is_spent() && !prover.is_settled()).then_some(stop))
        };
        let (bounds, stops): (Vec<f64>, Vec<Option<Stop>>) =
            self.units.par_iter().zip(&mut self.pools).enumerate().map(search).unzip();
        if let Some(stop) = stops.into_iter().flatten().next() {
            (self.spent, self.found.stop) = (true, stop);
        }
        bounds
    }

    /// Picks the best plan from the pools, and gives a bound on all that they allow.
    fn select(&mut self, max_width: usize) -> f64 {
        let menus = self.menus();
        let selection = knapsack::select(&menus, &self.caps, max_width, self.control);
        if selection.value < self.found.value {
            (self.found.plan, self.found.value) = (selection.plan(&menus), selection.value);
        }
        self.raise_bound(f64::NEG_INFINITY);
        selection.bound
    }

    /// Gets simple plans and a rough bound, so that even a search that is soon stopped has an answer.
    fn start(&mut self) {
        let prices = self.found.prices.clone();
        if self.search_units(&prices, |_| {}, |_| Some(Aim::Best)).contains(&f64::INFINITY) {
            return self.raise_bound(f64::INFINITY);
        }
        self.select(0);
        let floors = self.search_units(&prices, |prover| prover.bound_roughly(), |_| Some(Aim::Best));
        self.raise_bound(self.total(&floors, &prices));
    }

    /// Finds nearly the right prices by local search alone, which costs a fraction of what bounds do.
    fn guess_prices(&mut self) {
        for _ in 0..MAX_PRICINGS {
            let prices = self.pool_prices();
            let promised = self.total(&self.best_known(&prices), &prices);
            self.search_units(&prices, |prover| prover.descend(), |_| Some(Aim::Best));
            let reached = self.total(&self.best_known(&prices), &prices);
            if self.is_over() || reached >= promised - 1e-4 * promised.abs() {
                break;
            }
        }
        self.select(0);
    }

    /// The best prices if the pools held every plan.
    fn pool_prices(&self) -> Vec<f64> {
        let (menus, goal) = (self.menus(), goal_only(self.found.prices.len()));
        if menus.iter().any(|menu| menu.is_empty()) { goal } else { best_prices(&menus, &goal, &self.caps) }
    }

    /// Bounds every unit under `prices`, and keeps them if they give the best total so far.
    fn price_units(&mut self, prices: Vec<f64>, effort: usize) {
        let slack = self.control.allowance(self.found.value.min(self.found.bound.abs()))
            / (4 * self.units.len()) as f64;
        let known = self.best_known(&prices);
        let earlier = if prices == self.found.prices {
            self.floors.clone()
        } else {
            vec![f64::NEG_INFINITY; known.len()]
        };
        let mut floors = self.search_units(
            &prices,
            |prover| prover.run(effort),
            |at| (earlier[at] < known[at] - slack).then_some(Aim::Within(slack)),
        );
        floors.iter_mut().zip(earlier).for_each(|(floor, earlier)| *floor = floor.max(earlier));
        let total = self.total(&floors, &prices);
        if total >= self.total(&self.floors, &self.found.prices) {
            (self.floors, self.found.prices) = (floors, prices);
        }
        self.raise_bound(total);
    }

    /// Improves the prices until the plans that they bring in no longer change them.
    fn find_prices(&mut self, effort: usize) {
        let mut tried: Option<Vec<f64>> = None;
        for _ in 0..MAX_PRICINGS {
            if self.is_over() {
                return;
            }
            let prices = self.pool_prices();
            // The pools promise this much. Prices that come close to it are as good as any.
            let promised = self.total(&self.best_known(&prices), &prices);
            let unproved = if effort > 0 { self.unproved().min(self.found.value - promised) } else { 0.0 };
            let margin =
                (1e-3 * (self.found.value - promised)).max(0.5 * unproved).min(1e-3 * promised.abs());
            let tolerance = 0.05 * self.control.allowance(promised) + margin.max(0.0);
            let is_enough =
                |prices: &Vec<f64>| self.total(&self.best_known(prices), prices) >= promised - tolerance;
            if tried.as_ref().is_some_and(is_enough) {
                return;
            }
            let prices =
                if effort > 0 && is_enough(&self.found.prices) { self.found.prices.clone() } else { prices };
            self.price_units(prices.clone(), effort);
            self.select(0);
            tried = Some(prices);
        }
    }

    /// Looks for any plan at all, or for proof that the budgets cannot be met. Gives whether more effort could help.
    fn seek_plan(&mut self, effort: usize) -> bool {
        let has_empty_pool = self.pools.iter().any(|pool| pool.candidates.is_empty());
        // Until the pools hold a plan that fits, their prices are as high as can be. Lower ones are easier to
        // search, so they go first. Either way the goal breaks the ties between plans that spend the same.
        for caution in [1e-3, 1.0].into_iter().filter(|_| effort == 0 || has_empty_pool) {
            if self.found.plan.is_none() && !self.is_over() {
                let mut prices = self.pool_prices();
                prices[1..].iter_mut().for_each(|price| *price *= caution);
                self.price_units(prices, effort);
                self.select(0);
            }
        }
        for _ in 0..MAX_PRICINGS {
            if self.found.plan.is_some() || self.is_over() {
                return false;
            }
            // The prices alone, without the goal, ask for the least use of the budgets.
            let mut budgets = self.pool_prices();
            budgets[0] = 0.0;
            let before = self.total(&self.best_known(&budgets), &budgets);
            let floors = self.search_units(&budgets, |prover| prover.run(effort), |_| Some(Aim::Best));
            let (proved, reached) =
                (self.total(&floors, &budgets), self.total(&self.best_known(&budgets), &budgets));
            self.raise_bound(if proved > 0.0 { f64::INFINITY } else { f64::NEG_INFINITY });
            self.select(0);
            if reached >= before || (self.caps.len() == 1 && before.is_finite()) {
                let is_unsettled = reached - proved > 1e-5 * worth(&self.caps, &budgets).abs();
                return self.found.plan.is_none() && is_unsettled && effort < 2;
            }
        }
        false
    }

    /// A plan of the whole that beats the best can, in each unit, exceed that unit's bound by less than the gap.
    /// So collect those plans, the nearest first, and solve the knapsack over them.
    fn close_gap(&mut self, effort: usize) {
        let (prices, floors) = (self.found.prices.clone(), self.floors.clone());
        let total = self.total(&floors, &prices);
        self.select(200 << (3 * effort).min(30));
        let mut reach = 0.0;
        while !self.is_over() && total.is_finite() {
            let needed = self.found.value - self.control.allowance(self.found.value) - total;
            // Where the units' own gaps are most of the whole, more effort on those comes first.
            if reach >= needed || (effort < 3 && self.unproved() > 0.5 * needed) {
                return;
            }
            let first = if needed.is_finite() { needed / 16.0 } else { f64::INFINITY };
            reach = if reach == 0.0 { first } else { needed.min(4.0 * reach) };
            let beyond = self.search_units(
                &prices,
                |prover| prover.run(effort),
                |at| Some(Aim::AllUpTo(floors[at] + reach)),
            );
            let covered = beyond
                .iter()
                .zip(&floors)
                .map(|(beyond, floor)| (beyond - floor).max(0.0))
                .fold(f64::INFINITY, f64::min);
            let among_pools = self.select(3000 << (3 * effort).min(30));
            self.raise_bound(among_pools.min(total + covered));
            if covered < 0.999 * reach {
                return;
            }
        }
    }
}
