use std::sync::atomic::{AtomicUsize, Ordering};

use super::{Descent, Minimum, Slope};

const INFINITY: f64 = f64::INFINITY;

fn within<'a>(lower: &'a [f64], upper: &'a [f64]) -> Descent<'a> {
    Descent { lower, upper, max_evaluations: 5000, tolerance: 1e-12, must_stop: &|| false }
}

fn minimise(descent: &Descent, starts: &[Vec<f64>], cost: impl Fn(&[f64]) -> Slope) -> Vec<Minimum> {
    descent.minimise(starts.to_vec(), |batch| batch.iter().map(|(_, point)| cost(point)).collect())
}

fn rosenbrock(x: &[f64]) -> Slope {
    let mut slope = Slope { cost: 0.0, gradient: vec![0.0; x.len()] };
    for i in 1..x.len() {
        let (valley, along) = (x[i] - x[i - 1] * x[i - 1], 1.0 - x[i - 1]);
        slope.cost += 100.0 * valley * valley + along * along;
        slope.gradient[i] += 200.0 * valley;
        slope.gradient[i - 1] -= 400.0 * valley * x[i - 1] + 2.0 * along;
    }
    slope
}

#[test]
fn bounds_hold_whatever_the_units_of_the_cost() {
    for unit in [1e-30, 1.0, 1e30] {
        let found = minimise(&within(&[-2.0, -INFINITY], &[0.5, INFINITY]), &[vec![-9.0, 1.0]], |x| {
            assert!((-2.0..=0.5).contains(&x[0]));
            let Slope { cost, gradient } = rosenbrock(x);
            Slope { cost: cost * unit, gradient: gradient.iter().map(|slope| slope * unit).collect() }
        });
        assert_eq!(found[0].point[0], 0.5);
        assert!((found[0].point[1] - 0.25).abs() < 1e-6, "{unit}: {:?}", found[0].point);
    }
}

#[test]
fn a_start_ends_the_same_alone_as_in_a_batch() {
    let descent = within(&[-3.0, -3.0, 1.0, -3.0], &[3.0, 3.0, 1.0, 3.0]);
    let starts: Vec<_> = (0..7).map(|i| vec![0.4 * f64::from(i); 4]).collect();
    let mut counts = [0; 7];
    let together = descent.minimise(starts.clone(), |batch| {
        batch.iter().for_each(|(number, _)| counts[*number] += 1);
        batch.iter().map(|(_, point)| rosenbrock(point)).collect()
    });
    for ((start, found), count) in starts.into_iter().zip(together).zip(counts) {
        let alone = minimise(&descent, &[start], rosenbrock).remove(0);
        assert!(found.cost < 1e-15, "{}", found.cost);
        assert_eq!((alone.point, alone.evaluations, count), (found.point, count, found.evaluations));
    }
}

#[test]
fn it_backs_away_from_costs_that_are_not_finite() {
    // Nearly straight until just before the wall at 1, so that steps overshoot.
    let barrier = |x: &[f64]| Slope {
        cost: x.iter().map(|x| -x - 1e-3 * (1.0 - x).ln()).sum(),
        gradient: x.iter().map(|x| -1.0 + 1e-3 / (1.0 - x)).collect(),
    };
    // One size for each solver.
    for pairs in [1, 25] {
        let starts = [[-50.0, 0.0], [0.9, -3.0], [2.0, 0.0]].map(|pair| pair.repeat(pairs));
        let found =
            minimise(&within(&vec![-INFINITY; 2 * pairs], &vec![INFINITY; 2 * pairs]), &starts, barrier);
        for minimum in &found[..2] {
            assert!(minimum.point.iter().all(|x| (x - 0.999).abs() < 1e-6), "{:?}", minimum.point);
        }
        assert_eq!((found[2].cost, found[2].evaluations), (INFINITY, 1));
    }
}

#[test]
fn a_stop_or_a_spent_budget_keeps_the_best_point_seen() {
    for (starts, stop_after, budget, expected) in [(1, 0, 99, 1), (3, 0, 99, 1), (3, 9, 99, 9), (1, 99, 6, 6)]
    {
        let rounds = AtomicUsize::new(0);
        let must_stop = || rounds.load(Ordering::Relaxed) >= stop_after;
        let descent =
            Descent { must_stop: &must_stop, max_evaluations: budget, ..within(&[-3.0; 2], &[3.0; 2]) };
        let mut least = INFINITY;
        let found = descent.minimise(vec![vec![-1.2, 1.0]; starts], |batch| {
            rounds.fetch_add(1, Ordering::Relaxed);
            least = least.min(rosenbrock(batch[0].1).cost);
            batch.iter().map(|(_, point)| rosenbrock(point)).collect()
        });
        for minimum in found {
            assert_eq!((minimum.cost, minimum.evaluations), (least, expected));
            assert_eq!(rosenbrock(&minimum.point).cost, least);
        }
    }
}

#[test]
fn thousands_of_variables_take_few_evaluations() {
    let size = 3000;
    let centre = |i: usize| 2.0 * (i as f64).sin();
    let bowl = |x: &[f64]| {
        let pulls = x.iter().enumerate().map(|(i, x)| ((1 + i % 100) as f64, x - centre(i)));
        Slope {
            cost: pulls.clone().map(|(weight, off)| weight * off * off).sum(),
            gradient: pulls.map(|(weight, off)| 2.0 * weight * off).collect(),
        }
    };
    let found = minimise(&within(&vec![-1.0; size], &vec![1.0; size]), &[vec![0.0; size]], bowl).remove(0);
    assert!(found.point.iter().enumerate().all(|(i, x)| (x - centre(i).clamp(-1.0, 1.0)).abs() < 1e-3));
    assert!(found.evaluations < 200, "{}", found.evaluations);
}

#[test]
fn variables_of_very_different_curvature_are_rescaled() {
    let weight = |i: usize| 10f64.powf(i as f64 / 12.0);
    let bowl = |x: &[f64]| Slope {
        cost: 1.0 + x.iter().enumerate().map(|(i, x)| weight(i) * x * x).sum::<f64>(),
        gradient: x.iter().enumerate().map(|(i, x)| 2.0 * weight(i) * x).collect(),
    };
    let found = minimise(&within(&[-1.0; 100], &[1.0; 100]), &[vec![0.5; 100]], bowl).remove(0);
    assert!(found.cost < 1.0 + 1e-8 && found.evaluations < 600, "{}, {}", found.cost, found.evaluations);
}
