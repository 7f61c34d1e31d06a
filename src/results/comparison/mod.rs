//! Plans side by side, with their differences taken draw by draw.

mod changes;
mod summary;
mod tables;

use std::sync::Arc;

use indexmap::IndexMap;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::json::labelled;
use super::publish::{Publish, published};
use super::table::Table;
use super::{Provenance, RESULT_FORMAT, Report, page};
use crate::model::array::Array;
use crate::model::plan::Plan;
use crate::model::risk::{Risk, quantiles};
use crate::simulate::capacity;
use crate::simulate::curves::{self, Curve, Topic};

/// A smaller rise in prevalence is no rebound.
const LEAST_REBOUND: f64 = 1.01;

/// The result of [`Scenario::compare`](crate::Scenario::compare).
///
/// Its `Display` form is the summary that the command line prints.
pub struct Comparison {
    /// Differences are from the first.
    pub(super) entries: Vec<Entry>,
    pub(super) curves: Vec<Vec<Curve>>,
    warnings: Vec<String>,
    pub(super) provenance: Provenance,
    pub(crate) seconds: f64,
}

#[derive(Clone)]
pub(crate) struct Entry {
    pub name: String,
    pub report: Arc<Report>,
}

pub(super) struct Difference {
    pub mean: f64,
    /// `None` without draws, and for a figure of all the draws together.
    pub paired: Option<Paired>,
}

#[derive(Clone, Copy)]
pub(super) struct Paired {
    /// The ends of the central 90%.
    pub low: f64,
    pub high: f64,
    /// The weight of the draws in which the difference is below zero, and of those in which it is above.
    pub lower: f64,
    pub higher: f64,
}

/// A rise in prevalence once a plan is back at the baseline for good.
struct Rebound {
    lifted: usize,
    trough: f64,
    peak_step: usize,
    peak: f64,
}

impl Entry {
    fn outcome(&self, name: &str) -> Option<(usize, &Array)> {
        let at = self.report.model.outcomes.iter().position(|own| own.name == name)?;
        Some((at, self.report.assessment.outcomes.get(at)?))
    }

    /// An outcome that is one number; or, for `None`, the goal.
    pub(super) fn figure(&self, outcome: Option<&str>) -> Option<f64> {
        let Some(name) = outcome else { return self.report.value() };
        self.outcome(name).filter(|(_, array)| array.shape.is_scalar()).map(|(_, array)| array.values[0])
    }

    /// This plan's figure less that of `first`. `None` unless both have the same figure, with the same labels.
    pub(super) fn difference(
        &self,
        first: &Self,
        outcome: Option<&str>,
        element: usize,
    ) -> Option<Difference> {
        let models = [self, first].map(|own| &*own.report.model);
        let Some(name) = outcome else {
            let [own, other] = models.map(|model| model.goal.as_ref().map(|goal| &goal.text));
            return (own == other)
                .then_some(Difference { mean: self.report.value()? - first.report.value()?, paired: None });
        };
        let ((at, own), (other_at, other)) = (self.outcome(name)?, first.outcome(name)?);
        if self.redefines(first, name)
            || own.values.len() != other.values.len()
            || models[0].labels(&own.shape, element) != models[1].labels(&other.shape, element)
        {
            return None;
        }
        let draws = models[0]
            .draws
            .as_ref()
            .filter(|own| models[1].draws.as_ref().is_some_and(|other| other.weights == own.weights));
        let values = self.report.assessment.by_draw[at]
            .get(element)
            .zip(first.report.assessment.by_draw[other_at].get(element));
        let paired = draws.zip(values).map(|(draws, (own, other))| {
            let differences: Vec<f64> = own.iter().zip(other).map(|(own, other)| own - other).collect();
            let ends = quantiles(&differences, &draws.weights, &[0.05, 0.95]);
            let [lower, higher] = [-1.0, 1.0].map(|sign| {
                let is_so: Vec<f64> = differences.iter().map(|own| f64::from(sign * own > 0.0)).collect();
                Risk::Probability.of(&is_so, &draws.weights)
            });
            Paired { low: ends[0], high: ends[1], lower, higher }
        });
        Some(Difference { mean: own.values[element] - other.values[element], paired })
    }

    fn rebound(&self, curves: &[Curve]) -> Option<Rebound> {
        let (model, plan) = (&*self.report.model, self.report.plan.as_ref()?);
        let (baseline, prevalence) =
            (Plan::baseline(model), &curves.iter().find(|own| own.topic == Topic::Prevalence)?.mean);
        let cells = model.outlines().flat_map(|lever| (0..lever.over.size()).map(move |cell| (lever, cell)));
        let last = cells.filter_map(|(lever, cell)| {
            plan.sequence(lever, cell)
                .iter()
                .zip(baseline.sequence(lever, cell))
                .rposition(|(own, usual)| *own != usual)
        });
        let (lifted, mut trough) = (last.max()? + 1, f64::INFINITY);
        let rises = prevalence.iter().enumerate().skip(lifted).map(|(peak_step, peak)| {
            trough = trough.min(*peak);
            Rebound { lifted, trough, peak_step, peak: *peak }
        });
        // A mean of runs wavers by a part of a person.
        let least = if model.is_stochastic() { 1.0 } else { 0.0 };
        rises
            .filter(|own| own.peak > LEAST_REBOUND * own.trough + least)
            .max_by(|a, b| (a.peak - a.trough).total_cmp(&(b.peak - b.trough)))
    }
}

impl Comparison {
    /// There is at least one entry.
    pub(crate) fn new(entries: Vec<Entry>, mut provenance: Provenance) -> Self {
        // Every plan shows the same part of a capacity: that which any of them presses hardest.
        let mut tightest = IndexMap::<String, (f64, usize)>::new();
        for report in entries.iter().map(|own| &own.report) {
            for (capacity, peaks) in
                report.plan.iter().flat_map(|plan| capacity::pressed(&report.model, plan))
            {
                let (at, known) =
                    (capacity::tightest(&peaks), tightest.entry(capacity.title).or_insert((f64::MIN, 0)));
                *known = if peaks.values[at] > known.0 { (peaks.values[at], at) } else { *known };
            }
            provenance.inputs.extend(report.provenance.inputs.clone());
        }
        let follow = |Entry { report, .. }: &Entry| {
            let capacities = capacity::find(&report.model);
            let shown: Vec<_> =
                capacities.iter().filter_map(|own| Some((own, tightest.get(&own.title)?.1))).collect();
            curves::of(&report.model, report.plan.as_ref()?, &shown).ok()
        };
        let curves = entries.par_iter().map(|entry| follow(entry).unwrap_or_default()).collect();
        let mut whose = IndexMap::<&String, Vec<&str>>::new();
        for entry in &entries {
            entry
                .report
                .warnings
                .iter()
                .for_each(|warning| whose.entry(warning).or_default().push(&entry.name));
        }
        let named = |(warning, names): (&String, Vec<&str>)| match names.len() >= entries.len() {
            true => warning.clone(),
            false => format!("under {}: {warning}", names.join(", ")),
        };
        let cautions = entries[1..].iter().flat_map(|own| own.cautions(&entries[0]));
        Self {
            warnings: cautions.chain(whose.into_iter().map(named)).collect(),
            curves,
            entries,
            provenance,
            seconds: 0.0,
        }
    }

    /// The goal's value under each plan, where there is one.
    pub fn values(&self) -> Vec<Option<f64>> {
        self.entries.iter().map(|own| own.report.value()).collect()
    }

    /// The figures that are one number, with their captions. The first plan's goal leads; it is `None` if it is no outcome.
    pub(super) fn measures(&self) -> IndexMap<Option<&str>, String> {
        let models = || self.entries.iter().map(|own| &*own.report.model);
        let single = models()
            .flat_map(|model| model.outcomes.iter().filter(|own| model.graph[own.node].shape.is_scalar()));
        let mut all: IndexMap<_, _> = single.map(|own| (Some(own.name.as_str()), own.caption())).collect();
        if let Some(goal) = models().next().and_then(|model| model.goal.as_ref()) {
            let is_shared =
                models().all(|model| model.goal.as_ref().is_some_and(|own| own.text == goal.text));
            match all.get_index_of(&Some(goal.text.as_str())) {
                Some(at) => all.move_index(at, 0),
                None => {
                    _ = all.shift_insert(
                        0,
                        None,
                        if is_shared { goal.text.clone() } else { "Each plan's own goal".to_owned() },
                    )
                }
            }
        }
        all
    }

    fn differences(&self, entry: &Entry) -> Value {
        let (first, model) = (&self.entries[0], &*entry.report.model);
        let outcomes =
            model.outcomes.iter().zip(&entry.report.assessment.outcomes).filter_map(|(outcome, array)| {
                let all: Vec<Difference> = (0..array.values.len())
                    .map(|at| entry.difference(first, Some(&outcome.name), at))
                    .collect::<Option<_>>()?;
                let field = |read: fn(&Difference) -> Option<f64>| {
                    let values = all.iter().map(read).collect::<Option<_>>()?;
                    Some(labelled(model, &Array { shape: array.shape.clone(), values }))
                };
                let fields = [
                    ("mean", field(|own| Some(own.mean))),
                    ("q0.05", field(|own| Some(own.paired?.low))),
                    ("q0.95", field(|own| Some(own.paired?.high))),
                    ("lower", field(|own| Some(own.paired?.lower))),
                ];
                Some((
                    outcome.name.clone(),
                    fields.into_iter().filter_map(|(name, own)| Some((name, own?))).collect::<Value>(),
                ))
            });
        let value = entry.difference(first, None, 0).map(|own| own.mean);
        json!({ "name": entry.name, "against": first.name, "changes": entry.changes(first), "value": value, "outcomes": outcomes.collect::<serde_json::Map<_, _>>() })
    }
}

published!(Comparison);

impl Publish for Comparison {
    fn json(&self) -> Value {
        let plans = self.entries.iter().zip(&self.curves).map(|(entry, curves)| {
            let mut fields = serde_json::Map::from_iter([("name".to_owned(), json!(entry.name))]);
            fields.extend(entry.report.json().as_object_mut().map(std::mem::take).unwrap_or_default());
            fields.retain(|key, _| !["format", "title", "baseline", "provenance"].contains(&key.as_str()));
            let rebound = entry.rebound(curves).map(|own| json!({ "lifted": own.lifted + 1, "trough": own.trough, "peak_step": own.peak_step + 1, "peak": own.peak }));
            fields.insert("rebound".into(), json!(rebound));
            fields
        });
        let model = &self.entries[0].report.model;
        json!({
            "format": RESULT_FORMAT,
            "command": "compare",
            "title": model.title,
            "draws": model.draws.as_ref().map(|draws| draws.len()),
            "seconds": self.seconds,
            "plans": plans.collect::<Value>(),
            "differences": self.entries[1..].iter().map(|entry| self.differences(entry)).collect::<Value>(),
            "warnings": self.warnings,
            "provenance": self.provenance,
        })
    }

    fn answer(&self) -> Vec<String> {
        summary::answer(self)
    }

    fn notes(&self) -> &[String] {
        &self.warnings
    }

    fn tables(&self) -> Vec<Table<'_>> {
        tables::all(self)
    }

    fn page(&self) -> maud::Markup {
        page::comparison::page(self)
    }
}
