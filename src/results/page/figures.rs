//! A plan's outcomes and limits, in all and by label.

use std::sync::Arc;

use indexmap::IndexMap;
use maud::{Markup, html};

use super::list::{SHORT, cell, figure, flagged, table, text};
use super::scale::period;
use crate::model::Model;
use crate::model::array::{Array, Shape};
use crate::model::risk::quantiles;
use crate::results::Report;
use crate::results::words::{change, digits, number, sentence, share};
use crate::simulate::Assessment;
use crate::simulate::capacity::Capacity;

/// Violations past this many are left to the files.
const MAX_VIOLATIONS: usize = 20;

pub(super) fn outcomes(report: &Report) -> Markup {
    let (model, baseline) = (&*report.model, report.baseline.as_ref());
    let others = report.beside();
    let headings = ["Outcome", "This plan"].into_iter().chain(model.draws.as_ref().map(|_| "Central 90%"));
    let headings = headings.chain(others.iter().map(|(name, _)| *name)).chain(baseline.map(|_| "Change"));
    let single = model
        .outcomes
        .iter()
        .zip(&report.assessment.outcomes)
        .enumerate()
        .filter(|(_, (_, own))| own.shape.is_scalar());
    let rows = single.map(|(at, (outcome, own))| {
        let value = |other: &Assessment| other.outcomes.get(at).map(|array| array.values[0]);
        let interval =
            model.draws.as_ref().map(|draws| {
                let ends = report.assessment.by_draw[at]
                    .first()
                    .map(|values| quantiles(values, &draws.weights, &[0.05, 0.95]));
                cell(ends.map_or_else(
                    || "–".to_owned(),
                    |ends| format!("{} to {}", number(ends[0]), number(ends[1])),
                ))
            });
        let changed = baseline
            .map(|other| cell(value(other).and_then(|old| change(own.values[0], old)).unwrap_or("–".into())));
        let own = [text(outcome.caption()), cell(html! { b { (number(own.values[0])) } })];
        own.into_iter()
            .chain(interval)
            .chain(others.iter().map(|(_, other)| figure(value(other))))
            .chain(changed)
            .collect()
    });
    // A goal that is a formula has no row among the outcomes.
    let goal = model.goal.as_ref().filter(|goal| model.outcomes.iter().all(|own| own.name != goal.text));
    let goal = goal.zip(report.value()).map(|(goal, value)| {
        let own = [text(html! { "Goal: " code { (goal.text) } }), cell(html! { b { (number(value)) } })];
        let changed =
            baseline.map(|other| cell(other.value.and_then(|old| change(value, old)).unwrap_or("–".into())));
        let others = others.iter().map(|(_, other)| figure(other.value));
        own.into_iter().chain(model.draws.as_ref().map(|_| cell("–"))).chain(others).chain(changed).collect()
    });
    table(headings, goal.into_iter().chain(rows))
}

pub(super) fn limits(report: &Report) -> Markup {
    let rows = report.tightest().map(|(limit, result, at, whose)| {
        let (value, bound) = (result.value.values[at], result.limit.values[at]);
        let state = match result.broken.len() {
            0 => "Holds".to_owned(),
            1 => "Broken".to_owned(),
            broken => format!("Broken in {}", number(broken as f64)),
        };
        vec![
            text(format!("{}{whose}", report.model.element_name(&limit.name, &result.value.shape, at))),
            cell(digits(value, 6)),
            cell(format!("{} {}", limit.sense.words(), digits(bound, 6))),
            cell(digits(limit.sense.slack(value, bound), 3)),
            flagged(state, !result.broken.is_empty()),
        ]
    });
    table(["Limit", "Value", "Must be", "Slack", "State"], rows)
}

pub(super) fn violations(report: &Report) -> Markup {
    let all = &report.assessment.violations;
    html! {
        @if !all.is_empty() {
            .warnings.bad {
                h2 { "Broken rules" }
                ul {
                    @for own in all.iter().take(MAX_VIOLATIONS) { li { (super::prose(&sentence(&own.message))) } }
                    @if all.len() > MAX_VIOLATIONS { li { "And " (number((all.len() - MAX_VIOLATIONS) as f64)) " more, which result.json lists." } }
                }
            }
        }
    }
}

/// A heading, and the cell of each element.
type Column<'a> = (String, Box<dyn Fn(usize) -> Markup + 'a>);

/// A table for each set of dimensions: outcomes, each limit's slack, and the peak use of each capacity.
pub(super) fn by_label(report: &Report, capacities: &[(Capacity, Arc<Array>)]) -> Markup {
    let model = &*report.model;
    let mut tables = IndexMap::<&Shape, (Vec<Column>, &Array)>::new();
    let mut add = |array, column| {
        let array: &Array = array;
        if !array.shape.is_scalar() {
            tables.entry(&array.shape).or_insert((Vec::new(), array)).0.push(column);
        }
    };
    for (outcome, array) in model.outcomes.iter().zip(&report.assessment.outcomes) {
        add(array, (outcome.caption(), Box::new(|at| figure(Some(array.values[at]))) as Box<_>));
    }
    for (limit, result) in model.limits.iter().zip(&report.assessment.limits) {
        let slack = |at: usize| {
            let slack = limit.sense.slack(result.value.values[at], result.limit.values[at]);
            flagged(digits(slack, 3), result.broken.binary_search(&at).is_ok())
        };
        add(&result.value, (format!("Slack in {}", limit.name), Box::new(slack)));
    }
    for (capacity, peaks) in capacities {
        let used = |at: usize| match peaks.values[at] {
            peak if peak > 1e50 => flagged("no capacity", true),
            peak => flagged(share(peak), peak > 1.0 + 1e-9),
        };
        add(peaks, (format!("{}: peak share of capacity", capacity.title), Box::new(used)));
    }
    html! { @for (shape, (columns, first)) in tables { (labelled(model, shape, &columns, first)) } }
}

/// A long table has the greatest of `first` at the top.
fn labelled(model: &Model, shape: &Shape, columns: &[Column], first: &Array) -> Markup {
    let mut order: Vec<usize> = (0..shape.size()).collect();
    if order.len() > SHORT {
        order.sort_by(|a, b| first.values[*b].total_cmp(&first.values[*a]));
    }
    let by = shape
        .axes()
        .map(|axis| model.dimensions[axis.dimension].name.as_str())
        .collect::<Vec<_>>()
        .join(" and ");
    let row = |at: usize| {
        [text(model.labels(shape, at).join(", "))]
            .into_iter()
            .chain(columns.iter().map(|(_, own)| own(at)))
            .collect()
    };
    html! {
        h3 { "By " (by) }
        (table([&by].into_iter().chain(columns.iter().map(|(heading, _)| heading)), order.into_iter().map(row)))
    }
}

pub(super) fn windows(report: &Report) -> Markup {
    let rows = report.windows.iter().flatten().map(|own| {
        let notes = [
            (own.refitted, "refitted"),
            (own.corrected, "corrected"),
            (!own.holds, "limits not met"),
            (own.timed_out, "out of time"),
        ];
        let notes: Vec<&str> =
            notes.into_iter().filter_map(|(is_so, words)| is_so.then_some(words)).collect();
        let up_to = |last: usize| text(period(&report.model.calendar, own.from - 1, last - 1));
        vec![up_to(own.applied_to), up_to(own.to), figure(own.value), text(notes.join(", "))]
    });
    table(["Applied", "Planned", "Goal, as foreseen", "Notes"], rows)
}
