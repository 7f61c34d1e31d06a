//! The free settings of a plan as a vector, each scaled to lie between 0 and 1.

use crate::model::Model;
use crate::model::calendar::Steps;
use crate::model::plan::Plan;

/// The setting of one cell through one period.
struct Variable {
    dial: usize,
    cell: usize,
    steps: Steps,
    low: f64,
    high: f64,
    /// Where the period starts in a program's gradient.
    first: usize,
    /// How far it may lie from the variable before it.
    max_step: Option<f64>,
}

/// `sum of factor * variable <= most`
pub(super) struct Linear {
    pub terms: Vec<(usize, f64)>,
    pub most: f64,
}

pub(super) struct Variables {
    all: Vec<Variable>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The levers' rules, other than those which the bounds express.
    pub rules: Vec<Linear>,
    /// Periods that the past has begun, and so has settled: the dial, the cell, the steps and the setting.
    settled: Vec<(usize, usize, Steps, f64)>,
}

impl Variables {
    pub fn new(model: &Model) -> Self {
        let (all, lower, upper, rules, settled) = Default::default();
        let (mut own, mut first) = (Self { all, lower, upper, rules, settled }, 0);
        for (dial, lever) in model.dials.iter().enumerate() {
            let periods = lever.periods();
            for (cell, travel) in lever.cells.iter().enumerate() {
                let (low, high, past) = (travel.low, travel.high, travel.past.len());
                let scale = if high > low { 1.0 / (high - low) } else { 0.0 };
                let reach = travel.max_step.map(|most| most * scale).filter(|_| high > low);
                let mut anchor =
                    if past > lever.window.first { travel.past.last().copied() } else { travel.before };
                let mut max_step = None;
                for &steps in periods.iter().filter(|steps| steps.last >= past) {
                    if steps.first < past {
                        own.settled.push((dial, cell, Steps { first: past, ..steps }, travel.past[past - 1]));
                        continue;
                    }
                    let at = own.all.len();
                    let near =
                        anchor.take().zip(reach).map(|(anchor, reach)| ((anchor - low) * scale, reach));
                    own.lower.push(near.map_or(0.0, |(anchor, reach)| (anchor - reach).clamp(0.0, 1.0)));
                    own.upper.push(near.map_or(1.0, |(anchor, reach)| (anchor + reach).clamp(0.0, 1.0)));
                    own.rules.extend(max_step.into_iter().flat_map(|most| {
                        [1.0, -1.0].map(|sign| Linear { terms: vec![(at, sign), (at - 1, -sign)], most })
                    }));
                    own.all.push(Variable {
                        dial,
                        cell,
                        steps,
                        low,
                        high,
                        first: first + steps.first,
                        max_step,
                    });
                    max_step = reach;
                }
                first += model.steps();
            }
        }
        own
    }

    pub fn len(&self) -> usize {
        self.all.len()
    }

    /// For each variable, a number that those of one cell share, and how far through its window it lies.
    pub fn places(&self) -> impl Iterator<Item = (usize, f64)> {
        let cells = self.all.chunk_by(|a, b| (a.dial, a.cell) == (b.dial, b.cell)).enumerate();
        cells.flat_map(|(cell, own)| (0..own.len()).map(move |at| (cell, at as f64 / own.len() as f64)))
    }

    pub fn read(&self, plan: &Plan) -> Vec<f64> {
        let scaled = |own: &Variable| {
            (plan.settings[own.dial][own.cell][own.steps.first] - own.low) / (own.high - own.low)
        };
        let mut point: Vec<f64> =
            self.all.iter().map(scaled).map(|x| if x.is_finite() { x } else { 0.0 }).collect();
        self.repair(&mut point);
        point
    }

    pub fn write(&self, point: &[f64], plan: &mut Plan) {
        for (own, x) in self.all.iter().zip(point) {
            let setting =
                if *x >= 1.0 { own.high } else { (own.low + x * (own.high - own.low)).min(own.high) };
            plan.settings[own.dial][own.cell][own.steps.iter()].fill(setting);
        }
        self.settled.iter().for_each(|(dial, cell, steps, setting)| {
            plan.settings[*dial][*cell][steps.iter()].fill(*setting)
        });
    }

    /// Moves `point` to a near one that obeys the bounds and the rules.
    pub fn repair(&self, point: &mut [f64]) {
        for (at, own) in self.all.iter().enumerate() {
            if let Some(most) = own.max_step {
                point[at] = point[at].clamp(point[at - 1] - most, point[at - 1] + most);
            }
            point[at] = point[at].clamp(self.lower[at], self.upper[at]);
        }
    }

    /// The gradient along the variables, given `slope` along each place in a program's gradient.
    pub fn gradient(&self, slope: impl Fn(usize) -> f64) -> Vec<f64> {
        let own = |own: &Variable| {
            (own.high - own.low) * (own.first..own.first + own.steps.count()).map(&slope).sum::<f64>()
        };
        self.all.iter().map(own).collect()
    }
}
