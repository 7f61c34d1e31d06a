//! Text laid out in columns: tables, and the plan as a grid.

use std::fmt::{self, Formatter};

use unicode_width::UnicodeWidthStr;

use crate::error::printable;
use crate::model::Model;
use crate::model::array::Shape;
use crate::model::calendar::{End, Steps};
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

pub(super) fn levels(
    f: &mut Formatter,
    heading: &str,
    model: &Model,
    lever: &Lever,
    sequences: &[Vec<Level>],
) -> fmt::Result {
    let (levels, window, unit) =
        (&model.dimensions[lever.choose], lever.cells[0].window, model.calendar.unit_name());
    let from = model
        .calendar
        .date(window.first, End::First)
        .map_or_else(String::new, |date| format!(", from {date}"));
    writeln!(f, "\n{heading}: {}{from}", lever.title.as_ref().unwrap_or(&lever.name))?;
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
            vec![
                cell_name(model, &lever.name, &lever.over, cell),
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

/// Up to `most` of the steps in which any of `dials` may change, and a heading's end that says which.
fn shown_steps(model: &Model, dials: &[(&Dial, &Vec<Vec<f64>>)], most: usize) -> (Vec<usize>, String) {
    let mut changes: Vec<usize> =
        dials.iter().flat_map(|(dial, _)| dial.periods()).map(|period| period.first).collect();
    changes.sort_unstable();
    changes.dedup();
    let date = changes.first().and_then(|first| model.calendar.date(*first, End::First));
    let from = date.map_or_else(String::new, |date| format!(", from {date}"));
    let shown = changes.len().min(most);
    let some = if shown < changes.len() { " (some steps; --out writes them all)" } else { "" };
    ((0..shown).map(|at| changes[at * (changes.len() - 1) / (shown - 1).max(1)]).collect(), from + some)
}

/// A row of `values` under its name, with enough decimals for `digits` digits of `range`.
fn row(name: String, values: impl Iterator<Item = f64>, range: f64, digits: f64) -> Vec<String> {
    let decimals = if range > 0.0 { (digits - range.log10().ceil()).clamp(0.0, 12.0) as usize } else { 0 };
    [name].into_iter().chain(values.map(|value| format!("{value:.decimals$}"))).collect()
}

fn numbers(
    f: &mut Formatter,
    ruler: String,
    steps: &[usize],
    mut rows: Vec<Vec<String>>,
    more: usize,
) -> fmt::Result {
    rows.insert(0, row(ruler, steps.iter().map(|step| *step as f64 + 1.0), 0.0, 0.0));
    table(f, &rows, |column| column == 0)?;
    if more == 0 { Ok(()) } else { writeln!(f, "  and {more} more rows; --out writes them all") }
}

/// The dials' settings at a few steps spread over their windows.
fn settings(
    f: &mut Formatter,
    heading: &str,
    model: &Model,
    dials: &[(&Dial, &Vec<Vec<f64>>)],
) -> fmt::Result {
    let (steps, which) = shown_steps(model, dials, 12);
    writeln!(f, "\n{heading}: settings{which}")?;
    let mut rows = Vec::new();
    for (dial, sequences) in dials {
        let range = dial.cells.iter().map(|travel| travel.high - travel.low).fold(0.0, f64::max);
        for (cell, sequence) in sequences.iter().enumerate().take(MAX_ROWS) {
            let name = model.element_name(dial.title.as_ref().unwrap_or(&dial.name), &dial.over, cell);
            rows.push(row(name, steps.iter().map(|step| sequence[*step]), range, 2.0));
        }
    }
    let more = dials.iter().map(|(dial, _)| dial.cells.len().saturating_sub(MAX_ROWS)).sum();
    numbers(f, model.calendar.unit_name().to_owned(), &steps, rows, more)
}

/// What each recipient gets in each step, and what is left over.
fn allocation(f: &mut Formatter, heading: &str, model: &Model, own: (&Dial, &Vec<Vec<f64>>)) -> fmt::Result {
    let ((dial, sequences), (steps, which)) = (own, shown_steps(model, &[own], 8));
    let Some(sharing) = &dial.sharing else { return Ok(()) };
    writeln!(f, "\n{heading}: {}{which}", dial.title.as_ref().unwrap_or(&dial.name))?;
    let total = |step: usize| sharing.pools.iter().map(|pool| pool.total(Steps::only(step))).sum::<f64>();
    let is_whole = sharing.integer && sequences.iter().flatten().all(|amount| amount.fract() == 0.0);
    let range = if is_whole { 0.0 } else { steps.iter().map(|step| total(*step)).fold(0.0, f64::max) };
    let amounts = sequences.iter().enumerate().take(MAX_ROWS).map(|(cell, sequence)| {
        row(
            cell_name(model, &dial.name, &dial.over, cell),
            steps.iter().map(|step| sequence[*step]),
            range,
            4.0,
        )
    });
    let unspent =
        |step: &usize| (total(*step) - sequences.iter().map(|own| own[*step]).sum::<f64>()).max(0.0);
    let rows = amounts.chain([row("(unspent)".to_owned(), steps.iter().map(unspent), range, 4.0)]).collect();
    let ruler = format!("from {}", model.calendar.unit_name());
    numbers(f, ruler, &steps, rows, sequences.len().saturating_sub(MAX_ROWS))
}

fn cell_name(model: &Model, name: &str, over: &Shape, cell: usize) -> String {
    if over.is_scalar() { name.to_owned() } else { model.labels(over, cell).join(", ") }
}

/// Every lever's part of `plan`, each under `heading`.
pub(super) fn whole(f: &mut Formatter, heading: &str, model: &Model, plan: &Plan) -> fmt::Result {
    model
        .levers
        .iter()
        .zip(&plan.levels)
        .try_for_each(|(lever, own)| levels(f, heading, model, lever, own))?;
    let (allocations, dials): (Vec<_>, Vec<_>) =
        model.plain_dials().iter().zip(&plan.settings).partition(|(dial, _)| dial.sharing.is_some());
    allocations.into_iter().try_for_each(|own| allocation(f, heading, model, own))?;
    if dials.is_empty() { Ok(()) } else { settings(f, heading, model, &dials) }
}
