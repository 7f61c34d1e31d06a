//! Columns and rows, as every format has them.

use indexmap::IndexSet;
use rustc_hash::FxHashSet;
use unicode_normalization::UnicodeNormalization;

use super::variable::{Curve, Id, single};
use crate::engine::enclosure::{Form, Interval};
use crate::engine::unroll::Decision;
use crate::error::{Error, Result, Span};
use crate::model::graph::NodeId;
use crate::model::lever::Level;
use crate::model::{Model, Sense};

const MAX_COEFFICIENTS: usize = 20_000_000;
/// Well within the 255 characters that readers allow.
const MAX_NAME: usize = 120;
/// The column that is fixed at 1. Formats disagree on how a goal's constant is written, and none has empty rows.
const ONE: Id = 0;

pub(crate) struct Column {
    pub name: String,
    pub range: Interval,
    pub is_integer: bool,
    pub start: f64,
}

/// `form + curve` is at most, at least or exactly zero.
pub(crate) struct Row {
    pub name: String,
    pub form: Form,
    pub curve: Option<Curve>,
    pub sense: Sense,
}

/// What a column says of the plan: that `level` is chosen if the column is 1, or else the setting itself.
pub(crate) struct Reading<'m> {
    pub column: Id,
    pub decision: Decision<'m>,
    pub level: Option<Level>,
}

pub(crate) struct Programme<'m> {
    pub model: &'m Model,
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
    /// It has no constant.
    pub goal: Form,
    pub maximize: bool,
    pub readings: Vec<Reading<'m>>,
    pub warnings: IndexSet<String>,
    /// The expression to blame for a coefficient that is not finite.
    pub(super) suspect: Option<NodeId>,
    coefficients: usize,
    names: FxHashSet<String>,
}

/// Where an expression is written.
pub(super) fn span(model: &Model, origin: Option<NodeId>) -> &Span {
    origin.and_then(|node| model.graph[node].span.as_ref()).unwrap_or(&model.span)
}

pub(super) fn too_large(model: &Model) -> Error {
    let error = model.span.error("this model is too large to export");
    error.hint("take fewer steps, substeps, groups or draws, or decide less often with `every`")
}

impl<'m> Programme<'m> {
    pub(super) fn new(model: &'m Model) -> Self {
        let (columns, rows, goal, readings, warnings, suspect, coefficients, names) = Default::default();
        let maximize = model.goal.as_ref().is_some_and(|goal| goal.maximize);
        let mut programme =
            Self { model, columns, rows, goal, maximize, readings, warnings, suspect, coefficients, names };
        programme.column(Some("one"), Interval::point(1.0), false, 1.0);
        programme
    }

    /// Only letters, digits and `_` are kept of users' text, so it cannot be taken for syntax. Each `wanted` starts
    /// with a word of ours, which no format reads as a number or a keyword.
    fn name(&mut self, wanted: Option<&str>, kind: char, place: usize) -> String {
        let Some(wanted) = wanted else { return format!("{kind}{place}") };
        let plain: String =
            wanted.nfkd().filter(|c| !unicode_normalization::char::is_combining_mark(*c)).collect();
        let words = plain.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let mut name = words.collect::<Vec<_>>().join("_");
        name.truncate(MAX_NAME);
        if self.names.insert(name.clone()) { name } else { format!("{name}.{kind}{place}") }
    }

    pub(super) fn column(&mut self, name: Option<&str>, range: Interval, is_integer: bool, start: f64) -> Id {
        let name = self.name(name, 'v', self.columns.len());
        self.columns.push(Column { name, range, is_integer, start });
        self.columns.len() as Id - 1
    }

    pub(super) fn binary(&mut self, name: Option<&str>, start: bool) -> Id {
        self.column(name, Interval::new(0.0, 1.0), true, f64::from(start))
    }

    pub fn start(&self, form: &Form) -> f64 {
        form.terms
            .iter()
            .fold(form.constant, |sum, (at, factor)| sum + factor * self.columns[*at as usize].start)
    }

    pub(super) fn row(&mut self, name: Option<&str>, form: Form, sense: Sense) -> Result<()> {
        match form.terms.is_empty() && form.constant.is_finite() {
            true if sense.slack(form.constant, 0.0) >= 0.0 => Ok(()),
            true => self.curved_row(name, single(ONE), None, Sense::AtMost),
            false => self.curved_row(name, form, None, sense),
        }
    }

    pub(super) fn curved_row(
        &mut self,
        name: Option<&str>,
        form: Form,
        curve: Option<Curve>,
        sense: Sense,
    ) -> Result<()> {
        for form in curve.iter().flat_map(Curve::operands).chain([&form]) {
            self.count(form)?;
        }
        let name = self.name(name, 'r', self.rows.len());
        self.rows.push(Row { name, form, curve, sense });
        Ok(())
    }

    pub(super) fn aim(&mut self, goal: &Form) -> Result<()> {
        self.goal = Form { constant: 0.0, ..goal.clone() }.plus(goal.constant, &single(ONE));
        self.count(goal)
    }

    fn count(&mut self, form: &Form) -> Result<()> {
        if !form.terms.iter().map(|term| term.1).chain([form.constant]).all(f64::is_finite) {
            let error =
                span(self.model, self.suspect).error("this is infinite or not a number under some levels");
            return Err(error.hint("guard each division, `log` and `sqrt`, as in `if(b > 0, a / b, 0)`"));
        }
        self.coefficients += form.terms.len();
        if self.coefficients > MAX_COEFFICIENTS { Err(too_large(self.model)) } else { Ok(()) }
    }

    pub fn integers(&self) -> usize {
        self.columns.iter().filter(|column| column.is_integer).count()
    }

    pub fn curves(&self) -> usize {
        self.rows.iter().filter(|row| row.curve.is_some()).count()
    }

    /// Says so if the rows have coefficients that solvers drop, or that their tolerances cannot cope with.
    pub(super) fn check_scale(&mut self) {
        // A tiny coefficient does no harm if its whole term is tiny.
        let counts = |(at, factor): &&(Id, f64)| {
            let range = self.columns[*at as usize].range;
            range.most(*factor).max(-range.least(*factor)) > 1e-8
        };
        let terms = self.rows.iter().flat_map(|row| &row.form.terms).filter(counts);
        let Interval { low, high } = Interval::spanning(terms.map(|term| term.1.abs()));
        if low < 1e-9 || high > 1e8 {
            self.warnings.insert(format!(
                "the coefficients run from {low:.0e} to {high:.0e}, which can lead a solver to a wrong answer; check its plan with `simulate --plan`"
            ));
        }
    }
}
