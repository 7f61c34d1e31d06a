//! Levers that set a number, and their rules.

use std::sync::Arc;

use super::Model;
use super::array::Shape;
use super::calendar::Steps;
use super::plan::Plan;
use super::sharing::Sharing;

/// A setting obeys a rule that it passes by no more than this share of the dial's size.
pub(super) const TOLERANCE: f64 = 1e-9;

#[derive(Clone)]
pub(crate) struct Dial {
    pub name: String,
    pub title: Option<String>,
    pub over: Shape,
    pub window: Steps,
    /// For each step, whether the setting may differ from that of the step before.
    pub may_change: Arc<[bool]>,
    /// One for each element of `over`.
    pub cells: Vec<Travel>,
    /// `None` unless this is an allocation.
    pub sharing: Option<Sharing>,
}

/// How far one sequence of settings may go: one region's, say.
#[derive(Clone)]
pub(crate) struct Travel {
    pub low: f64,
    pub high: f64,
    pub baseline: f64,
    pub before: Option<f64>,
    pub max_step: Option<f64>,
    /// For every step: the setting when nothing is decided, which inside the window is what was observed.
    pub outside: Vec<f64>,
    /// The settings of the first steps of the run, which can no longer be changed.
    pub past: Vec<f64>,
}

/// One rule that a sequence breaks.
pub(crate) struct Excursion {
    pub rule: &'static str,
    pub step: usize,
    pub found: f64,
    pub allowed: f64,
}

impl Model {
    /// The same model, in which the dials that are `held` can only follow `plan`.
    pub fn holding(&self, plan: &Plan, held: impl Fn(&Dial) -> bool) -> Self {
        let mut model = self.clone();
        for (dial, sequences) in model.dials.iter_mut().zip(&plan.settings).filter(|(dial, _)| held(dial)) {
            dial.cells.iter_mut().zip(sequences).for_each(|(travel, own)| travel.past.clone_from(own));
        }
        model
    }
}

impl Dial {
    /// The sequence that follows the baseline wherever the cell is still free.
    pub fn baseline(&self, cell: usize) -> Vec<f64> {
        let travel = &self.cells[cell];
        let free = |step| match &self.sharing {
            _ if !self.window.contains(step) => travel.outside[step],
            Some(sharing) => sharing.claims[cell].baseline(step),
            None => travel.baseline,
        };
        (0..travel.outside.len())
            .map(|step| travel.past.get(step).copied().unwrap_or_else(|| free(step)))
            .collect()
    }

    /// Whether `step` is in the window, and not yet past.
    pub fn decides(&self, step: usize) -> bool {
        self.window.contains(step) && step >= self.cells[0].past.len()
    }

    /// The runs of steps that share one setting.
    pub fn periods(&self) -> Vec<Steps> {
        self.window.periods(&self.may_change)
    }

    /// The first breach of each rule.
    pub fn excursions(&self, cell: usize, sequence: &[f64]) -> Vec<Excursion> {
        let travel = &self.cells[cell];
        let slack = TOLERANCE * travel.low.abs().max(travel.high.abs());
        let mut found: Vec<Excursion> = Vec::new();
        for (step, &setting) in sequence.iter().enumerate().skip(travel.past.len()) {
            let inside = self.window.contains(step);
            let earlier = if step > self.window.first { Some(sequence[step - 1]) } else { travel.before };
            let moved = earlier.filter(|_| inside).map_or(0.0, |earlier| (setting - earlier).abs());
            let (nearest, most) =
                (setting.clamp(travel.low, travel.high), travel.max_step.unwrap_or(f64::MAX));
            let checks = [
                (
                    "window",
                    !inside && (setting - travel.outside[step]).abs() > slack,
                    setting,
                    travel.outside[step],
                ),
                (
                    "between",
                    inside && self.sharing.is_none() && (setting - nearest).abs() > slack,
                    setting,
                    nearest,
                ),
                ("change_at", !self.may_change[step] && moved > slack, moved, 0.0),
                ("max_step", moved > most + slack, moved, most),
            ];
            let own = checks.into_iter().filter(|(_, is_broken, ..)| *is_broken);
            let own = own.map(|(rule, _, found, allowed)| Excursion { rule, step, found, allowed });
            let shared =
                self.sharing.iter().filter(|_| inside).flat_map(|own| own.excursions(cell, step, setting));
            for excursion in own.chain(shared) {
                if found.iter().all(|earlier| earlier.rule != excursion.rule) {
                    found.push(excursion);
                }
            }
        }
        found
    }
}
