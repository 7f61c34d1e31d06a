//! The curves of some plans, beside each other.

use indexmap::IndexSet;
use maud::{Markup, html};

use super::chart::{Across, Chart, Ink, Mark, Series, gallery};
use crate::model::Model;
use crate::simulate::curves::{Curve, MAX_DRAWS, Topic};

/// A curve this many times higher than another would flatten it, so the scale becomes logarithmic.
const DWARFING: f64 = 20.0;

/// One plan's curves, and how they are drawn.
pub(super) struct Course<'a> {
    pub name: &'a str,
    pub ink: Ink,
    pub curves: &'a [Curve],
}

fn series(name: &str, ink: Ink, curve: &Curve, bands: usize) -> Series {
    let bands = curve.bands.iter().take(bands).cloned().collect();
    Series { bands, ..Series::over_time(name, ink, Mark::Line, 0, &curve.mean) }
}

fn chart(model: &Model, courses: &[Course], topic: Topic, title: &str) -> Chart {
    let matching = |topic| {
        // R is of the whole under one plan and by region under another, but it is one chart.
        let is_wanted = move |curve: &&Curve| {
            curve.topic == topic && (curve.title == title || topic == Topic::Reproduction)
        };
        courses.iter().flat_map(move |own| own.curves.iter().filter(is_wanted).map(move |curve| (own, curve)))
    };
    let is_crowded = matching(topic).count() > 2;
    let mut lines: Vec<Series> = match matching(topic).any(|(_, curve)| curve.label.is_some()) {
        true => {
            let own = matching(topic).filter(|(own, _)| std::ptr::eq(*own, &courses[0])).enumerate();
            own.map(|(at, (_, curve))| {
                series(curve.label.as_deref().unwrap_or(title), Ink::Colour(at), curve, 1)
            })
            .collect()
        }
        false => {
            let bands = |ink| if is_crowded || matches!(ink, Ink::Baseline) { 1 } else { 2 };
            matching(topic).map(|(own, curve)| series(own.name, own.ink, curve, bands(own.ink))).collect()
        }
    };
    let peaks = |lines: &[Series]| {
        lines.iter().map(|own| own.points.iter().map(|point| point.1).fold(0.0, f64::max)).collect::<Vec<_>>()
    };
    let highest = peaks(&lines).into_iter().fold(0.0, f64::max);
    match topic {
        Topic::Load => {
            let mut limits: Vec<_> = matching(Topic::Capacity).collect();
            limits.dedup_by(|a, b| a.1.mean == b.1.mean);
            let are_several = limits.len() > 1;
            lines.extend(limits.into_iter().enumerate().map(|(at, (own, curve))| {
                let name = curve.label.as_deref().unwrap_or_default();
                let whose = if are_several { format!(" ({})", own.name) } else { String::new() };
                series(
                    &format!("{name}{whose}"),
                    if at == 0 { Ink::Limit } else { Ink::OtherLimit },
                    curve,
                    0,
                )
            }));
        }
        Topic::Reproduction => {
            lines.push(Series::over_time("R = 1", Ink::Limit, Mark::Line, 0, &vec![1.0; model.steps()]))
        }
        _ => {}
    }
    let is_dwarfed = peaks(&lines).iter().any(|peak| *peak > 0.0 && highest > DWARFING * peak);
    let is_positive =
        lines.iter().flat_map(|own| &own.points).all(|point| point.1 >= -1e-9 * highest || point.1.is_nan());
    let decided =
        model.decided().filter(|steps| steps.count() < model.steps() && topic != Topic::Compartment);
    Chart {
        shade: decided.map(|steps| (steps.first as f64, steps.last as f64 + 1.0, "Planned period")),
        is_logarithmic: is_dwarfed
            && is_positive
            && !matches!(topic, Topic::Reproduction | Topic::Definition),
        ..Chart::new(title, Across::Time(model.calendar), lines)
    }
}

fn charts(model: &Model, courses: &[Course], topics: &[Topic]) -> Vec<Chart> {
    let curves = || courses.iter().flat_map(|own| own.curves);
    let mut titles: IndexSet<(Topic, &str)> = topics
        .iter()
        .flat_map(|topic| curves().filter(move |own| own.topic == *topic).map(|own| (own.topic, &*own.title)))
        .collect();
    let mut is_first = true;
    titles.retain(|(topic, _)| *topic != Topic::Reproduction || std::mem::take(&mut is_first));
    titles.into_iter().map(|(topic, title)| chart(model, courses, topic, title)).collect()
}

/// The epidemic, its reproduction number, and the capacities that it presses on; or, lacking those, the compartments.
pub(super) fn main(model: &Model, courses: &[Course]) -> Markup {
    let topics = [Topic::Prevalence, Topic::Incidence, Topic::Reproduction, Topic::Load];
    let all = charts(model, courses, &topics);
    let mut curves = courses.iter().flat_map(|own| own.curves);
    let has_parts = curves.any(|own| own.topic == Topic::Load && own.title.contains(", "));
    html! {
        @if !all.is_empty() {
            (gallery(all, false))
            @if let Some(draws) = &model.draws {
                p.note {
                    "Lines are means over the " (model.draw_noun()) "s. Bands hold the central 90%, and darker ones the central 50%"
                    @if draws.len() > MAX_DRAWS { ", in a sample of them" } "."
                }
            }
            @if has_parts {
                p.note { "Where a capacity has several parts, its chart shows the part that comes nearest to it, or passes it furthest." }
            }
        }
    }
}

/// Each compartment's total, and the definitions that a plan changes.
pub(super) fn details(model: &Model, courses: &[Course]) -> Markup {
    let [compartments, definitions] =
        [Topic::Compartment, Topic::Definition].map(|topic| charts(model, courses, &[topic]));
    html! {
        @if !compartments.is_empty() { h3 { "Everyone in each compartment" } (gallery(compartments, true)) }
        @if !definitions.is_empty() { h3 { "Other quantities" } (gallery(definitions, true)) }
    }
}
