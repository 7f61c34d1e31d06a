//! Plans that hold across draws.

use super::{betas, outbreak};
use crate::support::{Folder, assert_close, assert_mentions, example, number, scenario};

#[test]
fn two_caps_at_different_risks_are_kept_and_checked_on_other_draws() {
    let folder = outbreak(
        r#"subject_to.beds = "probability(highest > 1500) <= 0.05"
        subject_to.toll = "quantile(cases, 0.9) <= 4000""#,
    );
    folder.write("draws.csv", betas(300));
    let result = folder.json(&[
        "solve",
        ".",
        "--draws=draws.csv",
        "--search-draws=100",
        "--set=price=1e4",
        "--out=out",
    ]);
    assert_eq!(
        (&result["status"], &result["draws"], &result["held_out"]["draws"]),
        (&"feasible".into(), &100.into(), &200.into())
    );
    // Both bind: the plan takes all the risk that it is allowed.
    assert_close(&result["constraints"]["beds"]["value"], 0.05, 1e-9, "beds");
    assert_close(&result["constraints"]["toll"]["value"], 4000.0, 1e-4, "toll");

    // The figures for the others are those of simulating the plan on just them.
    let used: Vec<usize> = folder
        .read("out/outcomes.csv")
        .lines()
        .filter_map(|line| line.split(',').next()?.parse().ok())
        .collect();
    let others: String = betas(300)
        .lines()
        .enumerate()
        .filter(|(at, _)| !used.contains(at))
        .map(|(_, line)| format!("{line}\n"))
        .collect();
    folder.write("others.csv", others);
    let again =
        folder.json(&["simulate", ".", "--draws=others.csv", "--set=price=1e4", "--plan=out/plan.csv"]);
    for name in ["beds", "toll"] {
        let held_out = &result["held_out"]["constraints"][name];
        assert_close(&held_out["value"], number(&again["constraints"][name]["value"]), 1e-12, name);
        let is_warned = result["warnings"].to_string().contains(&format!("did not use, limit {name}"));
        assert_eq!(held_out["holds"], !is_warned);
    }
}

#[test]
fn each_measure_of_risk_leads_to_the_plan_of_the_draw_that_sets_it() {
    // Cases rise with beta under any plan, so each measure below is the outcome of one known draw.
    let folder = outbreak("");
    folder.write("draws.csv", betas(10));
    for (beta, goal, limit) in [
        (0.49, "cvar(cases, 0.9) + price * cost", "cost >= 0"),
        (0.45, "quantile(cases, 0.8) + price * cost", "cost >= 0"),
        (0.49, "cost", "highest <= 900"),
        (0.45, "cost", "probability(highest <= 900) >= 0.8"),
        (0.49, "cost", "cvar(cases, 0.9) <= 3000"),
    ] {
        let flags = [format!("--set=goal.minimize={goal}"), format!("--set=goal.subject_to.cap={limit}")];
        let value = |more: String| folder.json(&["solve", ".", &flags[0], &flags[1], &more])["value"].take();
        assert_close(
            &value("--draws=draws.csv".into()),
            number(&value(format!("--set=beta={beta}"))),
            1e-4,
            goal,
        );
    }
}

#[test]
fn levels_are_proved_for_the_given_draws() {
    let folder = Folder::new();
    folder
        .write("same.csv", "beta0\n1.4\n1.4\n")
        .write("spread.csv", "beta0,rho\n1.2,0.15\n1.4,0.183\n1.7,0.2\n");
    let regions = example("france-regions");
    let plain = folder.json(&["solve", &regions, "--out=plain"]);
    assert_close(
        &folder.json(&["solve", &regions, "--draws=same.csv"])["value"],
        number(&plain["value"]),
        1e-12,
        "same",
    );

    let flags = ["--draws=spread.csv", "--set=goal.minimize=infections + 40 * deaths"];
    let robust = folder.json(&[&["solve", &regions], &flags[..]].concat());
    let naive = folder.json(&[&["simulate", &regions, "--plan=plain/plan.csv"], &flags[..]].concat());
    assert_eq!(robust["status"], "optimal");
    assert!(number(&robust["value"]) < number(&naive["value"]));
    assert_mentions(
        &folder.run(&[&["solve", &regions], &flags[..]].concat()).out(),
        &["3 draws, and what is proved holds for those draws alone"],
    );
}

#[test]
fn what_holds_of_a_sample_is_not_claimed_of_all_draws() {
    let folder = scenario(
        "difference",
        1,
        r#"dimensions.level = ["gamble", "safe"]
        parameters.x = 1
        compartments.S = 1
        levers.policy.choose = "level"
        outcomes.load = "total(if(policy == 'gamble', x, 6))"
        goal.minimize = "load""#,
    );
    folder.write("draws.csv", "x\n0\n1\n2\n10\n");
    let sampled = folder.json(&["solve", ".", "--draws=draws.csv", "--search-draws=3"]);
    assert!(sampled["status"] == "feasible" && sampled["bound"].is_null());
    assert_mentions(&sampled["warnings"].to_string(), &["proved optimal for the 3 draws searched"]);
    let capped = ["solve", ".", "--draws=draws.csv", "--set=goal.subject_to.cap=load <= -1"];
    assert_eq!(folder.json_with_code(&[&capped[..], &["--search-draws=3"]].concat(), 3)["status"], "unknown");
    // The gamble is better on average, but the limit is on the worst draw.
    assert_mentions(
        &folder.json_with_code(&capped, 3)["message"].to_string(),
        &["the nearest value that works is 6"],
    );
}
