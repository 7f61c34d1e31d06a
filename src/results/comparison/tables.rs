//! The tables of a comparison. Each row begins with its plan's name.

use super::Comparison;
use crate::model::calendar::End;
use crate::output::Written;
use crate::results::rows::{plan_columns, plan_rows};
use crate::results::table::{Cell, Rows, Table};
use crate::simulate::curves::Topic;

pub(super) fn all(comparison: &Comparison) -> Vec<Table<'_>> {
    vec![
        Table::file("comparison", |rows| outcomes(comparison, rows)),
        Table::file("plans", |rows| plans(comparison, rows)),
        Table::file("curves", |rows| curves(comparison, rows)),
    ]
}

fn outcomes(comparison: &Comparison, rows: &mut dyn Rows) -> Written {
    rows.row(["plan", "outcome", "labels", "value", "difference", "q0.05", "q0.95", "lower"])?;
    for entry in &comparison.entries {
        let model = &*entry.report.model;
        for (outcome, array) in model.outcomes.iter().zip(&entry.report.assessment.outcomes) {
            for (at, value) in array.values.iter().enumerate() {
                let own = entry.difference(&comparison.entries[0], Some(&outcome.name), at);
                let paired = own
                    .as_ref()
                    .and_then(|own| own.paired)
                    .map_or([None; 3], |own| [own.low, own.high, own.lower].map(Some));
                let names =
                    [entry.name.clone(), outcome.name.clone(), model.labels(&array.shape, at).join(", ")]
                        .map(Cell::from);
                let figures =
                    [Some(*value), own.map(|own| own.mean)].into_iter().chain(paired).map(Cell::from);
                rows.row(names.into_iter().chain(figures))?;
            }
        }
    }
    Ok(())
}

fn plans(comparison: &Comparison, rows: &mut dyn Rows) -> Written {
    let all = comparison
        .entries
        .iter()
        .filter_map(|own| Some((&own.name, plan_rows(&own.report.model, own.report.plan.as_ref()?))));
    let all: Vec<_> = all.collect();
    let columns = plan_columns(all.iter().flat_map(|(_, own)| own).flat_map(|row| row.keys().copied()));
    rows.row(["plan"].into_iter().chain(columns.iter().copied()))?;
    let mut named = all.iter().flat_map(|(name, own)| own.iter().map(move |row| (name, row)));
    named.try_for_each(|(name, row)| {
        rows.row(
            [Cell::from(name.as_str())]
                .into_iter()
                .chain(columns.iter().map(|column| row.get(column).into())),
        )
    })
}

fn curves(comparison: &Comparison, rows: &mut dyn Rows) -> Written {
    rows.row(["plan", "step", "date", "curve", "label", "value", "q0.05", "q0.95"])?;
    for (entry, curves) in comparison.entries.iter().zip(&comparison.curves) {
        for curve in curves.iter().filter(|own| own.topic != Topic::Definition) {
            for (step, value) in curve.mean.iter().enumerate() {
                let date = entry.report.model.calendar.date(step, End::First).map(Cell::Date);
                let place = [
                    entry.name.as_str().into(),
                    (step + 1).into(),
                    date.into(),
                    curve.title.as_str().into(),
                    curve.label.as_deref().into(),
                ];
                let band = [0, 1].map(|end| curve.bands.first().map(|band| band[end][step]));
                rows.row(place.into_iter().chain([Some(*value)].into_iter().chain(band).map(Cell::from)))?;
            }
        }
    }
    Ok(())
}
