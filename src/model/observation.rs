//! Observed series, and the part of the model that each is compared with.

use std::ops::Range;

use jiff::civil::Date;

use super::array::Shape;
use super::graph::NodeId;
use crate::error::Span;

#[derive(Clone)]
pub(crate) struct Observation {
    pub name: String,
    pub title: Option<String>,
    /// A stock's value at the start of a step, or a flow's amount over it. Each element is one series.
    pub node: NodeId,
    pub shape: Shape,
    pub is_flow: bool,
    /// For each element, in the distance.
    pub weights: Vec<f64>,
    pub likelihood: Option<Likelihood>,
    /// By element, and within that by time. What is missing has no entry.
    pub points: Vec<Observed>,
    pub span: Span,
}

/// The nodes have the observation's shape, do not change over time, and may be uncertain.
#[derive(Clone, Copy)]
pub(crate) enum Likelihood {
    Poisson,
    /// The variance is `mean + mean^2 / dispersion`.
    NegativeBinomial {
        dispersion: NodeId,
    },
    Normal {
        sd: NodeId,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct Observed {
    pub element: usize,
    /// The model's value is the sum of the node over these. A stock has one, which may be the step after the last.
    pub steps: Range<usize>,
    /// As the file gives it.
    pub date: Option<Date>,
    /// The day, from 0, by which both its date and its period have passed.
    pub known_day: i64,
    pub value: f64,
    /// Not known at the cut-off, so only a forecast may be compared with it.
    pub is_held_out: bool,
}

impl Observation {
    /// Every node that this names, to be pointed into another graph.
    pub fn nodes_mut(&mut self) -> impl Iterator<Item = &mut NodeId> {
        let noise = match &mut self.likelihood {
            Some(Likelihood::NegativeBinomial { dispersion: node } | Likelihood::Normal { sd: node }) => {
                Some(node)
            }
            _ => None,
        };
        [&mut self.node].into_iter().chain(noise)
    }
}
