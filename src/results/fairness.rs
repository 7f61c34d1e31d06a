//! The price of fairness, beside the efficient plan.

use std::fmt::{self, Formatter};

use serde_json::{Value, json};

use super::json::outcomes;
use super::rows::plan_rows;
use super::{Status, grid};
use crate::model::Model;
use crate::simulate::figure;
use crate::solve::Fairness;
use crate::solve::control::Stop;

pub(super) fn json(model: &Model, fairness: &Fairness) -> Value {
    let status = if fairness.stopped == Stop::Proved { Status::Optimal } else { Status::Feasible };
    json!({
        "price": fairness.price(),
        "relative_price": fairness.relative_price(),
        "value": fairness.fair,
        "efficient": {
            "status": status,
            "stopped": fairness.stopped.name(),
            "value": fairness.efficient,
            "outcomes": outcomes(model, &fairness.assessment),
            "plan": plan_rows(model, &fairness.plan),
        },
    })
}

pub(super) fn summary(f: &mut Formatter, fairness: &Fairness) -> fmt::Result {
    let share = fairness.relative_price().map_or_else(String::new, |own| format!(" ({:.2}%)", 100.0 * own));
    let found = match fairness.stopped {
        Stop::Proved => "",
        Stop::Finished => ", the best found",
        _ => ", whose search was cut short",
    };
    writeln!(
        f,
        "Price of fairness: {}{share}. Without `gini` the goal is {} under this plan, and {} under the efficient plan{found}.",
        figure(fairness.price()),
        figure(fairness.fair),
        figure(fairness.efficient)
    )
}

pub(super) fn plan(f: &mut Formatter, model: &Model, fairness: &Fairness) -> fmt::Result {
    grid::whole(f, "Efficient plan", model, &fairness.plan)
}
