//! What every lever does in every step.

use super::Model;
use super::array::Shape;
use super::calendar::Steps;
use super::dial::Dial;
use super::lever::{Level, Lever};

/// By lever, cell and step.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Plan {
    pub levels: Vec<Vec<Vec<Level>>>,
    pub settings: Vec<Vec<Vec<f64>>>,
}

impl Plan {
    pub fn baseline(model: &Model) -> Self {
        let levels = |lever: &Lever| lever.cells.iter().map(|rules| rules.holding(rules.baseline)).collect();
        let settings =
            |dial: &Dial| dial.cells.iter().map(|travel| dial.holding(travel, travel.baseline)).collect();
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
