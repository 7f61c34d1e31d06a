//! The goal and the limits as wires of the unrolled runs, with the draws summed up as `simulate` does.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::engine::circuit::Wire;
use crate::engine::unroll::{Leaf, Signal, Unrolled};
use crate::error::Result;
use crate::model::arithmetic::{Arithmetic, Binary};
use crate::model::array::Array;
use crate::model::graph::{NodeId, Op};
use crate::model::risk::{Risk, WEIGHT_TOLERANCE};
use crate::model::{Limit, Model};
use crate::simulate::ensemble::{overall, per_draw};
use crate::solve;

/// One element of a limit, in one draw or over them all.
pub(super) struct Condition<'m> {
    pub limit: &'m Limit,
    pub name: String,
    /// The value, the limit and the scale.
    pub sides: [Wire; 3],
}

pub(super) struct Problem<'m> {
    pub run: Unrolled<'m>,
    pub goal: Wire,
    pub conditions: Vec<Condition<'m>>,
}

impl<'m> Problem<'m> {
    pub fn new(model: &'m Model) -> Result<Self> {
        let (graph, draws, goal) = (&model.graph, model.draws(), solve::goal(model)?.node);
        let sides = |limit: &Limit| [limit.value, limit.limit, limit.scale];
        let wanted: Vec<NodeId> = model.limits.iter().flat_map(sides).chain([goal]).collect();
        let (nodes, mut run) = (per_draw(graph, &wanted), Unrolled::new(model)?);
        let mut by_draw: FxHashMap<NodeId, Vec<Arc<Array<Signal>>>> = FxHashMap::default();
        for (draw, point) in draws.points.iter().enumerate() {
            for (node, value) in nodes.iter().zip(run.run(draw, point, &nodes)?) {
                by_draw.entry(*node).or_default().push(value);
            }
        }

        // The goal means its mean, unless it says otherwise.
        let mut risks = FxHashMap::default();
        for node in graph.reachable(wanted) {
            let own = if let Op::Risk(risk, x) = graph[node].op { Some((risk, x)) } else { None };
            let mean = (node == goal && !graph[goal].needs.risk).then_some((Risk::Mean, goal));
            for (risk, x) in own.into_iter().chain(mean) {
                run.blame(node);
                let figure = |at: usize| {
                    let values: Vec<Signal> = by_draw[&x].iter().map(|own| own.values[at]).collect();
                    over_draws(&mut run, risk, &values, &draws.weights)
                };
                risks.insert((risk, x), Array::from_fn(graph[x].shape.clone(), figure));
            }
        }
        let mut known = FxHashMap::default();
        let mut summary = |node, run: &mut Unrolled| {
            run.blame(node);
            overall(graph, node, &mut known, run, &|risk, x| risks[&(risk, x)].clone())
        };

        let mut conditions = Vec::new();
        for limit in &model.limits {
            let values = sides(limit).map(|side| match graph[side].needs.risk {
                true => vec![summary(side, &mut run)],
                false => by_draw[&side].clone(),
            });
            let is_by_draw = draws.len() > 1 && values[..2].iter().all(|side| side.len() > 1);
            let (shape, mut seen) = (&graph[limit.value].shape, FxHashSet::default());
            for draw in 0..if is_by_draw { draws.len() } else { 1 } {
                for element in 0..shape.size() {
                    let mut name = format!("limit {}", model.element_name(&limit.name, shape, element));
                    name.extend(is_by_draw.then(|| format!(" draw {}", draw + 1)));
                    let side =
                        |own: &Vec<Arc<Array<Signal>>>| run.wire(own[draw % own.len()].values[element]);
                    let sides = values.each_ref().map(side);
                    // A budget is often the same in every draw.
                    conditions.extend(seen.insert(sides).then_some(Condition { limit, name, sides }));
                }
            }
        }
        let goal = summary(goal, &mut run).values[0];
        run.check_size()?;
        Ok(Self { goal: run.wire(goal), run, conditions })
    }
}

fn over_draws(run: &mut Unrolled, risk: Risk, values: &[Signal], weights: &[f64]) -> Signal {
    if let Some(numbers) = values.iter().map(|value| run.as_number(*value)).collect::<Option<Vec<f64>>>() {
        return Signal::Number(risk.of(&numbers, weights));
    }
    let mut extreme = |op| values.iter().fold(values[0], |x, y| run.binary(op, x, *y));
    match risk {
        _ if values.iter().all(|value| *value == values[0]) => values[0],
        Risk::Quantile(level) if f64::from_bits(level) <= WEIGHT_TOLERANCE => extreme(Binary::Min),
        Risk::Quantile(level) if f64::from_bits(level) == 1.0 => extreme(Binary::Max),
        Risk::Quantile(level) | Risk::Cvar(level) if f64::from_bits(level) > WEIGHT_TOLERANCE => {
            let wires = values.iter().map(|value| run.wire(*value)).collect();
            run.leaf(Leaf::Risk(risk, wires))
        }
        _ => values.iter().zip(weights).fold(Signal::Number(0.0), |sum, (value, weight)| {
            let share = run.binary(Binary::Multiply, Signal::Number(*weight), *value);
            run.binary(Binary::Add, sum, share)
        }),
    }
}
