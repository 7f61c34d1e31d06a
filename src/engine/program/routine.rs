//! A block as instructions, with products fused into the sums that use them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Block, Wired};
use crate::engine::circuit::{Circuit, Gate, Wire};
use crate::engine::tape::{Instruction, Opcode};
use crate::model::arithmetic::Binary;

pub(super) type Routine = Vec<Instruction>;
/// A wire, what gives it, and from which operands.
type Operation = (Wire, Opcode, Vec<Wire>);

/// The registers hold the variables, then the numbers, then whatever the running block needs for a while.
pub(super) struct Layout<'w> {
    circuit: &'w Circuit,
    /// The register of each variable and number.
    leaves: FxHashMap<Wire, u32>,
    pub numbers: Vec<(f64, usize)>,
    first_spare: usize,
    pub registers: usize,
}

impl<'w> Layout<'w> {
    pub fn new(wired: &'w Wired, roots: impl IntoIterator<Item = Wire>) -> Self {
        let (circuit, mut leaves, mut numbers) = (&wired.circuit, FxHashMap::default(), Vec::new());
        for wire in circuit.feeding(roots, |_| None) {
            match circuit[wire] {
                Gate::State(variable) => _ = leaves.insert(wire, variable),
                Gate::Number(bits) => {
                    let register = wired.tempos.len() + numbers.len();
                    numbers.push((f64::from_bits(bits), register));
                    leaves.insert(wire, register as u32);
                }
                _ => {}
            }
        }
        let first_spare = wired.tempos.len() + numbers.len();
        Self { circuit, leaves, numbers, first_spare, registers: first_spare }
    }

    /// What to do for each wire that is needed, with its operands, in order.
    fn operations(&self, roots: &[Wire]) -> Vec<Operation> {
        let circuit = self.circuit;
        let (wires, exact) = (circuit.feeding(roots.iter().copied(), |_| None), circuit.deciding(roots));
        let mut readers = FxHashMap::<Wire, usize>::default();
        for wire in &wires {
            // A product that anything but a sum reads has to be worked out in any case.
            let is_sum = matches!(circuit[*wire], Gate::Binary(Binary::Add | Binary::Subtract, ..));
            circuit[*wire]
                .inputs()
                .for_each(|x| *readers.entry(x).or_default() += if is_sum { 1 } else { 3 });
        }
        roots.iter().for_each(|root| *readers.entry(*root).or_default() += 3);
        let factors = |wire: Wire| match circuit[wire] {
            Gate::Binary(Binary::Multiply, a, b) if readers[&wire] <= 2 => {
                Some(if circuit.as_number(b).is_some() { (b, a) } else { (a, b) })
            }
            _ => None,
        };
        let mut is_needed: FxHashSet<Wire> = roots.iter().copied().collect();
        let mut operations = Vec::new();
        for wire in wires.into_iter().rev() {
            let may_fuse = exact.binary_search(&wire).is_err();
            let (opcode, operands) = match circuit[wire] {
                _ if !is_needed.contains(&wire) => continue,
                Gate::Binary(Binary::Add, x, y)
                    if may_fuse
                        && let Some(((a, b), rest)) = factors(y).zip(Some(x)).or(factors(x).zip(Some(y))) =>
                {
                    let is_number = circuit.as_number(a).is_some();
                    (if is_number { Opcode::AddMultiple } else { Opcode::AddProduct }, vec![a, b, rest])
                }
                Gate::Binary(Binary::Subtract, x, y) if may_fuse && let Some((a, b)) = factors(y) => {
                    (Opcode::SubtractProduct, vec![a, b, x])
                }
                Gate::Binary(Binary::Subtract, x, y) if may_fuse && let Some((a, b)) = factors(x) => {
                    (Opcode::ProductLess, vec![a, b, y])
                }
                Gate::Unary(op, x) => (Opcode::Unary(op), vec![x]),
                Gate::Binary(Binary::Multiply, x, y) if circuit.as_number(x).is_some() => {
                    (Opcode::Multiple, vec![x, y])
                }
                Gate::Binary(Binary::Multiply, x, y) if circuit.as_number(y).is_some() => {
                    (Opcode::Multiple, vec![y, x])
                }
                Gate::Binary(op, x, y) => (Opcode::Binary(op), vec![x, y]),
                Gate::Select(x, y, z) => (Opcode::Select, vec![x, y, z]),
                Gate::Count(x, y, z) => (Opcode::Count, vec![x, y, z]),
                _ => continue,
            };
            is_needed.extend(&operands);
            operations.push((wire, opcode, operands));
        }
        operations.reverse();
        operations
    }

    pub fn compile(&mut self, block: &Block) -> Routine {
        let roots: Vec<Wire> = block.iter().map(|(_, value)| *value).collect();
        let (operations, passed_on) = chain(self.operations(&roots), &roots);
        let mut last_reader = FxHashMap::default();
        for (at, (_, _, operands)) in operations.iter().enumerate() {
            last_reader.extend(operands.iter().map(|operand| (*operand, at)));
        }
        last_reader.extend(roots.iter().map(|root| (*root, usize::MAX)));
        let read_until: FxHashMap<u32, usize> =
            last_reader.iter().filter_map(|(wire, at)| Some((*self.leaves.get(wire)?, *at))).collect();
        let homes: FxHashMap<Wire, u32> =
            block.iter().map(|(variable, value)| (*value, *variable as u32)).collect();

        let (mut routine, mut computed) = (Routine::new(), FxHashMap::<Wire, u32>::default());
        let (mut free, mut next) = (Vec::new(), self.first_spare as u32..);
        let mut spare = |free: &mut Vec<u32>| free.pop().or_else(|| next.next()).unwrap_or(u32::MAX);
        for (at, (wire, opcode, operands)) in operations.iter().enumerate() {
            let inputs: Vec<u32> = operands
                .iter()
                .map(|x| computed.get(x).or(self.leaves.get(x)).copied().unwrap_or_default())
                .collect();
            let follows = at > 0 && operands.last() == Some(&operations[at - 1].0);
            free.extend(operands.iter().filter(|x| last_reader[x] == at).filter_map(|x| computed.remove(x)));
            // Straight into its variable, if nothing later reads that variable's old value.
            let home =
                homes.get(wire).copied().filter(|home| read_until.get(home).is_none_or(|last| *last <= at));
            let stores = !passed_on.contains(wire);
            let output = stores.then(|| home.unwrap_or_else(|| spare(&mut free)));
            computed.extend(output.map(|output| (*wire, output)));
            routine.push(Instruction {
                follows,
                stores,
                ..Instruction::new(*opcode, &inputs, output.unwrap_or_default())
            });
        }
        let copy = |from: u32, output: u32| Instruction::new(Opcode::Copy, &[from], output);
        let assigned: FxHashSet<u32> = block.iter().map(|(variable, _)| *variable as u32).collect();
        let mut moves = Vec::new();
        for (variable, value) in block {
            let from = match (computed.get(value), self.leaves.get(value)) {
                (None, Some(leaf)) if assigned.contains(leaf) => {
                    let aside = spare(&mut free);
                    routine.push(copy(*leaf, aside));
                    aside
                }
                (computed, leaf) => computed.or(leaf).copied().unwrap_or_default(),
            };
            moves.extend((from != *variable as u32).then(|| copy(from, *variable as u32)));
        }
        routine.extend(moves);
        self.registers = self.registers.max(next.start as usize);
        routine
    }
}

/// Puts each result that one operation alone reads, as its last operand, just before it. Gives those results too.
fn chain(mut operations: Vec<Operation>, roots: &[Wire]) -> (Vec<Operation>, FxHashSet<Wire>) {
    let mut readers: FxHashMap<Wire, usize> = operations.iter().map(|(wire, ..)| (*wire, 0)).collect();
    for wire in operations.iter().flat_map(|(.., operands)| operands).chain(roots) {
        readers.entry(*wire).and_modify(|count| *count += 1);
    }
    let mut passed_on = FxHashSet::default();
    for (_, opcode, operands) in &mut operations {
        let is_private = |wire: &Wire| readers.get(wire) == Some(&1);
        if matches!(opcode, Opcode::Binary(Binary::Add | Binary::Multiply)) && !is_private(&operands[1]) {
            operands.swap(0, 1);
        }
        passed_on.extend(operands.last().copied().filter(is_private));
    }
    let (mut waiting, mut ordered) = (FxHashMap::<Wire, Vec<Operation>>::default(), Vec::new());
    for operation in operations {
        let (wire, mut chain) =
            (operation.0, operation.2.last().and_then(|last| waiting.remove(last)).unwrap_or_default());
        chain.push(operation);
        if passed_on.contains(&wire) { _ = waiting.insert(wire, chain) } else { ordered.extend(chain) }
    }
    (ordered, passed_on)
}
