//! A circuit as a flat list of instructions over a few reused registers.

use super::circuit::{Circuit, Gate, Wire};
use crate::model::arithmetic::{Binary, Unary};

#[derive(Clone, Copy)]
pub(super) enum Opcode {
    Unary(Unary),
    Binary(Binary),
    Select,
    Count,
    Copy,
    /// `z + x * y`, `z - x * y` and `x * y - z`, each rounded once.
    AddProduct,
    SubtractProduct,
    ProductLess,
    /// `z + x * y` and `x * y`, where `x` is the same in every lane.
    AddMultiple,
    Multiple,
}

#[derive(Clone, Copy)]
pub(super) struct Instruction {
    pub opcode: Opcode,
    /// The last operand is always in the last place.
    pub inputs: [u32; 3],
    pub output: u32,
    /// Whether the last operand is the result of the instruction before, which is still in the processor.
    pub follows: bool,
    /// Whether the result is stored. One that only the next instruction reads need not be.
    pub stores: bool,
    pub route: Route,
}

/// The way to the commonest operations by plain branches, which a processor foresees far better than a jump by table.
#[derive(Clone, Copy)]
pub(super) struct Route {
    /// `AddMultiple`, `SubtractProduct` or `AddProduct`.
    pub is_fused: bool,
    /// `Multiply`, `Subtract` or `Add`.
    pub is_plain: bool,
    /// Which of the three.
    pub is_first: bool,
    pub is_second: bool,
}

impl Instruction {
    pub fn new(opcode: Opcode, operands: &[u32], output: u32) -> Self {
        let mut inputs = [0; 3];
        inputs[3 - operands.len()..].copy_from_slice(operands);
        let route = Route {
            is_fused: matches!(opcode, Opcode::AddMultiple | Opcode::SubtractProduct | Opcode::AddProduct),
            is_plain: matches!(opcode, Opcode::Binary(Binary::Multiply | Binary::Subtract | Binary::Add)),
            is_first: matches!(opcode, Opcode::AddMultiple | Opcode::Binary(Binary::Multiply)),
            is_second: matches!(opcode, Opcode::SubtractProduct | Opcode::Binary(Binary::Subtract)),
        };
        Self { opcode, inputs, output, follows: false, stores: true, route }
    }
}

/// The states are in the first registers. The other lists pair something to load with its register.
#[derive(Default)]
pub(super) struct Tape {
    pub instructions: Vec<Instruction>,
    pub registers: usize,
    pub numbers: Vec<(f64, usize)>,
    pub columns: Vec<(u32, usize)>,
    /// In order of cell. It has every cell that `previous` has, since `changed` reads both.
    pub levels: Vec<(usize, usize)>,
    pub previous: Vec<(usize, usize)>,
    pub outputs: Vec<usize>,
}

impl Tape {
    pub fn compile(circuit: &Circuit, states: &[Wire], outputs: &[Wire]) -> Self {
        let wires = circuit.feeding(outputs.iter().copied(), |_| None);
        // A register is free again after its last reader, unless it holds an input or an output.
        let mut last_reader = vec![None; circuit.len()];
        for &wire in &wires {
            let computed = circuit[wire].inputs().filter(|input| circuit[*input].inputs().next().is_some());
            computed.for_each(|input| last_reader[input.index()] = Some(wire));
        }
        outputs.iter().for_each(|output| last_reader[output.index()] = None);

        let mut tape = Self { registers: states.len(), ..Self::default() };
        let mut register = vec![0; circuit.len()];
        states.iter().enumerate().for_each(|(at, state)| register[state.index()] = at);
        let mut free = Vec::new();
        for wire in wires {
            let gate = circuit[wire];
            let mut inputs = [0; 3];
            for (slot, input) in inputs.iter_mut().zip(gate.inputs()) {
                *slot = register[input.index()] as u32;
                if last_reader[input.index()].take_if(|reader| *reader == wire).is_some() {
                    free.push(register[input.index()]);
                }
            }
            if matches!(gate, Gate::State(_) | Gate::Aggregate(_)) {
                continue;
            }
            let own = gate.inputs().next().and_then(|_| free.pop()).unwrap_or(tape.registers);
            tape.registers = tape.registers.max(own + 1);
            register[wire.index()] = own;
            let instruction = |opcode| Instruction::new(opcode, &inputs[..gate.inputs().count()], own as u32);
            match gate {
                Gate::Number(bits) => tape.numbers.push((f64::from_bits(bits), own)),
                Gate::Column(column) => tape.columns.push((column, own)),
                Gate::Level(cell) => tape.levels.push((cell as usize, own)),
                Gate::Previous(cell) => tape.previous.push((cell as usize, own)),
                Gate::Unary(op, _) => tape.instructions.push(instruction(Opcode::Unary(op))),
                Gate::Binary(op, ..) => tape.instructions.push(instruction(Opcode::Binary(op))),
                Gate::Select(..) => tape.instructions.push(instruction(Opcode::Select)),
                Gate::Count(..) => tape.instructions.push(instruction(Opcode::Count)),
                Gate::State(_) | Gate::Aggregate(_) => {}
            }
        }
        tape.levels.sort_unstable();
        tape.outputs = outputs.iter().map(|output| register[output.index()]).collect();
        tape
    }
}
