//! Reads the cells that a lookup finds, and settles repeats within and between files.

use std::collections::BTreeSet;

use super::lookup::{Grid, Lookup};
use super::source::open;
use crate::error::{Error, Result, nearest, quoted_list};
use crate::input::files::Files;
use crate::input::series::Point;
use crate::input::table::{Row, column_title};

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub element: usize,
    /// That of the row's date; 0 in a table that is not over time.
    pub day: i64,
    /// `None` where the cell says that the value is missing.
    pub value: Option<f64>,
}

impl Entry {
    pub fn place(&self) -> (usize, i64) {
        (self.element, self.day)
    }
}

/// The part of a table that is read.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    pub days: &'a dyn Fn(i64) -> bool,
    /// Whether a cell may say that its value is missing.
    pub may_be_missing: bool,
}

impl Wanted<'_> {
    pub const NUMBERS: Self = Self { days: &|_| true, may_be_missing: false };
}

pub(super) struct Entries {
    /// By element, then by day.
    pub list: Vec<Entry>,
    /// The names of the files.
    pub source: String,
    /// The labels of the rows that the scenario does not list.
    pub strangers: BTreeSet<String>,
}

impl Entries {
    pub fn of(&self, element: usize) -> &[Entry] {
        let from = self.list.partition_point(|entry| entry.element < element);
        &self.list[from..self.list.partition_point(|entry| entry.element <= element)]
    }

    pub fn points(&self, element: usize) -> Vec<Point> {
        self.of(element).iter().filter_map(|entry| Some((entry.day, entry.value?))).collect()
    }
}

impl Lookup<'_> {
    pub fn entries(&self, wanted: Wanted, files: &mut Files) -> Result<Entries> {
        let (mut all, mut names, mut strangers) = (Vec::new(), Vec::new(), BTreeSet::new());
        for (file, table) in open(self.item, files)?.iter().enumerate() {
            let grid = self.grid(table)?;
            all.extend(self.read(&grid, wanted, files)?.into_iter().map(|entry| (entry, file)));
            names.push(grid.sheet.name.clone());
            strangers.extend(grid.strangers.into_iter().map(str::to_owned));
        }
        all.sort_by_key(|(entry, _)| entry.place());
        let agreed = |same: &[(Entry, usize)]| {
            let mut given = same.iter().filter_map(|(entry, file)| Some((entry.value?, &names[*file])));
            let first = given.next();
            match first.and_then(|first| Some((first, given.find(|other| other.0 != first.0)?))) {
                Some(((value, file), (other, other_file))) => Err(Error::input(format!(
                    "{file} has {value} for {}, but {other_file} has {other}",
                    self.describe(same[0].0.place())
                ))
                .hint("files that continue each other must agree where they overlap")),
                None => Ok(Entry { value: first.map(|(value, _)| value), ..same[0].0 }),
            }
        };
        let list = all.chunk_by(|a, b| a.0.place() == b.0.place()).map(agreed).collect::<Result<_>>()?;
        let source = names.join(" with ");
        if !strangers.is_empty() {
            let labels = quoted_list(&strangers.iter().collect::<Vec<_>>());
            files.warn(format!("{source}: left out the rows of {labels}, which the scenario does not list"));
        }
        Ok(Entries { list, source, strangers })
    }

    fn read(&self, grid: &Grid, wanted: Wanted, files: &mut Files) -> Result<Vec<Entry>> {
        let mut cells: Vec<(Entry, &Row)> = Vec::new();
        for &(column, across) in &grid.columns {
            let title = column_title(grid.header, column);
            let rows = grid.rows.iter().filter(|(_, down)| (wanted.days)(down.day + across.day));
            let is_read = |row: &Row| !(wanted.may_be_missing && row.is_missing(column));
            let given: Vec<&Row> = rows.clone().map(|(row, _)| *row).filter(|row| is_read(row)).collect();
            let numbers = grid.sheet.numbers(&given, column, &title).map_err(|error| {
                let is_gap = self.timing.is_some() && given.iter().any(|row| row.is_missing(column));
                if is_gap { error.hint(format!("put a number there, or {FILL_GAPS}")) } else { error }
            });
            let mut numbers = numbers?.into_iter();
            cells.extend(rows.map(|(row, down)| {
                let value = is_read(row).then(|| numbers.next()).flatten();
                (Entry { element: down.element + across.element, day: down.day + across.day, value }, *row)
            }));
        }
        cells.sort_by_key(|(entry, _)| entry.place());
        let groups: Vec<&[(Entry, &Row)]> = cells.chunk_by(|a, b| a.0.place() == b.0.place()).collect();
        if self.item.flag("sum")? {
            self.check_sums(grid, &groups, files)?;
        } else if let Some(same) =
            groups.iter().filter(|same| same.len() > 1).min_by_key(|same| same[1].1.line)
        {
            return Err(self.repeated(grid, same[0].0, [same[0].1, same[1].1]));
        }
        Ok(groups.iter().map(|same| Entry { value: total(same), ..same[0].0 }).collect())
    }

    fn repeated(&self, grid: &Grid, entry: Entry, [first, second]: [&Row; 2]) -> Error {
        let message = format!("{} is repeated (first at {})", self.describe(entry.place()), first.line);
        let differing = grid.header.iter().flat_map(|header| header.filled()).filter(|column| {
            first.text(*column) != second.text(*column) && grid.columns.iter().all(|(own, _)| own != column)
        });
        let telling = differing.min_by_key(|column| first.is_number(*column) && second.is_number(*column));
        grid.sheet.error(second, message).hint(match grid.header.zip(telling) {
            Some((header, column)) => format!(
                "the column `{0}` tells the rows apart: choose one with `where = {{ {0:?} = {1:?} }}`, or add them \
                 up with `sum = true`",
                header.text(column),
                first.text(column)
            ),
            None => "keep one of the two rows, or add them up with `sum = true`".to_owned(),
        })
    }

    /// Warns of the two ways in which a sum over rows goes wrong unseen: a part is absent, or a total is among the parts.
    fn check_sums(&self, grid: &Grid, groups: &[&[(Entry, &Row)]], files: &mut Files) -> Result<()> {
        let file = &grid.sheet.name;
        if let Some(same) = groups.iter().find(|same| total(same).is_some_and(|total| !total.is_finite())) {
            return Err(grid.sheet.error(same[0].1, "the sum of these rows is too large"));
        }
        let is_uneven = |pair: &&[&[(Entry, &Row)]]| {
            pair[0][0].0.element == pair[1][0].0.element && pair[0].len() != pair[1].len()
        };
        if let Some([before, after]) = groups.windows(2).find(is_uneven) {
            files.warn(format!(
                "{file}: `{}` adds up {} rows for {} but {} for {}; check that none is absent",
                self.name,
                before.len(),
                self.describe(before[0].0.place()),
                after.len(),
                self.describe(after[0].0.place())
            ));
        }
        let doubles = groups.iter().filter(|same| same.len() > 2).filter_map(|same| {
            let half = total(same).filter(|total| *total > 0.0)? / 2.0;
            let is_half = |entry: &Entry| entry.value.is_some_and(|value| (value - half).abs() < 1e-9 * half);
            Some(same.iter().find(|(entry, _)| is_half(entry)).map(|(_, row)| *row))
        });
        if let Some(row) = doubles.collect::<Option<Vec<_>>>().and_then(|rows| rows.first().copied()) {
            let warning = "this row is the sum of the others that it is added to; if it is a total, choose with `where`";
            files.warn(grid.sheet.error(row, warning).message().to_owned());
        }
        Ok(())
    }

    pub fn labels(&self, (element, day): (usize, i64)) -> Vec<String> {
        let label = |depth: usize| match self.dimension(depth) {
            Some(own) => Some(own.labels[element / self.stride(depth) % own.labels.len()].clone()),
            None => self.timing.map(|timing| timing.name(day)),
        };
        (0..self.axes.len()).filter_map(label).collect()
    }

    fn describe(&self, place: (usize, i64)) -> String {
        if self.axes.is_empty() { format!("`{}`", self.name) } else { quoted_list(&self.labels(place)) }
    }

    /// One series of the array, for messages.
    pub fn series_name(&self, element: usize) -> String {
        match &(Self { timing: None, ..self.clone() }).labels((element, 0))[..] {
            [] => format!("`{}`", self.name),
            labels => format!("`{}[{}]`", self.name, labels.join(", ")),
        }
    }

    /// Says that there is no value at `place`, with `advice` unless a label looks misspelt.
    pub fn absent(&self, entries: &Entries, place: (usize, i64), advice: &str) -> Error {
        let strangers = || entries.strangers.iter().map(String::as_str);
        let near = self.labels(place).iter().find_map(|label| nearest(label, strangers()));
        let hint = near.map(|near| format!("it has `{near}`; spell the label the same way everywhere"));
        Error::input(format!(
            "{} has no value of `{}` for {}",
            entries.source,
            self.name,
            self.describe(place)
        ))
        .hint(hint.as_deref().unwrap_or(advice))
    }

    /// The values of an array that is not over time.
    pub fn complete(&self, entries: &Entries, default: Option<f64>) -> Result<Vec<f64>> {
        let mut values = vec![default; self.shape.size()];
        entries.list.iter().for_each(|entry| values[entry.element] = entry.value);
        let advice = "add the row, or say what an absent one means, as in `default = 0`";
        let value = |(element, value): (usize, Option<f64>)| {
            value.ok_or_else(|| self.absent(entries, (element, 0), advice))
        };
        values.into_iter().enumerate().map(value).collect()
    }
}

pub(super) const FILL_GAPS: &str = "say how to fill gaps, with `gaps = \"interpolate\"` or `gaps = \"hold\"`";

/// Missing if any part is.
fn total(cells: &[(Entry, &Row)]) -> Option<f64> {
    cells.iter().map(|(entry, _)| entry.value).sum()
}
