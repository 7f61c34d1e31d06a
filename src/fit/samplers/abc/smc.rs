//! A generation of sequential Monte Carlo: keep the closest particles, copy them, and part the copies by Metropolis
//! moves. A move adds a multiple of the difference of two particles to some of the unbounded coordinates.

use std::collections::VecDeque;

use rand::RngExt;
use rand::distr::weighted::WeightedIndex;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use super::checkpoint::{Checkpoint, Particle};
use super::lineage;
use crate::fit::samplers::meter::{BLOCK, Meter};
use crate::fit::samplers::space::{Space, Unbounded};
use crate::fit::samplers::{Ending, moments};

/// The share of a generation that survives.
pub(super) const KEPT: f64 = 0.6;
/// Accepted moves for each particle in a generation.
const MOVES: usize = 4;
/// Proposals for each particle, after which a generation makes do with the moves that it has.
const MAX_PROPOSALS: usize = 400;
/// The share of the simulated proposals that the length of a move is tuned to have accepted.
const ACCEPTANCE: f64 = 0.15;
/// For each kind of move, the chance that it changes a coordinate. It always changes one.
const SHARES: [f64; KINDS] = [0.0, 0.25, 1.0];
pub(super) const KINDS: usize = 3;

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

#[derive(Clone, Copy, Default)]
struct Tally {
    simulated: usize,
    accepted: usize,
    distance: f64,
}

struct Walker {
    particle: Particle,
    place: Vec<f64>,
    /// Made so far. Those that the prior rejects count too, or the walk would shun the prior's tails.
    proposals: usize,
    waiting: bool,
}

struct Proposal {
    walker: usize,
    kind: usize,
    place: Vec<f64>,
}

struct Mover<'a> {
    space: Unbounded<'a>,
    /// The places of the last generation.
    pool: Vec<Vec<f64>>,
    tunings: [Tuning; KINDS],
    kinds: WeightedIndex<f64>,
}

/// Gives the number of accepted moves.
pub(super) fn advance(
    meter: &mut Meter,
    state: &mut Checkpoint,
    threshold: f64,
    random: &mut ChaCha8Rng,
) -> Result<usize, Ending> {
    let (space, count) = (Unbounded(meter.target.priors()), state.particles.len());
    let pool: Vec<_> = state.particles.iter().map(|particle| space.place(&particle.point)).collect();
    let weights = vec![1.0 / count as f64; count];
    let variances: Vec<f64> =
        (0..space.0.len()).map(|i| moments(pool.iter().map(|place| place[i]), &weights).1).collect();
    let mut walkers = resample(state, &pool, threshold, random);
    // No kind dies out, since the best one changes as the threshold falls.
    let floor = 0.1 * state.moves.iter().map(|tuning| tuning.worth).sum::<f64>() + 1e-100;
    let kinds =
        WeightedIndex::new(state.moves.map(|tuning| tuning.worth + floor)).map_err(|_| Ending::Stalled)?;
    let mover = Mover { space, pool, tunings: state.moves, kinds };

    // Every walker makes `due` proposals in the end, but some lag so that batches are whole blocks.
    let (mut due, mut queue) = (0, VecDeque::new());
    let (mut tallies, mut accepted) = ([Tally::default(); KINDS], 0);
    loop {
        meter.go_on()?;
        for (number, walker) in walkers.iter_mut().enumerate() {
            while !walker.waiting && walker.proposals < due {
                walker.proposals += 1;
                if let Some((kind, place)) = mover.propose(&walker.place, random) {
                    walker.waiting = true;
                    queue.push_back(Proposal { walker: number, kind, place });
                }
            }
        }
        let enough = accepted >= MOVES * count || due == MAX_PROPOSALS;
        if !enough && 3 * queue.len() < 2 * count {
            due += 1;
            continue;
        } else if queue.is_empty() {
            break;
        }
        let size = if queue.len() < BLOCK { queue.len() } else { queue.len() / BLOCK * BLOCK };
        let points: Vec<_> =
            queue.iter().take(size).map(|proposal| mover.space.point(&proposal.place)).collect();
        let misfits = meter.misfits(&points)?;
        for ((proposal, point), misfit) in queue.drain(..size).zip(points).zip(misfits) {
            let (walker, tally) = (&mut walkers[proposal.walker], &mut tallies[proposal.kind]);
            walker.waiting = false;
            tally.simulated += 1;
            if misfit <= threshold {
                let steps = proposal.place.iter().zip(&walker.place).map(|(to, from)| (to - from).powi(2));
                tally.distance += steps.zip(&variances).map(|(step, of)| step / of.max(1e-300)).sum::<f64>();
                tally.accepted += 1;
                accepted += 1;
                (walker.place, walker.particle.point, walker.particle.misfit) =
                    (proposal.place, point, misfit);
            }
        }
    }
    if accepted == 0 {
        return Err(Ending::LowAcceptance);
    }
    state.moves.iter_mut().zip(tallies).for_each(|(tuning, tally)| tuning.learn(tally));
    state.particles = walkers.into_iter().map(|walker| walker.particle).collect();
    Ok(accepted)
}

/// Systematic resampling: the numbers of copies of the survivors differ by at most one.
fn resample(state: &Checkpoint, places: &[Vec<f64>], threshold: f64, random: &mut ChaCha8Rng) -> Vec<Walker> {
    let count = state.particles.len();
    let survivors: Vec<usize> = (0..count).filter(|&i| state.particles[i].misfit <= threshold).collect();
    let offset = random.random_range(0..survivors.len() * count);
    let copy = |number: usize| {
        let parent = survivors[(offset + number * survivors.len()) / count % survivors.len()];
        let mut particle = state.particles[parent].clone();
        particle.ancestors.insert(0, parent);
        particle.ancestors.truncate(lineage::DEPTH);
        Walker { particle, place: places[parent].clone(), proposals: 0, waiting: false }
    };
    (0..count).map(copy).collect()
}

impl Mover<'_> {
    /// A kind of move and where it leads, unless the prior rejects it.
    fn propose(&self, from: &[f64], random: &mut ChaCha8Rng) -> Option<(usize, Vec<f64>)> {
        let kind = random.sample(&self.kinds);
        let [a, b] = [(); 2].map(|()| &self.pool[random.random_range(0..self.pool.len())]);
        let certain = random.random_range(0..from.len());
        let changed: Vec<usize> =
            (0..from.len()).filter(|&i| i == certain || random.random_bool(SHARES[kind])).collect();
        // Now and then the whole difference, which leads from one mode to another.
        let length = if SHARES[kind] == 1.0 && random.random_bool(0.05) {
            1.0
        } else {
            self.tunings[kind].length * random.random_range(0.5..1.5) / (changed.len() as f64).sqrt()
        };
        let (mut to, mut rise) = (from.to_vec(), 0.0);
        for i in changed {
            to[i] += length * (a[i] - b[i]);
            let penalty = |at: f64| self.space.penalty(self.space.0[i], at).0;
            rise += penalty(to[i]) - penalty(from[i]);
        }
        (to != from && random.random::<f64>() < (-rise).exp()).then_some((kind, to))
    }
}
