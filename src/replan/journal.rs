//! What has been decided so far, and the file from which an interrupted loop goes on.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::error::{Error, Result};
use crate::input::files::Files;
use crate::model::Model;
use crate::model::plan::Plan;
use crate::output::write_all;

const NAME: &str = "replan.json";
const FORMAT: u64 = 1;

/// One turn of the loop. Steps count from 1, and both ends are included.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Window {
    pub from: usize,
    pub to: usize,
    pub applied_to: usize,
    /// The goal as it was foreseen then, up to the window's end.
    pub value: Option<f64>,
    /// Whether the limits were foreseen to hold.
    pub holds: bool,
    /// Whether the time limit cut its search short.
    pub timed_out: bool,
    pub refitted: bool,
    pub corrected: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Journal {
    pub windows: Vec<Window>,
    /// The steps applied, and then the rest of the latest window's plan. It may run past the end.
    pub plan: Plan,
}

/// Where the journal is kept.
#[derive(Clone, Copy)]
pub(crate) struct Shelf<'a> {
    pub folder: &'a Path,
    /// Whether to start from the one that is there.
    pub resume: bool,
    /// Stands for all the inputs and settings that the plan depends on.
    pub fingerprint: &'a str,
}

impl Shelf<'_> {
    pub(super) fn write(&self, journal: &Journal) -> Result<()> {
        let stored = json!({ "format": FORMAT, "fingerprint": self.fingerprint, "journal": journal });
        write_all(self.folder, &[(NAME, &|out| Ok(writeln!(out, "{stored}")?))])
    }

    pub(super) fn read(&self, model: &Model) -> Result<Journal> {
        let path = self.folder.join(NAME);
        let refused = |why: &str| {
            Error::input(format!("{} {why}", path.display())).hint("leave out --resume to start afresh")
        };
        let stored = Files::default().checkpoint(&path, FORMAT)?;
        if stored["fingerprint"] != self.fingerprint {
            return Err(refused("belongs to a run with other files or settings"));
        }
        let journal = Journal::deserialize(&stored["journal"])
            .map_err(|error| refused(&format!("is damaged: {error}")))?;
        let follows = |pair: &[Window]| pair[1].from == pair[0].applied_to + 1;
        let is_whole = journal.plan.fits(model)
            && journal.windows.windows(2).all(follows)
            && journal
                .windows
                .iter()
                .all(|own| 0 < own.from && own.from <= own.applied_to && own.applied_to <= model.steps());
        if is_whole { Ok(journal) } else { Err(refused("is damaged")) }
    }
}
