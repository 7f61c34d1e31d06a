//! The parts of ABC that another process can do. How they are cut changes no result.

use serde::{Deserialize, Serialize};

use super::abc::{Gait, Walker};
use super::meter::Meter;
use super::{Ending, Run, Target};
use crate::error::{Error, Result};
use crate::solve::control::Stop;

#[derive(Serialize, Deserialize)]
pub(crate) enum Task {
    Measure(Vec<Vec<f64>>),
    Walk(Gait, Vec<Walker>),
}

/// What one task gave, or several in order.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Done {
    pub misfits: Vec<f64>,
    pub walkers: Vec<Walker>,
    pub simulations: u64,
}

/// Other processes, which have the same target.
pub(crate) trait Elsewhere: Sync {
    /// How many tasks can run at once; at least 1.
    fn slots(&self) -> usize;
    /// What each task gave, unless the run must stop before they all have.
    fn run(&self, tasks: &[Task]) -> Result<Vec<Done>, Stop>;
}

impl Task {
    pub fn run(self, target: &dyn Target) -> Result<Done> {
        let run = Run { seed: 0, stopped: &|| None, progress: &|_| {}, elsewhere: None };
        let (mut meter, mut done) = (Meter::new(target, run), Done::default());
        let ended = match self {
            Self::Measure(points) => meter.misfits(&points).map(|misfits| done.misfits = misfits),
            Self::Walk(gait, mut walkers) => {
                gait.walk(&mut meter, &mut walkers).map(|()| done.walkers = walkers)
            }
        };
        ended.map_err(|ending| Error::other(format!("a task ended early: {}", ending.name())))?;
        Ok(Done { simulations: meter.headway.simulations, ..done })
    }
}

impl Meter<'_> {
    /// Makes a task of a share of `items` for each slot; `None` if the work is to be done here.
    pub fn hand_out<T>(&mut self, items: &[T], task: impl Fn(&[T]) -> Task) -> Result<Option<Done>, Ending> {
        let Some(elsewhere) = self.run.elsewhere else { return Ok(None) };
        self.go_on()?;
        // Fewer would leave most of the target's lanes empty.
        let share = items.len().div_ceil(elsewhere.slots()).max(super::meter::BLOCK / 2);
        let (tasks, mut all) = (items.chunks(share).map(task).collect::<Vec<_>>(), Done::default());
        for done in elsewhere.run(&tasks).map_err(Ending::Stopped)? {
            all.misfits.extend(done.misfits);
            all.walkers.extend(done.walkers);
            all.simulations += done.simulations;
        }
        self.count(all.simulations as usize);
        Ok(Some(all))
    }
}
