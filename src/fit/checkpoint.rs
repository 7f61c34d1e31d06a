//! The file from which an ABC run goes on.

use std::path::Path;

use serde::Deserialize;
use serde_json::json;

use super::samplers::abc::Checkpoint;
use crate::error::{Error, Result};
use crate::input::files::Files;
use crate::model::Model;
use crate::output::write_all;

const NAME: &str = "checkpoint.json";
const FORMAT: u64 = 1;

#[derive(Clone, Copy)]
pub(crate) struct Checkpoints<'a> {
    pub folder: &'a Path,
    /// Whether to start from the one that is there.
    pub resume: bool,
}

#[derive(Deserialize)]
struct Stored {
    parameters: Vec<String>,
    state: Checkpoint,
}

fn names(model: &Model) -> Vec<&str> {
    model.coordinates.iter().map(|coordinate| coordinate.name.as_str()).collect()
}

impl Checkpoints<'_> {
    pub(super) fn write(&self, model: &Model, state: &Checkpoint) -> Result<()> {
        let stored = json!({ "format": FORMAT, "parameters": names(model), "state": state });
        write_all(self.folder, &[(NAME, &|out| Ok(writeln!(out, "{stored}")?))])
    }

    /// The sampler checks that the priors and the distances are still those of the stored particles.
    pub(super) fn read(&self, model: &Model) -> Result<Option<Checkpoint>> {
        if !self.resume {
            return Ok(None);
        }
        let path = self.folder.join(NAME);
        let afresh = |error: Error| error.hint("leave out --resume to start afresh");
        let refused = |why: &str| afresh(Error::input(format!("{} {why}", path.display())));
        let stored = Files::default().checkpoint(&path, FORMAT)?;
        let stored = Stored::deserialize(stored).map_err(|error| refused(&format!("is damaged: {error}")))?;
        if stored.parameters != names(model) {
            return Err(refused("belongs to another scenario: its parameters differ"));
        }
        Ok(Some(stored.state))
    }
}
