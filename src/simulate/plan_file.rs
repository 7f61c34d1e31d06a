//! Reads a plan from a table, or from the `plan` of a result.

use std::path::Path;

use serde_json::Value;

use crate::error::{Error, Result};
use crate::input::files::Files;
use crate::input::table::{Cell, MAX_CELLS, ReadOptions, Records, Row, Sheet, too_many_cells};
use crate::input::{date, label};
use crate::model::Model;
use crate::model::array::Axis;
use crate::model::calendar::End;
use crate::model::dimension::Dimension;
use crate::model::plan::{Outline, Plan};
use crate::output::RESULT_FORMAT;

const COLUMNS: [&str; 4] = ["lever", "from", "to", "value"];

/// The file must give every step of each lever's window that comes before the step `until`.
pub(crate) fn read(model: &Model, path: &Path, until: usize, files: &mut Files) -> Result<Plan> {
    if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json")) {
        return of_result(model, &path.display().to_string(), &files.json(path)?, until);
    }
    from_records(model, &files.table(path, &ReadOptions::default())?.records(&COLUMNS)?, until)
}

/// From a whole result, or from its rows.
pub(crate) fn of_result(model: &Model, name: &str, result: &Value, until: usize) -> Result<Plan> {
    from_records(model, &Records::new(&sheet_of_result(name, result)?, 0)?, until)
}

fn sheet_of_result(name: &str, result: &Value) -> Result<Sheet> {
    if result.get("format").and_then(Value::as_f64).is_some_and(|format| format > f64::from(RESULT_FORMAT)) {
        return Err(Error::input(format!("{name} was written by a newer epiplan")).hint("upgrade epiplan"));
    }
    let rows = result.get("plan").unwrap_or(result).as_array().filter(|rows| !rows.is_empty());
    let rows = rows.ok_or_else(|| Error::input(format!("{name} holds no plan")))?;
    let headings: indexmap::IndexSet<&String> =
        rows.iter().filter_map(Value::as_object).flat_map(|row| row.keys()).collect();
    if headings.len().saturating_mul(rows.len()) > MAX_CELLS {
        return Err(too_many_cells(name));
    }
    let cell = |value: Option<&Value>| match value {
        None | Some(Value::Null) => Cell::text(""),
        Some(Value::String(text)) => Cell::text(text),
        Some(other) => other.as_f64().map_or_else(|| Cell::text(&other.to_string()), Cell::number),
    };
    let header = Row { line: 0, cells: headings.iter().map(|heading| Cell::text(heading)).collect() };
    let body = (1..).zip(rows).map(|(line, row)| Row {
        line,
        cells: headings.iter().map(|heading| cell(row.get(heading))).collect(),
    });
    Ok(Sheet::new(name.to_owned(), [header].into_iter().chain(body).collect(), None))
}

fn from_records(model: &Model, records: &Records, until: usize) -> Result<Plan> {
    let [lever_column, from, to, value] = COLUMNS.map(|name| records.column(name));
    let (lever_column, value) = (lever_column?, value?);
    let (firsts, lasts) = (steps(model, records, from?, End::First)?, steps(model, records, to?, End::Last)?);
    check_dates(model, records, "from_date", &firsts, End::First)?;
    check_dates(model, records, "to_date", &lasts, End::Last)?;
    let label_columns = label_columns(model, records)?;
    let mut plan = Plan::baseline(model);
    let levers: Vec<Outline> = model.outlines().collect();
    let mut given: Vec<Vec<Vec<bool>>> =
        levers.iter().map(|lever| vec![vec![false; model.steps()]; lever.over.size()]).collect();

    for ((row, first), last) in records.rows.iter().zip(firsts).zip(lasts) {
        let here = |error| records.sheet.place(row, error);
        let (name, names) = (records.label(row, lever_column)?, || levers.iter().map(|lever| lever.name));
        let at = names()
            .position(|own| own == name)
            .or_else(|| names().position(|own| label::key(own) == label::key(name)));
        let at = at.ok_or_else(|| {
            if model.triggers.iter().any(|own| own.lever.name == name) {
                let error =
                    Error::input(format!("`{name}` follows a trigger, so a plan gives only its thresholds"));
                return here(error.hint(format!("to run a calendar, add --set levers.{name}.trigger=false")));
            }
            here(Error::input(format!("there is no lever `{name}`")).suggest(name, names()))
        })?;
        let lever = levers[at];
        let setting = match lever.choose {
            Some(levels) => {
                model.dimensions[levels].require(records.label(row, value)?).map_err(here)? as f64
            }
            None => records.sheet.numbers(&[row], value, &records.title(value))?[0],
        };
        if first > last {
            return Err(here(Error::input("`from` comes after `to`")));
        }
        for cell in cells(model, lever, records, row, &label_columns)? {
            if let Some(step) =
                (first..=last).find(|step| std::mem::replace(&mut given[at][cell][*step], true))
            {
                let whose = model.element_name(lever.name, lever.over, cell);
                let hint = match lever.over.axes().find(|axis| label_columns[axis.dimension].is_none()) {
                    Some(axis) => format!("add a column `{}`", model.dimensions[axis.dimension].name),
                    None => "`from` and `to` are both included, so rows must not overlap".to_owned(),
                };
                return Err(here(
                    Error::input(format!("step {} of {whose} is given twice", step + 1)).hint(hint),
                ));
            }
            (first..=last).for_each(|step| plan.set(lever, cell, step, setting));
        }
    }

    for (lever, given) in levers.iter().zip(given) {
        for (cell, given) in given.iter().enumerate() {
            if let Some(step) = lever.window.iter().find(|step| *step < until && !given[*step]) {
                let whose = model.element_name(lever.name, lever.over, cell);
                let hint = format!(
                    "a plan gives every step from {} to {}",
                    lever.window.first + 1,
                    until.min(lever.window.last + 1)
                );
                return Err(Error::input(format!(
                    "{} has no {} for {whose} in step {}",
                    records.sheet.name,
                    if lever.choose.is_some() { "level" } else { "setting" },
                    step + 1
                ))
                .hint(hint));
            }
        }
    }
    Ok(plan)
}

/// The column of each dimension, if the plan has one.
fn label_columns(model: &Model, records: &Records) -> Result<Vec<Option<usize>>> {
    let is_known = |heading: &str| {
        let names = model.dimensions.iter().map(|dimension| dimension.name.as_str());
        names.chain(COLUMNS).any(|name| label::column_key(name) == label::column_key(heading))
    };
    let column = |(at, dimension): (usize, &Dimension)| {
        let column = records.optional_column(&dimension.name)?;
        let is_used = model.outlines().any(|lever| lever.over.has(Axis::rows(at)));
        // Without its column, the plan of one region would pass for that of all.
        let misnamed = records.header.filled().filter(|_| is_used && column.is_none()).find(|other| {
            !is_known(records.header.text(*other))
                && records.rows.iter().any(|row| dimension.position(row.text(*other)).is_some())
        });
        misnamed.map_or(Ok(column), |other| {
            let message = format!("{} holds labels of `{}`", records.title(other), dimension.name);
            Err(records.sheet.error(records.header, message).hint(format!("head it `{}`", dimension.name)))
        })
    };
    model.dimensions.iter().enumerate().map(column).collect()
}

/// A written plan gives both steps and dates, and a person may edit only one of the two.
fn check_dates(model: &Model, records: &Records, heading: &str, steps: &[usize], end: End) -> Result<()> {
    let Some(column) = records.optional_column(heading)? else { return Ok(()) };
    for (row, step) in records.rows.iter().zip(steps) {
        let (text, Some(date)) = (row.text(column), model.calendar.date(*step, end)) else { break };
        if !text.is_empty() && !date::readings(text).is_some_and(|readings| readings.contains(&Some(date))) {
            let message = format!("`{heading}` is {text}, but step {} gives {date}", step + 1);
            let hint = "make the steps and the dates agree, or remove the columns `from_date` and `to_date`";
            return Err(records.sheet.error(row, message).hint(hint));
        }
    }
    Ok(())
}

fn steps(model: &Model, records: &Records, column: usize, end: End) -> Result<Vec<usize>> {
    let Records { sheet, rows, .. } = records;
    let steps: Vec<Result<usize>> = if rows.iter().any(|row| row.is_number(column)) {
        sheet
            .numbers(rows, column, &records.title(column))?
            .into_iter()
            .map(|number| model.calendar.step_of_number(number))
            .collect()
    } else {
        sheet.dates(rows, column)?.into_iter().map(|date| model.calendar.step_of_date(date, end)).collect()
    };
    rows.iter().zip(steps).map(|(row, step)| step.map_err(|error| sheet.place(row, error))).collect()
}

/// The cells that a row is for. A plan with no column for a dimension is the same for all of its labels.
fn cells(
    model: &Model,
    lever: Outline,
    records: &Records,
    row: &Row,
    label_columns: &[Option<usize>],
) -> Result<Vec<usize>> {
    let (mut first, mut free) = (0, lever.over.clone());
    for (at, (dimension, column)) in model.dimensions.iter().zip(label_columns).enumerate() {
        let (axis, Some(column)) = (Axis::rows(at), *column) else { continue };
        if lever.over.has(axis) {
            let position = dimension
                .require(records.label(row, column)?)
                .map_err(|error| records.sheet.place(row, error))?;
            (first, free) = (first + position * lever.over.stride(axis), free.without(axis));
        } else if Some(at) != lever.choose && !row.text(column).is_empty() {
            let error = records
                .sheet
                .error(row, format!("the lever `{}` is not decided by {}", lever.name, dimension.name));
            return Err(error.hint("leave that column blank, or use the variant that the plan was made for"));
        }
    }
    Ok(free.offsets(|axis| lever.over.stride(axis)).into_iter().map(|offset| first + offset).collect())
}
