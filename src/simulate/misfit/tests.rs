//! The misfit against a library's densities, and its gradient against finite differences.

use std::sync::Arc;

use statrs::distribution::{Continuous, Discrete, NegativeBinomial, Normal, Poisson};

use super::*;
use crate::error::Source;
use crate::input::files::Files;
use crate::model::{Knowledge, Varying, compile};
use crate::scenario::document::Item;

const COUNTS: &str = "step,young,old\n1,3,0\n4,9,3\n7,-2,3\n10,20,\n";

/// A model with two observations, each with `keys`.
fn model(distance: &str, keys: &str) -> Model {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("cases.csv"), COUNTS).unwrap();
    std::fs::write(folder.path().join("ill.csv"), "step,ill\n1,5\n6,14\n13,30\n").unwrap();
    let text = format!(
        r#"format = 1
        time = {{ steps = 12, method = "rk4", substeps = 2 }}
        dimensions.age = ["young", "old"]
        fit.distance = "{distance}"
        [parameters]
        beta = {{ over = "age", prior = "uniform(-1, 1)" }}
        seed = {{ prior = "uniform(0, 10)" }}
        noise = {{ prior = "uniform(-1, 10)" }}
        [compartments]
        S = {{ over = "age", initial = 500 }}
        I = {{ over = "age", initial = "seed" }}
        [flows]
        infection = {{ from = "S", to = "I", rate = "beta * sum(I) / 1000" }}
        recovery = {{ from = "I", rate = 0.2 }}
        [observations]
        cases = {{ model = "infection", file = "cases.csv", period = 3, weight = [1, 2.5], {keys} }}
        ill = {{ model = "sum(I)", file = "ill.csv", {keys} }}"#
    );
    let source = Arc::new(Source { name: "test".into(), text, folders: vec![folder.path().to_owned()] });
    let knowledge = Knowledge { varying: Varying::WithPriors, until: None, ..Knowledge::default() };
    compile(&Item::parse_document(&source).unwrap(), &mut Files::default(), &knowledge).unwrap()
}

const POISSON: &str = "likelihood = 'poisson'";
const NEGATIVE_BINOMIAL: &str = "likelihood = 'negative_binomial', dispersion = 'noise'";
const NORMAL: &str = "likelihood = 'normal', sd = 'noise'";

fn values(model: &Model, points: &[Vec<f64>]) -> Vec<f64> {
    distances(model, &Plan::as_observed(model), points).unwrap().unwrap()
}

fn slopes(model: &Model, points: &[Vec<f64>]) -> Vec<Slope> {
    let misfit = Misfit::new(model).unwrap();
    let program = misfit.program(model, Variables::Parameters).unwrap();
    misfit.slopes(&Pool::new(&program, &Plan::as_observed(model)), points)
}

/// Whatever order the model gives its coordinates.
fn point(model: &Model, [young, old, seed, noise]: [f64; 4]) -> Vec<f64> {
    let given = [("beta[young]", young), ("beta[old]", old), ("seed", seed), ("noise", noise)];
    model.coordinates.iter().map(|c| given.iter().find(|(name, _)| *name == c.name).unwrap().1).collect()
}

#[test]
fn gradients_match_finite_differences() {
    let likelihoods = [POISSON, NEGATIVE_BINOMIAL, NORMAL].map(|keys| ("likelihood", keys));
    for (distance, keys) in [("root_squares", POISSON), ("squares", NORMAL)].into_iter().chain(likelihoods) {
        let model = model(distance, keys);
        let at = |k: f64| point(&model, [0.3 + 0.01 * k, 0.5 - 0.01 * k, 1.0 + 0.1 * k, 0.5 + 0.2 * k]);
        let points: Vec<_> = (0..37).map(|k| at(f64::from(k))).collect();
        for ((point, slope), value) in points.iter().zip(slopes(&model, &points)).zip(values(&model, &points))
        {
            assert!((slope.cost - value).abs() <= 1e-12 * value);
            for (at, found) in slope.gradient.iter().enumerate() {
                let mut ends = [point.clone(), point.clone()];
                (ends[0][at], ends[1][at]) = (point[at] - 1e-6, point[at] + 1e-6);
                let ends = values(&model, &ends);
                let expected = (ends[1] - ends[0]) / 2e-6;
                let allowed = 1e-6 * expected.abs() + 1e-8 * value;
                assert!(
                    (found - expected).abs() < allowed,
                    "{distance}, {keys}, {at}: {found}, not {expected}"
                );
            }
        }
    }
}

#[test]
fn likelihoods_are_the_textbook_densities() {
    // With no transmission the ill only recover, and only they are compared.
    type LogDensity = fn(f64, u64) -> f64;
    let log_densities: [(&str, LogDensity); 3] = [
        (POISSON, |mean, count| Poisson::new(mean).unwrap().ln_pmf(count)),
        (NEGATIVE_BINOMIAL, |mean, count| {
            NegativeBinomial::new(3.0, 3.0 / (3.0 + mean)).unwrap().ln_pmf(count)
        }),
        (NORMAL, |mean, count| Normal::new(mean, 3.0).unwrap().ln_pdf(count as f64)),
    ];
    for (keys, log_density) in log_densities {
        let mut model = model("likelihood", keys);
        model.observations[0].weights = vec![0.0; 2];
        let data = [(0.0, 5), (5.0, 14), (12.0, 30)];
        let expected: f64 =
            data.iter().map(|(day, count)| -log_density(8.0 * f64::exp(-0.2 * day), *count)).sum();
        let found = values(&model, &[point(&model, [0.0, 0.0, 4.0, 3.0])])[0];
        assert!((found - expected).abs() < 1e-5 * expected, "{keys}: {found}, not {expected}");
    }
}

#[test]
fn a_negative_count_is_missing_only_under_a_likelihood_of_counts() {
    for (distance, keys, is_missing) in
        [("likelihood", POISSON, true), ("likelihood", NORMAL, false), ("squares", POISSON, false)]
    {
        let mut model = model(distance, keys);
        let points = [point(&model, [0.4, 0.3, 2.0, 3.0])];
        let with = values(&model, &points);
        model.observations[0].points.retain(|point| point.value >= 0.0);
        assert_eq!(with == values(&model, &points), is_missing, "{distance}, {keys}");
    }
}

#[test]
fn a_mean_of_zero_or_less_is_very_unlikely_and_noise_below_zero_is_impossible() {
    for keys in [POISSON, NEGATIVE_BINOMIAL] {
        let model = model("likelihood", keys);
        let points =
            [[0.4, 0.3, 2.0, 3.0], [0.0, 0.0, 0.0, 3.0], [-0.5, -0.5, 1.0, 3.0]].map(|p| point(&model, p));
        let [usual, others @ ..] = &slopes(&model, &points)[..] else { unreachable!() };
        assert!(others.iter().all(|slope| slope.cost.is_finite() && slope.cost > usual.cost), "{keys}");
    }
    for keys in [NEGATIVE_BINOMIAL, NORMAL] {
        let model = model("likelihood", keys);
        let points = [3.0, 0.0, -0.5].map(|noise| point(&model, [0.4, 0.3, 2.0, noise]));
        assert_eq!(values(&model, &points)[1..], [f64::INFINITY; 2], "{keys}");
        assert_eq!(slopes(&model, &points)[2].cost, f64::INFINITY, "{keys}");
    }
}
