//! The tidy tables of a result. Each is told once, row by row, to whatever stores it.

use std::borrow::Cow;
use std::io::Write;

use indexmap::IndexSet;
use jiff::civil::Date;
use serde_json::Value;

use crate::input::label::guard;
use crate::model::calendar::When;
use crate::output::Written;

#[derive(Clone)]
pub(crate) enum Cell<'a> {
    Blank,
    Text(Cow<'a, str>),
    /// Always finite.
    Number(f64),
    Whole(i64),
    Date(Date),
    Flag(bool),
}

impl From<f64> for Cell<'_> {
    fn from(value: f64) -> Self {
        if value.is_finite() { Self::Number(value) } else { Self::Blank }
    }
}

impl From<usize> for Cell<'_> {
    fn from(count: usize) -> Self {
        Self::Whole(count as i64)
    }
}

impl<'a> From<&'a str> for Cell<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Cell<'_> {
    fn from(text: String) -> Self {
        Self::Text(text.into())
    }
}

impl From<When> for Cell<'_> {
    fn from(when: When) -> Self {
        match when {
            When::Date(date) => Self::Date(date),
            When::Step(step) => step.into(),
        }
    }
}

impl<'a> From<&'a Value> for Cell<'a> {
    fn from(value: &'a Value) -> Self {
        match value {
            Value::Null => Self::Blank,
            Value::Bool(flag) => Self::Flag(*flag),
            Value::Number(number) => number.as_i64().map_or_else(|| number.as_f64().into(), Self::Whole),
            Value::String(text) => text.as_str().into(),
            other => other.to_string().into(),
        }
    }
}

impl<T: Into<Self>> From<Option<T>> for Cell<'_> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Blank, Into::into)
    }
}

/// Takes a table's rows, of which the first holds the headings.
pub(crate) trait Rows {
    fn add(&mut self, cells: &mut dyn Iterator<Item = Cell>) -> Written;
}

impl dyn Rows + '_ {
    pub fn row<'a>(&mut self, cells: impl IntoIterator<Item = impl Into<Cell<'a>>>) -> Written {
        self.add(&mut cells.into_iter().map(Into::into))
    }
}

/// Numbers a heading that an earlier column has taken, since users name some of the columns.
struct Headed<'a> {
    rows: &'a mut dyn Rows,
    has_headings: bool,
}

impl Rows for Headed<'_> {
    fn add(&mut self, cells: &mut dyn Iterator<Item = Cell>) -> Written {
        if std::mem::replace(&mut self.has_headings, true) {
            return self.rows.add(cells);
        }
        let mut headings = IndexSet::new();
        for cell in cells {
            let Cell::Text(name) = cell else { return Err("a heading must be text".into()) };
            let mut numbered =
                [name.to_string()].into_iter().chain((2..).map(|count| format!("{name}_{count}")));
            headings.extend(numbered.find(|heading| !headings.contains(heading)));
        }
        self.rows.row(headings)
    }
}

type Fill<'a> = Box<dyn Fn(&mut dyn Rows) -> Written + 'a>;

pub(crate) struct Table<'a> {
    pub name: &'static str,
    /// False for those that only lay out what `result.json` holds.
    pub is_file: bool,
    pub fill: Fill<'a>,
}

impl<'a> Table<'a> {
    pub fn file(name: &'static str, fill: impl Fn(&mut dyn Rows) -> Written + 'a) -> Self {
        let fill = move |rows: &mut dyn Rows| fill(&mut Headed { rows, has_headings: false });
        Self { name, is_file: true, fill: Box::new(fill) }
    }

    pub fn view(name: &'static str, fill: impl Fn(&mut dyn Rows) -> Written + 'a) -> Self {
        Self { is_file: false, ..Self::file(name, fill) }
    }

    pub fn write_csv(&self, out: &mut dyn Write) -> Written {
        let mut table = csv::Writer::from_writer(out);
        (self.fill)(&mut table)?;
        Ok(table.flush()?)
    }
}

impl<W: Write> Rows for csv::Writer<W> {
    fn add(&mut self, cells: &mut dyn Iterator<Item = Cell>) -> Written {
        Ok(self.write_record(cells.map(|cell| match cell {
            Cell::Blank => String::new(),
            Cell::Text(text) => guard(&text),
            Cell::Number(value) => Value::from(value).to_string(),
            Cell::Whole(count) => count.to_string(),
            Cell::Date(date) => date.to_string(),
            Cell::Flag(flag) => flag.to_string(),
        }))?)
    }
}
