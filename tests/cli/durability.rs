//! A process that is killed, or cannot write, loses nothing and leaves no file half written.

#![cfg(unix)]

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::support::{Folder, Run, assert_mentions, scenario};

fn towns(count: usize) -> Folder {
    let body = format!(
        "
        dimensions.town = {:?}
        parameters.beta = {{ value = 0.3, prior = 'uniform(0.1, 1)' }}
        compartments = {{ S = {{ over = 'town', initial = 990 }}, I = {{ over = 'town', initial = 10 }} }}
        flows.new = {{ from = 'S', to = 'I', rate = 'beta * I / 1000' }}
        observations.ill = {{ model = 'sum(I)', file = 'ill.csv' }}
        outcomes.cases = 'sum(total(new))'",
        Vec::from_iter(0..count)
    );
    let folder = scenario("difference", 100, &body);
    folder.write("ill.csv", "step,ill\n5,30\n10,120");
    folder
}

/// The files that a user would see, without those still being written.
fn finished(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let files = std::fs::read_dir(folder).into_iter().flatten().map(|own| own.unwrap().path());
    let named = files.map(|path| (path.file_name().unwrap().to_str().unwrap().to_owned(), path));
    let shown = named.filter(|(name, path)| !name.starts_with('.') && path.is_file());
    shown.map(|(name, path)| (name, std::fs::read(path).unwrap())).collect()
}

/// Kills the command as soon as `is_time` holds, which must be before it ends.
fn kill_when(folder: &Folder, arguments: &[&str], is_time: impl Fn() -> bool) {
    let mut child = folder.command(arguments).stdout(Stdio::null()).spawn().unwrap();
    let started = Instant::now();
    while !is_time() && started.elapsed() < Duration::from_secs(120) {
        assert!(child.try_wait().unwrap().is_none(), "it ended before it could be killed");
        std::thread::sleep(Duration::from_millis(1));
    }
    child.kill().and_then(|()| child.wait()).unwrap();
}

#[test]
fn a_kill_while_results_are_written_leaves_the_earlier_ones() {
    let folder = towns(3000);
    folder.json(&["simulate", ".", "--set=time.steps=10", "--out=out"]);
    let earlier = finished(&folder.path("out"));
    let is_writing = || std::fs::read_dir(folder.path("out")).unwrap().count() > earlier.len();
    kill_when(&folder, &["simulate", ".", "--out=out"], is_writing);
    assert!(finished(&folder.path("out")) == earlier);
}

#[test]
fn a_write_that_fails_leaves_the_earlier_results_and_still_prints_the_new() {
    let folder = towns(100);
    folder.json(&["simulate", ".", "--set=time.steps=10", "--out=out", "--xlsx=out/all.xlsx"]);
    let earlier = finished(&folder.path("out"));
    // Past this size a write fails, as on a full disk.
    let script = "trap '' XFSZ; ulimit -f 40; exec \"$0\" simulate . --out=out --xlsx=out/all.xlsx";
    let mut command = Command::new("sh");
    let run = Run(command
        .args(["-c", script, env!("CARGO_BIN_EXE_epiplan")])
        .current_dir(folder.path(""))
        .output()
        .unwrap());
    assert_eq!(run.code(), 1, "{}", run.err());
    assert_mentions(&run.err(), &["cannot write out/trajectory.csv"]);
    assert!(!run.err().contains("panic"), "{}", run.err());
    assert_mentions(&run.out(), &["cases"]);
    assert!(finished(&folder.path("out")) == earlier);
    assert_eq!(std::fs::read_dir(folder.path("out")).unwrap().count(), earlier.len());
}

#[test]
fn a_killed_fit_and_a_killed_sweep_resume_to_the_same_result() {
    let folder = towns(20);
    let fit =
        ["fit", ".", "--method=abc", "--set=fit.generations=12", "--set=fit.particles=200", "--threads=1"];
    kill_when(&folder, &[&fit[..], &["--out=fit"]].concat(), || folder.path("fit/checkpoint.json").exists());
    assert!(!folder.path("fit/result.json").exists());
    let resumed = folder.json(&[&fit[..], &["--out=fit", "--resume"]].concat());
    assert_eq!(resumed["parameters"], folder.json(&fit)["parameters"]);

    let sweep = ["sweep", ".", "--vary=beta=0.1..0.5:0.01", "--threads=1"];
    kill_when(&folder, &[&sweep[..], &["--out=sweep"]].concat(), || {
        !finished(&folder.path("sweep/points")).is_empty()
    });
    let resumed = folder.json(&[&sweep[..], &["--out=sweep", "--resume"]].concat());
    assert!((1..41).contains(&resumed["resumed"].as_u64().unwrap()));
    folder.json(&[&sweep[..], &["--out=whole"]].concat());
    assert_eq!(folder.read("sweep/sweep.csv"), folder.read("whole/sweep.csv"));
}
