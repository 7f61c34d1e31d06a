//! Problems too large to enumerate, and the methods that solve them.

use serde_json::Value;

use crate::support::{Folder, assert_close, assert_mentions, example, number, scenario};

fn solve(folder: &Folder, scenario: &str, flags: &[&str]) -> Value {
    folder.json(&[&["solve", scenario, "--time-limit=600"], flags].concat())
}

fn france(flags: &[&str]) -> Value {
    solve(&Folder::new(), &example("france-regions"), flags)
}

/// France, with infected people travelling between its regions.
fn linked_regions() -> Folder {
    let rates: Vec<Vec<f64>> =
        (0..13).map(|from| (0..13).map(|to| f64::from((from * 7 + to * 3) % 5) / 500.0).collect()).collect();
    Folder::with(&format!(
        "extends = '{}'
         parameters.travel = {{ over = ['region', 'region'], values = {rates:?} }}
         flows.trips = {{ from = 'I', along = 'region', rate = 'travel' }}",
        example("france-regions")
    ))
}

#[test]
fn bounds_and_enumeration_reach_the_same_optimum_under_several_limits() {
    let lockdowns = "--set=goal.subject_to.lockdowns=sum(total(npi == '5')) <= 40";
    let icu = "--set=goal.subject_to.icu=peak_icu_ratio <= 3.5";
    for flags in [
        &["--set=weeks=12", "--variant=S2"][..],
        &["--set=weeks=12", "--variant=centralised", "--variant=deaths", "--set=budget=4"],
        &["--variant=icu", "--set=tail_shortage=true", icu],
        &["--set=budget=5.5", lockdowns],
    ] {
        let [listed, bounded] = ["--method=enumerate", "--method=bound"]
            .map(|method| france(&[flags, &[method, "--gap=1e-9"]].concat()));
        assert_eq!([&listed["status"], &bounded["status"]], ["optimal"; 2], "{flags:?}");
        assert_close(&bounded["value"], number(&listed["value"]), 1e-9, flags.join(" "));
    }
}

#[test]
fn a_hundred_regions_over_a_year_are_proved_for_both_goals() {
    let folder = Folder::new();
    let row = |at: u32| {
        format!("R{at},{},{},{}\n", 200_000 + at * 7919 % 900_000, 30 + at * 37 % 400, 15 + at % 60)
    };
    folder.write(
        "regions.csv",
        "region,population,density,icu\n".to_owned() + &(0..101).map(row).collect::<String>(),
    );
    for goal in ["infections", "deaths"] {
        let flags = ["--data=.", "--set=weeks=52", "--gap=1e-4", &format!("--set=goal.minimize={goal}")];
        let result = solve(&folder, &example("france-regions"), &flags);
        assert_eq!(result["status"], "optimal");
        assert_mentions(result["method"].as_str().unwrap(), &["each region", "priced"]);
        assert!(number(&result["gap"]) <= 1e-4 && number(&result["bound"]) <= number(&result["value"]));
    }
}

#[test]
fn a_budget_that_cannot_be_met_is_proved_so_over_a_long_horizon() {
    let result = Folder::new()
        .json_with_code(&["solve", &example("france-regions"), "--set=weeks=40", "--set=budget=0.39"], 3);
    assert_eq!(result["status"], "infeasible");
    assert_close(&result["constraints"]["budget"]["nearest"], 0.4, 1e-12, "the least budget");
}

#[test]
fn the_same_model_written_another_way_gets_the_same_proof() {
    let folder = Folder::with(
        "format = 1
         time = { steps = 60, method = 'difference' }
         dimensions = { strength = ['none', 'some', 'much'], measure = ['c', 'b', 'a'] }
         [goal]
         minimize = '8000 * final(gone) + total(3000 * at_end(ill) + sum(daily[dial] + start[dial] * changed(dial)))'
         [parameters]
         daily = { over = ['measure', 'strength'], values = [[0, 10000900, 20001800], [0, 1000090, 2000180], [0, 100009, 200018]] }
         start = { over = ['measure', 'strength'], values = [[0, 200, 400], [0, 20, 40], [0, 2, 4]] }
         left = { over = ['measure', 'strength'], values = [[1, 5e-6, 1e-6], [1, 5e-4, 1e-4], [1, 0.05, 0.01]] }
         [levers.dial]
         choose = 'strength'
         over = 'measure'
         before = 'none'
         [compartments]
         bystanders = 7
         gone = { initial = 0, next = 'if(step == 1, gone, gone + ill / 20)' }
         ill = { initial = 100, next = 'if(step == 1, ill, ill * (0.94 + well * 9e-6 * prod(left[dial])))' }
         well = { initial = 99900, next = 'if(step == 1, well, (1 - prod(left[dial]) * ill * 9e-6) * well)' }",
    );
    let shipped = |flags: &[&str]| {
        solve(
            &folder,
            &example("policy-mix"),
            &[&["--variant=instance-5", "--set=T=60", "--gap=1e-9"], flags].concat(),
        )
    };
    let original = shipped(&[]);
    for other in [
        solve(&folder, ".", &["--gap=1e-9"]),
        shipped(&["--set=flows.new.rate=I * transmission * KI * moving"]),
        shipped(&["--set=flows.new.amount=moving * KI * N * transmission * S * I / (S + I + R + D)"]),
    ] {
        assert_eq!([&other["status"], &other["method"]], ["optimal", original["method"].as_str().unwrap()]);
        assert_close(&other["value"], number(&original["value"]), 1e-9, "the optimum");
    }
}

#[test]
fn restriction_reports_a_bound_for_the_free_problem() {
    let (folder, flags) = (Folder::new(), ["--variant=instance-3", "--set=T=90"]);
    let run = |more: &str| solve(&folder, &example("policy-mix"), &[&flags[..], &[more]].concat());
    let (free, unrefined, refined) =
        (run("--method=auto"), run("--set=levers.mix.every=30"), run("--method=restrict"));
    let optimum = number(&free["value"]);
    assert!(number(&refined["bound"]) <= optimum && number(&refined["bound"]) > 0.999 * optimum);
    assert!(
        optimum <= number(&refined["value"])
            && number(&refined["value"]) < 0.99 * number(&unrefined["value"])
    );
}

#[test]
fn linked_regions_get_a_good_plan_and_a_bound_but_no_false_proof() {
    let folder = linked_regions();
    let result = solve(&folder, ".", &["--set=weeks=6"]);
    assert_eq!([&result["status"], &result["stopped"]], ["feasible", "search finished"]);
    assert!(number(&result["bound"]) > 0.5 * number(&result["value"]));
    // The best plan for unlinked regions is a strong rival, since few people travel.
    solve(&folder, &example("france-regions"), &["--set=weeks=6", "--out=apart"]);
    let rival = folder.json(&["simulate", ".", "--set=weeks=6", "--plan=apart/plan.csv"]);
    assert!(number(&result["value"]) <= number(&rival["value"]));
}

#[test]
fn the_result_does_not_depend_on_the_number_of_threads() {
    let (linked, france, mix) = (linked_regions(), example("france-regions"), example("policy-mix"));
    let depleting = ["--set=T=40", "--set=I0=100", "--set=cost_infection=2", "--set=cost_death=30"];
    for (scenario, flags) in
        [(".", &["--set=weeks=5"][..]), (&france, &["--set=weeks=20"]), (&mix, &depleting)]
    {
        let [one, three] = ["--threads=1", "--threads=3"].map(|threads| {
            let mut result = solve(&linked, scenario, &[flags, &[threads]].concat());
            result["seconds"].take();
            result
        });
        assert_eq!(one, three);
    }
}

/// Cases multiply by `growth[policy]` each step. Each method must prove the least that `simulate` finds of any plan.
#[track_caller]
fn assert_proved_as_by_trying_all(steps: usize, body: &str) {
    let model = "dimensions.level = ['open', 'shut']
                 compartments.I = { initial = 1, next = 'growth[policy] * I' }
                 levers.policy.choose = 'level'
                 ";
    let folder = scenario("difference", steps, &format!("{model}{body}"));
    let value = |plan: usize| {
        let row =
            |step: usize| format!("policy,{step},{step},{}\n", ["open", "shut"][plan >> (step - 1) & 1]);
        folder.write(
            "plan.csv",
            "lever,from,to,value\n".to_owned() + &(1..=steps).map(row).collect::<String>(),
        );
        let result = folder.json(&["simulate", ".", "--plan=plan.csv"]);
        if result["status"] == "feasible" { number(&result["value"]) } else { f64::INFINITY }
    };
    let optimum = (0..1 << steps).map(value).fold(f64::INFINITY, f64::min);
    for method in ["--method=enumerate", "--method=bound"] {
        let result = solve(&folder, ".", &[method, "--gap=1e-9"]);
        assert_eq!(result["status"], "optimal", "{method}");
        assert_close(&result["value"], optimum, 1e-9, method);
    }
}

#[test]
fn a_branch_that_is_undefined_when_not_taken_does_not_mislead_the_bounds() {
    assert_proved_as_by_trying_all(
        5,
        r#"parameters.growth = { over = 'level', values = [1.47, 0.51] }
           parameters.cost = { over = 'time', values = [0.03, 0.7, 1.88, 0.57, 1.44] }
           goal.minimize = "total(2.36 * I - if(I > 1.12, (I - 1.12) ^ 1.5, 0) + cost * (policy == 'shut'))""#,
    );
}

#[test]
fn a_division_guarded_by_data_does_not_make_every_plan_infeasible() {
    assert_proved_as_by_trying_all(
        3,
        "dimensions.region = ['north', 'empty']
         parameters.growth = { over = 'level', values = [1.5, 0.5] }
         parameters.people = { over = 'region', values = [100, 0] }
         goal.minimize = 'sum(if(people > 0, total(I) / people, 0))'",
    );
}

#[test]
fn a_limit_whose_terms_cancel_exactly_is_met() {
    for limit in ["spent - earned <= 0", "spent - earned == 0", "2 * (spent - earned) <= 0"] {
        assert_proved_as_by_trying_all(
            6,
            &format!(
                r#"parameters.growth = {{ over = 'level', values = [1.5, 0.5] }}
                   outcomes = {{ spent = "total(0.1 * (policy == 'shut'))", earned = "total(0.1 * (policy == 'open'))" }}
                   goal = {{ minimize = 'total(I)', subject_to.balance = '{limit}' }}"#
            ),
        );
    }
}

#[test]
fn a_peak_with_an_enormous_range_does_not_drown_the_other_states() {
    let folder = scenario(
        "difference",
        11,
        r#"dimensions.level = ['open', 'shut']
           parameters.growth = { over = 'level', values = [1.85, 0.73] }
           parameters.cost = { over = 'time', values = [0.98, 0.1, 1.66, 1.72, 1.93, 1.55, 0.7, 1.96, 0.62, 1.93, 1.86] }
           compartments.I = { initial = 1, next = 'growth[policy] * I' }
           levers.policy.choose = 'level'
           goal.minimize = "peak(exp(I)) * 0.01 + total(I) + total(cost * (policy == 'shut'))""#,
    );
    let [listed, bounded] =
        ["--method=enumerate", "--method=bound"].map(|method| solve(&folder, ".", &[method, "--gap=1e-9"]));
    assert_close(&bounded["value"], number(&listed["value"]), 1e-9, "the optimum");
}

#[test]
fn infeasibility_is_reported_even_if_the_nearest_plan_has_no_finite_goal() {
    let folder = scenario(
        "difference",
        3,
        "dimensions.level = ['open', 'shut']
         parameters.growth = { over = 'level', values = [1.5, 0] }
         compartments.I = { initial = 1, next = 'growth[policy] * I' }
         levers.policy.choose = 'level'
         goal = { minimize = 'total(log(I))', subject_to.few = 'total(I) <= 0.5' }",
    );
    assert_mentions(
        folder.json_with_code(&["solve", "."], 3)["message"].as_str().unwrap(),
        &["works is 1 for `few`"],
    );
}
