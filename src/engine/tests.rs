//! Every evaluator against the reference one, on random scenarios.

use pulp::Arch;
use rand::RngExt;

use super::enclosure::{Anchor, Expander, Interval, Levels, Relaxation};
use super::lanes::{Lanes, WIDTH};
use crate::model::lever::Level;
use crate::simulate::assess;
use crate::testing::{Case, assert_common, for_each_case, lawful_levels, rounding};

/// The metrics of one unit's plan, and whether it passed every guard.
fn run<const W: usize>(case: &Case, arch: Arch, unit: usize, levels: &[Level]) -> (Vec<f64>, bool) {
    let (kernel, mut guarded) = (&case.kernel, true);
    let mut metrics = vec![0.0; kernel.metrics.len()];
    let level = |_, cell, step| levels[cell * kernel.steps + step];
    Lanes::<W>::on(kernel, arch).run(unit, &kernel.rules(&case.model, unit), W, level, |lanes| {
        metrics.iter_mut().enumerate().for_each(|(at, sum)| *sum += lanes.gain(at)[W - 1]);
        guarded &= lanes.excess()[W - 1] <= 0.0;
    });
    (metrics, guarded)
}

#[test]
fn lanes_agree_with_the_reference_and_give_the_same_bits_at_any_width() {
    let verdicts = for_each_case(400, |mut case| {
        let choices: Vec<_> =
            (0..case.kernel.units).map(|unit| lawful_levels(case.kernel.rules(&case.model, unit))).collect();
        let levels: Vec<_> = choices
            .iter()
            .map(|all| all.get(case.random.random_range(0..all.len().max(1))))
            .collect::<Option<_>>()?;
        let (kernel, model) = (&case.kernel, &case.model);
        let (mut totals, mut feasible) = (vec![0.0; kernel.metrics.len()], true);
        for (unit, levels) in levels.iter().enumerate() {
            let (metrics, guarded) = run::<WIDTH>(&case, Arch::new(), unit, levels);
            for other in
                [run::<1>(&case, Arch::new(), unit, levels), run::<8>(&case, Arch::Scalar, unit, levels)]
            {
                assert_eq!(format!("{other:?}"), format!("{:?}", (&metrics, guarded)));
            }
            feasible &= guarded && kernel.own_caps[unit].iter().all(|cap| metrics[cap.metric] <= cap.most);
            totals.iter_mut().zip(metrics).for_each(|(total, metric)| *total += metric);
        }
        feasible &= kernel.shared_caps.iter().all(|cap| totals[cap.metric] <= cap.most);

        let reference =
            assess(model, &kernel.plan(model, levels.iter().map(|levels| levels.as_slice()))).ok()?;
        assert_eq!(feasible, reference.violations.is_empty(), "{:?}", reference.violations);
        if reference.violations.iter().all(|violation| violation.rule != "negative") {
            let value = reference.value? * model.goal.as_ref()?.sign();
            assert!((totals[0] - value).abs() <= rounding(value), "{} against {value}", totals[0]);
        }
        Some((feasible, case.structure.axis.is_some()))
    });
    assert_common(&verdicts, 0.25, "feasible", |verdict| matches!(verdict, Some((true, _))));
    assert_common(&verdicts, 0.15, "infeasible", |verdict| matches!(verdict, Some((false, _))));
    assert_common(&verdicts, 0.15, "independent regions", |verdict| matches!(verdict, Some((_, true))));
}

#[test]
fn ranges_planes_and_slopes_enclose_what_the_lanes_compute() {
    let compared = for_each_case(400, |Case { model, kernel, mut random, .. }| {
        let (states, step) = (kernel.states.len(), random.random_range(0..kernel.steps));
        let counts: Vec<usize> = kernel.rules(&model, 0).iter().map(|rules| rules.levels.len()).collect();
        let now: Vec<f64> = counts.iter().map(|count| random.random_range(0..*count) as f64).collect();
        let open = random.random_bool(0.3);
        let levels: Vec<_> = counts
            .iter()
            .zip(&now)
            .map(|(count, level)| if open { Levels::AnyOf(*count) } else { Levels::Is(*level) })
            .collect();
        let expansion = Expander::new(&kernel, 0, states, true).expand(step, &levels);

        let size = [1.0, 30.0, 600.0][random.random_range(0..3)];
        let lows: Vec<f64> = (0..states).map(|_| random.random_range(-20.0..300.0_f64).max(0.0)).collect();
        let region: Vec<Interval> =
            lows.iter().map(|low| Interval::new(*low, low + random.random_range(0.0..size))).collect();
        let mut sample =
            |range: &Interval| range.nearest(range.low + range.width() * random.random_range(-0.2..1.2));
        let points: Vec<Vec<f64>> = (0..WIDTH).map(|_| region.iter().map(&mut sample).collect()).collect();
        let mut lanes: Lanes = Lanes::new(&kernel);
        lanes.move_to(0, step);
        lanes.set_levels(0..WIDTH, |cell| now[cell], |_| 0.0);
        (0..states).for_each(|state| *lanes.state(state) = std::array::from_fn(|lane| points[lane][state]));
        lanes.step();

        let forms = expansion.next.iter().chain(&expansion.gains);
        let outputs = (0..states)
            .map(|at| lanes.next_state(at))
            .chain((0..kernel.metrics.len()).map(|at| lanes.gain(at)));
        let (mut relaxation, mut finite_planes) = (Relaxation::default(), 0);
        for (form, values) in
            forms.zip(outputs).filter(|(_, values)| values.iter().all(|value| value.is_finite()))
        {
            for (anchor, sign) in [Anchor::Centre, Anchor::Near(&[&points[0], &points[1]])]
                .into_iter()
                .flat_map(|a| [(a, 1.0), (a, -1.0)])
            {
                relaxation.relax(&expansion, &region, anchor);
                let range = form.range(&relaxation.ranges);
                relaxation.start();
                relaxation.add(sign, form);
                let (constant, slopes) = relaxation.finish(&expansion);
                finite_planes += usize::from(constant.is_finite());
                for (point, value) in points.iter().zip(values) {
                    assert!(
                        (range.nearest(*value) - value).abs() <= rounding(*value),
                        "{value} is outside {range:?}"
                    );
                    let plane = slopes.iter().zip(point).fold(constant, |sum, (slope, x)| sum + slope * x);
                    assert!(
                        plane <= sign * value + rounding(*value),
                        "the plane is {plane} where the value is {}",
                        sign * value
                    );
                }
            }
            let slopes = expansion.slopes(&relaxation.ranges, [(Interval::point(1.0), form)]);
            for (point, value) in points.iter().zip(values) {
                let most: f64 = slopes
                    .iter()
                    .zip(point.iter().zip(&points[0]))
                    .map(|(slope, (a, b))| slope.most(a - b))
                    .sum();
                assert!(
                    value - values[0] <= most + rounding(*value),
                    "a change of {} beyond {most}",
                    value - values[0]
                );
            }
        }
        finite_planes
    });
    assert_common(&compared, 0.9, "finite planes", |planes| *planes > 0);
}
