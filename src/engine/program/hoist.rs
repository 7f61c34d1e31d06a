//! Moves work to the slowest part of a run that can do it.

use rustc_hash::FxHashMap;

use super::sums::{Sum, Sums};
use super::{Block, Parts, Tempo, Wired};
use crate::engine::circuit::{Gate, Wire};
use crate::model::arithmetic::{Binary, Unary};

struct Hoisting<'w> {
    wired: &'w mut Wired,
    /// For each wire.
    tempos: Vec<Tempo>,
    /// The variable that holds each value which has been moved out.
    moved: FxHashMap<Wire, Wire>,
    /// The assignments to add to the setup, and to the opening of a step.
    once: Block,
    every_step: Block,
}

/// Regrouping changes the last bits, which whole numbers cannot spare.
pub(super) fn hoist(wired: &mut Wired, blocks: Parts<Block>, may_regroup: bool) -> Parts<Block> {
    let (tempos, moved, once, every_step) = Default::default();
    let mut hoisting = Hoisting { wired, tempos, moved, once, every_step };
    let Parts { setup, open, substep, close, tallies, restart, finish } =
        blocks.map(|block| if may_regroup { hoisting.regroup(block) } else { block });
    let substep = hoisting.move_out(substep, Tempo::Step);
    let open = [open, std::mem::take(&mut hoisting.every_step)].concat();
    let [open, close, restart] = [open, close, restart].map(|block| hoisting.move_out(block, Tempo::Run));
    let tallies =
        tallies.into_iter().map(|(steps, block)| (steps, hoisting.move_out(block, Tempo::Run))).collect();
    Parts { setup: [setup, hoisting.once].concat(), open, substep, close, tallies, restart, finish }
}

impl Hoisting<'_> {
    fn tempo(&mut self, wire: Wire) -> Tempo {
        let circuit = &self.wired.circuit;
        for next in circuit.wires_from(self.tempos.len()) {
            self.tempos.push(match circuit[next] {
                Gate::State(variable) => self.wired.tempos[variable as usize],
                gate => gate.inputs().map(|x| self.tempos[x.index()]).max().unwrap_or(Tempo::Never),
            });
        }
        self.tempos[wire.index()]
    }

    /// Writes each sum as fast terms with slow factors, so that a term costs one instruction however it was written.
    fn regroup(&mut self, block: Block) -> Block {
        let (variables, roots): (Vec<usize>, Vec<Wire>) = block.into_iter().unzip();
        let (wires, exact) =
            (self.wired.circuit.feeding(roots.clone(), |_| None), self.wired.circuit.deciding(&roots));
        let mut sums = Sums::default();
        let inputs = wires.iter().flat_map(|wire| self.wired.circuit[*wire].inputs());
        inputs.chain(roots.iter().copied()).for_each(|wire| *sums.readers.entry(wire).or_default() += 1);
        for wire in wires {
            let (gate, tempo) = (self.wired.circuit[wire], self.tempo(wire));
            let slow: Vec<bool> = gate.inputs().map(|x| self.tempo(x) < tempo).collect();
            let circuit = &mut self.wired.circuit;
            let sum = match (gate, &slow[..]) {
                _ if exact.binary_search(&wire).is_ok() => Sum::of(wire, circuit),
                (Gate::Unary(Unary::Negate, x), _) => sums.open(x, false, circuit).negated(),
                (Gate::Binary(op @ (Binary::Add | Binary::Subtract), x, y), _) => {
                    let (left, right) = (sums.open(x, slow[0], circuit), sums.open(y, slow[1], circuit));
                    left.plus(if op == Binary::Add { right } else { right.negated() }, circuit)
                }
                (Gate::Binary(Binary::Multiply, factor, x), [true, false])
                | (Gate::Binary(Binary::Multiply, x, factor), [false, true]) => {
                    let factor = sums.wire(factor, circuit);
                    sums.open(x, false, circuit).times(factor, circuit)
                }
                (Gate::Binary(Binary::Divide, x, divisor), [false, true]) => {
                    let (one, divisor) = (circuit.number(1.0), sums.wire(divisor, circuit));
                    sums.open(x, false, circuit).times(circuit.binary(Binary::Divide, one, divisor), circuit)
                }
                _ => {
                    let gate = gate.map(|x| sums.wire(x, circuit));
                    Sum::of(circuit.build(gate), circuit)
                }
            };
            sums.insert(wire, sum, circuit);
        }
        variables
            .into_iter()
            .zip(roots.iter().map(|root| sums.wire(*root, &mut self.wired.circuit)))
            .collect()
    }

    /// `block`, reading from new variables whatever changes no faster than `tempo`.
    fn move_out(&mut self, block: Block, tempo: Tempo) -> Block {
        let mut new = FxHashMap::default();
        for wire in self.wired.circuit.feeding(block.iter().map(|(_, value)| *value), |_| None) {
            if self.tempo(wire) > tempo {
                let gate =
                    self.wired.circuit[wire].map(|x| new.get(&x).copied().unwrap_or_else(|| self.held(x)));
                new.insert(wire, self.wired.circuit.build(gate));
            }
        }
        let value =
            |(variable, value)| (variable, new.get(&value).copied().unwrap_or_else(|| self.held(value)));
        block.into_iter().map(value).collect()
    }

    fn held(&mut self, wire: Wire) -> Wire {
        if self.wired.circuit[wire].inputs().next().is_none() {
            return wire;
        }
        if let Some(variable) = self.moved.get(&wire) {
            return *variable;
        }
        let tempo = self.tempo(wire);
        let (variable, read) = self.wired.variable(tempo);
        if tempo == Tempo::Step { &mut self.every_step } else { &mut self.once }.push((variable, wire));
        self.moved.insert(wire, read);
        read
    }
}
