//! The sheets of an xlsx workbook, as rows.

use std::io::Cursor;

use calamine::{Data, Reader, SheetType, Xlsx, XlsxError};
use zip::ZipArchive;

use super::files::MAX_TABLE_BYTES;
use super::label;
use super::table::{Cell, MAX_CELLS, Row, Sheet, too_many_cells};
use crate::error::{Error, Result};

pub(super) fn read(name: &str, bytes: &[u8], wanted: Option<&str>) -> Result<Vec<Sheet>> {
    let damaged = |error: XlsxError| {
        Error::input(format!("{name} cannot be read as an xlsx workbook: {error}"))
            .hint("save it again as xlsx or CSV")
    };
    let too_large = || {
        Error::input(format!("{name} unpacks to more than the limit of {} MB", MAX_TABLE_BYTES >> 20))
            .hint("save only the sheet that is needed, as CSV")
    };
    if unpacked_size(bytes).map_err(|error| damaged(error.into()))? > MAX_TABLE_BYTES {
        return Err(too_large());
    }
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let worksheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let mut titles: Vec<String> = worksheets.map(|sheet| sheet.name.clone()).collect();
    if let Some(wanted) = wanted {
        let found = titles.iter().find(|title| label::key(title) == label::key(wanted)).cloned();
        titles = vec![found.ok_or_else(|| {
            Error::input(format!("{name} has no sheet `{wanted}`")).suggest(wanted, &titles)
        })?];
    }
    let mut sheets = Vec::new();
    let (mut cells, mut text_bytes) = (0, 0);
    for title in titles {
        // Cell by cell, because one stray cell far away would make the whole range enormous.
        let mut reader = workbook.worksheet_cells_reader(&title).map_err(damaged)?;
        let mut rows: Vec<Row> = Vec::new();
        while let Some(found) = reader.next_cell().map_err(damaged)? {
            let data = found.get_value().clone().into();
            // A text is stored once, however many cells show it.
            if let Data::String(text) = &data {
                text_bytes += text.len() as u64;
                if text_bytes > MAX_TABLE_BYTES {
                    return Err(too_large());
                }
            }
            let cell = convert(data);
            if cell.is_blank() {
                continue;
            }
            let (line, column) = (found.get_position().0 as usize + 1, found.get_position().1 as usize);
            let mut row = rows.pop_if(|row| row.line == line).unwrap_or(Row { line, cells: Vec::new() });
            cells += (column + 1).saturating_sub(row.cells.len());
            if cells > MAX_CELLS {
                return Err(too_many_cells(name));
            }
            row.cells.resize(row.cells.len().max(column + 1), Cell::text(""));
            row.cells[column] = cell;
            rows.push(row);
        }
        sheets.push(Sheet::new(format!("{name}, sheet `{title}`"), rows, None));
    }
    Ok(sheets)
}

/// As the archive declares it. The zip reader refuses a part that outgrows what was declared.
fn unpacked_size(bytes: &[u8]) -> zip::result::ZipResult<u64> {
    let mut archive = ZipArchive::new(Cursor::new(bytes))?;
    (0..archive.len()).try_fold(0_u64, |sum, at| Ok(sum.saturating_add(archive.by_index_raw(at)?.size())))
}

fn convert(data: Data) -> Cell {
    match data {
        Data::Int(value) => Cell::number(value as f64),
        Data::Float(value) => Cell::number(value),
        Data::DateTime(moment) => {
            let (year, month, day, ..) = moment.to_ymd_hms_milli();
            Cell::text(&format!("{year:04}-{month:02}-{day:02}"))
        }
        other => Cell::text(&other.to_string()),
    }
}
