//! Limits, Ctrl-C, checkpoints and `--resume`.

use super::{fit_command, outbreak};
use crate::support::{Folder, assert_mentions, number};

/// It would go on for many minutes.
const ENDLESS: &str = "--set fit.generations=false --set fit.threshold=1 --set fit.particles=2000 \
                       --set time.method=rk4 --set time.substeps=200 --out out";

fn assert_last_generation_is_kept(folder: &Folder, result: &serde_json::Value, stopped: &str) {
    assert_eq!(result["stopped"], stopped);
    assert_mentions(&result["warnings"].to_string(), &["the threshold 1 was not reached", stopped]);
    let distances = folder.column("out/draws.csv", "distance");
    assert!(distances.iter().all(|distance| *distance <= number(&result["diagnostics"]["threshold"])));
}

#[test]
fn a_threshold_that_cannot_be_reached_ends_at_the_time_limit() {
    let folder = outbreak();
    assert_last_generation_is_kept(&folder, &folder.fit(&format!("{ENDLESS} --time-limit 1")), "time limit");
}

#[test]
fn without_a_time_limit_it_ends_by_itself() {
    let result = outbreak().fit("--set fit.generations=false --set fit.threshold=1");
    assert_ne!(result["stopped"], "time limit");
    assert_mentions(&result["warnings"].to_string(), &["the threshold 1 was not reached"]);
}

#[test]
fn with_no_time_at_all_each_method_gives_draws_and_a_warning() {
    for method in ["abc", "best", "mcmc"] {
        let result = outbreak().fit(&format!("--variant counts --method {method} --time-limit 0 --out out"));
        assert_eq!(result["stopped"], "time limit");
        assert_mentions(&result["warnings"].to_string(), &["stopped before it had finished"]);
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_the_last_whole_generation() {
    use std::process::{Command, Stdio};

    let folder = outbreak();
    let mut child =
        folder.command(&fit_command(ENDLESS)).arg("--json").stdout(Stdio::piped()).spawn().unwrap();
    while !folder.path("out/checkpoint.json").exists() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    assert!(
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success()
    );
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(0));
    assert_last_generation_is_kept(&folder, &serde_json::from_slice(&output.stdout).unwrap(), "interrupted");
    assert_eq!(folder.rows("out/draws.csv").len(), 2000);
}

#[test]
fn two_generations_and_two_more_are_the_same_as_four() {
    let folder = outbreak();
    for sampler in ["smc", "pmc"] {
        let run =
            |flags: &str| folder.fit(&format!("--set fit.sampler={sampler} --set fit.generations={flags}"));
        run("2 --out parts");
        let (resumed, whole) = (run("4 --out parts --resume"), run("4 --out whole"));
        assert_eq!(resumed["diagnostics"], whole["diagnostics"]);
        assert_eq!(folder.read("parts/draws.csv"), folder.read("whole/draws.csv"));
    }
}

#[test]
fn a_stored_checkpoint_of_format_1_is_resumed() {
    let folder = outbreak();
    let stored = include_str!("checkpoint-1.json");
    folder.write("out/checkpoint.json", stored);
    let result = folder.fit("--set fit.particles=10 --set fit.generations=3 --seed 7 --out out --resume");
    let stored: serde_json::Value = serde_json::from_str(stored).unwrap();
    let generations = result["diagnostics"]["generations"].as_array().unwrap();
    assert_eq!(
        (generations.len(), &generations[..2]),
        (3, &stored["state"]["history"].as_array().unwrap()[..])
    );
}

#[test]
fn a_checkpoint_of_another_fit_is_refused_and_kept() {
    let folder = outbreak();
    folder.fit("--set fit.generations=2 --out out");
    let saved = folder.read("out/checkpoint.json");
    for (flags, part) in [
        ("--set parameters.extra={prior='uniform(0,1)'}", "another scenario"),
        ("--set compartments.I=21", "checkpoint"),
        ("--until 2020-03-20", "checkpoint"),
        ("--seed 1", "seed"),
        ("--method best", "only `abc`"),
    ] {
        assert_mentions(&folder.refusal(&fit_command(&format!("--out out --resume {flags}"))), &[part]);
        assert_eq!(folder.read("out/checkpoint.json"), saved);
    }
    assert_mentions(&folder.refusal(&fit_command("--out none --resume")), &["checkpoint.json", "afresh"]);
    for (text, part) in
        [(&saved[..100], "not valid JSON"), ("{\"format\":2}", "newer"), ("{\"format\":1}", "damaged")]
    {
        folder.write("out/checkpoint.json", text);
        assert_mentions(&folder.refusal(&fit_command("--out out --resume")), &[part]);
    }
}
