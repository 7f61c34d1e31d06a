//! Levers whose level follows a signal.
//!
//! Such a lever leaves the model's levers. Its level becomes an expression of what it remembers, and its thresholds
//! become dials that are set once, so every evaluator runs it and a plan holds it like any other setting.

use super::Model;
use super::dial::Dial;
use super::lever::{Level, Lever};
use super::plan::Plan;
use crate::error::{Result, Span};

#[derive(Clone)]
pub(crate) struct Trigger {
    /// As it would be with a calendar.
    pub lever: Lever,
    /// The signal, as it is written.
    pub text: String,
    pub span: Span,
    /// The steps before a value of the signal is known, and the number of values whose mean is taken.
    pub delay: usize,
    pub average: usize,
    /// From the mildest level to the strictest.
    pub stages: Vec<Stage>,
    /// The places among the definitions of the signal as it is reported, and of the level.
    pub signal: usize,
    pub level: usize,
}

/// A level with the dials of its thresholds, which may be one.
#[derive(Clone, Copy)]
pub(crate) struct Stage {
    pub level: Level,
    pub on: usize,
    pub off: usize,
}

impl Trigger {
    /// The signal's title, or else its text.
    pub fn caption<'a>(&'a self, model: &'a Model) -> &'a str {
        model.definitions[self.signal].title.as_ref().unwrap_or(&self.text)
    }

    /// Where a stage starts and where it ends, in one cell of the lever.
    pub fn thresholds(&self, model: &Model, plan: &Plan, stage: Stage, cell: usize) -> [f64; 2] {
        let (over, first) = (&model.dials[stage.on].over, self.lever.cells[0].window.first);
        let places = self.lever.over.axes().zip(self.lever.over.positions(cell));
        let own: usize = places.map(|(axis, at)| at * over.stride(axis)).sum();
        let [on, off] = [stage.on, stage.off].map(|dial| plan.settings[dial][own][first]);
        [on, off.min(on)]
    }
}

impl Model {
    /// The dials that are no thresholds, which come first.
    pub fn plain_dials(&self) -> &[Dial] {
        &self.dials[..self.stages().next().map_or(self.dials.len(), |stage| stage.on)]
    }

    fn stages(&self) -> impl Iterator<Item = &Stage> {
        self.triggers.iter().flat_map(|trigger| &trigger.stages)
    }

    /// Whether triggers set every lever, so that a plan is nothing but a rule.
    pub fn is_all_rule(&self) -> bool {
        !self.triggers.is_empty() && self.levers.is_empty() && self.plain_dials().is_empty()
    }

    /// Whether any threshold is left to be chosen.
    pub fn has_open_thresholds(&self) -> bool {
        self.dials[self.plain_dials().len()..].iter().flat_map(|own| &own.cells).any(|own| own.low < own.high)
    }

    /// Whether the rule is given in full, and leaves nothing to choose.
    pub fn is_given_rule(&self) -> bool {
        self.is_all_rule() && !self.has_open_thresholds()
    }

    pub fn is_threshold(&self, dial: usize) -> bool {
        dial >= self.plain_dials().len()
    }

    /// Lowers each threshold that ends a stage to the one that starts it, above which it would make no difference.
    pub fn order_thresholds(&self, plan: &mut Plan) {
        for Stage { on, off, .. } in self.stages() {
            for cell in 0..plan.settings[*on].len() {
                let window = self.dials[*on].window;
                let least =
                    plan.settings[*on][cell][window.first].min(plan.settings[*off][cell][window.first]);
                plan.settings[*off][cell][window.iter()].fill(least);
            }
        }
    }

    /// Makes the copies that signals read follow their states, after those have been given other starts.
    pub(super) fn renew_copies(&mut self) -> Result<()> {
        for (state, copy) in self.copies.clone() {
            let reached = self.state(state)?;
            self.states[copy].initial = self.states[state].initial;
            self.states[copy].restart = self.states[state].restart.or(Some(reached));
        }
        Ok(())
    }
}
