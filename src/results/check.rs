//! What `check` says of a scenario.

use std::fmt::{self, Display, Formatter};
use std::sync::Arc;

use serde_json::{Value, json};

use super::RESULT_FORMAT;
use super::grid::table;
use crate::engine::lanes::{WIDTH, instruction_set};
use crate::error::printable;
use crate::model::Model;
use crate::model::orientation::matrices;
use crate::simulate::figure;
use crate::solve::method::Strategy;

/// A valid scenario's size and structure, and how `solve` would go about it.
///
/// Its `Display` form is the summary that the command line prints.
pub struct Check {
    pub(crate) model: Arc<Model>,
    /// `None` if there is no lever or no goal.
    pub(crate) strategy: Option<Strategy>,
    pub(crate) variants: Vec<String>,
    pub(crate) warnings: Vec<String>,
}

impl Check {
    /// The names of the compartments, and the number of values that they hold.
    fn compartments(&self) -> (Vec<&str>, usize) {
        let sized = self.model.states.iter().filter_map(|state| {
            Some((state.compartment.as_deref()?, self.model.graph[state.initial].shape.size()))
        });
        let (names, sizes): (Vec<_>, Vec<_>) = sized.unzip();
        (names, sizes.iter().sum())
    }

    fn matrices(&self) -> Vec<String> {
        let readings = matrices(&self.model).into_iter().map(|matrix| {
            let (name, group) = (matrix.name, &self.model.dimensions[matrix.dimension].name);
            if matrix.moves_people {
                format!("{name}: people move from the {group} of the row to that of the column")
            } else {
                format!("{name}: row = who has the contacts, column = with whom; `{name} @ x` sums over the columns")
            }
        });
        readings.collect()
    }

    /// Whatever the reader should know before relying on the scenario.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The findings, as `--json` prints them.
    pub fn to_json(&self) -> String {
        let (model, strategy) = (&self.model, self.strategy.as_ref());
        let (compartments, states) = self.compartments();
        let check = json!({
            "format": RESULT_FORMAT,
            "command": "check",
            "title": model.title,
            "steps": model.steps(),
            "dimensions": model.dimensions.iter().map(|d| (d.name.clone(), d.labels.len())).collect::<Value>(),
            "compartments": compartments,
            "states": states,
            "levers": model.outlines().map(|lever| lever.name).collect::<Vec<_>>(),
            "variants": self.variants,
            "matrices": self.matrices(),
            "independent": strategy.and_then(|strategy| strategy.independent.as_ref()),
            "sequences": strategy.and_then(|strategy| strategy.sequences).map(|n| if n < 9e15 { json!(n as u64) } else { json!(n) }),
            "method": strategy.map(Strategy::describe),
            "warnings": self.warnings,
        });
        format!("{check:#}")
    }
}

impl Display for Check {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let model = &self.model;
        writeln!(f, "{}", model.title.as_deref().unwrap_or(&printable(&model.span.source.name)))?;
        let mut rows = Vec::new();
        let mut row = |heading: &str, text: String| {
            rows.extend((!text.is_empty()).then(|| vec![heading.to_owned(), text]))
        };
        let (compartments, states) = self.compartments();
        let from = model.calendar.start.map_or_else(String::new, |start| format!(" from {start}"));
        let stepping = format!("{:?}", model.stepping).to_lowercase();
        let substeps =
            if model.substeps > 1 { format!(" with {} substeps", model.substeps) } else { String::new() };
        row("Time", format!("{} {}s{from}, {stepping}{substeps}", model.steps(), model.calendar.unit_name()));
        row(
            "Dimensions",
            model
                .dimensions
                .iter()
                .map(|d| format!("{} ({})", d.name, d.labels.len()))
                .collect::<Vec<_>>()
                .join(", "),
        );
        row("Model", format!("{} ({states} values), {} flows", compartments.join(", "), model.flows.len()));
        self.matrices().into_iter().for_each(|reading| row("Matrix", reading));
        for lever in model.outlines() {
            let window = lever.window;
            let amount = || match &model.dials[lever.at].sharing {
                Some(sharing) => {
                    format!("a {}part of `{}`", if sharing.integer { "whole " } else { "" }, sharing.text)
                }
                None if model.is_threshold(lever.at) => "a trigger's threshold".to_owned(),
                None => "a number".to_owned(),
            };
            let kind = lever.choose.map_or_else(amount, |levels| {
                format!("one of {} levels", model.dimensions[levels].labels.len())
            });
            let each: String = lever
                .over
                .axes()
                .map(|axis| format!(", for each {}", model.dimensions[axis.dimension].name))
                .collect();
            row(
                "Lever",
                format!("{}: {kind} in steps {} to {}{each}", lever.name, window.first + 1, window.last + 1),
            );
        }
        row(
            "Goal",
            model
                .goal
                .iter()
                .map(|goal| format!("{} {}", if goal.maximize { "maximize" } else { "minimize" }, goal.text))
                .collect(),
        );
        row("Limits", model.limits.iter().map(|limit| limit.name.as_str()).collect::<Vec<_>>().join(", "));
        row("Variants", self.variants.join(", "));
        if let Some(strategy) = &self.strategy {
            let units = strategy
                .independent
                .as_ref()
                .map(|name| format!("{} independent parts, one for each {name}", strategy.units));
            let sequences = strategy.sequences.map_or_else(
                || "too many plans to count".to_owned(),
                |n| format!("{} sequences obey the rules", figure(n)),
            );
            if !strategy.has_dials() {
                row("Structure", format!("{}; {sequences}", units.as_deref().unwrap_or("one whole")));
            } else {
                row("Structure", units.unwrap_or_default());
            }
            row("Method", strategy.describe());
            row(
                "Engine",
                format!(
                    "{} operations a step, on {WIDTH} lanes ({})",
                    strategy.operations,
                    instruction_set()
                ),
            );
        }
        table(f, &rows, |_| true)?;
        self.warnings.iter().try_for_each(|warning| writeln!(f, "warning: {}", printable(warning)))?;
        writeln!(
            f,
            "The scenario is valid{}.",
            if self.strategy.is_some() { "" } else { "; `solve` needs a lever and a goal" }
        )
    }
}
