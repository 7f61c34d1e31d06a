//! Whole searches against brute force, on random scenarios.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use rand::RngExt;

use super::automaton::Automaton;
use super::control::{Control, Stop};
use super::method::Method;
use super::{Solution, solve};
use crate::model::Model;
use crate::testing::{assert_common, brute_force, control, for_each_case, lawful_levels, rounding};

/// Checks all that a solution claims against the true `optimum` of the minimised goal.
#[track_caller]
fn assert_sound(model: &Model, solution: &Solution, optimum: f64) {
    let (sign, method) = (model.goal.as_ref().unwrap().sign(), &solution.method);
    let bound = solution.bound.map_or(f64::NEG_INFINITY, |bound| sign * bound);
    assert!(bound <= optimum + rounding(optimum), "{method}: the bound {bound} passes the optimum {optimum}");
    let value = solution.plan.as_ref().map_or(f64::INFINITY, |(_, assessment)| {
        assert!(assessment.violations.is_empty());
        sign * assessment.value.unwrap()
    });
    assert!(value >= optimum, "{method}: {value} beats brute force, {optimum}");
    if solution.stopped == Stop::Proved {
        assert!(
            value <= optimum + 1e-9 * optimum.abs() + rounding(optimum),
            "{method}: {value} is not the optimum {optimum}"
        );
    }
}

#[test]
fn every_method_is_sound_and_the_exact_ones_match_brute_force() {
    let optima = for_each_case(400, |case| {
        let optimum = brute_force(&case.model);
        for method in [Method::Enumerate, Method::Bound, Method::Restrict] {
            let solution = solve(&case.model, method, &control()).unwrap();
            assert_sound(&case.model, &solution, optimum);
            assert!(
                method == Method::Restrict || solution.stopped == Stop::Proved,
                "{} proved nothing",
                solution.method
            );
        }
        optimum
    });
    assert_common(&optima, 0.5, "feasible", |optimum| optimum.is_finite());
    assert_common(&optima, 0.05, "infeasible", |optimum| optimum.is_infinite());
}

#[test]
fn a_search_stopped_at_any_point_claims_only_what_is_true() {
    let stops = for_each_case(300, |mut case| {
        let (optimum, mut stops) = (brute_force(&case.model), Vec::new());
        let checked = |solution: Solution| {
            assert_sound(&case.model, &solution, optimum);
            (solution.stopped, solution.plan.is_some())
        };
        for method in [Method::Enumerate, Method::Bound, Method::Restrict] {
            let (interrupt, reports, last) =
                (AtomicBool::new(false), AtomicUsize::new(0), case.random.random_range(0..4));
            let progress = |value: f64, bound: f64| {
                assert!(
                    bound <= optimum + rounding(optimum) && value >= optimum - rounding(optimum),
                    "shown {value} and {bound}"
                );
                interrupt.store(reports.fetch_add(1, Ordering::Relaxed) >= last, Ordering::Relaxed);
            };
            let deadline = Some(Instant::now() + Duration::from_micros(case.random.random_range(0..1500)));
            let short_of_memory = Control { memory: 3000, ..control() };
            for control in [
                Control { interrupt: &interrupt, progress: &progress, ..control() },
                Control { deadline, ..control() },
                short_of_memory,
            ] {
                stops.push(checked(solve(&case.model, method, &control).unwrap()));
            }
        }
        stops
    });
    assert_common(&stops, 0.3, "interrupted with a plan", |stops| stops.contains(&(Stop::Interrupted, true)));
}

#[test]
fn the_automaton_allows_exactly_the_sequences_that_obey_the_rules() {
    for_each_case(1200, |mut case| {
        let mut cells: Vec<_> = case.kernel.rules(&case.model, 0).into_iter().cloned().collect();
        // Half the cases have a past, which need not obey the rules.
        let past =
            if case.random.random_bool(0.5) { case.random.random_range(0..case.kernel.steps) } else { 0 };
        for rules in &mut cells {
            let level = |step| {
                rules.fixed(step).unwrap_or_else(|| case.random.random_range(0..rules.levels.len() as u16))
            };
            rules.past = (0..past).map(level).collect();
        }
        let cells: Vec<_> = cells.iter().collect();
        let lawful = lawful_levels(cells.iter().copied());
        for remember_last in [false, true] {
            let automaton = Automaton::new(&cells, remember_last, usize::MAX).unwrap();
            assert_eq!(automaton.count().0, lawful.len() as f64);
            assert!(lawful.iter().all(|levels| {
                automaton.actions_of(levels).is_some_and(|actions| automaton.sequences(&actions) == *levels)
            }));
        }
    });
}
