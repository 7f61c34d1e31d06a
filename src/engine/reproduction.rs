//! The reproduction number: the spectral radius of the next-generation matrix, in any arithmetic.
//!
//! It is made of plain operations, so every evaluator, gradient and bound takes it as it does any expression.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::step::{Frame, World};
use crate::model::arithmetic::{Arithmetic, Binary, Unary};
use crate::model::array::{Array, Shape};
use crate::model::graph::{NodeId, Op};
use crate::model::infection::{Infection, Susceptibility};

/// Each squares the error. This many leave under 1e-7 even where two groups' own numbers nearly tie.
const SQUARINGS: usize = 24;

/// The entries that are not known to be zero, by column.
type Row<V> = BTreeMap<usize, V>;

/// `row += factor * other`
fn add_row<A: Arithmetic>(row: &mut Row<A::Value>, factor: A::Value, other: &Row<A::Value>, a: &mut A) {
    if a.as_number(factor) == Some(0.0) {
        return;
    }
    for (column, entry) in other {
        let term = a.binary(Binary::Multiply, factor, *entry);
        let sum = row.get(column).map_or(term, |so_far| a.binary(Binary::Add, *so_far, term));
        row.insert(*column, sum);
    }
}

fn sum<A: Arithmetic>(values: impl IntoIterator<Item = A::Value>, a: &mut A) -> A::Value {
    values.into_iter().fold(a.number(0.0), |sum, value| a.binary(Binary::Add, sum, value))
}

/// Values with their derivatives along each infected element.
///
/// Whatever only modifies a flow counts as fixed: a divisor, and a factor that does not vanish with the infected
/// beside one that does. So `S * I / N * exp(-H)` has the one slope `S / N * exp(-H)`, however `S` and `N` are written.
struct Tangents<'w, W: World> {
    world: &'w mut W,
    values: Vec<Tangent<W::Value>>,
}

struct Tangent<V> {
    value: V,
    /// What it would be with nobody infected.
    uninfected: V,
    slopes: Row<V>,
}

impl<W: World> Tangents<'_, W> {
    fn push(&mut self, value: W::Value, uninfected: W::Value, along: &[(usize, W::Value)]) -> usize {
        let mut slopes = Row::new();
        along.iter().for_each(|(x, slope)| add_row(&mut slopes, *slope, &self.values[*x].slopes, self.world));
        self.values.push(Tangent { value, uninfected, slopes });
        self.values.len() - 1
    }

    fn vanishes(&self, x: usize) -> bool {
        !self.values[x].slopes.is_empty() && self.world.as_number(self.values[x].uninfected) == Some(0.0)
    }

    fn evaluate(
        &mut self,
        id: NodeId,
        frame: &mut Frame<W>,
        known: &mut FxHashMap<NodeId, Arc<Array<usize>>>,
        infected: &FxHashMap<usize, Arc<Array<usize>>>,
    ) -> Arc<Array<usize>> {
        if let Some(value) = known.get(&id) {
            return Arc::clone(value);
        }
        let node = &frame.graph[id];
        let value = match node.op {
            Op::State(state) if infected.contains_key(&state) => Arc::clone(&infected[&state]),
            op if !node.needs.instant || op.operands().is_empty() => {
                Arc::new(frame.value(id, self.world).map(|value| self.push(value, value, &[])))
            }
            op => {
                let operands: Vec<_> =
                    op.operands().into_iter().map(|x| self.evaluate(x, frame, known, infected)).collect();
                let shape = self.world.visible(&node.shape);
                Arc::new(frame.graph.apply(
                    op,
                    &shape,
                    &operands.iter().map(Arc::as_ref).collect::<Vec<_>>(),
                    self,
                ))
            }
        };
        known.insert(id, Arc::clone(&value));
        value
    }
}

impl<W: World> Arithmetic for Tangents<'_, W> {
    type Value = usize;

    fn number(&mut self, value: f64) -> usize {
        let value = self.world.number(value);
        self.push(value, value, &[])
    }

    fn unary(&mut self, op: Unary, x: usize) -> usize {
        let Tangent { value, uninfected, .. } = self.values[x];
        let (result, uninfected) = (self.world.unary(op, value), self.world.unary(op, uninfected));
        let slope = op.slope(value, result, self.world);
        self.push(result, uninfected, &[(x, slope)])
    }

    fn binary(&mut self, op: Binary, x: usize, y: usize) -> usize {
        let (left, right, vanish) = (&self.values[x], &self.values[y], [x, y].map(|own| self.vanishes(own)));
        let result = self.world.binary(op, left.value, right.value);
        let [along_x, along_y] = op.slopes(left.value, right.value, result, self.world);
        let (uninfected, counted) = match (op, vanish) {
            (Binary::Multiply | Binary::Divide, [true, false]) | (Binary::Divide, [true, _]) => {
                (left.uninfected, 0..1)
            }
            (Binary::Multiply, [false, true]) => (right.uninfected, 1..2),
            (Binary::Divide, _) => (self.world.binary(op, left.uninfected, right.value), 0..1),
            // A cap on a flow, or a power of it, vanishes as the flow does.
            (Binary::Min | Binary::Power, [true, _]) => (left.uninfected, 0..2),
            (Binary::Min, [_, true]) => (right.uninfected, 0..2),
            _ => (self.world.binary(op, left.uninfected, right.uninfected), 0..2),
        };
        self.push(result, uninfected, &[(x, along_x), (y, along_y)][counted])
    }

    fn select(&mut self, condition: usize, yes: usize, no: usize) -> usize {
        let (condition, zero) = (self.values[condition].value, self.world.number(0.0));
        let (yes, no) = (&self.values[yes], &self.values[no]);
        let slope = |own: &Tangent<W::Value>, column| own.slopes.get(column).copied().unwrap_or(zero);
        let columns = yes.slopes.keys().chain(no.slopes.keys());
        let slopes =
            columns.map(|at| (*at, self.world.select(condition, slope(yes, at), slope(no, at)))).collect();
        let value = self.world.select(condition, yes.value, no.value);
        let uninfected = self.world.select(condition, yes.uninfected, no.uninfected);
        self.values.push(Tangent { value, uninfected, slopes });
        self.values.len() - 1
    }

    fn as_number(&self, x: usize) -> Option<f64> {
        self.world.as_number(self.values[x].value).filter(|_| self.values[x].slopes.is_empty())
    }
}

/// One number for each element of `shape`, from the cases that stay within that element.
pub(super) fn number<W: World>(
    infection: &Infection,
    susceptibility: Susceptibility,
    shape: &Shape,
    frame: &mut Frame<W>,
    world: &mut W,
) -> Array<W::Value> {
    let (graph, mut state) = (frame.graph, frame.state.clone());
    for (value, node) in state.iter_mut().zip(&infection.susceptible) {
        if let Some(node) = node.filter(|_| susceptibility == Susceptibility::Whole) {
            *value = Arc::new(
                frame.value(node, world).broadcast(&value.shape.union(&world.visible(&graph[node].shape))),
            );
        }
    }
    let mut frame = Frame::new(graph, state, frame.elapsed);
    let [zero, one] = [0.0, 1.0].map(|number| world.number(number));
    let mut tangents = Tangents { world, values: Vec::new() };
    // For each infected element, the element of the result that it counts for.
    let (mut parts, mut seeded) = (Vec::new(), FxHashMap::default());
    for own in &infection.infected {
        let own_shape = tangents.world.visible(&graph[own.transitions].shape);
        parts.extend(own_shape.offsets(|axis| shape.stride(axis)));
        let seeds = frame.state[own.state].broadcast(&own_shape).map(|value| {
            tangents.values.push(Tangent {
                value,
                uninfected: zero,
                slopes: Row::from([(tangents.values.len(), one)]),
            });
            tangents.values.len() - 1
        });
        seeded.insert(own.state, Arc::new(seeds));
    }
    let (mut known, mut new_cases, mut transitions) = (FxHashMap::default(), Vec::new(), Vec::new());
    for own in &infection.infected {
        for (node, rows) in [(own.new_cases, &mut new_cases), (own.transitions, &mut transitions)] {
            let values = tangents.evaluate(node, &mut frame, &mut known, &seeded);
            for value in values.spread(&seeded[&own.state].shape).iter() {
                let mut row = tangents.values[*value].slopes.clone();
                row.retain(|column, _| parts[*column] == parts[rows.len()]);
                rows.push(row);
            }
        }
    }
    let mut members = vec![Vec::new(); shape.size()];
    parts.iter().enumerate().for_each(|(element, part)| members[*part].push(element));
    Array::from_fn(shape.clone(), |part| {
        let matrix = next_generation(&members[part], &new_cases, &mut transitions, world);
        spectral_radius(&matrix, world)
    })
}

/// `F V^-1` among the elements that new cases enter, where `V` is minus the `transitions`.
fn next_generation<A: Arithmetic>(
    members: &[usize],
    new_cases: &[Row<A::Value>],
    transitions: &mut [Row<A::Value>],
    a: &mut A,
) -> Vec<Row<A::Value>> {
    let entered: Vec<usize> = members.iter().copied().filter(|at| !new_cases[*at].is_empty()).collect();
    let (zero, minus_one) = (a.number(0.0), a.number(-1.0));
    // Solves for the time spent in each element per case of each kind. People only leave, so no pivoting is needed.
    let mut stays: BTreeMap<usize, Row<A::Value>> = members.iter().map(|at| (*at, Row::new())).collect();
    stays.extend(entered.iter().enumerate().map(|(kind, at)| (*at, Row::from([(kind, a.number(1.0))]))));
    for &pivot in members {
        let exit = transitions[pivot].remove(&pivot).unwrap_or(zero);
        let duration = a.binary(Binary::Divide, minus_one, exit);
        let (mut inflows, mut stay) = (Row::new(), Row::new());
        add_row(&mut inflows, duration, &transitions[pivot], a);
        add_row(&mut stay, duration, &stays[&pivot], a);
        for (other, other_stay) in &mut stays {
            if let Some(rate) = transitions[*other].remove(&pivot) {
                add_row(&mut transitions[*other], rate, &inflows, a);
                add_row(other_stay, rate, &stay, a);
            }
        }
        transitions[pivot] = inflows;
        stays.insert(pivot, stay);
    }
    let offspring = |at: &usize| {
        let mut row = Row::new();
        new_cases[*at].iter().for_each(|(infector, rate)| add_row(&mut row, *rate, &stays[infector], a));
        row
    };
    entered.iter().map(offspring).collect()
}

fn product<A: Arithmetic>(left: &[Row<A::Value>], right: &[Row<A::Value>], a: &mut A) -> Vec<Row<A::Value>> {
    let row = |factors: &Row<A::Value>| {
        let mut row = Row::new();
        factors.iter().for_each(|(at, factor)| add_row(&mut row, *factor, &right[*at], a));
        row
    };
    left.iter().map(row).collect()
}

/// For a matrix with no negative entry: the growth of a high power of it.
fn spectral_radius<A: Arithmetic>(matrix: &[Row<A::Value>], a: &mut A) -> A::Value {
    let total = |matrix: &[Row<A::Value>], a: &mut A| sum(matrix.iter().flat_map(Row::values).copied(), a);
    let whole = total(matrix, a);
    if matrix.len() <= 1 {
        return whole;
    }
    // A shifted diagonal keeps the power from cycling, as it would between hosts and vectors.
    let [share, trace, one] = [1.0 / matrix.len() as f64, 1e-100, 1.0].map(|number| a.number(number));
    let shift = a.binary(Binary::Multiply, share, whole);
    let shift = a.binary(Binary::Add, shift, trace);
    let mut power = matrix.to_vec();
    power.iter_mut().enumerate().for_each(|(at, row)| add_row(row, shift, &Row::from([(at, one)]), a));
    for _ in 0..SQUARINGS {
        let size = total(&power, a);
        let scale = a.binary(Binary::Divide, one, size);
        power.iter_mut().flat_map(Row::values_mut).for_each(|x| *x = a.binary(Binary::Multiply, scale, *x));
        power = product(&power, &power, a);
    }
    let next = product(matrix, &power, a);
    let (after, before) = (total(&next, a), total(&power, a));
    a.binary(Binary::Divide, after, before)
}
