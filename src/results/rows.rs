//! A plan as tidy rows.

use indexmap::IndexMap;
use serde_json::{Value, json};

use crate::model::Model;
use crate::model::calendar::End;
use crate::model::plan::Plan;

/// One row for each block of one level. A row lacks the dimensions that its lever is not over.
pub(super) fn plan_rows<'m>(model: &'m Model, plan: &Plan) -> Vec<IndexMap<&'m str, Value>> {
    let mut rows = Vec::new();
    for (lever, sequences) in model.levers.iter().zip(&plan.levels) {
        for (cell, (rules, sequence)) in lever.cells.iter().zip(sequences).enumerate() {
            let overrides_outside = sequence
                .iter()
                .enumerate()
                .any(|(step, level)| rules.fixed(step).is_some_and(|fixed| fixed != *level));
            let steps = if overrides_outside { model.calendar.all() } else { rules.window };
            let mut first = steps.first;
            for block in sequence[steps.iter()].chunk_by(|a, b| a == b) {
                let last = first + block.len() - 1;
                let mut row = IndexMap::from([("lever", json!(lever.name))]);
                let names = lever.over.axes().map(|axis| model.dimensions[axis.dimension].name.as_str());
                row.extend(names.zip(model.labels(&lever.over, cell).into_iter().map(Value::from)));
                let level = &model.dimensions[lever.choose].labels[usize::from(block[0])];
                row.extend([("from", json!(first + 1)), ("to", json!(last + 1)), ("value", json!(level))]);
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
