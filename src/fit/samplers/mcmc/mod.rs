//! Hamiltonian Monte Carlo, for a misfit that is a negative log-likelihood.

mod leapfrog;
mod mixing;
#[cfg(test)]
mod tests;
mod tuning;

use rayon::prelude::*;

use self::leapfrog::{Chain, Kernel};
use self::tuning::Tuning;
use super::meter::Meter;
use super::space::{Space, Unbounded};
use super::{Ending, Run, Sample, Stream, Target, best, check_count, check_size, curvature, findings, least};
use crate::error::Result;
use crate::model::uncertain::Draws;

const MAX_CHAINS: usize = 1024;
const MAX_ITERATIONS: usize = 1_000_000;
/// The starts that are optimised, however few the chains, and the evaluations that each is given.
const STARTS: usize = 32;
const START_EVALUATIONS: usize = 600;
/// Chains start from every optimised point whose log density is this near the best, so that R-hat shows rival modes.
const RIVAL: f64 = 4.0;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub chains: usize,
    /// Iterations of each chain that tune the sampler and are then dropped.
    pub warmup: usize,
    /// Iterations of each chain that are kept.
    pub samples: usize,
    /// As for the best fit, near which the chains start.
    pub given: Vec<Vec<f64>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { chains: 32, warmup: 200, samples: 200, given: Vec::new() }
    }
}

/// How far one coordinate's draws can be trusted. Each figure is `None` with too few draws, or none that differ.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mixing {
    pub r_hat: Option<f64>,
    pub bulk_size: Option<f64>,
    pub tail_size: Option<f64>,
}

pub(crate) struct Chains {
    /// Chain by chain, each of the same length.
    pub sample: Sample,
    pub chains: usize,
    /// If not, it was stopped early and the draws are only where each chain stood.
    pub warmed_up: bool,
    /// One for each coordinate.
    pub mixing: Vec<Mixing>,
    /// Kept iterations whose trajectory broke down.
    pub divergences: usize,
    /// The mean chance of accepting a move, after the warm-up.
    pub acceptance: f64,
    pub step_size: f64,
    /// The mean number of gradients in a move.
    pub leapfrog_steps: f64,
}

/// It is an error if the settings are out of range, or if no run has a finite misfit.
pub(crate) fn sample(target: &dyn Target, settings: &Settings, run: Run) -> Result<Chains> {
    check_count("chains", settings.chains, 1..=MAX_CHAINS)?;
    check_count("warm-up iterations", settings.warmup, 0..=MAX_ITERATIONS)?;
    check_count("samples", settings.samples, 1..=MAX_ITERATIONS)?;
    check_size(target, settings.chains * settings.samples)?;
    let (mut meter, space) = (Meter::new(target, run), Unbounded(target.priors()));
    let random = &mut run.random(Stream::Chains);
    let mut chains = start(&mut meter, settings)?;
    let mut kernel = Kernel::new(curvature::laplace(&mut meter, &space, chains[0].place.as_slice()));

    meter.begin("warm-up", Some(settings.warmup));
    let mut tuning = Tuning::new(settings.warmup, &chains);
    let warmed = (0..settings.warmup).try_for_each(|iteration| {
        let moves = kernel.advance(&mut meter, &mut chains, iteration, random)?;
        tuning.learn(&mut kernel, &mut chains, &moves);
        Ok(())
    });

    meter.begin("sample", Some(settings.samples));
    let mut kept = vec![Vec::new(); chains.len()];
    let draw = |chain: &Chain| (space.point(chain.place.as_slice()), chain.misfit);
    let (mut divergences, mut chances, mut steps) = (0, 0.0, 0);
    let sampled = warmed.and_then(|()| {
        (0..settings.samples).try_for_each(|iteration| {
            let moves = kernel.advance(&mut meter, &mut chains, iteration, random)?;
            divergences += moves.iter().filter(|one| one.diverged).count();
            chances += moves.iter().map(|one| one.chance).sum::<f64>() / moves.len() as f64;
            steps += kernel.steps(iteration);
            kept.iter_mut().zip(&chains).for_each(|(kept, chain)| kept.push(draw(chain)));
            Ok(())
        })
    });
    let (warmed_up, length) = (!kept[0].is_empty(), kept[0].len().max(1));
    let (points, misfits): (Vec<_>, _) =
        if warmed_up { kept.into_iter().flatten().unzip() } else { chains.iter().map(draw).unzip() };

    let mixing = (0..space.0.len())
        .into_par_iter()
        .map(|i| mixing::judge(&points.iter().map(|point| point[i]).collect::<Vec<_>>(), length))
        .collect();
    let draws = Draws::equal(points);
    let findings =
        if warmed_up { findings::of_draws(space.0, &draws) } else { vec![Default::default(); space.0.len()] };
    let ending = sampled.err().unwrap_or(Ending::Finished);
    Ok(Chains {
        sample: Sample { draws, misfits, simulations: meter.headway.simulations, ending, findings },
        chains: chains.len(),
        warmed_up,
        mixing,
        divergences,
        acceptance: chances / length as f64,
        step_size: kernel.step_size,
        leapfrog_steps: steps as f64 / length as f64,
    })
}

/// Chains at the best optimised points, since one that starts in the tails may never leave them. The first is at
/// the very best.
fn start(meter: &mut Meter, settings: &Settings) -> Result<Vec<Chain>> {
    let space = Unbounded(meter.target.priors());
    let given: Vec<_> = settings.given.iter().map(|point| space.off_edges(point)).collect();
    let (starts, _) = best::choose_starts(meter, STARTS, &given)?;
    let minima = best::descend(meter, &space, &starts, START_EVALUATIONS)?;
    let cutoff = least(minima.iter().map(|minimum| minimum.cost)) + RIVAL;
    let rivals = &minima[..minima.partition_point(|minimum| minimum.cost <= cutoff)];
    let places = (0..settings.chains).map(|chain| &rivals[chain * rivals.len() / settings.chains].point[..]);
    let slopes = meter.slopes(&space, places.clone());
    Ok(places.zip(slopes).map(|(place, (slope, misfit))| Chain::new(place, slope, misfit)).collect())
}
