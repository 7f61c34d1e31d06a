//! Programs against the reference evaluator, and their gradients against finite differences.

use std::sync::Arc;

use rand::RngExt;

use super::{Batch, Lane, MAX_LANES, Program, Request, Variables};
use crate::engine::reference::{self, Recorder};
use crate::model::Model;
use crate::model::array::Array;
use crate::model::graph::NodeId;
use crate::simulate::ensemble::per_draw;
use crate::testing::assert_common;
use crate::testing::uncertain::{for_each_uncertain_case, random_plan};

fn request(model: &Model, variables: Variables) -> Request {
    let wanted: Vec<_> =
        model.limits.iter().map(|limit| limit.value).chain(model.goal.iter().map(|goal| goal.node)).collect();
    let series = model.definitions.iter().map(|definition| definition.node).collect();
    Request { results: per_draw(&model.graph, &wanted), series, variables, ..Request::default() }
}

fn slots(model: &Model, nodes: &[NodeId]) -> usize {
    nodes.iter().map(|node| model.graph[*node].shape.size()).sum()
}

/// One lane's results, and then its series from the step `first` on.
fn outputs(model: &Model, request: &Request, batch: &Batch, lane: usize, first: usize) -> Vec<f64> {
    let series = (first..model.steps())
        .flat_map(|step| (0..slots(model, &request.series)).map(move |slot| batch.series(step, slot)));
    (0..slots(model, &request.results))
        .map(|slot| batch.result(slot))
        .chain(series)
        .map(|own| own[lane])
        .collect()
}

#[test]
fn programs_agree_with_the_reference_at_any_width_and_from_any_step() {
    let compared = for_each_uncertain_case(400, true, |model, random| {
        let (request, draws, plan) =
            (request(&model, Variables::None), model.draws(), random_plan(&model, random));
        let (program, last) = (Program::compile(&model, &request).unwrap(), draws.len() - 1);
        let lanes: Vec<Lane> = draws.points.iter().map(|point| Lane { point, plan: &plan }).collect();
        let (mut wide, mut narrow) = (program.batch(MAX_LANES), program.batch(1));
        wide.run(&lanes);
        let found = outputs(&model, &request, &wide, last, 0);

        let step = random.random_range(0..model.steps());
        let histories = wide.histories(&lanes, step);
        narrow.resume(&lanes[last..], step, &[&histories[last]]);
        wide.run(&lanes);
        let [resumed, whole] =
            [(&narrow, 0), (&wide, last)].map(|(batch, lane)| outputs(&model, &request, batch, lane, step));
        assert_eq!(format!("{resumed:?}"), format!("{whole:?}"));

        let mut series = Vec::new();
        let record = &mut |_, arrays: &[Arc<Array>]| {
            series.extend(arrays.iter().flat_map(|array| array.values.clone()))
        };
        let recorder = Some(Recorder { nodes: &request.series, record });
        let run =
            reference::run(&model, &plan, &draws.points[last..], model.substeps, &request.results, recorder)
                .ok()?;
        let results = run.results.filter(|_| run.negatives.is_empty())?;
        let expected: Vec<f64> =
            request.results.iter().flat_map(|node| results[node].values.clone()).chain(series).collect();
        assert_eq!(found.len(), expected.len());
        for (found, expected) in found.iter().zip(expected) {
            assert!((found - expected).abs() <= 1e-9 * (1.0 + expected.abs()), "{found} against {expected}");
        }
        Some(())
    });
    assert_common(&compared, 0.7, "sound runs", Option::is_some);
}

#[test]
fn gradients_match_finite_differences() {
    let compared = for_each_uncertain_case(400, true, |model, random| {
        let variables = [
            Variables::Parameters,
            Variables::Settings { smooth: false },
            Variables::Settings { smooth: true },
        ];
        let request = request(&model, variables[random.random_range(0..3)]);
        let (point, plan) = (model.draws().points[0].clone(), random_plan(&model, random));
        let program = Program::compile(&model, &request).unwrap();
        let mut batch = program.batch(1);
        batch.smooth(0.3);
        batch.run(&[Lane { point: &point, plan: &plan }]);
        let weights: Vec<f64> =
            outputs(&model, &request, &batch, 0, 0).iter().map(|_| random.random_range(-1.0..1.0)).collect();
        let (results, series) = (slots(&model, &request.results), slots(&model, &request.series));
        for (at, weight) in weights.iter().enumerate() {
            match at.checked_sub(results) {
                Some(at) => batch.series_seed(at / series, at % series)[0] = *weight,
                None => batch.result_seed(at)[0] = *weight,
            }
        }
        batch.reverse();
        let gradient: Vec<f64> = (0..program.gradient_length).map(|at| batch.gradient(at)[0]).collect();

        let mut checked = 0;
        for (at, slope) in gradient.iter().enumerate() {
            let mut figure = |shift: f64| {
                let (mut point, mut plan) = (point.clone(), plan.clone());
                let own = match request.variables {
                    Variables::Parameters => &mut point[at],
                    _ => plan.settings.iter_mut().flatten().flatten().nth(at).unwrap(),
                };
                *own += shift;
                batch.run(&[Lane { point: &point, plan: &plan }]);
                outputs(&model, &request, &batch, 0, 0)
                    .iter()
                    .zip(&weights)
                    .map(|(x, weight)| x * weight)
                    .sum::<f64>()
            };
            let [below, here, above] = [-1e-6, 0.0, 1e-6].map(&mut figure);
            let (difference, rounding) = ((above - below) / 2e-6, 1e-7 * (1.0 + here.abs()));
            // At a kink or a jump the two sides disagree, and there is no slope to compare with.
            if (above - 2.0 * here + below).abs() / 1e-6 <= 1e-3 * difference.abs() + rounding {
                assert!(
                    (slope - difference).abs() <= 1e-5 * difference.abs() + rounding,
                    "{at}: {slope} against {difference}"
                );
                checked += 1;
            }
        }
        checked == gradient.len() && gradient.iter().any(|slope| *slope != 0.0)
    });
    assert_common(&compared, 0.8, "whole gradients compared", |is_whole| *is_whole);
}
