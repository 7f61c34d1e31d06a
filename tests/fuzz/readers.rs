//! Gives libFuzzer's bytes to the reader that `EPIPLAN_FUZZ` names. Any error is fine; a panic or a hang is not.

#![no_main]

use std::hint::black_box;

const HOST: &str = include_str!("host.toml");
const TABLES: [&str; 4] = [
    "parameters.x = { over = 'town', file = 'table.csv' }",
    "parameters.x = { over = ['town', 'town'], file = 'table.csv' }",
    "parameters.x = { over = ['time', 'town'], file = 'table.csv', gaps = 'hold' }",
    "observations.x = { model = 'new', file = 'table.csv', cumulative = true }",
];

fn exercise(scenario: &[u8], name: &str, bytes: &[u8]) {
    let plan = name.starts_with("plan").then_some(name);
    let outcome = epiplan::fuzz::exercise(&[("scenario.toml", scenario), (name, bytes)], plan);
    black_box(outcome.unwrap_or_else(|error| error.to_string()));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let with = |line: &str| format!("{HOST}\n{line}").into_bytes();
    match std::env::var("EPIPLAN_FUZZ").unwrap_or_default().as_str() {
        "expression" => ["define", "outcomes"].iter().for_each(|section| {
            exercise(&with(&format!("{section}.x = '''{}'''", String::from_utf8_lossy(bytes))), "none", &[]);
        }),
        "scenario" => exercise(bytes, "table.csv", b"town,x\nnorth,1\nsouth,2"),
        "table" => TABLES.iter().for_each(|line| exercise(&with(line), "table.csv", bytes)),
        "plan" => {
            exercise(HOST.as_bytes(), if bytes.starts_with(b"{") { "plan.json" } else { "plan.csv" }, bytes)
        }
        other => panic!("EPIPLAN_FUZZ is `{other}`, but must be expression, scenario, table or plan"),
    }
});
