//! A command that runs on a thread of its own.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

use super::commands::Errand;
use super::desk::{Desk, Headway};
use super::request::Request;
use super::{Answer, Setup, defect, lock, spawn};
use crate::error::Result;

/// Its caller waits on it, and meanwhile runs the tasks that it hands out.
pub struct Job {
    desk: Arc<Desk>,
    interrupt: Arc<AtomicBool>,
    thread: Mutex<Option<JoinHandle<Result<Answer>>>>,
}

/// Says that the job is over, even if it panics.
struct Closing(Arc<Desk>);

impl Drop for Closing {
    fn drop(&mut self) {
        self.0.change(|papers| papers.is_finished = true);
    }
}

impl Job {
    /// `request` is the command and its options, in JSON. With any `slots`, it hands out tasks.
    pub fn start(setup: Setup, request: &str, slots: usize) -> Result<Self> {
        let (desk, interrupt) = (Arc::<Desk>::default(), Arc::<AtomicBool>::default());
        desk.papers().slots = slots;
        let (closing, request) =
            (Closing(Arc::clone(&desk)), Request::parse(request, Arc::clone(&interrupt))?);
        let thread = spawn(move || {
            let closing = closing;
            Errand::new(setup.open()?, request, &closing.0).run()
        })?;
        Ok(Self { desk, interrupt, thread: Mutex::new(Some(thread)) })
    }

    /// Waits until there are tasks or the job is over, and says whether it is.
    pub fn wait(&self, most: Duration) -> bool {
        self.desk.wait(most, |papers| papers.is_finished || !papers.tasks.is_empty()).is_finished
    }

    /// Asks for the best result so far.
    pub fn interrupt(&self) {
        self.interrupt.store(true, Ordering::Relaxed);
    }

    /// The latest progress, if it is new: a line for a person, and a search's value, bound and gap.
    pub fn take_headway(&self) -> Option<Headway> {
        self.desk.papers().headway.take()
    }

    /// What a [`Worker`](super::Worker) is made from. It comes once, with the first tasks.
    pub fn take_parcel(&self) -> Option<Vec<u8>> {
        self.desk.papers().parcel.take()
    }

    /// No more come until all of these are answered.
    pub fn take_tasks(&self) -> Vec<Vec<u8>> {
        std::mem::take(&mut self.desk.papers().tasks)
    }

    /// Gives answers by their tasks' places, and says how many tasks can now run at once.
    pub fn answer(&self, answers: Vec<(usize, Vec<u8>)>, slots: usize) {
        self.desk.change(|papers| {
            papers.answers.extend(answers);
            papers.slots = slots;
        });
    }

    /// Waits for the result, which it gives once.
    pub fn finish(&self) -> Result<Answer> {
        lock(&self.thread).take().and_then(|thread| thread.join().ok()).ok_or_else(defect)?
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.interrupt();
    }
}
