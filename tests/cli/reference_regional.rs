//! The reference cases of the regional study.

use serde_json::Value;

use crate::support::{Folder, assert_close, assert_mentions, example, number, shared_json};

fn arguments(inputs: &Value) -> Vec<String> {
    let text = |key: &str| inputs[key].as_str().unwrap();
    let mut arguments =
        vec![example(if text("country") == "sri-lanka" { "sri-lanka-districts" } else { "france-regions" })];
    let variants = [text("country").strip_prefix("france-"), Some(text("rules")), Some(text("strategy"))];
    arguments.extend(
        variants
            .into_iter()
            .flatten()
            .filter(|v| !["S0", "decentralised"].contains(v))
            .map(|v| format!("--variant={v}")),
    );
    arguments.push(format!("--set=goal.minimize={}", text("objective")));
    arguments.extend(["budget", "weeks"].map(|key| format!("--set={key}={}", inputs[key])));
    arguments.extend(
        inputs["overrides"]
            .as_object()
            .into_iter()
            .flatten()
            .map(|(name, value)| format!("--set={name}={value}")),
    );
    arguments
}

fn command(words: &[&str], inputs: &Value) -> Vec<String> {
    words.iter().map(|word| word.to_string()).chain(arguments(inputs)).collect()
}

#[test]
fn every_case_is_proved_at_its_reference_value() {
    let Some(reference) = shared_json("reference/regional-npi.json") else { return };
    let (cases, folder) = (reference["cases"].as_array().unwrap(), Folder::new());
    assert_eq!(cases.len(), 43);
    for case in cases {
        let (id, inputs) = (&case["id"], &case["inputs"]);
        assert_eq!(
            folder.json(&command(&["check"], inputs))["sequences"],
            case["feasible_sequences"],
            "{id}"
        );
        let solve = command(&["solve", "--gap=1e-9"], inputs);
        if case["outputs"] == "infeasible" {
            let result = folder.json_with_code(&solve, 3);
            assert_eq!(result["status"], "infeasible");
            assert_close(&result["constraints"]["budget"]["nearest"], 0.4, 1e-12, id);
            assert_mentions(result["message"].as_str().unwrap(), &["`budget`", "works is 0.4 "]);
        } else {
            let result = folder.json(&solve);
            assert_eq!(result["status"], "optimal", "{id}");
            assert!(number(&result["gap"]) <= 1e-9, "{id}");
            assert_close(&result["value"], number(&case["outputs"]["value"]), 1e-8, id);
        }
    }
}

#[test]
fn every_reference_plan_simulates_to_its_outputs() {
    let Some(reference) = shared_json("reference/regional-npi.json") else { return };
    let folder = Folder::new();
    for case in reference["cases"].as_array().unwrap().iter().filter(|case| case["outputs"].is_object()) {
        let (id, inputs, outputs) = (&case["id"], &case["inputs"], &case["outputs"]);
        let regions =
            reference["presets"][inputs["country"].as_str().unwrap()]["regions"]["name"].as_array().unwrap();
        let mut plan = "lever,region,from,to,value\n".to_owned();
        for (region, levels) in regions.iter().zip(outputs["plan"].as_array().unwrap()) {
            let region = if inputs["strategy"] == "centralised" { "" } else { region.as_str().unwrap() };
            (1..)
                .zip(levels.as_str().unwrap().chars())
                .for_each(|(week, level)| plan += &format!("npi,{region},{week},{week},{level}\n"));
        }
        let result = folder.write("plan.csv", plan).json(&command(&["simulate", "--plan=plan.csv"], inputs));
        assert_eq!(result["status"], "feasible", "{id}");
        for name in ["infections", "new_infections", "deaths", "icu_shortage_deaths", "severity"] {
            assert_close(&result["outcomes"][name], number(&outputs[name]), 1e-8, format!("{id} {name}"));
        }
        for (region, peak) in
            regions.iter().zip(outputs["regions"]["peak_icu_ratio"].as_array().into_iter().flatten())
        {
            assert_close(
                &result["outcomes"]["peak_icu_ratio"][region.as_str().unwrap()],
                number(peak),
                1e-8,
                id,
            );
        }
    }
}
