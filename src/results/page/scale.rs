//! Where a value lies along a chart's axis, and the marks on it.

use jiff::civil::Date;

use crate::model::calendar::{Calendar, End, TimeUnit};
use crate::results::words::{digits, number};

pub(super) struct Scale {
    low: f64,
    high: f64,
    pub is_logarithmic: bool,
    pub ticks: Vec<(f64, String)>,
}

/// As in `250k` and `1.5M`, with the digits that tell it from a value `step` away.
fn compact(value: f64, step: f64) -> String {
    let significant =
        if value == 0.0 { 1 } else { ((value.abs() / step).log10().ceil() as i32 + 2).clamp(1, 12) };
    let units = [(1e9, "bn"), (1e6, "M"), (1e3, "k")];
    match units.iter().find(|(unit, _)| value.abs() >= *unit && step >= 0.1 * unit && value.abs() < 1e12) {
        Some((unit, symbol)) => format!("{}{symbol}", digits(value / unit, significant)),
        None => digits(value, significant),
    }
}

/// The least of 1, 2 and 5 times a power of ten that is at least `least`.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|step| *step >= least)
        .unwrap_or(10.0 * power)
}

fn multiples(low: f64, high: f64, step: f64) -> impl Iterator<Item = f64> {
    ((low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64).map(move |at| at as f64 * step)
}

impl Scale {
    /// From `low` to `high`; if `is_rounded`, on to the next marks.
    pub fn linear(low: f64, high: f64, is_rounded: bool) -> Self {
        let size = low.abs().max(high.abs());
        let (mut low, mut high) = match high - low {
            range if range.is_finite() && range > 1e-9 * size && size > 1e-290 => (low, high),
            _ if (1e-290..1e290).contains(&size) => (low - 0.1 * size, high + 0.1 * size),
            _ => (0.0, 1.0),
        };
        let step = round_step((high - low) / 5.0);
        if is_rounded {
            (low, high) = ((low / step + 1e-9).floor() * step, (high / step - 1e-9).ceil() * step);
        }
        let ticks = multiples(low, high, step).map(|value| (value, compact(value, step))).collect();
        Self { low, high, is_logarithmic: false, ticks }
    }

    /// Both ends are above zero.
    pub fn logarithmic(low: f64, high: f64) -> Self {
        let (low, high) = (low.log10().floor(), high.log10().ceil().max(low.log10().floor() + 1.0));
        let powers = multiples(low, high, ((high - low) / 5.0).ceil()).map(|power| 10f64.powi(power as i32));
        Self {
            low,
            high,
            is_logarithmic: true,
            ticks: powers.map(|value| (value, compact(value, value))).collect(),
        }
    }

    /// One place for each name.
    pub fn named(names: &[String]) -> Self {
        let ticks =
            (0..names.len()).step_by(names.len().div_ceil(6).max(1)).map(|at| (at as f64, names[at].clone()));
        Self { low: -0.5, high: names.len() as f64 - 0.5, is_logarithmic: false, ticks: ticks.collect() }
    }

    /// In steps from the start of the run. The marks are dates, or the steps' numbers.
    pub fn time(calendar: &Calendar, low: f64, high: f64) -> Self {
        let (high, length) = (high.max(low + 1.0), f64::from(calendar.unit as u8));
        let ticks = match calendar.start {
            None => {
                let numbers = multiples(low + 1.0, high + 1.0, round_step((high - low) / 5.0).max(1.0));
                numbers.map(|step| (step - 1.0, number(step))).collect()
            }
            Some(_) => {
                let (first, days) = ((low * length).ceil() as usize, ((high - low) * length) as usize);
                let dates = (first..=first + days)
                    .filter_map(|day| Some((day, date(calendar, day as f64 / length)?)));
                let (marks, format): (Vec<(usize, Date)>, _) = match days {
                    ..75 => {
                        let every = [1, 2, 7, 14]
                            .into_iter()
                            .find(|every| days / every < 5 && every % length as usize == 0);
                        (dates.step_by(every.unwrap_or(21)).collect(), "%-d %b")
                    }
                    _ => {
                        let months = dates.filter(|(_, date)| date.day() == 1).step_by(days.div_ceil(140));
                        (months.collect(), if days < 400 { "%-d %b" } else { "%b %Y" })
                    }
                };
                marks
                    .into_iter()
                    .map(|(day, date)| (day as f64 / length, date.strftime(format).to_string()))
                    .collect()
            }
        };
        Self { low, high, is_logarithmic: false, ticks }
    }

    /// From 0 at the low end to 1 at the high end.
    pub fn place(&self, value: f64) -> f64 {
        let value = if self.is_logarithmic { value.max(0.0).log10() } else { value };
        ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }
}

/// The day that lies `steps` after the start.
pub(super) fn date(calendar: &Calendar, steps: f64) -> Option<Date> {
    Calendar { unit: TimeUnit::Day, ..*calendar }
        .date((steps * f64::from(calendar.unit as u8)).round() as usize, End::First)
}

/// As in `1 Mar 2020`, or `day 15`.
pub(crate) fn moment(calendar: &Calendar, steps: f64) -> String {
    date(calendar, steps).map_or_else(|| format!("{} {}", calendar.unit_name(), steps.floor() + 1.0), spelt)
}

fn spelt(date: Date) -> String {
    date.strftime("%-d %b %Y").to_string()
}

/// As in `days 15 to 34`, or with the first and last date.
pub(crate) fn period(calendar: &Calendar, first: usize, last: usize) -> String {
    let unit = calendar.unit_name();
    match calendar.date(first, End::First).zip(calendar.date(last, End::Last)) {
        Some((from, to)) if from == to => spelt(from),
        Some((from, to)) => format!("{} to {}", spelt(from), spelt(to)),
        None if first == last => format!("{unit} {}", first + 1),
        None => format!("{unit}s {} to {}", first + 1, last + 1),
    }
}
