//! Allocation levers, equity, and kinds of lever solved together.

mod brute_force;
mod equity;
mod rules;
mod study;

use serde_json::Value;

use crate::support::{Folder, number, scenario};

/// Three towns share `supply` in each of 6 steps, and each unit averts some of a town's need. `more` goes on with the lever.
fn towns(more: &str) -> Folder {
    let model = r#"
        dimensions.town = ["north", "centre", "south"]
        [parameters]
        supply = 12
        need = { over = "town", values = [100, 400, 900] }
        frailty = { over = "town", value = 1 }
        [compartments]
        Harmed = 0
        [flows]
        harm = { to = "Harmed", amount = "need / (1 + aid)" }
        [outcomes]
        burden = "total(harm)"
        [goal]
        minimize = "sum(burden)"
        [levers.aid]
        share = "supply"
        over = "town"
    "#;
    scenario("difference", 6, &format!("{model}{more}"))
}

/// What each cell of `lever` has in `step`, which counts from 1.
fn amounts(result: &Value, lever: &str, step: usize) -> Vec<f64> {
    let covers = |row: &&Value| (number(&row["from"])..=number(&row["to"])).contains(&(step as f64));
    let rows = result["plan"].as_array().unwrap().iter().filter(|row| row["lever"] == lever).filter(covers);
    rows.map(|row| row["value"].as_f64().unwrap_or_else(|| row["value"].as_str().unwrap().parse().unwrap()))
        .collect()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_near =
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_near, "{found:?}, expected {expected:?}");
}
