//! What the date of a row stands for. Days count from 0 at the start of the run.

use std::ops::Range;

use jiff::civil::Date;

use crate::error::{Error, Result};
use crate::input::series::{Point, Smoothing};
use crate::input::table::{Records, Row};
use crate::model::calendar::{Calendar, When};
use crate::model::compile::Compiler;
use crate::scenario::document::Item;

const MAX_PERIOD: usize = 3660;
const MAX_WINDOW: usize = 1001;
const MAX_DEGREE: usize = 6;
/// Far beyond any run, and small enough to be counted in days.
const FARTHEST_STEP: f64 = 1e12;
const FALLS_SHOWN: usize = 5;

/// The day of its period that a date names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dates {
    Start,
    /// The day after the last.
    End,
    LastDay,
}

#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub calendar: Calendar,
    /// In days.
    pub period: i64,
    pub is_period_given: bool,
    pub dates: Dates,
    /// Whether a row is the state at one instant, which covers no days.
    pub is_instant: bool,
    pub is_cumulative: bool,
    pub smoothing: Option<Smoothing>,
    pub last_known_day: Option<i64>,
}

impl Compiler<'_> {
    pub(super) fn timing(&mut self, item: &Item, is_instant: bool) -> Result<Timing> {
        let calendar = self.calendar()?;
        let period = item.present("period").map(|period| self.count(period, 1..=MAX_PERIOD)).transpose()?;
        let dates = [("start", Dates::Start), ("end", Dates::End), ("last_day", Dates::LastDay)];
        Ok(Timing {
            calendar,
            period: period.map_or(calendar.unit as i64, |days| days as i64),
            is_period_given: period.is_some(),
            dates: item.get("dates").map_or(Ok(Dates::Start), |item| item.keyword(&dates))?,
            is_instant,
            is_cumulative: item.flag("cumulative")?,
            smoothing: item.present("smooth").map(|smooth| self.smoothing(smooth)).transpose()?,
            last_known_day: if item.flag("known_ahead")? { None } else { self.last_known_day()? },
        })
    }

    fn smoothing(&mut self, item: &Item) -> Result<Smoothing> {
        item.allow(&["window", "degree", "trailing"])?;
        let (size, trailing) = (item.require("window", "window = 7")?, item.flag("trailing")?);
        let window = self.count(size, 1..=MAX_WINDOW)?;
        if window % 2 == 0 && !trailing {
            return Err(size
                .span
                .error(format!("a window of {window} values has no centre"))
                .hint("make it odd, or add `trailing = true`"));
        }
        let degrees = 0..=MAX_DEGREE.min(window - 1);
        let degree = item.get("degree").map_or(Ok(1), |degree| self.count(degree, degrees))?;
        Ok(Smoothing { window: window as i64, degree, trailing })
    }

    /// A date, or the day on which a step begins. It may lie outside the run.
    pub(super) fn day(&mut self, item: &Item) -> Result<i64> {
        let calendar = self.calendar()?;
        if let Some(date) = item.date() {
            return calendar.day(When::Date(date)).map_err(|error| error.at(&item.span));
        }
        let step = self.number(item)?;
        if step.fract() != 0.0 {
            return Err(item.span.error(format!("there is no step {step}")));
        }
        Ok(first_day(&calendar, step))
    }
}

fn first_day(calendar: &Calendar, step: f64) -> i64 {
    (step.clamp(-FARTHEST_STEP, FARTHEST_STEP) as i64 - 1) * calendar.unit as i64
}

impl Timing {
    /// The days of one step.
    pub fn unit(&self) -> i64 {
        self.calendar.unit as i64
    }

    pub fn run(&self) -> Range<i64> {
        0..self.calendar.steps as i64 * self.unit()
    }

    /// The days that the row dated `day` covers.
    pub fn covered(&self, day: i64) -> Range<i64> {
        let length = if self.is_instant { 0 } else { self.period };
        let end = match self.dates {
            Dates::Start => day + length,
            Dates::End => day,
            Dates::LastDay => day + 1,
        };
        end - length..end
    }

    pub fn is_in_run(&self, day: i64) -> bool {
        self.covered(day).end > 0 && self.covered(day).start < self.run().end
    }

    /// Whether both the row's date and its period have passed at the cut-off.
    pub fn is_known(&self, day: i64) -> bool {
        self.last_known_day.is_none_or(|last| day.max(self.covered(day).end - 1) <= last)
    }

    pub fn date(&self, day: i64) -> Option<Date> {
        let days = jiff::SignedDuration::from_hours(day.clamp(i32::MIN.into(), i32::MAX.into()) * 24);
        self.calendar.start?.checked_add(days).ok()
    }

    pub fn name(&self, day: i64) -> String {
        self.date(day)
            .map_or_else(|| format!("step {}", day.div_euclid(self.unit()) + 1), |date| date.to_string())
    }

    /// The headings that the column of times may have.
    pub fn headings(&self) -> [&'static str; 4] {
        let unit = self.calendar.unit_name();
        if self.calendar.start.is_some() {
            ["date", "step", unit, "time"]
        } else {
            ["step", unit, "time", "date"]
        }
    }

    /// The day of each of `rows`, from their steps or dates in `column`.
    pub fn days_down(&self, records: &Records, rows: &[&Row], column: usize) -> Result<Vec<i64>> {
        let (sheet, heading) = (records.sheet, records.header.text(column).to_lowercase());
        if !rows.first().is_some_and(|row| row.is_number(column)) || heading == "date" {
            return self.days_of(records, &rows.iter().map(|row| (*row, column)).collect::<Vec<_>>());
        }
        let steps = sheet.numbers(rows, column, &records.title(column))?;
        if let Some(at) = steps.iter().position(|step| *step < 1.0 || step.fract() != 0.0) {
            let error = sheet.error(rows[at], format!("there is no step {}", steps[at]));
            return Err(error.hint("steps count from 1"));
        }
        let is_date = |step: &f64| *step > self.calendar.steps as f64 && crate::input::date::is_serial(*step);
        if steps.iter().all(is_date) {
            return Err(sheet.not_a_date(rows[0], column));
        }
        let into_step = if self.dates == Dates::LastDay { self.unit() - 1 } else { 0 };
        Ok(steps.into_iter().map(|step| first_day(&self.calendar, step) + into_step).collect())
    }

    /// The day of the date in each cell.
    pub fn days_of(&self, records: &Records, cells: &[(&Row, usize)]) -> Result<Vec<i64>> {
        let must_fit_steps = !self.is_instant && !self.is_period_given;
        let day = |(date, (row, _)): (Date, &(&Row, usize))| {
            let day = self.calendar.day(When::Date(date)).map_err(|error| records.sheet.place(row, error))?;
            if must_fit_steps && self.covered(day).start % self.unit() != 0 {
                return Err(records.sheet.place(row, self.inside_a_week(day)));
            }
            Ok(day)
        };
        records.sheet.dates_in(cells)?.into_iter().zip(cells).map(day).collect()
    }

    pub fn inside_a_week(&self, day: i64) -> Error {
        Error::input(format!("{} falls inside a week", self.name(day))).hint(format!(
            "the scenario's weeks begin on {} and every seventh day after it. Add `period = 1` for daily rows, or \
             `dates = \"last_day\"` for weeks named by their last day",
            self.name(0)
        ))
    }

    /// The warning about a running total that `falls`.
    pub fn describe_falls(&self, series: &str, falls: &[Point]) -> Option<String> {
        let shown =
            falls.iter().take(FALLS_SHOWN).map(|(day, fall)| format!("by {fall} on {}", self.name(*day)));
        let more =
            falls.len().checked_sub(FALLS_SHOWN + 1).map(|more| format!("and {} more times", more + 1));
        (!falls.is_empty()).then(|| {
            format!(
                "the running total of {series} falls {}; each fall was set against the rises after it, and any \
                 rest against the last rises before it",
                shown.chain(more).collect::<Vec<_>>().join(", ")
            )
        })
    }
}
