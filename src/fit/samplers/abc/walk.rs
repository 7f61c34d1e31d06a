//! Metropolis moves within a threshold. A move adds a multiple of the difference of two particles to some of the
//! unbounded coordinates.
//!
//! Each walker has its own random stream, so where it ends does not depend on which others walk beside it.

use std::collections::VecDeque;

use rand::distr::weighted::WeightedIndex;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use crate::fit::samplers::Ending;
use crate::fit::samplers::meter::{BLOCK, Meter};
use crate::fit::samplers::space::{Space, Unbounded};

/// For each kind of move, the chance that it changes a coordinate. It always changes one.
const SHARES: [f64; KINDS] = [0.0, 0.25, 1.0];
pub(super) const KINDS: usize = 3;

/// How every walker of a generation moves.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Gait {
    pub(super) threshold: f64,
    /// Places of the last generation, whose differences are the moves.
    pub(super) pool: Vec<Vec<f64>>,
    /// Of each coordinate in the last generation.
    pub(super) variances: Vec<f64>,
    /// Of each kind of move.
    pub(super) lengths: [f64; KINDS],
    pub(super) weights: [f64; KINDS],
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    pub simulated: usize,
    pub accepted: usize,
    /// Squared standard deviations moved.
    pub distance: f64,
}

impl Tally {
    pub fn and(self, other: Self) -> Self {
        Self {
            simulated: self.simulated + other.simulated,
            accepted: self.accepted + other.accepted,
            distance: self.distance + other.distance,
        }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Walker {
    pub(super) place: Vec<f64>,
    /// `None` until it has moved.
    pub(super) misfit: Option<f64>,
    /// Of the stream for the proposals that are due.
    pub(super) seed: u64,
    /// Those that the prior rejects count too, or the walk would shun the prior's tails.
    pub(super) due: usize,
    pub(super) tallies: [Tally; KINDS],
}

struct Proposal {
    walker: usize,
    kind: usize,
    place: Vec<f64>,
}

impl Gait {
    /// Has each walker make the proposals that it is due to.
    pub(in crate::fit::samplers) fn walk(
        &self,
        meter: &mut Meter,
        walkers: &mut [Walker],
    ) -> Result<(), Ending> {
        let space = Unbounded(meter.target.priors());
        let kinds = WeightedIndex::new(self.weights).map_err(|_| Ending::Stalled)?;
        let mut streams: Vec<_> =
            walkers.iter().map(|walker| ChaCha8Rng::seed_from_u64(walker.seed)).collect();
        let mut propose = |number: usize, walker: &mut Walker| {
            while walker.due > 0 {
                walker.due -= 1;
                let kind = streams[number].sample(&kinds);
                if let Some(place) = self.propose(&space, kind, &walker.place, &mut streams[number]) {
                    return Some(Proposal { walker: number, kind, place });
                }
            }
            None
        };
        let mut queue: VecDeque<_> =
            walkers.iter_mut().enumerate().filter_map(|(number, walker)| propose(number, walker)).collect();
        while !queue.is_empty() {
            // Some walkers lag, so that batches are whole blocks.
            let size = if queue.len() < BLOCK { queue.len() } else { queue.len() / BLOCK * BLOCK };
            let batch: Vec<Proposal> = queue.drain(..size).collect();
            let points: Vec<_> = batch.iter().map(|proposal| space.point(&proposal.place)).collect();
            for (proposal, misfit) in batch.into_iter().zip(meter.misfits(&points)?) {
                let walker = &mut walkers[proposal.walker];
                let tally = &mut walker.tallies[proposal.kind];
                tally.simulated += 1;
                if misfit <= self.threshold {
                    let steps =
                        proposal.place.iter().zip(&walker.place).map(|(to, from)| (to - from).powi(2));
                    tally.distance +=
                        steps.zip(&self.variances).map(|(step, of)| step / of.max(1e-300)).sum::<f64>();
                    tally.accepted += 1;
                    (walker.place, walker.misfit) = (proposal.place, Some(misfit));
                }
                queue.extend(propose(proposal.walker, walker));
            }
        }
        Ok(())
    }

    /// Where a move of this kind leads, unless the prior rejects it.
    fn propose(
        &self,
        space: &Unbounded,
        kind: usize,
        from: &[f64],
        random: &mut ChaCha8Rng,
    ) -> Option<Vec<f64>> {
        let [a, b] = [(); 2].map(|()| &self.pool[random.random_range(0..self.pool.len())]);
        let certain = random.random_range(0..from.len());
        let changed: Vec<usize> =
            (0..from.len()).filter(|&i| i == certain || random.random_bool(SHARES[kind])).collect();
        // Now and then the whole difference, which leads from one mode to another.
        let length = if SHARES[kind] == 1.0 && random.random_bool(0.05) {
            1.0
        } else {
            self.lengths[kind] * random.random_range(0.5..1.5) / (changed.len() as f64).sqrt()
        };
        let (mut to, mut rise) = (from.to_vec(), 0.0);
        for i in changed {
            to[i] += length * (a[i] - b[i]);
            let penalty = |at: f64| space.penalty(space.0[i], at).0;
            rise += penalty(to[i]) - penalty(from[i]);
        }
        (to != from && random.random::<f64>() < (-rise).exp()).then_some(to)
    }
}
