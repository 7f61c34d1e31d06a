//! A generation of sequential Monte Carlo: keep the closest particles, copy them, and part the copies by Metropolis
//! moves.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use super::checkpoint::{Checkpoint, Particle};
use super::lineage;
use super::walk::{Gait, Tally, Walker};
use crate::fit::samplers::meter::Meter;
use crate::fit::samplers::space::{Space, Unbounded};
use crate::fit::samplers::tasks::Task;
use crate::fit::samplers::{Ending, MAX_COORDINATES, moments};

/// The share of a generation that survives.
pub(super) const KEPT: f64 = 0.6;
/// Accepted moves for each particle in a generation.
const MOVES: usize = 4;
/// A generation that has this share of them is not worth another leg.
const ENOUGH: f64 = 0.9;
/// Proposals for each particle, after which a generation makes do with the moves that it has.
const MAX_PROPOSALS: usize = 400;
/// The share of the simulated proposals that the length of a move is tuned to have accepted.
const ACCEPTANCE: f64 = 0.15;

/// What the last generation taught of one kind of move. It is fixed during a generation.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Tuning {
    length: f64,
    /// Squared standard deviations moved for each simulation, in proportion to which the kind is chosen.
    worth: f64,
}

impl Default for Tuning {
    fn default() -> Self {
        Self { length: 1.0, worth: 1.0 }
    }
}

impl Tuning {
    const LENGTHS: (f64, f64) = (1e-6, 2.0);

    pub fn is_sound(&self) -> bool {
        (Self::LENGTHS.0..=Self::LENGTHS.1).contains(&self.length) && (0.0..=1e100).contains(&self.worth)
    }

    fn learn(&mut self, tally: Tally) {
        let acceptance = (tally.accepted as f64 + ACCEPTANCE) / (tally.simulated + 1) as f64;
        let factor = (acceptance / ACCEPTANCE).powf(0.7).clamp(0.3, 2.0);
        self.length = (self.length * factor).clamp(Self::LENGTHS.0, Self::LENGTHS.1);
        self.worth = (tally.distance / (tally.simulated + 1) as f64).min(1e100);
    }
}

/// Gives the number of accepted moves.
pub(super) fn advance(
    meter: &mut Meter,
    state: &mut Checkpoint,
    threshold: f64,
    random: &mut ChaCha8Rng,
) -> Result<usize, Ending> {
    let (space, count) = (Unbounded(meter.target.priors()), state.particles.len());
    let places: Vec<_> = state.particles.iter().map(|particle| space.place(&particle.point)).collect();
    let (gait, parents) = (gait(state, &places, threshold), resample(state, threshold, random));
    let start = |parent: &usize| Walker { place: places[*parent].clone(), ..Walker::default() };
    let mut walkers: Vec<Walker> = parents.iter().map(start).collect();

    // The walkers meet only between legs, so that they can be far apart. The first leg is as long as the last
    // generation needed, and any later one aims at what is wanted, by the acceptance so far.
    let (wanted, mut made) = (MOVES * count, 0);
    let mut due = state.proposals.clamp(MOVES, MAX_PROPOSALS);
    let (accepted, needed) = loop {
        walkers.iter_mut().for_each(|walker| (walker.seed, walker.due) = (random.random(), due - made));
        match meter.hand_out(&walkers, |some| Task::Walk(gait.clone(), some.to_vec()))? {
            Some(done) => walkers = done.walkers,
            None => gait.walk(meter, &mut walkers)?,
        }
        let accepted: usize = walkers.iter().flat_map(|walker| walker.tallies).map(|own| own.accepted).sum();
        let needed = (due * wanted).div_ceil(accepted.max(wanted / 8)).min(MAX_PROPOSALS);
        if accepted as f64 >= ENOUGH * wanted as f64 || due == MAX_PROPOSALS {
            break (accepted, needed);
        }
        (made, due) = (due, needed);
    };
    if accepted == 0 {
        return Err(Ending::LowAcceptance);
    }
    state.proposals = needed;
    for (kind, tuning) in state.moves.iter_mut().enumerate() {
        tuning.learn(walkers.iter().map(|walker| walker.tallies[kind]).fold(Tally::default(), Tally::and));
    }
    let child = |(parent, walker): (usize, Walker)| {
        let mut particle: Particle = state.particles[parent].clone();
        particle.ancestors.insert(0, parent);
        particle.ancestors.truncate(lineage::DEPTH);
        if let Some(misfit) = walker.misfit {
            (particle.point, particle.misfit) = (space.point(&walker.place), misfit);
        }
        particle
    };
    state.particles = parents.into_iter().zip(walkers).map(child).collect();
    Ok(accepted)
}

fn gait(state: &Checkpoint, places: &[Vec<f64>], threshold: f64) -> Gait {
    let equal = vec![1.0 / places.len() as f64; places.len()];
    let variances = (0..places[0].len()).map(|i| moments(places.iter().map(|place| place[i]), &equal).1);
    // Every task carries the pool, so it is thinned to what can still span every coordinate.
    let pool = places.iter().step_by(places.len().div_ceil(2 * MAX_COORDINATES + 2));
    // No kind dies out, since the best one changes as the threshold falls.
    let floor = 0.1 * state.moves.iter().map(|tuning| tuning.worth).sum::<f64>() + 1e-100;
    Gait {
        threshold,
        pool: pool.cloned().collect(),
        variances: variances.collect(),
        lengths: state.moves.map(|tuning| tuning.length),
        weights: state.moves.map(|tuning| tuning.worth + floor),
    }
}

/// The parent of each copy, by systematic resampling: the numbers of copies of the survivors differ by at most one.
fn resample(state: &Checkpoint, threshold: f64, random: &mut ChaCha8Rng) -> Vec<usize> {
    let count = state.particles.len();
    let survivors: Vec<usize> = (0..count).filter(|&i| state.particles[i].misfit <= threshold).collect();
    let offset = random.random_range(0..survivors.len() * count);
    (0..count)
        .map(|number| survivors[(offset + number * survivors.len()) / count % survivors.len()])
        .collect()
}
