//! A unit's steps, expanded for each action that its rules allow.

use rustc_hash::FxHashMap;

use crate::engine::enclosure::{Expander, Expansion, Form, Levels};
use crate::solve::automaton::Automaton;
use crate::solve::frontier::dot;
use crate::solve::unit::Unit;

/// Operations to spend on expanding a unit, past which its levels are left open instead.
const MAX_WORK: usize = 30_000_000;

/// The states before each step, and after the last.
pub(in crate::solve) type Trajectory = Vec<Vec<f64>>;

/// What a bound adds up: the metrics, and any guards that have been given a price.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::solve) struct Weights {
    pub metrics: Vec<f64>,
    /// A step, a guard and its price.
    pub guards: Vec<(usize, usize, f64)>,
}

impl Weights {
    pub fn of(metrics: &[f64]) -> Self {
        Self { metrics: metrics.to_vec(), guards: Vec::new() }
    }

    /// What a step adds, apart from its tolls, as one form.
    pub fn gain(&self, step: usize, expansion: &Expansion) -> Form {
        let guards = self
            .guards
            .iter()
            .filter(|guard| guard.0 == step)
            .map(|(_, guard, price)| (*price, &expansion.guards[*guard]));
        self.metrics
            .iter()
            .copied()
            .zip(&expansion.gains)
            .chain(guards)
            .fold(Form::default(), |sum, (weight, form)| sum.plus(weight, form))
    }
}

/// The steps that have the same data.
struct Class {
    /// By action.
    expansions: Vec<Option<Expansion>>,
    /// By action, then by the action before if that matters, then by metric.
    tolls: Vec<Vec<f64>>,
}

pub(in crate::solve) struct Dynamics<'a> {
    pub unit: &'a Unit<'a>,
    pub states: usize,
    /// There were too many actions to expand one by one, so each step has one, with its levels left open.
    pub is_open: bool,
    /// For each step, the actions that some sequence takes in it.
    pub actions: Vec<Vec<u32>>,
    class_of: Vec<usize>,
    classes: Vec<Class>,
}

impl<'a> Dynamics<'a> {
    /// Over the kernel's first `states`. `None` if even one expansion for each step is too much work.
    pub fn new(unit: &'a Unit<'a>, states: usize) -> Option<Self> {
        let kernel = unit.kernel;
        let mut keys = FxHashMap::default();
        let class_of = (0..kernel.steps).map(|step| {
            let fixed: Vec<_> = unit.rules.iter().map(|rules| rules.fixed(step)).collect();
            let count = keys.len();
            *keys
                .entry((kernel.data_key(unit.index, step), fixed, step == 0 && kernel.reads_previous))
                .or_insert(count)
        });
        let class_of: Vec<usize> = class_of.collect();
        let work = keys.len() * kernel.operations().max(1);
        let affordable = |automaton: &&Automaton| {
            work * automaton.actions() * if kernel.reads_previous { 1 + automaton.actions() / 16 } else { 1 }
                <= MAX_WORK
        };
        let automaton = unit
            .automaton()
            .filter(affordable)
            .filter(|_| unit.rule_set.as_ref().is_some_and(|set| set.looser(0).is_some()));
        if work > MAX_WORK {
            return None;
        }
        let actions = automaton
            .and(unit.rule_set.as_ref())
            .map_or_else(|| vec![vec![0]; kernel.steps], |set| set.actions.clone());
        let mut dynamics =
            Self { unit, states, is_open: automaton.is_none(), actions, class_of, classes: Vec::new() };
        let mut expander = Expander::new(kernel, unit.index, states, dynamics.is_open);
        dynamics.expand(&expander, automaton);
        expander.conserved = dynamics.conserved_denominators();
        if !expander.conserved.is_empty() {
            dynamics.expand(&expander, automaton);
        }
        Some(dynamics)
    }

    fn expand(&mut self, expander: &Expander, automaton: Option<&Automaton>) {
        let (unit, count) = (self.unit, automaton.map_or(1, Automaton::actions));
        let empty =
            || Class { expansions: (0..count).map(|_| None).collect(), tolls: vec![Vec::new(); count] };
        self.classes = (0..=self.class_of.iter().copied().max().unwrap_or(0)).map(|_| empty()).collect();
        let numbers: Vec<Vec<f64>> = automaton
            .iter()
            .flat_map(|a| {
                (0..count as u32).map(|action| a.levels(action).iter().map(|l| f64::from(*l)).collect())
            })
            .collect();
        let at_start = [unit.rules.iter().map(|rules| rules.previous_at_start()).collect::<Vec<f64>>()];
        let mut scratch = Vec::new();
        for (step, actions) in self.actions.iter().enumerate() {
            let class = &mut self.classes[self.class_of[step]];
            for action in actions.iter().map(|action| *action as usize) {
                if class.expansions[action].is_some() {
                    continue;
                }
                let levels = unit.rules.iter().enumerate().map(|(cell, rules)| match numbers.get(action) {
                    Some(levels) => Levels::Is(levels[cell]),
                    None => rules
                        .fixed(step)
                        .map_or(Levels::AnyOf(rules.levels.len()), |level| Levels::Is(level.into())),
                });
                class.expansions[action] = Some(expander.expand(step, &levels.collect::<Vec<_>>()));
                let befores = if step > 0 && unit.kernel.reads_previous { &numbers[..] } else { &at_start };
                for before in befores.iter().filter(|_| automaton.is_some()) {
                    expander.tolls(step, &numbers[action], before, &mut scratch, &mut class.tolls[action]);
                }
            }
        }
    }

    /// The denominators, such as `S + I + R`, that no step can change.
    fn conserved_denominators(&self) -> Vec<(Form, f64)> {
        let (mut sums, initial) = (Vec::<Form>::new(), self.initial());
        for sum in self.expansions().flat_map(Expansion::denominators) {
            if sums.iter().all(|known| sum.ratio_to(known).is_none()) {
                sums.push(sum);
            }
        }
        sums.retain(|sum| self.expansions().all(|expansion| expansion.change_of(sum) == Form::default()));
        sums.into_iter().map(|sum| (sum.clone(), sum.value(&initial))).collect()
    }

    pub fn steps(&self) -> usize {
        self.actions.len()
    }

    pub fn initial(&self) -> Vec<f64> {
        self.unit.kernel.initial_state(self.unit.index)[..self.states].to_vec()
    }

    pub fn expansions(&self) -> impl Iterator<Item = &Expansion> {
        self.classes.iter().flat_map(|class| class.expansions.iter().flatten())
    }

    /// `action` must be one of the step's.
    pub fn expansion(&self, step: usize, action: u32) -> &Expansion {
        self.classes[self.class_of[step]].expansions[action as usize]
            .as_ref()
            .expect("every action of a step is expanded")
    }

    pub fn is_linear(&self) -> bool {
        self.expansions().all(Expansion::is_linear)
    }

    /// The weighted toll of `action` after `before`, or the least that it can be if that is not known.
    pub fn toll(&self, step: usize, action: u32, before: Option<u32>, weights: &[f64]) -> f64 {
        let mut rows = self.classes[self.class_of[step]].tolls[action as usize].chunks(weights.len());
        let priced =
            |row: &[f64]| Some(dot(weights, row)).filter(|toll| toll.is_finite()).unwrap_or(f64::INFINITY);
        match before {
            _ if self.is_open => 0.0,
            Some(before) if rows.len() > 1 => rows.nth(before as usize).map_or(f64::INFINITY, priced),
            _ => rows.map(priced).fold(f64::INFINITY, f64::min),
        }
    }

    /// For each state, whether it can change a gain or a guard.
    pub fn active(&self) -> Vec<bool> {
        let mut active = vec![false; self.states];
        loop {
            let before = active.clone();
            for expansion in self.expansions() {
                let updates =
                    expansion.next.iter().zip(&before).filter(|(_, active)| **active).map(|(next, _)| next);
                let sources = expansion.sources(updates.chain(&expansion.gains).chain(&expansion.guards));
                active.iter_mut().zip(sources).for_each(|(active, source)| *active |= source);
            }
            if active == before {
                return active;
            }
        }
    }

    /// For each state, whether it enters anything non-linear.
    pub fn curved(&self) -> Vec<bool> {
        let either =
            |so_far: Vec<bool>, more: Vec<bool>| so_far.into_iter().zip(more).map(|(a, b)| a || b).collect();
        self.expansions().map(Expansion::curved).fold(vec![false; self.states], either)
    }

    /// Follows `actions`, feasible or not. Gives the trajectory, the metrics, and each step's guards.
    pub fn follow(&self, actions: &[u32]) -> (Trajectory, Vec<f64>, Vec<Vec<f64>>) {
        let count = self.unit.kernel.metrics.len();
        let (mut trajectory, mut metrics, mut guards) = (vec![self.initial()], vec![0.0; count], Vec::new());
        for (step, action) in actions.iter().enumerate() {
            let (expansion, mut values) = (self.expansion(step, *action), trajectory[step].clone());
            expansion.evaluate(&mut values);
            let tolls = &self.classes[self.class_of[step]].tolls[*action as usize];
            let row = if tolls.len() > count { actions[step - 1] as usize * count } else { 0 };
            for (metric, (sum, gain)) in metrics.iter_mut().zip(&expansion.gains).enumerate() {
                *sum += gain.value(&values) + tolls.get(row + metric).unwrap_or(&0.0);
            }
            guards.push(expansion.guards.iter().map(|guard| guard.value(&values)).collect());
            trajectory.push(expansion.next.iter().map(|next| next.value(&values)).collect());
        }
        (trajectory, metrics, guards)
    }
}
