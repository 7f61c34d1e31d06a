//! AMPL's `.nl` format, as text, with the `.col` and `.row` files that hold its names.

use std::collections::BTreeMap;
use std::io::Write;

use super::programme::{Programme, Row};
use super::variable::Curve;
use crate::engine::enclosure::{Form, Interval};
use crate::model::Sense;
use crate::model::arithmetic::{Binary, Unary};
use crate::output::Written;

/// The kinds of column, in the order that the format requires.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Curved,
    CurvedInteger,
    Linear,
    Binary,
    Integer,
}

pub(super) struct Order<'a> {
    programme: &'a Programme<'a>,
    columns: Vec<(Kind, usize)>,
    /// The place in the file of each of the programme's columns.
    places: Vec<usize>,
    /// Those with a curve come first.
    rows: Vec<&'a Row>,
}

fn in_curve(row: &Row) -> impl Iterator<Item = usize> {
    row.curve.iter().flat_map(Curve::operands).flat_map(|form| &form.terms).map(|term| term.0 as usize)
}

impl<'a> Order<'a> {
    pub fn new(programme: &'a Programme<'a>) -> Self {
        let mut is_curved = vec![false; programme.columns.len()];
        programme.rows.iter().flat_map(in_curve).for_each(|at| is_curved[at] = true);
        let kind = |at: usize| match (is_curved[at], programme.columns[at].is_integer) {
            (true, false) => Kind::Curved,
            (true, true) => Kind::CurvedInteger,
            (false, false) => Kind::Linear,
            (false, true) if programme.columns[at].range == Interval::new(0.0, 1.0) => Kind::Binary,
            (false, true) => Kind::Integer,
        };
        let mut columns: Vec<(Kind, usize)> = (0..is_curved.len()).map(|at| (kind(at), at)).collect();
        columns.sort_unstable();
        let mut places = vec![0; columns.len()];
        columns.iter().enumerate().for_each(|(place, (_, at))| places[*at] = place);
        let mut rows: Vec<&Row> = programme.rows.iter().collect();
        rows.sort_by_key(|row| row.curve.is_none());
        Self { programme, columns, places, rows }
    }

    pub fn write_column_names(&self, out: &mut dyn Write) -> Written {
        Ok(self
            .columns
            .iter()
            .try_for_each(|(_, at)| writeln!(out, "{}", self.programme.columns[*at].name))?)
    }

    pub fn write_row_names(&self, out: &mut dyn Write) -> Written {
        self.rows.iter().try_for_each(|row| writeln!(out, "{}", row.name))?;
        Ok(writeln!(out, "goal")?)
    }

    /// By place: the factors of `form`, and zero for the other columns in `curved`.
    fn entries(&self, form: &Form, curved: impl Iterator<Item = usize>) -> BTreeMap<usize, f64> {
        let linear = form.terms.iter().map(|(at, factor)| (*at as usize, *factor));
        curved.map(|at| (at, 0.0)).chain(linear).map(|(at, factor)| (self.places[at], factor)).collect()
    }

    pub fn write(&self, out: &mut dyn Write) -> Written {
        let programme = self.programme;
        let columns = || self.columns.iter().map(|(_, at)| &programme.columns[*at]);
        let entries = |row: &Row| self.entries(&row.form, in_curve(row));
        let mut lengths = vec![0; self.columns.len()];
        self.rows.iter().flat_map(|row| entries(row).into_keys()).for_each(|place| lengths[place] += 1);
        self.write_header(lengths.iter().sum(), out)?;

        for (at, row) in self.rows.iter().enumerate() {
            writeln!(out, "C{at}")?;
            match &row.curve {
                Some(curve) => self.write_curve(curve, out)?,
                None => writeln!(out, "n0")?,
            }
        }
        writeln!(out, "O0 {}\nn0", u8::from(programme.maximize))?;
        writeln!(out, "x{}", self.columns.len())?;
        for (place, column) in columns().enumerate() {
            let start = if column.start.is_finite() { column.start } else { 0.0 };
            writeln!(out, "{place} {:?}", column.range.nearest(start))?;
        }
        if !self.rows.is_empty() {
            writeln!(out, "r")?;
        }
        for row in &self.rows {
            let kind = match row.sense {
                Sense::AtMost => 1,
                Sense::AtLeast => 2,
                Sense::Exactly => 4,
            };
            writeln!(out, "{kind} {:?}", 0.0 - row.form.constant)?;
        }
        writeln!(out, "b")?;
        for Interval { low, high } in columns().map(|column| column.range) {
            match (low.is_finite(), high.is_finite()) {
                _ if low == high => writeln!(out, "4 {low:?}"),
                (true, true) => writeln!(out, "0 {low:?} {high:?}"),
                (false, true) => writeln!(out, "1 {high:?}"),
                (true, false) => writeln!(out, "2 {low:?}"),
                (false, false) => writeln!(out, "3"),
            }?;
        }
        writeln!(out, "k{}", lengths.len() - 1)?;
        let mut so_far = 0;
        for length in &lengths[..lengths.len() - 1] {
            so_far += length;
            writeln!(out, "{so_far}")?;
        }
        let rows = self.rows.iter().enumerate().map(|(at, row)| (format!("J{at}"), entries(row)));
        let goal = ("G0".to_owned(), self.entries(&programme.goal, std::iter::empty()));
        for (heading, entries) in rows.chain([goal]).filter(|(_, entries)| !entries.is_empty()) {
            writeln!(out, "{heading} {}", entries.len())?;
            entries.iter().try_for_each(|(place, factor)| writeln!(out, "{place} {factor:?}"))?;
        }
        Ok(())
    }

    fn write_header(&self, entries: usize, out: &mut dyn Write) -> Written {
        let (programme, rows) = (self.programme, self.rows.iter());
        let [curved, curved_integer, binary, integer] =
            [Kind::Curved, Kind::CurvedInteger, Kind::Binary, Kind::Integer]
                .map(|kind| self.columns.iter().filter(|own| own.0 == kind).count());
        let equalities = rows.clone().filter(|row| row.sense == Sense::Exactly).count();
        let longest_row = rows.map(|row| row.name.len()).fold("goal".len(), usize::max);
        let longest_column = programme.columns.iter().map(|column| column.name.len()).fold(0, usize::max);
        let lines = [
            ("g3 1 1 0".to_owned(), "epiplan"),
            (
                format!(" {} {} 1 0 {equalities}", self.columns.len(), self.rows.len()),
                "variables, constraints, goals, ranges, equalities",
            ),
            (format!(" {} 0", programme.curves()), "nonlinear constraints, goals"),
            (" 0 0".to_owned(), "network constraints"),
            (format!(" {} 0 0", curved + curved_integer), "nonlinear variables in constraints, goals, both"),
            (" 0 0 0 1".to_owned(), "network variables, functions, arithmetic, flags"),
            (
                format!(" {binary} {integer} 0 {curved_integer} 0"),
                "binary, integer and nonlinear integer variables",
            ),
            (format!(" {entries} {}", programme.goal.terms.len()), "entries in the constraints, in the goal"),
            (format!(" {longest_row} {longest_column}"), "longest names"),
            (" 0 0 0 0 0".to_owned(), "common expressions"),
        ];
        Ok(lines.iter().try_for_each(|(figures, note)| writeln!(out, "{figures}\t# {note}"))?)
    }

    fn write_curve(&self, curve: &Curve, out: &mut dyn Write) -> Written {
        let code = match curve {
            Curve::Binary(Binary::Multiply, ..) => 2,
            Curve::Binary(Binary::Divide, ..) => 3,
            Curve::Binary(Binary::Power, ..) => 5,
            Curve::Unary(Unary::Abs, _) => 15,
            Curve::Unary(Unary::Sqrt, _) => 39,
            Curve::Unary(Unary::Log, _) => 43,
            Curve::Unary(Unary::Exp, _) => 44,
            _ => unreachable!("every other operation is written as linear rows"),
        };
        writeln!(out, "o{code}")?;
        for form in curve.operands() {
            let has_constant = form.constant != 0.0 || form.terms.is_empty();
            match form.terms.len() + usize::from(has_constant) {
                1 => {}
                2 => writeln!(out, "o0")?,
                count => writeln!(out, "o54\n{count}")?,
            }
            for (at, factor) in &form.terms {
                if *factor != 1.0 {
                    writeln!(out, "o2\nn{factor:?}")?;
                }
                writeln!(out, "v{}", self.places[*at as usize])?;
            }
            if has_constant {
                writeln!(out, "n{:?}", form.constant)?;
            }
        }
        Ok(())
    }
}
