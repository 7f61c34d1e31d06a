//! Inputs that are held in memory: tables that a program gives, and what was read, for a process with no such disk.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::table::{Cell, MAX_CELLS, Row, Sheet, too_many_cells};
use crate::error::{Error, Result};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Memory {
    /// By path. They are not serialised, since bytes are better sent as they are.
    #[serde(skip)]
    pub contents: IndexMap<PathBuf, Arc<[u8]>>,
    /// The contents that are a table as JSON (whether it has headings, then its rows), each with the name that it stands in for, if any.
    pub tables: IndexMap<PathBuf, Option<String>>,
    /// What each path that was looked for turned out to be.
    pub found: IndexMap<PathBuf, Option<PathBuf>>,
    pub folders: IndexMap<PathBuf, bool>,
    /// Whether the disk is out of bounds.
    pub is_sealed: bool,
}

impl Memory {
    pub fn hold_file(&mut self, path: &Path, bytes: &[u8]) {
        self.contents.insert(path.to_owned(), bytes.into());
        self.found.insert(path.to_owned(), Some(path.to_owned()));
    }

    /// Gives the path by which the table is read, which is also its name in messages.
    pub fn hold_table(&mut self, name: &str, rows: &[u8], stands_in: bool) -> PathBuf {
        let (own, mut path, mut number) =
            (stands_in.then(|| name.to_owned()), PathBuf::from(format!("<{name}>")), 1);
        // Only a table that stands in for the same file is replaced.
        while self.tables.get(&path).is_some_and(|other| own.is_none() || *other != own) {
            number += 1;
            path = format!("<{name} {number}>").into();
        }
        self.hold_file(&path, rows);
        self.tables.insert(path.clone(), own);
        path
    }

    /// The tables that stand in for files, with the names of those.
    pub fn stand_ins(&self) -> impl Iterator<Item = (&Path, &str)> {
        self.tables.iter().filter_map(|(path, name)| Some((path.as_path(), name.as_deref()?)))
    }
}

/// Numbers stay numbers, as in a workbook, so no separator, encoding or decimal mark can be mistaken.
pub(super) fn sheet(name: &str, rows: &[u8]) -> Result<Sheet> {
    let (is_headed, rows): (bool, Vec<Vec<Value>>) =
        serde_json::from_slice(rows).map_err(|error| Error::input(format!("{name}: {error}")))?;
    if rows.iter().map(Vec::len).sum::<usize>() > MAX_CELLS {
        return Err(too_many_cells(name));
    }
    let cell = |value: &Value| match value {
        Value::Null => Cell::text(""),
        Value::String(text) => Cell::text(text),
        // A whole number may be a label, with more digits than a float keeps.
        other => other
            .as_f64()
            .filter(|_| other.is_f64())
            .map_or_else(|| Cell::text(&other.to_string()), Cell::number),
    };
    let rows = (1..).zip(rows).map(|(line, row)| Row { line, cells: row.iter().map(cell).collect() });
    let mut sheet = Sheet::new(name.to_owned(), rows.collect(), None);
    sheet.is_headed = is_headed;
    Ok(sheet)
}
