//! The JSON Schema against the keys and words that the compiler lists when it meets one that it does not know.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::{Folder, assert_mentions, root};

const STRANGER: &str = "zzzzzzzzzzzz";

const MODEL: &str = r#"
format = 1
time = { steps = 3, method = "difference" }
dimensions = { age = ["0-19", "20+"], level = ["a", "b"] }
parameters = { rate = 0.1 }
compartments = { S = 1 }
"#;

/// Each definition of the schema that has keys, the path to a table of that kind, and what such a table needs.
const TABLES: [(&str, &str, &str); 17] = [
    ("time", "time", "steps = 3, method = 'difference'"),
    ("listed_dimension", "dimensions.x", "labels = ['a']"),
    ("dimension_from_file", "dimensions.x", "file = 'data.csv'"),
    ("parameter", "parameters.x", "over = 'time', file = 'data.csv'"),
    ("smoothing", "parameters.x.smooth", "window = 3"),
    ("population", "parameters.y.regroup", "file = 'ages.csv'"),
    ("expression", "define.x", "value = 1"),
    ("compartment", "compartments.X", "initial = 1"),
    ("flow", "flows.x", "from = 'S', rate = 0.1"),
    ("levels", "levers.x", "choose = 'level'"),
    ("trigger", "levers.x.trigger", "signal = 'S', on = 1"),
    ("dial", "levers.x", "between = [0, 1]"),
    ("allocation", "levers.x", "share = 1"),
    ("goal", "goal", "minimize = 'final(S)'"),
    ("observation", "observations.x", "model = 'S', file = 'data.csv'"),
    ("fit", "fit", "starts = 2"),
    ("replan", "replan", "apply = 1"),
];

fn schema() -> Value {
    serde_json::from_str(&Folder::new().run(&["schema"]).out()).unwrap()
}

/// What `check` says of a table that has `entry` too.
fn reply(path: &str, needs: &str, entry: &str) -> String {
    let folder = Folder::with(MODEL);
    folder.write("data.csv", "step,x\n1,1\n2,1\n3,1\n");
    folder.write("ages.csv", "age,y,population\n0-19,1,5\n20+,1,5\n");
    let (key, _) = entry.split_once(" = ").unwrap();
    let table = match needs.split_once(&format!("{key} = ")) {
        Some((before, after)) => {
            format!("{before}{entry}{}", &after[after.find(", ").unwrap_or(after.len())..])
        }
        None => format!("{needs}, {entry}"),
    };
    let line = match path.rsplit_once('.') {
        Some((owner @ "parameters.x", key)) => {
            format!("{owner} = {{ over = 'time', file = 'data.csv', {key} = {{ {table} }} }}")
        }
        Some((owner @ "parameters.y", key)) => {
            format!("{owner} = {{ over = 'age', file = 'ages.csv', {key} = {{ {table} }} }}")
        }
        Some((owner @ "levers.x", key)) => format!("{owner} = {{ choose = 'level', {key} = {{ {table} }} }}"),
        _ if path.is_empty() => entry.to_owned(),
        _ => format!("{path} = {{ {table} }}"),
    };
    folder
        .write("trial.toml", format!("extends = 'scenario.toml'\n{line}"))
        .run(&["check", "trial.toml"])
        .err()
}

/// The choices that a refusal names, and the number of those that it had no room for.
#[track_caller]
fn choices(refusal: &str) -> (BTreeSet<String>, usize) {
    let (_, list) =
        refusal.split_once("the choices are ").unwrap_or_else(|| panic!("no choices in:\n{refusal}"));
    let more =
        list.split_once("` and ").map_or(0, |(_, more)| more.split(' ').next().unwrap().parse().unwrap());
    (list.split('`').skip(1).step_by(2).map(str::to_owned).collect(), more)
}

#[test]
fn the_schema_has_just_the_keys_and_the_words_that_the_compiler_accepts() {
    let (schema, mut faults) = (schema(), Vec::new());
    let definitions = schema["definitions"].as_object().unwrap();
    for (name, _) in definitions.iter().filter(|(_, own)| own.get("properties").is_some()) {
        assert!(TABLES.iter().any(|table| table.0 == name), "add `{name}` to TABLES");
    }
    for (name, path, needs) in TABLES.into_iter().chain([("the top level", "", "")]) {
        let keys = definitions.get(name).unwrap_or(&schema)["properties"].as_object().unwrap();
        let (named, more) = choices(&reply(path, needs, &format!("{STRANGER} = 1")));
        let lacking = named.iter().filter(|key| !keys.contains_key(*key));
        faults.extend(lacking.map(|key| format!("{name} lacks the key `{key}`")));
        let is_refused = |key: &&String| reply(path, needs, &format!("{key} = 1")).contains("unknown key");
        let (refused, accepted): (Vec<_>, Vec<_>) =
            keys.keys().filter(|key| !named.contains(*key)).partition(is_refused);
        faults.extend(
            refused.iter().map(|key| format!("{name} has the key `{key}`, which the compiler refuses")),
        );
        if accepted.len() != more {
            faults.push(format!("{name} takes {more} keys besides {named:?}, but has only {accepted:?}"));
        }

        for (key, own) in keys {
            let own = own["$ref"].as_str().map_or(own, |to| schema.pointer(&to[1..]).unwrap());
            let Some(words) = own["enum"].as_array() else { continue };
            let words: BTreeSet<String> = words.iter().filter_map(Value::as_str).map(str::to_owned).collect();
            let (known, _) = choices(&reply(path, needs, &format!("{key} = '{STRANGER}'")));
            faults
                .extend(known.difference(&words).map(|word| format!("{name}.{key} lacks the word `{word}`")));
            faults.extend(words.difference(&known).map(|word| format!("{name}.{key} cannot be `{word}`")));
        }
    }
    assert!(
        faults.is_empty(),
        "scenario.schema.json is out of step with the compiler:\n{}",
        faults.join("\n")
    );
}

#[test]
fn the_schema_that_is_printed_is_the_one_in_the_repository() {
    let kept = std::fs::read_to_string(root().join("scenario.schema.json")).unwrap();
    assert_eq!(Folder::new().run(&["schema"]).out(), kept);
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    let folder = Folder::new();
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        assert_mentions(&folder.run(&["completions", shell]).out(), &["solve", "export", "formulation"]);
    }
    assert_mentions(&folder.refusal(&["completions", "csh"]), &["csh", "bash"]);
}

#[test]
#[cfg(unix)]
fn bash_completes_a_flag_with_the_script() {
    let script = Folder::new().run(&["completions", "bash"]).out()
        + "COMP_WORDS=(epiplan export --form); COMP_CWORD=2; _epiplan epiplan --form export; echo ${COMPREPLY[*]}";
    let output = std::process::Command::new("bash").args(["-c", &script]).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout), "--formulation\n");
}
