//! A parameter over time: from dated rows to one value for each step.

use std::ops::RangeInclusive;

use super::entries::{Entries, FILL_GAPS, Wanted};
use super::lookup::Lookup;
use super::timing::Timing;
use crate::error::{Error, Result};
use crate::input::files::Files;
use crate::input::series::{Gaps, Point, level_falls, rises};
use crate::model::graph::check_size;

pub(super) struct Input<'a> {
    pub lookup: Lookup<'a>,
    pub timing: Timing,
    /// Whether a value is spread over its period, and does not hold throughout it.
    pub is_amount: bool,
    /// The value of a period that has no row.
    pub default: Option<f64>,
    pub gaps: Option<Gaps>,
    /// How many of the last values give the one that is held after them.
    pub hold_last: Option<usize>,
}

/// The periods of a series, numbered from that of its first row.
struct Periods {
    first_date: i64,
    /// Those that the rows reach over, with any that `default` or `gaps` add.
    given: RangeInclusive<i64>,
    /// Those that overlap the run.
    needed: RangeInclusive<i64>,
    /// Whether the value after the given ones is held.
    is_held: bool,
}

impl Input<'_> {
    /// Time first, then the elements of the shape.
    pub fn values(&self, files: &mut Files) -> Result<Vec<f64>> {
        let (timing, size) = (self.timing, self.lookup.shape.size());
        let looks_around = timing.is_cumulative
            || timing.smoothing.is_some()
            || self.gaps.is_some()
            || self.hold_last.is_some_and(|count| count > 1);
        let days = |day| timing.is_known(day) && (looks_around || timing.is_in_run(day));
        let wanted = Wanted { days: &days, may_be_missing: looks_around && self.default.is_none() };
        let entries = self.lookup.regrouped(wanted, self.default, files)?;
        // A list of events may have none for these labels, or none yet.
        let may_be_empty = !entries.strangers.is_empty() || timing.last_known_day.is_some();
        if let Some(default) = self.default.filter(|_| entries.list.is_empty() && may_be_empty) {
            return Ok(vec![default; timing.calendar.steps * size]);
        }
        let periods = self.periods(&entries)?;
        let mut values = vec![0.0; timing.calendar.steps * size];
        for element in 0..size {
            let series = self.series(&entries, element, &periods, files)?;
            let whole = if self.is_amount { timing.period } else { timing.unit() };
            for (period, value) in periods.needed.clone().zip(series) {
                let covered = timing.covered(self.date_of(period, &periods));
                let (from, to) = (covered.start.max(0), covered.end.min(timing.run().end));
                for step in from / timing.unit()..=(to - 1) / timing.unit() {
                    let days = to.min((step + 1) * timing.unit()) - from.max(step * timing.unit());
                    values[step as usize * size + element] += value * (days as f64 / whole as f64);
                }
            }
        }
        if values.iter().any(|value| !value.is_finite()) {
            return Err(Error::input(format!("the values in {} are too large to work with", entries.source)));
        }
        Ok(values)
    }

    fn date_of(&self, period: i64, periods: &Periods) -> i64 {
        periods.first_date + period * self.timing.period
    }

    fn periods(&self, entries: &Entries) -> Result<Periods> {
        let (timing, days) = (self.timing, entries.list.iter().map(|entry| entry.day));
        let (Some(first_date), Some(last_date), true) =
            (days.clone().min(), days.clone().max(), days.clone().any(|day| timing.is_in_run(day)))
        else {
            let cut = timing.last_known_day.map(|day| format!(" up to the cut-off, {}", timing.name(day)));
            let message = format!("{} has no row inside the run{}", entries.source, cut.unwrap_or_default());
            return Err(Error::input(message)
                .hint("check its labels, and its dates or steps against `start` and `steps` under [time]"));
        };
        if let Some(day) = days.clone().find(|day| (day - first_date) % timing.period != 0) {
            return Err(Error::input(format!(
                "{}: {} is not a whole number of periods of {} days after {}",
                entries.source,
                timing.name(day),
                timing.period,
                timing.name(first_date)
            ))
            .hint("`period` is the days from one row to the next"));
        }
        let period_at = |day: i64| (day - timing.covered(first_date).start).div_euclid(timing.period);
        let needed = period_at(0)..=period_at(timing.run().end - 1);
        let last_known =
            needed.clone().take_while(|at| timing.is_known(first_date + at * timing.period)).last();
        let is_cut = last_known != Some(*needed.end());
        let (mut first, mut last) = (0, (last_date - first_date) / timing.period);
        if self.default.is_some() {
            first = first.min(*needed.start());
        }
        if self.hold_last.is_none() && (self.default.is_some() || is_cut && self.gaps.is_some()) {
            last = last.max(last_known.unwrap_or(last));
        }
        check_size(((last - first + 1) as usize).saturating_mul(self.lookup.shape.size()))?;
        let is_held = self.hold_last.is_some() || is_cut && Some(last) >= last_known;
        Ok(Periods { first_date, given: first..=last, needed, is_held })
    }

    /// One value for each period that is needed.
    fn series(
        &self,
        entries: &Entries,
        element: usize,
        periods: &Periods,
        files: &mut Files,
    ) -> Result<Vec<f64>> {
        let (timing, last) = (self.timing, *periods.given.end());
        let mut points = entries.points(element);
        if timing.is_cumulative {
            let series = format!("{} in {}", self.lookup.series_name(element), entries.source);
            files.warnings.extend(timing.describe_falls(&series, &level_falls(&mut points)));
        }
        points.iter_mut().for_each(|(time, _)| *time = (*time - periods.first_date) / timing.period);
        if let Some(default) = self.default {
            points = periods.given.clone().map(|at| (at, value_at(&points, at).unwrap_or(default))).collect();
        }
        if let Some(gaps) = self.gaps {
            points = gaps.fill(&points, last);
        }
        let first_given = points.first().map(|(first, _)| *first);
        if timing.is_cumulative {
            let single = rises(&points, 1).filter(|(over, _)| over.start() == over.end());
            points = single.map(|(over, rise)| (*over.end(), rise)).collect();
        }
        let required = |points: &[Point], period: i64| {
            value_at(points, period).ok_or_else(|| {
                let advice = match period {
                    _ if period > last => "add the row, or add `hold_last = true` to keep the last value".into(),
                    _ if Some(period) == first_given => {
                        "a running total gives no amount for its first date; add the total before it".into()
                    }
                    _ if self.gaps.is_some() => "add the row; `gaps` fills nothing before the first value".into(),
                    _ => format!(
                        "add the row; or {FILL_GAPS}; or say what an absent row means, as in `default = 0`. Weekly \
                         rows need `period = 7`"
                    ),
                };
                self.lookup.absent(entries, (element, self.date_of(period, periods)), &advice)
            })
        };
        let is_holding = periods.is_held && *periods.needed.end() > last;
        let held_from =
            (last + 1 - self.hold_last.unwrap_or(1) as i64).max(points.first().map_or(last, |p| p.0));
        if let (Some(smoothing), Some(&(first, _)), Some(&(end, _))) =
            (timing.smoothing, points.first(), points.last())
        {
            let from =
                if is_holding { held_from.min(*periods.needed.start()) } else { *periods.needed.start() };
            let [from, to] = [from, *periods.needed.end()]
                .map(|period| smoothing.window_of(period.clamp(first, end), &(first..=end), 1));
            (*from.start()..=*to.end()).try_for_each(|period| required(&points, period).map(drop))?;
            points.retain(|(period, _)| (from.start()..=to.end()).contains(&period));
            points = smoothing.apply(&points, 1);
        }
        let mut held = None;
        if is_holding {
            let recent =
                (held_from..=last).map(|period| required(&points, period)).collect::<Result<Vec<_>>>()?;
            held = Some(recent.iter().sum::<f64>() / recent.len() as f64);
        }
        let value = |period| held.filter(|_| period > last).map_or_else(|| required(&points, period), Ok);
        periods.needed.clone().map(value).collect()
    }
}

fn value_at(points: &[Point], time: i64) -> Option<f64> {
    points.binary_search_by_key(&time, |(own, _)| *own).ok().map(|at| points[at].1)
}
