//! Columns by their headings.

use super::{Row, Sheet};
use crate::error::Result;
use crate::input::label;

pub(crate) fn column_title(header: Option<&Row>, column: usize) -> String {
    match header.map_or("", |header| header.text(column)) {
        "" => format!("column {}", column + 1),
        name => format!("column `{name}`"),
    }
}

/// A header and the rows under it.
pub(crate) struct Records<'a> {
    pub sheet: &'a Sheet,
    pub header: &'a Row,
    pub rows: Vec<&'a Row>,
}

impl<'a> Records<'a> {
    pub fn new(sheet: &'a Sheet, header_at: usize) -> Result<Self> {
        let header = &sheet.rows[header_at];
        let rows: Vec<&Row> = sheet.rows[header_at + 1..].iter().collect();
        if rows.is_empty() {
            return Err(sheet.error(header, "there are no rows under the header"));
        }
        if sheet.separator.is_some() {
            // A field too many or too few shifts its neighbours into the wrong columns.
            let width = header.filled().last().map_or(0, |last| last + 1);
            let numeric_width =
                (0..width).rfind(|c| rows.iter().any(|row| row.is_number(*c))).map_or(0, |c| c + 1);
            // An empty column at the end hides a field too many, but the row is then longer than the others.
            let usual = rows.iter().map(|row| row.cells.len()).min().unwrap_or(0).max(header.cells.len());
            let regular = rows.iter().filter(|row| row.cells.len() <= usual);
            let usual_width =
                regular.filter_map(|row| row.filled().last()).max().map_or(width, |last| last + 1);
            let shifted = |row: &&&Row| {
                let limit = if row.cells.len() > usual { usual_width.min(width) } else { width };
                row.filled().any(|column| column >= limit) || row.cells.len() < numeric_width
            };
            if let Some(row) = rows.iter().find(shifted) {
                return Err(sheet
                    .error(row, format!("the row has {} fields, but the header has {width} columns", row.cells.len()))
                    .hint("give every row one field for each column, and quote any field that holds the separator"));
            }
        }
        Ok(Self { sheet, header, rows })
    }

    pub fn optional_column(&self, name: &str) -> Result<Option<usize>> {
        match self.header.columns_named(name).as_slice() {
            [] => Ok(None),
            [only] => Ok(Some(*only)),
            _ => Err(self
                .sheet
                .error(self.header, format!("the column `{name}` is repeated"))
                .hint("keep one of them")),
        }
    }

    pub fn column(&self, name: &str) -> Result<usize> {
        self.optional_column(name)?.ok_or_else(|| {
            let headings = self.header.filled().map(|column| self.header.text(column));
            self.sheet.error(self.header, format!("there is no column `{name}`")).suggest(name, headings)
        })
    }

    /// The text in `column` of `row`, which must not be blank.
    pub fn label(&self, row: &'a Row, column: usize) -> Result<&'a str> {
        match row.text(column) {
            "" => Err(self
                .sheet
                .error(row, format!("{} is blank", self.title(column)))
                .hint("fill it in, or remove the row if it holds units or a note")),
            text => Ok(text),
        }
    }

    pub fn title(&self, column: usize) -> String {
        column_title(Some(self.header), column)
    }

    /// Whether the column has no heading of its own, as when a program writes the numbers of its rows.
    pub fn is_row_number(&self, column: usize) -> bool {
        let heading = label::key(self.header.text(column));
        ["", "x", "#", "index", "row", "...1"].contains(&heading.as_str()) || heading.starts_with("unnamed")
    }
}
