//! The stages of a proof that take a unit's own limits into account.

use super::Prover;
use super::envelopes::Relaxed;
use crate::engine::kernel::Cap;
use crate::solve::bound::{Bound, Table, Weights};
use crate::solve::frontier::Candidate;
use crate::solve::prices::{best_prices, only};

/// Past this many, limits are checked on whole plans only.
const MAX_PRICED_CAPS: usize = 16;
/// Of the steps in which a limit on a peak is broken, how many get a price.
const MAX_PRICED_GUARDS: usize = 6;
const MAX_PRICINGS: usize = 24;

/// A plan of the relaxed problem: its metrics, and each step's guards.
type Outcome = (Vec<f64>, Vec<Vec<f64>>);

impl Prover<'_> {
    fn priced_caps(&self) -> &[Cap] {
        &self.unit.caps()[..self.unit.caps().len().min(MAX_PRICED_CAPS)]
    }

    /// Adds a bound by which a weighted sum of limits cannot be met.
    fn bound_infeasibility(&mut self, relaxed: &Relaxed, weights: &Weights) {
        let Some(envelope) = relaxed.recipe(weights, &[&relaxed.anchor], f64::INFINITY).build(self.control)
        else {
            return;
        };
        let bound = Bound {
            weights: weights.metrics.clone(),
            offset: self.offset(weights),
            table: Table::Envelope(envelope),
        };
        if self.at_start(&bound) > 0.0 {
            self.establish(f64::INFINITY);
        }
        self.bounds.on_limits.push(bound);
    }

    /// Bounds what each limit must still use.
    pub(super) fn bound_limits(&mut self, relaxed: &Relaxed) {
        self.bounds.on_limits.clear();
        for cap in self.priced_caps().to_vec() {
            let alone = only(cap.metric, self.keeper.objective.len());
            self.bound_infeasibility(relaxed, &Weights::of(&alone));
        }
    }

    /// Builds envelopes under ever better prices for the limits, and leaves the best prices in `relaxed`.
    pub(super) fn price_limits(&mut self, relaxed: &mut Relaxed) {
        if relaxed.weights.metrics.is_empty() {
            relaxed.weights = Weights::of(self.keeper.objective);
        }
        if relaxed.dynamics.is_open {
            return self.search_prices(relaxed);
        }
        // Each envelope names the plan that it takes for the best. The next prices are the best against all such plans.
        let (mut weights, mut best) = (relaxed.weights.clone(), f64::NEG_INFINITY);
        let mut rows: Vec<(usize, usize)> = weights.guards.iter().map(|guard| (guard.0, guard.1)).collect();
        let mut seen: Vec<Vec<u32>> =
            self.leader().and_then(|levels| self.unit.automaton()?.actions_of(levels)).into_iter().collect();
        let outcome = |actions: &Vec<u32>| -> Outcome {
            let (_, metrics, guards) = relaxed.dynamics.follow(actions);
            (metrics, guards)
        };
        let has_limits = !self.unit.caps().is_empty() || self.unit.kernel.limit_guards > 0;
        let mut outcomes: Vec<Outcome> = seen.iter().filter(|_| has_limits).map(outcome).collect();
        // Among many units, time is better spent on the next one.
        for pricing in 0..if self.unit.kernel.units > 1 { MAX_PRICINGS / 3 } else { MAX_PRICINGS } {
            let Some(envelope) = self.envelope(relaxed, &weights, &[&relaxed.anchor]) else { break };
            let actions = envelope.best_actions(&relaxed.dynamics.initial());
            relaxed.is_crowded |= envelope.is_crowded;
            let figure = self.add_bound(&weights, Table::Envelope(envelope));
            let Some(actions) = actions.filter(|_| !self.is_settled()) else { break };
            let (trajectory, metrics, guards) = relaxed.dynamics.follow(&actions);
            if figure > best {
                (best, relaxed.weights, relaxed.rivals) = (figure, weights.clone(), vec![trajectory]);
            }
            if !has_limits
                || (pricing > 0 && seen.contains(&actions))
                || !metrics.iter().chain(guards.iter().flatten()).all(|x| x.is_finite())
            {
                break;
            }
            let broken = guards.iter().enumerate().flat_map(|(step, guards)| {
                guards.iter().enumerate().map(move |(guard, x)| ((step, guard), *x))
            });
            let worst = broken
                .filter(|(row, excess)| *excess > 0.0 && !rows.contains(row))
                .max_by(|a, b| a.1.total_cmp(&b.1));
            rows.extend(worst.filter(|_| rows.len() < MAX_PRICED_GUARDS).map(|(row, _)| row));
            seen.push(actions);
            outcomes.push((metrics, guards));
            let next = self.prices_against(&outcomes, &rows);
            if next == weights {
                break;
            }
            weights = next;
        }
        // If no plan is known, the prices may have grown without end: then they show that the limits clash.
        if self.keeper.value == f64::INFINITY && weights != Weights::of(self.keeper.objective) {
            weights.metrics.iter_mut().zip(self.keeper.objective).for_each(|(weight, own)| *weight -= own);
            self.bound_infeasibility(relaxed, &weights);
        }
    }

    fn prices_against(&self, outcomes: &[Outcome], rows: &[(usize, usize)]) -> Weights {
        let count = self.keeper.objective.len();
        let extended = |(metrics, guards): &Outcome| Candidate {
            metrics: metrics
                .iter()
                .copied()
                .chain(rows.iter().map(|(step, guard)| guards[*step][*guard]))
                .collect(),
            levels: Vec::new(),
        };
        let menu: Vec<Candidate> =
            outcomes.iter().map(extended).filter(|plan| plan.metrics.iter().all(|x| x.is_finite())).collect();
        let caps: Vec<Cap> = self
            .priced_caps()
            .iter()
            .copied()
            .chain((count..count + rows.len()).map(|metric| Cap { metric, most: 0.0 }))
            .collect();
        let prices = best_prices(&[&menu], &[self.keeper.objective, &vec![0.0; rows.len()]].concat(), &caps);
        let guards = rows
            .iter()
            .zip(&prices[count..])
            .filter(|(_, price)| **price > 0.0)
            .map(|(row, price)| (row.0, row.1, *price));
        Weights { metrics: prices[..count].to_vec(), guards: guards.collect() }
    }

    /// With the levels left open no plan comes out of an envelope, so each price is tried higher and lower in turn.
    fn search_prices(&mut self, relaxed: &mut Relaxed) {
        let figure = |prover: &mut Self, relaxed: &Relaxed, weights: &Weights| {
            let envelope = prover.envelope(relaxed, weights, &[&relaxed.anchor]);
            envelope
                .map_or(f64::NEG_INFINITY, |envelope| prover.add_bound(weights, Table::Envelope(envelope)))
        };
        let mut best = figure(self, relaxed, &relaxed.weights);
        for factor in [16.0, 4.0, 2.0, 1.4, 1.15_f64] {
            for cap in self.priced_caps().to_vec() {
                for step in [factor, 1.0 / factor] {
                    for _ in 0..4 {
                        let mut weights = relaxed.weights.clone();
                        let price = &mut weights.metrics[cap.metric];
                        *price = step * if *price > 0.0 { *price } else { 0.01 * (best / cap.most).abs() };
                        match price
                            .is_normal()
                            .then(|| figure(self, relaxed, &weights))
                            .filter(|figure| *figure > best)
                        {
                            Some(higher) => (best, relaxed.weights) = (higher, weights),
                            None => break,
                        }
                    }
                }
            }
        }
    }
}
