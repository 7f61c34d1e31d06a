//! Reads a table with a row for each draw.

use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::error::{Error, Result, quoted_list};
use crate::input::files::Files;
use crate::input::label;
use crate::input::table::{ReadOptions, Records, Row, Table};
use crate::model::Model;
use crate::model::uncertain::{Draws, NOT_PARAMETERS};

pub(crate) const MAX_DRAWS: usize = 100_000;
/// In all the draws together.
pub(crate) const MAX_VALUES: usize = 100_000_000;

pub(crate) struct DrawsFile {
    table: Arc<Table>,
    /// All the scenario's parameters.
    names: Vec<String>,
}

impl DrawsFile {
    pub fn open(path: &Path, names: Vec<String>, files: &mut Files) -> Result<Self> {
        Ok(Self { table: files.table_for(path, &ReadOptions::default(), MAX_DRAWS)?, names })
    }

    /// The parameter that `heading` is for: `beta`, `rho[80+]` or `rho_5`.
    fn parameter(&self, heading: &str) -> Option<&String> {
        let by_position = heading.rsplit_once('_').filter(|(_, position)| position.parse::<usize>().is_ok());
        let stems = [
            Some(heading),
            heading.split_once('[').map(|parts| parts.0.trim()),
            by_position.map(|parts| parts.0),
        ];
        let alike = |stem: &str| {
            let mut names =
                self.names.iter().filter(|name| label::column_key(name) == label::column_key(stem));
            names.next().filter(|_| names.next().is_none())
        };
        let is_reserved = NOT_PARAMETERS.contains(&label::key(heading).as_str());
        let stems = stems.into_iter().flatten().filter(|_| !is_reserved);
        stems.filter_map(|stem| self.names.iter().find(|name| *name == stem).or_else(|| alike(stem))).next()
    }

    fn records(&self) -> Result<Records<'_>> {
        let is_header = |row: &Row| row.filled().any(|column| self.parameter(row.text(column)).is_some());
        self.table.find(is_header)?.ok_or_else(|| {
            let error =
                self.table.only_sheet().map(|sheet| sheet.error(&sheet.rows[0], "no column is a parameter"));
            error
                .unwrap_or_else(|error| error)
                .hint(format!("the parameters are {}", quoted_list(&self.names)))
        })
    }

    /// The parameters that the draws give.
    pub fn parameters(&self) -> Result<Vec<String>> {
        let header = self.records()?.header;
        Ok(header.filled().filter_map(|column| self.parameter(header.text(column))).cloned().collect())
    }

    /// `model` must have left those parameters uncertain.
    pub fn read(&self, model: &Model, files: &mut Files) -> Result<Draws> {
        let records = self.records()?;
        let Records { sheet, header, rows } = &records;
        if rows.len() > MAX_DRAWS {
            return Err(sheet.error(header, format!("there are more draws than the limit of {MAX_DRAWS}")));
        }
        if rows.len() * model.coordinates.len() > MAX_VALUES {
            return Err(
                sheet.error(header, format!("the draws hold more than the limit of {MAX_VALUES} values"))
            );
        }
        let key = |name: &str| label::key(name).replace(", ", ",").replace(" [", "[");
        let mut places = FxHashMap::default();
        for own in &model.uncertain {
            for (position, at) in own.coordinates.clone().enumerate() {
                let name = &model.coordinates[at].name;
                places.insert((&own.name, key(name)), at);
                places.extend(
                    (*name != own.name)
                        .then(|| ((&own.name, key(&format!("{}_{}", own.name, position + 1))), at)),
                );
            }
        }
        let (mut points, mut is_given) =
            (vec![model.given_point(); rows.len()], vec![false; model.coordinates.len()]);
        for column in
            header.filled().filter(|at| !NOT_PARAMETERS.contains(&label::key(header.text(*at)).as_str()))
        {
            let heading = header.text(column);
            let Some(&at) = self.parameter(heading).and_then(|name| places.get(&(name, key(heading)))) else {
                let names = model
                    .coordinates
                    .iter()
                    .map(|own| &own.name)
                    .chain(&self.names)
                    .filter(|n| *n != heading);
                let error =
                    Error::input(format!("the column `{heading}` is not a parameter, or one element of one"));
                return Err(sheet.place(header, error.suggest(heading, names)));
            };
            if std::mem::replace(&mut is_given[at], true) {
                return Err(sheet.error(header, format!("`{}` has two columns", model.coordinates[at].name)));
            }
            let values = sheet.numbers(rows, column, &records.title(column))?;
            points.iter_mut().zip(values).for_each(|(point, value)| point[at] = value);
        }
        let absent: Vec<_> =
            model.coordinates.iter().zip(is_given).filter(|own| !own.1).map(|own| &own.0.name).collect();
        if !absent.is_empty() {
            files.warn(format!(
                "{} has no column for {}, so the scenario's value holds",
                sheet.name,
                quoted_list(&absent)
            ));
        }
        let Some(column) = records.optional_column("weight")? else { return Ok(Draws::equal(points)) };
        let weights = sheet.numbers(rows, column, &records.title(column))?;
        if let Some(at) = weights.iter().position(|weight| *weight < 0.0) {
            return Err(sheet.error(rows[at], "a weight cannot be negative"));
        }
        let sum: f64 = weights.iter().sum();
        if !sum.is_normal() {
            return Err(sheet
                .error(header, format!("the weights add up to {sum}"))
                .hint("give some draw a weight"));
        }
        let weighted = points.into_iter().zip(weights).map(|(point, weight)| (point, weight / sum));
        let (points, weights) = weighted.filter(|(_, weight)| *weight > 0.0).unzip();
        Ok(Draws { points, weights })
    }
}
