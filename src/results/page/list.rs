//! Tables and bars. A long one scrolls, and can be searched.

use maud::{Markup, Render, html};

use super::chart::per_cent;
use crate::results::words::{count, number};

/// A list with more rows than this scrolls.
pub(super) const SHORT: usize = 30;
/// Rows past this many are left to the files.
pub(super) const MAX_ROWS: usize = 5000;

/// A cell with no more letters than this is kept on one line.
const BRIEF: usize = 20;

/// `body` shows the first rows, up to `MAX_ROWS`, of `rows` in all.
pub(super) fn scrolling(rows: usize, body: Markup) -> Markup {
    html! {
        @if rows <= SHORT { .wide { (body) } } @else {
            .long {
                input type="search" hidden aria-label="Find a row" placeholder=(format!("Find among {}", count(rows.min(MAX_ROWS), "row")));
                .wide tabindex="0" { (body) }
                p.note.printed { "Only the first rows are printed; the page and the result's files have more." }
                @if rows > MAX_ROWS { p.note { "The result's files have " (count(rows - MAX_ROWS, "more row")) "." } }
            }
        }
    }
}

pub(super) fn text(content: impl Render) -> Markup {
    let content = content.render();
    html! { td.text.brief[content.0.chars().count() <= BRIEF] { (content) } }
}

pub(super) fn code(content: &str) -> Markup {
    text(html! { code { (content) } })
}

pub(super) fn cell(content: impl Render) -> Markup {
    html! { td { (content) } }
}

pub(super) fn figure(value: Option<f64>) -> Markup {
    cell(value.map_or_else(|| "–".to_owned(), number))
}

pub(super) fn flagged(content: impl Render, is_bad: bool) -> Markup {
    html! { td.bad[is_bad] { (content) } }
}

/// Nothing if there are no rows. A heading is set as the first row's cell under it is.
pub(super) fn table<S: AsRef<str>>(
    headings: impl IntoIterator<Item = S>,
    rows: impl IntoIterator<Item = Vec<Markup>>,
) -> Markup {
    let mut rows = rows.into_iter();
    let shown: Vec<Vec<Markup>> = rows.by_ref().take(MAX_ROWS).collect();
    let Some(first) = shown.first() else { return html! {} };
    let body = html! {
        table {
            thead { tr { @for (heading, own) in headings.into_iter().zip(first) {
                th.text[own.0.starts_with("<td class=\"text")] scope="col" { (heading.as_ref()) }
            } } }
            tbody { @for row in &shown { tr { @for own in row { (own) } } } }
        }
    };
    scrolling(shown.len() + rows.count(), body)
}

/// One row of bars: each from one value to another, with its words.
pub(super) struct Bars {
    pub name: String,
    pub bars: Vec<(f64, f64, String)>,
}

/// The bars of a row are named by `legend`. A line is drawn at `mark`.
pub(super) fn bars(legend: &[&str], rows: &[Bars], mark: Option<f64>) -> Markup {
    let ends = || rows.iter().flat_map(|row| &row.bars).flat_map(|(from, to, _)| [*from, *to]).chain(mark);
    let (low, high) = (ends().fold(f64::INFINITY, f64::min), ends().fold(f64::NEG_INFINITY, f64::max));
    let place = |value: f64| if high > low { (value - low) / (high - low) } else { 0.0 };
    let body = html! {
        .bars { @for row in rows.iter().take(MAX_ROWS) {
            .row {
                span.name { (row.name) }
                @for (at, (from, to, words)) in row.bars.iter().enumerate() {
                    span.track {
                        i class=(format!("c{at}")) style=(format!("left:{};width:{}", per_cent(place(*from)), per_cent(place(*to) - place(*from)))) {}
                        @if let Some(mark) = mark { b style=(format!("left:{}", per_cent(place(mark)))) {} }
                    }
                    span.amount { (words) }
                }
            }
        } }
    };
    html! {
        @if legend.len() > 1 { ul.legend { @for (at, name) in legend.iter().enumerate() { li { i class=(format!("swatch c{at}")) {} (name) } } } }
        (scrolling(rows.len(), body))
    }
}
