//! One move of every chain. All take the same number of steps, so that each step is one batch of gradients.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::descent::Slope;
use crate::fit::samplers::meter::Meter;
use crate::fit::samplers::space::Unbounded;
use crate::fit::samplers::{Ending, curvature, least};

/// In a move.
pub(super) const MAX_STEPS: usize = 128;
/// The error in energy at which a trajectory has broken down.
const DIVERGENCE: f64 = 1000.0;

#[derive(Clone)]
pub(super) struct Chain {
    pub place: DVector<f64>,
    pub cost: f64,
    pub gradient: DVector<f64>,
    pub misfit: f64,
}

impl Chain {
    pub fn new(place: &[f64], slope: Slope, misfit: f64) -> Self {
        Self {
            place: DVector::from_column_slice(place),
            cost: slope.cost,
            gradient: slope.gradient.into(),
            misfit,
        }
    }
}

/// A trajectory, whether or not its end was accepted.
pub(super) struct Move {
    pub from: DVector<f64>,
    pub end: Chain,
    /// In the coordinates that the metric makes round.
    pub momentum: DVector<f64>,
    pub duration: f64,
    pub chance: f64,
    pub diverged: bool,
    step_size: f64,
    first_energy: f64,
}

impl Move {
    fn energy_error(&self) -> f64 {
        self.end.cost + self.momentum.norm_squared() / 2.0 - self.first_energy
    }
}

pub(super) struct Kernel {
    /// A root of the posterior's covariance, as far as that is known.
    pub root: DMatrix<f64>,
    pub step_size: f64,
    /// Of the longest trajectory.
    pub duration: f64,
}

impl Kernel {
    /// Suits a normal posterior whose covariance is known.
    pub fn new(root: DMatrix<f64>) -> Self {
        Self { step_size: 0.5 * (root.nrows() as f64).powf(-0.25), duration: 3.0, root }
    }

    /// Lengths are spread evenly up to the longest, since a fixed one can bring a chain back to where it was.
    pub fn steps(&self, iteration: usize) -> usize {
        let share = ((iteration + 1) as f64 * std::f64::consts::GOLDEN_RATIO).fract();
        ((share * (self.duration / self.step_size).min(MAX_STEPS as f64)).ceil() as usize).max(1)
    }

    /// Leaves the chains as they were if it must stop.
    pub fn advance(
        &self,
        meter: &mut Meter,
        chains: &mut [Chain],
        iteration: usize,
        random: &mut ChaCha8Rng,
    ) -> Result<Vec<Move>, Ending> {
        (meter.headway.done, meter.headway.misfit) =
            (iteration, least(chains.iter().map(|chain| chain.misfit)));
        let (space, steps) = (Unbounded(meter.target.priors()), self.steps(iteration));
        let mut moves: Vec<Move> = chains.iter().map(|chain| self.launch(chain, steps, random)).collect();
        let kick =
            |one: &mut Move| one.momentum.gemv_tr(-one.step_size / 2.0, &self.root, &one.end.gradient, 1.0);
        for _ in 0..steps {
            meter.go_on()?;
            let mut going: Vec<&mut Move> = moves.iter_mut().filter(|one| !one.diverged).collect();
            if going.is_empty() {
                break;
            }
            for one in &mut going {
                kick(one);
                one.end.place.gemv(one.step_size, &self.root, &one.momentum, 1.0);
            }
            let slopes = meter.slopes(&space, going.iter().map(|one| one.end.place.as_slice()));
            for (one, (slope, misfit)) in going.into_iter().zip(slopes) {
                (one.end.cost, one.end.gradient, one.end.misfit) =
                    (slope.cost, slope.gradient.into(), misfit);
                kick(one);
                one.diverged = !(-DIVERGENCE..DIVERGENCE).contains(&one.energy_error());
            }
        }
        for (chain, one) in chains.iter_mut().zip(&mut moves) {
            one.chance = if one.diverged { 0.0 } else { (-one.energy_error()).exp().min(1.0) };
            if random.random::<f64>() < one.chance {
                chain.clone_from(&one.end);
            }
        }
        Ok(moves)
    }

    fn launch(&self, chain: &Chain, steps: usize, random: &mut ChaCha8Rng) -> Move {
        let momentum = curvature::noise(chain.place.len(), random);
        // A few much shorter steps let a chain out of a narrow place.
        let step_size = self.step_size * (1.0 - 0.8 * random.random::<f64>().powi(4));
        Move {
            from: chain.place.clone(),
            end: chain.clone(),
            first_energy: chain.cost + momentum.norm_squared() / 2.0,
            momentum,
            duration: step_size * steps as f64,
            chance: 0.0,
            diverged: false,
            step_size,
        }
    }
}
