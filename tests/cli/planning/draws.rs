//! Tables of draws, and the figures and bands that they give.

use crate::support::{Folder, assert_close, assert_mentions, scenario};

fn growth() -> Folder {
    scenario(
        "difference",
        2,
        r#"dimensions.age = ["young", "80+"]
        parameters.rate = 0
        parameters.start = { over = "age", values = [1, 2] }
        parameters.twice = "2 * rate"
        parameters.length = 2
        compartments.X = { initial = "start", next = "X + twice" }
        outcomes.x = "sum(final(X))""#,
    )
}

#[test]
fn measures_of_risk_use_the_weights() {
    let folder = growth();
    // x is 3, 11, 19 and 27.
    folder.write(
        "draws.csv",
        "chain,draw,rate,weight,distance\n0,0,2,1,9\n0,1,0,4,9\n0,2,3,2,9\n0,3,1,3,9\n0,4,50,0,9\n",
    );
    let cases = [
        ("x", 11.8),
        ("mean(x) + 1", 12.8),
        ("quantile(x, 0.4)", 3.0),
        ("quantile(x, 0.41)", 11.0),
        ("quantile(x, 1)", 27.0),
        ("cvar(x, 0.75)", (0.2 * 27.0 + 0.05 * 19.0) / 0.25),
        ("probability(x > 11)", 0.3),
        ("probability(x < 5 or x > 20)", 0.6),
        ("x + cvar(x, 0.9)", 38.8),
        ("mean(rate)", 1.1),
    ];
    folder.assert_values(&["--draws=draws.csv"], &cases);
    folder.assert_values(&[], &[("cvar(x, 0.9)", 3.0), ("probability(x > 2)", 1.0)]);
    for (text, part) in [
        ("mean(cvar(x, 0.5))", "inside each other"),
        ("mean(X)", "changes over time"),
        ("cvar(x, 95)", "0.95"),
    ] {
        folder.assert_refused(&["--set", &format!("outcomes.y={text}")], &[part]);
    }
}

#[test]
fn a_limit_must_hold_in_every_draw_unless_it_names_a_risk() {
    let folder = growth();
    folder.write("draws.csv", "rate\n0\n1\n2\n");
    let limits = ["--set=goal.subject_to.all=x <= 12", "--set=goal.subject_to.usual=mean(x) <= 12"];
    let result = folder.json(&[&["simulate", ".", "--draws=draws.csv"], &limits[..]].concat());
    assert_eq!(
        (&result["constraints"]["all"]["value"], &result["status"]),
        (&19.0.into(), &"violated".into())
    );
    assert_eq!(result["constraints"]["usual"]["holds"], true);
}

#[test]
fn simulating_draws_writes_bands_and_each_draws_outcomes() {
    let folder = growth();
    folder.write("draws.csv", "start[80+],start_1,Rate\n5,1,0\n6,1,1\n7,1,2\n8,1,3\n");
    let result = folder.json(&["simulate", ".", "--draws=draws.csv", "--out=out"]);
    assert_close(&result["intervals"]["x"]["q0.95"], 33.0, 0.0, "x");
    assert_eq!(
        folder.read("out/outcomes.csv"),
        "draw,weight,x\n1,0.25,6.0\n2,0.25,15.0\n3,0.25,24.0\n4,0.25,33.0\n"
    );
    let lines = [
        "step,variable,age,value,q0.005,q0.025,q0.05,q0.25,q0.5,q0.75,q0.95,q0.975,q0.995\n",
        "3,X,80+,12.5,5.0,5.0,5.0,5.0,10.0,15.0,20.0,20.0,20.0\n",
    ];
    assert_mentions(&folder.read("out/trajectory.csv"), &lines);
}

#[test]
fn a_faulty_table_of_draws_is_refused_by_name() {
    let folder = growth();
    for (table, parts) in [
        ("rate,strat_1\n1,2\n", &["`strat_1` is not a parameter"][..]),
        ("rate,start\n1,2\n", &["`start` is not a parameter, or one element"]),
        ("start_3\n1\n", &["`start_3`"]),
        ("start_2,start[80+]\n1,2\n", &["two columns"]),
        ("rate\n1\nNA\n", &["line 3", "not a number"]),
        ("rate,weight\n1,-1\n", &["cannot be negative"]),
        ("rate,weight\n1,0\n", &["add up to 0"]),
        ("x,y\n1,0\n", &["no column is a parameter"]),
    ] {
        folder.write("draws.csv", table).assert_refused(&["--draws=draws.csv"], parts);
    }
    folder
        .write("draws.csv", "length\n2\n3\n")
        .assert_refused(&["--draws=draws.csv", "--set=time.steps=length"], &["uncertain parameter"]);
    folder
        .write("draws.csv", "rate\n1\n0\n")
        .assert_refused(&["--draws=draws.csv", "--set=outcomes.y=x / rate"], &["in draw 2", "infinite"]);
    let partial = folder.write("draws.csv", "start_1\n4\n").json(&["simulate", ".", "--draws=draws.csv"]);
    assert_mentions(&partial["warnings"].to_string(), &["no column for `start[80+]`"]);
    let negative = folder.write("draws.csv", "rate\n1\n-1\n").json(&["simulate", ".", "--draws=draws.csv"]);
    assert_mentions(&negative["violations"].to_string(), &["X[young] goes negative in day 1 of draw 2"]);
}

fn linear() -> Folder {
    crate::support::scenario(
        "difference",
        1,
        "
        dimensions.level = ['off', 'on']
        parameters.x = { prior = 'uniform(0, 10)' }
        compartments.I = 1
        levers.rule.choose = 'level'
        outcomes.cost = 'x + total(rule == \"on\")'
        goal.minimize = 'cost'",
    )
}

#[test]
fn the_draws_that_a_search_uses_stand_for_them_all_whatever_their_weights() {
    let folder = linear();
    let light: String = (0..400).map(|at| if at < 40 { "1,5\n" } else { "0,0.5\n" }).collect();
    folder.write("draws.csv", format!("x,weight\n{light}10,620\n"));
    for seed in 0..5 {
        let result =
            folder.json(&["solve", ".", "--draws=draws.csv", "--search-draws=50", &format!("--seed={seed}")]);
        assert_close(&result["value"], 6.4, 0.02, seed);
        assert_eq!((&result["draws"], &result["held_out"]["draws"]), (&50.into(), &351.into()));
    }
}

#[test]
fn a_limit_that_breaks_on_the_other_draws_leads_the_report() {
    let folder = linear();
    folder.write("fitted/draws.csv", format!("x\n{}9", "1\n".repeat(400)));
    folder.json(&[
        "solve",
        ".",
        "--draws=fitted",
        "--search-draws=2",
        "--set=goal.subject_to.cap=cost <= 5",
        "--out=out",
    ]);
    assert_mentions(
        &folder.read("out/report.html"),
        &["answer bad", "Breaks a limit on a second check", "On the draws searched, it"],
    );
}

#[test]
fn a_value_that_is_not_the_one_meant_is_warned_of() {
    let folder = linear();
    folder.write("draws.csv", "x\n1");
    let warnings = |flags: &[&str]| folder.json(&[&["solve", "."], flags].concat())["warnings"].to_string();
    assert_mentions(&warnings(&[]), &["the median of the prior stands in for `x`"]);
    assert_mentions(&warnings(&["--draws=draws.csv", "--set=x=3"]), &["the draws give `x`"]);
    assert_eq!([warnings(&["--draws=draws.csv"]), warnings(&["--set=x=3"])], ["[]", "[]"]);
}
