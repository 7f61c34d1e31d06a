//! What each name stands for. Names are worked out on first use, so their order does not matter.

use indexmap::IndexMap;

use super::Compiler;
use crate::error::{Result, Span};
use crate::model::Quantity;
use crate::model::arithmetic::Binary;
use crate::model::graph::{NodeId, Op};
use crate::scenario::document::Item;
use crate::scenario::expression::is_name;

const RESERVED: [&str; 7] = ["step", "t", "and", "or", "not", "true", "false"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Parameter,
    Definition,
    Compartment,
    /// A compartment's initial value.
    Initial,
    Flow,
    /// A flow of a stochastic model, as those who take it; and a definition that reads such.
    Count,
    DefinitionOfCounts,
    Lever,
    Dial,
    Outcome,
    /// `steps`, under `[time]`.
    Horizon,
}

impl Kind {
    fn section(self) -> &'static str {
        match self {
            Self::Parameter => "parameters",
            Self::Definition | Self::DefinitionOfCounts => "define",
            Self::Compartment | Self::Initial => "compartments",
            Self::Flow | Self::Count => "flows",
            Self::Lever | Self::Dial => "levers",
            Self::Outcome => "outcomes",
            Self::Horizon => "time",
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Declaration<'a> {
    pub kind: Kind,
    pub name: &'a str,
    /// The entry's place in its section.
    pub position: usize,
    pub item: &'a Item,
}

pub(super) fn check_name(name: &str, item: &Item) -> Result<()> {
    if !is_name(name) {
        let error =
            item.key.error(format!("`{name}` cannot be used in an expression, so it cannot be a name"));
        return Err(error.hint("use letters, digits and `_`, starting with a letter"));
    }
    if RESERVED.contains(&name) {
        return Err(item
            .key
            .error(format!("`{name}` already has a meaning in expressions"))
            .hint("choose another name"));
    }
    Ok(())
}

pub(super) fn section(document: &Item, kind: Kind) -> Result<Vec<Declaration<'_>>> {
    let removable = matches!(kind, Kind::Flow | Kind::Lever | Kind::Dial | Kind::Outcome);
    let is_dial = |item: &Item| item.get("between").or(item.get("share")).is_some();
    let entries =
        document.section(kind.section())?.into_iter().filter(|(_, item)| !(removable && item.is_removed()));
    Ok(entries
        .filter(|(_, item)| kind.section() != "levers" || is_dial(item) == (kind == Kind::Dial))
        .enumerate()
        .map(|(position, (name, item))| Declaration { kind, name, position, item })
        .collect())
}

/// Every name but those of outcomes that share one with what they add up, as in `deaths = "total(deaths)"`.
pub(super) fn declarations(document: &Item) -> Result<IndexMap<&str, Declaration<'_>>> {
    let mut all: IndexMap<&str, Declaration> = IndexMap::new();
    for kind in [
        Kind::Parameter,
        Kind::Definition,
        Kind::Compartment,
        Kind::Flow,
        Kind::Lever,
        Kind::Dial,
        Kind::Outcome,
    ] {
        for declaration in section(document, kind)? {
            let Declaration { name, item, .. } = declaration;
            check_name(name, item)?;
            let earlier = all.entry(name).or_insert(declaration).kind;
            if earlier != kind
                && (kind != Kind::Outcome || matches!(earlier, Kind::Parameter | Kind::Lever | Kind::Dial))
            {
                let error =
                    item.key.error(format!("`{name}` is already a name under [{}]", earlier.section()));
                return Err(error.hint("rename one of the two"));
            }
        }
    }
    Ok(all)
}

impl<'a> Compiler<'a> {
    pub(super) fn quantities(&mut self, kind: Kind) -> Result<Vec<Quantity>> {
        let declarations = section(self.document, kind)?;
        let quantity = |declaration: Declaration<'a>| {
            let Declaration { name, item, .. } = declaration;
            let node = self.resolve(declaration, &item.key)?;
            Ok(Quantity {
                name: name.to_owned(),
                title: item.optional_text("title")?,
                unit: item.optional_text("unit")?,
                node,
            })
        };
        declarations.into_iter().map(quantity).collect()
    }

    /// The value of `name`, used at `span`. Where `whole_run` results are wanted, an outcome comes first.
    pub(super) fn name(&mut self, name: &str, span: &Span, whole_run: bool) -> Result<NodeId> {
        match name {
            "step" => return self.graph.add(Op::Step),
            "t" => {
                let (step, one, elapsed) =
                    (self.graph.add(Op::Step)?, self.graph.number(1.0)?, self.graph.add(Op::Elapsed)?);
                let start = self.graph.binary(Binary::Subtract, step, one)?;
                return self.graph.binary(Binary::Add, start, elapsed);
            }
            _ => {}
        }
        let Some(declaration) = self.declarations.get(name).copied() else {
            return Err(match self.dimension_named(name) {
                Some(_) => span
                    .error(format!("`{name}` is a dimension, not a number"))
                    .hint(format!("reduce over it, as in `sum(x, {name})`, or compare it with a label")),
                None => span.error(format!("unknown name `{name}`")).suggest(name, self.declarations.keys()),
            });
        };
        let outcome = self.document.get("outcomes").and_then(|outcomes| outcomes.present(name));
        match outcome.filter(|_| whole_run && self.resolving.last() != Some(&(Kind::Outcome, name))) {
            Some(item) => self.resolve(Declaration { kind: Kind::Outcome, item, ..declaration }, span),
            None => self.resolve(declaration, span),
        }
    }

    pub(super) fn resolve(&mut self, declaration: Declaration<'a>, used_at: &Span) -> Result<NodeId> {
        let Declaration { kind, name, position, item } = declaration;
        let kind = match kind {
            Kind::Flow if self.counts => Kind::Count,
            Kind::Definition if self.counts => Kind::DefinitionOfCounts,
            kind => kind,
        };
        if let Some(node) = self.resolved.get(&(kind, name)) {
            return Ok(*node);
        }
        // Otherwise `initial(sum(S))` would be compiled before there is anything to sum over.
        if kind == Kind::Compartment && !self.resolving.contains(&(Kind::Initial, name)) {
            self.resolve(Declaration { kind: Kind::Initial, ..declaration }, used_at)?;
        }
        if let Some(start) = self.resolving.iter().position(|entry| *entry == (kind, name)) {
            let cycle: Vec<&str> =
                self.resolving[start..].iter().map(|(_, name)| *name).chain([name]).collect();
            return Err(used_at
                .error(format!("`{name}` depends on itself: {}", cycle.join(" -> ")))
                .hint("use a compartment or `lag` for a value that depends on its own past"));
        }
        self.resolving.push((kind, name));
        let counts = std::mem::replace(&mut self.counts, kind == Kind::DefinitionOfCounts);
        let node = match kind {
            Kind::Parameter => self.parameter(name, item),
            Kind::Definition | Kind::DefinitionOfCounts => self.described(item, false),
            Kind::Outcome => self.described(item, true).and_then(|node| self.of_whole_run(node, item)),
            Kind::Compartment => self.graph.add_shaped(Op::State(position), self.shapes[position].clone()),
            Kind::Initial => self.initial_value(position, item),
            Kind::Flow => self.flow(item).map(|flow| flow.amount),
            Kind::Count => self.taken(declaration).map(|flow| flow.amount),
            Kind::Dial => self.over(item).and_then(|over| self.graph.add_shaped(Op::Dial(position), over)),
            Kind::Horizon => self.value(item),
            Kind::Lever => Err(used_at
                .error(format!("the lever `{name}` stands for a level, not a number"))
                .hint(format!("look a value up with it, as in `cost[{name}]`, or compare it with a label"))),
        }
        .map_err(|error| error.at(&item.span))?;
        self.resolving.pop();
        self.counts = counts;
        self.resolved.insert((kind, name), node);
        Ok(node)
    }

    /// An expression that may come with a title, a unit and dimensions to spread over.
    fn described(&mut self, item: &Item, whole_run: bool) -> Result<NodeId> {
        let node = self.possibly_sparse(item.short_or("value", &["over", "title", "unit"])?, whole_run)?;
        let over = self.over(item)?;
        let node = self.graph.broadcast(node, &over)?;
        if whole_run {
            self.graph.make_dense(node)?;
        }
        Ok(node)
    }
}
