//! The variables that an export's forms are linear in. Each is a function of those before it.

use crate::engine::enclosure::{Form, Interval};
use crate::engine::unroll::Decision;
use crate::model::arithmetic::{Binary, Unary};
use crate::model::graph::NodeId;
use crate::model::lever::Level;

pub(super) type Id = u32;
/// A level for each of some choices, in order.
pub(super) type Case = Vec<(Id, Level)>;

pub(super) struct Variable<'m> {
    pub meaning: Meaning<'m>,
    /// Whether it only takes whole values.
    pub is_whole: bool,
    pub origin: Option<NodeId>,
}

pub(super) enum Meaning<'m> {
    /// A setting, or a choice of level. A choice is in no form: its parts are.
    Decision(Decision<'m>),
    /// A choice that the plan settles: level 1 where the form is at most 0, and level 0 where it is at least `gap`.
    Test {
        form: Form,
        gap: f64,
    },
    /// Another variable, or else 1, where the choices are as in `case`; 0 elsewhere.
    Part {
        case: Case,
        of: Option<Id>,
    },
    Sum {
        form: Form,
        name: Option<String>,
    },
    Max(Form, Form),
    Floor(Form),
    Curve(Curve),
    /// Of one value for each draw.
    Quantile {
        level: f64,
        values: Vec<Form>,
    },
    /// The mean above a quantile. It equals `exact`, which is only needed if something gains from its being high.
    Tail {
        level: f64,
        values: Vec<Form>,
        exact: Form,
    },
}

/// What only `.nl` can express.
#[derive(Clone)]
pub(crate) enum Curve {
    Unary(Unary, Form),
    Binary(Binary, Form, Form),
}

impl Curve {
    pub fn operands(&self) -> Vec<&Form> {
        match self {
            Self::Unary(_, x) => vec![x],
            Self::Binary(_, x, y) => vec![x, y],
        }
    }

    pub fn map(&self, mut f: impl FnMut(&Form) -> Form) -> Self {
        match self {
            Self::Unary(op, x) => Self::Unary(*op, f(x)),
            Self::Binary(op, x, y) => Self::Binary(*op, f(x), f(y)),
        }
    }

    pub fn value(&self, values: &[f64]) -> f64 {
        match self {
            Self::Unary(op, x) => op.apply(x.value(values)),
            Self::Binary(op, x, y) => op.apply(x.value(values), y.value(values)),
        }
    }

    /// Its range, and for each operand a range that has the signs of its slope.
    pub(super) fn enclose(&self, range: impl Fn(&Form) -> Interval) -> (Interval, [Interval; 2]) {
        let (all, rising) = (Interval::ALL, Interval::point(1.0));
        let x = range(self.operands()[0]);
        let ends = |f: &dyn Fn(f64) -> f64, x: Interval| {
            let (a, b) = (f(x.low), f(x.high));
            if a.is_nan() || b.is_nan() { all } else { Interval::new(a.min(b), a.max(b)) }
        };
        let positive = Interval { low: x.low.max(0.0) + 0.0, high: x.high.max(0.0) };
        // An argument that may leave its domain must be exact, or a solver could push it back in.
        let within = |slope| if x.low >= 0.0 { slope } else { all };
        match self {
            Self::Unary(op @ Unary::Exp, _) => (ends(&|x| op.apply(x), x), [rising, all]),
            Self::Unary(op, _) => (ends(&|x| op.apply(x), positive), [within(rising), all]),
            Self::Binary(Binary::Multiply, _, y) => (x * range(y), [range(y), x]),
            Self::Binary(Binary::Divide, _, y) => match range(y) {
                y if y.contains(0.0) => (all, [all, all]),
                y => (x * ends(&f64::recip, y), [y, x * Interval::point(-1.0)]),
            },
            Self::Binary(_, _, y) if y.terms.is_empty() => {
                let (power, slopes) =
                    (|x: f64| x.powf(y.constant), [within(Interval::point(y.constant)), all]);
                match y.constant {
                    exponent if x.low >= 0.0 || exponent.fract() != 0.0 => (ends(&power, positive), slopes),
                    0.0.. => (ends(&power, x).hull(Interval::ZERO), slopes),
                    _ => (all, slopes),
                }
            }
            Self::Binary(..) => (all, [all, all]),
        }
    }
}

/// `constant + sum of factor * variable`, from terms in any order.
pub(super) fn linear(constant: f64, terms: impl IntoIterator<Item = (Id, f64)>) -> Form {
    let mut terms: Vec<(Id, f64)> = terms.into_iter().collect();
    terms.sort_by_key(|term| term.0);
    let merged =
        terms.chunk_by(|a, b| a.0 == b.0).map(|like| (like[0].0, like.iter().map(|own| own.1).sum()));
    Form { constant, terms: merged.filter(|term| term.1 != 0.0).collect() }
}

pub(super) fn single(variable: Id) -> Form {
    Form::variable(variable as usize)
}

pub(super) fn as_number(form: &Form) -> Option<f64> {
    form.terms.is_empty().then_some(form.constant)
}
