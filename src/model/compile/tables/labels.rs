//! Finds a dimension's labels in a table by their text, where no heading says where they are.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::lookup::Place;
use crate::error::Result;
use crate::input::table::{Records, Row};
use crate::model::dimension::Dimension;

/// The columns that hold something other than the `values`.
pub(super) fn unused(records: &Records, values: &[(usize, Place)]) -> Vec<usize> {
    let values: FxHashSet<usize> = values.iter().map(|(column, _)| *column).collect();
    let filled = records.rows.iter().flat_map(|row| row.filled());
    filled.filter(|column| !values.contains(column)).collect::<BTreeSet<_>>().into_iter().collect()
}

pub(super) fn labels_across(row: &Row, dimension: &Dimension) -> usize {
    row.filled().filter_map(|column| dimension.position(row.text(column))).collect::<FxHashSet<_>>().len()
}

pub(super) fn labels_in(records: &Records, dimension: &Dimension, column: usize) -> usize {
    let texts: FxHashSet<&str> = records.rows.iter().map(|row| row.text(column)).collect();
    texts.into_iter().filter_map(|text| dimension.position(text)).collect::<FxHashSet<_>>().len()
}

/// The one of the `candidates` that says which label each row is for.
pub(super) fn likeliest_labels(
    records: &Records,
    dimension: &Dimension,
    candidates: &[usize],
) -> Result<Option<usize>> {
    if let Some(named) =
        records.optional_column(&dimension.name)?.filter(|column| candidates.contains(column))
    {
        return Ok(Some(named));
    }
    let matches = |column: &usize| labels_in(records, dimension, *column);
    let Some(best) = candidates.iter().copied().min_by_key(|column| Reverse(matches(column))) else {
        return Ok(None);
    };
    // Row numbers can look like numeric labels.
    let positions = |column: usize| records.rows.iter().map(move |row| dimension.position(row.text(column)));
    let most = matches(&best);
    match candidates.iter().find(|other| matches(other) == most && !positions(**other).eq(positions(best))) {
        Some(rival) => {
            let (first, second) = (records.title(best), records.title(*rival));
            let error = records
                .sheet
                .error(records.header, format!("{first} and {second} could both label the rows"));
            Err(error.hint(format!("head the right one `{}`, or name it with `key`", dimension.name)))
        }
        None => Ok(Some(best)),
    }
}
