//! The `[parameters]` section: numbers, lists, expressions and tables.

use indexmap::IndexMap;

use super::Compiler;
use super::tables::file_keys;
use crate::error::Result;
use crate::model::array::{Array, Axis};
use crate::model::graph::{Graph, NodeId, Op, check_size};
use crate::scenario::document::{Item, Value};

const KEYS: [&str; 9] =
    ["over", "value", "values", "hold_last", "known_ahead", "prior", "every", "title", "unit"];

/// Where the values of a parameter lie in one flat list: time first, then the axes of its shape.
pub(super) struct Layout {
    /// In the order of `over`, with `None` for time.
    pub axes: Vec<Option<Axis>>,
    pub lengths: Vec<usize>,
    pub strides: Vec<usize>,
    pub hold_last: bool,
}

impl Layout {
    pub fn size(&self) -> usize {
        self.lengths.iter().fold(1, |size, length| size.saturating_mul(*length))
    }
}

/// The members of nested lists: numbers, and the places of each that a draw gives.
struct Listed {
    values: Vec<f64>,
    uncertain: IndexMap<NodeId, Vec<usize>>,
}

impl Compiler<'_> {
    pub(super) fn parameter(&mut self, name: &str, item: &Item) -> Result<NodeId> {
        if item.is_table() {
            item.allow(&[&KEYS[..], &file_keys()].concat())?;
        }
        let sources: Vec<&Item> =
            ["value", "values", "file"].iter().filter_map(|key| item.get(key)).collect();
        let axes = self.axes(item)?;
        let shape = self.shape(axes.iter().flatten().copied());
        let priors = self.priors(item, &shape)?;
        let given = match (&sources[..], &priors) {
            ([], Some(priors)) => self.graph.given(Array::from_fn(shape, |at| priors[at].quantile(0.5)))?,
            ([], None) if !item.is_table() => self.given(name, item, item, axes)?,
            ([source], _) => self.given(name, item, source, axes)?,
            _ => {
                return Err(item
                    .key
                    .error(format!("`{name}` needs exactly one of `value`, `values` and `file`")));
            }
        };
        self.left_uncertain(name, item, given, priors)
    }

    fn given(&mut self, name: &str, item: &Item, source: &Item, axes: Vec<Option<Axis>>) -> Result<NodeId> {
        let shape = self.shape(axes.iter().flatten().copied());
        let from_file = item.get("file").is_some();
        if let Some(stray) = file_keys().into_iter().find_map(|key| item.get(key)).filter(|_| !from_file) {
            return Err(stray.key.error("this key describes a file, but there is no `file`"));
        }
        if !from_file && !matches!(source.value, Value::List(_) | Value::Table(_)) {
            let node = self.possibly_sparse(source, false)?;
            if !self.graph[node].needs.is_given() {
                let error = source.span.error("a parameter cannot depend on compartments, levers or `t`");
                return Err(error.hint(format!("move `{name}` to [define]")));
            }
            return self.graph.broadcast(node, &shape);
        }
        if axes.is_empty() && !from_file {
            let error =
                source.span.error(format!("`{name}` is one number, so it cannot take several values"));
            return Err(error.hint("say what they are over, as in `{ over = \"region\", values = [1, 2] }`"));
        }

        if let ([dimension], true) = (&shape.doubled()[..], from_file)
            && let Some(entries) = self.links_listed(name, item, &axes)?
        {
            return self.graph.sparse(&shape, *dimension, entries);
        }
        let calendar = if axes.contains(&None) { Some(self.calendar()?) } else { None };
        let layout = Layout {
            lengths: axes
                .iter()
                .map(|axis| axis.map_or(calendar.map_or(1, |c| c.steps), |axis| shape.length(axis)))
                .collect(),
            strides: axes.iter().map(|axis| axis.map_or(shape.size(), |axis| shape.stride(axis))).collect(),
            hold_last: if from_file { item.present("hold_last").is_some() } else { item.flag("hold_last")? },
            axes,
        };
        check_size(layout.size()).map_err(|error| match shape.doubled()[..] {
            [_] => error.hint(
                "list only the links, in a file with the columns `from` and `to`, and add `default = 0`",
            ),
            _ => error,
        })?;
        let series = |graph: &mut Graph, values: &[f64]| {
            let step = |values: &[f64]| Array { shape: shape.clone(), values: values.to_vec() };
            graph.series(values.chunks(shape.size()).map(step).collect())
        };
        if from_file {
            let values = self.tabled(name, item, &layout)?;
            return series(&mut self.graph, &values);
        }
        let mut listed = Listed { values: vec![0.0; layout.size()], uncertain: IndexMap::new() };
        self.fill(source, &layout, 0, 0, &mut listed)?;
        let mut known = layout.size();
        if let Some(calendar) = calendar.filter(|_| item.get("known_ahead").is_none_or(Item::is_removed)) {
            let steps = self.last_known_day()?.map(|day| day.max(0) as usize / calendar.unit as usize + 1);
            known = steps.map_or(known, |steps| steps.min(calendar.steps) * shape.size());
        }
        let numbers = series(&mut self.graph, &listed.values[..known])?;
        listed.uncertain.into_iter().try_fold(numbers, |others, (node, places)| {
            let mut mask = vec![0.0; layout.size()];
            places.into_iter().for_each(|place| mask[place] = 1.0);
            let mask = series(&mut self.graph, &mask[..known])?;
            self.graph.add(Op::Select(mask, node, others))
        })
    }

    /// Writes nested lists from `start`, and from the axis at `depth` inwards. One number fills all that lies inside it.
    fn fill(
        &mut self,
        item: &Item,
        layout: &Layout,
        depth: usize,
        start: usize,
        listed: &mut Listed,
    ) -> Result<()> {
        let Some(axis) = layout.axes.get(depth) else {
            let node = matches!(item.value, Value::Text(_)).then(|| self.value(item)).transpose()?;
            match node.map(|node| (node, &self.graph[node])) {
                Some((node, own)) if own.needs.uncertain && own.needs.is_fixed() && own.shape.is_scalar() => {
                    listed.uncertain.entry(node).or_default().push(start)
                }
                _ => listed.values[start] = self.number(item)?,
            }
            return Ok(());
        };
        let length = layout.lengths[depth];
        let members: Vec<&Item> = match (&item.value, axis) {
            (_, Some(axis)) => self.by_label(item, axis.dimension)?,
            (Value::List(list), None) if list.is_empty() || (list.len() < length && !layout.hold_last) => {
                let error = item
                    .span
                    .error(format!("this list has {} values, but the run has {length} steps", list.len()));
                return Err(error.hint("give one for each step, or add `hold_last = true` to keep the last"));
            }
            (Value::List(list), None) => (0..length).map(|at| &list[at.min(list.len() - 1)]).collect(),
            (_, None) => vec![item; length],
        };
        members.into_iter().enumerate().try_for_each(|(at, member)| {
            self.fill(member, layout, depth + 1, start + at * layout.strides[depth], listed)
        })
    }

    /// One member for each label: from a list in their order, from a table by label, or else the item itself.
    pub(super) fn by_label<'i>(&self, item: &'i Item, dimension: usize) -> Result<Vec<&'i Item>> {
        let dimension = &self.dimensions[dimension];
        let length = dimension.labels.len();
        match &item.value {
            Value::List(list) if list.len() == length => Ok(list.iter().collect()),
            Value::List(list) => Err(item.span.error(format!(
                "this list has {} values, but `{}` has {length} labels",
                list.len(),
                dimension.name
            ))),
            Value::Table(entries) => {
                let mut members = vec![None; length];
                for (label, member) in entries {
                    if members[dimension.require(label).map_err(|error| error.at(&member.key))?]
                        .replace(member)
                        .is_some()
                    {
                        return Err(member.key.error(format!("the label `{label}` is repeated")));
                    }
                }
                let given = members.into_iter().zip(&dimension.labels);
                given
                    .map(|(member, label)| {
                        member.ok_or_else(|| item.span.error(format!("`{label}` has no value")))
                    })
                    .collect()
            }
            _ => Ok(vec![item; length]),
        }
    }
}
