//! The `[levers]` section.

use std::sync::Arc;

use super::Compiler;
use super::names::{self, Declaration, Kind};
use super::terms::{Site, whole_number};
use crate::error::Result;
use crate::model::array::{Axis, Shape};
use crate::model::calendar::{End, Steps};
use crate::model::graph::check_size;
use crate::model::lever::{Level, LevelRules, Lever, Rules};
use crate::scenario::document::{Item, Value};
use crate::scenario::expression::{Expression, Term, is_name, parse};

/// Those of every kind of lever.
pub(super) const LEVER_KEYS: [&str; 8] =
    ["over", "title", "unit", "window", "outside", "baseline", "every", "change_at"];
const KEYS: [&str; 8] =
    ["choose", "trigger", "before", "min_dwell", "max_changes", "max_total", "max_run", "min_gap"];
const MAX_LEVELS: usize = 1000;

type RuleSlot = fn(&mut LevelRules) -> &mut Option<usize>;

impl Compiler<'_> {
    /// The dimension that a lever chooses from, and the shape of its decisions.
    pub(super) fn lever_dimensions(&self, item: &Item) -> Result<(usize, Shape)> {
        item.allow(&[&KEYS[..], &LEVER_KEYS].concat())?;
        let written = item.require(
            "choose",
            "choose = \"level\"` for levels, `between = [0, 1]` for a dial or `share = \"tests\"",
        )?;
        let (choose, over) = (self.dimension(written)?, self.over(item)?);
        if over.has(Axis::rows(choose)) {
            return Err(written.span.error("a lever cannot be over the dimension that it chooses from"));
        }
        if self.dimensions[choose].labels.len() > MAX_LEVELS {
            return Err(written.span.error(format!("a lever can have at most {MAX_LEVELS} levels")));
        }
        Ok((choose, over))
    }

    pub(super) fn levers(&mut self) -> Result<Vec<Lever>> {
        names::section(self.document, Kind::Lever)?.into_iter().map(|lever| self.lever(lever)).collect()
    }

    fn lever(&mut self, Declaration { name, item, .. }: Declaration) -> Result<Lever> {
        let (choose, over) = self.lever_dimensions(item)?;
        let levels = self.dimensions[choose].labels.len();
        check_size(over.size().saturating_mul(self.calendar()?.steps.max(levels)))
            .map_err(|error| error.at(&item.key))?;
        let window = self.window(item)?;
        let may_change = self.change_steps(item, window)?;
        let [before, baseline] =
            ["before", "baseline"].map(|key| self.levels(item.present(key), choose, &over));
        let (before, baseline) = (before?, baseline?);
        let undecided: Vec<usize> = (0..may_change.len()).filter(|step| !window.contains(*step)).collect();
        let outside = item
            .present("outside")
            .map(|outside| self.outside(outside, choose, &over, &undecided))
            .transpose()?;
        let max_changes = self.counts(item.present("max_changes"), &over)?;
        let cell = |at: usize| {
            let baseline = baseline[at].unwrap_or(0);
            Rules {
                window,
                may_change: Arc::clone(&may_change),
                before: before[at],
                outside: match &outside {
                    Some(steps) => steps.iter().map(|levels| levels[at]).collect(),
                    None => undecided
                        .iter()
                        .map(|step| before[at].filter(|_| *step < window.first).unwrap_or(baseline))
                        .collect(),
                },
                past: Vec::new(),
                baseline,
                max_changes: max_changes[at],
                levels: vec![LevelRules::default(); levels],
            }
        };
        let mut cells: Vec<Rules> = (0..over.size()).map(cell).collect();

        let per_level: [(&str, RuleSlot); 4] = [
            ("min_dwell", |rules| &mut rules.min_dwell),
            ("max_total", |rules| &mut rules.max_total),
            ("max_run", |rules| &mut rules.max_run),
            ("min_gap", |rules| &mut rules.min_gap),
        ];
        for (key, slot) in per_level {
            let Some(rule) = item.present(key) else { continue };
            for (level, figure) in self.by_level(rule, choose)? {
                for (cell, count) in cells.iter_mut().zip(self.counts(Some(figure), &over)?) {
                    *slot(&mut cell.levels[level]) = count;
                }
            }
        }
        // Only a fit reads these, and `outside` need not name a level inside the window.
        let steps: Vec<usize> = (0..may_change.len()).collect();
        let observed = item
            .present("outside")
            .filter(|_| self.document.get("observations").is_some())
            .and_then(|outside| self.outside(outside, choose, &over, &steps).ok())
            .map(|steps| {
                (0..over.size()).map(|at| steps.iter().map(|levels| levels[at]).collect()).collect()
            });
        Ok(Lever {
            name: name.to_owned(),
            title: item.optional_text("title")?,
            choose,
            over,
            cells,
            observed,
        })
    }

    pub(super) fn window(&mut self, lever: &Item) -> Result<Steps> {
        let Some(window) = lever.present("window") else { return Ok(self.calendar()?.all()) };
        let [first, last] = window.one_or_more() else {
            return Err(window
                .span
                .error("a window is its first and last step or date")
                .hint("write `window = [1, 8]`"));
        };
        let steps = Steps { first: self.step(first, End::First)?, last: self.step(last, End::Last)? };
        if steps.first > steps.last {
            Err(window.span.error("the window ends before it starts"))
        } else {
            Ok(steps)
        }
    }

    /// The first step of the window is always a decision.
    pub(super) fn change_steps(&mut self, lever: &Item, window: Steps) -> Result<Arc<[bool]>> {
        let steps = self.calendar()?.steps;
        match (lever.present("every"), lever.present("change_at")) {
            (Some(every), Some(_)) => Err(every.key.error("give `every` or `change_at`, not both")),
            (None, Some(listed)) => {
                let mut allowed: Vec<bool> = (0..steps).map(|step| step == window.first).collect();
                for item in listed.one_or_more() {
                    let step = self.step(item, End::First)?;
                    if !window.contains(step) {
                        return Err(item.span.error("this step is outside the lever's window"));
                    }
                    allowed[step] = true;
                }
                Ok(allowed.into())
            }
            (every, None) => {
                let every = every.map_or(Ok(1), |every| self.count(every, 1..=u32::MAX as usize))?;
                Ok((0..steps)
                    .map(|step| window.contains(step) && (step - window.first).is_multiple_of(every))
                    .collect())
            }
        }
    }

    /// A level for each cell: one label for all, or a table of labels by the labels of `over`.
    fn levels(&self, item: Option<&Item>, choose: usize, over: &Shape) -> Result<Vec<Option<Level>>> {
        let level = |item: &Item| {
            self.dimensions[choose]
                .require(&item.label()?)
                .map(|level| Some(level as Level))
                .map_err(|error| error.at(&item.span))
        };
        match (item, &over.axes().collect::<Vec<_>>()[..]) {
            (None, _) => Ok(vec![None; over.size()]),
            (Some(item), [axis]) if matches!(item.value, Value::List(_) | Value::Table(_)) => {
                self.by_label(item, axis.dimension)?.into_iter().map(level).collect()
            }
            (Some(item), _) => Ok(vec![level(item)?; over.size()]),
        }
    }

    /// For each of the `steps` and each cell, the level that `outside` gives: by label, or by an expression of data.
    fn outside(
        &mut self,
        item: &Item,
        choose: usize,
        over: &Shape,
        steps: &[usize],
    ) -> Result<Vec<Vec<Level>>> {
        let is_expression = |text: &str| {
            self.dimensions[choose].position(text).is_none()
                && (!is_name(text) || self.declarations.contains_key(text))
        };
        let Some(text) = item.text().ok().filter(|text| is_expression(text)) else {
            return Ok(vec![
                self.levels(Some(item), choose, over)?.into_iter().flatten().collect();
                steps.len()
            ]);
        };
        let site = Site { text, span: &item.span, whole_run: false };
        let expression = parse(text, &item.span)?;
        steps
            .iter()
            .map(|step| self.levels_in_step(&expression, site, choose, over, *step)?.into_iter().collect())
            .collect()
    }

    /// A label in quotes is that level, and so is a number that is a label. Only a branch that is taken must name one.
    fn levels_in_step(
        &mut self,
        expression: &Expression,
        site: Site,
        choose: usize,
        over: &Shape,
        step: usize,
    ) -> Result<Vec<Result<Level>>> {
        let level = |compiler: &Self, label: &str| {
            compiler.dimensions[choose]
                .require(label)
                .map(|level| level as Level)
                .map_err(|error| error.at(&site.of(expression)))
        };
        let values = |compiler: &mut Self, expression: &Expression| {
            let node = compiler.expression(expression, site)?;
            if !compiler.graph[node].needs.is_data() || compiler.graph[node].shape.union(over) != *over {
                return Err(site.of(expression).error(
                    "this may depend only on parameters and `step`, and vary only as the lever does",
                ));
            }
            Ok(compiler.graph.data_at(node, step, &mut Default::default()).broadcast(over).values)
        };
        Ok(match &expression.term {
            Term::Label(label) => vec![Ok(level(self, label)?); over.size()],
            Term::Call(function, arguments) if function == "if" && arguments.len() == 3 => {
                let [yes, no] =
                    [1, 2].map(|at| self.levels_in_step(&arguments[at].value, site, choose, over, step));
                let branches = values(self, &arguments[0].value)?.into_iter().zip(yes?.into_iter().zip(no?));
                branches.map(|(condition, (yes, no))| if condition != 0.0 { yes } else { no }).collect()
            }
            _ => values(self, expression)?.into_iter().map(|value| level(self, &value.to_string())).collect(),
        })
    }

    /// The levels that a rule names, each with its figure. A single figure is for every level.
    pub(super) fn by_level<'i>(&self, rule: &'i Item, choose: usize) -> Result<Vec<(usize, &'i Item)>> {
        let levels = &self.dimensions[choose];
        let Value::Table(entries) = &rule.value else {
            return Ok((0..levels.labels.len()).map(|level| (level, rule)).collect());
        };
        let named = entries.iter().filter(|(_, figure)| !figure.is_removed());
        named
            .map(|(label, figure)| {
                Ok((levels.require(label).map_err(|error| error.at(&figure.key))?, figure))
            })
            .collect()
    }

    /// A rule's figure for each cell.
    fn counts(&mut self, item: Option<&Item>, over: &Shape) -> Result<Vec<Option<usize>>> {
        let Some(item) = item else { return Ok(vec![None; over.size()]) };
        self.figures(item, over)?
            .into_iter()
            .map(|figure| whole_number(figure, &item.span).map(Some))
            .collect()
    }

    /// A number for each cell.
    pub(super) fn figures(&mut self, item: &Item, over: &Shape) -> Result<Vec<f64>> {
        let node = self.value(item)?;
        let figures = self.constant(node, &item.span)?;
        if figures.shape.union(over) != *over {
            return Err(item.span.error(format!(
                "this varies over {}, but the lever does not",
                self.describe(&figures.shape)
            )));
        }
        Ok(figures.broadcast(over).values)
    }
}
