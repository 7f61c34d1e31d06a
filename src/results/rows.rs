//! A plan as tidy rows.

use indexmap::{IndexMap, IndexSet};
use serde_json::{Value, json};

use crate::model::Model;
use crate::model::calendar::End;
use crate::model::plan::Plan;
use crate::sweep::influence::BLOCK_COLUMNS;

/// The columns of a table of several plans, whose rows have the columns `used`.
pub(super) fn plan_columns<'a>(used: impl Iterator<Item = &'a str>) -> IndexSet<&'a str> {
    let mut columns: IndexSet<&str> = ["lever", "from", "to", "value"].into_iter().chain(used).collect();
    columns.sort_by_key(|column| BLOCK_COLUMNS.iter().position(|own| own == column));
    columns
}

/// One row for each block of one level or setting. A row lacks the dimensions that its lever is not over.
pub(super) fn plan_rows<'m>(model: &'m Model, plan: &Plan) -> Vec<IndexMap<&'m str, Value>> {
    let mut rows = Vec::new();
    let baseline = Plan::baseline(model);
    for lever in model.outlines() {
        for cell in 0..lever.over.size() {
            let (sequence, usual) = (plan.sequence(lever, cell), baseline.sequence(lever, cell));
            let overrides_outside =
                (0..sequence.len()).any(|step| !lever.window.contains(step) && sequence[step] != usual[step]);
            let steps = if overrides_outside { model.calendar.all() } else { lever.window };
            let mut first = steps.first;
            for block in sequence[steps.iter()].chunk_by(|a, b| a == b) {
                let last = first + block.len() - 1;
                let mut row = IndexMap::from([("lever", json!(lever.name))]);
                let names = lever.over.axes().map(|axis| model.dimensions[axis.dimension].name.as_str());
                row.extend(names.zip(model.labels(lever.over, cell).into_iter().map(Value::from)));
                let value = lever.choose.map_or(json!(block[0]), |levels| {
                    json!(model.dimensions[levels].labels[block[0] as usize])
                });
                row.extend([("from", json!(first + 1)), ("to", json!(last + 1)), ("value", value)]);
                for (name, step, end) in [("from_date", first, End::First), ("to_date", last, End::Last)] {
                    row.extend(model.calendar.date(step, end).map(|date| (name, json!(date.to_string()))));
                }
                rows.push(row);
                first = last + 1;
            }
        }
    }
    rows
}
