//! The page of a sweep.

use maud::{Markup, html};

use super::chart::{Across, COLOURS, Chart, Ink, Mark, Series, gallery};
use super::list::{Bars, bars, cell, figure, flagged, table, text};
use super::{Tone, background};
use crate::results::sweep::{self, Sweep};
use crate::results::words::{number, share};

/// The lines that one chart can tell apart: each colour, plain and dashed.
const MAX_LINES: usize = 2 * COLOURS;
const MAX_OUTCOMES: usize = 12;

/// `outcome` against what lies `across`, with a line for each setting of the other axes.
fn curve(sweep: &Sweep, across: &sweep::Across, outcome: Option<&str>) -> Chart {
    let (grid, measures) = (&sweep.grid, &sweep.measures);
    let along = match across {
        sweep::Across::Axis(axis) => *axis,
        sweep::Across::Outcome(_) => grid.main_axis(),
    };
    let axis = &grid.axes[along];
    let place = |at: usize| match (across, grid.places[at][along]) {
        (sweep::Across::Outcome(name), _) => sweep.points[at].figure(Some(name)),
        (_, Some(value)) if axis.is_numeric() => axis.position(value),
        (_, None) => axis.is_in_per_cent().then_some(0.0),
        (_, value) => value.map(|value| value as f64),
    };
    let is_joined = axis.is_numeric() || matches!(across, sweep::Across::Outcome(_));
    let lines = grid.lines(along);
    let series = lines.iter().take(MAX_LINES).enumerate().map(|(at, line)| {
        let mut points: Vec<(f64, f64)> = line
            .iter()
            .filter_map(|at| Some((place(*at)?, sweep.points[*at].figure(outcome).unwrap_or(f64::NAN))))
            .collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let name =
            grid.name_without(line[0], Some(along)).unwrap_or_else(|| measures.caption(outcome).to_owned());
        Series::new(name, Ink::Colour(at), if is_joined { Mark::LineAndDots } else { Mark::Dots }, points)
    });
    let across = match across {
        sweep::Across::Outcome(name) => Across::Number(measures.caption(Some(name)).to_owned()),
        _ if axis.is_in_per_cent() => Across::Number(format!("{}, % change", axis.heading)),
        _ if axis.is_numeric() => Across::Number(axis.heading.clone()),
        _ => Across::Names(axis.heading.clone(), axis.values.clone()),
    };
    let some = if lines.len() > MAX_LINES {
        format!(" (the first {MAX_LINES} of {} lines)", lines.len())
    } else {
        String::new()
    };
    Chart::new(format!("{}{some}", measures.caption(outcome)), across, series.collect())
}

fn curves(sweep: &Sweep) -> Markup {
    let (axes, across) = (0..sweep.grid.axes.len(), &sweep.curve.across);
    let others = axes.filter(|axis| {
        sweep.grid.axes[*axis].values.len() > 1 && !matches!(across, sweep::Across::Axis(own) if own == axis)
    });
    let others: Vec<Chart> =
        others.map(|axis| curve(sweep, &sweep::Across::Axis(axis), sweep.up())).collect();
    let outcomes =
        sweep.measures.outcomes.keys().map(|name| Some(name.as_str())).filter(|name| *name != sweep.up());
    let outcomes =
        outcomes.filter(|name| !matches!(across, sweep::Across::Outcome(own) if Some(own.as_str()) == *name));
    let outcomes: Vec<Chart> = outcomes.take(MAX_OUTCOMES).map(|name| curve(sweep, across, name)).collect();
    html! {
        @if sweep.points.iter().any(|point| point.figure(sweep.up()).is_some()) {
            @if sweep.grid.is_one_at_a_time && matches!(across, sweep::Across::Axis(_)) {
                (gallery([curve(sweep, across, sweep.up())].into_iter().chain(others), true))
            } @else {
                (gallery([curve(sweep, across, sweep.up())], false))
                @if !outcomes.is_empty() { h3 { "Other outcomes" } (gallery(outcomes, false)) }
            }
        }
    }
}

fn influence(sweep: &Sweep) -> Markup {
    let ranges = sweep.influences.iter().filter_map(|own| {
        let [low, high] = own.range?;
        let plan = match own.plan_change.filter(|_| sweep.command != "simulate") {
            Some(0.0) => "; same plan".to_owned(),
            Some(changed) => format!("; up to {} of the plan changes", share(changed)),
            None => String::new(),
        };
        let words = format!("{} to {}{plan}", number(low), number(high));
        Some(Bars { name: sweep.grid.axes[own.axis].heading.clone(), bars: vec![(low, high, words)] })
    });
    let (rows, is_alone): (Vec<Bars>, _) = (ranges.collect(), sweep.grid.is_one_at_a_time);
    html! {
        @if rows.len() > 1 {
            p.note {
                "The range of " (sweep.measures.caption(sweep.up())) " over the values tried"
                @if is_alone { ". The line marks the scenario as it is." } @else { ", on average over the settings of the others." }
            }
            (bars(&[], &rows, sweep.points[0].figure(sweep.up()).filter(|_| is_alone)))
        }
    }
}

fn points(sweep: &Sweep) -> Markup {
    let (axes, measures) = (&sweep.grid.axes, &sweep.measures);
    let outcomes = measures.outcomes.keys().map(|name| Some(name.as_str())).take(MAX_OUTCOMES);
    let outcomes: Vec<Option<&str>> =
        measures.has_own_goal().then_some(None).into_iter().chain(outcomes).collect();
    let (is_planned, is_kept) = (sweep.command != "simulate", sweep.kept.iter().any(Option::is_some));
    let headings = axes
        .iter()
        .map(|axis| axis.heading.as_str())
        .chain(["Status"])
        .chain(outcomes.iter().map(|name| measures.caption(*name)));
    let headings = headings
        .chain(is_planned.then_some("Decisions unlike the first plan's"))
        .chain(is_kept.then_some("Goal under the first plan"));
    let rows = sweep.points.iter().enumerate().map(|(at, point)| {
        let settings = axes.iter().zip(&sweep.grid.places[at]).map(|(axis, value)| text(value.map_or("as it is", |value| &axis.values[value])));
        let gap = point.gap.filter(|_| point.status == "feasible").map_or_else(String::new, |gap| format!(", gap {}", share(gap)));
        let status = text(html! { span.bad[!point.is_answer() || point.status == "violated"] title=[&point.message] { (point.status) (gap) } });
        let changed = is_planned.then(|| cell(sweep.plan_change(at).map_or_else(|| "–".to_owned(), share)));
        let kept = is_kept.then(|| match &sweep.kept[at] {
            Some(kept) if !kept.holds => flagged("breaks a rule", true),
            kept => figure(kept.as_ref().and_then(|kept| kept.value)),
        });
        settings.chain([status]).chain(outcomes.iter().map(|name| figure(point.figure(*name)))).chain(changed).chain(kept).collect()
    });
    table(headings, rows)
}

pub(in crate::results) fn page(sweep: &Sweep) -> Markup {
    let badge = match sweep.points.iter().all(|point| point.status == "optimal") {
        true => (Tone::Good, "Every point proved optimal"),
        false if sweep.has_answer() => (Tone::Plain, "Trade-offs"),
        false => (Tone::Bad, "No plan at any point"),
    };
    let model = sweep.measures.model.as_deref();
    let assumptions = html! { @if let Some(model) = model { p.note { "At the first point: " (sweep.grid.name(0)) "." } (background::assumptions(model)) } };
    let sections = [
        ("Trade-offs", curves(sweep)),
        ("What matters most", influence(sweep)),
        ("Every point", points(sweep)),
        ("The model", model.map(background::model).unwrap_or_default()),
        ("Assumptions", assumptions),
        ("Provenance", background::provenance(&sweep.provenance, None, sweep.seconds)),
    ];
    super::page(sweep, "Sweep", sweep.measures.title(), badge, &sections)
}
