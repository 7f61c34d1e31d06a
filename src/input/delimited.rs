//! CSV and TSV text to rows, with the separator found from the text.

use super::table::{Cell, MAX_CELLS, Row, too_many_cells};
use crate::error::{Error, Result};

/// In order of preference: commas also turn up inside the numbers of files that use the others.
const SEPARATORS: [u8; 4] = [b'\t', b';', b'|', b','];
const SAMPLE_ROWS: usize = 200;

pub(super) fn read(name: &str, text: &str, most_rows: usize) -> Result<(Vec<Row>, u8)> {
    let declared = text.lines().next().and_then(|line| match line.trim_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator] => Some(*separator),
        _ => None,
    });
    let separator = declared.unwrap_or_else(|| detect(text));
    check_size(name, text, separator, most_rows)?;
    let aligned = (declared.is_none() && separator == b' ').then(|| single_spaced(text));
    let text = without_padding(aligned.as_deref().unwrap_or(text), separator).map_err(|line| {
        Error::input(format!("{name}, line {line}: a quotation mark opens a field and never closes it"))
    })?;
    let mut rows = Vec::new();
    let (mut cells, mut line, mut counted) = (0, 1, 0);
    for record in reader(&text, separator).records().skip(usize::from(declared.is_some())) {
        let record = record.map_err(|error| Error::input(format!("{name}: {error}")))?;
        cells += record.len();
        if cells > MAX_CELLS {
            return Err(too_many_cells(name));
        }
        // The reader's own position is that of the empty lines before the record.
        let mut start = record.position().map_or(counted, |position| position.byte() as usize);
        start += text[start..].bytes().take_while(|b| *b == b'\n').count();
        line += text[counted..start].matches('\n').count();
        counted = start;
        rows.push(Row { line, cells: (0..record.len()).map(|at| Cell::text(&record[at])).collect() });
    }
    Ok((rows, separator))
}

/// Counts what there is at the least, before any of it is stored: a cell takes far more memory than its text.
fn check_size(name: &str, text: &str, separator: u8, most_rows: usize) -> Result<()> {
    let (mut cells, mut rows) = (0, 0);
    let (mut is_quoted, mut may_open, mut is_filled, mut previous) = (false, true, false, b'\n');
    for byte in text.bytes() {
        match byte {
            b'"' if is_quoted || may_open => (is_quoted, may_open) = (!is_quoted, true),
            _ if is_quoted => is_filled = true,
            b' ' if may_open => continue,
            _ if byte == b'\n' || byte == separator => {
                cells += usize::from(byte == separator || previous != b'\n' && previous != b' ');
                rows += usize::from(byte == b'\n' && std::mem::take(&mut is_filled));
                may_open = true;
                if cells > MAX_CELLS {
                    return Err(too_many_cells(name));
                }
                // Titles and notes are rows too, so the exact count is left to the caller.
                if rows / 2 > most_rows {
                    return Err(Error::input(format!("{name} has more rows than the limit of {most_rows}")));
                }
            }
            _ => (may_open, is_filled) = (false, true),
        }
        previous = byte;
    }
    Ok(())
}

fn single_spaced(text: &str) -> String {
    text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ") + "\n").collect()
}

fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes())
}

/// The separator that splits the most rows into the same number of fields.
fn detect(text: &str) -> u8 {
    let sample = &text[..text.floor_char_boundary(1 << 20)];
    let agreeing_rows = |separator| {
        let tidied = without_padding(sample, separator).unwrap_or_else(|_| sample.to_owned());
        let mut widths: Vec<usize> = reader(&tidied, separator)
            .records()
            .flatten()
            .take(SAMPLE_ROWS)
            .map(|record| record.len())
            .collect();
        widths.retain(|width| *width > 1);
        widths.sort_unstable();
        widths.chunk_by(|a, b| a == b).map(<[usize]>::len).max().unwrap_or(0)
    };
    let scores = SEPARATORS.map(agreeing_rows);
    let best = scores.iter().copied().max().unwrap_or(0);
    if best == 0 {
        // Spaces separate only in a grid of plain numbers, as NumPy and R write a matrix.
        let mut words = sample.split_whitespace().take(SAMPLE_ROWS);
        let is_grid = words.all(|word| word.parse::<f64>().is_ok());
        return if is_grid { b' ' } else { b',' };
    }
    SEPARATORS.into_iter().zip(scores).find(|(_, score)| *score == best).map_or(b',', |(s, _)| s)
}

/// Drops spaces before each field, which would hide its opening quote. Fails with the line of an unclosed quote.
fn without_padding(text: &str, separator: u8) -> Result<String, usize> {
    let mut tidied = String::with_capacity(text.len());
    let (mut line, mut opened_on, mut may_open) = (1, None, true);
    for c in text.chars() {
        line += usize::from(c == '\n');
        match (opened_on, c) {
            // A doubled quote closes the field and opens it again.
            (Some(_), '"') => (opened_on, may_open) = (None, true),
            (Some(_), _) => {}
            (None, ' ') if may_open && separator != b' ' => continue,
            (None, '"') if may_open => opened_on = Some(line),
            (None, _) => may_open = c == '\n' || c == char::from(separator),
        }
        tidied.push(c);
    }
    opened_on.map_or(Ok(tidied), Err)
}
