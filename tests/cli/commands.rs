//! What the commands print, write and exit with.

use serde_json::json;

use crate::support::{Folder, assert_mentions, scenario};

/// X doubles in an open step. One closed step is allowed, and the first is best.
fn small() -> Folder {
    scenario(
        "difference",
        3,
        "
        title = 'Three days'
        time.start = 2020-03-01
        dimensions.level = ['open', 'closed']
        parameters.growth = { over = 'level', values = [1, 0] }
        compartments.X = 1
        flows.new = { to = 'X', amount = 'growth[policy] * X' }
        levers.policy.choose = 'level'
        outcomes.burden = { value = 'total(X)', title = 'Days ill', unit = 'days' }
        goal.minimize = 'burden'
        goal.subject_to.budget = \"total(policy == 'closed') <= 1\"",
    )
}

#[test]
fn solve_prints_every_field_of_the_contract() {
    let result = small().json(&["solve", ".", "--seed", "7"]);
    let expected = json!({
        "format": 1, "command": "solve", "status": "optimal", "value": 4.0, "bound": 4.0, "gap": 0.0,
        "stopped": "proved", "outcomes": { "burden": 4.0 }, "violations": [],
        "constraints": { "budget": { "value": 1.0, "limit": 1.0, "holds": true } },
        "baseline": { "value": 7.0, "outcomes": { "burden": 7.0 } },
    });
    expected
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(field, value)| assert_eq!(result[field], *value, "{field}"));
    assert!(result["method"].is_string() && result["seconds"].is_number());
    assert_eq!(result["provenance"]["seed"], 7);
    assert_eq!(result["provenance"]["version"], env!("CARGO_PKG_VERSION"));
}

#[test]
fn simulate_has_no_bound_and_exits_with_zero_when_violated() {
    let result = small().json(&["simulate", ".", "--set", "levers.policy.baseline=closed"]);
    assert_eq!(
        (&result["command"], &result["status"], &result["value"]),
        (&json!("simulate"), &json!("violated"), &json!(3.0))
    );
    assert!(result.get("bound").is_none() && result.get("gap").is_none());
    assert_eq!(result["provenance"]["settings"]["set"], json!(["levers.policy.baseline=closed"]));
}

#[test]
fn a_result_records_the_hash_of_each_input() {
    let folder = scenario("difference", 1, "dimensions.a.file = 'a.csv'\ncompartments.X = 1");
    let result = folder.write("a.csv", "a\nb\n").json(&["simulate", "scenario.toml"]);
    let inputs = &result["provenance"]["inputs"];
    assert_eq!(inputs["a.csv"], "911169ddaaf146aff539f58c26c489af3b892dff0fe283c1c264c65ae5aa59a2");
    assert!(inputs["scenario.toml"].is_string());
}

#[test]
fn the_summary_shows_the_plan_the_baseline_the_budget_and_the_proof() {
    let run = small().run(&["solve", "."]);
    let text = run.out().split_whitespace().collect::<Vec<_>>().join(" ");
    assert_mentions(
        &text,
        &["Three days", "day 1 2 3 policy C . .", "Days ill (days) 4 7", "100.00% used", "Proved optimal"],
    );
    assert_eq!(run.err(), "");
}

#[test]
fn check_describes_the_model() {
    let check = small().json(&["check", "."]);
    assert_eq!(
        (&check["steps"], &check["dimensions"], &check["levers"]),
        (&json!(3), &json!({ "level": 2 }), &json!(["policy"]))
    );
    assert_mentions(
        &small().run(&["check", "."]).out(),
        &["3 days from 2020-03-01", "Method", "The scenario is valid."],
    );
}

#[test]
fn out_writes_the_result_the_plan_and_the_trajectory() {
    let folder = small();
    let printed = folder.run(&["solve", ".", "--json", "--out", "a/b"]).out();
    assert_eq!(folder.read("a/b/result.json"), printed);
    assert_eq!(
        folder.read("a/b/plan.csv"),
        "lever,from,to,value,from_date,to_date\n\
         policy,1,1,closed,2020-03-01,2020-03-01\npolicy,2,3,open,2020-03-02,2020-03-03\n"
    );
    assert_eq!(
        folder.read("a/b/trajectory.csv"),
        "step,date,variable,value\n1,2020-03-01,X,1.0\n1,2020-03-01,new,0.0\n2,2020-03-02,X,1.0\n\
         2,2020-03-02,new,1.0\n3,2020-03-03,X,2.0\n3,2020-03-03,new,2.0\n4,2020-03-04,X,4.0\n"
    );
    assert_eq!(folder.path("a/b").read_dir().unwrap().count(), 4);
}

#[test]
fn without_out_nothing_is_written_and_quiet_prints_nothing() {
    let folder = small();
    let run = folder.run(&["solve", ".", "--quiet"]);
    assert_eq!((run.code(), run.out(), run.err()), (0, String::new(), String::new()));
    assert_eq!(folder.path("").read_dir().unwrap().count(), 1);
}

#[test]
fn an_infeasible_result_exits_with_three_and_leaves_no_earlier_plan() {
    let folder = small();
    folder.json(&["solve", ".", "--out", "out"]);
    folder.json_with_code(&["solve", ".", "--out", "out", "--set", "goal.subject_to.cap=burden <= 1"], 3);
    assert_eq!(folder.read("out/plan.csv").lines().count(), 1);
    folder.assert_refused(&["--plan", "out/result.json"], &["holds no plan"]);
}

#[test]
fn a_folder_that_cannot_be_written_exits_with_one_and_still_prints_the_result() {
    let run = small().run(&["solve", ".", "--out", "scenario.toml/out"]);
    assert_eq!(run.code(), 1);
    assert_mentions(&(run.out() + &run.err()), &["Proved optimal", "cannot write"]);
}

#[test]
fn a_bad_flag_exits_with_two() {
    for (flag, message) in [
        ("--gap=5", "below 1"),
        ("--threads=0", "from 1"),
        ("--time-limit=-1", "0 or more"),
        ("--method=x", "`x`"),
        ("--jsn", "--json"),
    ] {
        assert_mentions(&small().refusal(&["solve", ".", flag]), &[message]);
    }
}
