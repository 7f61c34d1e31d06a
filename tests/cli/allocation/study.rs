//! examples/france-testing against the reference values.

use serde_json::{Value, json};

use super::amounts;
use crate::support::{Folder, assert_close, example, number, shared_json};

const REGIONS: [&str; 3] = ["Île-de-France", "Centre-Val de Loire", "Grand Est"];

fn run(folder: &Folder, command: &str, flags: &[&str]) -> Value {
    folder.json(&[&[command, &example("france-testing")], flags].concat())
}

/// Solves a case, or simulates its allocation.
fn result(inputs: &Value) -> Value {
    let (folder, overrides) = (Folder::new(), inputs["overrides"].as_object().cloned().unwrap_or_default());
    let mut flags: Vec<String> = Vec::new();
    flags.extend((inputs["preset"] == "printed").then(|| "--variant=printed".to_owned()));
    flags.extend((inputs["minimise"] == "equity_objective").then(|| "--variant=equity".to_owned()));
    flags.extend(overrides.iter().map(|(name, value)| match name.as_str() {
        "gini" => "--set=outcomes.gini=gini(burden, vulnerability)".to_owned(),
        "mobility" => "--variant=no-mobility".to_owned(),
        _ => format!("--set={name}={value}"),
    }));
    let allocation = inputs["allocation"].as_array();
    let budget = allocation.map_or_else(|| number(&inputs["budget"]), |own| own.iter().map(number).sum());
    flags.push(format!("--set=budget={budget}"));
    if let Some(allocation) = allocation {
        let [first, last] = [("start_day", 0.0), ("steps", 209.0)]
            .map(|(key, usual)| overrides.get(key).map_or(usual, number));
        let rows = REGIONS
            .iter()
            .zip(allocation)
            .map(|(region, own)| format!("capacity,{region},{},{last},{own}\n", first + 1.0));
        folder.write("plan.csv", format!("lever,region,from,to,value\n{}", rows.collect::<String>()));
        flags.push("--plan=plan.csv".to_owned());
    }
    let command = if allocation.is_some() { "simulate" } else { "solve" };
    run(&folder, command, &flags.iter().map(String::as_str).collect::<Vec<_>>())
}

fn cases(kind: &str, count: usize) -> Vec<Value> {
    let Some(reference) = shared_json("reference/test-allocation.json") else { return Vec::new() };
    let cases: Vec<Value> =
        reference["cases"].as_array().unwrap().iter().filter(|case| case["kind"] == kind).cloned().collect();
    assert_eq!(cases.len(), count);
    cases
}

#[test]
fn every_simulation_matches() {
    for case in cases("simulate", 17) {
        let result = result(&case["inputs"]);
        assert_eq!(result["status"], "feasible");
        for (name, expected) in case["outputs"].as_object().unwrap() {
            let (found, what) = (&result["outcomes"][name], format!("{} {name}", case["id"]));
            match expected.as_array() {
                Some(all) => REGIONS
                    .iter()
                    .zip(all)
                    .for_each(|(region, own)| assert_close(&found[region], number(own), 1e-8, &what)),
                None => assert_close(found, number(expected), 1e-8, what),
            }
        }
    }
}

#[test]
fn every_allocation_is_as_good_as_the_best_known_and_proved_where_that_is() {
    for case in cases("optimise", 26) {
        let (result, known, id) = (result(&case["inputs"]), number(&case["outputs"]["value"]), &case["id"]);
        assert!(
            number(&result["value"]) <= known * (1.0 + 1e-4),
            "{id}: {}, against {known}",
            result["value"]
        );
        if case["status"] == "best known" {
            assert_eq!((&result["status"], &result["bound"]), (&json!("feasible"), &Value::Null), "{id}");
        } else {
            assert_eq!(result["status"], "optimal", "{id}");
            assert_close(&result["bound"], known, 1e-6, id);
        }
    }
}

#[test]
fn freed_daily_decisions_do_no_worse_than_the_rule() {
    let short = ["--set=steps=25", "--set=seeds=[9000, 2000, 500]"];
    let [ruled, freed] =
        [&[][..], &["--variant=free-daily"]].map(|own| run(&Folder::new(), "solve", &[&short, own].concat()));
    assert_eq!(freed["status"], "feasible");
    assert!(number(&freed["value"]) <= number(&ruled["value"]) * (1.0 + 1e-12));
}

#[test]
fn a_ban_cuts_off_the_chosen_region_alone() {
    let [banned, closed] =
        ["regional-ban", "no-mobility"].map(|own| run(&Folder::new(), "simulate", &["--variant", own]));
    let [banned, closed] =
        [banned, closed].map(|own| REGIONS.map(|region| number(&own["outcomes"]["burden"][region])));
    assert!((banned[0] / closed[0] - 1.0).abs() < 1e-12 && (banned[1] / closed[1] - 1.0).abs() > 1e-5);
}

#[test]
fn the_results_say_whom_to_test_and_when_beds_fill() {
    let folder = Folder::new();
    let outcomes =
        run(&folder, "simulate", &["--set=levers.capacity.baseline=500", "--out=out"])["outcomes"].take();
    let trajectory = folder.read("out/trajectory.csv");
    let series = |name: &str| -> Vec<f64> {
        let rows = trajectory
            .lines()
            .filter(|line| line.contains(REGIONS[2]) && line.split(',').any(|cell| cell == name));
        rows.map(|line| line.rsplit(',').next().unwrap().parse().unwrap()).collect()
    };
    let (with, without, new) =
        (series("symptomatic_tests"), series("asymptomatic_tests"), series("infection"));
    assert!(with.len() >= 209 && with.iter().zip(&without).all(|(a, b)| a + b <= 500.0 + 1e-9));
    assert_close(&outcomes["symptomatic_tests"][REGIONS[2]], with[..209].iter().sum(), 1e-9, "tests");
    let peak = (0..209).max_by(|a, b| new[*a].total_cmp(&new[*b])).unwrap();
    assert_eq!(number(&outcomes["peak_day"][REGIONS[2]]), peak as f64 + 1.0);
    let (severe, isolated, free) = (series("IS"), series("QS"), series("free_beds"));
    let full = (0..209).find(|day| severe[*day] + isolated[*day] > free[*day]).unwrap();
    assert_eq!(number(&outcomes["beds_full_day"][REGIONS[2]]), full as f64 + 1.0);
}

#[test]
fn validation_fits_one_region_and_scores_the_others() {
    let result = run(&Folder::new(), "fit", &["--variant=validation"]);
    assert_close(&result["parameters"]["sigma_a"], 0.17, 0.1, "the transmission behind the data");
    for region in REGIONS {
        assert!(number(&result["scores"]["fit"]["deaths"][region]["explained_variance"]) > 0.95);
    }
}

#[test]
fn many_linked_regions_beat_sharing_by_population_on_any_number_of_threads() {
    let people: Vec<usize> = (1..=9).map(|at| 200_000 * at).collect();
    let settings = [
        r#"dimensions.region=["a", "b", "c", "d", "e", "f", "g", "h", "i"]"#,
        &format!("population={people:?}"),
        "seeds=300",
        "beds=500",
        "occupancy=0.5",
        "ns={ value = \"population / 2000\" }",
        "movement=10",
        "steps=60",
        "budget=2000",
        "levers.capacity.baseline=budget * population / sum(population)",
    ];
    let flags: Vec<&str> = settings.iter().flat_map(|setting| ["--set", setting]).collect();
    let [one, two] = ["--threads=1", "--threads=2"]
        .map(|own| run(&Folder::new(), "solve", &[&flags[..], &[own]].concat()));
    assert!(number(&one["value"]) < 0.99 * number(&one["baseline"]["value"]));
    assert_eq!(amounts(&one, "capacity", 1), amounts(&two, "capacity", 1));
}
