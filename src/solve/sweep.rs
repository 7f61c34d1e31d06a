//! The forward search: extends partial plans step by step on the lanes, under the true dynamics.
//!
//! With no guide it enumerates. With one, it drops the partial plans that the guide's bound rules out.
//! Layers wider than `width` are cut off (a beam) or finished in parts, depth first.

use rayon::prelude::*;

use super::automaton::Automaton;
use super::control::Control;
use super::frontier::{Collector, within};
use super::unit::Unit;
use crate::engine::lanes::{Lanes, WIDTH};

/// Partial plans that one thread extends at a time.
const SHARE: usize = 512;

/// Knows something of the steps to come. A *label* is a partial plan's states followed by its metrics so far.
pub(super) trait Guide: Sync {
    /// No feasible completion of the label before `step` has a lower value. May stop short once above `ceiling`.
    fn bound(&self, step: usize, node: u32, label: &[f64], ceiling: f64) -> f64;
    /// Whether labels are worth comparing with `dominates`.
    fn compares(&self) -> bool;
    /// Whether every completion of `worse` does at least as well from `better`, which is at the same node.
    fn dominates(&self, step: usize, better: &[f64], worse: &[f64]) -> bool;
}

pub(super) struct Blind;

impl Guide for Blind {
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

#[derive(Clone, Copy)]
struct Link {
    parent: u32,
    action: u32,
    node: u32,
}

#[derive(Default)]
struct Layer {
    labels: Vec<f64>,
    links: Vec<Link>,
    bounds: Vec<f64>,
    /// The first that has not been extended.
    cursor: usize,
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
            // Comparing labels pays only when many meet in one layer.
            Breadth::Whole(_) => (
                if self.guide.compares() { 1 << 18 } else { 1 << 13 },
                2 * label_bytes * fan_outs().sum::<usize>(),
            ),
        };
        wanted.min(self.control.memory / 2 / bytes.max(1)).max(1)
    }

    pub fn run(&self, breadth: Breadth, collector: &mut impl Collector) -> Remainder {
        let (kernel, width) = (self.unit.kernel, self.width(breadth));
        let mut remainder = Remainder { pruned: f64::INFINITY, open: f64::INFINITY };
        if self.automaton.is_empty() {
            return remainder;
        }
        let labels = [kernel.initial_state(self.unit.index), vec![0.0; kernel.metrics.len()]].concat();
        let bounds = vec![self.guide.bound(0, 0, &labels, f64::INFINITY)];
        let mut stack =
            vec![Layer { labels, links: vec![Link { parent: 0, action: 0, node: 0 }], bounds, cursor: 0 }];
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
                (top.labels, top.bounds) = Default::default();
            }
            if step + 1 == kernel.steps {
                self.deliver(&next, &stack, collector);
                continue;
            }
            if self.guide.compares() {
                self.drop_dominated(&mut next, step + 1);
            }
            if next.links.len() > width
                && next.bounds.iter().any(|bound| bound.is_finite()) | matches!(breadth, Breadth::Beam(_))
            {
                let mut order: Vec<usize> = (0..next.links.len()).collect();
                let by_bound =
                    |a: &usize, b: &usize| next.bounds[*a].total_cmp(&next.bounds[*b]).then(a.cmp(b));
                let first_left = next.bounds[*order.select_nth_unstable_by(width, by_bound).1];
                if let Breadth::Beam(_) = breadth {
                    remainder.open = remainder.open.min(first_left);
                    order.truncate(width);
                }
                next = self.reordered(&next, &order);
            }
            stack.push(next);
        }
        remainder
    }

    fn extend_all(
        &self,
        layer: &Layer,
        parents: std::ops::Range<usize>,
        step: usize,
        ceiling: f64,
    ) -> (Layer, f64, usize) {
        let share = (SHARE * 64 / self.unit.kernel.operations().max(64)).max(WIDTH);
        if parents.len() <= share || self.unit.kernel.units > 2 {
            return self.extend(layer, parents, step, ceiling);
        }
        let starts: Vec<usize> = parents.clone().step_by(share).collect();
        let parts: Vec<_> = starts
            .par_iter()
            .map(|start| self.extend(layer, *start..parents.end.min(start + share), step, ceiling))
            .collect();
        parts.into_iter().fold(
            (Layer::default(), f64::INFINITY, 0),
            |(mut all, least, count), (part, pruned, extensions)| {
                all.labels.extend(part.labels);
                all.links.extend(part.links);
                all.bounds.extend(part.bounds);
                (all, least.min(pruned), count + extensions)
            },
        )
    }

    /// Takes `step` from each of the `parents` in every allowed way. Also gives the least bound pruned, and the count tried.
    fn extend(
        &self,
        layer: &Layer,
        parents: std::ops::Range<usize>,
        step: usize,
        ceiling: f64,
    ) -> (Layer, f64, usize) {
        let (kernel, stride) = (self.unit.kernel, self.stride());
        let states = kernel.states.len();
        let mut pruned = f64::INFINITY;
        let mut tried = Vec::new();
        for parent in parents {
            if layer.bounds[parent] > ceiling {
                pruned = pruned.min(layer.bounds[parent]);
                continue;
            }
            let edges = self.automaton.layers[step].edges(layer.links[parent].node as usize);
            tried.extend(edges.iter().map(|edge| Link {
                parent: parent as u32,
                action: edge.action,
                node: edge.to,
            }));
        }

        let (mut next, mut label) = (Layer::default(), vec![0.0; stride]);
        let mut lanes: Lanes = Lanes::new(kernel);
        lanes.move_to(self.unit.index, step);
        for block in tried.chunks(WIDTH) {
            for (lane, link) in block.iter().enumerate() {
                let parent = link.parent as usize;
                let (now, before) = (self.automaton.levels(link.action), layer.links[parent].action);
                let before = |cell: usize| match step {
                    0 => self.unit.rules[cell].previous_at_start(),
                    _ => f64::from(self.automaton.levels(before)[cell]),
                };
                lanes.set_state(lane, &layer.labels[parent * stride..][..states]);
                lanes.set_levels(lane, |cell| f64::from(now[cell]), before);
            }
            lanes.step();
            for (lane, link) in block.iter().enumerate().filter(|(lane, _)| lanes.excess()[*lane] <= 0.0) {
                let parent = link.parent as usize;
                let (state, metrics) = label.split_at_mut(states);
                state.iter_mut().enumerate().for_each(|(at, value)| *value = lanes.next_state(at)[lane]);
                let so_far = &layer.labels[parent * stride + states..];
                metrics
                    .iter_mut()
                    .enumerate()
                    .for_each(|(at, value)| *value = so_far[at] + lanes.gain(at)[lane]);
                if !label.iter().all(|value| value.is_finite()) {
                    continue;
                }
                let bound = self.guide.bound(step + 1, link.node, &label, ceiling).max(layer.bounds[parent]);
                if bound > ceiling || bound == f64::INFINITY {
                    pruned = pruned.min(bound);
                } else {
                    next.labels.extend_from_slice(&label);
                    next.links.push(*link);
                    next.bounds.push(bound);
                }
            }
        }
        (next, pruned, tried.len())
    }

    fn deliver(&self, complete: &Layer, stack: &[Layer], collector: &mut impl Collector) {
        for (label, link) in complete.labels.chunks(self.stride()).zip(&complete.links) {
            let metrics = &label[self.unit.kernel.states.len()..];
            if within(self.unit.caps(), metrics) {
                collector.offer(metrics, || {
                    let mut actions = vec![0; stack.len()];
                    let mut link = *link;
                    for (action, layer) in actions.iter_mut().zip(stack).rev() {
                        (*action, link) = (link.action, layer.links[link.parent as usize]);
                    }
                    self.automaton.sequences(&actions)
                });
            }
        }
    }

    fn reordered(&self, layer: &Layer, order: &[usize]) -> Layer {
        let stride = self.stride();
        let mut labels = Vec::with_capacity(order.len() * stride);
        order.iter().for_each(|at| labels.extend_from_slice(&layer.labels[at * stride..][..stride]));
        let (links, bounds) = order.iter().map(|at| (layer.links[*at], layer.bounds[*at])).unzip();
        Layer { labels, links, bounds, cursor: 0 }
    }

    /// Compares each label with its neighbours at the same node, in order of the first state.
    fn drop_dominated(&self, layer: &mut Layer, step: usize) {
        const RIVALS: usize = 8;
        let label = |at: usize| &layer.labels[at * self.stride()..][..self.stride()];
        let mut order: Vec<(u32, f32, f64, usize)> = (0..layer.links.len())
            .map(|at| (layer.links[at].node, label(at)[0] as f32, layer.bounds[at], at))
            .collect();
        order.sort_unstable_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        let mut kept: Vec<usize> = Vec::new();
        for (node, _, _, at) in order {
            let mut rivals =
                kept.iter().rev().take(RIVALS).take_while(|rival| layer.links[**rival].node == node);
            if !rivals.any(|rival| self.guide.dominates(step, label(*rival), label(at))) {
                kept.push(at);
            }
        }
        *layer = self.reordered(layer, &kept);
    }
}
