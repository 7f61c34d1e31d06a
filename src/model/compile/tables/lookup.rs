//! Reads a parameter's values from a table: long, wide, or a bare matrix.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::sync::Arc;

use encoding_rs::Encoding;
use rustc_hash::FxHashSet;

use crate::error::{Error, Result, nearest, quoted_list};
use crate::input::DecimalMark;
use crate::input::files::Files;
use crate::input::table::{ReadOptions, Records, Row, Sheet, Table};
use crate::model::calendar::{Calendar, End};
use crate::model::compile::parameters::Layout;
use crate::model::dimension::Dimension;
use crate::scenario::document::Item;

pub(crate) const FILE_KEYS: [&str; 4] = ["file", "sheet", "encoding", "decimal"];

pub(crate) fn open(entry: &Item, files: &mut Files) -> Result<Arc<Table>> {
    let encoding = |item: &Item| {
        Encoding::for_label_no_replacement(item.text()?.as_bytes()).ok_or_else(|| {
            item.span
                .error("unknown encoding")
                .hint("use a name such as \"windows-1250\", \"gbk\" or \"shift_jis\"")
        })
    };
    let marks = [(".", DecimalMark::Point), (",", DecimalMark::Comma)];
    let options = ReadOptions {
        sheet: entry.optional_text("sheet")?,
        encoding: entry.get("encoding").map(encoding).transpose()?,
        decimal: entry.get("decimal").map(|item| item.keyword(&marks)).transpose()?,
    };
    let file = entry.require("file", "file = \"regions.csv\"")?;
    let path = files.locate(file.text()?, &file.span.source.folders);
    path.and_then(|path| files.table(&path, &options)).map_err(|error| error.at(&file.span))
}

pub(super) struct Lookup<'a> {
    pub name: &'a str,
    pub item: &'a Item,
    pub layout: &'a Layout,
    pub dimensions: &'a [Dimension],
    /// Given when the parameter is over time.
    pub calendar: Option<Calendar>,
    /// The value of entries that have no row.
    pub default: Option<f64>,
}

/// The values read so far, each with the line that gave it.
type Found = Vec<Option<(f64, usize)>>;

impl Lookup<'_> {
    pub fn read(&self, table: &Table, files: &mut Files) -> Result<Vec<f64>> {
        let value = self.item.optional_text("column")?.unwrap_or_else(|| self.name.to_owned());
        let headings = self.headings()?;
        let has_key = |row: &Row, depth: usize| headings[depth].iter().any(|heading| row.has(heading));
        let depths = 0..headings.len();
        let key_column = |records: &Records, depth: usize| {
            records.column(
                headings[depth]
                    .iter()
                    .find(|heading| records.header.has(heading))
                    .unwrap_or(&headings[depth][0]),
            )
        };

        if let Some(records) =
            table.find(|row| row.has(&value) && depths.clone().all(|depth| has_key(row, depth)))?
        {
            let keys =
                depths.map(|depth| Ok((depth, key_column(&records, depth)?))).collect::<Result<Vec<_>>>()?;
            return self.collect(&records, &keys, &[(records.column(&value)?, 0)], files);
        }
        // A wide table has the labels of one dimension as its headings: preferably the last.
        for across in depths.clone().rev().filter(|_| self.item.get("column").is_none()) {
            let Some(dimension) = self.dimension(across).filter(|_| headings.len() > 1) else { continue };
            let labels = |row: &Row| {
                let positions = row.filled().filter_map(|column| dimension.position(row.text(column)));
                positions.collect::<FxHashSet<_>>().len()
            };
            let Some(records) = table.find_first(|row| labels(row) >= dimension.labels.len())? else {
                continue;
            };
            let down: Vec<usize> = depths.clone().filter(|depth| *depth != across).collect();
            let columns = self.label_columns(&records, across)?;
            let keys = match down[..] {
                _ if down.iter().all(|depth| has_key(records.header, *depth)) => down
                    .iter()
                    .map(|depth| Ok((*depth, key_column(&records, *depth)?)))
                    .collect::<Result<_>>()?,
                [only] => match self.row_labels(&records, only, &columns)? {
                    Some(column) => vec![(only, column)],
                    None if self.is_square() => return self.rows_in_order(&records, only, &columns),
                    None => continue,
                },
                _ => continue,
            };
            return self.collect(&records, &keys, &columns, files);
        }
        if self.is_square() && self.item.get("column").is_none() && self.item.get("key").is_none() {
            return self.bare_matrix(table.only_sheet()?);
        }
        let keys = headings
            .iter()
            .map(|choices| choices.iter().find(|c| table.records(&[c]).is_ok()).unwrap_or(&choices[0]));
        Err(table.missing(&keys.chain([&value]).map(String::as_str).collect::<Vec<_>>()))
    }

    fn dimension(&self, depth: usize) -> Option<&Dimension> {
        self.layout.axes[depth].map(|axis| &self.dimensions[axis.dimension])
    }

    fn is_square(&self) -> bool {
        matches!(self.layout.axes[..], [Some(rows), Some(columns)] if rows.dimension == columns.dimension)
    }

    /// For each axis, the headings that its column of labels may have.
    fn headings(&self) -> Result<Vec<Vec<String>>> {
        let axes = &self.layout.axes;
        if let Some(key) = self.item.get("key") {
            if key.one_or_more().len() != axes.len() {
                return Err(key.span.error("`key` needs one column for each entry of `over`"));
            }
            return key.one_or_more().iter().map(|heading| Ok(vec![heading.label()?])).collect();
        }
        let headings = |(depth, axis): (usize, &Option<crate::model::array::Axis>)| match (
            axis,
            self.dimension(depth),
        ) {
            (Some(axis), _) if axis.columns => vec!["to".to_owned()],
            (Some(axis), _)
                if axes.iter().flatten().any(|other| other.columns && other.dimension == axis.dimension) =>
            {
                vec!["from".to_owned()]
            }
            (_, Some(dimension)) => {
                [dimension.name.clone()].into_iter().chain(dimension.column.clone()).collect()
            }
            _ => {
                let dated = self.calendar.is_some_and(|calendar| calendar.start.is_some());
                let unit = self.calendar.map_or("day", |calendar| calendar.unit_name());
                (if dated { ["date", "step", unit, "time"] } else { ["step", unit, "time", "date"] })
                    .map(str::to_owned)
                    .to_vec()
            }
        };
        Ok(axes.iter().enumerate().map(headings).collect())
    }

    /// The column of each label of the axis at `across`, with the offset of its values.
    fn label_columns(&self, records: &Records, across: usize) -> Result<Vec<(usize, usize)>> {
        let (mut columns, mut seen) = (Vec::new(), FxHashSet::default());
        for column in records.header.filled() {
            let heading = records.header.text(column);
            let Some(position) = self.dimension(across).and_then(|dimension| dimension.position(heading))
            else {
                continue;
            };
            let offset = position * self.layout.strides[across];
            if !seen.insert(offset) {
                return Err(records
                    .sheet
                    .error(records.header, format!("the column `{heading}` is repeated")));
            }
            columns.push((column, offset));
        }
        Ok(columns)
    }

    /// The column beside the `values` of a wide table that says which label each row is for.
    fn row_labels(&self, records: &Records, down: usize, values: &[(usize, usize)]) -> Result<Option<usize>> {
        let mut others: BTreeSet<usize> = records.rows.iter().flat_map(|row| row.filled()).collect();
        others.retain(|column| values.binary_search_by_key(column, |(own, _)| *own).is_err());
        let Some(dimension) = self.dimension(down) else { return Ok(others.first().copied()) };
        if let Some(named) =
            records.optional_column(&dimension.name)?.filter(|column| others.contains(column))
        {
            return Ok(Some(named));
        }
        let positions =
            |column: usize| records.rows.iter().map(move |row| dimension.position(row.text(column)));
        let matches = |column: &usize| positions(*column).flatten().collect::<FxHashSet<_>>().len();
        let Some(best) = others.iter().copied().min_by_key(|column| Reverse(matches(column))) else {
            return Ok(None);
        };
        // Row numbers can look like numeric labels.
        let most = matches(&best);
        match others.iter().find(|other| matches(other) == most && !positions(**other).eq(positions(best))) {
            Some(rival) => {
                let (first, second) = (records.title(best), records.title(*rival));
                let error = records
                    .sheet
                    .error(records.header, format!("{first} and {second} could both label the rows"));
                Err(error.hint(format!("head the right one `{}`", dimension.name)))
            }
            None => Ok(Some(best)),
        }
    }

    /// Reads the value `columns` of every row that the `keys` columns place in the array.
    fn collect(
        &self,
        records: &Records,
        keys: &[(usize, usize)],
        columns: &[(usize, usize)],
        files: &mut Files,
    ) -> Result<Vec<f64>> {
        let mut offsets = vec![Some(0); records.rows.len()];
        let mut strangers = Vec::new();
        for &(depth, column) in keys {
            let positions = match self.dimension(depth) {
                Some(dimension) => {
                    let position = |at: usize| {
                        let row = records.rows[at];
                        let label = records.label(row, column)?;
                        let position = dimension.position(label);
                        if position.is_none() && !row.is_total(column) {
                            strangers.push(label);
                        }
                        Ok(position)
                    };
                    (0..records.rows.len()).map(position).collect::<Result<_>>()?
                }
                None => self.steps(records, column)?,
            };
            for (offset, position) in offsets.iter_mut().zip(positions) {
                *offset = offset
                    .zip(position)
                    .map(|(offset, position)| offset + position * self.layout.strides[depth]);
            }
        }
        let (rows, offsets): (Vec<&Row>, Vec<usize>) =
            records.rows.iter().zip(offsets).filter_map(|(row, offset)| Some((*row, offset?))).unzip();
        if rows.is_empty() && strangers.is_empty() {
            return Err(Error::input(format!("{} has no row inside the run", records.sheet.name))
                .hint("check its dates or steps against `start` and `steps` under [time]"));
        }
        let mut found: Found = vec![None; self.layout.size()];
        for &(column, shift) in columns {
            let values = records.sheet.numbers(&rows, column, &records.title(column))?;
            for ((row, offset), value) in rows.iter().zip(&offsets).zip(values) {
                if let Some((_, line)) = found[offset + shift].replace((value, row.line)) {
                    let message = format!(
                        "{} is repeated (first at {line})",
                        quoted_list(&self.labels(offset + shift))
                    );
                    return Err(records.sheet.error(row, message).hint("keep one of the two rows"));
                }
            }
        }
        strangers.sort_unstable();
        strangers.dedup();
        let values = self.complete(&found, &records.sheet.name, &strangers)?;
        if !strangers.is_empty() {
            files.warn(format!(
                "{}: left out the rows of {}, which the scenario does not list",
                records.sheet.name,
                quoted_list(&strangers)
            ));
        }
        Ok(values)
    }

    /// The step of each row, or `None` if it lies outside the run.
    fn steps(&self, records: &Records, column: usize) -> Result<Vec<Option<usize>>> {
        let Some(calendar) = self.calendar else { return Ok(Vec::new()) };
        let rows: Vec<&Row> = records.rows.iter().copied().filter(|row| !row.is_total(column)).collect();
        let (sheet, rows) = (records.sheet, &rows);
        let steps: Vec<i64> = if rows.first().is_some_and(|row| row.is_number(column))
            && !records.header.text(column).eq_ignore_ascii_case("date")
        {
            let numbers = sheet.numbers(rows, column, &records.title(column))?;
            if let Some(at) = numbers.iter().position(|number| *number < 1.0 || number.fract() != 0.0) {
                return Err(sheet
                    .error(rows[at], format!("there is no step {}", numbers[at]))
                    .hint("steps count from 1"));
            }
            numbers.into_iter().map(|number| number as i64 - 1).collect()
        } else {
            let dated = rows.iter().zip(sheet.dates(rows, column)?);
            dated
                .map(|(row, date)| calendar.locate(date, End::First).map_err(|error| sheet.place(row, error)))
                .collect::<Result<_>>()?
        };
        let mut steps =
            steps.into_iter().map(|step| usize::try_from(step).ok().filter(|step| *step < calendar.steps));
        Ok(records.rows.iter().map(|row| if row.is_total(column) { None } else { steps.next()? }).collect())
    }

    fn labels(&self, offset: usize) -> Vec<String> {
        let label = |depth: usize| {
            let position = offset / self.layout.strides[depth] % self.layout.lengths[depth];
            match (
                self.dimension(depth),
                self.calendar.and_then(|calendar| calendar.date(position, End::First)),
            ) {
                (Some(dimension), _) => dimension.labels[position].clone(),
                (None, Some(date)) => date.to_string(),
                (None, None) => format!("step {}", position + 1),
            }
        };
        (0..self.layout.axes.len()).map(label).collect()
    }

    /// Fills what the scenario said may be absent, and names anything else that is.
    fn complete(&self, found: &Found, file: &str, strangers: &[&str]) -> Result<Vec<f64>> {
        let per_step = self.layout.per_step;
        let held_from = found
            .iter()
            .rposition(Option::is_some)
            .map_or(found.len(), |last| (last / per_step + 1) * per_step);
        let mut values = Vec::with_capacity(found.len());
        for (offset, entry) in found.iter().enumerate() {
            let held = (self.layout.hold_last && offset >= held_from).then(|| values[offset - per_step]);
            values.push(entry.map(|(value, _)| value).or(held).or(self.default).ok_or_else(|| {
                let labels = self.labels(offset);
                let hint = match labels.iter().find_map(|label| nearest(label, strangers.iter().copied())) {
                    Some(near) => format!("it has `{near}`; spell the label the same way everywhere"),
                    None if offset >= held_from => {
                        "add the row, or add `hold_last = true` to keep the last value".to_owned()
                    }
                    None => "add the row, or say what an absent one means, as in `default = 0`".to_owned(),
                };
                Error::input(format!("{file} has no value of `{}` for {}", self.name, quoted_list(&labels)))
                    .hint(hint)
            })?);
        }
        Ok(values)
    }

    /// A matrix with labels on its columns only: its rows come in the same order.
    fn rows_in_order(&self, records: &Records, down: usize, columns: &[(usize, usize)]) -> Result<Vec<f64>> {
        if records.rows.len() != columns.len() || records.header.filled().count() != columns.len() {
            return Err(self.not_the_matrix(records.sheet, records.header));
        }
        let mut values = vec![0.0; self.layout.size()];
        for &(column, shift) in columns {
            let numbers = records.sheet.numbers(&records.rows, column, &records.title(column))?;
            for (number, (_, row_shift)) in numbers.into_iter().zip(columns) {
                values[row_shift / self.layout.strides[1 - down] * self.layout.strides[down] + shift] =
                    number;
            }
        }
        Ok(values)
    }

    /// A matrix with no labels at all, read by position.
    fn bare_matrix(&self, sheet: &Sheet) -> Result<Vec<f64>> {
        let size = self.layout.lengths[0];
        let is_title =
            |row: &&Row| row.filled().count() == 1 && !row.filled().any(|column| row.is_number(column));
        let rows: Vec<&Row> = sheet.rows.iter().skip_while(is_title).collect();
        let left = rows.iter().filter_map(|row| row.filled().next()).min().unwrap_or(0);
        let too_wide = rows.iter().find(|row| row.filled().any(|column| column >= left + size));
        if rows.len() != size || too_wide.is_some() {
            return Err(self.not_the_matrix(sheet, too_wide.or(rows.first()).unwrap_or(&&sheet.rows[0])));
        }
        let mut values = vec![0.0; size * size];
        for column in 0..size {
            let numbers = sheet.numbers(&rows, left + column, &format!("column {}", left + column + 1))?;
            numbers.into_iter().enumerate().for_each(|(row, number)| values[row * size + column] = number);
        }
        Ok(values)
    }

    fn not_the_matrix(&self, sheet: &Sheet, row: &Row) -> Error {
        let (size, labels) =
            (self.layout.lengths[0], self.dimension(0).map_or(&[][..], |dimension| &dimension.labels));
        sheet.error(row, format!("this is not a {size} by {size} matrix for `{}`", self.name)).hint(format!(
            "give {size} rows of {size} numbers, with no labels or with {} as headings; or a list with the columns `from`, `to` and `{}`",
            quoted_list(labels),
            self.name
        ))
    }
}
