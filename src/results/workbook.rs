//! Any result as an xlsx workbook. Text is always written as text, so it cannot become a formula.

use rust_xlsxwriter::{ExcelDateTime, Format, Workbook, Worksheet};
use serde_json::Value;

use super::publish::Publish;
use super::table::{Cell, Rows, Table};
use crate::error::{Error, Result};
use crate::output::Written;

/// Excel's own limits.
const MAX_ROWS: u32 = 1_048_576;
const MAX_COLUMNS: usize = 16_384;
const MAX_TEXT: usize = 32_767;
/// A table with more cells than this goes through a temporary file, to save memory.
const MAX_CELLS_HELD: usize = 1_000_000;

struct Tally(usize);

impl Rows for Tally {
    fn add(&mut self, cells: &mut dyn Iterator<Item = Cell>) -> Written {
        self.0 += cells.count();
        if self.0 > MAX_CELLS_HELD { Err("too many to hold".into()) } else { Ok(()) }
    }
}

/// One table's sheets: a table that outgrows a sheet goes on in another.
struct Sheets<'a> {
    workbook: &'a mut Workbook,
    name: &'static str,
    is_held: bool,
    headings: Vec<String>,
    sheets: usize,
    next_row: u32,
    date: Format,
}

impl Sheets<'_> {
    fn start_sheet(&mut self) -> Written {
        self.sheets += 1;
        let name =
            if self.sheets == 1 { self.name.to_owned() } else { format!("{} {}", self.name, self.sheets) };
        let sheet = match self.is_held {
            true => self.workbook.add_worksheet(),
            false => self.workbook.add_worksheet_with_constant_memory()?,
        };
        sheet.set_name(name)?.set_freeze_panes(1, 0)?;
        for (column, heading) in (0..).zip(&self.headings) {
            let is_prose = matches!(heading.as_str(), "summary" | "warning");
            sheet.set_column_width(
                column,
                if is_prose { 160 } else { heading.len().clamp(16, 40) as u32 + 2 },
            )?;
            sheet.write_string_with_format(0, column, cut(heading), &Format::new().set_bold())?;
        }
        self.next_row = 1;
        Ok(())
    }
}

fn cut(text: &str) -> &str {
    &text[..text.floor_char_boundary(MAX_TEXT)]
}

fn write_cell(sheet: &mut Worksheet, row: u32, column: u16, cell: Cell, as_date: &Format) -> Written {
    match cell {
        Cell::Blank => sheet,
        Cell::Text(text) => sheet.write_string(row, column, cut(&text))?,
        Cell::Number(value) => sheet.write_number(row, column, value)?,
        Cell::Whole(count) => sheet.write_number(row, column, count as f64)?,
        Cell::Flag(flag) => sheet.write_boolean(row, column, flag)?,
        Cell::Date(date) => {
            match ExcelDateTime::from_ymd(date.year() as u16, date.month() as u8, date.day() as u8) {
                Ok(date) => sheet.write_datetime_with_format(row, column, date, as_date)?,
                // Excel has no dates before 1900.
                Err(_) => sheet.write_string(row, column, date.to_string())?,
            }
        }
    };
    Ok(())
}

impl Rows for Sheets<'_> {
    fn add(&mut self, cells: &mut dyn Iterator<Item = Cell>) -> Written {
        if self.sheets == 0 {
            let text = |cell| if let Cell::Text(text) = cell { text.into_owned() } else { String::new() };
            self.headings = cells.map(text).collect();
            if self.headings.len() > MAX_COLUMNS {
                return Err(format!(
                    "it has more than the {MAX_COLUMNS} columns that a sheet holds; use its CSV file"
                )
                .into());
            }
            return self.start_sheet();
        }
        if self.next_row == MAX_ROWS {
            self.start_sheet()?;
        }
        let sheet = self.workbook.worksheets_mut().last_mut().ok_or("there is no sheet")?;
        (0..)
            .zip(cells)
            .try_for_each(|(column, cell)| write_cell(sheet, self.next_row, column, cell, &self.date))?;
        self.next_row += 1;
        Ok(())
    }
}

/// A row for each value inside `value`, under its dotted path.
fn fields(path: &str, value: &Value, rows: &mut dyn Rows) -> Written {
    match value {
        Value::Object(entries) => {
            entries.iter().try_for_each(|(key, inner)| fields(&format!("{path}.{key}"), inner, rows))
        }
        Value::Array(items) => {
            (1..).zip(items).try_for_each(|(at, inner)| fields(&format!("{path}.{at}"), inner, rows))
        }
        _ => rows.row([Cell::from(&path[1..]), value.into()]),
    }
}

pub(super) fn build(result: &dyn Publish) -> Result<Vec<u8>> {
    // The library panics if it cannot write its temporary file, and the result must still be printed.
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| assemble(result))).unwrap_or_else(|_| {
        Err(Error::other("cannot make the workbook").hint("check that the temporary folder has room"))
    })
}

fn assemble(result: &dyn Publish) -> Result<Vec<u8>> {
    let (mut workbook, json) = (Workbook::new(), result.json());
    let summary = Table::view("summary", |rows| {
        let title = json["title"].as_str().map(str::to_owned);
        let warnings = result.notes().iter().map(|warning| format!("Warning: {warning}."));
        let mut lines =
            ["summary".to_owned()].into_iter().chain(title).chain(result.answer()).chain(warnings);
        lines.try_for_each(|line| rows.row([line]))
    });
    let details = Table::view("details", |rows| {
        rows.row(["field", "value"])?;
        fields("", &json, rows)
    });
    for table in [summary].into_iter().chain(result.tables()).chain([details]) {
        let (name, date) = (table.name, Format::new().set_num_format("yyyy-mm-dd"));
        (table.fill)(&mut Sheets {
            workbook: &mut workbook,
            name,
            is_held: (table.fill)(&mut Tally(0)).is_ok(),
            headings: Vec::new(),
            sheets: 0,
            next_row: 0,
            date,
        })
        .map_err(|error| Error::other(format!("cannot put the table `{name}` in a workbook: {error}")))?;
    }
    workbook.save_to_buffer().map_err(|error| Error::other(format!("cannot make the workbook: {error}")))
}
