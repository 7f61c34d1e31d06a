//! Whole runs on lanes, each lane with its own parameters and plan, and their gradients.
//!
//! A run is a sequence of *blocks*, each of which assigns some *variables* at once from the values before it.
//! Going back restores those values block by block, and runs each block's adjoint.

mod adjoint;
mod batch;
mod hoist;
mod routine;
mod smooth;
mod sums;
#[cfg(test)]
mod tests;
mod trace;

pub(crate) use batch::{Batch, History, Lane};
use routine::Routine;

use super::circuit::{Circuit, Gate, Wire};
use super::kernel::Column;
use super::tape::Opcode;
use crate::error::Result;
use crate::model::Model;
use crate::model::calendar::Steps;
use crate::model::graph::NodeId;
use crate::model::uncertain::Uncertain;

/// The most lanes that a batch has.
pub(crate) const MAX_LANES: usize = 32;
/// A random count takes about as long as this many instructions.
const COUNT_EFFORT: usize = 150;

/// What a program works out. The elements of the nodes, one node after another, are its *slots*.
#[derive(Clone, Default)]
pub(crate) struct Request {
    /// Values of the whole run, or of parameters alone.
    pub results: Vec<NodeId>,
    /// Values of each step, kept for every step.
    pub series: Vec<NodeId>,
    /// Stop after this many steps, if that is before the end. No result may then need a later step.
    pub steps: Option<usize>,
    /// In place of the model's own number.
    pub substeps: Option<usize>,
    /// What gradients are taken with respect to.
    pub variables: Variables,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Variables {
    #[default]
    None,
    /// The coordinates of a point.
    Parameters,
    /// A plan's settings: dial by dial, cell by cell and step by step. With `smooth`, kinks can be rounded off.
    Settings { smooth: bool },
}

/// How often a value changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Tempo {
    Never,
    Run,
    Step,
    Substep,
}

/// Where a variable that no block assigns gets its value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Input {
    Column(u32),
    Level {
        lever: usize,
        cell: usize,
        previous: bool,
    },
    Setting {
        dial: usize,
        cell: usize,
    },
    Uncertain {
        at: usize,
        element: usize,
    },
    Seed,
    /// The width over which kinks are rounded off.
    Smoothing,
}

/// Each variable that is assigned, with its new value.
type Block = Vec<(usize, Wire)>;

/// The parts of a run, in order.
#[derive(Default)]
struct Parts<T> {
    setup: T,
    open: T,
    substep: T,
    close: T,
    /// Each after `close`, in its own steps.
    tallies: Vec<(Steps, T)>,
    restart: T,
    finish: T,
}

impl<T> Parts<T> {
    fn iter(&self) -> impl Iterator<Item = &T> {
        let tallies = self.tallies.iter().map(|(_, part)| part);
        [&self.setup, &self.open, &self.substep, &self.close, &self.restart, &self.finish]
            .into_iter()
            .chain(tallies)
    }

    fn map<U>(self, mut f: impl FnMut(T) -> U) -> Parts<U> {
        Parts {
            setup: f(self.setup),
            open: f(self.open),
            substep: f(self.substep),
            close: f(self.close),
            tallies: self.tallies.into_iter().map(|(steps, part)| (steps, f(part))).collect(),
            restart: f(self.restart),
            finish: f(self.finish),
        }
    }
}

/// A circuit whose only leaves are numbers and variables, which are its `Gate::State`s.
#[derive(Default)]
struct Wired {
    circuit: Circuit,
    /// For each variable.
    tempos: Vec<Tempo>,
    inputs: Vec<(Input, usize)>,
}

impl Wired {
    fn variable(&mut self, tempo: Tempo) -> (usize, Wire) {
        self.tempos.push(tempo);
        (self.tempos.len() - 1, self.read(self.tempos.len() - 1))
    }

    fn read(&mut self, variable: usize) -> Wire {
        self.circuit.add(Gate::State(variable as u32))
    }

    fn input(&mut self, input: Input, tempo: Tempo) -> Wire {
        let (variable, wire) = self.variable(tempo);
        self.inputs.push((input, variable));
        wire
    }

    /// The variables that `roots` read.
    fn read_by(&self, roots: impl IntoIterator<Item = Wire>) -> impl Iterator<Item = usize> {
        let variable = |wire| if let Gate::State(at) = self.circuit[wire] { Some(at as usize) } else { None };
        self.circuit.feeding(roots, |_| None).into_iter().filter_map(variable)
    }

    /// For each wire, whether one of the variables `start` leads to it through `blocks`; or, `backwards`, it to one.
    fn linked(&mut self, blocks: &Parts<Block>, start: &[usize], backwards: bool) -> Vec<bool> {
        let leaves: Vec<Wire> = (0..self.tempos.len()).map(|variable| self.read(variable)).collect();
        let gates = self.circuit.wires().flat_map(|wire| self.circuit[wire].inputs().map(move |x| (x, wire)));
        let assignments = blocks.iter().flatten().map(|(variable, value)| (*value, leaves[*variable]));
        let mut links: Vec<_> =
            gates.chain(assignments).map(|(a, b)| if backwards { (b, a) } else { (a, b) }).collect();
        links.sort_unstable();
        let mut reached = vec![false; self.circuit.len()];
        let mut pending: Vec<Wire> = start.iter().map(|variable| leaves[*variable]).collect();
        while let Some(wire) = pending.pop() {
            if !std::mem::replace(&mut reached[wire.index()], true) {
                let onward = &links[links.partition_point(|(from, _)| *from < wire)..];
                pending.extend(onward.iter().take_while(|(from, _)| *from == wire).map(|(_, to)| *to));
            }
        }
        reached
    }
}

/// A block, ready to run both ways.
#[derive(Default)]
struct Part {
    forward: Routine,
    backward: Routine,
    /// The variables that it overwrites and that some adjoint reads.
    saved: Vec<usize>,
}

/// The variables through which a batch steers adaptive substeps.
struct Pacing {
    /// The clock and the length that an attempt is given, and the two errors that it gives.
    times: Vec<usize>,
    errors: Vec<usize>,
    /// Those that a rejected attempt must leave as they were.
    moved: Vec<usize>,
}

pub(crate) struct Program {
    pacing: Option<Pacing>,
    parts: Parts<Part>,
    /// The inputs that are set once, and those that are set in every step.
    loads: [Vec<(Input, usize)>; 2],
    /// Those of the second kind that some adjoint reads.
    saved_inputs: Vec<usize>,
    numbers: Vec<(f64, usize)>,
    registers: usize,
    /// For each variable that the gradient passes through, the one that holds its adjoint.
    adjoints: Vec<Option<usize>>,
    results: Vec<usize>,
    series: Vec<usize>,
    /// The first variables are all that one step hands to the next.
    carried: usize,
    steps: usize,
    substeps: usize,
    variables: Variables,
    gradient_length: usize,
    columns: Vec<Column>,
    uncertain: Vec<Uncertain>,
    /// For each lever and cell, what `changed` compares step 1 with.
    levels_before: Vec<Vec<f64>>,
    /// Where each dial's settings start in the gradient, and the steps that each cell has there.
    dial_starts: (Vec<usize>, usize),
}

impl Program {
    pub fn compile(model: &Model, request: &Request) -> Result<Self> {
        if request.variables != Variables::None {
            model.require_smooth("a method that needs gradients", "to fit it, use `--method abc`")?;
        }
        let steps = request.steps.map_or(model.steps(), |steps| steps.clamp(1, model.steps()));
        let substeps = request.substeps.unwrap_or(model.substeps);
        let trace::Trace { mut wired, blocks, results, series, carried, pacing, columns } =
            trace::trace(model, request, substeps)?;
        let is_variable = |input: &Input| match request.variables {
            Variables::None => false,
            Variables::Parameters => matches!(input, Input::Uncertain { .. }),
            Variables::Settings { .. } => matches!(input, Input::Setting { .. }),
        };
        let sources: Vec<usize> =
            wired.inputs.iter().filter(|(input, _)| is_variable(input)).map(|i| i.1).collect();
        let blocks = match request.variables {
            Variables::Settings { smooth: true } => smooth::round_off(&mut wired, blocks, &sources),
            _ => blocks,
        };
        let outputs = [&results[..], &series, pacing.as_ref().map_or(&[], |own| &own.errors)].concat();
        let blocks = prune(&mut wired, blocks, &outputs);
        let blocks = hoist::hoist(&mut wired, blocks, !model.is_stochastic());

        let (live, active) = (wired.linked(&blocks, &outputs, true), wired.linked(&blocks, &sources, false));
        let is_among = |wired: &mut Wired, wires: &[bool], variable| wires[wired.read(variable).index()];
        let adjoints: Vec<Option<usize>> = (0..wired.tempos.len())
            .map(|variable| is_among(&mut wired, &active, variable).then(|| wired.variable(Tempo::Substep).0))
            .collect();
        let pairs = blocks.map(|block| (adjoint::of(&mut wired, &block, &active, &adjoints), block));
        let mut is_needed = vec![false; wired.tempos.len()];
        wired.read_by(pairs.iter().flat_map(|pair| &pair.0).map(|a| a.1)).for_each(|at| is_needed[at] = true);

        let mut inputs = wired.inputs.clone();
        inputs.retain(|(_, variable)| is_among(&mut wired, &live, *variable));
        let (once, every_step): (Vec<_>, Vec<_>) =
            inputs.into_iter().partition(|i| wired.tempos[i.1] < Tempo::Step);
        let roots = pairs.iter().flat_map(|pair| pair.0.iter().chain(&pair.1)).map(|a| a.1);
        let mut layout = routine::Layout::new(&wired, roots);
        let parts = pairs.map(|(backward, forward)| Part {
            saved: forward
                .iter()
                .map(|(variable, _)| *variable)
                .filter(|variable| is_needed[*variable])
                .collect(),
            forward: layout.compile(&forward),
            backward: layout.compile(&backward),
        });
        let mut dial_starts = vec![0];
        for dial in &model.dials {
            dial_starts.push(dial_starts[dial_starts.len() - 1] + dial.cells.len() * model.steps());
        }
        let before =
            |lever: &crate::model::lever::Lever| lever.cells.iter().map(|c| c.previous_at_start()).collect();
        let program = Self {
            pacing,
            parts,
            saved_inputs: every_step
                .iter()
                .map(|input| input.1)
                .filter(|variable| is_needed[*variable])
                .collect(),
            loads: [once, every_step],
            registers: layout.registers,
            numbers: layout.numbers,
            gradient_length: match request.variables {
                Variables::None => 0,
                Variables::Parameters => model.coordinates.len(),
                Variables::Settings { .. } => dial_starts[model.dials.len()],
            },
            variables: request.variables,
            uncertain: model.uncertain.clone(),
            levels_before: model.levers.iter().map(before).collect(),
            dial_starts: (dial_starts, model.steps()),
            adjoints,
            results,
            series,
            carried,
            steps,
            substeps,
            columns,
        };
        program.check_memory().map_err(|error| error.at(&model.span)).map(|()| program)
    }

    /// The time that one step takes, in plain instructions.
    pub fn effort(&self) -> usize {
        let counts = self.parts.substep.forward.iter().filter(|own| matches!(own.opcode, Opcode::Count));
        self.operations() + self.parts.restart.forward.len() + self.substeps * COUNT_EFFORT * counts.count()
    }

    /// The instructions of one step.
    pub fn operations(&self) -> usize {
        let Parts { open, substep, close, .. } = &self.parts;
        open.forward.len() + self.substeps * substep.forward.len() + close.forward.len()
    }
}

/// Drops the assignments that no output depends on.
fn prune(wired: &mut Wired, blocks: Parts<Block>, outputs: &[usize]) -> Parts<Block> {
    let live = wired.linked(&blocks, outputs, true);
    blocks.map(|mut block| {
        block.retain(|(variable, value)| {
            let own = wired.read(*variable);
            live[own.index()] && own != *value
        });
        block
    })
}
