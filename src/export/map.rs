//! The table that turns a solver's solution into a plan.

use std::io::Write;

use super::programme::{Programme, Reading};
use crate::engine::unroll::Decision;
use crate::input::label::guard;
use crate::model::array::Axis;
use crate::output::Written;

/// The columns of `plan.csv`, after one that names the variable. A setting's `value` is left blank.
pub(super) fn write(programme: &Programme, out: &mut dyn Write) -> Written {
    let (model, mut table) = (programme.model, csv::Writer::from_writer(out));
    let is_used = |at: &usize| model.outlines().any(|lever| lever.over.has(Axis::rows(*at)));
    let dimensions: Vec<usize> = (0..model.dimensions.len()).filter(is_used).collect();
    let headings = dimensions.iter().map(|at| model.dimensions[*at].name.as_str());
    table.write_record(["variable", "lever"].into_iter().chain(headings).chain(["from", "to", "value"]))?;
    for Reading { column, decision: Decision { lever, cell, steps }, level } in &programme.readings {
        let own = model.labels(lever.over, *cell);
        let label =
            |at: &usize| lever.over.axes().position(|axis| axis.dimension == *at).map_or("", |at| own[at]);
        let value =
            lever.choose.zip(*level).map(|(levels, at)| &model.dimensions[levels].labels[usize::from(at)]);
        let [from, to] = [steps.first, steps.last].map(|step| (step + 1).to_string());
        let cells = [programme.columns[*column as usize].name.as_str(), lever.name].into_iter();
        let cells = cells.chain(dimensions.iter().map(label)).chain([
            from.as_str(),
            &to,
            value.map_or("", String::as_str),
        ]);
        table.write_record(cells.map(guard))?;
    }
    Ok(table.flush()?)
}
