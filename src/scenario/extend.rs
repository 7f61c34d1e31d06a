//! Reads a scenario file and those that it extends.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::document::{Entries, Item, Value};
use super::{FORMAT, SECTIONS};
use crate::error::{Error, Result, Source};
use crate::input::files::Files;

const MAX_ANCESTORS: usize = 16;

pub(crate) fn load(path: &Path, files: &mut Files) -> Result<Item> {
    load_with_ancestors(path, files, &mut Vec::new())
}

fn load_with_ancestors(path: &Path, files: &mut Files, descendants: &mut Vec<PathBuf>) -> Result<Item> {
    let path = if files.is_folder(path) { path.join("scenario.toml") } else { path.to_owned() };
    let path = files.existing(&path).ok_or_else(|| {
        Error::input(format!("cannot find the scenario {}", path.display()))
            .hint("give a TOML file or a folder that holds scenario.toml; `epiplan new` lists examples to start from")
    })?;
    let identity = path.canonicalize().unwrap_or_else(|_| path.clone());
    if descendants.contains(&identity) {
        return Err(Error::input(format!("{} extends itself", path.display())));
    }
    if descendants.len() > MAX_ANCESTORS {
        return Err(Error::input(format!(
            "a chain of `extends` is longer than the limit of {MAX_ANCESTORS}"
        )));
    }
    descendants.push(identity);

    let (name, text) = (path.display().to_string(), files.text(&path)?);
    if text.trim().is_empty() {
        return Err(
            Error::input(format!("{name} is empty")).hint("`epiplan new` lists examples to start from")
        );
    }
    let folder = path.parent().unwrap_or(Path::new("")).to_owned();
    let document = Item::parse_document(&Arc::new(Source { name, text, folders: vec![folder.clone()] }))?;
    check_format(&document)?;
    document.allow(&[&["format", "title", "extends"], &SECTIONS[..]].concat())?;
    let Some(extends) = document.get("extends") else { return Ok(document) };
    let mut merged = load_with_ancestors(&folder.join(extends.text()?), files, descendants)
        .map_err(|e| e.at(&extends.span))?;
    if let (Some(base), Ok(own)) = (merged.entries_mut(), document.entries()) {
        merge(base, own, &[]);
    }
    Ok(Item { value: merged.value, ..document })
}

fn check_format(document: &Item) -> Result<()> {
    let format = match document.get("extends") {
        Some(_) if document.get("format").is_none() => return Ok(()),
        _ => document.require("format", "format = 1")?,
    };
    match format.value {
        Value::Number(FORMAT) => Ok(()),
        Value::Number(later) if later > FORMAT => Err(format
            .span
            .error(format!("format {later} is newer than this epiplan"))
            .hint("upgrade epiplan")),
        _ => Err(format.span.error("`format` must be the number 1, without quotes")),
    }
}

/// Sections merge entry by entry, as do the limits, the keys of a lever that is not declared afresh, and those
/// of a variant that says `merge = true`.
fn merge(base: &mut Entries, own: &Entries, path: &[&str]) {
    if path == ["goal"] {
        own.keys().for_each(|key| drop_opposite_goal(base, key));
    }
    let is_variant = matches!(path, ["variants", _]);
    for (key, item) in own.iter().filter(|(key, _)| !(is_variant && *key == "merge")) {
        let merges = match path {
            [] | ["goal"] => true,
            ["levers"] => ["choose", "between", "share"].iter().all(|kind| item.get(kind).is_none()),
            ["variants"] => item.get("merge").is_some_and(|merge| matches!(merge.value, Value::Flag(true))),
            _ => false,
        };
        match (base.get_mut(key).and_then(Item::entries_mut), &item.value) {
            (Some(inherited), Value::Table(entries)) if merges => {
                merge(inherited, entries, &[path, &[key]].concat())
            }
            _ => drop(base.insert(key.clone(), item.clone())),
        }
    }
}

/// A new `maximize` takes the place of an earlier `minimize`, and the other way round.
pub(super) fn drop_opposite_goal(goal: &mut Entries, key: &str) {
    match key {
        "minimize" => goal.shift_remove("maximize"),
        "maximize" => goal.shift_remove("minimize"),
        _ => None,
    };
}
