//! Models whose people move by chance. Every test is seeded, and allows four standard errors or so.

use serde_json::Value;

use crate::support::{Folder, assert_close, assert_mentions, example, number, scenario};

const SIR: &str = r#"
parameters = { N = 1000, I0 = 1, beta = { value = 2, prior = "uniform(0.5, 4)" }, gamma = 1 }
compartments = { S = "N - I0", I = "I0", R = 0 }
flows.infection = { from = "S", to = "I", amount = "beta * S * I / N", infection = true }
flows.recovery = { from = "I", to = "R", rate = "gamma" }
outcomes.cases = "total(infection)"
"#;

/// Each run's value of an outcome, from the `outcomes.csv` that `out` holds.
fn by_run(folder: &Folder, outcome: &str) -> Vec<f64> {
    let mut table = csv::Reader::from_path(folder.path("out/outcomes.csv")).unwrap();
    let column = table.headers().unwrap().iter().position(|heading| heading == outcome).unwrap();
    table.records().map(|row| row.unwrap()[column].parse().unwrap()).collect()
}

#[track_caller]
fn assert_within(found: &Value, expected: f64, distance: f64) {
    assert!((number(found) - expected).abs() <= distance, "{found}, expected {expected}");
}

#[test]
fn one_case_with_r0_of_two_dies_out_half_the_time() {
    let folder = scenario(
        "stochastic",
        12,
        &format!("time.substeps = 100\n{SIR}outcomes.minor = 'probability(cases < 30)'"),
    );
    assert_within(&folder.outcomes(&["--runs=4000"])["minor"], 0.5, 0.03);
    let town =
        Folder::new().json(&["simulate", &example("imported-outbreak"), "--variant=one-case", "--runs=2000"]);
    assert_within(&town["outcomes"]["dies_out"], 0.5, 0.05);
}

#[test]
fn the_mean_of_a_large_population_approaches_the_ode() {
    let folder = scenario("stochastic", 8, &format!("{SIR}outcomes.midway = 'final(I, to = 3)'"));
    let large = ["--set=N=1e7", "--set=I0=1e5"];
    let ode = folder.outcomes(&[&large[..], &["--set=time.method=rk4", "--set=time.substeps=50"]].concat());
    let error = |substeps: &str| {
        let mean = folder.outcomes(&[&large[..], &["--runs=64", substeps]].concat());
        ["cases", "midway"].map(|name| (number(&mean[name]) / number(&ode[name]) - 1.0).abs())
    };
    let (coarse, fine) = (error("--set=time.substeps=20"), error("--set=time.substeps=400"));
    assert!((0..2).all(|at| fine[at] < 0.002 && fine[at] < coarse[at] / 4.0), "{coarse:?} then {fine:?}");
}

/// By the chain of infections and recoveries, which has no time in it.
fn exact_final_sizes(people: usize, r0: f64) -> Vec<f64> {
    let (mut reached, mut sizes) = (vec![vec![0.0; people + 2]; people], vec![0.0; people]);
    reached[people - 1][1] = 1.0;
    for susceptible in (0..people).rev() {
        let odds = r0 * susceptible as f64 / people as f64;
        for infectious in (1..=people - susceptible).rev() {
            let mass = reached[susceptible][infectious];
            reached[susceptible][infectious - 1] += mass / (1.0 + odds);
            if susceptible > 0 {
                reached[susceptible - 1][infectious + 1] += mass * odds / (1.0 + odds);
            }
        }
        sizes[people - 1 - susceptible] = reached[susceptible][0];
    }
    sizes
}

#[test]
fn final_sizes_among_twenty_approach_the_exact_distribution() {
    let (exact, folder) = (exact_final_sizes(20, 2.0), scenario("stochastic", 16, SIR));
    let at_most = (0..20).map(|size| format!("--set=outcomes.to{size}='probability(cases <= {size})'"));
    let distance = |substeps: u32| {
        let flags: Vec<String> = at_most.clone().chain([format!("--set=time.substeps={substeps}")]).collect();
        let flags: Vec<&str> =
            flags.iter().map(String::as_str).chain(["--set=N=20", "--runs=20000"]).collect();
        let found = folder.outcomes(&flags);
        let gap = |size: usize| number(&found[format!("to{size}")]) - exact[..=size].iter().sum::<f64>();
        (0..20).map(|size| gap(size).abs()).fold(0.0, f64::max)
    };
    let distances = [1, 8, 100].map(distance);
    assert!(distances[0] > 3.0 * distances[1] && distances[1] > 2.0 * distances[2], "{distances:?}");
    assert!(distances[2] < 0.012, "{distances:?}");
}

#[test]
fn people_stay_whole_and_none_is_lost_whatever_the_flows() {
    let folder = scenario(
        "stochastic",
        6,
        r#"
time.substeps = 7
dimensions = { place = ["a", "b", "c"], age = ["young", "old"] }
parameters.roads = { over = ["place", "place"], values = [[0, 3, 1], [0.5, 0, 0], [2, 2, 0]] }
compartments = { S = { initial = 50, over = ["place", "age"] }, V = 0, D = 0, Count = 0 }
[flows]
doses = { from = "S", to = "V", amount = 600 }
death = { from = "S", to = "D", rate = 40 }
back = { from = "V", to = "S", rate = 2 }
travel = { from = "V", rate = "roads", along = "place" }
ageing = { from = "V", rate = 0.7, along = "age" }
birth = { to = "S", amount = 1.5 }
counting = { to = "Count", amount = "sum(death) + sum(birth)" }
[outcomes]
lost = "initial(sum(S)) + total(sum(birth)) - final(sum(S + V + D))"
miscounted = "final(Count) - final(sum(D)) - total(sum(birth))"
broken = "peak(sum(abs(V - floor(V)) + abs(S - floor(S))))"
least = "-peak(max(-min(S, V)))"
moved = "total(sum(travel @ 1))"
"#,
    );
    // Three runs are left to the reference evaluator, and many go on lanes.
    let moved = ["--runs=3", "--runs=100"].map(|runs| {
        assert_eq!(folder.json(&["simulate", ".", runs, "--out=out"])["status"], "feasible");
        for outcome in ["lost", "miscounted", "broken", "least"] {
            assert!(by_run(&folder, outcome).iter().all(|value| *value == 0.0), "{outcome}");
        }
        by_run(&folder, "moved")
    });
    assert!(moved[1].iter().all(|people| *people > 0.0 && people.fract() == 0.0));
    assert_eq!(moved[0], moved[1][..3]);
}

#[test]
fn competing_exits_and_destinations_are_one_multinomial() {
    let folder = scenario(
        "stochastic",
        1,
        r#"
dimensions.place = ["a", "b", "c"]
parameters.roads = { over = ["place", "place"], values = [[0, 0.3, 0.9], [0, 0, 0], [0, 0, 0]] }
compartments = { X = "100 * (place == 'a')", A = 0, B = 0, C = 0 }
flows.first = { from = "X", to = "A", rate = 0.4 }
flows.travel = { from = "X", rate = "roads", along = "place" }
flows.second = { from = "X", to = "B", rate = 0.4 }
flows.arrival = { to = "C", amount = 3 }
[outcomes]
X = "final(X)"
a = "total(sum(first))"
b = "total(sum(second))"
covariance = "mean(a * b) - mean(a) * mean(b)"
c = "total(arrival)"
variance = "mean(c * c) - mean(c) ^ 2"
"#,
    );
    let (found, each) = (folder.outcomes(&["--runs=20000"]), (1.0 - (-2.0_f64).exp()) / 2.0);
    for (value, rate) in
        [(&found["a"], 0.4), (&found["b"], 0.4), (&found["X"]["b"], 0.3), (&found["X"]["c"], 0.9)]
    {
        assert_within(value, 100.0 * rate * each, 0.14);
    }
    assert_within(&found["covariance"], -100.0 * (0.4 * each).powi(2), 0.4);
    assert_within(&found["c"], 3.0, 0.05);
    assert_within(&found["variance"], 3.0, 0.13);
}

#[test]
fn a_seed_gives_the_same_runs_on_any_number_of_threads() {
    let (folder, town) = (Folder::new(), example("imported-outbreak"));
    let files = |flags: &[&str]| {
        let plan = folder.json(&[&["solve", &town, "--runs=50", "--out=out"], flags].concat())["plan"].take();
        (plan, folder.read("out/outcomes.csv"), folder.read("out/trajectory.csv"))
    };
    let first = files(&["--seed=5", "--threads=1"]);
    assert!(first == files(&["--seed=5", "--threads=3"]));
    assert!(first.1 != files(&["--seed=6"]).1);
}

#[test]
fn plans_meet_the_same_luck() {
    let folder = scenario(
        "stochastic",
        10,
        &format!("time.substeps = 4\n{}", SIR.replace("beta * S", "beta * open * S")),
    );
    let cases = |open: &str| {
        let dial = format!("--set=levers.open={{ between = [0, 1], baseline = {open} }}");
        folder.json(&["simulate", ".", &dial, "--out=out"]);
        by_run(&folder, "cases")
    };
    let (usual, careful) = (cases("1"), cases("0.99"));
    // With luck of their own, half of the pairs would differ in whether the outbreak takes off.
    assert!(usual.iter().zip(&careful).filter(|(a, b)| (**a > 50.0) != (**b > 50.0)).count() < 10);
    assert!(usual.iter().sum::<f64>() > careful.iter().sum());
}

#[test]
fn a_search_finds_the_best_of_all_plans_and_proves_nothing() {
    let (folder, town) = (Folder::new(), example("imported-outbreak"));
    let flags = [
        "--runs=40",
        "--set=time.substeps=2",
        "--set=large=300",
        "--set=levers.tracing.every=13",
        "--set=goal.minimize='tracer_days + 5 * cases'",
    ];
    let solve = |more: &[&str]| folder.json(&[&["solve", &town], &flags[..], more].concat());
    let (all, found) = (
        solve(&["--method=enumerate"]),
        solve(&["--out=out", "--set=levers.idle={ between = [0, 1], every = 90 }"]),
    );
    assert_mentions(found["method"].as_str().unwrap(), &["direct search"]);
    assert_eq!(found["value"], all["value"]);
    for result in [&all, &found] {
        assert_eq!((&result["status"], &result["bound"]), (&"feasible".into(), &Value::Null));
        assert_eq!(result["held_out"]["draws"], 1000);
    }
    let again = ["--plan=out/result.json", "--set=levers.idle={ between = [0, 1], every = 90 }"];
    let again = folder.json(&[&["simulate", &town], &flags[..], &again].concat());
    assert_close(&again["value"], number(&found["value"]), 1e-12, "simulated again");

    let hopeless = folder.json_with_code(&["solve", &town, "--runs=40", "--set=large=0"], 3);
    assert_eq!(hopeless["status"], "unknown");
}

#[test]
fn doses_go_where_the_outbreak_is() {
    let folder = scenario(
        "stochastic",
        10,
        r#"
dimensions.town = ["calm", "struck", "quiet"]
compartments = { S = 500, I = "10 * (town == 'struck')", R = 0 }
flows.infection = { from = "S", to = "I", rate = "I / 500" }
flows.recovery = { from = "I", to = "R", rate = 0.5 }
flows.vaccination = { from = "S", to = "R", amount = "10 * teams" }
levers.teams = { share = 4, over = "town", integer = true, once = true }
goal.minimize = "total(sum(infection))"
"#,
    );
    let plan = folder.json(&["solve", ".", "--runs=16"])["plan"].take();
    assert_eq!((&plan[1]["town"], number(&plan[1]["value"])), (&"struck".into(), 4.0));
}

#[test]
fn abc_recovers_a_rate_and_its_draws_are_shared_among_the_runs() {
    let folder = scenario("stochastic", 8, &format!("time.substeps = 8\n{SIR}"));
    folder.json(&["simulate", ".", "--set=I0=20", "--runs=1", "--out=out"]);
    let trajectory = folder.read("out/trajectory.csv");
    let rows = trajectory
        .lines()
        .map(|line| line.split(',').collect::<Vec<_>>())
        .filter(|row| row[1] == "infection");
    folder.write(
        "cases.csv",
        rows.fold("step,cases\n".to_owned(), |text, row| format!("{text}{},{}\n", row[0], row[2])),
    );
    let flags = ["--set=I0=20", "--set=observations.cases={ model = 'infection', file = 'cases.csv' }"];
    let settings = ["--set=fit.particles=200", "--set=fit.generations=8", "--out=fit"];
    let fit =
        |threads| folder.json(&[&["fit", ".", threads], &flags[..], &settings].concat())["parameters"].take();
    assert_eq!(fit("--threads=1"), fit("--threads=2"));
    assert_within(&fit("--threads=1")["beta"], 2.0, 0.3);
    assert_eq!(folder.json(&["simulate", ".", "--draws=fit/draws.csv", "--runs=300"])["draws"], 300);
    for method in ["--method=best", "--method=mcmc"] {
        let likelihood = "--set=observations.cases.likelihood=poisson";
        assert_mentions(
            &folder.refusal(&[&["fit", ".", method], &flags[..], &[likelihood]].concat()),
            &["stochastic", "abc"],
        );
    }
}

#[test]
fn a_coarse_step_is_warned_of() {
    let folder = scenario("stochastic", 20, SIR);
    let warnings = |substeps| folder.json(&["simulate", ".", "--runs=2", substeps])["warnings"].to_string();
    assert_mentions(&warnings("--set=time.substeps=1"), &["too coarse"]);
    assert_eq!(warnings("--set=time.substeps=50"), "[]");
}

#[test]
fn what_cannot_be_done_by_chance_is_refused() {
    let (folder, town) = (scenario("stochastic", 5, SIR), example("imported-outbreak"));
    folder.assert_refused(&["--set=N=1", "--set=I0=0.01"], &["whole people", "`S`"]);
    folder.assert_refused(&["--set=gamma=-1"], &["negative flow", "recovery"]);
    folder.assert_refused(&["--set=compartments.R={ initial = 0, next = 'R' }"], &["`next` needs"]);
    folder.assert_refused(&["--runs=0"], &["from 1 to"]);
    folder.assert_refused(&["--runs=5", "--set=time.method=rk4"], &["only a stochastic model"]);
    folder.assert_refused(&["--correct"], &["is stochastic"]);
    assert_mentions(
        &folder.json(&["simulate", ".", "--set=I0=2.4"])["warnings"].to_string(),
        &["rounded to whole"],
    );
    for command in [&["solve", &town, "--method=bound"][..], &["replan", &town]] {
        assert_mentions(&folder.refusal(command), &["is stochastic"]);
    }
}

/// Nothing in a page or a summary may say that something is proved.
#[track_caller]
fn assert_unproved(text: &str) {
    let denials = ["not proved", "nothing is proved", "no bound was proved"];
    let rest = denials.iter().fold(text.to_lowercase(), |text, own| text.replace(own, ""));
    assert!(!rest.contains("proved"), "{text}");
}

const QUICK_TOWN: [&str; 3] = ["--runs=40", "--set=time.substeps=2", "--out=out"];

#[test]
fn a_comparison_pairs_the_runs_of_a_simulation() {
    let (folder, town) = (Folder::new(), example("imported-outbreak"));
    let run =
        |command: &[&str]| folder.run(&[&[command[0], &town], &command[1..], &QUICK_TOWN[..]].concat()).out();
    let result = || serde_json::from_str::<Value>(&folder.read("out/result.json")).unwrap();
    folder.write("late.csv", "lever,from,to,value\ntracing,1,60,routine\ntracing,61,90,surge\n");
    let [usual, late] = [&["simulate"][..], &["simulate", "--plan=late.csv"]].map(|command| {
        run(command);
        by_run(&folder, "cases")
    });
    assert_unproved(&(run(&["solve"]) + &folder.read("out/report.html")));
    assert_mentions(&folder.read("out/report.html"), &["means over 40 runs", "1,000 more runs"]);
    let solved = result();

    let printed = run(&["compare", "baseline", "late.csv", "best"]);
    assert_mentions(&printed, &["of the runs", "best was tuned on these same runs"]);
    assert_unproved(&(printed + &folder.read("out/report.html")));
    let (compared, lower) = (result(), late.iter().zip(&usual).filter(|(a, b)| a < b).count());
    assert_within(&compared["differences"][0]["outcomes"]["cases"]["lower"], lower as f64 / 40.0, 1e-12);
    assert!(lower > 10 && late.iter().zip(&usual).all(|(a, b)| a <= b), "{late:?} {usual:?}");
    for field in ["plan", "outcomes", "held_out"] {
        assert_eq!(compared["plans"][2][field], solved[field]);
    }
    assert!(!compared["warnings"].to_string().contains("of the draws"));

    // The curve of new infections is of the people counted, and not of their rate.
    let curves = folder.read("out/curves.csv");
    let new = curves.lines().filter(|row| row.starts_with("baseline,") && row.contains("New infections"));
    let cases: f64 = new.map(|row| row.rsplit(',').nth(2).unwrap().parse::<f64>().unwrap()).sum();
    assert_close(&compared["plans"][0]["outcomes"]["cases"], cases, 1e-12, "the cases");
}

#[test]
fn every_point_of_a_sweep_meets_the_same_luck() {
    let (folder, town) = (Folder::new(), example("imported-outbreak"));
    let run = |command: &str, more: &[&str]| {
        folder.json(&[&[command, &town, "--seed=4"], &QUICK_TOWN[..], more].concat())
    };
    let swept = run("sweep", &["--vary=R0=1.5,2"]);
    assert_unproved(&folder.read("out/report.html"));
    assert_eq!(
        (&swept["points"][1]["status"], &swept["points"][1]["bound"]),
        (&"feasible".into(), &Value::Null)
    );
    assert_eq!(swept["points"][1]["outcomes"], run("solve", &[])["outcomes"]);
}

#[test]
fn rates_that_cancel_are_still_negative() {
    let folder =
        scenario("stochastic", 2, &format!("{SIR}flows.back = {{ from = 'I', to = 'S', rate = -1 }}"));
    folder.assert_refused(&[], &["negative flow", "back"]);
}

#[test]
fn a_supplied_state_is_rounded_to_whole_people() {
    let folder = scenario("stochastic", 3, &format!("{SIR}outcomes.all = 'final(S + I + R)'"));
    folder.write("state.csv", "variable,value\nS,10.4\nI,2.6\n");
    folder.json(&["simulate", ".", "--state=state.csv", "--set=beta=50", "--out=out"]);
    assert!(by_run(&folder, "all").iter().all(|people| *people == 13.0));
}

#[test]
fn a_limit_that_breaks_on_other_runs_is_told_with_the_answer() {
    let (folder, town) = (Folder::new(), example("imported-outbreak"));
    let found = folder.json(&["solve", &town, "--runs=1", "--set=time.substeps=1", "--out=out"]);
    assert_eq!(found["held_out"]["constraints"]["risk"]["holds"], false);
    let parts = ["On the runs searched, it keeps every limit", "and it breaks the limit “risk”"];
    assert_mentions(&folder.read("out/report.html"), &parts);
}

#[test]
fn births_into_one_age_replace_exactly_those_who_died() {
    for births in ["sum(death) * (age == 'young')", "if(age == 'young', sum(death), 0)"] {
        let body = format!(
            "
            dimensions.age = ['young', 'old']
            compartments.P = {{ over = 'age', initial = 500 }}
            flows = {{ death = {{ from = 'P', rate = 0.05 }}, birth = {{ to = 'P', amount = \"{births}\" }} }}
            outcomes.kept = 'probability(sum(final(P)) == 1000)'"
        );
        assert_eq!(scenario("stochastic", 20, &body).outcomes(&[])["kept"], 1.0, "{births}");
    }
}

#[test]
fn what_rounding_and_sampling_leave_out_is_warned_of() {
    let folder = scenario(
        "stochastic",
        5,
        "
        parameters.seed = 2.5
        compartments.I = 'seed'
        flows.recovery = { from = 'I', rate = 0.1 }
        outcomes.lost = 'initial(I) - final(I) - total(recovery * 2 / 2)'",
    );
    assert_eq!(folder.outcomes(&[])["lost"], 0.0);
    folder.write("draws.csv", "seed,weight\n1,0.999\n0.2,0.001");
    let warnings =
        |flags: &[&str]| folder.json(&[&["simulate", "."], flags].concat())["warnings"].to_string();
    assert_mentions(
        &warnings(&["--draws=draws.csv"]),
        &["1 of the 2 draws get no run", "each draw's initial values"],
    );
    assert_mentions(&warnings(&["--set=seed=0.3", "--set=compartments.other=9"]), &["rounded to nobody"]);
    assert_mentions(
        &warnings(&["--set=outcomes.busy=total(recovery >= 2)"]),
        &["`recovery >= 2`", "step_mean"],
    );
    assert!(!warnings(&["--set=outcomes.busy=total(step_mean(recovery) >= 2)"]).contains("step_mean"));
}
