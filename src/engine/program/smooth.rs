//! Rounds off the kinks of `min`, `max` and `abs`, so that a search by gradients does not stall on them.
//!
//! Within a width of the kink a parabola takes its place; beyond that nothing changes. The width is the
//! smoothing times the size of what is compared, and at a smoothing of zero every value is exact.

use rustc_hash::FxHashMap;

use super::{Block, Input, Parts, Tempo, Wired};
use crate::engine::circuit::{Circuit, Gate, Wire};
use crate::model::arithmetic::{Binary, Unary};

/// Changes only what depends on the variables `sources`.
pub(super) fn round_off(wired: &mut Wired, blocks: Parts<Block>, sources: &[usize]) -> Parts<Block> {
    let smoothing = wired.input(Input::Smoothing, Tempo::Run);
    let active = wired.linked(&blocks, sources, false);
    let circuit = &mut wired.circuit;
    blocks.map(|block| {
        let mut new = FxHashMap::default();
        for wire in circuit.feeding(block.iter().map(|(_, value)| *value), |_| None) {
            let gate = circuit[wire].map(|x| new[&x]);
            let (exact, zero) = (circuit.build(gate), circuit.number(0.0));
            let value = match gate {
                _ if !active[wire.index()] => wire,
                Gate::Binary(op @ (Binary::Min | Binary::Max), x, y) => {
                    let bulge = bulge(circuit, x, y, smoothing);
                    circuit.binary(
                        if op == Binary::Max { Binary::Add } else { Binary::Subtract },
                        exact,
                        bulge,
                    )
                }
                Gate::Unary(Unary::Abs, x) => {
                    let bulge = bulge(circuit, x, zero, smoothing);
                    let twice = circuit.binary(Binary::Add, bulge, bulge);
                    circuit.binary(Binary::Add, exact, twice)
                }
                _ => exact,
            };
            new.insert(wire, value);
        }
        block.into_iter().map(|(variable, value)| (variable, new[&value])).collect()
    })
}

/// `max(width - |x - y|, 0)^2 / (4 width)`
fn bulge(circuit: &mut Circuit, x: Wire, y: Wire, smoothing: Wire) -> Wire {
    let [zero, four, tiny] = [0.0, 4.0, 1e-100].map(|number| circuit.number(number));
    // Either side may be a difference that is zero at the kink, as in `max(H - beds, 0)`.
    let terms = [x, y].into_iter().flat_map(|side| match circuit[side] {
        Gate::Binary(Binary::Add | Binary::Subtract, a, b) => vec![a, b],
        _ => vec![side],
    });
    let size = terms.collect::<Vec<_>>().into_iter().fold(zero, |sum, term| {
        let size = circuit.unary(Unary::Abs, term);
        circuit.binary(Binary::Add, sum, size)
    });
    let (width, gap) =
        (circuit.binary(Binary::Multiply, smoothing, size), circuit.binary(Binary::Subtract, x, y));
    let gap = circuit.unary(Unary::Abs, gap);
    let inside = circuit.binary(Binary::Subtract, width, gap);
    let (square, span) =
        (circuit.binary(Binary::Multiply, inside, inside), circuit.binary(Binary::Multiply, four, width));
    let span = circuit.binary(Binary::Add, span, tiny);
    let (bulge, is_near) =
        (circuit.binary(Binary::Divide, square, span), circuit.binary(Binary::Less, gap, width));
    circuit.select(is_near, bulge, zero)
}
