//! Plans under draws against brute force, on random scenarios.

use super::control::Stop;
use super::method::Method;
use super::{Outset, continuous, solve};
use crate::model::plan::Plan;
use crate::simulate::assess_on;
use crate::simulate::ensemble::Evaluator;
use crate::testing::uncertain::for_each_uncertain_case;
use crate::testing::{assert_common, brute_force, control, lawful_sequences};

#[test]
fn a_proof_under_draws_matches_brute_force() {
    let proved = for_each_uncertain_case(200, false, |model, random| {
        let (best, sign) = (brute_force(&model), model.goal.as_ref()?.sign());
        let method = if rand::RngExt::random_bool(random, 0.3) { Method::Bound } else { Method::Auto };
        let control = control().with_share_of_time(1.0, std::time::Duration::from_secs(2));
        let solution = solve(&model, method, &control).unwrap();
        let slack = if best.is_finite() { 1e-8 * (1.0 + best.abs()) } else { 0.0 };
        assert!(
            solution.bound.is_none_or(|bound| sign * bound <= best + slack),
            "{:?} against {best}",
            solution.bound
        );
        let value = solution
            .plan
            .and_then(|(_, assessment)| assessment.value)
            .map_or(f64::INFINITY, |value| sign * value);
        assert!(
            value >= best - slack && (solution.stopped != Stop::Proved || value <= best + slack),
            "{value} against {best}"
        );
        (solution.stopped == Stop::Proved).then_some(best.is_finite())
    });
    assert_common(&proved, 0.4, "proved optimal", |own| *own == Some(true));
    assert_common(&proved, 0.1, "proved infeasible", |own| *own == Some(false));
}

#[test]
fn dials_obey_their_rules_and_nearly_always_beat_a_grid() {
    let verdicts = for_each_uncertain_case(150, true, |model, _| {
        let (mut around, sign) = (Plan::baseline(&model), model.goal.as_ref()?.sign());
        for (sequence, rules) in
            around.levels.iter_mut().flatten().zip(model.levers.iter().flat_map(|own| &own.cells))
        {
            *sequence = lawful_sequences(rules).pop()?;
        }
        let cost = |plan: &Plan| {
            let assessment =
                assess_on(&model, plan, Evaluator::Reference).ok().filter(|own| own.violations.is_empty());
            assessment.and_then(|own| own.value).map_or(f64::INFINITY, |value| sign * value)
        };
        let held = (0..81).map(|at| {
            let mut plan = around.clone();
            plan.settings[0].iter_mut().for_each(|own| own.fill(0.2 + 0.1 * f64::from(at % 9)));
            plan.settings[1][0].fill(f64::from(at / 9) / 8.0);
            cost(&plan)
        });
        let grid = held.fold(f64::INFINITY, f64::min);
        let outset = Outset { warm: None, evaluator: Evaluator::Reference };
        let solution = continuous::solve(&model, &around, outset, &control()).ok()?;
        assert!(solution.bound.is_none() && solution.stopped != Stop::Proved);
        let (plan, assessment) = solution.plan?;
        assert!(
            assessment.violations.iter().all(|own| matches!(own.rule, "limit" | "negative")),
            "{:?}",
            assessment.violations
        );
        grid.is_finite().then(|| cost(&plan) <= grid + 1e-6 * grid.abs())
    });
    assert_common(&verdicts, 0.3, "feasible on the grid", Option::is_some);
    assert_common(&verdicts, 0.98, "no worse than the grid", |own| *own != Some(false));
}
