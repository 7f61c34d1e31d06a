//! Substeps whose length follows their error: the Dormand-Prince pair of orders 5 and 4.
//!
//! An attempt is plain arithmetic, so it runs on lanes as it does on arrays, which no library's solver would. Each step
//! is integrated on its own, so no substep crosses a change of a lever or of data.

use std::sync::Arc;

use super::step::{Fault, Frame, Midway, Shared, World, is_integrated};
use crate::model::Model;
use crate::model::arithmetic::{Binary, Unary};
use crate::model::array::Array;
use crate::model::graph::{NodeId, Op};

/// For each stage, the weights of the earlier ones. Those of the last give the result.
const STAGES: [&[f64]; 7] = [
    &[],
    &[1.0 / 5.0],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const AHEAD: [f64; 7] = [0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
/// The weights of order 5 less those of order 4.
const ERROR: [f64; 7] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];
/// As shares of the largest initial value, the sizes below which an error is no longer relative: for what starts a
/// substep at zero, and for all else. The second is tiny, because an epidemic can return from any trough.
const FLOORS: [f64; 2] = [1e-8, 1e-40];
/// A substep this short is taken whatever its error, so that a jump in a rate can be passed.
const SHORTEST: f64 = 1e-12;
/// In one step.
const MAX_ATTEMPTS: usize = 5000;

/// How far one run has come through a step, and the substep that it tries next.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    pub clock: f64,
    pub length: f64,
    attempts: usize,
}

impl Pace {
    pub const START: Self = Self { clock: 0.0, length: 1.0, attempts: 0 };

    pub fn is_done(&self) -> bool {
        self.clock >= 1.0
    }

    pub fn goes_on(&self) -> bool {
        !self.is_done() && self.attempts < MAX_ATTEMPTS
    }

    /// Whether the attempt with these errors stands. A sum that is not a number spoils only itself.
    pub fn review(&mut self, [of_state, of_sums]: [f64; 2]) -> bool {
        let (error, is_shortest) = (of_state.max(of_sums), self.length <= SHORTEST);
        let stands = of_state.is_finite() && (error <= 1.0 || is_shortest);
        self.attempts = if is_shortest && !stands { MAX_ATTEMPTS } else { self.attempts + 1 };
        if stands {
            self.clock = if self.length >= 1.0 - self.clock { 1.0 } else { self.clock + self.length };
        }
        let factor = if of_state.is_finite() { (0.9 * error.powf(-0.2)).clamp(0.1, 5.0) } else { 0.1 };
        // Equal parts of what is left, so that no sliver remains.
        let left = 1.0 - self.clock;
        self.length = left / (left / (factor * self.length).max(SHORTEST / 2.0)).ceil().max(1.0);
        stands
    }
}

/// `length` times the weighted sum of the `slopes`.
fn rise<W: World>(slopes: &[Shared<W>], weights: &[f64], length: W::Value, world: &mut W) -> Array<W::Value> {
    let terms = slopes.iter().zip(weights).filter(|(_, weight)| **weight != 0.0);
    let sum = terms.fold(Array::scalar(world.number(0.0)), |sum, (slope, weight)| {
        let weight = world.number(*weight);
        sum.zip(slope, |sum, slope| {
            let term = world.binary(Binary::Multiply, weight, slope);
            world.binary(Binary::Add, sum, term)
        })
    });
    sum.map(|sum| world.binary(Binary::Multiply, length, sum))
}

impl<W: World> Midway<W> {
    /// Where a substep from `clock` leads, and the errors of the state and of the sums, as shares of what is allowed.
    /// `frame` is any of this step, and is left at the substep's end.
    pub fn attempt<'m>(
        &self,
        model: &'m Model,
        whole_step: &[NodeId],
        [clock, length]: [W::Value; 2],
        frame: &mut Frame<'m, W>,
        world: &mut W,
    ) -> (Self, [W::Value; 2]) {
        let states = (0..self.state.len()).filter(|at| is_integrated(model, *at));
        // With ever shorter substeps, the mean over their starts is the integral.
        let integrand = |(at, node): (usize, &NodeId)| match model.graph[*node].op {
            Op::Integral(x) | Op::StepMean(x) => Some((1, at, x)),
            _ => None,
        };
        let moving: Vec<(usize, usize, NodeId)> = states
            .map(|at| (0, at, model.states[at].update))
            .chain(whole_step.iter().enumerate().filter_map(integrand))
            .collect();
        let (from, mut slopes) = ([&self.state, &self.sums], vec![Vec::new(); moving.len()]);
        let mut reached = from.map(Vec::clone);
        for (stage, (weights, ahead)) in STAGES.into_iter().zip(AHEAD).enumerate() {
            let is_read = |kind: usize| kind == 0 || stage + 1 == STAGES.len();
            for (&(kind, at, _), slopes) in moving.iter().zip(&slopes).filter(|(own, _)| is_read(own.0)) {
                let rise = rise(slopes, weights, length, world);
                reached[kind][at] =
                    Arc::new(from[kind][at].zip(&rise, |x, y| world.binary(Binary::Add, x, y)));
            }
            let ahead = world.number(ahead);
            let part = world.binary(Binary::Multiply, ahead, length);
            *frame = frame.later(reached[0].clone(), world.binary(Binary::Add, clock, part));
            moving.iter().zip(&mut slopes).for_each(|(own, slopes)| slopes.push(frame.value(own.2, world)));
        }
        let [zero, tolerance] = [0.0, model.tolerance].map(|own| world.number(own));
        let [small, tiny] = FLOORS.map(|share| world.number(share * model.scale()));
        let mut errors = [zero; 2];
        for (&(kind, at, _), slopes) in moving.iter().zip(&slopes) {
            let sizes = from[kind][at].zip(&reached[kind][at], |before, after| {
                let is_new = world.binary(Binary::Equal, before, zero);
                // Nothing grows from a sum, so it needs no more than the higher floor.
                let floor = if kind == 0 { world.binary(Binary::Multiply, is_new, small) } else { small };
                let [before, after] = [before, after].map(|own| world.unary(Unary::Abs, own));
                [after, floor, tiny]
                    .into_iter()
                    .fold(before, |most, own| world.binary(Binary::Max, most, own))
            });
            let shares = rise(slopes, &ERROR, length, world).zip(&sizes, |error, size| {
                let error = world.unary(Unary::Abs, error);
                world.binary(Binary::Divide, error, size)
            });
            errors[kind] = shares
                .values
                .into_iter()
                .fold(errors[kind], |most, own| world.binary(Binary::Max, most, own));
        }
        let [state, sums] = reached;
        (Self { state, sums }, errors.map(|error| world.binary(Binary::Divide, error, tolerance)))
    }

    /// Takes all the substeps of a step, in a world of numbers.
    pub fn integrate<'m>(
        &mut self,
        model: &'m Model,
        whole_step: &[NodeId],
        start: &Frame<'m, W>,
        world: &mut W,
    ) -> Result<(), Fault> {
        let (mut pace, mut frame) = (Pace::START, start.later(self.state.clone(), start.elapsed));
        while pace.goes_on() {
            let times = [pace.clock, pace.length].map(|own| world.number(own));
            let (reached, errors) = self.attempt(model, whole_step, times, &mut frame, world);
            if pace.review(errors.map(|error| world.as_number(error).unwrap_or(f64::NAN))) {
                *self = reached;
            }
        }
        if pace.is_done() {
            return Ok(());
        }
        let mut updates = model.states.iter().filter(|own| own.compartment.is_some()).map(|own| own.update);
        let mut stalled = frame.later(self.state.clone(), world.number(pace.clock));
        let fault = updates.find_map(|node| stalled.fault(node, world).or_else(|| frame.fault(node, world)));
        Err(fault.unwrap_or(Fault { node: model.states[0].update, element: 0, value: 0.0 }))
    }
}
