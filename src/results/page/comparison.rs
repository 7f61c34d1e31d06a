//! The page of plans side by side.

use maud::{Markup, html};

use super::chart::Ink;
use super::course::{self, Course};
use super::list::{cell, code, figure, flagged, table, text};
use super::{Section, Tone, background, figures, plan};
use crate::results::comparison::Comparison;
use crate::results::words::{change, count, share, signed};

fn outcomes(comparison: &Comparison) -> Markup {
    let entries = &comparison.entries;
    let states = entries.iter().map(|own| {
        let (tone, words) = plan::badge(&own.report);
        flagged(words, matches!(tone, Tone::Bad))
    });
    let rows = comparison.measures().into_iter().map(|(name, caption)| {
        [text(caption)].into_iter().chain(entries.iter().map(|own| figure(own.figure(name)))).collect()
    });
    let headings = ["Outcome"].into_iter().chain(entries.iter().map(|own| own.name.as_str()));
    table(headings, [[text("Status")].into_iter().chain(states).collect()].into_iter().chain(rows))
}

fn differences(comparison: &Comparison) -> Markup {
    let (first, measures) = (&comparison.entries[0], comparison.measures());
    let is_paired = first.report.model.draws.is_some();
    let rows = comparison.entries[1..].iter().flat_map(|entry| {
        measures.iter().filter_map(move |(name, caption)| {
            let own = entry.difference(first, *name, 0)?;
            let relative = change(entry.figure(*name)?, first.figure(*name)?).unwrap_or("–".into());
            let paired = match own.paired {
                Some(paired) => [
                    cell(format!("{} to {}", signed(paired.low), signed(paired.high))),
                    cell(share(paired.lower)),
                ],
                None => [cell("–"), cell("–")],
            };
            let row = [text(&entry.name), text(caption), cell(signed(own.mean)), cell(relative)];
            Some(row.into_iter().chain(paired.into_iter().filter(|_| is_paired)).collect())
        })
    });
    let table =
        table(["Plan", "Outcome", "Difference", "Change", "Central 90%", "How often it is lower"], rows);
    html! {
        @if !table.0.is_empty() {
            p.note {
                "Each plan, less " (first.name) "."
                @if let Some(draws) = &first.report.model.draws { " Differences are taken within each of the same " (count(draws.len(), first.report.model.draw_noun())) "." }
            }
            (table)
        }
    }
}

fn changes(comparison: &Comparison) -> Markup {
    let first = &comparison.entries[0];
    let rows = comparison.entries[1..].iter().flat_map(|entry| {
        let value = |own: Option<String>| code(&background::shortened(own.unwrap_or("–".into())));
        let changes = entry.changes(first).into_iter();
        changes.map(move |own| vec![text(&entry.name), code(&own.key), value(own.own), value(own.first)])
    });
    table(["Plan", "In the scenario", "Is", &format!("Under {}", first.name)], rows)
}

fn parts(comparison: &Comparison) -> [Section; 6] {
    let (entries, model) = (&comparison.entries, &*comparison.entries[0].report.model);
    let course = |(at, curves): (usize, _)| {
        let name = entries[at].name.as_str();
        Course {
            name,
            ink: if name == "baseline" { Ink::Baseline } else { Ink::Colour(at) },
            curves: Vec::as_slice(curves),
        }
    };
    let courses: Vec<Course> = comparison
        .curves
        .iter()
        .enumerate()
        .filter(|(at, _)| entries[*at].keeps_time_with(&entries[0]))
        .map(course)
        .collect();
    let plans = html! {
        @for entry in entries { @if let Some(plan) = &entry.report.plan {
            .entry {
                h3.name { (entry.name) }
                (super::triggers::draw(&entry.report, &[(&entry.name, plan)]))
                (figures::limits(&entry.report))
                (figures::violations(&entry.report))
            }
        } }
    };
    [
        ("Side by side", outcomes(comparison)),
        ("What was changed", changes(comparison)),
        ("Differences", differences(comparison)),
        ("The epidemic", course::main(model, &courses)),
        ("The plans", plans),
        ("In detail", course::details(model, &courses)),
    ]
}

fn badge<'a>() -> (Tone, &'a str) {
    (Tone::Plain, "Comparison")
}

/// For a page that has its own frame.
pub(crate) fn body(comparison: &Comparison) -> Markup {
    html! { (super::answer(comparison, badge())) (super::warnings(comparison)) (super::sections(&parts(comparison))) }
}

pub(in crate::results) fn page(comparison: &Comparison) -> Markup {
    let first = &comparison.entries[0];
    let model = &*first.report.model;
    let background = [
        ("The model", background::model(model)),
        ("Assumptions", html! { p.note { "Those of " (first.name) "." } (background::assumptions(model)) }),
        ("Provenance", background::provenance(&comparison.provenance, None, comparison.seconds)),
    ];
    let sections: Vec<Section> = parts(comparison).into_iter().chain(background).collect();
    super::page(comparison, "Comparison", model.title.as_deref(), badge(), &sections)
}
