//! Steps and their dates. In code steps count from 0; users count them from 1.

use jiff::SignedDuration;
use jiff::civil::Date;

use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TimeUnit {
    Day = 1,
    Week = 7,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Calendar {
    pub unit: TimeUnit,
    pub start: Option<Date>,
    pub steps: usize,
}

/// A run of steps, `first..=last`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Steps {
    pub first: usize,
    pub last: usize,
}

impl Steps {
    pub fn only(step: usize) -> Self {
        Self { first: step, last: step }
    }

    pub fn contains(self, step: usize) -> bool {
        self.iter().contains(&step)
    }

    pub fn iter(self) -> std::ops::RangeInclusive<usize> {
        self.first..=self.last
    }

    /// These steps, cut before each in which a lever may change.
    pub fn periods(self, may_change: &[bool]) -> Vec<Self> {
        let firsts: Vec<usize> = self.iter().filter(|step| may_change[*step]).collect();
        let ends = firsts.iter().skip(1).copied().chain([self.last + 1]);
        firsts.iter().zip(ends).map(|(first, end)| Self { first: *first, last: end - 1 }).collect()
    }

    pub fn count(self) -> usize {
        self.last + 1 - self.first
    }
}

/// Which end of a run of steps a date names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum End {
    First,
    Last,
}

/// A day as a user names it: by its date, or as the last day of a step counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum When {
    Date(Date),
    Step(usize),
}

impl std::str::FromStr for When {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let step = text.trim().parse().ok().filter(|step| (1..=u32::MAX as usize).contains(step));
        crate::input::date::year_first(text).map(Self::Date).or(step.map(Self::Step)).ok_or_else(|| {
            Error::input(format!("`{text}` is neither a date nor a step"))
                .hint("write a date as 2020-03-01, or count steps from 1")
        })
    }
}

impl std::fmt::Display for When {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Date(date) => date.fmt(f),
            Self::Step(step) => step.fmt(f),
        }
    }
}

impl Calendar {
    /// The cut-off at which `step` is about to be decided.
    pub fn when(&self, step: usize) -> When {
        self.date(step, End::First).map_or(When::Step(step + 1), When::Date)
    }

    /// The days from the start of the run to `when`, which may lie outside it.
    pub fn day(&self, when: When) -> Result<i64> {
        match when {
            When::Date(date) => Self { unit: TimeUnit::Day, ..*self }.locate(date, End::First),
            When::Step(step) => Ok(step as i64 * self.unit as i64 - 1),
        }
    }

    pub fn unit_name(&self) -> &'static str {
        match self.unit {
            TimeUnit::Day => "day",
            TimeUnit::Week => "week",
        }
    }

    pub fn all(&self) -> Steps {
        Steps { first: 0, last: self.steps - 1 }
    }

    /// The first or last day of a step, if the scenario has dates.
    pub fn date(&self, step: usize, end: End) -> Option<Date> {
        let length = self.unit as i64;
        let days = step as i64 * length + if end == End::Last { length - 1 } else { 0 };
        self.start?.checked_add(SignedDuration::from_hours(24 * days)).ok()
    }

    /// The step that begins on `date`, or that ends on it if it names a last step. It may lie outside the run.
    pub fn locate(&self, date: Date, end: End) -> Result<i64> {
        let start = self.start.ok_or_else(|| {
            Error::input(format!("{date} is a date, but the scenario has no start date"))
                .hint("add one under [time], as in `start = 2020-03-01`, or count steps from 1")
        })?;
        let (days, length) = (date.duration_since(start).as_hours() / 24, self.unit as i64);
        let into_step = days.rem_euclid(length);
        if into_step != 0 && !(end == End::Last && into_step == length - 1) {
            return Err(Error::input(format!("{date} falls inside a week"))
                .hint(format!("the scenario's weeks begin on {start} and every seventh day after it")));
        }
        Ok(days.div_euclid(length))
    }

    pub fn step_of_date(&self, date: Date, end: End) -> Result<usize> {
        self.step_of_number(self.locate(date, end)? as f64 + 1.0).map_err(|_| {
            let day = |step, end| self.date(step, end).map_or_else(String::new, |date| date.to_string());
            Error::input(format!(
                "{date} is outside the run, {} to {}",
                day(0, End::First),
                day(self.steps - 1, End::Last)
            ))
        })
    }

    /// The step that a user calls `number`.
    pub fn step_of_number(&self, number: f64) -> Result<usize> {
        if number.fract() == 0.0 && (1.0..=self.steps as f64).contains(&number) {
            Ok(number as usize - 1)
        } else {
            Err(Error::input(format!("there is no step {number}: the steps are 1 to {}", self.steps)))
        }
    }
}
