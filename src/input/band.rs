//! Age bands, as labels spell them.

use std::fmt;

use super::label;

const OLDEST: u32 = 150;
const OPEN: u32 = u32::MAX;

/// The ages `first..end`, in completed years.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Band {
    pub first: u32,
    pub end: u32,
}

impl Band {
    pub fn parse(label: &str) -> Option<Self> {
        let mut text = label::key(label).replace(' ', "");
        for word in ["years", "year", "yrs", "aged", "ages", "age"] {
            text = text.replace(word, "");
        }
        let text = text.trim_matches('_');
        let age = |text: &str| text.parse().ok().filter(|age| *age <= OLDEST && !text.starts_with('+'));
        let after = |starts: &[&str]| starts.iter().find_map(|start| text.strip_prefix(start));
        let before = |ends: &[&str]| ends.iter().find_map(|end| text.strip_suffix(end));
        let (first, end) = if let Some(first) =
            before(&["+", "plus", "andover", "andolder", "orover", "orolder"]).or(after(&[">=", "≥"]))
        {
            (age(first)?, OPEN)
        } else if let Some(end) = after(&["<", "under"]) {
            (0, age(end)?)
        } else if let Some((first, end)) =
            after(&["["]).and_then(|rest| rest.strip_suffix(')')?.split_once(','))
        {
            (age(first)?, if end == "inf" { OPEN } else { age(end)? })
        } else {
            let (first, last) =
                ["-", "to", "_"].iter().find_map(|mark| text.split_once(mark)).unwrap_or((text, text));
            (age(first)?, age(last)? + 1)
        };
        (first < end).then_some(Self { first, end })
    }

    pub fn opened(self) -> Self {
        Self { end: OPEN, ..self }
    }

    pub fn is_open(self) -> bool {
        self.end == OPEN
    }

    pub fn contains(self, other: Self) -> bool {
        self.first <= other.first && other.end <= self.end
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.first < other.end && other.first < self.end
    }

    /// The first age of this band that none of `bands` has. They are in order.
    pub fn first_age_outside(self, bands: &[Self]) -> Option<u32> {
        let reached =
            |age: u32, band: &Self| if (band.first..band.end).contains(&age) { band.end } else { age };
        Some(bands.iter().fold(self.first, reached)).filter(|age| *age < self.end)
    }
}

impl fmt::Display for Band {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.end - self.first {
            _ if self.is_open() => write!(f, "{}+", self.first),
            1 => write!(f, "{}", self.first),
            _ => write!(f, "{}-{}", self.first, self.end - 1),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_band_agree() {
        for (plain, spellings) in [
            ("0-4", &["0–4", "00_04", "0 to 4 years", "Under 5", "<5", "[0,5)", "Age 0 - 4"][..]),
            ("80+", &["80 and over", "80 plus", ">= 80", "[80, Inf)", "80+ years"]),
            ("7", &["7.0", "07", "age_7", "7-7"]),
        ] {
            for text in spellings {
                assert_eq!(Band::parse(text).map(|band| band.to_string()).as_deref(), Some(plain), "{text}");
            }
        }
        for text in ["", "all ages", "05-Sep", "9-5", "2020-03-01", "01000", "2.5", ">80", "-4", "+4", "<0"] {
            assert_eq!(Band::parse(text), None, "{text}");
        }
    }
}
