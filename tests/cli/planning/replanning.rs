//! The receding horizon.

use super::{outbreak, sequence, settings};
use crate::support::{Folder, assert_close, assert_mentions, example, number, scenario};

const SURGE: &str = r#"
    [observations.infected]
    model = "I"
    file = "infected.csv"
    [variants.surge]
    "flows.imported" = { from = "S", to = "I", amount = "400 * (step >= 10 and step < 14)" }
    [variants.beds]
    "outcomes.overflow" = "total(max(at_end(I) - 1000, 0))"
    "goal.minimize" = "overflow + price * cost""#;

fn surge() -> Folder {
    let folder = outbreak(SURGE);
    folder.write("infected.csv", "step,infected\n1,200\n");
    folder
}

#[test]
fn the_corrected_loop_tightens_after_a_surge_and_overflows_less() {
    let folder = surge();
    let replan = |more: &[&str]| {
        folder.json(&[&["replan", ".", "--variant=beds", "--window=15", "--reality=surge"], more].concat())
    };
    let (blind, corrected) = (replan(&[]), replan(&["--correct"]));
    let [before, after] = [&blind, &corrected].map(|result| settings(result, "contact"));
    assert!((0..9).all(|step| (before[step] - after[step]).abs() < 1e-2), "{before:?} {after:?}");
    assert!((11..16).all(|step| after[step] < before[step] - 0.1), "{before:?} {after:?}");
    assert!(number(&corrected["outcomes"]["overflow"]) < 0.2 * number(&blind["outcomes"]["overflow"]));
}

#[test]
fn a_window_that_reaches_the_end_follows_the_best_plan() {
    let folder = outbreak("");
    let (whole, rolling) = (folder.json(&["solve", "."]), folder.json(&["replan", ".", "--apply=7"]));
    assert_eq!((&rolling["command"], rolling["windows"].as_array().unwrap().len()), (&"replan".into(), 6));
    assert_close(&rolling["value"], number(&whole["value"]), 1e-6, "dials");

    let regions = example("france-regions");
    let (whole, rolling) = (folder.json(&["solve", &regions]), folder.json(&["replan", &regions]));
    assert_close(&rolling["value"], number(&whole["value"]), 1e-9, "levels");
    assert_eq!(rolling["status"], "feasible");
}

#[test]
fn levels_keep_their_rules_and_budget_across_every_seam() {
    // Left to itself the plan would follow `wish`, which changes too often and asks for too much.
    let folder = scenario(
        "difference",
        24,
        r#"dimensions.level = ["off", "on"]
        parameters.wish = { over = "time", values = [9, -1, 8, 7, 9, 9, 9, 9, -2, 9, -3, -3, 5, -9, -9, 4, 4, 4, 4, 4, 4, -1, -9, 9] }
        compartments.X = 1
        levers.policy = { choose = "level", min_dwell = 3, max_run = { on = 4 }, min_gap = { on = 4 } }
        goal.maximize = "total(wish * (policy == 'on'))"
        goal.subject_to.budget = "total(policy == 'on') <= 10""#,
    );
    for (window, apply) in [(4, 1), (5, 2), (7, 1), (7, 5), (12, 3)] {
        let result =
            folder.json(&["replan", ".", &format!("--window={window}"), &format!("--apply={apply}")]);
        let levels = sequence(&result, "policy");
        let blocks: Vec<_> = levels.chunk_by(|a, b| a == b).collect();
        assert!(
            blocks.iter().all(|block| block.len() >= 3 && (block[0] == "off" || block.len() <= 4)),
            "{levels:?}"
        );
        assert!(
            blocks[1..blocks.len() - 1].iter().all(|block| block[0] == "on" || block.len() >= 4),
            "{levels:?}"
        );
        assert!((3..=10).contains(&levels.iter().filter(|level| **level == "on").count()), "{levels:?}");
        assert_eq!((levels.len(), &result["status"]), (24, &"feasible".into()));
    }
}

#[test]
fn todays_decision_keeps_the_past_and_starts_from_the_supplied_state() {
    let folder = outbreak("");
    folder
        .write("past.csv", "lever,from,to,value\ncontact,1,10,0.5\n")
        .write("state.csv", "variable,value\nI,3000\nS,90000\n");
    let today = ["replan", ".", "--today=11", "--window=20", "--past=past.csv"];
    let (modelled, supplied) =
        (folder.json(&today), folder.json(&[&today[..], &["--state=state.csv", "--out=out"]].concat()));
    let [calm, alarmed] = [&modelled, &supplied].map(|result| settings(result, "contact"));
    assert!(
        calm.len() == 30
            && calm[..10] == [0.5; 10]
            && alarmed[..10] == [0.5; 10]
            && alarmed[10] < calm[10] - 0.05
    );
    assert_mentions(&folder.read("out/trajectory.csv"), &["\n11,I,3000.0\n", "\n11,S,90000.0\n"]);

    // The same problem, written as a run that starts today.
    let fresh = ["solve", ".", "--set=time.steps=20", "--state=state.csv"];
    assert!((settings(&folder.json(&fresh), "contact")[0] - alarmed[10]).abs() < 1e-3);
    assert_mentions(
        &folder.refusal(&["replan", ".", "--today=12", "--past=past.csv"]),
        &["no setting for contact in step 11"],
    );
    for (table, part) in [
        ("variable,value\nJ,1\n", "no compartment `J`"),
        ("variable,value\nI,-4\n", "below zero"),
        ("variable,value\nI,1\ni,2\n", "twice"),
        ("day,variable,value\n20,I,1\n", "column `day` seems to say when"),
        ("as of,variable,value\n2020-03-20,I,1\n", "column `as of` seems to say when"),
    ] {
        folder.write("state.csv", table).assert_refused(&["--state=state.csv"], &["line", part]);
    }
}

#[test]
fn the_date_and_the_step_of_a_state_must_agree() {
    let folder = crate::support::scenario("difference", 3, "time.start = 2020-03-01\ncompartments.I = 1");
    let state = |step: u32| format!("step,date,variable,value\n{step},2020-03-01,I,7\n");
    folder.write("state.csv", state(1)).assert_values(&["--state=state.csv"], &[("final(I)", 7.0)]);
    folder
        .write("state.csv", state(2))
        .assert_refused(&["--state=state.csv"], &["line 2", "that of step 1, but `step` is 2"]);
}

#[test]
fn a_correction_matches_the_latest_observation_and_conserves_people() {
    let folder = surge();
    folder.write("infected.csv", "step,infected\n3,9999\n6,2500\n7,1\n");
    let cases = [("initial(I, from = 6)", 2500.0), ("final(S + I + R)", 1e5)];
    folder.assert_values(&["--correct", "--set=levers.contact.window=[6, 40]"], &cases);
    assert_mentions(&outbreak("").refusal(&["solve", ".", "--correct"]), &["needs observations"]);
}

#[test]
fn a_stored_journal_opens_and_is_refused_for_other_settings() {
    let folder = surge();
    let flags = [
        "replan",
        ".",
        "--variant=beds",
        "--window=10",
        "--apply=4",
        "--reality=surge",
        "--correct",
        "--out=out",
    ];
    let whole = folder.json(&flags);
    // The sample is this loop's journal after its first window, in format 1.
    let stored: serde_json::Value = serde_json::from_str(include_str!("replan-1.json")).unwrap();
    folder.write("out/replan.json", stored.to_string());
    let resumed = folder.json(&[&flags[..], &["--resume"]].concat());
    assert_eq!(resumed["windows"][0], stored["journal"]["windows"][0]);
    assert_close(&resumed["value"], number(&whole["value"]), 1e-4, "value");
    assert_mentions(
        &folder.refusal(&[&flags[..], &["--resume", "--set=price=1"]].concat()),
        &["other files or settings"],
    );
}

#[cfg(unix)]
#[test]
fn an_interrupted_loop_keeps_its_steps_and_resumes_to_the_same_plan() {
    let folder = surge();
    folder.write("draws.csv", super::betas(40));
    let flags = [
        "replan",
        ".",
        "--variant=beds",
        "--window=20",
        "--draws=draws.csv",
        "--set=time.steps=150",
        "--reality=surge",
        "--correct",
    ];
    let with = |more: &[&'static str]| [&flags[..], more].concat();
    let child =
        folder.command(&with(&["--out=cut", "--json"])).stdout(std::process::Stdio::piped()).spawn().unwrap();
    while !folder.path("cut/replan.json").exists() {
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    assert!(
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    let cut: serde_json::Value = serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(cut["stopped"], "interrupted");
    assert!((1..150).contains(&settings(&cut, "contact").len()));
    folder.json(&with(&["--out=cut", "--resume"]));
    folder.json(&with(&["--out=whole"]));
    assert_eq!(folder.read("cut/plan.csv"), folder.read("whole/plan.csv"));
}

#[test]
fn refitting_learns_the_compliance_that_a_fixed_model_misses() {
    let (folder, rolling) = (Folder::new(), example("rolling-regions"));
    let learning = folder.json(&["replan", &rolling, "--reality=tired"]);
    let fixed = folder.json(&[
        "replan",
        &rolling,
        "--reality=tired",
        "--set=replan.refit=false",
        "--set=replan.correct=false",
    ]);
    let refitted = learning["windows"].as_array().unwrap().iter().filter(|window| window["refitted"] == true);
    assert_eq!(refitted.map(|window| number(&window["from"])).collect::<Vec<_>>(), [5.0, 8.0, 10.0]);
    assert_eq!(learning["status"], "feasible");
    assert!(number(&learning["value"]) < number(&fixed["value"]));
}

#[test]
fn a_correction_leaves_the_recovered_alone_and_is_made_once() {
    let folder = surge();
    folder.write("infected.csv", "step,infected\n1,400\n");
    let waning =
        ["--correct", "--set=compartments.R=30000", "--set=flows.wane={from=\"R\", to=\"S\", rate=1e-6}"];
    folder.assert_values(&waning, &[("initial(I)", 400.0), ("initial(R)", 30000.0), ("initial(S)", 99600.0)]);

    folder.write("infected.csv", "step,infected\n5,1000\n").write("state.csv", "variable,value\nI,1100\n");
    let flags = ["--correct", "--state=state.csv", "--set=levers.contact.window=[6, 40]"];
    folder.assert_values(&flags, &[("initial(I, from = 6)", 1100.0)]);
}

#[test]
fn todays_decision_sees_nothing_of_later_data() {
    let folder = surge();
    let flags = [
        "--set=parameters.seen={over=\"time\", file=\"seen.csv\", smooth={window=5, degree=1}}",
        "--set=levers.contact.outside=seen",
        "--set=observations.infected.smooth={window=3, degree=1}",
    ];
    let decide = |later: f64, words: &[&str]| {
        let rows = |name: &str, scale: f64| {
            let row = |step: u32| format!("{step},{}\n", scale * if step > 11 { later } else { 0.8 });
            format!("step,{name}\n{}", (1..=40).map(row).collect::<String>())
        };
        folder.write("seen.csv", rows("seen", 1.0)).write("infected.csv", rows("infected", 500.0));
        folder.json(words)["value"].take()
    };
    let today = [&["replan", ".", "--today=11", "--correct"], &flags[..]].concat();
    assert_eq!(decide(0.8, &today), decide(0.2, &today));
    let once = ["solve", ".", "--correct", "--set=levers.contact.window=[11, 40]", flags[2]];
    assert_eq!(decide(0.8, &once), decide(0.2, &once));
}

#[test]
fn levers_with_different_windows_and_floors_on_totals_are_replanned() {
    let folder = outbreak("[levers.masks]\nbetween = [0.5, 1]\nwindow = [11, 20]\nevery = 5");
    let flags = [
        "replan",
        ".",
        "--window=15",
        "--apply=4",
        "--set=flows.new.amount=beta * contact * masks * S * I / 1e5",
    ];
    let result = folder.json(&flags);
    assert_eq!((&result["status"], settings(&result, "masks")), (&"feasible".into(), vec![0.5; 10]));

    let value = |limit: &str| {
        let limit = format!("--set=goal.subject_to.open={limit}");
        outbreak("").json(&["replan", ".", "--window=20", "--apply=10", "--set=price=0", &limit])["value"]
            .take()
    };
    assert_close(&value("total(contact) >= 24"), number(&value("total(1 - contact) <= 16")), 1e-3, "cases");
}

#[test]
fn a_past_that_broke_a_rule_is_warned_of_and_does_not_block_today() {
    let folder = scenario(
        "difference",
        10,
        r#"dimensions.level = ["off", "on"]
        compartments.X = 1
        levers.policy = { choose = "level", min_dwell = 3, max_total = { on = 1 } }
        goal.maximize = "total(policy == 'on')""#,
    );
    folder.write("past.csv", "lever,from,to,value\npolicy,1,2,on\npolicy,3,4,off\n");
    let result = folder.json(&["replan", ".", "--today=5", "--past=past.csv"]);
    assert_eq!((&result["status"], &result["value"]), (&"feasible".into(), &2.0.into()));
    assert_mentions(&result["warnings"].to_string(), &["in the past", "min_dwell", "max_total"]);
}

#[test]
fn an_allocation_is_held_through_its_period_across_windows() {
    let folder = scenario(
        "difference",
        10,
        r#"dimensions.town = ["a", "b"]
        compartments.X = { over = "town", initial = 0 }
        flows.care = { to = "X", amount = "min(beds, staff)" }
        levers.beds = { share = 10, over = "town", once = true }
        levers.staff = { share = 10, over = "town", integer = true, once = true, window = [5, 10] }
        goal.maximize = "sum(final(X))""#,
    );
    folder.write("past.csv", "lever,town,from,to,value\nbeds,a,1,4,4\nbeds,b,1,4,6\n");
    assert_close(
        &folder.json(&["replan", ".", "--today=5", "--past=past.csv"])["value"],
        60.0,
        1e-12,
        "today",
    );
    let falling = ["--set=levers.staff.share=if(step < 9, 10, 4)", "--set=levers.beds.at_least=5"];
    let result = folder.json(&[&["replan", ".", "--window=3", "--apply=2"], &falling[..]].concat());
    assert_close(&result["value"], 24.0, 1e-12, "falling total");
}
