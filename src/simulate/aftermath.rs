//! The state that a plan leaves behind. An optimal plan often lets go in its last steps, and this shows it.

use std::sync::Arc;

use super::ensemble::{Ensemble, Evaluator};
use super::figure;
use crate::engine::structure::locality;
use crate::error::Result;
use crate::model::Model;
use crate::model::arithmetic::Binary;
use crate::model::array::{Array, Axis, Shape};
use crate::model::calendar::Steps;
use crate::model::graph::{Graph, NodeId, Op};
use crate::model::infection::{Infection, Susceptibility};
use crate::model::plan::Plan;

/// The cube of the groups, over all parts: past this the reproduction number is left out, to keep results quick.
const MAX_MATRIX_WORK: usize = 100_000;
/// Smaller changes are rounding.
const LEAST_RISE: f64 = 1e-9;

/// At the end of the last step in which anything is decided. With draws, each figure is a mean.
pub(crate) struct Aftermath {
    pub step: usize,
    /// Everyone in each compartment.
    pub compartments: Vec<f64>,
    /// `None` if no flow is marked as infection.
    pub epidemic: Option<Epidemic>,
}

/// By the dimensions that the levers are over, where their labels do not infect each other.
pub(crate) struct Epidemic {
    pub prevalence: Arc<Array>,
    /// The relative change in prevalence over that step.
    pub growth: Array,
    /// The effective one.
    pub reproduction_number: Option<Arc<Array>>,
}

pub(super) fn sum_down_to(graph: &mut Graph, x: NodeId, kept: &Shape) -> Result<NodeId> {
    let axes: Vec<_> = graph[x].shape.axes().filter(|axis| !kept.has(*axis)).collect();
    axes.into_iter().try_fold(x, |x, axis| graph.add(Op::Reduce(Binary::Add, x, axis)))
}

/// Whether the infected of each label along `axis` have their own course, so that each has its own number.
fn are_apart(graph: &Graph, infection: &Infection, axis: Axis) -> bool {
    let local = locality(graph, axis);
    let flows = infection.infected.iter().flat_map(|own| [own.new_cases, own.transitions]);
    flows.into_iter().all(|node| graph[node].shape.has(axis) && local[node.0])
}

/// The dimensions that the levers are over, where their labels do not infect each other.
pub(super) fn parts(model: &Model) -> Shape {
    let all = model.outlines().fold(Shape::default(), |all, lever| all.union(lever.over));
    let is_linked =
        |axis: &Axis| model.graph.infection.iter().any(|own| !are_apart(&model.graph, own, *axis));
    all.axes().filter(is_linked).fold(all.clone(), |kept, axis| kept.without(axis))
}

/// The effective reproduction number of each of the `parts`, if it can be known and is quick to find.
pub(super) fn number_by_part(graph: &mut Graph, parts: &Shape) -> Result<Option<NodeId>> {
    let is_known = graph.infection.as_ref().is_some_and(|infection| {
        let work = infection.groups(graph, parts).saturating_pow(3).saturating_mul(parts.size());
        !infection.infected.is_empty() && infection.bypass.is_none() && work <= MAX_MATRIX_WORK
    });
    is_known.then(|| graph.reproduction_number(Susceptibility::Current, parts)).transpose()
}

impl Aftermath {
    /// `None` if the run breaks down.
    pub fn of(model: &Model, plan: &Plan) -> Option<Self> {
        Self::find(model, plan, true).or_else(|_| Self::find(model, plan, false)).ok()?
    }

    fn find(model: &Model, plan: &Plan, with_number: bool) -> Result<Option<Self>> {
        let step = model.decided().map_or(model.steps() - 1, |steps| steps.last);
        let mut model = model.clone();
        model.calendar.steps = step + 1;
        let shapes: Vec<Shape> =
            model.states.iter().map(|state| model.graph[state.initial].shape.clone()).collect();
        let infection = model.graph.infection.clone().filter(|infection| !infection.infected.is_empty());
        let infected: Vec<usize> = infection.iter().flat_map(Infection::cases).collect();
        let kept = parts(&model);

        let graph = &mut model.graph;
        let at_end = |graph: &mut Graph, x| {
            graph.add(Op::AtEnd(x)).and_then(|x| graph.add(Op::Total(x, Steps::only(step))))
        };
        let people = |graph: &mut Graph, state: usize, kept: &Shape| {
            graph
                .add_shaped(Op::State(state), shapes[state].clone())
                .and_then(|x| sum_down_to(graph, x, kept))
        };
        let compartments = (0..shapes.len()).filter(|state| model.states[*state].compartment.is_some());
        let totals =
            compartments.map(|state| people(graph, state, &Shape::default()).and_then(|x| at_end(graph, x)));
        let totals: Vec<NodeId> = totals.collect::<Result<_>>()?;
        let prevalence = infected.iter().try_fold(graph.number(0.0)?, |sum, state| {
            people(graph, *state, &kept).and_then(|x| graph.binary(Binary::Add, sum, x))
        })?;
        let ends = [graph.add(Op::Total(prevalence, Steps::only(step)))?, at_end(graph, prevalence)?];
        let number = if with_number { number_by_part(graph, &kept)? } else { None };
        let number = number.map(|x| at_end(graph, x)).transpose()?;

        let wanted: Vec<NodeId> = totals.iter().copied().chain(ends).chain(number).collect();
        let ensemble = Ensemble::run(&model, plan, &wanted, Evaluator::Lanes)?;
        Ok(ensemble.is_whole().then(|| {
            let [before, after] = ends.map(|node| ensemble.summary(node));
            let epidemic = infection.map(|_| Epidemic {
                growth: after
                    .zip(&before, |after, before| if after == before { 0.0 } else { after / before - 1.0 }),
                prevalence: after,
                reproduction_number: number.map(|node| ensemble.summary(node)),
            });
            Self {
                step,
                compartments: totals.iter().map(|node| ensemble.summary(*node).values[0]).collect(),
                epidemic,
            }
        }))
    }

    /// Says where the epidemic is rising, if it is anywhere.
    pub fn warning(&self, model: &Model) -> Option<String> {
        let epidemic = self.epidemic.as_ref()?;
        let rising = epidemic.rising();
        let (shape, unit) = (&epidemic.growth.shape, model.calendar.unit_name());
        let fastest = *rising.iter().max_by(|a, b| epidemic.pace(**a).total_cmp(&epidemic.pace(**b)))?;
        let place = match shape.size() {
            1 => String::new(),
            parts => format!(
                " in {} of {parts} parts, most in {}",
                rising.len(),
                model.labels(shape, fastest).join(", ")
            ),
        };
        let sign = match epidemic.reproduction_number.as_ref().map(|numbers| numbers.values[fastest]) {
            Some(number) if number > 1.0 => format!("R is {number:.2}"),
            _ => format!(
                "prevalence grows by {}% a {unit}",
                figure((1e4 * epidemic.growth.values[fastest]).round() / 100.0)
            ),
        };
        Some(format!(
            "the epidemic is rising when the plan ends{place} ({sign}); what follows the run is not counted, so do not take the last {unit}s as advice"
        ))
    }
}

impl Epidemic {
    fn pace(&self, part: usize) -> f64 {
        self.reproduction_number.as_ref().map_or(self.growth.values[part], |numbers| numbers.values[part])
    }

    /// The parts in which prevalence grows, or soon will.
    pub fn rising(&self) -> Vec<usize> {
        let is_spreading = |part: usize| {
            self.reproduction_number.as_ref().is_some_and(|r| r.values[part] > 1.0 + LEAST_RISE)
        };
        let is_rising = |part: &usize| self.growth.values[*part] > LEAST_RISE || is_spreading(*part);
        (0..self.growth.values.len())
            .filter(|part| self.prevalence.values[*part] > 0.0)
            .filter(is_rising)
            .collect()
    }
}
