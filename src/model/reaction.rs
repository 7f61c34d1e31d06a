//! Builds the level of a triggered lever into the graph.
//!
//! A level must hold through its whole step, and at its end. So it reads only *memories*: states that keep their
//! value through a step, and take the next one as a restart.

use rustc_hash::FxHashMap;

use super::arithmetic::Binary::{self, Add, Divide, Equal, Less, LessOrEqual, Max, Multiply};
use super::array::Array;
use super::graph::{NodeId, Op};
use super::lever::{LevelRules, Rules};
use super::trigger::Trigger;
use super::{Model, State};
use crate::error::Result;

/// Stands for a rule's figure where there is no rule. It is more than the steps of any run.
const NO_LIMIT: f64 = 1e9;

#[derive(Clone, Copy)]
struct Memory {
    state: usize,
    node: NodeId,
}

impl Model {
    /// Hands each lever that has a trigger over to it. Until then, a trigger's definitions are as they are written.
    pub(super) fn react(&mut self) -> Result<()> {
        let triggers = self.triggers.clone();
        let place = |trigger: &Trigger| self.levers.iter().position(|own| own.name == trigger.lever.name);
        let places: Vec<usize> = triggers.iter().filter_map(place).collect();
        let moved = |lever: usize| lever - places.iter().filter(|place| **place < lever).count();
        let renumbered = |op| match op {
            Op::Level(lever) => Op::Level(moved(lever)),
            Op::Previous(lever) => Op::Previous(moved(lever)),
            op => op,
        };
        let mut previous = FxHashMap::default();
        for (trigger, place) in triggers.iter().zip(&places) {
            let before = Builder { model: self, trigger }.by_cell(Rules::previous_at_start)?;
            previous.insert(*place, self.memory(before)?);
        }
        let mut levels = FxHashMap::default();
        for (trigger, place) in triggers.iter().zip(&places) {
            let mut builder = Builder { model: self, trigger };
            let signal = builder.signal(&previous).map_err(|error| error.at(&trigger.span))?;
            let reported = builder.reported(signal).map_err(|error| error.at(&trigger.span))?;
            let level = builder.level(reported, previous[place]).map_err(|error| error.at(&trigger.span))?;
            (self.definitions[trigger.signal].node, self.definitions[trigger.level].node) = (reported, level);
            levels.insert(*place, level);
        }
        // First the levels go in, and only then are the other levers renumbered, in those levels too.
        self.rewrite(|_, op, _| {
            Ok(match op {
                Op::Level(lever) => levels.get(&lever).copied(),
                Op::Previous(lever) => previous.get(&lever).map(|own| own.node),
                _ => None,
            })
        })?;
        self.rewrite(|graph, op, shape| graph.add_shaped(renumbered(op), shape.clone()).map(Some))?;
        self.levers.retain(|lever| triggers.iter().all(|own| own.lever.name != lever.name));
        Ok(())
    }

    fn memory(&mut self, initial: NodeId) -> Result<Memory> {
        let state = self.states.len();
        let node = self.graph.add_shaped(Op::State(state), self.graph[initial].shape.clone())?;
        self.states.push(State { compartment: None, initial, update: node, restart: None });
        Ok(Memory { state, node })
    }

    /// What `state` was at the start of the step.
    fn copy_of(&mut self, state: usize) -> Result<NodeId> {
        if let Some((_, copy)) = self.copies.iter().find(|(own, _)| *own == state) {
            return self.state(*copy);
        }
        let copy = self.memory(self.states[state].initial)?;
        self.copies.push((state, copy.state));
        self.renew_copies().map(|()| copy.node)
    }
}

/// Truths are 1 and 0, so `Multiply` is *and*, and `Max` is *or*.
struct Builder<'a> {
    model: &'a mut Model,
    trigger: &'a Trigger,
}

/// What the rules need to know of a lever's past.
#[derive(Clone, Copy)]
struct Past {
    /// The level from which a change would be made; below zero if there is none.
    current: NodeId,
    /// The steps for which it has been held in the window.
    held: NodeId,
    changes: NodeId,
}

impl Builder<'_> {
    fn two(&mut self, x: NodeId, op: Binary, y: NodeId) -> Result<NodeId> {
        self.model.graph.binary(op, x, y)
    }

    fn with(&mut self, x: NodeId, op: Binary, number: f64) -> Result<NodeId> {
        self.model.graph.number(number).and_then(|y| self.two(x, op, y))
    }

    fn either(&mut self, condition: NodeId, yes: NodeId, no: NodeId) -> Result<NodeId> {
        self.model.graph.add(Op::Select(condition, yes, no))
    }

    fn by_cell(&mut self, value: impl Fn(&Rules) -> f64) -> Result<NodeId> {
        let lever = &self.trigger.lever;
        self.model.graph.given(Array::from_fn(lever.over.clone(), |cell| value(&lever.cells[cell])))
    }

    fn by_cell_and_step(&mut self, value: impl Fn(&Rules, usize) -> f64) -> Result<NodeId> {
        let lever = &self.trigger.lever;
        let of_step = |step| Array::from_fn(lever.over.clone(), |cell| value(&lever.cells[cell], step));
        self.model.graph.series((0..self.model.steps()).map(of_step).collect())
    }

    fn during(&mut self, holds: impl Fn(usize) -> bool) -> Result<NodeId> {
        self.model
            .graph
            .series((0..self.model.steps()).map(|step| Array::scalar(holds(step).into())).collect())
    }

    fn counter(&mut self, first: f64) -> Result<Memory> {
        self.by_cell(|_| first).and_then(|first| self.model.memory(first))
    }

    fn keep(&mut self, memory: Memory, next: NodeId) -> Result<()> {
        let shape = self.model.graph[memory.node].shape.clone();
        self.model.states[memory.state].restart = Some(self.model.graph.broadcast(next, &shape)?);
        Ok(())
    }

    /// The signal at the start of the step, under the triggered levels of the step before.
    fn signal(&mut self, previous: &FxHashMap<usize, Memory>) -> Result<NodeId> {
        let (root, mut new) = (self.model.definitions[self.trigger.signal].node, FxHashMap::default());
        let refusal = |what: &str, first: &str| {
            let error =
                self.trigger.span.error(format!("a signal cannot read `{what}` in the step that it decides"));
            Err(error.hint(format!("use that of the step before, as in `lag({what}, {first})`")))
        };
        for node in self.model.graph.reachable([root]) {
            let own = match self.model.graph[node].op {
                Op::Reproduction(..) => return refusal("reproduction_number('effective')", "1"),
                Op::Previous(lever) if previous.contains_key(&lever) => {
                    return refusal("changed(lever)", "0");
                }
                Op::Level(lever) if let Some(memory) = previous.get(&lever) => {
                    self.with(memory.node, Max, 0.0)?
                }
                Op::State(state) => self.model.copy_of(state)?,
                Op::Elapsed => self.model.graph.number(0.0)?,
                op => {
                    let (op, shape) =
                        (op.map(|x| Result::<_>::Ok(new[&x]))?, self.model.graph[node].shape.clone());
                    self.model.graph.add_shaped(op, shape)?
                }
            };
            self.model.graph[node]
                .span
                .clone()
                .into_iter()
                .for_each(|span| self.model.graph.locate(own, || span));
            new.insert(node, own);
        }
        Ok(new[&root])
    }

    /// The mean of the latest values that are known. Before the run, the signal is taken to have been as it starts.
    fn reported(&mut self, signal: NodeId) -> Result<NodeId> {
        let (&Trigger { delay, average, .. }, shape) = (self.trigger, self.model.graph[signal].shape.clone());
        let (is_first, mut values) = (self.during(|step| step == 0)?, vec![signal]);
        let nothing =
            self.model.graph.number(0.0).and_then(|zero| self.model.graph.broadcast(zero, &shape))?;
        for age in 1..delay + average {
            let memory = self.model.memory(nothing)?;
            self.keep(memory, values[age - 1])?;
            values.push(self.either(is_first, signal, memory.node)?);
        }
        let sum =
            values[delay + 1..].iter().try_fold(values[delay], |sum, value| self.two(sum, Add, *value))?;
        self.with(sum, Divide, average as f64)
    }

    /// The strictest level that the signal calls for and the rules allow.
    fn level(&mut self, signal: NodeId, previous: Memory) -> Result<NodeId> {
        let (trigger, rules) = (self.trigger, &self.trigger.lever.cells[0]);
        let (inside, is_first) = (
            self.during(|step| rules.window.contains(step))?,
            self.during(|step| step == rules.window.first)?,
        );
        let (held, changes, before) =
            (self.counter(0.0)?, self.counter(0.0)?, self.model.states[previous.state].initial);
        let current = self.either(is_first, before, previous.node)?;
        let past = Past { current, held: held.node, changes: changes.node };

        let (mut counters, mildest) = (Vec::new(), self.model.graph.number(0.0)?);
        let may_rest = self.allows(0, past, &mut counters)?;
        let mut chosen = self.either(may_rest, mildest, current)?;
        for stage in &trigger.stages {
            let dial = |at| self.model.graph.add_shaped(Op::Dial(at), self.model.dials[at].over.clone());
            let ([on, off], level) =
                ([stage.on, stage.off].map(dial), self.model.graph.number(stage.level.into())?);
            let (starts, lasts) = (self.two(on?, Less, signal)?, self.two(off?, LessOrEqual, signal)?);
            let goes_on =
                self.two(level, LessOrEqual, previous.node).and_then(|was| self.two(was, Multiply, lasts))?;
            let (is_called, is_allowed) =
                (self.two(starts, Max, goes_on)?, self.allows(stage.level.into(), past, &mut counters)?);
            chosen = self
                .two(is_called, Multiply, is_allowed)
                .and_then(|both| self.either(both, level, chosen))?;
        }
        let is_free = self.is_free(past)?;
        let decided = self.either(is_free, chosen, current)?;
        let outside = self.by_cell_and_step(|rules, step| rules.fixed(step).unwrap_or(0).into())?;
        let level = self.either(inside, decided, outside)?;
        let level = self.model.graph.broadcast(level, &trigger.lever.over)?;

        // A level that is not a number must stop the run, even where it only picks from an array.
        self.model.states[previous.state].update = self.either(level, previous.node, previous.node)?;
        self.keep(previous, level)?;
        let run = self.two(level, Equal, current).and_then(|same| self.two(same, Multiply, held.node))?;
        let run = self.with(run, Add, 1.0).and_then(|run| self.two(inside, Multiply, run))?;
        self.keep(held, run)?;
        let change = self.is_change(current, level).and_then(|own| self.two(inside, Multiply, own))?;
        self.two(changes.node, Add, change).and_then(|count| self.keep(changes, count))?;
        for (own, [spent, since]) in counters {
            let is_at = self.with(level, Equal, own as f64).and_then(|is| self.two(inside, Multiply, is))?;
            self.two(spent.node, Add, is_at).and_then(|steps| self.keep(spent, steps))?;
            let longer = self.with(since.node, Add, 1.0)?;
            self.either(is_at, mildest, longer).and_then(|steps| self.keep(since, steps))?;
        }
        Ok(level)
    }

    fn is_change(&mut self, current: NodeId, level: NodeId) -> Result<NodeId> {
        let (same, none) = (self.two(level, Equal, current)?, self.with(current, Less, 0.0)?);
        self.two(same, Max, none).and_then(|neither| self.with(neither, Equal, 0.0))
    }

    /// Whether this step allows a change, and the level has been held for long enough.
    fn is_free(&mut self, past: Past) -> Result<NodeId> {
        let lever = &self.trigger.lever;
        let mut least = self.model.graph.number(0.0)?;
        let dwells = |level: &usize| lever.cells.iter().any(|rules| rules.levels[*level].min_dwell.is_some());
        for level in (0..lever.cells[0].levels.len()).filter(dwells) {
            let dwell = self.by_cell(|rules| rules.levels[level].min_dwell.unwrap_or(0) as f64)?;
            least =
                self.with(past.current, Equal, level as f64).and_then(|is| self.either(is, dwell, least))?;
        }
        let (is_served, is_new) =
            (self.two(least, LessOrEqual, past.held)?, self.with(past.held, Equal, 0.0)?);
        let may_change = self.during(|step| lever.cells[0].may_change[step])?;
        self.two(is_served, Max, is_new).and_then(|own| self.two(may_change, Multiply, own))
    }

    fn has(&self, level: usize, rule: fn(&LevelRules) -> Option<usize>) -> bool {
        self.trigger.lever.cells.iter().any(|rules| rule(&rules.levels[level]).is_some())
    }

    /// Whether `level` can be held from now until it may next be left. Adds the counters that this needs.
    fn allows(
        &mut self,
        level: usize,
        past: Past,
        counters: &mut Vec<(usize, [Memory; 2])>,
    ) -> Result<NodeId> {
        let figure = |rule: Option<usize>| rule.map_or(NO_LIMIT, |figure| figure as f64);
        let is_limited = self.has(level, |own| own.max_total.or(own.max_run));
        let (number, mut checks) = (self.model.graph.number(level as f64)?, Vec::new());
        if self.trigger.lever.cells.iter().any(|rules| rules.max_changes.is_some()) {
            // A level that must be left keeps a change in hand for that.
            let most = self.by_cell(|rules| figure(rules.max_changes) - f64::from(is_limited))?;
            let count =
                self.is_change(past.current, number).and_then(|own| self.two(past.changes, Add, own))?;
            checks.push(self.two(count, LessOrEqual, most)?);
        }
        if is_limited || self.has(level, |own| own.min_gap) {
            let [spent, since] = [self.counter(0.0)?, self.counter(NO_LIMIT)?];
            counters.push((level, [spent, since]));
            let run =
                self.two(past.current, Equal, number).and_then(|is| self.two(is, Multiply, past.held))?;
            let staying = self.by_cell_and_step(|rules, step| steps_bound(rules, step, None))?;
            let starting =
                self.by_cell_and_step(|rules, step| steps_bound(rules, step, rules.levels[level].min_dwell))?;
            let bound = self.either(run, staying, starting)?;
            let rules: [(_, fn(&LevelRules) -> _); 2] =
                [(spent.node, |own| own.max_total), (run, |own| own.max_run)];
            for (so_far, rule) in rules {
                let most = self.by_cell(|rules| figure(rule(&rules.levels[level])))?;
                checks
                    .push(self.two(so_far, Add, bound).and_then(|steps| self.two(steps, LessOrEqual, most))?);
            }
            let gap = self.by_cell(|rules| rules.levels[level].min_gap.unwrap_or(0) as f64)?;
            let (has_waited, always) =
                (self.two(gap, LessOrEqual, since.node)?, self.model.graph.number(1.0)?);
            checks.push(self.either(run, always, has_waited)?);
        }
        checks
            .into_iter()
            .try_fold(self.model.graph.number(1.0)?, |all, check| self.two(all, Multiply, check))
    }
}

/// The steps from `step` to the first change that is allowed after `dwell`, or else to the end of the window.
fn steps_bound(rules: &Rules, step: usize, dwell: Option<usize>) -> f64 {
    let (earliest, end) = (step.saturating_add(dwell.unwrap_or(0).max(1)), rules.window.last + 1);
    (earliest..end).find(|later| rules.may_change[*later]).unwrap_or(end).saturating_sub(step) as f64
}
