//! A result of any kind, with its tables as columns.

use std::fmt::Display;
use std::path::Path;

use indexmap::IndexSet;
use jiff::civil::date;

use crate::error::{Error, Result};
use crate::output::Written;
use crate::results::publish::{self, Publish};
use crate::results::table::{Cell, Rows};
use crate::workers;

/// What a command gave.
pub struct Answer {
    /// As `--json` prints it.
    pub json: String,
    /// As the command line prints it.
    pub summary: String,
    /// `None` for a check and for an export.
    result: Option<Box<dyn Publish + Send>>,
}

/// One column of a table, in arrays that NumPy takes as they are.
#[derive(Default)]
pub struct Column {
    /// Its name.
    pub heading: String,
    /// For each cell, the first letter of blank, text, number, whole, date or flag.
    pub kinds: Vec<u8>,
    /// For each cell, eight little-endian bytes of a float: text is its place in `texts`, and a date its day from 1970.
    pub values: Vec<u8>,
    /// Each only once.
    pub texts: IndexSet<String>,
}

impl Answer {
    pub(super) fn of(result: impl Publish + Display + Send + 'static) -> Self {
        Self {
            json: format!("{:#}", result.json()),
            summary: result.to_string(),
            result: Some(Box::new(result)),
        }
    }

    /// For a result that has no tables and no report.
    pub(super) fn brief(json: String, summary: impl Display) -> Self {
        Self { json, summary: summary.to_string(), result: None }
    }

    fn result(&self) -> Result<&(dyn Publish + Send)> {
        self.result.as_deref().ok_or_else(|| Error::other("this result has no tables and no report"))
    }

    /// The names of its tables.
    pub fn tables(&self) -> Result<Vec<&'static str>> {
        Ok(self.result()?.tables().iter().map(|table| table.name).collect())
    }

    /// One of its tables.
    pub fn table(&self, name: &str) -> Result<Vec<Column>> {
        let (result, names) = (self.result()?, self.tables()?);
        workers::run(None, || {
            let (table, mut columns) =
                (result.tables().into_iter().find(|table| table.name == name), Vec::new());
            let table = table.ok_or_else(|| {
                Error::input(format!("this result has no table `{name}`")).suggest(name, names)
            })?;
            (table.fill)(&mut columns)
                .map_err(|error| Error::other(format!("cannot make `{name}`: {error}")))?;
            Ok(columns)
        })
    }

    /// One of the JSON files that are written beside `result.json`.
    pub fn attachment(&self, name: &str) -> Result<Option<String>> {
        Ok(self
            .result()?
            .attachments()
            .iter()
            .find(|(own, _)| *own == name)
            .map(|(_, json)| json.to_string()))
    }

    /// As [`crate::Report::to_html`].
    pub fn to_html(&self) -> Result<String> {
        let result = self.result()?;
        workers::run(None, || Ok(result.page().0))
    }

    /// As [`crate::Report::write`].
    pub fn write(&self, folder: &Path) -> Result<()> {
        publish::write(self.result()?, folder)
    }

    /// As [`crate::Report::write_workbook`].
    pub fn write_workbook(&self, file: &Path) -> Result<()> {
        publish::write_workbook(self.result()?, file)
    }
}

impl Rows for Vec<Column> {
    fn add(&mut self, cells: &mut dyn Iterator<Item = Cell>) -> Written {
        if self.is_empty() {
            for cell in cells {
                let Cell::Text(heading) = cell else { return Err("a heading is not text".into()) };
                self.push(Column { heading: heading.into(), ..Column::default() });
            }
            return Ok(());
        }
        for column in self {
            let (kind, value) = match cells.next().unwrap_or(Cell::Blank) {
                Cell::Blank => (b'b', f64::NAN),
                Cell::Text(text) => {
                    let known = column.texts.get_index_of(&*text);
                    (b't', known.unwrap_or_else(|| column.texts.insert_full(text.into()).0) as f64)
                }
                Cell::Number(value) => (b'n', value),
                Cell::Whole(count) => (b'w', count as f64),
                Cell::Date(day) => (b'd', (day.duration_since(date(1970, 1, 1)).as_hours() / 24) as f64),
                Cell::Flag(flag) => (b'f', f64::from(flag)),
            };
            column.kinds.push(kind);
            column.values.extend(value.to_le_bytes());
        }
        Ok(())
    }
}
