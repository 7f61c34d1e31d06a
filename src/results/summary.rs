//! A result as a short summary for a person.

use std::fmt::{self, Display, Formatter};

use super::grid::{self, MAX_ROWS, table};
use super::{HeldOut, Report, Status, fairness};
use crate::error::printable;
use crate::model::Sense;
use crate::model::array::Array;
use crate::model::risk::quantiles;
use crate::simulate::aftermath::{Aftermath, Epidemic};
use crate::simulate::{Assessment, figure};
use crate::solve::control::Stop;

impl Display for Report {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        if let Some(title) = &self.model.title {
            writeln!(f, "{title}")?;
        }
        self.plan.iter().try_for_each(|plan| grid::whole(f, "Plan", &self.model, plan))?;
        super::triggers::rules(f, self)?;
        self.fairness.iter().try_for_each(|own| fairness::plan(f, &self.model, own))?;
        self.outcomes(f)?;
        self.limits(f)?;
        writeln!(f)?;
        self.verdict(f)?;
        self.fairness.iter().try_for_each(|own| fairness::summary(f, own))?;
        self.evidence(f)?;
        self.end_state(f)?;
        if let Some(error) = self.step_error {
            writeln!(f, "Halving the substep changes the results by at most {error:.1e} of their size.")?;
        }
        if let Some(error) = self.ode_error {
            writeln!(f, "Against a run with error control, they are off by at most {error:.1e}.")?;
        }
        self.rival.iter().try_for_each(|own| super::triggers::comparison(f, own))?;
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
        let (headings, columns): (Vec<&str>, Vec<&Assessment>) =
            [("This plan", &self.assessment)].into_iter().chain(self.beside()).unzip();
        let interval = self.model.draws.as_ref().map(|_| "This plan's central 90%");
        let mut rows =
            vec![["Outcome"].into_iter().chain(headings).chain(interval).map(str::to_owned).collect()];
        for (at, outcome) in self.model.outcomes.iter().enumerate() {
            let by = self.model.graph[outcome.node]
                .shape
                .axes()
                .map(|axis| format!(", by {}", self.model.dimensions[axis.dimension].name));
            let heading = outcome.caption() + &by.collect::<String>();
            let figures = columns
                .iter()
                .map(|column| column.outcomes.get(at).map_or_else(|| "-".to_owned(), |array| span_of(array)));
            let interval = match &self.assessment.by_draw[at][..] {
                [values] => Some(quantiles(values, &self.model.draws().weights, &[0.05, 0.95])),
                _ => None,
            };
            let interval = interval.map(|values| span_of(&Array { shape: Default::default(), values }));
            rows.push([heading].into_iter().chain(figures).chain(interval).collect());
        }
        writeln!(f)?;
        table(f, &rows, |column| column == 0)
    }

    fn limits(&self, f: &mut Formatter) -> fmt::Result {
        let rows = self.tightest().map(|(limit, result, tightest, whose)| {
            let (value, bound) = (result.value.values[tightest], result.limit.values[tightest]);
            let state = match limit.sense {
                _ if !result.broken.is_empty() => "BROKEN".to_owned(),
                Sense::AtMost if bound > 0.0 && value >= 0.0 => format!("{:.2}% used", 100.0 * value / bound),
                _ => "holds".to_owned(),
            };
            let name = self.model.element_name(&limit.name, &result.value.shape, tightest);
            vec![
                format!("Limit {name}{whose}"),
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

    /// What the figures rest on.
    fn evidence(&self, f: &mut Formatter) -> fmt::Result {
        let noun = self.model.draw_noun();
        if let Some(draws) = &self.model.draws {
            let proof =
                if self.bound().is_some() { ", and what is proved holds for those draws alone" } else { "" };
            writeln!(
                f,
                "Outcomes are means over {} {noun}{}{proof}.",
                draws.len(),
                if draws.len() == 1 { "" } else { "s" }
            )?;
        }
        if let Some((HeldOut { draws, .. }, value)) =
            self.held_out.as_ref().and_then(|own| Some((own, own.assessment.value?)))
        {
            writeln!(
                f,
                "On the {draws} other {noun}s, which the search did not use, the goal is {}.",
                figure(value)
            )?;
        }
        self.distance()
            .iter()
            .try_for_each(|own| writeln!(f, "Distance from the observations: {}.", figure(*own)))
    }

    fn end_state(&self, f: &mut Formatter) -> fmt::Result {
        let Some(Aftermath { step, compartments, epidemic }) = &self.aftermath else { return Ok(()) };
        let unit = self.model.calendar.unit_name();
        let rounded =
            |array: &Array, scale: f64| span_of(&array.map(|value| (100.0 * scale * value).round() / 100.0));
        let figures: Vec<String> = match epidemic {
            Some(Epidemic { prevalence, growth, reproduction_number }) => {
                let infected = format!("{} infected", figure(prevalence.values.iter().sum()));
                let number = reproduction_number.iter().map(|number| format!("R {}", rounded(number, 1.0)));
                [infected, format!("growth {}% a {unit}", rounded(growth, 100.0))]
                    .into_iter()
                    .chain(number)
                    .collect()
            }
            None => self
                .model
                .compartments()
                .zip(compartments)
                .map(|(name, people)| format!("{name} {}", figure(*people)))
                .collect(),
        };
        writeln!(f, "Left after {unit} {}: {}.", step + 1, figures.join(", "))
    }

    fn violations(&self, f: &mut Formatter) -> fmt::Result {
        let violations = &self.assessment.violations;
        violations
            .iter()
            .take(MAX_ROWS)
            .try_for_each(|violation| writeln!(f, "  {}", printable(&violation.message)))?;
        match violations.len().saturating_sub(MAX_ROWS) {
            0 => Ok(()),
            more => writeln!(f, "  and {more} more; --json lists them all"),
        }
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
            return self.violations(f);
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
            (Status::Violated, _) => {
                writeln!(
                    f,
                    "Violated: each window foresaw no breach, but the plan breaks these rules.{value}"
                )?;
                self.violations(f)?
            }
            _ if search.is_stranded => writeln!(f, "Unknown: the plan stops short of the end.")?,
            _ if self.plan.is_some() => {
                writeln!(
                    f,
                    "Unknown: no plan found obeys every rule, though none was ruled out. This one comes nearest:"
                )?;
                self.violations(f)?
            }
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
