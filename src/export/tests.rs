//! Exports against the reference evaluator, plan by plan. That solvers find nothing better is for tests/solvers/.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::{Format, Formulation, Programme, formulate};
use crate::model::Model;
use crate::model::plan::Plan;
use crate::simulate::assess;
use crate::testing::uncertain::for_each_uncertain_case;
use crate::testing::{assert_common, control, for_each_case};

/// The most that the columns' starts pass a row or a bound by, as a share of its size, and its name.
fn worst_breach<'a>(programme: &'a Programme) -> (f64, &'a str) {
    let starts: Vec<f64> = programme.columns.iter().map(|column| column.start).collect();
    let columns = programme.columns.iter().map(|own| {
        let whole = if own.is_integer { own.start.round() } else { own.start };
        ((own.range.nearest(whole) - own.start).abs() / (1.0 + own.start.abs()), own.name.as_str())
    });
    let rows = programme.rows.iter().map(|row| {
        let value = row.form.value(&starts) + row.curve.as_ref().map_or(0.0, |curve| curve.value(&starts));
        let size: f64 = row.form.terms.iter().map(|(at, factor)| (factor * starts[*at as usize]).abs()).sum();
        (-row.sense.slack(value, 0.0) / (1.0 + size), row.name.as_str())
    });
    let breaches = columns.chain(rows).map(|(size, name)| (if size.is_nan() { 1.0 } else { size }, name));
    breaches.fold((0.0, ""), |worst, next| if next.0 > worst.0 { next } else { worst })
}

/// One value for each period, often that of the period before, whatever the other rules say.
fn plan_by_periods(model: &Model, random: &mut ChaCha8Rng) -> Plan {
    let mut plan = Plan::baseline(model);
    for lever in model.outlines() {
        for cell in 0..lever.over.size() {
            let (may_change, mut value) = match lever.choose {
                Some(_) => (&model.levers[lever.at].cells[cell].may_change, None),
                None => (&model.dials[lever.at].may_change, None),
            };
            for step in lever.window.iter() {
                if value.is_none() || (may_change[step] && random.random_bool(0.4)) {
                    value = Some(match lever.choose {
                        Some(levels) => random.random_range(0..model.dimensions[levels].labels.len()) as f64,
                        None => random.random_range(model.dials[lever.at].cells[cell].low..1.0),
                    });
                }
                value.into_iter().for_each(|value| plan.set(lever, cell, step, value));
            }
        }
    }
    plan
}

/// Gives, for each export made, whether it was linear and whether the plan was feasible.
fn check(model: &Model, random: &mut ChaCha8Rng) -> Vec<(bool, bool)> {
    let mut checked = Vec::new();
    for _ in 0..4 {
        let plan = plan_by_periods(model, random);
        let Ok(truth) = assess(model, &plan) else { continue };
        for format in [Format::Nl, Format::Mps] {
            let programme = match formulate(model, Formulation::Steps, format, &plan, &control()) {
                Err(error) if format == Format::Mps && error.message().contains("cannot express") => continue,
                outcome => outcome.unwrap(),
            };
            let (breach, name) = worst_breach(&programme);
            assert!(format == Format::Nl || programme.curves() == 0);
            if let Some(violation) = truth.violations.first() {
                assert!(breach > 1e-11, "the export allows {plan:?}, though {}", violation.message);
            } else {
                let (found, value) = (programme.start(&programme.goal), truth.value.unwrap());
                assert!(breach < 1e-9, "{plan:?} breaks {name} by {breach}");
                assert!(
                    (found - value).abs() <= 1e-9 * (1.0 + value.abs()),
                    "{plan:?}: {found}, not {value}"
                );
            }
            checked.push((format == Format::Mps, truth.violations.is_empty()));
        }
    }
    checked
}

fn assert_varied(cases: &[Vec<(bool, bool)>], linear: f64) {
    for (is_linear, share) in [(false, 0.25), (true, linear)] {
        assert_common(cases, share, "feasible", |own| own.contains(&(is_linear, true)));
        assert_common(cases, share, "infeasible", |own| own.contains(&(is_linear, false)));
    }
}

#[test]
fn a_plan_of_levels_satisfies_the_export_just_when_it_is_feasible_and_has_its_value_there() {
    assert_varied(&for_each_case(600, |mut case| check(&case.model, &mut case.random)), 0.05);
}

#[test]
fn so_does_one_under_draws_and_one_with_dials() {
    for has_dials in [false, true] {
        assert_varied(&for_each_uncertain_case(150, has_dials, |model, random| check(&model, random)), 0.0);
    }
}
