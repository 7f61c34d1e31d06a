//! One step of a kernel, with its data and levels filled in, multiplied out into linear forms over shared atoms.
//!
//! `beta * S * I`, `S * (I * beta)` and `I * (1 + beta * S) - I` all become a multiple of the one atom `S * I`.
//! That is why the bounds do not depend on how an equation was written.

use rustc_hash::FxHashMap;

use super::form::{Atom, Curve, Form, Kind};
use super::interval::Interval;
use crate::engine::circuit::{Gate, Wire};
use crate::engine::kernel::Kernel;
use crate::model::arithmetic::{Binary, Unary, select};

/// Products that would give more terms than this are left as they are.
const MAX_PRODUCT_TERMS: usize = 6;
const MAX_FORM_TERMS: usize = 48;

pub(crate) struct Expansion {
    pub(super) atoms: Vec<Atom>,
    /// Whether a state decides between two branches anywhere in it.
    pub(super) has_branches: bool,
    pub next: Vec<Form>,
    pub gains: Vec<Form>,
    /// The guards of limits on peaks.
    pub guards: Vec<Form>,
}

/// What is known of a cell's level.
#[derive(Clone, Copy)]
pub(crate) enum Levels {
    Is(f64),
    /// Any of this many.
    AnyOf(usize),
}

#[derive(Clone)]
enum Value {
    Number(f64),
    /// One number for each level of an open cell.
    ByLevel(usize, Vec<f64>),
    Form(Form),
}

/// Expands the steps of one unit.
pub(crate) struct Expander<'k> {
    kernel: &'k Kernel,
    unit: usize,
    /// The first so many of the kernel's states are the variables.
    states: usize,
    /// Whether a gain includes its toll.
    with_tolls: bool,
    wires: Vec<Wire>,
    toll_wires: Vec<Wire>,
    /// Sums of states that never change, each with its value. A division by one is a division by a number.
    pub conserved: Vec<(Form, f64)>,
}

impl<'k> Expander<'k> {
    pub fn new(kernel: &'k Kernel, unit: usize, states: usize, with_tolls: bool) -> Self {
        let tolls = || kernel.metrics.iter().map(|metric| metric.toll);
        let roots = kernel.states[..states]
            .iter()
            .map(|state| state.next)
            .chain(kernel.metrics.iter().map(|metric| metric.running));
        let roots = roots
            .chain(kernel.guards[..kernel.limit_guards].iter().copied())
            .chain(tolls().filter(|_| with_tolls));
        let (wires, toll_wires) =
            (kernel.circuit.feeding(roots, |_| None), kernel.circuit.feeding(tolls(), |_| None));
        Self { kernel, unit, states, with_tolls, wires, toll_wires, conserved: Vec::new() }
    }

    /// Appends each metric's toll to `tolls`. `values` is scratch space.
    pub fn tolls(
        &self,
        step: usize,
        now: &[f64],
        before: &[f64],
        values: &mut Vec<f64>,
        tolls: &mut Vec<f64>,
    ) {
        values.resize(self.kernel.circuit.len(), 0.0);
        for &wire in &self.toll_wires {
            let of = |wire: Wire| values[wire.index()];
            values[wire.index()] = match self.kernel.circuit[wire] {
                Gate::Number(bits) => f64::from_bits(bits),
                Gate::Column(column) => self.kernel.column(column, self.unit, step),
                Gate::Level(cell) => now[cell as usize],
                Gate::Previous(cell) => before[cell as usize],
                Gate::Unary(op, x) => op.apply(of(x)),
                Gate::Binary(op, x, y) => op.apply(of(x), of(y)),
                Gate::Select(condition, x, y) => select(of(condition), of(x), of(y)),
                Gate::State(_) | Gate::Aggregate(_) | Gate::Count(..) => f64::NAN,
            };
        }
        tolls.extend(self.kernel.metrics.iter().map(|metric| values[metric.toll.index()]));
    }

    /// The levels of the step before are taken to be unknown.
    pub fn expand(&self, step: usize, levels: &[Levels]) -> Expansion {
        let kernel = self.kernel;
        let mut atoms = Atoms {
            first: self.states,
            list: Vec::new(),
            by_hash: FxHashMap::default(),
            conserved: &self.conserved,
        };
        let mut values = vec![Value::Number(f64::NAN); kernel.circuit.len()];
        for (variable, state) in kernel.states[..self.states].iter().enumerate() {
            values[state.wire.index()] = Value::Form(Form::variable(variable));
        }
        for &wire in &self.wires {
            let of = |wire: Wire| &values[wire.index()];
            values[wire.index()] = match kernel.circuit[wire] {
                Gate::State(_) | Gate::Aggregate(_) => continue,
                Gate::Number(bits) => Value::Number(f64::from_bits(bits)),
                Gate::Column(column) => Value::Number(kernel.column(column, self.unit, step)),
                Gate::Level(cell) => match levels[cell as usize] {
                    Levels::Is(level) => Value::Number(level),
                    Levels::AnyOf(count) => {
                        Value::ByLevel(cell as usize, (0..count).map(|level| level as f64).collect())
                    }
                },
                Gate::Previous(_) => {
                    Value::Form(atoms.fresh(Kind::Unknown(Interval::new(-1.0, f64::from(u16::MAX)))))
                }
                Gate::Unary(op, x) => {
                    without_states(&[of(x)], |x| op.apply(x[0])).unwrap_or_else(|| atoms.unary(op, of(x)))
                }
                Gate::Binary(op, x, y) => without_states(&[of(x), of(y)], |x| op.apply(x[0], x[1]))
                    .unwrap_or_else(|| atoms.binary(op, of(x), of(y))),
                Gate::Count(..) => unreachable!("a stochastic model has no kernel"),
                Gate::Select(condition, x, y) => match of(condition) {
                    Value::Number(truth) if !truth.is_nan() => of(if *truth != 0.0 { x } else { y }).clone(),
                    condition => without_states(&[condition, of(x), of(y)], |x| select(x[0], x[1], x[2]))
                        .unwrap_or_else(|| atoms.select(condition, of(x), of(y))),
                },
            };
        }
        let mut form = |wire: Wire| atoms.form(&values[wire.index()]);
        let next = kernel.states[..self.states].iter().map(|state| form(state.next)).collect();
        let gains = kernel
            .metrics
            .iter()
            .map(|m| if self.with_tolls { form(m.running).plus(1.0, &form(m.toll)) } else { form(m.running) })
            .collect();
        let guards = kernel.guards[..kernel.limit_guards].iter().map(|guard| form(*guard)).collect();
        let has_branches = atoms.list.iter().any(|atom| matches!(atom.kind, Kind::Select(..)));
        Expansion { atoms: atoms.list, has_branches, next, gains, guards }.without_unused_atoms()
    }
}

/// The operation's value, if its operands are numbers or follow the level of a single cell.
fn without_states(operands: &[&Value], operation: impl Fn([f64; 3]) -> f64) -> Option<Value> {
    let mut open = None;
    for operand in operands {
        match operand {
            Value::Number(_) => {}
            Value::ByLevel(cell, options) if open.is_none_or(|(other, _)| other == *cell) => {
                open = Some((*cell, options.len()))
            }
            _ => return None,
        }
    }
    let at_level = |level: usize| {
        operation(std::array::from_fn(|at| match operands.get(at) {
            Some(Value::Number(number)) => *number,
            Some(Value::ByLevel(_, options)) => options[level],
            _ => 0.0,
        }))
    };
    Some(open.map_or_else(
        || Value::Number(at_level(0)),
        |(cell, count)| Value::ByLevel(cell, (0..count).map(at_level).collect()),
    ))
}

struct Atoms<'a> {
    /// The variable of the first atom.
    first: usize,
    list: Vec<Atom>,
    by_hash: FxHashMap<u64, usize>,
    conserved: &'a [(Form, f64)],
}

impl Atoms<'_> {
    fn fresh(&mut self, kind: Kind) -> Form {
        self.list.push(Atom { kind, operands: Default::default() });
        Form::variable(self.first + self.list.len() - 1)
    }

    fn atom(&mut self, kind: Kind, x: Form, y: Form) -> Form {
        use std::hash::{Hash, Hasher};
        let atom = Atom { kind, operands: [x, y] };
        let mut hasher = rustc_hash::FxHasher::default();
        std::mem::discriminant(&atom.kind).hash(&mut hasher);
        for form in atom.forms() {
            form.constant.to_bits().hash(&mut hasher);
            form.terms.iter().for_each(|(variable, factor)| (variable, factor.to_bits()).hash(&mut hasher));
        }
        let at = self.by_hash.entry(hasher.finish()).or_insert(self.list.len());
        if self.list.get(*at) != Some(&atom) {
            *at = self.list.len();
            self.list.push(atom);
        }
        Form::variable(self.first + *at)
    }

    fn form(&mut self, value: &Value) -> Form {
        match value {
            Value::Number(number) => Form::number(*number),
            Value::ByLevel(_, options) if options.iter().all(|option| *option == options[0]) => {
                Form::number(options[0])
            }
            Value::ByLevel(cell, options) => {
                self.atom(Kind::Choice(*cell, options.clone()), Form::default(), Form::default())
            }
            Value::Form(form) => form.clone(),
        }
    }

    fn value(&mut self, form: Form) -> Value {
        match form.terms.len() {
            0 => Value::Number(form.constant),
            1..=MAX_FORM_TERMS => Value::Form(form),
            _ => Value::Form(self.atom(Kind::Sum, form, Form::default())),
        }
    }

    fn max(&mut self, x: Form, y: Form) -> Form {
        let difference = x.plus(-1.0, &y);
        match difference.constant {
            gap if difference.terms.is_empty() && gap >= 0.0 => x,
            gap if difference.terms.is_empty() && gap < 0.0 => y,
            _ => self.atom(Kind::Max(difference), x, y),
        }
    }

    fn min(&mut self, x: &Form, y: &Form) -> Form {
        self.max(x.scaled(-1.0), y.scaled(-1.0)).scaled(-1.0)
    }

    fn curve(&mut self, curve: Curve, x: Form) -> Form {
        self.atom(Kind::Curve(curve), x, Form::default())
    }

    fn product(&mut self, x: &Form, y: &Form) -> Form {
        if x.terms.len() * y.terms.len() > MAX_PRODUCT_TERMS {
            return self.atom(Kind::Product, x.clone(), y.clone());
        }
        let mut product =
            y.scaled(x.constant).plus(y.constant, &Form { constant: 0.0, terms: x.terms.clone() });
        for (&(first, a), &(second, b)) in
            x.terms.iter().flat_map(|first| y.terms.iter().map(move |second| (first, second)))
        {
            let [low, high] =
                [first.min(second), first.max(second)].map(|variable| Form::variable(variable as usize));
            let atom = if first == second {
                self.curve(Curve::Power(2.0), low)
            } else {
                self.atom(Kind::Product, low, high)
            };
            product = product.plus(a * b, &atom);
        }
        product
    }

    fn reciprocal(&mut self, x: Form) -> Form {
        let conserved =
            self.conserved.iter().find_map(|(sum, value)| Some(x.ratio_to(sum)? * value + x.constant));
        match conserved.or(x.terms.is_empty().then_some(x.constant)) {
            Some(number) => Form::number(1.0 / number),
            None => self.curve(Curve::Power(-1.0), x),
        }
    }

    fn unary(&mut self, op: Unary, x: &Value) -> Value {
        let x = self.form(x);
        let form = match op {
            Unary::Negate => x.scaled(-1.0),
            Unary::Abs => self.max(x.scaled(-1.0), x),
            Unary::Exp => self.curve(Curve::Exp, x),
            Unary::Log => self.curve(Curve::Log, x),
            Unary::Sqrt => self.curve(Curve::Power(0.5), x),
            Unary::Floor | Unary::Ceil => self.atom(Kind::Round(op), x, Form::default()),
        };
        self.value(form)
    }

    fn binary(&mut self, op: Binary, x: &Value, y: &Value) -> Value {
        let (x, y) = (self.form(x), self.form(y));
        let form = match op {
            Binary::Add => x.plus(1.0, &y),
            Binary::Subtract => x.plus(-1.0, &y),
            Binary::Multiply => self.product(&x, &y),
            Binary::Divide => {
                let reciprocal = self.reciprocal(y);
                self.product(&x, &reciprocal)
            }
            Binary::Max => self.max(x, y),
            Binary::Min => self.min(&x, &y),
            Binary::Power if y.terms.is_empty() && y.constant != 0.0 => {
                self.curve(Curve::Power(y.constant), x)
            }
            Binary::Power | Binary::Less | Binary::LessOrEqual | Binary::Equal => {
                self.atom(Kind::Other(op), x, y)
            }
        };
        self.value(form)
    }

    fn select(&mut self, condition: &Value, yes: &Value, no: &Value) -> Value {
        let (condition, yes, no) = (self.form(condition), self.form(yes), self.form(no));
        let difference = yes.plus(-1.0, &no);
        // `if(x > c, x - c, 0)` is a maximum written another way.
        let comparison = match (condition.constant, condition.terms.as_slice()) {
            (0.0, [(variable, _)]) => (*variable as usize).checked_sub(self.first).map(|at| &self.list[at]),
            _ => None,
        };
        let ratio = comparison
            .filter(|atom| matches!(atom.kind, Kind::Other(Binary::Less | Binary::LessOrEqual)))
            .and_then(|atom| {
                let lead = atom.operands[1].plus(-1.0, &atom.operands[0]);
                difference.ratio_to(&lead).filter(|ratio| difference.constant == ratio * lead.constant)
            });
        let form = match ratio {
            Some(ratio) if ratio > 0.0 => self.max(yes, no),
            Some(_) => self.min(&yes, &no),
            None => self.atom(Kind::Select(condition, difference), yes, no),
        };
        self.value(form)
    }
}

impl Expansion {
    #[inline]
    pub fn states(&self) -> usize {
        self.next.len()
    }

    pub fn is_linear(&self) -> bool {
        self.atoms.iter().all(|atom| matches!(atom.kind, Kind::Sum))
    }

    /// A measure of the work of one pass over it.
    pub fn size(&self) -> usize {
        let forms =
            self.atoms.iter().flat_map(Atom::forms).chain(&self.next).chain(&self.gains).chain(&self.guards);
        forms.map(|form| 1 + form.terms.len()).sum::<usize>() + 4 * self.atoms.len()
    }

    /// Marks the variables that the marked ones are worked out from within the step.
    fn mark_sources(&self, marks: &mut [bool]) {
        for (at, atom) in self.atoms.iter().enumerate().rev() {
            if marks[self.states() + at] {
                atom.forms()
                    .flat_map(|form| &form.terms)
                    .for_each(|(variable, _)| marks[*variable as usize] = true);
            }
        }
    }

    /// For each variable, whether any of `forms` depends on it.
    pub fn sources<'a>(&self, forms: impl IntoIterator<Item = &'a Form>) -> Vec<bool> {
        let mut marks = vec![false; self.states() + self.atoms.len()];
        forms
            .into_iter()
            .flat_map(|form| &form.terms)
            .for_each(|(variable, _)| marks[*variable as usize] = true);
        self.mark_sources(&mut marks);
        marks
    }

    /// For each variable, whether it enters anything non-linear.
    pub fn curved(&self) -> Vec<bool> {
        self.sources(self.atoms.iter().filter(|atom| !matches!(atom.kind, Kind::Sum)).flat_map(Atom::forms))
    }

    /// The sums of states that something is divided by.
    pub fn denominators(&self) -> impl Iterator<Item = Form> {
        let reciprocals = self.atoms.iter().filter(|atom| atom.kind == Kind::Curve(Curve::Power(-1.0)));
        let sums = reciprocals.map(|atom| Form { constant: 0.0, terms: atom.operands[0].terms.clone() });
        sums.filter(|sum| sum.terms.iter().all(|(variable, _)| (*variable as usize) < self.states()))
    }

    /// By how much the step changes a sum of states.
    pub fn change_of(&self, sum: &Form) -> Form {
        let after = self.after(&sum.terms);
        after.plus(-1.0, sum)
    }

    /// A sum of next states, added by halves so that a long one does not take quadratic time.
    fn after(&self, terms: &[(u32, f64)]) -> Form {
        match terms {
            [] => Form::default(),
            [(state, factor)] => self.next[*state as usize].scaled(*factor),
            _ => self.after(&terms[..terms.len() / 2]).plus(1.0, &self.after(&terms[terms.len() / 2..])),
        }
    }

    /// Extends `values` from the states to every variable.
    #[inline]
    pub fn evaluate(&self, values: &mut Vec<f64>) {
        values.truncate(self.states());
        self.atoms.iter().for_each(|atom| values.push(atom.value(values)));
    }

    /// Extends `ranges` from the states to every variable.
    #[inline]
    pub fn enclose(&self, ranges: &mut Vec<Interval>) {
        ranges.truncate(self.states());
        for atom in &self.atoms {
            ranges.push(atom.range(atom.operands[0].range(ranges), atom.operands[1].range(ranges), ranges));
        }
    }

    /// Whether everything is sure to be a finite number, given the `ranges` of every variable.
    pub fn is_finite_on(&self, ranges: &[Interval]) -> bool {
        let is_defined = |atom: &Atom| !matches!(atom.kind, Kind::Curve(curve) if !curve.is_defined_on(atom.operands[0].range(ranges)));
        ranges.iter().all(|range| range.is_finite()) && self.atoms.iter().all(is_defined)
    }

    /// Drops the atoms of branches that this step does not take.
    fn without_unused_atoms(mut self) -> Self {
        let states = self.states();
        let used = self.sources(self.next.iter().chain(&self.gains).chain(&self.guards));
        let mut kept = 0..;
        let renamed: Vec<u32> = used
            .iter()
            .enumerate()
            .map(|(at, used)| if *used || at < states { kept.next().unwrap_or(0) } else { 0 })
            .collect();
        let mut is_used = used[states..].iter();
        self.atoms.retain(|_| is_used.next() == Some(&true));
        let rename = |form: &mut Form| {
            form.terms.iter_mut().for_each(|(variable, _)| *variable = renamed[*variable as usize])
        };
        for Atom { kind, operands } in &mut self.atoms {
            operands.iter_mut().for_each(rename);
            match kind {
                Kind::Max(difference) => rename(difference),
                Kind::Select(condition, difference) => [condition, difference].into_iter().for_each(rename),
                _ => {}
            }
        }
        self.next.iter_mut().chain(&mut self.gains).chain(&mut self.guards).for_each(rename);
        self
    }
}
