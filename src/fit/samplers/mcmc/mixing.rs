//! Rank-normalised split R-hat, and bulk and tail effective sample sizes (Vehtari, Gelman, Simpson, Carpenter and
//! Bürkner, 2021).

use statrs::distribution::{ContinuousCDF, Normal};

use super::Mixing;
use crate::fit::samplers::{quantile, sorted};

/// Beyond it, the autocorrelation is taken to fall no further. That errs towards a small size.
const MAX_LAG: usize = 1000;

/// `values` are one coordinate's draws, chain by chain, each of `length`.
pub(super) fn judge(values: &[f64], length: usize) -> Mixing {
    if length < 4 {
        return Mixing::default();
    }
    let half = length / 2;
    let halves = values.chunks(length).flat_map(|chain| [&chain[..half], &chain[length - half..]]);
    let split: Vec<f64> = halves.flatten().copied().collect();
    let map = |function: &dyn Fn(f64) -> f64| split.iter().map(|&x| function(x)).collect::<Vec<f64>>();
    let median = quantile(&sorted(split.iter().copied()), 0.5);
    let bulk = Halves::new(normal_scores(&split), half);
    let folded = Halves::new(normal_scores(&map(&|x| (x - median).abs())), half);
    let ordered = sorted(values.iter().copied());
    let [low, high] = [0.05, 0.95].map(|level| {
        let cut = quantile(&ordered, level);
        Halves::new(map(&|x| f64::from(x <= cut)), half).effective_size()
    });
    // Chains that differ and never move would have an infinite R-hat, which JSON cannot hold.
    let r_hat =
        Some(bulk.r_hat().max(folded.r_hat())).filter(|r_hat| !r_hat.is_nan()).map(|r_hat| r_hat.min(1e6));
    Mixing {
        r_hat,
        bulk_size: bulk.effective_size(),
        tail_size: low.zip(high).map(|(low, high)| low.min(high)),
    }
}

/// Equal values share their mean rank.
fn normal_scores(values: &[f64]) -> Vec<f64> {
    let ordered = sorted(values.iter().copied());
    let score = |x: &f64| {
        let rank =
            (ordered.partition_point(|y| y < x) + ordered.partition_point(|y| y <= x) + 1) as f64 / 2.0;
        Normal::standard().inverse_cdf((rank - 0.375) / (values.len() as f64 + 0.25))
    };
    values.iter().map(score).collect()
}

/// Half chains, each less its own mean.
struct Halves {
    centred: Vec<f64>,
    length: usize,
    /// The mean of their variances.
    within: f64,
    /// The variance of the posterior, with that between their means.
    total: f64,
}

impl Halves {
    fn new(mut values: Vec<f64>, length: usize) -> Self {
        let centre = |values: &mut [f64]| {
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            values.iter_mut().for_each(|x| *x -= mean);
            mean
        };
        let squares = |values: &[f64]| values.iter().map(|x| x * x).sum::<f64>();
        let mut means: Vec<f64> = values.chunks_mut(length).map(centre).collect();
        centre(&mut means);
        let within = squares(&values) / (values.len() - means.len()) as f64;
        let total = squares(&values) / values.len() as f64 + squares(&means) / (means.len() - 1) as f64;
        Self { centred: values, length, within, total }
    }

    fn r_hat(&self) -> f64 {
        (self.total / self.within).sqrt()
    }

    fn correlation(&self, lag: usize) -> f64 {
        let products = self.centred.chunks(self.length).flat_map(|half| half.iter().zip(&half[lag..]));
        let covariance = products.map(|(a, b)| a * b).sum::<f64>() / self.centred.len() as f64;
        if lag == 0 { 1.0 } else { 1.0 - (self.within - covariance) / self.total }
    }

    /// Sums the autocorrelations in pairs, while those are positive, and never lets a pair exceed the one before.
    fn effective_size(&self) -> Option<f64> {
        if self.total < 1e-20 {
            return None;
        }
        let (mut time, mut ceiling) = (-1.0, f64::INFINITY);
        for lag in (0..).step_by(2) {
            let even = self.correlation(lag);
            let pair = even + self.correlation(lag + 1);
            if pair <= 0.0 || lag + 4 >= self.length {
                time += if pair < 0.0 { even.max(0.0) } else { even };
                break;
            }
            ceiling = ceiling.min(pair);
            if lag >= MAX_LAG {
                time += ceiling * (self.length - lag) as f64;
                break;
            }
            time += 2.0 * ceiling;
        }
        let count = self.centred.len() as f64;
        Some(count / time.max(1.0 / count.log10()))
    }
}
