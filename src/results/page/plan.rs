//! The page of one plan.

use std::sync::Arc;

use maud::{Markup, html};

use super::chart::Ink;
use super::course::{self, Course};
pub(crate) use super::levers::{amounts, ruler, tint};
use super::{Section, Tone, background, figures, triggers};
use crate::model::array::Array;
use crate::model::plan::Plan;
use crate::results::words::number;
use crate::results::{Report, Status};
use crate::simulate::capacity::{self, Capacity};
use crate::simulate::curves::{self, Curve};

/// What a result's curves need, which takes runs of the model.
#[derive(Default)]
struct Followed {
    capacities: Vec<(Capacity, Arc<Array>)>,
    plan: Vec<Curve>,
    baseline: Vec<Curve>,
}

impl Followed {
    fn of(report: &Report) -> Self {
        let (model, Some(plan)) = (&*report.model, &report.plan) else { return Self::default() };
        let capacities = capacity::pressed(model, plan);
        let tightest: Vec<_> =
            capacities.iter().map(|(own, peaks)| (own, capacity::tightest(peaks))).collect();
        let follow = |plan: &Plan| curves::of(model, plan, &tightest).unwrap_or_default();
        let (plan, baseline) = rayon::join(
            || follow(plan),
            || report.baseline.as_ref().map(|_| follow(&Plan::baseline(model))).unwrap_or_default(),
        );
        Self { capacities, plan, baseline }
    }
}

pub(super) fn badge(report: &Report) -> (Tone, &'static str) {
    match report.status() {
        Status::Optimal => (Tone::Good, "Proved optimal"),
        Status::Feasible if report.held_out.iter().any(|own| !own.assessment.violations.is_empty()) => {
            (Tone::Bad, "Breaks a limit on a second check")
        }
        Status::Feasible if report.search.is_none() => (Tone::Plain, "Obeys every rule"),
        Status::Feasible => (Tone::Plain, "Obeys every rule, not proved optimal"),
        Status::Violated => (Tone::Bad, "Breaks a rule"),
        Status::Infeasible => (Tone::Bad, "No plan exists"),
        Status::Unknown => (Tone::Bad, "No plan found"),
    }
}

/// What the plan achieves: its figures, its main curves, and the rest of both.
fn effects(report: &Report) -> [Section; 3] {
    let (model, followed) = (&*report.model, Followed::of(report));
    let courses = [
        Course { name: "This plan", ink: Ink::Colour(0), curves: &followed.plan },
        Course { name: "Baseline", ink: Ink::Baseline, curves: &followed.baseline },
    ];
    let figures = html! { (figures::outcomes(report)) (figures::limits(report)) (figures::by_label(report, &followed.capacities)) };
    [
        ("The epidemic", course::main(model, &courses)),
        ("Outcomes", figures),
        ("In detail", course::details(model, &courses)),
    ]
}

/// For a page that shows the plan itself in another way.
pub(crate) fn without_levers(report: &Report) -> Markup {
    html! {
        (super::answer(report, badge(report)))
        (figures::violations(report))
        (super::sections(&effects(report)[..2]))
        (super::warnings(report))
    }
}

/// The goal's value and what was established, in a line.
pub(crate) fn state(report: &Report) -> Markup {
    let (tone, words) = badge(report);
    // A name says more than "Goal", but a formula is too long.
    let goal = report.model.goal.as_ref().filter(|own| own.text.len() <= 24);
    html! {
        span class=(format!("state {}", tone.class())) {
            @if let Some(value) = report.value() { span { (goal.map_or("Goal", |own| &own.text)) ": " (number(value)) } }
            span.badge { (words) }
        }
    }
}

pub(in crate::results) fn page(report: &Report) -> Markup {
    let model = &*report.model;
    let efficient = report.fairness.as_ref().map(|own| ("Efficient plan", &own.plan));
    let plans: Vec<(&str, &Plan)> =
        report.plan.iter().map(|plan| ("This plan", plan)).chain(efficient).collect();
    let plan = html! { @if report.plan.is_some() { (triggers::draw(report, &plans)) } (figures::violations(report)) };
    let [epidemic, outcomes, details] = effects(report);
    let method =
        report.search.as_ref().map(|search| format!("{} ({})", search.method, search.stopped.name()));
    let sections = [
        ("The plan", plan),
        epidemic,
        outcomes,
        ("Against a calendar", triggers::against_calendar(report)),
        ("Windows", figures::windows(report)),
        details,
        ("The model", background::model(model)),
        ("Assumptions", background::assumptions(model)),
        ("Provenance", background::provenance(&report.provenance, method, report.seconds)),
    ];
    let kind = match report.command() {
        "replan" => "Plan made window by window",
        "solve" => "Plan",
        _ => "Simulation",
    };
    super::page(report, kind, model.title.as_deref(), badge(report), &sections)
}
