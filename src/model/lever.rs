//! Levers that choose a level, and their rules.

use super::array::Shape;
use super::calendar::Steps;

pub(crate) type Level = u16;

#[derive(Clone)]
pub(crate) struct Lever {
    pub name: String,
    pub title: Option<String>,
    /// The dimension whose labels are the levels.
    pub choose: usize,
    pub over: Shape,
    /// One for each element of `over`.
    pub cells: Vec<Rules>,
    /// For each cell and step, the level that `outside` gives, if it gives one inside the window too.
    pub observed: Option<Vec<Vec<Level>>>,
}

/// Everything that restricts one sequence of levels: one region's, say.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Rules {
    pub window: Steps,
    /// For each step, whether the level may differ from that of the step before.
    pub may_change: std::sync::Arc<[bool]>,
    pub before: Option<Level>,
    /// The level of each step outside the window.
    pub outside: Vec<Level>,
    /// The levels of the first steps of the run, which count for the rules and can no longer be changed.
    pub past: Vec<Level>,
    pub baseline: Level,
    pub max_changes: Option<usize>,
    pub levels: Vec<LevelRules>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct LevelRules {
    pub min_dwell: Option<usize>,
    pub max_total: Option<usize>,
    pub max_run: Option<usize>,
    pub min_gap: Option<usize>,
}

/// One rule that a sequence breaks.
#[derive(Debug)]
pub(crate) struct Breach {
    pub rule: &'static str,
    pub step: usize,
    pub level: Level,
    /// The count that the sequence reaches, and the rule's own figure.
    pub found: usize,
    pub allowed: usize,
}

impl Rules {
    /// The level of a step in which nothing is decided.
    pub fn fixed(&self, step: usize) -> Option<Level> {
        (!self.window.contains(step))
            .then(|| self.outside[if step < self.window.first { step } else { step - self.window.count() }])
    }

    /// What `changed` compares step 1 with: a level, or -1 for none.
    pub fn previous_at_start(&self) -> f64 {
        self.before.map_or(-1.0, f64::from)
    }

    /// The sequence that holds `level` wherever it is still free.
    pub fn holding(&self, level: Level) -> Vec<Level> {
        (0..self.may_change.len()).map(|step| self.settled(step).unwrap_or(level)).collect()
    }

    fn settled(&self, step: usize) -> Option<Level> {
        self.past.get(step).copied().or_else(|| self.fixed(step))
    }

    /// Checks a whole sequence, block by block. The searches use an automaton instead; this is their check.
    pub fn breaches(&self, sequence: &[Level]) -> Vec<Breach> {
        let mut breaches = Vec::new();
        let mut report = |rule, step, found, allowed| {
            breaches.push(Breach { rule, step, level: sequence[step], found, allowed })
        };
        if let Some(step) =
            (0..sequence.len()).find(|step| self.settled(*step).is_some_and(|level| level != sequence[*step]))
        {
            report("window", step, 0, 0);
        }
        let window = &sequence[self.window.iter()];
        let count_changes = |levels: &[Level]| {
            levels.chunk_by(|a, b| a == b).count()
                - usize::from(self.before.is_none_or(|before| before == window[0]))
        };
        // What the past has broken cannot be helped. It only leaves no room for more of the same.
        let (free, past) =
            (self.past.len(), &window[..self.past.len().saturating_sub(self.window.first).min(window.len())]);
        let max_changes =
            self.max_changes.map(|most| if past.is_empty() { most } else { most.max(count_changes(past)) });
        let (mut start, mut changes) = (self.window.first, 0);
        // For each level: the steps spent in it so far, and the step after its last block.
        let mut history = vec![(0, None); self.levels.len()];
        for block in window.chunk_by(|a, b| a == b) {
            let (level, length) = (block[0], block.len());
            let (rules, (total, ended)) = (self.levels[usize::from(level)], &mut history[usize::from(level)]);
            if start > self.window.first || self.before.is_some_and(|before| before != level) {
                if start >= free && !self.may_change[start] {
                    report("change_at", start, 0, 0);
                }
                if max_changes == Some(changes) {
                    report("max_changes", start, count_changes(window), changes);
                }
                changes += 1;
            }
            let end = start + length;
            let was_cut = start >= free || (free..=self.window.last).contains(&end);
            if let Some(least) = rules.min_dwell.filter(|least| was_cut && length < *least) {
                report("min_dwell", start, length, least);
            }
            if let Some(most) = rules.max_run.filter(|most| end > free && length > *most) {
                report("max_run", start + most, length, most);
            }
            let spent = || past.iter().filter(|own| **own == level).count();
            if let Some(most) = rules
                .max_total
                .map(|most| most.max(spent()))
                .filter(|most| (*total..*total + length).contains(most))
            {
                report(
                    "max_total",
                    start + most - *total,
                    window.iter().filter(|l| **l == level).count(),
                    most,
                );
            }
            if let Some((ended, least)) =
                ended.zip(rules.min_gap).filter(|(ended, least)| start >= free && start - ended < *least)
            {
                report("min_gap", start, start - ended, least);
            }
            start = end;
            (*total, *ended) = (*total + length, Some(start));
        }
        breaches
    }
}
