//! Plans side by side.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use serde_json::json;

use super::{Options, Scenario};
use crate::error::{Error, Result};
use crate::results::Report;
use crate::results::comparison::{Comparison, Entry};
use crate::scenario::settings;
use crate::workers;

pub(crate) const MAX_PLANS: usize = 12;
const BASELINE: &str = "baseline";
const BEST: &str = "best";

enum Source {
    Baseline,
    Best,
    File(PathBuf),
}

impl Scenario {
    /// Runs `plans` on the same draws, and takes their differences from the first; or from the baseline, if there is one plan.
    ///
    /// Each is a file, a folder of results, `baseline`, `best`, or a variant whose best plan is wanted.
    /// `PLAN@VARIANT` runs any of those under a variant.
    pub fn compare(&self, plans: &[impl AsRef<str>], options: &Options) -> Result<Comparison> {
        let started = Instant::now();
        if !(1..=MAX_PLANS).contains(&plans.len()) {
            return Err(Error::input(format!("a comparison takes from 1 to {MAX_PLANS} plans"))
                .hint("for more, use `sweep`"));
        }
        let names: Vec<&str> = (plans.len() == 1)
            .then_some(BASELINE)
            .into_iter()
            .chain(plans.iter().map(AsRef::as_ref))
            .collect();
        let sources: Vec<(Source, Self)> =
            names.iter().map(|name| self.source(name)).collect::<Result<_>>()?;
        // A file that cannot be read is told before any search begins.
        let mut order: Vec<usize> = (0..names.len()).collect();
        order.sort_by_key(|at| matches!(sources[*at].0, Source::Best));
        let run = |at: usize| {
            let report = match &sources[at] {
                (Source::Baseline, scenario) => scenario.simulate(None, options).map(Arc::new),
                (Source::File(path), scenario) => scenario.simulate(Some(path), options).map(Arc::new),
                (Source::Best, scenario) => scenario
                    .solve_alone(options)
                    .and_then(|own| scenario.on_every_draw(Arc::new(own), options)),
            };
            Ok((
                at,
                Entry { name: names[at].to_owned(), report: report.map_err(|error| error.about(names[at]))? },
            ))
        };
        let mut entries = order.into_iter().map(run).collect::<Result<Vec<_>>>()?;
        entries.sort_by_key(|(at, _)| *at);
        let mut comparison =
            self.side_by_side(entries.into_iter().map(|(_, entry)| entry).collect(), options)?;
        comparison.seconds = started.elapsed().as_secs_f64();
        Ok(comparison)
    }

    pub(crate) fn side_by_side(&self, entries: Vec<Entry>, options: &Options) -> Result<Comparison> {
        let own = [("plans", json!(entries.iter().map(|own| &own.name).collect::<Vec<_>>()))];
        let (_, provenance) =
            self.provenance(self.files.clone(), options, options.settings().into_iter().chain(own));
        workers::run(options.threads, || Ok(Comparison::new(entries, provenance)))
    }

    /// `report`, unless its search left some draws out: then its plan is run on them all.
    /// A stochastic model's search leaves none of its runs out, and is checked on further ones.
    pub(crate) fn on_every_draw(&self, report: Arc<Report>, options: &Options) -> Result<Arc<Report>> {
        let is_partial = report.has_held_out() && !report.model().is_stochastic();
        let Some(plan) = report.plan().filter(|_| is_partial) else { return Ok(report) };
        let note = format!(
            "the plan was searched for on {} of the draws, and is judged here on them all",
            options.search_draws
        );
        let whole = self.report(options, |model, mut files| {
            files.warn(note);
            self.run_plan(model, files, plan.clone(), None, options)
        });
        whole.map(Arc::new)
    }

    fn source(&self, name: &str) -> Result<(Source, Self)> {
        let in_folder = |path: &Path| {
            ["result.json", "plan.csv"].map(|file| path.join(file)).into_iter().find(|file| file.is_file())
        };
        let plan = |text: &str| match text {
            BASELINE => Some(Source::Baseline),
            BEST => Some(Source::Best),
            _ if Path::new(text).is_dir() => in_folder(Path::new(text)).map(Source::File),
            _ => Path::new(text).exists().then(|| Source::File(text.into())),
        };
        let under_variant = name.rsplit_once('@').and_then(|(text, variants)| Some((plan(text)?, variants)));
        let variants = settings::variant_names(&self.document)?;
        let is_variant = |name: &str| variants.iter().any(|own| own.eq_ignore_ascii_case(name.trim()));
        match (plan(name), under_variant, is_variant(name) || name.split('+').all(is_variant)) {
            (Some(Source::File(_)), _, true) => {
                Err(Error::input(format!("`{name}` is both a variant and a saved plan"))
                    .hint(format!("write `./{name}` for the plan, or `best@{name}` for the variant's best")))
            }
            (Some(source), ..) => Ok((source, self.clone())),
            (_, Some((source, variants)), _) => Ok((source, self.clone().beneath_settings(variants)?)),
            (.., true) => Ok((Source::Best, self.clone().beneath_settings(name)?)),
            _ => Err(Error::input(format!("`{name}` is neither a saved plan nor a variant"))
                .suggest(name, [BASELINE, BEST].into_iter().chain(variants.iter().map(String::as_str)))),
        }
    }
}
