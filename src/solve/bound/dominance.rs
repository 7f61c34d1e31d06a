//! When one partial plan is sure to do at least as well as another, however both go on.
//!
//! "Fewer infections so far is better" is false in general: it can leave more people for a later wave. So
//! nothing is assumed. The ranges of the derivatives of all that follows, over every state that any plan
//! can reach, say the worst that a difference in states can do, and that is set against the difference so far.
//!
//! The boxes may leave out states that break a guard. Step by step, the better plan's guards are no higher than
//! the worse one's, so it stays in the boxes for as long as that one is feasible.

use super::dynamics::{Dynamics, Weights};
use super::reach::Reach;
use crate::engine::enclosure::{Expansion, Interval};
use crate::engine::kernel::Role;
use crate::solve::frontier::dot;
use crate::solve::unit::Unit;

/// Sums of the same costs in another order differ by about this share.
const SAME_SUM: f64 = 4.0 * f64::EPSILON;

/// From a step, its expansion, the ranges of its variables and the later slopes: the slopes that it may have.
type Pullback<'a> = &'a dyn Fn(usize, &Expansion, &[Interval], &[Interval]) -> Vec<Vec<Interval>>;

struct Criterion {
    /// All zero for the guards, which do not add up.
    weights: Vec<f64>,
    /// For each step and state.
    slopes: Vec<Vec<Interval>>,
}

pub(in crate::solve) struct Dominance {
    criteria: Vec<Criterion>,
}

impl Dominance {
    /// Dominance in each of the `criteria`, which are weights of the metrics, and in every guard.
    /// `None` unless it is established that no plan makes a compartment negative or a value infinite.
    pub fn establish(unit: &Unit, criteria: &[Vec<f64>]) -> Option<Self> {
        let kernel = unit.kernel;
        let dynamics = Dynamics::new(unit, kernel.states.len()).filter(|dynamics| !dynamics.is_open)?;
        let reach = Reach::new(&dynamics, false);
        let is_safe = |region: &Vec<Interval>| {
            region.iter().zip(&kernel.states).all(|(range, state)| {
                range.is_finite() && (state.role != Role::Compartment || range.low >= kernel.floor)
            })
        };
        let is_finite = |step: usize| {
            reach.actions[step].iter().all(|action| {
                let (expansion, mut ranges) = (dynamics.expansion(step, *action), reach.boxes[step].clone());
                expansion.enclose(&mut ranges);
                expansion.is_finite_on(&ranges)
            })
        };
        if reach.is_empty() || !reach.boxes.iter().all(is_safe) || !(0..dynamics.steps()).all(is_finite) {
            return None;
        }

        // Backwards through the steps: the hull, over the actions, of what `own` gives from the later slopes.
        let slopes = |own: Pullback| {
            let mut slopes = vec![vec![Interval::ZERO; dynamics.states]; dynamics.steps() + 1];
            for step in (0..dynamics.steps()).rev() {
                let each = reach.actions[step].iter().flat_map(|action| {
                    let (expansion, mut ranges) =
                        (dynamics.expansion(step, *action), reach.boxes[step].clone());
                    expansion.enclose(&mut ranges);
                    own(step, expansion, &ranges, &slopes[step + 1])
                });
                slopes[step] = each
                    .reduce(|a, b| a.into_iter().zip(b).map(|(a, b)| a.hull(b)).collect())
                    .unwrap_or_default();
            }
            slopes
        };
        let one = Interval::point(1.0);
        let of_sum = |weights: &Vec<f64>| Criterion {
            slopes: slopes(&|step, expansion, ranges, later| {
                let gain = Weights::of(weights).gain(step, expansion);
                vec![
                    expansion
                        .slopes(ranges, later.iter().copied().zip(&expansion.next).chain([(one, &gain)])),
                ]
            }),
            weights: weights.clone(),
        };
        let of_guards = (kernel.limit_guards > 0).then(|| Criterion {
            slopes: slopes(&|_, expansion, ranges, later| {
                let now = expansion.guards.iter().map(|guard| expansion.slopes(ranges, [(one, guard)]));
                now.chain([expansion.slopes(ranges, later.iter().copied().zip(&expansion.next))]).collect()
            }),
            weights: vec![0.0; kernel.metrics.len()],
        });
        Some(Self { criteria: criteria.iter().map(of_sum).chain(of_guards).collect() })
    }

    /// Both labels are before `step` and at the same node.
    pub fn holds(&self, step: usize, better: &[f64], worse: &[f64]) -> bool {
        self.criteria.iter().all(|Criterion { weights, slopes }| {
            let states = slopes[step].len();
            let to_come: f64 = slopes[step]
                .iter()
                .zip(better.iter().zip(worse))
                .map(|(slope, (a, b))| slope.most(a - b))
                .sum();
            let so_far = dot(weights, &worse[states..]);
            dot(weights, &better[states..]) - so_far + to_come <= SAME_SUM * so_far.abs()
        })
    }
}
