//! What the draws say of a series in one period, with the noise of observing it.

use std::ops::Range;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Gamma, Normal, Poisson};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::engine::program::{Batch, MAX_LANES, Program, Request};
use crate::error::Result;
use crate::model::Model;
use crate::model::calibration::MAX_DISPERSION;
use crate::model::graph::NodeId;
use crate::model::observation::Likelihood;
use crate::model::plan::Plan;
use crate::model::risk::quantiles;
use crate::model::uncertain::Draws;
use crate::simulate::pool::Pool;

/// The levels that forecast hubs ask for.
pub(crate) const LEVELS: [f64; 23] = [
    0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8,
    0.85, 0.9, 0.95, 0.975, 0.99,
];
/// A prediction rests on no more draws than this, and its noise on no fewer samples.
const SAMPLES: usize = 2000;
/// The most model values held at once.
const MAX_VALUES: usize = 8_000_000;

/// A value of each step, and how it is observed.
#[derive(Clone, Copy)]
pub(crate) struct Source {
    pub node: NodeId,
    pub likelihood: Option<Likelihood>,
}

/// One element of a source, added up over some steps.
#[derive(Clone)]
pub(crate) struct Period {
    pub source: usize,
    pub element: usize,
    pub steps: Range<usize>,
}

/// Not a number if every run broke down.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Prediction {
    /// The median of the model's value, without noise.
    pub model: f64,
    /// At [`LEVELS`], with noise; `None` if there is neither noise nor more than one draw.
    pub quantiles: Option<[f64; LEVELS.len()]>,
    /// The weight of the draws that are left out because their runs broke down.
    pub lost: f64,
}

impl Prediction {
    /// `level` is one of [`LEVELS`].
    pub fn quantile(&self, level: f64) -> Option<f64> {
        Some(self.quantiles?[LEVELS.iter().position(|own| *own == level)?])
    }

    pub fn covers(&self, value: f64, [low, high]: [f64; 2]) -> Option<bool> {
        Some((self.quantile(low)?..=self.quantile(high)?).contains(&value))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Predictor<'a> {
    pub model: &'a Model,
    pub plan: &'a Plan,
    pub draws: &'a Draws,
    pub seed: u64,
}

impl Predictor<'_> {
    /// The same for periods whose sources are the model's observations.
    pub fn observations(&self, periods: &[Period]) -> Result<Vec<Prediction>> {
        let sources =
            self.model.observations.iter().map(|o| Source { node: o.node, likelihood: o.likelihood });
        self.predict(&sources.collect::<Vec<_>>(), periods)
    }

    /// A period's prediction does not depend on which others are asked for.
    pub fn predict(&self, sources: &[Source], periods: &[Period]) -> Result<Vec<Prediction>> {
        let Some(end) = periods.iter().map(|period| period.steps.end).max() else { return Ok(Vec::new()) };
        let mut request = Request { steps: Some(end.min(self.model.steps())), ..Request::default() };
        let slots_of = |nodes: &[NodeId]| nodes.iter().map(|node| self.model.graph[*node].shape.size()).sum();
        let mut slots: Vec<(usize, Option<usize>)> = Vec::new();
        for source in sources {
            let noise = source.likelihood.and_then(Likelihood::noise);
            slots.push((slots_of(&request.series), noise.map(|_| slots_of(&request.results))));
            request.series.push(source.node);
            request.results.extend(noise);
        }
        let program = Program::compile(self.model, &request)?;
        let pool = Pool::new(&program, self.plan);
        let thinned = (self.draws.len() > SAMPLES).then(|| resample(self.draws, SAMPLES));
        let draws = thinned.as_ref().unwrap_or(self.draws);

        let mut predictions = Vec::with_capacity(periods.len());
        for periods in periods.chunks(MAX_VALUES / (2 * draws.len())) {
            let runs = pool
                .map(&draws.points, |batch, lanes, runs| runs.extend(read(batch, lanes, &slots, periods)));
            predictions.par_extend(periods.par_iter().enumerate().map(|(at, period)| {
                let mut random = ChaCha8Rng::seed_from_u64(self.seed);
                let Period { source, element, ref steps } = *period;
                random.set_stream(
                    1 << 63 | (source as u64) << 48 | (element as u64) << 20 | steps.start as u64,
                );
                let values = runs.iter().map(|run| run[at]).zip(draws.weights.iter().copied());
                summarise(values.collect(), sources[source].likelihood, &mut random)
            }));
        }
        Ok(predictions)
    }
}

/// For each lane and period, the model's value and the size of its noise.
fn read(
    batch: &Batch,
    lanes: usize,
    slots: &[(usize, Option<usize>)],
    periods: &[Period],
) -> Vec<Vec<[f64; 2]>> {
    let mut runs: Vec<Vec<_>> = (0..lanes).map(|_| Vec::with_capacity(periods.len())).collect();
    let mut sums = [0.0; MAX_LANES];
    for Period { source, element, steps } in periods {
        let (slot, noise_slot) = slots[*source];
        batch.add_over(steps.clone(), slot + element, &mut sums[..lanes]);
        for (lane, run) in runs.iter_mut().enumerate() {
            run.push([sums[lane], noise_slot.map_or(0.0, |slot| batch.result(slot + element)[lane])]);
        }
    }
    runs
}

fn summarise(
    mut runs: Vec<([f64; 2], f64)>,
    likelihood: Option<Likelihood>,
    random: &mut ChaCha8Rng,
) -> Prediction {
    let is_sound = |([value, noise], _): &([f64; 2], f64)| value.is_finite() && noise.is_finite();
    let lost = runs.iter().filter(|run| !is_sound(run)).fold(0.0, |lost, (_, weight)| lost + weight);
    runs.retain(is_sound);
    if runs.is_empty() {
        return Prediction { model: f64::NAN, quantiles: None, lost };
    }
    let kept: f64 = runs.iter().map(|(_, weight)| weight).sum();
    let (mut values, mut weights): (Vec<f64>, Vec<f64>) =
        runs.iter().map(|([value, _], weight)| (*value, weight / kept)).unzip();
    let model = quantiles(&values, &weights, &[0.5])[0];
    if let Some(likelihood) = likelihood {
        let repeats = SAMPLES.div_ceil(runs.len());
        let repeated = runs.iter().flat_map(|run| std::iter::repeat_n(run, repeats));
        let observed = repeated.map(|([mean, noise], weight)| {
            (observe(likelihood, *mean, *noise, random), weight / (kept * repeats as f64))
        });
        (values, weights) = observed.unzip();
    }
    let spread = (values.len() > 1).then(|| quantiles(&values, &weights, &LEVELS));
    Prediction { model, quantiles: spread.and_then(|spread| spread.try_into().ok()), lost }
}

/// A count whose mean is zero or less is zero. One whose mean is too large to sample is that mean.
fn observe(likelihood: Likelihood, mean: f64, noise: f64, random: &mut ChaCha8Rng) -> f64 {
    let rate = match likelihood {
        Likelihood::Normal { .. } => {
            return Normal::new(mean, noise).map_or(mean, |normal| normal.sample(random));
        }
        Likelihood::Poisson => mean,
        Likelihood::NegativeBinomial { .. } => {
            let size = noise.min(MAX_DISPERSION);
            Gamma::new(size, mean / size).map_or(mean, |gamma| gamma.sample(random))
        }
    };
    Poisson::new(rate).map_or(rate.max(0.0), |poisson| poisson.sample(random))
}

/// The draws that lie at `count` even steps through the cumulative weight.
pub(crate) fn picks(weights: &[f64], count: usize) -> impl Iterator<Item = usize> {
    let (mut at, mut reached) = (0, weights[0]);
    (0..count).map(move |pick| {
        while reached < (pick as f64 + 0.5) / count as f64 && at + 1 < weights.len() {
            at += 1;
            reached += weights[at];
        }
        at
    })
}

fn resample(draws: &Draws, count: usize) -> Draws {
    Draws::equal(picks(&draws.weights, count).map(|at| draws.points[at].clone()).collect())
}
