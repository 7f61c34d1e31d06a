//! What a rule gains by reacting: it is set against the best fixed calendar, on draws that neither was tuned on.

use std::sync::Arc;
use std::time::Duration;

use super::control::{Control, Stop};
use super::method::Method;
use super::{Outset, Solution, direct, goal, solve};
use crate::error::Result;
use crate::model::Model;
use crate::model::plan::Plan;
use crate::model::uncertain::Draws;
use crate::simulate::conduct::Conduct;
use crate::simulate::ensemble::{Ensemble, Evaluator};
use crate::simulate::{Assessment, assess_on};

/// An exact search has a good calendar long before it has a proof, which is not wanted here.
const EXACT_TIME: Duration = Duration::from_secs(10);
const EXACT_GAP: f64 = 1e-4;

/// The draws that the two are judged on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ground {
    /// Those that the search of the rule left out.
    Others,
    /// It left none out, so both were tuned afresh on one half, and are judged on the other.
    Half,
    /// There is only one, which both were tuned on.
    Same,
}

pub(crate) struct Rival {
    /// The model without its triggers, on the draws of the comparison; and its best plan.
    pub model: Model,
    pub plan: Plan,
    /// The model with them, on the same draws; and the rule that was judged.
    pub reacting: (Model, Plan),
    pub stopped: Stop,
    pub ground: Ground,
    pub rule: Assessment,
    pub calendar: Assessment,
    /// That of the mean difference in the goal, draw by draw; `None` unless the goal is a mean of several.
    pub standard_error: Option<f64>,
}

impl Rival {
    /// `fixed` is `model` without its triggers, and `others` are the draws that `rule` was not tuned on.
    /// `None` if no calendar is found.
    pub fn find(
        model: &Model,
        fixed: &Model,
        rule: &Plan,
        others: Option<Draws>,
        control: &Control,
    ) -> Result<Option<Self>> {
        let (control, all) = (&Control { progress: &|_, _| {}, ..*control }, model.draws());
        let on = |own: &Model, draws: &Draws| Model {
            draws: model.draws.as_ref().map(|_| Arc::new(draws.clone())),
            ..own.clone()
        };
        let (ground, [tuning, judging]) = match others {
            Some(others) => (Ground::Others, [(*all).clone(), others]),
            None if all.len() == 1 => (Ground::Same, [(); 2].map(|()| (*all).clone())),
            None => {
                (Ground::Half, all.split(all.len().div_ceil(2), control.seed).map(|places| all.at(&places)))
            }
        };
        let search = |model: &Model, warm, control: &Control| {
            direct::solve(model, Method::Auto, Outset { warm, evaluator: Evaluator::Lanes }, control)
        };
        let (reacting, fixed) = (on(model, &tuning), on(fixed, &tuning));
        let afresh =
            (ground == Ground::Half).then(|| search(&reacting, None, &control.with_part_of_time(0.4)));
        let rule = afresh.transpose()?.and_then(|own| own.plan).map_or_else(|| rule.clone(), |own| own.0);

        let likeness = likeness(&reacting, &rule, &fixed)?;
        let Solution { plan, stopped, .. } = if fixed.roughness().is_none() && tuning.len() == 1 {
            solve(
                &fixed,
                Method::Auto,
                &Control { gap: EXACT_GAP, ..control.with_share_of_time(1.0, EXACT_TIME) },
            )?
        } else {
            search(&fixed, likeness.as_ref(), control)?
        };
        let Some((plan, _)) = plan else { return Ok(None) };
        let (reacting, fixed) = (on(model, &judging), on(&fixed, &judging));
        Ok(Some(Self {
            rule: assess_on(&reacting, &rule, Evaluator::Lanes)?,
            calendar: assess_on(&fixed, &plan, Evaluator::Lanes)?,
            standard_error: standard_error([(&reacting, &rule), (&fixed, &plan)])?,
            stopped: if stopped == Stop::Proved { Stop::Finished } else { stopped },
            model: fixed,
            reacting: (reacting, rule),
            plan,
            ground,
        }))
    }
}

/// The calendar that does in each step what `rule` most often does, if that obeys the levers' rules.
fn likeness(model: &Model, rule: &Plan, fixed: &Model) -> Result<Option<Plan>> {
    let triggered =
        model.triggers.iter().zip(Conduct::of(model, rule)?).map(|(own, how)| (&own.lever, how.commonest()));
    let mut levels: Vec<_> = model.levers.iter().zip(rule.levels.iter().cloned()).chain(triggered).collect();
    levels.sort_by_key(|(lever, _)| fixed.levers.iter().position(|own| own.name == lever.name));
    let plan = Plan {
        levels: levels.into_iter().map(|(_, sequences)| sequences).collect(),
        settings: rule.settings[..fixed.dials.len()].to_vec(),
    };
    Ok(crate::simulate::violation::of_rules(fixed, &plan).is_empty().then_some(plan))
}

fn standard_error(both: [(&Model, &Plan); 2]) -> Result<Option<f64>> {
    let [first, second] = both.map(|(model, plan)| {
        let node = goal(model)?.node;
        let ensemble = Ensemble::run(model, plan, &[node], Evaluator::Lanes)?;
        Result::<_>::Ok(if ensemble.is_whole() { ensemble.by_draw(node).swap_remove(0) } else { Vec::new() })
    });
    let differences: Vec<f64> = first?.iter().zip(second?).map(|(a, b)| a - b).collect();
    Ok(both[0].0.draws().standard_error(&differences))
}
