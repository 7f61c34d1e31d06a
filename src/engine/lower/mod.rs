//! Builds the [`Kernel`] of a problem.

pub(super) mod wiring;

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use wiring::Wiring;

use super::circuit::{Gate, Wire};
use super::kernel::{Cap, Kernel, Metric, Role, StateSlot};
use super::reference::explain;
use super::step::{Fault, Frame, World, advance, over_time};
use super::structure::Structure;
use super::tape::Tape;
use crate::error::Result;
use crate::model::Limit;
use crate::model::arithmetic::{Arithmetic, Binary, Unary};
use crate::model::array::Array;
use crate::model::calendar::Steps;
use crate::model::graph::Op;

/// One element of a total or a peak.
#[derive(Clone, Copy)]
struct Aggregate {
    is_peak: bool,
    steps: Steps,
    /// Its value in one step.
    term: Wire,
}

struct Lowering<'m> {
    wiring: Wiring<'m>,
    states: Vec<StateSlot>,
    aggregates: Vec<Aggregate>,
    /// For each metric: its gain from totals, and what is left to work out at the end.
    metrics: Vec<(Wire, Wire)>,
    guards: Vec<Wire>,
    /// The share of a limit by which it may be passed.
    tolerance: f64,
}

impl Kernel {
    /// The kernel that minimises `sign` times the goal, with limits passed by no more than the share `tolerance`.
    pub fn lower(structure: &Structure, sign: f64, tolerance: f64) -> Result<Self> {
        let (model, units) = (&structure.model, structure.units());
        let wiring = Wiring::new(model, structure.axis, units);
        let (states, aggregates, metrics, guards) = Default::default();
        let mut lowering = Lowering { wiring, states, aggregates, metrics, guards, tolerance };
        let mut results = lowering.step(structure).map_err(|fault| explain(model, &fault, None))?;

        let goal = results.value(structure.goal, &mut lowering.wiring).values[0];
        let goal = lowering.decompose(goal, sign, 0.0);
        lowering.metrics.push(goal);
        let shared = structure.shared.iter().flat_map(|limit| lowering.limit(limit, &mut results, false));
        let shared_caps = shared.map(|caps| caps[0]).collect();
        let own: Vec<Vec<Cap>> =
            structure.own.iter().flat_map(|limit| lowering.limit(limit, &mut results, true)).collect();
        lowering.wiring.check_size()?;
        Ok(lowering.finish(
            shared_caps,
            (0..units).map(|unit| own.iter().map(|caps| caps[unit]).collect()).collect(),
        ))
    }
}

impl<'m> Lowering<'m> {
    fn new_state(&mut self, initial: Wire, role: Role) -> Wire {
        let wire = self.wiring.circuit.add(Gate::State(self.states.len() as u32));
        self.states.push(StateSlot { wire, initial: self.wiring.unit_values(initial), next: wire, role });
        wire
    }

    /// Wires one step, and gives the frame of whole-run results, in terms of the aggregates.
    fn step(&mut self, structure: &Structure) -> Result<Frame<'m, Wiring<'m>>, Fault> {
        let model = self.wiring.model;
        let limits =
            structure.shared.iter().chain(&structure.own).flat_map(|limit| [limit.value, limit.limit]);
        let (whole_step, aggregates) = over_time(&model.graph, limits.chain([structure.goal]));
        let wires = model.states.iter().map(|state| {
            let role = if state.compartment.is_some() { Role::Compartment } else { Role::Memory };
            Arc::new(self.wiring.data(state.initial).map(|initial| self.new_state(initial, role)))
        });
        let (mut frame, next) =
            advance(model, model.substeps, &whole_step, wires.collect(), &mut self.wiring)?;
        self.states
            .iter_mut()
            .zip(next.iter().flat_map(|array| &array.values))
            .for_each(|(state, next)| state.next = *next);

        let mut results = Frame::new(&model.graph, Vec::new(), self.wiring.number(0.0));
        for node in aggregates {
            let op = model.graph[node].op;
            let (Op::Total(x, steps) | Op::Peak(x, steps)) = op else { continue };
            let terms =
                frame.value(x, &mut self.wiring).broadcast(&self.wiring.visible(&model.graph[node].shape));
            let leaves: Array<Wire> = terms.map(|term| {
                self.aggregates.push(Aggregate { is_peak: matches!(op, Op::Peak(..)), steps, term });
                self.wiring.circuit.add(Gate::Aggregate(self.aggregates.len() as u32 - 1))
            });
            results.provide(node, Arc::new(leaves));
        }
        Ok(results)
    }

    /// Splits `sign * result` into a gain for each step, from the totals that it is linear in, and a remainder.
    /// Each term is lowered by the share `slack` of its size.
    fn decompose(&mut self, result: Wire, sign: f64, slack: f64) -> (Wire, Wire) {
        let w = &mut self.wiring;
        let zero = w.number(0.0);
        let (mut gain, mut rest) = (zero, zero);
        // Latest wire first, so that each has its whole coefficient when its turn comes.
        let mut pending = BTreeMap::from([(result, w.number(sign))]);
        while let Some((wire, factor)) = pending.pop_last() {
            let free = |x| !w.circuit.is_stateful(x);
            let terms = match w.circuit[wire] {
                gate if free(wire) || gate.inputs().next().is_none() => Vec::new(),
                Gate::Unary(Unary::Negate, x) => vec![(x, w.unary(Unary::Negate, factor))],
                Gate::Binary(Binary::Add, x, y) => vec![(x, factor), (y, factor)],
                Gate::Binary(Binary::Subtract, x, y) => {
                    vec![(x, factor), (y, w.unary(Unary::Negate, factor))]
                }
                Gate::Binary(op @ (Binary::Multiply | Binary::Divide), x, y) if free(y) => {
                    vec![(x, w.unless_zero(factor, op, y))]
                }
                Gate::Binary(Binary::Multiply, x, y) if free(x) => {
                    vec![(y, w.unless_zero(factor, Binary::Multiply, x))]
                }
                Gate::Select(condition, x, y) if free(condition) => {
                    vec![(x, w.select(condition, factor, zero)), (y, w.select(condition, zero, factor))]
                }
                _ => Vec::new(),
            };
            match w.circuit[wire] {
                Gate::Aggregate(at) if !self.aggregates[at as usize].is_peak => {
                    let Aggregate { steps, term, .. } = self.aggregates[at as usize];
                    let term = w.unless_zero(factor, Binary::Multiply, term);
                    let term = w.during(steps, term, zero);
                    gain = w.add_loosened(gain, term, slack);
                }
                _ if terms.is_empty() => {
                    let term = w.unless_zero(factor, Binary::Multiply, wire);
                    rest = w.add_loosened(rest, term, slack);
                }
                _ => {}
            }
            for (operand, factor) in terms {
                let so_far = pending.entry(operand).or_insert(zero);
                *so_far = w.binary(Binary::Add, *so_far, factor);
            }
        }
        (gain, rest)
    }

    /// Adds the metrics or guards of a limit. Gives, for each new metric, its cap in each unit.
    fn limit(&mut self, limit: &Limit, results: &mut Frame<'m, Wiring<'m>>, own: bool) -> Vec<Vec<Cap>> {
        let is_constant = self.wiring.model.graph.constant(limit.limit).is_some();
        let [values, bounds, scales] =
            [limit.value, limit.limit, limit.scale].map(|node| results.value(node, &mut self.wiring));
        let mut caps = Vec::new();
        for (at, &value) in values.values.iter().enumerate() {
            let bound = bounds.values[at];
            let fixed =
                if is_constant { self.wiring.unit_values(bound) } else { vec![0.0; self.wiring.units] };
            let scale = self.wiring.unit_values(scales.values[at]);
            for &sign in limit.sense.signs() {
                let most: Vec<f64> = fixed
                    .iter()
                    .zip(&scale)
                    .map(|(x, scale)| sign * x + self.tolerance * x.abs().max(scale.abs()))
                    .collect();
                if own && is_constant && self.guard(value, sign, &most) {
                    continue;
                }
                // With no fixed size to set the tolerance, the terms that may cancel do.
                let slack = if is_constant && most.contains(&0.0) { self.tolerance } else { 0.0 };
                let mut metric = self.decompose(value, sign, slack);
                if !is_constant {
                    let moving = self.decompose(bound, -sign, self.tolerance);
                    metric = (
                        self.wiring.binary(Binary::Add, metric.0, moving.0),
                        self.wiring.binary(Binary::Add, metric.1, moving.1),
                    );
                }
                caps.push(most.into_iter().map(|most| Cap { metric: self.metrics.len(), most }).collect());
                self.metrics.push(metric);
            }
        }
        caps
    }

    /// Checks a limit on a peak in every step, so that a search drops a plan when it breaks it and not at the end.
    fn guard(&mut self, value: Wire, sign: f64, most: &[f64]) -> bool {
        let sign = self.wiring.number(sign);
        let value = self.wiring.binary(Binary::Multiply, sign, value);
        let Some(terms) = self.largest_of(value) else { return false };
        let w = &mut self.wiring;
        let (most, unchecked) = (w.by_unit(most), w.number(-1.0));
        for (term, steps) in terms {
            let excess = w.binary(Binary::Subtract, term, most);
            self.guards.push(w.during(steps, excess, unchecked));
        }
        true
    }

    /// The terms, with their steps, that `value` is the largest of; `None` if it is not of that form.
    fn largest_of(&mut self, value: Wire) -> Option<Vec<(Wire, Steps)>> {
        let (mut terms, mut pending) = (Vec::new(), vec![value]);
        while let Some(wire) = pending.pop() {
            let w = &self.wiring;
            let (op, inner, datum) = match w.circuit[wire] {
                Gate::Aggregate(at) => {
                    let Aggregate { is_peak, steps, term } = self.aggregates[at as usize];
                    terms.push((is_peak || steps.count() == 1).then_some((term, steps))?);
                    continue;
                }
                Gate::Binary(Binary::Max, x, y) => {
                    pending.extend([x, y]);
                    continue;
                }
                Gate::Binary(op @ (Binary::Multiply | Binary::Divide), x, y) if w.is_positive_datum(y) => {
                    (op, x, y)
                }
                Gate::Binary(op @ Binary::Multiply, x, y) if w.is_positive_datum(x) => (op, y, x),
                Gate::Binary(op @ (Binary::Add | Binary::Subtract), x, y) if !w.circuit.is_stateful(y) => {
                    (op, x, y)
                }
                Gate::Binary(op @ Binary::Add, x, y) if !w.circuit.is_stateful(x) => (op, y, x),
                _ => return None,
            };
            let inner = self.largest_of(inner)?;
            terms.extend(inner.into_iter().map(|(term, steps)| (self.wiring.binary(op, term, datum), steps)));
        }
        Some(terms)
    }

    /// Each metric's whole gain in a step. The aggregates that a remainder needs become states.
    fn gains(&mut self) -> Vec<Wire> {
        let (gains, rests): (Vec<Wire>, Vec<Wire>) = self.metrics.iter().copied().unzip();
        let (zero, mut running) = (self.wiring.number(0.0), FxHashMap::default());
        for wire in self.wiring.circuit.feeding(rests.iter().copied(), |_| None) {
            let leaf @ Gate::Aggregate(at) = self.wiring.circuit[wire] else { continue };
            let Aggregate { is_peak, steps, term } = self.aggregates[at as usize];
            let last = self.wiring.model.steps() - 1;
            if steps.first == last {
                running.insert(leaf, term);
                continue;
            }
            let so_far = self.new_state(zero, if is_peak { Role::Peak } else { Role::Memory });
            let combined = self.wiring.binary(if is_peak { Binary::Max } else { Binary::Add }, so_far, term);
            let combined = self.wiring.during(Steps::only(steps.first), term, combined);
            let next = self.wiring.during(steps, combined, so_far);
            self.states.last_mut().into_iter().for_each(|state| state.next = next);
            running.insert(leaf, next);
        }
        let rests = self.wiring.circuit.rewire(&rests, |_, leaf| running.get(&leaf).copied());
        let last = Steps::only(self.wiring.model.steps() - 1);
        let whole = |(gain, rest)| {
            let rest = self.wiring.during(last, rest, zero);
            self.wiring.binary(Binary::Add, gain, rest)
        };
        gains.into_iter().zip(rests).map(whole).collect()
    }

    fn finish(mut self, shared_caps: Vec<Cap>, own_caps: Vec<Vec<Cap>>) -> Kernel {
        let gains = self.gains();
        let Self {
            wiring: Wiring { model, units, mut circuit, columns, cells, .. }, states, mut guards, ..
        } = self;
        let (floor, limit_guards) = (model.floor(), guards.len());
        for state in states.iter().filter(|state| state.role == Role::Compartment && state.next != state.wire)
        {
            let not_negative = |x| circuit.as_number(x).is_some_and(|number| number >= 0.0);
            if !matches!(circuit[state.next], Gate::Binary(Binary::Max, x, y) if not_negative(x) || not_negative(y))
            {
                let floor = circuit.number(floor);
                guards.push(circuit.binary(Binary::Subtract, floor, state.next));
            }
        }
        let least = circuit.number(f64::MIN);
        let excess = guards.iter().copied().reduce(|a, b| circuit.binary(Binary::Max, a, b)).unwrap_or(least);
        let metrics =
            circuit.split(&gains).into_iter().map(|(toll, running)| Metric { toll, running }).collect();

        let update = |gate| if let Gate::State(at) = gate { Some(states[at as usize].next) } else { None };
        let [driving, live] = [&guards[..limit_guards], &guards]
            .map(|guards| circuit.feeding(gains.iter().chain(guards).copied(), update));
        let is_among = |wires: &[Wire], state: &StateSlot| wires.binary_search(&state.wire).is_ok();
        let mut states: Vec<StateSlot> = states.into_iter().filter(|state| is_among(&live, state)).collect();
        states.sort_by_key(|state| !is_among(&driving, state));
        let outputs: Vec<Wire> = states.iter().map(|state| state.next).chain(gains).chain([excess]).collect();
        Kernel {
            tape: Tape::compile(
                &circuit,
                &states.iter().map(|state| state.wire).collect::<Vec<_>>(),
                &outputs,
            ),
            reads_previous: live.iter().any(|wire| matches!(circuit[*wire], Gate::Previous(_))),
            driving: states.partition_point(|state| is_among(&driving, state)),
            columns: columns.into_iter().collect(),
            steps: model.steps(),
            circuit,
            units,
            cells,
            states,
            floor,
            metrics,
            shared_caps,
            own_caps,
            guards,
            limit_guards,
        }
    }
}
