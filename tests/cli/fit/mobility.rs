//! The mobility study's reference cases, and the forecasts of its examples.

use std::path::Path;

use serde_json::Value;

use super::date;
use crate::support::{Folder, assert_mentions, example, number, shared, shared_json};

const AGES: [&str; 5] = ["0-19", "20-39", "40-59", "60-79", "80+"];

/// The reference's cases of one kind, and the names of its parameters and compartments.
fn cases(kind: &str, count: usize) -> Vec<(Value, [Vec<String>; 2])> {
    let Some(reference) = shared_json("reference/mobility-control.json") else { return Vec::new() };
    let names =
        ["parameters", "compartments"].map(|key| serde_json::from_value(reference[key].clone()).unwrap());
    let cases = reference["cases"].as_array().unwrap().iter().filter(|case| case["kind"] == kind);
    let cases: Vec<_> = cases.map(|case| (case.clone(), names.clone())).collect();
    assert_eq!(cases.len(), count);
    cases
}

fn data(path: &str) -> String {
    shared(&format!("data/{path}")).unwrap().display().to_string()
}

/// A command on a case's data set, with its form of the distance. The worked example needs no file but ours.
fn command(name: &str, inputs: &Value, form: &str) -> Vec<String> {
    let (country, variant) = match inputs["dataset"].as_str() {
        Some("england_may") | None => ("england", Some("may")),
        Some("england_aug") => ("england", None),
        Some("france_study") => ("france", Some("study")),
        Some(other) => panic!("unknown data set {other}"),
    };
    let variants = variant.into_iter().chain((form == "paper").then_some(form));
    let mut words = vec![name.to_owned(), example(&format!("{country}-mobility"))];
    words.extend(variants.map(|variant| format!("--variant={variant}")));
    words.extend(inputs.get("dataset").map(|_| format!("--data={}", data(country))));
    words
}

#[track_caller]
fn assert_exact(found: &Value, expected: &Value, what: &str) {
    let (found, expected) = (number(found), number(expected));
    assert!(
        (found - expected).abs() <= 1e-8 * expected.abs().max(1.0),
        "{what}: {found}, expected {expected}"
    );
}

/// Checks each expression, which is one number, as an outcome.
fn assert_outcomes(mut words: Vec<String>, checks: &[(String, &Value)]) {
    words.extend(
        checks.iter().enumerate().map(|(at, (text, _))| format!("--set=outcomes.check{at}={text:?}")),
    );
    let result = Folder::new().json(&words);
    for (at, (text, expected)) in checks.iter().enumerate() {
        assert_exact(&result["outcomes"][format!("check{at}")], expected, text);
    }
}

/// Each day of an output that is given by day, as the step that begins on it.
fn by_step(output: &Value) -> impl Iterator<Item = (usize, &Value)> {
    output.as_object().into_iter().flatten().map(|(day, value)| (day.parse::<usize>().unwrap() + 1, value))
}

#[test]
fn simulations_match_the_reference() {
    for (case, [parameters, compartments]) in cases("simulate", 5) {
        let (inputs, outputs) = (&case["inputs"], &case["outputs"]);
        let theta = inputs["theta"].as_array().unwrap();
        let list = |values: &[Value]| values.iter().map(Value::to_string).collect::<Vec<_>>().join(",");
        let singles = parameters.iter().zip(theta).filter(|(name, _)| !name.starts_with("rho"));
        let mut settings: Vec<_> = singles.map(|(name, value)| format!("--set={name}={value}")).collect();
        settings.extend(
            [("rho", 6), ("rho_prime", 11)]
                .map(|(name, at)| format!("--set={name}=[{}]", list(&theta[at..at + 5]))),
        );
        // The reference's last day has the observed mobility, so the plan must begin later.
        let late = ["school", "work", "other"]
            .map(|lever| format!("--set=levers.{lever}.window=['last_day+2','last_day+days']"));

        let mut checks = Vec::new();
        for (step, state) in by_step(&outputs["state"]) {
            for ((at, name), (age, label)) in
                compartments.iter().enumerate().flat_map(|c| AGES.iter().enumerate().map(move |a| (c, a)))
            {
                checks.push((format!("initial({name}['{label}'], from = {step})"), &state[at][age]));
            }
        }
        for (step, observed) in by_step(&outputs["observed"]) {
            checks.push((format!("initial(in_hospital, from = {step})"), &observed[5]));
            for (age, label) in AGES.iter().enumerate().filter(|_| step > 1) {
                checks.push((
                    format!("total(death['{label}'], from = {0}, to = {0})", step - 1),
                    &observed[age],
                ));
            }
        }
        for (name, kind) in [("R", ""), ("R_effective", "'effective'")] {
            let check =
                |(step, value)| (format!("initial(reproduction_number({kind}), from = {step})"), value);
            checks.extend(by_step(&outputs[name]).map(check));
        }
        checks.extend(
            outputs.get("total_deaths").map(|deaths| ("sum(final(D, to = last_day))".to_owned(), deaths)),
        );
        assert_outcomes([command("simulate", inputs, "code"), settings, late.to_vec()].concat(), &checks);

        for (form, expected) in outputs["distance"].as_object().into_iter().flatten() {
            let folder = Folder::new();
            folder.write("theta.csv", format!("{}\n{}\n", parameters.join(","), list(theta)));
            assert_exact(
                &distances(&folder, command("simulate", inputs, form), "theta.csv")[0].into(),
                expected,
                form,
            );
        }
    }
}

fn distances(folder: &Folder, mut words: Vec<String>, draws: &str) -> Vec<f64> {
    words.extend(["--draws", draws, "--out", "out"].map(String::from));
    folder.json(&words);
    folder.column("out/outcomes.csv", "distance")
}

#[test]
fn the_authors_stored_distances_are_reproduced() {
    for (case, _) in cases("stored_distances", 2) {
        let (folder, file) = (Folder::new(), data(case["inputs"]["file"].as_str().unwrap()));
        let found = distances(&folder, command("simulate", &case["inputs"], "code"), &file);
        let stored = folder.column(&file, "distance");
        assert_eq!((found.len(), stored.len()), (500, 500));
        found
            .into_iter()
            .zip(stored)
            .for_each(|(found, stored)| assert_exact(&found.into(), &stored.into(), &file));
    }
}

#[test]
fn mobility_is_worked_out_from_googles_report() {
    for (case, _) in cases("mobility", 1) {
        let days = case["outputs"].as_object().unwrap().iter();
        let checks = days.flat_map(|(date, values)| {
            let places = ["school", "work", "other"].into_iter().zip(values.as_array().unwrap());
            places.map(move |(place, value)| (format!("initial(observed_{place}, from = '{date}')"), value))
        });
        let words = [
            "simulate",
            &example("england-mobility"),
            "--variant=google",
            "--set=days=123",
            "--data",
            &data("england"),
        ];
        assert_outcomes(words.map(String::from).to_vec(), &checks.collect::<Vec<_>>());
    }
}

#[test]
fn the_best_fits_reach_the_reference() {
    for (case, _) in cases("calibrate", 3) {
        let mut words = command("fit", &case["inputs"], case["inputs"]["form"].as_str().unwrap());
        words.push("--method=best".into());
        let (found, known) =
            (number(&Folder::new().json(&words)["value"]), number(&case["outputs"]["distance"]));
        assert!(found <= 1.001 * known, "{}: {found}, against {known}", case["id"]);
    }
}

#[test]
fn a_fit_to_the_examples_own_series_says_that_they_are_synthetic() {
    for name in ["england-mobility", "france-mobility"] {
        let result =
            Folder::new().json(&["fit", &example(name), "--set=fit.generations=2", "--set=fit.particles=32"]);
        assert_mentions(
            &result["warnings"].to_string(),
            &["synthetic", &format!("{name}/deaths_by_age.csv")],
        );
    }
}

/// Copies the tables of `source`, with every figure that is dated after `cut_off` changed by `alter`.
fn copy_altered(source: &Path, folder: &Folder, cut_off: &str, alter: fn(&str) -> String) {
    let paths = std::fs::read_dir(source).unwrap().map(|entry| entry.unwrap().path());
    for path in paths.filter(|path| path.extension().is_some_and(|end| end == "csv")) {
        let text = std::fs::read_to_string(&path).unwrap();
        let lines = text.lines().map(|line| match line.split_once(',') {
            Some((day, figures)) if day.starts_with("202") && day > cut_off => {
                format!("{day},{}\n", figures.split(',').map(alter).collect::<Vec<_>>().join(","))
            }
            _ => format!("{line}\n"),
        });
        folder.write(&format!("data/{}", path.file_name().unwrap().display()), lines.collect::<String>());
    }
}

#[test]
fn no_row_after_the_cut_off_changes_a_forecast() {
    let (folder, scenario) = (Folder::new(), example("england-mobility"));
    let forecast = |altered_after: usize, alter| {
        copy_altered(Path::new(&scenario), &folder, &date(altered_after), alter);
        let flags = "--variant=drift --until=2020-08-25 --data=data --out=out --set=fit.starts=2 \
                     --set=fit.evaluations=30 --set=fit.draws=32";
        folder.json(&["fit", &scenario].into_iter().chain(flags.split_whitespace()).collect::<Vec<_>>());
        ["draws", "forecast", "reproduction"].map(|name| folder.read(&format!("out/{name}.csv")))
    };
    let raise = |figure: &str| (figure.parse::<f64>().unwrap() + 3.0).to_string();
    let (cut_off, unaltered) = (177, forecast(999, raise));
    assert!(unaltered == forecast(cut_off, raise));
    assert!(unaltered == forecast(cut_off, |_| "NA".into()));
    assert!(unaltered != forecast(cut_off - 1, raise));
}
