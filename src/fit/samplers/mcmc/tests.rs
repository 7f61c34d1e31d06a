use super::{Chains, Settings, mixing, sample};
use crate::fit::samplers::Ending;
use crate::fit::samplers::tests::*;
use crate::solve::control::Stop;

fn assert_mixed(found: &Chains, least_size: f64) {
    for mixing in &found.mixing {
        assert!(mixing.r_hat.unwrap() < 1.03, "{mixing:?}");
        assert!(mixing.bulk_size.unwrap().min(mixing.tail_size.unwrap()) > least_size, "{mixing:?}");
    }
}

#[test]
fn a_conjugate_case_matches_its_exact_posterior() {
    let (target, exact) = conjugate();
    for (chains, samples) in [(32, 400), (2, 6400)] {
        let found = sample(&target, &Settings { chains, samples, ..Default::default() }, run(1)).unwrap();
        (0..3).for_each(|i| assert_moments(&found.sample, i, exact[i], 0.04));
        assert_mixed(&found, 3000.0);
        assert_eq!((found.divergences, found.sample.draws.len()), (0, 12_800));
        assert!(found.sample.findings.iter().all(|finding| !finding.undetermined));
    }
    assert_same_on_any_threads(|| sample(&target, &Settings::default(), run(2)).unwrap().sample);
}

#[test]
fn without_data_the_draws_follow_every_prior() {
    let found = sample(&uninformed(), &Settings::default(), run(1)).unwrap();
    assert_follows_priors(&uninformed(), &found.sample, 0.02);
    assert_mixed(&found, 1000.0);
}

#[test]
fn a_thin_ridge_and_a_curved_valley_are_both_explored() {
    let normal: (&str, &[f64]) = ("normal", &[0.0, 1.0]);
    let target = Formula::new(&[normal, normal, normal, ("uniform", &[-50.0, 50.0])], |x| {
        (((x[0] - x[1]) / 1e-3).powi(2) + ((x[3] - x[2] * x[2]) / 0.5).powi(2)) / 2.0
    });
    let found = sample(&target, &Settings { samples: 600, ..Default::default() }, run(1)).unwrap();
    assert_mixed(&found, 1000.0);
    for (i, exact) in [(0, (0.0, 0.5f64.sqrt())), (2, (0.0, 1.0)), (3, (1.0, 1.5))] {
        assert_moments(&found.sample, i, exact, 0.1);
    }
}

#[test]
fn rival_modes_show_in_r_hat_and_walls_as_divergences() {
    let wells = Formula::new(&[UNIT], |x| 1e4 * ((x[0] - 0.5).abs() - 0.3).powi(2));
    assert!(sample(&wells, &Settings::default(), run(1)).unwrap().mixing[0].r_hat.unwrap() > 1.2);
    let wall = Formula::new(&[UNIT], |x| if x[0] > 0.9 { f64::INFINITY } else { 0.0 });
    let found = sample(&wall, &Settings::default(), run(1)).unwrap();
    assert!(found.divergences > 0);
    assert_moments(&found.sample, 0, (0.45, 0.9 / 12f64.sqrt()), 0.08);
}

#[test]
fn stopped_chains_keep_what_they_have() {
    let (target, settings) = (conjugate().0, Settings::default());
    let whole = sample(&target, &settings, run(1)).unwrap().sample;
    let late = stopped_after(whole.simulations - 2000, |run| sample(&target, &settings, run)).unwrap();
    let length = late.sample.draws.len() / 32;
    assert!(late.warmed_up && (100..200).contains(&length));
    assert_eq!(late.sample.draws.points[length..2 * length], whole.draws.points[200..200 + length]);
    for limit in [0, 5000] {
        let early = stopped_after(limit, |run| sample(&target, &settings, run)).unwrap();
        assert_eq!((early.warmed_up, early.sample.draws.len(), early.mixing[0].r_hat), (false, 32, None));
        assert_eq!(early.sample.ending, Ending::Stopped(Stop::TimeLimit));
        assert!(early.sample.misfits.iter().all(|misfit| misfit.is_finite()));
    }
}

#[test]
fn the_diagnostics_equal_those_of_arviz() {
    // Four autoregressive chains, each shifted from the last, and rounded so that values tie.
    for (length, memory, shift, expected) in [
        (200, 0.8, 0.0, [1.035039329, 108.3603336, 192.0010443]),
        (101, 0.5, 30.0, [1.490357973, 8.399373347, 27.699855]),
        (60, -0.6, 0.0, [1.013569884, 571.250698, 236.7534995]),
    ] {
        let (mut seed, mut x) = (1u64, 0.0);
        let next = |i: usize| {
            seed = seed * 48_271 % 2_147_483_647;
            x = memory * x + (seed % 1000) as f64;
            f64::floor(x / 10.0) + shift * (i / length) as f64
        };
        let found = mixing::judge(&(0..4 * length).map(next).collect::<Vec<_>>(), length);
        for (found, expected) in [found.r_hat, found.bulk_size, found.tail_size].into_iter().zip(expected) {
            assert!((found.unwrap() / expected - 1.0).abs() < 1e-8, "{length}: {found:?}, not {expected}");
        }
    }
}
