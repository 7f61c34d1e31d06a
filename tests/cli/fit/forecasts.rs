//! Scores, cut-offs and backtests.

use serde_json::{Value, json};

use super::outbreak;
use crate::support::{assert_close, assert_mentions, number, scenario, shared_json};

/// The result of comparing `observed` with a model that gives `modelled`, whatever is fitted.
fn compared(observed: &[f64], modelled: &[f64], flags: &str) -> Value {
    let body = format!(
        r#"parameters.idle = {{ prior = "uniform(0, 1)" }}
        parameters.modelled = {{ over = "time", values = {modelled:?}, known_ahead = true }}
        compartments.N = 0
        flows.arrival = {{ to = "N", amount = "modelled" }}
        observations.seen = {{ model = "arrival", file = "seen.csv" }}"#
    );
    let rows: String = (1..).zip(observed).map(|(step, value)| format!("{step},{value}\n")).collect();
    let folder = scenario("difference", modelled.len(), &body);
    folder.write("seen.csv", format!("step,seen\n{rows}")).fit(&format!("--method best {flags}"))
}

#[test]
fn the_reference_metrics_are_matched() {
    let Some(reference) = shared_json("reference/test-allocation.json") else { return };
    let cases: Vec<_> =
        reference["cases"].as_array().unwrap().iter().filter(|c| c["kind"] == "metrics").collect();
    assert_eq!(cases.len(), 2);
    for case in cases {
        let [observed, modelled] = ["observed", "model"]
            .map(|name| serde_json::from_value::<Vec<f64>>(case["inputs"][name].clone()).unwrap());
        let result = compared(&observed, &modelled, "");
        for (name, expected) in case["outputs"].as_object().unwrap() {
            assert_close(&result["scores"]["fit"]["seen"][name], number(expected), 1e-9, name);
        }
    }
}

#[test]
fn a_score_that_is_undefined_is_null() {
    let result = compared(&[0.1; 3], &[1.1, 2.1, 3.1], "");
    let scores = &result["scores"]["fit"]["seen"];
    assert!(["nMAD", "nRMSE", "explained_variance", "coverage_90"].iter().all(|name| scores[name].is_null()));
    assert_close(&scores["absolute_error"], 2.0, 1e-12, "error");
    assert!(compared(&[0.0, 1.0], &[1.0, 1.0], "")["scores"]["fit"]["seen"]["relative_error"].is_null());
}

const OBSERVED: [f64; 6] = [1.0, 2.0, 4.0, 8.0, 16.0, 32.0];
const MODELLED: [f64; 6] = [1.0, 3.0, 4.0, 9.0, 14.0, 29.0];

#[test]
fn later_data_score_the_forecast_beside_no_change() {
    let result = compared(&OBSERVED, &MODELLED, "--until 3");
    assert_eq!([&result["value"], &result["scores"]["fit"]["seen"]["count"]], [1.0, 3.0]);
    assert_close(&result["scores"]["forecast"]["seen"]["nMAD"], 2.0 / 24.0, 1e-12, "forecast");
    assert_close(&result["scores"]["no_change"]["seen"]["absolute_error"], 44.0 / 3.0, 1e-12, "no change");
    let warnings = compared(&OBSERVED, &MODELLED, "--until 6")["warnings"].to_string();
    assert_mentions(&warnings, &["no observation after 6"]);
}

#[test]
fn a_backtest_averages_each_horizon_over_the_cut_offs_that_have_data_there() {
    let result = compared(&OBSERVED, &MODELLED, "--backtest 2..5 --every 2 --horizons 3,1");
    assert_eq!(result["cut_offs"], json!(["2", "4"]));
    let errors = result["errors"].as_array().unwrap().iter().map(|row| {
        let (forecast, no_change) = (&row["forecast"], &row["no_change"]);
        [&row["horizon"], &forecast["count"], &forecast["absolute_error"], &no_change["absolute_error"]]
            .map(number)
    });
    assert_eq!(errors.collect::<Vec<_>>(), [[1.0, 2.0, 1.0, 5.0], [3.0, 1.0, 2.0, 14.0]]);
    assert_mentions(&result["warnings"].to_string(), &["until 4: the run holds no observation 3 days later"]);
}

#[test]
fn a_backtest_makes_the_forecasts_that_single_fits_make() {
    let folder = outbreak();
    folder.fit("--variant counts --backtest 2020-03-15..2020-03-25 --every 10 --horizons 7 --out back");
    folder.fit("--variant counts --until 2020-03-25 --out one");
    let (trial, single) = (&folder.rows("back/backtest.csv")[1], &folder.rows("one/fitted.csv")[31]);
    assert_eq!([&trial["until"], &single["date"], &single["held_out"]], ["2020-03-25", "2020-04-01", "true"]);
    assert!(["observed", "model", "q0.05", "q0.95"].iter().all(|name| trial[*name] == single[*name]));
}

#[test]
fn coverage_is_the_share_of_the_data_inside_the_bands() {
    let folder = outbreak();
    let result = folder.fit("--variant counts --out out");
    let observed = folder.column("out/fitted.csv", "observed");
    for (name, ends, about) in
        [("coverage_50", ["q0.25", "q0.75"], 0.5), ("coverage_90", ["q0.05", "q0.95"], 0.9)]
    {
        let [low, high] = ends.map(|end| folder.column("out/fitted.csv", end));
        let share =
            (0..42).filter(|at| (low[*at]..=high[*at]).contains(&observed[*at])).count() as f64 / 42.0;
        assert_eq!(result["scores"]["fit"]["cases"][name], share);
        assert!((share - about).abs() < 0.2, "{name}: {share}");
    }
}

#[test]
fn a_backtest_that_is_stopped_leaves_out_the_unfinished_fits() {
    let result = outbreak().fit("--backtest 2020-03-15..2020-03-25 --time-limit 0");
    assert_eq!([&result["stopped"], &result["errors"]], [&json!("time limit"), &json!([])]);
    assert_mentions(&result["warnings"].to_string(), &["from 2020-03-15 on are left out"]);
}
