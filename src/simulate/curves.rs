//! The curves that show a plan's course: each one number over time, with bands if there are draws.

use std::sync::Arc;

use super::aftermath::{number_by_part, parts, sum_down_to};
use super::capacity::Capacity;
use super::pool::Pool;
use crate::engine::program::{Program, Request};
use crate::engine::reference::{self, Recorder};
use crate::error::Result;
use crate::model::arithmetic::Binary;
use crate::model::array::{Array, Shape};
use crate::model::graph::{Graph, NodeId, Op};
use crate::model::plan::Plan;
use crate::model::risk::{mean, quantiles};
use crate::model::{Model, Stepping};

/// The bands are from a sample of this many draws, if there are more.
pub(crate) const MAX_DRAWS: usize = 1000;
/// The most values of all draws that are held.
const MAX_VALUES: usize = 50_000_000;
/// Compartments, or definitions, past this many are left to the files.
const MAX_OF_A_TOPIC: usize = 24;
/// A definition with more elements than this is left to the files.
const MAX_ELEMENTS: usize = 6;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Topic {
    Prevalence,
    Incidence,
    Load,
    /// It follows its load, and has the same title.
    Capacity,
    Reproduction,
    Compartment,
    Definition,
}

pub(crate) struct Curve {
    pub topic: Topic,
    pub title: String,
    /// Which of the curves of that title it is, if there are several.
    pub label: Option<String>,
    /// For each step. A stock is that at its start, and has one more for the end of the run.
    pub mean: Vec<f64>,
    /// With draws, the two ends of the central 90%, and those of the central 50%.
    pub bands: Vec<[Vec<f64>; 2]>,
}

/// A curve, and its node in each step; for a stock, also at the step's end.
struct Watched {
    topic: Topic,
    title: String,
    label: Option<String>,
    nodes: Vec<NodeId>,
}

struct Watch {
    model: Model,
    all: Vec<Watched>,
}

fn element(graph: &mut Graph, x: NodeId, shape: &Shape, element: usize) -> Result<NodeId> {
    let x = graph.broadcast(x, shape)?;
    shape
        .axes()
        .zip(shape.positions(element))
        .try_fold(x, |x, (axis, position)| graph.add(Op::Slice(x, axis, position)))
}

impl Watch {
    fn add(&mut self, topic: Topic, title: String, label: Option<String>, node: NodeId) -> Result<()> {
        let is_stock = matches!(topic, Topic::Prevalence | Topic::Compartment);
        let end = is_stock.then(|| self.model.graph.add(Op::AtEnd(node))).transpose()?;
        self.all.push(Watched { topic, title, label, nodes: [node].into_iter().chain(end).collect() });
        Ok(())
    }

    fn sum(&mut self, nodes: impl IntoIterator<Item = NodeId>) -> Result<NodeId> {
        let graph = &mut self.model.graph;
        nodes.into_iter().try_fold(graph.number(0.0)?, |sum, x| {
            sum_down_to(graph, x, &Shape::default()).and_then(|x| graph.binary(Binary::Add, sum, x))
        })
    }

    /// The people whom chance infects. The infection's own nodes hold only the rates.
    fn counted_infections(&self) -> Vec<NodeId> {
        let written = |name: &str| self.model.document.get("flows")?.get(name)?.flag("infection").ok();
        self.model.flows.iter().filter(|own| written(&own.name) == Some(true)).map(|own| own.node).collect()
    }

    fn epidemic(&mut self) -> Result<()> {
        let infected = self.model.graph.infection.clone().map(|own| own.infected).unwrap_or_default();
        if !infected.is_empty() {
            let people: Vec<NodeId> = infected
                .iter()
                .filter(|own| own.holds_cases)
                .map(|own| self.model.state(own.state))
                .collect::<Result<_>>()?;
            let prevalence = self.sum(people)?;
            self.add(Topic::Prevalence, "Currently infected".to_owned(), None, prevalence)?;
            let mut cases = match self.model.is_stochastic() {
                true => self.sum(self.counted_infections())?,
                false => self.sum(infected.iter().map(|own| own.new_cases))?,
            };
            if self.model.stepping != Stepping::Difference {
                cases = self.model.graph.add(Op::Integral(cases))?;
            }
            self.add(
                Topic::Incidence,
                format!("New infections a {}", self.model.calendar.unit_name()),
                None,
                cases,
            )?;
        }
        for state in 0..self.model.compartments().count().min(MAX_OF_A_TOPIC) {
            let title =
                self.model.caption("compartments", self.model.compartments().nth(state).unwrap_or_default());
            let people = self.model.state(state).and_then(|people| self.sum([people]))?;
            self.add(Topic::Compartment, title, None, people)?;
        }
        Ok(())
    }

    fn capacity(&mut self, capacity: &Capacity, at: usize) -> Result<()> {
        let shape = self.model.graph[capacity.load].shape.union(&self.model.graph[capacity.limit].shape);
        let at = at.min(shape.size() - 1);
        let title = [capacity.title.as_str()]
            .into_iter()
            .chain(self.model.labels(&shape, at))
            .collect::<Vec<_>>()
            .join(", ");
        let [load, limit] =
            [capacity.load, capacity.limit].map(|x| element(&mut self.model.graph, x, &shape, at));
        self.add(Topic::Load, title.clone(), None, load?)?;
        self.add(Topic::Capacity, title, Some(capacity.limit_title.clone()), limit?)
    }

    fn reproduction(&mut self) -> Result<()> {
        let kept = parts(&self.model);
        let graph = &mut self.model.graph;
        let Some(numbers) = number_by_part(graph, &kept)? else { return Ok(()) };
        let axes: Vec<_> = graph[numbers].shape.axes().collect();
        let highest =
            axes.iter().try_fold(numbers, |x, axis| graph.add(Op::Reduce(Binary::Max, x, *axis)))?;
        let whose = axes
            .iter()
            .map(|axis| format!(", highest of any {}", self.model.dimensions[axis.dimension].name));
        self.add(
            Topic::Reproduction,
            format!("Effective reproduction number{}", whose.collect::<String>()),
            None,
            highest,
        )
    }

    fn definitions(&mut self) -> Result<()> {
        let is_shown = |node: NodeId| {
            let (needs, shape) = (self.model.graph[node].needs, &self.model.graph[node].shape);
            needs.varies_in_time() && needs.plan && shape.size() <= MAX_ELEMENTS && shape.doubled().is_empty()
        };
        // A trigger's signal and level come last, and are drawn with its rule.
        let written = self.model.triggers.first().map_or(usize::MAX, |own| own.signal);
        let mut shown: Vec<_> =
            self.model.definitions.iter().take(written).filter(|own| is_shown(own.node)).cloned().collect();
        // Where some have titles, the others are only steps on the way.
        if shown.iter().any(|own| own.title.is_some()) {
            shown.retain(|own| own.title.is_some());
        }
        for own in shown.into_iter().take(MAX_OF_A_TOPIC) {
            let shape = self.model.graph[own.node].shape.clone();
            for at in 0..shape.size() {
                let label = (!shape.is_scalar()).then(|| self.model.labels(&shape, at).join(", "));
                let node = element(&mut self.model.graph, own.node, &shape, at)?;
                self.add(Topic::Definition, own.caption(), label, node)?;
            }
        }
        Ok(())
    }

    /// For each draw, every node's value in each step in turn; and the draws' weights.
    fn run(&self, plan: &Plan) -> Result<(Vec<Vec<f64>>, Vec<f64>)> {
        let (model, nodes): (_, Vec<NodeId>) =
            (&self.model, self.all.iter().flat_map(|own| own.nodes.clone()).collect());
        let Some(draws) = &model.draws else {
            let mut values = Vec::new();
            let mut record =
                |_, arrays: &[Arc<Array>]| values.extend(arrays.iter().map(|array| array.values[0]));
            let recorder = Some(Recorder { nodes: &nodes, record: &mut record });
            reference::run(model, plan, &[model.given_point()], model.substeps, &[], recorder)?;
            values.resize(nodes.len() * model.steps(), f64::NAN);
            return Ok((vec![values], vec![1.0]));
        };
        let draws = draws.sample((MAX_VALUES / (nodes.len() * model.steps())).clamp(1, MAX_DRAWS), 0).0;
        let program = Program::compile(model, &Request { series: nodes.clone(), ..Request::default() })?;
        let runs = Pool::new(&program, plan).map(&draws.points, |batch, lanes, runs| {
            let series =
                || (0..model.steps()).flat_map(|step| (0..nodes.len()).map(move |slot| (step, slot)));
            runs.extend(
                (0..lanes).map(|lane| series().map(|(step, slot)| batch.series(step, slot)[lane]).collect()),
            )
        });
        Ok((runs, draws.weights))
    }

    fn curves(self, plan: &Plan) -> Result<Vec<Curve>> {
        let ((runs, weights), steps) = (self.run(plan)?, self.model.steps());
        let (slots, mut slot) = (runs[0].len() / steps, 0);
        let curve = |Watched { topic, title, label, nodes }| {
            let end = (nodes.len() > 1).then_some((steps - 1) * slots + slot + 1);
            let figures = |at: usize| {
                let values: Vec<f64> = runs.iter().map(|run| run[at]).collect();
                (mean(&values, &weights), quantiles(&values, &weights, &[0.05, 0.25, 0.75, 0.95]))
            };
            let (mean, levels): (Vec<f64>, Vec<Vec<f64>>) =
                (0..steps).map(|step| step * slots + slot).chain(end).map(figures).unzip();
            slot += nodes.len();
            let band = |ends: [usize; 2]| ends.map(|end| levels.iter().map(|own| own[end]).collect());
            let varies = levels.iter().any(|own| own[0] < own[3]);
            Curve {
                topic,
                title,
                label,
                mean,
                bands: if varies { vec![band([0, 3]), band([1, 2])] } else { Vec::new() },
            }
        };
        Ok(self.all.into_iter().map(curve).collect())
    }
}

/// Each of the `capacities` is followed in the one element that comes with it.
pub(crate) fn of(model: &Model, plan: &Plan, capacities: &[(&Capacity, usize)]) -> Result<Vec<Curve>> {
    let follow = |is_full: bool| {
        let mut watch = Watch { model: model.clone(), all: Vec::new() };
        watch.epidemic()?;
        if is_full {
            capacities.iter().try_for_each(|(capacity, at)| watch.capacity(capacity, *at))?;
            watch.reproduction()?;
            watch.definitions()?;
        }
        watch.curves(plan)
    };
    // What no result needs may be undefined somewhere, which must not cost the other curves.
    follow(true).or_else(|_| follow(false))
}
