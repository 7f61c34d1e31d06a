//! Dates in the spellings that spreadsheets and agencies use.

use jiff::civil::Date;

/// A year-first date such as `2020-03-01`, with or without a time of day.
pub(crate) fn year_first(text: &str) -> Option<Date> {
    // Strict, because the same text could be arithmetic: `1000.5 / 2`.
    let (day, time) = text.trim().split_once(['T', ' ']).unwrap_or((text.trim(), "00:"));
    let separator = if day.len() == 10 && day.contains('/') { '/' } else { '-' };
    let [year, month, day] = day.split(separator).collect::<Vec<_>>()[..] else { return None };
    let plain = [year, month, day].iter().all(|part| part.bytes().all(|b| b.is_ascii_digit()));
    date(year, month, day).filter(|_| plain && year.len() == 4 && time.contains(':'))
}

/// The date that `text` means if the day comes first, and if the month does.
pub(crate) fn readings(text: &str) -> Option<[Option<Date>; 2]> {
    let mut parts = text.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty());
    let (first, second, third) = (parts.next()?, parts.next()?, parts.next()?.split('T').next()?);
    let both = if first.len() == 4 && first.parse::<u16>().is_ok() {
        [date(first, second, third); 2]
    } else {
        [date(third, second, first), date(third, first, second)]
    };
    let named_month = [first, second].iter().any(|part| part.starts_with(char::is_alphabetic));
    let either = both[0].or(both[1])?;
    Some(if named_month { [Some(either); 2] } else { both })
}

/// Whether `text` is three numbers joined as in a date, be it a valid one or not.
pub(crate) fn is_numeric(text: &str) -> bool {
    let parts: Vec<&str> = text.split(['-', '/', '.']).collect();
    parts.len() == 3 && parts.iter().all(|part| part.parse::<u32>().is_ok())
}

/// Whether `number` could be a spreadsheet's count of days to a date from 1955 to 2100.
pub(crate) fn is_serial(number: f64) -> bool {
    (20_090.0..73_416.0).contains(&number)
}

fn date(year: &str, month: &str, day: &str) -> Option<Date> {
    const MONTHS: [&str; 12] = [
        "january",
        "february",
        "march",
        "april",
        "may",
        "june",
        "july",
        "august",
        "september",
        "october",
        "november",
        "december",
    ];
    let century = match year.len() {
        2 => 2000,
        4 => 0,
        _ => return None,
    };
    let name = month.to_lowercase();
    let named =
        || (1..).zip(MONTHS).find(|(_, full)| name.len() >= 3 && full.starts_with(&name)).map(|(n, _)| n);
    Date::new(year.parse::<i16>().ok()? + century, month.parse().ok().or_else(named)?, day.parse().ok()?).ok()
}
