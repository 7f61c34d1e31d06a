//! The forward search: extends partial plans step by step on the lanes, under the true dynamics.
//!
//! With no guide it enumerates. With one, it drops the partial plans that the guide's bound rules out.
//! Layers wider than `width` are cut off (a beam) or finished in parts, depth first.

mod layer;

use std::ops::Range;

use layer::{Layer, Link};
use rayon::prelude::*;

use super::automaton::{Automaton, Edge};
use super::control::Control;
use super::frontier::{Collector, within};
use super::unit::Unit;
use crate::engine::lanes::{Lanes, WIDTH};

/// Operations that one thread takes at a time.
const SHARE: usize = 200_000;

/// Knows something of the steps to come. A *label* is a partial plan's states followed by its metrics so far.
pub(super) trait Guide: Sync {
    /// Whether it knows nothing, so that there is no need to ask.
    const IS_BLIND: bool = false;

    /// No feasible completion of the label before `step` has a lower value. May stop short once above `ceiling`.
    fn bound(&self, step: usize, node: u32, label: &[f64], ceiling: f64) -> f64;
    /// Whether labels are worth comparing with `dominates`.
    fn compares(&self) -> bool;
    /// Whether every completion of `worse` does at least as well from `better`, which is at the same node.
    fn dominates(&self, step: usize, better: &[f64], worse: &[f64]) -> bool;
}

pub(super) struct Blind;

impl Guide for Blind {
    const IS_BLIND: bool = true;

    fn bound(&self, _: usize, _: u32, _: &[f64], _: f64) -> f64 {
        f64::NEG_INFINITY
    }

    fn compares(&self) -> bool {
        false
    }

    fn dominates(&self, _: usize, _: &[f64], _: &[f64]) -> bool {
        false
    }
}

#[derive(Clone, Copy)]
pub(super) enum Breadth {
    /// Keeps this many partial plans in each step.
    Beam(usize),
    /// Tries everything, unless that takes more than this many extensions.
    Whole(usize),
}

/// The least bounds of the partial plans that were not completed.
#[derive(Clone, Copy)]
pub(super) struct Remainder {
    /// Of those that were above the collector's ceiling.
    pub pruned: f64,
    /// Of those for which there was no room or no time.
    pub open: f64,
}

impl Remainder {
    pub fn least(self) -> f64 {
        self.pruned.min(self.open)
    }
}

pub(super) struct Sweep<'a, G> {
    pub unit: &'a Unit<'a>,
    pub automaton: &'a Automaton,
    pub guide: &'a G,
    pub control: &'a Control<'a>,
}

impl<G: Guide> Sweep<'_, G> {
    fn stride(&self) -> usize {
        self.unit.kernel.states.len() + self.unit.kernel.metrics.len()
    }

    /// How many partial plans to extend at once, so that the layers in hand fit in memory.
    pub fn width(&self, breadth: Breadth) -> usize {
        let (layers, label_bytes) = (&self.automaton.layers, 8 * self.stride() + 20);
        let fan_outs = || layers.iter().map(|layer| layer.all_edges().len().div_ceil(layer.nodes().max(1)));
        let (wanted, bytes) = match breadth {
            Breadth::Beam(width) => {
                (width, 12 * layers.len() + 3 * label_bytes * fan_outs().max().unwrap_or(1))
            }
            Breadth::Whole(_) => (self.part_size(), 2 * label_bytes * fan_outs().sum::<usize>()),
        };
        wanted.min(self.control.memory / 2 / bytes.max(1)).max(1)
    }

    /// Comparing labels pays only when many meet in one layer. Otherwise small parts stay in the cache,
    /// but a lone unit needs larger ones to share between threads.
    fn part_size(&self) -> usize {
        match (self.guide.compares(), self.unit.kernel.units > 2) {
            (true, _) => 1 << 18,
            (false, true) => 1 << 11,
            (false, false) => 1 << 14,
        }
    }

    pub fn run(&self, breadth: Breadth, collector: &mut impl Collector) -> Remainder {
        let (kernel, width) = (self.unit.kernel, self.width(breadth));
        let mut remainder = Remainder { pruned: f64::INFINITY, open: f64::INFINITY };
        if self.automaton.is_empty() {
            return remainder;
        }
        let label = [kernel.initial_state(self.unit.index), vec![0.0; kernel.metrics.len()]].concat();
        let mut stack = vec![Layer::new(self.stride(), 1)];
        stack[0].push(&label, Link::default(), self.guide.bound(0, 0, &label, f64::INFINITY));
        let mut effort = if let Breadth::Whole(most) = breadth { most } else { usize::MAX };

        while let Some(step) = stack.len().checked_sub(1) {
            let top = &mut stack[step];
            if top.cursor == top.links.len() {
                stack.pop();
                continue;
            }
            if effort == 0 || self.control.must_stop() {
                let waiting = stack.iter().flat_map(|layer| layer.bounds.iter().skip(layer.cursor));
                remainder.open = waiting.fold(remainder.open, |least, bound| least.min(*bound));
                break;
            }
            let parents = top.cursor..top.links.len().min(top.cursor + width);
            let (mut next, pruned, extensions) =
                self.extend_all(top, parents.clone(), step, collector.ceiling());
            (top.cursor, effort, remainder.pruned) =
                (parents.end, effort.saturating_sub(extensions), remainder.pruned.min(pruned));
            if top.cursor == top.links.len() {
                top.keep_only_links();
            }
            if step + 1 == kernel.steps {
                remainder.open = remainder.open.min(self.deliver(&next, &stack, collector));
                continue;
            }
            if self.guide.compares() {
                next = self.undominated(&next, step + 1);
            }
            if next.links.len() > width && !G::IS_BLIND {
                let (mut order, first_left) = next.best_first(width);
                if let Breadth::Beam(_) = breadth {
                    remainder.open = remainder.open.min(first_left);
                    order.truncate(width);
                }
                next = next.reordered(&order);
            }
            stack.push(next);
        }
        remainder
    }

    /// Takes `step` from each of the `parents` in every allowed way. Also gives the least bound pruned, and the count tried.
    fn extend_all(
        &self,
        layer: &Layer,
        parents: Range<usize>,
        step: usize,
        ceiling: f64,
    ) -> (Layer, f64, usize) {
        let share = (SHARE / self.unit.kernel.operations().max(64)).max(WIDTH);
        let (mut runs, mut pruned, mut start) = (Vec::new(), f64::INFINITY, parents.start);
        while start < parents.end {
            let node = layer.links[start].node;
            let alike = (start..parents.end.min(start + share))
                .take_while(|at| layer.links[*at].node == node && layer.bounds[*at] <= ceiling);
            let end = start + alike.count();
            if end == start {
                pruned = pruned.min(layer.bounds[start]);
            } else {
                runs.extend(
                    self.automaton.layers[step]
                        .edges(node as usize)
                        .iter()
                        .map(|edge| Run { parents: start..end, edge: *edge }),
                );
            }
            start = end.max(start + 1);
        }
        // Children at the same node then lie together, and make long runs in their turn.
        runs.sort_by_key(|run| run.edge.to);
        let count: usize = runs.iter().map(|run| run.parents.len()).sum();
        let extend = |runs: &[Run]| self.extend(layer, runs, step, ceiling);
        let (next, also_pruned) = if count <= share || self.unit.kernel.units > 2 {
            extend(&runs)
        } else {
            let (parts, pruned): (Vec<Layer>, Vec<f64>) =
                runs.par_chunks(runs.len().div_ceil(count / share + 1)).map(extend).unzip();
            (Layer::joined(parts, self.stride()), pruned.into_iter().fold(f64::INFINITY, f64::min))
        };
        (next, pruned.min(also_pruned), count)
    }

    fn extend(&self, layer: &Layer, runs: &[Run], step: usize, ceiling: f64) -> (Layer, f64) {
        let (kernel, states) = (self.unit.kernel, self.unit.kernel.states.len());
        let count: usize = runs.iter().map(|run| run.parents.len()).sum();
        let mut next = Layer::new(self.stride(), if G::IS_BLIND { count } else { count.min(256) });
        let mut lanes: Lanes = Lanes::new(kernel);
        lanes.move_to(self.unit.index, step);
        let (mut metrics, mut label) = (vec![[0.0; WIDTH]; kernel.metrics.len()], vec![0.0; self.stride()]);
        let (mut links, mut pruned) = ([Link::default(); WIDTH], f64::INFINITY);
        let (mut runs, mut unfinished) = (runs.iter().cloned(), None);
        loop {
            let mut filled = 0;
            while let Some(Run { parents, edge }) =
                (filled < WIDTH).then(|| unfinished.take().or_else(|| runs.next())).flatten()
            {
                let taken = parents.start..parents.end.min(parents.start + WIDTH - filled);
                let place = filled..filled + taken.len();
                for (at, column) in layer.columns.iter().enumerate() {
                    let register = if at < states { lanes.state(at) } else { &mut metrics[at - states] };
                    register[place.clone()].copy_from_slice(&column[taken.clone()]);
                }
                // Where the kernel reads the level before, the node settles it.
                let (now, before) = (self.automaton.levels(edge.action), layer.links[taken.start].action);
                let before = |cell: usize| match step {
                    0 => self.unit.rules[cell].previous_at_start(),
                    _ => f64::from(self.automaton.levels(before)[cell]),
                };
                lanes.set_levels(place.clone(), |cell| f64::from(now[cell]), before);
                for (link, parent) in links[place.clone()].iter_mut().zip(taken.clone()) {
                    *link = Link { parent: parent as u32, action: edge.action, node: edge.to };
                }
                (filled, unfinished) = (
                    place.end,
                    (taken.end < parents.end).then_some(Run { parents: taken.end..parents.end, edge }),
                );
            }
            if filled == 0 {
                return (next, pruned);
            }

            lanes.step();
            for (at, sums) in metrics.iter_mut().enumerate() {
                sums.iter_mut().zip(lanes.gain(at)).for_each(|(sum, gain)| *sum += gain);
            }
            let columns = || (0..states).map(|at| lanes.next_state(at)).chain(&metrics);
            // Zero times a value is NaN exactly when the value is not finite.
            let mut excess = *lanes.excess();
            columns().for_each(|column| {
                excess.iter_mut().zip(column).for_each(|(excess, value)| *excess += 0.0 * value)
            });
            if G::IS_BLIND && excess[..filled].iter().fold(true, |all, excess| all & (*excess <= 0.0)) {
                next.append_unbounded(columns().map(|column| &column[..filled]), &links[..filled]);
                continue;
            }
            for (lane, link) in links[..filled].iter().enumerate().filter(|(lane, _)| excess[*lane] <= 0.0) {
                label[..states]
                    .iter_mut()
                    .enumerate()
                    .for_each(|(at, value)| *value = lanes.next_state(at)[lane]);
                label[states..].iter_mut().zip(&metrics).for_each(|(value, sums)| *value = sums[lane]);
                let bound = self
                    .guide
                    .bound(step + 1, link.node, &label, ceiling)
                    .max(layer.bounds[link.parent as usize]);
                if bound > ceiling || bound == f64::INFINITY {
                    pruned = pruned.min(bound);
                } else {
                    next.push(&label, *link, bound);
                }
            }
        }
    }

    /// Offers whole plans. Gives the least bound of those for which there was no time.
    fn deliver(&self, complete: &Layer, stack: &[Layer], collector: &mut impl Collector) -> f64 {
        let columns = &complete.columns[self.unit.kernel.states.len()..];
        let mut metrics = vec![0.0; columns.len()];
        for (at, link) in complete.links.iter().enumerate() {
            if at % 1024 == 1023 && self.control.must_stop() {
                return complete.bounds[at..].iter().copied().fold(f64::INFINITY, f64::min);
            }
            metrics.iter_mut().zip(columns).for_each(|(metric, column)| *metric = column[at]);
            if within(self.unit.caps(), &metrics) {
                collector.offer(&metrics, || {
                    let mut actions = vec![0; stack.len()];
                    let mut link = *link;
                    for (action, layer) in actions.iter_mut().zip(stack).rev() {
                        (*action, link) = (link.action, layer.links[link.parent as usize]);
                    }
                    self.automaton.sequences(&actions)
                });
            }
        }
        f64::INFINITY
    }

    /// Compares each label with its neighbours at the same node, in order of the first state.
    fn undominated(&self, layer: &Layer, step: usize) -> Layer {
        const RIVALS: usize = 8;
        let (labels, stride) = (layer.labels(), self.stride());
        let label = |at: usize| &labels[at * stride..][..stride];
        let mut order: Vec<(u32, f32, f64, usize)> = (0..layer.links.len())
            .map(|at| (layer.links[at].node, label(at)[0] as f32, layer.bounds[at], at))
            .collect();
        order.sort_unstable_by(|a, b| {
            a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(a.2.total_cmp(&b.2)).then(a.3.cmp(&b.3))
        });
        let mut kept: Vec<usize> = Vec::new();
        for (node, _, _, at) in order {
            let mut rivals =
                kept.iter().rev().take(RIVALS).take_while(|rival| layer.links[**rival].node == node);
            if !rivals.any(|rival| self.guide.dominates(step, label(*rival), label(at))) {
                kept.push(at);
            }
        }
        layer.reordered(&kept)
    }
}

/// Neighbouring partial plans at one node, and an edge for all of them to take.
#[derive(Clone)]
struct Run {
    parents: Range<usize>,
    edge: Edge,
}
