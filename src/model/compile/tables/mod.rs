//! Values that a scenario takes from tables.

mod lookup;

use lookup::Lookup;
pub(super) use lookup::{FILE_KEYS, open};

use super::Compiler;
use super::parameters::Layout;
use crate::error::Result;
use crate::scenario::document::Item;

/// The keys of a parameter that mean something only beside `file`.
pub(super) fn file_keys() -> Vec<&'static str> {
    [&FILE_KEYS[..], &["column", "key", "default"]].concat()
}

impl Compiler<'_> {
    /// The values of a parameter that has a `file`, in the order of `layout`.
    pub(super) fn tabled(&mut self, name: &str, item: &Item, layout: &Layout) -> Result<Vec<f64>> {
        let calendar = if layout.axes.contains(&None) { Some(self.calendar()?) } else { None };
        let default = item.get("default").map(|default| self.number(default)).transpose()?;
        let table = open(item, self.files)?;
        Lookup { name, item, layout, dimensions: &self.dimensions, calendar, default }
            .read(&table, self.files)
    }
}
