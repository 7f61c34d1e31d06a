//! Calibration, scores and forecasts.

mod files;
mod forecasts;
mod methods;
mod mobility;
mod stopping;

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Poisson};

use crate::support::Folder;

const OUTBREAK: &str = r#"
format = 1
time = { start = 2020-03-01, steps = 42, method = "difference" }

[parameters]
beta = { prior = "uniform(0.3, 0.6)" }
gamma = { prior = "uniform(0.1, 0.25)" }

[compartments]
S = 9980
I = 20

[flows]
infection = { from = "S", to = "I", amount = "beta * S * I / 10000", infection = true }
recovery = { from = "I", rate = "gamma" }

[observations.cases]
model = "infection"
file = "cases.csv"

[fit]
particles = 100
generations = 6
starts = 4
draws = 200
chains = 4
warmup = 100
samples = 100

[variants.counts]
"observations.cases.likelihood" = "poisson"
"#;

/// The daily infections of [`OUTBREAK`].
fn infections(beta: f64, gamma: f64) -> Vec<f64> {
    let (mut susceptible, mut ill) = (9980.0, 20.0);
    let day = |_| {
        let new = beta * susceptible * ill / 10000.0;
        (susceptible, ill) = (susceptible - new, ill + new - gamma * ill);
        new
    };
    (0..42).map(day).collect()
}

fn counted(means: &[f64], random: &mut ChaCha8Rng) -> Vec<f64> {
    means.iter().map(|mean| Poisson::new(*mean).unwrap().sample(random)).collect()
}

/// The date of a day, counted from 0 on 1 March 2020.
fn date(day: usize) -> String {
    (jiff::civil::date(2020, 3, 1) + jiff::SignedDuration::from_hours(24 * day as i64)).to_string()
}

fn dated(column: &str, rows: impl IntoIterator<Item = (usize, f64)>) -> String {
    let rows = rows.into_iter().map(|(day, value)| format!("{},{value}\n", date(day)));
    format!("date,{column}\n{}", rows.collect::<String>())
}

fn outbreak_with(cases: &[f64]) -> Folder {
    let folder = Folder::with(OUTBREAK);
    folder.write("cases.csv", dated("cases", cases.iter().copied().enumerate()));
    folder
}

/// Counts from a `beta` of 0.45 and a `gamma` of 0.15.
fn outbreak() -> Folder {
    outbreak_with(&counted(&infections(0.45, 0.15), &mut ChaCha8Rng::seed_from_u64(1)))
}

impl Folder {
    /// The JSON of fitting this folder's scenario, with flags that hold no spaces.
    #[track_caller]
    fn fit(&self, flags: &str) -> serde_json::Value {
        self.json(&fit_command(flags))
    }

    fn rows(&self, name: &str) -> Vec<BTreeMap<String, String>> {
        csv::Reader::from_path(self.path(name)).unwrap().deserialize().map(Result::unwrap).collect()
    }

    fn column(&self, name: &str, heading: &str) -> Vec<f64> {
        self.rows(name).iter().map(|row| row[heading].parse().unwrap()).collect()
    }
}

fn fit_command(flags: &str) -> Vec<&str> {
    ["fit", "."].into_iter().chain(flags.split_whitespace()).collect()
}
