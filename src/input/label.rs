//! How labels and column names are compared and written.

use unicode_normalization::UnicodeNormalization;

/// The text on one line, without stray spaces or invisible characters.
pub(crate) fn tidy(text: &str) -> String {
    // Nearly every cell of a large table needs nothing done.
    if text.bytes().all(|b| b.is_ascii_graphic()) {
        return text.to_owned();
    }
    let visible = |c: &char| c.is_whitespace() || !(c.is_control() || matches!(c, '\u{200b}' | '\u{feff}'));
    let shown: String = text.chars().filter(visible).collect();
    let composed = if shown.is_ascii() { shown } else { shown.nfc().collect() };
    composed.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Two labels are the same when their keys are: letter case and typographic forms do not count.
pub(crate) fn key(label: &str) -> String {
    let plain = |c| match c {
        '\u{2018}' | '\u{2019}' => '\'',
        '\u{2010}'..='\u{2015}' => '-',
        other => other,
    };
    let key = tidy(unguard(label)).nfkc().map(plain).collect::<String>().to_lowercase();
    // Programs that take labels for numbers write 3 as 3.0.
    match key.strip_suffix(".0") {
        Some(whole) if whole.bytes().all(|b| b.is_ascii_digit()) => whole.to_owned(),
        _ => key,
    }
}

/// As [`key`], and `ICU beds` is the column `icu_beds`.
pub(crate) fn column_key(name: &str) -> String {
    key(name).replace(' ', "_")
}

fn looks_like_formula(text: &str) -> bool {
    text.starts_with(['=', '+', '-', '@'])
}

/// The text as a CSV cell that a spreadsheet will not run as a formula.
pub(crate) fn guard(text: &str) -> String {
    if looks_like_formula(text) { format!("'{text}") } else { text.to_owned() }
}

fn unguard(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| looks_like_formula(rest)).unwrap_or(text)
}
