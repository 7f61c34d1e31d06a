//! The runs of a stochastic model. All the chance in a run follows from its point, so a run is one more draw.

use std::sync::Arc;

use super::arithmetic::Binary;
use super::binomial::key_of;
use super::graph::Op;
use super::uncertain::{Coordinate, Draws};
use super::{Model, Stepping};
use crate::error::Result;

/// The coordinate that tells apart the runs which have the same parameters. No parameter can have this name.
const RUN: &str = "(run)";

/// What the keys of all the counts in the run at `point` start from.
pub(crate) fn seed_of(point: &[f64]) -> f64 {
    key_of(point.iter().map(|coordinate| coordinate.to_bits()))
}

impl Model {
    pub fn is_stochastic(&self) -> bool {
        self.stepping == Stepping::Stochastic
    }

    /// What one of the model's draws is called.
    pub fn draw_noun(&self) -> &'static str {
        if self.is_stochastic() { "run" } else { "draw" }
    }

    /// The model with one run, of equal weight, at each of `points`.
    pub fn with_runs(mut self, mut points: Vec<Vec<f64>>, seed: u64) -> Self {
        (0..).zip(&mut points).for_each(|(run, point)| point.push(key_of([seed, run])));
        self.coordinates.push(Coordinate { name: RUN.to_owned(), value: 0.0, prior: None });
        Self { draws: Some(Arc::new(Draws::equal(points))), ..self }
    }

    /// At least `count` runs with the parameters of the model's own, but other luck. `None` if it has no runs.
    pub fn other_runs(&self, count: usize) -> Option<Draws> {
        let (at, runs) = (self.coordinates.iter().position(|own| own.name == RUN)?, self.draws());
        let other = |(round, point): (u64, &Vec<f64>)| {
            let mut point = point.clone();
            point[at] = key_of([point[at].to_bits(), round]);
            point
        };
        let rounds = 0..count.div_ceil(runs.len()) as u64;
        let points = rounds.flat_map(|round| runs.points.iter().map(move |point| (round, point)));
        Some(Draws::equal(points.map(other).collect()))
    }

    /// The model with other substeps. A stochastic one gets the mean of each count, so that only the step differs.
    pub fn with_substeps(&self, substeps: usize) -> Result<Self> {
        let mut model = Self { substeps, ..self.clone() };
        let Some(own) = self.substeps_node.map(|node| self.graph[node].op) else { return Ok(model) };
        model.rewrite(|graph, op, _| match op {
            Op::Count(people, chance, ..) => graph.binary(Binary::Multiply, people, chance).map(Some),
            _ => (op == own).then(|| graph.number(substeps as f64)).transpose(),
        })?;
        Ok(model)
    }
}
