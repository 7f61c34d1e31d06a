//! Picks one candidate for each unit, within the shared budgets: an exact multiple-choice knapsack.
//!
//! Units are added one at a time. A partial choice is dropped when another beats it in everything, or when
//! the prices show that it cannot beat the best choice known. Early passes keep only the most promising.

use super::control::Control;
use super::frontier::{Candidate, dot, within};
use super::prices::{best_prices, cheapest, goal_only, only, worth};
use crate::engine::kernel::Cap;
use crate::model::lever::Level;

/// The partial choices kept for each unit in the first pass, and the factor by which that grows.
const FIRST_WIDTH: usize = 16;
const WIDENING: usize = 12;
/// Up to this width the passes seek the very best choice; after it, any within the gap.
const EXACT_WIDTH: usize = 4000;
/// How many of its neighbours are checked for beating a partial choice. One is enough with one budget.
const RIVALS: usize = 32;

pub(super) struct Selection {
    /// For each unit, a place in its menu.
    pub choice: Option<Vec<usize>>,
    /// Infinite if there is no choice.
    pub value: f64,
    /// No choice from these menus is better. Infinite if none fits.
    pub bound: f64,
}

impl Selection {
    /// The chosen levels of each unit.
    pub fn plan(&self, menus: &[&[Candidate]]) -> Option<Vec<Vec<Level>>> {
        Some(self.choice.as_ref()?.iter().zip(menus).map(|(at, menu)| menu[*at].levels.clone()).collect())
    }
}

struct Knapsack<'a> {
    menus: &'a [&'a [Candidate]],
    /// Metrics 1, 2 and so on, in order.
    caps: &'a [Cap],
    /// The best weights first, then multiples of their prices, which bound choices that have over- or underspent.
    weights: Vec<Vec<f64>>,
    best: Selection,
}

/// The best choice, from passes no wider than `max_width`.
pub(super) fn select(menus: &[&[Candidate]], caps: &[Cap], max_width: usize, control: &Control) -> Selection {
    let best = Selection { choice: None, value: f64::INFINITY, bound: f64::INFINITY };
    if menus.iter().any(|menu| menu.is_empty()) {
        return best;
    }
    let prices = best_prices(menus, &goal_only(caps.len() + 1), caps);
    let bound = menus.iter().map(|menu| cheapest(menu, &prices).1).sum::<f64>() - worth(caps, &prices);
    let mut knapsack =
        Knapsack { menus, caps, weights: price_ladder(&prices), best: Selection { bound, ..best } };
    for weights in knapsack.weights.clone() {
        knapsack.consider(menus.iter().map(|menu| cheapest(menu, &weights).0).collect());
    }
    let longest = menus.iter().map(|menu| menu.len()).max().unwrap_or(1);
    let bytes_per_width = 8 * menus.len() + longest.min(64) * (40 + 8 * caps.len());
    let max_width = max_width.min(control.memory / bytes_per_width).max(FIRST_WIDTH);
    let mut width = FIRST_WIDTH;
    loop {
        let slack = if width > EXACT_WIDTH { control.allowance(knapsack.best.value) } else { 0.0 };
        // The first pass is quick, and is let finish so that a stopped search still has a good plan.
        knapsack.pass(width, slack, || width > FIRST_WIDTH && control.must_stop());
        let Selection { value, bound, .. } = knapsack.best;
        let worth_more = width * WIDENING * menus.len() <= 30 * EXACT_WIDTH;
        if bound >= value
            || (control.proves(value, bound) && !worth_more)
            || width == max_width
            || control.must_stop()
        {
            return knapsack.best;
        }
        width = (width * WIDENING).min(max_width);
    }
}

fn price_ladder(best: &[f64]) -> Vec<Vec<f64>> {
    let mut ladder = vec![best.to_vec()];
    let steps = [1e-6, 1e-3, 4e-3, 0.015, 0.05, 0.12, 0.25, 0.5, 1.0, 3.0, 15.0];
    for factor in steps.into_iter().flat_map(|step| [1.0 + step, 1.0 / (1.0 + step)]).chain([0.0]) {
        let scaled = |only: Option<usize>| {
            let scales = |metric: usize| metric > 0 && only.is_none_or(|only| only == metric);
            best.iter()
                .enumerate()
                .map(|(metric, weight)| if scales(metric) { weight * factor } else { *weight })
                .collect()
        };
        ladder.push(scaled(None));
        ladder.extend(
            (1..best.len()).filter(|_| (3..=5).contains(&best.len())).map(|metric| scaled(Some(metric))),
        );
    }
    ladder.dedup();
    ladder
}

/// A partial choice, as the last candidate added and the partial choice that it was added to.
#[derive(Clone, Copy)]
struct Link {
    parent: u32,
    candidate: u32,
}

impl Knapsack<'_> {
    fn consider(&mut self, choice: Vec<usize>) {
        let total =
            |metric: usize| self.menus.iter().zip(&choice).map(|(menu, at)| menu[*at].metrics[metric]).sum();
        let totals: Vec<f64> = (0..=self.caps.len()).map(total).collect();
        if totals[0] < self.best.value && within(self.caps, &totals) {
            (self.best.choice, self.best.value) = (Some(choice), totals[0]);
        }
    }

    /// Each unit with the candidates whose price is within `reach` of its cheapest, and the least excess left out.
    /// The units with a close second come last, where they can use up what is left of the budgets.
    fn shortlists(&self, reach: f64) -> (Vec<(usize, Vec<usize>)>, f64) {
        let mut left_out = f64::INFINITY;
        let shortlist = |(unit, menu): (usize, &&[Candidate])| {
            let (best, least) = cheapest(menu, &self.weights[0]);
            let excess = |at: &usize| dot(&self.weights[0], &menu[*at].metrics) - least;
            let (kept, dropped): (Vec<usize>, Vec<usize>) =
                (0..menu.len()).partition(|at| *at == best || excess(at) <= reach);
            left_out = dropped.iter().map(excess).fold(left_out, f64::min);
            (kept.iter().filter(|at| **at != best).map(excess).fold(f64::INFINITY, f64::min), unit, kept)
        };
        let mut lists: Vec<_> = self.menus.iter().enumerate().map(shortlist).collect();
        lists.sort_by(|a, b| b.0.total_cmp(&a.0));
        (lists.into_iter().map(|(_, unit, kept)| (unit, kept)).collect(), left_out)
    }

    /// For each number of units chosen: under each of `weights`, the least that the others add, less the caps' worth.
    fn outlook(&self, lists: &[(usize, Vec<usize>)], weights: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut outlook =
            vec![weights.iter().map(|weights| -worth(self.caps, weights)).collect::<Vec<f64>>()];
        for (unit, list) in lists.iter().rev() {
            let least = |weights| {
                list.iter()
                    .map(|at| dot(weights, &self.menus[*unit][*at].metrics))
                    .fold(f64::INFINITY, f64::min)
            };
            outlook.push(
                outlook[outlook.len() - 1]
                    .iter()
                    .zip(weights)
                    .map(|(later, weights)| later + least(weights))
                    .collect(),
            );
        }
        outlook.reverse();
        outlook
    }

    fn pass(&mut self, width: usize, slack: f64, must_stop: impl Fn() -> bool) {
        let size = self.caps.len() + 1;
        let root = self.menus.iter().map(|menu| cheapest(menu, &self.weights[0]).1).sum::<f64>()
            - worth(self.caps, &self.weights[0]);
        let dearest: f64 =
            self.menus.iter().map(|menu| menu.iter().map(|c| c.metrics[0]).fold(f64::MIN, f64::max)).sum();
        // A bound above the dearest choice of all proves that nothing fits.
        let ceiling = (self.best.value - slack).min(dearest + dearest.abs() + 1.0);
        let (lists, left_out) = self.shortlists(ceiling - root);
        let budgets: Vec<Vec<f64>> = (1..size).map(|budget| only(budget, size)).collect();
        let (outlook, least_use) = (self.outlook(&lists, &self.weights), self.outlook(&lists, &budgets));
        let (mut pruned, mut crowded_out) = (root + left_out, f64::INFINITY);

        let (mut totals, mut history) = (vec![0.0; size], Vec::<Vec<Link>>::new());
        for (done, (unit, list)) in lists.iter().enumerate() {
            let mut layer = Partials { size, totals: Vec::new(), links: Vec::new(), bounds: Vec::new() };
            let mut sum = vec![0.0; size];
            for (parent, so_far) in totals.chunks(size).enumerate() {
                if (parent % 16 == 0 || list.len() > 64) && must_stop() {
                    return;
                }
                for &at in list {
                    sum.iter_mut()
                        .zip(so_far)
                        .zip(&self.menus[*unit][at].metrics)
                        .for_each(|((sum, a), b)| *sum = a + b);
                    if sum[1..].iter().zip(&least_use[done + 1]).any(|(used, least)| used + least > 0.0) {
                        continue;
                    }
                    let mut bound = f64::NEG_INFINITY;
                    for (weights, later) in self.weights.iter().zip(&outlook[done + 1]) {
                        bound = bound.max(dot(weights, &sum) + later);
                        if bound > ceiling {
                            break;
                        }
                    }
                    if bound > ceiling {
                        pruned = pruned.min(bound);
                    } else {
                        layer.push(&sum, Link { parent: parent as u32, candidate: at as u32 }, bound);
                    }
                }
                if layer.links.len() > 64 * width {
                    crowded_out = crowded_out.min(layer.thin(width));
                }
            }
            crowded_out = crowded_out.min(layer.thin(width));
            totals = layer.totals;
            history.push(layer.links);
        }

        if let Some((mut at, last)) = totals.chunks(size).enumerate().min_by(|a, b| a.1[0].total_cmp(&b.1[0]))
        {
            let mut choice = vec![0; lists.len()];
            for (links, (unit, _)) in history.iter().zip(&lists).rev() {
                (choice[*unit], at) = (links[at].candidate as usize, links[at].parent as usize);
            }
            if last[0] < self.best.value {
                (self.best.choice, self.best.value) = (Some(choice), last[0]);
            }
        }
        let open = crowded_out.min(if self.best.choice.is_some() { pruned } else { f64::INFINITY });
        self.best.bound = self.best.bound.max(open).min(self.best.value);
    }
}

/// Partial choices over the same units.
struct Partials {
    size: usize,
    totals: Vec<f64>,
    links: Vec<Link>,
    bounds: Vec<f64>,
}

impl Partials {
    fn push(&mut self, totals: &[f64], link: Link, bound: f64) {
        self.totals.extend_from_slice(totals);
        self.links.push(link);
        self.bounds.push(bound);
    }

    /// Drops the beaten ones, then all but the `width` with the lowest bounds. Gives the least bound crowded out.
    fn thin(&mut self, width: usize) -> f64 {
        let row = |at: usize| &self.totals[at * self.size..][..self.size];
        let mut order: Vec<usize> = (0..self.links.len()).collect();
        order.sort_by(|a, b| {
            row(*a).iter().rev().partial_cmp(row(*b).iter().rev()).unwrap_or(std::cmp::Ordering::Equal)
        });
        let rivals = if self.size <= 2 { 1 } else { RIVALS };
        let mut kept: Vec<usize> = Vec::new();
        for at in order {
            if !kept
                .iter()
                .rev()
                .take(rivals)
                .any(|rival| row(*rival).iter().zip(row(at)).all(|(a, b)| a <= b))
            {
                kept.push(at);
            }
        }
        let mut crowded_out = f64::INFINITY;
        if kept.len() > width {
            crowded_out = self.bounds
                [*kept.select_nth_unstable_by(width, |a, b| self.bounds[*a].total_cmp(&self.bounds[*b])).1];
            kept.truncate(width);
        }
        let mut thinned = Self { size: self.size, totals: Vec::new(), links: Vec::new(), bounds: Vec::new() };
        kept.into_iter().for_each(|at| thinned.push(row(at), self.links[at], self.bounds[at]));
        *self = thinned;
        crowded_out
    }
}
