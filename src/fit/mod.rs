//! Calibrates a model's uncertain parameters to its observations, and scores the result.

pub(crate) mod appraisal;
pub(crate) mod backtest;
pub(crate) mod checkpoint;
pub(crate) mod concerns;
pub(crate) mod predict;
pub(crate) mod samplers;
pub(crate) mod scores;
mod series;
mod target;

use checkpoint::Checkpoints;
use samplers::{NOTHING_FINITE, Run, Sample, Target, abc, best, mcmc};

use crate::engine::program::Variables;
use crate::engine::reference;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::calibration::{Distance, FitMethod};
use crate::model::graph::Op;
use crate::model::plan::Plan;
use crate::model::risk::ranked;
use crate::model::uncertain::Draws;
use crate::simulate::misfit::distances;
use crate::solve::control::Stop;

/// The draws that `best` takes under a likelihood, unless the scenario says how many.
const LAPLACE_DRAWS: usize = 1000;

/// What a method found.
pub(crate) enum Fitted {
    Abc(abc::Population),
    Best {
        best: best::Best,
        /// The best point's distance with the substeps of the search.
        searched: f64,
    },
    Mcmc(mcmc::Chains),
}

/// Draws for the model's uncertain parameters, given that `plan` is what happened.
pub(crate) fn draws(
    model: &Model,
    plan: &Plan,
    method: FitMethod,
    seed: u64,
    stopped: &(dyn Fn() -> Option<Stop> + Sync),
) -> Result<Draws> {
    let fitted =
        calibrate(model, plan, method, Run { seed, stopped, progress: &|_| {}, elsewhere: None }, None)?;
    Ok(fitted.sample().draws.clone())
}

pub(crate) fn calibrate(
    model: &Model,
    plan: &Plan,
    method: FitMethod,
    run: Run,
    checkpoints: Option<Checkpoints>,
) -> Result<Fitted> {
    let (settings, likelihood) = (&model.calibration, model.distance() == Distance::Likelihood);
    if method != FitMethod::Abc && checkpoints.is_some_and(|checkpoints| checkpoints.resume) {
        return Err(Error::input(format!(
            "only `abc` can be resumed, but the method is `{}`",
            method.name()
        )));
    }
    if method != FitMethod::Abc && run.elsewhere.is_some() {
        let message = format!("only `abc` is split among workers, but the method is `{}`", method.name());
        return Err(Error::input(message).hint("leave out the executor, or use `abc`"));
    }
    if method == FitMethod::Mcmc && !likelihood && !model.observations.is_empty() {
        return Err(Error::input(format!(
            "`mcmc` needs a likelihood, but the distance is `{}`",
            model.distance().name()
        ))
        .hint(
            "give every observation one, as in `likelihood = \"poisson\"`, and leave `distance` out of [fit]",
        ));
    }
    let variables = if method == FitMethod::Abc { Variables::None } else { Variables::Parameters };
    let given = vec![model.given_point()];
    let substeps = settings.search_substeps.filter(|_| method == FitMethod::Best);
    target::with(model, plan, variables, substeps, |target| match method {
        FitMethod::Abc => {
            let resume = checkpoints.map(|checkpoints| checkpoints.read(model)).transpose()?.flatten();
            let save =
                &mut |state: &_| checkpoints.map_or(Ok(()), |checkpoints| checkpoints.write(model, state));
            abc::sample(target, &abc_settings(model), run, resume, save).map(Fitted::Abc)
        }
        FitMethod::Best => {
            let default = best::Settings::default();
            let settings = best::Settings {
                starts: settings.starts.unwrap_or(default.starts),
                max_evaluations: settings.evaluations.unwrap_or(default.max_evaluations),
                draws: if likelihood { settings.draws.unwrap_or(LAPLACE_DRAWS) } else { 0 },
                given,
                likelihood,
            };
            let mut best = best::search(target, &settings, run)?;
            let searched = best.misfit;
            if substeps.is_some() {
                measure_again(model, plan, &mut best)?;
            }
            Ok(Fitted::Best { best, searched })
        }
        FitMethod::Mcmc => {
            let default = mcmc::Settings::default();
            let settings = mcmc::Settings {
                chains: settings.chains.unwrap_or(default.chains),
                warmup: settings.warmup.unwrap_or(default.warmup),
                samples: settings.samples.unwrap_or(default.samples),
                given,
            };
            mcmc::sample(target, &settings, run).map(Fitted::Mcmc)
        }
    })
    .map_err(|error| match error.message().contains(NOTHING_FINITE) {
        true => breakdown(model, plan).map_or(error, |cause| {
            cause.about(&format!("no run from the priors {NOTHING_FINITE}; at the scenario's own values"))
        }),
        false => error,
    })
}

/// The expression and the step at which what is observed stops being finite, if it does at the scenario's values.
fn breakdown(model: &Model, plan: &Plan) -> Option<Error> {
    let mut model = model.clone();
    let totals: Vec<Op> =
        model.observations.iter().map(|own| Op::Total(own.node, model.calendar.all())).collect();
    let wanted = totals.into_iter().map(|op| model.graph.add(op)).collect::<Result<Vec<_>>>().ok()?;
    let run = reference::run(&model, plan, &[model.given_point()], model.substeps, &wanted, None);
    run.err().map(|error| model.dated(error))
}

/// Gives `work` the target that ABC has, for a process that does tasks on its behalf.
pub(crate) fn with_abc_target(
    model: &Model,
    plan: &Plan,
    work: impl FnOnce(&dyn Target) -> Result<()>,
) -> Result<()> {
    target::with(model, plan, Variables::None, None, work)
}

/// Replaces the distances of a coarse search by those of the model as it is written.
fn measure_again(model: &Model, plan: &Plan, best: &mut best::Best) -> Result<()> {
    let points = [&best.sample.draws.points[..], std::slice::from_ref(&best.point)].concat();
    let mut misfits = distances(model, plan, &points)?.unwrap_or_default();
    best.misfit = misfits.pop().filter(|misfit| misfit.is_finite()).ok_or_else(|| {
        Error::input("the best point of the search breaks down with the model's own substeps")
            .hint("raise `search_substeps` under [fit], or remove it")
    })?;
    best.sample.misfits = misfits;
    Ok(())
}

fn abc_settings(model: &Model) -> abc::Settings {
    let settings = &model.calibration;
    let pmc =
        || abc::Sampler::Pmc { percentiles: settings.percentiles.clone(), keep_parent: settings.keep_parent };
    abc::Settings {
        sampler: if settings.uses_pmc { pmc() } else { abc::Sampler::Smc },
        particles: settings.particles.unwrap_or(abc::Settings::default().particles),
        threshold: settings.threshold,
        generations: settings.generations,
    }
}

impl Fitted {
    pub fn method(&self) -> FitMethod {
        match self {
            Self::Abc(_) => FitMethod::Abc,
            Self::Best { .. } => FitMethod::Best,
            Self::Mcmc(_) => FitMethod::Mcmc,
        }
    }

    pub fn sample(&self) -> &Sample {
        match self {
            Self::Abc(population) => &population.sample,
            Self::Best { best, .. } => &best.sample,
            Self::Mcmc(chains) => &chains.sample,
        }
    }

    /// The best point found, and its distance.
    pub fn best(&self) -> (&[f64], f64) {
        if let Self::Best { best, .. } = self {
            return (&best.point, best.misfit);
        }
        let sample = self.sample();
        let at = ranked(&sample.misfits)[0];
        (&sample.draws.points[at], sample.misfits[at])
    }

    pub fn chains(&self) -> usize {
        if let Self::Mcmc(chains) = self { chains.chains } else { 1 }
    }

    /// The number of independent draws that would say as much; for chains, about the worst parameter.
    pub fn effective_size(&self) -> Option<f64> {
        match self {
            Self::Abc(population) => population.history.last().map(|generation| generation.effective_size),
            Self::Best { best, .. } => {
                (best.sample.draws.len() > 1).then(|| best.sample.draws.effective_size())
            }
            Self::Mcmc(chains) => chains.mixing.iter().filter_map(|mixing| mixing.bulk_size).reduce(f64::min),
        }
    }
}
