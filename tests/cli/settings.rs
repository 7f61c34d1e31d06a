//! Variants, `--set`, `extends` and `--data`.

use serde_json::json;

use crate::support::{Folder, assert_mentions, scenario};

const BASE: &str = "
    dimensions = { region = ['a', 'b'], age = ['young', 'old'] }
    [parameters]
    rate = 1
    twice = '2 * rate'
    grid = { over = ['age', 'region'], values = [[1, 2], [3, 4]] }
    people = { over = 'region', file = 'regions.csv' }
    [define]
    inflow = { over = 'region', value = 'rate' }
    [compartments]
    stock = { initial = 1, next = 'stock * 2' }
    other = 5
    [flows]
    loss = { from = 'other', amount = 1 }
    [goal]
    minimize = 'final(stock)'
    subject_to.cap = 'final(stock) <= 1'
    [variants]
    fast = { rate = 10 }
    faster = { rate = 20, 'time.steps' = 3 }
    split = { compartments.other2 = 0, flows.loss.to = 'other2' }
    dotted = { time.steps = 1, parameters.rate = 7 }";

fn base() -> Folder {
    let folder = scenario("difference", 2, BASE);
    folder.write("regions.csv", "region,people\na,100\nb,200\n");
    folder
}

#[test]
fn set_reaches_parameters_and_what_is_made_of_them() {
    base().assert_values(&["--set", "rate=3"], &[("twice", 6.0)]);
    base().assert_values(&["--set", "rate=sum(people) / 100"], &[("twice", 6.0)]);
    base().assert_values(&["--set", "rate=3", "--set", "parameters.rate=4"], &[("twice", 8.0)]);
}

#[test]
fn set_fills_an_array_in_the_order_of_its_over() {
    base().assert_values(&["--set", "grid=[[5, 6], [7, 8]]"], &[("grid['young', 'b']", 6.0)]);
    base().assert_values(
        &["--set", "grid=2", "--set", "people=[1, 3]"],
        &[("sum(grid)", 8.0), ("people['b']", 3.0)],
    );
    base().assert_refused(
        &["--set", "people=[1, 2, 3]"],
        &["has 3 values, but `region` has 2 labels", "--set"],
    );
}

#[test]
fn a_plain_value_keeps_the_rest_of_its_entry() {
    base().assert_values(
        &["--set", "compartments.stock=3", "--set", "inflow=4"],
        &[("final(stock)", 12.0), ("sum(inflow)", 8.0)],
    );
}

#[test]
fn false_takes_a_flow_or_a_limit_away() {
    let folder = base();
    folder.assert_values(&["--set", "flows.loss=false"], &[("final(other)", 5.0)]);
    assert_eq!(folder.json(&["simulate", "."])["status"], "violated");
    assert_eq!(folder.json(&["simulate", ".", "--set", "goal.subject_to.cap=false"])["status"], "feasible");
}

#[test]
fn a_slip_in_a_setting_is_refused_with_what_was_meant() {
    for (setting, hint) in [
        ("rte=2", "did you mean `rate`?"),
        ("parameters.rte=2", "did you mean `rate`?"),
        ("parameters.rte.value=2", "did you mean `rate`?"),
        ("compartments.stok=2", "did you mean `stock`?"),
        ("define.inflw=2", "did you mean `inflow`?"),
        ("flows.los=false", "did you mean `loss`?"),
        ("goal.subject_to.cpa=false", "did you mean `cap`?"),
        ("tme.steps=2", "did you mean `time`?"),
        ("time.step=2", "did you mean `steps`?"),
        ("steps=2", "`time.steps`"),
        ("fast=true", "--variant fast"),
        ("rate=0,5", "decimal point"),
        ("grid=[1,", "not a valid TOML value"),
        ("rate", "NAME=VALUE"),
    ] {
        base().assert_refused(&["--set", setting], &[hint]);
    }
}

#[test]
fn variants_apply_in_order_and_before_set() {
    let folder = base();
    folder.assert_values(&["--variant", "faster", "--variant", "fast"], &[("rate", 10.0), ("total(1)", 3.0)]);
    folder.assert_values(&["--set", "rate=5", "--variant", "fast"], &[("rate", 5.0)]);
    folder.assert_values(&["--variant", "dotted"], &[("twice", 14.0), ("total(1)", 1.0)]);
    folder.assert_refused(&["--variant", "fsater"], &["has no variant `fsater`", "did you mean `faster`?"]);
}

#[test]
fn a_variant_may_add_a_name_close_to_an_old_one() {
    base().assert_values(&["--variant", "split"], &[("final(other2)", 2.0)]);
}

#[test]
fn extends_merges_entries_and_finds_each_file_beside_the_scenario_that_named_it() {
    let folder = base();
    folder.write("child/regions.csv", "region,people,beds\na,1,7\nb,2,8\n").write(
        "child/scenario.toml",
        "
        extends = '../scenario.toml'
        time.steps = 4
        parameters = { rate = 3, beds = { over = 'region', file = 'regions.csv' } }
        outcomes = { y = 'twice', p = 'sum(people)', b = 'sum(beds)' }
        goal.maximize = 'final(other)'",
    );
    let result = folder.json(&["simulate", "child"]);
    assert_eq!(result["outcomes"], json!({ "y": 6.0, "p": 300.0, "b": 15.0 }));
    assert_eq!((&result["value"], &result["constraints"]["cap"]["value"]), (&json!(1.0), &json!(16.0)));
    assert_eq!(folder.json(&["simulate", "child", "--variant", "fast"])["outcomes"]["y"], 20.0);
}

#[test]
fn a_broken_chain_of_extends_is_named() {
    let folder = Folder::with("extends = 'other.toml'");
    folder.assert_refused(&[], &["cannot find the scenario", "other.toml", "scenario.toml:1:11"]);
    folder.write("other.toml", "extends = 'scenario.toml'").assert_refused(&[], &["extends itself"]);
}

#[test]
fn data_is_looked_in_first_and_warns_when_it_gives_nothing() {
    let folder = base();
    folder.write("real/regions.csv", "region,people\na,1\nb,2\n").write("wrong/other.csv", "x");
    folder.assert_values(&["--data", "real"], &[("sum(people)", 3.0)]);
    let warnings = folder.json(&["simulate", ".", "--data", "wrong"])["warnings"].to_string();
    assert_mentions(&warnings, &["holds none of the files"]);
    folder.assert_refused(&["--data", "absent"], &["absent does not exist"]);
}
