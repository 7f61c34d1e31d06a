//! The time limit, the memory limit and Ctrl-C each give the best plan so far.

use serde_json::Value;

use crate::support::{Folder, assert_close, example, number};

/// The optimum under two changes, which the optimum under more cannot be worse than.
const A_FEASIBLE_VALUE: f64 = 0.5950538;

/// Far too many plans to try, and a model whose bounds take long to tighten.
fn hard(flags: &[&str]) -> Vec<String> {
    let common = [
        "solve",
        &example("sir-lockdown"),
        "--set=levers.policy.max_changes=30",
        "--set=time.substeps=40",
        "--gap=0",
        "--out=best",
    ];
    common.iter().chain(flags).map(|word| word.to_string()).collect()
}

fn assert_usable(folder: &Folder, result: &Value, stopped: &str) {
    assert_eq!([&result["status"], &result["stopped"]], ["feasible", stopped]);
    assert!(result["bound"].as_f64().is_none_or(|bound| bound <= A_FEASIBLE_VALUE));
    let mut simulate = hard(&["--plan=best/plan.csv"]);
    simulate[0] = "simulate".to_owned();
    simulate.retain(|word| !word.starts_with("--gap") && !word.starts_with("--out"));
    let again = folder.json(&simulate);
    assert_eq!(again["status"], "feasible");
    assert_close(&again["value"], number(&result["value"]), 0.0, "the saved plan");
}

#[test]
fn the_time_limit_keeps_the_best_plan() {
    let folder = Folder::new();
    for (limit, method) in [("0", "auto"), ("0.3", "auto"), ("0.2", "enumerate"), ("0.2", "restrict")] {
        assert_usable(
            &folder,
            &folder.json(&hard(&["--time-limit", limit, "--method", method])),
            "time limit",
        );
    }
}

#[test]
fn the_memory_limit_keeps_the_best_plan() {
    let folder = Folder::new();
    assert_usable(&folder, &folder.json(&hard(&["--memory-limit=1", "--time-limit=600"])), "memory limit");
}

#[test]
fn with_no_plan_found_and_none_ruled_out_the_status_is_unknown() {
    let result = Folder::new()
        .json_with_code(&hard(&["--time-limit=0", "--set=goal.subject_to.few=infections <= 0.7"]), 3);
    assert_eq!([&result["status"], &result["stopped"]], ["unknown", "time limit"]);
    assert_eq!(result["plan"].as_array().unwrap().len(), 0);
}

#[cfg(target_os = "linux")]
#[test]
fn ctrl_c_keeps_the_best_plan() {
    use std::process::{Command, Stdio};

    let folder = Folder::new();
    let child =
        folder.command(&hard(&["--time-limit=600", "--json"])).stdout(Stdio::piped()).spawn().unwrap();
    // The handler's own thread shows that the program is ready for the signal.
    let threads = || std::fs::read_dir(format!("/proc/{}/task", child.id())).unwrap().count();
    while threads() < 3 {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    assert!(
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success()
    );
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(0));
    assert_usable(&folder, &serde_json::from_slice(&output.stdout).unwrap(), "interrupted");
}
