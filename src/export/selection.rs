//! The programme that picks one whole plan for each independent unit.

use super::programme::{Programme, Reading};
use super::variable::linear;
use crate::engine::unroll::Decision;
use crate::error::{Error, Result};
use crate::model::calendar::Steps;
use crate::model::plan::Outline;
use crate::model::{Model, Sense};
use crate::solve::control::Control;
use crate::solve::{self, menu};

pub(super) fn programme<'m>(model: &'m Model, control: &Control) -> Result<Programme<'m>> {
    if let Some(dial) = model.dials.first() {
        let error =
            Error::input(format!("the plans of `{}` cannot be listed, as it has no levels", dial.name));
        return Err(error.hint("leave out --formulation"));
    }
    let ((menus, caps), sign) = (menu::menus(model, control)?, solve::goal(model)?.sign());
    let (mut programme, levers): (_, Vec<Outline>) = (Programme::new(model), model.outlines().collect());
    let mut plans = Vec::new();
    for menu in &menus {
        let first = plans.len();
        for (at, (metrics, levels)) in menu.metrics.iter().zip(&menu.levels).enumerate() {
            let column = programme.binary(Some(&format!("plan {} {}", menu.label, at + 1)), at == 0);
            plans.push((column, metrics));
            for (&(lever, cell), sequence) in menu.cells.iter().zip(levels.chunks(model.steps())) {
                let (lever, mut first) = (levers[lever], levers[lever].window.first);
                for block in sequence[lever.window.iter()].chunk_by(|a, b| a == b) {
                    let decision =
                        Decision { lever, cell, steps: Steps { first, last: first + block.len() - 1 } };
                    programme.readings.push(Reading { column, decision, level: Some(block[0]) });
                    first += block.len();
                }
            }
        }
        let chosen = linear(-1.0, plans[first..].iter().map(|(column, _)| (*column, 1.0)));
        programme.row(Some(&format!("choose {}", menu.label)), chosen, Sense::Exactly)?;
    }
    let sum =
        |constant, metric: usize| linear(constant, plans.iter().map(|(at, metrics)| (*at, metrics[metric])));
    for cap in caps {
        programme.row(Some(&format!("limit {}", cap.limit)), sum(-cap.most, cap.metric), Sense::AtMost)?;
    }
    programme.aim(&sum(0.0, 0).scaled(sign))?;
    programme.check_scale();
    Ok(programme)
}
