//! A named list of labels.

use rustc_hash::FxHashMap;

use super::array::{Axis, Shape};
use crate::error::{Error, Result};
use crate::input::label;

#[derive(Clone)]
pub(crate) struct Dimension {
    pub name: String,
    pub labels: Vec<String>,
    /// Empty, or one for each label.
    pub titles: Vec<String>,
    /// The column that the labels came from, which other tables may use for them too.
    pub column: Option<String>,
    positions: FxHashMap<String, usize>,
}

impl Dimension {
    pub fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            labels: Vec::new(),
            titles: Vec::new(),
            column: None,
            positions: FxHashMap::default(),
        }
    }

    /// Adds a label, or gives the position of the one that it repeats.
    pub fn push(&mut self, label: &str) -> Result<(), usize> {
        if let Some(earlier) = self.position(label) {
            return Err(earlier);
        }
        self.positions.insert(label::key(label), self.labels.len());
        self.labels.push(label.to_owned());
        Ok(())
    }

    /// A label's title, or else the label.
    pub fn title(&self, at: usize) -> &str {
        self.titles.get(at).unwrap_or(&self.labels[at])
    }

    pub fn position(&self, label: &str) -> Option<usize> {
        self.positions.get(&label::key(label)).copied()
    }

    pub fn require(&self, label: &str) -> Result<usize> {
        self.position(label).ok_or_else(|| {
            Error::input(format!("`{label}` is not a label of `{}`", self.name)).suggest(label, &self.labels)
        })
    }
}

pub(crate) fn shape_of(dimensions: &[Dimension], axes: impl IntoIterator<Item = Axis>) -> Shape {
    Shape::new(axes.into_iter().map(|axis| (axis, dimensions[axis.dimension].labels.len())))
}
