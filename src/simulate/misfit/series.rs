//! One series' share of the distance, on every lane of a batch, and the seeds of its gradient.

use std::ops::Range;

use statrs::function::gamma::{digamma, ln_gamma};

use crate::engine::program::{Batch, MAX_LANES};
use crate::model::Model;
use crate::model::calibration::{Distance, MAX_DISPERSION};
use crate::model::observation::{Likelihood, Observation, Observed};

/// The mean of a count is taken to be at least this, so that no count is impossible.
const LEAST_MEAN: f64 = 1e-10;

/// A figure for each lane.
pub(super) type Sums = [f64; MAX_LANES];

pub(super) struct Series {
    slot: usize,
    /// The result that holds the dispersion or the standard deviation.
    noise_slot: usize,
    weight: f64,
    points: Vec<(Range<usize>, f64)>,
    form: Form,
}

enum Form {
    RootSquares,
    Squares,
    Normal,
    Poisson {
        log_factorials: f64,
    },
    NegativeBinomial {
        log_factorials: f64,
        /// Each count above zero, with how often it occurs.
        tally: Vec<(f64, f64)>,
    },
}

impl Series {
    /// `None` if none of `points`, which are those of one element, counts. The slots are the observation's first.
    pub fn new(
        model: &Model,
        observation: &Observation,
        points: &[Observed],
        slot: usize,
        noise_slot: usize,
    ) -> Option<Self> {
        let (element, distance) = (points.first()?.element, model.distance());

        let known = points.iter().filter(|point| !point.is_held_out && model.compares(observation, point));
        let points: Vec<_> = known.map(|point| (point.steps.clone(), point.value)).collect();
        let log_factorials = || points.iter().map(|(_, count)| ln_gamma(count + 1.0)).sum();
        let form = match (distance, observation.likelihood) {
            (Distance::RootSquares, _) => Form::RootSquares,
            (Distance::Squares, _) => Form::Squares,
            (Distance::Likelihood, likelihood) => match likelihood? {
                Likelihood::Normal { .. } => Form::Normal,
                Likelihood::Poisson => Form::Poisson { log_factorials: log_factorials() },
                Likelihood::NegativeBinomial { .. } => {
                    Form::NegativeBinomial { log_factorials: log_factorials(), tally: tally(&points) }
                }
            },
        };
        let weight = observation.weights[element];
        let (slot, noise_slot) = (slot + element, noise_slot + element);
        (weight > 0.0 && !points.is_empty()).then_some(Self { slot, noise_slot, weight, points, form })
    }

    /// The step after the last that it reads.
    pub fn end(&self) -> usize {
        self.points.iter().map(|(steps, _)| steps.end).max().unwrap_or(0)
    }

    pub fn measure<const SEED: bool>(&self, batch: &mut Batch, lanes: usize) -> Sums {
        let squares = |_, model: f64, data: f64| ((model - data).powi(2), 2.0 * (model - data));
        let sums = match &self.form {
            Form::Squares => self.add_up::<SEED>(batch, lanes, squares),
            Form::RootSquares => {
                let roots = self.add_up::<false>(batch, lanes, squares).map(f64::sqrt);
                if SEED {
                    let scales = roots.map(|root| if root > 0.0 { 1.0 / root } else { 0.0 });
                    self.add_up::<true>(batch, lanes, |lane, model, data| {
                        (0.0, (model - data) * scales[lane])
                    });
                }
                roots
            }
            Form::Poisson { log_factorials } => {
                let term = |_, mean: f64, count: f64| (mean - times_log(count, mean), 1.0 - count / mean);
                self.add_up::<SEED>(batch, lanes, floored(term)).map(|sum| sum + log_factorials)
            }
            Form::Normal => self.normal::<SEED>(batch, lanes),
            Form::NegativeBinomial { log_factorials, tally } => {
                self.negative_binomial::<SEED>(batch, lanes, tally).map(|sum| sum + log_factorials)
            }
        };
        sums.map(|sum| self.weight * sum)
    }

    fn normal<const SEED: bool>(&self, batch: &mut Batch, lanes: usize) -> Sums {
        let sds = self.noise(batch, lanes);
        let precisions = sds.map(|sd| 1.0 / (sd * sd));
        let mut sums = self.add_up::<SEED>(batch, lanes, |lane, model, data| {
            let slope = (model - data) * precisions[lane];
            (0.5 * (model - data) * slope, slope)
        });
        let count = self.points.len() as f64;
        for (lane, sd) in sds[..lanes].iter().enumerate() {
            if SEED {
                batch.result_seed(self.noise_slot)[lane] += self.weight * (count - 2.0 * sums[lane]) / sd;
            }
            sums[lane] += count * (sd * std::f64::consts::TAU.sqrt()).ln();
        }
        sums
    }

    fn negative_binomial<const SEED: bool>(
        &self,
        batch: &mut Batch,
        lanes: usize,
        tally: &[(f64, f64)],
    ) -> Sums {
        let sizes = self.noise(batch, lanes).map(|size| size.clamp(0.0, MAX_DISPERSION));
        let mut size_slopes = Sums::default();
        let term = |lane: usize, mean: f64, count: f64| {
            let size = sizes[lane];
            let (spread, share) = ((mean / size).ln_1p(), (count + size) / (mean + size));
            if SEED {
                size_slopes[lane] += spread + share - 1.0;
            }
            ((count + size) * spread - times_log(count, mean / size), share - count / mean)
        };
        let mut sums = self.add_up::<SEED>(batch, lanes, floored(term));
        let mut last = (f64::NAN, f64::NAN);
        for (lane, &size) in sizes[..lanes].iter().enumerate() {
            let rise = |f: fn(f64) -> f64| {
                let base = f(size);
                tally.iter().map(|(count, times)| times * (f(count + size) - base)).sum::<f64>()
            };
            // A dispersion that is not uncertain is the same on every lane.
            if size != last.0 && size > 0.0 {
                last = (size, rise(ln_gamma));
            }
            sums[lane] -= last.1;
            if SEED && size < MAX_DISPERSION {
                batch.result_seed(self.noise_slot)[lane] += self.weight * (size_slopes[lane] - rise(digamma));
            }
        }
        sums
    }

    /// Not a number unless it is above zero.
    fn noise(&self, batch: &Batch, lanes: usize) -> Sums {
        let values = &batch.result(self.noise_slot)[..lanes];
        std::array::from_fn(|lane| values.get(lane).copied().filter(|value| *value > 0.0).unwrap_or(f64::NAN))
    }

    /// Adds up a term for each point. From the lane, the model's value and the data's, `term` gives it and its slope.
    #[inline(always)]
    fn add_up<const SEED: bool>(
        &self,
        batch: &mut Batch,
        lanes: usize,
        mut term: impl FnMut(usize, f64, f64) -> (f64, f64),
    ) -> Sums {
        let (mut sums, mut values) = (Sums::default(), Sums::default());
        let values = &mut values[..lanes];
        for (steps, data) in &self.points {
            batch.add_over(steps.clone(), self.slot, values);
            for (lane, (sum, value)) in sums.iter_mut().zip(values.iter_mut()).enumerate() {
                let (own, slope) = term(lane, *value, *data);
                *sum += own;
                if SEED {
                    *value = self.weight * slope;
                }
            }
            for step in steps.clone().filter(|_| SEED) {
                batch.series_seed(step, self.slot).iter_mut().zip(&*values).for_each(|(seed, x)| *seed += x);
            }
        }
        sums
    }
}

/// The same term, flat where the mean is too small. What is not a number stays so.
fn floored(mut term: impl FnMut(usize, f64, f64) -> (f64, f64)) -> impl FnMut(usize, f64, f64) -> (f64, f64) {
    move |lane, mean, count| {
        if mean < LEAST_MEAN { (term(lane, LEAST_MEAN, count).0, 0.0) } else { term(lane, mean, count) }
    }
}

fn times_log(count: f64, x: f64) -> f64 {
    if count == 0.0 { 0.0 } else { count * x.ln() }
}

fn tally(points: &[(Range<usize>, f64)]) -> Vec<(f64, f64)> {
    let mut counts: Vec<f64> = points.iter().map(|(_, count)| *count).filter(|count| *count > 0.0).collect();
    counts.sort_by(f64::total_cmp);
    counts.chunk_by(|a, b| a == b).map(|same| (same[0], same.len() as f64)).collect()
}
