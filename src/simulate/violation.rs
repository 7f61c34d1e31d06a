//! Broken rules and limits, in words.

use serde::Serialize;

use super::{LimitResult, figure};
use crate::engine::reference::Negative;
use crate::model::dial::Excursion;
use crate::model::lever::Breach;
use crate::model::plan::Plan;
use crate::model::{Limit, Model};

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Violation {
    /// A lever's rule by its key, `limit`, or `negative`.
    pub rule: &'static str,
    /// The lever, limit or compartment.
    pub name: String,
    pub labels: Vec<String>,
    /// From 1.
    pub step: Option<usize>,
    pub message: String,
}

fn owned(labels: Vec<&str>) -> Vec<String> {
    labels.into_iter().map(str::to_owned).collect()
}

/// With all their digits, if they would otherwise look the same.
fn told_apart(value: f64, bound: f64) -> [String; 2] {
    [value, bound].map(|x| if figure(value) == figure(bound) { x.to_string() } else { figure(x) })
}

pub(crate) fn of_rules(model: &Model, plan: &Plan) -> Vec<Violation> {
    let unit = model.calendar.unit_name();
    let mut violations = Vec::new();
    for (lever, sequences) in model.levers.iter().zip(&plan.levels) {
        for (cell, (rules, sequence)) in lever.cells.iter().zip(sequences).enumerate() {
            for Breach { rule, step, level, found, allowed } in rules.breaches(sequence) {
                let (level, step) = (&model.dimensions[lever.choose].labels[usize::from(level)], step + 1);
                let what = match rule {
                    "window" => format!("is set to `{level}` in {unit} {step}, outside its window"),
                    "change_at" => format!("changes in {unit} {step}, when no change is allowed"),
                    "max_changes" => format!("changes {found} times, but max_changes is {allowed}"),
                    "min_dwell" => format!(
                        "holds `{level}` from {unit} {step} for only {found}, but min_dwell is {allowed}"
                    ),
                    "max_run" => {
                        format!("holds `{level}` for {found} {unit}s in a row, but max_run is {allowed}")
                    }
                    "max_total" => format!("spends {found} {unit}s at `{level}`, but max_total is {allowed}"),
                    _ => format!(
                        "returns to `{level}` in {unit} {step} after a gap of {found}, but min_gap is {allowed}"
                    ),
                };
                violations.push(Violation {
                    rule,
                    name: lever.name.clone(),
                    labels: owned(model.labels(&lever.over, cell)),
                    step: Some(step),
                    message: format!("{} {what}", model.element_name(&lever.name, &lever.over, cell)),
                });
            }
        }
    }
    for (dial, sequences) in model.dials.iter().zip(&plan.settings) {
        let of_cells =
            sequences.iter().enumerate().map(|(cell, own)| (&dial.over, cell, dial.excursions(cell, own)));
        let of_pools = dial.sharing.iter().flat_map(|sharing| {
            let overdraft = |pool| Vec::from_iter(sharing.overdraft(pool, dial, sequences));
            sharing.pools.iter().enumerate().map(move |(at, pool)| (&sharing.by, at, overdraft(pool)))
        });
        for (shape, element, excursions) in of_cells.chain(of_pools) {
            for Excursion { rule, step, found, allowed } in excursions {
                let ([found, allowed], step) = (told_apart(found, allowed), step + 1);
                let what = match rule {
                    "window" => format!("is set to {found} in {unit} {step}, outside its window"),
                    "between" => {
                        format!("is set to {found} in {unit} {step}, but can go no further than {allowed}")
                    }
                    "change_at" => format!("changes in {unit} {step}, when no change is allowed"),
                    "at_least" | "at_most" => {
                        format!("gets {found} in {unit} {step}, but {rule} is {allowed}")
                    }
                    "integer" => format!("gets {found} in {unit} {step}, which is not a whole number"),
                    "share" => format!("hands out {found} in {unit} {step}, but the total is {allowed}"),
                    _ => format!("moves by {found} in {unit} {step}, but max_step is {allowed}"),
                };
                violations.push(Violation {
                    rule,
                    name: dial.name.clone(),
                    labels: owned(model.labels(shape, element)),
                    step: Some(step),
                    message: format!("{} {what}", model.element_name(&dial.name, shape, element)),
                });
            }
        }
    }
    violations
}

pub(super) fn of_compartment(
    model: &Model,
    &Negative { state, element, draw, step, value }: &Negative,
) -> Violation {
    let name = model.states[state].compartment.clone().unwrap_or_default();
    let shape = &model.graph[model.states[state].initial].shape;
    let (whose, unit) = (model.element_name(&name, shape, element), model.calendar.unit_name());
    let draw = model.draws.as_ref().map_or_else(String::new, |_| format!(" of draw {}", draw + 1));
    let message = format!("{whose} goes negative in {unit} {}{draw}, to {}", step + 1, figure(value));
    Violation {
        rule: "negative",
        name,
        labels: owned(model.labels(shape, element)),
        step: Some(step + 1),
        message,
    }
}

pub(super) fn of_limit(model: &Model, limit: &Limit, result: &LimitResult, element: usize) -> Violation {
    let (shape, value, bound) =
        (&result.value.shape, result.value.values[element], result.limit.values[element]);
    let [value, bound] = told_apart(value, bound);
    let whose = model.element_name(&limit.name, shape, element);
    let is_by_draw =
        model.draws.is_some() && [limit.value, limit.limit].iter().all(|side| !model.graph[*side].needs.risk);
    let draw = if is_by_draw { " in the worst draw" } else { "" };
    let message = format!("limit {whose} is {value}{draw}, but must be {} {bound}", limit.sense.words());
    Violation {
        rule: "limit",
        name: limit.name.clone(),
        labels: owned(model.labels(shape, element)),
        step: None,
        message,
    }
}
