//! How far a model's runs lie from its observations.

mod series;
#[cfg(test)]
mod tests;

use series::{Series, Sums};

use super::pool::Pool;
use crate::descent::Slope;
use crate::engine::program::{Batch, Program, Request, Variables};
use crate::error::Result;
use crate::model::Model;
use crate::model::calibration::Distance;
use crate::model::observation::Likelihood;
use crate::model::plan::Plan;

/// The scenario's distance for each of `points`; `None` if it has nothing to measure one by.
pub(crate) fn distances(model: &Model, plan: &Plan, points: &[Vec<f64>]) -> Result<Option<Vec<f64>>> {
    let misfit = Misfit::new(model)?;
    if misfit.is_empty() {
        return Ok(None);
    }
    let program = misfit.program(model, Variables::None)?;
    Ok(Some(misfit.values(&Pool::new(&program, plan), points)))
}

/// The observations that are not held out, laid out to be compared with a batch.
pub(crate) struct Misfit {
    series: Vec<Series>,
    request: Request,
    coordinates: usize,
}

impl Misfit {
    pub fn new(model: &Model) -> Result<Self> {
        let distance = model.distance();
        let (mut series, mut request) = (Vec::new(), Request::default());
        let (mut slot, mut noise_slot) = (0, 0);
        for observation in &model.observations {
            if distance == Distance::Likelihood && observation.likelihood.is_none() {
                let message = format!("the distance is a likelihood, but `{}` has none", observation.name);
                return Err(observation
                    .span
                    .error(message)
                    .hint("add one, as in `likelihood = \"poisson\"`"));
            }
            for points in observation.points.chunk_by(|a, b| a.element == b.element) {
                series.extend(Series::new(model, observation, points, slot, noise_slot));
            }
            request.series.push(observation.node);
            slot += observation.shape.size();
            if let Some(noise) = observation
                .likelihood
                .and_then(Likelihood::noise)
                .filter(|_| distance == Distance::Likelihood)
            {
                request.results.push(noise);
                noise_slot += observation.shape.size();
            }
        }
        request.steps = series.iter().map(|series| series.end().min(model.steps())).max();
        Ok(Self { series, request, coordinates: model.coordinates.len() })
    }

    /// The same on runs with fewer substeps, if `substeps` are fewer than the model's.
    pub fn coarsened(mut self, model: &Model, substeps: Option<usize>) -> Self {
        self.request.substeps = substeps.map(|substeps| substeps.min(model.substeps));
        self
    }

    pub fn is_empty(&self) -> bool {
        self.series.is_empty()
    }

    pub fn program(&self, model: &Model, variables: Variables) -> Result<Program> {
        Program::compile(model, &Request { variables, ..self.request.clone() })
    }

    /// Infinite where the run breaks down.
    pub fn values(&self, pool: &Pool, points: &[Vec<f64>]) -> Vec<f64> {
        pool.map(points, |batch, lanes, values| values.extend(&self.measure::<false>(batch, lanes)[..lanes]))
    }

    /// The pool's program must have the parameters as its variables.
    pub fn slopes(&self, pool: &Pool, points: &[Vec<f64>]) -> Vec<Slope> {
        pool.map(points, |batch, lanes, slopes| {
            let costs = self.measure::<true>(batch, lanes);
            batch.reverse();
            slopes.extend((0..lanes).map(|lane| {
                let gradient: Vec<f64> = (0..self.coordinates).map(|at| batch.gradient(at)[lane]).collect();
                let is_sound = gradient.iter().all(|slope| slope.is_finite());
                Slope { cost: if is_sound { costs[lane] } else { f64::INFINITY }, gradient }
            }));
        })
    }

    fn measure<const SEED: bool>(&self, batch: &mut Batch, lanes: usize) -> Sums {
        let mut totals = Sums::default();
        for series in &self.series {
            let own = series.measure::<SEED>(batch, lanes);
            totals.iter_mut().zip(own).for_each(|(total, own)| *total += own);
        }
        totals.map(|total| if total.is_finite() { total } else { f64::INFINITY })
    }
}
