//! What the `[fit]` section asks for.

#[derive(Clone, Default)]
pub(crate) struct Calibration {}
