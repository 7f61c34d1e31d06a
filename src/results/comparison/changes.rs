//! How the scenario of each plan differs from that of the first, and whether they can still be compared.

use indexmap::IndexSet;
use serde::Serialize;

use super::Entry;
use crate::results::page::scale::period;
use crate::scenario::document::Item;

/// One key whose value differs. A side that lacks the key is `None`.
#[derive(Serialize)]
pub(in crate::results) struct Change {
    pub key: String,
    pub first: Option<String>,
    pub own: Option<String>,
}

fn collect(path: &mut Vec<String>, sides: [Option<&Item>; 2], found: &mut Vec<Change>) {
    if let [Some(Ok(first)), Some(Ok(own))] = sides.map(|side| side.map(Item::entries)) {
        for key in first.keys().chain(own.keys()).collect::<IndexSet<_>>() {
            path.push(key.clone());
            collect(path, [first.get(key), own.get(key)], found);
            path.pop();
        }
        return;
    }
    let [first, own] = sides.map(|side| side.map(Item::to_string));
    if first != own {
        let is_main = path.last().is_some_and(|key| key == "value" || key == "values") && path.len() > 2;
        found.push(Change { key: path[..path.len() - usize::from(is_main)].join("."), first, own });
    }
}

impl Entry {
    pub(in crate::results) fn changes(&self, first: &Self) -> Vec<Change> {
        let mut found = Vec::new();
        collect(&mut Vec::new(), [first, self].map(|own| Some(&*own.report.model.document)), &mut found);
        found
    }

    /// Whether its steps are the same days as those of `first`, as far as both go.
    pub(in crate::results) fn keeps_time_with(&self, first: &Self) -> bool {
        let [own, first] = [self, first].map(|own| own.report.model.calendar);
        (own.unit, own.start) == (first.unit, first.start)
    }

    /// Whether the outcome `name` has another formula than under `first`.
    pub(super) fn redefines(&self, first: &Self, name: &str) -> bool {
        let formula = |own: &Self| {
            let item = own.report.model.document.get("outcomes")?.get(name)?;
            Some(item.get("value").unwrap_or(item).to_string())
        };
        formula(self).zip(formula(first)).is_some_and(|(own, first)| own != first)
    }

    /// What makes its figures unlike those of `first`, or more alike than they seem.
    pub(super) fn cautions(&self, first: &Self) -> Vec<String> {
        let (model, name, mut cautions) = (&*self.report.model, &self.name, Vec::new());
        let [own, usual] =
            [self, first].map(|own| period(&own.report.model.calendar, 0, own.report.model.steps() - 1));
        if own != usual {
            let curves = if self.keeps_time_with(first) { "" } else { ", and its curves are not drawn" };
            cautions.push(format!(
                "{name} covers {own} and {} covers {usual}, so their totals are not like for like{curves}",
                first.name
            ));
        }
        let redefined = model.outcomes.iter().filter(|own| self.redefines(first, &own.name));
        cautions.extend(redefined.map(|own| {
            format!("under {name}, `{}` has another formula, so no difference is taken", own.name)
        }));
        let changes = self.changes(first);
        let overruled = model
            .uncertain
            .iter()
            .filter(|own| changes.iter().any(|change| change.key == format!("parameters.{}", own.name)));
        cautions.extend(
            overruled.map(|own| {
                format!("under {name}, `{}` has another value, but the draws overrule it", own.name)
            }),
        );
        cautions
    }
}
