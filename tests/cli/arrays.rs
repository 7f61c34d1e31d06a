//! Named dimensions, matrices, and flows along a dimension.

use serde_json::json;

use crate::support::{Folder, scenario};

fn arrays() -> Folder {
    scenario(
        "difference",
        1,
        "
        dimensions = { region = ['north', 'south'], age = ['young', 'mid', 'old'] }
        [parameters]
        r = { over = 'region', values = { south = 20, north = 10 } }
        a = { over = 'age', values = [1, 2, 3] }
        both = { over = ['age', 'region'], values = [[1, 2], [3, 4], [5, 6]] }
        M = { over = ['region', 'region'], values = [[1, 2], [0, 4]] }
        [compartments]
        X = 'r'
        Y = 'both'",
    )
}

#[test]
fn arrays_broadcast_by_name_whatever_the_order_of_over() {
    let folder = arrays();
    folder.assert_values(
        &[],
        &[
            ("both['old', 'north']", 5.0),
            ("both['north']['mid']", 3.0),
            ("both[age = 'young', region = 'south']", 2.0),
            ("sum(r * a)", 180.0),
            ("sum(both * r, age)['south']", 240.0),
            ("sum(both, region)['old']", 11.0),
            ("sum(both, region, age)", 21.0),
            ("prod(both)", 720.0),
            ("prod(both, age)['north']", 15.0),
            ("max(both, age)['north'] + min(both)", 6.0),
            ("sum(a * (age != 'mid'))", 4.0),
        ],
    );
    assert_eq!(
        folder.outcomes(&["--set", "outcomes.y=final(X * a)"])["y"],
        json!({ "north": { "young": 10.0, "mid": 20.0, "old": 30.0 }, "south": { "young": 20.0, "mid": 40.0, "old": 60.0 } })
    );
}

#[test]
fn a_product_sums_over_columns_and_an_array_broadcasts_along_rows() {
    arrays().assert_values(
        &[],
        &[
            ("M['north', 'south']", 2.0),
            ("(M @ r)['north']", 50.0),
            ("(transpose(M) @ r)['south']", 100.0),
            ("(M * r)['north', 'south']", 20.0),
            ("(M @ 1)['north']", 3.0),
            ("(M @ r / r)['north']", 5.0),
            ("a @ a", 14.0),
            ("final(M @ X)['north']", 50.0),
            ("final(M @ X)['south']", 80.0),
            ("final(transpose(M) @ X)['north']", 10.0),
            ("final(M @ Y)['north', 'old']", 17.0),
            ("final((M * a) @ X)['north', 'old']", 150.0),
            ("final((M * X) @ X)['north']", 500.0),
        ],
    );
}

#[test]
fn ambiguous_uses_of_a_matrix_are_refused() {
    for (setting, parts) in [
        ("outcomes.y=sum(M, region)", ["has `region` twice", "use `@`"]),
        ("outcomes.y=r @ M", ["right side", "transpose(M) @ x"]),
        ("flows.f={ from = 'X', rate = 'M' }", ["this is a matrix", "`along`"]),
        ("outcomes.y=sum(r, age)", ["does not vary over `age`", "help"]),
    ] {
        arrays().assert_refused(&["--set", setting], &parts);
    }
}

const SPREADING: &str = "
    dimensions.region = ['a', 'b']
    parameters.seed = { over = 'region', values = [4, 8] }
    flows.second = { from = 'R', to = 'D', rate = 0.5 }
    flows.first = { from = 'I', to = 'R', rate = 0.5 }
    compartments.everyone = 'sum(I)'
    compartments.seen = { initial = 0, next = 'seen + sum(I) / initial(sum(I))' }
    compartments.D = 0
    compartments.R = 0
    compartments.I = 'seed'";

#[test]
fn a_compartment_takes_the_dimensions_of_what_updates_it_and_no_others() {
    let settings =
        ["--set=outcomes.d=final(D)", "--set=outcomes.e=final(everyone)", "--set=outcomes.s=final(seen)"];
    let outcomes = scenario("difference", 2, SPREADING).outcomes(&settings);
    assert_eq!(outcomes, json!({ "d": { "a": 1.0, "b": 2.0 }, "e": 12.0, "s": 1.5 }));
}

#[test]
fn a_parameter_may_add_up_initial_values() {
    let settings = ["--set=parameters.people=initial(sum(I) + sum(R))", "--set=compartments.R=1"];
    scenario("difference", 2, SPREADING).assert_values(&settings, &[("people", 14.0)]);
}

const MOVING: &str = "
    dimensions.region = ['a', 'b', 'c']
    parameters.M = { over = ['region', 'region'], values = [[0, 0.1, 0.2], [0, 0, 0.5], [0, 0, 0]] }
    parameters.people = { over = 'region', values = [100, 10, 1] }
    compartments.X = 'people'
    flows.travel = { from = 'X', along = 'region', rate = 'M' }";

#[test]
fn movement_runs_from_row_to_column() {
    let folder = scenario("difference", 1, MOVING);
    let moved = [
        ("final(X['a'])", 70.0),
        ("final(X['b'])", 15.0),
        ("final(X['c'])", 26.0),
        ("total(travel)['a', 'c']", 20.0),
    ];
    folder.assert_values(&[], &moved);
    folder.assert_values(&["--set", "flows.travel.amount=M * people"], &moved);
    folder.assert_values(
        &["--set", "compartments.Away=0", "--set", "flows.travel.to=Away"],
        &[("final(X['b'])", 5.0), ("final(Away['c'])", 25.0)],
    );
    scenario("rk4", 5, MOVING).assert_values(&[], &[("sum(final(X))", 111.0)]);
}

#[test]
fn a_trajectory_gives_a_movement_as_those_who_leave() {
    let folder = scenario("difference", 1, &MOVING.replace("0.1, 0.2", "0.125, 0.25"));
    folder.outcomes(&["--out", "out"]);
    assert!(folder.read("out/trajectory.csv").contains("1,travel,a,37.5\n1,travel,b,5.0\n1,travel,c,0.0\n"));
}

#[test]
fn ageing_moves_people_to_the_next_label_and_nobody_from_the_last() {
    scenario("difference", 1, MOVING).assert_values(
        &["--set", "flows.travel.rate=0.1"],
        &[
            ("final(X['a'])", 90.0),
            ("final(X['b'])", 19.0),
            ("final(X['c'])", 2.0),
            ("sum(total(travel))", 11.0),
        ],
    );
}
