//! What the triggers of a plan do.

use super::pool::Pool;
use crate::engine::program::{Program, Request};
use crate::error::Result;
use crate::model::Model;
use crate::model::lever::Level;
use crate::model::plan::Plan;
use crate::model::trigger::Trigger;

/// The draws whose levels are held at once.
const GROUP: usize = 512;

/// That of one trigger: for each cell and step, the weight of the draws that are at each level.
pub(crate) struct Conduct(pub Vec<Vec<Vec<f64>>>);

impl Conduct {
    /// One for each trigger. A run that has broken down is at no level.
    pub fn of(model: &Model, plan: &Plan) -> Result<Vec<Self>> {
        if model.triggers.is_empty() {
            return Ok(Vec::new());
        }
        let series = model.triggers.iter().map(|own| model.definitions[own.level].node).collect();
        let program = Program::compile(model, &Request { series, ..Request::default() })?;
        let (pool, draws, steps) = (Pool::new(&program, plan), model.draws(), model.steps());
        let cells = model.triggers.iter().map(|own| &own.lever.cells);
        let mut all: Vec<Self> = cells
            .map(|cells| Self(vec![vec![vec![0.0; cells[0].levels.len()]; steps]; cells.len()]))
            .collect();
        let slots: usize = all.iter().map(|own| own.0.len()).sum();
        for (points, weights) in draws.points.chunks(GROUP).zip(draws.weights.chunks(GROUP)) {
            let runs = pool.map(points, |batch, lanes, runs| {
                let level = |at: usize, lane: usize| batch.series(at % steps, at / steps)[lane] as f32;
                runs.extend(
                    (0..lanes).map(|lane| (0..slots * steps).map(|at| level(at, lane)).collect::<Vec<_>>()),
                );
            });
            for (run, weight) in runs.iter().zip(weights) {
                let shares = all.iter_mut().flat_map(|own| own.0.iter_mut().flatten()).zip(run);
                shares
                    .filter(|(_, level)| **level >= 0.0)
                    .for_each(|(own, level)| own[*level as usize] += weight);
            }
        }
        Ok(all)
    }

    /// For each cell, the commonest level in each step.
    pub fn commonest(&self) -> Vec<Vec<Level>> {
        let top =
            |shares: &Vec<f64>| (0..shares.len()).rev().max_by(|a, b| shares[*a].total_cmp(&shares[*b]));
        self.0
            .iter()
            .map(|steps| steps.iter().map(|shares| top(shares).unwrap_or(0) as Level).collect())
            .collect()
    }

    /// The mean number of steps that a cell spends at a level.
    pub fn steps_at(&self, cell: usize, level: usize) -> f64 {
        self.0[cell].iter().map(|shares| shares[level]).sum()
    }
}

/// What one trigger sees and does in one draw: for each cell and step, the signal as it is reported, and the level.
pub(crate) struct Sample {
    pub signal: Vec<Vec<f64>>,
    pub levels: Vec<Vec<f64>>,
}

impl Sample {
    /// In at most `count` draws, which are chosen without a look at what happens in them.
    pub fn of(model: &Model, plan: &Plan, trigger: &Trigger, count: usize) -> Result<Vec<Self>> {
        let (mut model, draws) = (model.clone(), model.draws());
        let signal = model.graph.broadcast(model.definitions[trigger.signal].node, &trigger.lever.over)?;
        let series = vec![signal, model.definitions[trigger.level].node];
        let program = Program::compile(&model, &Request { series, ..Request::default() })?;
        let points = draws.at(&draws.split(count.min(draws.len()), 0)[0]).points;
        let cells = trigger.lever.cells.len();
        Ok(Pool::new(&program, plan).map(&points, |batch, lanes, samples| {
            samples.extend((0..lanes).map(|lane| {
                let course = |slot| (0..model.steps()).map(|step| batch.series(step, slot)[lane]).collect();
                Self {
                    signal: (0..cells).map(course).collect(),
                    levels: (cells..2 * cells).map(course).collect(),
                }
            }));
        }))
    }
}
