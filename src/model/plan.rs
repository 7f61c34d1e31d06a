//! What every lever does in every step.

use super::Model;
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
