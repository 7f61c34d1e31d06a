//! Runs candidate plans under every draw, a lane for each pair, and takes gradients through them all.

use rayon::prelude::*;

use super::conditions::Probe;
use super::variables::Variables;
use crate::engine::program::{Batch, History, Lane, MAX_LANES, Program};
use crate::model::plan::Plan;

/// What all the candidates share.
#[derive(Clone, Copy)]
pub(super) struct Ground<'a> {
    pub probes: &'a [Probe],
    pub points: &'a [Vec<f64>],
    /// For each draw, up to the step `first`.
    pub histories: &'a [History],
    pub first: usize,
}

pub(super) struct Panel<'a> {
    ground: Ground<'a>,
    program: &'a Program,
    smoothing: f64,
    /// Lanes are split among threads down to this many in a batch.
    pub narrowest: usize,
    batches: Vec<Batch<'a>>,
    /// The lanes that each batch was asked for, and those in use.
    asked: usize,
    lanes: usize,
}

impl<'a> Panel<'a> {
    pub fn new(ground: Ground<'a>, program: &'a Program, smoothing: f64) -> Self {
        Self { ground, program, smoothing, narrowest: 8, batches: Vec::new(), asked: 0, lanes: 0 }
    }

    /// The most candidates to run at once. Each batch keeps its whole run until the gradient is taken.
    pub fn capacity(&self) -> usize {
        (2 * rayon::current_num_threads() * self.program.widest() / self.ground.points.len()).max(1)
    }

    fn width(&self) -> usize {
        self.batches[0].width()
    }

    /// For each plan, the value of each probe in each draw, probe by probe.
    pub fn run(&mut self, plans: &[&Plan]) -> Vec<Vec<f64>> {
        let Ground { probes, points, histories, first } = self.ground;
        self.lanes = plans.len() * points.len();
        let asked = self
            .lanes
            .div_ceil(rayon::current_num_threads())
            .next_power_of_two()
            .clamp(self.lanes.min(self.narrowest), MAX_LANES);
        if std::mem::replace(&mut self.asked, asked) != asked {
            self.batches = vec![self.program.batch(asked)];
        }
        let (width, smoothing) = (self.width(), self.smoothing);
        let used = self.lanes.div_ceil(width);
        self.batches.resize_with(used.max(self.batches.len()), || self.program.batch(asked));
        let lanes: Vec<Lane> =
            plans.iter().flat_map(|plan| points.iter().map(|point| Lane { point, plan })).collect();
        let histories: Vec<&History> = histories.iter().cycle().take(lanes.len()).collect();
        self.batches.par_iter_mut().zip(lanes.par_chunks(width).zip(histories.par_chunks(width))).for_each(
            |(batch, own)| {
                batch.smooth(smoothing);
                batch.resume(own.0, first, own.1);
            },
        );
        let value = |probe: &Probe, lane: usize| {
            let batch = &self.batches[lane / width];
            probe.step.map_or_else(|| batch.result(probe.slot), |step| batch.series(step, probe.slot))
                [lane % width]
        };
        let lanes_of = |plan: usize| plan * points.len()..(plan + 1) * points.len();
        let readings = |plan| {
            probes.iter().flat_map(|probe| lanes_of(plan).map(move |lane| value(probe, lane))).collect()
        };
        (0..plans.len()).map(readings).collect()
    }

    /// For each plan of the last run, the gradient of a figure whose derivatives along the readings are `seeds`.
    pub fn gradients(&mut self, seeds: &[Vec<f64>], variables: &Variables) -> Vec<Vec<f64>> {
        let (width, lanes, draws, probes) =
            (self.width(), self.lanes, self.ground.points.len(), self.ground.probes);
        self.batches[..lanes.div_ceil(width)].par_iter_mut().enumerate().for_each(|(at, batch)| {
            for (position, probe) in probes.iter().enumerate() {
                let own = match probe.step {
                    Some(step) => batch.series_seed(step, probe.slot),
                    None => batch.result_seed(probe.slot),
                };
                own.iter_mut()
                    .zip(at * width..lanes)
                    .for_each(|(own, lane)| *own = seeds[lane / draws][position * draws + lane % draws]);
            }
            batch.reverse();
        });
        // In the order of the draws, so that the sum does not depend on how they fell into batches.
        let slope = |plan: usize, place| -> f64 {
            (plan * draws..(plan + 1) * draws)
                .map(|lane| self.batches[lane / width].gradient(place)[lane % width])
                .sum()
        };
        (0..seeds.len()).map(|plan| variables.gradient(|place| slope(plan, place))).collect()
    }
}
