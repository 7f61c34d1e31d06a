//! The tables of a plan's result.

use serde_json::Value;

use super::rows::plan_rows;
use super::table::{Cell, Rows, Table};
use super::{Report, trajectory};
use crate::model::Model;
use crate::model::array::{Axis, Shape};
use crate::output::Written;

pub(super) fn all(report: &Report) -> Vec<Table<'_>> {
    let (model, plan) = (&*report.model, report.plan.as_ref());
    let mut tables = vec![
        Table::view("totals", |rows| totals(report, rows)),
        Table::view("limits", |rows| limits(report, rows)),
        Table::file("plan", |rows| self::plan(report, rows)),
        Table::file("trajectory", move |rows| trajectory::write(model, plan, rows)),
    ];
    tables.extend(model.draws.as_ref().map(|_| Table::file("outcomes", |rows| by_draw(report, rows))));
    tables
}

/// A column for each dimension that any of some arrays has.
pub(super) struct LabelColumns<'m> {
    model: &'m Model,
    dimensions: Vec<usize>,
}

impl<'m> LabelColumns<'m> {
    pub fn new<'a>(model: &'m Model, shapes: impl Iterator<Item = &'a Shape> + Clone) -> Self {
        let is_used = |at: &usize| shapes.clone().any(|shape| shape.has(Axis::rows(*at)));
        Self { model, dimensions: (0..model.dimensions.len()).filter(is_used).collect() }
    }

    pub fn headings(&self) -> impl Iterator<Item = &'m str> {
        self.dimensions.iter().map(|at| self.model.dimensions[*at].name.as_str())
    }

    /// The element of a matrix has its row's label and then its column's in one cell.
    pub fn labels(&self, shape: &Shape, element: usize) -> impl Iterator<Item = Cell<'m>> {
        self.dimensions.iter().map(move |dimension| {
            let labels = &self.model.dimensions[*dimension].labels;
            let along =
                |axis| shape.has(axis).then(|| labels[element / shape.stride(axis) % labels.len()].as_str());
            match (along(Axis::rows(*dimension)), along(Axis::columns(*dimension))) {
                (Some(row), Some(column)) => format!("{row}, {column}").into(),
                (row, _) => row.into(),
            }
        })
    }
}

fn plan(report: &Report, rows: &mut dyn Rows) -> Written {
    let model = &*report.model;
    let labels = LabelColumns::new(model, model.outlines().map(|lever| lever.over));
    let dates = model.calendar.start.iter().flat_map(|_| ["from_date", "to_date"]);
    let columns: Vec<&str> =
        ["lever"].into_iter().chain(labels.headings()).chain(["from", "to", "value"]).chain(dates).collect();
    rows.row(columns.iter().copied())?;
    for row in report.plan.iter().flat_map(|plan| plan_rows(model, plan)) {
        rows.row(columns.iter().map(|column| match row.get(column) {
            Some(Value::String(text)) if ["from_date", "to_date"].contains(column) => {
                text.parse().map_or(Cell::from(text.as_str()), Cell::Date)
            }
            value => value.into(),
        }))?;
    }
    Ok(())
}

/// Each outcome under the plan and under the baseline.
fn totals(report: &Report, rows: &mut dyn Rows) -> Written {
    let model = &*report.model;
    let labels = LabelColumns::new(model, model.outcomes.iter().map(|own| &model.graph[own.node].shape));
    rows.row(["outcome"].into_iter().chain(labels.headings()).chain(["value", "baseline"]))?;
    for (at, (outcome, array)) in model.outcomes.iter().zip(&report.assessment.outcomes).enumerate() {
        let baseline = report.baseline.as_ref().and_then(|baseline| baseline.outcomes.get(at));
        for (element, value) in array.values.iter().enumerate() {
            let figures = [Some(*value), baseline.map(|own| own.values[element])].map(Cell::from);
            let name = Cell::from(outcome.name.as_str());
            rows.row([name].into_iter().chain(labels.labels(&array.shape, element)).chain(figures))?;
        }
    }
    Ok(())
}

fn limits(report: &Report, rows: &mut dyn Rows) -> Written {
    let model = &*report.model;
    let labels = LabelColumns::new(model, model.limits.iter().map(|own| &model.graph[own.value].shape));
    // The figures on the draws that the search did not use follow, marked as such.
    let marks = |words: &'static str| report.held_out.as_ref().map(|_| words);
    let figures = ["value", "limit", "slack", "holds"];
    rows.row(["constraint"].into_iter().chain(labels.headings()).chain(figures).chain(marks("draws")))?;
    let others = report.held_out.iter().map(|own| (&own.assessment, "others"));
    for (assessment, whose) in [(&report.assessment, "searched")].into_iter().chain(others) {
        for (limit, result) in model.limits.iter().zip(&assessment.limits) {
            for (element, (value, bound)) in result.value.values.iter().zip(&result.limit.values).enumerate()
            {
                let figures = [*value, *bound, limit.sense.slack(*value, *bound)].map(Cell::from);
                let holds = Cell::Flag(result.broken.binary_search(&element).is_err());
                let place = [Cell::from(limit.name.as_str())]
                    .into_iter()
                    .chain(labels.labels(&result.value.shape, element));
                rows.row(place.chain(figures).chain([holds]).chain(marks(whose).map(Cell::from)))?;
            }
        }
    }
    Ok(())
}

fn by_draw(report: &Report, rows: &mut dyn Rows) -> Written {
    let (model, draws) = (&*report.model, report.model.draws());
    let mut columns = vec![("weight".to_owned(), &draws.weights)];
    columns.extend(report.distances.iter().map(|distances| ("distance".to_owned(), distances)));
    for (outcome, elements) in model.outcomes.iter().zip(&report.assessment.by_draw) {
        let name = |element| model.element_name(&outcome.name, &model.graph[outcome.node].shape, element);
        columns.extend(elements.iter().enumerate().map(|(element, values)| (name(element), values)));
    }
    rows.row(["draw"].into_iter().chain(columns.iter().map(|(name, _)| name.as_str())))?;
    (0..draws.len()).try_for_each(|draw| {
        let number = report.held_out.as_ref().map_or(draw, |held_out| held_out.searched[draw]) + 1;
        rows.row(
            [Cell::from(number)].into_iter().chain(columns.iter().map(|(_, values)| values[draw].into())),
        )
    })
}
