//! The `[time]` section, and steps given as numbers or dates.

use super::Compiler;
use super::names::{Declaration, Kind};
use crate::error::Result;
use crate::model::Stepping;
use crate::model::calendar::{Calendar, End, TimeUnit};
use crate::scenario::document::Item;

const MAX_STEPS: usize = 100_000;
/// In a whole run.
pub(super) const MAX_SUBSTEPS: usize = 1_000_000;
const USUAL_TOLERANCE: f64 = 1e-8;

fn section(document: &Item) -> Result<&Item> {
    let time = document.require("time", "[time]")?;
    time.allow(&["unit", "start", "steps", "method", "substeps", "tolerance"])?;
    Ok(time)
}

pub(super) fn stepping(document: &Item) -> Result<Stepping> {
    let methods = [
        ("difference", Stepping::Difference),
        ("euler", Stepping::Euler),
        ("rk4", Stepping::Rk4),
        ("adaptive", Stepping::Adaptive),
        ("stochastic", Stepping::Stochastic),
    ];
    section(document)?
        .require("method", "method = \"rk4\"` for rates or `method = \"difference\"")?
        .keyword(&methods)
}

impl Compiler<'_> {
    pub(super) fn calendar(&mut self) -> Result<Calendar> {
        if let Some(calendar) = self.calendar {
            return Ok(calendar);
        }
        let time = section(self.document)?;
        let units = [("day", TimeUnit::Day), ("week", TimeUnit::Week)];
        let unit = time.get("unit").map_or(Ok(TimeUnit::Day), |unit| unit.keyword(&units))?;
        let start = time
            .get("start")
            .map(|start| start.date().ok_or_else(|| start.span.error("expected a date such as 2020-03-01")));
        let item = time.require("steps", "steps = 100")?;
        self.resolve(Declaration { kind: Kind::Horizon, name: "steps", position: 0, item }, &item.span)?;
        let calendar = Calendar { unit, start: start.transpose()?, steps: self.count(item, 1..=MAX_STEPS)? };
        if calendar.start.is_some() && calendar.date(calendar.steps, End::Last).is_none() {
            return Err(item.span.error("the run would end after the year 9999"));
        }
        Ok(*self.calendar.insert(calendar))
    }

    pub(super) fn substeps(&mut self) -> Result<usize> {
        let Some(item) = section(self.document)?.get("substeps") else { return Ok(1) };
        let most = MAX_SUBSTEPS / self.calendar()?.steps;
        let substeps = self.count(item, 1..=most)?;
        if substeps > 1 && self.stepping == Stepping::Difference {
            return Err(item
                .span
                .error("a difference model has no substeps")
                .hint("remove `substeps`, or use `method = \"rk4\"`"));
        }
        // The key may stay, so that one setting changes the method.
        Ok(if self.stepping == Stepping::Adaptive { 1 } else { substeps })
    }

    pub(super) fn tolerance(&mut self) -> Result<f64> {
        let Some(item) = section(self.document)?.present("tolerance") else { return Ok(USUAL_TOLERANCE) };
        match self.number(item)? {
            _ if self.stepping != Stepping::Adaptive => {
                Err(item.key.error("`tolerance` needs `method = \"adaptive\"`"))
            }
            tolerance @ 1e-13..=1e-2 => Ok(tolerance),
            _ => Err(item.span.error("the tolerance must be from 1e-13 to 0.01")),
        }
    }

    /// The last day that is known, counted from 0 at the start of the run; `None` if there is no cut-off.
    pub(super) fn last_known_day(&mut self) -> Result<Option<i64>> {
        let calendar = self.calendar()?;
        self.knowledge.until.map(|until| calendar.day(until)).transpose()
    }

    pub(super) fn step(&mut self, item: &Item, end: End) -> Result<usize> {
        let calendar = self.calendar()?;
        match item.date() {
            Some(date) => calendar.step_of_date(date, end),
            None => calendar.step_of_number(self.number(item)?),
        }
        .map_err(|error| error.at(&item.span))
    }
}
