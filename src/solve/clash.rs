//! Explains why no plan exists: which rules or limits clash, and what would work instead.

use super::automaton::Automaton;
use super::control::{Control, Stop};
use super::method::Method;
use super::{Solution, solve};
use crate::error::{Result, quoted_list};
use crate::model::arithmetic::{Binary, Unary};
use crate::model::graph::Op;
use crate::model::lever::Rules;
use crate::model::plan::Plan;
use crate::model::risk::Risk;
use crate::model::{Goal, Limit, Model, Sense};
use crate::simulate::{LimitResult, assess, figure};

/// The verdict is already in, so no one question about it may keep the user waiting for long.
const LONGEST_QUESTION: std::time::Duration = std::time::Duration::from_secs(10);

pub(crate) struct Clash {
    pub message: String,
    /// Each limit in the clash, by its place in the model, with how near a plan that keeps all the others comes to it.
    pub limits: Vec<(usize, Option<LimitResult>)>,
}

impl Clash {
    /// For a model that has been proved infeasible.
    pub fn find(model: &Model, control: &Control) -> Result<Self> {
        let control = &Control { progress: &|_, _| {}, ..*control };
        if let Some(message) = super::allocation::shortfall(model).or_else(|| clashing_rules(model)) {
            return Ok(Self { message, limits: Vec::new() });
        }
        // A limit belongs to the clash if dropping it, and those already cleared, lets a plan through.
        let mut clashing: Vec<usize> = (0..model.limits.len()).collect();
        for limit in 0..model.limits.len() {
            let others: Vec<usize> = clashing.iter().copied().filter(|other| *other != limit).collect();
            if !control.must_stop() && solve_with(model, &others, None, control)?.is_infeasible() {
                clashing = others;
            }
        }
        if clashing.is_empty() {
            let baseline = assess(model, &Plan::baseline(model))?;
            let example = baseline.violations.iter().find(|violation| violation.rule == "negative");
            let example = example.map_or_else(String::new, |violation| {
                format!("; in the baseline plan, {}", violation.message)
            });
            let is_stepped = model.stepping != crate::model::Stepping::Difference;
            let hint = if is_stepped { "; if a rate is high, raise `substeps` under [time]" } else { "" };
            return Ok(Self {
                message: format!(
                    "every plan makes a compartment negative or a value infinite{example}{hint}"
                ),
                limits: Vec::new(),
            });
        }

        let names = quoted_list(&clashing.iter().map(|at| &model.limits[*at].name).collect::<Vec<_>>());
        let mut message = if clashing.len() == 1 {
            format!("no plan meets the limit {names}")
        } else {
            format!("the limits {names} clash")
        };
        let mut limits = Vec::new();
        for at in clashing {
            if control.must_stop() {
                limits.push((at, None));
                continue;
            }
            let others: Vec<usize> = (0..model.limits.len()).filter(|other| *other != at).collect();
            let solution = solve_with(model, &others, Some(&model.limits[at]), control)?;
            if solution.is_infeasible() {
                message += &format!(
                    "; even without `{}`, the other limits cannot all be met",
                    model.limits[at].name
                );
            }
            let Solution { plan, stopped, .. } = solution;
            // The plan was found without the goal and the outcomes, which may not be finite for it.
            let limits_only = Model { goal: None, outcomes: Vec::new(), ..model.clone() };
            let nearest =
                plan.and_then(|(plan, _)| assess(&limits_only, &plan).ok()?.limits.into_iter().nth(at));
            if let Some(nearest) = nearest.as_ref().filter(|nearest| !nearest.broken.is_empty()) {
                let found = if stopped == Stop::Proved { "" } else { " found" };
                message += &format!(
                    "; the nearest value{found} that works is {}",
                    workable(model, &model.limits[at], nearest)
                );
            }
            limits.push((at, nearest));
        }
        Ok(Self { message, limits })
    }
}

/// Solves under the `kept` limits alone, coming as near as possible to `missed`, or else for any plan at all.
fn solve_with(model: &Model, kept: &[usize], missed: Option<&Limit>, control: &Control) -> Result<Solution> {
    let limits = kept.iter().map(|at| model.limits[*at].clone()).collect();
    let mut model = Model { limits, outcomes: Vec::new(), ..model.clone() };
    let graph = &mut model.graph;
    let mut node = graph.number(0.0)?;
    if let Some(&Limit { value, limit, sense, .. }) = missed {
        let (over, under) = if sense == Sense::AtLeast { (limit, value) } else { (value, limit) };
        let excess = graph.binary(Binary::Subtract, over, under)?;
        node = match sense {
            Sense::Exactly => graph.add(Op::Unary(Unary::Abs, excess))?,
            // The plain difference keeps a sum over regions a sum.
            _ if graph[excess].shape.is_scalar() => excess,
            _ => graph.binary(Binary::Max, excess, node)?,
        };
        if model.draws.is_some() && !graph[node].needs.risk {
            node = graph.add(Op::Risk(Risk::Quantile(1f64.to_bits()), node))?;
        }
        for axis in graph[node].shape.axes().collect::<Vec<_>>().into_iter().rev() {
            node = graph.add(Op::Reduce(Binary::Add, node, axis))?;
        }
    }
    model.goal = Some(Goal { text: String::new(), node, maximize: false });
    solve(&model, Method::Auto, &control.with_share_of_time(0.4, LONGEST_QUESTION))
}

/// The values that `limit` would have to allow, rounded so that they do work when typed in.
fn workable(model: &Model, limit: &Limit, nearest: &LimitResult) -> String {
    const SHOWN: usize = 8;
    let describe = |element: &usize| {
        let value = nearest.value.values[*element];
        let last_digit = 10f64.powf(value.abs().log10().floor() - 6.0).min(1.0);
        let choices = [value, value + last_digit, value - last_digit].map(figure);
        let works = choices
            .into_iter()
            .find(|text| text.parse().is_ok_and(|rounded| limit.holds(value, rounded, 0.0)));
        format!(
            "{} for `{}`",
            works.unwrap_or_else(|| value.to_string()),
            model.element_name(&limit.name, &nearest.value.shape, *element)
        )
    };
    let shown: Vec<String> = nearest.broken.iter().take(SHOWN).map(describe).collect();
    shown.join(", ") + if nearest.broken.len() > SHOWN { " and so on" } else { "" }
}

/// Names a smallest set of one lever's rules that no sequence obeys.
fn clashing_rules(model: &Model) -> Option<String> {
    type Removal = fn(&mut Rules);
    let removals: [(&str, Removal); 6] = [
        ("min_dwell", |rules| rules.levels.iter_mut().for_each(|level| level.min_dwell = None)),
        ("max_changes", |rules| rules.max_changes = None),
        ("max_total", |rules| rules.levels.iter_mut().for_each(|level| level.max_total = None)),
        ("max_run", |rules| rules.levels.iter_mut().for_each(|level| level.max_run = None)),
        ("min_gap", |rules| rules.levels.iter_mut().for_each(|level| level.min_gap = None)),
        ("every or change_at", |rules| rules.may_change = vec![true; rules.may_change.len()].into()),
    ];
    let allows_nothing =
        |rules: &Rules| Automaton::new(&[rules], false, super::unit::MAX_EDGES).is_some_and(|a| a.is_empty());
    let mut seen = rustc_hash::FxHashSet::default();
    model.levers.iter().find_map(|lever| {
        let cell = lever.cells.iter().position(|rules| seen.insert(rules) && allows_nothing(rules))?;
        let (mut rules, mut needed) = (lever.cells[cell].clone(), Vec::new());
        for (name, remove) in removals {
            let mut fewer = rules.clone();
            remove(&mut fewer);
            if allows_nothing(&fewer) { rules = fewer } else { needed.push(name) }
        }
        let whose = model.element_name(&lever.name, &lever.over, cell);
        Some(format!(
            "no sequence of {} steps obeys these rules of `{whose}`: {}",
            rules.window.count(),
            needed.join(", ")
        ))
    })
}
