//! Lower bounds on what the rest of a plan must cost, worked out backwards from the kernel alone.

mod dominance;
mod dynamics;
mod envelope;
mod grid;
mod guide;
mod hull;
mod looser;
mod reach;

pub(super) use dominance::Dominance;
pub(super) use dynamics::{Dynamics, Trajectory, Weights};
pub(super) use envelope::{Envelope, Recipe};
pub(super) use grid::Grid;
pub(super) use guide::{Bound, Bounds, Table};
pub(super) use looser::{Looser, RuleSet};
pub(super) use reach::Reach;
