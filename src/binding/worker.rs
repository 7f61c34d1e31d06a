//! Answers the tasks of one job, in another process.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::request::Request;
use super::{Setup, decode, defect, encode, lock, spawn};
use crate::error::{Error, Result};
use crate::fit::samplers::tasks::Task;

/// A task, and where its answer goes.
type Letter = (Vec<u8>, Sender<Result<Vec<u8>>>);

/// It has a thread of its own, on which the compiled model lasts from task to task.
pub struct Worker(Sender<Letter>);

struct Inbox(Mutex<Receiver<Letter>>);

impl Worker {
    /// `parcel` is the job's. A fault in it is told in answer to each task.
    pub fn new(parcel: Vec<u8>) -> Result<Self> {
        let (sender, receiver) = channel();
        let inbox = Inbox(Mutex::new(receiver));
        spawn(move || serve(&parcel, &inbox).or_else(|error| inbox.answer(|_| Err(error.clone()))))?;
        Ok(Self(sender))
    }

    /// The same task always gets the same answer, unless a time limit cuts in.
    pub fn run(&self, task: Vec<u8>) -> Result<Vec<u8>> {
        let (sender, receiver) = channel();
        self.0.send((task, sender)).map_err(|_| defect())?;
        receiver.recv().map_err(|_| defect())?
    }
}

impl Inbox {
    /// Until the worker is dropped.
    fn answer(&self, work: impl Fn(&[u8]) -> Result<Vec<u8>>) -> Result<()> {
        lock(&self.0).iter().try_for_each(|(task, asker)| asker.send(work(&task)).map_err(|_| defect()))
    }
}

fn serve(parcel: &[u8], inbox: &Inbox) -> Result<()> {
    let (setup, request) = Setup::unpack(parcel)?;
    let (scenario, mut request) = (setup.open()?.scenario, Request::parse(&request, Arc::default())?);
    // An executor counts each task as one core.
    request.arguments.insert("threads".into(), 1.into());
    match request.command() {
        "fit" => scenario.with_abc_target(&request.fit()?, |target| {
            inbox.answer(|task| encode(&decode::<Task>(task)?.run(target)?))
        }),
        "backtest" => inbox.answer(|task| {
            let ((until, horizons), options): ((String, Vec<u32>), _) = (decode(task)?, request.fit()?);
            let attempt = || scenario.try_cut_off(until.parse()?, &horizons, &options, Instant::now());
            encode(&crate::workers::run(options.threads, attempt)?.ok())
        }),
        "sweep" => {
            let options = request.sweep()?;
            let grid = options.grid()?;
            inbox.answer(|task| encode(&scenario.run_point(&grid, &options, decode(task)?)?))
        }
        other => Err(Error::other(format!("`{other}` has no tasks"))),
    }
}
