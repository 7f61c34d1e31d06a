//! The result of a sweep.

mod summary;
mod tables;

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::publish::{Publish, published};
use super::table::Table;
use super::{Provenance, RESULT_FORMAT, Report};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::sweep::Grid;
use crate::sweep::influence::{self, Influence, plan_change};
use crate::sweep::point::Point;

/// The result of [`Scenario::sweep`](crate::Scenario::sweep).
///
/// Its `Display` form is the summary that the command line prints.
pub struct Sweep {
    pub(crate) grid: Grid,
    /// What was run at each point.
    pub(crate) command: &'static str,
    pub(crate) points: Vec<Point>,
    pub(crate) kept: Vec<Option<Kept>>,
    pub(crate) measures: Measures,
    pub(crate) curve: Curve,
    pub(crate) influences: Vec<Influence>,
    /// How many points came from an earlier run.
    pub(crate) resumed: usize,
    pub(crate) warnings: Vec<String>,
    pub(crate) provenance: Provenance,
    pub(crate) seconds: f64,
}

/// What the first point's plan gives at another point.
#[derive(Serialize)]
pub(crate) struct Kept {
    pub value: Option<f64>,
    pub holds: bool,
}

/// The figures that the points have.
#[derive(Default)]
pub(crate) struct Measures {
    /// That of the first point.
    pub model: Option<Arc<Model>>,
    goals: IndexSet<String>,
    /// What the runs cover, in words.
    periods: IndexSet<String>,
    /// The outcomes that are one number, with their captions.
    pub(super) outcomes: IndexMap<String, String>,
}

pub(crate) enum Across {
    Axis(usize),
    Outcome(String),
}

pub(crate) struct Curve {
    pub across: Across,
    /// An outcome, or `None` for the goal.
    pub up: Option<String>,
}

impl Measures {
    pub fn of(model: &Model) -> Self {
        let single = model.outcomes.iter().filter(|own| model.graph[own.node].shape.is_scalar());
        Self {
            model: None,
            goals: model.goal.iter().map(|goal| goal.text.clone()).collect(),
            periods: [super::page::scale::period(&model.calendar, 0, model.steps() - 1)].into(),
            outcomes: single.map(|own| (own.name.clone(), own.caption())).collect(),
        }
    }

    pub fn extend(&mut self, other: Self) {
        self.model = self.model.take().or(other.model);
        self.goals.extend(other.goals);
        self.periods.extend(other.periods);
        self.outcomes.extend(other.outcomes);
    }

    /// The curve that was asked for; or else the goal against the main axis.
    pub fn curve(&self, grid: &Grid, asked: Option<&(String, String)>) -> Result<Curve> {
        let Some((across, up)) = asked.map(|(across, up)| (across.trim(), up.trim())) else {
            let across = Across::Axis(grid.main_axis());
            // The values of different goals cannot be compared, but one outcome can.
            let named = self.goals.iter().find(|goal| self.outcomes.contains_key(*goal));
            let up = named.or(self.outcomes.keys().next().filter(|_| self.goals.len() != 1));
            return Ok(Curve { across, up: up.cloned() });
        };
        let outcome = |name: &str, what: &str| {
            self.outcomes.contains_key(name).then(|| name.to_owned()).ok_or_else(|| {
                Error::input(format!("--curve: `{name}` is not {what}an outcome that is one number"))
                    .suggest(name, self.outcomes.keys())
            })
        };
        let across = match grid.axes.iter().position(|axis| axis.heading == across) {
            Some(axis) => Across::Axis(axis),
            None => Across::Outcome(outcome(across, "varied, and is not ")?),
        };
        Ok(Curve { across, up: Some(outcome(up, "")?) })
    }

    pub(super) fn title(&self) -> Option<&str> {
        self.model.as_ref()?.title.as_deref()
    }

    /// The name of an outcome, or for `None` of the goal.
    pub(super) fn caption<'a>(&'a self, outcome: Option<&'a str>) -> &'a str {
        match outcome.or(self.goals.first().filter(|_| self.goals.len() == 1).map(String::as_str)) {
            Some(name) => self.outcomes.get(name).map_or(name, String::as_str),
            None => "the goal",
        }
    }

    /// Whether the goal needs a column beside the outcomes.
    pub(super) fn has_own_goal(&self) -> bool {
        self.goals.iter().any(|goal| !self.outcomes.contains_key(goal))
    }
}

impl Report {
    pub(crate) fn as_point(&self) -> Result<Point> {
        let (model, mut json) = (&*self.model, self.json());
        let arrays = model.outcomes.iter().filter(|own| !model.graph[own.node].shape.is_scalar());
        let names =
            |node| model.graph[node].shape.axes().map(|axis| model.dimensions[axis.dimension].name.as_str());
        json["over"] = arrays.map(|own| (own.name.as_str(), names(own.node).collect::<Value>())).collect();
        json["goal"] = json!(model.goal.as_ref().map(|goal| &goal.text));
        Point::deserialize(json)
            .map_err(|error| Error::other(format!("cannot keep a point's result: {error}")))
    }
}

impl Sweep {
    /// The goal's value at each point, where a plan was found.
    pub fn values(&self) -> Vec<Option<f64>> {
        self.points.iter().map(|point| point.figure(None)).collect()
    }

    /// Whether any point has a plan.
    pub(crate) fn has_answer(&self) -> bool {
        self.points.iter().any(Point::is_answer)
    }

    /// With the influence of each axis, and the points' warnings.
    pub(crate) fn appraised(mut self) -> Self {
        const MAX_WARNINGS: usize = 12;
        self.influences = influence::ranked(&self.grid, &self.points, self.curve.up.as_deref());
        let unfinished = self.points.iter().filter(|point| !point.is_finished()).count();
        if unfinished > 0 {
            self.warnings.push(format!("the sweep was interrupted with {unfinished} points unfinished; with --out, --resume goes on from here"));
        }
        let cut_short = self.points.iter().filter(|point| point.is_cut_short()).count();
        if cut_short > 0 {
            let points = super::words::count(cut_short, "point");
            self.warnings.push(format!(
                "at {points} the search ran out of time or memory, so differences may come from that alone"
            ));
        }
        if let [Some(first), Some(second)] = [0, 1].map(|at| self.measures.periods.get_index(at)) {
            self.warnings.push(format!("the points cover different periods, such as {first} and {second}, so their totals are not like for like"));
        }
        self.warnings.extend(self.influences.iter().filter(|own| own.is_idle).map(|own| {
            format!("`{}` makes no difference to any result or plan", self.grid.axes[own.axis].heading)
        }));
        // Warnings that differ only in their figures or places are told once.
        let mut kinds = IndexMap::<&str, (usize, &str, IndexSet<usize>)>::new();
        for (at, point) in self.points.iter().enumerate() {
            let failure = point.message.iter().filter(|_| point.status == Point::FAILED);
            for warning in failure.chain(&point.warnings) {
                let kind = warning.split(|c: char| c.is_ascii_digit() || c == '(').next().unwrap_or(warning);
                kinds
                    .entry(kind.trim_end_matches(" in ").trim())
                    .or_insert((at, warning, IndexSet::new()))
                    .2
                    .insert(at);
            }
        }
        let told = kinds.values().take(MAX_WARNINGS).map(|(first, warning, all)| match all.len() {
            _ if self.points.iter().all(|point| point.warnings.iter().any(|own| own == warning)) => {
                warning.to_string()
            }
            1 => format!("at {}: {warning}", self.grid.name(*first)),
            count => format!("at {count} points, such as {}: {warning}", self.grid.name(*first)),
        });
        let more = Some(kinds.len().saturating_sub(MAX_WARNINGS)).filter(|more| *more > 0);
        let told: Vec<String> = told
            .chain(
                more.map(|more| format!("the points have {more} more kinds of warning, which --json lists")),
            )
            .collect();
        self.warnings.extend(told);
        self
    }

    /// The share of a point's decisions that differ from those of the first point that has a plan.
    pub(super) fn plan_change(&self, at: usize) -> Option<f64> {
        plan_change(self.points.iter().find(|point| point.is_answer())?, &self.points[at])
    }

    pub(super) fn up(&self) -> Option<&str> {
        self.curve.up.as_deref()
    }
}

published!(Sweep);

impl Publish for Sweep {
    fn json(&self) -> Value {
        let (grid, axes) = (&self.grid, &self.grid.axes);
        let points = self.points.iter().enumerate().map(|(at, point)| {
            let settings: Value =
                grid.settings(at).map(|(axis, value)| (axis.heading.as_str(), axis.json(value))).collect();
            let mut fields = serde_json::Map::from_iter([("settings".to_owned(), settings)]);
            fields.extend(json!(point).as_object_mut().map(std::mem::take).unwrap_or_default());
            fields.shift_remove("over");
            fields.insert("plan_change".into(), json!(self.plan_change(at)));
            fields.extend(self.kept[at].as_ref().map(|kept| ("first_plan".to_owned(), json!(kept))));
            Value::from(fields)
        });
        let influence = self.influences.iter().map(|own| {
            let [low, high] = own.range.map_or([None; 2], |range| range.map(Some));
            json!({ "name": axes[own.axis].heading, "low": low, "high": high, "swing": own.swing(), "plan_change": own.plan_change })
        });
        let values = |axis: &crate::sweep::axis::Axis| {
            (0..axis.values.len()).map(|at| axis.json(at)).collect::<Value>()
        };
        json!({
            "format": RESULT_FORMAT,
            "command": "sweep",
            "title": self.measures.title(),
            "run": self.command,
            "vary": axes.iter().map(|axis| (axis.heading.as_str(), values(axis))).collect::<Value>(),
            "seconds": self.seconds,
            "resumed": self.resumed,
            "points": points.collect::<Value>(),
            "measure": self.up().unwrap_or("value"),
            "influence": influence.collect::<Value>(),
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
        super::page::sweep::page(self)
    }
}
