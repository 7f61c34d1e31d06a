//! What a fit writes and prints.

use serde_json::{Value, json};

use super::{fit_command, outbreak};
use crate::support::{Folder, assert_mentions, number, shared};

#[test]
fn one_seed_gives_the_same_files_on_any_number_of_threads() {
    let folder = outbreak();
    for flags in ["", "--set fit.sampler=pmc", "--variant counts --method best", "--variant counts"] {
        let files = |threads_and_seed: &str| {
            folder.fit(&format!("{flags} --until 2020-03-25 --out out {threads_and_seed}"));
            ["draws.csv", "arviz.json", "fitted.csv", "reproduction.csv", "forecast.csv"]
                .map(|name| folder.read(&format!("out/{name}")))
        };
        let one = files("--threads 1");
        assert!(one == files("--threads 3"), "{flags}");
        assert!(one != files("--seed 1"), "{flags}");
    }
}

#[test]
fn the_forecast_is_in_the_layout_of_the_hubs() {
    let folder = outbreak();
    folder.fit("--variant counts --until 2020-03-25 --out out");
    let rows = folder.rows("out/forecast.csv");
    assert_eq!(rows.len(), 17 * 23);
    let levels = "0.01 0.025 0.05 0.1 0.15 0.2 0.25 0.3 0.35 0.4 0.45 0.5 0.55 0.6 0.65 0.7 0.75 0.8 0.85 0.9 0.95 0.975 0.99";
    for (horizon, rows) in (1..).zip(rows.chunks(23)) {
        assert_eq!(rows.iter().map(|row| &*row["output_type_id"]).collect::<Vec<_>>().join(" "), levels);
        let first =
            ["origin_date", "horizon", "location", "target", "output_type"].map(|name| &*rows[0][name]);
        assert_eq!(first, ["2020-03-25", &horizon.to_string(), "all", "cases", "quantile"]);
        let values: Vec<f64> = rows.iter().map(|row| row["value"].parse().unwrap()).collect();
        assert!(values.is_sorted() && values.iter().all(|value| value.fract() == 0.0));
        // At least as wide as the noise of a count alone, whose central 90% spans 3.3 standard deviations.
        assert!(values[20] - values[2] > 2.9 * values[11].sqrt());
    }
    let Some(sample) = shared("data/formats/2022-11-28-simple_hub-baseline.csv") else { return };
    let headings = |path| csv::Reader::from_path(path).unwrap().headers().unwrap().clone();
    assert_eq!(headings(folder.path("out/forecast.csv")), headings(sample));
}

#[test]
fn draws_come_chain_by_chain_and_arviz_is_given_the_same() {
    let folder = outbreak();
    folder.fit("--variant counts --out out");
    assert!(folder.read("out/draws.csv").starts_with("chain,draw,beta,gamma,weight,distance\n1,1,"));
    assert_eq!(folder.column("out/draws.csv", "chain")[99..101], [1.0, 2.0]);
    let arviz: Value = serde_json::from_str(&folder.read("out/arviz.json")).unwrap();
    assert_eq!(
        arviz["posterior"]["beta"],
        json!(folder.column("out/draws.csv", "beta").chunks(100).collect::<Vec<_>>())
    );
}

#[test]
fn the_reproduction_number_comes_with_bands_if_a_flow_is_marked() {
    let folder = outbreak();
    folder.fit("--variant counts --out out");
    let [low, median, high] =
        ["q0.05", "q0.5", "q0.95"].map(|name| folder.column("out/reproduction.csv", name));
    assert_eq!(low.len(), 2 * 42);
    assert!(low[0] < median[0] && median[0] < high[0]);
    let [betas, gammas] = ["beta", "gamma"].map(|name| folder.column("out/draws.csv", name));
    let mut ratios: Vec<f64> = betas.iter().zip(gammas).map(|(beta, gamma)| beta / gamma).collect();
    ratios.sort_by(f64::total_cmp);
    assert!((median[0] - ratios[199]).abs() < 1e-9);
    assert!(median[41] == median[0] && median[42] > 2.7 && median[83] < 0.5);
    folder.fit("--set flows.infection.infection=false --out out");
    assert!(folder.rows("out/reproduction.csv").is_empty());
}

#[test]
fn labels_and_periods_name_parameters_series_and_places() {
    let folder = Folder::with(
        r#"format = 1
        time = { start = 2020-03-01, steps = 6, method = "difference" }
        dimensions.region = ["NA", "01000", "Korea, South"]
        parameters.rate = { over = ["time", "region"], every = 2, prior = "uniform(0, 20)" }
        compartments.N = { over = "region", initial = 0 }
        flows.arrival = { to = "N", amount = "rate" }
        observations.seen = { model = "arrival", file = "seen.csv", period = 2 }
        fit = { method = "best", distance = "squares", location = "region" }"#,
    );
    folder.write("seen.csv", "date,NA,01000,\"Korea, South\"\n2020-03-01,2,4,6\n2020-03-03,8,10,12\n");
    let result = folder.fit("--out out");
    assert!((number(&result["parameters"]["rate"]["2020-03-03"]["Korea, South"]) - 6.0).abs() < 1e-4);
    assert_eq!(result["scores"]["fit"]["seen"]["01000"]["count"], 2);
    // The last period has no data, which is no news.
    assert_eq!(result["diagnostics"]["undetermined"], json!([]));
    let forecast = folder.rows("out/forecast.csv");
    let rows: Vec<_> = forecast
        .iter()
        .map(|row| ["location", "target", "horizon", "output_type"].map(|name| &*row[name]))
        .collect();
    assert_eq!(rows, ["NA", "01000", "Korea, South"].map(|place| [place, "seen", "2", "median"]));
    assert_eq!(folder.rows("out/fitted.csv")[5]["series"], "seen[Korea, South]");
    let again = folder.json(&["simulate", ".", "--draws", "out/draws.csv"]);
    assert!(again["distance"].to_string().contains(&result["value"].to_string()), "{again}");
}

#[test]
fn a_users_name_never_hides_a_column_of_the_draws() {
    let folder = outbreak();
    let prior = "--set=parameters.Weight={ value = 1, prior = 'uniform(0, 2)' }";
    assert_mentions(&folder.refusal(&["fit", ".", prior]), &["`Weight` cannot be uncertain", "another name"]);

    folder.write("draws.csv", "beta,weight\n0.3,1\n0.4,1\n");
    folder.json(&["simulate", ".", "--draws=draws.csv", "--set=outcomes.weight=7", "--out=out"]);
    assert_eq!(folder.column("out/outcomes.csv", "weight_2"), [7.0, 7.0]);
    assert_ne!(folder.column("out/outcomes.csv", "weight"), [7.0, 7.0]);
}

#[test]
fn the_summary_is_printed_even_if_the_files_cannot_be_written() {
    let folder = outbreak();
    let run = folder.run(&fit_command(
        "--variant counts --until 2020-03-25 --set observations.cases.title=Reported --out cases.csv",
    ));
    assert_eq!(run.code(), 1);
    assert_mentions(
        &run.out(),
        &["beta", "Reported", "nMAD", "Forecast after 2020-03-25", "No change", "R-hat", "Method: mcmc"],
    );
}
