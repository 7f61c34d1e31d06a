//! Rates many plans on the goal and the limits, each under the same draws, by running them and nothing else.

use std::sync::Arc;

use rayon::prelude::*;

use super::ensemble::{Ensemble, Watched, per_draw};
use super::reach;
use crate::engine::program::{Batch, Lane, MAX_LANES};
use crate::error::Result;
use crate::model::graph::NodeId;
use crate::model::plan::Plan;
use crate::model::uncertain::Draws;
use crate::model::{Goal, Model};

/// How a plan does, with nothing rounded off.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Standing {
    /// The sum of the shares by which limits are passed. It ranks first.
    pub violation: f64,
    /// The goal, to be minimised.
    pub cost: f64,
}

impl Standing {
    pub const WORST: Self = Self { violation: f64::INFINITY, cost: f64::INFINITY };
}

pub(crate) struct Judge<'m> {
    model: &'m Model,
    goal: &'m Goal,
    nodes: Vec<NodeId>,
    watched: Arc<Watched>,
    draws: Arc<Draws>,
}

impl<'m> Judge<'m> {
    pub fn new(model: &'m Model, goal: &'m Goal) -> Result<Self> {
        let sides = model.limits.iter().flat_map(|limit| [limit.value, limit.limit, limit.scale]);
        let nodes = per_draw(&model.graph, &sides.chain([goal.node]).collect::<Vec<_>>());
        Ok(Self { model, goal, watched: Arc::new(Watched::new(model, &nodes)?), nodes, draws: model.draws() })
    }

    pub fn on(&self, draws: Draws) -> Self {
        Self {
            draws: Arc::new(draws),
            nodes: self.nodes.clone(),
            watched: Arc::clone(&self.watched),
            ..*self
        }
    }

    pub fn operations(&self) -> usize {
        self.watched.program.operations()
    }

    /// The time that one plan takes, in plain instructions.
    pub fn effort(&self) -> f64 {
        (self.watched.program.effort().max(1) * self.model.steps()) as f64 * self.draws.len() as f64
    }

    /// The levers' own rules are not checked. A plan is the worst if a run breaks down or goes negative.
    pub fn rate(&self, plans: &[&Plan]) -> Vec<Standing> {
        let (Watched { program, .. }, points) = (&*self.watched, &self.draws.points);
        let lanes: Vec<Lane> =
            plans.iter().flat_map(|plan| points.iter().map(|point| Lane { point, plan })).collect();
        let run = |batch: &mut Batch, lanes: &[Lane]| {
            batch.run(lanes);
            (0..lanes.len()).map(|lane| self.watched.row(batch, lane)).collect::<Vec<_>>()
        };
        let batches =
            lanes.par_chunks(program.widest()).map_init(|| program.batch(lanes.len().min(MAX_LANES)), run);
        let rows: Vec<_> = batches.flatten_iter().collect();
        let standing = |rows: Vec<(Vec<f64>, bool, bool)>| {
            let sound = rows
                .into_iter()
                .map(|(row, is_finite, is_positive)| (is_finite && is_positive).then_some(row));
            self.standing(&Ensemble::of_rows(
                &self.model.graph,
                &self.draws.weights,
                &self.nodes,
                sound.collect(),
            ))
        };
        rows.into_par_iter().chunks(points.len()).map(standing).collect()
    }

    fn standing(&self, ensemble: &Ensemble) -> Standing {
        if !ensemble.is_whole() {
            return Standing::WORST;
        }
        let mut violation = 0.0;
        for limit in &self.model.limits {
            let result = reach(self.model, limit, ensemble);
            for (value, bound) in
                result.broken.iter().map(|at| (result.value.values[*at], result.limit.values[*at]))
            {
                violation += (value - bound).abs() / if bound == 0.0 { 1.0 } else { bound.abs() };
            }
        }
        let cost = self.goal.sign() * ensemble.summary(self.goal.node).values[0];
        if (violation + cost).is_finite() { Standing { violation, cost } } else { Standing::WORST }
    }
}
