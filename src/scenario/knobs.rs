//! The numbers that a scenario spells out, which can be changed without touching a formula or naming a file.

use serde::Serialize;

use super::document::{Item, Value};
use crate::error::{Error, Result};

/// A longer list is better changed in the file.
const MAX_VALUES: usize = 24;
/// The keys of a lever whose numbers are amounts, and never labels.
const RULES: [&str; 12] = [
    "share",
    "at_least",
    "at_most",
    "between",
    "max_step",
    "window",
    "every",
    "min_dwell",
    "max_changes",
    "max_total",
    "max_run",
    "min_gap",
];

#[derive(Clone, Serialize)]
pub(crate) struct Knob {
    /// As `--set` takes it.
    pub path: String,
    pub section: &'static str,
    pub name: String,
    /// What more is to be said of it.
    pub note: String,
    pub values: Vec<f64>,
    /// One for each value, or none.
    pub labels: Vec<String>,
    pub form: Form,
}

#[derive(Clone, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Form {
    Number,
    Flag,
    List,
    /// The number that ends a limit, after this text.
    Limit(String),
}

impl Knob {
    fn new(section: &'static str, parts: &[&str], item: &Item) -> Option<Self> {
        let number = |item: &Item| if let Value::Number(own) = item.value { Some(own) } else { None };
        let (form, values) = match &item.value {
            Value::Number(own) => (Form::Number, vec![*own]),
            Value::Flag(own) => (Form::Flag, vec![f64::from(*own)]),
            Value::List(items) if (1..=MAX_VALUES).contains(&items.len()) => {
                (Form::List, items.iter().map(number).collect::<Option<_>>()?)
            }
            Value::Text(text) if section == "goal" => {
                let (start, end) = text.split_at(text.rfind('=')? + 1);
                (Form::Limit(start.to_owned()), vec![end.trim().replace('_', "").parse().ok()?])
            }
            _ => return None,
        };
        // A path has no way to spell these.
        if parts.iter().any(|part| part.contains(['"', '='])) {
            return None;
        }
        let quoted = |part: &&str| if part.contains('.') { format!("\"{part}\"") } else { part.to_string() };
        let path = [section].iter().chain(parts).map(quoted).collect::<Vec<_>>().join(".");
        let (name, note) = match &form {
            Form::Limit(start) => (parts[1..].join(" "), start.clone()),
            _ => (parts.join(" "), String::new()),
        };
        Some(Self { path, section, name, note, values, labels: Vec::new(), form })
    }

    /// The TOML that gives it these `values`.
    pub fn written(&self, values: &[f64]) -> Result<String> {
        if values.len() != self.values.len() {
            return Err(Error::input(format!("`{}` takes {} numbers", self.path, self.values.len())));
        }
        // TOML would take a very large whole number for an integer, and overflow.
        let spelt = |own: &f64| if own.abs() < 1e15 { own.to_string() } else { format!("{own:e}") };
        let numbers = values.iter().map(spelt).collect::<Vec<_>>().join(", ");
        Ok(match &self.form {
            Form::Number => numbers,
            Form::Flag => (values[0] != 0.0).to_string(),
            Form::List => format!("[{numbers}]"),
            Form::Limit(start) => serde_json::Value::from(format!("{start} {numbers}")).to_string(),
        })
    }
}

/// Those of the limits, of the levers' rules, and of the parameters.
pub(crate) fn all(document: &Item) -> Result<Vec<Knob>> {
    let mut knobs = Vec::new();
    let limits = document.get("goal").map(|goal| goal.section("subject_to")).transpose()?;
    for (name, item) in limits.into_iter().flatten().filter(|(_, item)| !item.is_removed()) {
        knobs.extend(Knob::new("goal", &["subject_to", name], item));
    }
    for (name, lever) in document.section("levers")? {
        for (key, rule) in RULES.into_iter().filter_map(|key| Some((key, lever.present(key)?))) {
            let ends = |own: Knob| match (key, own.values.len()) {
                ("window" | "between", 2) => Knob { labels: vec!["from".into(), "to".into()], ..own },
                _ => own,
            };
            knobs.extend(Knob::new("levers", &[name, key], rule).map(ends));
            for (level, item) in rule.entries().into_iter().flatten().filter(|(_, item)| !item.is_removed()) {
                knobs.extend(Knob::new("levers", &[name, key, level], item));
            }
        }
    }
    for (name, item) in document.section("parameters")? {
        knobs.extend(Knob::new(
            "parameters",
            &[name],
            item.get("values").or(item.get("value")).unwrap_or(item),
        ));
    }
    Ok(knobs)
}
