//! The derivative of each operation, in any arithmetic.

use super::arithmetic::{Arithmetic, Binary, Unary};

impl Unary {
    /// The slope at `x`, where the operation gives `result`.
    pub fn slope<A: Arithmetic>(self, x: A::Value, result: A::Value, a: &mut A) -> A::Value {
        let [zero, one, minus_one, half] = [0.0, 1.0, -1.0, 0.5].map(|number| a.number(number));
        match self {
            Self::Negate => minus_one,
            Self::Abs => {
                let is_negative = a.binary(Binary::Less, x, zero);
                a.select(is_negative, minus_one, one)
            }
            Self::Exp => result,
            Self::Log => a.binary(Binary::Divide, one, x),
            // Zero in place of infinity, so that an empty compartment cannot spoil a whole gradient.
            Self::Sqrt => {
                let slope = a.binary(Binary::Divide, half, result);
                a.select(result, slope, zero)
            }
            Self::Floor | Self::Ceil => zero,
        }
    }
}

impl Binary {
    /// The slopes along `x` and along `y`, where the operation gives `result`. A kink has that of one side.
    pub fn slopes<A: Arithmetic>(
        self,
        x: A::Value,
        y: A::Value,
        result: A::Value,
        a: &mut A,
    ) -> [A::Value; 2] {
        let [zero, one, minus_one] = [0.0, 1.0, -1.0].map(|number| a.number(number));
        match self {
            Self::Add => [one, one],
            Self::Subtract => [one, minus_one],
            Self::Multiply => [y, x],
            Self::Divide => {
                let reciprocal = a.binary(Self::Divide, one, y);
                let ratio = a.binary(Self::Multiply, result, reciprocal);
                [reciprocal, a.unary(Unary::Negate, ratio)]
            }
            Self::Power => {
                let (scaled, log) = (a.binary(Self::Multiply, y, result), a.unary(Unary::Log, x));
                let along = [a.binary(Self::Divide, scaled, x), a.binary(Self::Multiply, result, log)];
                let at_zero = a.binary(Self::Equal, y, one);
                [a.select(x, along[0], at_zero), a.select(x, along[1], zero)]
            }
            Self::Min | Self::Max => {
                let takes_x =
                    if self == Self::Min { a.binary(Self::Less, x, y) } else { a.binary(Self::Less, y, x) };
                [takes_x, a.binary(Self::Subtract, one, takes_x)]
            }
            Self::Less | Self::LessOrEqual | Self::Equal => [zero, zero],
        }
    }
}
