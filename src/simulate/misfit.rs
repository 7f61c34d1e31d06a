//! How far a model's runs lie from its observations.

use crate::error::Result;
use crate::model::Model;
use crate::model::lever::Plan;

/// The scenario's distance for each of `points`; `None` if it has nothing to measure one by.
pub(crate) fn distances(_model: &Model, _plan: &Plan, _points: &[Vec<f64>]) -> Result<Option<Vec<f64>>> {
    Ok(None)
}
