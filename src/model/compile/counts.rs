//! The flows of a stochastic model, as the people who take them in one substep.
//!
//! A count stands in the graph as so many people for each unit of time, like any amount.

use super::Compiler;
use super::dynamics::Flow;
use super::names::{self, Declaration, Kind};
use crate::error::Result;
use crate::model::arithmetic::{Binary, Unary};
use crate::model::array::{Array, Shape};
use crate::model::binomial::key_of;
use crate::model::graph::{Graph, NodeId, Op};
use crate::model::{State, Stepping};

/// Arrivals are binomial among this many, which no number of runs could tell from Poisson.
const CROWD: f64 = (1u64 << 50) as f64;
/// The keys of one element's substeps lie before those of the next element.
const KEYS_APART: usize = super::time::MAX_SUBSTEPS.next_power_of_two();

/// Whether `node` only adds up flows, or picks among them.
fn is_tally(graph: &Graph, node: NodeId) -> bool {
    let is_mask =
        |node| graph.constant(node).is_some_and(|own| own.values.iter().all(|x| *x == 0.0 || *x == 1.0));
    let mut parts = vec![node];
    let mut seen = rustc_hash::FxHashSet::default();
    while let Some(part) = parts.pop() {
        match graph[part].op {
            _ if !seen.insert(part) => {}
            Op::Flow(_) => {}
            _ if graph.constant(part).and_then(Array::uniform) == Some(0.0) => {}
            Op::Select(condition, yes, no) if graph[condition].needs.is_data() => parts.extend([yes, no]),
            Op::Binary(Binary::Multiply, x, y) if is_mask(x) || is_mask(y) => {
                parts.push(if is_mask(x) { y } else { x })
            }
            op @ (Op::Binary(Binary::Add, ..)
            | Op::Reduce(Binary::Add, ..)
            | Op::Slice(..)
            | Op::Broadcast(_)) => parts.extend(op.operands()),
            _ => return false,
        }
    }
    true
}

/// Whether `node` bends a count: its total would then depend on how the people fall into substeps.
fn bends_a_count(graph: &Graph, node: NodeId) -> bool {
    let has_count = |node: NodeId| graph[node].needs.flow && graph[node].needs.instant;
    let (mut parts, mut seen) = (vec![node], rustc_hash::FxHashSet::default());
    while let Some(part) = parts.pop() {
        match graph[part].op {
            _ if !has_count(part) || !seen.insert(part) => continue,
            Op::Flow(_) => continue,
            Op::Unary(Unary::Negate, _) | Op::Binary(Binary::Add | Binary::Subtract, ..) => {}
            Op::Binary(Binary::Multiply, x, y) if !has_count(x) || !has_count(y) => {}
            Op::Binary(Binary::Divide, _, x) | Op::Select(x, ..) if !has_count(x) => {}
            Op::Unary(..) | Op::Binary(..) | Op::Select(..) | Op::Reduce(Binary::Max | Binary::Min, ..) => {
                return true;
            }
            _ => {}
        }
        parts.extend(graph[part].op.operands());
    }
    false
}

impl<'a> Compiler<'a> {
    /// Warns if `summand`, which is written as `text`, is judged substep by substep where a whole step is likely meant.
    pub(super) fn doubt_total(&mut self, summand: NodeId, text: &str) {
        if self.stepping == Stepping::Stochastic && bends_a_count(&self.graph, summand) {
            self.files.warn(format!("the total of `{text}` is taken on each substep's own count; for that of a whole step, put `step_mean` around the flow"));
        }
    }

    /// Runs `work` with the name of a flow standing for its count, if `counts` and there is one; else for its rate.
    pub(super) fn counting<T>(&mut self, counts: bool, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.counts, counts && self.stepping == Stepping::Stochastic);
        let result = work(self);
        self.counts = outer;
        result
    }

    /// The flow as it moves the state.
    pub(super) fn taken(&mut self, declaration: Declaration<'a>) -> Result<Flow> {
        if let Some(flow) = self.counted.get(&declaration.position) {
            return Ok(flow.clone());
        }
        let flow = self.flow(declaration.item)?;
        match flow.from {
            _ if self.stepping != Stepping::Stochastic => return Ok(flow),
            Some(from) => self.count_exits(from)?,
            None => self.count_arrivals(declaration, flow)?,
        }
        Ok(self.counted[&declaration.position].clone())
    }

    /// A node of its own, which no other number shares, so that it can be replaced.
    fn substeps_node(&mut self) -> Result<NodeId> {
        if let Some(node) = self.substeps_node {
            return Ok(node);
        }
        let substeps = Array::scalar(self.substeps()? as f64);
        self.graph.given(substeps).inspect(|node| self.substeps_node = Some(*node))
    }

    /// A key for each element of `shape`. It follows the stream's name, so that other flows leave it as it is.
    fn keys(&mut self, stream: &str, shape: Shape) -> Result<NodeId> {
        let (time, substeps) = (self.name("t", &self.document.span, false)?, self.substeps_node()?);
        let (graph, first) = (&mut self.graph, key_of(stream.bytes().map(u64::from)));
        let substep = graph.binary(Binary::Multiply, time, substeps).and_then(|own| graph.rounded(own))?;
        let moment = graph.add(Op::Seed).and_then(|seed| graph.binary(Binary::Add, seed, substep))?;
        let places = graph.given(Array::from_fn(shape, |at| first + at as f64 * KEYS_APART as f64))?;
        graph.binary(Binary::Add, moment, places)
    }

    fn count_among(&mut self, people: NodeId, chance: NodeId, flow: Declaration) -> Result<NodeId> {
        let keys = self.keys(flow.name, self.graph[people].shape.union(&self.graph[chance].shape))?;
        let count = self.graph.add(Op::Count(people, chance, keys, None))?;
        self.graph.locate(count, || flow.item.key.clone());
        Ok(count)
    }

    fn count_arrivals(&mut self, declaration: Declaration<'a>, flow: Flow) -> Result<()> {
        let (shape, substeps) = (self.graph[flow.amount].shape.clone(), self.substeps_node()?);
        let amount = match declaration.item.get("amount").filter(|_| is_tally(&self.graph, flow.size)) {
            Some(written) => self.counting(true, |own| own.value(written))?,
            None => {
                let crowd = self.graph.number(CROWD)?;
                let mean = self.graph.binary(Binary::Divide, flow.amount, substeps)?;
                let chance = self.graph.binary(Binary::Divide, mean, crowd)?;
                let count = self.count_among(crowd, chance, declaration)?;
                self.graph.binary(Binary::Multiply, count, substeps)?
            }
        };
        let amount = self.graph.broadcast(amount, &shape)?;
        self.keep_count(declaration, flow, [amount; 3])
    }

    /// A multinomial: each exit takes its share of those whom the earlier ones left.
    fn count_exits(&mut self, from: usize) -> Result<()> {
        let mut exits = Vec::new();
        for declaration in names::section(self.document, Kind::Flow)? {
            if declaration.item.get("from").map(|own| self.compartment_named(own)).transpose()? == Some(from)
            {
                exits.push((declaration, self.flow(declaration.item)?));
            }
        }
        let (substeps, graph) = (self.substeps_node()?, &mut self.graph);
        let mut people = graph.add_shaped(Op::State(from), self.shapes[from].clone())?;
        let rate = |(_, flow): &(_, Flow)| match flow.changes[..] {
            [.., (_, _, leaving)] if !flow.is_per_person || flow.along.is_some() => {
                graph.share(leaving, people)
            }
            _ => Ok(flow.size),
        };
        let rates: Vec<NodeId> = exits.iter().map(rate).collect::<Result<_>>()?;
        let chances = chances(graph, &rates, substeps)?;
        for ((declaration, flow), chance) in exits.into_iter().zip(chances) {
            let count = self.count_among(people, chance, declaration)?;
            people = self.graph.binary(Binary::Subtract, people, count)?;
            let leaving = self.graph.binary(Binary::Multiply, count, substeps)?;
            let (amount, arriving) = match flow.along {
                None => (leaving, leaving),
                Some(dimension) if self.graph[flow.size].shape.doubled().is_empty() => {
                    let next = self.next_label(dimension)?;
                    (leaving, self.moved(next, leaving, dimension)?.1)
                }
                Some(dimension) => {
                    let (matrix, one) =
                        (self.dealt(count, &flow, declaration, dimension)?, self.graph.number(1.0)?);
                    (matrix, self.moved(matrix, one, dimension)?.1)
                }
            };
            self.keep_count(declaration, flow, [amount, leaving, arriving])?;
        }
        Ok(())
    }

    /// The matrix of those who go from each row to each column, given the `count` who leave each row.
    fn dealt(&mut self, count: NodeId, flow: &Flow, own: Declaration, dimension: usize) -> Result<NodeId> {
        let Some((weights, support)) = self.graph.on_own_links(flow.size, dimension)? else {
            return Ok(flow.amount);
        };
        let (substeps, graph) = (self.substeps_node()?, &mut self.graph);
        let sums = graph.number(1.0).and_then(|one| graph.add(Op::LinkProduct(weights, one, support)))?;
        let shares = graph.add(Op::AtLinks(sums, support)).and_then(|sums| graph.share(weights, sums))?;
        let people = graph.add(Op::AtLinks(count, support))?;
        let shape = graph[people].shape.union(&graph[shares].shape);
        let keys = self.keys(&format!("{} along", own.name), shape)?;
        let counts = self.graph.add(Op::Count(people, shares, keys, Some(support)))?;
        self.graph.locate(counts, || own.item.key.clone());
        let amounts = self.graph.binary(Binary::Multiply, counts, substeps)?;
        self.graph.add(Op::Sparse(amounts, support))
    }

    fn keep_count(&mut self, own: Declaration, mut flow: Flow, amounts: [NodeId; 3]) -> Result<()> {
        let [amount, leaving, arriving] = amounts;
        flow.amount = self.graph.add(Op::Flow(amount))?;
        for (_, sign, change) in &mut flow.changes {
            *change = if *sign == Binary::Add { arriving } else { leaving };
        }
        self.counted.insert(own.position, flow);
        Ok(())
    }

    /// Rounds the compartments of a stochastic model to whole people.
    pub(super) fn whole_people(&mut self, states: &mut [State]) -> Result<()> {
        let (mut largest, mut broken, mut drawn) = (0.0, Vec::new(), Vec::new());
        for State { compartment, initial, .. } in
            states.iter_mut().filter(|_| self.stepping == Stepping::Stochastic)
        {
            let Some(name) = compartment else { continue };
            let values = &self.graph.data_at(*initial, 0, &mut Default::default()).values;
            largest = values.iter().copied().fold(largest, f64::max);
            broken.extend(values.iter().any(|x| (x - x.round()).abs() > 1e-6).then(|| name.clone()));
            if values.iter().any(|x| (1e-6..0.5).contains(x)) {
                self.files.warn(format!(
                    "`{name}` starts with less than half a person, which is rounded to nobody"
                ));
            }
            drawn.extend(self.graph[*initial].needs.uncertain.then(|| name.clone()));
            *initial = self.graph.rounded(*initial)?;
        }
        if !drawn.is_empty() {
            let names = crate::error::quoted_list(&drawn);
            self.files.warn(format!("each draw's initial values of {names} are rounded to whole people, and less than half to nobody"));
        }
        let names = crate::error::quoted_list(&broken);
        match self.document.get("compartments").filter(|_| !broken.is_empty() && !self.widened) {
            Some(section) if largest <= 1.0 => Err(section
                .key
                .error(format!(
                    "a stochastic model counts whole people, but there are only fractions in {names}"
                ))
                .hint("multiply the shares by the population, and divide by it where people meet")),
            Some(_) => {
                self.files.warn(format!("the initial values of {names} are rounded to whole people"));
                Ok(())
            }
            None => Ok(()),
        }
    }
}

/// For each of the competing `rates`, the chance in one substep of leaving by it for one who took no earlier exit.
fn chances(graph: &mut Graph, rates: &[NodeId], substeps: NodeId) -> Result<Vec<NodeId>> {
    // A negative rate must give a negative chance, which stops the run, and not cancel another rate.
    let size =
        |rate: &NodeId| if rates.len() == 1 { Ok(*rate) } else { graph.add(Op::Unary(Unary::Abs, *rate)) };
    let sizes: Vec<NodeId> = rates.iter().map(size).collect::<Result<_>>()?;
    let all = sizes[1..].iter().try_fold(sizes[0], |sum, size| graph.binary(Binary::Add, sum, *size))?;
    let hazard = graph.binary(Binary::Divide, all, substeps)?;
    let stays =
        graph.add(Op::Unary(Unary::Negate, hazard)).and_then(|x| graph.add(Op::Unary(Unary::Exp, x)))?;
    let leaves = graph.number(1.0).and_then(|one| graph.binary(Binary::Subtract, one, stays))?;
    if rates.len() == 1 {
        return Ok(vec![leaves]);
    }
    let (for_each, mut left, mut chances) = (graph.share(leaves, all)?, stays, Vec::new());
    for (rate, size) in rates.iter().zip(sizes).rev() {
        let own = graph.binary(Binary::Multiply, *rate, for_each)?;
        left = graph
            .binary(Binary::Multiply, size, for_each)
            .and_then(|x| graph.binary(Binary::Add, left, x))?;
        chances.insert(0, graph.share(own, left)?);
    }
    Ok(chances)
}
