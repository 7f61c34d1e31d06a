//! One unit's part of a problem: its data, its rules and its own limits.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::automaton::Automaton;
use super::bound::{RuleSet, Trajectory};
use super::frontier::within;
use crate::engine::kernel::{Cap, Kernel};
use crate::engine::lanes::{Lanes, WIDTH};
use crate::model::Model;
use crate::model::lever::{Level, Rules};

/// Of one automaton. Each further one of a problem gets a smaller share.
pub(super) const MAX_EDGES: usize = 4_000_000;

pub(super) struct Unit<'a> {
    pub kernel: &'a Kernel,
    pub index: usize,
    /// For each of the kernel's cells.
    pub rules: Vec<&'a Rules>,
    /// `None` if there are too many combinations of levels to list.
    pub rule_set: Option<Arc<RuleSet>>,
}

/// What a whole plan of a unit comes to.
#[derive(Clone)]
pub(super) struct Trial {
    pub metrics: Vec<f64>,
    /// The sum over the steps of how far the guards were passed; infinite if the run broke down.
    pub excess: f64,
}

impl<'a> Unit<'a> {
    /// Units with the same rules share their automata.
    pub fn all(model: &'a Model, kernel: &'a Kernel) -> Vec<Self> {
        let mut known = FxHashMap::default();
        let unit = |index| {
            let rules = kernel.rules(model, index);
            let room = MAX_EDGES / (1 + known.len());
            let build = || {
                Automaton::new(&rules, kernel.reads_previous, room)
                    .map(|exact| Arc::new(RuleSet::new(&rules, exact, kernel.reads_previous)))
            };
            Self { kernel, index, rule_set: known.entry(rules.clone()).or_insert_with(build).clone(), rules }
        };
        (0..kernel.units).map(unit).collect()
    }

    pub fn automaton(&self) -> Option<&Automaton> {
        self.rule_set.as_ref().map(|set| &set.exact)
    }

    /// Whether trying every sequence would take more than minutes.
    pub fn is_vast(&self) -> bool {
        self.rule_set.as_ref().is_none_or(|set| set.count.1 * self.kernel.operations() as f64 > 1e11)
    }

    pub fn caps(&self) -> &[Cap] {
        &self.kernel.own_caps[self.index]
    }

    pub fn allows(&self, trial: &Trial) -> bool {
        trial.excess == 0.0 && within(self.caps(), &trial.metrics)
    }

    /// Simple plans that obey the rules: each level held throughout, where a cell may do so.
    /// `None` if it is certain that the rules allow nothing.
    pub fn simple_plans(&self) -> Option<Vec<Vec<Level>>> {
        let mut choices = Vec::new();
        for rules in &self.rules {
            let held = (0..rules.levels.len() as Level).map(|level| rules.holding(level));
            let mut lawful: Vec<Vec<Level>> =
                held.filter(|sequence| rules.breaches(sequence).is_empty()).collect();
            if lawful.is_empty() {
                let Some(automaton) = Automaton::new(&[rules], false, MAX_EDGES) else {
                    return Some(Vec::new());
                };
                lawful.push(automaton.sequences(&automaton.first_path()?));
            }
            choices.push(lawful);
        }
        let plan = |at: usize| {
            choices.iter().flat_map(|lawful| &lawful[at.min(lawful.len() - 1)]).copied().collect()
        };
        Some((0..choices.iter().map(Vec::len).max().unwrap_or(0)).map(plan).collect())
    }

    /// Tries up to a lane's width of plans, whose level is `level(plan, cell, step)`.
    pub fn try_block(&self, plans: usize, level: impl Fn(usize, usize, usize) -> Level) -> Vec<Trial> {
        let (mut sums, mut excess) = (vec![[0.0; WIDTH]; self.kernel.metrics.len()], [0.0; WIDTH]);
        Lanes::<WIDTH>::new(self.kernel).run(self.index, &self.rules, plans, level, |lanes| {
            for (metric, sums) in sums.iter_mut().enumerate() {
                sums.iter_mut().zip(lanes.gain(metric)).for_each(|(sum, gain)| *sum += gain);
            }
            excess
                .iter_mut()
                .zip(lanes.excess())
                .for_each(|(sum, guard)| *sum += if *guard <= 0.0 { 0.0 } else { *guard });
            // Zero times a state is NaN exactly when the state is not finite.
            for state in 0..self.kernel.states.len() {
                excess.iter_mut().zip(lanes.next_state(state)).for_each(|(sum, value)| *sum += 0.0 * value);
            }
        });
        let trial = |lane: usize| {
            let metrics: Vec<f64> = sums.iter().map(|sums| sums[lane]).collect();
            let finite = metrics.iter().chain([&excess[lane]]).all(|value| value.is_finite());
            Trial { metrics, excess: if finite { excess[lane] } else { f64::INFINITY } }
        };
        (0..plans).map(trial).collect()
    }

    pub fn try_plans(&self, plans: &[Vec<Level>]) -> Vec<Trial> {
        let steps = self.kernel.steps;
        plans
            .chunks(WIDTH)
            .flat_map(|block| {
                self.try_block(block.len(), |plan, cell, step| block[plan][cell * steps + step])
            })
            .collect()
    }

    pub fn trajectory(&self, levels: &[Level]) -> Trajectory {
        let mut trajectory = vec![self.kernel.initial_state(self.index)];
        let record = |lanes: &Lanes<1>| {
            trajectory.push((0..self.kernel.states.len()).map(|state| lanes.next_state(state)[0]).collect())
        };
        Lanes::new(self.kernel).run(
            self.index,
            &self.rules,
            1,
            |_, cell, step| levels[cell * self.kernel.steps + step],
            record,
        );
        trajectory
    }
}
