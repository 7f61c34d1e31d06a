//! Values that a scenario takes from tables.

mod bands;
mod entries;
mod input;
mod labels;
mod lookup;
mod matrix;
mod observed;
mod regroup;
mod source;
#[cfg(test)]
mod tests;
mod timing;

use entries::Wanted;
use input::Input;
use lookup::Lookup;
use observed::Reports;
pub(super) use source::{filtered, open_for};

use super::Compiler;
use super::parameters::Layout;
use crate::error::Result;
use crate::input::series::Gaps;
use crate::model::array::{Axis, Shape};
use crate::model::observation::Observed;
use crate::scenario::document::{Item, Value};
use crate::scenario::file_keys::SERIES_KEYS;
pub(super) use crate::scenario::file_keys::file_keys;

const MAX_HELD: usize = 1000;

impl Compiler<'_> {
    /// The values of a parameter that has a `file`, in the order of `layout`.
    pub(super) fn tabled(&mut self, name: &str, item: &Item, layout: &Layout) -> Result<Vec<f64>> {
        let default = item.get("default").map(|default| self.number(default)).transpose()?;
        if !layout.axes.contains(&None) {
            if let Some(stray) = SERIES_KEYS.iter().chain(&["gaps"]).find_map(|key| item.present(key)) {
                return Err(stray
                    .key
                    .error(format!("this key describes a series, but `{name}` is not over time")));
            }
            let lookup = Lookup::new(name, item, &layout.axes, &self.dimensions);
            return lookup.complete(&lookup.regrouped(Wanted::NUMBERS, default, self.files)?, default);
        }
        let timing = self.timing(item, false)?;
        let ways = [("interpolate", Gaps::Interpolate), ("hold", Gaps::Hold)];
        let gaps = item.present("gaps").map(|gaps| gaps.keyword(&ways)).transpose()?;
        if let Some(default) = item.get("default").filter(|_| gaps.is_some() || timing.is_cumulative) {
            return Err(default.key.error("`default` cannot be used with `gaps` or `cumulative`"));
        }
        let hold_last = match item.present("hold_last") {
            Some(Item { value: Value::Flag(true), .. }) => Some(1),
            count => count.map(|count| self.count(count, 1..=MAX_HELD)).transpose()?,
        };
        let is_amount = timing.is_cumulative || item.flag("amount")?;
        let lookup =
            Lookup { timing: Some(timing), ..Lookup::new(name, item, &layout.axes, &self.dimensions) };
        Input { lookup, timing, is_amount, default, gaps, hold_last }.values(self.files)
    }

    /// The elements that a file lists, with their values, if all the others are zero.
    pub(super) fn links_listed(
        &mut self,
        name: &str,
        item: &Item,
        axes: &[Option<Axis>],
    ) -> Result<Option<Vec<(usize, f64)>>> {
        let default = item.get("default").map(|default| self.number(default)).transpose()?;
        let is_plain = SERIES_KEYS.iter().chain(&["gaps", "regroup"]).all(|key| item.present(key).is_none());
        if default != Some(0.0) || !is_plain || axes.contains(&None) {
            return Ok(None);
        }
        let entries = Lookup::new(name, item, axes, &self.dimensions).entries(Wanted::NUMBERS, self.files)?;
        Ok(Some(entries.list.iter().filter_map(|entry| Some((entry.element, entry.value?))).collect()))
    }

    /// The points of an observation, which are amounts over periods or else states at instants.
    pub(super) fn observed(
        &mut self,
        name: &str,
        item: &Item,
        shape: &Shape,
        is_amount: bool,
    ) -> Result<Vec<Observed>> {
        let timing = self.timing(item, !is_amount)?;
        let [from, to] = ["from", "to"].map(|end| item.present(end).map(|end| self.day(end)).transpose());
        let range = from?.unwrap_or(i64::MIN)..=to?.unwrap_or(i64::MAX);
        let axes: Vec<Option<Axis>> = [None].into_iter().chain(shape.axes().map(Some)).collect();
        let lookup = Lookup { timing: Some(timing), ..Lookup::new(name, item, &axes, &self.dimensions) };
        Reports { lookup, timing, range }.points(self.files)
    }
}
