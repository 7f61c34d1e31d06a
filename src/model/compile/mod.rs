//! Turns a scenario document into a [`Model`].

mod allocations;
mod calibration;
mod counts;
mod dials;
mod dimensions;
mod dynamics;
mod functions;
mod gini;
mod goal;
mod infection;
mod levers;
mod names;
mod observations;
mod parameters;
mod priors;
mod replanning;
mod tables;
mod terms;
mod time;
mod triggers;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::array::Shape;
use super::calendar::{Calendar, When};
use super::dimension::Dimension;
use super::graph::{Graph, NodeId};
use super::uncertain::{Coordinate, Uncertain};
use super::{Model, Stepping};
use crate::error::{Error, Result};
use crate::input::files::Files;
use crate::scenario::document::Item;

/// What may be taken as known.
#[derive(Clone, Default)]
pub(crate) struct Knowledge {
    pub varying: Varying,
    /// The cut-off: later observations are held out, and inputs over time are held from then on.
    pub until: Option<When>,
    /// Whether the first state may be replaced, so that a result cannot take it for the initial values.
    pub restarts: bool,
}

/// The parameters that are left uncertain.
#[derive(Clone, Default)]
pub(crate) enum Varying {
    #[default]
    None,
    WithPriors,
    Named(Vec<String>),
}

pub(crate) fn compile(document: &Item, files: &mut Files, knowledge: &Knowledge) -> Result<Model> {
    let mut compiler = Compiler {
        knowledge,
        document,
        dimensions: dimensions::read(document, files)?,
        files,
        graph: Graph::default(),
        stepping: time::stepping(document)?,
        calendar: None,
        declarations: names::declarations(document)?,
        resolved: FxHashMap::default(),
        resolving: Vec::new(),
        depth: 0,
        shapes: vec![Shape::default(); document.section("compartments")?.len()],
        widened: false,
        parameter_reads_state: false,
        lags: IndexMap::new(),
        doubt: None,
        uncertain: IndexMap::new(),
        is_tracing_infection: false,
        inequalities: Vec::new(),
        counts: false,
        counted: FxHashMap::default(),
        substeps_node: None,
    };
    // A state has the dimensions of whatever updates it, so compile until no state gains one.
    loop {
        let model = compiler.pass()?;
        if !std::mem::take(&mut compiler.widened) {
            let mut model = compiler.doubt.map_or(Ok(Model { graph: compiler.graph, ..model }), Err)?;
            if !model.triggers.is_empty() {
                model.react()?;
            }
            model.graph.check_working_size().map_err(|error| error.at(&model.span))?;
            return Ok(model);
        }
        compiler.doubt = None;
        compiler.counted.clear();
        let keep_parameters = !compiler.parameter_reads_state;
        compiler.resolved.retain(|(kind, _), _| keep_parameters && *kind == names::Kind::Parameter);
    }
}

struct Compiler<'a> {
    document: &'a Item,
    knowledge: &'a Knowledge,
    files: &'a mut Files,
    dimensions: Vec<Dimension>,
    graph: Graph,
    stepping: Stepping,
    calendar: Option<Calendar>,
    declarations: IndexMap<&'a str, names::Declaration<'a>>,
    resolved: FxHashMap<(names::Kind, &'a str), NodeId>,
    /// The names being worked out, outermost first.
    resolving: Vec<(names::Kind, &'a str)>,
    depth: usize,
    /// The dimensions found so far for each state.
    shapes: Vec<Shape>,
    widened: bool,
    /// As in `initial(sum(S))`, whose value changes when a state gains a dimension.
    parameter_reads_state: bool,
    /// By the text of their two arguments.
    lags: IndexMap<[String; 2], dynamics::Lag>,
    /// A missing dimension, which is an error only if a later pass does not bring it.
    doubt: Option<Error>,
    uncertain: IndexMap<String, (Uncertain, Vec<Coordinate>)>,
    is_tracing_infection: bool,
    inequalities: Vec<NodeId>,
    /// Whether the name of a flow stands for the people who take it by chance, and not for its rate.
    counts: bool,
    /// The flows of a stochastic model, by their place.
    counted: FxHashMap<usize, dynamics::Flow>,
    substeps_node: Option<NodeId>,
}

impl Compiler<'_> {
    fn pass(&mut self) -> Result<Model> {
        let (calendar, substeps) = (self.calendar()?, self.substeps()?);
        let parameters = self.quantities(names::Kind::Parameter)?;
        let (levers, mut dials) = (self.levers()?, self.dials()?);
        let flows = self.counting(true, |own| own.quantities(names::Kind::Flow))?;
        let mut definitions = self.quantities(names::Kind::Definition)?;
        let triggers = self.triggers(&levers, &mut dials, &mut definitions)?;
        let outcomes = self.quantities(names::Kind::Outcome)?;
        let (goal, limits) = self.goal()?;
        let observations = self.observations()?;
        let calibration = self.calibration()?;
        // Last, because any expression may add a lag.
        let mut states = self.states()?;
        self.whole_people(&mut states)?;
        self.finish_infection(&states)?;
        let (uncertain, coordinates) = self.coordinates();
        Ok(Model {
            observations,
            calibration,
            replanning: self.replanning()?,
            uncertain,
            coordinates,
            draws: None,
            inequalities: self.inequalities.clone(),
            dials,
            triggers,
            copies: Vec::new(),
            title: self.document.optional_text("title")?,
            calendar,
            stepping: self.stepping,
            substeps,
            tolerance: self.tolerance()?,
            substeps_node: self.substeps_node,
            states,
            dimensions: self.dimensions.clone(),
            graph: Graph::default(),
            parameters,
            flows,
            definitions,
            levers,
            outcomes,
            goal,
            limits,
            span: self.document.span.clone(),
            document: self.document.clone().into(),
        })
    }
}
