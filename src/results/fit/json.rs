//! A fit as JSON.

use serde_json::{Map, Value, json};

use super::{Fit, Spread, day_name, step_name};
use crate::fit::Fitted;
use crate::fit::appraisal::Appraised;
use crate::fit::concerns::coordinates_where;
use crate::fit::samplers::{Edge, mcmc::Mixing};
use crate::fit::scores::Scores;
use crate::model::Model;
use crate::model::array::Array;
use crate::results::RESULT_FORMAT;
use crate::results::json::labelled;

/// A figure for each coordinate, nested by parameter, then by period if it has any, and then by label.
fn by_parameter(model: &Model, figure: impl Fn(usize) -> f64) -> Value {
    let entries = model.uncertain.iter().map(|parameter| {
        let in_step = |step: usize| {
            labelled(
                model,
                &Array::from_fn(parameter.shape.clone(), |at| figure(parameter.coordinate(step, at))),
            )
        };
        let over_time = parameter.periods.as_ref().map(|periods| {
            let firsts = (0..periods.len()).filter(|step| *step == 0 || periods[*step] != periods[step - 1]);
            firsts.map(|step| (step_name(&model.calendar, step).to_string(), in_step(step))).collect()
        });
        (parameter.name.clone(), over_time.unwrap_or_else(|| in_step(0)))
    });
    entries.collect()
}

fn posterior(model: &Model, spreads: &[Spread]) -> Value {
    let quantile = |level: usize| by_parameter(model, |at| spreads[at].quantiles[level]);
    json!({
        "mean": by_parameter(model, |at| spreads[at].mean),
        "sd": by_parameter(model, |at| spreads[at].sd),
        "q0.05": quantile(0),
        "q0.5": quantile(1),
        "q0.95": quantile(2),
    })
}

fn diagnostics(model: &Model, fitted: &Fitted) -> Value {
    let sample = fitted.sample();
    let at_edge = |edge| coordinates_where(model, |at| sample.findings[at].edge == Some(edge));
    let mut fields = vec![
        ("draws", json!(sample.draws.len())),
        ("effective_sample_size", json!(fitted.effective_size())),
        ("at_lower_edge", json!(at_edge(Edge::Lower))),
        ("at_upper_edge", json!(at_edge(Edge::Upper))),
        ("undetermined", json!(coordinates_where(model, |at| sample.findings[at].undetermined))),
    ];
    match fitted {
        Fitted::Abc(population) => fields.extend([
            ("threshold", json!(population.history.last().map(|generation| generation.threshold))),
            ("generations", json!(population.history)),
        ]),
        Fitted::Best { best, .. } => {
            fields.extend([("starts", json!(best.starts)), ("starts_at_best", json!(best.starts_at_best))]);
        }
        Fitted::Mcmc(chains) => {
            let mixing = |figure: fn(&Mixing) -> Option<f64>| {
                by_parameter(model, |at| figure(&chains.mixing[at]).unwrap_or(f64::NAN))
            };
            fields.extend([
                ("chains", json!(chains.chains)),
                ("r_hat", mixing(|mixing| mixing.r_hat)),
                ("ess_bulk", mixing(|mixing| mixing.bulk_size)),
                ("ess_tail", mixing(|mixing| mixing.tail_size)),
                ("divergences", json!(chains.divergences)),
                ("acceptance", json!(chains.acceptance)),
                ("step_size", json!(chains.step_size)),
                ("leapfrog_steps", json!(chains.leapfrog_steps)),
            ]);
        }
    }
    fields.into_iter().collect()
}

/// Nested by observation and then by label; null if no series has any.
fn scores(fit: &Fit, of: impl Fn(&Appraised) -> Option<&Scores>) -> Value {
    let mut all = Value::Null;
    for (series, scores) in fit.appraisal.series.iter().filter_map(|series| Some((series, of(series)?))) {
        let observation = &fit.model.observations[series.observation];
        let labels = fit.model.labels(&observation.shape, series.element);
        *labels.iter().fold(&mut all[&observation.name], |outer, label| &mut outer[label]) = json!(scores);
    }
    all
}

pub(super) fn fit(fit: &Fit) -> Value {
    let (model, sample) = (&*fit.model, fit.fitted.sample());
    let (point, value) = fit.fitted.best();
    json!({
        "format": RESULT_FORMAT,
        "command": "fit",
        "title": model.title,
        "value": value,
        "distance_form": model.distance().name(),
        "method": fit.fitted.method().name(),
        "stopped": sample.ending.name(),
        "simulations": sample.simulations,
        "seconds": fit.seconds,
        "until": fit.until.map(|until| until.to_string()),
        "forecast_origin": day_name(&model.calendar, fit.appraisal.origin).to_string(),
        "parameters": by_parameter(model, |at| point[at]),
        "posterior": fit.spreads().map(|spreads| posterior(model, &spreads)),
        "diagnostics": diagnostics(model, &fit.fitted),
        "scores": {
            "fit": scores(fit, |series| Some(&series.fit)),
            "forecast": scores(fit, |series| series.forecast.as_ref()),
            "no_change": scores(fit, |series| series.no_change.as_ref()),
        },
        "warnings": fit.warnings,
        "provenance": fit.provenance,
    })
}

/// The draws as `arviz.from_json` reads them. ArviZ has no weights, so unequal ones are resampled.
pub(super) fn arviz(fit: &Fit) -> Value {
    let sample = fit.fitted.sample();
    let picks: Vec<usize> = crate::fit::predict::picks(&sample.draws.weights, sample.draws.len()).collect();
    let by_chain = |figure: &dyn Fn(usize) -> f64| -> Value {
        let chains = picks.chunks(picks.len() / fit.fitted.chains());
        chains.map(|chain| chain.iter().map(|draw| figure(*draw)).collect::<Value>()).collect()
    };
    let coordinates = fit.model.coordinates.iter().enumerate();
    let posterior: Map<_, _> = coordinates
        .map(|(at, c)| (c.name.clone(), by_chain(&|draw| sample.draws.points[draw][at])))
        .collect();
    json!({ "posterior": posterior, "sample_stats": { "distance": by_chain(&|draw| sample.misfits[draw]) } })
}
