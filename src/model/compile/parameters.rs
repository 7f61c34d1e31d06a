//! The `[parameters]` section: numbers, lists, expressions and tables.

use super::Compiler;
use super::tables::file_keys;
use crate::error::Result;
use crate::model::array::{Array, Axis};
use crate::model::graph::{NodeId, check_size};
use crate::scenario::document::{Item, Value};

const KEYS: [&str; 9] =
    ["over", "value", "values", "hold_last", "known_ahead", "prior", "every", "title", "unit"];

/// Where the values of a parameter lie in one flat list: time first, then the axes of its shape.
pub(super) struct Layout {
    /// In the order of `over`, with `None` for time.
    pub axes: Vec<Option<Axis>>,
    pub lengths: Vec<usize>,
    pub strides: Vec<usize>,
    pub per_step: usize,
    pub hold_last: bool,
}

impl Layout {
    pub fn size(&self) -> usize {
        self.lengths.iter().fold(1, |size, length| size.saturating_mul(*length))
    }
}

impl Compiler<'_> {
    pub(super) fn parameter(&mut self, name: &str, item: &Item) -> Result<NodeId> {
        if item.is_table() {
            item.allow(&[&KEYS[..], &file_keys()].concat())?;
        }
        let sources: Vec<&Item> =
            ["value", "values", "file"].iter().filter_map(|key| item.get(key)).collect();
        let source = match sources[..] {
            [] if !item.is_table() => item,
            [only] => only,
            _ => {
                return Err(item
                    .key
                    .error(format!("`{name}` needs exactly one of `value`, `values` and `file`")));
            }
        };
        let axes = self.axes(item)?;
        let shape = self.shape(axes.iter().flatten().copied());
        let from_file = item.get("file").is_some();
        if let Some(stray) = file_keys().into_iter().find_map(|key| item.get(key)).filter(|_| !from_file) {
            return Err(stray.key.error("this key describes a file, but there is no `file`"));
        }
        if !from_file && !matches!(source.value, Value::List(_) | Value::Table(_)) {
            let node = self.value(source)?;
            if !self.graph[node].needs.is_data() {
                let error = source.span.error("a parameter cannot depend on compartments, levers or `t`");
                return Err(error.hint(format!("move `{name}` to [define]")));
            }
            return self.graph.broadcast(node, &shape);
        }
        if axes.is_empty() {
            let error =
                source.span.error(format!("`{name}` is one number, so it cannot take several values"));
            return Err(error.hint("say what they are over, as in `{ over = \"region\", values = [1, 2] }`"));
        }

        let calendar = if axes.contains(&None) { Some(self.calendar()?) } else { None };
        let layout = Layout {
            lengths: axes
                .iter()
                .map(|axis| axis.map_or(calendar.map_or(1, |c| c.steps), |axis| shape.length(axis)))
                .collect(),
            strides: axes.iter().map(|axis| axis.map_or(shape.size(), |axis| shape.stride(axis))).collect(),
            per_step: shape.size(),
            hold_last: item.flag("hold_last")?,
            axes,
        };
        check_size(layout.size())?;
        let values = if from_file {
            self.tabled(name, item, &layout)?
        } else {
            let mut values = vec![0.0; layout.size()];
            self.fill(source, &layout, 0, &mut values)?;
            values
        };
        self.graph.series(
            values
                .chunks(shape.size())
                .map(|step| Array { shape: shape.clone(), values: step.to_vec() })
                .collect(),
        )
    }

    /// Writes nested lists into `values`, from the axis at `depth` inwards. One number fills all that lies inside it.
    fn fill(&mut self, item: &Item, layout: &Layout, depth: usize, values: &mut [f64]) -> Result<()> {
        let Some(axis) = layout.axes.get(depth) else {
            values[0] = self.number(item)?;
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
            self.fill(member, layout, depth + 1, &mut values[at * layout.strides[depth]..])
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
