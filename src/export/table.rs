//! A value that a few choices settle, listed for each combination of them.
//!
//! Entries are worked out by the same operations as in a run, so a comparison of them is exact to the last bit.

use super::variable::{Case, Id};
use crate::model::lever::Level;

pub(super) const MAX_ENTRIES: usize = 4096;

/// Choices in order, each with its number of levels.
pub(super) type Choices = Vec<(Id, usize)>;

/// Every combination of levels. The last choice runs fastest.
pub(super) fn cases(choices: &[(Id, usize)]) -> Vec<Case> {
    choices.iter().fold(vec![Vec::new()], |cases, &(choice, levels)| {
        let longer =
            |case: Case| (0..levels as Level).map(move |level| [&case[..], &[(choice, level)]].concat());
        cases.into_iter().flat_map(longer).collect()
    })
}

#[derive(Clone)]
pub(super) struct Table {
    pub choices: Choices,
    /// In the order of [`cases`].
    pub entries: Vec<f64>,
}

impl Table {
    pub fn number(value: f64) -> Self {
        Self { choices: Vec::new(), entries: vec![value] }
    }

    /// The position of the level chosen.
    pub fn of_choice(choice: Id, levels: usize) -> Self {
        Self { choices: vec![(choice, levels)], entries: (0..levels).map(|level| level as f64).collect() }
    }

    /// `f` of the entries of `tables`; `None` if there are too many combinations.
    pub fn combine(tables: &[&Self], f: impl Fn(&[f64]) -> f64) -> Option<Self> {
        let mut choices: Choices = tables.iter().flat_map(|table| &table.choices).copied().collect();
        choices.sort_unstable();
        choices.dedup();
        let size = choices
            .iter()
            .try_fold(1, |size, (_, levels)| Some(size * levels).filter(|size| *size <= MAX_ENTRIES))?;
        let spread: Vec<Vec<f64>> = tables.iter().map(|table| table.spread(&choices)).collect();
        let mut operands = Vec::new();
        let entry = |at: usize| {
            operands.clear();
            operands.extend(spread.iter().map(|entries| entries[at]));
            f(&operands)
        };
        let entries: Vec<f64> = (0..size).map(entry).collect();
        let is_uniform = entries.iter().all(|entry| *entry == entries[0]);
        Some(if is_uniform { Self::number(entries[0]) } else { Self { choices, entries } })
    }

    /// The entries for `choices`, which include this table's own.
    fn spread(&self, choices: &Choices) -> Vec<f64> {
        let places = choices.iter().fold(vec![0], |places, choice| {
            let stride =
                self.choices.iter().position(|own| own == choice).map_or(0, |at| {
                    self.choices[at + 1..].iter().map(|(_, levels)| levels).product::<usize>()
                });
            places
                .into_iter()
                .flat_map(|place| (0..choice.1).map(move |level| place + level * stride))
                .collect()
        });
        places.into_iter().map(|place| self.entries[place]).collect()
    }
}
