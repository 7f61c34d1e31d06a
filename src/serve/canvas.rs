//! A plan as the page paints it. Everything goes by name, so a painting outlives a change of scenario.

use indexmap::IndexMap;
use serde_json::{Value, json};

use crate::model::Model;
use crate::model::plan::{Outline, Plan};
use crate::results::page::plan::{ruler, tint};
use crate::results::page::scale::period;

/// By lever and row: from each of some steps on, a level's label or a setting.
pub(super) type Painting = IndexMap<String, IndexMap<String, Vec<(usize, Value)>>>;

fn row(model: &Model, lever: Outline, cell: usize) -> String {
    model.labels(lever.over, cell).join(", ")
}

/// Whatever the painting does not cover, or `model` does not know, stays at the baseline.
pub(super) fn plan(model: &Model, painting: &Painting) -> Plan {
    let mut plan = Plan::baseline(model);
    for lever in model.outlines() {
        let Some(rows) = painting.get(lever.name) else { continue };
        let setting = |value: &Value| match lever.choose {
            Some(levels) => model.dimensions[levels].position(value.as_str()?).map(|at| at as f64),
            None => value.as_f64(),
        };
        for cell in 0..lever.over.size() {
            // A plan for everyone together is a start for a plan by region.
            let Some(blocks) = rows.get(&row(model, lever, cell)).or(rows.get("")) else { continue };
            for step in lever.window.iter() {
                let block = blocks[..blocks.partition_point(|(first, _)| *first <= step)].last();
                if let Some(value) = block.and_then(|(_, value)| setting(value)) {
                    plan.set(lever, cell, step, value);
                }
            }
        }
    }
    plan
}

/// What the page needs to draw and to paint each lever.
pub(super) fn levers(model: &Model, plan: &Plan) -> Vec<Value> {
    model.outlines().map(|own| lever(model, plan, own)).collect()
}

fn lever(model: &Model, plan: &Plan, lever: Outline) -> Value {
    let levels = lever.choose.map(|at| &model.dimensions[at]);
    let blocks = |plan: &Plan, cell| {
        let (sequence, mut step) = (plan.sequence(lever, cell), lever.window.first);
        let blocks = sequence[lever.window.iter()].chunk_by(|a, b| a == b).map(|block| {
            step += block.len();
            json!([
                step - block.len(),
                levels.map_or(json!(block[0]), |own| json!(own.labels[block[0] as usize]))
            ])
        });
        blocks.collect::<Value>()
    };
    let baseline = Plan::baseline(model);
    let rows = (0..lever.over.size()).map(|cell| {
        json!({ "name": row(model, lever, cell), "blocks": blocks(plan, cell), "baseline": blocks(&baseline, cell) })
    });
    let (may_change, range) = match lever.choose {
        Some(_) => (&model.levers[lever.at].cells[0].may_change, None),
        None => (&model.dials[lever.at].may_change, Some(range(model, lever))),
    };
    let periods = lever.window.periods(may_change).into_iter();
    let levels = levels.map(|own| {
        let look = |(at, label): (usize, &String)| {
            json!({ "label": label, "title": own.title(at), "style": tint(at as f64 / (own.labels.len() - 1) as f64) })
        };
        own.labels.iter().enumerate().map(look).collect::<Vec<_>>()
    });
    json!({
        "name": lever.name,
        "title": model.caption("levers", lever.name),
        "ruler": ruler(model, lever.window).0,
        "periods": periods.map(|own| json!([own.first, period(&model.calendar, own.first, own.last)])).collect::<Vec<_>>(),
        "end": lever.window.last + 1,
        "levels": levels,
        "range": range,
        "ramp": range.map(|_| (0..=20).map(|at| tint(f64::from(at) / 20.0)).collect::<Vec<_>>()),
        "rows": rows.collect::<Vec<_>>(),
    })
}

/// From a dial's lowest setting to its highest, or from nothing to all that an allocation shares.
fn range(model: &Model, lever: Outline) -> [f64; 2] {
    let dial = &model.dials[lever.at];
    match &dial.sharing {
        Some(sharing) => [0.0, sharing.pools.iter().flat_map(|own| &own.totals).copied().fold(0.0, f64::max)],
        None => dial
            .cells
            .iter()
            .fold([f64::MAX, f64::MIN], |[low, high], own| [low.min(own.low), high.max(own.high)]),
    }
}
