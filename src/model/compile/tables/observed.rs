//! Observed series: from dated rows to points that can be compared with a run.

use std::ops::{Range, RangeInclusive};

use super::entries::{Entries, Wanted};
use super::lookup::Lookup;
use super::timing::{Dates, Timing};
use crate::error::{Error, Result};
use crate::input::files::Files;
use crate::input::series::{Point, level_falls, rises};
use crate::model::observation::Observed;

pub(super) struct Reports<'a> {
    pub lookup: Lookup<'a>,
    pub timing: Timing,
    /// The dates that `from` and `to` allow.
    pub range: RangeInclusive<i64>,
}

/// One row, or several that make up whole steps.
#[derive(Clone)]
struct Report {
    date: i64,
    covered: Range<i64>,
    value: f64,
    is_known: bool,
}

impl Reports<'_> {
    pub fn points(&self, files: &mut Files) -> Result<Vec<Observed>> {
        let (timing, name) = (self.timing, self.lookup.name);
        let entries = self.lookup.regrouped(Wanted { days: &|_| true, may_be_missing: true }, None, files)?;
        let (mut observed, mut early, mut unobserved) = (Vec::new(), Vec::new(), Vec::new());
        for element in 0..self.lookup.shape.size() {
            let (points, before) = (entries.points(element), observed.len());
            self.check_spacing(&points, &entries)?;
            // What is known is worked out from the known rows alone, since smoothing and falls reach backwards.
            let known = points.iter().copied().filter(|(day, _)| timing.is_known(*day)).collect();
            let ((known, _), (all, falls)) = (self.reports(known), self.reports(points));
            let series = format!("{} in {}", self.lookup.series_name(element), entries.source);
            files.warnings.extend(timing.describe_falls(&series, &falls));
            let reports: Vec<Report> =
                known.into_iter().chain(all.into_iter().filter(|r| !r.is_known)).collect();
            for report in self.in_whole_steps(reports, &entries, files)? {
                let Report { date, covered, value, is_known } = report;
                if !self.range.contains(&date) || covered.end > timing.run().end {
                    continue;
                }
                if covered.start < 0 {
                    early.push(date);
                    continue;
                }
                if !value.is_finite() {
                    return Err(Error::input(format!("the values of {series} are too large to work with")));
                }
                let [first, end] = [covered.start, covered.end].map(|day| (day / timing.unit()) as usize);
                let steps = first..end.max(first + 1);
                observed.push(Observed {
                    element,
                    steps,
                    date: timing.date(date),
                    known_day: date.max(covered.end - 1),
                    value,
                    is_held_out: !is_known,
                });
            }
            if observed.len() == before {
                unobserved.push(self.lookup.series_name(element));
            }
        }
        if let (Some(first), Some(last)) = (early.iter().min(), early.iter().max()) {
            let [first, last, start] = [*first, *last, 0].map(|day| timing.name(day));
            let dates = if first == last { first } else { format!("{first} to {last}") };
            files.warn(format!(
                "{}: left out `{name}` for {dates}, since the run starts later, on {start}; set `from` to say where \
                 the observations begin",
                entries.source
            ));
        }
        if let [first, others @ ..] = &unobserved[..] {
            let others =
                if others.is_empty() { String::new() } else { format!(" or {} more series", others.len()) };
            files.warn(format!(
                "{} has no observation of {first}{others} within the run and its range",
                entries.source
            ));
        }
        Ok(observed)
    }

    /// Refuses amounts that overlap, or that look like totals over more than the period.
    fn check_spacing(&self, points: &[Point], entries: &Entries) -> Result<()> {
        let timing = self.timing;
        if timing.is_instant {
            return Ok(());
        }
        let about = |fault: String| {
            Error::input(format!("{}: the rows of `{}` {fault}", entries.source, self.lookup.name))
        };
        if let Some(pair) = points.windows(2).find(|pair| pair[1].0 - pair[0].0 < timing.period) {
            let [first, second] = [pair[0].0, pair[1].0].map(|day| timing.name(day));
            return Err(about(format!(
                "for {first} and {second} overlap, as each covers {} days",
                timing.period
            ))
            .hint("`period` is the days that one row covers"));
        }
        if timing.is_period_given || timing.is_cumulative {
            return Ok(());
        }
        let strides = points.windows(2).map(|pair| (pair[0].0, pair[1].0 - pair[0].0));
        let is_used = |day: i64| self.range.contains(&day) && timing.is_in_run(day);
        let is_weekly = timing.period == 1 && strides.clone().all(|(_, days)| days % 7 == 0);
        let strides: Vec<(i64, i64)> =
            strides.filter(|(day, days)| is_used(*day) || is_used(day + days)).collect();
        // Months differ in length.
        let alike = |a: i64, b: i64| a == b || [a, b].iter().all(|days| (28..=31).contains(days));
        let mut runs = strides.chunk_by(|a, b| alike(a.1, b.1));
        // Rows that are missing at random also leave a few short strides alike.
        let is_regular = |run: &[(i64, i64)]| run.len() > 2 && (run[0].1 >= 7 || run.len() == strides.len());
        match runs.find(|run| run[0].1 > timing.period && (is_weekly || is_regular(run))) {
            Some(&[(day, days), ..]) => Err(about(format!("are {days} days apart from {}", timing.name(day))).hint(format!(
                "add `period = {days}` if each is a total over those days, or `period = {}` if the rows between are missing",
                timing.period
            ))),
            _ => Ok(()),
        }
    }

    /// The rows after differencing and smoothing, and the falls of a running total.
    fn reports(&self, mut points: Vec<Point>) -> (Vec<Report>, Vec<Point>) {
        let timing = self.timing;
        let falls = if timing.is_cumulative { level_falls(&mut points) } else { Vec::new() };
        let mut rows: Vec<(RangeInclusive<i64>, f64)> = if timing.is_cumulative {
            rises(&points, timing.period).collect()
        } else {
            points.into_iter().map(|(day, value)| (day..=day, value)).collect()
        };
        if let Some(smoothing) = timing.smoothing {
            let periods = |dates: &RangeInclusive<i64>| {
                1.0 + (dates.end() - dates.start()) as f64 / timing.period as f64
            };
            let rates: Vec<Point> =
                rows.iter().map(|(dates, value)| (*dates.end(), value / periods(dates))).collect();
            for ((dates, value), (_, rate)) in rows.iter_mut().zip(smoothing.apply(&rates, timing.period)) {
                *value = rate * periods(dates);
            }
        }
        let report = |(dates, value): (RangeInclusive<i64>, f64)| Report {
            date: *dates.end(),
            covered: timing.covered(*dates.start()).start..timing.covered(*dates.end()).end,
            value,
            is_known: timing.is_known(*dates.end()),
        };
        (rows.into_iter().map(report).collect(), falls)
    }

    /// Adds up the amounts that together cover whole steps, and leaves out the rest.
    fn in_whole_steps(
        &self,
        reports: Vec<Report>,
        entries: &Entries,
        files: &mut Files,
    ) -> Result<Vec<Report>> {
        let timing = self.timing;
        let is_boundary = |day: i64| day % timing.unit() == 0;
        let inside =
            reports.iter().find(|report| !is_boundary(report.covered.start)).map(|report| report.date);
        let (mut whole, mut open) = (Vec::new(), None::<Report>);
        for next in reports {
            let report = match open.take() {
                Some(so_far) if so_far.covered.end == next.covered.start => Report {
                    date: if timing.dates == Dates::Start { so_far.date } else { next.date },
                    covered: so_far.covered.start..next.covered.end,
                    value: so_far.value + next.value,
                    is_known: next.is_known,
                },
                _ if is_boundary(next.covered.start) => next,
                _ => continue,
            };
            if is_boundary(report.covered.end) { whole.push(report) } else { open = Some(report) }
        }
        match inside {
            Some(day) if whole.is_empty() && open.is_none() => return Err(timing.inside_a_week(day).about(&entries.source)),
            Some(_) if !timing.is_period_given => files.warn(format!(
                "{}: `{}` is compared only where a week begins; add `period = 1` to say that its rows are daily",
                entries.source, self.lookup.name
            )),
            _ => {}
        }
        Ok(whole)
    }
}
