//! A sweep in words, and as a short summary for a person.

use std::fmt::{self, Display, Formatter};

use indexmap::IndexMap;

use super::Sweep;
use crate::error::printable;
use crate::results::grid::table;
use crate::results::words::{count, listed, number, share};
use crate::simulate::figure;
use crate::sweep::point::Point;

/// Points and outcomes past these many are left to the files.
const MAX_POINTS: usize = 100;
const MAX_OUTCOMES: usize = 5;

fn status_in_words(status: &str) -> &str {
    match status {
        "optimal" => "proved optimal",
        "feasible" => "within the rules",
        "violated" => "in breach of a rule",
        "infeasible" => "proved to have no plan",
        "unknown" => "without a plan",
        Point::FAILED => "ended by an error",
        other => other,
    }
}

pub(super) fn answer(sweep: &Sweep) -> Vec<String> {
    let (grid, caption) = (&sweep.grid, sweep.measures.caption(sweep.up()));
    let mut statuses = IndexMap::<&str, usize>::new();
    sweep.points.iter().for_each(|point| *statuses.entry(&point.status).or_default() += 1);
    let is_unproved = sweep.command != "simulate" && statuses.contains_key("feasible");
    let statuses = statuses.iter().map(|(status, points)| {
        let proof = if is_unproved && *status == "feasible" { " but not proved optimal" } else { "" };
        format!("{points} {}{proof}", status_in_words(status))
    });
    let mut sentences = Vec::new();
    let figures =
        || sweep.points.iter().enumerate().filter_map(|(at, point)| Some((at, point.figure(sweep.up())?)));
    let ends = figures().min_by(|a, b| a.1.total_cmp(&b.1)).zip(figures().max_by(|a, b| a.1.total_cmp(&b.1)));
    sentences.extend(ends.map(|((lowest, least), (highest, most))| match least < most {
        true => format!(
            "The figure for “{caption}” runs from {} ({}) to {} ({}).",
            number(least),
            grid.name(lowest),
            number(most),
            grid.name(highest)
        ),
        false => format!("The figure for “{caption}” is {} throughout.", number(least)),
    }));
    let first = sweep.influences.first().filter(|_| grid.axes.len() > 1);
    sentences.extend(first.and_then(|own| {
        let swing = own.swing().filter(|swing| *swing > 0.0)?;
        let mean = if grid.is_one_at_a_time { "" } else { " on average" };
        Some(format!(
            "Over the values tried, {} matters most: it moves that figure by {}{mean}.",
            grid.axes[own.axis].heading,
            number(swing)
        ))
    }));
    if sweep.command != "simulate" {
        let changes = || {
            sweep.influences.iter().filter_map(|own| Some((&grid.axes[own.axis].heading, own.plan_change?)))
        };
        let moved = changes()
            .filter(|(_, own)| *own > 0.0)
            .map(|(name, own)| format!("{name} (up to {} of its decisions)", share(own)));
        let steady = changes().filter(|(_, own)| *own == 0.0).map(|(name, _)| name.clone());
        sentences.extend(listed(moved).map(|names| format!("The plan changes with {names}.")));
        sentences.extend(listed(steady).map(|names| format!("The plan stays the same across {names}.")));
    }
    sentences.extend(regret(sweep));
    let verb = match sweep.command {
        "solve" => "solved",
        "replan" => "re-planned",
        _ => "simulated",
    };
    sentences.push(format!(
        "The scenario was {verb} at {}: {}.",
        count(sweep.points.len(), "point"),
        listed(statuses).unwrap_or_default()
    ));
    sentences
}

/// What it would cost to keep the plan of the scenario as it is.
fn regret(sweep: &Sweep) -> Option<String> {
    let others = || {
        sweep
            .points
            .iter()
            .zip(&sweep.kept)
            .enumerate()
            .skip(1)
            .filter_map(|(at, (point, kept))| Some((at, point, kept.as_ref()?)))
    };
    let losses = others()
        .filter(|(.., kept)| kept.holds)
        .filter_map(|(at, point, kept)| Some((at, kept.value?, point.figure(None)?)));
    let worst =
        losses.max_by(|a, b| (a.1 - a.2).abs().total_cmp(&(b.1 - b.2).abs())).map(|(at, kept, own)| {
            match number(kept) == number(own) {
                true => "does as well as each point's own wherever it obeys the rules".to_owned(),
                false => format!(
                    "differs most from a point's own at {}, where its goal is {} against {}",
                    sweep.grid.name(at),
                    number(kept),
                    number(own)
                ),
            }
        });
    let broken = Some(others().filter(|(.., kept)| !kept.holds).count()).filter(|points| *points > 0);
    let parts = worst
        .into_iter()
        .chain(broken.map(|points| format!("breaks a rule or a limit at {}", count(points, "point"))));
    parts
        .reduce(|a, b| format!("{a}, and {b}"))
        .map(|parts| format!("The plan for the scenario as it is {parts}."))
}

impl Display for Sweep {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let (axes, measures) = (&self.grid.axes, &self.measures);
        measures.title().iter().try_for_each(|title| writeln!(f, "{title}"))?;
        let others =
            measures.outcomes.keys().map(|name| Some(name.as_str())).filter(|name| *name != self.up());
        let goal = (measures.has_own_goal() && self.up().is_some()).then_some(None);
        let columns: Vec<Option<&str>> =
            [self.up()].into_iter().chain(goal).chain(others).take(MAX_OUTCOMES).collect();
        let headings = axes
            .iter()
            .map(|axis| axis.heading.as_str())
            .chain(["status"])
            .chain(columns.iter().map(|name| name.unwrap_or("goal")));
        let mut rows = vec![headings.map(str::to_owned).collect()];
        rows.extend(self.points.iter().zip(&self.grid.places).take(MAX_POINTS).map(|(point, place)| {
            let settings =
                axes.iter().zip(place).map(|(axis, value)| value.map_or("-", |value| &axis.values[value]));
            let figures =
                columns.iter().map(|name| point.figure(*name).map_or_else(|| "-".to_owned(), figure));
            settings.chain([point.status.as_str()]).map(str::to_owned).chain(figures).collect()
        }));
        writeln!(f)?;
        table(f, &rows, |column| column <= axes.len())?;
        if self.points.len() > MAX_POINTS {
            writeln!(f, "  and {} more points; --out writes them all", self.points.len() - MAX_POINTS)?;
        }
        writeln!(f)?;
        answer(self).iter().try_for_each(|sentence| writeln!(f, "{}", printable(sentence)))?;
        let resumed = if self.resumed > 0 {
            format!(", with {} from an earlier run", count(self.resumed, "point"))
        } else {
            String::new()
        };
        writeln!(f, "It took {:.3} s{resumed}.", self.seconds)?;
        self.warnings.iter().try_for_each(|warning| writeln!(f, "warning: {}", printable(warning)))
    }
}
