//! Substeps whose length follows their error.

use crate::support::{Folder, assert_close, assert_mentions, example, number, scenario};

const LOGISTIC: &str = r#"
parameters.r = 3
compartments = { S = 0.999999, I = 1e-6 }
flows.infection = { from = "S", to = "I", amount = "r * S * I" }
outcomes = { infected = "final(I)", area = "total(I)" }
"#;

/// The share that is infected at time 5, and its integral.
fn exact(rate: f64) -> [f64; 2] {
    let grown = 1e-6 * (5.0 * rate).exp();
    [grown / (0.999999 + grown), (0.999999 + grown).ln() / rate]
}

#[test]
fn the_error_follows_the_tolerance() {
    let folder = scenario("adaptive", 5, LOGISTIC);
    let errors = [1e-4, 1e-7, 1e-10].map(|tolerance| {
        let found = folder.outcomes(&[&format!("--set=time.tolerance={tolerance:e}")]);
        assert_close(&found["area"], exact(3.0)[1], 10.0 * tolerance, "the integral");
        assert_close(&found["infected"], exact(3.0)[0], 10.0 * tolerance, "the share");
        (number(&found["infected"]) - exact(3.0)[0]).abs()
    });
    assert!(errors[0] > 50.0 * errors[1] && errors[1] > 50.0 * errors[2], "{errors:?}");
}

#[test]
fn each_draw_goes_at_its_own_pace() {
    let (folder, rates) = (scenario("adaptive", 5, LOGISTIC), [0.1, 3.0, 40.0]);
    folder.write("draws.csv", "r\n0.1\n3\n40\n");
    let table = |threads| {
        folder.json(&["simulate", ".", "--draws=draws.csv", "--out=out", threads]);
        folder.read("out/outcomes.csv")
    };
    let rows = table("--threads=1");
    assert_eq!(rows, table("--threads=3"));
    for (row, rate) in rows.lines().skip(1).zip(rates) {
        let area: f64 = row.rsplit(',').next().unwrap().parse().unwrap();
        assert_close(&area.into(), exact(rate)[1], 1e-7, rate);
    }
}

#[test]
fn it_stops_at_each_change_of_a_lever_or_of_data() {
    let folder = scenario(
        "adaptive",
        4,
        r#"
parameters.rate = { over = "time", values = [0.1, 5, 0, 1] }
compartments = { X = 1, Stock = 1000 }
flows.decay = { from = "X", rate = "rate * dial" }
flows.doses = { from = "Stock", amount = "if(Stock > 0, 600, 0)" }
levers.dial.between = [0, 2]
outcomes = { left = "final(X)", given = "total(doses)" }
"#,
    );
    folder.write("plan.csv", "lever,from,to,value\ndial,1,1,2\ndial,2,3,0.5\ndial,4,4,1\n");
    let result = folder.json(&["simulate", ".", "--plan=plan.csv"]);
    assert_close(&result["outcomes"]["left"], (-3.7_f64).exp(), 1e-7, "what is left");
    assert_close(&result["outcomes"]["given"], 1000.0, 1e-10, "the doses");
    assert_eq!(result["status"], "feasible");
}

#[test]
fn a_returned_plan_has_its_error_against_the_ode() {
    let (folder, sir) = (Folder::new(), example("sir-lockdown"));
    let coarse = folder.json(&["solve", &sir, "--set=time.method=euler", "--out=out"]);
    let exact = folder.json(&["simulate", &sir, "--set=time.method=adaptive", "--plan=out/plan.csv"]);
    let off = |name: &str| (number(&coarse["outcomes"][name]) / number(&exact["outcomes"][name]) - 1.0).abs();
    assert!(number(&coarse["ode_error"]) >= 0.99 * off("infections").max(off("peak_prevalence")));
    // Halving a step of first order shows half of its error.
    assert_close(&coarse["ode_error"], 2.0 * number(&coarse["step_error"]), 0.05, "the error");
    assert!(exact["step_error"].is_null() && number(&folder.json(&["solve", &sir])["ode_error"]) < 1e-7);
}

#[test]
fn what_it_cannot_follow_is_told() {
    let folder = scenario("adaptive", 3, LOGISTIC);
    folder.assert_refused(
        &["--set=flows.infection.amount='if(I > 0.5, -1, 1)'"],
        &["too abruptly", "in step 1"],
    );
    folder.assert_refused(&["--set=flows.infection.amount='sqrt(1.5 - t)'"], &["not a number", "in step 2"]);
    folder.assert_refused(&["--set=time.tolerance=0"], &["from 1e-13"]);
    folder.assert_refused(&["--set=time.tolerance=1e-6", "--set=time.method=rk4"], &["needs `method"]);
    let refusal = Folder::new().refusal(&[
        "solve",
        &example("sir-lockdown"),
        "--set=time.method=adaptive",
        "--method=bound",
    ]);
    assert_mentions(&refusal, &["adaptive substeps"]);
}

#[test]
fn it_is_compared_swept_and_fitted_like_any_other() {
    let folder = scenario("adaptive", 5, &LOGISTIC.replace("I\" }\nout", "I\", infection = true }\nout"));
    let compared = folder.json(&["compare", ".", "baseline@slow", "--set=variants.slow.r=2", "--out=out"]);
    assert_close(&compared["plans"][1]["outcomes"]["area"], exact(2.0)[1], 1e-7, "compared");
    let curves = folder.read("out/curves.csv");
    let last = curves.lines().find(|row| row.starts_with("baseline,6,,I,")).unwrap();
    assert_close(
        &last.split(',').nth(5).unwrap().parse::<f64>().unwrap().into(),
        exact(3.0)[0],
        1e-7,
        "the curve",
    );
    let swept = folder.json(&["sweep", ".", "--vary=r=1,2"]);
    assert_close(&swept["points"][0]["outcomes"]["area"], exact(1.0)[1], 1e-7, "swept");

    folder.write("seen.csv", format!("step,share\n5,{}\n", exact(3.0)[0]));
    let fit = folder.json(&[
        "fit",
        ".",
        "--set=parameters.r={ value = 2, prior = 'uniform(1, 4)' }",
        "--set=observations.share={ model = 'I', file = 'seen.csv', dates = 'last_day' }",
        "--set=fit.particles=40",
        "--set=fit.generations=12",
    ]);
    assert_close(&fit["parameters"]["r"], 3.0, 0.01, "fitted");
}

#[test]
fn an_epidemic_returns_from_a_deep_trough_with_its_accuracy() {
    let body = "compartments = { N = 1e7, I = 1 }\nflows.change = { to = 'I', amount = 'if(step <= 20, -2, 2) * I' }";
    let result = scenario("adaptive", 40, body).outcomes(&["--set=outcomes.last=final(I)"]);
    assert_close(&result["last"], 1.0, 1e-5, "I, after a fall to 4e-18");
}
