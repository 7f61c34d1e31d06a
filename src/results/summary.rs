//! A result as a short summary for a person.

use std::fmt::{self, Display, Formatter};

use super::grid::{self, MAX_ROWS, table};
use super::{Report, Status};
use crate::error::printable;
use crate::model::array::Array;
use crate::model::{Quantity, Sense};
use crate::simulate::{Assessment, figure};
use crate::solve::control::Stop;

impl Display for Report {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        if let Some(title) = &self.model.title {
            writeln!(f, "{title}")?;
        }
        for (lever, sequences) in self.model.levers.iter().zip(self.plan.iter().flat_map(|plan| &plan.levels))
        {
            grid::plan(f, &self.model, lever, sequences)?;
        }
        self.outcomes(f)?;
        self.limits(f)?;
        writeln!(f)?;
        self.verdict(f)?;
        if let Some(error) = self.step_error {
            writeln!(f, "Halving the substep changes the results by at most {error:.1e} of their size.")?;
        }
        self.warnings.iter().try_for_each(|warning| writeln!(f, "warning: {}", printable(warning)))
    }
}

/// One number, or the range of an array.
fn span_of(array: &Array) -> String {
    let (least, most) =
        array.values.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(a, b), x| (a.min(*x), b.max(*x)));
    if least == most { figure(least) } else { format!("{} to {}", figure(least), figure(most)) }
}

impl Report {
    fn outcomes(&self, f: &mut Formatter) -> fmt::Result {
        if self.assessment.outcomes.is_empty() {
            return Ok(());
        }
        let columns: Vec<&Assessment> = [&self.assessment].into_iter().chain(&self.baseline).collect();
        let mut rows = vec![
            ["Outcome", "This plan", "Baseline"][..=columns.len()].iter().map(|s| s.to_string()).collect(),
        ];
        for (at, Quantity { name, title, unit, node }) in self.model.outcomes.iter().enumerate() {
            let by = self.model.graph[*node]
                .shape
                .axes()
                .map(|axis| format!(", by {}", self.model.dimensions[axis.dimension].name));
            let unit = unit.as_ref().map_or_else(String::new, |unit| format!(" ({unit})"));
            let heading = format!("{}{unit}{}", title.as_ref().unwrap_or(name), by.collect::<String>());
            let figures = columns
                .iter()
                .map(|column| column.outcomes.get(at).map_or_else(|| "-".to_owned(), |array| span_of(array)));
            rows.push([heading].into_iter().chain(figures).collect());
        }
        writeln!(f)?;
        table(f, &rows, |column| column == 0)
    }

    fn limits(&self, f: &mut Formatter) -> fmt::Result {
        let rows = self.model.limits.iter().zip(&self.assessment.limits).map(|(limit, result)| {
            let slack = |at: &usize| {
                let room = (result.limit.values[*at] - result.value.values[*at])
                    / result.limit.values[*at].abs().max(1e-300);
                limit.sense.signs().iter().map(|sign| sign * room).fold(f64::INFINITY, f64::min)
            };
            let tightest =
                (0..result.value.values.len()).min_by(|a, b| slack(a).total_cmp(&slack(b))).unwrap_or(0);
            let (value, bound) = (result.value.values[tightest], result.limit.values[tightest]);
            let state = match limit.sense {
                _ if !result.broken.is_empty() => "BROKEN".to_owned(),
                Sense::AtMost if bound > 0.0 && value >= 0.0 => format!("{:.2}% used", 100.0 * value / bound),
                _ => "holds".to_owned(),
            };
            let name = self.model.element_name(&limit.name, &result.value.shape, tightest);
            vec![
                format!("Limit {name}"),
                format!("{} ({} {})", figure(value), limit.sense.words(), figure(bound)),
                state,
            ]
        });
        let rows: Vec<_> = rows.collect();
        if !rows.is_empty() {
            writeln!(f)?;
        }
        table(f, &rows, |_| true)
    }

    fn verdict(&self, f: &mut Formatter) -> fmt::Result {
        let goal = self.model.goal.as_ref();
        let value = goal
            .zip(self.value())
            .map_or_else(String::new, |(goal, value)| format!(" {} = {}.", goal.text, figure(value)));
        let Some(search) = &self.search else {
            let violations = &self.assessment.violations;
            let plan = if self.baseline.is_some() { "plan" } else { "baseline plan" };
            if violations.is_empty() {
                return writeln!(f, "Feasible: the {plan} obeys every rule.{value}");
            }
            writeln!(f, "Violated: the {plan} breaks these rules.{value}")?;
            violations
                .iter()
                .take(MAX_ROWS)
                .try_for_each(|violation| writeln!(f, "  {}", printable(&violation.message)))?;
            return match violations.len().saturating_sub(MAX_ROWS) {
                0 => Ok(()),
                more => writeln!(f, "  and {more} more; --json lists them all"),
            };
        };
        let beyond = if goal.is_some_and(|goal| goal.maximize) { "above" } else { "below" };
        let proof = match (search.bound, self.gap()) {
            (_, Some(0.0)) => "No plan that obeys the rules does better.".to_owned(),
            (Some(bound), Some(gap)) if gap < 1e-4 => {
                format!("No plan can get {beyond} {} (gap {gap:.1e}).", figure(bound))
            }
            (Some(bound), Some(gap)) => {
                format!("No plan can get {beyond} {} (gap {:.2}%).", figure(bound), 100.0 * gap)
            }
            (Some(bound), None) => format!("No plan can get {beyond} {}.", figure(bound)),
            (None, _) => "No bound was proved.".to_owned(),
        };
        match (self.status(), &search.clash) {
            (Status::Optimal, _) => writeln!(f, "Proved optimal:{value} {proof}")?,
            (Status::Feasible, _) => writeln!(f, "Feasible, but not proved optimal:{value} {proof}")?,
            (_, Some(clash)) => writeln!(f, "Infeasible: {}.", printable(&clash.message))?,
            _ => writeln!(f, "Unknown: no plan was found, and none was ruled out.")?,
        }
        let stopped = match search.stopped {
            Stop::Proved => "",
            Stop::TimeLimit => " Stopped at the time limit; --time-limit raises it.",
            Stop::MemoryLimit => " Stopped at the memory limit; --memory-limit raises it.",
            Stop::Interrupted => " Interrupted.",
            Stop::Finished => " The search has nothing more to try.",
        };
        writeln!(f, "Method: {}, in {:.3} s.{stopped}", search.method, self.seconds)
    }
}
