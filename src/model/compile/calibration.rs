//! The `[fit]` section.

use super::Compiler;
use crate::error::Result;
use crate::model::calibration::{Calibration, Distance, FitMethod};
use crate::scenario::document::Item;

const KEYS: [&str; 16] = [
    "distance",
    "method",
    "location",
    "threshold",
    "particles",
    "generations",
    "sampler",
    "percentiles",
    "keep_parent",
    "starts",
    "evaluations",
    "draws",
    "search_substeps",
    "chains",
    "warmup",
    "samples",
];

impl Compiler<'_> {
    pub(super) fn calibration(&mut self) -> Result<Calibration> {
        let Some(fit) = self.document.get("fit") else { return Ok(Calibration::default()) };
        fit.allow(&KEYS)?;
        let sampler = fit.present("sampler").map(|item| item.keyword(&[("smc", false), ("pmc", true)]));
        let uses_pmc = sampler.transpose()?.unwrap_or(false);
        if let Some(item) = fit.present("percentiles").or(fit.present("keep_parent")).filter(|_| !uses_pmc) {
            return Err(item
                .key
                .error("only the `pmc` sampler has this setting")
                .hint("add `sampler = \"pmc\"`"));
        }
        let percentiles = fit.present("percentiles").map_or(&[][..], Item::one_or_more);
        let percentiles = percentiles.iter().map(|item| self.percentile(item)).collect::<Result<_>>()?;
        let threshold = fit.present("threshold").map(|item| self.number(item)).transpose()?;
        let mut count = |key, allowed| fit.present(key).map(|item| self.count(item, allowed)).transpose();
        Ok(Calibration {
            distance: fit.present("distance").map(|item| item.keyword(&Distance::NAMES)).transpose()?,
            method: fit.present("method").map(|item| item.keyword(&FitMethod::NAMES)).transpose()?,
            location: fit.present("location").map(Item::label).transpose()?,
            threshold,
            particles: count("particles", 10..=100_000)?,
            generations: count("generations", 1..=10_000)?,
            uses_pmc,
            percentiles,
            keep_parent: fit.flag("keep_parent")?,
            starts: count("starts", 1..=1024)?,
            evaluations: count("evaluations", 1..=1_000_000)?,
            draws: count("draws", 0..=100_000)?,
            search_substeps: count("search_substeps", 1..=1_000_000)?,
            chains: count("chains", 1..=1024)?,
            warmup: count("warmup", 0..=100_000)?,
            samples: count("samples", 1..=100_000)?,
        })
    }

    fn percentile(&mut self, item: &Item) -> Result<f64> {
        match self.number(item)? {
            percentile if 0.0 < percentile && percentile < 100.0 => Ok(percentile),
            other => {
                Err(item.span.error(format!("this is {other}, but a percentile lies between 0 and 100")))
            }
        }
    }
}
