//! Closed ranges of numbers. An infinite end means that nothing is known on that side.

use std::ops::{Add, Mul};

use super::MARGIN;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

/// A product in which zero times infinity is zero, since the infinite end stands for some finite number.
#[inline]
pub(super) fn times(x: f64, y: f64) -> f64 {
    if x == 0.0 || y == 0.0 { 0.0 } else { x * y }
}

impl Interval {
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    pub const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };
    pub const ZERO: Self = Self { low: 0.0, high: 0.0 };

    /// An end that is NaN, or has overflowed inwards, says nothing.
    #[inline]
    pub fn new(low: f64, high: f64) -> Self {
        let low = if low < f64::INFINITY { low } else { f64::NEG_INFINITY };
        Self { low, high: if high > f64::NEG_INFINITY { high } else { f64::INFINITY } }
    }

    #[inline]
    pub fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    /// The range of some numbers.
    pub fn spanning(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().map(Self::point).fold(Self::EMPTY, Self::hull)
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    #[inline]
    pub fn is_finite(self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    #[inline]
    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    #[inline]
    pub fn meet(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.min(other.high) }
    }

    #[inline]
    pub fn nearest(self, value: f64) -> f64 {
        value.max(self.low).min(self.high)
    }

    #[inline]
    pub fn widened(self) -> Self {
        Self::new(self.low - MARGIN * self.low.abs(), self.high + MARGIN * self.high.abs())
    }

    /// The least of `factor * x` over the range.
    #[inline]
    pub fn least(self, factor: f64) -> f64 {
        times(factor, if factor > 0.0 { self.low } else { self.high })
    }

    #[inline]
    pub fn most(self, factor: f64) -> f64 {
        -self.least(-factor)
    }
}

impl Add for Interval {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(self.low + other.low, self.high + other.high)
    }
}

impl Mul for Interval {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::new(
            other.least(self.low).min(other.least(self.high)),
            other.most(self.low).max(other.most(self.high)),
        )
    }
}
