//! Text laid out in columns: tables, and the plan as a grid.

use std::fmt::{self, Formatter};

use unicode_width::UnicodeWidthStr;

use crate::error::printable;
use crate::model::Model;
use crate::model::calendar::End;
use crate::model::dial::Dial;
use crate::model::lever::{Level, Lever};
use crate::model::plan::Plan;

/// Rows past this many are left to the files.
pub(super) const MAX_ROWS: usize = 40;
/// Steps on one line of the grid.
const BAND: usize = 100;

/// Writes rows in aligned columns. Those for which `is_text` holds are set left, the others right.
pub(super) fn table(f: &mut Formatter, rows: &[Vec<String>], is_text: impl Fn(usize) -> bool) -> fmt::Result {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let widths: Vec<usize> = (0..columns)
        .map(|at| rows.iter().filter_map(|row| row.get(at)).map(|cell| cell.width()).max().unwrap_or(0))
        .collect();
    for row in rows {
        let cells = row.iter().zip(&widths).enumerate().map(|(at, (cell, width))| {
            let padding = " ".repeat(width - cell.width());
            if is_text(at) { format!("  {cell}{padding}") } else { format!("  {padding}{cell}") }
        });
        writeln!(f, "{}", printable(cells.collect::<String>().trim_end()))?;
    }
    Ok(())
}

/// One character for each level: its label if that is short enough, else its initial, else a count.
fn symbols(labels: &[String]) -> Option<Vec<String>> {
    let distinct = |symbols: &Vec<String>| {
        symbols.iter().enumerate().all(|(at, s)| s.width() == 1 && !symbols[..at].contains(s))
    };
    let initial = |(at, label): (usize, &String)| {
        if at == 0 { ".".to_owned() } else { label.chars().take(1).flat_map(char::to_uppercase).collect() }
    };
    let counted =
        ('0'..='9').chain('a'..='z').chain('A'..='Z').take(labels.len()).map(String::from).collect();
    let choices = [labels.to_vec(), labels.iter().enumerate().map(initial).collect(), counted];
    choices.into_iter().find(|symbols| symbols.len() == labels.len() && distinct(symbols))
}

pub(super) fn plan(f: &mut Formatter, model: &Model, lever: &Lever, sequences: &[Vec<Level>]) -> fmt::Result {
    let (levels, window, unit) =
        (&model.dimensions[lever.choose], lever.cells[0].window, model.calendar.unit_name());
    let from = model
        .calendar
        .date(window.first, End::First)
        .map_or_else(String::new, |date| format!(", from {date}"));
    writeln!(f, "\nPlan: {}{from}", lever.title.as_ref().unwrap_or(&lever.name))?;
    let Some(symbols) = symbols(&levels.labels) else {
        return writeln!(f, "  too many levels to draw; see --out or --json");
    };

    // A short plan has room to number every step.
    let room = if window.count() <= 26 { 1 + (window.last + 1).to_string().len() } else { 1 };
    let mut rows = Vec::new();
    for band in window.iter().collect::<Vec<_>>().chunks(BAND) {
        let group = if room > 1 { 1 } else { 10 };
        let ruler = band.chunks(group).map(|steps| format!("{:<1$}", steps[0] + 1, room * group));
        rows.push(vec![unit.to_owned(), ruler.collect()]);
        rows.extend(sequences.iter().enumerate().take(MAX_ROWS).map(|(cell, sequence)| {
            let name = if lever.over.is_scalar() {
                lever.name.clone()
            } else {
                model.labels(&lever.over, cell).join(", ")
            };
            vec![
                name,
                band.iter().map(|step| format!("{:<room$}", symbols[usize::from(sequence[*step])])).collect(),
            ]
        }));
    }
    table(f, &rows, |_| true)?;
    if sequences.len() > MAX_ROWS {
        writeln!(f, "  and {} more rows; --out writes them all", sequences.len() - MAX_ROWS)?;
    }
    let meanings = if levels.titles.is_empty() { &levels.labels } else { &levels.titles };
    let legend: Vec<String> = symbols
        .iter()
        .zip(meanings)
        .filter(|(s, meaning)| s != meaning)
        .map(|(s, meaning)| format!("{s} = {meaning}"))
        .collect();
    if legend.is_empty() { Ok(()) } else { writeln!(f, "  ({})", legend.join(", ")) }
}

/// Every dial's settings at a few steps spread over their windows.
pub(super) fn settings(f: &mut Formatter, model: &Model, plan: &Plan) -> fmt::Result {
    const COLUMNS: usize = 12;
    let mut changes: Vec<usize> =
        model.dials.iter().flat_map(Dial::periods).map(|period| period.first).collect();
    changes.sort_unstable();
    changes.dedup();
    let Some(first) = changes.first() else { return Ok(()) };
    let from =
        model.calendar.date(*first, End::First).map_or_else(String::new, |date| format!(", from {date}"));
    let shown = changes.len().min(COLUMNS);
    let steps: Vec<usize> =
        (0..shown).map(|at| changes[at * (changes.len() - 1) / (shown - 1).max(1)]).collect();
    let some = if shown < changes.len() { " (some steps; --out writes them all)" } else { "" };
    writeln!(f, "\nPlan: settings{from}{some}")?;
    let ruler = steps.iter().map(|step| (step + 1).to_string());
    let mut rows = vec![[model.calendar.unit_name().to_owned()].into_iter().chain(ruler).collect()];
    for (dial, sequences) in model.dials.iter().zip(&plan.settings) {
        // Two digits of the dial's range.
        let range = dial.cells.iter().map(|travel| travel.high - travel.low).fold(0.0, f64::max);
        let decimals = (2.0 - range.log10().ceil()).clamp(0.0, 12.0) as usize;
        for (cell, sequence) in sequences.iter().enumerate().take(MAX_ROWS) {
            let name = model.element_name(dial.title.as_ref().unwrap_or(&dial.name), &dial.over, cell);
            rows.push(
                [name]
                    .into_iter()
                    .chain(steps.iter().map(|step| format!("{:.decimals$}", sequence[*step])))
                    .collect(),
            );
        }
    }
    table(f, &rows, |column| column == 0)?;
    match model.dials.iter().map(|dial| dial.cells.len().saturating_sub(MAX_ROWS)).sum::<usize>() {
        0 => Ok(()),
        more => writeln!(f, "  and {more} more rows; --out writes them all"),
    }
}
