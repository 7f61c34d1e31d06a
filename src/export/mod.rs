//! The optimisation model, written out for other solvers.
//!
//! Step by step, the run is unrolled into a circuit (`problem`), each wire becomes a linear form in variables
//! (`translate`, `algebra`), and the variables that matter become columns and rows (`encode`, `rules`).
//! `selection` lists whole plans in place of that. Either gives a `Programme`, which each format writes.

mod algebra;
mod encode;
mod linear;
mod map;
mod nl;
mod pressure;
mod problem;
mod programme;
mod rules;
mod selection;
mod table;
mod translate;
mod variable;

use std::io::Write;
use std::path::{Path, PathBuf};

pub(crate) use programme::Programme;

use crate::error::{Error, Result};
use crate::model::plan::Plan;
use crate::model::{Model, Stepping};
use crate::output::{Output, write_all};
use crate::solve::{self, control::Control};

/// What the variables of an export decide.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Formulation {
    /// Each lever in each of its periods, with the dynamics and the rules as constraints.
    #[default]
    Steps,
    /// One whole plan for each independent part, out of all that obey the rules.
    Plans,
}

impl Formulation {
    const NAMES: [(&str, Self); 2] = [("steps", Self::Steps), ("plans", Self::Plans)];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, own)| *own == self).map_or("", |(name, _)| name)
    }
}

impl std::str::FromStr for Formulation {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::NAMES.iter().find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, own)| *own);
        found.ok_or_else(|| {
            Error::input(format!("there is no formulation `{name}`"))
                .suggest(name, Self::NAMES.map(|(name, _)| name))
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    Nl,
    Lp,
    Mps,
}

impl Format {
    pub fn of(file: &Path) -> Result<Self> {
        match file.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
            Some("nl") => Ok(Self::Nl),
            Some("lp") => Ok(Self::Lp),
            Some("mps") => Ok(Self::Mps),
            _ => Err(Error::input(format!("cannot tell the format of {}", file.display()))
                .hint("end the file's name with .nl, .lp or .mps")),
        }
    }
}

/// The columns of a programme by steps start at the values that the plan `start` gives them.
pub(crate) fn formulate<'m>(
    model: &'m Model,
    formulation: Formulation,
    format: Format,
    start: &Plan,
    control: &Control,
) -> Result<Programme<'m>> {
    solve::goal(model)?;
    let hint = match model.stepping {
        Stepping::Stochastic | Stepping::Adaptive => "export its twin, with `--set time.method=rk4`",
        _ => "export the choice of a calendar, with `--set levers.NAME.trigger=false`",
    };
    model.require_smooth("export", hint)?;
    match formulation {
        Formulation::Plans => selection::programme(model, control),
        Formulation::Steps => {
            let translation = translate::translate(problem::Problem::new(model)?, start)?;
            encode::programme(translation, format != Format::Nl)
        }
    }
}

/// Writes `file` and those that go with it, and gives their paths. The map comes second.
pub(crate) fn write(programme: &Programme, format: Format, file: &Path) -> Result<Vec<PathBuf>> {
    let name = file.file_name().and_then(|name| name.to_str());
    let name = name.ok_or_else(|| Error::input(format!("the name {} is not valid text", file.display())))?;
    let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    let names = [name.to_owned(), format!("{name}.map.csv"), format!("{stem}.col"), format!("{stem}.row")];
    let order = (format == Format::Nl).then(|| nl::Order::new(programme));
    let model = |out: &mut dyn Write| match &order {
        Some(order) => order.write(out),
        None if format == Format::Lp => linear::write_lp(programme, out),
        None => linear::write_mps(programme, out),
    };
    let map = |out: &mut dyn Write| map::write(programme, out);
    let columns = |out: &mut dyn Write| order.iter().try_for_each(|order| order.write_column_names(out));
    let rows = |out: &mut dyn Write| order.iter().try_for_each(|order| order.write_row_names(out));
    let all: [Output; 4] =
        [(&names[0], &model), (&names[1], &map), (&names[2], &columns), (&names[3], &rows)];
    let files = &all[..if order.is_some() { 4 } else { 2 }];
    write_all(
        file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new(".")),
        files,
    )?;
    Ok(files.iter().map(|(name, _)| file.with_file_name(name)).collect())
}

#[cfg(test)]
mod tests;
