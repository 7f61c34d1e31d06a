//! Notices a contact matrix that has been given the wrong way round.

use super::Model;
use super::array::{Array, Axis};
use super::graph::Op;

/// The transpose must be this many times closer to reciprocal before it is suspected.
const CLEARLY_CLOSER: f64 = 1.5;

/// A parameter that has one dimension twice.
pub(crate) struct Matrix<'a> {
    pub name: &'a str,
    pub dimension: usize,
    /// Whether the model reads it as moving people, not as contacts.
    pub moves_people: bool,
    pub looks_transposed: bool,
}

pub(crate) fn matrices(model: &Model) -> Vec<Matrix<'_>> {
    let graph = &model.graph;
    let movements = graph.reachable(
        model.flows.iter().map(|flow| flow.node).filter(|flow| !graph[*flow].shape.doubled().is_empty()),
    );
    let used = graph.reachable(model.states.iter().map(|state| state.update));
    let is_turned =
        |matrix| used.iter().any(|id| matches!(graph[*id].op, Op::Transpose(x, _) if x == matrix));
    let mut matrices = Vec::new();
    for parameter in &model.parameters {
        let [dimension] = graph[parameter.node].shape.doubled()[..] else { continue };
        let moves_people = movements.binary_search(&parameter.node).is_ok();
        let plain =
            graph.constant(parameter.node).filter(|matrix| matrix.shape.axes().count() == 2 && !moves_people);
        // A model that transposes the matrix has already followed the advice.
        let looks_transposed = plain
            .filter(|_| !is_turned(parameter.node))
            .is_some_and(|matrix| is_suspect(matrix, dimension, &population(model, dimension)));
        matrices.push(Matrix { name: &parameter.name, dimension, moves_people, looks_transposed });
    }
    matrices
}

/// Whether the transpose is clearly closer to reciprocal for these `people`.
pub(super) fn is_suspect(matrix: &Array, dimension: usize, people: &[f64]) -> bool {
    let error = unreciprocated(matrix, people);
    error > 0.05 && error > CLEARLY_CLOSER * unreciprocated(&matrix.transpose(dimension), people)
}

/// The people in each group at the start.
fn population(model: &Model, dimension: usize) -> Vec<f64> {
    let mut people = vec![0.0; model.dimensions[dimension].labels.len()];
    let compartments = model.states.iter().filter(|state| state.compartment.is_some());
    for initial in compartments.filter_map(|state| model.graph.constant(state.initial)) {
        if initial.shape.has(Axis::rows(dimension)) {
            let groups = initial.shape.offsets(|axis| usize::from(axis == Axis::rows(dimension)));
            groups.into_iter().zip(&initial.values).for_each(|(group, count)| people[group] += count);
        }
    }
    people
}

/// The share of all contacts that one group reports and the other does not.
fn unreciprocated(matrix: &Array, people: &[f64]) -> f64 {
    let groups = people.len();
    let contacts = |from: usize, to: usize| people[from] * matrix.values[from * groups + to];
    let pairs = || (0..groups).flat_map(|from| (0..groups).map(move |to| (from, to)));
    pairs().map(|(a, b)| (contacts(a, b) - contacts(b, a)).abs()).sum::<f64>()
        / pairs().map(|(a, b)| contacts(a, b)).sum::<f64>()
}
