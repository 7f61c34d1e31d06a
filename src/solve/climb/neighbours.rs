//! The sequences that lie one move away from a given one.

use std::hash::BuildHasher;
use std::ops::Range;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::model::lever::{Level, Rules};

/// Random stretches tried, beside those at the ends of the blocks.
const RANDOM_STRETCHES: usize = 12;
/// A sequence with more ends of blocks than this gets moves at a random choice of them.
const MAX_ENDS: usize = 24;
const LENGTHS: [usize; 10] = [1, 2, 3, 4, 6, 9, 14, 21, 32, 64];

/// Moves are made on the decisions, each of which lasts until the next step that allows a change.
struct Neighbourhood<'a> {
    rules: &'a Rules,
    /// The first step of each decision, then the step after the window.
    starts: Vec<usize>,
    decisions: Vec<Level>,
    edited: Vec<Level>,
    sequence: Vec<Level>,
    seen: FxHashSet<u64>,
    found: Vec<Vec<Level>>,
}

impl Neighbourhood<'_> {
    fn offer(&mut self, stretch: Range<usize>, edit: impl Fn(&mut [Level])) {
        self.edited.copy_from_slice(&self.decisions);
        edit(&mut self.edited[stretch]);
        if !self.seen.insert(FxBuildHasher.hash_one(&self.edited)) {
            return;
        }
        if self.edited.len() == self.rules.window.count() {
            self.sequence[self.rules.window.iter()].copy_from_slice(&self.edited);
        } else {
            self.starts
                .windows(2)
                .zip(&self.edited)
                .for_each(|(steps, level)| self.sequence[steps[0]..steps[1]].fill(*level));
        }
        if self.rules.breaches(&self.sequence).is_empty() {
            self.found.push(self.sequence.clone());
        }
    }
}

/// Sequences that obey `rules` and differ from `sequence` in one stretch.
pub(in crate::solve) fn neighbours(
    rules: &Rules,
    sequence: &[Level],
    random: &mut ChaCha8Rng,
) -> Vec<Vec<Level>> {
    let starts: Vec<usize> =
        rules.window.iter().filter(|step| rules.may_change[*step]).chain([rules.window.last + 1]).collect();
    let decisions: Vec<Level> = starts[..starts.len() - 1].iter().map(|step| sequence[*step]).collect();
    let count = decisions.len();
    let mut ends: Vec<usize> =
        (0..=count).filter(|at| *at == 0 || *at == count || decisions[*at] != decisions[at - 1]).collect();
    while ends.len() > MAX_ENDS {
        ends.swap_remove(random.random_range(0..ends.len()));
    }
    ends.sort_unstable();
    let lengths = || LENGTHS.into_iter().filter(|length| *length <= count);
    let blocks = |most: usize| {
        (2..=most + 1).flat_map(|ends_used| ends.windows(ends_used)).map(|ends| ends[0]..ends[ends.len() - 1])
    };

    let mut stretches: Vec<Range<usize>> = blocks(2).collect();
    for (end, length) in ends.iter().flat_map(|end| lengths().map(move |length| (*end, length))) {
        stretches.extend([end.saturating_sub(length)..end, end..count.min(end + length)]);
    }
    for _ in 0..RANDOM_STRETCHES {
        let (start, longest) = (random.random_range(0..count), random.random_range(1..=count));
        stretches.push(start..count.min(start + random.random_range(1..=longest)));
    }
    let mut seen = FxHashSet::with_capacity_and_hasher(512, FxBuildHasher);
    seen.insert(FxBuildHasher.hash_one(&decisions));
    let mut near = Neighbourhood {
        rules,
        starts,
        edited: decisions.clone(),
        decisions,
        sequence: sequence.to_vec(),
        seen,
        found: Vec::new(),
    };
    for stretch in stretches.into_iter().filter(|stretch| !stretch.is_empty()) {
        (0..rules.levels.len() as Level)
            .for_each(|level| near.offer(stretch.clone(), |part| part.fill(level)));
    }
    // Sliding a run of blocks, or swapping two, keeps the time spent at each level.
    for (Range { start, end }, length) in
        blocks(3).flat_map(|run| lengths().map(move |length| (run.clone(), length)))
    {
        if start >= length {
            near.offer(start - length..end, |part| part.rotate_left(length));
        }
        if end + length <= count {
            near.offer(start..end + length, |part| part.rotate_right(length));
        }
    }
    ends.windows(3).for_each(|ends| near.offer(ends[0]..ends[2], |part| part.rotate_left(ends[1] - ends[0])));
    near.found
}
