//! Levers that follow a signal.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::support::{Folder, assert_close, assert_mentions, example, number, scenario};

/// Intensive care fills while the city is open, and empties under measures.
const WARD: &str = r#"
dimensions.level = ["open", "measures"]
parameters = { start = 10, R = { over = "level", values = [2, 0.4] } }
compartments = { S = 1e5, ICU = "start" }
flows.infection = { from = "S", to = "ICU", amount = "R[policy] * 0.1 * ICU * S / 1e5", infection = true }
flows.discharge = { from = "ICU", rate = 0.1 }
outcomes = { days = "total(policy == 'measures')", highest = "peak(ICU)", cases = "total(infection)" }
[levers.policy]
choose = "level"
min_dwell = { measures = 14 }
trigger = { signal = "ICU", on = 100, off = 50 }
"#;

/// A variable's values in `trajectory.csv`, with the labels of each step side by side.
fn course(folder: &Folder, flags: &[&str], variables: [&str; 2]) -> [Vec<f64>; 2] {
    folder.json(&[&["simulate", ".", "--out=out"], flags].concat());
    let mut table = csv::Reader::from_path(folder.path("out/trajectory.csv")).unwrap();
    let column = table.headers().unwrap().iter().position(|heading| heading == "value").unwrap();
    let rows: Vec<_> = table.records().map(Result::unwrap).collect();
    variables.map(|name| {
        rows.iter().filter(|row| &row[1] == name).map(|row| row[column].parse().unwrap()).collect()
    })
}

fn calendar(levels: &[f64], labels: &[&str]) -> String {
    let rows =
        (1..).zip(levels).map(|(step, level)| format!("policy,{step},{step},{}\n", labels[*level as usize]));
    rows.fold("lever,from,to,value\n".to_owned(), |text, row| text + &row)
}

#[test]
fn measures_go_on_above_100_and_off_below_50_without_flicker() {
    for method in ["rk4", "difference", "stochastic"] {
        for (start, delay) in [(10, 0), (130, 0), (130, 3), (70, 4)] {
            let folder = scenario(method, 150, WARD);
            let flags =
                [format!("--set=start={start}"), format!("--set=levers.policy.trigger.delay={delay}")];
            let runs = (method == "stochastic").then_some("--runs=1");
            let flags: Vec<&str> = flags.iter().map(String::as_str).chain(runs).collect();
            let [ward, levels] = course(&folder, &flags, ["ICU", "policy"]);
            let mut held = 0;
            for (step, level) in levels.iter().enumerate() {
                let known = ward[step.saturating_sub(delay)];
                let is_on = known > 100.0 || (held > 0 && (held < 14 || known >= 50.0));
                assert_eq!(*level == 1.0, is_on, "{method} from {start}, {delay} late, in step {step}");
                held = if is_on { held + 1 } else { 0 };
            }
            assert_eq!(levels[0] == 1.0, start > 100);
            assert!(levels.chunk_by(|a, b| a == b).count() >= 4, "{method} from {start}");
        }
    }
}

#[test]
fn a_trigger_gives_what_its_calendar_would() {
    let folder = scenario("rk4", 90, &format!("time.substeps = 3\n{WARD}"));
    let read_at_the_end = [
        "--set=outcomes.ends='total(at_end(ICU * R[policy]))'",
        "--set=outcomes.changes='total(changed(policy))'",
        "--set=outcomes.spread=\"peak(reproduction_number('effective'))\"",
        "--set=levers.other={ choose = 'level', baseline = 'measures' }",
        "--set=levers.policy.trigger.signal='ICU * R[other] / 0.4'",
    ];
    let [_, levels] = course(&folder, &read_at_the_end, ["ICU", "policy"]);
    folder.write("plan.csv", calendar(&levels, &["open", "measures"]) + "other,1,90,measures\n");
    folder.write("draws.csv", format!("start\n{}", "10\n".repeat(8)));
    let fixed = ["--plan=plan.csv", "--set=levers.policy.trigger=false"];
    let expected = folder.outcomes(&[&read_at_the_end[..], &fixed].concat());
    for lanes in [&[][..], &["--draws=draws.csv"]] {
        for (name, value) in folder.outcomes(&[&read_at_the_end[..], lanes].concat()).as_object().unwrap() {
            assert_close(value, number(&expected[name]), 1e-12, name);
        }
    }
    folder.assert_refused(&["--plan=plan.csv"], &["follows a trigger", "trigger=false"]);
}

#[test]
fn a_trigger_keeps_every_rule_of_its_lever() {
    let (mut random, mut changes) = (ChaCha8Rng::seed_from_u64(1), 0);
    for _ in 0..60 {
        let signal: Vec<i32> = (0..40).map(|_| random.random_range(0..30)).collect();
        let mut figure = |most| random.random_range(1..=most);
        let rules = [
            format!("min_dwell = {{ a = {}, b = {}, c = {} }}", figure(3), figure(4), figure(4)),
            format!("max_total = {{ b = {}, c = {} }}", figure(20), figure(12)),
            format!("max_run = {{ c = {} }}", figure(8)),
            format!("min_gap = {{ b = {}, c = {} }}", figure(5), figure(5)),
            format!("max_changes = {}", 1 + figure(8)),
            format!("every = {}", figure(3)),
            format!("window = [{}, 36]", figure(6)),
            "before = 'b'".to_owned(),
        ];
        let rules: Vec<String> = rules.into_iter().filter(|_| random.random_bool(0.6)).collect();
        let text = format!(
            "dimensions.level = ['a', 'b', 'c']\nparameters.seen = {{ over = 'time', values = {signal:?} }}\n\
             compartments.X = 1\n[levers.policy]\nchoose = 'level'\n{}\n\
             trigger = {{ signal = 'seen', on = {{ b = 12, c = 20 }}, off = {{ b = 5, c = 10 }} }}",
            rules.join("\n")
        );
        let folder = scenario("difference", 40, &text);
        let [_, levels] = course(&folder, &[], ["X", "policy"]);
        folder.write("plan.csv", calendar(&levels, &["a", "b", "c"]));
        let result = folder.json(&["simulate", ".", "--plan=plan.csv", "--set=levers.policy.trigger=false"]);
        let end = if text.contains("window") { 36 } else { 40 };
        let last_stay = end + 1 - levels[..end].chunk_by(|a, b| a == b).next_back().unwrap().len();
        let is_cut_by_the_end = |own: &Value| own["rule"] == "min_dwell" && own["step"] == last_stay;
        assert!(result["violations"].as_array().unwrap().iter().all(is_cut_by_the_end), "{text}\n{result}");
        changes += levels.chunk_by(|a, b| a == b).count() - 1;
    }
    assert!(changes > 300, "{changes}");
}

#[test]
fn each_region_follows_its_own_signal_and_thresholds() {
    let folder = scenario("rk4", 80, &format!("dimensions.region = ['north', 'south']\n{WARD}"));
    let regional = [
        "--set=levers.policy.over=region",
        "--set=parameters.limit={ over = 'region', values = [100, 300] }",
        "--set=levers.policy.trigger.on=limit",
        "--set=levers.policy.trigger.average=3",
    ];
    let both = folder.json(&[&["simulate", "."], &regional[..]].concat());
    for (region, on) in [("north", 100), ("south", 300)] {
        let alone = folder.outcomes(&[&format!("--set=levers.policy.trigger.on={on}"), regional[3]]);
        assert_eq!(both["outcomes"]["cases"][region], alone["cases"]);
    }
    assert_eq!(both["triggers"][1]["labels"], json!(["south"]));
    assert_mentions(
        both["triggers"][1]["words"].as_str().unwrap(),
        &["averaged over 3 days", "above 300", "below 50", "at least 14 days"],
    );
    let [ward, reported] =
        course(&folder, &[regional[3], "--set=levers.policy.trigger.delay=2"], ["ICU", "policy.signal"]);
    assert_close(&reported[20].into(), ward[16..=18].iter().sum::<f64>() / 3.0, 1e-14, "the reported signal");
}

#[test]
fn a_trigger_sees_a_supplied_state_at_once() {
    let folder = scenario("rk4", 30, WARD);
    folder.write("state.csv", "step,variable,value\n5,ICU,500\n");
    let [_, levels] =
        course(&folder, &["--state=state.csv", "--set=levers.policy.window=[5, 30]"], ["ICU", "policy"]);
    assert_eq!(levels[..6], [0.0, 0.0, 0.0, 0.0, 1.0, 1.0]);
}

const RANGES: [&str; 4] = [
    "--set=levers.policy.trigger.on=[20, 400]",
    "--set=levers.policy.trigger.off=[10, 400]",
    "--set=goal.minimize='days + cases / 40'",
    "--set=goal.subject_to.beds='highest <= 250'",
];

#[test]
fn optimised_thresholds_match_a_grid() {
    let folder = scenario("rk4", 100, WARD);
    // The same rule written out by hand, with a grid of thresholds as its draws.
    let by_hand = WARD
        .split("[levers")
        .next()
        .unwrap()
        .replace("R[policy]", "if(on, 0.4, 2)")
        .replace("policy == 'measures'", "on");
    let by_hand = by_hand.replace("start = 10,", "start = 10, high = 1, low = 1,")
        + "define.held = 'lag(on * (held + 1), 0)'\n"
        + "define.on = 'ICU > high or (held > 0 and (held < 14 or ICU >= low))'";
    let grid = scenario("difference", 100, &by_hand);
    let pairs = (20..=400).flat_map(|high| (10..=high).map(move |low| format!("{high},{low}\n")));
    grid.write("grid.csv", format!("high,low\n{}", pairs.collect::<String>()));
    let score = "--set=outcomes.score='if(highest <= 250, days + cases / 40, 1e9)'";
    let best =
        grid.outcomes(&["--draws=grid.csv", score, "--set=outcomes.best='quantile(score, 0)'"])["best"]
            .take();

    let flags = [&RANGES[..], &["--set=time.method=difference"]].concat();
    let found = folder.json(&[&["solve", ".", "--out=out"], &flags[..]].concat());
    assert_eq!((&found["status"], &found["bound"]), (&"feasible".into(), &Value::Null));
    assert_close(&found["value"], number(&best), 1e-12, "the best thresholds");
    for plan in ["--plan=out/result.json", "--plan=out/plan.csv"] {
        assert_eq!(folder.json(&[&["simulate", ".", plan], &flags[..]].concat())["value"], found["value"]);
    }
    assert_eq!(found["against_calendar"]["judged_on"], "the same draw");
    assert_eq!(found["against_calendar"]["calendar"]["constraints"]["beds"]["holds"], true);
}

#[test]
fn a_rule_beats_a_calendar_when_the_start_is_uncertain() {
    let folder = scenario("difference", 70, WARD);
    // The smallest of these outbreaks need no measures, and the largest need them at once.
    let starts = (0..48).map(|at| format!("{}\n", 0.001 * 1.275_f64.powi(at)));
    folder.write("draws.csv", starts.fold("start\n".to_owned(), |text, row| text + &row));
    let flags = [
        &RANGES[..2],
        &["--draws=draws.csv", "--set=goal.minimize='days + highest / 10'", "--set=levers.policy.every=7"],
    ]
    .concat();
    let solve = |more: &[&str]| folder.json(&[&["solve", ".", "--out=out"], &flags[..], more].concat());
    let [apart, halved] = [&["--search-draws=16"][..], &[]].map(solve);
    for (result, ground, draws) in [(&apart, "other draws", 32), (&halved, "half of the draws", 24)] {
        let both = &result["against_calendar"];
        assert_eq!((&both["judged_on"], &both["draws"]), (&ground.into(), &draws.into()));
        assert!(
            number(&both["rule"]["value"]) + 2.0 * number(&both["standard_error"])
                < number(&both["calendar"]["value"]),
            "{both}"
        );
    }
    assert_eq!(apart["against_calendar"]["rule"]["value"], apart["held_out"]["value"]);
    let again = folder.json(&[&["simulate", ".", "--plan=out/result.json"], &flags[..]].concat());
    assert_close(&again["value"], number(&halved["value"]), 1e-12, "simulated again");
}

#[test]
fn the_city_s_rule_is_told_in_words_and_simulates_back() {
    let (folder, city) = (Folder::new(), example("alert-levels"));
    let flags = ["--runs=2", "--set=time.substeps=1", "--set=levers.alert.every=14", "--seed=3"];
    let printed = folder.run(&[&["solve", &city, "--out=out"], &flags[..]].concat()).out();
    assert_mentions(
        &printed,
        &[
            "Watch daily admissions",
            "Start “lockdown” above",
            "only every 14 days",
            "1,000 runs that neither",
        ],
    );
    let page = folder.read("out/report.html");
    let parts = [
        "The best rule found",
        "<li>Start “lockdown” above",
        "The signal: daily admissions",
        "All 2 runs, by the share",
    ];
    assert_mentions(&page, &parts);
    assert_mentions(
        &page,
        &["Against a calendar", "1,000 runs that neither", "The best fixed calendar found"],
    );
    // Beds are drawn against their limit, and the thresholds are not drawn as dials.
    assert!(page.contains("</i>Limit</li>") && !page.contains("alert.on."));
    let found: Value = serde_json::from_str(&folder.read("out/result.json")).unwrap();
    let again = folder.json(&[&["simulate", &city, "--plan=out/result.json"], &flags[..]].concat());
    assert_eq!((&again["value"], &again["triggers"]), (&found["value"], &found["triggers"]));
}

#[test]
fn a_trigger_that_makes_no_sense_is_refused() {
    let folder = scenario("rk4", 20, &format!("dimensions.age = ['young', 'old']\n{WARD}"));
    let refused = |setting: &str, parts: &[&str]| {
        folder.assert_refused(&[&format!("--set=levers.policy.{setting}")], parts)
    };
    refused("trigger.off=200", &["`off` cannot lie above `on`"]);
    refused("trigger.on=[300, 200]", &["lowest and the highest"]);
    refused("trigger.on={ open = 5 }", &["first level has no threshold"]);
    refused("trigger.delya=2", &["delay"]);
    refused("trigger.delay=1000", &["from 0 to 400"]);
    refused("trigger.signal='peak(ICU)'", &["known only after"]);
    refused("trigger.signal=\"ICU * (age == 'old')\"", &["varies over `age`"]);
    refused("trigger.signal='reproduction_number()'", &["lag("]);
    refused("trigger.signal='log(-ICU)'", &["not a number"]);
    refused("max_total=5", &["return to `open`"]);
    for command in [&["solve", ".", "--method=bound"][..], &["replan", "."]] {
        assert_mentions(
            &folder.refusal(&[command, &["--set=goal.minimize=days"]].concat()),
            &["has a trigger"],
        );
    }
}

#[test]
fn given_rules_are_swept_compared_and_drawn_for_each_region() {
    let goal = "goal = { minimize = 'sum(days)', subject_to.beds = 'highest <= 200' }";
    let folder = scenario("rk4", 60, &format!("dimensions.region = ['north', 'south']\n{goal}\n{WARD}"));
    // With nothing to choose, a rule that breaks a limit still has its figures.
    let swept = folder.json(&["sweep", ".", "--vary=levers.policy.trigger.on=100,300"]);
    assert_eq!((&swept["run"], &swept["points"][1]["status"]), (&"simulate".into(), &"violated".into()));

    let eager = "--set=variants.eager={ 'levers.policy.trigger.on' = 60 }";
    let printed = folder.run(&["compare", ".", "baseline", "baseline@eager", eager]).out();
    assert_mentions(&printed, &["above 100", "Under baseline@eager: policy follows this rule", "above 60"]);

    let regional = [
        "--set=levers.policy.over=region",
        "--set=parameters.limit={ over = 'region', values = [100, 300] }",
    ];
    let page = |on: &str| {
        folder.json(&[&["simulate", ".", "--out=out", on], &regional[..]].concat());
        folder.read("out/report.html")
    };
    assert_mentions(
        &page("--set=levers.policy.trigger.on=80"),
        &["The rule gives", "this rule in each region"],
    );
    let parts =
        ["a different rule in each region", "above 300", "The signal: ICU, south", "measures starts (300)"];
    assert_mentions(&page("--set=levers.policy.trigger.on=limit"), &parts);
}
