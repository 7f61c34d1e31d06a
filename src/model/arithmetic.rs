//! What each operation means for plain numbers. Every evaluator must agree with this.
//!
//! A NaN passes through every operation, comparisons included, so that it cannot be hidden.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Negate,
    Abs,
    Exp,
    Log,
    Sqrt,
    Floor,
    Ceil,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Less,
    LessOrEqual,
    Equal,
}

impl Unary {
    #[inline(always)]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Negate => -x,
            Self::Abs => x.abs(),
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Sqrt => x.sqrt(),
            Self::Floor => x.floor(),
            Self::Ceil => x.ceil(),
        }
    }
}

impl Binary {
    #[inline(always)]
    pub fn apply(self, x: f64, y: f64) -> f64 {
        let unless_nan = |value: f64| if x.is_nan() | y.is_nan() { f64::NAN } else { value };
        let truth = |holds: bool| unless_nan(if holds { 1.0 } else { 0.0 });
        match self {
            Self::Add => x + y,
            Self::Subtract => x - y,
            Self::Multiply => x * y,
            Self::Divide => x / y,
            Self::Power => unless_nan(x.powf(y)),
            Self::Min => unless_nan(if x < y { x } else { y }),
            Self::Max => unless_nan(if x > y { x } else { y }),
            Self::Less => truth(x < y),
            Self::LessOrEqual => truth(x <= y),
            Self::Equal => truth(x == y),
        }
    }
}

#[inline(always)]
pub(crate) fn select(condition: f64, yes: f64, no: f64) -> f64 {
    let chosen = if condition != 0.0 { yes } else { no };
    if condition.is_nan() { condition } else { chosen }
}

/// Something that arrays can be made of: numbers, or the nodes of a scalar graph.
pub(crate) trait Arithmetic {
    type Value: Copy;

    fn number(&mut self, value: f64) -> Self::Value;
    fn unary(&mut self, op: Unary, x: Self::Value) -> Self::Value;
    fn binary(&mut self, op: Binary, x: Self::Value, y: Self::Value) -> Self::Value;
    fn select(&mut self, condition: Self::Value, yes: Self::Value, no: Self::Value) -> Self::Value;
    /// The value as a number, if it is known to be one.
    fn as_number(&self, x: Self::Value) -> Option<f64>;

    /// `options[position]`, of which there is at least one.
    fn pick(&mut self, position: Self::Value, options: &[Self::Value]) -> Self::Value {
        if let Some(position) = self.as_number(position) {
            return options[position as usize];
        }
        options.iter().enumerate().skip(1).fold(options[0], |otherwise, (at, option)| {
            let at = self.number(at as f64);
            let chosen = self.binary(Binary::Equal, position, at);
            self.select(chosen, *option, otherwise)
        })
    }
}

/// Whatever does its arithmetic on plain numbers.
pub(crate) trait Numeric {}

pub(crate) struct Real;

impl Numeric for Real {}

impl<T: Numeric> Arithmetic for T {
    type Value = f64;

    fn number(&mut self, value: f64) -> f64 {
        value
    }

    fn unary(&mut self, op: Unary, x: f64) -> f64 {
        op.apply(x)
    }

    #[inline(always)]
    fn binary(&mut self, op: Binary, x: f64, y: f64) -> f64 {
        op.apply(x, y)
    }

    fn select(&mut self, condition: f64, yes: f64, no: f64) -> f64 {
        select(condition, yes, no)
    }

    fn as_number(&self, x: f64) -> Option<f64> {
        Some(x)
    }
}
