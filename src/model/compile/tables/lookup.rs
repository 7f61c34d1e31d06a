//! Finds where a table keeps each value: long, wide by label or by date, or a bare matrix.

use rustc_hash::FxHashSet;

use super::labels::{labels_across, labels_in, likeliest_labels, unused};
use super::source::filtered;
use super::timing::Timing;
use crate::error::Result;
use crate::input::table::{Records, Row, Sheet, Table};
use crate::input::{date, label};
use crate::model::array::{Axis, Shape};
use crate::model::dimension::{Dimension, shape_of};
use crate::scenario::document::Item;

/// An array that an entry of the scenario wants from its files.
#[derive(Clone)]
pub(super) struct Lookup<'a> {
    pub name: &'a str,
    pub item: &'a Item,
    /// In the order that `key` follows, with `None` for time.
    pub axes: &'a [Option<Axis>],
    /// Without time.
    pub shape: Shape,
    pub dimensions: &'a [Dimension],
    /// Given when an axis is time.
    pub timing: Option<Timing>,
}

/// What a row or a column says of where its values belong. A cell's place is the sum of the two.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    pub element: usize,
    pub day: i64,
}

/// The cells of a sheet that hold values.
pub(super) struct Grid<'t> {
    pub sheet: &'t Sheet,
    pub header: Option<&'t Row>,
    pub rows: Vec<(&'t Row, Place)>,
    pub columns: Vec<(usize, Place)>,
    /// The labels of the rows that the scenario does not list.
    pub strangers: Vec<&'t str>,
}

impl<'a> Lookup<'a> {
    pub fn new(name: &'a str, item: &'a Item, axes: &'a [Option<Axis>], dimensions: &'a [Dimension]) -> Self {
        let shape = shape_of(dimensions, axes.iter().flatten().copied());
        Self { name, item, axes, shape, dimensions, timing: None }
    }

    pub fn grid<'t>(&self, table: &'t Table) -> Result<Grid<'t>> {
        let (values, headings) = (self.value_headings()?, self.headings()?);
        let depths = 0..self.axes.len();
        let has_key = |row: &Row, depth: usize| headings[depth].iter().any(|heading| row.has(heading));
        let has_values = |row: &Row| values.iter().all(|value| row.has(value));
        let long = |records: Records<'t>| {
            let columns = values.iter().map(|value| Ok((records.column(value)?, Place::default())));
            let columns = columns.collect::<Result<_>>()?;
            self.keyed(filtered(self.item, records)?, None, columns)
        };
        let named = table.find(|row| has_values(row) && depths.clone().all(|depth| has_key(row, depth)))?;
        if let Some(grid) = named.map(long).transpose()?.flatten() {
            return Ok(grid);
        }
        let may_be_wide = self.item.get("column").is_none();
        // A wide table has the labels of one dimension as its headings: preferably the last.
        for across in depths.clone().rev().filter(|_| may_be_wide && self.axes.len() > 1) {
            if let Some(grid) = self.wide(table, across)? {
                return Ok(grid);
            }
        }
        if let Some(grid) = table.find(has_values)?.map(long).transpose()?.flatten() {
            return Ok(grid);
        }
        if may_be_wide && let Some(grid) = self.dates_across(table)? {
            return Ok(grid);
        }
        if self.is_square() && may_be_wide && self.item.get("key").is_none() {
            return self.bare_matrix(table.only_sheet()?);
        }
        // A table that has most of the labels as headings was meant to be wide.
        for dimension in depths.filter_map(|depth| self.dimension(depth)).filter(|_| may_be_wide) {
            let size = dimension.labels.len();
            let has_most = |row: &Row| ((size / 2).max(1) + 1..size).contains(&labels_across(row, dimension));
            if self.axes.len() > 1 && matches!(table.find_first(has_most), Ok(Some(_))) {
                return Err(table.missing(&dimension.labels.iter().map(String::as_str).collect::<Vec<_>>()));
            }
        }
        let keys = headings
            .iter()
            .map(|choices| choices.iter().find(|c| table.records(&[c]).is_ok()).unwrap_or(&choices[0]));
        Err(table.missing(&keys.chain(&values).map(String::as_str).collect::<Vec<_>>()))
    }

    pub fn dimension(&self, depth: usize) -> Option<&Dimension> {
        self.axes[depth].map(|axis| &self.dimensions[axis.dimension])
    }

    pub fn stride(&self, depth: usize) -> usize {
        self.axes[depth].map_or(0, |axis| self.shape.stride(axis))
    }

    pub fn is_square(&self) -> bool {
        matches!(self.axes[..], [Some(rows), Some(columns)] if rows.dimension == columns.dimension)
    }

    pub fn value_headings(&self) -> Result<Vec<String>> {
        let Some(column) = self.item.get("column") else { return Ok(vec![self.name.to_owned()]) };
        let headings = column.one_or_more().iter().map(|heading| heading.text().map(label::tidy));
        let headings = headings.collect::<Result<Vec<_>>>()?;
        let distinct: FxHashSet<String> = headings.iter().map(|heading| label::column_key(heading)).collect();
        if distinct.len() != headings.len().max(1) || (headings.len() > 1 && !self.item.flag("sum")?) {
            return Err(column.span.error("name one column, or several different ones and add `sum = true`"));
        }
        Ok(headings)
    }

    /// What a table under `key` calls the axis, which is also the usual heading of its column.
    fn axis_name(&self, depth: usize) -> &str {
        match self.axes[depth] {
            None => "time",
            Some(axis) if axis.columns => "to",
            Some(axis) if self.shape.has(Axis::columns(axis.dimension)) => "from",
            Some(axis) => &self.dimensions[axis.dimension].name,
        }
    }

    /// The heading that `key` gives to the column of an axis.
    pub fn given_heading(&self, depth: usize) -> Result<Option<String>> {
        let Some(key) = self.item.get("key") else { return Ok(None) };
        let names: Vec<&str> = (0..self.axes.len()).map(|depth| self.axis_name(depth)).collect();
        let heading = match key.one_or_more() {
            _ if key.is_table() => key.allow(&names).map(|()| key.get(names[depth]))?,
            headings if headings.len() == self.axes.len() => Some(&headings[depth]),
            [dates] if self.timing.is_some() => self.axes[depth].is_none().then_some(dates),
            _ => return Err(key.span.error("`key` needs one column for each entry of `over`")),
        };
        heading.map(Item::label).transpose()
    }

    /// For each axis, the headings that its column of labels may have.
    pub fn headings(&self) -> Result<Vec<Vec<String>>> {
        let headings = |depth: usize| {
            let usual = self.axis_name(depth).to_owned();
            Ok(match (self.given_heading(depth)?, self.dimension(depth)) {
                (Some(given), _) => vec![given],
                (None, Some(own)) if own.name == usual => {
                    [usual].into_iter().chain(own.column.clone()).collect()
                }
                (None, Some(_)) => vec![usual],
                (None, None) => self.timing.iter().flat_map(Timing::headings).map(str::to_owned).collect(),
            })
        };
        (0..self.axes.len()).map(headings).collect()
    }

    pub fn named_column(&self, records: &Records, depth: usize) -> Result<Option<usize>> {
        let headings = self.headings()?.swap_remove(depth);
        headings
            .iter()
            .find(|heading| records.header.has(heading))
            .map(|heading| records.column(heading))
            .transpose()
    }

    fn wide<'t>(&self, table: &'t Table, across: usize) -> Result<Option<Grid<'t>>> {
        let Some(dimension) = self.dimension(across) else { return Ok(None) };
        let Some(records) =
            table.find_first(|row| labels_across(row, dimension) >= dimension.labels.len())?
        else {
            return Ok(None);
        };
        let records = filtered(self.item, records)?;
        let (mut columns, mut seen) = (Vec::new(), FxHashSet::default());
        for column in records.header.filled() {
            let heading = records.header.text(column);
            let Some(position) = dimension.position(heading) else { continue };
            if !seen.insert(position) {
                return Err(records
                    .sheet
                    .error(records.header, format!("the column `{heading}` is repeated")));
            }
            columns.push((column, Place { element: position * self.stride(across), day: 0 }));
        }
        if self.axes.len() > 2 || self.named_column(&records, 1 - across)?.is_some() {
            return self.keyed(records, Some(across), columns);
        }
        let (down, others) = (1 - across, unused(&records, &columns));
        let labels = match self.dimension(down) {
            Some(dimension) => likeliest_labels(&records, dimension, &others)?,
            // Row numbers in front of the dates would pass for steps.
            None => {
                let has_start = self.timing.is_some_and(|timing| timing.calendar.start.is_some());
                let is_dated =
                    |column: &&usize| has_start && date::readings(records.rows[0].text(**column)).is_some();
                others.iter().find(is_dated).or(others.first()).copied()
            }
        };
        match labels {
            Some(column) => self.placed(&records, &[(down, column)], columns).map(Some),
            None if self.is_square() => self.rows_in_order(&records, down, columns).map(Some),
            None => Ok(None),
        }
    }

    fn dates_across<'t>(&self, table: &'t Table) -> Result<Option<Grid<'t>>> {
        let (Some(timing), Some(across)) = (self.timing, self.axes.iter().position(Option::is_none)) else {
            return Ok(None);
        };
        let dated =
            |row: &Row| row.filled().filter(|c| date::readings(row.text(*c)).is_some()).collect::<Vec<_>>();
        if self.given_heading(across)?.is_some() {
            return Ok(None);
        }
        let Some(records) = table.find(|row| dated(row).len() > 1)? else { return Ok(None) };
        let own = dated(records.header);
        // Otherwise this is a row of a long table that has two columns of dates.
        if dated(records.rows[0]).contains(&own[0]) {
            return Ok(None);
        }
        // A date that cannot be read must not pass for some other heading.
        let is_date = |column: &usize| {
            own.binary_search(column).is_ok() || date::is_numeric(records.header.text(*column))
        };
        let cells: Vec<(&Row, usize)> =
            records.header.filled().filter(is_date).map(|c| (records.header, c)).collect();
        let days = timing.days_of(&records, &cells)?;
        let mut seen = FxHashSet::default();
        if let Some(day) = days.iter().find(|day| !seen.insert(**day)) {
            return Err(records
                .sheet
                .error(records.header, format!("the column of {} is repeated", timing.name(*day))));
        }
        let columns =
            cells.iter().zip(days).map(|((_, column), day)| (*column, Place { element: 0, day })).collect();
        self.keyed(filtered(self.item, records)?, Some(across), columns)
    }

    /// Finds a column for every axis but `across`: by its heading, or else because it holds all the labels.
    fn keyed<'t>(
        &self,
        records: Records<'t>,
        across: Option<usize>,
        columns: Vec<(usize, Place)>,
    ) -> Result<Option<Grid<'t>>> {
        let down = (0..self.axes.len()).filter(|depth| Some(*depth) != across);
        let named =
            down.map(|depth| Ok((depth, self.named_column(&records, depth)?))).collect::<Result<Vec<_>>>()?;
        let mut keys: Vec<(usize, usize)> =
            named.iter().filter_map(|(depth, at)| Some((*depth, (*at)?))).collect();
        for &(depth, _) in named.iter().filter(|(_, column)| column.is_none()) {
            // Which of two columns of the same labels is the row of a matrix cannot be guessed.
            let Some(dimension) = self.dimension(depth).filter(|own| own.name == self.axis_name(depth))
            else {
                return Ok(None);
            };
            let is_numeric = dimension.labels.iter().all(|label| label.parse::<f64>().is_ok());
            let mut others = unused(&records, &columns);
            others.retain(|column| {
                keys.iter().all(|(_, key)| key != column)
                    && !(is_numeric && records.is_row_number(*column))
                    && labels_in(&records, dimension, *column) == dimension.labels.len()
            });
            match likeliest_labels(&records, dimension, &others)? {
                Some(column) if self.given_heading(depth)?.is_none() => keys.push((depth, column)),
                _ => return Ok(None),
            }
        }
        self.placed(&records, &keys, columns).map(Some)
    }

    /// Places each row by its `keys`, which are the depth and the column of an axis.
    fn placed<'t>(
        &self,
        records: &Records<'t>,
        keys: &[(usize, usize)],
        columns: Vec<(usize, Place)>,
    ) -> Result<Grid<'t>> {
        let dates = self.timing.zip(keys.iter().find(|key| self.axes[key.0].is_none()).map(|key| key.1));
        let is_kept = |row: &&Row| dates.is_none_or(|(_, column)| !row.is_undated_footer(column));
        let kept: Vec<&Row> = records.rows.iter().copied().filter(is_kept).collect();
        let mut rows: Vec<(&Row, Place)> = kept.iter().map(|row| (*row, Place::default())).collect();
        let mut strangers = Vec::new();
        for &(depth, column) in keys {
            let Some(dimension) = self.dimension(depth) else { continue };
            for (row, place) in std::mem::take(&mut rows) {
                let label = records.label(row, column)?;
                match dimension.position(label) {
                    Some(at) => {
                        rows.push((row, Place { element: place.element + at * self.stride(depth), day: 0 }))
                    }
                    None if row.is_total(column) => {}
                    None => strangers.push(label),
                }
            }
        }
        if let Some((timing, column)) = dates {
            // From all the rows, since any of them may show whether the day or the month comes first.
            let mut days = kept.iter().zip(timing.days_down(records, &kept, column)?);
            for (row, place) in &mut rows {
                place.day = days.find(|(own, _)| std::ptr::eq(**own, *row)).map_or(0, |(_, day)| day);
            }
        }
        Ok(Grid { sheet: records.sheet, header: Some(records.header), rows, columns, strangers })
    }
}
