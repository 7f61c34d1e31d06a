//! The `[dimensions]` section, and `over`.

use super::Compiler;
use super::names::check_name;
use super::tables::{filtered, open_for};
use crate::error::Result;
use crate::input::files::Files;
use crate::input::table::{Records, Row};
use crate::model::array::{Axis, Shape};
use crate::model::dimension::{Dimension, shape_of};
use crate::model::graph::check_size;
use crate::scenario::document::{Item, Value};
use crate::scenario::file_keys::FILE_KEYS;

const MAX_LABELS: usize = 100_000;
/// These head the other columns of plans and trajectories.
const COLUMNS: [&str; 9] =
    ["time", "date", "lever", "from", "to", "from_date", "to_date", "variable", "value"];

pub(super) fn read(document: &Item, files: &mut Files) -> Result<Vec<Dimension>> {
    let dimension = |(name, item): (&str, &Item)| {
        check_name(name, item)?;
        if COLUMNS.contains(&name) {
            let error = item.key.error(format!("a dimension cannot be called `{name}`"));
            return Err(error.hint("`time` is built in, and plans and trajectories have columns of their own; choose another name"));
        }
        let dimension =
            if item.get("file").is_some() { from_file(name, item, files) } else { listed(name, item) };
        let dimension = dimension.map_err(|error| error.at(&item.span))?;
        if !(1..=MAX_LABELS).contains(&dimension.labels.len()) {
            return Err(item.key.error(format!("a dimension needs from 1 to {MAX_LABELS} labels")));
        }
        Ok(dimension)
    };
    document.section("dimensions")?.into_iter().map(dimension).collect()
}

fn listed(name: &str, item: &Item) -> Result<Dimension> {
    let labels = item.short_or("labels", &["titles", "file"])?;
    let Value::List(labels) = &labels.value else {
        return Err(labels
            .span
            .error("expected a list of labels")
            .hint("write [\"a\", \"b\"], or { file = \"regions.csv\" }"));
    };
    let mut dimension = Dimension::new(name);
    // One label past the limit is enough to refuse it.
    for entry in labels.iter().take(MAX_LABELS + 1) {
        let label = entry.label()?;
        if label.is_empty() {
            return Err(entry.span.error("a label cannot be blank"));
        }
        dimension.push(&label).map_err(|_| entry.span.error(format!("the label `{label}` is repeated")))?;
    }
    if let Some(titles) = item.get("titles").filter(|_| labels.len() <= MAX_LABELS) {
        dimension.titles = titles.one_or_more().iter().map(Item::label).collect::<Result<_>>()?;
        if dimension.titles.len() != labels.len() {
            return Err(titles.span.error(format!(
                "there are {} labels but {} titles",
                labels.len(),
                dimension.titles.len()
            )));
        }
    }
    Ok(dimension)
}

fn from_file(name: &str, item: &Item, files: &mut Files) -> Result<Dimension> {
    item.allow(&[&FILE_KEYS[..], &["column", "title_column", "distinct"]].concat())?;
    let takes_every_row = item.present("where").is_none() && !item.flag("distinct")?;
    let tables = open_for(item, if takes_every_row { MAX_LABELS } else { usize::MAX }, files)?;
    let [table] = &tables[..] else {
        return Err(item.get("file").unwrap_or(item).span.error("a dimension comes from one file"));
    };
    let heading = item.optional_text("column")?.unwrap_or_else(|| name.to_owned());
    let records = filtered(item, table.records(&[&heading])?)?;
    let column = records.column(&heading)?;
    let titles = item.optional_text("title_column")?.map(|heading| records.column(&heading)).transpose()?;
    let mut dimension = Dimension::new(name);
    let mut rows: Vec<&Row> = Vec::new();
    for row in &records.rows {
        let label = records.label(row, column)?;
        if row.is_total(column) {
            files.warn(
                records
                    .sheet
                    .error(row, format!("the row `{label}` was taken for a total and left out"))
                    .message()
                    .to_owned(),
            );
            continue;
        }
        match dimension.push(label) {
            Ok(()) if rows.len() == MAX_LABELS => return Ok(dimension),
            Ok(()) => rows.push(row),
            Err(_) if item.flag("distinct")? => {}
            Err(earlier) => {
                let error = records
                    .sheet
                    .error(row, format!("`{label}` is repeated (first at {})", rows[earlier].line));
                return Err(error.hint(format!(
                    "keep one row; or, if the table has several rows for each {name}, add `distinct = true`"
                )));
            }
        }
    }
    if let Some(row) = apparent_total(&records, &rows, column) {
        let warning =
            format!("`{}` is the sum of the other rows; remove it if it is a total", row.text(column));
        files.warn(records.sheet.error(row, warning).message().to_owned());
    }
    dimension.titles =
        titles.iter().flat_map(|titles| rows.iter().map(|row| row.text(*titles).to_owned())).collect();
    dimension.column = Some(heading);
    Ok(dimension)
}

/// A first or last row, such as the whole country's, whose figure in some column is the sum of the others.
fn apparent_total<'a>(records: &Records, rows: &[&'a Row], labels: usize) -> Option<&'a Row> {
    let columns = records.header.filled().filter(|column| *column != labels && rows.len() > 3);
    columns.filter_map(|column| records.sheet.numbers(rows, column, "").ok()).find_map(|values| {
        let half = values.iter().sum::<f64>() / 2.0;
        let is_sum =
            |at: &usize| (values[*at] - half).abs() < 1e-9 * half && values.iter().all(|value| *value > 0.0);
        [0, rows.len() - 1].into_iter().find(is_sum).map(|at| rows[at])
    })
}

impl Compiler<'_> {
    pub(super) fn dimension_named(&self, name: &str) -> Option<usize> {
        self.dimensions.iter().position(|dimension| dimension.name == name)
    }

    pub(super) fn dimension(&self, item: &Item) -> Result<usize> {
        let name = item.text()?;
        self.dimension_named(name).ok_or_else(|| {
            item.span
                .error(format!("there is no dimension `{name}`"))
                .suggest(name, self.dimensions.iter().map(|d| &d.name))
        })
    }

    pub(super) fn shape(&self, axes: impl IntoIterator<Item = Axis>) -> Shape {
        shape_of(&self.dimensions, axes)
    }

    /// The axes of `over` in the order written, with `None` for time.
    pub(super) fn axes(&self, entry: &Item) -> Result<Vec<Option<Axis>>> {
        let mut axes = Vec::new();
        for item in entry.get("over").map_or(&[][..], Item::one_or_more) {
            let choices = match item.text()? {
                "time" => vec![None],
                _ => self
                    .dimension(item)
                    .map(|dimension| vec![Some(Axis::rows(dimension)), Some(Axis::columns(dimension))])?,
            };
            let free = choices.into_iter().find(|axis| !axes.contains(axis));
            axes.push(free.ok_or_else(|| item.span.error("this is named once too often"))?);
        }
        check_size(self.shape(axes.iter().flatten().copied()).size_of_rows())
            .map_err(|error| error.at(&entry.span))?;
        Ok(axes)
    }

    /// The shape that `over` gives, where it may name each dimension once.
    pub(super) fn over(&self, entry: &Item) -> Result<Shape> {
        let axes = self.axes(entry)?;
        if axes.iter().any(|axis| axis.is_none_or(|axis| axis.columns)) {
            let over = entry.get("over").unwrap_or(entry);
            return Err(over.span.error("only a parameter can be over time, or over one dimension twice"));
        }
        Ok(self.shape(axes.into_iter().flatten()))
    }

    pub(super) fn describe(&self, shape: &Shape) -> String {
        shape
            .axes()
            .map(|axis| format!("`{}`", self.dimensions[axis.dimension].name))
            .collect::<Vec<_>>()
            .join(" and ")
    }
}
