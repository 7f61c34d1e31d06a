//! The compiled model: named arrays, flows and outcomes as one deduplicated graph.

pub(crate) mod arithmetic;
pub(crate) mod array;
pub(crate) mod binomial;
mod breakdown;
pub(crate) mod calendar;
pub(crate) mod calibration;
pub(crate) mod chance;
mod compile;
mod derivative;
pub(crate) mod dial;
pub(crate) mod dimension;
pub(crate) mod graph;
pub(crate) mod infection;
pub(crate) mod lever;
mod links;
pub(crate) mod observation;
mod operation;
pub(crate) mod orientation;
pub(crate) mod plan;
pub(crate) mod prior;
mod reaction;
pub(crate) mod replanning;
pub(crate) mod restart;
mod rewrite;
pub(crate) mod risk;
pub(crate) mod sharing;
mod sparse;
pub(crate) mod trigger;
pub(crate) mod uncertain;

pub(crate) use compile::{Knowledge, Varying, compile};

use std::sync::Arc;

use arithmetic::Unary;
use array::Shape;
use calendar::{Calendar, Steps};
use calibration::Calibration;
use dial::Dial;
use dimension::Dimension;
use graph::{Graph, NodeId, Op};
use lever::Lever;
use observation::Observation;
use replanning::Replanning;
use trigger::Trigger;
use uncertain::{Coordinate, Draws, Uncertain};

use crate::error::{Result, Span};
use crate::scenario::document::Item;

/// A limit holds when it is passed by no more than this share of its size.
pub(crate) const LIMIT_TOLERANCE: f64 = 1e-12;
/// The same for `==` where there are dials, which can only come close.
const EQUALITY_TOLERANCE: f64 = 1e-6;
/// A compartment is negative beyond rounding below this share of the largest initial value.
const NEGATIVE_TOLERANCE: f64 = 1e-11;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stepping {
    Difference,
    Euler,
    Rk4,
    /// With substeps whose length follows their error.
    Adaptive,
    /// Whole people, who move by chance.
    Stochastic,
}

#[derive(Clone)]
pub(crate) struct Model {
    pub title: Option<String>,
    pub calendar: Calendar,
    pub stepping: Stepping,
    pub substeps: usize,
    /// The same in the graph, whose counts need it if the model is stochastic.
    pub substeps_node: Option<NodeId>,
    /// The relative error that an adaptive substep may have.
    pub tolerance: f64,
    pub dimensions: Vec<Dimension>,
    pub graph: Graph,
    /// The compartments, then the memory of each `lag`, then those of the triggers.
    pub states: Vec<State>,
    pub parameters: Vec<Quantity>,
    /// The parameters that a draw gives, and all their coordinates.
    pub uncertain: Vec<Uncertain>,
    pub coordinates: Vec<Coordinate>,
    /// What plans are judged on. `None` stands for the scenario's own values.
    pub draws: Option<Arc<Draws>>,
    pub flows: Vec<Quantity>,
    pub definitions: Vec<Quantity>,
    pub levers: Vec<Lever>,
    pub dials: Vec<Dial>,
    pub triggers: Vec<Trigger>,
    /// Each state that a signal reads, and the state that holds what it was at the start of the step.
    pub copies: Vec<(usize, usize)>,
    pub outcomes: Vec<Quantity>,
    pub goal: Option<Goal>,
    pub limits: Vec<Limit>,
    /// Each use of `gini` that a plan can change.
    pub inequalities: Vec<NodeId>,
    pub observations: Vec<Observation>,
    pub calibration: Calibration,
    pub replanning: Replanning,
    /// The top of the scenario file, for errors about the whole.
    pub span: Span,
    /// The scenario as it was written, for reports.
    pub document: Arc<Item>,
}

#[derive(Clone)]
pub(crate) struct State {
    /// `None` for a lag.
    pub compartment: Option<String>,
    /// Fixed, and with all of the state's dimensions.
    pub initial: NodeId,
    /// The next value; for a compartment of an Euler or RK4 model, the rate of change.
    pub update: NodeId,
    /// What the next step starts from, given the state that this one ends in, if that is not the same.
    pub restart: Option<NodeId>,
}

#[derive(Clone)]
pub(crate) struct Quantity {
    pub name: String,
    pub title: Option<String>,
    pub unit: Option<String>,
    pub node: NodeId,
}

impl Quantity {
    /// Its title, or else its name, and its unit.
    pub fn caption(&self) -> String {
        caption(&self.name, self.title.as_deref(), self.unit.as_deref())
    }
}

fn caption(name: &str, title: Option<&str>, unit: Option<&str>) -> String {
    let title = title.unwrap_or(name);
    unit.map_or_else(|| title.to_owned(), |unit| format!("{title} ({unit})"))
}

#[derive(Clone)]
pub(crate) struct Goal {
    pub text: String,
    pub node: NodeId,
    pub maximize: bool,
}

impl Goal {
    /// Searches always minimise the goal times this.
    pub fn sign(&self) -> f64 {
        if self.maximize { -1.0 } else { 1.0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sense {
    AtMost,
    AtLeast,
    Exactly,
}

impl Sense {
    /// The limit holds when `sign * value <= sign * limit` for each of these.
    pub fn signs(self) -> &'static [f64] {
        match self {
            Self::AtMost => &[1.0],
            Self::AtLeast => &[-1.0],
            Self::Exactly => &[1.0, -1.0],
        }
    }

    /// The room left before the limit; below zero past it.
    pub fn slack(self, value: f64, limit: f64) -> f64 {
        self.signs().iter().map(|sign| sign * (limit - value) + 0.0).fold(f64::INFINITY, f64::min)
    }

    pub fn words(self) -> &'static str {
        match self {
            Self::AtMost => "at most",
            Self::AtLeast => "at least",
            Self::Exactly => "exactly",
        }
    }
}

/// `value` and `limit` have the same dimensions, and are compared element by element.
#[derive(Clone)]
pub(crate) struct Limit {
    pub name: String,
    pub value: NodeId,
    pub limit: NodeId,
    pub sense: Sense,
    /// A constant. In `cost - budget <= 0` it is the budget, which then sets the tolerance in place of the limit.
    pub scale: NodeId,
    /// The share of its size by which it may be passed.
    pub tolerance: f64,
}

impl Limit {
    pub fn holds(&self, value: f64, limit: f64, scale: f64) -> bool {
        let tolerance = self.tolerance * limit.abs().max(scale.abs());
        self.sense.signs().iter().all(|sign| sign * value <= sign * limit + tolerance)
    }
}

impl Model {
    pub fn steps(&self) -> usize {
        self.calendar.steps
    }

    /// The title of an entry in a section of the scenario, or else its name; and its unit.
    pub fn caption(&self, section: &str, name: &str) -> String {
        let text = |key| self.document.get(section)?.get(name)?.optional_text(key).ok()?;
        caption(name, text("title").as_deref(), text("unit").as_deref())
    }

    /// What keeps the model from every bound and gradient, if anything does.
    pub fn roughness(&self) -> Option<&'static str> {
        match self.stepping {
            Stepping::Stochastic => Some("is stochastic"),
            Stepping::Adaptive => Some("has adaptive substeps"),
            _ => (!self.triggers.is_empty()).then_some("has a trigger"),
        }
    }

    /// Refuses `what`, which would have to leave out the model's roughness.
    pub fn require_smooth(&self, what: &str, hint: &str) -> Result<()> {
        let refusal = |own| self.span.error(format!("{what} cannot work on a model that {own}")).hint(hint);
        self.roughness().map(refusal).map_or(Ok(()), Err)
    }

    /// The point that the scenario's own values give.
    pub fn given_point(&self) -> Vec<f64> {
        self.coordinates.iter().map(|coordinate| coordinate.value).collect()
    }

    /// The lowest value that a compartment may take.
    pub fn floor(&self) -> f64 {
        -NEGATIVE_TOLERANCE * self.scale()
    }

    /// The largest initial value of a compartment, or 1 if that is more.
    pub fn scale(&self) -> f64 {
        let compartments = self.states.iter().filter(|state| state.compartment.is_some());
        let largest = |state: &State| {
            self.graph
                .data_at(state.initial, 0, &mut Default::default())
                .values
                .iter()
                .copied()
                .fold(1.0, f64::max)
        };
        compartments.map(largest).fold(1.0, f64::max)
    }

    pub fn draws(&self) -> Arc<Draws> {
        self.draws.clone().unwrap_or_else(|| Arc::new(Draws::equal(vec![self.given_point()])))
    }

    pub fn compartments(&self) -> impl Iterator<Item = &str> {
        self.states.iter().filter_map(|state| state.compartment.as_deref())
    }

    /// From the first step in which any lever is decided to the last; `None` if there is no lever.
    pub fn decided(&self) -> Option<Steps> {
        self.outlines()
            .map(|lever| lever.window)
            .reduce(|a, b| Steps { first: a.first.min(b.first), last: a.last.max(b.last) })
    }

    /// The first step in which some lever is still free.
    pub fn first_free_step(&self) -> usize {
        let levers =
            self.levers.iter().map(|lever| lever.cells[0].window.first.max(lever.cells[0].past.len()));
        let dials = self.dials.iter().map(|dial| dial.window.first.max(dial.cells[0].past.len()));
        levers.chain(dials).min().unwrap_or(0)
    }

    /// The furthest that a state is below zero at the end of any step.
    pub fn deficit(&mut self, state: usize) -> Result<NodeId> {
        let (people, graph) = (self.state(state)?, &mut self.graph);
        let deficit = graph.add(Op::AtEnd(people)).and_then(|x| graph.add(Op::Unary(Unary::Negate, x)))?;
        graph.add(Op::Peak(deficit, self.calendar.all()))
    }

    /// The labels of one element of an array, in the order of its axes.
    pub fn labels(&self, shape: &Shape, element: usize) -> Vec<&str> {
        self.graph.labels(&self.dimensions, shape, element)
    }

    /// `name[label, label]`, or just the name of a single number.
    pub fn element_name(&self, name: &str, shape: &Shape, element: usize) -> String {
        if shape.is_scalar() {
            name.to_owned()
        } else {
            format!("{name}[{}]", self.labels(shape, element).join(", "))
        }
    }
}

impl Graph {
    fn labels<'d>(&self, dimensions: &'d [Dimension], shape: &Shape, element: usize) -> Vec<&'d str> {
        let mut labels = Vec::new();
        for (axis, position) in shape.axes().zip(shape.positions(element)) {
            let own = &dimensions[axis.dimension].labels;
            match axis.links.map(|pattern| self.links(links::Support { pattern, turned: false })) {
                Some(links) => {
                    labels.extend(links.pattern.pairs[position].map(|end| own[end as usize].as_str()))
                }
                None => labels.push(own[position].as_str()),
            }
        }
        labels
    }
}
