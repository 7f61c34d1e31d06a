//! The tables of a sweep. Each row begins with its point's number and settings.

use indexmap::IndexSet;
use serde_json::Value;

use super::Sweep;
use crate::output::Written;
use crate::results::rows::plan_columns;
use crate::results::table::{Cell, Rows, Table};

pub(super) fn all(sweep: &Sweep) -> Vec<Table<'_>> {
    vec![
        Table::file("sweep", |rows| points(sweep, rows)),
        Table::file("influence", |rows| influence(sweep, rows)),
        Table::file("totals", |rows| totals(sweep, rows)),
        Table::file("plans", |rows| plans(sweep, rows)),
    ]
}

fn headings<'a>(sweep: &'a Sweep, rows: &mut dyn Rows, own: impl IntoIterator<Item = &'a str>) -> Written {
    rows.row(["point"].into_iter().chain(sweep.grid.axes.iter().map(|axis| axis.heading.as_str())).chain(own))
}

fn row<'a>(
    sweep: &Sweep,
    rows: &mut dyn Rows,
    at: usize,
    own: impl IntoIterator<Item = Cell<'a>>,
) -> Written {
    let settings = sweep.grid.axes.iter().zip(&sweep.grid.places[at]);
    let settings: Vec<Value> =
        settings.map(|(axis, value)| value.map_or(Value::Null, |value| axis.json(value))).collect();
    let mut cells: Vec<Cell> =
        [Cell::from(at + 1)].into_iter().chain(settings.iter().map(Cell::from)).collect();
    own.into_iter().for_each(|cell| cells.push(cell));
    rows.row(cells)
}

fn points(sweep: &Sweep, rows: &mut dyn Rows) -> Written {
    let outcomes = || sweep.measures.outcomes.keys().map(String::as_str);
    let kept = if sweep.grid.is_one_at_a_time { &["first_plan_value", "first_plan_holds"][..] } else { &[] };
    let fixed = ["status", "stopped", "value", "bound", "gap", "plan_change"];
    headings(sweep, rows, fixed.iter().chain(kept).copied().chain(outcomes()))?;
    sweep.points.iter().enumerate().try_for_each(|(at, point)| {
        let words = [Some(point.status.as_str()), point.stopped.as_deref()].map(Cell::from);
        let figures = [point.figure(None), point.bound, point.gap, sweep.plan_change(at)].map(Cell::from);
        let first = sweep.kept[at]
            .as_ref()
            .map_or([Cell::Blank, Cell::Blank], |own| [own.value.into(), Cell::Flag(own.holds)]);
        let outcomes = outcomes().map(|name| point.figure(Some(name)).into());
        row(
            sweep,
            rows,
            at,
            words.into_iter().chain(figures).chain(first.into_iter().take(kept.len())).chain(outcomes),
        )
    })
}

fn influence(sweep: &Sweep, rows: &mut dyn Rows) -> Written {
    rows.row(["name", "measure", "low", "high", "swing", "plan_change"])?;
    sweep.influences.iter().try_for_each(|own| {
        let names =
            [sweep.grid.axes[own.axis].heading.as_str(), sweep.up().unwrap_or("value")].map(Cell::from);
        let [low, high] = own.range.map_or([None; 2], |range| range.map(Some));
        rows.row(names.into_iter().chain([low, high, own.swing(), own.plan_change].map(Cell::from)))
    })
}

/// Every number in `value`, under the labels that lead to it.
fn elements<'a>(
    value: &'a Value,
    labels: &mut Vec<&'a str>,
    take: &mut dyn FnMut(&[&'a str], &'a Value) -> Written,
) -> Written {
    let Value::Object(entries) = value else { return take(labels, value) };
    entries.iter().try_for_each(|(label, inner)| {
        labels.push(label);
        elements(inner, labels, take).map(|()| _ = labels.pop())
    })
}

fn totals(sweep: &Sweep, rows: &mut dyn Rows) -> Written {
    let dimensions: IndexSet<&str> =
        sweep.points.iter().flat_map(|point| point.over.values().flatten()).map(String::as_str).collect();
    headings(sweep, rows, ["outcome"].into_iter().chain(dimensions.iter().copied()).chain(["value"]))?;
    for (at, point) in sweep.points.iter().enumerate().filter(|(_, point)| point.is_answer()) {
        for (name, values) in &point.outcomes {
            elements(values, &mut Vec::new(), &mut |labels, value| {
                let labels = dimensions.iter().map(|dimension| {
                    let own = point
                        .over
                        .get(name)
                        .into_iter()
                        .flatten()
                        .zip(labels)
                        .filter(|(own, _)| own == dimension);
                    own.map(|(_, label)| label.to_string())
                        .reduce(|row, column| format!("{row}, {column}"))
                        .into()
                });
                row(sweep, rows, at, [name.as_str().into()].into_iter().chain(labels).chain([value.into()]))
            })?;
        }
    }
    Ok(())
}

fn plans(sweep: &Sweep, rows: &mut dyn Rows) -> Written {
    let used = sweep.points.iter().flat_map(|point| point.plan.iter().flat_map(|row| row.keys()));
    let columns = plan_columns(used.map(String::as_str));
    headings(sweep, rows, columns.iter().copied())?;
    let mut answers = sweep.points.iter().enumerate().filter(|(_, point)| point.is_answer());
    answers.try_for_each(|(at, point)| {
        point
            .plan
            .iter()
            .try_for_each(|own| row(sweep, rows, at, columns.iter().map(|column| own.get(*column).into())))
    })
}
