//! `reproduction_number()` against formulas.

use crate::support::{assert_close, scenario};

#[test]
fn it_follows_every_stage_and_starts_from_a_wholly_susceptible_population() {
    for method in ["rk4", "difference"] {
        let folder = scenario(
            method,
            3,
            r#"compartments = { S = 600, E = 10, A = 20, I = 70, R = 300, D = 0 }
            [flows]
            new = { from = "S", to = "E", rate = "(0.2 * A + 0.6 * I) / (S + E + A + I + R)", infection = true }
            silent = { from = "E", to = "A", rate = 0.1 }
            ill = { from = "E", to = "I", rate = 0.3 }
            worse = { from = "A", to = "I", rate = 0.1 }
            clear = { from = "A", to = "R", rate = 0.3 }
            recover = { from = "I", to = "R", rate = 0.2 }
            die = { from = "I", to = "D", rate = 0.05 }
            wane = { from = "R", to = "S", rate = 0.01 }"#,
        );
        let basic = 0.25 * 0.2 / 0.4 + (0.75 + 0.25 * 0.25) * 0.6 / 0.25;
        let cases = [
            ("initial(reproduction_number())", basic),
            ("final(reproduction_number())", basic),
            ("initial(reproduction_number('effective'))", 0.6 * basic),
        ];
        folder.assert_values(&[], &cases);
    }
}

#[test]
fn it_is_the_spectral_radius_between_hosts_and_vectors_and_between_groups() {
    let vectors = scenario(
        "euler",
        1,
        r#"compartments = { S = 100, I = 0, U = 400, V = 0 }
        [flows]
        bitten = { from = "S", to = "I", rate = "0.001 * V", infection = true }
        biting = { from = "U", to = "V", rate = "0.002 * I", infection = true }
        recover = { from = "I", rate = 0.1 }
        die = { from = "V", rate = 0.2 }"#,
    );
    vectors.assert_values(&[], &[("initial(reproduction_number())", (0.1 / 0.2 * 0.8 / 0.1_f64).sqrt())]);

    let groups = scenario(
        "euler",
        1,
        r#"dimensions = { age = ["young", "old"], town = ["a", "b"] }
        parameters.contacts = { over = ["age", "age"], values = [[4, 1], [2, 3]] }
        parameters.beta = { over = "town", values = [0.1, 0.3] }
        compartments = { S = 10, I = 0 }
        flows.new = { from = "S", to = "I", rate = "beta * (contacts @ I) / 10", infection = true }
        flows.recover = { from = "I", rate = 0.5 }"#,
    );
    groups.assert_values(
        &[],
        &[("initial(reproduction_number())", 3.0), ("initial(reproduction_number(town)['a'])", 1.0)],
    );
}

#[test]
fn it_is_refused_where_the_flows_do_not_tell_it() {
    let folder = scenario(
        "difference",
        2,
        r#"compartments = { S = 10, I = 1, P = { initial = 0, next = "I" } }
        flows.new = { from = "S", to = "I", rate = "0.01 * I", infection = true }
        flows.recover = { from = "I", rate = 0.5 }
        outcomes.r = "final(reproduction_number())""#,
    );
    for (setting, part) in [
        ("flows.new.infection=false", "infection = true"),
        ("flows.recover=false", "a flow by which they leave"),
        ("flows.new.rate=0.01 * (I + P)", "passes through `P`"),
        ("flows.new.rate=0.01 * (I + lag(I, 0))", "passes through a lag"),
        ("flows.new.rate=I / reproduction_number()", "lag(reproduction_number(), 1)"),
        ("outcomes.r=final(reproduction_number('net'))", "'effective'"),
    ] {
        folder.assert_refused(&["--set", setting], &[part]);
    }
}

#[test]
fn what_only_modifies_transmission_infects_nobody() {
    let folder = scenario(
        "rk4",
        1,
        r#"compartments = { S = 500, I = 200, H = 100, R = 200 }
        [flows]
        new = { from = "S", to = "I", amount = "0.5 * exp(-H / 100) * (1000 - I - H - R) * I / 1000", infection = true }
        again = { from = "R", to = "I", rate = "1e-7 * I", infection = true }
        admit = { from = "I", to = "H", rate = 0.2 }
        leave = { from = "H", to = "R", rate = 0.1 }"#,
    );
    let effective = (0.25 * (-1.0_f64).exp() + 200.0 * 1e-7) / 0.2;
    // Those who can be infected again have been infected, so the basic number puts them back too.
    let cases =
        [("initial(reproduction_number('effective'))", effective), ("initial(reproduction_number())", 2.5)];
    folder.assert_values(&[], &cases);
}

#[test]
fn the_end_state_has_one_number_for_groups_that_infect_each_other() {
    let folder = scenario(
        "euler",
        2,
        r#"dimensions.age = ["a", "b"]
        parameters.mixing = { over = ["age", "age"], values = 1 }
        compartments = { I = { over = "age", initial = 1 } }
        flows.new = { to = "I", amount = "0.15 * contact * (mixing @ I)", infection = true }
        flows.recover = { from = "I", rate = 0.2 }
        levers.contact = { between = [0, 1], over = "age" }"#,
    );
    let number = |mixing: &str| {
        folder.json(&["simulate", ".", "--set", mixing])["end_state"]["reproduction_number"].take()
    };
    assert_close(&number("mixing=1"), 1.5, 1e-12, "linked");
    assert_close(&number("mixing=[[1, 0], [0, 2]]")["a"], 0.75, 1e-12, "apart");
}

#[test]
fn what_the_infected_shed_is_not_counted_among_them() {
    let folder = crate::support::scenario(
        "rk4",
        5,
        "
        compartments = { S = 9960, I = 40, W = 40000 }
        flows.new = { from = 'S', to = 'I', rate = 'W / 1e7', infection = true }
        flows.recovery = { from = 'I', rate = 0.5 }
        flows.shedding = { to = 'W', amount = '1000 * I' }
        flows.decay = { from = 'W', rate = 1 }",
    );
    let left = &folder.json(&["simulate", "."])["end_state"];
    assert_eq!(left["prevalence"], left["compartments"]["I"]);
}
