//! Proves an allocation between independent units: tabulates each unit at every whole amount, then combines
//! the tables by dynamic programming.

use rayon::prelude::*;

use crate::engine::kernel::Cap;
use crate::engine::program::{Lane, Program, Request};
use crate::engine::structure::Structure;
use crate::error::Result;
use crate::model::Model;
use crate::model::array::Axis;
use crate::model::graph::NodeId;
use crate::model::plan::Plan;
use crate::solve::continuous::Variables;
use crate::solve::control::Control;
use crate::solve::frontier::Candidate;
use crate::solve::{goal, knapsack};

/// The most operations that the tables may take, and the most entries that they may have.
const MAX_WORK: f64 = 2e11;
const MAX_ENTRIES: f64 = 5e6;
/// The amounts that are run between two looks at the clock.
const BLOCK: usize = 256;
/// The share of their size by which sums that are taken in another order may differ.
const ROUNDING: f64 = 1e-14;

pub(super) struct Table {
    structure: Structure,
    axis: Axis,
    /// One for each unit, in one pot.
    variables: Variables,
    deficits: Vec<NodeId>,
    /// The nodes of the program's results, each with its first slot.
    slots: Vec<(NodeId, usize)>,
    pub program: Program,
    floor: f64,
    sign: f64,
}

/// The best that the tables allow. Values are of the minimised goal, and infinite where there is no plan.
pub(super) struct Best {
    pub plan: Option<Plan>,
    pub value: f64,
    pub bound: f64,
}

impl Table {
    /// `None` unless all that is free is one whole amount for each unit, and the graph shows that the goal and
    /// the limits are the units' own or sums over them. The levels are as in `around`.
    pub fn new(model: &Model, around: &Plan) -> Result<Option<Self>> {
        let variables = Variables::new(model);
        let [pot] = &variables.pots[..] else { return Ok(None) };
        let dial = variables.all[pot.members[0]].dial;
        let over = &model.dials[dial].over;
        let ([axis], true) = (&over.axes().collect::<Vec<_>>()[..], pot.integer) else { return Ok(None) };
        let entries: f64 = variables.all.iter().map(|own| own.span() + 1.0).sum();
        if variables.len() != over.size() || pot.members.len() != over.size() || entries > MAX_ENTRIES {
            return Ok(None);
        }
        // A period that the past has begun is settled, whatever `around` has for the rest of it.
        let mut around = around.clone();
        variables.write(&variables.read(&around), &mut around);
        let alone = model.for_dial(&around, dial)?;
        let Some(mut structure) = Structure::of_axis(&alone, goal(&alone)?.node, *axis) else {
            return Ok(None);
        };
        let compartments = 0..model.compartments().count();
        let deficits: Vec<NodeId> =
            compartments.map(|state| structure.model.deficit(state)).collect::<Result<_>>()?;
        let sides =
            structure.shared.iter().chain(&structure.own).flat_map(|own| [own.value, own.limit, own.scale]);
        let results: Vec<NodeId> =
            [structure.goal].into_iter().chain(sides).chain(deficits.clone()).collect();
        let size = |node: &NodeId| structure.model.graph[*node].shape.size();
        let slots =
            results.iter().scan(0, |next, node| Some((*node, std::mem::replace(next, *next + size(node)))));
        let slots = slots.collect();
        let program = Program::compile(&structure.model, &Request { results, ..Request::default() })?;
        let (floor, sign) = (model.floor(), goal(model)?.sign());
        let own = Self { structure, axis: *axis, variables, deficits, slots, program, floor, sign };
        Ok((own.amounts() as f64 * (own.program.operations() * model.steps()) as f64 <= MAX_WORK)
            .then_some(own))
    }

    /// The length of the longest table.
    fn amounts(&self) -> usize {
        self.variables.all.iter().map(|own| own.span() as usize + 1).max().unwrap_or(0)
    }

    /// The slots of one unit's elements of a result; all of them, if it is the same for every unit.
    fn slots(&self, node: NodeId, unit: usize) -> Vec<usize> {
        let first = self.slots.iter().find(|(own, _)| *own == node).map_or(0, |(_, first)| *first);
        let shape = &self.structure.model.graph[node].shape;
        let offsets = shape.without(self.axis).offsets(|axis| shape.stride(axis));
        offsets.into_iter().map(|offset| first + unit * shape.stride(self.axis) + offset).collect()
    }

    /// For each unit, the amounts that keep its own limits. The metrics are its share of the goal, the amount
    /// above its floor, and for each element and side of each shared limit its share of the excess.
    fn menus(&self, around: &Plan, control: &Control) -> Option<Vec<Vec<Candidate>>> {
        let readers: Vec<Reader> = (0..self.variables.len()).map(|unit| Reader::new(self, unit)).collect();
        let block = |first: usize| {
            let amounts: Vec<f64> =
                (first..self.amounts().min(first + BLOCK)).map(|own| own as f64).collect();
            let mut batch = self.program.batch(amounts.len());
            let (mut plans, mut menus) =
                (vec![around.clone(); batch.width()], vec![Vec::new(); readers.len()]);
            for amounts in amounts.chunks(batch.width()) {
                if control.must_stop() {
                    return None;
                }
                for (plan, amount) in plans.iter_mut().zip(amounts) {
                    self.variables.write_amounts(&vec![*amount; readers.len()], plan);
                }
                batch.run(
                    &plans[..amounts.len()].iter().map(|plan| Lane { point: &[], plan }).collect::<Vec<_>>(),
                );
                for ((reader, menu), own) in readers.iter().zip(&mut menus).zip(&self.variables.all) {
                    let lanes = amounts.iter().enumerate().filter(|(_, amount)| **amount <= own.span());
                    menu.extend(
                        lanes.filter_map(|(lane, amount)| {
                            reader.read(*amount, |slot| batch.result(slot)[lane])
                        }),
                    );
                }
            }
            Some(menus)
        };
        let blocks: Vec<_> =
            (0..self.amounts()).into_par_iter().step_by(BLOCK).map(block).collect::<Option<_>>()?;
        let mut menus: Vec<Vec<Candidate>> = vec![Vec::new(); readers.len()];
        for (menu, candidates) in blocks.into_iter().flat_map(|block| block.into_iter().enumerate()) {
            for candidate in candidates {
                let covers =
                    |last: &Candidate| last.metrics.iter().zip(&candidate.metrics).all(|(a, b)| a <= b);
                if !menus[menu].last().is_some_and(covers) {
                    menus[menu].push(candidate);
                }
            }
        }
        Some(menus)
    }

    /// `None` if it was stopped before the tables were whole. The caps are lenient, so the plan needs its check.
    pub fn solve(&self, around: &Plan, control: &Control) -> Option<Best> {
        let menus = self.menus(around, control)?;
        let graph = &self.structure.model.graph;
        let mut caps = vec![Cap { metric: 1, most: self.variables.pots[0].spare }];
        for limit in &self.structure.shared {
            let scales = graph.data_at(limit.scale, 0, &mut Default::default());
            for (element, scale) in scales.values.iter().enumerate() {
                let fixed = graph.constant(limit.limit).map_or(0.0, |own| own.values[element]);
                for sign in limit.sense.signs() {
                    let metric = caps.len() + 1;
                    let largest = |menu: &Vec<Candidate>| {
                        menu.iter().map(|own| own.metrics[metric].abs()).fold(0.0, f64::max)
                    };
                    let slack = limit.tolerance * fixed.abs().max(scale.abs())
                        + ROUNDING * menus.iter().map(largest).sum::<f64>();
                    caps.push(Cap { metric, most: sign * fixed + slack });
                }
            }
        }
        let lists: Vec<&[Candidate]> = menus.iter().map(Vec::as_slice).collect();
        let knapsack::Selection { choice, value, bound } =
            knapsack::select(&lists, &caps, usize::MAX, control);
        let plan = choice.map(|choice| {
            let amounts: Vec<f64> =
                choice.iter().zip(&menus).map(|(at, menu)| menu[*at].metrics[1]).collect();
            let mut plan = around.clone();
            self.variables.write_amounts(&amounts, &mut plan);
            plan
        });
        Some(Best { plan, value, bound })
    }
}

/// Where one unit's figures lie among the results.
struct Reader<'a> {
    table: &'a Table,
    goal: usize,
    deficits: Vec<usize>,
    /// For each limit and element: its value, its bound and its scale.
    own: Vec<Vec<[usize; 3]>>,
    shared: Vec<Vec<[usize; 3]>>,
}

impl<'a> Reader<'a> {
    fn new(table: &'a Table, unit: usize) -> Self {
        let Structure { goal, shared, own, .. } = &table.structure;
        let [own, shared] = [own, shared].map(|limits| {
            let elements = limits.iter().map(|own| {
                let [values, bounds, scales] =
                    [own.value, own.limit, own.scale].map(|node| table.slots(node, unit));
                (0..values.len()).map(|at| [values[at], bounds[at], scales[at]]).collect()
            });
            elements.collect()
        });
        let deficits = table.deficits.iter().flat_map(|node| table.slots(*node, unit)).collect();
        Self { table, goal: table.slots(*goal, unit)[0], deficits, own, shared }
    }

    fn read(&self, amount: f64, result: impl Fn(usize) -> f64) -> Option<Candidate> {
        let Table { structure, floor, sign, .. } = self.table;
        let keeps_own = structure.own.iter().zip(&self.own).all(|(limit, elements)| {
            elements
                .iter()
                .map(|slots| slots.map(&result))
                .all(|[value, bound, scale]| limit.holds(value, bound, scale))
        });
        let mut metrics = vec![sign * result(self.goal), amount];
        for (limit, elements) in structure.shared.iter().zip(&self.shared) {
            let is_fixed = structure.model.graph.constant(limit.limit).is_some();
            for [value, bound, _] in elements.iter().map(|slots| slots.map(&result)) {
                // A bound that the plan moves is part of the metric, and so is its tolerance.
                let moving = if is_fixed { 0.0 } else { bound };
                let excess = |sign: &f64| sign * (value - moving) - limit.tolerance * moving.abs();
                metrics.extend(limit.sense.signs().iter().map(excess));
            }
        }
        let is_sound = self.deficits.iter().all(|slot| result(*slot) <= -floor);
        (keeps_own && is_sound && metrics.iter().all(|metric| metric.is_finite()))
            .then_some(Candidate { metrics, levels: Vec::new() })
    }
}
