//! A total or a peak of data is worked out while compiling, so no run sees the step in which it breaks down.

use rustc_hash::FxHashMap;

use super::graph::{Graph, NodeId, Op};
use super::{Dimension, Model};
use crate::error::{Error, Span};

/// Where such a figure first stopped being finite. It is no error yet, since an `if` may pass it over.
#[derive(Clone, Copy)]
pub(super) struct Breakdown {
    pub node: NodeId,
    pub step: usize,
}

impl Graph {
    /// The innermost expression under `id` that is not finite in `step`.
    pub(super) fn breakdown(&self, mut id: NodeId, step: usize) -> Breakdown {
        let (mut seen, mut node) = (FxHashMap::default(), id);
        loop {
            let mut value = |x| self.data_at(x, step, &mut seen);
            let mut suspects = self[id].op.operands();
            if let Op::Select(condition, yes, no) = self[id].op {
                let truths = value(condition);
                let taken = |truth| truths.values.iter().any(|x| (*x != 0.0) == truth);
                suspects.retain(|x| *x == condition || *x == yes && taken(true) || *x == no && taken(false));
            }
            match suspects.into_iter().find(|x| value(*x).values.iter().any(|x| !x.is_finite())) {
                Some(inner) => id = inner,
                None => return Breakdown { node, step },
            }
            if self[id].span.is_some() {
                node = id;
            }
        }
    }

    /// The error for a breakdown in the expression at `span`, if there was one.
    pub(super) fn dated(&self, dimensions: &[Dimension], span: &Span) -> Option<Error> {
        let Breakdown { node, step } =
            *self.breakdowns.iter().find(|own| self[own.node].span.as_ref() == Some(span))?;
        let array = self.data_at(node, step, &mut FxHashMap::default());
        let what = match array.values.iter().position(|x| !x.is_finite()) {
            None => "adds up to more than a number can hold".to_owned(),
            Some(element) => {
                let what = if array.values[element].is_nan() { "is not a number" } else { "is infinite" };
                let labels = self.labels(dimensions, &array.shape, element).join(", ");
                if labels.is_empty() { what.to_owned() } else { format!("{what} for {labels}") }
            }
        };
        let hint =
            "look for a value that is too large, or guard a division by zero, as in `if(b > 0, a / b, 0)`";
        Some(span.error(format!("this {what} in step {}", step + 1)).hint(hint))
    }
}

impl Model {
    /// The error of a run, with its step if it points at a breakdown.
    pub fn dated(&self, error: Error) -> Error {
        error.span().and_then(|span| self.graph.dated(&self.dimensions, span)).unwrap_or(error)
    }
}
