//! `compare`.

use serde_json::{Value, json};

use crate::support::{Folder, assert_close, assert_mentions, example, number, scenario};

const DRAWS: [f64; 4] = [0.3, 0.35, 0.4, 0.5];

/// The measures may be on for the first 30 days.
fn two_measures() -> Folder {
    let folder = scenario(
        "difference",
        120,
        "
        dimensions.level = ['off', 'on']
        parameters.beta = 0.4
        compartments = { S = 99900, I = 100 }
        define.left = '(1 - 0.3 * (masks == \"on\")) * (1 - 0.7 * (closure == \"on\"))'
        flows.new = { from = 'S', to = 'I', amount = 'beta * left * S * I / 1e5', infection = true }
        flows.recovery = { from = 'I', rate = 0.2 }
        levers.masks = { choose = 'level', window = [1, 30] }
        levers.closure = { choose = 'level', window = [1, 30] }
        outcomes.cases = 'total(new)'
        goal.subject_to.beds = 'peak(I) <= 30000'",
    );
    for (name, masks, closure) in [("a", "on", "off"), ("b", "off", "on"), ("both", "on", "on")] {
        folder.write(
            &format!("{name}.csv"),
            format!("lever,from,to,value\nmasks,1,30,{masks}\nclosure,1,30,{closure}"),
        );
    }
    folder.write("draws.csv", format!("beta\n{}", DRAWS.map(|own| own.to_string()).join("\n")));
    folder
}

/// The same model, written out.
fn cases(beta: f64, left: f64) -> f64 {
    let (mut susceptible, mut infected) = (99900.0, 100.0);
    for day in 0..120 {
        let new = beta * if day < 30 { left } else { 1.0 } * susceptible * infected / 1e5;
        (susceptible, infected) = (susceptible - new, 0.8 * infected + new);
    }
    99900.0 - susceptible
}

#[test]
fn two_measures_alone_and_together_are_paired_draw_by_draw_and_rebound() {
    let folder = two_measures();
    let result = folder.json(&[
        "compare",
        ".",
        "baseline",
        "a.csv",
        "b.csv",
        "both.csv",
        "--draws=draws.csv",
        "--out=out",
    ]);
    assert_eq!(result["draws"], 4);
    for (at, left) in [0.7, 0.3, 0.21].into_iter().enumerate() {
        let differences = DRAWS.map(|beta| cases(beta, left) - cases(beta, 1.0));
        let found = &result["differences"][at]["outcomes"]["cases"];
        assert_close(&found["mean"], differences.iter().sum::<f64>() / 4.0, 1e-9, left);
        assert_close(&found["q0.05"], differences.into_iter().fold(f64::MAX, f64::min), 1e-9, left);
        assert_close(&found["q0.95"], differences.into_iter().fold(f64::MIN, f64::max), 1e-9, left);
        assert_eq!(found["lower"], 1.0);
    }
    assert_eq!(result["plans"][0]["rebound"], Value::Null);
    let rebound = &result["plans"][3]["rebound"];
    assert_eq!(rebound["lifted"], 31);
    assert!(number(&rebound["peak"]) > 100.0 * number(&rebound["trough"]));
    assert_mentions(&folder.read("out/report.html"), &["After both.csv is lifted (day 31)", "rebounds"]);
    assert_mentions(&folder.read("out/curves.csv"), &["\nboth.csv,121,"]);
}

#[test]
fn a_saved_plan_is_reported_with_its_curves_its_slack_and_the_combined_cut() {
    let folder = two_measures();
    let result = folder.json(&["simulate", ".", "--plan=both.csv", "--out=out"]);
    assert_close(&result["outcomes"]["cases"], cases(0.4, 0.21), 1e-9, "cases");
    let slack = 30000.0 - number(&result["constraints"]["beds"]["value"]);
    let slack = format!("<td>{},{:03}</td>", slack.round() as u32 / 1000, slack.round() as u32 % 1000);
    let page = folder.read("out/report.html");
    assert_mentions(&page, &["Currently infected", "reproduction number", "Slack", &slack]);
    let (_, chart) = page.split_once("<figcaption>left").unwrap();
    assert_mentions(chart.split_once("</figure>").unwrap().0, &["\tday 1\t0.21\t1"]);
}

#[test]
fn variants_are_solved_and_a_plan_can_be_run_under_one() {
    let (folder, path) = (Folder::new(), example("france-regions"));
    let solved = folder.json(&["solve", &path, "--out=regional"]);
    let central = folder.json(&["solve", &path, "--variant=centralised"]);
    let printed = folder.json(&["simulate", &path, "--variant=printed", "--plan=regional/plan.csv"]);
    let result = folder.json(&["compare", &path, "best", "centralised", "regional@printed"]);
    let values: Value = result["plans"].as_array().unwrap().iter().map(|own| own["value"].clone()).collect();
    assert_eq!(values, json!([solved["value"], central["value"], printed["value"]]));
    assert_eq!(result["differences"][0]["value"], number(&central["value"]) - number(&solved["value"]));
    assert_eq!(folder.json(&["compare", &path, "regional"])["plans"][0]["name"], "baseline");

    assert_mentions(&folder.refusal(&["compare", &path, "centralized"]), &["did you mean `centralised`"]);
    folder.write("deaths/plan.csv", folder.read("regional/plan.csv"));
    assert_mentions(&folder.refusal(&["compare", &path, "deaths"]), &["both a variant and a saved plan"]);
}

#[test]
fn what_differs_between_the_scenarios_is_listed_and_warned_of() {
    let folder = two_measures();
    let variants = "\nvariants = { short.time.steps = 60, hot.beta = 0.9, thousands.outcomes.cases = 'total(new) / 1000' }";
    folder.write("scenario.toml", folder.read("scenario.toml") + variants);
    let result = folder.json(&[
        "compare",
        ".",
        "a.csv",
        "a.csv@short",
        "a.csv@hot",
        "a.csv@thousands",
        "--draws=draws.csv",
    ]);
    let told = [
        "covers days 1 to 60 and a.csv covers days 1 to 120",
        "the draws overrule it",
        "`cases` has another formula",
    ];
    assert_mentions(&result["warnings"].to_string(), &told);
    assert_eq!(
        result["differences"][1]["changes"],
        json!([{ "key": "parameters.beta", "first": "0.4", "own": "0.9" }])
    );
    assert_eq!(result["differences"][2]["outcomes"], json!({}));
}
