//! Time series, observations and published files.

mod filters;
mod inputs;
mod published;
mod regrouping;

use crate::support::{Folder, number, scenario};

/// A scenario whose other lines are `body`, with nothing to simulate.
fn reading(steps: usize, body: &str) -> Folder {
    scenario("difference", steps, &format!("compartments.X = 1\n{body}"))
}

/// The value of each expression, as an outcome of the folder's scenario.
#[track_caller]
fn values(
    folder: &Folder,
    flags: &[&str],
    expressions: impl IntoIterator<Item = impl AsRef<str>>,
) -> Vec<f64> {
    let outcome =
        |(at, text): (usize, _)| format!("--set=outcomes.case{at}={:?}", AsRef::<str>::as_ref(&text));
    let settings: Vec<String> = expressions.into_iter().enumerate().map(outcome).collect();
    let outcomes =
        folder.outcomes(&[flags, &settings.iter().map(String::as_str).collect::<Vec<_>>()].concat());
    (0..settings.len()).map(|at| number(&outcomes[format!("case{at}")])).collect()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_near = |(x, y): (&f64, &f64)| (x - y).abs() <= tolerance * y.abs().max(1.0);
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_near),
        "{found:?}, expected {expected:?}"
    );
}

fn warnings(folder: &Folder, flags: &[&str]) -> String {
    folder.json(&[&["simulate", "."], flags].concat())["warnings"].to_string()
}
