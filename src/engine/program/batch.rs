//! The lanes of a program: runs it forwards, and carries derivatives back.

use pulp::Arch;

use super::{Input, MAX_LANES, Pacing, Part, Program, Variables};
use crate::engine::adaptive::Pace;
use crate::engine::execute::execute;
use crate::engine::tape::Instruction;
use crate::error::{Error, Result};
use crate::model::chance::seed_of;
use crate::model::plan::Plan;

const WIDTHS: [usize; 4] = [1, 8, 16, MAX_LANES];
/// The values that one batch should keep; a larger model gets fewer lanes.
const BATCH_VALUES: usize = 12_000_000;
const MAX_LANE_VALUES: usize = 100_000_000;

/// The inputs of one lane.
#[derive(Clone, Copy)]
pub(crate) struct Lane<'a> {
    pub point: &'a [f64],
    pub plan: &'a Plan,
}

/// All that one lane's earlier steps hand on. It suits any program with the same results and series.
pub(crate) struct History(Vec<f64>);

/// A lane's bits depend neither on the batch's width nor on the other lanes. A run that breaks down gives NaN.
pub(crate) struct Batch<'p> {
    program: &'p Program,
    arch: Arch,
    width: usize,
    /// The registers start at `start`, which lies on a cache line.
    memory: Vec<f64>,
    start: usize,
    /// Overwritten values, for going back.
    stack: Vec<f64>,
    series: Vec<f64>,
    /// Those of the series, then those of the results.
    seeds: Vec<f64>,
    gradient: Vec<f64>,
    first_step: usize,
    smoothing: f64,
}

impl Program {
    fn values_per_lane(&self) -> usize {
        let saved: usize = self.parts.iter().map(|part| part.saved.len()).sum();
        let each_step = saved + self.substeps * self.parts.substep.saved.len() + self.saved_inputs.len();
        self.registers + self.gradient_length + (self.steps + 1) * (each_step + 2 * self.series.len())
    }

    pub(super) fn check_memory(&self) -> Result<()> {
        if self.values_per_lane() > MAX_LANE_VALUES {
            return Err(Error::input(format!(
                "one run would keep more than the limit of {MAX_LANE_VALUES} values"
            ))
            .hint("take fewer steps or substeps, or use fewer groups"));
        }
        Ok(())
    }

    /// The most lanes that a batch of this program has.
    pub fn widest(&self) -> usize {
        WIDTHS.into_iter().rfind(|width| width * self.values_per_lane() <= BATCH_VALUES).unwrap_or(1)
    }

    /// Room to run up to `lanes` at once, or fewer if the model is large. Keep it from one run to the next.
    pub fn batch(&self, lanes: usize) -> Batch<'_> {
        let enough = WIDTHS.into_iter().find(|width| *width >= lanes).unwrap_or(MAX_LANES);
        let width = enough.min(self.widest());
        let memory = vec![0.0; self.registers * width + 8];
        let series = (self.steps + 1) * self.series.len();
        let seeds = if self.variables == Variables::None { 0 } else { series + self.results.len() };
        let mut batch = Batch {
            program: self,
            arch: Arch::new(),
            start: memory.as_ptr().align_offset(64).min(8),
            series: vec![0.0; series * width],
            seeds: vec![0.0; seeds * width],
            gradient: vec![0.0; self.gradient_length * width],
            stack: Vec::new(),
            first_step: 0,
            smoothing: 0.0,
            memory,
            width,
        };
        self.numbers.iter().for_each(|(number, register)| batch.register(*register).fill(*number));
        batch
    }
}

impl Batch<'_> {
    /// The most lanes that `run` takes, and the length of every slice given out.
    pub fn width(&self) -> usize {
        self.width
    }

    /// Sets the share of their size over which kinks are rounded off, if the program allows it.
    pub fn smooth(&mut self, smoothing: f64) {
        self.smoothing = smoothing;
    }

    /// Runs from the start, and clears every seed.
    pub fn run(&mut self, lanes: &[Lane]) {
        self.resume(lanes, 0, &[]);
    }

    /// Runs the steps before `step`, and gives each lane's history.
    pub fn histories(&mut self, lanes: &[Lane], step: usize) -> Vec<History> {
        self.set_up(lanes);
        for step in 0..step {
            self.step(lanes, step);
            self.stack.clear();
        }
        let carried = &self.memory[self.start..][..self.program.carried * self.width];
        (0..lanes.len())
            .map(|lane| History(carried[lane..].iter().step_by(self.width).copied().collect()))
            .collect()
    }

    /// As `run`, from the start of `step`, with each lane's history. Only later steps get series and gradients.
    pub fn resume(&mut self, lanes: &[Lane], step: usize, histories: &[&History]) {
        self.set_up(lanes);
        for variable in (0..self.program.carried).filter(|_| !histories.is_empty()) {
            self.set(variable, histories, |history| history.0[variable]);
        }
        self.first_step = step;
        (step..self.program.steps).for_each(|step| self.step(lanes, step));
        self.forward(&self.program.parts.finish);
        self.record(self.program.steps);
        let first_seed = self.series_at(step, 0).min(self.seeds.len());
        self.seeds[first_seed..].fill(0.0);
    }

    pub fn result(&self, slot: usize) -> &[f64] {
        &self.memory[self.start + self.program.results[slot] * self.width..][..self.width]
    }

    /// In the step after the last, a value of one instant is that of the final state.
    pub fn series(&self, step: usize, slot: usize) -> &[f64] {
        &self.series[self.series_at(step, slot)..][..self.width]
    }

    /// The derivative, with respect to this result, of the figure whose gradient is wanted.
    pub fn result_seed(&mut self, slot: usize) -> &mut [f64] {
        &mut self.seeds[self.series.len() + slot * self.width..][..self.width]
    }

    pub fn series_seed(&mut self, step: usize, slot: usize) -> &mut [f64] {
        let at = self.series_at(step, slot);
        &mut self.seeds[at..][..self.width]
    }

    /// Carries the seeds back through the last run, once.
    pub fn reverse(&mut self) {
        let program = self.program;
        self.gradient.fill(0.0);
        program.adjoints.iter().flatten().for_each(|adjoint| self.register(*adjoint).fill(0.0));
        self.sow(&program.results, self.series.len());
        self.sow(&program.series, self.series_at(program.steps, 0));
        self.backward(&program.parts.finish);
        for step in (self.first_step..program.steps).rev() {
            self.backward(&program.parts.restart);
            let tallies = program.parts.tallies.iter().rev().filter(|(steps, _)| steps.contains(step));
            tallies.for_each(|(_, tally)| self.backward(tally));
            self.sow(&program.series, self.series_at(step, 0));
            self.backward(&program.parts.close);
            (0..program.substeps).for_each(|_| self.backward(&program.parts.substep));
            self.backward(&program.parts.open);
            self.reap(&program.loads[1], step);
            self.restore(&program.saved_inputs);
        }
        if self.first_step == 0 {
            self.backward(&program.parts.setup);
            self.reap(&program.loads[0], 0);
        }
    }

    pub fn gradient(&self, variable: usize) -> &[f64] {
        &self.gradient[variable * self.width..][..self.width]
    }

    fn series_at(&self, step: usize, slot: usize) -> usize {
        (step * self.program.series.len() + slot) * self.width
    }

    fn register(&mut self, register: usize) -> &mut [f64] {
        &mut self.memory[self.start + register * self.width..][..self.width]
    }

    /// Lanes that are not in use copy the first, so that they hold nothing which is slow to compute with.
    fn set<T>(&mut self, variable: usize, lanes: &[T], value: impl Fn(&T) -> f64) {
        let register = self.register(variable);
        register.iter_mut().zip(lanes).for_each(|(own, lane)| *own = value(lane));
        let first = register[0];
        register[lanes.len()..].fill(first);
    }

    fn load(&mut self, inputs: &[(Input, usize)], lanes: &[Lane], step: usize) {
        let (program, smoothing) = (self.program, self.smoothing);
        for &(input, variable) in inputs {
            match input {
                Input::Column(column) => {
                    self.register(variable).fill(program.columns[column as usize].at(0, step))
                }
                Input::Seed => self.set(variable, lanes, |lane| seed_of(lane.point)),
                Input::Smoothing => self.register(variable).fill(smoothing),
                Input::Level { lever, cell, previous } => match step.checked_sub(usize::from(previous)) {
                    Some(step) => {
                        self.set(variable, lanes, |lane| lane.plan.levels[lever][cell][step].into())
                    }
                    None => self.register(variable).fill(program.levels_before[lever][cell]),
                },
                Input::Setting { dial, cell } => {
                    self.set(variable, lanes, |lane| lane.plan.settings[dial][cell][step])
                }
                Input::Uncertain { at, element } => {
                    let coordinate = program.uncertain[at].coordinate(step, element);
                    self.set(variable, lanes, |lane| lane.point[coordinate]);
                }
            }
        }
    }

    fn set_up(&mut self, lanes: &[Lane]) {
        self.stack.clear();
        self.load(&self.program.loads[0], lanes, 0);
        self.forward(&self.program.parts.setup);
    }

    fn step(&mut self, lanes: &[Lane], step: usize) {
        let program = self.program;
        self.save(&program.saved_inputs);
        self.load(&program.loads[1], lanes, step);
        self.forward(&program.parts.open);
        match &program.pacing {
            Some(pacing) => self.integrate(pacing),
            None => (0..program.substeps).for_each(|_| self.forward(&program.parts.substep)),
        }
        self.forward(&program.parts.close);
        self.record(step);
        program
            .parts
            .tallies
            .iter()
            .filter(|(steps, _)| steps.contains(step))
            .for_each(|(_, part)| self.forward(part));
        self.forward(&program.parts.restart);
    }

    /// Takes each lane through a step at its own pace. One that cannot get through breaks down.
    fn integrate(&mut self, Pacing { times, errors, moved }: &Pacing) {
        let (width, paces) = (self.width, &mut [Pace::START; MAX_LANES][..self.width]);
        while paces.iter().any(Pace::goes_on) {
            self.set(times[0], paces, |pace| pace.clock);
            self.set(times[1], paces, |pace| pace.length);
            self.save(moved);
            self.execute(&self.program.parts.substep.forward);
            let (registers, kept) = (&mut self.memory[self.start..], self.stack.len() - moved.len() * width);
            for (lane, pace) in paces.iter_mut().enumerate() {
                if !(pace.goes_on() && pace.review([0, 1].map(|at| registers[errors[at] * width + lane]))) {
                    for (variable, earlier) in moved.iter().zip(self.stack[kept..].chunks_exact(width)) {
                        registers[variable * width + lane] = earlier[lane];
                    }
                }
            }
            self.stack.truncate(kept);
        }
        for lane in (0..width).filter(|lane| !paces[*lane].is_done()) {
            moved.iter().for_each(|variable| self.register(*variable)[lane] = f64::NAN);
        }
    }

    fn record(&mut self, step: usize) {
        let at = self.series_at(step, 0);
        for (own, variable) in self.series[at..].chunks_exact_mut(self.width).zip(&self.program.series) {
            own.copy_from_slice(&self.memory[self.start + variable * self.width..][..self.width]);
        }
    }

    fn save(&mut self, variables: &[usize]) {
        for variable in variables {
            self.stack.extend_from_slice(&self.memory[self.start + variable * self.width..][..self.width]);
        }
    }

    fn restore(&mut self, variables: &[usize]) {
        let kept = self.stack.len() - variables.len() * self.width;
        for (values, variable) in self.stack[kept..].chunks_exact(self.width).zip(variables) {
            self.memory[self.start + variable * self.width..][..self.width].copy_from_slice(values);
        }
        self.stack.truncate(kept);
    }

    fn forward(&mut self, part: &Part) {
        self.save(&part.saved);
        self.execute(&part.forward);
    }

    fn backward(&mut self, part: &Part) {
        self.restore(&part.saved);
        self.execute(&part.backward);
    }

    fn execute(&mut self, routine: &[Instruction]) {
        let registers = &mut self.memory[self.start..];
        match self.width {
            1 => execute::<1, _>(self.arch, routine, registers.as_chunks_mut::<1>().0),
            8 => execute::<8, _>(self.arch, routine, registers.as_chunks_mut::<8>().0),
            16 => execute::<16, _>(self.arch, routine, registers.as_chunks_mut::<16>().0),
            _ => execute::<MAX_LANES, _>(self.arch, routine, registers.as_chunks_mut::<MAX_LANES>().0),
        }
    }

    /// Adds the seeds that start at `at` to the adjoints of `variables`.
    fn sow(&mut self, variables: &[usize], at: usize) {
        for (seeds, variable) in self.seeds[at..].chunks_exact(self.width).zip(variables) {
            let Some(adjoint) = self.program.adjoints[*variable] else { continue };
            let adjoints = &mut self.memory[self.start + adjoint * self.width..];
            adjoints.iter_mut().zip(seeds).for_each(|(adjoint, seed)| *adjoint += seed);
        }
    }

    /// Moves the adjoints of the `inputs` of `step` into the gradient.
    fn reap(&mut self, inputs: &[(Input, usize)], step: usize) {
        let (dial_starts, steps) = &self.program.dial_starts;
        for &(input, variable) in inputs {
            let (at, adjoint) = match (input, self.program.adjoints[variable]) {
                (Input::Setting { dial, cell }, Some(own)) => (dial_starts[dial] + cell * steps + step, own),
                (Input::Uncertain { at, element }, Some(own)) => {
                    (self.program.uncertain[at].coordinate(step, element), own)
                }
                _ => continue,
            };
            let adjoints = &mut self.memory[self.start + adjoint * self.width..][..self.width];
            let sums = &mut self.gradient[at * self.width..];
            sums.iter_mut().zip(adjoints).for_each(|(sum, adjoint)| *sum += std::mem::take(adjoint));
        }
    }
}
