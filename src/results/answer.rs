//! A plan's result in a few plain sentences.

use indexmap::IndexSet;

use super::page::plan::amounts;
use super::page::scale::period;
use super::triggers::{verdict, what_is_broken};
use super::words::{change, count, digits, listed, number, sentence, share};
use super::{Report, Status};
use crate::model::plan::{Outline, Plan};
use crate::model::{Model, Sense};
use crate::solve::control::Stop;

/// Levers, and blocks or recipients of one, past these many are left to the drawing of the plan.
const MAX_LEVERS: usize = 4;
const MAX_PARTS: usize = 3;

pub(super) fn sentences(report: &Report) -> Vec<String> {
    let model = &*report.model;
    let mut all = vec![headline(report)];
    all.extend(proof(report));
    all.extend(report.rules_in_words().take(MAX_LEVERS));
    if let Some(plan) = report.plan.as_ref().filter(|plan| **plan != Plan::baseline(model)) {
        let planned = model.outlines().filter(|own| own.choose.is_some() || !model.is_threshold(own.at));
        all.extend(planned.take(MAX_LEVERS).map(|lever| {
            format!("{}: {}.", model.caption("levers", lever.name), decisions(model, plan, lever))
        }));
    }
    all.extend(limits(report));
    all.extend(report.fairness.iter().map(|own| {
        let part = own.relative_price().map_or_else(String::new, |own| format!(" ({})", share(own)));
        format!("The price of fairness is {}{part}: the goal without `gini` is {} here, and {} under the efficient plan.", number(own.price()), number(own.fair), number(own.efficient))
    }));
    all.extend(evidence(report));
    all.extend(report.rival.iter().map(|own| verdict(own).join(" ")));
    all
}

/// The draws behind the figures, and what others make of the plan.
fn evidence(report: &Report) -> Option<String> {
    let (model, noun) = (&*report.model, report.model.draw_noun());
    let draws = model.draws.as_ref().filter(|_| report.plan.is_some())?;
    let mut words = format!("Figures are means over {}.", count(draws.len(), noun));
    let values = leading(model).and_then(|at| report.assessment.by_draw.get(at)?.first());
    let error = values.filter(|_| model.is_stochastic()).and_then(|own| draws.standard_error(own));
    words.extend(
        error
            .filter(|own| *own > 0.0)
            .map(|own| format!(" Chance gives the headline figure a standard error of {}.", digits(own, 2))),
    );
    words.extend(report.held_out.as_ref().and_then(|own| {
        let broken: IndexSet<_> = own.assessment.violations.iter().map(what_is_broken).collect();
        Some(format!(
            " On {} that the search did not use, the goal is {}{}.",
            count(own.draws, &format!("more {noun}")),
            number(own.assessment.value?),
            listed(broken).map_or_else(String::new, |names| format!(", and it breaks {names}"))
        ))
    }));
    Some(words)
}

/// The outcome that is the goal. Without a goal, the first that is one number stands in for it.
fn leading(model: &Model) -> Option<usize> {
    let goal = model.goal.as_ref();
    model
        .outcomes
        .iter()
        .position(|own| goal.map_or(model.graph[own.node].shape.is_scalar(), |goal| own.name == goal.text))
}

fn headline(report: &Report) -> String {
    let (model, search) = (&*report.model, report.search.as_ref());
    let subject = match (report.status(), search) {
        (Status::Infeasible, _) => {
            let clash = search.and_then(|own| own.clash.as_ref()).map(|own| sentence(&own.message));
            return format!("It is proved that no plan obeys every rule. {}", clash.unwrap_or_default());
        }
        _ if report.plan.is_none() => return "No plan was found, and none was ruled out.".to_owned(),
        (Status::Unknown, Some(search)) if search.is_stranded => {
            "The plan stops short of the end. As far as it goes, it"
        }
        _ if model.is_given_rule() => "The rule",
        (Status::Unknown, _) => "No plan found obeys every rule, though none was ruled out. The nearest",
        (Status::Optimal, _) => "The best plan",
        _ if report.windows.is_some() => "The plan, made window by window,",
        (_, Some(_)) if model.is_all_rule() => "The best rule found",
        (_, Some(_)) => "The best plan found",
        _ if model.is_all_rule() && report.baseline.is_some() => "This rule",
        _ if model.is_all_rule() => "The rule with the highest thresholds allowed",
        _ if report.baseline.is_some() => "This plan",
        _ if model.decided().is_some() => "The baseline plan",
        _ => "The model",
    };
    let outcome = leading(model);
    let figure =
        |own: &crate::simulate::Assessment| own.value.or_else(|| Some(own.outcomes.get(outcome?)?.values[0]));
    let caption =
        outcome.map(|at| model.outcomes[at].caption()).or(model.goal.as_ref().map(|goal| goal.text.clone()));
    let Some((caption, value)) = caption.zip(figure(&report.assessment)) else {
        return format!("{subject} was run over {}.", period(&model.calendar, 0, model.steps() - 1));
    };
    let against = report.baseline.as_ref().and_then(|baseline| {
        let old = figure(baseline)?;
        let changed =
            change(value, old).filter(|_| value != old).map_or_else(String::new, |own| format!(" ({own})"));
        let broken =
            if baseline.violations.is_empty() { "" } else { ". The baseline breaks a rule or a limit" };
        let what = if model.is_all_rule() { " of the highest thresholds allowed" } else { "" };
        Some(format!(", against {} under the baseline{what}{changed}{broken}", number(old)))
    });
    format!("{subject} gives {} for “{caption}”{}.", number(value), against.unwrap_or_default())
}

fn proof(report: &Report) -> Option<String> {
    let search = report
        .search
        .as_ref()
        .filter(|_| report.status() != Status::Infeasible && !report.model.is_given_rule())?;
    let beyond = if report.model.goal.as_ref().is_some_and(|goal| goal.maximize) { "above" } else { "below" };
    let scope =
        if report.model.draws.is_some() { "in this model and on these draws" } else { "in this model" };
    // Rounding must not make the claim stronger than the proof.
    let outwards = |bound: f64| {
        let (unit, sign) = (
            10f64.powf((bound.abs().log10().floor() - 6.0).min(0.0)),
            report.model.goal.as_ref().map_or(1.0, |own| own.sign()),
        );
        if unit.is_normal() { sign * (sign * bound / unit).floor() * unit } else { bound }
    };
    let bound = search.bound.map(|bound| match report.gap() {
        Some(0.0) => format!("{scope}, no plan that obeys the rules does better"),
        gap => {
            let gap = gap.map_or_else(String::new, |gap| format!(" (a gap of {})", share(gap)));
            format!("{scope}, no plan that obeys the rules gets {beyond} {}{gap}", digits(outwards(bound), 7))
        }
    });
    let proof = match (report.status(), bound) {
        (Status::Optimal, Some(bound)) => format!("It is proved that, {bound}."),
        (_, Some(bound)) => format!("A better plan may exist. It is proved only that, {bound}."),
        _ if report.plan.is_some() => {
            "A better plan may exist: nothing is proved about how far this one is from the best.".to_owned()
        }
        _ => String::new(),
    };
    let stopped = match search.stopped {
        Stop::TimeLimit => " The search ran out of time.",
        Stop::MemoryLimit => " The search ran out of memory.",
        Stop::Interrupted => " The search was stopped early.",
        Stop::Proved | Stop::Finished => "",
    };
    Some(format!("{proof}{stopped}").trim().to_owned()).filter(|own| !own.is_empty())
}

fn decisions(model: &Model, plan: &Plan, lever: Outline) -> String {
    let sequences: Vec<Vec<f64>> =
        (0..lever.over.size()).map(|cell| plan.sequence(lever, cell)[lever.window.iter()].to_vec()).collect();
    let ranked = |mut parts: Vec<(String, f64)>| {
        let total: f64 = parts.iter().map(|own| own.1).sum();
        parts.retain(|own| own.1 > 0.0);
        parts.sort_by(|a, b| b.1.total_cmp(&a.1));
        let rest = (parts.len() > MAX_PARTS).then(|| "the rest less".to_owned());
        listed(
            parts
                .iter()
                .take(MAX_PARTS)
                .map(|(name, part)| format!("{name} {}", share(part / total)))
                .chain(rest),
        )
    };
    let Some(levels) = lever.choose.map(|own| &model.dimensions[own]) else {
        if model.dials[lever.at].sharing.is_some() && !lever.over.is_scalar() {
            let names = (0..lever.over.size())
                .map(|cell| model.labels(lever.over, cell).join(" "))
                .chain(["unspent".to_owned()]);
            return ranked(names.zip(amounts(&model.dials[lever.at], &plan.settings[lever.at])).collect())
                .unwrap_or("none".into());
        }
        let [low, high] = [f64::min, f64::max]
            .map(|pick| digits(sequences.iter().flatten().copied().fold(sequences[0][0], pick), 3));
        return if low == high { format!("{low} throughout") } else { format!("between {low} and {high}") };
    };
    if let [sequence] = &sequences[..]
        && sequence.chunk_by(|a, b| a == b).count() <= MAX_PARTS
    {
        let mut first = lever.window.first;
        let blocks = sequence.chunk_by(|a, b| a == b).map(|block| {
            first += block.len();
            format!(
                "{} ({})",
                levels.title(block[0] as usize),
                period(&model.calendar, first - block.len(), first - 1)
            )
        });
        return blocks.collect::<Vec<_>>().join(", then ");
    }
    let mut uses: Vec<(String, f64)> =
        (0..levels.labels.len()).map(|level| (levels.title(level).to_owned(), 0.0)).collect();
    sequences.iter().flatten().for_each(|level| uses[*level as usize].1 += 1.0);
    format!("by share of the time, {}", ranked(uses).unwrap_or_default())
}

fn limits(report: &Report) -> Option<String> {
    if let Some(first) = report.assessment.violations.first() {
        let more = report.assessment.violations.len() - 1;
        let more = if more > 0 { format!(", and {} more", number(more as f64)) } else { String::new() };
        return Some(format!("It breaks a rule or a limit: {}{more}.", first.message));
    }
    let own = report.tightest().filter(|(.., whose)| whose.is_empty()).take(MAX_PARTS);
    let figures = own.map(|(limit, result, at, _)| {
        let [value, bound] = [&result.value, &result.limit].map(|side| number(side.values[at]));
        let name = report.model.element_name(&limit.name, &result.value.shape, at);
        if limit.sense == Sense::AtMost {
            format!("{name} is at {value} of {bound}")
        } else {
            format!("{name} is {value} ({} {bound})", limit.sense.words())
        }
    });
    let subject = match report.held_out.as_ref().is_some_and(|own| !own.assessment.violations.is_empty()) {
        true => format!("On the {}s searched, it", report.model.draw_noun()),
        false => "It".to_owned(),
    };
    listed(figures).map(|figures| format!("{subject} keeps every limit: {figures}."))
}
