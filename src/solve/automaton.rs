//! The rules as a layered automaton, whose paths are exactly the sequences that obey them.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::model::lever::{Level, Rules};

const MAX_ACTIONS: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Edge {
    pub action: u32,
    /// A node of the next layer.
    pub to: u32,
}

/// The nodes before one step, and the edges that the step may take from them.
#[derive(Default)]
pub(super) struct Layer {
    starts: Vec<u32>,
    edges: Vec<Edge>,
}

impl Layer {
    pub fn nodes(&self) -> usize {
        self.starts.len()
    }

    /// In order of action.
    pub fn edges(&self, node: usize) -> &[Edge] {
        &self.edges[self.starts[node] as usize
            ..self.starts.get(node + 1).map_or(self.edges.len(), |end| *end as usize)]
    }

    pub fn all_edges(&self) -> &[Edge] {
        &self.edges
    }

    /// The distinct edges, whatever node they leave, in order.
    pub fn arcs(&self) -> Vec<Edge> {
        let mut arcs = self.edges.clone();
        arcs.sort_unstable();
        arcs.dedup();
        arcs
    }

    fn push(&mut self, edges: impl IntoIterator<Item = Edge>) {
        self.starts.push(self.edges.len() as u32);
        self.edges.extend(edges);
    }
}

/// Every node lies on a whole path. The first layer has one node, or none if the rules allow nothing.
pub(super) struct Automaton {
    pub layers: Vec<Layer>,
    /// An action is a level for each cell; this lists them, action by action.
    levels: Vec<Level>,
    cells: usize,
}

/// What the rules need to remember of a sequence so far. Counters are cut to what can still matter.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Memory {
    level: Option<Level>,
    /// Steps for which the level must still be held, and may still be.
    must_hold: usize,
    may_hold: usize,
    changes_left: usize,
    /// For each level with such a rule: the steps that it may still take, and those that it must still wait.
    allowances: Vec<(usize, usize)>,
}

impl Memory {
    fn start(rules: &Rules, counted: &[usize]) -> Self {
        let allowances =
            counted.iter().map(|level| (rules.levels[*level].max_total.unwrap_or(usize::MAX), 0)).collect();
        Self {
            level: None,
            must_hold: 0,
            may_hold: 0,
            changes_left: rules.max_changes.unwrap_or(usize::MAX),
            allowances,
        }
    }

    /// The memory after `level` is chosen in `step`, if the rules allow it.
    fn after(&self, rules: &Rules, counted: &[usize], step: usize, level: Level) -> Option<Self> {
        if rules.past.get(step).is_some_and(|past| *past != level) {
            return None;
        }
        let mut next = self.clone();
        if let Some(fixed) = rules.fixed(step) {
            return (level == fixed).then_some(next);
        }
        let (own, left) = (rules.levels[usize::from(level)], rules.window.last - step);
        // The past may have broken a rule, and then leaves no room under it.
        let is_past = step < rules.past.len();
        let less = |count: usize, taken: usize| count.checked_sub(taken).or(is_past.then_some(0));
        if self.level != Some(level) {
            if !is_past && (self.must_hold > 0 || !rules.may_change[step]) {
                return None;
            }
            let is_change = self.level.or(rules.before).is_some_and(|before| before != level);
            next.changes_left = less(self.changes_left, usize::from(is_change))?;
            (next.level, next.must_hold, next.may_hold) =
                (Some(level), own.min_dwell.unwrap_or(0), own.max_run.unwrap_or(usize::MAX));
        }
        next.must_hold = Some(next.must_hold.saturating_sub(1))
            .filter(|must_hold| is_past || *must_hold <= left)?
            .min(left);
        next.may_hold = less(next.may_hold, 1)?.min(left);
        next.changes_left = next.changes_left.min(left);
        for (counted, (total, wait)) in counted.iter().zip(&mut next.allowances) {
            if *counted != usize::from(level) {
                *wait = wait.saturating_sub(1);
            } else if !is_past && self.level != Some(level) && *wait > 0 {
                return None;
            } else {
                (*total, *wait) = (less(*total, 1)?, own.min_gap.unwrap_or(0));
            }
            (*total, *wait) = (left.min(*total), left.min(*wait));
        }
        Some(next)
    }
}

impl Automaton {
    /// The automaton of several cells together, or `None` if it would have more than `max_edges`.
    ///
    /// With `remember_last`, all the edges into a node have the same action.
    pub fn new(cells: &[&Rules], remember_last: bool, max_edges: usize) -> Option<Self> {
        cells.iter().try_fold(1usize, |actions, rules| {
            Some(actions * rules.levels.len()).filter(|n| *n <= MAX_ACTIONS)
        })?;
        let mut each = cells.iter().map(|rules| Self::of_cell(rules, remember_last, max_edges));
        let first = each.next()??;
        each.try_fold(first, |together, next| together.product(&next?, max_edges))
    }

    fn of_cell(rules: &Rules, remember_last: bool, max_edges: usize) -> Option<Self> {
        let is_counted =
            |level: &usize| rules.levels[*level].max_total.or(rules.levels[*level].min_gap).is_some();
        let counted: Vec<usize> = (0..rules.levels.len()).filter(is_counted).collect();
        let levels: Vec<Level> = (0..rules.levels.len() as Level).collect();
        let mut memories = IndexSet::<_, FxBuildHasher>::from_iter([Memory::start(rules, &counted)]);
        let (mut layers, mut last_levels, mut edges) = (Vec::new(), Vec::new(), 0);
        for step in 0..rules.may_change.len() {
            let (mut layer, mut reached) = (Layer::default(), IndexSet::default());
            for memory in &memories {
                layer.push(levels.iter().filter_map(|&level| {
                    let to = reached.insert_full(memory.after(rules, &counted, step, level)?).0 as u32;
                    Some(Edge { action: level.into(), to })
                }));
                if edges + layer.edges.len() > max_edges {
                    return None;
                }
            }
            edges += layer.edges.len();
            let after_decision = remember_last && step > 0 && rules.window.contains(step - 1);
            last_levels.push(
                memories.iter().map(|memory| memory.level.filter(|_| after_decision)).collect::<Vec<_>>(),
            );
            layers.push(layer);
            memories = reached;
        }

        // Backwards: drop dead ends, and merge nodes that allow the same futures.
        let mut merged_into = vec![Some(0); memories.len()];
        for (layer, last_levels) in layers.iter_mut().zip(last_levels).rev() {
            let mut futures = IndexSet::<_, FxBuildHasher>::default();
            let merge = |(node, last_level)| {
                let live = layer
                    .edges(node)
                    .iter()
                    .filter_map(|edge| Some(Edge { to: merged_into[edge.to as usize]?, ..*edge }));
                Some(live.collect::<Vec<_>>())
                    .filter(|edges| !edges.is_empty())
                    .map(|edges| futures.insert_full((edges, last_level)).0 as u32)
            };
            merged_into = last_levels.into_iter().enumerate().map(merge).collect();
            *layer = Layer::default();
            futures.into_iter().for_each(|(edges, _)| layer.push(edges));
        }
        Some(Self { layers, levels, cells: 1 })
    }

    fn product(&self, other: &Self, max_edges: usize) -> Option<Self> {
        let pairs = || self.layers.iter().zip(&other.layers);
        if pairs().map(|(a, b)| a.edges.len() * b.edges.len()).sum::<usize>() > max_edges {
            return None;
        }
        let layers = pairs().enumerate().map(|(step, (a, b))| {
            let (actions, nodes) = (other.actions() as u32, other.nodes(step + 1) as u32);
            let mut layer = Layer::default();
            for (first, second) in
                (0..a.nodes()).flat_map(|first| (0..b.nodes()).map(move |second| (first, second)))
            {
                layer.push(a.edges(first).iter().flat_map(|x| {
                    b.edges(second)
                        .iter()
                        .map(move |y| Edge { action: x.action * actions + y.action, to: x.to * nodes + y.to })
                }));
            }
            layer
        });
        let levels = self
            .levels
            .chunks(self.cells)
            .flat_map(|x| other.levels.chunks(other.cells).flat_map(move |y| [x, y].concat()));
        Some(Self { layers: layers.collect(), levels: levels.collect(), cells: self.cells + other.cells })
    }

    /// The automaton with one action and one path.
    pub fn single(steps: usize) -> Self {
        let layer = |_| Layer { starts: vec![0], edges: vec![Edge { action: 0, to: 0 }] };
        Self { layers: (0..steps).map(layer).collect(), levels: vec![0], cells: 1 }
    }

    /// Follows the edges that `choose` picks, to the end if it always picks one.
    fn walk(&self, choose: impl Fn(usize, &Edge) -> bool) -> Option<Vec<u32>> {
        let mut node = (!self.is_empty()).then_some(0)?;
        let actions = self.layers.iter().enumerate().map(|(step, layer)| {
            let edge = layer.edges(node).iter().find(|edge| choose(step, edge))?;
            node = edge.to as usize;
            Some(edge.action)
        });
        actions.collect()
    }

    pub fn first_path(&self) -> Option<Vec<u32>> {
        self.walk(|_, _| true)
    }

    pub fn accepts(&self, actions: &[u32]) -> bool {
        self.walk(|step, edge| edge.action == actions[step]).is_some()
    }

    /// The inverse of [`Self::sequences`].
    pub fn actions_of(&self, levels: &[Level]) -> Option<Vec<u32>> {
        self.walk(|step, edge| {
            self.levels(edge.action).iter().eq(levels[step..].iter().step_by(self.layers.len()))
        })
    }

    /// For each step, the actions that some path takes in it, in order.
    pub fn actions_by_step(&self) -> Vec<Vec<u32>> {
        let of_layer = |layer: &Layer| {
            let mut actions: Vec<u32> = layer.arcs().iter().map(|arc| arc.action).collect();
            actions.dedup();
            actions
        };
        self.layers.iter().map(of_layer).collect()
    }

    pub fn actions(&self) -> usize {
        self.levels.len() / self.cells
    }

    /// The level of each cell.
    pub fn levels(&self, action: u32) -> &[Level] {
        &self.levels[action as usize * self.cells..][..self.cells]
    }

    /// The number of nodes before `step`. After the last step there is one.
    pub fn nodes(&self, step: usize) -> usize {
        self.layers.get(step).map_or(1, Layer::nodes)
    }

    pub fn is_empty(&self) -> bool {
        self.nodes(0) == 0
    }

    /// The number of whole paths, and of their beginnings of every length.
    pub fn count(&self) -> (f64, f64) {
        let (mut ways, mut beginnings) = (vec![1.0; self.nodes(0)], 0.0);
        for (step, layer) in self.layers.iter().enumerate() {
            let mut next = vec![0.0; self.nodes(step + 1)];
            ways.iter().enumerate().for_each(|(node, ways)| {
                layer.edges(node).iter().for_each(|edge| next[edge.to as usize] += ways)
            });
            ways = next;
            beginnings += ways.iter().sum::<f64>();
        }
        (ways.iter().sum(), beginnings)
    }

    /// Turns one action for each step into levels, cell by cell and within that step by step.
    pub fn sequences(&self, actions: &[u32]) -> Vec<Level> {
        (0..self.cells)
            .flat_map(|cell| actions.iter().map(move |action| self.levels(*action)[cell]))
            .collect()
    }
}
