//! `--set` and variants: changes to the document before it is compiled.

use std::path::PathBuf;
use std::sync::Arc;

use super::SECTIONS;
use super::document::{Entries, Item, Value};
use super::expression::is_name_part;
use super::extend::drop_opposite_goal;
use super::file_keys::file_keys;
use crate::error::{Error, Result, Source, Span, nearest};

const VALUE_KEYS: [&str; 2] = ["value", "values"];
const MAX_PATH: usize = 8;

pub(crate) fn apply_variant(document: &mut Item, name: &str) -> Result<()> {
    let variants = variant_names(document)?;
    let found = variants
        .iter()
        .find(|v| *v == name)
        .or_else(|| variants.iter().find(|v| v.eq_ignore_ascii_case(name)));
    let Some(variant) = found.and_then(|name| document.get("variants")?.get(name)).cloned() else {
        return Err(Error::input(format!("{} has no variant `{name}`", document.span.source.name))
            .suggest(name, variants));
    };
    for (key, item) in variant.entries()? {
        if SECTIONS.contains(&key.as_str()) && item.is_table() {
            assign_leaves(document, &[key], item)?;
        } else {
            assign(document, &split_path(key), item.clone())?;
        }
    }
    Ok(())
}

pub(crate) fn variant_names(document: &Item) -> Result<Vec<String>> {
    let variants = document.section("variants")?.into_iter().filter(|(_, item)| !item.is_removed());
    variants.map(|(name, item)| item.entries().map(|_| name.to_owned())).collect()
}

/// Applies `--set name=value`. The value is TOML, and anything else is taken as text.
pub(crate) fn apply_setting(document: &mut Item, name: &str, value: &str) -> Result<()> {
    let (name, value) = (name.trim(), value.trim());
    let folders = [&[PathBuf::new()], &document.span.source.folders[..]].concat();
    let source = Arc::new(Source { name: "--set".into(), text: format!("{name}={value}"), folders });
    let span = Span::new(&source, name.len() + 1..source.text.len());
    let item = match Item::parse_value(&source, span.range.start) {
        Some(item) => item?,
        None if value.is_empty() || value.starts_with(['[', '{', '"']) => {
            return Err(span
                .error("this is not a valid TOML value")
                .hint("a list is written [1, 2] or [\"a\", \"b\"]"));
        }
        None => Item::new(Value::Text(value.to_owned()), span),
    };
    assign(document, &split_path(name), Item { key: Span::new(&source, 0..name.len()), ..item })
}

/// Multiplies a parameter that the file itself gives.
pub(crate) fn scale_parameter(document: &mut Item, name: &str, factor: f64) -> Result<()> {
    fn scale(item: &mut Item, factor: f64) -> Result<()> {
        match &mut item.value {
            Value::Number(number) => *number *= factor,
            Value::Text(text) => *text = format!("({text}) * {factor}"),
            Value::List(items) => items.iter_mut().try_for_each(|item| scale(item, factor))?,
            Value::Table(entries) => entries.values_mut().try_for_each(|item| scale(item, factor))?,
            _ => return Err(item.span.error("this is no number, so it cannot be changed by a percentage")),
        }
        Ok(())
    }
    let name = name.strip_prefix("parameters.").unwrap_or(name);
    let names: Vec<String> =
        document.section("parameters")?.iter().map(|(name, _)| name.to_string()).collect();
    let parameters = document.entries_mut().and_then(|all| all.get_mut("parameters")?.entries_mut());
    let item = parameters.and_then(|all| all.get_mut(name)).ok_or_else(|| {
        Error::input(format!("there is no parameter `{name}` to change by a percentage")).suggest(name, names)
    })?;
    if !item.is_table() {
        return scale(item, factor);
    }
    let refusal = item.key.error(format!("`{name}` has no values in this file to change by a percentage"));
    let mut entries = item.entries_mut().into_iter().flatten();
    match entries.find(|(key, _)| VALUE_KEYS.contains(&key.as_str())) {
        Some((_, values)) => scale(values, factor),
        None => Err(refusal.hint("multiply it by a new parameter that is 1, and vary that")),
    }
}

fn split_path(name: &str) -> Vec<&str> {
    let mut quoted = false;
    let parts = name.split(move |c| {
        quoted ^= c == '"';
        c == '.' && !quoted
    });
    parts.map(|part| part.trim().trim_matches('"')).collect()
}

/// TOML turns an unquoted `levers.npi.over = []` into nested tables, which must not replace whole sections.
fn assign_leaves(document: &mut Item, path: &[&str], item: &Item) -> Result<()> {
    let is_new_entry = matches!(path, [section @ ("parameters" | "define" | "compartments"), name] if document.get(section).and_then(|s| s.get(name)).is_none());
    match &item.value {
        _ if is_new_entry => assign(document, path, item.clone()),
        Value::Table(entries) if !entries.is_empty() || path.len() <= 2 => entries
            .iter()
            .try_for_each(|(key, inner)| assign_leaves(document, &[path, &[key]].concat(), inner)),
        _ => assign(document, path, item.clone()),
    }
}

fn assign(document: &mut Item, path: &[&str], item: Item) -> Result<()> {
    let declared = |section: &str, name: &str| document.get(section).and_then(|s| s.get(name));
    let names = |section: &str| {
        document.get(section).and_then(|s| s.entries().ok()).into_iter().flat_map(Entries::keys)
    };
    match *path {
        [name] if declared("parameters", name).is_some() => assign(document, &["parameters", name], item),
        [name] if declared("define", name).is_some() => assign(document, &["define", name], item),
        ["title"] => insert(document, path, item),
        [name] => {
            let error = item.key.error(format!("there is no parameter `{name}`"));
            Err(match SECTIONS.iter().find(|section| declared(section, name).is_some()) {
                Some(&"variants") => error.hint(format!("that is a variant: write `--variant {name}`")),
                Some(section) => error.hint(format!("give its whole path, `{section}.{name}`")),
                None => error.suggest(name, names("parameters")),
            })
        }
        [section, ..] if !SECTIONS.contains(&section) => {
            Err(item.key.error(format!("there is no section `{section}`")).suggest(section, SECTIONS))
        }
        _ if path.len() > MAX_PATH => Err(item.key.error("no key of a scenario lies this deep")),
        ["outcomes", name] if item.is_removed() && declared("outcomes", name).is_some() => {
            insert(document, path, item)
        }
        // A plain value leaves the rest of the entry, such as `over` or `next`, as it is.
        [section, name] if !item.is_table() && declared(section, name).is_some_and(Item::is_table) => {
            insert(document, &[path, main_key(section).as_slice()].concat(), item)
        }
        ["goal", "subject_to", name] if item.is_removed() => {
            let limits =
                document.get("goal").map(|goal| goal.section("subject_to")).transpose()?.unwrap_or_default();
            if limits.iter().all(|(limit, _)| *limit != name) {
                let error = item.key.error(format!("there is no limit `{name}` to remove"));
                return Err(error.suggest(name, limits.iter().map(|(limit, _)| limit)));
            }
            insert(document, path, item)
        }
        ["flows" | "levers" | "outcomes" | "observations", name]
            if item.is_removed() && declared(path[0], name).is_none() =>
        {
            let error = item.key.error(format!("there is no `{name}` to remove under [{}]", path[0]));
            Err(error.suggest(name, names(path[0])))
        }
        [section @ ("parameters" | "define" | "compartments"), name, ..]
            if declared(section, name).is_none() =>
        {
            // A new entry is legitimate, but unused and one letter away from an old one it is a slip.
            let is_meant = path.len() == 2 && item.is_table() || mentions(document, name);
            match nearest(name, names(section).map(String::as_str)).filter(|_| !is_meant) {
                Some(near) => {
                    Err(item.key.error(format!("there is no `{name}` under [{section}]")).hint(format!(
                        "did you mean `{near}`? To add a new one, write its value as {{ {} = ... }}",
                        main_key(section).unwrap_or_default()
                    )))
                }
                None => insert(document, path, item),
            }
        }
        _ => insert(document, path, item),
    }
}

/// Whether any text under `item` has `name` as a word.
fn mentions(item: &Item, name: &str) -> bool {
    match &item.value {
        Value::Text(text) => text.split(|c| !is_name_part(c)).any(|word| word == name),
        Value::List(items) => items.iter().any(|item| mentions(item, name)),
        Value::Table(entries) => entries.iter().any(|(key, item)| key != "title" && mentions(item, name)),
        _ => false,
    }
}

/// The key that the short form of an entry, `x = 1`, stands for.
fn main_key(section: &str) -> Option<&'static str> {
    match section {
        "parameters" | "define" | "outcomes" => Some("value"),
        "compartments" => Some("initial"),
        _ => None,
    }
}

fn insert(document: &mut Item, path: &[&str], item: Item) -> Result<()> {
    let Some((key, parents)) = path.split_last() else { return Ok(()) };
    let empty = || Item::new(Value::Table(Entries::new()), item.key.clone());
    let not_a_table =
        |name: &str| item.key.error(format!("`{name}` holds one value, so it has no keys to set"));
    let mut table = document.entries_mut().ok_or_else(|| not_a_table(""))?;
    for (depth, name) in parents.iter().enumerate() {
        let parent = table.entry((*name).to_owned()).or_insert_with(empty);
        let long_form = main_key(parents[0]).filter(|_| depth == 1);
        match long_form.filter(|_| !parent.is_table()) {
            Some(main) => parent.value = Value::Table(Entries::from([(main.to_owned(), parent.clone())])),
            None if parent.is_removed() => *parent = empty(),
            None => {}
        }
        table = parent.entries_mut().ok_or_else(|| not_a_table(name))?;
    }
    match (parents, *key) {
        (["goal"], _) => drop_opposite_goal(table, key),
        // A new source of values replaces the old one, with all that describes it.
        (["parameters", _], "value" | "values") => {
            let replaced = [&VALUE_KEYS[..], &file_keys()].concat();
            table.retain(|key, _| !replaced.contains(&key.as_str()));
        }
        (["parameters", _], "file") => table.retain(|key, _| !VALUE_KEYS.contains(&key.as_str())),
        (["observations", _], _)
            if matches!(*key, "dispersion" | "sd")
                || *key == "likelihood" && item.keyword(&[("poisson", ())]).is_ok() =>
        {
            table.retain(|key, _| key != "dispersion" && key != "sd");
        }
        (["flows", _], "rate" | "amount") => table.retain(|key, _| key != "rate" && key != "amount"),
        _ => {}
    }
    table.insert((*key).to_owned(), item);
    Ok(())
}
