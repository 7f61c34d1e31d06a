//! The rows of one sheet, whose columns are read as numbers or dates.

use std::sync::OnceLock;

use jiff::civil::Date;

use super::{Cell, Row};
use crate::error::{Error, Result};
use crate::input::number::{DecimalMark, Readings};
use crate::input::{date, label};

/// How the first line of a made-up table starts.
const SYNTHETIC: &str = "# synthetic";

pub(super) fn says_synthetic(line: &str) -> bool {
    label::key(line).trim_start_matches('"').starts_with(SYNTHETIC)
}

pub(crate) struct Sheet {
    pub name: String,
    pub rows: Vec<Row>,
    /// The first row is known to be headings, as a data frame's are, even if they look like numbers.
    pub is_headed: bool,
    pub(super) is_synthetic: bool,
    /// `None` in a workbook.
    pub(super) separator: Option<u8>,
    pub(super) declared_mark: Option<DecimalMark>,
    shown_mark: OnceLock<Option<DecimalMark>>,
}

impl Sheet {
    pub fn new(name: String, mut rows: Vec<Row>, separator: Option<u8>) -> Self {
        let is_synthetic =
            rows.first().is_some_and(|row| row.filled().any(|at| says_synthetic(row.text(at))));
        rows.retain(|row| row.filled().next().is_some() && !row.is_note());
        let (is_headed, declared_mark, shown_mark) = Default::default();
        Self { name, rows, is_headed, is_synthetic, separator, declared_mark, shown_mark }
    }

    pub fn error(&self, row: &Row, message: impl AsRef<str>) -> Error {
        self.place(row, Error::input(message.as_ref()))
    }

    /// Says that `error` is about `row`.
    pub fn place(&self, row: &Row, error: Error) -> Error {
        let unit = if self.separator.is_some() { "line" } else { "row" };
        error.about(&format!("{}, {unit} {}", self.name, row.line))
    }

    /// The numbers in `column` of `rows`, which messages call `title`.
    pub fn numbers(&self, rows: &[&Row], column: usize, title: &str) -> Result<Vec<f64>> {
        let own_mark = OnceLock::new();
        let read = |row: &Row| {
            if let Some(value) = row.cells.get(column).and_then(|cell| cell.stored) {
                return Ok(value);
            }
            let text = row.text(column);
            let readings = Readings::of(text);
            if !readings.is_number() {
                let fault = if text.is_empty() {
                    "is blank".into()
                } else {
                    format!("holds `{text}`, which is not a number")
                };
                return Err(self
                    .error(row, format!("{title} {fault}"))
                    .hint("put a number there, or remove the row"));
            }
            let mark = match (readings.point, self.declared_mark) {
                (Some(value), _) if readings.comma == Some(value) => return Ok(value),
                (_, Some(mark)) => Some(mark),
                _ => own_mark.get_or_init(|| self.mark_of(column)).or_else(|| self.customary_mark(text)),
            };
            mark.and_then(|mark| readings.with(mark)).ok_or_else(|| {
                let fault = if mark.is_some() { "does not use the same decimal mark as the rest" } else { "could have a decimal mark or a thousands mark" };
                self.error(row, format!("`{text}` in {title} {fault}"))
                    .hint("write the numbers one way, or add `decimal = \".\"` or `decimal = \",\"` beside the file's name")
            })
        };
        rows.iter().map(|row| read(row)).collect()
    }

    /// The decimal mark that the column shows, or else the one that the whole sheet agrees on.
    fn mark_of(&self, column: usize) -> Option<DecimalMark> {
        let evidence =
            |cell: &Cell| cell.stored.is_none().then(|| Readings::of(&cell.text).evidence()).flatten();
        self.rows.iter().find_map(|row| evidence(row.cells.get(column)?)).or_else(|| {
            *self.shown_mark.get_or_init(|| {
                let mut marks = self.rows.iter().flat_map(|row| &row.cells).filter_map(evidence);
                marks.next().filter(|first| marks.all(|mark| mark == *first))
            })
        })
    }

    /// Programs that write decimal commas do not separate fields with commas, so there `1.234` is plain.
    fn customary_mark(&self, text: &str) -> Option<DecimalMark> {
        (self.separator == Some(b',') && !text.contains(',')).then_some(DecimalMark::Point)
    }

    /// The dates in `column` of `rows`.
    pub fn dates(&self, rows: &[&Row], column: usize) -> Result<Vec<Date>> {
        self.dates_in(&rows.iter().map(|row| (*row, column)).collect::<Vec<_>>())
    }

    pub fn not_a_date(&self, row: &Row, column: usize) -> Error {
        let error = self.error(row, format!("`{}` is not a date", row.text(column)));
        error.hint(if row.text(column).parse().is_ok_and(date::is_serial) {
            "it looks like Excel's serial number for one; format the column as dates and save the file again"
        } else {
            "write dates as 2020-03-01"
        })
    }

    /// The date in each cell. Day or month first is settled by all of them together.
    pub fn dates_in(&self, cells: &[(&Row, usize)]) -> Result<Vec<Date>> {
        let readings = cells
            .iter()
            .map(|(row, column)| {
                date::readings(row.text(*column)).ok_or_else(|| self.not_a_date(row, *column))
            })
            .collect::<Result<Vec<_>>>()?;
        let [day_first, month_first] =
            [0, 1].map(|order| readings.iter().map(|r| r[order]).collect::<Option<Vec<_>>>());
        match (day_first, month_first) {
            (Some(dates), None) | (None, Some(dates)) => Ok(dates),
            (Some(dates), Some(others)) if dates == others => Ok(dates),
            _ => {
                let (row, column) = cells[readings.iter().position(|r| r[0] != r[1]).unwrap_or(0)];
                let fault = "could have the day or the month first, and the other dates do not settle it";
                Err(self
                    .error(row, format!("`{}` {fault}", row.text(column)))
                    .hint("write dates as 2020-03-01"))
            }
        }
    }
}
