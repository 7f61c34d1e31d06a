//! Boxes that hold the states of every plan of interest, step by step.

use super::dynamics::{Dynamics, Weights};
use crate::engine::enclosure::{Anchor, Expansion, Form, Interval, MARGIN, Relaxation};
use crate::engine::kernel::Role;

/// With more states than this, ranges come from intervals alone: planes would cost a pass for each state.
const MAX_STATES_FOR_PLANES: usize = 48;

/// What holds for every feasible plan whose weighted metrics are within some cutoff.
#[derive(Clone)]
pub(in crate::solve) struct Reach {
    /// Before each step, and after the last.
    pub boxes: Vec<Vec<Interval>>,
    /// For each step, the actions that such a plan may take.
    pub actions: Vec<Vec<u32>>,
    /// Whether plans that make a compartment negative are left out. Those that break a limit on a peak always are.
    above_floor: bool,
}

impl Reach {
    pub fn new(dynamics: &Dynamics, above_floor: bool) -> Self {
        let mut boxes = vec![vec![Interval::ALL; dynamics.states]; dynamics.steps() + 1];
        boxes[0] = dynamics.initial().into_iter().map(Interval::point).collect();
        let mut reach = Self { boxes, actions: dynamics.actions.clone(), above_floor };
        reach.forwards(dynamics);
        reach
    }

    /// Whether there is no such plan.
    pub fn is_empty(&self) -> bool {
        self.actions.iter().any(Vec::is_empty)
    }

    /// Narrows each box to what the one before it can lead to.
    pub fn forwards(&mut self, dynamics: &Dynamics) {
        let kernel = dynamics.unit.kernel;
        let is_compartment = |state: &usize| kernel.states[*state].role == Role::Compartment;
        // People are mostly conserved, so their total bounds each compartment where its own growth does not.
        let active = if dynamics.is_linear() { vec![false; dynamics.states] } else { dynamics.active() };
        let counted: Vec<usize> =
            (0..dynamics.states).filter(|state| is_compartment(state) && active[*state]).collect();
        let total = Form { constant: 0.0, terms: counted.iter().map(|state| (*state as u32, 1.0)).collect() };
        let mut most_people = total.range(&self.boxes[0]).high;
        let mut relaxation = Relaxation::default();

        for step in 0..dynamics.steps() {
            self.obey_guards(dynamics, step);
            let (earlier, later) = self.boxes.split_at_mut(step + 1);
            let (region, known) = (&earlier[step], &mut later[0]);
            for state in (0..dynamics.states).filter(is_compartment).filter(|_| self.above_floor) {
                known[state].low = known[state].low.max(kernel.floor);
            }
            let (mut reached, mut growth) = (vec![Interval::EMPTY; dynamics.states], f64::NEG_INFINITY);
            self.actions[step].retain(|action| {
                let expansion = dynamics.expansion(step, *action);
                let Some(mut image) = image(expansion, region, &mut relaxation) else { return false };
                image.iter_mut().zip(known.iter()).for_each(|(range, known)| *range = range.meet(*known));
                let breaks_guard =
                    expansion.guards.iter().any(|guard| guard.range(&relaxation.ranges).low > 0.0);
                if breaks_guard || image.iter().any(|range| range.is_empty()) {
                    return false;
                }
                reached.iter_mut().zip(image).for_each(|(reached, range)| *reached = reached.hull(range));
                if !counted.is_empty() {
                    let change = expansion.change_of(&total);
                    growth = growth.max(
                        change
                            .range(&relaxation.ranges)
                            .high
                            .min(-relaxation.least(expansion, -1.0, &change)),
                    );
                }
                true
            });
            if self.actions[step].is_empty() {
                return;
            }
            let range = total.range(&reached);
            most_people = Interval::point(most_people + growth).widened().high.min(range.high);
            for &state in &counted {
                let Interval { low, high } = &mut reached[state];
                *high = high.min(Interval::point(most_people - range.low + *low).widened().high);
            }
            *known = reached;
        }
    }

    /// Cuts a box by the guards that are linear in the states and the same for every action.
    fn obey_guards(&mut self, dynamics: &Dynamics, step: usize) {
        let mut expansions = self.actions[step].iter().map(|action| dynamics.expansion(step, *action));
        let Some(first) = expansions.next() else { return };
        for (at, guard) in first.guards.iter().enumerate() {
            let is_linear = guard.terms.iter().all(|(variable, _)| (*variable as usize) < dynamics.states);
            if is_linear && expansions.clone().all(|other| other.guards[at] == *guard) {
                let mut slopes = vec![0.0; dynamics.states];
                guard.terms.iter().for_each(|(state, factor)| slopes[*state as usize] = *factor);
                match at_most(&self.boxes[step], &slopes, -guard.constant) {
                    Some(narrower) => self.boxes[step] = narrower,
                    None => return self.actions[step].clear(),
                }
            }
        }
    }

    /// Narrows the boxes of `state` before `step` to what can lead into its box there.
    pub fn backwards(&mut self, dynamics: &Dynamics, state: usize, step: usize) {
        let (own, mut ranges) = (Form::variable(state), Vec::new());
        for step in (0..step).rev() {
            let change = self.actions[step].iter().fold(Interval::EMPTY, |so_far, action| {
                let expansion = dynamics.expansion(step, *action);
                ranges.clone_from(&self.boxes[step]);
                expansion.enclose(&mut ranges);
                so_far.hull(expansion.change_of(&own).range(&ranges))
            });
            let after = self.boxes[step + 1][state];
            let narrower = self.boxes[step][state]
                .meet(Interval::new(after.low - change.high, after.high - change.low).widened());
            if narrower.is_empty() {
                return self.actions[step].clear();
            }
            self.boxes[step][state] = narrower;
        }
    }

    /// For each step, the least that each of its actions can add.
    fn least_gains(&self, dynamics: &Dynamics, weights: &Weights) -> Vec<Vec<f64>> {
        let mut ranges = Vec::new();
        let mut least = |step: usize, action: u32| {
            let expansion = dynamics.expansion(step, action);
            ranges.clone_from(&self.boxes[step]);
            expansion.enclose(&mut ranges);
            let (running, toll) = (
                weights.gain(step, expansion).range(&ranges).low,
                dynamics.toll(step, action, None, &weights.metrics),
            );
            if toll.is_finite() { running + toll - MARGIN * toll.abs() } else { toll }
        };
        self.actions
            .iter()
            .enumerate()
            .map(|(step, actions)| actions.iter().map(|action| least(step, *action)).collect())
            .collect()
    }

    /// The least that each step can add, whatever its action.
    pub fn floors(&self, dynamics: &Dynamics, weights: &Weights) -> Vec<f64> {
        self.least_gains(dynamics, weights)
            .into_iter()
            .map(|gains| gains.into_iter().fold(f64::INFINITY, f64::min))
            .collect()
    }

    /// Drops the actions that cost more than `cutoff` even if every other step costs its least.
    pub fn drop_dear_actions(&mut self, dynamics: &Dynamics, weights: &Weights, cutoff: f64) {
        let gains = self.least_gains(dynamics, weights);
        let floor = |gains: &Vec<f64>| gains.iter().copied().fold(f64::INFINITY, f64::min);
        let room = cutoff + MARGIN * cutoff.abs() - gains.iter().map(floor).sum::<f64>();
        for (actions, gains) in self.actions.iter_mut().zip(&gains).filter(|_| room.is_finite()) {
            let mut extras = gains.iter().map(|gain| gain - floor(gains));
            actions.retain(|_| extras.next().is_some_and(|extra| extra <= room));
        }
    }
}

/// A box around the next states. Leaves `relaxation` set up for the step. `None` if the step has no finite result.
fn image(step: &Expansion, region: &[Interval], relaxation: &mut Relaxation) -> Option<Vec<Interval>> {
    if step.next.iter().chain(&step.gains).any(|form| !form.constant.is_finite() && form.terms.is_empty()) {
        return None;
    }
    relaxation.relax(step, region, Anchor::Centre);
    let mut image: Vec<Interval> = step.next.iter().map(|next| next.range(&relaxation.ranges)).collect();
    if !step.is_linear() && region.len() <= MAX_STATES_FOR_PLANES {
        let (highs, lows): (Vec<f64>, Vec<f64>) = region.iter().map(|range| (range.high, range.low)).unzip();
        for corner in [highs, lows] {
            relaxation.relax(step, region, Anchor::Near(&[&corner]));
            for (range, next) in image.iter_mut().zip(&step.next) {
                *range = range.meet(Interval::new(
                    relaxation.least(step, 1.0, next),
                    -relaxation.least(step, -1.0, next),
                ));
            }
        }
    }
    Some(image)
}

/// A box around the part of `region` where `slopes . x <= most`; `None` if there is no such part.
pub(super) fn at_most(region: &[Interval], slopes: &[f64], most: f64) -> Option<Vec<Interval>> {
    let least = region.iter().zip(slopes).map(|(range, slope)| range.least(*slope));
    let room = least.fold(most + MARGIN * most.abs(), |room, term| room - term + MARGIN * term.abs());
    if room < 0.0 {
        return None;
    }
    let narrowed = region.iter().zip(slopes).map(|(range, &slope)| match slope {
        _ if slope > 0.0 => range.meet(Interval::new(range.low, range.low + room / slope).widened()),
        _ if slope < 0.0 => range.meet(Interval::new(range.high + room / slope, range.high).widened()),
        _ => *range,
    });
    Some(narrowed.collect())
}
