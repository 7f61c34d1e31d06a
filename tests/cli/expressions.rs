//! Operators and functions of one instant.

use crate::support::{Folder, scenario};

fn three() -> Folder {
    scenario("difference", 1, "compartments.X = 3\nparameters.x = 3")
}

/// Checks each expression of `x` as a parameter, which is folded, and as a compartment, which is not.
#[track_caller]
fn assert_both_ways(cases: &[(&str, f64)]) {
    three().assert_values(&[], cases);
    let dynamic: Vec<String> = cases.iter().map(|(text, _)| format!("final({text})")).collect();
    let dynamic: Vec<_> =
        dynamic.iter().zip(cases).map(|(text, (_, value))| (text.as_str(), *value)).collect();
    scenario("difference", 1, "compartments.x = 3").assert_values(&[], &dynamic);
}

#[test]
fn arithmetic_binds_as_in_mathematics() {
    assert_both_ways(&[
        ("1 + 2 * x", 7.0),
        ("(1 + 2) * x", 9.0),
        ("10 - x - 2", 5.0),
        ("24 / x / 2", 4.0),
        ("24 / x * 2", 16.0),
        ("-x ^ 2", -9.0),
        ("(-x) ^ 2", 9.0),
        ("2 ^ x ^ 2", 512.0),
        ("2 ^ -x", 0.125),
        ("2 ^ -x * 8", 1.0),
        ("2 * x ** 2", 18.0),
        ("1 - -x", 4.0),
        ("+x - 1e-1 + 1_000 + .5", 1003.4),
    ]);
}

#[test]
fn arithmetic_that_looks_like_a_date_is_arithmetic() {
    assert_both_ways(&[("1000.5 / 2", 500.25), ("1000 / 10 / 4", 25.0), ("2020 - 3 - 1", 2016.0)]);
}

#[test]
fn comparisons_and_logic_give_one_or_zero() {
    assert_both_ways(&[
        ("x < 3", 0.0),
        ("x <= 3", 1.0),
        ("x > 2", 1.0),
        ("x >= 4", 0.0),
        ("x == 1 + 2", 1.0),
        ("x != 3", 0.0),
        ("not x == 4", 1.0),
        ("not x and 0", 0.0),
        ("x or 0 and 0", 1.0),
        ("x and 5", 1.0),
        ("0 or x", 1.0),
        ("true + true + false", 2.0),
    ]);
}

#[test]
fn functions_have_their_usual_meaning() {
    assert_both_ways(&[
        ("if(x > 2, 10, 20)", 10.0),
        ("if(x - 3, 10, 20)", 20.0),
        ("min(5, x, 4)", 3.0),
        ("max(1, x, 2)", 3.0),
        ("abs(1 - x)", 2.0),
        ("exp(x)", 3f64.exp()),
        ("log(x)", 3f64.ln()),
        ("sqrt(x + 6)", 3.0),
        ("floor(-x / 2)", -2.0),
        ("ceil(x / 2)", 2.0),
    ]);
}

#[test]
fn a_guard_keeps_a_division_by_zero_from_counting() {
    assert_both_ways(&[("if(x > 3, 1 / (x - 3), 7)", 7.0), ("x > 3 and 0 / (x - 3) > 1", 0.0)]);
}

#[test]
fn definitions_come_in_any_order_and_function_names_are_free() {
    let body = "compartments.X = 2\n[define]\nsum = 'max + 1'\nmax = 'max(X, 1) * 5'\n[outcomes]\ngini = 'final(sum)'";
    assert_eq!(scenario("difference", 1, body).outcomes(&[])["gini"], 11.0);
}

#[test]
fn a_value_that_is_not_finite_is_traced_to_its_operation_and_step() {
    let folder = scenario("difference", 3, "compartments.X = { initial = 2, next = 'max(X - 1, 0)' }");
    for (text, parts) in [
        ("total(5 + 1 / X)", ["is infinite in step 3", "guard a division by zero"]),
        ("total(X / X)", ["is not a number in step 3", "guard a division by zero"]),
        ("total(sqrt(X - 2))", ["is not a number in step 2", "keep its argument in range"]),
        ("total(max(X / X, 0) > 5)", ["is not a number in step 3", "guard a division by zero"]),
    ] {
        folder.assert_refused(&["--set", &format!("outcomes.y={text}")], &parts);
    }
    three().assert_refused(&["--set", "outcomes.y=1 / (x - 3)"], &["is infinite"]);
}

#[test]
fn a_division_by_zero_names_its_label() {
    let body = "dimensions.region = ['a', 'b']\nparameters.n = { over = 'region', values = [5, 0] }\n\
                compartments.I = 'n'\nflows.f = { from = 'I', rate = 'I / n' }";
    scenario("rk4", 2, body).assert_refused(&[], &["is not a number for b in step 1", "scenario.toml:7:"]);
}
