//! Targets whose answers are known, and the tests of priors and of the best fit.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::space::{Scaled, Space, Unbounded};
use super::{Edge, Ending, Finding, Run, Sample, Target, best, moments};
use crate::descent::Slope;
use crate::model::prior::Prior;
use crate::solve::control::Stop;

pub(super) struct Formula {
    priors: Vec<Prior>,
    misfit: fn(&[f64]) -> f64,
}

impl Formula {
    pub fn new(priors: &[(&str, &[f64])], misfit: fn(&[f64]) -> f64) -> Self {
        let priors =
            priors.iter().map(|(family, arguments)| Prior::new(family, arguments).unwrap()).collect();
        Self { priors, misfit }
    }
}

impl Target for Formula {
    fn priors(&self) -> &[Prior] {
        &self.priors
    }

    fn misfits(&self, points: &[Vec<f64>]) -> Vec<f64> {
        let supported = |point: &Vec<f64>| {
            self.priors
                .iter()
                .zip(point)
                .all(|(prior, x)| (prior.support().0..=prior.support().1).contains(x))
        };
        assert!(points.iter().all(supported));
        points.par_iter().with_min_len(128).map(|point| (self.misfit)(point)).collect()
    }

    fn slopes(&self, points: &[Vec<f64>]) -> Vec<Slope> {
        let partial = |point: &[f64], i: usize| {
            derivative(|x| (self.misfit)(&[&point[..i], &[x], &point[i + 1..]].concat()), point[i])
        };
        let slope = |(point, cost): (&Vec<f64>, f64)| Slope {
            cost,
            gradient: (0..point.len()).map(|i| partial(point, i)).collect(),
        };
        points.iter().zip(self.misfits(points)).map(slope).collect()
    }
}

fn derivative(function: impl Fn(f64) -> f64, x: f64) -> f64 {
    let step = 1e-5 * x.abs().max(0.01);
    (function(x + step) - function(x - step)) / (2.0 * step)
}

pub(super) const UNIT: (&str, &[f64]) = ("uniform", &[0.0, 1.0]);
const FAMILIES: [(&str, &[f64]); 10] = [
    ("uniform", &[-2.0, 5.0]),
    ("log_uniform", &[0.01, 30.0]),
    ("normal", &[3.0, 0.2]),
    ("log_normal", &[-1.0, 0.7]),
    ("half_normal", &[40.0]),
    ("beta", &[2.0, 7.0]),
    ("beta", &[0.6, 0.8]),
    ("gamma", &[3.0, 0.5]),
    ("gamma", &[0.6, 2.0]),
    ("exponential", &[4.0]),
];

/// Every family of prior, and data that say nothing.
pub(super) fn uninformed() -> Formula {
    Formula::new(&FAMILIES, |_| 0.0)
}

/// Fails unless the draws' levels in each prior are uniform.
pub(super) fn assert_follows_priors(target: &Formula, sample: &Sample, tolerance: f64) {
    for (i, prior) in target.priors.iter().enumerate() {
        let (mean, variance) =
            moments(sample.draws.points.iter().map(|x| prior.level(x[i])), &sample.draws.weights);
        let off = (mean - 0.5).abs().max((variance.sqrt() - 12f64.powf(-0.5)).abs());
        assert!(off < tolerance, "{prior:?}: {mean}, {variance}");
        assert_eq!(sample.findings[i], Finding { edge: None, undetermined: true });
    }
}

/// Fails unless a coordinate's mean and standard deviation are right, to a share of the latter.
pub(super) fn assert_moments(sample: &Sample, i: usize, (mean, sd): (f64, f64), share: f64) {
    let (found, variance) = moments(sample.draws.points.iter().map(|point| point[i]), &sample.draws.weights);
    let off = (found - mean).abs().max((variance.sqrt() - sd).abs());
    assert!(off < share * sd, "coordinate {i}: {found} ± {}, not {mean} ± {sd}", variance.sqrt());
}

pub(super) fn run(seed: u64) -> Run<'static> {
    Run { seed, stopped: &|| None, progress: &|_| {}, elsewhere: None }
}

/// Runs `method`, and stops it once it has used so many simulations.
pub(super) fn stopped_after<T>(simulations: u64, method: impl FnOnce(Run) -> T) -> T {
    let used = std::sync::Mutex::new(0);
    let stopped = || (*used.lock().unwrap() >= simulations).then_some(Stop::TimeLimit);
    method(Run {
        seed: 1,
        stopped: &stopped,
        progress: &|headway| *used.lock().unwrap() = headway.simulations,
        elsewhere: None,
    })
}

pub(super) fn assert_same_on_any_threads(method: impl Fn() -> Sample + Sync) {
    let [one, two] = [1, 2].map(|threads| crate::workers::run(Some(threads), || Ok(method())).unwrap());
    assert_eq!((one.draws.points, one.draws.weights), (two.draws.points, two.draws.weights));
    assert_eq!((one.misfits, one.simulations), (two.misfits, two.simulations));
}

/// A Poisson count of 30 in 4 days, 12 successes in 40 trials, and a normal reading of 3 ± 0.5.
pub(super) fn conjugate() -> (Formula, [(f64, f64); 3]) {
    let priors: [(&str, &[f64]); 3] =
        [("gamma", &[2.0, 1.0]), ("beta", &[2.0, 2.0]), ("normal", &[0.0, 1.0])];
    let target = Formula::new(&priors, |x| {
        4.0 * x[0] - 30.0 * x[0].ln() - 12.0 * x[1].ln() - 28.0 * (1.0 - x[1]).ln()
            + 2.0 * (x[2] - 3.0).powi(2)
    });
    let beta = (14.0 / 44.0, (14.0 * 30.0 / 45f64).sqrt() / 44.0);
    (target, [(6.4, 32f64.sqrt() / 5.0), beta, (2.4, 0.2f64.sqrt())])
}

fn assert_close(found: f64, expected: f64, prior: Prior) {
    assert!((found - expected).abs() < 1e-5 * (1.0 + expected.abs()), "{prior:?}: {found}, not {expected}");
}

#[test]
fn a_prior_agrees_with_itself() {
    let random = &mut ChaCha8Rng::seed_from_u64(0);
    for prior in uninformed().priors {
        let draws: Vec<f64> = (0..10_000).map(|_| prior.draw(random)).collect();
        for level in [0.1, 0.4, 0.85] {
            let x = prior.quantile(level);
            assert_close(prior.level(x), level, prior);
            assert_close(derivative(|x| prior.level(x), x), prior.log_density(x).exp(), prior);
            assert_close(derivative(|x| prior.log_density(x), x), prior.slope(x), prior);
            assert!((draws.iter().filter(|&&draw| draw < x).count() as f64 / 1e4 - level).abs() < 0.02);
        }
    }
}

#[test]
fn each_space_has_the_right_inverse_and_derivatives() {
    fn check<S: Space>(space: &S, with_jacobian: bool) {
        for (&prior, level) in space.priors().iter().flat_map(|prior| [(prior, 0.2), (prior, 0.7)]) {
            let at = S::locate(prior, prior.quantile(level));
            assert_close(S::value(prior, at).0, prior.quantile(level), prior);
            assert_close(derivative(|at| S::value(prior, at).0, at), S::value(prior, at).1, prior);
            let log_density = |at: f64| {
                let (x, slope) = S::value(prior, at);
                prior.log_density(x) + if with_jacobian { slope.ln() } else { 0.0 }
            };
            assert_close(space.penalty(prior, at).1, -derivative(log_density, at), prior);
            assert_close(space.penalty(prior, at).1, derivative(|at| space.penalty(prior, at).0, at), prior);
        }
    }
    let priors = &uninformed().priors;
    check(&Scaled { priors, with_prior: true }, false);
    check(&Unbounded(priors), true);
}

#[test]
fn the_best_fit_finds_the_deeper_well_and_says_what_is_loose() {
    // Two wells, a pull past each end, a pair that counts only by its sum, and a coordinate that does not count.
    let target = Formula::new(&[UNIT; 6], |x| {
        let wells = (50.0 * (x[0] - 0.2).powi(2) + 0.1).min(50.0 * (x[0] - 0.8).powi(2));
        1.0 + wells + x[1] - x[2] + 1.0 + 30.0 * (x[3] + x[4] - 1.0).powi(2)
    });
    let best = best::search(&target, &best::Settings::default(), run(1)).unwrap();
    assert!((best.misfit - 1.0).abs() < 1e-9 && (best.point[0] - 0.8).abs() < 1e-5);
    assert_eq!(best.point[1..3], [0.0, 1.0]);
    assert!(best.starts == 48 && (20..48).contains(&best.starts_at_best), "{}", best.starts_at_best);
    // One start has none to disagree with, so there the curvature must tell.
    let alone = best::search(&target, &best::Settings { starts: 1, ..Default::default() }, run(1)).unwrap();
    for found in [&best, &alone] {
        let findings: Vec<_> = found.sample.findings.iter().map(|one| (one.edge, one.undetermined)).collect();
        assert_eq!(findings[..3], [(None, false), (Some(Edge::Lower), false), (Some(Edge::Upper), false)]);
        assert_eq!(findings[3..], [(None, true); 3]);
    }
}

#[test]
fn with_a_likelihood_the_best_fit_is_the_mode_and_its_draws_are_near_the_posterior() {
    let (target, exact) = conjugate();
    let settings = best::Settings { likelihood: true, draws: 4000, ..Default::default() };
    let best = best::search(&target, &settings, run(1)).unwrap();
    for (i, mode) in [6.2, 13.0 / 42.0, 2.4].into_iter().enumerate() {
        assert_close(best.point[i], mode, target.priors[i]);
        assert_moments(&best.sample, i, exact[i], 0.15);
    }
    assert_eq!((best.sample.draws.len(), best.starts_at_best), (4000, 32));
    assert_eq!(best.misfit, (target.misfit)(&best.point));
    assert_same_on_any_threads(|| best::search(&target, &settings, run(2)).unwrap().sample);
}

#[test]
fn a_stopped_search_keeps_its_best_point_and_a_hopeless_one_is_an_error() {
    let (target, settings) =
        (conjugate().0, best::Settings { likelihood: true, draws: 50, ..Default::default() });
    for limit in [0, 1100] {
        let best = stopped_after(limit, |run| best::search(&target, &settings, run)).unwrap();
        assert_eq!((best.sample.ending, best.sample.draws.len()), (Ending::Stopped(Stop::TimeLimit), 1));
        assert!(best.misfit.is_finite() && best.sample.simulations < limit + 128);
    }
    let needle = Formula::new(&[UNIT], |x| if (x[0] - 0.5).abs() < 1e-9 { 1.0 } else { f64::NAN });
    let error = best::search(&needle, &best::Settings::default(), run(1)).err().unwrap();
    assert!(error.to_string().contains("finite distance"));
    let given = best::Settings { given: vec![vec![0.5]], ..Default::default() };
    assert_eq!(best::search(&needle, &given, run(1)).unwrap().misfit, 1.0);
}
