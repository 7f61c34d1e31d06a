//! The files of `--out`.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use serde_json::Value;

use super::Report;
use super::rows::plan_rows;
use crate::engine::reference::{self, Recorder};
use crate::error::Result;
use crate::input::label::guard;
use crate::model::arithmetic::Binary;
use crate::model::array::{Array, Axis, Shape};
use crate::model::calendar::End;
use crate::model::graph::{Graph, NodeId, Op};
use crate::model::plan::Plan;
use crate::model::{Model, Stepping};
use crate::output::{Written, write_all};

pub(super) fn write(report: &Report, folder: &Path) -> Result<()> {
    // With no plan the tables are still written, empty, so that none is left over from an earlier result.
    let (model, plan) = (&*report.model, report.plan.as_ref());
    write_all(
        folder,
        &[
            ("plan.csv", &|out| write_plan(model, plan, out)),
            ("trajectory.csv", &|out| write_trajectory(model, plan, out)),
            ("result.json", &|out| Ok(writeln!(out, "{}", report.to_json())?)),
        ],
    )
}

/// The dimensions that any of `shapes` has.
fn used_dimensions<'a>(model: &Model, shapes: impl Iterator<Item = &'a Shape> + Clone) -> Vec<usize> {
    (0..model.dimensions.len()).filter(|at| shapes.clone().any(|shape| shape.has(Axis::rows(*at)))).collect()
}

fn write_plan(model: &Model, plan: Option<&Plan>, out: &mut dyn Write) -> Written {
    let dimensions = used_dimensions(model, model.levers.iter().map(|lever| &lever.over));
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

/// Those who leave each label in a movement. Rates are added up first, so that no step builds the whole matrix.
fn leavers(graph: &mut Graph, amount: NodeId, dimension: usize) -> Result<NodeId> {
    match graph[amount].op {
        Op::Flow(amount) => leavers(graph, amount, dimension),
        Op::Binary(Binary::Multiply, rates, people) if graph[people].shape.doubled().is_empty() => {
            let rate = leavers(graph, rates, dimension)?;
            graph.binary(Binary::Multiply, rate, people)
        }
        _ => graph.add(Op::Reduce(Binary::Add, amount, Axis::columns(dimension))),
    }
}

/// The compartments, each flow's amount over the step, and the definitions that change over time.
fn variables(model: &mut Model) -> Result<Vec<(String, NodeId)>> {
    let graph = &mut model.graph;
    let mut variables = Vec::new();
    for (at, state) in model.states.iter().enumerate() {
        let Some(name) = &state.compartment else { break };
        variables.push((name.clone(), graph.add_shaped(Op::State(at), graph[state.initial].shape.clone())?));
    }
    for flow in &model.flows {
        let mut amount = flow.node;
        if let [dimension] = graph[amount].shape.doubled()[..] {
            amount = leavers(graph, amount, dimension)?;
        }
        let over_step =
            if model.stepping == Stepping::Difference { amount } else { graph.add(Op::Integral(amount))? };
        variables.push((flow.name.clone(), over_step));
    }
    let shown = |node: NodeId| graph[node].needs.varies_in_time() && graph[node].shape.doubled().is_empty();
    variables.extend(model.definitions.iter().filter(|d| shown(d.node)).map(|d| (d.name.clone(), d.node)));
    Ok(variables)
}

fn write_trajectory(model: &Model, plan: Option<&Plan>, out: &mut dyn Write) -> Written {
    let mut model = model.clone();
    let (names, nodes): (Vec<String>, Vec<NodeId>) = variables(&mut model)?.into_iter().unzip();
    let dimensions = used_dimensions(&model, nodes.iter().map(|node| &model.graph[*node].shape));
    let dimension_names = dimensions.iter().map(|at| model.dimensions[*at].name.as_str());
    let mut table = csv::Writer::from_writer(out);
    table.write_record(
        ["step"]
            .into_iter()
            .chain(model.calendar.start.map(|_| "date"))
            .chain(["variable"])
            .chain(dimension_names)
            .chain(["value"]),
    )?;
    let Some(plan) = plan else { return Ok(table.flush()?) };

    let mut rows = |step: usize, arrays: &[Arc<Array>]| -> csv::Result<()> {
        let when: Vec<String> = [(step + 1).to_string()]
            .into_iter()
            .chain(model.calendar.date(step, End::First).map(|d| d.to_string()))
            .collect();
        for (name, Array { shape, values }) in names.iter().zip(arrays.iter().map(Arc::as_ref)) {
            for (element, value) in values.iter().enumerate() {
                when.iter().chain([name]).try_for_each(|field| table.write_field(field))?;
                for &dimension in &dimensions {
                    let (axis, labels) = (Axis::rows(dimension), &model.dimensions[dimension].labels);
                    table.write_field(if shape.has(axis) {
                        guard(&labels[element / shape.stride(axis) % labels.len()])
                    } else {
                        String::new()
                    })?;
                }
                table.write_record([if value.is_finite() {
                    Value::from(*value).to_string()
                } else {
                    String::new()
                }])?;
            }
        }
        Ok(())
    };
    let mut written = Ok(());
    let record = &mut |step: usize, arrays: &[Arc<Array>]| {
        written = std::mem::replace(&mut written, Ok(())).and_then(|()| rows(step, arrays))
    };
    let run = reference::run(
        &model,
        plan,
        &[model.given_point()],
        model.substeps,
        &[],
        Some(Recorder { nodes: &nodes, record }),
    )?;
    written?;
    if run.results.is_some() {
        rows(
            model.steps(),
            &run.last_state[..model.states.partition_point(|state| state.compartment.is_some())],
        )?;
    }
    Ok(table.flush()?)
}
