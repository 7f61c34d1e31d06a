//! The mobility study's reference cases of costs and plans.

use serde_json::Value;

use super::settings;
use crate::support::{Folder, assert_close, example, number, shared, shared_json};

const DIALS: [&str; 3] = ["school", "work", "other"];

/// Each case of one kind, with a folder that holds its draws.
fn cases(kind: &str, count: usize) -> Vec<(Value, Folder)> {
    let Some(reference) = shared_json("reference/mobility-control.json") else { return Vec::new() };
    let case = |case: &Value| {
        let (folder, draws) = (Folder::new(), &case["inputs"]["draws"]);
        let table =
            std::fs::read_to_string(shared(&format!("data/{}", draws["file"].as_str().unwrap())).unwrap());
        let rows = number(&draws["rows"][1]) as usize;
        folder.write("draws.csv", table.unwrap().lines().take(1 + rows).collect::<Vec<_>>().join("\n"));
        (case.clone(), folder)
    };
    let cases: Vec<_> =
        reference["cases"].as_array().unwrap().iter().filter(|case| case["kind"] == kind).map(case).collect();
    assert_eq!(cases.len(), count);
    cases
}

fn command(name: &str, inputs: &Value, form: &str) -> Vec<String> {
    let mut words = vec![
        name.to_owned(),
        example("england-mobility"),
        "--variant=may".into(),
        "--draws=draws.csv".into(),
    ];
    words.push(format!("--data={}", shared("data/england").unwrap().display()));
    words.extend((form == "code").then(|| "--variant=code".to_owned()));
    words.extend(["eps", "h_max", "days"].map(|key| format!("--set={key}={}", inputs[key])));
    words
}

#[test]
fn costs_match_the_reference() {
    for (case, folder) in cases("cost", 5) {
        let (inputs, mut plan) = (&case["inputs"], "lever,from,to,value\n".to_owned());
        for (at, dial) in DIALS.iter().enumerate() {
            let [first, last] = ["plan_first", "plan_last"].map(|key| number(&inputs[key][at]));
            plan.extend((0..30).map(|day| {
                format!("{dial},{0},{0},{1}\n", 84 + day, first + (last - first) * f64::from(day) / 29.0)
            }));
        }
        folder.write("plan.csv", plan);
        for (form, expected) in case["outputs"].as_object().unwrap() {
            let result =
                folder.json(&[command("simulate", inputs, form), vec!["--plan=plan.csv".into()]].concat());
            for (name, value) in expected.as_object().unwrap() {
                let (found, value) = (number(&result["outcomes"][name]), number(value));
                assert!(
                    (found - value).abs() <= 1e-8 * value.max(1.0),
                    "{} {form} {name}: {found}",
                    case["id"]
                );
            }
        }
    }
}

#[test]
fn plans_reach_the_best_known_totals() {
    for (case, folder) in cases("optimise", 6) {
        let result =
            folder.json(&command("solve", &case["inputs"], case["inputs"]["form"].as_str().unwrap()));
        assert_eq!(result["status"], "feasible");
        assert!(
            number(&result["value"]) <= 1.0001 * number(&case["outputs"]["total"]),
            "{}: {}",
            case["id"],
            result["value"]
        );
    }
}

#[test]
fn the_receding_horizon_matches_the_reference() {
    for (case, folder) in cases("receding", 1) {
        let more = [
            format!("--window={}", case["inputs"]["window"]),
            "--set=outcomes.in_hospital_end=final(in_hospital)".into(),
        ];
        let result = folder.json(&[command("replan", &case["inputs"], "paper"), more.to_vec()].concat());
        for name in ["deaths", "in_hospital_end", "economic"] {
            assert_close(&result["outcomes"][name], number(&case["outputs"][name]), 0.005, name);
        }
        for (day, expected) in case["outputs"]["applied"].as_object().unwrap() {
            for (at, dial) in DIALS.iter().enumerate() {
                let found = settings(&result, dial)[day.parse::<usize>().unwrap()];
                assert!((found - number(&expected[at])).abs() <= 0.01, "{dial} on day {day}: {found}");
            }
        }
    }
}
