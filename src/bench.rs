//! Timing hooks for `bench/`. Not a supported interface.

use std::hint::black_box;
use std::time::Instant;

use crate::Scenario;
use crate::engine::kernel::Kernel;
use crate::engine::lanes::{Lanes, WIDTH};
use crate::engine::structure::Structure;
use crate::error::{Error, Result};
use crate::model::LIMIT_TOLERANCE;
use crate::model::lever::{Level, Rules};

/// Whole runs of one unit in a second, on one thread: on one lane, and on all the lanes.
pub fn runs_per_second(scenario: &Scenario) -> Result<[f64; 2]> {
    let (model, _) = scenario.compile()?;
    let goal = model.goal.as_ref().ok_or_else(|| Error::input("the scenario has no goal"))?;
    let kernel = Kernel::lower(&Structure::find(&model, goal.node), goal.sign(), LIMIT_TOLERANCE)?;
    let rules = kernel.rules(&model, 0);
    Ok([rate::<1>(&kernel, &rules), rate::<WIDTH>(&kernel, &rules)])
}

/// The best of several timings. Each includes loading every plan's levels.
fn rate<const W: usize>(kernel: &Kernel, rules: &[&Rules]) -> f64 {
    let levels: Vec<Level> =
        (0..W * kernel.steps).map(|at| (at * 7 / 5 % rules[0].levels.len()) as Level).collect();
    let mut lanes = Lanes::<W>::new(kernel);
    let timing = |_| {
        let (started, mut runs) = (Instant::now(), 0);
        while started.elapsed().as_millis() < 50 {
            for _ in 0..16 {
                lanes.run(
                    0,
                    rules,
                    W,
                    |plan, _, step| levels[step * W + plan],
                    |lanes| _ = black_box(lanes.gain(0)),
                );
            }
            runs += 16 * W;
        }
        runs as f64 / started.elapsed().as_secs_f64()
    };
    (0..9).map(timing).fold(0.0, f64::max)
}
