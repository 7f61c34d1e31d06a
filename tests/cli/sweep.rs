//! `sweep`.

use serde_json::{Value, json};

use crate::support::{Folder, assert_close, assert_mentions, number, scenario};

/// Each week of closure halves the cases that follow it, so the best plan closes first.
fn closures() -> Folder {
    scenario(
        "difference",
        6,
        "
        dimensions.level = ['open', 'closed']
        parameters = { growth = 2, first = 10, allowed = 2, idle = 1 }
        compartments.I = { initial = 'first', next = 'I * growth * if(rule == \"closed\", 0.5, 1)' }
        levers.rule.choose = 'level'
        outcomes = { cases = 'total(I)', closed = 'total(rule == \"closed\")' }
        goal = { minimize = 'cases', subject_to.weeks = 'closed <= allowed' }
        variants = { fast.growth = 3, strict.allowed = 4 }",
    )
}

fn column(result: &Value, field: &str) -> Value {
    result["points"].as_array().unwrap().iter().map(|point| point.pointer(field).cloned()).collect()
}

#[test]
fn each_point_is_what_solve_gives_there_on_any_number_of_threads() {
    let folder = closures();
    for threads in ["--threads=1", "--threads=3"] {
        let result =
            folder.json(&["sweep", ".", "--vary=first=5..15:10", "--vary=variant=base,fast+strict", threads]);
        let points = [(5, false), (5, true), (15, false), (15, true)];
        for (point, (first, has_variants)) in result["points"].as_array().unwrap().iter().zip(points) {
            let first = format!("--set=first={first}");
            let variants = if has_variants { &["--variant=fast", "--variant=strict"][..] } else { &[] };
            let solved = folder.json(&[&["solve", ".", &first], variants].concat());
            ["status", "value", "outcomes", "plan"]
                .iter()
                .for_each(|key| assert_eq!(point[key], solved[key]));
        }
        assert_eq!(column(&result, "/settings/first"), json!([5, 5, 15, 15]));
    }
}

#[test]
fn a_point_with_no_plan_is_a_row_like_any_other() {
    let folder = closures();
    let result = folder.json(&["sweep", ".", "--vary=allowed=-1,0,5", "--out=out"]);
    assert_eq!(column(&result, "/status"), json!(["infeasible", "optimal", "optimal"]));
    assert_eq!(column(&result, "/value"), json!([null, 630.0, 60.0]));
    assert_mentions(&folder.read("out/sweep.csv"), &["point,allowed,status,", "\n1,-1,infeasible,"]);
    folder.json_with_code(&["sweep", ".", "--vary=allowed=-2,-1"], 3);
}

#[test]
fn one_at_a_time_ranks_the_assumptions_and_says_whether_the_plan_changes() {
    let vary = ["--vary=first=-10%,+10%", "--vary=idle=0,2", "--vary=allowed=1,3"];
    let result = closures().json(&[&["sweep", ".", "--one-at-a-time"], &vary[..]].concat());
    let influence = result["influence"].as_array().unwrap();
    // 10 + 10 + 10 + 20 + 40 + 80 as it is; 320 with one week, and 100 with three.
    let expected = [("allowed", 220.0, 1.0 / 6.0), ("first", 34.0, 0.0), ("idle", 0.0, 0.0)];
    assert_eq!(influence.len(), expected.len());
    for (own, (name, swing, change)) in influence.iter().zip(expected) {
        assert_eq!(own["name"], name);
        assert_close(&own["swing"], swing, 1e-12, name);
        assert_close(&own["plan_change"], change, 1e-12, name);
    }
    let kept = column(&result, "/first_plan/holds");
    assert_eq!((&kept[5], &kept[6]), (&json!(false), &json!(true)));
}

#[test]
fn a_resumed_sweep_runs_only_what_is_missing_or_out_of_date() {
    let folder = closures();
    let sweep = |list: &str, more: &[&str]| {
        folder.json(&[&["sweep", ".", "--vary", list, "--out=out", "--resume"], more].concat())
    };
    assert_eq!(sweep("allowed=1,2", &[])["resumed"], 0);
    let longer = sweep("allowed=0..3", &[]);
    assert_eq!(
        (&longer["resumed"], column(&longer, "/value")),
        (&json!(2), json!([630.0, 320.0, 170.0, 100.0]))
    );

    let point = std::fs::read_dir(folder.path("out/points")).unwrap().next().unwrap().unwrap().path();
    std::fs::write(point, "{\"format\": 1, \"poi").unwrap();
    let mended = sweep("allowed=0..3", &[]);
    assert_eq!((&mended["resumed"], column(&mended, "/plan")), (&json!(3), column(&longer, "/plan")));

    assert_eq!(sweep("allowed=0..3", &["--set=first=20"])["resumed"], 0);
    folder.write("scenario.toml", folder.read("scenario.toml").replace("growth = 2", "growth = 4"));
    assert_eq!(sweep("allowed=0..3", &[])["resumed"], 0);
}

#[test]
fn it_drives_replan_and_simulates_a_given_plan() {
    let folder = closures();
    let result = folder.json(&["sweep", ".", "--vary=replan.window=2,6", "--set=replan.apply=1"]);
    assert_eq!(result["run"], "replan");
    for (window, value) in ["2", "6"].iter().zip(column(&result, "/value").as_array().unwrap()) {
        assert_eq!(*value, folder.json(&["replan", ".", "--apply=1", "--window", window])["value"]);
    }
    folder.write("late.csv", "lever,from,to,value\nrule,1,4,open\nrule,5,6,closed");
    let result = folder.json(&["sweep", ".", "--plan=late.csv", "--vary=allowed=1,2"]);
    assert_eq!(column(&result, "/status"), json!(["violated", "feasible"]));
    assert_eq!(column(&result, "/value"), json!([470.0, 470.0]));
    assert!(!result["warnings"].to_string().contains("no difference"));
}

#[test]
fn a_mistake_is_told_before_anything_is_solved() {
    let folder = closures();
    let cases: [(&[&str], &[&str]); 6] = [
        (&["--vary=alowed=1,2"], &["did you mean `allowed`"]),
        (&["--vary=allowed=1,nonsense"], &["allowed=nonsense"]),
        (&["--vary=variant=base,fats"], &["`fast`"]),
        (&["--vary=allowed=1..1e9"], &["10000"]),
        (&["--vary=allowed=1..200", "--vary=first=1..200"], &["10000"]),
        (&["--vary=allowed=1,2", "--curve=allowed,case"], &["`cases`"]),
    ];
    for (flags, parts) in cases {
        assert_mentions(&folder.refusal(&[&["sweep", ".", "--out=out"], flags].concat()), parts);
        assert!(!folder.path("out").exists());
    }
}

#[test]
fn a_tighter_cap_on_inequity_costs_more() {
    let folder = scenario(
        "difference",
        1,
        "
        dimensions.town = ['north', 'south']
        parameters = { most = 1, effect = { over = 'town', values = [3, 1] } }
        compartments.I = { over = 'town', initial = 100, next = 'I - effect * doses' }
        levers.doses = { share = 20, over = 'town' }
        outcomes = { cases = 'sum(final(I))', unevenness = 'gini(final(I))' }
        goal = { minimize = 'cases', subject_to.fair = 'unevenness <= most' }",
    );
    let result =
        folder.json(&["sweep", ".", "--vary=most=0.05,0.1,0.5", "--curve=unevenness,cases", "--out=out"]);
    let values: Vec<f64> = column(&result, "/value").as_array().unwrap().iter().map(number).collect();
    assert!(values[0] > values[1] && values[1] > values[2] + 1.0, "{values:?}");
    assert_close(&json!(values[2]), 140.0, 1e-9, "all doses to the north");
    assert_mentions(&folder.read("out/report.html"), &["class=\"across\">unevenness<"]);
}
