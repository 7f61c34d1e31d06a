//! What every lever does in every step.

use serde::{Deserialize, Serialize};

use super::Model;
use super::array::Shape;
use super::calendar::Steps;
use super::dial::Dial;
use super::lever::{Level, Lever};

/// By lever, cell and step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub levels: Vec<Vec<Vec<Level>>>,
    pub settings: Vec<Vec<Vec<f64>>>,
}

impl Plan {
    pub fn baseline(model: &Model) -> Self {
        let levels = |lever: &Lever| lever.cells.iter().map(|rules| rules.holding(rules.baseline)).collect();
        let settings = |dial: &Dial| (0..dial.cells.len()).map(|cell| dial.baseline(cell)).collect();
        Self {
            levels: model.levers.iter().map(levels).collect(),
            settings: model.dials.iter().map(settings).collect(),
        }
    }

    /// What is taken to have happened: each lever follows `outside` throughout, or else its baseline.
    pub fn as_observed(model: &Model) -> Self {
        let levels = model.levers.iter().zip(Self::baseline(model).levels);
        let settings = |dial: &Dial| dial.cells.iter().map(|travel| travel.outside.clone()).collect();
        Self {
            levels: levels.map(|(lever, baseline)| lever.observed.clone().unwrap_or(baseline)).collect(),
            settings: model.dials.iter().map(settings).collect(),
        }
    }
}

/// What levers of every kind have.
#[derive(Clone, Copy)]
pub(crate) struct Outline<'m> {
    pub name: &'m str,
    pub over: &'m Shape,
    pub window: Steps,
    /// The dimension of its levels; `None` for a dial.
    pub choose: Option<usize>,
    /// Its place among those of its kind.
    pub at: usize,
}

impl Model {
    pub fn outlines(&self) -> impl Iterator<Item = Outline<'_>> + Clone {
        let levers = self.levers.iter().enumerate().map(|(at, Lever { name, over, choose, cells, .. })| {
            Outline { name, over, window: cells[0].window, choose: Some(*choose), at }
        });
        let dials = self.dials.iter().enumerate();
        levers.chain(dials.map(|(at, Dial { name, over, window, .. })| Outline {
            name,
            over,
            window: *window,
            choose: None,
            at,
        }))
    }
}

impl Plan {
    /// Whether this is a plan for `model`, or for a longer run of it.
    pub fn fits(&self, model: &Model) -> bool {
        let (like, steps) = (Self::baseline(model).resized(0), model.steps());
        let is_known = |(lever, cells): (&Lever, &Vec<Vec<Level>>)| {
            cells
                .iter()
                .flatten()
                .all(|level| usize::from(*level) < model.dimensions[lever.choose].labels.len())
        };
        self.levels
            .iter()
            .flatten()
            .map(Vec::len)
            .chain(self.settings.iter().flatten().map(Vec::len))
            .all(|own| own >= steps)
            && self.resized(0) == like
            && model.levers.iter().zip(&self.levels).all(is_known)
    }

    /// This plan inside the levers' windows, and whatever `model` gives outside them.
    pub fn within(&self, model: &Model) -> Self {
        let mut plan = Self::baseline(model);
        for lever in model.outlines() {
            for cell in 0..lever.over.size() {
                let sequence = self.sequence(lever, cell);
                lever
                    .window
                    .iter()
                    .for_each(|step| plan.set(lever, cell, step, sequence[step.min(sequence.len() - 1)]));
            }
        }
        plan
    }

    /// The plan cut to `steps`, or with its last step held until then.
    pub fn resized(&self, steps: usize) -> Self {
        fn resize<T: Copy>(levers: &[Vec<Vec<T>>], steps: usize) -> Vec<Vec<Vec<T>>> {
            let held = |own: &Vec<T>| (0..steps).map(|step| own[step.min(own.len() - 1)]).collect();
            levers.iter().map(|cells| cells.iter().map(held).collect()).collect()
        }
        Self { levels: resize(&self.levels, steps), settings: resize(&self.settings, steps) }
    }

    /// The plan that follows `earlier` before `step`, and this one from then on.
    pub fn after(&self, earlier: &Self, step: usize) -> Self {
        fn copy<T: Copy>(into: &mut [Vec<Vec<T>>], from: &[Vec<Vec<T>>], steps: usize) {
            let pairs = into.iter_mut().flatten().zip(from.iter().flatten());
            pairs.for_each(|(into, from)| into[..steps].copy_from_slice(&from[..steps]));
        }
        let mut plan = self.clone();
        copy(&mut plan.levels, &earlier.levels, step);
        copy(&mut plan.settings, &earlier.settings, step);
        plan
    }

    /// Gives each setting from the step `from` on the value that it had `steps` earlier.
    pub fn delay(&mut self, from: usize, steps: usize) {
        for sequence in self.settings.iter_mut().flatten() {
            let end = sequence.len() - steps;
            sequence.copy_within(from - steps..end, from);
        }
    }

    /// One cell's sequence, with levels as their positions.
    pub fn sequence(&self, lever: Outline, cell: usize) -> Vec<f64> {
        match lever.choose {
            Some(_) => self.levels[lever.at][cell].iter().map(|level| f64::from(*level)).collect(),
            None => self.settings[lever.at][cell].clone(),
        }
    }

    pub fn set(&mut self, lever: Outline, cell: usize, step: usize, value: f64) {
        match lever.choose {
            Some(_) => self.levels[lever.at][cell][step] = value as Level,
            None => self.settings[lever.at][cell][step] = value,
        }
    }
}
