//! A comparison in words, and as a short summary for a person.

use std::fmt::{self, Display, Formatter};

use super::{Comparison, Entry};
use crate::error::printable;
use crate::results::Status;
use crate::results::grid::table;
use crate::results::page::scale::moment;
use crate::results::words::{change, count, listed, number, share, signed};
use crate::simulate::figure;

/// Plans past this many get no sentence of their own.
const MAX_TOLD: usize = 5;

pub(super) fn answer(comparison: &Comparison) -> Vec<String> {
    let (entries, measures) = (&comparison.entries, comparison.measures());
    let (first, mut sentences) = (&entries[0], Vec::new());
    // Goals that differ cannot be set against each other, but an outcome can.
    let goal = |own: &Entry| own.report.model.goal.as_ref().map(|goal| goal.text.clone());
    let is_shared = entries.iter().all(|own| goal(own) == goal(first));
    if let Some((name, caption)) = measures.iter().find(|(name, _)| name.is_some() || is_shared) {
        let figures = entries.iter().take(MAX_TOLD + 1).filter_map(|own| Some((own, own.figure(*name)?)));
        for (entry, value) in figures {
            let subject = if sentences.is_empty() {
                format!("the figure for “{caption}”")
            } else {
                "it".to_owned()
            };
            let own = entry.difference(first, *name, 0).filter(|_| !std::ptr::eq(entry, first));
            let relative = own.as_ref().and(first.figure(*name)).and_then(|old| change(value, old));
            let relative = relative.map_or_else(String::new, |own| format!(" ({own})"));
            let paired = own.and_then(|own| own.paired).map_or_else(String::new, |own| {
                let (way, part) =
                    if own.higher > own.lower { ("higher", own.higher) } else { ("lower", own.lower) };
                format!(
                    " It is {way} in {} of the {}s, and the central 90% of the differences is {} to {}.",
                    share(part),
                    entry.report.model.draw_noun(),
                    signed(own.low),
                    signed(own.high)
                )
            });
            sentences.push(format!(
                "Under {}, {subject} is {}{relative}.{paired}",
                entry.name,
                number(value)
            ));
        }
    }
    sentences.extend(entries.iter().take(MAX_TOLD).filter_map(flattery));
    let states = [
        (Status::Optimal, "Proved optimal, each under its own rules"),
        (Status::Violated, "In breach of a rule or a limit"),
        (Status::Infeasible, "Proved to have no plan"),
        (Status::Unknown, "No plan that obeys the rules was found for"),
    ];
    sentences.extend(states.into_iter().filter_map(|(status, words)| {
        listed(entries.iter().filter(|own| own.report.status() == status).map(|own| own.name.clone()))
            .map(|names| format!("{words}: {names}."))
    }));
    let rebounds = entries
        .iter()
        .zip(&comparison.curves)
        .filter_map(|(entry, curves)| Some((entry, entry.rebound(curves)?)));
    sentences.extend(rebounds.take(MAX_TOLD).map(|(entry, own)| {
        let calendar = &entry.report.model.calendar;
        let when = |step| {
            if step < calendar.steps { moment(calendar, step as f64) } else { "the end of the run".into() }
        };
        let [lifted, peaked] = [own.lifted, own.peak_step].map(when);
        format!(
            "After {} is lifted ({lifted}), the number infected rebounds from {} to {} ({peaked}).",
            entry.name,
            number(own.trough),
            number(own.peak)
        )
    }));
    for entry in entries.iter().take(MAX_TOLD) {
        sentences
            .extend(entry.report.rules_in_words().take(1).map(|own| format!("Under {}: {own}", entry.name)));
    }
    sentences
}

/// A plan does best on the luck that it was chosen for.
fn flattery(Entry { name, report }: &Entry) -> Option<String> {
    let others =
        report.held_out.as_ref().filter(|_| report.model.is_stochastic() && !report.model.is_given_rule())?;
    Some(format!(
        "The plan of {name} was tuned on these same runs. On {} its goal is {}, against {} here.",
        count(others.draws, "other run"),
        number(others.assessment.value?),
        number(report.value()?)
    ))
}

impl Display for Comparison {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let entries = &self.entries;
        entries[0].report.model.title.iter().try_for_each(|title| writeln!(f, "{title}"))?;
        let row = |name: &str, cells: &dyn Fn(usize) -> String| {
            [name.to_owned()].into_iter().chain((0..entries.len()).map(cells)).collect()
        };
        let mut rows = vec![row("Outcome", &|at| entries[at].name.clone())];
        for (name, caption) in self.measures() {
            rows.push(row(&caption, &|at| entries[at].figure(name).map_or_else(|| "-".to_owned(), figure)));
        }
        writeln!(f)?;
        table(f, &rows, |column| column == 0)?;
        writeln!(f)?;
        answer(self).iter().try_for_each(|sentence| writeln!(f, "{}", printable(sentence)))?;
        self.warnings.iter().try_for_each(|warning| writeln!(f, "warning: {}", printable(warning)))
    }
}
