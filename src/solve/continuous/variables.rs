//! The free settings of a plan as a vector, each scaled to lie between 0 and 1.

use crate::model::Model;
use crate::model::calendar::Steps;
use crate::model::dial::Dial;
use crate::model::plan::Plan;

/// The setting of one cell through one period.
pub(in crate::solve) struct Variable {
    pub dial: usize,
    pub cell: usize,
    pub steps: Steps,
    pub low: f64,
    pub high: f64,
    pub is_shared: bool,
    integer: bool,
    /// Where the period starts in a program's gradient.
    first: usize,
    /// How far it may lie from the variable before it.
    max_step: Option<f64>,
}

/// The variables of an allocation that draw on one total in one period.
pub(in crate::solve) struct Pot {
    pub members: Vec<usize>,
    /// What is left of the total once each has its floor.
    pub spare: f64,
    pub integer: bool,
}

/// `sum of factor * variable <= most`
pub(super) struct Linear {
    pub terms: Vec<(usize, f64)>,
    pub most: f64,
}

#[derive(Default)]
pub(in crate::solve) struct Variables {
    pub all: Vec<Variable>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub pots: Vec<Pot>,
    /// The levers' rules, other than those which the bounds express.
    pub(super) rules: Vec<Linear>,
    /// Periods that the past has begun, and so has settled: the dial, the cell, the steps and the setting.
    settled: Vec<(usize, usize, Steps, f64)>,
}

impl Variable {
    pub fn span(&self) -> f64 {
        self.high - self.low
    }
}

impl Variables {
    pub fn new(model: &Model) -> Self {
        let (mut own, mut first) = (Self::default(), 0);
        for (dial, lever) in model.dials.iter().enumerate() {
            let (periods, start) = (lever.periods(), own.all.len());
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
                    let sharing = lever.sharing.as_ref();
                    let (low, high) = sharing.map_or((low, high), |own| own.claims[cell].range(steps));
                    let (integer, first) = (sharing.is_some_and(|own| own.integer), first + steps.first);
                    let is_shared = sharing.is_some();
                    own.all.push(Variable {
                        dial,
                        cell,
                        steps,
                        low,
                        high,
                        is_shared,
                        integer,
                        first,
                        max_step,
                    });
                    max_step = reach;
                }
                first += model.steps();
            }
            own.add_pots(lever, start);
        }
        own
    }

    /// For a dial whose variables are those from `start` on.
    fn add_pots(&mut self, dial: &Dial, start: usize) {
        let Some(sharing) = &dial.sharing else { return };
        let periods = (self.all.len() - start) / dial.cells.len();
        for (period, pool) in (0..periods).flat_map(|at| sharing.pools.iter().map(move |pool| (at, pool))) {
            let members: Vec<usize> = pool.cells.iter().map(|cell| start + cell * periods + period).collect();
            let floors: f64 = members.iter().map(|at| self.all[*at].low).sum();
            let spare = (pool.total(self.all[members[0]].steps) - floors).max(0.0);
            for at in &members {
                let own = &mut self.all[*at];
                own.high = own.high.clamp(own.low, own.low + spare);
            }
            if spare > 0.0 {
                let terms = members.iter().map(|at| (*at, self.all[*at].span() / spare)).collect();
                self.rules.push(Linear { terms, most: 1.0 });
            }
            self.pots.push(Pot { members, spare, integer: sharing.integer });
        }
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
        let scaled =
            |own: &Variable| (plan.settings[own.dial][own.cell][own.steps.first] - own.low) / own.span();
        let mut point: Vec<f64> =
            self.all.iter().map(scaled).map(|x| if x.is_finite() { x } else { 0.0 }).collect();
        self.repair(&mut point);
        point
    }

    /// For each variable, how far the plan, made lawful, lies above its lowest setting.
    pub fn amounts(&self, plan: &Plan) -> Vec<f64> {
        self.lawful(self.read(plan).into_iter().zip(&self.all).map(|(x, own)| x * own.span()).collect())
    }

    /// `amounts`, with those of each pot brought within its rules.
    pub fn lawful(&self, mut amounts: Vec<f64>) -> Vec<f64> {
        for pot in &self.pots {
            let mut own: Vec<f64> =
                pot.members.iter().map(|at| amounts[*at].min(self.all[*at].span()).max(0.0)).collect();
            pot.fit(&mut own);
            pot.members.iter().zip(own).for_each(|(at, amount)| amounts[*at] = amount);
        }
        amounts
    }

    pub fn write_amounts(&self, amounts: &[f64], plan: &mut Plan) {
        self.set(self.all.iter().zip(amounts).map(|(own, amount)| (own.low + amount).min(own.high)), plan);
    }

    pub fn write(&self, point: &[f64], plan: &mut Plan) {
        let settings = self.all.iter().zip(point).map(|(own, x)| {
            let setting = if *x >= 1.0 { own.high } else { (own.low + x * own.span()).min(own.high) };
            // Scaling must not spoil a whole amount; on its way down a descent passes through others.
            let is_whole = own.integer && (setting - setting.round()).abs() <= 1e-14 * own.high;
            if is_whole { setting.round() } else { setting }
        });
        self.set(settings, plan);
    }

    fn set(&self, settings: impl Iterator<Item = f64>, plan: &mut Plan) {
        for (own, setting) in self.all.iter().zip(settings) {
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
        for pot in &self.pots {
            let mut amounts: Vec<f64> =
                pot.members.iter().map(|at| point[*at] * self.all[*at].span()).collect();
            pot.fit(&mut amounts);
            for (at, amount) in pot.members.iter().zip(amounts) {
                point[*at] = if amount > 0.0 { (amount / self.all[*at].span()).min(1.0) } else { 0.0 };
            }
        }
    }

    /// The gradient along the variables, given `slope` along each place in a program's gradient.
    pub fn gradient(&self, slope: impl Fn(usize) -> f64) -> Vec<f64> {
        let own =
            |own: &Variable| own.span() * (own.first..own.first + own.steps.count()).map(&slope).sum::<f64>();
        self.all.iter().map(own).collect()
    }
}

impl Pot {
    /// Scales amounts above the floors down to what is spare, and makes them whole by their largest remainders.
    fn fit(&self, amounts: &mut [f64]) {
        let sum: f64 = amounts.iter().sum();
        if sum > self.spare * (1.0 + 1e-14) {
            amounts.iter_mut().for_each(|amount| *amount *= self.spare / sum);
        }
        if self.integer && amounts.iter().any(|amount| amount.fract() != 0.0) {
            let mut order: Vec<usize> = (0..amounts.len()).collect();
            order.sort_by(|a, b| amounts[*b].fract().total_cmp(&amounts[*a].fract()));
            let raised = sum.min(self.spare).round() - amounts.iter().map(|own| own.floor()).sum::<f64>();
            for (rank, at) in order.into_iter().enumerate() {
                amounts[at] = if (rank as f64) < raised { amounts[at].ceil() } else { amounts[at].floor() };
            }
        }
    }
}
