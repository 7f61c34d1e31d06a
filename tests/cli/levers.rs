//! Levers in a simulation: windows, dates, `changed`, and each rule that a plan can break.

use serde_json::{Value, json};

use crate::support::{Folder, assert_mentions, number, scenario};

fn switch(rules: &str) -> Folder {
    scenario(
        "difference",
        8,
        &format!(
            "
        dimensions.level = ['off', 'on']
        parameters.used = {{ over = 'level', values = [0, 1] }}
        compartments.X = 1
        outcomes.changes = 'total(changed(policy))'
        outcomes.digits = 'total(used[policy] * 10 ^ (8 - step))'
        outcomes.on = \"total(policy == 'on')\"
        goal.maximize = 'digits'
        [levers.policy]
        choose = 'level'
        {rules}"
        ),
    )
}

/// Simulates a plan written as one character a step: `1` on, `0` off, `.` not given.
fn run(folder: &Folder, plan: &str) -> Value {
    let given = (1..).zip(plan.chars()).filter(|(_, level)| *level != '.');
    let rows = given
        .map(|(step, level)| format!("policy,{step},{step},{}\n", if level == '1' { "on" } else { "off" }));
    folder.write("plan.csv", "lever,from,to,value\n".to_owned() + &rows.collect::<String>());
    folder.json(&["simulate", ".", "--plan", "plan.csv"])
}

#[test]
fn a_lever_picks_values_and_compares_with_labels_step_by_step() {
    let outcomes = &run(&switch(""), "01100101")["outcomes"];
    assert_eq!(*outcomes, json!({ "changes": 6.0, "digits": 1100101.0, "on": 4.0 }));
}

#[test]
fn step_one_is_a_change_unless_before_gives_its_level() {
    for (rules, changes) in [("", 2.0), ("before = 'on'", 1.0), ("before = 'off'", 2.0)] {
        assert_eq!(run(&switch(rules), "11100000")["outcomes"]["changes"], changes, "{rules}");
    }
}

#[test]
fn each_rule_is_kept_at_its_edge_and_reported_past_it() {
    for (rules, kept, broken, rule, step) in [
        ("min_dwell = 2", "00110011", "00100011", "min_dwell", 3),
        ("min_dwell = { on = 3 }", "01110111", "01110011", "min_dwell", 7),
        ("max_changes = 2", "11000111", "11000110", "max_changes", 8),
        ("max_changes = 2\nbefore = 'off'", "11000000", "11000111", "max_changes", 6),
        ("max_total = { on = 3 }", "10100010", "10100011", "max_total", 8),
        ("max_run = { on = 2 }", "11011011", "11011100", "max_run", 6),
        ("min_gap = { on = 3 }", "01000100", "01001000", "min_gap", 5),
        ("every = 3", "11100011", "11110011", "change_at", 5),
        ("change_at = [1, 6]", "11111000", "11110000", "change_at", 5),
        ("window = [3, 6]", "..1111..", "..11111.", "window", 7),
        ("window = [2, 7]\nevery = 4", ".111100.", ".111000.", "change_at", 5),
        ("window = [3, 6]\nmax_changes = 0", "..1111..", "..1110..", "max_changes", 6),
    ] {
        let folder = switch(rules);
        let result = run(&folder, kept);
        assert_eq!((&result["status"], &result["violations"]), (&json!("feasible"), &json!([])), "{rules}");
        let result = run(&folder, broken);
        let found: Vec<_> = result["violations"]
            .as_array()
            .unwrap()
            .iter()
            .map(|v| json!([v["rule"], v["name"], v["step"]]))
            .collect();
        assert_eq!(
            (&result["status"], found),
            (&json!("violated"), vec![json!([rule, "policy", step])]),
            "{rules}"
        );
    }
}

#[test]
fn outside_its_window_a_lever_takes_the_given_level() {
    for (rules, digits) in [("", 100000.0), ("outside = 'on'", 11101111.0), ("before = 'on'", 11100000.0)] {
        let result = run(&switch(&format!("window = [3, 4]\n{rules}")), "..10....");
        assert_eq!(result["outcomes"]["digits"], digits, "{rules}");
    }
}

#[test]
fn the_baseline_is_the_first_level_unless_another_is_given() {
    assert_eq!(switch("").outcomes(&[])["on"], 0.0);
    assert_eq!(switch("baseline = 'on'").outcomes(&[])["on"], 8.0);
}

#[test]
fn windows_and_changes_may_be_dates() {
    let folder =
        switch("window = [2020-03-09, 2020-04-05]\nchange_at = [2020-03-23]\nmax_total = { on = 3 }");
    let dated = ["--set", "time.start=2020-03-02", "--set", "time.unit=week"];
    let result = folder.json(&[&["solve", "."], &dated[..]].concat());
    assert_eq!(
        result["plan"],
        json!([
            { "lever": "policy", "from": 2, "to": 3, "value": "on", "from_date": "2020-03-09", "to_date": "2020-03-22" },
            { "lever": "policy", "from": 4, "to": 5, "value": "off", "from_date": "2020-03-23", "to_date": "2020-04-05" },
        ])
    );
    folder.assert_refused(&[], &["the scenario has no start date"]);
    folder.assert_refused(
        &["--set", "time.start=2020-03-01", "--set", "time.unit=week"],
        &["falls inside a week"],
    );
    folder.assert_refused(
        &["--set", "time.start=2020-03-10"],
        &["2020-03-09 is outside the run, 2020-03-10 to 2020-03-17"],
    );
}

#[test]
fn a_rule_may_differ_by_region_and_its_violation_names_the_region() {
    let folder = switch("over = 'region'\nbaseline = 'on'\nmax_total = { on = 'most' }");
    let result = folder.json(&[
        "simulate",
        ".",
        "--set=dimensions.region=['a', 'b']",
        "--set=parameters.most={ over = 'region', values = [8, 7] }",
        "--set=goal.maximize=sum(on)",
    ]);
    assert_eq!(result["violations"].as_array().unwrap().len(), 1);
    assert_eq!(result["violations"][0]["labels"], json!(["b"]));
    assert_eq!(result["violations"][0]["message"], "policy[b] spends 8 days at `on`, but max_total is 7");
}

#[test]
fn a_limit_holds_when_spent_exactly_and_is_reported_when_passed() {
    let folder = switch("[goal.subject_to]\nbudget = '0.3 >= total(0.1 * used[policy])'");
    assert_eq!(run(&folder, "11100000")["constraints"]["budget"]["holds"], true);
    let result = run(&folder, "11110000");
    assert_eq!(result["constraints"]["budget"], json!({ "value": 0.4, "limit": 0.3, "holds": false }));
    assert_eq!(result["violations"][0]["message"], "limit budget is 0.4, but must be at most 0.3");
}

#[test]
fn a_negative_compartment_is_reported_not_clipped_and_solve_avoids_it() {
    let folder = switch("[flows]\nuse = { from = 'X', amount = '0.4 * used[policy]' }");
    let result = run(&folder, "10110000");
    assert_eq!(result["status"], "violated");
    assert_eq!(result["violations"][0]["message"], "X goes negative in day 4, to -0.2");
    folder.assert_values(&["--plan", "plan.csv"], &[("final(X)", -0.2)]);
    assert_mentions(
        &folder.run(&["simulate", ".", "--plan", "plan.csv"]).out(),
        &["Violated", "X goes negative"],
    );
    assert_eq!(number(&folder.json(&["solve", "."])["value"]), 11000000.0);
}

#[test]
fn outside_may_be_an_expression_or_observed_levels() {
    let folder = scenario(
        "difference",
        5,
        "dimensions.level = ['0', '2', '7']
         parameters.size = { over = 'level', values = [0, 2, 7] }
         parameters.observed = { over = 'time', values = [7, 2, 99, 99, 7] }
         compartments.X = { initial = 0, next = '10 * X + size[policy]' }
         levers.policy = { choose = 'level', window = [3, 4] }",
    );
    for (outside, digits) in [("observed", 72007.0), ("if(step < 2, '2', if(step > 4, '7', 0))", 20007.0)] {
        folder.assert_values(&[&format!("--set=levers.policy.outside={outside}")], &[("final(X)", digits)]);
    }
    folder.assert_refused(&["--set=levers.policy.outside=observed + 1"], &["`8` is not a label of `level`"]);
    folder.assert_refused(&["--set=levers.policy.outside=X"], &["only on parameters and `step`"]);
}
