//! Whole runs on lanes, each lane with its own parameters and plan, and their gradients.

use crate::error::Result;
use crate::model::Model;
use crate::model::graph::NodeId;
use crate::model::lever::Plan;

/// The most lanes that a batch has.
pub(crate) const MAX_LANES: usize = 32;

/// What a program works out. The elements of the nodes, one node after another, are its *slots*.
#[derive(Clone, Default)]
pub(crate) struct Request {
    /// Values of the whole run, or of parameters alone.
    pub results: Vec<NodeId>,
    /// Values of each step, kept for every step.
    pub series: Vec<NodeId>,
    /// Stop after this many steps, if that is before the end. No result may then need a later step.
    pub steps: Option<usize>,
    /// In place of the model's own number.
    pub substeps: Option<usize>,
    /// What gradients are taken with respect to.
    pub variables: Variables,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Variables {
    #[default]
    None,
    /// The coordinates of a point.
    Parameters,
}

/// The inputs of one lane.
#[derive(Clone, Copy)]
pub(crate) struct Lane<'a> {
    pub point: &'a [f64],
    pub plan: &'a Plan,
}

pub(crate) struct Program {}

impl Program {
    pub fn compile(_model: &Model, _request: &Request) -> Result<Self> {
        todo!()
    }

    /// Room to run up to `lanes` at once, or fewer if the model is large. Keep it from one run to the next.
    pub fn batch(&self, _lanes: usize) -> Batch<'_> {
        todo!()
    }
}

/// A lane's bits depend neither on the batch's width nor on the other lanes. A run that breaks down gives NaN.
pub(crate) struct Batch<'p> {
    program: &'p Program,
}

impl Batch<'_> {
    /// The most lanes that `run` takes, and the length of every slice given out.
    pub fn width(&self) -> usize {
        todo!()
    }

    /// Runs from the start, and clears every seed.
    pub fn run(&mut self, _lanes: &[Lane]) {
        todo!()
    }

    pub fn result(&self, _slot: usize) -> &[f64] {
        todo!()
    }

    /// In the step after the last, a value of one instant is that of the final state.
    pub fn series(&self, _step: usize, _slot: usize) -> &[f64] {
        todo!()
    }

    /// The derivative, with respect to this result, of the figure whose gradient is wanted.
    pub fn result_seed(&mut self, _slot: usize) -> &mut [f64] {
        todo!()
    }

    pub fn series_seed(&mut self, _step: usize, _slot: usize) -> &mut [f64] {
        todo!()
    }

    /// Carries the seeds back through the last run, once.
    pub fn reverse(&mut self) {
        todo!()
    }

    pub fn gradient(&self, _variable: usize) -> &[f64] {
        todo!()
    }
}
