//! Reads supplied states from a table laid out as `trajectory.csv` is.

use std::collections::BTreeMap;
use std::path::Path;

use crate::error::{Error, Result};
use crate::input::files::Files;
use crate::input::table::{ReadOptions, Records};
use crate::input::{date, label};
use crate::model::Model;
use crate::model::calendar::{Calendar, End};
use crate::model::restart::Restart;

/// In order of step. A table with no steps or dates is for the start of `undated`.
pub(crate) fn read(model: &Model, path: &Path, undated: usize, files: &mut Files) -> Result<Vec<Restart>> {
    let table = files.table(path, &ReadOptions::default())?;
    let records = table.records(&["variable", "value"])?;
    let (sheet, variable, value) = (records.sheet, records.column("variable")?, records.column("value")?);
    let (starts, compartments) = (model.state_starts(), model.compartments().collect::<Vec<_>>());
    let mut states = BTreeMap::new();
    for (row, step) in records.rows.iter().zip(steps(model, &records, undated)?) {
        let (here, name) = (|error| sheet.place(row, error), records.label(row, variable)?);
        let is_other = model.flows.iter().chain(&model.definitions).any(|own| own.name == name);
        let exact = compartments.iter().position(|own| *own == name);
        let state = match exact
            .or_else(|| compartments.iter().position(|own| label::key(own) == label::key(name)))
        {
            _ if is_other || step >= model.steps() => continue,
            Some(state) => state,
            None => {
                return Err(here(
                    Error::input(format!("there is no compartment `{name}`")).suggest(name, &compartments),
                ));
            }
        };
        let (shape, mut element) = (&model.graph[model.states[state].initial].shape, 0);
        for axis in shape.axes() {
            let dimension = &model.dimensions[axis.dimension];
            let label = records.label(row, records.column(&dimension.name)?)?;
            element += dimension.require(label).map_err(here)? * shape.stride(axis);
        }
        let people = sheet.numbers(&[row], value, &records.title(value))?[0];
        let values = states.entry(step).or_insert_with(|| vec![f64::NAN; starts[model.states.len()]]);
        let whose = model.element_name(name, shape, element);
        if people < model.floor() {
            return Err(here(Error::input(format!("{whose} cannot be below zero"))));
        }
        if !std::mem::replace(&mut values[starts[state] + element], people).is_nan() {
            return Err(here(
                Error::input(format!("{whose} is given twice")).hint("keep one of the two rows"),
            ));
        }
    }
    if states.is_empty() {
        return Err(Error::input(format!("{} gives no compartment within the run", sheet.name)));
    }
    Ok(states.into_iter().map(|(step, values)| Restart { step, values: vec![values] }).collect())
}

/// The step at whose start each row holds, which may be past the last.
fn steps(model: &Model, records: &Records, undated: usize) -> Result<Vec<usize>> {
    let Records { sheet, rows, .. } = records;
    // A trajectory ends with the state after the last step.
    let calendar = Calendar { steps: model.steps() + 1, ..model.calendar };
    let placed = |steps: Vec<Result<usize>>| -> Result<Vec<usize>> {
        rows.iter().zip(steps).map(|(row, step)| step.map_err(|error| sheet.place(row, error))).collect()
    };
    let by_date = records.optional_column("date")?.map(|column| {
        placed(
            sheet
                .dates(rows, column)?
                .into_iter()
                .map(|date| calendar.step_of_date(date, End::First))
                .collect(),
        )
    });
    let by_step = records.optional_column("step")?.map(|column| {
        let numbers = sheet.numbers(rows, column, &records.title(column))?;
        placed(numbers.into_iter().map(|number| calendar.step_of_number(number)).collect())
    });
    match (by_date.transpose()?, by_step.transpose()?) {
        // A trajectory gives both, and a person may edit only one of the two.
        (Some(dated), Some(steps)) => match (0..rows.len()).find(|at| dated[*at] != steps[*at]) {
            Some(at) => Err(sheet
                .error(
                    rows[at],
                    format!("the date is that of step {}, but `step` is {}", dated[at] + 1, steps[at] + 1),
                )
                .hint("make the two agree, or remove one of the columns")),
            None => Ok(steps),
        },
        (Some(steps), None) | (None, Some(steps)) => Ok(steps),
        (None, None) => check_undated(model, records).map(|()| vec![undated; rows.len()]),
    }
}

/// With its time under another heading, the state of any day would pass for that of the first decision.
fn check_undated(model: &Model, records: &Records) -> Result<()> {
    let tells_time = |column: &usize| {
        let heading = label::column_key(records.header.text(*column));
        model.dimensions.iter().all(|dimension| label::column_key(&dimension.name) != heading)
            && (["time", "t", "day", "days", "week", "weeks", "steps"].contains(&heading.as_str())
                || records.rows.iter().all(|row| date::readings(row.text(*column)).is_some()))
    };
    records.header.filled().find(tells_time).map_or(Ok(()), |column| {
        let message = format!("{} seems to say when the state holds", records.title(column));
        Err(records.sheet.error(records.header, message).hint("head it `date` or `step`, or remove it"))
    })
}
