//! The keys of an allocation. In `towns`, the best amounts plus one are in proportion to the root of the need.

use serde_json::json;

use super::{amounts, assert_near, towns};
use crate::support::{assert_close, assert_mentions, number};

#[test]
fn whole_amounts_between_independent_towns_are_proved_and_read_back() {
    let folder = towns("integer = true\nonce = true");
    let result = folder.json(&["solve", ".", "--set=supply=9.9", "--out=out"]);
    assert_eq!((&result["status"], amounts(&result, "aid", 6)), (&json!("optimal"), vec![1.0, 3.0, 5.0]));
    assert_close(&result["bound"], 6.0 * 300.0, 1e-12, "the bound");
    assert_close(&result["baseline"]["value"], 6.0 * 1400.0, 1e-12, "nothing allocated");
    assert_eq!(folder.json(&["simulate", ".", "--plan=out/plan.csv"])["value"], result["value"]);
    assert_eq!(folder.json(&["check", "."])["independent"], "town");
}

#[test]
fn fractions_follow_a_total_that_changes_and_prove_nothing() {
    let result =
        towns("every = 2\nwindow = [3, 6]").json(&["solve", ".", "--set=supply=if(step < 5, 9, 12)"]);
    assert_eq!((&result["status"], &result["bound"]), (&json!("feasible"), &json!(null)));
    assert_near(&amounts(&result, "aid", 4), &[1.0, 3.0, 5.0], 1e-3);
    assert_near(&amounts(&result, "aid", 5), &[1.5, 4.0, 6.5], 1e-3);
    assert_close(&result["value"], 2.0 * (1400.0 + 300.0 + 240.0), 1e-8, "with nothing before the window");
}

#[test]
fn a_total_that_changes_within_a_period_is_shared_at_its_lowest_with_a_warning() {
    let result = towns("once = true").json(&["solve", ".", "--set=supply=8 + step"]);
    assert_near(&amounts(&result, "aid", 6), &[1.0, 3.0, 5.0], 1e-3);
    assert_mentions(&result["warnings"].to_string(), &["`aid` changes within steps 1 to 6"]);
}

#[test]
fn floors_and_ceilings_bind_and_the_rest_is_left_unspent() {
    for integer in ["true", "false"] {
        let folder = towns(&format!("once = true\ninteger = {integer}\nat_least = 3\nat_most = 5"));
        assert_near(
            &amounts(&folder.json(&["solve", ".", "--set=supply=11"]), "aid", 1),
            &[3.0, 3.0, 5.0],
            1e-3,
        );
        let summary = folder.run(&["solve", ".", "--set=supply=40"]).out();
        assert!(summary.lines().any(|line| line.contains("(unspent)") && line.contains("25")), "{summary}");
    }
}

#[test]
fn two_dimensions_share_one_total_or_one_for_each_town() {
    let folder = towns("once = true\ninteger = true");
    let solve = |supply| {
        let by_age = r#"--set=flows.harm.amount=need * if(age == 'old', 4, 1) / (1 + aid)"#;
        let ages =
            [r#"--set=dimensions.age=["young", "old"]"#, r#"--set=levers.aid.over=["town", "age"]"#, by_age];
        amounts(&folder.json(&[&["solve", ".", supply], &ages[..]].concat()), "aid", 1)
    };
    assert_eq!(solve("--set=supply=30"), [1.0, 3.0, 3.0, 7.0, 5.0, 11.0]);
    assert_eq!(
        solve(r#"--set=supply={ over = "town", values = [7, 4, 1] }"#),
        [2.0, 5.0, 1.0, 3.0, 0.0, 1.0]
    );
}

#[test]
fn a_plan_is_told_each_rule_that_it_breaks() {
    let folder = towns("once = true\ninteger = true\nat_least = 1\nat_most = 8\nwindow = [2, 6]");
    let rows = "aid,north,1,6,9\naid,centre,2,6,0\naid,south,2,3,3.5\naid,south,4,6,2";
    folder.write("plan.csv", format!("lever,town,from,to,value\n{rows}\n"));
    let result = folder.json(&["simulate", ".", "--plan=plan.csv"]);
    let rules: Vec<_> =
        result["violations"].as_array().unwrap().iter().map(|own| own["rule"].as_str().unwrap()).collect();
    assert_eq!(rules, ["window", "at_most", "at_least", "integer", "change_at", "share"]);
    assert_eq!(result["violations"][5]["message"], "aid hands out 12.5 in day 2, but the total is 12");
}

#[test]
fn floors_above_the_total_or_the_ceiling_are_infeasible_and_named() {
    let folder = towns("at_least = \"need / 100\"");
    let result = folder.json_with_code(&["solve", "."], 3);
    assert_eq!(result["status"], "infeasible");
    let parts = ["add up to 14", "`supply` is 12", "1 for `aid[north]`", "9 for `aid[south]`"];
    assert_mentions(result["message"].as_str().unwrap(), &parts);
    assert_eq!(amounts(&folder.json(&["solve", ".", "--set=supply=14"]), "aid", 1), [1.0, 4.0, 9.0]);
    let result = folder.json_with_code(&["solve", ".", "--set=levers.aid.at_most=5"], 3);
    assert_mentions(result["message"].as_str().unwrap(), &["`aid[south]` has at_least 9 but at_most 5"]);
}

#[test]
fn a_limit_that_no_whole_allocation_meets_is_infeasible_with_the_nearest_value() {
    let flags = ["solve", ".", "--set=supply=9", "--set=goal.subject_to.cap=sum(burden) <= 1000"];
    let result = towns("integer = true\nonce = true").json_with_code(&flags, 3);
    assert_mentions(result["message"].as_str().unwrap(), &["`cap`", "1800"]);
}

#[test]
fn bad_keys_are_refused() {
    for (more, expected) in [
        ("once = true\nevery = 2", "has no periods"),
        ("integer = 2", "true or false"),
        ("at_least = -1", "cannot be negative"),
        ("at_most = \"Harmed\"", "may depend only on"),
        ("between = [0, 1]", "`between`"),
    ] {
        towns(more).assert_refused(&[], &["scenario.toml", expected]);
    }
    towns("").assert_refused(&["--set=supply=1e16"], &["at most 1e15"]);
    towns("").assert_refused(&["--set=supply=need", "--set=levers.aid.over=[]"], &["varies over"]);
}

#[test]
fn nothing_to_share_and_no_time_still_give_a_lawful_plan() {
    for more in ["", "integer = true\nonce = true"] {
        let folder = towns(more);
        assert_eq!(amounts(&folder.json(&["solve", ".", "--set=supply=0"]), "aid", 1), [0.0; 3]);
        let hurried = folder.json(&["solve", ".", "--time-limit=1e-9", "--set=levers.aid.at_least=1"]);
        assert_eq!((&hurried["status"], &hurried["stopped"]), (&json!("feasible"), &json!("time limit")));
    }
}

#[test]
fn replanning_shares_each_window() {
    let result = towns("integer = true").json(&["replan", ".", "--window=3", "--apply=2", "--set=supply=9"]);
    assert_eq!(number(&result["value"]), 6.0 * 300.0);
}
