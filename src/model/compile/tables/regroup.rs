//! Reads a table that has other age bands than the model.

use super::entries::{Entries, Wanted};
use super::lookup::Lookup;
use crate::error::Result;
use crate::input::files::Files;

impl Lookup<'_> {
    pub fn regrouped(&self, wanted: Wanted, files: &mut Files) -> Result<Entries> {
        if let Some(regroup) = self.item.present("regroup") {
            return Err(regroup.key.error("age bands cannot be regrouped yet"));
        }
        self.entries(wanted, files)
    }

    pub fn array(&self, default: Option<f64>, files: &mut Files) -> Result<Vec<f64>> {
        self.complete(&self.regrouped(Wanted::NUMBERS, files)?, default)
    }
}
