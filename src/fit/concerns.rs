//! What a reader should know before relying on a fit.

use super::Fitted;
use super::predict::Prediction;
use super::samplers::{Edge, Ending, best, mcmc};
use crate::error::quoted_list;
use crate::model::Model;
use crate::simulate::figure;

const LEAST_EFFECTIVE_SIZE: f64 = 10.0;
const GREATEST_R_HAT: f64 = 1.05;
/// The share of the best distance by which fewer substeps may change it unremarked.
const COARSE_SEARCH: f64 = 1e-2;

/// The names of the coordinates that have the property, less those of periods that no known point reaches.
pub(crate) fn coordinates_where(model: &Model, has: impl Fn(usize) -> bool) -> Vec<&str> {
    let points = model.observations.iter().flat_map(|observation| &observation.points);
    let last = points.filter(|point| !point.is_held_out).map(|point| point.steps.end - 1).max().unwrap_or(0);
    let reached = model.uncertain.iter().flat_map(|parameter| {
        parameter.coordinates.start..parameter.coordinate(last, 0) + parameter.shape.size()
    });
    reached.filter(|at| has(*at)).map(|at| model.coordinates[at].name.as_str()).collect()
}

pub(crate) fn of_parameters(model: &Model, fitted: &Fitted) -> Vec<String> {
    let findings = &fitted.sample().findings;
    let at_edge = |edge| coordinates_where(model, |at| findings[at].edge == Some(edge));
    let groups = [
        ("the fit presses against the lower edge of the prior of", at_edge(Edge::Lower)),
        ("the fit presses against the upper edge of the prior of", at_edge(Edge::Upper)),
        ("the data leave undetermined", coordinates_where(model, |at| findings[at].undetermined)),
    ];
    let groups = groups.iter().filter(|(_, names)| !names.is_empty());
    groups.map(|(what, names)| format!("{what} {}", quoted_list(names))).collect()
}

pub(crate) fn of_sampling(model: &Model, fitted: &Fitted) -> Vec<String> {
    let (mut warnings, ending) = (Vec::new(), fitted.sample().ending);
    let size = fitted.effective_size().filter(|size| *size < LEAST_EFFECTIVE_SIZE);
    warnings.extend(size.map(|size| {
        let size = (10.0 * size).floor() / 10.0;
        format!("the effective sample size is only {size:.1}: summaries and bands rest on too few draws")
    }));
    match fitted {
        Fitted::Abc(population) => {
            let reached = population.history.last().map(|generation| generation.threshold);
            let missed =
                reached.zip(model.calibration.threshold).filter(|(reached, wanted)| reached > wanted);
            warnings.extend(missed.map(|(reached, wanted)| {
                let (reached, wanted) = (figure(reached), figure(wanted));
                format!("the threshold {wanted} was not reached ({}); the last whole generation, at {reached}, is kept", ending.name())
            }));
        }
        Fitted::Best { best, searched } => warnings.extend(of_search(best, *searched)),
        Fitted::Mcmc(chains) => warnings.extend(of_chains(model, chains)),
    }
    if let Ending::Stopped(stop) = ending {
        warnings.push(format!("the fit was stopped before it had finished ({})", stop.name()));
    }
    warnings
}

fn of_search(best: &best::Best, searched: f64) -> Vec<String> {
    let mut warnings = Vec::new();
    if best.starts_at_best == 1 && best.starts > 1 {
        warnings.push(format!(
            "only one of {} starts reached the best fit, so there may be a better one; raise `starts` or `evaluations` under [fit]",
            best.starts
        ));
    }
    if (searched - best.misfit).abs() > COARSE_SEARCH * best.misfit.abs() {
        warnings.push(format!(
            "the search saw a distance of {} where the model gives {}; raise `search_substeps` under [fit]",
            figure(searched),
            figure(best.misfit)
        ));
    }
    warnings
}

fn of_chains(model: &Model, chains: &mcmc::Chains) -> Vec<String> {
    if !chains.warmed_up {
        return vec!["the warm-up was not finished, so the draws are not from the posterior".into()];
    }
    let mut warnings = Vec::new();
    let poor = model.coordinates.iter().zip(&chains.mixing);
    let poor = poor.filter(|(_, mixing)| mixing.r_hat.is_none_or(|r_hat| r_hat > GREATEST_R_HAT));
    let poor: Vec<&str> = poor.map(|(coordinate, _)| coordinate.name.as_str()).collect();
    if !poor.is_empty() {
        warnings.push(format!(
            "the chains have not converged: R-hat is above {GREATEST_R_HAT}, or unknown, for {}; raise `warmup` and `samples` under [fit]",
            quoted_list(&poor)
        ));
    }
    if chains.divergences > 0 {
        let (diverged, all) = (chains.divergences, chains.sample.draws.len());
        warnings
            .push(format!("{diverged} of {all} moves diverged, so the draws may miss part of the posterior"));
    }
    warnings
}

pub(crate) fn of_predictions<'a>(predictions: impl Iterator<Item = &'a Prediction>) -> Option<String> {
    let lost = predictions.map(|prediction| prediction.lost).fold(0.0, f64::max);
    (lost > 0.0).then(|| {
        format!(
            "the run breaks down under {:.1}% of the draws, which the bands and scores leave out",
            100.0 * lost
        )
    })
}
