//! The one table reader: opens a file, and finds its header.

mod records;
mod row;
mod sheet;

use std::borrow::Cow;

use encoding_rs::Encoding;
use indexmap::IndexSet;

use super::number::DecimalMark;
use super::{delimited, text, workbook};
use crate::error::{Error, Result, nearest, quoted_list};
pub(crate) use records::{Records, column_title};
pub(crate) use row::{Cell, Row};
pub(crate) use sheet::Sheet;
use sheet::says_synthetic;

pub(crate) const MAX_CELLS: usize = 10_000_000;
/// How far down a sheet the header may be.
const HEADER_ROWS: usize = 100;

pub(crate) fn too_many_cells(name: &str) -> Error {
    Error::input(format!("{name} has more than the limit of {MAX_CELLS} cells"))
}

/// What a scenario may say about a file when the file itself does not.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct ReadOptions {
    pub sheet: Option<String>,
    pub encoding: Option<&'static Encoding>,
    pub decimal: Option<DecimalMark>,
}

/// A file of one or more sheets.
pub(crate) struct Table {
    pub name: String,
    pub is_synthetic: bool,
    sheets: Vec<Sheet>,
}

impl Table {
    pub fn read(
        name: &str,
        bytes: &[u8],
        options: &ReadOptions,
        most_rows: usize,
        warnings: &mut IndexSet<String>,
    ) -> Result<Self> {
        let sheets = if bytes.starts_with(b"PK\x03\x04") {
            workbook::read(name, bytes, options.sheet.as_deref())?
        } else if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            return Err(Error::input(format!("{name} is an old or encrypted Excel file"))
                .hint("save it as xlsx or CSV"));
        } else {
            let text = text::decode(name, bytes, options.encoding, warnings)?;
            // The comment is free text, whose commas and quotation marks say nothing of the table.
            let comment = text.trim_start().lines().next().filter(|line| says_synthetic(line));
            let text =
                comment.map_or(Cow::Borrowed(&text), |comment| Cow::Owned(text.replacen(comment, "", 1)));
            let (rows, separator) = delimited::read(name, &text, most_rows)?;
            let mut sheet = Sheet::new(name.to_owned(), rows, Some(separator));
            sheet.is_synthetic = comment.is_some();
            vec![sheet]
        };
        Self::of_sheets(name, sheets, options)
    }

    pub(super) fn of_sheets(name: &str, mut sheets: Vec<Sheet>, options: &ReadOptions) -> Result<Self> {
        sheets.retain(|sheet| !sheet.rows.is_empty());
        if sheets.is_empty() {
            return Err(Error::input(format!("{name} is empty")));
        }
        sheets.iter_mut().for_each(|sheet| sheet.declared_mark = options.decimal);
        Ok(Self {
            name: name.to_owned(),
            is_synthetic: sheets.iter().any(|sheet| sheet.is_synthetic),
            sheets,
        })
    }

    fn several_sheets(&self) -> Error {
        Error::input(format!("{} has several sheets that could be meant", self.name))
            .hint("name one beside the file's name, as in `sheet = \"Regions\"`")
    }

    pub fn only_sheet(&self) -> Result<&Sheet> {
        if let [sheet] = self.sheets.as_slice() { Ok(sheet) } else { Err(self.several_sheets()) }
    }

    /// The rows under the widest row that `is_header` accepts, if there is one.
    pub fn find(&self, is_header: impl Fn(&Row) -> bool) -> Result<Option<Records<'_>>> {
        // A title or a line of export details may mention a column, but is narrower than the header.
        self.find_best(is_header, |row| row.filled().count())
    }

    /// For headings that are labels: if they are numbers, a later row of values may hold them all too.
    pub fn find_first(&self, is_header: impl Fn(&Row) -> bool) -> Result<Option<Records<'_>>> {
        self.find_best(is_header, |_| 0)
    }

    fn find_best(
        &self,
        is_header: impl Fn(&Row) -> bool,
        merit: fn(&Row) -> usize,
    ) -> Result<Option<Records<'_>>> {
        let mut found = self.sheets.iter().filter_map(|sheet| {
            let candidates =
                sheet.rows.iter().take(HEADER_ROWS).enumerate().filter(|(_, row)| is_header(row));
            Some((sheet, candidates.min_by_key(|(_, row)| std::cmp::Reverse(merit(row)))?.0))
        });
        let Some((sheet, at)) = found.next() else { return Ok(None) };
        if found.next().is_some() {
            return Err(self.several_sheets());
        }
        Records::new(sheet, at).map(Some)
    }

    /// The rows under the header that has all of `columns`.
    pub fn records(&self, columns: &[&str]) -> Result<Records<'_>> {
        self.find(|row| columns.iter().all(|name| row.has(name)))?.ok_or_else(|| self.missing(columns))
    }

    /// Says which of `columns` the likeliest header lacks.
    pub fn missing(&self, columns: &[&str]) -> Error {
        let likeness =
            |row: &&Row| (columns.iter().filter(|name| row.has(name)).count(), row.filled().count());
        let rows = self.sheets.iter().flat_map(|sheet| sheet.rows.iter().take(HEADER_ROWS));
        let header = rows.min_by_key(|row| std::cmp::Reverse(likeness(row)));
        let names: Vec<&str> =
            header.iter().flat_map(|row| row.filled().map(|column| row.text(column))).collect();
        let absent = columns.iter().find(|name| !header.is_some_and(|row| row.has(name))).unwrap_or(&"");
        let hint = match nearest(absent, names.iter().copied()) {
            Some(near) => format!("did you mean its column `{near}`?"),
            None => format!("its columns are {}", quoted_list(&names)),
        };
        Error::input(format!("{} has no column `{absent}`", self.name)).hint(hint)
    }
}
