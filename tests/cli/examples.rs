//! The built-in examples, and the design's own scenario.

use serde_json::{Value, json};

use crate::support::{Folder, assert_mentions, example, number, root, shared};

#[track_caller]
fn assert_best_lockdown(result: &Value) {
    assert_eq!(result["status"], "optimal");
    assert_eq!(format!("{:.7}", number(&result["value"])), "0.5950538");
    assert_eq!(
        result["plan"],
        json!([
            { "lever": "policy", "from": 1, "to": 14, "value": "open" },
            { "lever": "policy", "from": 15, "to": 34, "value": "lockdown" },
            { "lever": "policy", "from": 35, "to": 100, "value": "open" },
        ])
    );
}

#[test]
fn the_scenario_in_the_design_is_solved_unchanged() {
    let Some(path) = shared("design.md") else { return };
    let design = std::fs::read_to_string(path).unwrap();
    let text = design.split("```toml\n").nth(1).unwrap().split("```").next().unwrap();
    assert_best_lockdown(&Folder::with(text).json(&["solve", "."]));
}

#[test]
fn sir_lockdown_locks_down_in_steps_15_to_34() {
    assert_best_lockdown(&Folder::new().json(&["solve", &example("sir-lockdown")]));
}

#[test]
fn every_example_is_listed_and_stands_alone_when_copied_out() {
    let list = Folder::new().run(&["new"]).out();
    let entries = std::fs::read_dir(root().join("examples")).unwrap().map(Result::unwrap);
    let names: Vec<String> = entries
        .filter(|entry| entry.path().is_dir())
        .map(|entry| entry.file_name().into_string().unwrap())
        .collect();
    assert!(names.len() >= 4);
    for name in &names {
        assert_mentions(&list, &[name]);
        let folder = Folder::new();
        assert_eq!(folder.run(&["new", name, "deep/mine"]).code(), 0);
        let check = folder.json(&["check", "deep/mine"]);
        // Two remarks on the shipped data are true: some series are synthetic, and a printed matrix is lopsided.
        let is_known = |warning: &str| {
            warning.contains("synthetic data") || warning.starts_with("`contacts_work` is much closer")
        };
        let warnings = check["warnings"].as_array().unwrap();
        assert!(warnings.iter().all(|warning| is_known(warning.as_str().unwrap())), "{name}: {warnings:?}");
        let [copy, original] = ["deep/mine", &example(name)].map(|path| folder.json(&["simulate", path]));
        assert_eq!(copy["outcomes"], original["outcomes"], "{name}");
        for variant in check["variants"].as_array().unwrap() {
            folder.json(&["simulate", "deep/mine", "--variant", variant.as_str().unwrap()]);
        }
    }
}

#[test]
fn new_overwrites_nothing() {
    let folder = Folder::new();
    folder.write("sir-lockdown/scenario.toml", "mine");
    assert_mentions(&folder.refusal(&["new", "sir-lockdown"]), &["already exists"]);
    assert_eq!(folder.read("sir-lockdown/scenario.toml"), "mine");
    assert_mentions(&folder.refusal(&["new", "france"]), &["no example `france`", "france-regions"]);
}

#[test]
fn levels_from_contacts_gives_the_effects_of_the_specification() {
    let outcomes = |weights: &str| {
        let setting = format!("place_weight={weights}");
        Folder::new().json(&["simulate", &example("levels-from-contacts"), "--set", &setting])["outcomes"]
            .take()
    };
    let by_level = |array: &Value| ["1", "2", "3", "4", "5"].map(|level| number(&array[level]));
    let plain = outcomes("1");
    let distancing = by_level(&plain["distancing"]);
    assert_eq!(distancing.map(|cut| format!("{cut:.4}")), ["0.0000", "0.1451", "0.1924", "0.3108", "0.4763"]);
    for (cut, cost) in distancing.into_iter().zip(by_level(&plain["level_cost"])) {
        assert!((cost - 10.0 * ((cut + 0.162) / (distancing[4] + 0.162)).powi(2)).abs() < 1e-12);
    }
    let weighted = by_level(&outcomes("[0.47, 1, 1, 1]")["distancing"]);
    assert_eq!(weighted.map(|cut| format!("{cut:.2}")), ["0.00", "0.19", "0.27", "0.43", "0.65"]);
}
