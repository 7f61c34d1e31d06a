//! A scenario that is changed and run again and again, as in the workbench.

use std::sync::Arc;
use std::time::Instant;

use indexmap::IndexMap;

use super::{Options, Scenario};
use crate::error::{Error, Result};
use crate::input::files::Files;
use crate::model::Model;
use crate::model::plan::Plan;
use crate::results::Report;
use crate::scenario::knobs::{self, Form, Knob};
use crate::scenario::settings;
use crate::workers;

/// A scenario with its model, which is compiled once for all the plans that are tried on it.
pub(crate) struct Prepared {
    pub scenario: Scenario,
    pub model: Arc<Model>,
    files: Files,
}

impl Scenario {
    /// Each file is then read once, so that all runs rest on the same data.
    pub(crate) fn remembering(mut self) -> Self {
        self.files.remember();
        self
    }

    /// The variants that have not been applied.
    pub(crate) fn other_variants(&self) -> Result<Vec<String>> {
        let is_other = |name: &String| !self.variants.iter().any(|own| own.eq_ignore_ascii_case(name));
        Ok(settings::variant_names(&self.document)?.into_iter().filter(is_other).collect())
    }

    /// With these variants, and then these values for the knobs at these paths. Nothing else can be asked for.
    pub(crate) fn turned(&self, variants: &[String], values: &IndexMap<String, Vec<f64>>) -> Result<Self> {
        let known = self.other_variants()?;
        let scenario =
            variants.iter().try_fold(self.clone(), |scenario, name| match known.contains(name) {
                true => scenario.beneath_settings(name),
                false => Err(Error::input(format!("there is no variant `{name}`")).suggest(name, &known)),
            })?;
        let knobs = knobs::all(&scenario.document)?;
        values.iter().try_fold(scenario, |scenario, (path, values)| {
            let knob = knobs.iter().find(|own| own.path == *path).ok_or_else(|| {
                Error::input(format!("`{path}` is not a number that the scenario spells out"))
                    .hint("change it in the file, or with --set")
            })?;
            scenario.set(path, &knob.written(values)?)
        })
    }

    pub(crate) fn prepared(self, options: &Options) -> Result<Prepared> {
        options.check()?;
        let (model, files) = workers::run(options.threads, || self.ready(options))?;
        Ok(Prepared { scenario: self, model, files })
    }
}

impl Prepared {
    /// With their titles and labels, and without those that the draws overrule.
    pub fn knobs(&self) -> Result<Vec<Knob>> {
        let model = &*self.model;
        let described = |mut knob: Knob| {
            let parameter =
                model.parameters.iter().find(|own| knob.section == "parameters" && own.name == knob.name);
            let Some(parameter) = parameter else { return Some(knob) };
            let node = &model.graph[parameter.node];
            knob.note = Some(parameter.caption()).filter(|own| *own != knob.name).unwrap_or_default();
            if matches!(knob.form, Form::List) && node.shape.size() == knob.values.len() {
                knob.labels =
                    (0..knob.values.len()).map(|at| model.labels(&node.shape, at).join(", ")).collect();
            }
            (!node.needs.uncertain).then_some(knob)
        };
        Ok(knobs::all(&self.scenario.document)?.into_iter().filter_map(described).collect())
    }

    pub fn simulate(&self, plan: Plan, options: &Options) -> Result<Report> {
        let started = Instant::now();
        let mut report = workers::run(options.threads, || {
            self.scenario.run_plan(Arc::clone(&self.model), self.files.clone(), plan, None, options)
        })?;
        report.seconds = started.elapsed().as_secs_f64();
        Ok(report)
    }
}
