//! Matrices whose rows have no labels, and so are read by position.

use super::lookup::{Grid, Lookup, Place};
use crate::error::{Error, Result, quoted_list};
use crate::input::table::{Records, Row, Sheet};

/// The rows of a sheet, without the titles above them.
pub(super) fn untitled(sheet: &Sheet) -> Vec<&Row> {
    let is_title =
        |row: &&Row| row.filled().count() == 1 && !row.filled().any(|column| row.is_number(column));
    sheet.rows.iter().skip_while(is_title).collect()
}

impl Lookup<'_> {
    /// A matrix with labels on its columns only: its rows come in the same order.
    pub fn rows_in_order<'t>(
        &self,
        records: &Records<'t>,
        down: usize,
        columns: Vec<(usize, Place)>,
    ) -> Result<Grid<'t>> {
        if records.rows.len() != columns.len() || records.header.filled().count() != columns.len() {
            return Err(self.not_the_matrix(records.sheet, records.header));
        }
        let turned = |(_, place): &(usize, Place)| Place {
            element: place.element / self.stride(1 - down) * self.stride(down),
            day: 0,
        };
        let rows = records.rows.iter().copied().zip(columns.iter().map(turned)).collect();
        Ok(Grid { sheet: records.sheet, header: Some(records.header), rows, columns, strangers: Vec::new() })
    }

    /// A matrix with no labels at all.
    pub fn bare_matrix<'t>(&self, sheet: &'t Sheet) -> Result<Grid<'t>> {
        let (size, rows) = (self.labels_of_matrix().len(), untitled(sheet));
        let left = rows.iter().filter_map(|row| row.filled().next()).min().unwrap_or(0);
        let too_wide = rows.iter().find(|row| row.filled().any(|column| column >= left + size));
        if sheet.is_headed || rows.len() != size || too_wide.is_some() {
            return Err(self.not_the_matrix(sheet, too_wide.or(rows.first()).unwrap_or(&&sheet.rows[0])));
        }
        if let Some(filter) = self.item.present("where") {
            return Err(filter.key.error(format!("{} has no headings to choose rows by", sheet.name)));
        }
        let places = |stride: usize| (0..size).map(move |at| Place { element: at * stride, day: 0 });
        let (rows, columns) =
            (rows.into_iter().zip(places(size)).collect(), (left..).zip(places(1)).collect());
        Ok(Grid { sheet, header: None, rows, columns, strangers: Vec::new() })
    }

    fn labels_of_matrix(&self) -> &[String] {
        self.dimension(0).map_or(&[], |dimension| &dimension.labels)
    }

    fn not_the_matrix(&self, sheet: &Sheet, row: &Row) -> Error {
        let (size, labels) = (self.labels_of_matrix().len(), self.labels_of_matrix());
        sheet.error(row, format!("this is not a {size} by {size} matrix for `{}`", self.name)).hint(format!(
            "give {size} rows of {size} numbers, with no labels or with {} as headings; or a list with the columns \
             `from`, `to` and `{}`. For other age bands, see `regroup`",
            quoted_list(labels),
            self.name
        ))
    }
}
