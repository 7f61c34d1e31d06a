//! Cells, and what kind of row they make.

use crate::input::number::Readings;
use crate::input::{date, label};

const TOTALS: [&str; 8] = ["total", "totals", "grand total", "sum", "totale", "totaal", "gesamt", "summe"];
const MISSING: [&str; 7] = ["", "na", "n/a", "#n/a", "nan", "null", "none"];

#[derive(Clone)]
pub(crate) struct Cell {
    pub(super) text: Box<str>,
    /// Set where a workbook stored a number, which needs no parsing.
    pub(super) stored: Option<f64>,
}

impl Cell {
    pub fn text(text: &str) -> Self {
        Self { text: label::tidy(text).into(), stored: None }
    }

    pub fn number(value: f64) -> Self {
        Self { text: value.to_string().into(), stored: Some(value).filter(|value| value.is_finite()) }
    }

    pub fn is_blank(&self) -> bool {
        self.text.is_empty()
    }
}

pub(crate) struct Row {
    pub line: usize,
    pub cells: Vec<Cell>,
}

impl Row {
    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &cell.text)
    }

    /// The positions of the cells that are not blank.
    pub fn filled(&self) -> impl Iterator<Item = usize> {
        (0..self.cells.len()).filter(|column| !self.cells[*column].is_blank())
    }

    pub fn is_number(&self, column: usize) -> bool {
        Readings::of(self.text(column)).is_number()
    }

    /// Whether the cell says that there is no value.
    pub fn is_missing(&self, column: usize) -> bool {
        MISSING.iter().any(|word| word.eq_ignore_ascii_case(self.text(column)))
    }

    pub fn is_total(&self, column: usize) -> bool {
        TOTALS.contains(&label::key(self.text(column)).trim_end_matches(':'))
    }

    /// A total, or a lone sentence, in a table whose dates are in `column`.
    pub fn is_undated_footer(&self, column: usize) -> bool {
        let is_sentence =
            |at| self.text(at).split_whitespace().count() > 3 && date::readings(self.text(at)).is_none();
        self.is_total(column)
            || self.text(column).is_empty() && self.filled().any(|at| self.is_total(at))
            || self.filled().count() == 1 && self.filled().all(is_sentence)
    }

    /// A comment, a code fence or a credit: one cell alone, which says what it is.
    pub(super) fn is_note(&self) -> bool {
        let mut filled = self.filled();
        let (Some(only), None) = (filled.next(), filled.next()) else { return false };
        let text = label::key(self.text(only)).replace(" :", ":");
        ["# ", "```", "source:", "sources:", "note:", "notes:"].iter().any(|start| text.starts_with(start))
    }

    pub(super) fn columns_named(&self, name: &str) -> Vec<usize> {
        let key = label::column_key(name);
        let alike: Vec<usize> = self.filled().filter(|c| label::column_key(self.text(*c)) == key).collect();
        let exact: Vec<usize> = alike.iter().copied().filter(|c| self.text(*c) == name).collect();
        if exact.is_empty() { alike } else { exact }
    }

    pub fn has(&self, name: &str) -> bool {
        !self.columns_named(name).is_empty()
    }
}
