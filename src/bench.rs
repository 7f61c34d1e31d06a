//! Timing hooks for `bench/`. Not a supported interface.

use std::hint::black_box;
use std::time::Instant;

use rand::distr::Open01;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::Scenario;
use crate::engine::kernel::Kernel;
use crate::engine::lanes::{Lanes, WIDTH};
use crate::engine::program::{Lane, Program, Request};
use crate::engine::structure::Structure;
use crate::error::{Error, Result};
use crate::model::lever::{Level, Rules};
use crate::model::plan::Plan;
use crate::model::uncertain::Coordinate;
use crate::model::{Knowledge, LIMIT_TOLERANCE, Varying};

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

/// The best time for one whole run in a full batch of draws from the priors, on one thread.
pub fn seconds_per_run(scenario: &Scenario) -> Result<f64> {
    let (model, _) = scenario.compile_with(&Knowledge {
        varying: Varying::WithPriors,
        until: None,
        ..Knowledge::default()
    })?;
    let series = model.observations.iter().map(|observation| observation.node).collect();
    let program = Program::compile(&model, &Request { series, ..Request::default() })?;
    let (plan, mut random) = (Plan::as_observed(&model), ChaCha8Rng::seed_from_u64(0));
    let mut draw =
        |own: &Coordinate| own.prior.map_or(own.value, |prior| prior.quantile(random.sample(Open01)));
    let points: Vec<Vec<f64>> = (0..512).map(|_| model.coordinates.iter().map(&mut draw).collect()).collect();
    let lanes: Vec<Lane> = points.iter().map(|point| Lane { point, plan: &plan }).collect();
    let mut batch = program.batch(lanes.len());
    let timing = |_| {
        let started = Instant::now();
        lanes.chunks(batch.width()).for_each(|lanes| black_box(&mut batch).run(lanes));
        started.elapsed().as_secs_f64() / lanes.len() as f64
    };
    Ok((0..15).map(timing).fold(f64::INFINITY, f64::min))
}
