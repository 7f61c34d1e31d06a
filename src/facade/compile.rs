//! From a scenario to the model that is run: with its draws, from its first state, and with its warnings.

use std::sync::Arc;

use super::{Options, Scenario};

use crate::error::{Result, quoted_list};
use crate::input::files::Files;
use crate::model::calendar::When;
use crate::model::plan::Plan;
use crate::model::{Knowledge, Model, Varying, compile, orientation};
use crate::replan::{self as replanning, state, state_file};
use crate::scenario::document::Item;
use crate::simulate::draws_file::DrawsFile;

impl Scenario {
    pub(crate) fn compile(&self) -> Result<(Arc<Model>, Files)> {
        let (model, mut files) = self.compile_until(None)?;
        Ok((self.with_runs(model, &mut files)?, files))
    }

    /// With the draws that were given.
    pub(super) fn compile_until(&self, until: Option<When>) -> Result<(Arc<Model>, Files)> {
        let Some(path) = &self.draws else {
            return self.compile_with(&Knowledge { varying: Varying::None, until, ..Knowledge::default() });
        };
        let mut scenario = self.clone();
        let names = self.document.section("parameters")?.into_iter().map(|(name, _)| name.to_owned());
        let file = DrawsFile::open(path, names.collect(), &mut scenario.files)?;
        let (model, mut files) = scenario.compile_with(&Knowledge {
            varying: Varying::Named(file.parameters()?),
            until,
            ..Knowledge::default()
        })?;
        let draws = Some(Arc::new(file.read(&model, &mut files)?));
        Ok((Arc::new(Model { draws, ..Arc::unwrap_or_clone(model) }), files))
    }

    pub(crate) fn compile_with(&self, knowledge: &Knowledge) -> Result<(Arc<Model>, Files)> {
        let mut files = self.files.clone();
        let model =
            compile(&self.document, &mut files, &Knowledge { restarts: self.restarts, ..knowledge.clone() })?;
        files.note_synthetic();
        files.note_unused();
        for matrix in orientation::matrices(&model).iter().filter(|matrix| matrix.looks_transposed) {
            files.warn(format!(
                "`{0}` is much closer to reciprocal for this population when transposed; a row must be who has the contacts, so you may need `transpose({0})`",
                matrix.name
            ));
        }
        if let Some(folder) = files
            .data_folder
            .clone()
            .filter(|folder| !files.tables_read().any(|path| path.starts_with(folder)))
        {
            files.warn(format!(
                "the data folder {} holds none of the files that the scenario names",
                folder.display()
            ));
        }
        Ok((Arc::new(model), files))
    }

    /// `model`, with its first decision made from the supplied or corrected state, if one is asked for.
    pub(super) fn started(
        &self,
        model: Arc<Model>,
        options: &Options,
        files: &mut Files,
    ) -> Result<Arc<Model>> {
        let (first, mut restarts) = (model.first_free_step(), Vec::new());
        if let Some(path) = &self.state {
            restarts = state_file::read(&model, path, first, files)?;
            if restarts.extract_if(.., |restart| restart.step > first).count() > 0 {
                files.warn(format!(
                    "{}: the states after step {}, when decisions begin, are not used",
                    path.display(),
                    first + 1
                ));
            }
        }
        if options.correct {
            model.require_smooth("--correct", "give the state itself, with --state")?;
            let (known, _) = self.compile_until(Some(model.calendar.when(first)))?;
            let mut restarted = model.restarted(&restarts)?;
            restarted
                .observations
                .iter_mut()
                .zip(&known.observations)
                .for_each(|(own, known)| own.points.clone_from(&known.points));
            match state::corrected(
                &restarted,
                &Plan::baseline(&model),
                first,
                restarts.last().map(|own| own.step),
            )? {
                Some(restart) => replanning::add(&mut restarts, restart),
                None => files
                    .warn(format!("nothing new is observed by step {}, so nothing was corrected", first + 1)),
            }
        }
        if restarts.is_empty() { Ok(model) } else { model.restarted(&restarts).map(Arc::new) }
    }

    /// The model that plans are made for and judged on.
    pub(super) fn ready(&self, options: &Options) -> Result<(Arc<Model>, Files)> {
        let (model, mut files) =
            Self { restarts: self.restarts || options.correct, seed: options.seed, ..self.clone() }
                .compile()?;
        self.note_unused_values(&model, &mut files)?;
        Ok((self.started(model, options, &mut files)?, files))
    }

    /// Warns where a parameter's value is not the one that the user is likely to have in mind.
    fn note_unused_values(&self, model: &Model, files: &mut Files) -> Result<()> {
        let is_drawn = |name: &str| model.uncertain.iter().any(|own| own.name == name);
        let is_unfitted = |(name, item): &(&str, &Item)| {
            let has = |key| item.present(key).is_some();
            has("prior") && !["value", "values", "file"].into_iter().any(has) && !is_drawn(name)
        };
        let unfitted: Vec<&str> =
            self.document.section("parameters")?.into_iter().filter(is_unfitted).map(|own| own.0).collect();
        if !unfitted.is_empty() {
            files.warn(format!(
                "the median of the prior stands in for {}; to use a fit, give its folder to --draws",
                quoted_list(&unfitted)
            ));
        }
        for (path, _) in self.settings.iter().filter_map(|setting| setting.split_once('=')) {
            let name = path
                .trim()
                .trim_start_matches("parameters.")
                .trim_end_matches(".values")
                .trim_end_matches(".value");
            if is_drawn(name) {
                files.warn(format!("the draws give `{name}`, so the value that was set for it is not used"));
            }
        }
        Ok(())
    }
}
