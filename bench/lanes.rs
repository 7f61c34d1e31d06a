//! The throughput of the lanes, as a ratio to one lane in the same run.

use std::process::ExitCode;

use epiplan::Scenario;

const TARGET: f64 = 5.0;

fn main() -> Result<ExitCode, epiplan::Error> {
    let example = |name: &str| Scenario::load(format!("{}/examples/{name}", env!("CARGO_MANIFEST_DIR")));
    let cases = [
        ("france-regions, infections", example("france-regions")?),
        ("france-regions, deaths", example("france-regions")?.variant("deaths")?),
        ("policy-mix", example("policy-mix")?),
        ("sir-lockdown", example("sir-lockdown")?),
    ];
    println!(
        "| Model | Runs a second, one lane | All lanes | Ratio | Target {TARGET}x |\n|---|---|---|---|---|"
    );
    let mut all_met = true;
    for (name, scenario) in cases {
        let [one, all] = epiplan::bench::runs_per_second(&scenario)?;
        let met = all >= TARGET * one;
        println!(
            "| {name} | {one:.0} | {all:.0} | {:.1} | {} |",
            all / one,
            if met { "met" } else { "missed" }
        );
        all_met &= met;
    }
    Ok(if all_met { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
