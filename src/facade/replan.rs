//! Planning again and again, as time passes and data arrive.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use serde_json::json;

use super::options::check_resume;
use super::{Options, Scenario, fingerprint};
use crate::error::{Error, Result};
use crate::input::files::Files;
use crate::model::{Knowledge, Model, Varying};
use crate::replan::journal::Shelf;
use crate::replan::{Replan, state_file};
use crate::results::Report;
use crate::simulate::plan_file;
use crate::workers;

/// What a loop needs beside the scenario's `[replan]` section. Start from `ReplanOptions::default()`.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct ReplanOptions {
    /// For the search of each window, to which the time limit applies afresh. Its `progress` is not called.
    pub search: Options,
    /// The plan that was followed up to today. Without it, each lever followed its `outside`.
    pub past: Option<PathBuf>,
    /// The folder in which the loop keeps its decisions after each window.
    pub checkpoints: Option<PathBuf>,
    /// Go on from the decisions in that folder.
    pub resume: bool,
    /// Called before each window is planned.
    pub progress: Option<Arc<dyn Fn(ReplanProgress) + Send + Sync>>,
}

/// How far a loop has come. Its `Display` form is one line for a person.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ReplanProgress {
    /// The step, from 1, on which the next window begins.
    pub step: usize,
}

impl std::fmt::Display for ReplanProgress {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "planning step {}", self.step)
    }
}

impl Scenario {
    /// Plans a window, applies its first steps and plans again, as the scenario's `[replan]` section says.
    pub fn replan(&self, options: &ReplanOptions) -> Result<Report> {
        Self {
            restarts: self.restarts
                || options.search.correct
                || self.document.get("replan").is_some_and(|own| own.present("correct").is_some()),
            ..self.clone()
        }
        .replan_from_any_state(options)
    }

    fn replan_from_any_state(&self, options: &ReplanOptions) -> Result<Report> {
        let (started, search) = (Instant::now(), &options.search);
        search.check()?;
        check_resume(options.resume, options.checkpoints.as_deref())?;
        workers::run(search.threads, || {
            let (model, mut files) = self.compile()?;
            model
                .require_smooth("`replan`", "use `solve`, with --state to start from today's compartments")?;
            let (settings, first) = (&model.replanning, model.first_free_step());
            let history = match (&options.past, settings.today) {
                (Some(path), Some(today)) => Some(plan_file::read(&model, path, today, &mut files)?),
                (Some(_), None) => {
                    return Err(
                        Error::input("a past plan needs the day that it leads up to").hint("add --today")
                    );
                }
                (None, _) => None,
            };
            let supplied = self
                .state
                .iter()
                .map(|path| state_file::read(&model, path, settings.today.unwrap_or(first), &mut files));
            let supplied = supplied.collect::<Result<Vec<_>>>()?.concat();
            let reality =
                settings.reality.as_ref().map(|variant| self.reality(variant, &model)).transpose()?;
            let reality = reality.map(|(reality, own)| {
                files.hashes.extend(own.hashes);
                reality
            });
            let known_at = |step: usize, with_priors: bool| {
                // A stand-in for the world has no future to hide: its observations are made as they fall due.
                let until = reality.is_none().then(|| model.calendar.when(step));
                let compiled = match with_priors {
                    true => self.compile_with(&Knowledge {
                        varying: Varying::WithPriors,
                        until,
                        ..Knowledge::default()
                    }),
                    false => self.compile_until(until),
                };
                compiled.map(|(model, _)| Arc::unwrap_or_clone(model))
            };
            let own = [("past", json!(options.past.as_ref().map(|file| file.display().to_string())))];
            let (warnings, provenance) =
                self.provenance(files, search, search.settings().into_iter().chain(own));
            // Stored journals hold this digest, so a key that is added to it would lock them all out.
            let mut binding = provenance.settings.clone();
            binding.retain(|key, _| {
                ["variants", "set", "gap", "method", "search_draws", "correct", "runs"]
                    .contains(&key.as_str())
            });
            let inputs: Vec<&String> = provenance.inputs.values().collect();
            let fingerprint = &fingerprint(&json!([binding, inputs, search.seed]));
            let replan = Replan {
                model: &model,
                known_at: &known_at,
                reality: reality.as_deref(),
                history,
                supplied,
                corrects: search.correct || settings.corrects,
                method: search.method,
                search_draws: search.search_draws,
                time_limit: search.time_limit,
                control: &search.control(None, &|_, _| {}),
                shelf: options.checkpoints.as_deref().map(|folder| Shelf {
                    folder,
                    resume: options.resume,
                    fingerprint,
                }),
                progress: &|step| {
                    options.progress.iter().for_each(|tell| tell(ReplanProgress { step: step + 1 }))
                },
            };
            let mut report = Report::of_replanning(replan.run()?, warnings, provenance)?;
            report.seconds = started.elapsed().as_secs_f64();
            Ok(report)
        })
    }

    /// The variant that stands in for the world, at its own values.
    pub(super) fn reality(&self, variant: &str, planned: &Model) -> Result<(Arc<Model>, Files)> {
        let (reality, files) = self.clone().variant(variant)?.compile_with(&Knowledge::default())?;
        let outline = |model: &Model| {
            let levels = |choose: Option<usize>| choose.map(|own| model.dimensions[own].labels.clone());
            let levers = model
                .outlines()
                .map(|own| (own.name.to_owned(), own.over.clone(), own.window, levels(own.choose)));
            let observations =
                model.observations.iter().map(|own| (own.name.clone(), own.shape.clone(), own.is_flow));
            (model.steps(), levers.collect::<Vec<_>>(), observations.collect::<Vec<_>>())
        };
        if outline(&reality) != outline(planned) {
            return Err(Error::input(format!("the variant `{variant}` cannot stand in for the world"))
                .hint("it must keep the steps, the levers and the observations; it may change the rest"));
        }
        Ok((reality, files))
    }
}
