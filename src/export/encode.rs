//! Gives each variable that matters its columns, and the rows that tie it to those before.

use rustc_hash::FxHashMap;

use super::algebra::Algebra;
use super::pressure::{self, Pressure};
use super::programme::{Programme, span};
use super::table::{Choices, cases};
use super::translate::Translation;
use super::variable::{Curve, Id, Meaning, linear, single};
use crate::engine::enclosure::{Form, Interval};
use crate::error::{Error, Result, Span};
use crate::input::label;
use crate::model::Sense::{AtLeast, AtMost, Exactly};
use crate::model::arithmetic::{Binary, Unary};
use crate::model::graph::NodeId;
use crate::model::risk::{WEIGHT_TOLERANCE, quantiles};

/// Solvers drop tiny coefficients, so a bound nearer to zero than this is moved out to it, or in to zero.
const SMALLEST_BOUND: f64 = 1e-6;
/// Stands for "less than" between sums of unequal weights. It is above what solvers tolerate.
const WEIGHT_MARGIN: f64 = 1e-5;

struct Encoder<'a, 'm> {
    algebra: &'a Algebra<'m>,
    programme: Programme<'m>,
    is_linear: bool,
    weights: Vec<f64>,
    /// Each variable's column; for a choice, that of its first level.
    columns: Vec<Id>,
    /// The first column of the parts of a variable, or of 1, for the cases of some choices.
    families: FxHashMap<(Choices, Option<Id>), Id>,
    origin: Option<NodeId>,
}

/// With `is_linear`, no row has a curve.
pub(super) fn programme(translation: Translation<'_>, is_linear: bool) -> Result<Programme<'_>> {
    let (model, algebra) = (translation.model, &translation.algebra);
    let pressures = pressure::find(&translation);
    let (programme, weights) = (Programme::new(model), model.draws().weights.clone());
    let (columns, families, origin) = Default::default();
    let mut encoder = Encoder { algebra, programme, is_linear, weights, columns, families, origin };
    encoder.programme.suspect = translation.suspect;
    let is_curve = |at: &usize| matches!(algebra.variables[*at].meaning, Meaning::Curve(_));
    if let Some(at) = (0..pressures.len()).filter(|at| is_linear && pressures[*at].is_felt()).find(is_curve) {
        encoder.origin = algebra.variables[at].origin;
        return Err(encoder.refusal("this is not piecewise linear once the levels are fixed"));
    }
    let mut decisions = Vec::new();
    for (at, (variable, pressure)) in algebra.variables.iter().zip(pressures).enumerate() {
        encoder.origin = variable.origin;
        let column = match variable.meaning {
            Meaning::Decision(own) => {
                let placed = encoder.programme.decide(
                    own,
                    algebra.ranges[at],
                    variable.is_whole,
                    algebra.starts[at],
                )?;
                decisions.push(placed);
                placed.column
            }
            _ if pressure.is_felt() => encoder.variable(at, pressure)?,
            _ => Id::MAX,
        };
        encoder.columns.push(column);
    }
    encoder.programme.add_rules(&decisions)?;
    for own in &translation.constraints {
        encoder.programme.row(Some(&own.name), encoder.on_columns(&own.form), own.sense)?;
    }
    encoder.programme.aim(&encoder.on_columns(&translation.goal))?;
    encoder.programme.check_scale();
    Ok(encoder.programme)
}

fn loosened(Interval { low, high }: Interval) -> Interval {
    let up = |x: f64| if x.abs() >= SMALLEST_BOUND { x } else { f64::from(x > 0.0) * SMALLEST_BOUND };
    Interval::new(-up(-low) + 0.0, up(high))
}

impl Encoder<'_, '_> {
    fn on_columns(&self, form: &Form) -> Form {
        linear(form.constant, form.terms.iter().map(|(at, factor)| (self.columns[*at as usize], *factor)))
    }

    fn refusal(&self, reason: &str) -> Error {
        span(self.programme.model, self.origin)
            .error(format!("{reason}, so .lp and .mps cannot express it step by step"))
            .hint("export to .nl; or, if every lever has levels, list whole plans with `--formulation plans`")
    }

    fn warn(&mut self, what: &str) {
        let Span { source, range } = span(self.programme.model, self.origin);
        let line = 1 + source.text.bytes().take(range.start).filter(|byte| *byte == b'\n').count();
        let text = label::tidy(source.text.get(range.clone()).unwrap_or_default());
        self.programme.warnings.insert(format!("`{text}` ({}:{line}) {what}", source.name));
    }

    fn warn_of_ties(&mut self) {
        self.warn("jumps, and at the very point of the jump a solver may take either side; its optimum is then a bound, so check its plan with `simulate --plan`");
    }

    fn bound(&self, bound: f64) -> Result<f64> {
        if bound.is_finite() { Ok(bound) } else { Err(self.refusal("no bound below 1e15 is known for this")) }
    }

    /// `form`, in columns, is at most zero where `switch` is 1. It is never above `most`.
    fn when(&mut self, switch: Form, form: Form, most: f64) -> Result<()> {
        if !self.is_linear {
            let product = Curve::Binary(Binary::Multiply, switch, form);
            return self.programme.curved_row(None, Form::default(), Some(product), AtMost);
        }
        let most = self.bound(loosened(Interval::new(0.0, most.max(0.0))).high)?;
        self.programme.row(None, form.plus(most, &switch.plus(1.0, &Form::number(-1.0))), AtMost)
    }

    /// The same for a form in variables.
    fn if_on(&mut self, switch: Id, form: &Form) -> Result<()> {
        self.when(single(switch), self.on_columns(form), self.algebra.range(form).high)
    }

    /// Two binary columns that add up to 1, of which the second starts as `start`.
    fn either(&mut self, start: bool) -> Result<Id> {
        let [no, yes] = [!start, start].map(|start| self.programme.binary(None, start));
        self.programme.row(None, linear(-1.0, [(no, 1.0), (yes, 1.0)]), Exactly)?;
        Ok(no)
    }

    fn variable(&mut self, at: usize, pressure: Pressure) -> Result<Id> {
        let algebra = self.algebra;
        let (meaning, start) = (&algebra.variables[at].meaning, algebra.starts[at]);
        let name = match meaning {
            Meaning::Part { case, of } => {
                let choices = case.iter().map(|(choice, _)| (*choice, algebra.levels(*choice))).collect();
                let place = case
                    .iter()
                    .fold(0, |place, (own, level)| place * algebra.levels(*own) + usize::from(*level));
                return Ok(self.family(choices, *of)? + place as Id);
            }
            Meaning::Test { form, gap } => {
                let no = self.either(start == 1.0)?;
                self.if_on(no, &Form::number(*gap).plus(-1.0, form))?;
                self.if_on(no + 1, form)?;
                if *gap == 0.0 {
                    self.warn_of_ties();
                }
                return Ok(no);
            }
            Meaning::Sum { name, .. } => name.as_deref(),
            _ => None,
        };
        let is_integer = matches!(meaning, Meaning::Floor(_));
        let column = self.programme.column(name, loosened(algebra.ranges[at]), is_integer, start);
        let own = single(column);
        match meaning {
            Meaning::Sum { form, .. } => {
                self.programme.row(None, self.on_columns(form).plus(-1.0, &own), Exactly)?
            }
            Meaning::Tail { exact, .. } if pressure.up => {
                self.programme.row(None, self.on_columns(exact).plus(-1.0, &own), Exactly)?
            }
            Meaning::Max(x, y) => self.max(&own, [x, y], pressure)?,
            Meaning::Floor(form) => {
                let rest = self.on_columns(form).plus(-1.0, &own);
                self.programme.row(None, rest.plus(1.0, &Form::number(-1.0)), AtMost)?;
                self.programme.row(None, rest, AtLeast)?;
                self.warn_of_ties();
            }
            Meaning::Curve(curve) => {
                let curve = curve.map(|form| self.on_columns(form));
                self.programme.curved_row(None, own.scaled(-1.0), Some(curve), Exactly)?;
            }
            Meaning::Quantile { level, values } => self.quantile(&own, *level, values, pressure)?,
            Meaning::Tail { level, values, .. } => self.tail(&own, *level, values)?,
            Meaning::Decision(_) | Meaning::Part { .. } | Meaning::Test { .. } => {}
        }
        Ok(column)
    }

    /// A column for each case of `choices`: its share of 1, or of the variable `of`.
    fn family(&mut self, choices: Choices, of: Option<Id>) -> Result<Id> {
        if let ([(choice, _)], None) = (&choices[..], of) {
            return Ok(self.columns[*choice as usize]);
        }
        let key = (choices, of);
        if let Some(known) = self.families.get(&key) {
            return Ok(*known);
        }
        let first = match of {
            None => self.combinations(&key.0)?,
            Some(of) => {
                let switches = self.family(key.0.clone(), None)?;
                self.parts(of, switches, key.0.iter().map(|own| own.1).product())?
            }
        };
        self.families.insert(key, first);
        Ok(first)
    }

    /// The cases with one level of a choice add up to that level's column, which leaves only the true case above 0.
    fn combinations(&mut self, choices: &Choices) -> Result<Id> {
        let (first, cases) = (self.programme.columns.len() as Id, cases(choices));
        let mut sums: FxHashMap<Id, Vec<(Id, f64)>> = FxHashMap::default();
        for case in &cases {
            let levels = case.iter().map(|(choice, level)| self.columns[*choice as usize] + Id::from(*level));
            let start = levels.clone().map(|level| self.programme.columns[level as usize].start).product();
            let column = self.programme.column(None, Interval::new(0.0, 1.0), false, start);
            levels.for_each(|level| sums.entry(level).or_default().push((column, 1.0)));
        }
        for level in
            choices.iter().flat_map(|(choice, levels)| (self.columns[*choice as usize]..).take(*levels))
        {
            let sum = sums.remove(&level).into_iter().flatten().chain([(level, -1.0)]);
            self.programme.row(None, linear(0.0, sum), Exactly)?;
        }
        Ok(first)
    }

    /// Splits a variable among `count` cases, whose columns run from `switches`.
    fn parts(&mut self, of: Id, switches: Id, count: usize) -> Result<Id> {
        let (first, whole) = (self.programme.columns.len() as Id, self.columns[of as usize]);
        let (range, start) = (self.programme.columns[whole as usize].range, self.algebra.starts[of as usize]);
        for switch in (switches..).take(count) {
            let start = start * self.programme.columns[switch as usize].start;
            let part = self.programme.column(None, range.hull(Interval::ZERO), false, start);
            if !self.is_linear {
                let product = Curve::Binary(Binary::Multiply, single(switch), single(whole));
                self.programme.curved_row(None, linear(0.0, [(part, -1.0)]), Some(product), Exactly)?;
                continue;
            }
            let range = loosened(range);
            for (bound, sense) in
                [(range.low, AtLeast), (range.high, AtMost)].into_iter().filter(|own| own.0 != 0.0)
            {
                self.programme.row(None, linear(0.0, [(part, 1.0), (switch, -self.bound(bound)?)]), sense)?;
            }
        }
        let sum = (first..).take(count).map(|part| (part, 1.0)).chain([(whole, -1.0)]);
        self.programme.row(None, linear(0.0, sum), Exactly)?;
        Ok(first)
    }

    fn max(&mut self, own: &Form, operands: [&Form; 2], pressure: Pressure) -> Result<()> {
        let (lead, [x, y]) =
            (operands[0].plus(-1.0, operands[1]), operands.map(|form| self.on_columns(form)));
        if pressure.up && !self.is_linear {
            // Every reader of .nl knows `abs`, and not every one `max`.
            let size = Curve::Unary(Unary::Abs, self.on_columns(&lead));
            return self.programme.curved_row(None, x.plus(1.0, &y).plus(-2.0, own), Some(size), Exactly);
        }
        for side in [&x, &y] {
            self.programme.row(None, own.plus(-1.0, side), AtLeast)?;
        }
        if pressure.up {
            let is_first = single(self.programme.binary(None, lead.value(&self.algebra.starts) >= 0.0));
            let lead = self.algebra.range(&lead);
            self.when(Form::number(1.0).plus(-1.0, &is_first), own.plus(-1.0, &y), lead.high)?;
            self.when(is_first, own.plus(-1.0, &x), -lead.low)?;
        }
        Ok(())
    }

    /// Draws with the level's weight lie at or below a quantile, and those under it have less than that.
    fn quantile(&mut self, own: &Form, level: f64, values: &[Form], pressure: Pressure) -> Result<()> {
        let (count, width) =
            (values.len() as f64, self.algebra.spanning(values).width() + 2.0 * SMALLEST_BOUND);
        let is_even = self.weights.iter().all(|weight| *weight == self.weights[0]);
        let (reached, under) = match ((level - WEIGHT_TOLERANCE) * count).ceil() {
            rank if is_even => (rank / count, (rank - 1.0) / count),
            _ => (level, (level - WEIGHT_MARGIN).max(0.0)),
        };
        if pressure.up && !is_even {
            self.warn(&format!("may be too low where the weights of some draws add up to within {WEIGHT_MARGIN:e} under its level"));
        }
        let sides = [(pressure.down, 1.0, reached), (pressure.up, -1.0, 1.0 - under)];
        for (_, sign, least) in sides.into_iter().filter(|side| side.0) {
            let mut weight = Vec::new();
            for (draw, value) in values.iter().enumerate() {
                let excess = self.on_columns(value).plus(-1.0, own).scaled(sign);
                let start = sign * (value.value(&self.algebra.starts) - self.programme.start(own));
                let is_within = self.programme.binary(None, start <= 0.0);
                self.when(single(is_within), excess, width)?;
                weight.push((is_within, count * self.weights[draw]));
            }
            self.programme.row(None, linear(-count * least, weight), AtLeast)?;
        }
        Ok(())
    }

    /// The mean of the tail is the least, over all thresholds, of the threshold plus the scaled mean excess.
    fn tail(&mut self, own: &Form, level: f64, values: &[Form]) -> Result<()> {
        let starts: Vec<f64> = values.iter().map(|value| value.value(&self.algebra.starts)).collect();
        let start = quantiles(&starts, &self.weights, &[level])[0];
        let threshold = self.programme.column(None, loosened(self.algebra.spanning(values)), false, start);
        let mut sum = vec![(threshold, 1.0)];
        for (draw, value) in values.iter().enumerate() {
            let range = Interval::new(0.0, f64::INFINITY);
            let excess = self.programme.column(None, range, false, (starts[draw] - start).max(0.0));
            let form = linear(0.0, [(threshold, 1.0), (excess, 1.0)]).plus(-1.0, &self.on_columns(value));
            self.programme.row(None, form, AtLeast)?;
            sum.push((excess, self.weights[draw] / (1.0 - level)));
        }
        self.programme.row(None, linear(0.0, sum).plus(-1.0, own), AtMost)
    }
}
