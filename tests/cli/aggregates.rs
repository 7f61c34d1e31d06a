//! What is read over time, under each way of stepping.

use crate::support::{assert_close, scenario};

/// X is 1, 2, 4 and 8 at the starts of the steps, and ends at 16.
const DOUBLING: &str = "
    time.start = 2020-03-01
    dimensions.level = ['off', 'on']
    parameters.w = { over = 'time', values = [10, 20, 30, 40] }
    parameters.one = { over = 'level', values = [1, 2] }
    compartments.X = 1
    flows.growth = { to = 'X', amount = 'X' }
    levers.policy.choose = 'level'";

const DECAY: &str =
    "time.substeps = 4\ncompartments = { X = 1, Y = 0 }\nflows.f = { from = 'X', to = 'Y', rate = 0.8 }";

#[test]
fn a_difference_model_adds_up_the_starts_of_its_steps() {
    scenario("difference", 4, DOUBLING).assert_values(
        &[],
        &[
            ("total(X)", 15.0),
            ("total(growth)", 15.0),
            ("total(2)", 8.0),
            ("total(w * X)", 490.0),
            ("total(at_end(X))", 30.0),
            ("total(step_mean(X))", 15.0),
            ("initial(X + w)", 11.0),
            ("final(X)", 16.0),
            ("final(w * X * one[policy])", 640.0),
        ],
    );
}

#[test]
fn a_range_includes_both_ends_as_steps_or_dates() {
    scenario("difference", 4, DOUBLING).assert_values(
        &[],
        &[
            ("total(X, from = 2, to = 3)", 6.0),
            ("total(X, 2, 3)", 6.0),
            ("total(X, from = 3)", 12.0),
            ("total(X, to = 1 + 1)", 3.0),
            ("total(w, from = 2, to = 3)", 50.0),
            ("total(X, from = '2020-03-02', to = '2020-03-03')", 6.0),
            ("initial(X, from = 3)", 4.0),
            ("final(w * X, to = 2)", 80.0),
            ("peak(X, to = 3)", 4.0),
            ("peak(-X, from = 2)", -2.0),
        ],
    );
}

#[test]
fn peak_sees_the_final_state_unless_it_needs_a_lever_or_a_flow() {
    scenario("difference", 4, DOUBLING).assert_values(
        &[],
        &[
            ("peak(X)", 16.0),
            ("peak(X, from = 2)", 16.0),
            ("peak(X, 2)", 16.0),
            ("peak(X * w)", 640.0),
            ("peak(X * one[policy])", 8.0),
            ("peak(growth)", 8.0),
        ],
    );
}

#[test]
fn step_counts_from_one_and_t_from_zero() {
    let cases = |total_t| {
        [
            ("total(step)", 10.0),
            ("total(t)", total_t),
            ("initial(t)", 0.0),
            ("final(t)", 4.0),
            ("final(step)", 4.0),
        ]
    };
    scenario("difference", 4, DOUBLING).assert_values(&[], &cases(6.0));
    scenario("euler", 4, DECAY).assert_values(&[], &cases(7.5));
    scenario("rk4", 4, DECAY).assert_values(&[], &cases(8.0));
}

#[test]
fn every_update_of_a_difference_model_reads_the_start_of_the_step() {
    let body = "[compartments]\nA = { initial = 1, next = 'B' }\nB = { initial = 2, next = 'A + B' }";
    scenario("difference", 5, body).assert_values(&[], &[("final(A)", 13.0), ("final(B)", 21.0)]);
}

#[test]
fn euler_and_rk4_shrink_a_decay_by_their_own_factor_in_each_substep() {
    let z: f64 = -0.8 / 4.0;
    let rk4 = 1.0 + z + z.powi(2) / 2.0 + z.powi(3) / 6.0 + z.powi(4) / 24.0;
    for (method, factor) in [("euler", 1.0 + z), ("rk4", rk4)] {
        let x = |substeps: i32| factor.powi(substeps);
        scenario(method, 3, DECAY).assert_values(
            &[],
            &[
                ("final(X)", x(12)),
                ("final(X + Y)", 1.0),
                ("total(f)", 1.0 - x(12)),
                ("total(X)", (1.0 - x(12)) / 0.8),
                ("total(f, from = 2, to = 2)", x(4) - x(8)),
                ("total(at_end(X))", x(4) + x(8) + x(12)),
                ("total(step_mean(X))", (0..12).map(x).sum::<f64>() / 4.0),
                ("total(max(at_end(Y) - 0.7, 0))", (0.3 - x(8)) + (0.3 - x(12))),
                ("peak(Y)", 1.0 - x(12)),
                ("peak(f, from = 2)", 0.8 * x(4)),
                ("initial(f)", 0.8),
                ("final(lag(X, 0))", x(8)),
            ],
        );
    }
}

#[test]
fn rk4_follows_time_within_a_step_and_holds_data_through_it() {
    let body = "parameters.w = { over = 'time', values = [1, 10] }\ncompartments = { X = 0, W = 0 }\n\
                flows.x = { to = 'X', amount = '3 * t ^ 2' }\nflows.y = { to = 'W', amount = 'w' }";
    scenario("rk4", 2, body).assert_values(&[], &[("final(X)", 8.0), ("final(W)", 11.0)]);
}

#[test]
fn lag_gives_the_step_before() {
    scenario("difference", 4, DOUBLING).assert_values(
        &["--set", "define.count=lag(count, 0) + 1"],
        &[
            ("total(lag(X, 100))", 107.0),
            ("total(lag(w, w))", 70.0),
            ("total(lag(lag(X, 100), 1000))", 1103.0),
            ("total(lag(lag(lag(X,\n0), 0), 0))", 1.0),
            ("total(lag(X, 0) + lag(X, 5))", 19.0),
            ("total(count)", 10.0),
        ],
    );
}

#[test]
fn the_number_of_steps_may_be_an_expression() {
    let folder =
        scenario("difference", 1, "parameters.weeks = 3\ncompartments.X = 1\noutcomes.n = 'total(X)'");
    assert_close(&folder.outcomes(&["--set", "time.steps=weeks + 2"])["n"], 5.0, 0.0, "steps");
}

#[test]
fn values_of_an_instant_a_step_and_the_run_do_not_mix() {
    let folder = scenario("rk4", 3, DECAY);
    for (setting, message) in [
        ("outcomes.y=X", "this changes over time"),
        ("outcomes.y=total(X / peak(X))", "a result of the whole run"),
        ("outcomes.y=total(at_end(X) - X)", "mixes a value of the whole step"),
        ("flows.f.rate=at_end(X)", "known only after the step"),
        ("outcomes.y=total(X, from = 3, to = 2)", "runs backwards"),
        ("outcomes.y=total(X, to = 4)", "there is no step 4"),
        ("compartments.X.next=X", "`next` needs"),
    ] {
        folder.assert_refused(&["--set", setting], &[message]);
    }
}
