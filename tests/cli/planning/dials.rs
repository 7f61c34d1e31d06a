//! Levers that set a number.

use super::{outbreak, settings};
use crate::support::{assert_close, assert_mentions, number, scenario};

#[test]
fn dials_reach_a_known_optimum_and_claim_no_proof() {
    let folder = scenario(
        "difference",
        4,
        r#"parameters.wish = { over = "time", values = [0.2, 0.5, 3, -1] }
        compartments.X = 1
        levers.u.between = [0, 1]
        goal.minimize = "total((u - wish) ^ 2)""#,
    );
    let result = folder.json(&["solve", "."]);
    assert_eq!((&result["status"], &result["bound"]), (&"feasible".into(), &serde_json::Value::Null));
    assert_close(&result["value"], 5.0, 1e-9, "value");
    for (found, expected) in settings(&result, "u").into_iter().zip([0.2, 0.5, 1.0, 0.0]) {
        assert!((found - expected).abs() < 1e-5, "{found}");
    }
    // By Lagrange, the two settings that are free each give up 0.1.
    let capped = folder.json(&["solve", ".", "--set", "goal.subject_to.cap=total(u) <= 1.5"]);
    assert_close(&capped["value"], 5.02, 1e-6, "capped");
    assert!(number(&capped["constraints"]["cap"]["value"]) <= 1.5);
    let exact = folder.json(&["solve", ".", "--set", "goal.subject_to.cap=total(u) == 1.9"]);
    assert_close(&exact["value"], 5.02, 1e-6, "exact");
    let most = folder.json(&["solve", ".", "--set", "goal.maximize=-total(abs(u - wish))"]);
    assert_close(&most["value"], -3.0, 1e-5, "kinks");
}

#[test]
fn the_rules_of_a_dial_bind_the_search_and_are_checked_in_a_plan() {
    let folder = outbreak("");
    let rules = ["window=[5,36]", "every=4", "max_step=0.1", "before=1", "outside=0.9"];
    let flags = rules.map(|rule| format!("--set=levers.contact.{rule}"));
    let with =
        |words: &[&str]| [words.iter().map(|word| word.to_string()).collect(), flags.to_vec()].concat();
    let found = settings(&folder.json(&with(&["solve", "."])), "contact");
    assert_eq!(found.len(), 32);
    assert!(found.chunks(4).all(|period| period.iter().all(|setting| *setting == period[0])));
    assert!(
        (found[0] - 0.9).abs() < 1e-9 && found.windows(2).all(|pair| (pair[1] - pair[0]).abs() <= 0.1 + 1e-9)
    );

    folder.write("plan.csv", "lever,from,to,value\ncontact,4,5,0.95\ncontact,6,8,0.9\ncontact,9,36,0.1\n");
    let result = folder.json(&with(&["simulate", ".", "--plan", "plan.csv"]));
    let broken: Vec<_> = result["violations"]
        .as_array()
        .unwrap()
        .iter()
        .map(|v| format!("{} {}", v["rule"], v["step"]))
        .collect();
    assert_eq!(broken, [r#""window" 4"#, r#""change_at" 6"#, r#""between" 9"#, r#""max_step" 9"#]);
}

#[test]
fn a_saved_plan_gives_the_same_value_on_any_number_of_threads() {
    let folder = outbreak("");
    folder.write("draws.csv", super::betas(45));
    let solve =
        |threads| folder.json(&["solve", ".", "--draws=draws.csv", "--threads", threads, "--out", threads]);
    let (result, _) = (solve("1"), solve("2"));
    for file in ["plan.csv", "trajectory.csv", "outcomes.csv"] {
        assert_eq!(folder.read(&format!("1/{file}")), folder.read(&format!("2/{file}")));
    }
    for plan in ["1/plan.csv", "1/result.json"] {
        let again = folder.json(&["simulate", ".", "--draws=draws.csv", "--plan", plan]);
        assert_close(&again["value"], number(&result["value"]), 1e-12, plan);
    }
}

#[test]
fn a_cap_that_cannot_be_met_gives_the_least_violation_and_exit_code_3() {
    let folder = outbreak("subject_to.few = \"cases <= 50\"");
    let result = folder.json_with_code(&["solve", "."], 3);
    assert_eq!(
        (&result["status"], &result["constraints"]["few"]["holds"]),
        (&"unknown".into(), &false.into())
    );
    let least = folder.outcomes(&["--set", "levers.contact.baseline=0.2"]);
    assert_close(&result["constraints"]["few"]["value"], number(&least["cases"]), 1e-3, "cases");
    assert_mentions(&folder.run(&["solve", "."]).out(), &["comes nearest", "limit few"]);
}

#[test]
fn a_search_keeps_compartments_from_going_negative() {
    let folder = scenario(
        "difference",
        5,
        r#"compartments = { S = 1000, V = 0 }
        flows.doses = { from = "S", to = "V", amount = "rate" }
        levers.rate.between = [0, 600]
        goal.maximize = "total(at_end(V))""#,
    );
    let result = folder.json(&["solve", "."]);
    assert_eq!(result["status"], "feasible");
    assert_close(&result["value"], 4600.0, 1e-5, "value");
}

#[test]
fn a_result_shows_what_the_plan_leaves_behind() {
    let folder = outbreak("");
    let flags = [
        "--set=outcomes.left=final(I)",
        "--set=outcomes.before=initial(I, from = 40)",
        "--set=outcomes.free=final(S)",
    ];
    let result = folder.json(&[&["solve", "."], &flags[..]].concat());
    let (end, outcome) = (&result["end_state"], |name| number(&result["outcomes"][name]));
    let last = settings(&result, "contact")[39];
    assert_close(&end["prevalence"], outcome("left"), 1e-12, "prevalence");
    assert_close(&end["growth"], outcome("left") / outcome("before") - 1.0, 1e-9, "growth");
    assert_close(&end["reproduction_number"], 2.0 * last * outcome("free") / 1e5, 1e-12, "R");
    assert_mentions(&result["warnings"].to_string(), &["the epidemic is rising when the plan ends"]);

    let held = folder.json(&[
        "solve",
        ".",
        "--set=goal.subject_to.end=final(reproduction_number('effective')) <= 0.9",
    ]);
    assert_eq!(held["end_state"]["rising"], false);
    assert_eq!(held["warnings"], serde_json::json!([]));
}

#[test]
fn a_faulty_dial_is_refused() {
    let folder = outbreak("");
    for (setting, parts) in [
        ("levers.contact.between=[1, 0]", &["lowest setting must come first"][..]),
        ("levers.contact.between=1", &["between = [0, 1]"]),
        ("levers.contact.max_step=-1", &["cannot be negative"]),
        ("levers.contact.min_dwell=2", &["unknown key `min_dwell`"]),
        ("levers.contact.outside=I", &["only on certain parameters"]),
    ] {
        folder.assert_refused(&["--set", setting], parts);
    }
    assert_mentions(&folder.refusal(&["solve", ".", "--method=enumerate"]), &["is for levels"]);
}

#[test]
fn every_seed_spends_a_binding_budget() {
    // One dial rests on its bound with a steep slope, which can stall a descent just outside the budget.
    let folder = scenario(
        "difference",
        100,
        r#"dimensions.town = ["a", "b"]
        parameters.seeded = { over = "town", values = [0.01, 0.001] }
        compartments = { S = "1 - seeded", I = "seeded" }
        flows.new = { from = "S", to = "I", amount = "0.4 * (1 - cut) * S * I" }
        flows.recovery = { from = "I", rate = "0.2 + 0.1 * care" }
        levers.care = { between = [0, 1], over = "town", every = 25, baseline = 0 }
        levers.cut = { between = [0, 0.6], every = 20, baseline = 0 }
        goal.minimize = "sum(total(new))"
        goal.subject_to.budget = "total(cut ^ 2) + sum(total(care)) <= 15""#,
    );
    for seed in 0..6 {
        assert_close(&folder.json(&["solve", ".", &format!("--seed={seed}")])["value"], 0.4758, 1e-3, seed);
    }
}
