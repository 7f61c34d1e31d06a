//! Linear bounds on a step over a box of states.
//!
//! Each atom gets a plane below it and a plane above it. A weighted sum of the step's results is then
//! bounded from below by substituting backwards, so that an atom's net weight decides which plane it takes.

use super::MARGIN;
use super::expand::Expansion;
use super::form::{Atom, Curve, Form, Kind, truth};
use super::interval::{Interval, times};
use crate::model::arithmetic::Unary;

/// `x * first operand + y * second operand + constant`
#[derive(Clone, Copy)]
struct Plane {
    x: f64,
    y: f64,
    constant: f64,
}

impl Plane {
    fn flat(constant: f64) -> Self {
        Self { x: 0.0, y: 0.0, constant }
    }

    /// The first operand, or else the second, moved by `constant`.
    fn operand(first: bool, constant: f64) -> Self {
        Self { x: f64::from(first), y: f64::from(!first), constant }
    }

    /// Exact where either operand is at the given value.
    fn corner(x: f64, y: f64) -> Self {
        Self { x: y, y: x, constant: -x * y }
    }

    fn mean(self, other: Self) -> Self {
        Self {
            x: 0.5 * (self.x + other.x),
            y: 0.5 * (self.y + other.y),
            constant: 0.5 * (self.constant + other.constant),
        }
    }

    fn or_flat(self, constant: f64) -> Self {
        if (self.x + self.y + self.constant).is_finite() { self } else { Self::flat(constant) }
    }
}

/// Where the bounds should be tight. Any choice is valid.
#[derive(Clone, Copy)]
pub(crate) enum Anchor<'a> {
    /// Evenly over the box, which suits a small one.
    Centre,
    /// Near some states. Where they disagree about a kink, the bound takes their average.
    Near(&'a [&'a [f64]]),
}

/// Reusable space for bounding one step.
#[derive(Default)]
pub(crate) struct Relaxation {
    /// Of every variable.
    pub ranges: Vec<Interval>,
    /// Below and above each atom.
    planes: Vec<[Plane; 2]>,
    points: Vec<Vec<f64>>,
    /// The sum being bounded.
    constant: f64,
    factors: Vec<f64>,
    /// For each open cell, the cost of each of its levels.
    choices: Vec<Vec<f64>>,
}

impl Relaxation {
    pub fn relax(&mut self, step: &Expansion, region: &[Interval], anchor: Anchor) {
        let near = if let Anchor::Near(points) = anchor { points } else { &[] };
        self.points.resize(near.len(), Vec::new());
        for (values, point) in self.points.iter_mut().zip(near).filter(|_| !step.atoms.is_empty()) {
            values.clear();
            values.extend_from_slice(&point[..step.states()]);
            step.evaluate(values);
        }
        self.ranges.clear();
        self.ranges.extend_from_slice(region);
        self.planes.clear();
        for atom in &step.atoms {
            let (x, y) = (atom.operands[0].range(&self.ranges), atom.operands[1].range(&self.ranges));
            let range = atom.range(x, y, &self.ranges);
            let [below, above] = self
                .planes_of(atom, x, y, step.has_branches)
                .unwrap_or([Plane::flat(range.low), Plane::flat(range.high)]);
            self.planes.push([below.or_flat(range.low), above.or_flat(range.high)]);
            self.ranges.push(range);
        }
        self.factors.resize(self.ranges.len(), 0.0);
    }

    /// A value of `form` to be tight at, within its `range`.
    fn favoured(&self, form: &Form, range: Interval) -> f64 {
        range.nearest(self.points.first().map_or(0.5 * (range.low + range.high), |values| form.value(values)))
    }

    /// The share of the anchors at which `form` is above zero.
    fn share_positive(&self, form: &Form) -> Option<f64> {
        let positive = self.points.iter().filter(|values| form.value(values) > 0.0).count();
        (!self.points.is_empty()).then(|| positive as f64 / self.points.len() as f64)
    }

    /// `None` where nothing is better than the atom's range.
    fn planes_of(&self, atom: &Atom, x: Interval, y: Interval, has_branches: bool) -> Option<[Plane; 2]> {
        match &atom.kind {
            Kind::Sum => Some([Plane::operand(true, 0.0); 2]),
            Kind::Product => Some(self.product(atom, x, y)),
            Kind::Max(difference) => {
                let lead = difference.range(&self.ranges);
                if lead.low >= 0.0 || lead.high <= 0.0 {
                    return Some([Plane::operand(lead.low >= 0.0, 0.0); 2]);
                }
                let chord = if lead.high.is_finite() { lead.high / lead.width() } else { 1.0 };
                let share = self.share_positive(difference).unwrap_or(chord);
                let gap = times(chord, -lead.low).max(times(1.0 - chord, lead.high));
                Some([
                    Plane { x: share, y: 1.0 - share, constant: 0.0 },
                    Plane { x: chord, y: 1.0 - chord, constant: gap },
                ])
            }
            Kind::Select(condition, difference) => {
                if let Some(holds) = truth(condition.range(&self.ranges)) {
                    return Some([Plane::operand(holds, 0.0); 2]);
                }
                let lead = difference.range(&self.ranges);
                // One branch bounds both, if it is always the lower or always the higher.
                (lead.low >= 0.0 || lead.high <= 0.0)
                    .then(|| [lead.low < 0.0, lead.low >= 0.0].map(|first| Plane::operand(first, 0.0)))
            }
            // A branch that is not taken may be undefined, and its planes must then hold for a stand-in value.
            Kind::Curve(curve) if has_branches && !curve.is_defined_on(x) => None,
            Kind::Curve(curve) => self.curve(*curve, &atom.operands[0], x),
            Kind::Round(op) if x.width() > 1.0 => {
                let shift = f64::from(*op == Unary::Ceil);
                Some([Plane::operand(true, shift - 1.0), Plane::operand(true, shift)])
            }
            _ => None,
        }
    }

    /// McCormick's planes.
    fn product(&self, atom: &Atom, x: Interval, y: Interval) -> [Plane; 2] {
        let below = [Plane::corner(x.low, y.low), Plane::corner(x.high, y.high)];
        let above = [Plane::corner(x.high, y.low), Plane::corner(x.low, y.high)];
        if self.points.is_empty() {
            return [below[0].mean(below[1]), above[0].mean(above[1])];
        }
        let place = |form, range: Interval| {
            Some((self.favoured(form, range) - range.low) / range.width()).filter(|at| at.is_finite())
        };
        let [at_x, at_y] = [(&atom.operands[0], x), (&atom.operands[1], y)]
            .map(|(form, range)| place(form, range).unwrap_or(0.0));
        // The low corner is preferred: ranges that grow with an epidemic have far-off high ends.
        let high_x = if x.is_finite() && y.is_finite() { at_x >= at_y } else { x.high.is_finite() };
        [below[usize::from(at_x + at_y > 1.25)], above[usize::from(!high_x)]]
    }

    /// A tangent on the side that the curve bends away from, and the chord on the other.
    fn curve(&self, curve: Curve, operand: &Form, x: Interval) -> Option<[Plane; 2]> {
        let (x, convex) = curve.regular(x).or((curve == Curve::Power(2.0)).then_some((x, true)))?;
        let line = |at: f64, slope: f64, side: f64| {
            let (value, run) = (curve.value(at), slope * at);
            Plane { x: slope, y: 0.0, constant: value - run + side * MARGIN * (value.abs() + run.abs()) }
        };
        let (at, outward) = (self.favoured(operand, x), if convex { 1.0 } else { -1.0 });
        let chord_slope = (curve.value(x.high) - curve.value(x.low)) / x.width();
        let ends = [x.low, x.high].map(|end| line(end, chord_slope, outward));
        let chord = if (ends[0].constant > ends[1].constant) == convex { ends[0] } else { ends[1] };
        let chord = if x.is_finite() { chord } else { Plane::flat(f64::NAN) };
        let tangent = line(at, curve.slope(at), -outward);
        Some(if convex { [tangent, chord] } else { [chord, tangent] })
    }

    /// Begins a weighted sum of forms.
    #[inline]
    pub fn start(&mut self) {
        self.constant = 0.0;
        self.factors.fill(0.0);
    }

    #[inline]
    pub fn add(&mut self, weight: f64, form: &Form) {
        if weight != 0.0 {
            form.terms
                .iter()
                .for_each(|(variable, factor)| self.factors[*variable as usize] += weight * factor);
            self.add_constant(weight * form.constant);
        }
    }

    #[inline]
    fn add_constant(&mut self, term: f64) {
        self.constant += term - MARGIN * term.abs();
    }

    /// A plane in the states that lies below the sum throughout the box: its constant and slopes.
    #[inline(always)]
    pub fn finish(&mut self, step: &Expansion) -> (f64, &[f64]) {
        let states = step.states();
        for (at, atom) in step.atoms.iter().enumerate().rev() {
            let weight = self.factors[states + at];
            if weight == 0.0 {
                continue;
            }
            if let Kind::Choice(cell, options) = &atom.kind {
                self.choices.resize(self.choices.len().max(cell + 1), Vec::new());
                self.choices[*cell].resize(options.len(), 0.0);
                self.choices[*cell]
                    .iter_mut()
                    .zip(options)
                    .for_each(|(cost, option)| *cost += weight * option);
                continue;
            }
            let plane = self.planes[at][usize::from(weight < 0.0)];
            self.add_constant(weight * plane.constant);
            self.add(weight * plane.x, &atom.operands[0]);
            self.add(weight * plane.y, &atom.operands[1]);
        }
        while let Some(costs) = self.choices.pop() {
            self.add_constant(if costs.is_empty() { 0.0 } else { Interval::spanning(costs).low });
        }
        if !self.factors[..states].iter().fold(self.constant, |sum, factor| sum + factor).is_finite() {
            self.start();
            self.constant = f64::NEG_INFINITY;
        }
        (self.constant, &self.factors[..states])
    }

    /// The least that `weight * form` can be in the box, by the plane below it.
    pub fn least(&mut self, step: &Expansion, weight: f64, form: &Form) -> f64 {
        self.start();
        self.add(weight, form);
        let constant = self.finish(step).0;
        let terms =
            self.factors[..step.states()].iter().zip(&self.ranges).map(|(slope, range)| range.least(*slope));
        Interval::point(terms.fold(constant, |sum, term| sum + term - MARGIN * term.abs())).low
    }
}
