//! Chooses a search from the structure and the size of a problem.

use super::control::Control;
use super::enumerate::enumerate;
use super::unit::Unit;
use super::{Found, priced, restrict};
use crate::engine::structure::Structure;
use crate::error::{Error, Result};
use crate::model::Model;

/// How `solve` searches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Chooses from the structure and size of the problem.
    #[default]
    Auto,
    /// Tries every sequence that obeys the rules.
    Enumerate,
    /// Searches with bounds, however few the sequences are.
    Bound,
    /// Solves exactly on a few decision days and refines them; reports a bound for the free problem.
    Restrict,
}

/// Up to this many operations, which take under a second, trying everything is the quickest proof.
const ENUMERATION_WORK: f64 = 4e8;

impl Method {
    const NAMES: [(&str, Self); 4] = [
        ("auto", Self::Auto),
        ("enumerate", Self::Enumerate),
        ("bound", Self::Bound),
        ("restrict", Self::Restrict),
    ];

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
    /// For levels alone; otherwise the search in words.
    method: Result<Method, &'static str>,
}

impl Strategy {
    pub(super) fn choose(structure: &Structure, units: &[Unit], method: Method) -> Result<Self> {
        let counts: Option<Vec<(f64, f64)>> =
            units.iter().map(|unit| unit.rule_set.as_ref().map(|set| set.count)).collect();
        let operations = units[0].kernel.operations();
        let work = counts
            .as_ref()
            .map(|counts| counts.iter().map(|count| count.1).sum::<f64>() * operations.max(30) as f64);
        let method = match (method, work) {
            (Method::Enumerate, None) => {
                return Err(Error::input("there are too many combinations of levels to enumerate")
                    .hint("leave out --method"));
            }
            (Method::Auto, Some(..=ENUMERATION_WORK)) => Method::Enumerate,
            (Method::Auto, _) => Method::Bound,
            (chosen, _) => chosen,
        };
        Ok(Self {
            independent: structure.axis.map(|axis| structure.model.dimensions[axis.dimension].name.clone()),
            units: units.len(),
            sequences: counts.map(|counts| counts.iter().map(|count| count.0).fold(0.0, f64::max)),
            operations,
            method: Ok(method),
        })
    }

    pub(super) fn of_dials(operations: usize, words: &'static str) -> Self {
        Self { independent: None, units: 1, sequences: None, operations, method: Err(words) }
    }

    pub fn has_dials(&self) -> bool {
        self.method.is_err()
    }

    pub(super) fn run(&self, model: &Model, units: &[Unit], control: &Control) -> Found {
        match self.method.unwrap_or_default() {
            Method::Enumerate => enumerate(units, control),
            Method::Restrict => restrict::search(model, units, control),
            Method::Auto | Method::Bound => priced::search(units, usize::MAX, control),
        }
    }

    pub fn describe(&self) -> String {
        let method = match self.method {
            Ok(method) => method,
            Err(words) => return words.to_owned(),
        };
        let search = match (method, self.sequences) {
            (Method::Restrict, _) => {
                return "restriction to decision days, with a bound for the free problem".to_owned();
            }
            (Method::Enumerate, _) => "enumeration",
            (_, Some(_)) => "forward search under a backward bound",
            (_, None) => "local search under a backward bound",
        };
        match (&self.independent, method) {
            (Some(dimension), Method::Enumerate) => {
                format!("{search} for each {dimension}, then an exact knapsack")
            }
            (Some(dimension), _) => format!("{search} for each {dimension}, with budgets priced out"),
            (None, _) => search.to_owned(),
        }
    }
}
