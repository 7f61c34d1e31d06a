//! Sets a rule that was found against the best fixed calendar.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::search::split_draws;
use super::{Options, Scenario};
use crate::error::Result;
use crate::model::Model;
use crate::results::Report;
use crate::solve::rival::Rival;

/// The share of the time limit in which a rule is searched for. The rest is the calendar's.
const RULE_TIME: f64 = 0.6;

pub(super) fn time_for_rule(model: &Model, options: &Options) -> Duration {
    if model.triggers.is_empty() { options.time_limit } else { options.time_limit.mul_f64(RULE_TIME) }
}

impl Scenario {
    /// Adds the comparison to `report`, which is of a search of `model`, if that has triggers.
    pub(super) fn add_rival(
        &self,
        report: &mut Report,
        model: Arc<Model>,
        options: &Options,
        started: Instant,
    ) {
        let control = options.control(started.checked_add(options.time_limit), &|_, _| {});
        report.set_against(|rule| -> Result<_> {
            let mut keys = model.triggers.iter().map(|own| format!("levers.{}.trigger", own.lever.name));
            let (fixed, _) =
                keys.try_fold(self.clone(), |own, key| own.set(&key, "false"))?.ready(options)?;
            let (model, others) = split_draws(model, options)?;
            Rival::find(&model, &fixed, rule, others.map(|(draws, _)| draws), &control)
        });
    }
}
