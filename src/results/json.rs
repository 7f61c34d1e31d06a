//! A result as JSON.

use serde_json::{Map, Value, json};

use super::rows::plan_rows;
use super::{HeldOut, RESULT_FORMAT, Report};
use crate::model::array::{Array, Axis};
use crate::model::risk::quantiles;
use crate::model::{Model, Quantity};
use crate::simulate::Assessment;
use crate::simulate::aftermath::Aftermath;

/// A number, or objects nested by label.
pub(super) fn labelled(model: &Model, array: &Array) -> Value {
    fn nest(model: &Model, axes: &[Axis], values: &[f64]) -> Value {
        let Some((axis, inner)) = axes.split_first() else { return json!(values[0]) };
        let labels = &model.dimensions[axis.dimension].labels;
        let parts = values.chunks(values.len() / labels.len());
        labels.iter().zip(parts).map(|(label, part)| (label.clone(), nest(model, inner, part))).collect()
    }
    nest(model, &array.shape.axes().collect::<Vec<_>>(), &array.values)
}

pub(super) fn outcomes(model: &Model, assessment: &Assessment) -> Map<String, Value> {
    model
        .outcomes
        .iter()
        .zip(&assessment.outcomes)
        .map(|(outcome, array)| (outcome.name.clone(), labelled(model, array)))
        .collect()
}

pub(super) fn reached(model: &Model, assessment: &Assessment) -> Map<String, Value> {
    let limits = model.limits.iter().zip(&assessment.limits).map(|(limit, result)| {
        let (value, bound) = (labelled(model, &result.value), labelled(model, &result.limit));
        (limit.name.clone(), json!({ "value": value, "limit": bound, "holds": result.broken.is_empty() }))
    });
    limits.collect()
}

/// For each outcome that differs between draws, its median and central 90%.
fn intervals(model: &Model, assessment: &Assessment) -> Map<String, Value> {
    let weights = &model.draws().weights;
    let varying = model.outcomes.iter().zip(&assessment.by_draw).filter(|(_, elements)| !elements.is_empty());
    let interval = |(outcome, elements): (&Quantity, &Vec<Vec<f64>>)| {
        let at = |level: f64| {
            let values = elements.iter().map(|values| quantiles(values, weights, &[level])[0]).collect();
            labelled(model, &Array { shape: model.graph[outcome.node].shape.clone(), values })
        };
        (outcome.name.clone(), json!({ "q0.05": at(0.05), "q0.5": at(0.5), "q0.95": at(0.95) }))
    };
    varying.map(interval).collect()
}

fn end_state(model: &Model, aftermath: &Aftermath) -> Value {
    let epidemic = aftermath.epidemic.as_ref();
    json!({
        "step": aftermath.step + 1,
        "compartments": model.compartments().zip(aftermath.compartments.iter().copied()).collect::<Value>(),
        "prevalence": epidemic.map(|own| labelled(model, &own.prevalence)),
        "growth": epidemic.map(|own| labelled(model, &own.growth)),
        "reproduction_number": epidemic.and_then(|own| own.reproduction_number.as_ref()).map(|r| labelled(model, r)),
        "rising": epidemic.map(|own| !own.rising().is_empty()),
    })
}

/// The fields that only draws or observations give.
fn uncertainty(report: &Report) -> Vec<(&'static str, Value)> {
    let (model, mut fields) = (&*report.model, Vec::new());
    fields.extend(report.distance().map(|distance| ("distance", json!(distance))));
    if let Some(draws) = &model.draws {
        fields.extend([
            ("draws", json!(draws.len())),
            ("intervals", intervals(model, &report.assessment).into()),
        ]);
    }
    fields.extend(report.held_out.iter().map(|HeldOut { draws, assessment, .. }| {
        let (outcomes, constraints) = (outcomes(model, assessment), reached(model, assessment));
        ("held_out", json!({ "draws": draws, "value": assessment.value, "outcomes": outcomes, "constraints": constraints }))
    }));
    fields
}

fn constraints(report: &Report) -> Map<String, Value> {
    let model = &*report.model;
    let clash = report.search.iter().flat_map(|search| &search.clash).flat_map(|clash| &clash.limits);
    let missed = clash.map(|(at, nearest)| {
        let limit = &model.limits[*at];
        let bound = nearest.as_ref().map(|nearest| &*nearest.limit).or(model.graph.constant(limit.limit));
        let [nearest, bound] = [nearest.as_ref().map(|nearest| &*nearest.value), bound]
            .map(|array| array.map(|array| labelled(model, array)));
        (limit.name.clone(), json!({ "value": null, "limit": bound, "holds": false, "nearest": nearest }))
    });
    reached(model, &report.assessment).into_iter().chain(missed).collect()
}

pub(super) fn report(report: &Report) -> Value {
    let model = &*report.model;
    let mut fields = vec![
        ("format", json!(RESULT_FORMAT)),
        ("command", json!(report.command())),
        ("title", json!(model.title)),
        ("status", json!(report.status())),
        ("value", json!(report.value())),
    ];
    if let Some(search) = &report.search {
        fields.extend([
            ("bound", json!(search.bound)),
            ("gap", json!(report.gap())),
            ("method", json!(search.method)),
            ("stopped", json!(search.stopped.name())),
        ]);
        fields.extend(search.clash.as_ref().map(|clash| ("message", json!(clash.message))));
    }
    let baseline = report
        .baseline
        .as_ref()
        .map(|baseline| json!({ "value": baseline.value, "outcomes": outcomes(model, baseline) }));
    fields.extend([
        ("seconds", json!(report.seconds)),
        ("outcomes", outcomes(model, &report.assessment).into()),
        ("constraints", constraints(report).into()),
        ("violations", json!(report.assessment.violations)),
        ("plan", json!(report.plan.as_ref().map_or_else(Vec::new, |plan| plan_rows(model, plan)))),
        ("baseline", json!(baseline)),
        ("step_error", json!(report.step_error)),
        ("ode_error", json!(report.ode_error)),
        ("end_state", json!(report.aftermath.as_ref().map(|aftermath| end_state(model, aftermath)))),
    ]);
    fields.extend(report.fairness.as_ref().map(|own| ("fairness", super::fairness::json(model, own))));
    fields.extend(uncertainty(report));
    fields.extend(super::triggers::json(report));
    fields.extend(report.windows.as_ref().map(|windows| ("windows", json!(windows))));
    fields.extend([("warnings", json!(report.warnings)), ("provenance", json!(report.provenance))]);
    fields.into_iter().collect()
}
