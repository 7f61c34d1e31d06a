//! Numbers and lists as they stand in a sentence.

/// To four significant digits, but never cutting into the whole part below a million million.
pub(crate) fn number(value: f64) -> String {
    digits(value, 4)
}

pub(crate) fn digits(value: f64, significant: i32) -> String {
    let size = value.abs();
    if !value.is_finite() {
        return "undefined".to_owned();
    }
    let text = if size != 0.0 && !(1e-4..1e12).contains(&size) {
        let text = format!("{size:.*e}", significant as usize - 1);
        let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
        format!("{}e{exponent}", trimmed(mantissa))
    } else {
        let decimals = if size == 0.0 { 0 } else { (significant - 1 - size.log10().floor() as i32).max(0) };
        let text = format!("{size:.*}", decimals as usize);
        let mut text = trimmed(&text).to_owned();
        let whole = text.find('.').unwrap_or(text.len());
        (1..=(whole - 1) / 3).for_each(|group| text.insert(whole - 3 * group, ','));
        text
    };
    if value < 0.0 { format!("-{text}") } else { text }
}

fn trimmed(text: &str) -> &str {
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text }
}

/// In per cent. What is not all or nothing is never rounded to either.
pub(crate) fn share(part: f64) -> String {
    let mut texts = (2..=12).map(|significant| digits(100.0 * part, significant));
    format!(
        "{}%",
        texts.find(|text| part.abs() == 1.0 || text.trim_start_matches('-') != "100").unwrap_or("100".into())
    )
}

pub(crate) fn signed(value: f64) -> String {
    format!("{}{}", if value > 0.0 { "+" } else { "" }, number(value))
}

/// As in `-12%`, or `3.5 times`; `None` where a share would mislead.
pub(crate) fn change(new: f64, old: f64) -> Option<String> {
    (old > 0.0 && new >= 0.0 || new == old).then(|| match new / old {
        _ if new == old => "0%".to_owned(),
        ratio if ratio >= 3.0 => format!("{} times", digits(ratio, 2)),
        ratio => format!("{}{}", if ratio > 1.0 { "+" } else { "" }, share(ratio - 1.0)),
    })
}

/// As in `1 point` and `3,000 regions`.
pub(crate) fn count(things: usize, noun: &str) -> String {
    format!("{} {noun}{}", number(things as f64), if things == 1 { "" } else { "s" })
}

/// As in `a, b and c`; `None` if there is nothing to list.
pub(crate) fn listed(items: impl IntoIterator<Item = String>) -> Option<String> {
    let mut items: Vec<String> = items.into_iter().collect();
    let last = items.pop()?;
    Some(if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) })
}

/// A message, with a capital and a full stop.
pub(crate) fn sentence(message: &str) -> String {
    let mut letters = message.chars();
    // A message that starts with a name, as in `npi[Corse]`, keeps its spelling.
    let is_word = message.split(' ').next().is_some_and(|word| word.chars().all(char::is_alphabetic));
    let first = letters.next().map(|first| if is_word { first.to_ascii_uppercase() } else { first });
    first.into_iter().chain(letters).chain(['.']).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_rounded_and_grouped() {
        let values = [0.0, 0.595_053_8, 9825.879, -1_234_567.8, 999.96, 2.5e-7, 3e15, 100.0];
        assert_eq!(
            values.map(number),
            ["0", "0.5951", "9,826", "-1,234,568", "1,000", "2.5e-7", "3e15", "100"]
        );
        assert_eq!(
            [0.5, 0.9996, 1.0, 1e-5, 1.0004].map(share),
            ["50%", "99.96%", "100%", "0.001%", "100.04%"]
        );
    }
}
