//! When no plan exists, the message names what clashes and the nearest value that works.

use serde_json::{Value, json};

use crate::support::{Folder, assert_mentions, scenario};

/// In each of four steps a region either has its cases or pays its price.
fn trade_off(limits: &str) -> Folder {
    scenario(
        "difference",
        4,
        &format!(
            "
        dimensions = {{ region = ['a', 'b'], level = ['open', 'closed'] }}
        parameters.price = {{ over = 'region', values = [1, 3] }}
        compartments.X = 1
        levers.npi = {{ choose = 'level', over = 'region' }}
        outcomes.spent = \"total(price * (npi == 'closed'))\"
        outcomes.cases = \"total(10 * (npi == 'open'))\"
        goal.minimize = 'sum(cases)'
        [goal.subject_to]
        {limits}"
        ),
    )
}

#[track_caller]
fn infeasible(folder: &Folder, flags: &[&str], parts: &[&str]) -> Value {
    let result = folder.json_with_code(&[&["solve", "."], flags].concat(), 3);
    assert_eq!(
        (&result["status"], &result["value"], &result["plan"]),
        (&json!("infeasible"), &Value::Null, &json!([]))
    );
    assert_mentions(result["message"].as_str().unwrap(), parts);
    result
}

#[test]
fn clashing_rules_are_named_and_harmless_ones_are_not() {
    let rules =
        ["--set=levers.npi.min_dwell=3", "--set=levers.npi.max_run=3", "--set=levers.npi.max_changes=2"];
    let result = infeasible(&trade_off(""), &rules, &[]);
    assert_eq!(result["message"], "no sequence of 4 steps obeys these rules of `npi[a]`: min_dwell, max_run");
}

#[test]
fn two_clashing_limits_each_get_the_nearest_value_that_works() {
    let folder =
        trade_off("budget = 'sum(spent) <= 5'\nloose = 'sum(cases) <= 1000'\ncap = 'sum(cases) <= 20'");
    let result =
        infeasible(&folder, &[], &["the limits `budget`, `cap` clash", "10 for `budget`", "40 for `cap`"]);
    assert_eq!(
        result["constraints"]["budget"],
        json!({ "value": null, "limit": 5.0, "holds": false, "nearest": 10.0 })
    );
    assert!(result["constraints"].get("loose").is_none());
    assert_eq!(
        folder.json(&["solve", ".", "--set", "goal.subject_to.budget=sum(spent) <= 10"])["value"],
        20.0
    );
    assert_mentions(&folder.run(&["solve", "."]).out(), &["Infeasible: the limits `budget`, `cap` clash"]);
}

#[test]
fn a_limit_for_each_region_names_the_region_that_misses_it() {
    let folder = trade_off("local = 'spent <= 4'\ncap = 'cases <= 10'");
    let result = infeasible(&folder, &[], &["9 for `local[b]`", "30 for `cap[b]`"]);
    assert!(!result["message"].as_str().unwrap().contains("[a]"));
}

#[test]
fn minimum_spends_over_the_budget_name_both_limits() {
    let folder = trade_off("least = 'spent >= 3'\nbudget = 'sum(spent) <= 5'");
    infeasible(&folder, &[], &["the limits `least`, `budget` clash", "6 for `budget`", "2 for `least[a]`"]);
}

#[test]
fn a_limit_that_is_not_the_only_impossible_one_says_so() {
    let folder = trade_off("first = 'sum(spent) >= 99'\nsecond = 'sum(cases) >= 99'");
    infeasible(&folder, &[], &["no plan meets the limit `second`", "even without `second`"]);
}

#[test]
fn a_model_that_always_goes_negative_says_where() {
    let drain = ["--set=flows.drain={ from = 'X', amount = 0.4 }"];
    infeasible(
        &trade_off(""),
        &drain,
        &["every plan makes a compartment negative", "X goes negative in day 3"],
    );
}
