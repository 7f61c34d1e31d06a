//! Triggers on the page: the rule in words, what it does over time, and how it fares against a fixed calendar.

use maud::{Markup, html};

use super::chart::{Across, COLOURS, Chart, Ink, Mark, Series, gallery};
use super::course::{self, Course};
use super::levers::{self, ruler, tint};
use super::list::{cell, flagged, table, text};
use super::scale::period;
use crate::model::Model;
use crate::model::plan::Plan;
use crate::model::trigger::Trigger;
use crate::results::Report;
use crate::results::triggers::{Figure, common_rule, rule, side_by_side, time_spent, verdict};
use crate::results::words::{count, number, sentence, share};
use crate::simulate::capacity;
use crate::simulate::conduct::{Conduct, Sample};
use crate::simulate::curves::{self, Topic};
use crate::solve::rival::Rival;

/// The draws that are shown one by one. A mean would blur the days on which each crosses a threshold.
const SAMPLES: usize = 3;
/// A lever with more cells than this shows only the commonest level of each.
const MAX_CELLS: usize = 4;

/// The levers of the first of `plans`, which is the report's own, with each trigger's rule in place of its thresholds.
pub(super) fn draw(report: &Report, plans: &[(&str, &Plan)]) -> Markup {
    let model = &*report.model;
    if report.conduct.is_empty() {
        return levers::draw(model, plans);
    }
    let others = Model { dials: model.plain_dials().to_vec(), ..model.clone() };
    html! {
        @for (trigger, conduct, plan) in report.triggers() {
            @let samples = Sample::of(model, plan, trigger, SAMPLES).unwrap_or_default();
            h3 { "The rule: " (model.caption("levers", &trigger.lever.name)) }
            (words(model, plan, trigger, conduct))
            (levels(model, trigger, conduct, &samples))
            (signals(model, plan, trigger, &samples))
        }
        (levers::draw(&others, plans))
    }
}

fn place(model: &Model, trigger: &Trigger, cell: usize) -> String {
    model.labels(&trigger.lever.over, cell).join(", ")
}

fn words(model: &Model, plan: &Plan, trigger: &Trigger, conduct: &Conduct) -> Markup {
    let (common, cells) = (common_rule(model, plan, trigger), trigger.lever.cells.len());
    let row = |cell: usize| {
        let own = if common.is_some() { Vec::new() } else { rule(model, plan, trigger, cell) };
        let sentences = [own, vec![time_spent(model, trigger, conduct, cell)]].concat();
        vec![text(place(model, trigger, cell)), text(sentences.join(" "))]
    };
    html! {
        @if let Some(sentences) = &common { ul { @for own in sentences { li { (own) } } } }
        @if cells == 1 { p { (time_spent(model, trigger, conduct, 0)) } }
        @else { (table(["Where", "What applies"], (0..cells).map(row))) }
    }
}

/// The share of the draws that is at each level in each step, over the levels of a few of them.
fn levels(model: &Model, trigger: &Trigger, conduct: &Conduct, samples: &[Sample]) -> Markup {
    let (lever, noun, draws) = (&trigger.lever, model.draw_noun(), model.draws().len());
    if draws == 1 || lever.cells.len() > MAX_CELLS {
        let alone = Model { levers: vec![lever.clone()], dials: Vec::new(), ..model.clone() };
        let plan = Plan { levels: vec![conduct.commonest()], settings: Vec::new() };
        return html! {
            (levers::draw(&alone, &[("", &plan)]))
            @if draws > 1 { p.note { "Each block is the commonest level among the " (count(draws, noun)) "." } }
        };
    }
    let (names, calendar) = (&model.dimensions[lever.choose], &model.calendar);
    let style = |level: usize| tint(level as f64 / (names.labels.len() - 1) as f64);
    let shares = |step: usize, shares: &[f64]| {
        html! { span { @for (level, part) in shares.iter().enumerate().filter(|(_, part)| **part > 0.0) {
            @let words = format!("{}: {} at {}", period(calendar, step, step), share(part.min(1.0)), names.title(level));
            span style=(format!("flex:{:.0};{}", 1e4 * part, style(level))) title=(words) {}
        } } }
    };
    let blocks = |sequence: &[f64]| {
        let mut first = 0;
        html! { @for block in sequence.chunk_by(|a, b| a == b) {
            @let when = period(calendar, first, { first += block.len(); first - 1 });
            @let level = block[0] as usize;
            span style=(format!("flex:{};{}", block.len(), style(level))) title=(format!("{}, {when}", names.title(level))) {}
        } }
    };
    html! {
        ul.legend { @for level in 0..names.labels.len() { li { i.swatch style=(style(level)) {} (names.title(level)) } } }
        @for (cell, steps) in conduct.0.iter().enumerate() {
            @if lever.cells.len() > 1 { p { b { (place(model, trigger, cell)) } } }
            .grid {
                (ruler(model, calendar.all()))
                .row {
                    span.name { "All " (count(draws, noun)) ", by the share at each level" }
                    .blocks.stacked { @for (step, own) in steps.iter().enumerate() { (shares(step, own)) } }
                }
                @for (at, own) in samples.iter().enumerate() {
                    .row { span.name { (sample_name(model, at)) } .blocks { (blocks(&own.levels[cell])) } }
                }
            }
        }
    }
}

fn sample_name(model: &Model, at: usize) -> String {
    match model.draws().len() {
        1 => "As reported".to_owned(),
        _ => format!("{} {}", sentence(model.draw_noun()).trim_end_matches('.'), char::from(b'A' + at as u8)),
    }
}

/// The signal as it is reported, against the thresholds.
fn signals(model: &Model, plan: &Plan, trigger: &Trigger, samples: &[Sample]) -> Markup {
    let names = &model.dimensions[trigger.lever.choose];
    let chart = |cell: usize| {
        let signals = samples.iter().enumerate().map(|(at, own)| {
            Series::over_time(sample_name(model, at), Ink::Colour(at), Mark::Line, 0, &own.signal[cell])
        });
        let thresholds = trigger.stages.iter().flat_map(|stage| {
            let ([on, off], level) =
                (trigger.thresholds(model, plan, *stage, cell), names.title(stage.level.into()));
            let line = |name: String, ink, value| {
                Series::over_time(name, ink, Mark::Line, 0, &vec![value; model.steps()])
            };
            let ends =
                (off < on).then(|| line(format!("{level} ends ({})", number(off)), Ink::OtherLimit, off));
            [line(format!("{level} starts ({})", number(on)), Ink::Limit, on)].into_iter().chain(ends)
        });
        let whose =
            Some(place(model, trigger, cell)).filter(|own| !own.is_empty()).map(|own| format!(", {own}"));
        let title = format!("The signal: {}{}", trigger.caption(model), whose.unwrap_or_default());
        Chart::new(title, Across::Time(model.calendar), signals.chain(thresholds).collect())
    };
    let cells = trigger.lever.cells.len();
    html! {
        @if !samples.is_empty() {
            div style="margin-top:1.2rem" { (gallery((0..cells.min(COLOURS)).map(chart), false)) }
            @if cells > COLOURS { p.note { "trajectory.csv has the signal of all " (number(cells as f64)) "." } }
        }
    }
}

/// Nothing unless the plan was set against a calendar.
pub(super) fn against_calendar(report: &Report) -> Markup {
    let Some(rival) = &report.rival else { return html! {} };
    let shown = |own: Figure| match own.holds {
        Some(holds) => flagged(own.words(number), !holds),
        None => cell(own.words(number)),
    };
    let rows = side_by_side(rival)
        .into_iter()
        .map(|(heading, both)| [text(heading)].into_iter().chain(both.map(shown)).collect());
    html! {
        p { (verdict(rival).join(" ")) }
        (table(["Outcome", "The rule", "The calendar"], rows))
        div style="margin-top:1.2rem" { (both_courses(rival)) }
        .entry style="margin-top:1.6rem" { h3.name { "The best fixed calendar found" } (levers::draw(&rival.model, &[("", &rival.plan)])) }
    }
}

/// The number infected, and the capacities, on the draws of the comparison.
fn both_courses(rival: &Rival) -> Markup {
    let pressed = capacity::pressed(&rival.model, &rival.plan);
    let follow = |model: &Model, plan: &Plan| {
        let capacities = capacity::find(model);
        let tightest = |title: &str| {
            pressed.iter().find(|own| own.0.title == title).map(|own| capacity::tightest(&own.1))
        };
        let shown: Vec<_> = capacities.iter().filter_map(|own| Some((own, tightest(&own.title)?))).collect();
        let mut curves = curves::of(model, plan, &shown).unwrap_or_default();
        curves.retain(|own| matches!(own.topic, Topic::Prevalence | Topic::Load | Topic::Capacity));
        curves
    };
    let (rule, calendar) =
        rayon::join(|| follow(&rival.reacting.0, &rival.reacting.1), || follow(&rival.model, &rival.plan));
    let courses = [
        Course { name: "The rule", ink: Ink::Colour(0), curves: &rule },
        Course { name: "The calendar", ink: Ink::Colour(1), curves: &calendar },
    ];
    course::main(&rival.model, &courses)
}
