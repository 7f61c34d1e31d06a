//! The functions of the expression language.

use super::Compiler;
use super::terms::Site;
use crate::error::{Error, Result};
use crate::input::date;
use crate::model::Stepping;
use crate::model::arithmetic::{Binary, Unary};
use crate::model::array::Axis;
use crate::model::calendar::{End, Steps};
use crate::model::graph::{NodeId, Op};
use crate::model::risk::Risk;
use crate::scenario::expression::{Argument, Expression, Term};

/// Each function with the way it is called.
const USAGE: [(&str, &str); 26] = [
    ("abs", "abs(x)"),
    ("exp", "exp(x)"),
    ("log", "log(x)"),
    ("sqrt", "sqrt(x)"),
    ("floor", "floor(x)"),
    ("ceil", "ceil(x)"),
    ("if", "if(condition, a, b)"),
    ("min", "min(a, b, ...) or min(x, dimension)"),
    ("max", "max(a, b, ...) or max(x, dimension)"),
    ("sum", "sum(x) or sum(x, dimension)"),
    ("prod", "prod(x) or prod(x, dimension)"),
    ("transpose", "transpose(matrix)"),
    ("gini", "gini(x) or gini(x, weights), with `per = population` if wanted"),
    ("lag", "lag(x, value_in_step_1)"),
    ("changed", "changed(lever)"),
    ("reproduction_number", "reproduction_number(), with 'effective' or a dimension if wanted"),
    ("mean", "mean(x)"),
    ("quantile", "quantile(x, 0.95)"),
    ("cvar", "cvar(x, 0.95)"),
    ("probability", "probability(x > limit)"),
    ("at_end", "at_end(x)"),
    ("step_mean", "step_mean(x)"),
    ("total", "total(x) or total(x, from = 1, to = 8)"),
    ("peak", "peak(x) or peak(x, from = 1, to = 8)"),
    ("final", "final(x) or final(x, to = 8)"),
    ("initial", "initial(x) or initial(x, from = 8)"),
];

impl Compiler<'_> {
    pub(super) fn call(
        &mut self,
        function: &str,
        arguments: &[Argument],
        call: &Expression,
        site: Site,
    ) -> Result<NodeId> {
        let Some((_, usage)) = USAGE.iter().find(|(name, _)| *name == function) else {
            let name = site.span.inside(site.text, call.range.start..call.range.start + function.len());
            return Err(name
                .error(format!("unknown function `{function}`"))
                .suggest(function, USAGE.map(|(name, _)| name)));
        };
        let misused = || {
            Error::input(format!("`{function}` does not take these arguments")).hint(format!("write {usage}"))
        };
        if let ("total" | "peak" | "final" | "initial", [Argument { name: None, value }, range @ ..]) =
            (function, arguments)
        {
            let ends: &[&str] = match function {
                "final" => &["to"],
                "initial" => &["from"],
                _ => &["from", "to"],
            };
            let steps = self.range(range, ends, site)?.ok_or_else(misused)?;
            let x = self.counting(function == "total", |own| {
                own.expression(value, Site { whole_run: false, ..site })
            })?;
            if function == "total" {
                self.doubt_total(x, site.text.get(value.range.clone()).unwrap_or_default());
            }
            let has_end = range.len() > 1 || range.iter().any(|end| end.name.as_deref() == Some("to"));
            if function == "initial"
                && site.whole_run
                && self.knowledge.restarts
                && self.graph[x].needs.instant
            {
                return self.graph.add(Op::Total(x, Steps::only(steps.first)));
            }
            return self.aggregate(function, x, steps, has_end);
        }
        if function == "gini" {
            return self.gini(arguments, site)?.ok_or_else(misused);
        }
        if arguments.iter().any(|argument| argument.name.is_some()) {
            return Err(misused());
        }
        let arguments: Vec<&Expression> = arguments.iter().map(|argument| &argument.value).collect();
        let extreme = if function == "min" { Binary::Min } else { Binary::Max };
        match (function, &arguments[..]) {
            ("sum", [x, over @ ..]) => self.reduce(Binary::Add, x, over, site),
            ("prod", [x, over @ ..]) => self.reduce(Binary::Multiply, x, over, site),
            ("min" | "max", [x, over @ ..])
                if over.iter().all(|name| self.bare_dimension(name).is_some()) =>
            {
                self.reduce(extreme, x, over, site)
            }
            ("min" | "max", [first, rest @ ..]) => {
                rest.iter().try_fold(self.expression(first, site)?, |so_far, next| {
                    self.expression(next, site).and_then(|next| self.graph.binary(extreme, so_far, next))
                })
            }
            ("if", [condition, yes, no]) => {
                let op = Op::Select(
                    self.expression(condition, site)?,
                    self.expression(yes, site)?,
                    self.expression(no, site)?,
                );
                self.graph.add(op)
            }
            ("reproduction_number", _) => self.reproduction_number(&arguments, site),
            ("mean", [x]) => self.risk(Risk::Mean, x, site),
            ("probability", [x]) => self.risk(Risk::Probability, x, site),
            ("quantile" | "cvar", [x, level]) => {
                let span = site.of(level);
                let level = self.expression(level, site).and_then(|level| self.scalar(level, &span))?;
                if !(0.0..=1.0).contains(&level) {
                    return Err(span
                        .error(format!("the level is {level}, but must be from 0 to 1"))
                        .hint("95% is written 0.95"));
                }
                let kind = if function == "cvar" && level < 1.0 { Risk::Cvar } else { Risk::Quantile };
                self.risk(kind(level.to_bits()), x, site)
            }
            ("lag", [x, first]) => self.counting(false, |own| own.lag(x, first, site)),
            ("changed", [lever]) => {
                let (lever, item) = self.lever_named(lever).ok_or_else(misused)?;
                let (_, over) = self.lever_dimensions(item)?;
                let (now, before) = (
                    self.graph.add_shaped(Op::Level(lever), over.clone())?,
                    self.graph.add_shaped(Op::Previous(lever), over)?,
                );
                self.graph.binary(Binary::Equal, now, before).and_then(|same| self.not(same))
            }
            (_, [x]) => {
                let counts = function == "step_mean" || (self.counts && function != "at_end");
                let x = self.counting(counts, |own| own.expression(x, site))?;
                let op = match (function, &self.graph[x].shape.doubled()[..]) {
                    ("abs", _) => Op::Unary(Unary::Abs, x),
                    ("exp", _) => Op::Unary(Unary::Exp, x),
                    ("log", _) => Op::Unary(Unary::Log, x),
                    ("sqrt", _) => Op::Unary(Unary::Sqrt, x),
                    ("floor", _) => Op::Unary(Unary::Floor, x),
                    ("ceil", _) => Op::Unary(Unary::Ceil, x),
                    ("at_end", _) => Op::AtEnd(x),
                    ("step_mean", _) => Op::StepMean(x),
                    ("transpose", [dimension]) => Op::Transpose(x, *dimension),
                    _ => return Err(misused()),
                };
                self.graph.add(op)
            }
            _ => Err(misused()),
        }
    }

    fn risk(&mut self, risk: Risk, x: &Expression, site: Site) -> Result<NodeId> {
        let mut x = self.expression(x, Site { whole_run: true, ..site })?;
        let is_truth =
            matches!(self.graph[x].op, Op::Binary(Binary::Less | Binary::LessOrEqual | Binary::Equal, ..));
        if risk == Risk::Probability && !is_truth {
            x = self.not(x).and_then(|untrue| self.not(untrue))?;
        }
        self.graph.add(Op::Risk(risk, x))
    }

    fn reduce(&mut self, op: Binary, x: &Expression, over: &[&Expression], site: Site) -> Result<NodeId> {
        let mut node = self.expression(x, site)?;
        let named = |expression: &&Expression| {
            let name = site.quote(expression).trim_matches(['"', '\'']);
            self.dimension_named(name).map(Axis::rows).ok_or_else(|| {
                let error = site.of(expression).error(format!("there is no dimension `{name}`"));
                if name == "time" {
                    error.hint("add over time with `total(x)`")
                } else {
                    error.suggest(name, self.dimensions.iter().map(|d| &d.name))
                }
            })
        };
        let axes: Vec<Axis> = if over.is_empty() {
            self.graph[node].shape.axes().collect()
        } else {
            over.iter().map(named).collect::<Result<_>>()?
        };
        for axis in axes {
            let (shape, name) = (&self.graph[node].shape, &self.dimensions[axis.dimension].name);
            if shape.has(Axis::columns(axis.dimension)) {
                return Err(Error::input(format!(
                    "this matrix has `{name}` twice, so it is unclear which to reduce"
                ))
                .hint("use `@`: `M @ 1` adds up each row, and `transpose(M) @ 1` each column"));
            }
            if shape.has(axis) {
                node = self.graph.add(Op::Reduce(op, node, axis))?;
            } else {
                let error = site.of(x).error(format!("this does not vary over `{name}`"));
                self.doubt(
                    node,
                    error.hint(format!(
                        "leave the reduction out, or multiply by a parameter that is over `{name}`"
                    )),
                )?;
            }
        }
        Ok(node)
    }

    /// The steps that `from` and `to` give, by name or in the order of `ends`. `None` if they are misused.
    fn range(&mut self, arguments: &[Argument], ends: &[&str], site: Site) -> Result<Option<Steps>> {
        let calendar = self.calendar()?;
        let mut steps = calendar.all();
        let mut given = Vec::new();
        for (at, Argument { name, value }) in arguments.iter().enumerate() {
            let Some(name) = name
                .as_deref()
                .or(ends.get(at).copied())
                .filter(|name| ends.contains(name) && !given.contains(name))
            else {
                return Ok(None);
            };
            given.push(name);
            let (end, slot) =
                if name == "from" { (End::First, &mut steps.first) } else { (End::Last, &mut steps.last) };
            let span = site.of(value);
            let step = match &value.term {
                Term::Label(text) => date::year_first(text)
                    .ok_or_else(|| Error::input("expected a date such as '2020-03-01'"))
                    .and_then(|date| calendar.step_of_date(date, end)),
                _ => self
                    .expression(value, site)
                    .and_then(|node| calendar.step_of_number(self.scalar(node, &span)?)),
            };
            *slot = step.map_err(|error| error.at(&span))?;
        }
        if steps.first > steps.last {
            return Err(Error::input(format!(
                "the range runs backwards, from step {} to step {}",
                steps.first + 1,
                steps.last + 1
            )));
        }
        Ok(Some(steps))
    }

    fn aggregate(&mut self, function: &str, x: NodeId, steps: Steps, has_end: bool) -> Result<NodeId> {
        let needs = self.graph[x].needs;
        match function {
            "total" => self.over_step(x).and_then(|x| self.graph.add(Op::Total(x, steps))),
            "final" => self
                .graph
                .add(Op::AtEnd(x))
                .and_then(|x| self.graph.add(Op::Total(x, Steps::only(steps.last)))),
            "initial" if steps.first == 0 && !needs.whole_step && !needs.run => self.at_start(x),
            "initial" => self.graph.add(Op::Total(x, Steps::only(steps.first))),
            _ => {
                let at_starts = self.graph.add(Op::Peak(x, steps))?;
                if has_end || needs.lever || needs.flow || needs.whole_step {
                    return Ok(at_starts);
                }
                let at_last = self.aggregate("final", x, steps, false)?;
                self.graph.binary(Binary::Max, at_starts, at_last)
            }
        }
    }

    /// What `x` adds up to in one step.
    fn over_step(&mut self, x: NodeId) -> Result<NodeId> {
        if self.stepping == Stepping::Difference { Ok(x) } else { self.graph.add(Op::Integral(x)) }
    }
}
