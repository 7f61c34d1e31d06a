//! Priors, and the parameters that are left uncertain.

use std::sync::Arc;

use super::terms::Site;
use super::{Compiler, Varying};
use crate::error::Result;
use crate::input::label;
use crate::model::array::{Array, Axis, Shape};
use crate::model::calendar::End;
use crate::model::graph::{NodeId, Op};
use crate::model::prior::Prior;
use crate::model::uncertain::{Coordinate, NOT_PARAMETERS, Uncertain};
use crate::scenario::document::{Item, Value};
use crate::scenario::expression::{Term, parse};

const MAX_COORDINATES: usize = 100_000;

impl Compiler<'_> {
    /// The prior of each element of the parameter `item`, if it has any.
    pub(super) fn priors(&mut self, item: &Item, shape: &Shape) -> Result<Option<Vec<Prior>>> {
        let Some(written) = item.present("prior") else { return Ok(None) };
        let axes: Vec<Axis> = self.axes(item)?.into_iter().flatten().collect();
        let prior = |element: usize| {
            let mut own = written;
            for axis in axes.iter().take_while(|_| matches!(written.value, Value::List(_) | Value::Table(_)))
            {
                own =
                    self.by_label(own, axis.dimension)?[element / shape.stride(*axis) % shape.length(*axis)];
            }
            self.prior(own, shape, element)
        };
        if shape.size() > MAX_COORDINATES {
            return Err(written.span.error(format!("at most {MAX_COORDINATES} values can be uncertain")));
        }
        (0..shape.size()).map(prior).collect::<Result<_>>().map(Some)
    }

    fn prior(&mut self, item: &Item, shape: &Shape, element: usize) -> Result<Prior> {
        let site = Site { text: item.text()?, span: &item.span, whole_run: false };
        let Term::Call(family, arguments) = parse(site.text, site.span)?.term else {
            return Err(item
                .span
                .error("expected a distribution")
                .hint("write it as in \"uniform(0, 0.5)\""));
        };
        let Some((_, usage)) = Prior::USAGE.iter().find(|(name, _)| *name == family) else {
            let error = item.span.error(format!("unknown distribution `{family}`"));
            return Err(error.suggest(&family, Prior::USAGE.map(|(name, _)| name)));
        };
        let mut figures = Vec::new();
        for argument in &arguments {
            let (node, span) = (self.expression(&argument.value, site)?, site.of(&argument.value));
            let array = self.constant(node, &span)?;
            if array.shape.union(shape) != *shape {
                let over = self.describe(&array.shape);
                return Err(span.error(format!("this varies over {over}, but the parameter does not")));
            }
            let positions = shape.axes().zip(shape.positions(element));
            figures
                .push(array.values[positions.map(|(axis, at)| at * array.shape.stride(axis)).sum::<usize>()]);
        }
        let by_position = arguments.iter().all(|argument| argument.name.is_none());
        Prior::new(&family, &figures).filter(|_| by_position).ok_or_else(|| {
            item.span
                .error(format!("`{family}` does not take these arguments"))
                .hint(format!("write {usage}"))
        })
    }

    /// The parameter's node: `given`, unless a draw is to supply its values.
    pub(super) fn left_uncertain(
        &mut self,
        name: &str,
        item: &Item,
        given: NodeId,
        priors: Option<Vec<Prior>>,
    ) -> Result<NodeId> {
        let over_time = self.axes(item)?.contains(&None);
        let every = match item.get("every") {
            Some(every) if !over_time => return Err(every.key.error("`every` needs `over = \"time\"`")),
            Some(every) => self.count(every, 1..=u32::MAX as usize)?,
            None => 1,
        };
        match &self.knowledge.varying {
            Varying::WithPriors if priors.is_some() => {}
            Varying::Named(names) if names.iter().any(|own| own == name) => {}
            _ => return Ok(given),
        }
        if !over_time
            && self.graph[given].shape == Shape::default()
            && NOT_PARAMETERS.contains(&label::key(name).as_str())
        {
            let error = item
                .key
                .error(format!("`{name}` cannot be uncertain, since a table of draws has its own `{name}`"));
            return Err(error.hint("give the parameter another name"));
        }
        if self.graph[given].needs.step && !over_time {
            let error =
                item.key.error(format!("`{name}` changes with the step, so one value cannot stand for it"));
            return Err(error.hint("add `over = \"time\"`"));
        }
        let (shape, calendar) =
            (self.graph[given].shape.clone(), over_time.then(|| self.calendar()).transpose()?);
        let steps = calendar.map_or(1, |calendar| calendar.steps);
        let others = self.uncertain.iter().filter(|(own, _)| *own != name).map(|(_, own)| own.1.len());
        if others.sum::<usize>() + steps.div_ceil(every) * shape.size() > MAX_COORDINATES {
            return Err(item.key.error(format!("at most {MAX_COORDINATES} values can be uncertain")));
        }
        let (mut coordinates, mut arrays) = (Vec::new(), Vec::<Array>::new());
        for step in (0..steps).step_by(every) {
            let array = self.graph.data_at(given, step, &mut Default::default());
            let when =
                calendar.map(|c| c.date(step, End::First).map_or((step + 1).to_string(), |d| d.to_string()));
            for (element, value) in array.values.iter().enumerate() {
                let positions = shape.axes().zip(shape.positions(element));
                let labels = positions.map(|(axis, at)| self.dimensions[axis.dimension].labels[at].as_str());
                let labels: Vec<&str> = when.as_deref().into_iter().chain(labels).collect();
                coordinates.push(Coordinate {
                    name: if labels.is_empty() {
                        name.to_owned()
                    } else {
                        format!("{name}[{}]", labels.join(", "))
                    },
                    value: *value,
                    prior: priors.as_ref().map(|priors| priors[element]),
                });
            }
            arrays.extend(std::iter::repeat_n(Arc::unwrap_or_clone(array), every.min(steps - step)));
        }
        let periods = over_time.then(|| (0..steps).map(|step| step / every).collect());
        let own = Uncertain { name: name.to_owned(), shape, periods, coordinates: 0..0 };
        let at = self.uncertain.insert_full(name.to_owned(), (own, coordinates)).0;
        let given = self.graph.series(arrays)?;
        self.graph.add(Op::Uncertain { at, over_time, given })
    }

    /// Every uncertain parameter with its place in a point, and the coordinates in that order.
    pub(super) fn coordinates(&self) -> (Vec<Uncertain>, Vec<Coordinate>) {
        let mut all = Vec::new();
        let place = |(own, coordinates): &(Uncertain, Vec<Coordinate>)| {
            all.extend_from_slice(coordinates);
            Uncertain { coordinates: all.len() - coordinates.len()..all.len(), ..own.clone() }
        };
        (self.uncertain.values().map(place).collect(), all)
    }
}
