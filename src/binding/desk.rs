//! Where a job leaves its progress and its tasks, and its caller the answers to those.
//!
//! The job never calls into Python, so signals, callbacks and executors all stay on the caller's thread.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::lock;
use crate::error::Result;
use crate::solve::control::Stop;

/// How often a job that waits for answers asks whether it must stop.
const PATIENCE: Duration = Duration::from_millis(20);

/// A line for a person; then the value, the bound and the gap of a search.
pub(super) type Headway = (String, [Option<f64>; 3]);

#[derive(Default)]
pub(super) struct Papers {
    pub headway: Option<Headway>,
    /// How many tasks can run at once; 0 if the job is to do all the work itself.
    pub slots: usize,
    pub parcel: Option<Vec<u8>>,
    pub tasks: Vec<Vec<u8>>,
    /// Each with its task's place among those handed out.
    pub answers: Vec<(usize, Vec<u8>)>,
    pub is_finished: bool,
}

#[derive(Default)]
pub(super) struct Desk {
    papers: Mutex<Papers>,
    changed: Condvar,
}

impl Desk {
    /// For what nobody waits for.
    pub fn papers(&self) -> MutexGuard<'_, Papers> {
        lock(&self.papers)
    }

    pub fn change(&self, change: impl FnOnce(&mut Papers)) {
        change(&mut self.papers());
        self.changed.notify_all();
    }

    pub fn wait(&self, most: Duration, is_ready: impl Fn(&Papers) -> bool) -> MutexGuard<'_, Papers> {
        let waited = self.changed.wait_timeout_while(self.papers(), most, |papers| !is_ready(papers));
        waited.unwrap_or_else(PoisonError::into_inner).0
    }

    /// Gives `receive` each answer as it comes, and says why if it stopped before the last.
    pub fn hand_out(
        &self,
        tasks: Vec<Vec<u8>>,
        stopped: impl Fn() -> Option<Stop>,
        mut receive: impl FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<Option<Stop>> {
        let mut awaited = tasks.len();
        self.change(|papers| papers.tasks = tasks);
        loop {
            let answers = std::mem::take(&mut self.wait(PATIENCE, |own| !own.answers.is_empty()).answers);
            awaited = awaited.saturating_sub(answers.len());
            answers.iter().try_for_each(|(at, answer)| receive(*at, answer))?;
            if awaited == 0 {
                return Ok(None);
            } else if let Some(stop) = stopped() {
                self.papers().tasks.clear();
                return Ok(Some(stop));
            }
        }
    }
}
