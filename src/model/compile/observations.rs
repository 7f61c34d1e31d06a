//! The `[observations]` section.

use super::Compiler;
use crate::error::Result;
use crate::model::observation::Observation;

impl Compiler<'_> {
    pub(super) fn observations(&mut self) -> Result<Vec<Observation>> {
        Ok(Vec::new())
    }
}
