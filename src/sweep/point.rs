//! What one point of a sweep gave, and the files from which an interrupted sweep goes on.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::error::Result;
use crate::input::files::Files;
use crate::output::write_all;
use crate::solve::control::Stop;

const FOLDER: &str = "points";
const FORMAT: u64 = 1;

/// Those fields of a result that a sweep keeps.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Point {
    /// A result's, or else `error` or `not run`.
    pub status: String,
    pub goal: Option<String>,
    pub value: Option<f64>,
    pub bound: Option<f64>,
    pub gap: Option<f64>,
    pub stopped: Option<String>,
    pub message: Option<String>,
    pub seconds: f64,
    pub outcomes: Map<String, Value>,
    /// The dimensions of each outcome that has any.
    pub over: IndexMap<String, Vec<String>>,
    pub constraints: Map<String, Value>,
    pub plan: Vec<Map<String, Value>>,
    pub warnings: Vec<String>,
}

impl Point {
    pub const FAILED: &str = "error";
    pub const NOT_RUN: &str = "not run";

    pub fn without_result(status: &str, message: Option<String>) -> Self {
        Self { status: status.to_owned(), message, ..Self::default() }
    }

    /// False where the figures, if any, are only those of a search's nearest miss.
    pub fn is_answer(&self) -> bool {
        matches!(self.status.as_str(), "optimal" | "feasible" | "violated")
    }

    /// Whether a limit on time or memory ended its search.
    pub fn is_cut_short(&self) -> bool {
        [Stop::TimeLimit, Stop::MemoryLimit].iter().any(|stop| self.stopped.as_deref() == Some(stop.name()))
    }

    pub fn is_finished(&self) -> bool {
        self.status != Self::NOT_RUN && self.stopped.as_deref() != Some(Stop::Interrupted.name())
    }

    /// An outcome that is one number; or, for `None`, the goal.
    pub fn figure(&self, outcome: Option<&str>) -> Option<f64> {
        outcome.map_or(self.value, |name| self.outcomes.get(name)?.as_f64()).filter(|_| self.is_answer())
    }
}

/// Keeps each point under a digest of all that it depends on, so no point can be taken for another.
pub(crate) struct Shelf(PathBuf);

impl Shelf {
    pub fn inside(folder: &Path) -> Self {
        Self(folder.join(FOLDER))
    }

    pub fn write(&self, fingerprint: &str, point: &Point) -> Result<()> {
        let stored = json!({ "format": FORMAT, "point": point });
        write_all(&self.0, &[(&format!("{fingerprint}.json"), &|out| Ok(writeln!(out, "{stored}")?))])
    }

    /// `None` if it is absent or unreadable, since it can be run again.
    pub fn read(&self, fingerprint: &str) -> Option<Point> {
        let stored = Files::default().checkpoint(&self.0.join(format!("{fingerprint}.json")), FORMAT).ok()?;
        Point::deserialize(&stored["point"]).ok()
    }
}
