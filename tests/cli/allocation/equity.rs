//! `gini`, and the price of fairness.

use serde_json::Value;

use super::{amounts, towns};
use crate::support::{assert_close, assert_mentions, number};

#[test]
fn the_index_has_its_textbook_values() {
    let cases = [
        ("gini(need)", 1600.0 / 3.0 / 1400.0),
        ("gini(town == 'south')", 2.0 / 3.0),
        ("gini(need * 0)", 0.0),
        ("1 + gini(need, per = need)", 1.0),
        ("gini(need, 7)", 1600.0 / 3.0 / 1400.0),
        // The weights are 1/4, 1/4 and 1/2, so the weighted needs are 25, 100 and 450.
        ("gini(need, 1 + (town == 'south'))", 850.0 / 1400.0),
        // Needs of 100, 400, 450 and 450 in four equal groups.
        ("gini(need, per = 1 + (town == 'south'))", 1100.0 / 4.0 / 1400.0),
        ("gini((town == 'south') * (age == 'old'))", 5.0 / 6.0),
    ];
    towns("").assert_values(&[r#"--set=dimensions.age=["young", "old"]"#], &cases);
}

#[test]
fn misuse_is_refused() {
    for (call, expected) in [
        ("gini(sum(burden))", "one number"),
        ("gini(burden, -frailty)", "cannot be negative"),
        ("gini(burden, per = 0)", "all zero"),
        ("gini(burden, frailty, need)", "per = population"),
    ] {
        towns("").assert_refused(&[&format!("--set=goal.minimize={call}")], &[expected]);
    }
}

#[test]
fn a_more_vulnerable_town_is_protected_more_by_a_goal_and_by_a_limit() {
    let folder = towns("once = true");
    let fair = [
        "goal.minimize=sum(burden) * (1 + 3 * gini(burden, frailty))",
        "goal.subject_to.fair=gini(burden, frailty) <= 0.05",
    ];
    for setting in fair {
        let aid = |weight: f64| {
            let frailty = format!("--set=frailty=[1, {weight}, 1]");
            amounts(&folder.json(&["solve", ".", "--set", setting, &frailty]), "aid", 1)[1]
        };
        let [less, usual, more] = [0.5, 1.0, 2.0].map(aid);
        assert!(less + 0.5 < usual && usual + 0.5 < more, "{setting}: {less}, {usual}, {more}");
    }
}

#[test]
fn the_price_of_fairness_is_measured_against_the_plan_without_the_index() {
    let folder = towns("once = true\ninteger = true");
    let efficient = folder.json(&["solve", ".", "--set=outcomes.spread=gini(burden)"]);
    assert_eq!(efficient["fairness"], Value::Null);
    for setting in
        ["goal.minimize=sum(burden) * (1 + 3 * gini(burden))", "goal.subject_to.fair=gini(burden) <= 0.1"]
    {
        let result = folder.json(&["solve", ".", "--set", setting]);
        let (fairness, least) = (&result["fairness"], number(&efficient["value"]));
        let burden: f64 = result["outcomes"]["burden"].as_object().unwrap().values().map(number).sum();
        assert!(burden > 1.01 * least && result["status"] == "feasible");
        assert_eq!(fairness["efficient"]["plan"], efficient["plan"]);
        assert_close(&fairness["price"], burden - least, 1e-9, setting);
        assert_close(&fairness["relative_price"], burden / least - 1.0, 1e-9, setting);
        assert_mentions(
            &folder.run(&["solve", ".", "--set", setting]).out(),
            &["Efficient plan: aid", "Price of fairness"],
        );
    }
}
