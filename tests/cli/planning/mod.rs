//! Dials, draws, risk and re-planning.
