//! Linear forms, and the non-linear atoms that they are linear in.

use super::MARGIN;
use super::interval::Interval;
use crate::model::arithmetic::{Binary, Unary, select};

/// Terms that cancel to within this share of their size leave only rounding behind.
const CANCELLED: f64 = 4.0 * f64::EPSILON;

/// `constant + sum of factor * variable`. The variables are the states, then the atoms.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Form {
    pub constant: f64,
    /// In order of variable.
    pub terms: Vec<(u32, f64)>,
}

impl Form {
    pub fn number(constant: f64) -> Self {
        Self { constant, terms: Vec::new() }
    }

    pub fn variable(variable: usize) -> Self {
        Self { constant: 0.0, terms: vec![(variable as u32, 1.0)] }
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self::default().plus(factor, self)
    }

    /// `self + factor * other`
    pub fn plus(&self, factor: f64, other: &Self) -> Self {
        if factor == 0.0 {
            return self.clone();
        }
        let mut terms = Vec::with_capacity(self.terms.len() + other.terms.len());
        let mut own = self.terms.iter().copied().peekable();
        for &(variable, theirs) in &other.terms {
            terms.extend(std::iter::from_fn(|| own.next_if(|term| term.0 < variable)));
            let ours = own.next_if(|term| term.0 == variable).map_or(0.0, |term| term.1);
            let sum = ours + factor * theirs;
            if sum.abs() > CANCELLED * ours.abs() || !sum.is_finite() {
                terms.push((variable, sum));
            }
        }
        terms.extend(own);
        Self { constant: self.constant + factor * other.constant, terms }
    }

    /// The factor by which the terms of `other` give those of this form, if there is one.
    pub fn ratio_to(&self, other: &Self) -> Option<f64> {
        let ratio = self.terms.first()?.1 / other.terms.first()?.1;
        self.plus(-ratio, other).terms.is_empty().then_some(ratio)
    }

    #[inline]
    pub fn value(&self, values: &[f64]) -> f64 {
        self.terms
            .iter()
            .fold(self.constant, |sum, (variable, factor)| sum + factor * values[*variable as usize])
    }

    #[inline]
    pub fn range(&self, ranges: &[Interval]) -> Interval {
        if let (0.0, [(variable, 1.0)]) = (self.constant, self.terms.as_slice()) {
            return ranges[*variable as usize];
        }
        let slack = if self.terms.is_empty() { 0.0 } else { MARGIN * self.constant.abs() };
        let (mut low, mut high) = (self.constant - slack, self.constant + slack);
        for (variable, factor) in &self.terms {
            let (least, most) =
                (ranges[*variable as usize].least(*factor), ranges[*variable as usize].most(*factor));
            (low, high) = (low + least - MARGIN * least.abs(), high + most + MARGIN * most.abs());
        }
        Interval::new(low, high)
    }
}

/// A function of one number that is monotone, and convex or concave, for positive numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Curve {
    Exp,
    Log,
    Power(f64),
}

impl Curve {
    pub fn value(self, x: f64) -> f64 {
        match self {
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Power(exponent) => x.powf(exponent),
        }
    }

    pub fn slope(self, x: f64) -> f64 {
        match self {
            Self::Exp => x.exp(),
            Self::Log => 1.0 / x,
            Self::Power(exponent) => exponent * x.powf(exponent - 1.0),
        }
    }

    /// The part of `x` where the curve is defined, if it is monotone and bends one way there; and whether it is convex.
    pub fn regular(self, x: Interval) -> Option<(Interval, bool)> {
        // Adding zero turns -0 into 0, whose reciprocal has the right sign.
        let positive = Interval { low: x.low.max(0.0) + 0.0, ..x };
        match self {
            Self::Exp => Some((x, true)),
            Self::Log => Some((positive, false)),
            Self::Power(exponent) if x.low >= 0.0 || exponent.fract() != 0.0 => {
                Some((positive, !(0.0..1.0).contains(&exponent)))
            }
            Self::Power(exponent) if x.high < 0.0 => Some((x, exponent % 2.0 == 0.0)),
            Self::Power(_) => None,
        }
        .filter(|(x, _)| !x.is_empty())
    }

    /// Whether it gives no NaN anywhere in `x`.
    pub fn is_defined_on(self, x: Interval) -> bool {
        x.low >= 0.0 || self == Self::Exp || matches!(self, Self::Power(exponent) if exponent.fract() == 0.0)
    }

    fn range(self, x: Interval) -> Interval {
        let ends = |x: Interval| {
            let (first, second) = (self.value(x.low), self.value(x.high));
            Interval::new(first.min(second), first.max(second)).widened()
        };
        match (self.regular(x), self) {
            (Some((x, _)), _) => ends(x),
            (None, Self::Power(exponent)) if exponent > 0.0 && exponent.fract() == 0.0 => {
                ends(x).hull(Interval::ZERO)
            }
            _ => Interval::ALL,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    /// The first operand: a long form, named so that others stay short.
    Sum,
    Product,
    /// The third form is the first operand less the second.
    Max(Form),
    /// The first operand where the condition holds, else the second. The forms are the condition and the difference.
    Select(Form, Form),
    Curve(Curve),
    /// Floor or ceiling.
    Round(Unary),
    /// A comparison, or a power whose exponent varies.
    Other(Binary),
    /// A number for each level of a lever cell that is left open.
    Choice(usize, Vec<f64>),
    /// Anything in the range.
    Unknown(Interval),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Atom {
    pub kind: Kind,
    pub operands: [Form; 2],
}

/// Whether a condition in `range` holds, if that is settled.
pub(super) fn truth(range: Interval) -> Option<bool> {
    if range == Interval::ZERO { Some(false) } else { (!range.contains(0.0)).then_some(true) }
}

impl Atom {
    /// An open choice or an unknown has no one value; it gives one that is possible.
    pub fn value(&self, values: &[f64]) -> f64 {
        let (x, y) = (self.operands[0].value(values), self.operands[1].value(values));
        match &self.kind {
            Kind::Sum => x,
            Kind::Product => x * y,
            Kind::Max(_) => x.max(y),
            Kind::Select(condition, _) => select(condition.value(values), x, y),
            Kind::Curve(curve) => curve.value(x),
            Kind::Round(op) => op.apply(x),
            Kind::Other(op) => op.apply(x, y),
            Kind::Choice(_, options) => Interval::spanning(options.iter().copied()).low,
            Kind::Unknown(range) => range.nearest(0.0),
        }
    }

    /// The range of the atom when its operands lie in `x` and `y`.
    #[inline]
    pub fn range(&self, x: Interval, y: Interval, ranges: &[Interval]) -> Interval {
        let verdict =
            |surely: bool, surely_not: bool| Interval::new(f64::from(surely), f64::from(!surely_not));
        match &self.kind {
            Kind::Sum => x,
            Kind::Product => (x * y).widened(),
            Kind::Max(_) => Interval::new(x.low.max(y.low), x.high.max(y.high)),
            Kind::Select(condition, _) => {
                truth(condition.range(ranges)).map_or(x.hull(y), |holds| if holds { x } else { y })
            }
            Kind::Curve(curve) => curve.range(x),
            Kind::Round(op) => Interval::new(op.apply(x.low), op.apply(x.high)),
            Kind::Other(Binary::Less) => verdict(x.high < y.low, x.low >= y.high),
            Kind::Other(Binary::LessOrEqual) => verdict(x.high <= y.low, x.low > y.high),
            Kind::Other(Binary::Equal) => verdict(x.width() == 0.0 && x == y, x.meet(y).is_empty()),
            Kind::Other(Binary::Power) if x.low > 0.0 => {
                Curve::Exp.range((Curve::Log.range(x) * y).widened())
            }
            Kind::Other(_) => Interval::ALL,
            Kind::Choice(_, options) => Interval::spanning(options.iter().copied()),
            Kind::Unknown(range) => *range,
        }
    }

    /// Every form that the atom reads.
    pub fn forms(&self) -> impl Iterator<Item = &Form> {
        self.operands.iter().chain(if let Kind::Select(condition, _) = &self.kind {
            Some(condition)
        } else {
            None
        })
    }
}
