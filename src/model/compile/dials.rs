//! Levers that set a number.

use super::Compiler;
use super::levers::LEVER_KEYS;
use super::names::{self, Declaration, Kind};
use crate::error::Result;
use crate::model::array::Shape;
use crate::model::dial::{Dial, Travel};
use crate::model::graph::check_size;
use crate::scenario::document::Item;

const KEYS: [&str; 3] = ["between", "before", "max_step"];

impl Compiler<'_> {
    pub(super) fn dials(&mut self) -> Result<Vec<Dial>> {
        let dials = names::section(self.document, Kind::Dial)?.into_iter();
        dials
            .map(|own| if own.item.get("share").is_some() { self.allocation(own) } else { self.dial(own) })
            .collect()
    }

    fn dial(&mut self, Declaration { name, item, .. }: Declaration) -> Result<Dial> {
        item.allow(&[&KEYS[..], &LEVER_KEYS].concat())?;
        let (over, steps) = (self.over(item)?, self.calendar()?.steps);
        check_size(over.size().saturating_mul(steps)).map_err(|error| error.at(&item.key))?;
        let window = self.window(item)?;
        let between = item.require("between", "between = [0, 1]")?;
        let [low, high] = between.one_or_more() else {
            let error = between.span.error("`between` is the lowest and the highest setting");
            return Err(error.hint("write `between = [0, 1]`"));
        };
        let (low, high) = (self.figures(low, &over)?, self.figures(high, &over)?);
        if low.iter().zip(&high).any(|(low, high)| low > high || !(high - low).is_finite()) {
            return Err(between.span.error("the lowest setting must come first"));
        }
        let [baseline, before, max_step] = ["baseline", "before", "max_step"]
            .map(|key| item.present(key).map(|item| self.figures(item, &over)).transpose());
        let (baseline, before, max_step) = (baseline?.unwrap_or_else(|| high.clone()), before?, max_step?);
        if let Some(item) = item.get("max_step").filter(|_| max_step.iter().flatten().any(|most| *most < 0.0))
        {
            return Err(item.span.error("`max_step` cannot be negative"));
        }
        let outside = item.present("outside").map(|outside| self.settings(outside, &over)).transpose()?;
        let cell = |at: usize| {
            let before = before.as_ref().map(|before| before[at]);
            let setting = |step: usize| match &outside {
                Some(steps) => steps[step][at],
                None => before.filter(|_| step < window.first).unwrap_or(baseline[at]),
            };
            Travel {
                low: low[at],
                high: high[at],
                baseline: baseline[at],
                before,
                max_step: max_step.as_ref().map(|most| most[at]),
                outside: (0..steps).map(setting).collect(),
                past: Vec::new(),
            }
        };
        Ok(Dial {
            name: name.to_owned(),
            title: item.optional_text("title")?,
            cells: (0..over.size()).map(cell).collect(),
            may_change: self.change_steps(item, window)?,
            sharing: None,
            over,
            window,
        })
    }

    /// For each step and each cell, the value of an expression of data.
    pub(super) fn settings(&mut self, item: &Item, over: &Shape) -> Result<Vec<Vec<f64>>> {
        let node = self.value(item)?;
        if !self.graph[node].needs.is_data() || self.graph[node].shape.union(over) != *over {
            return Err(item.span.error(
                "this may depend only on certain parameters and `step`, and vary only as the lever does",
            ));
        }
        let of_step = |step| {
            let values = self.graph.data_at(node, step, &mut Default::default()).broadcast(over).values;
            match values.iter().find(|value| !value.is_finite()) {
                Some(value) => Err(item.span.error(format!("this comes to {value} in step {}", step + 1))),
                None => Ok(values),
            }
        };
        (0..self.calendar.map_or(0, |calendar| calendar.steps)).map(of_step).collect()
    }
}
