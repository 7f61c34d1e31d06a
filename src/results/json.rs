//! A result as JSON.

use serde_json::{Map, Value, json};

use super::rows::plan_rows;
use super::{FORMAT, Report};
use crate::model::Model;
use crate::model::array::{Array, Axis};
use crate::simulate::Assessment;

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

fn outcomes(model: &Model, assessment: &Assessment) -> Map<String, Value> {
    model
        .outcomes
        .iter()
        .zip(&assessment.outcomes)
        .map(|(outcome, array)| (outcome.name.clone(), labelled(model, array)))
        .collect()
}

fn constraints(report: &Report) -> Map<String, Value> {
    let model = &*report.model;
    let reached = model.limits.iter().zip(&report.assessment.limits).map(|(limit, result)| {
        let (value, bound) = (labelled(model, &result.value), labelled(model, &result.limit));
        (limit.name.clone(), json!({ "value": value, "limit": bound, "holds": result.broken.is_empty() }))
    });
    let clash = report.search.iter().flat_map(|search| &search.clash).flat_map(|clash| &clash.limits);
    let missed = clash.map(|(at, nearest)| {
        let limit = &model.limits[*at];
        let bound = nearest.as_ref().map(|nearest| &*nearest.limit).or(model.graph.constant(limit.limit));
        let [nearest, bound] = [nearest.as_ref().map(|nearest| &*nearest.value), bound]
            .map(|array| array.map(|array| labelled(model, array)));
        (limit.name.clone(), json!({ "value": null, "limit": bound, "holds": false, "nearest": nearest }))
    });
    reached.chain(missed).collect()
}

pub(super) fn report(report: &Report) -> Value {
    let model = &*report.model;
    let command = if report.search.is_some() { "solve" } else { "simulate" };
    let mut fields = vec![
        ("format", json!(FORMAT)),
        ("command", json!(command)),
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
        ("warnings", json!(report.warnings)),
        ("provenance", json!(report.provenance)),
    ]);
    fields.into_iter().collect()
}
