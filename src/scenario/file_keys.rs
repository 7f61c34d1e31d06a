//! The keys that go with `file`. The compiler reads them, and a setting that replaces the file drops them.

/// Those that any table takes.
pub(crate) const FILE_KEYS: [&str; 5] = ["file", "sheet", "encoding", "decimal", "where"];
/// Those that say where the values are.
pub(crate) const LOOKUP_KEYS: [&str; 3] = ["column", "key", "sum"];
/// Those that need a column of dates or steps.
pub(crate) const SERIES_KEYS: [&str; 5] = ["period", "dates", "amount", "cumulative", "smooth"];

/// Those that inputs and observations share.
pub(crate) fn series_keys() -> Vec<&'static str> {
    [&FILE_KEYS[..], &LOOKUP_KEYS, &["regroup"], &SERIES_KEYS].concat()
}

/// Those of a parameter.
pub(crate) fn file_keys() -> Vec<&'static str> {
    [&series_keys()[..], &["default", "gaps"]].concat()
}
