//! What one step can do over a whole box of states: ranges, linear bounds and ranges of derivatives.
//!
//! Arithmetic here is rounded to nearest, not outwards. Every result is instead widened by [`MARGIN`] of the
//! size of the terms that made it, which is several hundred times what one rounding can lose.

mod expand;
mod form;
mod interval;
mod relax;
mod slopes;

pub(crate) use expand::{Expander, Expansion, Levels};
pub(crate) use form::Form;
pub(crate) use interval::Interval;
pub(crate) use relax::{Anchor, Relaxation};

pub(crate) const MARGIN: f64 = 1e-13;
