//! Expressions to graph nodes: operators, comparisons with labels, and indexing.

use std::sync::Arc;

use super::Compiler;
use super::names::Kind;
use crate::error::{Error, Result, Span};
use crate::model::arithmetic::{Binary, Unary};
use crate::model::array::{Array, Axis};
use crate::model::graph::{MAX_GRAPH_DEPTH, NodeId, Op, too_deep};
use crate::scenario::document::{Item, Value};
use crate::scenario::expression::{Argument, Expression, Infix, Term, parse};

/// The text that an expression was parsed from.
#[derive(Clone, Copy)]
pub(super) struct Site<'s> {
    pub text: &'s str,
    pub span: &'s Span,
    /// Whether results of the whole run are wanted here, not values of one step.
    pub whole_run: bool,
}

impl Site<'_> {
    pub fn of(&self, expression: &Expression) -> Span {
        self.span.inside(self.text, expression.range.clone())
    }

    pub fn quote(&self, expression: &Expression) -> &str {
        &self.text[expression.range.clone()]
    }
}

impl Compiler<'_> {
    /// A number, a flag or an expression.
    pub(super) fn value(&mut self, item: &Item) -> Result<NodeId> {
        self.value_in(item, false)
    }

    pub(super) fn value_in(&mut self, item: &Item, whole_run: bool) -> Result<NodeId> {
        let node = self.possibly_sparse(item, whole_run)?;
        self.graph.make_dense(node).map_err(|error| error.at(&item.span)).map(|()| node)
    }

    /// A value for use in other expressions. Its elements cannot be read if it is a sparse matrix.
    pub(super) fn possibly_sparse(&mut self, item: &Item, whole_run: bool) -> Result<NodeId> {
        match &item.value {
            Value::Number(number) => self.graph.number(*number),
            Value::Flag(flag) => self.graph.number(f64::from(*flag)),
            Value::Text(_) | Value::Date(_) if item.date().is_some() => {
                Err(item.span.error("expected a number, but this is a date"))
            }
            Value::Text(text) => {
                self.expression(&parse(text, &item.span)?, Site { text, span: &item.span, whole_run })
            }
            _ => Err(item
                .span
                .error("expected a number or an expression")
                .hint("a list of values needs an entry under [parameters] that says what it is `over`")),
        }
    }

    /// The value of an expression of parameters alone.
    pub(super) fn constant(&self, node: NodeId, span: &Span) -> Result<&Array> {
        let array = self.graph.constant(node).ok_or_else(|| match self.graph[node].needs {
            needs if needs.is_fixed() => span
                .error("this cannot depend on an uncertain parameter")
                .hint("remove that parameter's prior, or its column from the draws"),
            _ => span.error("this must depend only on parameters that do not change over time"),
        })?;
        self.finite(node, array, span).map(|()| array)
    }

    /// As [`Self::constant`], where parameters may be uncertain: the value at the scenario's own.
    pub(super) fn fixed(&self, node: NodeId, span: &Span) -> Result<Arc<Array>> {
        if !self.graph[node].needs.is_fixed() {
            self.constant(node, span)?;
        }
        let array = self.graph.data_at(node, 0, &mut Default::default());
        self.finite(node, &array, span).map(|()| array)
    }

    fn finite(&self, node: NodeId, array: &Array, span: &Span) -> Result<()> {
        let Some(value) = array.values.iter().find(|value| !value.is_finite()) else { return Ok(()) };
        let dated = self.graph[node].span.as_ref().and_then(|own| self.graph.dated(&self.dimensions, own));
        Err(dated.unwrap_or_else(|| {
            span.error(format!("this comes to {value}"))
                .hint("look for a division by zero or a blank parameter")
        }))
    }

    pub(super) fn scalar(&self, node: NodeId, span: &Span) -> Result<f64> {
        match self.constant(node, span)? {
            array if array.shape.is_scalar() => Ok(array.values[0]),
            array => Err(span.error(format!(
                "expected one number, but this has one for each {}",
                self.describe(&array.shape)
            ))),
        }
    }

    pub(super) fn number(&mut self, item: &Item) -> Result<f64> {
        if let Value::Number(number) = item.value {
            return Ok(number);
        }
        let node = self.value(item)?;
        self.scalar(node, &item.span)
    }

    pub(super) fn count(&mut self, item: &Item, allowed: std::ops::RangeInclusive<usize>) -> Result<usize> {
        let count = whole_number(self.number(item)?, &item.span)?;
        if !allowed.contains(&count) {
            return Err(item.span.error(format!(
                "this is {count}, but must be from {} to {}",
                allowed.start(),
                allowed.end()
            )));
        }
        Ok(count)
    }

    pub(super) fn expression(&mut self, expression: &Expression, site: Site) -> Result<NodeId> {
        self.depth += 1;
        let node = if self.depth > MAX_GRAPH_DEPTH { Err(too_deep()) } else { self.term(expression, site) };
        let node = node.map_err(|error| error.at(&site.of(expression)))?;
        self.depth -= 1;
        self.graph.locate(node, || site.of(expression));
        Ok(node)
    }

    fn term(&mut self, expression: &Expression, site: Site) -> Result<NodeId> {
        match &expression.term {
            Term::Number(number) => self.graph.number(*number),
            Term::Name(name) => self.name(name, &site.of(expression), site.whole_run),
            Term::Label(_) => Err(Error::input("a label is not a number")
                .hint("use it as in `x['label']` or `lever == 'label'`")),
            Term::Negate(x) => {
                self.expression(x, site).and_then(|x| self.graph.add(Op::Unary(Unary::Negate, x)))
            }
            Term::Not(x) => self.expression(x, site).and_then(|x| self.not(x)),
            Term::Call(function, arguments) => self.call(function, arguments, expression, site),
            Term::Index(array, indices) => {
                self.expression(array, site).and_then(|array| self.index(array, indices, site))
            }
            Term::Infix(infix, left, right) => {
                let labelled = matches!(infix, Infix::Equal | Infix::NotEqual)
                    .then(|| self.compare_labels(left, right, site));
                let (x, y) = match labelled.transpose()?.flatten() {
                    Some(positions) => positions,
                    None => (self.expression(left, site)?, self.expression(right, site)?),
                };
                self.infix(*infix, x, y)
            }
        }
    }

    pub(super) fn not(&mut self, x: NodeId) -> Result<NodeId> {
        let zero = self.graph.number(0.0)?;
        self.graph.binary(Binary::Equal, x, zero)
    }

    fn infix(&mut self, infix: Infix, x: NodeId, y: NodeId) -> Result<NodeId> {
        let op = match infix {
            Infix::Add => Op::Binary(Binary::Add, x, y),
            Infix::Subtract => Op::Binary(Binary::Subtract, x, y),
            Infix::Multiply => Op::Binary(Binary::Multiply, x, y),
            Infix::Divide => Op::Binary(Binary::Divide, x, y),
            Infix::Power if self.graph[y].op == Op::Number(2f64.to_bits()) => {
                Op::Binary(Binary::Multiply, x, x)
            }
            Infix::Power => Op::Binary(Binary::Power, x, y),
            Infix::Less => Op::Binary(Binary::Less, x, y),
            Infix::Greater => Op::Binary(Binary::Less, y, x),
            Infix::LessOrEqual => Op::Binary(Binary::LessOrEqual, x, y),
            Infix::GreaterOrEqual => Op::Binary(Binary::LessOrEqual, y, x),
            Infix::Equal => Op::Binary(Binary::Equal, x, y),
            Infix::NotEqual => {
                return self.graph.binary(Binary::Equal, x, y).and_then(|equal| self.not(equal));
            }
            // As a choice, so that `x > 0 and y / x > 1` never reads the division by zero.
            Infix::And | Infix::Or => {
                let second = self.not(y).and_then(|untrue| self.not(untrue))?;
                if infix == Infix::And {
                    Op::Select(x, second, self.graph.number(0.0)?)
                } else {
                    Op::Select(x, self.graph.number(1.0)?, second)
                }
            }
            Infix::MatrixProduct => return self.matrix_product(x, y),
        };
        self.graph.add(op)
    }

    fn matrix_product(&mut self, matrix: NodeId, x: NodeId) -> Result<NodeId> {
        let (left, right) = (&self.graph[matrix].shape, &self.graph[x].shape);
        if !right.doubled().is_empty() {
            return Err(Error::input("the right side of `@` cannot be a matrix")
                .hint("for `x @ M`, write `transpose(M) @ x`"));
        }
        let shared: Vec<Axis> = left.axes().filter(|axis| right.has(*axis)).collect();
        match (&left.doubled()[..], &shared[..]) {
            ([dimension], _) => self.graph.add(Op::MatrixProduct(matrix, x, *dimension)),
            ([], [axis]) => self
                .graph
                .binary(Binary::Multiply, matrix, x)
                .and_then(|terms| self.graph.add(Op::Reduce(Binary::Add, terms, *axis))),
            _ => {
                let error = Error::input("`@` cannot tell which dimension to sum over");
                self.doubt(x, error.hint("put a matrix on its left, or write `sum(a * b, dimension)`"))?;
                self.graph.number(1.0)
            }
        }
    }

    /// Fails with `error`, unless `node` may yet gain the dimension that it lacks.
    pub(super) fn doubt(&mut self, node: NodeId, error: Error) -> Result<()> {
        if !self.graph[node].needs.plan {
            return Err(error);
        }
        let span = self.graph[node].span.clone().unwrap_or_else(|| self.document.span.clone());
        self.doubt.get_or_insert(error.at(&span));
        Ok(())
    }

    /// The position of the lever that `expression` names, if it names one.
    pub(super) fn lever_named(&self, expression: &Expression) -> Option<(usize, &Item)> {
        let Term::Name(name) = &expression.term else { return None };
        self.declarations.get(name.as_str()).filter(|d| d.kind == Kind::Lever).map(|d| (d.position, d.item))
    }

    /// The dimension that `expression` names, unless a value has that name.
    pub(super) fn bare_dimension(&self, expression: &Expression) -> Option<usize> {
        let Term::Name(name) = &expression.term else { return None };
        self.dimension_named(name).filter(|_| !self.declarations.contains_key(name.as_str()))
    }

    /// A lever or a dimension as positions, with the dimension that they are positions in.
    fn positions(&mut self, expression: &Expression) -> Result<Option<(NodeId, usize)>> {
        if let Some((lever, item)) = self.lever_named(expression) {
            let (choose, over) = self.lever_dimensions(item)?;
            return Ok(Some((self.graph.add_shaped(Op::Level(lever), over)?, choose)));
        }
        let Some(dimension) = self.bare_dimension(expression) else { return Ok(None) };
        let positions = Array::from_fn(self.shape([Axis::rows(dimension)]), |position| position as f64);
        Ok(Some((self.graph.given(positions)?, dimension)))
    }

    fn compare_labels(
        &mut self,
        left: &Expression,
        right: &Expression,
        site: Site,
    ) -> Result<Option<(NodeId, NodeId)>> {
        let ((node, dimension), other) = match (self.positions(left)?, self.positions(right)?) {
            (Some((x, first)), Some((y, second))) if first == second => return Ok(Some((x, y))),
            (Some(positions), _) => (positions, right),
            (_, Some(positions)) => (positions, left),
            (None, None) => return Ok(None),
        };
        let labels = &self.dimensions[dimension];
        let position = match &other.term {
            Term::Label(label) => labels.require(label),
            _ => Err(Error::input(format!(
                "expected a label of `{}` in quotes, such as '{}'",
                labels.name, labels.labels[0]
            ))),
        };
        let position = position.map_err(|error| error.at(&site.of(other)))?;
        Ok(Some((node, self.graph.number(position as f64)?)))
    }

    fn index(&mut self, mut array: NodeId, indices: &[Argument], site: Site) -> Result<NodeId> {
        if indices.is_empty() {
            return Err(Error::input("there is nothing between the brackets"));
        }
        for Argument { name, value } in indices {
            let at = |error: Error| error.at(&site.of(value));
            let shape = self.graph[array].shape.clone();
            if let Term::Label(label) = &value.term {
                let candidates = shape
                    .axes()
                    .filter(|axis| !axis.columns)
                    .map(|axis| (axis, &self.dimensions[axis.dimension]));
                let candidates: Vec<_> =
                    candidates.filter(|(_, d)| name.as_ref().is_none_or(|name| *name == d.name)).collect();
                let matches: Vec<_> =
                    candidates.iter().filter_map(|(axis, d)| Some((*axis, d.position(label)?))).collect();
                match matches[..] {
                    [(axis, position)] => array = self.graph.add(Op::Slice(array, axis, position))?,
                    [] => {
                        let error = Error::input(format!("`{label}` is not a label of this array"));
                        self.doubt(
                            array,
                            at(error.suggest(label, candidates.iter().flat_map(|(_, d)| &d.labels))),
                        )?;
                    }
                    [(axis, _), ..] => {
                        let hint = format!(
                            "say which, as in `x[{} = '{label}']`",
                            self.dimensions[axis.dimension].name
                        );
                        return Err(at(Error::input(format!(
                            "`{label}` is a label of several of this array's dimensions"
                        ))
                        .hint(hint)));
                    }
                }
            } else if let Some((levels, dimension)) =
                self.lever_named(value).is_some().then(|| self.positions(value)).transpose()?.flatten()
            {
                let axis = Axis::rows(dimension);
                if shape.has(axis) && !shape.has(Axis::columns(dimension)) {
                    array = self.graph.add(Op::Pick(array, axis, levels))?;
                } else {
                    let dimension = &self.dimensions[dimension].name;
                    let error = Error::input(format!(
                        "this lever picks a `{dimension}`, but the array does not have one value for each"
                    ));
                    let hint = format!("declare the array with `over = \"{dimension}\"`");
                    self.doubt(array, at(error.hint(hint)))?;
                }
            } else {
                let error = Error::input("expected a lever, or a label in quotes");
                let levers =
                    self.declarations.values().filter(|d| d.kind == Kind::Lever).map(|d| d.name.to_owned());
                return Err(at(
                    error.suggest(site.quote(value), levers.chain([format!("'{}'", site.quote(value))]))
                ));
            }
        }
        Ok(array)
    }
}

pub(super) fn whole_number(value: f64, span: &Span) -> Result<usize> {
    if value < 0.0 || (value - value.round()).abs() > 1e-9 {
        return Err(span
            .error(format!("this is {value}, but must be a whole number, 0 or more"))
            .hint("round an expression with floor or ceil"));
    }
    Ok(value.round() as usize)
}
