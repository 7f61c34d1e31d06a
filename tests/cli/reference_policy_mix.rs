//! The reference cases of the policy-mix study.

use serde_json::{Value, json};

use crate::support::{Folder, assert_close, example, number, shared_json};

fn command(words: &[&str], inputs: &Value) -> Vec<String> {
    let mut arguments: Vec<String> =
        words.iter().map(|word| word.to_string()).chain([example("policy-mix")]).collect();
    for (name, value) in inputs.as_object().unwrap() {
        match name.as_str() {
            "instance" => arguments.push(format!("--variant=instance-{value}")),
            "cost_basis" => {
                arguments.extend((value == "susceptible").then(|| "--variant=susceptible".to_owned()))
            }
            "decision_days" => arguments.push(format!("--set=levers.mix.change_at={value}")),
            "policies" => arguments.extend(policies(value.as_array().unwrap())),
            _ => arguments.push(format!("--set={name}={value}")),
        }
    }
    arguments
}

/// The settings for other policies than the example's. Each figure may vary by day.
fn policies(policies: &[Value]) -> Vec<String> {
    let labels =
        |range: std::ops::RangeInclusive<usize>| json!(range.map(|at| at.to_string()).collect::<Vec<_>>());
    let mut settings = vec![
        format!("--set=dimensions.policy={}", labels(1..=policies.len())),
        format!("--set=dimensions.level={}", labels(0..=policies[0].as_array().unwrap().len())),
    ];
    for (name, when_off) in [("A", 0), ("B", 0), ("C", 0), ("P", 1)] {
        let row = |policy: &Value| {
            [json!(when_off)]
                .into_iter()
                .chain(policy.as_array().unwrap().iter().map(|level| level[name].clone()))
                .collect()
        };
        let values: Value = policies.iter().map(row).collect::<Vec<Value>>().into();
        settings.push(format!("--set={name}={{ over = ['policy', 'level', 'time'], values = {values} }}"));
    }
    settings
}

fn check(case: &Value) {
    let (id, inputs, outputs, folder) = (&case["id"], &case["inputs"], &case["outputs"], Folder::new());
    if case["kind"] == "optimise" {
        let result = folder.json(&command(&["solve", "--gap=1e-9", "--time-limit=900"], inputs));
        assert_eq!(result["status"], "optimal", "{id}");
        return assert_close(&result["value"], number(&outputs["value"]), 1e-8, id);
    }
    let mut plan = "lever,policy,from,to,value\n".to_owned();
    for segment in case["plan"].as_array().unwrap() {
        for (policy, level) in (1..).zip(segment["levels"].as_array().unwrap()) {
            plan += &format!("mix,{policy},{},{},{level}\n", segment["from"], segment["to"]);
        }
    }
    let result = folder.write("plan.csv", plan).json(&command(&["simulate", "--plan=plan.csv"], inputs));
    if outputs["feasible"] == false {
        let violation = &result["violations"][0];
        let expected = if inputs["decision_days"].is_null() {
            json!(["negative", "S", 8])
        } else {
            json!(["change_at", "mix", 13])
        };
        assert_eq!(json!([violation["rule"], violation["name"], violation["step"]]), expected, "{id}");
        return assert_eq!(result["status"], "violated");
    }
    assert_eq!(result["status"], "feasible", "{id}");
    assert_close(&result["value"], number(&outputs["value"]), 1e-8, id);
    for (group, prefix) in [("parts", ""), ("final", "final_")] {
        for (name, value) in outputs[group].as_object().unwrap() {
            assert_close(
                &result["outcomes"][format!("{prefix}{name}")],
                number(value),
                1e-8,
                format!("{id} {name}"),
            );
        }
    }
}

fn check_cases(count: usize, wanted: impl Fn(&Value) -> bool) {
    let Some(reference) = shared_json("reference/policy-mix.json") else { return };
    let cases = reference["cases"].as_array().unwrap().iter().filter(|case| wanted(&case["group"]));
    assert_eq!(cases.inspect(|case| check(case)).count(), count);
}

#[test]
fn small_outbreaks_and_given_plans_match_the_reference() {
    check_cases(39, |group| group != "depletion");
}

#[test]
fn outbreaks_that_deplete_the_susceptible_are_proved_too() {
    check_cases(3, |group| group == "depletion");
}
