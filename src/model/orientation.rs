//! Notices a contact matrix that has been given the wrong way round.

use super::Model;
use super::array::{Array, Axis};
use super::graph::Op;
use super::links::{Pair, pair_of};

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
    let used = graph.reachable(graph.matrices_behind(&used).into_iter().chain(used));
    let is_turned =
        |matrix| used.iter().any(|id| matches!(graph[*id].op, Op::Transpose(x, _) if x == matrix));
    let (mut matrices, mut scratch) = (Vec::new(), None);
    for parameter in &model.parameters {
        let [dimension] = graph[parameter.node].shape.doubled()[..] else { continue };
        let moves_people = movements.binary_search(&parameter.node).is_ok();
        // A model that transposes the matrix has already followed the advice.
        let is_plain =
            graph[parameter.node].shape.axes().count() == 2 && !moves_people && !is_turned(parameter.node);
        let entries =
            is_plain.then(|| scratch.get_or_insert_with(|| graph.clone()).entries(parameter.node, dimension));
        let looks_transposed =
            entries.flatten().is_some_and(|entries| is_lopsided(entries, &population(model, dimension)));
        matrices.push(Matrix { name: &parameter.name, dimension, moves_people, looks_transposed });
    }
    matrices
}

/// Whether the transpose is clearly closer to reciprocal for these `people`.
pub(super) fn is_suspect(matrix: &Array, dimension: usize, people: &[f64]) -> bool {
    let pairs = (0..).map(pair_of(&matrix.shape, dimension));
    is_lopsided(pairs.zip(matrix.values.iter().copied()).collect(), people)
}

fn is_lopsided(mut entries: Vec<(Pair, f64)>, people: &[f64]) -> bool {
    entries.sort_unstable_by_key(|([a, b], _)| (*a.min(b), *a.max(b)));
    let error = unreciprocated(&entries, 0, people);
    error > 0.05 && error > CLEARLY_CLOSER * unreciprocated(&entries, 1, people)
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

/// The share of all contacts that one group reports and the other does not, if the reporter is that `end` of a pair.
/// The two entries of each two groups are neighbours.
fn unreciprocated(entries: &[(Pair, f64)], end: usize, people: &[f64]) -> f64 {
    let contacts = |(pair, each): &(Pair, f64)| people[pair[end] as usize] * each;
    let both_ways = entries.chunk_by(|(one, _), ([a, b], _)| *one == [*b, *a]);
    let gaps = both_ways
        .filter(|both| both[0].0[0] != both[0].0[1])
        .map(|both| (contacts(&both[0]) - both.get(1).map_or(0.0, contacts)).abs());
    2.0 * gaps.sum::<f64>() / entries.iter().map(contacts).sum::<f64>()
}
