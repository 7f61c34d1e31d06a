//! One thing that a sweep varies, and the values that it takes.

use serde_json::Value;

use super::MAX_POINTS;
use crate::error::{Error, Result};

/// The name under which variants are varied.
const VARIANT: &str = "variant";

pub(crate) struct Axis {
    /// What `--set` would be given.
    pub name: String,
    /// The name, numbered if an earlier axis has it too.
    pub heading: String,
    /// As they were written.
    pub values: Vec<String>,
}

impl Axis {
    pub(super) fn parse(name: &str, list: &str) -> Result<Self> {
        let (name, list) = (name.trim(), list.trim());
        let here = |error: Error| error.about(&format!("--vary {name}"));
        let mut items = split(list).map_err(here)?;
        // One list in brackets is TOML's way to write the same.
        if let [only] = items[..]
            && let Some(inner) = only.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'))
        {
            items = split(inner).map_err(here)?;
        }
        let mut values = Vec::new();
        for item in items {
            values.extend(range(item).map_err(here)?.unwrap_or_else(|| vec![item.to_owned()]));
            if values.len() > MAX_POINTS {
                return Err(here(too_many()));
            }
        }
        Ok(Self {
            name: name.to_owned(),
            heading: name.strip_prefix("parameters.").unwrap_or(name).to_owned(),
            values,
        })
    }

    pub fn is_of_variants(&self) -> bool {
        self.name == VARIANT
    }

    /// The number that a value is, or its change in per cent.
    pub fn position(&self, at: usize) -> Option<f64> {
        number(&self.values[at]).or_else(|| percentage(&self.values[at])).filter(|_| !self.is_of_variants())
    }

    /// Whether its values lie on one scale.
    pub fn is_numeric(&self) -> bool {
        self.is_in_per_cent()
            || !self.is_of_variants() && self.values.iter().all(|value| number(value).is_some())
    }

    pub fn is_in_per_cent(&self) -> bool {
        self.values.iter().all(|value| percentage(value).is_some())
    }

    /// A number if it is one, and otherwise its text.
    pub fn json(&self, at: usize) -> Value {
        let text = &self.values[at];
        match number(text).filter(|_| !self.is_of_variants()) {
            Some(number) => text.parse::<i64>().map_or(number.into(), Value::from),
            None => unquoted(text).into(),
        }
    }
}

pub(super) fn too_many() -> Error {
    Error::input(format!("the sweep has more than the limit of {MAX_POINTS} points"))
        .hint("use fewer values, or --one-at-a-time")
}

pub(crate) fn unquoted(text: &str) -> &str {
    let inside = |quote| text.strip_prefix(quote)?.strip_suffix(quote);
    inside('"').or_else(|| inside('\'')).unwrap_or(text)
}

fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.is_finite())
}

/// `+10%` or `-10%`. Without its sign, `10%` might be meant as 0.1.
pub(crate) fn percentage(text: &str) -> Option<f64> {
    number(text.strip_suffix('%')?).filter(|change| text.starts_with(['+', '-']) || *change == 0.0)
}

/// The parts between those commas that lie outside all brackets and quotes.
fn split(list: &str) -> Result<Vec<&str>> {
    let (mut depth, mut quote) = (0_usize, None);
    let is_separator = |c: char| {
        match (quote, c) {
            (Some(open), _) => quote = (open != c).then_some(open),
            (_, '"' | '\'') => quote = Some(c),
            (_, '[' | '{' | '(') => depth += 1,
            (_, ']' | '}' | ')') => depth = depth.saturating_sub(1),
            _ => {}
        }
        c == ',' && depth == 0 && quote.is_none()
    };
    let items: Vec<&str> = list.split(is_separator).map(str::trim).collect();
    if items.iter().any(|item| item.is_empty()) {
        return Err(Error::input("a value is missing").hint("write the values as 5,6.5,8 or as 4..8:0.5"));
    }
    match items
        .iter()
        .find(|item| item.strip_suffix('%').and_then(number).is_some() && percentage(item).is_none())
    {
        Some(item) => Err(Error::input(format!("`{item}` has no sign"))
            .hint(format!("write +{item} for a rise by that much, or give the value as a plain number"))),
        None => Ok(items),
    }
}

/// The values of `FIRST..LAST` or `FIRST..LAST:STEP`; `None` if the text is no range.
fn range(text: &str) -> Result<Option<Vec<String>>> {
    let Some((first, rest)) = text.split_once("..").and_then(|(first, rest)| Some((number(first)?, rest)))
    else {
        return Ok(None);
    };
    let (last, step) = rest.split_once(':').unwrap_or((rest, "1"));
    let ends = number(last).zip(number(step)).filter(|(last, step)| *step > 0.0 && *last >= first);
    let Some((last, step)) = ends else {
        return Err(Error::input(format!("`{text}` is not a range"))
            .hint("write FIRST..LAST:STEP from low to high, as in 4..8:0.5"));
    };
    let steps = ((last - first) / step + 1e-9).floor();
    if steps >= MAX_POINTS as f64 {
        return Err(too_many());
    }
    if steps == 0.0 && last > first {
        return Err(Error::input(format!("`{text}` holds only one value, since its step is {step}"))
            .hint("give a smaller step, as in 0.1..0.5:0.1"));
    }
    // Rounded, so that three steps of 0.1 give 0.3.
    let decimals = (12.0 - first.abs().max(last.abs()).max(step).log10().ceil()).clamp(0.0, 300.0) as usize;
    let value =
        |at: usize| number(&format!("{:.decimals$}", first + at as f64 * step)).unwrap_or(first) + 0.0;
    Ok(Some((0..=steps as usize).map(|at| value(at).to_string()).collect()))
}
