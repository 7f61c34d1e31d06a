//! A bound on the cost to go as the minimum of a set of planes, one set for each step and rule state.
//!
//! It is exact for a linear model of any size, and tight for a non-linear one while the boxes are narrow
//! in one factor of each product: in a small outbreak the susceptibles hardly change.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::dynamics::{Dynamics, Trajectory, Weights};
use super::hull::{Origin, Planes, Thinner};
use super::looser::Looser;
use super::reach::{Reach, at_most};
use crate::engine::enclosure::{Anchor, Interval, MARGIN, Relaxation};
use crate::solve::control::Control;
use crate::solve::frontier::dot;

struct Layer {
    planes: Planes,
    /// The planes of each node.
    nodes: Vec<Range<usize>>,
}

pub(in crate::solve) struct Envelope {
    pub rules: Arc<Looser>,
    /// Whether planes were lowered to make room.
    pub is_crowded: bool,
    /// Before each step, and after the last.
    layers: Vec<Layer>,
}

/// What an envelope is built from. It holds for the plans of `reach` whose weighted sum is within `cutoff`.
#[derive(Clone, Copy)]
pub(in crate::solve) struct Recipe<'a> {
    pub dynamics: &'a Dynamics<'a>,
    pub reach: &'a Reach,
    pub rules: &'a Arc<Looser>,
    pub weights: &'a Weights,
    /// Where to be tight; at least one.
    pub anchors: &'a [&'a Trajectory],
    pub cutoff: f64,
    /// A step, a state and a price that is added for that state before that step.
    pub priced_state: Option<(usize, usize, f64)>,
    /// About how many planes to keep for each node.
    pub room: usize,
}

impl Recipe<'_> {
    /// For each step, the least that those before it can add.
    fn spent(&self) -> Vec<f64> {
        if self.cutoff == f64::INFINITY || self.priced_state.is_some() {
            return vec![f64::NEG_INFINITY; self.dynamics.steps() + 1];
        }
        let floors = [0.0].into_iter().chain(self.reach.floors(self.dynamics, self.weights));
        floors.scan(0.0, |sum, floor| Some(*sum + floor).inspect(|next| *sum = *next)).collect()
    }

    /// `None` if time or memory runs out.
    pub fn build(&self, control: &Control) -> Option<Envelope> {
        let Self { dynamics, reach, rules, weights, .. } = *self;
        let (states, spent) = (dynamics.states, self.spent());
        let mut last = Layer { planes: Planes::new(states), nodes: vec![Range { start: 0, end: 1 }] };
        last.planes.push(0.0, &vec![0.0; states], Origin::default());
        let mut layers = vec![last];
        let (mut relaxation, mut bytes, mut is_crowded) = (Relaxation::default(), 0, false);
        let (mut pulled, mut gathered) = (Planes::new(states), Planes::new(states));
        let mut arcs: FxHashMap<(u32, u32), Range<usize>> = FxHashMap::default();

        for step in (0..dynamics.steps()).rev() {
            let next = layers.last_mut()?;
            if let Some((_, state, price)) = self.priced_state.filter(|priced| priced.0 == step + 1) {
                (0..next.planes.len()).for_each(|plane| next.planes.slopes_mut(plane)[state] += price);
            }
            bytes += next.planes.len() * (8 * states + 16) + 16 * next.nodes.len();
            if bytes > control.memory / 16 || control.must_stop() {
                return None;
            }
            let (region, edges) = (&reach.boxes[step], &rules.automaton.layers[step]);
            let anchors: Vec<&[f64]> =
                self.anchors.iter().map(|trajectory| trajectory[step].as_slice()).collect();
            pulled.clear();
            arcs.clear();
            let mut relaxed = None;
            for edge in edges
                .arcs()
                .into_iter()
                .filter(|edge| reach.actions[step].binary_search(&edge.action).is_ok())
            {
                let expansion = dynamics.expansion(step, edge.action);
                if relaxed.as_ref().is_none_or(|(action, _)| *action != edge.action) {
                    relaxation.relax(expansion, region, Anchor::Near(&anchors));
                    relaxed = Some((edge.action, weights.gain(step, expansion)));
                }
                let start = pulled.len();
                for plane in next.nodes[edge.to as usize].clone() {
                    let (later, slopes) = next.planes.get(plane);
                    relaxation.start();
                    relaxed.iter().for_each(|(_, gain)| relaxation.add(1.0, gain));
                    slopes.iter().zip(&expansion.next).for_each(|(slope, next)| relaxation.add(*slope, next));
                    let (constant, slopes) = relaxation.finish(expansion);
                    pulled.push(later + constant, slopes, Origin { action: edge.action, next: plane as u32 });
                }
                arcs.insert((edge.action, edge.to), start..pulled.len());
            }

            let mut layer = Layer { planes: Planes::new(states), nodes: Vec::with_capacity(edges.nodes()) };
            let mut thinner = Thinner::new(region, anchors[0], self.room);
            let ceiling = Interval::point(self.cutoff - spent[step]).high + 10.0 * MARGIN * self.cutoff.abs();
            for node in 0..edges.nodes() {
                gathered.clear();
                for edge in edges.edges(node) {
                    let Some(planes) = arcs.get(&(edge.action, edge.to)) else { continue };
                    let toll =
                        dynamics.toll(step, edge.action, rules.last_actions[step][node], &weights.metrics);
                    for plane in planes.clone().filter(|_| toll.is_finite()) {
                        if ceiling == f64::INFINITY
                            || Interval::point(pulled.least(plane, region) + toll).low <= ceiling
                        {
                            gathered.push(
                                pulled.get(plane).0 + toll - MARGIN * toll.abs(),
                                pulled.get(plane).1,
                                pulled.origins[plane],
                            );
                        }
                    }
                }
                let start = layer.planes.len();
                is_crowded |= thinner.thin(&mut gathered, &mut layer.planes);
                layer.nodes.push(start..layer.planes.len());
            }
            layers.push(layer);
        }
        layers.reverse();
        Some(Envelope { rules: Arc::clone(rules), is_crowded, layers })
    }

    /// The reach, cut to the states from which `envelope`, built by this recipe, allows a plan within the cutoff.
    pub fn narrowed(&self, envelope: &Envelope) -> Reach {
        let mut reach = self.reach.clone();
        for (step, spent) in
            self.spent().into_iter().enumerate().skip(1).filter(|(_, spent)| spent.is_finite())
        {
            let planes = &envelope.layers[step].planes;
            let parts = (0..planes.len()).filter_map(|at| {
                let (constant, slopes) = planes.get(at);
                at_most(
                    &reach.boxes[step],
                    slopes,
                    self.cutoff - spent - constant + 10.0 * MARGIN * (self.cutoff.abs() + constant.abs()),
                )
            });
            match parts.reduce(|a, b| a.into_iter().zip(b).map(|(a, b)| a.hull(b)).collect()) {
                Some(narrower) => reach.boxes[step] = narrower,
                None => reach.actions[step - 1].clear(),
            }
        }
        reach
    }
}

impl Envelope {
    fn lowest(&self, step: usize, node: u32, state: &[f64]) -> Option<(usize, f64)> {
        let Layer { planes, nodes } = &self.layers[step];
        let values =
            nodes[node as usize].clone().map(|at| (at, planes.get(at).0 + dot(planes.get(at).1, state)));
        values.reduce(|best, next| if next.1 < best.1 { next } else { best })
    }

    /// The bound at a node of its own rules. Infinite if no plan within the cutoff goes on from there.
    pub fn value(&self, step: usize, node: u32, state: &[f64]) -> f64 {
        self.lowest(step, node, state).map_or(f64::INFINITY, |(at, value)| {
            let (constant, slopes) = self.layers[step].planes.get(at);
            let size =
                slopes.iter().zip(state).fold(constant.abs(), |size, (slope, x)| size + (slope * x).abs());
            Interval::point(value - 10.0 * MARGIN * size).low
        })
    }

    /// The actions behind the lowest plane at the start: the best plan of the relaxed problem.
    pub fn best_actions(&self, initial: &[f64]) -> Option<Vec<u32>> {
        let (mut plane, _) = self.lowest(0, 0, initial).filter(|(_, value)| value.is_finite())?;
        let actions = self.layers[..self.layers.len() - 1].iter().map(|layer| {
            let Origin { action, next } = layer.planes.origins[plane];
            plane = next as usize;
            action
        });
        Some(actions.collect())
    }
}
