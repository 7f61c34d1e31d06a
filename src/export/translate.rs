//! Turns each wire that matters into a linear form.

use super::algebra::Algebra;
use super::problem::Problem;
use super::table::Table;
use super::variable::{Curve, Meaning, as_number, single};
use crate::engine::circuit::{Gate, Wire};
use crate::engine::enclosure::{Form, Interval};
use crate::engine::unroll::{Decision, Leaf, Unrolled};
use crate::error::Result;
use crate::model::arithmetic::{Binary, Unary, select};
use crate::model::graph::NodeId;
use crate::model::plan::Plan;
use crate::model::risk::{Risk, quantiles};
use crate::model::{Model, Sense};

/// A longer sum becomes a variable, so that adding to it stays cheap.
const MAX_TERMS: usize = 2000;
/// Likewise an operand of a curve, which may be written out many times.
const MAX_TERMS_IN_CURVE: usize = 3;
/// The terms and entries of all values together.
const MAX_WORK: usize = 1_000_000_000;
const MAX_VARIABLES: usize = 5_000_000;
/// Where the argument of a logarithm is held, in a branch that is not taken.
const SMALLEST_ARGUMENT: f64 = 1e-9;

/// `form` is at most, at least or exactly zero.
pub(super) struct Constraint {
    pub name: String,
    pub form: Form,
    pub sense: Sense,
}

pub(super) struct Translation<'m> {
    pub model: &'m Model,
    pub algebra: Algebra<'m>,
    pub goal: Form,
    pub constraints: Vec<Constraint>,
    /// The first expression that is not finite under some levels, outside a branch of `if` if there is one there.
    pub suspect: Option<NodeId>,
}

#[derive(Clone, Default)]
struct Value {
    form: Form,
    /// The same again, if a few choices settle it.
    table: Option<Table>,
}

impl From<Form> for Value {
    fn from(form: Form) -> Self {
        Self { table: as_number(&form).map(Table::number), form }
    }
}

struct Translator<'a, 'm> {
    run: &'a Unrolled<'m>,
    start: &'a Plan,
    weights: Vec<f64>,
    floor: f64,
    algebra: Algebra<'m>,
    values: Vec<Value>,
    constraints: Vec<Constraint>,
}

fn inputs(run: &Unrolled, wire: Wire) -> Vec<Wire> {
    match run.circuit[wire] {
        Gate::State(at) => match &run.leaves[at as usize] {
            Leaf::Decision(_) => Vec::new(),
            Leaf::State { value, .. } => vec![*value],
            Leaf::Risk(_, values) => values.clone(),
        },
        gate => gate.inputs().collect(),
    }
}

pub(super) fn translate<'m>(problem: Problem<'m>, start: &Plan) -> Result<Translation<'m>> {
    let (run, model) = (&problem.run, problem.run.model);
    let wires: Vec<Wire> = run.circuit.wires().collect();
    // How often each wire is read, and whether it is other than in a branch of `if`.
    let (mut readers, mut is_always_read) = (vec![0u32; wires.len()], vec![false; wires.len()]);
    let is_root = |wire: &Wire| match run.circuit[*wire] {
        Gate::State(at) => !matches!(run.leaves[at as usize], Leaf::Risk(..)),
        _ => false,
    };
    let results = problem.conditions.iter().flat_map(|own| own.sides).chain([problem.goal]);
    for root in wires.iter().copied().filter(is_root).chain(results) {
        (readers[root.index()], is_always_read[root.index()]) = (1, true);
    }
    for wire in wires.iter().rev() {
        let is_branching = matches!(run.circuit[*wire], Gate::Select(..));
        for (at, input) in inputs(run, *wire).into_iter().enumerate() {
            readers[input.index()] += u32::from(readers[wire.index()] > 0);
            is_always_read[input.index()] |= is_always_read[wire.index()] && (at == 0 || !is_branching);
        }
    }

    let (algebra, constraints, mut work) = (Algebra::default(), Vec::new(), 0);
    let (weights, floor) = (model.draws().weights.clone(), model.floor());
    let values = vec![Value::default(); wires.len()];
    let mut own = Translator { run, start, weights, floor, algebra, values, constraints };
    let mut suspects = [None; 2];
    for wire in wires {
        if readers[wire.index()] == 0 {
            continue;
        }
        own.algebra.origin = run.origins[wire.index()];
        let Value { form, table } = own.wire(wire, is_always_read[wire.index()]);
        if table.iter().flat_map(|table| &table.entries).any(|entry| !entry.is_finite()) {
            let suspect = &mut suspects[usize::from(is_always_read[wire.index()])];
            *suspect = suspect.or(own.algebra.origin);
        }
        work += form.terms.len() + table.as_ref().map_or(0, |table| table.entries.len());
        if work > MAX_WORK || own.algebra.variables.len() > MAX_VARIABLES {
            return Err(super::programme::too_large(model));
        }
        let form = if table.is_some() { form } else { own.algebra.shorten(form, MAX_TERMS) };
        own.values[wire.index()] = Value { form, table };
        for input in inputs(run, wire) {
            readers[input.index()] -= 1;
            if readers[input.index()] == 0 {
                own.values[input.index()] = Value::default();
            }
        }
    }

    for condition in problem.conditions {
        let sides = condition.sides.map(|side| &own.values[side.index()].form);
        let form = sides[0].plus(-1.0, sides[1]);
        let [value, limit, scale] = sides.map(|side| side.value(&own.algebra.starts));
        if !(form.terms.is_empty() && condition.limit.holds(value, limit, scale)) {
            own.constraints.push(Constraint { name: condition.name, form, sense: condition.limit.sense });
        }
    }
    let goal = own.values[problem.goal.index()].form.clone();
    Ok(Translation {
        model,
        algebra: own.algebra,
        goal,
        constraints: own.constraints,
        suspect: suspects[1].or(suspects[0]),
    })
}

impl<'m> Translator<'_, 'm> {
    fn wire(&mut self, wire: Wire, is_always_read: bool) -> Value {
        let gate = self.run.circuit[wire];
        match gate {
            Gate::Number(bits) => return Form::number(f64::from_bits(bits)).into(),
            Gate::State(at) => return self.leaf(&self.run.leaves[at as usize]),
            _ => {}
        }
        let tables: Option<Vec<&Table>> =
            gate.inputs().map(|input| self.values[input.index()].table.as_ref()).collect();
        let table = tables.and_then(|tables| {
            Table::combine(&tables, |x| match gate {
                Gate::Unary(op, _) => op.apply(x[0]),
                Gate::Binary(op, ..) => op.apply(x[0], x[1]),
                _ => select(x[0], x[1], x[2]),
            })
        });
        let is_number = |x: Wire| self.values[x.index()].form.terms.is_empty();
        let is_linear = match gate {
            Gate::Unary(Unary::Negate, _) | Gate::Binary(Binary::Add | Binary::Subtract, ..) => true,
            Gate::Binary(Binary::Multiply, x, y) => is_number(x) || is_number(y),
            Gate::Binary(Binary::Divide, _, y) => is_number(y),
            _ => false,
        };
        match table {
            // A sum over several choices needs no variable for each of their combinations.
            Some(table) if is_linear && table.choices.len() > 1 => {
                Value { table: Some(table), ..self.operation(gate, is_always_read) }
            }
            Some(table) => self.tabled(table),
            None => self.operation(gate, is_always_read),
        }
    }

    fn tabled(&mut self, table: Table) -> Value {
        Value { form: self.algebra.tabled(&table), table: Some(table) }
    }

    /// `f` of a table's entries.
    fn mapped(&mut self, table: &Table, f: impl Fn(f64) -> f64) -> Value {
        let mapped = Table::combine(&[table], |x| f(x[0]));
        self.tabled(mapped.unwrap_or_else(|| unreachable!("a table has no more entries than it has")))
    }

    /// 1 where `form` is zero.
    fn is_zero(&mut self, form: Form) -> Table {
        let sides = [self.algebra.test(form.scaled(-1.0)), self.algebra.test(form)];
        Table::combine(&[&sides[0], &sides[1]], |x| x[0] * x[1]).unwrap_or_else(|| unreachable!("four cases"))
    }

    /// The form of `wire`, kept short for this and any later use.
    fn short(&mut self, wire: Wire) -> Form {
        let form = &mut self.values[wire.index()].form;
        if self.algebra.settled_by(form).is_none() {
            *form = self.algebra.shorten(std::mem::take(form), MAX_TERMS_IN_CURVE);
        }
        form.clone()
    }

    /// A variable is defined whichever branch `if` takes, so its argument must then be held within its domain.
    fn argument(&mut self, wire: Wire, least: f64, is_always_read: bool) -> Form {
        let form = self.short(wire);
        if is_always_read { form } else { self.algebra.max(&form, &Form::number(least)) }
    }

    fn operation(&mut self, gate: Gate, is_always_read: bool) -> Value {
        let mut operands = gate.inputs().map(|input| self.values[input.index()].form.clone());
        let [x, y, z] = [(); 3].map(|()| operands.next().unwrap_or_default());
        drop(operands);
        let (algebra, minus) = (&mut self.algebra, |form: &Form| form.scaled(-1.0));
        let form = match gate {
            Gate::Unary(Unary::Negate, _) => minus(&x),
            Gate::Unary(Unary::Abs, _) => algebra.max(&x, &minus(&x)),
            Gate::Unary(Unary::Floor, _) => algebra.floor(&x),
            Gate::Unary(Unary::Ceil, _) => minus(&algebra.floor(&minus(&x))),
            Gate::Unary(op @ (Unary::Exp | Unary::Log | Unary::Sqrt), x) => {
                let least = if op == Unary::Log { SMALLEST_ARGUMENT } else { 0.0 };
                let x = self.argument(x, least, is_always_read || op == Unary::Exp);
                self.algebra.curve(Curve::Unary(op, x))
            }
            Gate::Binary(Binary::Add, ..) => x.plus(1.0, &y),
            Gate::Binary(Binary::Subtract, ..) => x.plus(-1.0, &y),
            Gate::Binary(Binary::Max, ..) => algebra.max(&x, &y),
            Gate::Binary(Binary::Min, ..) => minus(&algebra.max(&minus(&x), &minus(&y))),
            Gate::Binary(Binary::Multiply, left, right) => {
                let is_curve = [&x, &y].iter().all(|form| algebra.settled_by(form).is_none());
                let (x, y) = if is_curve { (self.short(left), self.short(right)) } else { (x, y) };
                self.algebra.multiply(&x, &y)
            }
            Gate::Binary(Binary::Divide, left, right) => self.divide(left, right, is_always_read),
            Gate::Binary(Binary::Power, left, right) => {
                let exponent = as_number(&y);
                let least = if exponent.is_some_and(|own| own > 0.0) { 0.0 } else { SMALLEST_ARGUMENT };
                match exponent {
                    Some(0.0) => Form::number(1.0),
                    Some(power @ ..0.0) if power.fract() == 0.0 => {
                        let divisor = self.divisor(left, is_always_read);
                        self.algebra.curve(Curve::Binary(Binary::Power, divisor, y))
                    }
                    _ => {
                        let is_whole = exponent.is_some_and(|own| own.fract() == 0.0);
                        let (x, y) =
                            (self.argument(left, least, is_always_read || is_whole), self.short(right));
                        self.algebra.curve(Curve::Binary(Binary::Power, x, y))
                    }
                }
            }
            Gate::Binary(Binary::LessOrEqual, ..) => {
                let truth = algebra.test(x.plus(-1.0, &y));
                return self.tabled(truth);
            }
            Gate::Binary(Binary::Less, ..) => {
                let opposite = algebra.test(y.plus(-1.0, &x));
                return self.mapped(&opposite, |truth| 1.0 - truth);
            }
            Gate::Binary(Binary::Equal, ..) => {
                let truth = self.is_zero(x.plus(-1.0, &y));
                return self.tabled(truth);
            }
            Gate::Select(condition, ..) => {
                let (table, is_true): (Table, fn(f64) -> bool) = match &self.values[condition.index()].table {
                    Some(table) => (table.clone(), |entry| entry != 0.0),
                    None => (self.is_zero(x), |is_zero| is_zero == 0.0),
                };
                let [yes, no] = [(true, y), (false, z)].map(|(taken, branch)| {
                    let share = self.mapped(&table, |entry| f64::from(is_true(entry) == taken)).form;
                    self.algebra.multiply(&share, &branch)
                });
                yes.plus(1.0, &no)
            }
            _ => unreachable!("{gate:?} is no operation"),
        };
        form.into()
    }

    /// In a branch of `if`, a divisor is 1 where it would be zero.
    fn divisor(&mut self, wire: Wire, is_always_read: bool) -> Form {
        let form = self.short(wire);
        if is_always_read {
            return form;
        }
        let is_zero = self.is_zero(form.clone());
        form.plus(1.0, &self.algebra.tabled(&is_zero))
    }

    fn divide(&mut self, left: Wire, right: Wire, is_always_read: bool) -> Form {
        let Value { form, table } = self.values[right.index()].clone();
        let (x, factor) = match table {
            _ if let Some(divisor) = as_number(&form) => (left, Form::number(divisor.recip())),
            Some(table) => {
                let share = |entry: f64| if entry == 0.0 && !is_always_read { 1.0 } else { entry.recip() };
                (left, self.mapped(&table, share).form)
            }
            None => {
                let (x, y) = (self.short(left), self.divisor(right, is_always_read));
                return self.algebra.curve(Curve::Binary(Binary::Divide, x, y));
            }
        };
        self.algebra.multiply(&self.values[x.index()].form, &factor)
    }

    fn leaf(&mut self, leaf: &Leaf<'m>) -> Value {
        let model = self.run.model;
        match *leaf {
            Leaf::Decision(decision) => self.decision(decision),
            Leaf::State { state, element, step, draw, value } => {
                let (own, value) = (&model.states[state], self.values[value.index()].clone());
                let name = own.compartment.as_ref().map(|name| {
                    let whose = model.element_name(name, &model.graph[own.initial].shape, element);
                    let draw = (self.weights.len() > 1).then(|| format!(" draw {}", draw + 1));
                    format!("{whose} after {}{}", step + 1, draw.unwrap_or_default())
                });
                if let Some(name) = name.as_ref().filter(|_| self.algebra.range(&value.form).low < self.floor)
                {
                    let (name, form) = (format!("nonnegative {name}"), value.form.clone());
                    self.constraints.push(Constraint { name, form, sense: Sense::AtLeast });
                }
                // A level that is remembered, or a tally of levels, can still multiply a compartment.
                match self.algebra.settled_by(&value.form) {
                    Some(choices) if choices <= 1 || name.is_none() => value,
                    _ => {
                        let least = if name.is_some() { 0.0 } else { f64::NEG_INFINITY };
                        self.algebra.settle(value.form, name.map(|name| format!("s {name}")), least).into()
                    }
                }
            }
            Leaf::Risk(risk, ref wires) => {
                let values = wires.iter().map(|wire| self.values[wire.index()].form.clone());
                let values: Vec<Form> =
                    values.map(|form| self.algebra.shorten(form, MAX_TERMS_IN_CURVE)).collect();
                self.risk(risk, values).into()
            }
        }
    }

    fn decision(&mut self, decision: Decision<'m>) -> Value {
        let (model, Decision { lever, cell, steps }) = (self.run.model, decision);
        if let Some(levels) = lever.choose.map(|dimension| model.dimensions[dimension].labels.len()) {
            let (range, start) =
                (Interval::new(0.0, levels as f64 - 1.0), self.start.levels[lever.at][cell][steps.first]);
            let choice = self.algebra.define(Meaning::Decision(decision), range, true, start.into());
            return self.tabled(Table::of_choice(choice, levels));
        }
        let (dial, start) = (&model.dials[lever.at], self.start.settings[lever.at][cell][steps.first]);
        let (low, high) =
            dial.sharing.as_ref().map_or((dial.cells[cell].low, dial.cells[cell].high), |own| {
                let (floor, ceiling) = own.claims[cell].range(steps);
                (floor, ceiling.min(dial.cells[cell].high).max(floor))
            });
        let is_whole = dial.sharing.as_ref().is_some_and(|sharing| sharing.integer);
        single(self.algebra.define(Meaning::Decision(decision), Interval::new(low, high), is_whole, start))
            .into()
    }

    fn risk(&mut self, risk: Risk, values: Vec<Form>) -> Form {
        let (Risk::Quantile(level) | Risk::Cvar(level)) = risk else { unreachable!("a mean is a plain sum") };
        let (algebra, level) = (&mut self.algebra, f64::from_bits(level));
        let starts: Vec<f64> = values.iter().map(|value| value.value(&algebra.starts)).collect();
        let (range, start) = (algebra.spanning(&values), quantiles(&starts, &self.weights, &[level])[0]);
        let quantile =
            single(algebra.define(Meaning::Quantile { level, values: values.clone() }, range, false, start));
        if let Risk::Quantile(_) = risk {
            return quantile;
        }
        let exact = values.iter().zip(&self.weights).fold(quantile.clone(), |sum, (value, weight)| {
            sum.plus(weight / (1.0 - level), &algebra.max(&value.plus(-1.0, &quantile), &Form::default()))
        });
        let start = exact.value(&algebra.starts);
        single(algebra.define(Meaning::Tail { level, values, exact }, range, false, start))
    }
}
