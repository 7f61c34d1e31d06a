//! Errors that point at the user's own text.

use std::fmt;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// A text that errors can quote: a scenario file or one `--set` argument.
#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
    /// Where the files that this text names are looked for, in order.
    pub folders: Vec<PathBuf>,
}

/// A range of bytes in a [`Source`].
#[derive(Clone, Debug)]
pub(crate) struct Span {
    pub source: Arc<Source>,
    pub range: Range<usize>,
}

impl PartialEq for Span {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.source, &other.source) && self.range == other.range
    }
}

impl Span {
    pub fn new(source: &Arc<Source>, range: Range<usize>) -> Self {
        Self { source: Arc::clone(source), range }
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        let mut error = Error::input(message);
        error.0.span = Some(self.clone());
        error
    }

    /// The span of `part` of the string `value`, which `self` holds in quoted form.
    pub fn inside(&self, value: &str, part: Range<usize>) -> Self {
        let raw = &self.source.text[self.range.clone()];
        let quote = ["\"\"\"", "'''", "\"", "'"].iter().find(|q| raw.starts_with(**q)).map_or(0, |q| q.len());
        let on_boundaries = value.get(part.clone()).is_some_and(|text| !text.is_empty());
        if on_boundaries && raw.len() == value.len() + 2 * quote && raw[quote..].starts_with(value) {
            let start = self.range.start + quote;
            return Self::new(&self.source, start + part.start..start + part.end);
        }
        // Escapes only add characters, so the value is nearly always a subsequence of the raw text.
        let mut raw_chars = raw[quote..].char_indices();
        let mut range = None::<Range<usize>>;
        for (at, wanted) in value.char_indices().take_while(|(at, _)| *at < part.end) {
            let Some((found, _)) = raw_chars.find(|(_, c)| *c == wanted) else { return self.clone() };
            if at >= part.start {
                let start = self.range.start + quote + found;
                range.get_or_insert(start..start).end = start + wanted.len_utf8();
            }
        }
        range.map_or_else(|| self.clone(), |range| Self::new(&self.source, range))
    }
}

/// Who can put an [`Error`] right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A scenario, a table, a plan or an option needs correcting.
    Input,
    /// Anything else, such as a folder that cannot be written.
    Other,
}

/// What went wrong. Its `Display` form shows the file, the line and a hint.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    span: Option<Span>,
    hint: Option<String>,
}

impl Error {
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind: ErrorKind::Input, message: message.into(), span: None, hint: None }))
    }

    pub(crate) fn other(message: impl Into<String>) -> Self {
        let mut error = Self::input(message);
        error.0.kind = ErrorKind::Other;
        error
    }

    pub(crate) fn hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// Hints at the nearest of the `valid` names, or lists them when none is near.
    pub(crate) fn suggest<S: AsRef<str>>(self, given: &str, valid: impl IntoIterator<Item = S>) -> Self {
        let valid: Vec<S> = valid.into_iter().collect();
        match nearest(given, valid.iter().map(S::as_ref)) {
            Some(name) => self.hint(format!("did you mean `{name}`?")),
            None if valid.is_empty() => self,
            None => self.hint(format!("the choices are {}", quoted_list(&valid))),
        }
    }

    /// Starts the message with the place that it is about.
    pub(crate) fn about(mut self, place: &str) -> Self {
        self.0.message = format!("{place}: {}", self.0.message);
        self
    }

    /// Points at `span`, unless the error already points somewhere.
    pub(crate) fn at(mut self, span: &Span) -> Self {
        self.0.span.get_or_insert_with(|| span.clone());
        self
    }

    pub(crate) fn span(&self) -> Option<&Span> {
        self.0.span.as_ref()
    }

    /// Whether the input or something else is at fault.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The one-line message, without the quoted source or the hint.
    pub fn message(&self) -> &str {
        &self.0.message
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut group = Group::with_title(Level::ERROR.primary_title(self.message()));
        if let Some(Span { source, range }) = &self.0.span {
            let range =
                source.text.floor_char_boundary(range.start)..source.text.ceil_char_boundary(range.end);
            let mark = AnnotationKind::Primary.span(range);
            group = group
                .element(Snippet::source(source.text.as_str()).path(source.name.as_str()).annotation(mark));
        }
        if let Some(hint) = &self.0.hint {
            group = group.element(Level::HELP.message(printable(hint)));
        }
        f.write_str(&Renderer::plain().render(&[group]))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// The candidate that `given` is most likely a misspelling of.
pub(crate) fn nearest<'a>(given: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let short = |text: &str| text.chars().take(80).collect::<String>().to_lowercase();
    let given = short(given);
    let reach = given.chars().count().div_ceil(3);
    candidates
        .into_iter()
        .map(|name| (strsim::osa_distance(&given, &short(name)), name))
        .filter(|(distance, _)| *distance <= reach && *distance < given.chars().count())
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, name)| name)
}

/// Names for a message, cut short when there are many.
pub(crate) fn quoted_list<S: AsRef<str>>(names: &[S]) -> String {
    const SHOWN: usize = 20;
    let shown: Vec<String> = names.iter().take(SHOWN).map(|name| format!("`{}`", name.as_ref())).collect();
    match names.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Users' text with control characters replaced, so that it cannot drive a terminal.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect()
}
