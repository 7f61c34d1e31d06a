//! A plan, drawn: a grid of levels, the curves of dials, and the bars of allocations.

use maud::{Markup, html};

use super::chart::{self, Across, COLOURS, Chart, Ink, Mark, Series, gallery};
use super::list::{Bars, MAX_ROWS, SHORT, bars, scrolling};
use super::scale::{Scale, period};
use crate::model::Model;
use crate::model::calendar::Steps;
use crate::model::dial::Dial;
use crate::model::plan::{Outline, Plan};
use crate::results::words::{number, share};

/// From the lightest measure to the heaviest. Lightness alone tells them apart.
const RAMP: [[f64; 3]; 5] =
    [[240., 244., 232.], [181., 222., 200.], [98., 178., 196.], [38., 110., 168.], [20., 44., 104.]];
/// The blocks that a grid draws before it rounds settings, so that neighbours merge.
const MAX_BLOCKS: usize = 20_000;

/// The style of a block that lies `share` of the way along the ramp.
pub(crate) fn tint(share: f64) -> String {
    let place = if share.is_finite() { share.clamp(0.0, 1.0) } else { 0.0 } * (RAMP.len() - 1) as f64;
    let at = (place as usize).min(RAMP.len() - 2);
    let channel =
        |own: usize| (RAMP[at][own] + (RAMP[at + 1][own] - RAMP[at][own]) * (place - at as f64)) as u8;
    format!(
        "background:#{:02x}{:02x}{:02x}{}",
        channel(0),
        channel(1),
        channel(2),
        if place > 2.6 { ";color:#fff" } else { "" }
    )
}

/// The row that heads a grid of these steps.
pub(crate) fn ruler(model: &Model, steps: Steps) -> Markup {
    let calendar = &model.calendar;
    let mut scale = Scale::time(calendar, steps.first as f64, steps.last as f64 + 1.0);
    if calendar.start.is_none() {
        // A step's number stands over its middle.
        scale.ticks = match steps.count() {
            ..=12 => steps.iter().map(|step| (step as f64, (step + 1).to_string())).collect(),
            _ => scale.ticks.into_iter().filter(|(x, _)| *x <= steps.last as f64).collect(),
        };
        scale.ticks.iter_mut().for_each(|tick| tick.0 += 0.5);
    }
    html! { .row.ruler { span.name { @if calendar.start.is_none() { (calendar.unit_name()) } } .blocks { (chart::ruler(&scale)) } } }
}

/// A row for each name, and in it a block for each run of one value. `look` gives a value's style, label and meaning.
fn grid(
    model: &Model,
    steps: Steps,
    rows: &[(String, Vec<f64>)],
    look: impl Fn(f64) -> [String; 3],
) -> Markup {
    let calendar = &model.calendar;
    let blocks = |sequence: &[f64]| {
        let mut first = steps.first;
        html! { @for block in sequence.chunk_by(|a, b| a == b) {
            @let [style, label, meaning] = look(block[0]);
            @let when = period(calendar, first, { first += block.len(); first - 1 });
            span style=(format!("flex:{};{style}", block.len())) title=(format!("{meaning}, {when}")) {
                @if block.len() * 40 >= steps.count() * label.chars().count() { (label) }
            }
        } }
    };
    let body = html! {
        .grid {
            (ruler(model, steps))
            @for (name, sequence) in rows.iter().take(MAX_ROWS) { .row { span.name { (name) } .blocks { (blocks(sequence)) } } }
        }
    };
    scrolling(rows.len(), body)
}

fn rows(model: &Model, plan: &Plan, lever: Outline) -> Vec<(String, Vec<f64>)> {
    let row = |cell| {
        let labels = model.labels(lever.over, cell).join(", ");
        (
            if labels.is_empty() { lever.name.to_owned() } else { labels },
            plan.sequence(lever, cell)[lever.window.iter()].to_vec(),
        )
    };
    (0..lever.over.size()).map(row).collect()
}

fn levels(model: &Model, plan: &Plan, lever: Outline, dimension: usize) -> Markup {
    let (levels, rows) = (&model.dimensions[dimension], rows(model, plan, lever));
    let style = |level: usize| tint(level as f64 / (levels.labels.len() - 1) as f64);
    let look = |level: f64| {
        [
            style(level as usize),
            levels.labels[level as usize].clone(),
            levels.title(level as usize).to_owned(),
        ]
    };
    // Too many rows to take in, so first the share of them that is at each level.
    let shares = |step: usize| {
        let mut counts = vec![0; levels.labels.len()];
        rows.iter().for_each(|(_, sequence)| counts[sequence[step - lever.window.first] as usize] += 1);
        let parts = counts.into_iter().enumerate().filter(|(_, count)| *count > 0);
        html! { span { @for (level, count) in parts {
            @let words = format!("{}: {} at {}", period(&model.calendar, step, step), number(count as f64), levels.title(level));
            span style=(format!("flex:{count};{}", style(level))) title=(words) {}
        } } }
    };
    html! {
        ul.legend { @for (level, label) in levels.labels.iter().enumerate() {
            li { i.swatch style=(style(level)) {} (label) @if levels.title(level) != label { ": " (levels.title(level)) } }
        } }
        @if rows.len() > SHORT {
            .grid { .row {
                span.name { "All " (number(rows.len() as f64)) ", by the share at each level" }
                .blocks.stacked { @for step in lever.window.iter() { (shares(step)) } }
            } }
        }
        (grid(model, lever.window, &rows, look))
    }
}

/// Settings over time as a grid, for more cells than there are colours for lines.
fn shaded(model: &Model, plan: &Plan, lever: Outline) -> Markup {
    let mut rows = rows(model, plan, lever);
    let settings = || rows.iter().flat_map(|(_, own)| own.iter().copied());
    let (low, high) =
        (settings().fold(f64::INFINITY, f64::min), settings().fold(f64::NEG_INFINITY, f64::max));
    let is_rounded =
        rows.iter().map(|(_, own)| own.chunk_by(|a, b| a == b).count()).sum::<usize>() > MAX_BLOCKS;
    if is_rounded {
        let fifth = (high - low) / 5.0;
        rows.iter_mut()
            .flat_map(|(_, own)| own)
            .for_each(|own| *own = low + ((*own - low) / fifth).round() * fifth);
    }
    let about = if is_rounded { "about " } else { "" };
    let look = |setting: f64| {
        [tint((setting - low) / (high - low)), number(setting), format!("{about}{}", number(setting))]
    };
    html! {
        ul.legend {
            @for part in [0.0, 0.5, 1.0] { li { i.swatch style=(tint(part)) {} (number(low + part * (high - low))) } }
            @if is_rounded { li { "Rounded to a fifth of the range" } }
        }
        (grid(model, lever.window, &rows, look))
    }
}

fn lines(model: &Model, plan: &Plan, lever: Outline) -> Chart {
    let line = |(at, (name, mut values)): (usize, (String, Vec<f64>))| {
        values.extend(values.last().copied());
        Series::over_time(name, Ink::Colour(at), Mark::Stairs, lever.window.first, &values)
    };
    let mut series: Vec<Series> = rows(model, plan, lever).into_iter().enumerate().map(line).collect();
    let dial = &model.dials[lever.at];
    if let ([travel], None) = (&dial.cells[..], &dial.sharing) {
        let (first, end) = (lever.window.first as f64, lever.window.last as f64 + 1.0);
        let ends = [
            (first, travel.low),
            (end, travel.low),
            (end, f64::NAN),
            (first, travel.high),
            (end, travel.high),
        ];
        series.push(Series::new("Its range", Ink::Baseline, Mark::Line, ends));
    }
    Chart::new(model.caption("levers", lever.name), Across::Time(model.calendar), series)
}

/// What each recipient gets in a step, on average over the window; and last, what is left over.
pub(crate) fn amounts(dial: &Dial, sequences: &[Vec<f64>]) -> Vec<f64> {
    let mean = |own: &[f64]| own[dial.window.iter()].iter().sum::<f64>() / dial.window.count() as f64;
    let total: f64 = dial.sharing.iter().flat_map(|own| &own.pools).map(|pool| mean(&pool.totals)).sum();
    let given: Vec<f64> = sequences.iter().map(|own| mean(own)).collect();
    let left = Some(total - given.iter().sum::<f64>()).filter(|left| *left > 1e-9 * total);
    given.into_iter().chain([left.unwrap_or(0.0)]).collect()
}

fn allocation(model: &Model, plans: &[(&str, &Plan)], lever: Outline) -> Markup {
    let dial = &model.dials[lever.at];
    let all: Vec<Vec<f64>> = plans.iter().map(|(_, plan)| amounts(dial, &plan.settings[lever.at])).collect();
    let total: f64 = all[0].iter().sum();
    let row = |cell: usize, name: String| {
        let words = |own: f64| {
            if total > 0.0 { format!("{} ({})", number(own), share(own / total)) } else { number(own) }
        };
        Bars { name, bars: all.iter().map(|own| (0.0, own[cell], words(own[cell]))).collect() }
    };
    let cells = dial.cells.len();
    let mut rows: Vec<Bars> = rows(model, plans[0].1, lever)
        .into_iter()
        .enumerate()
        .map(|(cell, (name, _))| row(cell, name))
        .collect();
    if cells > SHORT {
        rows.sort_by(|a, b| b.bars[0].1.total_cmp(&a.bars[0].1));
    }
    rows.extend(all.iter().any(|own| own[cells] > 0.0).then(|| row(cells, "Unspent".to_owned())));
    let changes = plans[0].1.settings[lever.at]
        .iter()
        .any(|own| own[lever.window.iter()].windows(2).any(|pair| pair[0] != pair[1]));
    html! {
        p.note {
            "Each " (model.calendar.unit_name()) @if changes { ", on average" } ", "
            (period(&model.calendar, lever.window.first, lever.window.last)) "."
        }
        (bars(&plans.iter().map(|(name, _)| *name).collect::<Vec<_>>(), &rows, None))
        @if changes && cells > COLOURS { (shaded(model, plans[0].1, lever)) }
        @else if changes { (gallery([lines(model, plans[0].1, lever)], false)) }
    }
}

/// The first of `plans`. Its allocations stand beside those of the others.
pub(super) fn draw(model: &Model, plans: &[(&str, &Plan)]) -> Markup {
    let plan = plans[0].1;
    let is_shared = |lever: &Outline| lever.choose.is_none() && model.dials[lever.at].sharing.is_some();
    let (curves, others): (Vec<Outline>, Vec<Outline>) = model
        .outlines()
        .partition(|lever| lever.choose.is_none() && !is_shared(lever) && lever.over.size() <= COLOURS);
    html! {
        @for lever in others {
            h3 { (model.caption("levers", lever.name)) }
            @match lever.choose {
                Some(dimension) => (levels(model, plan, lever, dimension)),
                None if is_shared(&lever) => (allocation(model, plans, lever)),
                None => (shaded(model, plan, lever)),
            }
        }
        @if !curves.is_empty() { (gallery(curves.iter().map(|lever| lines(model, plan, *lever)), curves.len() > 2)) }
    }
}
