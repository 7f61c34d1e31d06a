//! The files of `--out`.

use std::io::Write;
use std::path::Path;

use serde_json::Value;

use super::rows::plan_rows;
use super::{Report, trajectory};
use crate::error::Result;
use crate::input::label::guard;
use crate::model::Model;
use crate::model::array::{Axis, Shape};
use crate::model::plan::Plan;
use crate::output::{Output, Written, write_all};

pub(super) fn write(report: &Report, folder: &Path) -> Result<()> {
    // With no plan the tables are still written, empty, so that none is left over from an earlier result.
    let (model, plan) = (&*report.model, report.plan.as_ref());
    let files: [Output; 4] = [
        ("outcomes.csv", &|out| write_outcomes(report, out)),
        ("plan.csv", &|out| write_plan(model, plan, out)),
        ("trajectory.csv", &|out| trajectory::write(model, plan, out)),
        ("result.json", &|out| Ok(writeln!(out, "{}", report.to_json())?)),
    ];
    write_all(folder, &files[usize::from(model.draws.is_none())..])
}

/// The dimensions that any of `shapes` has.
pub(super) fn used_dimensions<'a>(
    model: &Model,
    shapes: impl Iterator<Item = &'a Shape> + Clone,
) -> Vec<usize> {
    (0..model.dimensions.len()).filter(|at| shapes.clone().any(|shape| shape.has(Axis::rows(*at)))).collect()
}

fn write_plan(model: &Model, plan: Option<&Plan>, out: &mut dyn Write) -> Written {
    let dimensions = used_dimensions(model, model.outlines().map(|lever| lever.over));
    let mut columns = vec!["lever"];
    columns.extend(
        dimensions.iter().map(|at| model.dimensions[*at].name.as_str()).chain(["from", "to", "value"]),
    );
    columns.extend(model.calendar.start.iter().flat_map(|_| ["from_date", "to_date"]));
    let mut table = csv::Writer::from_writer(out);
    table.write_record(&columns)?;
    for row in plan.into_iter().flat_map(|plan| plan_rows(model, plan)) {
        table.write_record(columns.iter().map(|column| match row.get(column) {
            Some(Value::String(text)) => guard(text),
            other => other.map_or_else(String::new, Value::to_string),
        }))?;
    }
    Ok(table.flush()?)
}

/// A row for each draw.
fn write_outcomes(report: &Report, out: &mut dyn Write) -> Written {
    let (model, draws) = (&*report.model, report.model.draws());
    let mut columns = vec![("weight".to_owned(), &draws.weights)];
    columns.extend(report.distances.iter().map(|distances| ("distance".to_owned(), distances)));
    for (outcome, elements) in model.outcomes.iter().zip(&report.assessment.by_draw) {
        let name = |element| model.element_name(&outcome.name, &model.graph[outcome.node].shape, element);
        columns.extend(elements.iter().enumerate().map(|(element, values)| (name(element), values)));
    }
    let mut table = csv::Writer::from_writer(out);
    table.write_record(["draw"].into_iter().chain(columns.iter().map(|(name, _)| name.as_str())))?;
    for draw in 0..draws.len() {
        let number = report.held_out.as_ref().map_or(draw, |held_out| held_out.searched[draw]) + 1;
        let figures = columns.iter().map(|(_, values)| {
            Some(values[draw]).filter(|x| x.is_finite()).map_or_else(String::new, |x| x.to_string())
        });
        table.write_record([number.to_string()].into_iter().chain(figures))?;
    }
    Ok(table.flush()?)
}
