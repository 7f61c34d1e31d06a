//! The `[fit]` section.

use super::Compiler;
use crate::error::Result;
use crate::model::calibration::Calibration;

impl Compiler<'_> {
    pub(super) fn calibration(&mut self) -> Result<Calibration> {
        Ok(Calibration::default())
    }
}
