//! Automata for subsets of the rules. A bound that ignores some rules is valid, and far cheaper.

use std::sync::{Arc, OnceLock};

use crate::model::lever::Rules;
use crate::solve::automaton::Automaton;

/// Past this many edges, working backwards over an automaton takes too long.
const MAX_EDGES: usize = 600_000;

pub(in crate::solve) struct Looser {
    pub automaton: Automaton,
    /// For each step and each node of the exact automaton, a node here that allows all of its futures.
    /// Empty if there is only ever one node.
    pub projection: Vec<Vec<u32>>,
    /// For each step and node, the action that led to it, if only one can have.
    pub last_actions: Vec<Vec<Option<u32>>>,
}

/// The exact automaton of a unit's rules, and looser ones, which are built when first needed.
pub(in crate::solve) struct RuleSet {
    pub exact: Automaton,
    /// Its whole paths, and their beginnings of every length.
    pub count: (f64, f64),
    pub actions: Vec<Vec<u32>>,
    /// From the loosest up; each with whether it remembers the last action.
    subsets: Vec<(Vec<Rules>, bool)>,
    built: Vec<OnceLock<Option<Arc<Looser>>>>,
}

impl RuleSet {
    pub fn new(rules: &[&Rules], exact: Automaton, remember_last: bool) -> Self {
        let subset = |blocks: bool, totals: bool, changes: bool| {
            let mut rules: Vec<Rules> = rules.iter().map(|rules| (*rules).clone()).collect();
            for rules in &mut rules {
                rules.max_changes = rules.max_changes.filter(|_| changes);
                for level in &mut rules.levels {
                    level.max_total = level.max_total.filter(|_| totals);
                    [&mut level.min_dwell, &mut level.max_run, &mut level.min_gap]
                        .into_iter()
                        .for_each(|rule| *rule = rule.filter(|_| blocks));
                }
            }
            (rules, remember_last && changes)
        };
        let mut subsets = vec![
            subset(rules.len() == 1, false, false),
            subset(true, false, false),
            subset(true, true, false),
            subset(true, true, true),
        ];
        subsets.dedup();
        Self {
            count: exact.count(),
            actions: exact.actions_by_step(),
            exact,
            built: subsets.iter().map(|_| OnceLock::new()).collect(),
            subsets,
        }
    }

    /// The number of subsets. The last holds all the rules.
    pub fn subsets(&self) -> usize {
        self.subsets.len()
    }

    /// Whether the loosest subset differs from the whole only in forgetting the last action.
    pub fn only_forgets(&self) -> bool {
        self.subsets.iter().all(|(rules, _)| *rules == self.subsets[0].0)
    }

    pub fn looser(&self, subset: usize) -> Option<Arc<Looser>> {
        let build = || {
            let (rules, remember_last) = &self.subsets[subset];
            let automaton = Automaton::new(&rules.iter().collect::<Vec<_>>(), *remember_last, MAX_EDGES)?;
            Looser::new(&self.exact, automaton).map(Arc::new)
        };
        self.built.get(subset)?.get_or_init(build).clone()
    }
}

impl Looser {
    fn new(exact: &Automaton, automaton: Automaton) -> Option<Self> {
        let (mut projection, mut last_actions) = (vec![vec![0]], vec![vec![None]]);
        for (step, (strict, loose)) in exact.layers.iter().zip(&automaton.layers).enumerate() {
            let mut next = vec![0; exact.nodes(step + 1)];
            for (node, image) in projection[step].iter().enumerate().take(strict.nodes()) {
                let edges = loose.edges(*image as usize);
                for edge in strict.edges(node) {
                    next[edge.to as usize] =
                        edges[edges.binary_search_by_key(&edge.action, |own| own.action).ok()?].to;
                }
            }
            projection.push(next);
            let mut into = vec![None::<Option<u32>>; automaton.nodes(step + 1)];
            for edge in loose.all_edges() {
                let only = into[edge.to as usize].get_or_insert(Some(edge.action));
                *only = only.filter(|action| *action == edge.action);
            }
            last_actions.push(into.into_iter().map(Option::flatten).collect());
        }
        Some(Self { automaton, projection, last_actions })
    }

    /// One node and one action in every step: for a unit whose levels are all left open.
    pub fn open(steps: usize) -> Self {
        Self {
            automaton: Automaton::single(steps),
            projection: Vec::new(),
            last_actions: vec![vec![None]; steps + 1],
        }
    }
}
