//! Compartments, flows and lags: how the state starts and how it changes.

use rustc_hash::FxHashMap;

use super::Compiler;
use super::names::{self, Declaration, Kind};
use super::terms::Site;
use crate::error::{Error, Result, Span};
use crate::model::arithmetic::Binary;
use crate::model::array::{Axis, Shape};
use crate::model::calendar::Steps;
use crate::model::graph::{MAX_GRAPH_DEPTH, NodeId, Op, too_deep};
use crate::model::{State, Stepping};
use crate::scenario::document::{Item, Value};
use crate::scenario::expression::Expression;

pub(super) struct Lag {
    /// Compiled after everything else, so that a definition may depend on its own past.
    remembered: Item,
    first: NodeId,
}

#[derive(Clone)]
pub(super) struct Flow {
    pub amount: NodeId,
    /// As it is written, which is as a `rate` if it is per person.
    pub size: NodeId,
    pub is_per_person: bool,
    pub along: Option<usize>,
    pub from: Option<usize>,
    pub to: Option<usize>,
    pub is_infection: bool,
    /// Each compartment that the flow touches, how, and by how much.
    pub changes: Vec<(usize, Binary, NodeId)>,
}

impl<'a> Compiler<'a> {
    fn widen(&mut self, state: usize, shape: &Shape) -> Result<()> {
        if !shape.doubled().is_empty() {
            return Err(
                Error::input("a compartment or a lag cannot be a matrix").hint("apply the matrix with `@`")
            );
        }
        let wider = self.shapes[state].union(shape);
        self.widened |= wider != self.shapes[state];
        self.shapes[state] = wider;
        Ok(())
    }

    pub(super) fn compartment_named(&self, item: &Item) -> Result<usize> {
        let name = item.text()?;
        let compartments = || self.declarations.values().filter(|d| d.kind == Kind::Compartment);
        let found = self.declarations.get(name).filter(|d| d.kind == Kind::Compartment);
        found.map(|d| d.position).ok_or_else(|| {
            item.span
                .error(format!("there is no compartment `{name}`"))
                .suggest(name, compartments().map(|d| d.name))
        })
    }

    pub(super) fn initial_value(&mut self, state: usize, item: &Item) -> Result<NodeId> {
        let written = item.short_or("initial", &["next", "over", "title", "unit"])?;
        let node = self.value(written).and_then(|node| self.at_start(node))?;
        let initial = self.fixed(node, &written.span)?;
        if let Some(negative) = initial.values.iter().find(|value| **value < 0.0) {
            return Err(written
                .span
                .error(format!("a compartment cannot start below zero, as this does: {negative}")));
        }
        let shape = initial.shape.union(&self.over(item)?);
        self.widen(state, &shape)?;
        self.graph.broadcast(node, &self.shapes[state])
    }

    pub(super) fn initial_of(&mut self, state: usize) -> Result<NodeId> {
        let compartments = self.document.get("compartments").map(Item::entries).transpose()?;
        match compartments.and_then(|entries| entries.get_index(state)) {
            Some((name, item)) => {
                self.resolve(Declaration { kind: Kind::Initial, name, position: state, item }, &item.span)
            }
            None => self
                .graph
                .broadcast(self.lags[state + self.lags.len() - self.shapes.len()].first, &self.shapes[state]),
        }
    }

    /// `x` at the start of step 1: fixed, unless it needs a lever.
    pub(super) fn at_start(&mut self, x: NodeId) -> Result<NodeId> {
        self.parameter_reads_state |= self.resolving.iter().any(|(kind, _)| *kind == Kind::Parameter);
        let x = self.with_initial_state(x, &mut FxHashMap::default())?;
        if self.graph[x].needs.is_fixed() { Ok(x) } else { self.graph.add(Op::Total(x, Steps::only(0))) }
    }

    fn with_initial_state(&mut self, x: NodeId, seen: &mut FxHashMap<NodeId, NodeId>) -> Result<NodeId> {
        if let Some(known) = seen.get(&x) {
            return Ok(*known);
        }
        // One initial value may lead to another, outside any expression.
        self.depth += 1;
        let node = match self.graph[x].op {
            _ if self.depth > MAX_GRAPH_DEPTH => return Err(too_deep()),
            _ if self.graph[x].needs.is_fixed() => x,
            _ if self.graph[x].needs.is_data() => self.graph.add(Op::Total(x, Steps::only(0)))?,
            Op::Uncertain { .. } | Op::Reproduction(..) => x,
            _ if !self.graph[x].needs.instant && !self.graph[x].needs.is_given() => x,
            Op::State(state)
                if self.stepping == Stepping::Stochastic && state + self.lags.len() < self.shapes.len() =>
            {
                self.initial_of(state).and_then(|people| self.graph.rounded(people))?
            }
            Op::State(state) => self.initial_of(state)?,
            Op::Elapsed => self.graph.number(0.0)?,
            op => {
                let op = op.map(|operand| self.with_initial_state(operand, seen))?;
                let shape = self.graph[x].shape.clone();
                self.graph.add(op).and_then(|node| self.graph.broadcast(node, &shape))?
            }
        };
        self.depth -= 1;
        seen.insert(x, node);
        Ok(node)
    }

    pub(super) fn lag(&mut self, x: &Expression, first: &Expression, site: Site) -> Result<NodeId> {
        let written = [x, first].map(|argument| site.quote(argument).to_owned());
        let first_span = site.of(first);
        let first = self.expression(first, site).and_then(|first| self.at_start(first))?;
        self.graph.make_dense(first)?;
        let shape = self.fixed(first, &first_span)?.shape.clone();
        let remembered = Item::new(Value::Text(site.quote(x).to_owned()), site.of(x));
        let (position, earlier) = self.lags.insert_full(written, Lag { remembered, first });
        if earlier.is_none() {
            self.shapes.push(Shape::default());
        }
        let state = self.shapes.len() - self.lags.len() + position;
        self.widen(state, &shape)?;
        self.graph.add_shaped(Op::State(state), self.shapes[state].clone())
    }

    /// An expression that moves the state, and so cannot look ahead.
    pub(super) fn driver(&mut self, item: &Item) -> Result<NodeId> {
        let node = self.counting(false, |own| own.possibly_sparse(item, false))?;
        let needs = self.graph[node].needs;
        if needs.run || needs.whole_step {
            return Err(item.span.error("the state cannot change by something that is known only after the step").hint(
                "total, peak, final, at_end and step_mean belong in outcomes; keep a running total in a compartment",
            ));
        }
        Ok(node)
    }

    pub(super) fn flow(&mut self, item: &Item) -> Result<Flow> {
        item.allow(&["from", "to", "amount", "rate", "along", "infection", "title", "unit"])?;
        let is_infection = item.flag("infection")?;
        let from = item.get("from").map(|from| self.compartment_named(from)).transpose()?;
        let to = item.get("to").map(|to| self.compartment_named(to)).transpose()?;
        let (written, per_person) = match (item.get("amount"), item.get("rate")) {
            (Some(amount), None) => (amount, false),
            (None, Some(rate)) if from.is_some() => (rate, true),
            (None, Some(rate)) => {
                return Err(rate
                    .key
                    .error("a rate is per person in `from`, and there is no `from`")
                    .hint("use `amount`"));
            }
            _ => {
                let error = item.key.error("a flow needs exactly one of `amount` and `rate`");
                return Err(error.hint("`amount` is people per time unit; `rate` is per person in `from`"));
            }
        };
        let size = self.driver(written)?;
        let along = self.movement(item, size, &written.span)?;
        if along.is_some() && from.is_none() {
            return Err(item.key.error("a flow that moves people along a dimension needs `from`"));
        }
        if along.is_none() && from == to {
            return Err(item
                .key
                .error("this flow leads nowhere")
                .hint("give `from` or `to`, or two different compartments, or `along`"));
        }
        let to = to.or(along.and(from));

        // Both ends take the flow's dimensions, so that nobody is lost or counted twice.
        let mut shape = self
            .shape(self.graph[size].shape.axes().filter(|axis| !axis.columns).chain(along.map(Axis::rows)));
        for end in from.into_iter().chain(to) {
            shape = shape.union(&self.shapes[end]);
        }
        from.into_iter().chain(to).try_for_each(|end| self.widen(end, &shape))?;
        let weight = match from.filter(|_| per_person) {
            Some(from) => self.graph.add_shaped(Op::State(from), shape.clone())?,
            None => self.graph.number(1.0)?,
        };
        let amount = if per_person { self.graph.binary(Binary::Multiply, size, weight)? } else { size };
        let mut amount = self.graph.broadcast(amount, &shape)?;
        self.graph.locate(amount, || written.span.clone());
        let (leaving, arriving) = match along {
            None => (amount, amount),
            Some(dimension) if self.graph[size].shape.doubled().is_empty() => {
                let next = self.next_label(dimension)?;
                let moved = self.moved(next, amount, dimension)?;
                amount = moved.0;
                moved
            }
            Some(dimension) => self.moved(size, weight, dimension)?,
        };
        let changes = to
            .map(|to| (to, Binary::Add, arriving))
            .into_iter()
            .chain(from.map(|from| (from, Binary::Subtract, leaving)));
        Ok(Flow {
            amount: self.graph.add(Op::Flow(amount))?,
            size,
            is_per_person: per_person,
            along,
            from,
            to,
            is_infection,
            changes: changes.collect(),
        })
    }

    /// The dimension that a flow moves people along, if any.
    fn movement(&self, item: &Item, size: NodeId, written: &Span) -> Result<Option<usize>> {
        let along = item.get("along").map(|along| self.dimension(along)).transpose()?;
        match (&self.graph[size].shape.doubled()[..], along) {
            ([], _) => Ok(along),
            ([doubled], Some(along)) if *doubled == along => Ok(Some(along)),
            _ => Err(written.error("this is a matrix, so it gives one value for each pair of labels").hint(
                "for contacts, apply it with `@`; to move people from row to column, name its dimension in `along`",
            )),
        }
    }

    /// The matrix that moves everyone to the next label, and nobody from the last.
    pub(super) fn next_label(&mut self, dimension: usize) -> Result<NodeId> {
        let shape = self.shape([Axis::rows(dimension), Axis::columns(dimension)]);
        let labels = self.dimensions[dimension].labels.len();
        self.graph.sparse(
            &shape,
            dimension,
            (1..labels).map(|next| ((next - 1) * labels + next, 1.0)).collect(),
        )
    }

    /// Those who leave each row, and those who arrive in each column.
    pub(super) fn moved(
        &mut self,
        matrix: NodeId,
        people: NodeId,
        dimension: usize,
    ) -> Result<(NodeId, NodeId)> {
        let one = self.graph.number(1.0)?;
        let row_sums = self.graph.add(Op::MatrixProduct(matrix, one, dimension))?;
        let transposed = self.graph.add(Op::Transpose(matrix, dimension))?;
        Ok((
            self.graph.binary(Binary::Multiply, row_sums, people)?,
            self.graph.add(Op::MatrixProduct(transposed, people, dimension))?,
        ))
    }

    pub(super) fn states(&mut self) -> Result<Vec<State>> {
        let compartments = names::section(self.document, Kind::Compartment)?;
        if compartments.is_empty() {
            return Err(self
                .document
                .span
                .error("the scenario has no compartments")
                .hint("add [compartments], with lines such as `S = 0.99`"));
        }
        let mut changes = vec![Vec::new(); compartments.len()];
        for flow in names::section(self.document, Kind::Flow)? {
            self.taken(flow)?
                .changes
                .into_iter()
                .for_each(|(state, sign, amount)| changes[state].push((sign, amount)));
        }
        let mut states = Vec::new();
        for (compartment, changes) in compartments.into_iter().zip(changes) {
            let initial = self.initial_of(compartment.position)?;
            let update =
                self.update(compartment, changes).map_err(|error| error.at(&compartment.item.span))?;
            self.graph.locate(update, || compartment.item.key.clone());
            states.push(State {
                compartment: Some(compartment.name.to_owned()),
                initial,
                update,
                restart: None,
            });
        }
        // A lag may hold another, which then joins the list.
        while states.len() < self.shapes.len() {
            let state = states.len();
            let remembered = self.lags[state + self.lags.len() - self.shapes.len()].remembered.clone();
            let update = self.driver(&remembered)?;
            let update = self.fitted(state, update).map_err(|error| error.at(&remembered.span))?;
            states.push(State { compartment: None, initial: self.initial_of(state)?, update, restart: None });
        }
        Ok(states)
    }

    fn update(&mut self, compartment: Declaration<'a>, changes: Vec<(Binary, NodeId)>) -> Result<NodeId> {
        let Declaration { name, position, item, .. } = compartment;
        let difference = self.stepping == Stepping::Difference;
        let update = match item.get("next") {
            Some(next) if !difference => {
                return Err(next
                    .key
                    .error("`next` needs `method = \"difference\"`")
                    .hint("describe the change with flows instead"));
            }
            Some(next) if !changes.is_empty() => {
                let error = next.key.error(format!("`{name}` is changed both by `next` and by flows"));
                return Err(error.hint("keep one; a flow may leave out its `from` or its `to`"));
            }
            Some(next) => self.driver(next)?,
            None => {
                let start = if difference {
                    self.resolve(compartment, &item.key)?
                } else {
                    self.graph.number(0.0)?
                };
                changes
                    .into_iter()
                    .try_fold(start, |sum, (sign, amount)| self.graph.binary(sign, sum, amount))?
            }
        };
        self.fitted(position, update)
    }

    /// Gives a state and its update the same dimensions.
    fn fitted(&mut self, state: usize, update: NodeId) -> Result<NodeId> {
        self.widen(state, &self.graph[update].shape.clone())?;
        self.graph.broadcast(update, &self.shapes[state])
    }
}
