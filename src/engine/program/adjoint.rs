//! Reverse-mode differentiation of one block.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Block, Wired};
use crate::engine::circuit::{Circuit, Gate, Wire};
use crate::model::arithmetic::{Binary, Unary};

/// The block that turns the adjoints after `block` into those before it, given the values before it.
///
/// `active` says which wires the gradient passes through, and `adjoints` holds that of each active variable.
pub(super) fn of(wired: &mut Wired, block: &Block, active: &[bool], adjoints: &[Option<usize>]) -> Block {
    let zero = wired.circuit.number(0.0);
    let wires = wired.circuit.feeding(block.iter().map(|(_, value)| *value), |_| None);
    let unconditional = unconditional(&wired.circuit, block);
    let mut sums = FxHashMap::<Wire, Wire>::default();
    let mut updates = indexmap::IndexMap::new();
    for (variable, value) in block {
        if let Some(adjoint) = adjoints[*variable] {
            let seed = wired.read(adjoint);
            accumulate(&mut wired.circuit, &mut sums, *value, seed);
            updates.insert(adjoint, zero);
        }
    }
    for wire in wires.into_iter().rev().filter(|wire| active[wire.index()]) {
        let Some(adjoint) = sums.get(&wire).copied() else { continue };
        let circuit = &mut wired.circuit;
        let terms = match circuit[wire] {
            Gate::State(variable) => {
                let Some(own) = adjoints[variable as usize] else { continue };
                let kept = updates.get(&own).copied().unwrap_or_else(|| wired.read(own));
                updates.insert(own, wired.circuit.binary(Binary::Add, kept, adjoint));
                continue;
            }
            Gate::Select(condition, yes, no) => {
                vec![
                    (yes, circuit.select(condition, adjoint, zero)),
                    (no, circuit.select(condition, zero, adjoint)),
                ]
            }
            gate => {
                let slopes = match gate {
                    Gate::Unary(op, x) => vec![op.slope(x, wire, circuit)],
                    Gate::Binary(op, x, y) => op.slopes(x, y, wire, circuit).to_vec(),
                    _ => Vec::new(),
                };
                let term = |(input, slope)| {
                    let term = circuit.binary(Binary::Multiply, slope, adjoint);
                    let is_guarded = !unconditional.contains(&wire) && circuit.as_number(slope).is_none();
                    (input, if is_guarded { circuit.select(adjoint, term, zero) } else { term })
                };
                gate.inputs().zip(slopes).map(term).collect()
            }
        };
        for (input, term) in terms.into_iter().filter(|(input, _)| active[input.index()]) {
            accumulate(&mut wired.circuit, &mut sums, input, term);
        }
    }
    updates.into_iter().filter(|(adjoint, value)| wired.read(*adjoint) != *value).collect()
}

fn accumulate(circuit: &mut Circuit, sums: &mut FxHashMap<Wire, Wire>, wire: Wire, term: Wire) {
    let sum = match sums.get(&wire).map(|sum| (*sum, circuit[*sum], circuit[term])) {
        None => term,
        Some((sum, _, Gate::Unary(Unary::Negate, x))) => circuit.binary(Binary::Subtract, sum, x),
        Some((_, Gate::Unary(Unary::Negate, x), _)) => circuit.binary(Binary::Subtract, term, x),
        Some((sum, ..)) => circuit.binary(Binary::Add, sum, term),
    };
    sums.insert(wire, sum);
}

/// The wires that count whichever way each `if` goes. Any other may be infinite in a sound run, as may its slopes.
fn unconditional(circuit: &Circuit, block: &Block) -> FxHashSet<Wire> {
    let mut pending: Vec<Wire> = block.iter().map(|(_, value)| *value).collect();
    let mut reached = FxHashSet::default();
    while let Some(wire) = pending.pop() {
        let is_quotient = |x: &Wire| matches!(circuit[*x], Gate::Binary(Binary::Divide, ..));
        match circuit[wire] {
            _ if !reached.insert(wire) => {}
            Gate::Select(condition, ..) => pending.push(condition),
            Gate::Binary(Binary::Min | Binary::Max, x, y) => {
                pending.extend([x, y].into_iter().filter(|x| !is_quotient(x)))
            }
            Gate::Binary(Binary::Less | Binary::LessOrEqual | Binary::Equal, ..) => {}
            gate => pending.extend(gate.inputs()),
        }
    }
    reached
}
