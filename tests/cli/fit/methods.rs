//! What each method finds, what it warns of, and what it refuses.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;
use statrs::distribution::{ContinuousCDF, Gamma};

use super::{counted, dated, fit_command, infections, outbreak, outbreak_with};
use crate::support::{Folder, assert_close, assert_mentions, number, scenario};

const ARRIVALS: &str = r#"
parameters.rate = { prior = "gamma(2, 0.5)" }
compartments.N = 0
flows.arrival = { to = "N", amount = "rate" }
observations.seen = { model = "arrival", file = "seen.csv", likelihood = "poisson" }
"#;

fn arrivals(rows: &str) -> Folder {
    let folder = scenario("difference", 5, ARRIVALS);
    folder.write("seen.csv", format!("step,seen\n{rows}"));
    folder
}

#[test]
fn poisson_counts_under_a_gamma_prior_give_the_conjugate_posterior() {
    let folder = arrivals("1,3\n2,0\n3,4\n4,2\n");
    let (shape, rate) = (2.0 + 9.0, 0.5 + 4.0);
    let (result, exact) = (folder.fit("--out out"), Gamma::new(shape, rate).unwrap());
    assert_eq!([&result["method"], &result["warnings"]], [&json!("mcmc"), &json!([])]);
    let posterior = &result["posterior"];
    assert_close(&posterior["mean"]["rate"], shape / rate, 0.02, "mean");
    assert_close(&posterior["sd"]["rate"], shape.sqrt() / rate, 0.05, "sd");
    for (name, level) in [("q0.05", 0.05), ("q0.5", 0.5), ("q0.95", 0.95)] {
        assert_close(&posterior[name]["rate"], exact.inverse_cdf(level), 0.04, name);
    }
    // The next count is negative binomial, whose 5%, 50% and 90% points are 0, 2 and 5.
    let forecast = folder.column("out/forecast.csv", "value");
    assert_eq!([forecast[2], forecast[11], forecast[19]], [0.0, 2.0, 5.0]);
}

#[test]
fn intervals_of_90_percent_cover_the_truth_about_90_percent_of_the_time() {
    let mut covered = [[0; 2]; 2];
    for seed in 0..100 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let truth = [("beta", random.random_range(0.3..0.6)), ("gamma", random.random_range(0.1..0.25))];
        let folder = outbreak_with(&counted(&infections(truth[0].1, truth[1].1), &mut random));
        for (method, covered) in ["mcmc", "best"].into_iter().zip(&mut covered) {
            let result = folder.fit(&format!("--variant counts --method {method} --seed {seed} --threads 1"));
            for ((name, value), covered) in truth.iter().zip(covered) {
                let [low, high] = ["q0.05", "q0.95"].map(|end| number(&result["posterior"][end][name]));
                *covered += usize::from((low..=high).contains(value));
            }
        }
    }
    // A binomial count has 99% of its mass here.
    assert!(covered.as_flattened().iter().all(|count| (82..=97).contains(count)), "{covered:?}");
}

#[test]
fn daily_rows_and_their_weekly_totals_give_back_the_same_parameters() {
    let daily = infections(0.45, 0.15);
    let folder = outbreak_with(&daily);
    folder.write("weekly.csv", dated("cases", (0..).step_by(7).zip(daily.chunks(7).map(|w| w.iter().sum()))));
    for flags in ["", "--set observations.cases.file=weekly.csv --set observations.cases.period=7"] {
        let result = folder.fit(&format!("--method best --set fit.distance=squares {flags}"));
        assert_close(&result["parameters"]["beta"], 0.45, 1e-5, flags);
        assert_close(&result["parameters"]["gamma"], 0.15, 1e-5, flags);
    }
}

#[test]
fn an_absent_row_a_blank_and_na_give_one_fit_and_zero_another() {
    let fit =
        |row: &str| arrivals(&format!("1,3\n{row}3,4\n4,2\n")).fit("--method best")["parameters"].take();
    assert_close(&fit("")["rate"], (1.0 + 9.0) / 3.5, 1e-4, "the mode");
    assert_eq!([fit("2,\n"), fit("2,NA\n")], [fit(""), fit("")]);
    assert_close(&fit("2,0\n")["rate"], (1.0 + 9.0) / 4.5, 1e-4, "the mode");
}

#[test]
fn abc_lands_on_its_threshold_and_its_draws_have_the_distances_that_simulate_gives() {
    let folder = outbreak();
    let result = folder.fit("--set fit.threshold=200 --set fit.generations=false --out out");
    assert_eq!([&result["method"], &result["stopped"]], ["abc", "threshold reached"]);
    assert_eq!(result["diagnostics"]["threshold"], 200.0);
    let stored = folder.column("out/draws.csv", "distance");
    assert!(stored.iter().all(|distance| *distance <= 200.0));
    assert_eq!(result["value"], stored.iter().copied().fold(f64::INFINITY, f64::min));
    folder.json(&["simulate", ".", "--draws", "out/draws.csv", "--out", "again"]);
    assert_eq!(folder.column("again/outcomes.csv", "distance"), stored);
}

#[test]
fn a_parameter_on_an_edge_or_left_undetermined_is_named() {
    let folder = outbreak();
    for method in ["best", "mcmc"] {
        let result = folder.fit(&format!(
            "--variant counts --method {method} --set parameters.beta.prior=uniform(0.3,0.42) \
             --set parameters.idle={{prior='uniform(0,1)'}}"
        ));
        assert_eq!(result["diagnostics"]["at_upper_edge"], json!(["beta"]), "{method}");
        assert_eq!(result["diagnostics"]["undetermined"], json!(["idle"]), "{method}");
        assert_mentions(
            &result["warnings"].to_string(),
            &["upper edge of the prior of `beta`", "undetermined `idle`"],
        );
    }
}

#[test]
fn a_coarse_search_reports_the_distance_of_the_model_itself() {
    let folder = outbreak();
    let model = ["--set=time.method=euler", "--set=time.substeps=8"];
    let result =
        folder.fit(&format!("{} --method best --set fit.search_substeps=1 --out out", model.join(" ")));
    assert_mentions(&result["warnings"].to_string(), &["raise `search_substeps`"]);
    folder.json(&[&["simulate", ".", "--draws=out/draws.csv", "--out=again"], &model[..]].concat());
    assert_eq!(result["value"], folder.column("again/outcomes.csv", "distance")[0]);
}

#[test]
fn chains_that_are_too_short_are_warned_of() {
    let result = outbreak().fit("--variant counts --set fit.samples=2");
    assert_mentions(&result["warnings"].to_string(), &["have not converged", "R-hat"]);
}

#[test]
fn summaries_use_the_weights_and_a_small_effective_size_is_warned_of() {
    let folder = outbreak();
    let result = folder.fit("--set fit.sampler=pmc --set fit.particles=10 --set fit.generations=3 --out out");
    let [weights, betas] = ["weight", "beta"].map(|heading| folder.column("out/draws.csv", heading));
    let weighted: f64 = weights.iter().zip(&betas).map(|(weight, beta)| weight * beta).sum();
    assert!((weighted - betas.iter().sum::<f64>() / 10.0).abs() > 1e-4);
    assert_close(&result["posterior"]["mean"]["beta"], weighted, 1e-12, "mean");
    assert_mentions(&result["warnings"].to_string(), &["the effective sample size is only"]);
}

#[test]
fn what_cannot_be_fitted_is_refused_with_the_fix() {
    let folder = outbreak();
    for (flags, parts) in [
        ("--method mcmc", ["needs a likelihood", "poisson"]),
        ("--method bets", ["no fitting method `bets`", "`best`"]),
        ("--set fit.distance=likelihood", ["`cases` has none", "poisson"]),
        ("--set fit.partcles=5", ["unknown key", "`particles`"]),
        ("--set fit.particles=1", ["this is 1", "must be from"]),
        ("--set fit.percentiles=[50]", ["only the `pmc` sampler", "sampler ="]),
        ("--set fit.sampler=pmc --set fit.percentiles=[150]", ["150", "between 0 and 100"]),
        ("--set observations.cases=false", ["no observations", "[observations."]),
        ("--set observations.cases.weight=0", ["no observed value", "weight above 0"]),
        ("--set beta={value=0.4} --set gamma={value=0.1}", ["no parameter with a prior", "uniform"]),
        ("--until 2020-01-01", ["no observed value", "cut-off"]),
        ("--until soon", ["neither a date nor a step", "2020-03-01"]),
        ("--backtest 2020-03-20..2020-03-10", ["in order", "within the run"]),
        ("--backtest 2020-03-10..2020-03-20 --every 0", ["between cut-offs", "at least 1"]),
        ("--backtest 2020-03-10", ["FIRST..LAST", "2020-"]),
    ] {
        assert_mentions(&folder.refusal(&fit_command(flags)), &parts);
    }
}
