//! A kernel's tape on many candidates at once. Nothing in it is fused or reordered.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::execute::execute;
use super::kernel::Kernel;
use crate::model::lever::{Level, Rules};

/// Candidates evaluated together. Fewer would spend their time decoding instructions.
pub(crate) const WIDTH: usize = 32;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Register<const W: usize>([f64; W]);

impl<const W: usize> AsRef<[f64]> for Register<W> {
    #[inline(always)]
    fn as_ref(&self) -> &[f64] {
        &self.0
    }
}

impl<const W: usize> AsMut<[f64]> for Register<W> {
    #[inline(always)]
    fn as_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
}

pub(crate) struct Lanes<'k, const W: usize = WIDTH> {
    kernel: &'k Kernel,
    arch: Arch,
    registers: Vec<Register<W>>,
    next: Vec<Register<W>>,
}

/// The name of the instruction set that the lanes use on this machine.
pub(crate) fn instruction_set() -> &'static str {
    struct Width;
    impl WithSimd for Width {
        type Output = usize;

        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F64_LANES
        }
    }
    match Arch::new().dispatch(Width) {
        8 => "AVX-512",
        4 => "AVX2",
        2 => "128-bit SIMD",
        _ => "portable",
    }
}

impl<'k, const W: usize> Lanes<'k, W> {
    pub fn new(kernel: &'k Kernel) -> Self {
        Self::on(kernel, Arch::new())
    }

    pub fn on(kernel: &'k Kernel, arch: Arch) -> Self {
        let mut registers = vec![Register([0.0; W]); kernel.tape.registers];
        kernel.tape.numbers.iter().for_each(|(number, register)| registers[*register].0 = [*number; W]);
        Self { kernel, arch, registers, next: Vec::with_capacity(kernel.states.len()) }
    }

    /// Loads the data of one unit and step into every lane.
    #[inline]
    pub fn move_to(&mut self, unit: usize, step: usize) {
        for (column, register) in &self.kernel.tape.columns {
            self.registers[*register].0 = [self.kernel.column(*column, unit, step); W];
        }
    }

    #[inline]
    pub fn state(&mut self, state: usize) -> &mut [f64; W] {
        &mut self.registers[state].0
    }

    /// Sets the levels of some lanes, now and in the step before, from functions of the cell.
    #[inline]
    pub fn set_levels(
        &mut self,
        lanes: Range<usize>,
        now: impl Fn(usize) -> f64,
        before: impl Fn(usize) -> f64,
    ) {
        let tape = &self.kernel.tape;
        tape.levels
            .iter()
            .for_each(|(cell, register)| self.registers[*register].0[lanes.clone()].fill(now(*cell)));
        tape.previous
            .iter()
            .for_each(|(cell, register)| self.registers[*register].0[lanes.clone()].fill(before(*cell)));
    }

    pub fn step(&mut self) {
        execute::<W, _>(self.arch, &self.kernel.tape.instructions, &mut self.registers);
    }

    #[inline]
    fn output(&self, at: usize) -> &[f64; W] {
        &self.registers[self.kernel.tape.outputs[at]].0
    }

    #[inline]
    pub fn next_state(&self, state: usize) -> &[f64; W] {
        self.output(state)
    }

    #[inline]
    pub fn gain(&self, metric: usize) -> &[f64; W] {
        self.output(self.kernel.states.len() + metric)
    }

    /// The largest guard: the step was feasible where this is at most zero.
    #[inline]
    pub fn excess(&self) -> &[f64; W] {
        self.gain(self.kernel.metrics.len())
    }

    /// Runs `plans` plans of `unit` from the start, whose level is `level(plan, cell, step)`. Shows `after` each step.
    pub fn run(
        &mut self,
        unit: usize,
        rules: &[&Rules],
        plans: usize,
        level: impl Fn(usize, usize, usize) -> Level,
        mut after: impl FnMut(&Self),
    ) {
        self.kernel
            .states
            .iter()
            .enumerate()
            .for_each(|(at, state)| self.state(at).fill(state.initial[unit]));
        for step in 0..self.kernel.steps {
            self.move_to(unit, step);
            let tape = &self.kernel.tape;
            for (cell, register) in &tape.previous {
                // The level's own register still holds the step before.
                self.registers[*register] = match step {
                    0 => Register([rules[*cell].previous_at_start(); W]),
                    _ => self.registers[tape.levels[tape.levels.partition_point(|(own, _)| own < cell)].1],
                };
            }
            for (cell, register) in &tape.levels {
                let lanes = &mut self.registers[*register].0[..plans];
                lanes.iter_mut().enumerate().for_each(|(plan, lane)| *lane = level(plan, *cell, step).into());
            }
            self.step();
            after(self);
            self.carry();
        }
    }

    /// Makes the next state the current one.
    fn carry(&mut self) {
        let states = self.kernel.states.len();
        self.next.clear();
        self.next.extend(self.kernel.tape.outputs[..states].iter().map(|register| self.registers[*register]));
        self.registers[..states].copy_from_slice(&self.next);
    }
}
