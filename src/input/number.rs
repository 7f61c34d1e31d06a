//! Numbers with decimal commas, thousands marks and percent signs.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
}

/// What a cell would mean under each decimal mark.
#[derive(Clone, Copy)]
pub(super) struct Readings {
    pub point: Option<f64>,
    pub comma: Option<f64>,
}

impl Readings {
    pub fn of(text: &str) -> Self {
        let plain: String = text
            .chars()
            .map(|c| match c {
                '\u{2212}' => '-',
                '\u{2019}' => '\'',
                '\u{ff01}'..='\u{ff5e}' => char::from_u32(u32::from(c) - 0xfee0).unwrap_or(c),
                other => other,
            })
            .collect();
        Self { point: read(&plain, '.', ','), comma: read(&plain, ',', '.') }
    }

    pub fn with(self, mark: DecimalMark) -> Option<f64> {
        match mark {
            DecimalMark::Point => self.point,
            DecimalMark::Comma => self.comma,
        }
    }

    /// The mark that this cell shows its file to use, if it can be read only one way.
    pub fn evidence(self) -> Option<DecimalMark> {
        match (self.point, self.comma) {
            (Some(_), None) => Some(DecimalMark::Point),
            (None, Some(_)) => Some(DecimalMark::Comma),
            _ => None,
        }
    }

    pub fn is_number(self) -> bool {
        self.point.or(self.comma).is_some()
    }
}

fn read(text: &str, decimal: char, thousands: char) -> Option<f64> {
    let (text, scale) = text.strip_suffix('%').map_or((text, 1.0), |rest| (rest.trim_end(), 100.0));
    let (sign, text) = text.split_at(usize::from(text.starts_with(['-', '+'])));
    let (mantissa, exponent) = text.split_at(text.find(['e', 'E']).unwrap_or(text.len()));
    let (whole, fraction) = mantissa.split_once(decimal).unwrap_or((mantissa, ""));
    let groups: Vec<&str> = whole.split([thousands, ' ', '\'']).collect();
    let digits = |part: &str| part.bytes().all(|b| b.is_ascii_digit());
    if !groups.iter().all(|group| digits(group)) || !digits(fraction) || whole.len() + fraction.len() == 0 {
        return None;
    }
    if let [first, middle @ .., last] = groups.as_slice() {
        // Groups of two in the middle are the South Asian form, 12,34,567.
        let regular =
            |size| (1..=size).contains(&first.len()) && middle.iter().all(|group| group.len() == size);
        if first.starts_with('0') || last.len() != 3 || !(regular(3) || regular(2)) || !exponent.is_empty() {
            return None;
        }
    }
    let value: f64 = format!("{sign}0{}.{fraction}0{exponent}", groups.concat()).parse().ok()?;
    value.is_finite().then_some(value / scale)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_has_only_the_readings_that_people_could_mean() {
        for (text, point, comma) in [
            ("12", Some(12.0), Some(12.0)),
            ("1.234", Some(1.234), Some(1234.0)),
            ("0.125", Some(0.125), None),
            ("1,234.5", Some(1234.5), None),
            ("1.234,5", None, Some(1234.5)),
            ("1 234,5", None, Some(1234.5)),
            ("12,34,567", Some(1234567.0), None),
            ("1'234", Some(1234.0), Some(1234.0)),
            ("−1.500E+02", Some(-150.0), None),
            ("12,5 %", None, Some(0.125)),
            ("３９.７", Some(39.7), None),
            (".5", Some(0.5), None),
        ] {
            let readings = Readings::of(text);
            assert_eq!((readings.point, readings.comma), (point, comma), "{text}");
        }
        for text in ["", "-", ".", "NaN", "inf", "1e999", "12²", "1 2", "1.2.3", "about 4", "e5", "1e"] {
            assert!(!Readings::of(text).is_number(), "{text}");
        }
    }
}
