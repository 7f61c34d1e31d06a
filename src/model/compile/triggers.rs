//! The `trigger` of a lever of levels.

use super::names::{self, Kind};
use super::{Compiler, Varying};
use crate::error::Result;
use crate::input::label;
use crate::model::Quantity;
use crate::model::array::Shape;
use crate::model::dial::{Dial, Travel};
use crate::model::lever::{Level, Lever};
use crate::model::trigger::{Stage, Trigger};
use crate::scenario::document::{Item, Value};

const KEYS: [&str; 7] = ["signal", "title", "on", "off", "delay", "average", "over"];
/// Of the delay, and of the values in the average.
const MAX_MEMORY: usize = 400;

/// For each cell, the lowest and the highest that a threshold may be.
type Range = Vec<[f64; 2]>;

impl Compiler<'_> {
    /// Adds each trigger's thresholds to the `dials`, and its signal and its level to the `definitions`.
    pub(super) fn triggers(
        &mut self,
        levers: &[Lever],
        dials: &mut Vec<Dial>,
        definitions: &mut Vec<Quantity>,
    ) -> Result<Vec<Trigger>> {
        let mut triggers = Vec::new();
        for (lever, declaration) in levers.iter().zip(names::section(self.document, Kind::Lever)?) {
            // A fit follows what happened, where the scenario tells that.
            let is_observed =
                matches!(self.knowledge.varying, Varying::WithPriors) && lever.observed.is_some();
            let Some(item) = declaration.item.present("trigger").filter(|_| !is_observed) else { continue };
            item.allow(&KEYS)?;
            self.check_mildest(lever, item)?;
            let written = item.require("signal", "signal = \"in_icu\"")?;
            let (text, signal) = (label::tidy(written.text()?), self.driver(written)?);
            if self.graph[signal].shape.union(&lever.over) != lever.over {
                let extra = self.describe(&self.graph[signal].shape);
                let error = written.span.error(format!("this varies over {extra}, but the lever does not"));
                return Err(
                    error.hint(format!("add it up, as in `sum({text})`, or give the lever an `over`"))
                );
            }
            let [delay, average] = [("delay", 0), ("average", 1)].map(|(key, least)| {
                item.present(key).map_or(Ok(least), |own| self.count(own, least..=MAX_MEMORY))
            });
            let title = item.optional_text("title")?;
            definitions.extend([
                Quantity { name: format!("{}.signal", lever.name), title, unit: None, node: signal },
                Quantity { name: lever.name.clone(), title: lever.title.clone(), unit: None, node: signal },
            ]);
            triggers.push(Trigger {
                stages: self.stages(lever, item, dials)?,
                lever: lever.clone(),
                span: written.span.clone(),
                delay: delay?,
                average: average?,
                signal: definitions.len() - 2,
                level: definitions.len() - 1,
                text,
            });
        }
        Ok(triggers)
    }

    fn check_mildest(&self, lever: &Lever, item: &Item) -> Result<()> {
        let mut rules = lever.cells.iter().map(|cell| cell.levels[0]);
        if rules.all(|own| own.max_total.or(own.max_run).or(own.min_gap).is_none()) {
            return Ok(());
        }
        let mildest = &self.dimensions[lever.choose].labels[0];
        Err(item
            .key
            .error(format!("a trigger must always be able to return to `{mildest}`, the first level"))
            .hint("name the other levels in `max_total`, `max_run` and `min_gap`"))
    }

    fn stages(&mut self, lever: &Lever, item: &Item, dials: &mut Vec<Dial>) -> Result<Vec<Stage>> {
        let over = if item.get("over").is_some() { self.over(item)? } else { lever.over.clone() };
        if let Some(written) = item.get("over").filter(|_| over.union(&lever.over) != lever.over) {
            return Err(written.span.error("thresholds can differ only where the lever does"));
        }
        let written = item.require("on", "on = { lockdown = 100 }")?;
        let mut ons = self.thresholds(lever, written)?;
        let offs = item.present("off").map_or(Ok(Vec::new()), |own| self.thresholds(lever, own))?;
        if let Some((_, off)) = offs.iter().find(|(level, _)| ons.iter().all(|(own, _)| own != level)) {
            return Err(off.key.error("this level has no threshold under `on`"));
        }
        if ons.is_empty() {
            return Err(written
                .span
                .error("no level has a threshold")
                .hint("write `on = { lockdown = 100 }`"));
        }
        ons.sort_by_key(|(level, _)| *level);
        let mut stages = Vec::new();
        for (level, on) in ons {
            let (mut starts, first) = (self.threshold_range(on, &over)?, dials.len());
            let mut ends = None;
            if let Some((_, off)) = offs.iter().find(|(own, _)| *own == level) {
                let ends = ends.insert(self.threshold_range(off, &over)?);
                for (start, end) in starts.iter_mut().zip(ends) {
                    if end[0] > start[1] {
                        return Err(off.span.error("`off` cannot lie above `on`").hint(
                            "a level starts when the signal rises; for one that falls, write `signal = \"-x\"`",
                        ));
                    }
                    (start[0], end[1]) = (start[0].max(end[0]), end[1].min(start[1]));
                }
            }
            dials.push(self.threshold(lever, level, "on", starts, &over));
            dials.extend(ends.map(|ends| self.threshold(lever, level, "off", ends, &over)));
            stages.push(Stage { level: level as Level, on: first, off: dials.len() - 1 });
        }
        Ok(stages)
    }

    /// The levels that `item` names, each with its threshold. A lever of two levels need name none.
    fn thresholds<'i>(&self, lever: &Lever, item: &'i Item) -> Result<Vec<(usize, &'i Item)>> {
        let labels = &self.dimensions[lever.choose].labels;
        if !item.is_table() {
            let hint = format!("write it as in `{{ {:?} = 100 }}`", labels[labels.len() - 1]);
            let error = item.span.error("this must say which level the threshold is for").hint(hint);
            return if labels.len() == 2 { Ok(vec![(1, item)]) } else { Err(error) };
        }
        let named = self.by_level(item, lever.choose)?;
        match named.iter().find(|(level, _)| *level == 0) {
            Some((_, own)) => Err(own
                .key
                .error("the first level has no threshold: it holds when no other is called for")
                .hint("list the levels from the mildest to the strictest")),
            None => Ok(named),
        }
    }

    fn threshold_range(&mut self, item: &Item, over: &Shape) -> Result<Range> {
        let error = || {
            let error =
                item.span.error("a threshold is a number, or the lowest and the highest that it may be");
            error.hint(
                "write `100`, or `[50, 200]` to have it optimised; a parameter gives one for each region",
            )
        };
        let (low, high) = match item.one_or_more() {
            [low, high] => (low, high),
            [one] if !matches!(item.value, Value::List(_)) => (one, one),
            _ => return Err(error()),
        };
        let range: Range =
            self.figures(low, over)?.into_iter().zip(self.figures(high, over)?).map(Into::into).collect();
        if range.iter().all(|[low, high]| low <= high && (high - low).is_finite()) {
            Ok(range)
        } else {
            Err(error())
        }
    }

    /// A dial that is set once. As with any dial, its baseline is its upper end.
    fn threshold(&self, lever: &Lever, level: usize, end: &str, range: Range, over: &Shape) -> Dial {
        let (window, steps) = (lever.cells[0].window, lever.cells[0].may_change.len());
        let travel = |[low, high]: [f64; 2]| Travel {
            low,
            high,
            baseline: high,
            before: None,
            max_step: None,
            outside: vec![high; steps],
            past: Vec::new(),
        };
        Dial {
            name: format!("{}.{end}.{}", lever.name, self.dimensions[lever.choose].labels[level]),
            title: None,
            over: over.clone(),
            window,
            may_change: (0..steps).map(|step| step == window.first).collect(),
            cells: range.into_iter().map(travel).collect(),
            sharing: None,
        }
    }
}
