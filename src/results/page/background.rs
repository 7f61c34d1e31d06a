//! What a result rests on: the model, its assumptions, and how it was run.

use maud::{Markup, html};
use serde_json::Value;

use super::diagram;
use super::list::{code, table, text};
use super::scale::period;
use crate::model::{Model, Quantity};
use crate::results::Provenance;
use crate::results::words::{count, digits, listed};
use crate::scenario::document::Item;

/// An array with more values than this is given by its range.
const MAX_VALUES: usize = 6;
const MAX_LETTERS: usize = 400;

fn written(item: &Item) -> String {
    shortened(item.to_string())
}

pub(super) fn shortened(text: String) -> String {
    let end = text.floor_char_boundary(MAX_LETTERS);
    if end < text.len() { format!("{}…", &text[..end]) } else { text }
}

/// The entries of a section, but for those that were taken away.
fn entries<'a>(parent: &'a Item, section: &str) -> impl Iterator<Item = (&'a str, &'a Item)> + use<'a> {
    parent.section(section).unwrap_or_default().into_iter().filter(|(_, item)| !item.is_removed())
}

/// An entry's keys, but for those in `known`, as the file has them.
fn keys(item: &Item, known: &[&str]) -> String {
    let Ok(entries) = item.entries() else { return written(item) };
    let others = entries.iter().filter(|(key, own)| !known.contains(&key.as_str()) && !own.is_removed());
    others
        .map(|(key, own)| if key == "value" { written(own) } else { format!("{key} = {}", written(own)) })
        .collect::<Vec<_>>()
        .join("; ")
}

pub(super) fn model(model: &Model) -> Markup {
    let document = &*model.document;
    let sizes =
        model.dimensions.iter().map(|own| format!("{} ({})", own.name, count(own.labels.len(), "label")));
    let end = |item: &Item, key| text(item.get(key).map(written).unwrap_or_default());
    let flows = entries(document, "flows").map(|(name, item)| {
        vec![
            text(model.caption("flows", name)),
            end(item, "from"),
            end(item, "to"),
            code(&keys(item, &["from", "to", "title", "unit"])),
        ]
    });
    let updates = entries(document, "compartments")
        .filter_map(|(name, item)| Some((format!("{name}, next step"), written(item.get("next")?))));
    let named = ["define", "outcomes"].into_iter().flat_map(|section| entries(document, section));
    let formulas = updates.chain(named.map(|(name, item)| (name.to_owned(), keys(item, &["title", "unit"]))));
    html! {
        p.note {
            "The run covers " (period(&model.calendar, 0, model.steps() - 1)) "."
            @if let Some(sizes) = listed(sizes) { " Its dimensions are " (sizes) "." }
        }
        (diagram::draw(model))
        details {
            summary { "Flows and formulas" }
            (table(["Flow", "From", "To", "Size"], flows))
            (table(["Name", "Formula"], formulas.map(|(name, formula)| vec![text(name), code(&formula)])))
        }
    }
}

fn values(model: &Model, parameter: &Quantity) -> String {
    let node = &model.graph[parameter.node];
    let Some(array) = model.graph.constant(parameter.node) else {
        let words = match node.needs {
            needs if needs.uncertain => "differs between draws",
            needs if needs.varies_in_time() => "changes over time",
            _ => "a sparse matrix",
        };
        return words.to_owned();
    };
    match &array.values[..] {
        few if few.len() <= MAX_VALUES => {
            few.iter().map(|value| digits(*value, 6)).collect::<Vec<_>>().join("; ")
        }
        many => {
            let [low, high] =
                [f64::min, f64::max].map(|pick| digits(many.iter().copied().fold(many[0], pick), 4));
            if low == high { low } else { format!("{low} to {high}") }
        }
    }
}

pub(super) fn assumptions(model: &Model) -> Markup {
    let document = &*model.document;
    let goal = model
        .goal
        .iter()
        .map(|own| (if own.maximize { "Maximise" } else { "Minimise" }.to_owned(), own.text.clone()));
    let limits = document.get("goal").into_iter().flat_map(|goal| entries(goal, "subject_to"));
    let levers = entries(document, "levers")
        .map(|(name, item)| (format!("Lever {name}"), keys(item, &["title", "unit"])));
    let rules = goal.chain(limits.map(|(name, item)| (format!("Limit {name}"), written(item)))).chain(levers);
    let parameters = model.parameters.iter().map(|own| {
        let item = document.get("parameters").and_then(|all| all.get(&own.name));
        let is_plain = |item: &&Item| !item.is_table() && item.text().is_err();
        let source = item.filter(|item| !is_plain(item)).map(|item| keys(item, &["title", "unit", "values"]));
        let name =
            html! { code { (own.name) } @if own.caption() != own.name { br; small { (own.caption()) } } };
        vec![text(name), text(values(model, own)), code(&source.unwrap_or_default())]
    });
    html! {
        (table(["Goal and rules", "As written"], rules.map(|(name, rule)| vec![text(name), code(&rule)])))
        (table(["Parameter", "Value", "As written"], parameters))
    }
}

pub(super) fn provenance(provenance: &Provenance, method: Option<String>, seconds: f64) -> Markup {
    let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let settings = provenance.settings.iter().filter_map(|(name, value)| match value {
        Value::Null | Value::Bool(false) => None,
        Value::Array(items) => {
            items.iter().map(plain).reduce(|a, b| format!("{a}  {b}")).map(|all| format!("{name}: {all}"))
        }
        other => Some(format!("{name}: {}", plain(other))),
    });
    html! {
        p {
            "Made by epiplan " (provenance.version) " in " (digits(seconds, 2)) " seconds, with seed " (provenance.seed) "."
            @if let Some(method) = method { " Method: " (method) "." }
        }
        ul.settings { @for own in settings { li { code { (own) } } } }
        (table(["File read", "SHA-256"], provenance.inputs.iter().map(|(name, hash)| vec![code(name), code(hash)])))
    }
}
