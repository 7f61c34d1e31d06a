//! The LP and free MPS formats. Numbers are written with the fewest digits that read back as the same bits.

use std::io::Write;

use super::programme::{Column, Programme};
use crate::engine::enclosure::{Form, Interval};
use crate::model::Sense;
use crate::output::Written;

pub(super) fn write_lp(programme: &Programme, out: &mut dyn Write) -> Written {
    // One term a line keeps every line short.
    let terms = |form: &Form, out: &mut dyn Write| {
        form.terms.iter().try_for_each(|(at, factor)| {
            let sign = if *factor < 0.0 { '-' } else { '+' };
            writeln!(out, "  {sign} {:?} {}", factor.abs(), programme.columns[*at as usize].name)
        })
    };
    writeln!(out, "{}\n goal:", if programme.maximize { "Maximize" } else { "Minimize" })?;
    terms(&programme.goal, out)?;
    if programme.goal.terms.is_empty() {
        writeln!(out, "  0 {}", programme.columns[0].name)?;
    }
    writeln!(out, "Subject To")?;
    for row in &programme.rows {
        let sense = match row.sense {
            Sense::AtMost => "<=",
            Sense::AtLeast => ">=",
            Sense::Exactly => "=",
        };
        writeln!(out, " {}:", row.name)?;
        terms(&row.form, out)?;
        writeln!(out, "  {sense} {:?}", 0.0 - row.form.constant)?;
    }
    writeln!(out, "Bounds")?;
    for Column { name, range: Interval { low, high }, .. } in &programme.columns {
        writeln!(out, " {low:?} <= {name} <= {high:+?}")?;
    }
    if programme.integers() > 0 {
        writeln!(out, "General")?;
    }
    for column in programme.columns.iter().filter(|column| column.is_integer) {
        writeln!(out, " {}", column.name)?;
    }
    Ok(writeln!(out, "End")?)
}

pub(super) fn write_mps(programme: &Programme, out: &mut dyn Write) -> Written {
    writeln!(out, "NAME epiplan")?;
    if programme.maximize {
        writeln!(out, "OBJSENSE\n MAX")?;
    }
    writeln!(out, "ROWS\n N goal")?;
    let mut entries = vec![Vec::new(); programme.columns.len()];
    programme.goal.terms.iter().for_each(|(at, factor)| entries[*at as usize].push(("goal", *factor)));
    for row in &programme.rows {
        let sense = match row.sense {
            Sense::AtMost => 'L',
            Sense::AtLeast => 'G',
            Sense::Exactly => 'E',
        };
        writeln!(out, " {sense} {}", row.name)?;
        row.form.terms.iter().for_each(|(at, factor)| entries[*at as usize].push((&row.name, *factor)));
    }
    writeln!(out, "COLUMNS")?;
    let columns: Vec<_> = programme.columns.iter().zip(entries).collect();
    for alike in columns.chunk_by(|a, b| a.0.is_integer == b.0.is_integer) {
        let mark = |out: &mut dyn Write, mark| match alike[0].0.is_integer {
            true => writeln!(out, " MARKER 'MARKER' '{mark}'"),
            false => Ok(()),
        };
        mark(out, "INTORG")?;
        for (column, entries) in alike {
            // A column exists only once it has an entry.
            for (row, factor) in if entries.is_empty() { &[("goal", 0.0)] } else { &entries[..] } {
                writeln!(out, " {} {row} {factor:?}", column.name)?;
            }
        }
        mark(out, "INTEND")?;
    }
    writeln!(out, "RHS")?;
    for row in programme.rows.iter().filter(|row| row.form.constant != 0.0) {
        writeln!(out, " rhs {} {:?}", row.name, -row.form.constant)?;
    }
    writeln!(out, "BOUNDS")?;
    for Column { name, range, .. } in &programme.columns {
        for (bound, kind, without) in [(range.low, "LO", "MI"), (range.high, "UP", "PL")] {
            match bound.is_finite() {
                true => writeln!(out, " {kind} bound {name} {bound:?}")?,
                false => writeln!(out, " {without} bound {name}")?,
            }
        }
    }
    Ok(writeln!(out, "ENDATA")?)
}
