//! Chooses a search from the structure and the size of a problem.

use super::Found;
use super::control::Control;
use super::enumerate::enumerate;
use super::unit::Unit;
use crate::engine::structure::Structure;
use crate::error::{Error, Result};

/// How `solve` searches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Chooses from the structure and size of the problem.
    #[default]
    Auto,
    /// Tries every sequence that obeys the rules.
    Enumerate,
}

impl Method {
    const NAMES: [(&str, Self); 2] = [("auto", Self::Auto), ("enumerate", Self::Enumerate)];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, method)| *method == self).map_or("", |(name, _)| name)
    }
}

impl std::str::FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found =
            Self::NAMES.iter().find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, method)| *method);
        found.ok_or_else(|| {
            Error::input(format!("there is no method `{name}`"))
                .suggest(name, Self::NAMES.map(|(name, _)| name))
        })
    }
}

pub(crate) struct Strategy {
    /// The dimension whose labels are independent, if there is one.
    pub independent: Option<String>,
    pub units: usize,
    /// The most that any unit may follow; `None` if they are too many to count.
    pub sequences: Option<f64>,
    /// In one step of one unit.
    pub operations: usize,
    method: Method,
}

impl Strategy {
    pub(super) fn choose(structure: &Structure, units: &[Unit], method: Method) -> Result<Self> {
        let counts: Option<Vec<(f64, f64)>> =
            units.iter().map(|unit| unit.automaton.as_ref().map(|a| a.count())).collect();
        if counts.is_none() {
            return Err(Error::input("there are too many combinations of levels to enumerate"));
        }
        Ok(Self {
            independent: structure.axis.map(|axis| structure.model.dimensions[axis.dimension].name.clone()),
            units: units.len(),
            sequences: counts.map(|counts| counts.iter().map(|count| count.0).fold(0.0, f64::max)),
            operations: units[0].kernel.operations(),
            method,
        })
    }

    pub(super) fn run(&self, units: &[Unit], control: &Control) -> Found {
        enumerate(units, control)
    }

    pub fn describe(&self) -> String {
        match &self.independent {
            Some(dimension) => format!("enumeration for each {dimension}, then an exact knapsack"),
            None => "enumeration".to_owned(),
        }
    }
}
