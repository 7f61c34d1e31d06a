//! What `export` writes, and what it refuses. The solvers' side is in tests/solvers/.

use serde_json::json;

use crate::support::{Folder, assert_mentions, example, scenario};

const GROWTH: &str = r#"
dimensions.level = ["open", "shut"]
parameters.growth = { over = "level", values = [0.5, -0.2] }
compartments.I = { initial = 10, next = "I + growth[policy] * I" }
levers.policy.choose = "level"
goal.minimize = "total(I)"
"#;

#[test]
fn each_format_is_written_with_its_map() {
    let folder = scenario("difference", 4, GROWTH);
    let files = |name: &str| folder.json(&["export", ".", "--to", name])["files"].take();
    assert_eq!(files("a.LP"), json!(["a.LP", "a.LP.map.csv"]));
    assert_eq!(files("new/a.mps"), json!(["new/a.mps", "new/a.mps.map.csv"]));
    assert_eq!(files("a.b.nl"), json!(["a.b.nl", "a.b.nl.map.csv", "a.b.col", "a.b.row"]));
    let map = folder.read("a.b.nl.map.csv");
    assert!(map.starts_with("variable,lever,from,to,value\nx_policy_1_open,policy,1,1,open\n"), "{map}");
    assert!(folder.read("a.b.col").lines().any(|name| name == "x_policy_4_shut"));
}

#[test]
fn what_is_not_linear_is_shown_where_it_is_written_and_nothing_is_left_behind() {
    let folder = Folder::new();
    let refusal = folder.refusal(&["export", &example("sir-lockdown"), "--to", "sir.mps"]);
    assert_mentions(&refusal, &["not piecewise linear", "scenario.toml:", "S * I", "export to .nl"]);
    assert_eq!(folder.path("").read_dir().unwrap().count(), 0);
}

#[test]
fn what_is_not_linear_does_no_harm_where_nothing_needs_it() {
    let folder = scenario("difference", 6, &format!("{GROWTH}outcomes.odd = \"total(sqrt(I))\""));
    assert_eq!(folder.json(&["export", ".", "--to", "a.lp"])["nonlinear_constraints"], 0);
    let refusal = folder.refusal(&["export", ".", "--to", "a.lp", "--set", "goal.minimize=odd"]);
    assert_mentions(&refusal, &["sqrt(I)"]);
}

#[test]
fn a_value_that_some_level_makes_infinite_is_shown() {
    let folder = scenario("difference", 4, GROWTH);
    let goal = "goal.minimize=total(I * log(growth[policy]))";
    let refusal = folder.refusal(&["export", ".", "--to", "a.nl", "--set", goal]);
    assert_mentions(&refusal, &["not a number under some levels", goal]);
}

#[test]
fn wide_bounds_give_a_warning_and_then_a_refusal() {
    let folder = scenario("difference", 4, GROWTH);
    let export = |steps: &'static str| ["export", ".", "--to", "a.lp", "--set", steps];
    assert_eq!(folder.json(&export("time.steps=20"))["warnings"], json!([]));
    assert_mentions(
        &folder.json(&export("time.steps=60"))["warnings"].to_string(),
        &["coefficients run from"],
    );
    assert_mentions(&folder.refusal(&export("time.steps=200")), &["no bound", "growth[policy] * I"]);
}

#[test]
fn a_jump_gives_a_warning_unless_levels_alone_settle_it() {
    let folder = scenario("difference", 20, GROWTH);
    let warnings = |goal: &str| {
        let goal = format!("goal.minimize={goal}");
        folder.json(&["export", ".", "--to", "a.lp", "--set", &goal])["warnings"].to_string()
    };
    assert_mentions(&warnings("total(I > 20)"), &["`I > 20`", "either side"]);
    assert_eq!(warnings("total(I) + (total(policy == 'shut') > 3) + total(growth[policy] > 0)"), "[]");
}

#[test]
fn requests_that_cannot_be_met_are_refused() {
    let folder = scenario("difference", 40, GROWTH);
    let refusal = |flags: &[&str]| folder.refusal(&[&["export", "."], flags].concat());
    assert_mentions(&refusal(&["--to", "a.txt"]), &["a.txt", ".nl, .lp or .mps"]);
    assert_mentions(&refusal(&["--to", "a.lp", "--formulation", "plan"]), &["did you mean `plans`"]);
    assert_mentions(
        &refusal(&["--to", "a.lp", "--formulation", "plans"]),
        &["more whole plans than the limit"],
    );
    let with_dial = ["--to", "a.lp", "--formulation", "plans", "--set", "levers.masks={ between = [0, 1] }"];
    assert_mentions(&refusal(&with_dial), &["`masks`", "no levels"]);
    let aimless = scenario("difference", 4, &GROWTH.replace("goal.minimize", "outcomes.cases"));
    assert_mentions(&aimless.refusal(&["export", ".", "--to", "a.nl"]), &["there is no goal"]);
}

#[test]
fn chance_adaptive_substeps_and_triggers_are_refused_by_name_with_a_way_round() {
    let (folder, alert) = (Folder::new(), example("alert-levels"));
    let (calendar, rk4) = ("--set=levers.alert.trigger=false", "--set=time.method=rk4");
    let export = |flags: &[&'static str]| [&["export", &alert, "--set=time.steps=14"], flags].concat();
    for (flags, parts) in [
        (&[calendar][..], ["is stochastic", "time.method=rk4"]),
        (&[calendar, "--set=time.method=adaptive"], ["adaptive substeps", "time.method=rk4"]),
        (&[rk4], ["has a trigger", "trigger=false"]),
    ] {
        for to in [&["--to=a.nl"][..], &["--to=a.mps"], &["--to=a.lp", "--formulation=plans"]] {
            assert_mentions(&folder.refusal(&export(&[flags, to].concat())), &parts);
        }
    }
    assert_eq!(folder.path("").read_dir().unwrap().count(), 0);
    assert_eq!(folder.json(&export(&[calendar, rk4, "--to=a.nl"]))["files"][0], "a.nl");
}
