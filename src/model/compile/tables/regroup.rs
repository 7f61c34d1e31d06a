//! Reads a table that has other age bands than the model.

use std::collections::BTreeSet;

use super::bands::Banding;
use super::entries::{Entries, Entry, Wanted};
use super::lookup::Lookup;

use crate::error::{Error, Result, quoted_list};
use crate::input::band::Band;
use crate::input::files::Files;
use crate::model::array::{Array, Axis};
use crate::model::dimension::Dimension;
use crate::model::graph::check_size;
use crate::model::orientation;
use crate::scenario::document::Item;
use crate::scenario::file_keys::{FILE_KEYS, LOOKUP_KEYS};

/// For each band of the model, the bands of the table that make it up, with their factors.
type Parts = Vec<Vec<(usize, f64)>>;

struct Population {
    banding: Banding,
    people: Vec<f64>,
}

impl Lookup<'_> {
    /// The entries in the model's own bands. In a table that is regrouped, an absent row stands for `default`.
    pub fn regrouped(&self, wanted: Wanted, default: Option<f64>, files: &mut Files) -> Result<Entries> {
        let Some(how) = self.item.present("regroup") else { return self.entries(wanted, files) };
        let (depth, model) = self.model_bands().map_err(|error| error.at(&how.key))?;
        let axis = self.axes[depth].unwrap_or(Axis::rows(0));
        let is_matrix = self.shape.has(Axis::columns(axis.dimension));
        let population = how.is_table().then(|| self.population(how, axis, &model, files)).transpose()?;
        if population.is_none() && (is_matrix || how.keyword(&[("sum", ())]).is_err()) {
            return Err(how.span.error("this does not say how to regroup").hint(
                "counts are added up, with `regroup = \"sum\"`; rates and contacts need the population as weights, as \
                 in `regroup = { file = \"population.csv\" }`",
            ));
        }
        let mut table =
            self.file_bands(depth, how.get("bands"), population.as_ref().map(|own| &own.banding), files)?;
        cover(&mut table, &model, files)?;
        let (rows, columns) = match &population {
            Some(population) => population.weights(&table, &model, files)?,
            None => (sums(&table, &model)?, Vec::new()),
        };
        let dimensions = self.with_bands(axis, &table);
        let source =
            Lookup { timing: self.timing, ..Lookup::new(self.name, self.item, self.axes, &dimensions) };
        check_size(source.shape.size())?;
        let entries = source.entries(wanted, files)?;
        let is_turned = how.flag("transpose")? && is_matrix;
        if self.timing.is_none() {
            let whole = Array { shape: source.shape.clone(), values: source.complete(&entries, default)? };
            if let Some(population) = population.filter(|_| self.is_square()) {
                let matrix = if is_turned { whole.transpose(axis.dimension) } else { whole };
                population.check_orientation(&matrix, axis, &table, files);
            }
        }
        let stride = |own: Axis| {
            source.shape.stride(Axis {
                columns: own.columns != (is_turned && own.dimension == axis.dimension),
                ..own
            })
        };
        Ok(Entries { list: self.combined(&entries, axis, [&rows, &columns], stride, default), ..entries })
    }

    /// Adds up the parts of each element, for each day. `stride` is that of an axis in `entries`.
    fn combined(
        &self,
        entries: &Entries,
        axis: Axis,
        [rows, columns]: [&Parts; 2],
        stride: impl Fn(Axis) -> usize,
        default: Option<f64>,
    ) -> Vec<Entry> {
        let mut list = Vec::new();
        for element in 0..self.shape.size() {
            let mut parts = vec![(0, 1.0)];
            for (own, position) in self.shape.axes().zip(self.shape.positions(element)) {
                let along = match own.columns {
                    _ if own.dimension != axis.dimension => &[(position, 1.0)][..],
                    false => &rows[position],
                    true => &columns[position],
                };
                let stride = stride(own);
                let spread = |(start, factor): (usize, f64)| {
                    along.iter().map(move |(at, by)| (start + at * stride, factor * by))
                };
                parts = parts.into_iter().flat_map(spread).collect();
            }
            let days: BTreeSet<i64> =
                parts.iter().flat_map(|(part, _)| entries.of(*part)).map(|entry| entry.day).collect();
            let days = if self.timing.is_none() { BTreeSet::from([0]) } else { days };
            list.extend(days.into_iter().map(|day| {
                let term = |&(part, factor): &(usize, f64)| {
                    let found = entries.list.binary_search_by_key(&(part, day), Entry::place);
                    Some(found.map_or(default, |at| entries.list[at].value)? * factor)
                };
                Entry { element, day, value: parts.iter().map(term).sum() }
            }));
        }
        list
    }

    fn with_bands(&self, axis: Axis, banding: &Banding) -> Vec<Dimension> {
        let mut dimensions = self.dimensions.to_vec();
        dimensions[axis.dimension] = banding.in_place_of(&dimensions[axis.dimension]);
        dimensions
    }

    fn population(&self, item: &Item, axis: Axis, model: &[Band], files: &mut Files) -> Result<Population> {
        item.allow(&[&FILE_KEYS[..], &LOOKUP_KEYS, &["bands", "transpose"]].concat())?;
        let axes = [Some(axis)];
        let mut banding =
            Lookup::new("population", item, &axes, self.dimensions).file_bands(0, None, None, files)?;
        cover(&mut banding, model, files)?;
        let dimensions = self.with_bands(axis, &banding);
        let lookup = Lookup::new("population", item, &axes, &dimensions);
        let people = lookup.complete(&lookup.entries(Wanted::NUMBERS, files)?, None)?;
        match people.iter().position(|count| *count < 0.0) {
            Some(at) => Err(item
                .span
                .error(format!("{} has a negative population for `{}`", banding.file, banding.labels[at]))),
            None => Ok(Population { banding, people }),
        }
    }
}

/// Checks that the table has every age of the model, and says what is taken for granted or left out.
fn cover(table: &mut Banding, model: &[Band], files: &mut Files) -> Result<()> {
    let file = &table.file;
    if let Some(last) = table.bands.last_mut().filter(|last| !last.is_open())
        && let Some(open) = model.iter().find(|band| band.is_open() && band.overlaps(*last))
    {
        files.warn(format!(
            "{file} ends with `{last}`, which was taken to stand for all the oldest in `{open}`"
        ));
        *last = last.opened();
    }
    if let Some((band, age)) =
        model.iter().find_map(|band| Some((band, band.first_age_outside(&table.bands)?)))
    {
        return Err(Error::input(format!(
            "{file} has nothing for the age {age}, which the band `{band}` needs"
        ))
        .hint(format!("its bands are {}", quoted_list(&table.labels))));
    }
    let unused = table
        .bands
        .iter()
        .zip(&table.labels)
        .filter(|(own, _)| !model.iter().any(|band| band.overlaps(**own)));
    let unused: Vec<&String> = unused.map(|(_, label)| label).collect();
    if !unused.is_empty() {
        files.warn(format!(
            "{file}: left out the ages {}, which no band of the model has",
            quoted_list(&unused)
        ));
    }
    Ok(())
}

/// The first band of `whole` that an end of one of `bands` falls inside, with that one.
fn first_cut(whole: &[Band], bands: &[Band]) -> Option<(Band, Band)> {
    let cutter = |own: Band| bands.iter().copied().find(|band| band.overlaps(own) && !band.contains(own));
    whole.iter().find_map(|own| Some((*own, cutter(*own)?)))
}

fn check_uncut(counts: &Banding, bands: &[Band], owner: &str) -> Result<()> {
    let Some((own, band)) = first_cut(&counts.bands, bands) else { return Ok(()) };
    Err(Error::input(format!(
        "the band `{band}` of {owner} cuts inside `{own}` of {}, which does not say how that count divides",
        counts.file
    ))
    .hint(format!("use a table with finer ages, or bands that keep `{own}` whole")))
}

fn sums(table: &Banding, model: &[Band]) -> Result<Parts> {
    check_uncut(table, model, "the model")?;
    let inside = |band: &Band| {
        (0..table.bands.len()).filter(|at| band.contains(table.bands[*at])).map(|at| (at, 1.0)).collect()
    };
    Ok(model.iter().map(inside).collect())
}

impl Population {
    fn in_both(&self, first: Band, second: Band) -> f64 {
        let groups = self.banding.bands.iter().zip(&self.people);
        groups
            .filter(|(own, _)| first.contains(**own) && second.contains(**own))
            .map(|(_, people)| people)
            .sum()
    }

    /// Regrouping treats rows and columns differently, so a matrix must be the right way round before it.
    fn check_orientation(&self, matrix: &Array, axis: Axis, table: &Banding, files: &mut Files) {
        let people: Vec<f64> = table.bands.iter().map(|band| self.in_both(*band, *band)).collect();
        if orientation::is_suspect(matrix, axis.dimension, &people) {
            files.warn(format!(
                "{} is much closer to reciprocal for this population the other way round; a row must be who has the \
                 contacts, so check `transpose = true` inside `regroup`, which turns it before it is regrouped",
                table.file
            ));
        }
    }

    /// The factors for rows, which are means over people, and for columns, which share out the contacts with a band
    /// among its people. Together they keep the total of all contacts.
    fn weights(&self, table: &Banding, model: &[Band], files: &mut Files) -> Result<(Parts, Parts)> {
        let used: Vec<Band> =
            table.bands.iter().copied().filter(|own| model.iter().any(|band| band.overlaps(*own))).collect();
        check_uncut(&self.banding, model, "the model")?;
        check_uncut(&self.banding, &used, &table.file)?;
        if let Some(band) = model.iter().chain(&used).find(|band| self.in_both(**band, **band) <= 0.0) {
            return Err(Error::input(format!("{} has nobody aged `{band}` to weigh by", self.banding.file)));
        }
        if let Some((own, band)) = first_cut(&table.bands, model) {
            files.warn(format!(
                "the band `{band}` of the model cuts inside `{own}` of {}; all ages within a band of the table were \
                 taken to be alike, and it was divided by population",
                table.file
            ));
        }
        let parts = |whole: &dyn Fn(Band, Band) -> Band| {
            let of_band = |&band: &Band| {
                let overlapping =
                    table.bands.iter().copied().enumerate().filter(|(_, own)| own.overlaps(band));
                let share = |own| self.in_both(own, band) / self.in_both(whole(own, band), whole(own, band));
                overlapping.map(|(at, own)| (at, share(own))).collect()
            };
            model.iter().map(of_band).collect()
        };
        Ok((parts(&|_, band| band), parts(&|own, _| own)))
    }
}
