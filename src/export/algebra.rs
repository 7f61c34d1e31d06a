//! Arithmetic on linear forms. Whatever is not linear becomes a new variable, with a range that holds for every plan.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::table::{Table, cases};
use super::variable::{Case, Curve, Id, Meaning, Variable, linear, single};
use crate::engine::enclosure::{Form, Interval};
use crate::model::arithmetic::Binary;
use crate::model::graph::NodeId;
use crate::model::lever::Level;

/// Solvers take larger bounds for infinite, or refuse them.
const LARGEST_BOUND: f64 = 1e15;
/// A form with more terms becomes one variable before a level multiplies it, so that fewer are split into parts.
const MAX_TERMS_TO_SPLIT: usize = 32;

/// By the choices that some parts depend on: the range of their factors, and their number.
type Families = BTreeMap<Vec<Id>, (Interval, usize)>;

#[derive(Default)]
pub(super) struct Algebra<'m> {
    pub variables: Vec<Variable<'m>>,
    pub ranges: Vec<Interval>,
    /// Each variable's value under the starting plan.
    pub starts: Vec<f64>,
    /// The expression that new variables are for.
    pub origin: Option<NodeId>,
    parts: FxHashMap<(Case, Option<Id>), Id>,
}

impl<'m> Algebra<'m> {
    pub fn define(&mut self, meaning: Meaning<'m>, range: Interval, is_whole: bool, start: f64) -> Id {
        let Interval { low, high } = match is_whole {
            true => Interval::new(range.low.ceil(), range.high.floor()),
            false => range,
        };
        self.ranges.push(Interval::new(
            if low > -LARGEST_BOUND { low.min(LARGEST_BOUND) } else { f64::NEG_INFINITY },
            if high < LARGEST_BOUND { high.max(-LARGEST_BOUND) } else { f64::INFINITY },
        ));
        self.starts.push(start);
        self.variables.push(Variable { meaning, is_whole, origin: self.origin });
        self.variables.len() as Id - 1
    }

    /// The number of levels of a choice.
    pub fn levels(&self, choice: Id) -> usize {
        self.ranges[choice as usize].high as usize + 1
    }

    /// The case in which a variable counts, and what it is then: another variable, or else 1.
    fn split(&self, variable: Id) -> (&[(Id, Level)], Option<Id>) {
        match &self.variables[variable as usize].meaning {
            Meaning::Part { case, of } => (case, *of),
            _ => (&[], Some(variable)),
        }
    }

    fn part(&mut self, case: Case, of: Option<Id>) -> Id {
        let key = (case, of);
        if let Some(known) = self.parts.get(&key) {
            return *known;
        }
        let holds = key.0.iter().all(|(choice, level)| self.starts[*choice as usize] == f64::from(*level));
        let (range, is_whole, start) =
            of.map(|at| at as usize).map_or((Interval::point(1.0), true, 1.0), |at| {
                (self.ranges[at], self.variables[at].is_whole, self.starts[at])
            });
        let meaning = Meaning::Part { case: key.0.clone(), of };
        let part =
            self.define(meaning, range.hull(Interval::ZERO), is_whole, if holds { start } else { 0.0 });
        self.parts.insert(key, part);
        part
    }

    pub fn tabled(&mut self, table: &Table) -> Form {
        if table.choices.is_empty() {
            return Form::number(table.entries[0]);
        }
        let entries =
            cases(&table.choices).into_iter().zip(&table.entries).filter(|(_, entry)| **entry != 0.0);
        linear(0.0, entries.map(|(case, entry)| (self.part(case, None), *entry)))
    }

    /// The most choices that any term needs, if choices alone settle the form.
    pub fn settled_by(&self, form: &Form) -> Option<usize> {
        form.terms.iter().try_fold(0, |most, (variable, _)| match self.split(*variable) {
            (case, None) => Some(most.max(case.len())),
            _ => None,
        })
    }

    /// Whether the terms add up to a whole number.
    fn has_whole_terms(&self, form: &Form) -> bool {
        form.terms.iter().all(|(at, factor)| factor.fract() == 0.0 && self.variables[*at as usize].is_whole)
    }

    fn is_whole(&self, form: &Form) -> bool {
        form.constant.fract() == 0.0 && self.has_whole_terms(form)
    }

    /// The parts of one variable count together, since only one case of the same choices can hold.
    pub fn range(&self, form: &Form) -> Interval {
        let mut factors: BTreeMap<Option<Id>, Families> = BTreeMap::new();
        factors.entry(None).or_default().insert(Vec::new(), (Interval::point(form.constant), 1));
        for (variable, factor) in &form.terms {
            let (case, of) = self.split(*variable);
            let choices = case.iter().map(|(choice, _)| *choice).collect();
            let (range, count) =
                factors.entry(of).or_default().entry(choices).or_insert((Interval::EMPTY, 0));
            (*range, *count) = (range.hull(Interval::point(*factor)), *count + 1);
        }
        if form.terms.is_empty() {
            return Interval::point(form.constant);
        }
        factors.into_iter().fold(Interval::ZERO, |sum, (of, families)| {
            let factor = families.into_iter().fold(Interval::ZERO, |sum, (choices, (range, count))| {
                let is_complete = count == choices.into_iter().map(|own| self.levels(own)).product::<usize>();
                sum + if is_complete { range } else { range.hull(Interval::ZERO) }.widened()
            });
            sum + of.map_or(factor, |of| factor * self.ranges[of as usize]).widened()
        })
    }

    /// One variable that equals `form`, and is no lower than `least`.
    pub fn settle(&mut self, form: Form, name: Option<String>, least: f64) -> Form {
        let (range, is_whole, start) = (self.range(&form), self.is_whole(&form), form.value(&self.starts));
        let range = Interval::new(range.low.max(least), range.high.max(least));
        single(self.define(Meaning::Sum { form, name }, range, is_whole, start))
    }

    /// `form`, or one variable for it if it has more than `most` terms.
    pub fn shorten(&mut self, form: Form, most: usize) -> Form {
        if form.terms.len() > most { self.settle(form, None, f64::NEG_INFINITY) } else { form }
    }

    pub fn multiply(&mut self, x: &Form, y: &Form) -> Form {
        match (self.settled_by(x), self.settled_by(y)) {
            (Some(0), _) => y.scaled(x.constant),
            (_, Some(0)) => x.scaled(y.constant),
            (Some(_), None) => self.by_cases(x, y),
            (Some(_), Some(_)) if x.terms.len() <= y.terms.len() => self.by_cases(x, y),
            (_, Some(_)) => self.by_cases(y, x),
            (None, None) => self.curve(Curve::Binary(Binary::Multiply, x.clone(), y.clone())),
        }
    }

    /// `factor * x`, where choices alone settle the factor.
    fn by_cases(&mut self, factor: &Form, x: &Form) -> Form {
        let cases: Vec<(Case, f64)> =
            factor.terms.iter().map(|(part, entry)| (self.split(*part).0.to_vec(), *entry)).collect();
        let is_shared = |choice: Id| cases.iter().all(|(case, _)| case.iter().any(|own| own.0 == choice));
        let needs_no_more = |(at, _): &(Id, f64)| self.split(*at).0.iter().all(|own| is_shared(own.0));
        let most = if x.terms.iter().all(needs_no_more) { MAX_TERMS_TO_SPLIT.max(cases.len()) } else { 0 };
        let x = self.shorten(x.clone(), most);
        let mut terms = Vec::new();
        for (case, entry) in cases {
            terms.extend((x.constant != 0.0).then(|| (self.part(case.clone(), None), entry * x.constant)));
            for (variable, own) in &x.terms {
                let (needed, of) = self.split(*variable);
                if needed.iter().all(|level| case.contains(level)) {
                    terms.push((self.part(case.clone(), of), entry * own));
                }
            }
        }
        linear(0.0, terms).plus(factor.constant, &x)
    }

    pub fn curve(&mut self, curve: Curve) -> Form {
        let ((range, _), start) = (curve.enclose(|form| self.range(form)), curve.value(&self.starts));
        single(self.define(Meaning::Curve(curve), range.widened(), false, start))
    }

    pub fn max(&mut self, x: &Form, y: &Form) -> Form {
        let (lead, a, b) = (self.range(&x.plus(-1.0, y)), self.range(x), self.range(y));
        if lead.low >= 0.0 || lead.high <= 0.0 {
            return if lead.low >= 0.0 { x.clone() } else { y.clone() };
        }
        // The size of a number is never negative.
        let least = if x.plus(1.0, y) == Form::default() { 0.0 } else { f64::NEG_INFINITY };
        let range = Interval::new(a.low.max(b.low).max(least), a.high.max(b.high));
        let (is_whole, start) =
            (self.is_whole(x) && self.is_whole(y), x.value(&self.starts).max(y.value(&self.starts)));
        single(self.define(Meaning::Max(x.clone(), y.clone()), range, is_whole, start))
    }

    pub fn floor(&mut self, x: &Form) -> Form {
        if self.has_whole_terms(x) {
            return Form { constant: x.constant.floor(), ..x.clone() };
        }
        let (Interval { low, high }, start) = (self.range(x), x.value(&self.starts).floor());
        if low.floor() == high.floor() {
            return Form::number(low.floor());
        }
        single(self.define(Meaning::Floor(x.clone()), Interval::new(low.floor(), high.floor()), true, start))
    }

    /// 1 where `form` is at most zero, and otherwise 0.
    pub fn test(&mut self, mut form: Form) -> Table {
        let mut range = self.range(&form);
        let is_whole = self.has_whole_terms(&form);
        if is_whole {
            form.constant = form.constant.ceil();
            let Interval { low, high } = self.range(&form);
            range = Interval::new(low.ceil(), high.floor());
        }
        if range.high <= 0.0 || range.low > 0.0 {
            return Table::number(f64::from(range.high <= 0.0));
        }
        let (start, gap) = (f64::from(form.value(&self.starts) <= 0.0), f64::from(is_whole));
        Table::of_choice(self.define(Meaning::Test { form, gap }, Interval::new(0.0, 1.0), true, start), 2)
    }

    /// A range for any figure that lies among `values`.
    pub fn spanning(&self, values: &[Form]) -> Interval {
        values.iter().map(|value| self.range(value)).fold(Interval::EMPTY, Interval::hull)
    }
}
