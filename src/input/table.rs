//! The one table reader: finds the header, then gives columns as labels, numbers or dates.

use std::borrow::Cow;
use std::sync::OnceLock;

use encoding_rs::Encoding;
use indexmap::IndexSet;
use jiff::civil::Date;

use super::number::{DecimalMark, Readings};
use super::{date, delimited, label, text, workbook};
use crate::error::{Error, Result, nearest, quoted_list};

pub(super) const MAX_CELLS: usize = 10_000_000;
/// How far down a sheet the header may be.
const HEADER_ROWS: usize = 100;
const TOTALS: [&str; 8] = ["total", "totals", "grand total", "sum", "totale", "totaal", "gesamt", "summe"];
const MISSING: [&str; 7] = ["", "na", "n/a", "#n/a", "nan", "null", "none"];
/// How the first line of a made-up table starts.
const SYNTHETIC: &str = "# synthetic";

pub(crate) fn column_title(header: Option<&Row>, column: usize) -> String {
    match header.map_or("", |header| header.text(column)) {
        "" => format!("column {}", column + 1),
        name => format!("column `{name}`"),
    }
}

fn says_synthetic(line: &str) -> bool {
    label::key(line).trim_start_matches('"').starts_with(SYNTHETIC)
}

pub(super) fn too_many_cells(name: &str) -> Error {
    Error::input(format!("{name} has more than the limit of {MAX_CELLS} cells"))
}

/// What a scenario may say about a file when the file itself does not.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct ReadOptions {
    pub sheet: Option<String>,
    pub encoding: Option<&'static Encoding>,
    pub decimal: Option<DecimalMark>,
}

#[derive(Clone)]
pub(crate) struct Cell {
    text: Box<str>,
    /// Set where a workbook stored a number, which needs no parsing.
    stored: Option<f64>,
}

impl Cell {
    pub fn text(text: &str) -> Self {
        Self { text: label::tidy(text).into(), stored: None }
    }

    pub fn number(value: f64) -> Self {
        Self { text: value.to_string().into(), stored: Some(value).filter(|value| value.is_finite()) }
    }

    pub fn is_blank(&self) -> bool {
        self.text.is_empty()
    }
}

pub(crate) struct Row {
    pub line: usize,
    pub cells: Vec<Cell>,
}

impl Row {
    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &cell.text)
    }

    /// The positions of the cells that are not blank.
    pub fn filled(&self) -> impl Iterator<Item = usize> {
        (0..self.cells.len()).filter(|column| !self.cells[*column].is_blank())
    }

    pub fn is_number(&self, column: usize) -> bool {
        Readings::of(self.text(column)).is_number()
    }

    /// Whether the cell says that there is no value.
    pub fn is_missing(&self, column: usize) -> bool {
        MISSING.iter().any(|word| word.eq_ignore_ascii_case(self.text(column)))
    }

    pub fn is_total(&self, column: usize) -> bool {
        TOTALS.contains(&label::key(self.text(column)).trim_end_matches(':'))
    }

    /// A total, or a lone sentence, in a table whose dates are in `column`.
    pub fn is_undated_footer(&self, column: usize) -> bool {
        let is_sentence =
            |at| self.text(at).split_whitespace().count() > 3 && date::readings(self.text(at)).is_none();
        self.is_total(column)
            || self.text(column).is_empty() && self.filled().any(|at| self.is_total(at))
            || self.filled().count() == 1 && self.filled().all(is_sentence)
    }

    /// A comment, a code fence or a credit: one cell alone, which says what it is.
    fn is_note(&self) -> bool {
        let mut filled = self.filled();
        let (Some(only), None) = (filled.next(), filled.next()) else { return false };
        let text = label::key(self.text(only)).replace(" :", ":");
        ["# ", "```", "source:", "sources:", "note:", "notes:"].iter().any(|start| text.starts_with(start))
    }

    fn columns_named(&self, name: &str) -> Vec<usize> {
        let key = label::column_key(name);
        let alike: Vec<usize> = self.filled().filter(|c| label::column_key(self.text(*c)) == key).collect();
        let exact: Vec<usize> = alike.iter().copied().filter(|c| self.text(*c) == name).collect();
        if exact.is_empty() { alike } else { exact }
    }

    pub fn has(&self, name: &str) -> bool {
        !self.columns_named(name).is_empty()
    }
}

pub(crate) struct Sheet {
    pub name: String,
    pub rows: Vec<Row>,
    /// The first row is known to be headings, as a data frame's are, even if they look like numbers.
    pub is_headed: bool,
    is_synthetic: bool,
    /// `None` in a workbook.
    separator: Option<u8>,
    declared_mark: Option<DecimalMark>,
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
            let (rows, separator) = delimited::read(name, &text)?;
            vec![Sheet {
                is_synthetic: comment.is_some(),
                ..Sheet::new(name.to_owned(), rows, Some(separator))
            }]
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
