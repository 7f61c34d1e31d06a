//! The examples that mix kinds of lever: what their models mean, and that their plans make sense.

use serde_json::Value;

use crate::support::{Folder, assert_close, assert_mentions, example, number};

fn run(command: &str, name: &str, flags: &[&str], settings: &[&str]) -> Value {
    let start = [command, &example(name)].map(str::to_owned).into_iter();
    let flags = flags.iter().map(|flag| (*flag).to_owned());
    let settings = settings.iter().map(|setting| format!("--set={setting}"));
    let result = Folder::new().json(&start.chain(flags).chain(settings).collect::<Vec<_>>());
    assert_eq!(result["violations"], Value::Array(Vec::new()));
    result
}

/// Five days without an epidemic, in which one group is offered 600 first doses a day.
fn doses_for_one_group(people: u32, recovered: f64) -> Value {
    let settings = [
        "time.unit=day",
        "time.steps=5",
        "campaign=5",
        "supply=600",
        "infected_at_start=0",
        &format!("people={people}"),
        &format!("recovered_at_start={recovered}"),
        "levers.doses.baseline=supply * (region == 'city') * (age == '70+') * (dose == 'first')",
        "outcomes.group=final((S + I + R + D)['city', '70+'])",
        "outcomes.everyone=sum(group)",
        "outcomes.lowest=-max(peak(-min(S, R)))",
    ];
    run("simulate", "two-dose-vaccination", &[], &settings)["outcomes"].take()
}

#[test]
fn doses_beyond_the_people_are_reported_as_unused() {
    let outcomes = doses_for_one_group(1000, 0.0);
    assert_close(&outcomes["doses_to_susceptible"], 1000.0, 1e-12, "given");
    assert_close(&outcomes["doses_unused"], 2000.0, 1e-12, "unused");
    assert_close(&outcomes["everyone"], 1000.0, 1e-12, "people");
    assert_eq!([&outcomes["group"]["none"], &outcomes["lowest"]].map(number), [0.0, 0.0]);
}

#[test]
fn half_of_the_doses_to_a_half_recovered_group_reach_the_susceptible() {
    let outcomes = doses_for_one_group(10_000, 0.5);
    assert_close(&outcomes["doses_by_age"]["70+"], 3000.0, 1e-12, "given");
    assert_close(&outcomes["doses_to_susceptible"], 1500.0, 1e-12, "to the susceptible");
    assert_close(&outcomes["everyone"], 10_000.0, 1e-12, "people");
}

#[test]
fn a_second_dose_needs_a_first() {
    let second = "levers.doses.baseline=supply / 4 * (dose == 'second')";
    let result = run("simulate", "two-dose-vaccination", &[], &[second]);
    assert_eq!(number(&result["outcomes"]["doses_unused"]), 18.0 * 30_000.0);
}

#[test]
fn the_vaccination_plan_beats_sharing_by_population_and_starts_with_the_old() {
    let first = ["outcomes.early=sum(total(given, to = 4), region, status)"];
    let best = run("solve", "two-dose-vaccination", &[], &first);
    assert!(number(&best["outcomes"]["early"]["70+"]) > 0.5 * 4.0 * 30_000.0, "{}", best["outcomes"]);
    let evenly = [
        "levers.doses.baseline=supply * people / sum(people) * (dose == 'first')",
        "levers.doses.at_least=supply * people / sum(people) * (dose == 'first')",
    ];
    let even = run("solve", "two-dose-vaccination", &[], &evenly);
    assert!(number(&best["value"]) < 0.9 * number(&even["value"]), "{} {}", best["value"], even["value"]);
}

#[test]
fn a_bed_counts_only_after_its_lead_time_and_with_its_nurses() {
    let extra = |recruits: &str| {
        let settings = [
            "budget=1000",
            "levers.new_beds.baseline=20",
            recruits,
            "outcomes.before=peak(sum(capacity - beds_at_start), to = lead_time)",
            "outcomes.after=initial(sum(capacity - beds_at_start), from = lead_time + 1)",
        ];
        let outcomes = run("simulate", "beds-and-staff", &[], &settings)["outcomes"].take();
        [&outcomes["before"], &outcomes["after"]].map(number)
    };
    assert_eq!(extra("levers.recruits.baseline=10"), [0.0, 60.0]);
    assert_eq!(extra("levers.recruits.baseline=0"), [0.0, 0.0]);
}

#[test]
fn one_budget_does_more_when_it_is_split_between_care_and_restrictions() {
    let best = run("solve", "beds-and-staff", &[], &[]);
    for spending in ["spent_on_beds", "spent_on_staff", "spent_on_restrictions"] {
        assert!(number(&best["outcomes"][spending]) > 1.0, "{}", best["outcomes"]);
    }
    for alone in ["levers.cut.between=[0, 0]", "beds_on_offer=0"] {
        let other = run("solve", "beds-and-staff", &[], &[alone]);
        assert!(number(&best["value"]) < 0.98 * number(&other["value"]), "{alone}: {}", other["value"]);
    }
}

#[test]
fn tests_are_shared_better_than_by_population_over_synthetic_draws() {
    let draws = format!("--draws={}/draws.csv", example("testing-with-waning"));
    let [best, by_population] =
        ["solve", "simulate"].map(|command| run(command, "testing-with-waning", &[&draws], &[]));
    assert!(number(&best["value"]) < 0.95 * number(&by_population["value"]));
    assert_mentions(&best["warnings"].to_string(), &["synthetic"]);
}

#[test]
fn waning_brings_more_admissions_and_loses_nobody() {
    let [lasting, fading] = ["waning=0", "waning=0.03"].map(|waning| {
        let everyone = "outcomes.everyone=sum(final(S + I + Isolated + R))";
        let result = run("simulate", "testing-with-waning", &[], &[waning, everyone]);
        assert_close(&result["outcomes"]["everyone"], 3_500_000.0, 1e-12, waning);
        number(&result["value"])
    });
    assert!(fading > 2.0 * lasting, "{fading} {lasting}");
}
