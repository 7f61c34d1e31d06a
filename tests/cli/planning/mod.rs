//! Dials, draws, risk and re-planning.

mod dials;
mod draws;
mod mobility;
mod replanning;
mod reproduction;
mod risk;

use serde_json::Value;

use crate::support::{Folder, number, scenario};

/// An epidemic with one dial on contacts, over 40 days. `more` may add sections.
fn outbreak(more: &str) -> Folder {
    let model = r#"
        [parameters]
        beta = 0.4
        gamma = 0.2
        price = 300
        [compartments]
        S = 99800
        I = 200
        R = 0
        [flows]
        new = { from = "S", to = "I", amount = "beta * contact * S * I / 1e5", infection = true }
        recovery = { from = "I", to = "R", rate = "gamma" }
        [levers.contact]
        between = [0.2, 1]
        [outcomes]
        cases = "total(new)"
        cost = "total((1 - contact) ^ 2)"
        highest = "peak(I)"
        [goal]
        minimize = "cases + price * cost"
    "#;
    scenario("rk4", 40, &format!("time.substeps = 2\n{model}\n{more}"))
}

/// The value of `lever` in each step that the result's plan gives.
fn sequence(result: &Value, lever: &str) -> Vec<Value> {
    let rows = result["plan"].as_array().unwrap().iter().filter(|row| row["lever"] == lever);
    rows.flat_map(|row| vec![row["value"].clone(); (number(&row["to"]) - number(&row["from"])) as usize + 1])
        .collect()
}

fn settings(result: &Value, dial: &str) -> Vec<f64> {
    sequence(result, dial).iter().map(number).collect()
}

/// A table of `count` draws of `beta`, evenly spread from 0.3 to 0.5.
fn betas(count: usize) -> String {
    (0..count).fold("beta\n".to_owned(), |text, at| {
        format!("{text}{}\n", 0.3 + 0.2 * (at as f64 + 0.5) / count as f64)
    })
}
