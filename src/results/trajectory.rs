//! `trajectory.csv`: the course of a run, with bands if there are draws.

use std::sync::Arc;

use rayon::prelude::*;

use super::table::{Cell, Rows};
use super::tables::LabelColumns;
use crate::engine::program::{Program, Request};
use crate::engine::reference::{self, Recorder};
use crate::error::Result;
use crate::model::arithmetic::Binary;
use crate::model::array::{Array, Axis};
use crate::model::calendar::End;
use crate::model::graph::{Graph, NodeId, Op};
use crate::model::plan::Plan;
use crate::model::risk::{mean, quantiles};
use crate::model::uncertain::Draws;
use crate::model::{Model, Stepping};
use crate::output::Written;
use crate::simulate::pool::Pool;

/// The median, and the central 50%, 90%, 95% and 99%.
const BANDS: [f64; 9] = [0.005, 0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975, 0.995];
/// The most values of all draws that are held at once; the draws are run again for the next.
const HELD_VALUES: usize = 20_000_000;

/// Those who leave each label in a movement. Rates are added up first, so that no step builds the whole matrix.
fn leavers(graph: &mut Graph, amount: NodeId, dimension: usize) -> Result<NodeId> {
    match graph[amount].op {
        Op::Flow(amount) => leavers(graph, amount, dimension),
        Op::Binary(Binary::Multiply, rates, people) if graph[people].shape.doubled().is_empty() => {
            let rate = leavers(graph, rates, dimension)?;
            graph.binary(Binary::Multiply, rate, people)
        }
        _ => graph.add(Op::Reduce(Binary::Add, amount, Axis::columns(dimension))),
    }
}

/// The compartments, each flow's amount over the step, and the definitions that change over time.
fn variables(model: &mut Model) -> Result<Vec<(String, NodeId)>> {
    let graph = &mut model.graph;
    let mut variables = Vec::new();
    for (at, state) in model.states.iter().enumerate() {
        let Some(name) = &state.compartment else { break };
        variables.push((name.clone(), graph.add_shaped(Op::State(at), graph[state.initial].shape.clone())?));
    }
    for flow in &model.flows {
        let mut amount = flow.node;
        if let [dimension] = graph[amount].shape.doubled()[..] {
            amount = leavers(graph, amount, dimension)?;
        }
        let over_step =
            if model.stepping == Stepping::Difference { amount } else { graph.add(Op::Integral(amount))? };
        variables.push((flow.name.clone(), over_step));
    }
    let shown = |node: NodeId| graph[node].needs.varies_in_time() && graph[node].shape.doubled().is_empty();
    variables.extend(model.definitions.iter().filter(|d| shown(d.node)).map(|d| (d.name.clone(), d.node)));
    Ok(variables)
}

struct Course<'a> {
    model: &'a Model,
    variables: &'a [(String, NodeId)],
    labels: LabelColumns<'a>,
    rows: &'a mut dyn Rows,
}

impl Course<'_> {
    /// `figures` has those of each element in turn. After the last step there are only compartments.
    fn write<F: IntoIterator<Item = f64>>(
        &mut self,
        step: usize,
        figures: impl IntoIterator<Item = F>,
    ) -> Written {
        let model = self.model;
        let date = model.calendar.date(step, End::First).map(Cell::Date);
        let shown = if step < model.steps() { usize::MAX } else { model.compartments().count() };
        let elements = self.variables.iter().take(shown).flat_map(|(name, node)| {
            let shape = &model.graph[*node].shape;
            (0..shape.size()).map(move |element| (name, shape, element))
        });
        elements.zip(figures).try_for_each(|((name, shape, element), figures)| {
            let place = [Cell::from(step + 1)].into_iter().chain(date.clone()).chain([name.as_str().into()]);
            self.rows.row(
                place.chain(self.labels.labels(shape, element)).chain(figures.into_iter().map(Cell::from)),
            )
        })
    }

    fn single(&mut self, plan: &Plan, nodes: &[NodeId]) -> Written {
        let (model, mut written) = (self.model, Ok(()));
        let mut write = |step: usize, arrays: &[Arc<Array>]| {
            if written.is_ok() {
                written =
                    self.write(step, arrays.iter().flat_map(|array| &array.values).map(|value| [*value]));
            }
        };
        let recorder = Some(Recorder { nodes, record: &mut write });
        let run = reference::run(model, plan, &[model.given_point()], model.substeps, &[], recorder)?;
        if run.results.is_some() {
            write(model.steps(), &run.last_state);
        }
        written
    }

    fn bands(&mut self, plan: &Plan, nodes: &[NodeId], draws: &Draws) -> Written {
        let program =
            Program::compile(self.model, &Request { series: nodes.to_vec(), ..Request::default() })?;
        let (pool, slots) = (
            Pool::new(&program, plan),
            nodes.iter().map(|x| self.model.graph[*x].shape.size()).sum::<usize>(),
        );
        let steps: Vec<usize> = (0..=self.model.steps()).collect();
        for steps in steps.chunks((HELD_VALUES / (slots * draws.len())).max(1)) {
            let runs: Vec<Vec<f64>> = pool.map(&draws.points, |batch, lanes, runs| {
                let series =
                    || steps.iter().flat_map(|step| (0..slots).map(|slot| batch.series(*step, slot)));
                runs.extend((0..lanes).map(|lane| series().map(|values| values[lane]).collect::<Vec<f64>>()))
            });
            let band = |at: usize| {
                let values: Vec<f64> = runs.iter().map(|run| run[at]).collect();
                let mean = mean(&values, &draws.weights);
                let levels = quantiles(&values, &draws.weights, &BANDS).into_iter();
                [mean]
                    .into_iter()
                    .chain(levels.map(|level| if mean.is_finite() { level } else { mean }))
                    .collect()
            };
            for (at, step) in steps.iter().enumerate() {
                self.write(
                    *step,
                    (at * slots..(at + 1) * slots).into_par_iter().map(band).collect::<Vec<Vec<f64>>>(),
                )?;
            }
        }
        Ok(())
    }
}

pub(super) fn write(model: &Model, plan: Option<&Plan>, rows: &mut dyn Rows) -> Written {
    let mut model = model.clone();
    let variables = variables(&mut model)?;
    let nodes: Vec<NodeId> = variables.iter().map(|(_, node)| *node).collect();
    let labels = LabelColumns::new(&model, nodes.iter().map(|node| &model.graph[*node].shape));
    let headings = ["step"].into_iter().chain(model.calendar.start.map(|_| "date")).chain(["variable"]);
    let headings = headings.chain(labels.headings()).chain(["value"]).map(str::to_owned);
    rows.row(headings.chain(model.draws.iter().flat_map(|_| BANDS).map(|level| format!("q{level}"))))?;
    let mut course = Course { model: &model, variables: &variables, labels, rows };
    match (plan, &model.draws) {
        (Some(plan), Some(draws)) => course.bands(plan, &nodes, draws),
        (Some(plan), None) => course.single(plan, &nodes),
        (None, _) => Ok(()),
    }
}
