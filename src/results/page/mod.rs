//! `report.html`: one page that needs no other file, and no script to be read or printed.
//! All text goes through maud, which escapes it.

mod background;
mod chart;
pub(crate) mod comparison;
mod course;
mod diagram;
mod figures;
pub(super) mod fit;
mod levers;
mod list;
pub(crate) mod plan;
pub(crate) mod scale;
pub(super) mod sweep;
mod triggers;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::publish::Publish;
use super::words::sentence;

const STYLE: &str = include_str!("page.css");
pub(crate) const SCRIPT: &str = include_str!("page.js");
/// The browser is told to fetch nothing.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

/// How far a result can be relied on, at a glance.
enum Tone {
    Good,
    Plain,
    Bad,
}

impl Tone {
    fn class(&self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Plain => "plain",
            Self::Bad => "bad",
        }
    }
}

/// A heading, and what comes under it. One with nothing under it is left out.
type Section = (&'static str, Markup);

pub(crate) fn head(title: &str) -> Markup {
    html! {
        meta charset="utf-8";
        meta name="viewport" content="width=device-width, initial-scale=1";
        link rel="icon" href="data:,";
        title { (title) }
        style { (PreEscaped(STYLE)) }
    }
}

/// A message, with the names that it has between backticks set as code.
fn prose(message: &str) -> Markup {
    let is_paired = message.matches('`').count().is_multiple_of(2);
    html! {
        @if is_paired {
            @for (at, part) in message.split('`').enumerate() { @if at % 2 == 1 { code { (part) } } @else { (part) } }
        } @else { (message) }
    }
}

/// The result in a few sentences, under a word on what was established.
fn answer(result: &dyn Publish, (tone, badge): (Tone, &str)) -> Markup {
    html! {
        div class=(format!("answer {}", tone.class())) {
            p.badge { (badge) }
            @for own in result.answer() { p { (prose(&own)) } }
        }
    }
}

fn warnings(result: &dyn Publish) -> Markup {
    html! {
        @if !result.notes().is_empty() {
            .warnings { h2 { "Before you rely on this" } ul { @for own in result.notes() { li { (prose(&sentence(own))) } } } }
        }
    }
}

fn sections(sections: &[Section]) -> Markup {
    html! {
        @for (heading, body) in sections.iter().filter(|(_, body)| !body.0.is_empty()) {
            section id=(anchor(heading)) { h2 { (heading) } (body) }
        }
    }
}

fn anchor(heading: &str) -> String {
    heading.to_lowercase().replace(' ', "-")
}

fn page(
    result: &dyn Publish,
    kind: &str,
    title: Option<&str>,
    badge: (Tone, &str),
    parts: &[Section],
) -> Markup {
    let title = title.unwrap_or(kind);
    html! {
        (DOCTYPE)
        html lang="en" {
            head { (head(title)) meta http-equiv="Content-Security-Policy" content=(POLICY); }
            body {
                main {
                    header { p.kind { "epiplan · " (kind) } h1 { (title) } }
                    (answer(result, badge))
                    (warnings(result))
                    nav { @for (heading, _) in parts.iter().filter(|(_, body)| !body.0.is_empty()) { a href=(format!("#{}", anchor(heading))) { (heading) } } }
                    (sections(parts))
                }
                script { (PreEscaped(SCRIPT)) }
            }
        }
    }
}
