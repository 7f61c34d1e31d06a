//! The files that an entry names, and the rows of them that it wants.

use std::sync::Arc;

use encoding_rs::Encoding;
use indexmap::IndexSet;

use crate::error::Result;
use crate::input::files::Files;
use crate::input::table::{ReadOptions, Records, Table};
use crate::input::{DecimalMark, date, label};
use crate::scenario::document::{Item, Value};

const MAX_FILES: usize = 1000;

pub(crate) fn open(entry: &Item, files: &mut Files) -> Result<Vec<Arc<Table>>> {
    open_for(entry, usize::MAX, files)
}

/// For an entry that takes at most `rows` rows.
pub(crate) fn open_for(entry: &Item, rows: usize, files: &mut Files) -> Result<Vec<Arc<Table>>> {
    let encoding = |item: &Item| {
        Encoding::for_label_no_replacement(item.text()?.as_bytes()).ok_or_else(|| {
            item.span
                .error("unknown encoding")
                .hint("use a name such as \"windows-1250\", \"gbk\" or \"shift_jis\"")
        })
    };
    let marks = [(".", DecimalMark::Point), (",", DecimalMark::Comma)];
    let options = ReadOptions {
        sheet: entry.optional_text("sheet")?,
        encoding: entry.get("encoding").map(encoding).transpose()?,
        decimal: entry.get("decimal").map(|item| item.keyword(&marks)).transpose()?,
    };
    let names = entry.require("file", "file = \"regions.csv\"")?;
    if !(1..=MAX_FILES).contains(&names.one_or_more().len()) {
        return Err(names.span.error(format!("name from 1 to {MAX_FILES} files")));
    }
    let table = |file: &Item| {
        let path = files.locate(file.text()?, &file.span.source.folders);
        path.and_then(|path| files.table_for(&path, &options, rows)).map_err(|error| error.at(&file.span))
    };
    names.one_or_more().iter().map(table).collect()
}

/// Keeps the rows that the entry's `where` asks for.
pub(crate) fn filtered<'t>(entry: &Item, mut records: Records<'t>) -> Result<Records<'t>> {
    let Some(filter) = entry.present("where") else { return Ok(records) };
    let all = records.rows.len();
    for (heading, choices) in filter.entries()?.iter().filter(|(_, choices)| !choices.is_removed()) {
        let column = records.column(heading).map_err(|error| error.at(&choices.key))?;
        let present: IndexSet<&str> = records.rows.iter().map(|row| row.text(column)).collect();
        let keys: Vec<String> = present.iter().map(|text| label::key(text)).collect();
        let mut is_kept = vec![false; present.len()];
        if choices.one_or_more().is_empty() {
            return Err(choices.span.error("an empty list matches no row"));
        }
        for choice in choices.one_or_more() {
            let wanted = choice.date().map_or_else(|| choice.label(), |date| Ok(date.to_string()))?;
            let (key, day) = (label::key(&wanted), choice.date());
            let is_match = |at: &usize| match (&choice.value, day) {
                (Value::Number(number), _) => present[*at].parse() == Ok(*number),
                (_, Some(_)) => date::readings(present[*at]) == Some([day; 2]),
                _ => keys[*at] == key,
            };
            let matches: Vec<usize> = (0..present.len()).filter(is_match).collect();
            if matches.is_empty() {
                let among = if records.rows.len() < all {
                    ", among those that the rest of `where` keeps"
                } else {
                    ""
                };
                let message = format!(
                    "{} has no row with `{wanted}` in {}{among}",
                    records.sheet.name,
                    records.title(column)
                );
                return Err(choice.span.error(message).suggest(&wanted, &present));
            }
            matches.into_iter().for_each(|at| is_kept[at] = true);
        }
        records.rows.retain(|row| present.get_index_of(row.text(column)).is_some_and(|at| is_kept[at]));
    }
    Ok(records)
}
