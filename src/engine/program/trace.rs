//! Takes one step of a model on wires, and so writes the blocks of its run.

use std::sync::Arc;

use indexmap::IndexMap;

use super::{Block, Input, Pacing, Parts, Request, Tempo, Wired};
use crate::engine::circuit::{Gate, Wire};
use crate::engine::kernel::Column;
use crate::engine::lower::wiring::Wiring;
use crate::engine::reference::explain;
use crate::engine::step::{Fault, Frame, Midway, Shared, World, is_integrated, next_state, over_time};
use crate::error::Result;
use crate::model::arithmetic::{Arithmetic, Binary, Unary};
use crate::model::array::{Array, Shape};
use crate::model::calendar::Steps;
use crate::model::graph::{NodeId, Op};
use crate::model::{Model, Stepping};

/// Where a peak starts: below any value, yet safe to square.
const NO_PEAK: f64 = -1e100;

pub(super) struct Trace {
    pub wired: Wired,
    pub blocks: Parts<Block>,
    /// The variable of each slot.
    pub results: Vec<usize>,
    pub series: Vec<usize>,
    pub carried: usize,
    pub pacing: Option<Pacing>,
    pub columns: Vec<Column>,
}

struct Tracing<'m> {
    wiring: Wiring<'m>,
    tempos: Vec<Tempo>,
    inputs: IndexMap<Input, usize>,
}

pub(super) fn trace(model: &Model, request: &Request, substeps: usize) -> Result<Trace> {
    let mut tracing =
        Tracing { wiring: Wiring::new(model, None, 1), tempos: Vec::new(), inputs: IndexMap::new() };
    let mut trace = tracing.run(request, substeps).map_err(|fault| explain(model, &fault, None))?;
    tracing.wiring.check_size()?;
    let Tracing { wiring: Wiring { circuit, columns, .. }, tempos, inputs } = tracing;
    trace.wired = Wired { circuit, tempos, inputs: inputs.into_iter().collect() };
    Ok(Trace { columns: columns.into_iter().collect(), ..trace })
}

impl Tracing<'_> {
    fn variable(&mut self, tempo: Tempo) -> Wire {
        self.tempos.push(tempo);
        self.wiring.circuit.add(Gate::State(self.tempos.len() as u32 - 1))
    }

    fn variables(&mut self, node: NodeId, tempo: Tempo) -> Shared<Self> {
        Arc::new(Array::from_fn(self.wiring.model.graph[node].shape.clone(), |_| self.variable(tempo)))
    }

    fn input(&mut self, input: Input, tempo: Tempo) -> Wire {
        let variable = *self.inputs.entry(input).or_insert(self.tempos.len());
        if variable == self.tempos.len() {
            self.tempos.push(tempo);
        }
        self.wiring.circuit.add(Gate::State(variable as u32))
    }

    fn numbers(&self, variables: &[Shared<Self>]) -> Vec<usize> {
        let number = |wire: &Wire| {
            if let Gate::State(at) = self.wiring.circuit[*wire] { Some(at as usize) } else { None }
        };
        variables.iter().flat_map(|array| &array.values).filter_map(number).collect()
    }

    fn assign(&self, block: &mut Block, variables: &Shared<Self>, values: &Array<Wire>) {
        let numbers = self.numbers(std::slice::from_ref(variables));
        block.extend(numbers.into_iter().zip(values.spread(&variables.shape).iter().copied()));
    }

    fn assign_all(&self, block: &mut Block, variables: &[Shared<Self>], values: &[Shared<Self>]) {
        variables.iter().zip(values).for_each(|(variables, values)| self.assign(block, variables, values));
    }

    fn run(&mut self, request: &Request, substeps: usize) -> Result<Trace, Fault> {
        let model = self.wiring.model;
        let (graph, mut blocks) = (&model.graph, Parts::<Block>::default());
        let (whole_step, aggregates) =
            over_time(graph, request.results.iter().chain(&request.series).copied());
        let [zero, one] = [0.0, 1.0].map(|number| self.number(number));
        let tempo = |at| if is_integrated(model, at) { Tempo::Substep } else { Tempo::Step };
        let state: Vec<_> =
            model.states.iter().enumerate().map(|(at, own)| self.variables(own.initial, tempo(at))).collect();
        let mut each =
            |nodes: &[NodeId], tempo| nodes.iter().map(|x| self.variables(*x, tempo)).collect::<Vec<_>>();
        let tallies = each(&aggregates, Tempo::Step);
        let [series, results, sums] =
            [&request.series, &request.results, &whole_step].map(|x| each(x, Tempo::Substep));
        let at_start = each(&model.states.iter().map(|own| own.initial).collect::<Vec<_>>(), Tempo::Step);
        let carried = state.iter().chain(&tallies).map(|array| array.values.len()).sum();

        let mut before = Frame::new(graph, Vec::new(), zero);
        let initial: Vec<_> = model.states.iter().map(|own| before.value(own.initial, self)).collect();
        self.assign_all(&mut blocks.setup, &state, &initial);
        self.assign_all(&mut blocks.open, &at_start, &state);

        let mut midway = Midway::<Self> { state: state.clone(), sums: sums.clone() };
        let (clock, length) = (Arc::new(Array::scalar(self.variable(Tempo::Substep))), 1.0 / substeps as f64);
        sums.iter().chain([&clock]).for_each(|sum| self.assign(&mut blocks.open, sum, &Array::scalar(zero)));
        let elapsed = |ahead: f64, world: &mut Self| {
            let [ahead, length] = [ahead, length].map(|number| world.number(number));
            let substeps = world.binary(Binary::Add, clock.values[0], ahead);
            world.binary(Binary::Multiply, substeps, length)
        };
        let mut first = Frame::new(graph, state.clone(), elapsed(0.0, self));
        let mut pacing = None;
        if model.stepping == Stepping::Adaptive {
            let [length, errors @ ..] =
                [(); 3].map(|()| Arc::new(Array::scalar(self.variable(Tempo::Substep))));
            let found;
            let times = [clock.values[0], length.values[0]];
            (midway, found) = midway.attempt(model, &whole_step, times, &mut first, self);
            self.assign_all(&mut blocks.substep, &errors, &found.map(|error| Arc::new(Array::scalar(error))));
            let (times, errors) = (self.numbers(&[clock, length]), self.numbers(&errors));
            pacing = Some(Pacing { times, errors, moved: self.numbers(&[&state[..], &sums].concat()) });
        } else {
            midway.substep(model, &whole_step, length, elapsed, (&mut first, true), self)?;
            let ticked = Array::scalar(self.binary(Binary::Add, clock.values[0], one));
            self.assign(&mut blocks.substep, &clock, &ticked);
        }
        self.assign_all(&mut blocks.substep, &state, &midway.state);
        self.assign_all(&mut blocks.substep, &sums, &midway.sums);

        // Nothing has moved a difference model's state by the close of its step.
        let unmoved = if model.stepping == Stepping::Difference { &state } else { &at_start };
        let mut start = Frame::new(graph, unmoved.clone(), zero);
        let end = Midway::<Self> { state: state.clone(), sums: sums.clone() }.finish(
            model,
            &whole_step,
            &mut start,
            self,
        )?;
        self.assign_all(&mut blocks.close, &state, &end.state);
        let values: Vec<_> = request.series.iter().map(|node| start.value(*node, self)).collect();
        self.assign_all(&mut blocks.close, &series, &values);

        // After the close, the state is that at the end of the step.
        let (mut closed, mut end) =
            (Frame::new(graph, at_start, zero), Frame::new(graph, state.clone(), one));
        for (node, sum) in whole_step.iter().zip(sums) {
            closed.provide(*node, if let Op::AtEnd(x) = graph[*node].op { end.value(x, self) } else { sum });
        }
        let mut by_steps = IndexMap::<Steps, Block>::new();
        let mut after = Frame::new(graph, Vec::new(), zero);
        for (node, tally) in aggregates.iter().zip(&tallies) {
            let (combine, first, x, steps) = match graph[*node].op {
                Op::Total(x, steps) => (Binary::Add, 0.0, x, steps),
                Op::Peak(x, steps) => (Binary::Max, NO_PEAK, x, steps),
                _ => continue,
            };
            let first = Array::scalar(self.number(first));
            self.assign(&mut blocks.setup, tally, &first);
            let (frame, block) = match steps == model.calendar.all() {
                true => (&mut start, &mut blocks.close),
                false => (&mut closed, by_steps.entry(steps).or_default()),
            };
            let next = tally.zip(&frame.value(x, self), |so_far, x| self.binary(combine, so_far, x));
            self.assign(block, tally, &next);
            after.provide(*node, Arc::clone(tally));
        }
        blocks.tallies = by_steps.into_iter().collect();
        let next = next_state(model, &mut end, self);
        self.assign_all(&mut blocks.restart, &state, &next);

        for (node, variables) in
            request.series.iter().zip(&series).filter(|(node, _)| !graph[**node].needs.whole_step)
        {
            let value = end.value(*node, self);
            self.assign(&mut blocks.finish, variables, &value);
        }
        let values: Vec<_> = request.results.iter().map(|node| after.value(*node, self)).collect();
        self.assign_all(&mut blocks.finish, &results, &values);
        let (results, series) = (self.numbers(&results), self.numbers(&series));
        Ok(Trace { wired: Wired::default(), blocks, results, series, carried, pacing, columns: Vec::new() })
    }
}

impl Arithmetic for Tracing<'_> {
    type Value = Wire;

    fn number(&mut self, value: f64) -> Wire {
        self.wiring.number(value)
    }

    fn unary(&mut self, op: Unary, x: Wire) -> Wire {
        self.wiring.unary(op, x)
    }

    fn binary(&mut self, op: Binary, x: Wire, y: Wire) -> Wire {
        self.wiring.binary(op, x, y)
    }

    fn select(&mut self, condition: Wire, yes: Wire, no: Wire) -> Wire {
        self.wiring.select(condition, yes, no)
    }

    fn as_number(&self, x: Wire) -> Option<f64> {
        self.wiring.as_number(x)
    }
}

impl World for Tracing<'_> {
    fn data(&mut self, node: NodeId) -> Shared<Self> {
        Arc::new(self.wiring.data(node).map(|wire| match self.wiring.circuit[wire] {
            Gate::Column(column) => self.input(Input::Column(column), Tempo::Step),
            _ => wire,
        }))
    }

    fn levels(&mut self, lever: usize, previous: bool) -> Array<Wire> {
        let over = self.wiring.model.levers[lever].over.clone();
        Array::from_fn(over, |cell| self.input(Input::Level { lever, cell, previous }, Tempo::Step))
    }

    fn settings(&mut self, dial: usize) -> Array<Wire> {
        let over = self.wiring.model.dials[dial].over.clone();
        Array::from_fn(over, |cell| self.input(Input::Setting { dial, cell }, Tempo::Step))
    }

    fn uncertain(&mut self, at: usize) -> Array<Wire> {
        let own = &self.wiring.model.uncertain[at];
        let tempo = if own.periods.is_some() { Tempo::Step } else { Tempo::Run };
        Array::from_fn(own.shape.clone(), |element| self.input(Input::Uncertain { at, element }, tempo))
    }

    fn seeds(&mut self) -> Array<Wire> {
        Array::scalar(self.input(Input::Seed, Tempo::Run))
    }

    fn count(&mut self, [people, chance, key]: [Wire; 3]) -> Wire {
        match self.as_number(chance) {
            Some(0.0) => chance,
            Some(1.0) => people,
            _ if self.is_exhausted() => people,
            _ => self.wiring.circuit.add(Gate::Count(people, chance, key)),
        }
    }

    fn visible(&self, shape: &Shape) -> Shape {
        shape.clone()
    }

    fn is_exhausted(&self) -> bool {
        self.wiring.is_exhausted()
    }
}
