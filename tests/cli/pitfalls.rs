//! Mistakes in models and levers that trip the users of epidemic tools.

use serde_json::json;

use crate::support::{Folder, assert_close, assert_mentions, number, scenario, shared};

#[test]
fn a_row_of_italys_contact_matrix_is_who_has_the_contacts() {
    let Some(data) = shared("data/formats") else { return };
    let ages: Vec<String> =
        (0..15).map(|band| format!("{}-{}", 5 * band, 5 * band + 4)).chain(["75+".to_owned()]).collect();
    let folder = scenario(
        "rk4",
        1000,
        &format!(
            "
        time.substeps = 2
        dimensions.age = {ages:?}
        parameters.N = {{ over = 'age', file = 'italy_age_distribution.csv', column = 'value', regroup = 'sum' }}
        parameters.contacts = {{ over = ['age', 'age'], file = 'italy_prem2021_contacts_all.csv' }}
        parameters.beta = '2 * 0.2 / 22.7369'
        define.C = 'contacts'
        compartments = {{ S = 'N - 100', E = 0, I = 100, R = 0 }}
        flows.infection = {{ from = 'S', to = 'E', rate = 'beta * (C @ (I / N))' }}
        flows.onset = {{ from = 'E', to = 'I', rate = 0.25 }}
        flows.recovery = {{ from = 'I', to = 'R', rate = 0.2 }}
        outcomes.overall = 'sum(final(R)) / sum(N)'
        outcomes.oldest = \"final(R / N)['75+']\""
        ),
    );
    let data = data.to_str().unwrap();
    for (setting, expected) in
        [("C=contacts", ["0.665057", "0.423663"]), ("C=transpose(contacts)", ["0.621224", "0.276243"])]
    {
        let outcomes = folder.outcomes(&["--data", data, "--set", setting]);
        assert_eq!(["overall", "oldest"].map(|name| format!("{:.6}", number(&outcomes[name]))), expected);
    }
    assert_mentions(
        &folder.run(&["check", ".", "--data", data]).out(),
        &["contacts: row = who has the contacts"],
    );
}

#[test]
fn check_warns_of_a_matrix_that_is_reciprocal_only_when_transposed() {
    let folder = scenario(
        "rk4",
        1,
        "
        dimensions.age = ['young', 'old']
        parameters.N = { over = 'age', values = [3000, 1000] }
        parameters.C = { over = ['age', 'age'], values = [[5, 1], [3, 2]] }
        compartments = { S = 'N - 1', I = 1 }
        flows.infection = { from = 'S', to = 'I', rate = '0.01 * (C @ (I / N))' }",
    );
    let warnings = |flags: &[&str]| folder.json(&[&["check", "."], flags].concat())["warnings"].take();
    let turned = "--set=C=[[5, 3], [1, 2]]";
    assert_eq!(warnings(&[]), json!([]));
    assert_mentions(&warnings(&[turned]).to_string(), &["much closer to reciprocal", "transpose(C)"]);
    assert_eq!(warnings(&[turned, "--set=flows.infection.rate=0.01 * (transpose(C) @ (I / N))"]), json!([]));
}

#[test]
fn splitting_the_infectious_in_two_keeps_the_final_size() {
    let whole = "compartments = { S = '1 - 1e-6', I = 1e-6 }
        flows.infection = { from = 'S', to = 'I', rate = '0.75 * I' }
        flows.recovery = { from = 'I', rate = 0.2 }";
    let split = "compartments = { S = '1 - 1e-6', I = 1e-6, J = 0 }
        flows.infection = { from = 'S', to = 'I', rate = '0.75 * (I + J)' }
        flows.progress = { from = 'I', to = 'J', rate = 0.4 }
        flows.recovery = { from = 'J', rate = 0.4 }";
    let final_size = (0..100).fold(1.0, |size: f64, _| 1.0 - (1.0 - 1e-6) * (-3.75 * size).exp());
    assert_eq!(format!("{final_size:.3}"), "0.974");
    for body in [whole, split] {
        let folder =
            scenario("rk4", 300, &format!("time.substeps = 10\noutcomes.size = '1 - final(S)'\n{body}"));
        assert_close(&folder.outcomes(&[])["size"], final_size, 1e-7, body);
    }
}

#[test]
fn two_cuts_at_once_combine_as_the_expression_says() {
    let folder = scenario(
        "difference",
        1,
        "
        dimensions.level = ['off', 'on']
        parameters.masks_cut = { over = 'level', values = [0, 0.3] }
        parameters.closure_cut = { over = 'level', values = [0, 0.7] }
        define.left = '(1 - masks_cut[masks]) * (1 - closure_cut[closure])'
        compartments.I = { initial = 100, next = 'left * I' }
        levers = { masks.choose = 'level', closure.choose = 'level' }
        outcomes.cut = '1 - total(left)'",
    );
    folder.write("both.csv", "lever,from,to,value\nmasks,1,1,on\nclosure,1,1,on");
    folder.assert_values(&["--plan", "both.csv"], &[("cut", 0.79), ("final(I)", 21.0)]);
    assert_mentions(&folder.run(&["simulate", ".", "--plan", "both.csv"]).out(), &["0.79"]);
}

fn vaccination(compartments: &str, given: &str) -> Folder {
    scenario(
        "difference",
        5,
        &format!(
            "
        parameters.doses = 600
        compartments = {compartments}
        flows.vaccination = {{ from = 'S', to = 'V', amount = '{given}' }}
        outcomes.unused = 'total(doses - vaccination)'"
        ),
    )
}

#[test]
fn more_doses_than_people_leave_doses_unused_and_nobody_negative() {
    let capped = vaccination("{ S = 1000, V = 0 }", "min(doses, S)");
    assert_eq!(capped.json(&["simulate", "."])["violations"], json!([]));
    capped.assert_values(&[], &[("unused", 2000.0), ("final(S)", 0.0), ("final(V)", 1000.0)]);
    let uncapped = vaccination("{ S = 1000, V = 0 }", "doses");
    assert_eq!(
        uncapped.json(&["simulate", "."])["violations"][0]["message"],
        "S goes negative in day 2, to -200"
    );
    assert_mentions(&uncapped.run(&["check", "."]).out(), &["warning", "S goes negative in day 2"]);
}

#[test]
fn half_of_the_doses_to_a_half_recovered_group_reach_the_susceptible() {
    let folder = vaccination("{ S = 5000, R = 5000, V = 0, W = 0 }", "doses * S / (S + R)");
    let wasted = ["--set=flows.wasted={ from = 'R', to = 'W', amount = 'doses * R / (S + R)' }"];
    folder.assert_values(&wasted, &[("final(V)", 1500.0), ("final(S + R + V + W)", 10000.0)]);
}

const SIR: &str = "
    dimensions = { region = ['a', 'b'], level = ['open', 'closed'] }
    parameters.beta = { over = 'level', values = [0.9, 0.2] }
    compartments = { S = 0.99, I = 0.01 }
    flows.infection = { from = 'S', to = 'I', rate = 'beta[npi] * I' }
    flows.recovery = { from = 'I', rate = 0.3 }
    levers.npi = { choose = 'level', over = 'region', max_changes = 0 }
    outcomes.cases = 'total(infection)'
    goal.maximize = 'sum(cases)'";

#[test]
fn a_coarse_step_is_measured_and_warned_of() {
    let folder = scenario("euler", 10, SIR);
    for command in ["simulate", "solve"] {
        let coarse = folder.json(&[command, "."]);
        let halved = folder.json(&[command, ".", "--set=time.substeps=2"]);
        assert!(
            number(&coarse["step_error"])
                >= 1.0 - number(&coarse["value"]) / number(&halved["value"]) - 1e-12
        );
        assert_mentions(&coarse["warnings"].to_string(), &["the step is too coarse"]);
        let fine = folder.json(&[command, ".", "--set=time.method=rk4", "--set=time.substeps=10"]);
        assert!(number(&fine["step_error"]) < 1e-5);
        assert_eq!(fine["warnings"], json!([]));
    }
}

#[test]
fn locking_down_one_of_two_unconnected_regions_leaves_the_other_unchanged() {
    let folder = scenario("rk4", 10, SIR);
    folder.write("plan.csv", "lever,region,from,to,value\nnpi,a,1,10,closed\nnpi,b,1,10,open");
    let [open, closed] =
        [&[][..], &["--plan", "plan.csv"]].map(|flags| folder.outcomes(flags)["cases"].take());
    assert_eq!(closed["b"], open["b"]);
    assert!(number(&closed["a"]) < 0.1 * number(&open["a"]));
}
