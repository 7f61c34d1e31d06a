//! Moves work to the slowest part of a run that can do it.

use rustc_hash::FxHashMap;

use super::{Block, Parts, Tempo, Wired};
use crate::engine::circuit::{Gate, Wire};
use crate::model::arithmetic::Binary;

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

pub(super) fn hoist(wired: &mut Wired, blocks: Parts<Block>) -> Parts<Block> {
    let (tempos, moved, once, every_step) = Default::default();
    let mut hoisting = Hoisting { wired, tempos, moved, once, every_step };
    let Parts { setup, open, substep, close, tallies, restart, finish } =
        blocks.map(|block| hoisting.regroup(block));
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

    /// Gathers the slow factors of each product, and turns division by a slow value into one of them.
    fn regroup(&mut self, block: Block) -> Block {
        let (variables, roots): (Vec<usize>, Vec<Wire>) = block.into_iter().unzip();
        let (wires, exact) =
            (self.wired.circuit.feeding(roots.clone(), |_| None), self.wired.circuit.deciding(&roots));
        let mut new = FxHashMap::default();
        for wire in wires {
            let gate = self.wired.circuit[wire].map(|x| new[&x]);
            let value = match gate {
                _ if exact.binary_search(&wire).is_ok() => wire,
                Gate::Binary(Binary::Multiply, x, y) => self.product(x, y),
                Gate::Binary(Binary::Divide, x, y) if self.tempo(y) < self.tempo(x) => {
                    let one = self.wired.circuit.number(1.0);
                    let reciprocal = self.wired.circuit.binary(Binary::Divide, one, y);
                    self.product(x, reciprocal)
                }
                gate => self.wired.circuit.build(gate),
            };
            new.insert(wire, value);
        }
        variables.into_iter().zip(roots.iter().map(|root| new[root])).collect()
    }

    fn product(&mut self, x: Wire, y: Wire) -> Wire {
        let (mut slow, mut fast) = if self.tempo(x) < self.tempo(y) { (x, y) } else { (y, x) };
        if let Gate::Binary(Binary::Multiply, a, b) = self.wired.circuit[fast] {
            let (factor, rest) = if self.tempo(a) < self.tempo(b) { (a, b) } else { (b, a) };
            if self.tempo(slow).max(self.tempo(factor)) < self.tempo(rest) {
                (slow, fast) = (self.wired.circuit.binary(Binary::Multiply, slow, factor), rest);
            }
        }
        self.wired.circuit.binary(Binary::Multiply, slow, fast)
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
