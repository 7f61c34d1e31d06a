//! Finds the age bands of the model, and those that a table has.

use std::collections::BTreeSet;

use super::lookup::Lookup;
use super::matrix::untitled;
use super::source::{filtered, open};
use crate::error::{Error, Result};
use crate::input::band::Band;
use crate::input::files::Files;
use crate::input::table::{Row, Table};
use crate::model::dimension::Dimension;
use crate::scenario::document::{Item, Value};

/// The bands of a table, from the youngest.
#[derive(Clone)]
pub(super) struct Banding {
    pub bands: Vec<Band>,
    /// As the table spells them.
    pub labels: Vec<String>,
    pub file: String,
}

/// A bare number could be anything; a label such as `0-4` or `85+` can only be an age.
fn is_range(label: &str) -> bool {
    label.parse::<f64>().is_err() && Band::parse(label).is_some()
}

impl Banding {
    /// Labels that are not ages are left out here, and named when the rows are read.
    fn new<S: AsRef<str>>(labels: impl IntoIterator<Item = S>, file: &str) -> Result<Self> {
        let parsed = |label: S| Some((Band::parse(label.as_ref())?, label.as_ref().to_owned()));
        let distinct: BTreeSet<(Band, String)> = labels.into_iter().filter_map(parsed).collect();
        let (bands, labels): (Vec<Band>, Vec<String>) = distinct.into_iter().unzip();
        if let Some(at) = bands.windows(2).position(|pair| pair[0].overlaps(pair[1])) {
            let message =
                format!("the age bands `{}` and `{}` of {file} overlap", labels[at], labels[at + 1]);
            return Err(Error::input(message).hint("a band includes both its ends, as in `0-4` and `5-9`"));
        }
        Ok(Self { bands, labels, file: file.to_owned() })
    }

    /// `dimension`, with these bands as its labels.
    pub fn in_place_of(&self, dimension: &Dimension) -> Dimension {
        let mut own = Dimension::new(&dimension.name);
        own.column.clone_from(&dimension.column);
        // Bands that do not overlap have different labels.
        for label in &self.labels {
            own.push(label).ok();
        }
        own
    }
}

impl Lookup<'_> {
    /// The depth of the first axis whose labels are ages, and their bands.
    pub fn model_bands(&self) -> Result<(usize, Vec<Band>)> {
        let banded = |depth: usize| {
            let own = self.dimension(depth).filter(|_| self.axes[depth].is_some_and(|axis| !axis.columns))?;
            Some((depth, own, own.labels.iter().map(|label| Band::parse(label)).collect::<Option<Vec<_>>>()?))
        };
        let mut found: Vec<_> = (0..self.axes.len()).filter_map(banded).collect();
        if found.len() > 1 {
            found.retain(|(_, own, _)| own.labels.iter().any(|label| is_range(label)));
        }
        let [(depth, own, bands)] = &found[..] else {
            return Err(Error::input(format!(
                "`{}` needs exactly one dimension of ages to regroup",
                self.name
            ))
            .hint("label it as in [\"0-19\", \"20-64\", \"65+\"]"));
        };
        Banding::new(&own.labels, &format!("the dimension `{}`", own.name))?;
        Ok((*depth, bands.clone()))
    }

    /// The bands of the files along the axis at `depth`. A bare matrix has the `stated` ones, or the population's.
    pub fn file_bands(
        &self,
        depth: usize,
        stated: Option<&Item>,
        population: Option<&Banding>,
        files: &mut Files,
    ) -> Result<Banding> {
        let of_table = |table: &Table| match (self.labelled_bands(table, depth)?, stated) {
            (Some(_), Some(stated)) => Err(stated.key.error(format!("{} names its own bands", table.name))),
            (Some(banding), None) => Ok(banding),
            (None, _) if self.is_square() => bare_bands(table, stated, population),
            (None, _) => Err(Error::input(format!("{} has no column or row of ages", table.name))
                .hint("name the column with `key`, and write ages as in `7`, `0-19` or `80+`")),
        };
        let mut all =
            open(self.item, files)?.iter().map(|table| of_table(table)).collect::<Result<Vec<_>>>()?;
        match all.iter().find(|other| other.labels != all[0].labels) {
            Some(other) => {
                Err(Error::input(format!("{} has other age bands than {}", other.file, all[0].file)))
            }
            None => Ok(all.swap_remove(0)),
        }
    }

    fn labelled_bands(&self, table: &Table, depth: usize) -> Result<Option<Banding>> {
        let banding = |labels: Vec<&str>| {
            Banding::new(labels, &table.name).map(|banding| Some(banding).filter(|own| !own.bands.is_empty()))
        };
        let (headings, values) = (self.headings()?.swap_remove(depth), self.value_headings()?);
        if let Some(records) = table.find(|row| headings.iter().any(|heading| row.has(heading)))? {
            let records = filtered(self.item, records)?;
            let column = self.named_column(&records, depth)?;
            return banding(
                column.iter().flat_map(|at| records.rows.iter().map(|row| row.text(*at))).collect(),
            );
        }
        let ranges = |row: &Row| row.filled().filter(|column| is_range(row.text(*column))).count();
        let is_header = |row: &Row| row.has(&values[0]) || ranges(row) > 1 || is_single_years(row);
        let Some(records) = table.find_first(is_header)? else { return Ok(None) };
        if !records.header.has(&values[0]) {
            return banding(records.header.filled().map(|column| records.header.text(column)).collect());
        }
        let records = filtered(self.item, records)?;
        let texts = |column: usize| records.rows.iter().map(move |row| row.text(column));
        let columns: Vec<usize> =
            (0..records.header.cells.len()).filter(|at| texts(*at).any(is_range)).collect();
        if let [column] = columns[..] { banding(texts(column).collect()) } else { Ok(None) }
    }
}

/// Whether the row has the headings `0`, `1` and so on up to an open band.
fn is_single_years(row: &Row) -> bool {
    let bands: Vec<Band> = row.filled().filter_map(|column| Band::parse(row.text(column))).collect();
    bands.len() > 2
        && bands.windows(2).all(|pair| pair[0].end == pair[1].first)
        && bands.last().is_some_and(|last| last.is_open())
}

fn bare_bands(table: &Table, stated: Option<&Item>, population: Option<&Banding>) -> Result<Banding> {
    let size = untitled(table.only_sheet()?).len();
    let labels: Vec<String> = match (stated, population) {
        (Some(Item { value: Value::Number(width), .. }), _) if *width >= 1.0 => (0..size)
            .map(|at| at as f64 * width)
            .enumerate()
            .map(|(at, first)| {
                if at + 1 == size { format!("{first}+") } else { format!("{first}-{}", first + width - 1.0) }
            })
            .collect(),
        (Some(stated), _) => stated.one_or_more().iter().map(Item::label).collect::<Result<_>>()?,
        (None, Some(population)) if population.bands.len() == size => population.labels.clone(),
        (None, _) => {
            return Err(Error::input(format!(
                "{} does not say which ages its {size} rows stand for",
                table.name
            ))
            .hint(
                "give their width in years inside `regroup`, as in `bands = 5`, or list their labels there",
            ));
        }
    };
    let banding = Banding::new(&labels, &table.name)?;
    if banding.labels != labels || labels.len() != size {
        return Err(Error::input(format!(
            "`bands` does not give the {size} rows of {} an age band each",
            table.name
        ))
        .hint("give a width in whole years, or a label for each row, from the youngest"));
    }
    Ok(banding)
}
