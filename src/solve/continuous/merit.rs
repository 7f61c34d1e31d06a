//! One figure for a candidate: its goal, with the conditions added as an augmented Lagrangian.

use rustc_hash::FxHashMap;

use super::conditions::{Conditions, Excess};
use super::ledger::Ledger;
use super::soften;
use super::variables::Linear;
use crate::model::arithmetic::Arithmetic;
use crate::model::array::Array;
use crate::model::risk::{Risk, WEIGHT_TOLERANCE, ranked};
use crate::simulate::ensemble::overall;
pub(in crate::solve) use crate::simulate::judge::Standing;

/// The search aims this share inside each limit, so that the plan obeys it in spite of rounding.
const MARGIN: f64 = 1e-7;
const MAX_MARGIN: f64 = 1e-4;
const FIRST_PENALTY: f64 = 10.0;
const MAX_PENALTY: f64 = 1e8;

pub(super) struct Merit<'a> {
    pub conditions: &'a Conditions,
    pub rules: &'a [Linear],
    pub weights: &'a [f64],
    pub sign: f64,
    /// What the goal, and each condition, is measured against.
    pub goal_size: f64,
    pub sizes: Vec<f64>,
}

/// What one candidate's merit holds fixed through a descent.
#[derive(Clone, Default)]
pub(super) struct Prices {
    /// For each condition and then for the rules: a multiplier for each excess.
    multipliers: Vec<Vec<f64>>,
    /// For each condition, the draws that are let off.
    exempt: Vec<Vec<bool>>,
    /// For each measure of risk and element.
    widths: Vec<f64>,
    penalty: f64,
    margin: f64,
    /// The largest excess when the multipliers were last moved.
    pub excess: f64,
}

impl Prices {
    /// For a descent that stalls just outside a limit.
    pub fn aim_further_in(&mut self) {
        self.margin = (4.0 * self.margin).min(MAX_MARGIN);
    }
}

/// The figures that follow from one candidate's readings.
struct Figures {
    ledger: Ledger,
    /// The first values in the ledger are the measures of risk: each one's probe, and its slope along each draw.
    measures: Vec<(usize, Vec<f64>)>,
    goal: usize,
    /// For each condition that is one figure for all draws.
    overall: Vec<Option<usize>>,
}

impl Merit<'_> {
    /// Each measure of risk and element: its kind, its probe, and whether that gives a margin.
    fn measures(&self) -> impl Iterator<Item = (Risk, usize, bool)> {
        self.conditions.measured.iter().flat_map(|((risk, x), own)| {
            (0..self.conditions.model.graph[*x].shape.size())
                .map(move |at| (*risk, own.first + at, own.is_margin))
        })
    }

    fn by_draw<'r>(&self, readings: &'r [f64], probe: usize) -> &'r [f64] {
        &readings[probe * self.weights.len()..][..self.weights.len()]
    }

    fn figures(&self, readings: &[f64], widths: &[f64]) -> Figures {
        let (graph, mut ledger, mut measures) = (&self.conditions.model.graph, Ledger::default(), Vec::new());
        for (at, (risk, probe, is_margin)) in self.measures().enumerate() {
            let risk = if risk == Risk::Probability && !is_margin { Risk::Mean } else { risk };
            let width = widths.get(at).copied().unwrap_or(0.0);
            let (value, slopes) = soften::measure(risk, self.by_draw(readings, probe), self.weights, width);
            ledger.number(value);
            measures.push((probe, slopes));
        }
        let place = |risk, x| {
            let first =
                measures.partition_point(|(probe, _)| *probe < self.conditions.measured[&(risk, x)].first);
            Array::from_fn(graph[x].shape.clone(), |at| first + at)
        };
        let mut known = FxHashMap::default();
        let mut figure = |node, at: usize| overall(graph, node, &mut known, &mut ledger, &place).values[at];
        let goal = figure(self.conditions.goal, 0);
        let overall = self.conditions.all.iter().map(|condition| match condition.excess {
            Excess::Overall(node, at) => Some(figure(node, at)),
            Excess::EachDraw { .. } => None,
        });
        Figures { overall: overall.collect(), ledger, measures, goal }
    }

    /// For each condition, its excesses as shares of its size: probe by probe, and within that draw by draw.
    fn excesses(&self, readings: &[f64], figures: &Figures) -> Vec<Vec<f64>> {
        let of_condition = |(at, size): (usize, &f64)| match &self.conditions.all[at].excess {
            Excess::EachDraw { probes, .. } => probes
                .iter()
                .flat_map(|probe| self.by_draw(readings, *probe))
                .map(|excess| excess / size)
                .collect(),
            Excess::Overall(..) => {
                figures.overall[at].iter().map(|own| figures.ledger.values[*own] / size).collect()
            }
        };
        self.sizes.iter().enumerate().map(of_condition).collect()
    }

    /// The worst draws that the condition `at` may let off, and the largest excess among the others.
    fn let_off(&self, at: usize, excesses: &[f64]) -> (Vec<bool>, f64) {
        let Excess::EachDraw { allowance, .. } = self.conditions.all[at].excess else {
            return (vec![false], excesses[0]);
        };
        let draws = self.weights.len();
        let worst: Vec<f64> = (0..draws)
            .map(|draw| excesses[draw..].iter().step_by(draws).fold(f64::MIN, |a, b| a.max(*b)))
            .collect();
        let (mut exempt, mut left, mut excess) = (vec![false; draws], allowance + WEIGHT_TOLERANCE, f64::MIN);
        for draw in ranked(&worst).into_iter().rev() {
            exempt[draw] = allowance > 0.0 && self.weights[draw] <= left;
            if exempt[draw] { left -= self.weights[draw] } else { excess = excess.max(worst[draw]) }
        }
        (exempt, excess)
    }

    /// The goal and each condition's largest excess, as shares of their sizes; `None` if a run broke down.
    pub fn gauges(&self, readings: &[f64]) -> Option<Vec<f64>> {
        let figures = Some(readings)
            .filter(|own| own.iter().all(|x| x.is_finite()))
            .map(|own| self.figures(own, &[]))?;
        let excesses = self
            .excesses(readings, &figures)
            .into_iter()
            .enumerate()
            .map(|(at, own)| self.let_off(at, &own).1);
        let goal = self.sign * figures.ledger.values[figures.goal] / self.goal_size;
        Some([goal].into_iter().chain(excesses).collect::<Vec<_>>())
            .filter(|own| own.iter().all(|x| x.is_finite()))
    }

    pub fn standing(&self, readings: &[f64]) -> Standing {
        self.gauges(readings).map_or(Standing::WORST, |gauges| Standing {
            violation: gauges[1..]
                .iter()
                .zip(&self.conditions.all)
                .map(|(x, own)| (x - own.tolerance).max(0.0))
                .sum(),
            cost: gauges[0] * self.goal_size,
        })
    }

    /// Each group of excesses that has multipliers, with the margin added, and minus infinity where it is let off.
    fn pressed(&self, point: &[f64], readings: &[f64], figures: &Figures, prices: &Prices) -> Vec<Vec<f64>> {
        let mut all = self.excesses(readings, figures);
        for ((excesses, exempt), condition) in all.iter_mut().zip(&prices.exempt).zip(&self.conditions.all) {
            let margin = if condition.tolerance > 0.0 { 0.0 } else { prices.margin };
            let each = excesses.iter_mut().zip(exempt.iter().cycle());
            each.for_each(|(excess, is_exempt)| {
                *excess = if *is_exempt { f64::NEG_INFINITY } else { *excess + margin }
            });
        }
        let excess = |rule: &Linear| {
            rule.terms.iter().map(|(at, factor)| factor * point[*at]).sum::<f64>() - rule.most
        };
        all.push(self.rules.iter().map(excess).collect());
        all
    }

    /// Sets the prices for the next descent from where the last one ended, or for the first from its start.
    pub fn reprice(&self, prices: &mut Prices, point: &[f64], readings: &[f64], smoothing: f64) {
        let figures = self.figures(readings, &prices.widths);
        let excesses = self.excesses(readings, &figures);
        prices.exempt = excesses.iter().enumerate().map(|(at, own)| self.let_off(at, own).0).collect();
        let pressed = self.pressed(point, readings, &figures, prices);
        if prices.multipliers.is_empty() {
            prices.multipliers = pressed.iter().map(|own| vec![0.0; own.len()]).collect();
            (prices.penalty, prices.margin, prices.excess) = (FIRST_PENALTY, MARGIN, f64::INFINITY);
        } else {
            // A multiplier on a slack condition is as far from a solution as a broken condition is.
            let mut largest = 0.0_f64;
            for (multiplier, excess) in prices.multipliers.iter_mut().flatten().zip(pressed.iter().flatten())
            {
                largest = largest.max(excess.max(-*multiplier / prices.penalty).abs());
                *multiplier = (*multiplier + prices.penalty * excess).max(0.0);
            }
            if largest > (0.25 * prices.excess).max(MARGIN) {
                prices.penalty = (5.0 * prices.penalty).min(MAX_PENALTY);
            }
            prices.excess = largest;
        }
        let width =
            |(risk, probe, _)| soften::width(risk, self.by_draw(readings, probe), self.weights, smoothing);
        prices.widths = self.measures().map(width).collect();
    }

    /// The merit, its derivatives along the readings, and those along the point that do not pass through them.
    pub fn of(&self, point: &[f64], readings: &[f64], prices: &Prices) -> (f64, Vec<f64>, Vec<f64>) {
        let (mut seeds, mut direct) = (vec![0.0; readings.len()], vec![0.0; point.len()]);
        if !readings.iter().all(|reading| reading.is_finite()) {
            return (f64::INFINITY, seeds, direct);
        }
        let (figures, draws) = (self.figures(readings, &prices.widths), self.weights.len());
        let mut merit = self.sign * figures.ledger.values[figures.goal] / self.goal_size;
        let mut tops = vec![(figures.goal, self.sign / self.goal_size)];
        for (at, (excesses, multipliers)) in
            self.pressed(point, readings, &figures, prices).iter().zip(&prices.multipliers).enumerate()
        {
            for (place, (excess, multiplier)) in excesses.iter().zip(multipliers).enumerate() {
                let force = (multiplier + prices.penalty * excess).max(0.0);
                merit += (force * force - multiplier * multiplier) / (2.0 * prices.penalty);
                match self.conditions.all.get(at).map(|condition| &condition.excess) {
                    _ if force == 0.0 => {}
                    Some(Excess::EachDraw { probes, .. }) => {
                        seeds[probes[place / draws] * draws + place % draws] += force / self.sizes[at]
                    }
                    Some(Excess::Overall(..)) => {
                        tops.extend(figures.overall[at].map(|own| (own, force / self.sizes[at])))
                    }
                    None => {
                        self.rules[place].terms.iter().for_each(|(at, factor)| direct[*at] += force * factor)
                    }
                }
            }
        }
        for ((probe, slopes), adjoint) in figures.measures.iter().zip(figures.ledger.adjoints(&tops)) {
            seeds[probe * draws..].iter_mut().zip(slopes).for_each(|(seed, slope)| *seed += adjoint * slope);
        }
        (merit, seeds, direct)
    }
}
