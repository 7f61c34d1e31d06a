//! Local minimisation within bounds, from many starts that are evaluated together.

mod start;
#[cfg(test)]
mod tests;
mod units;

use std::sync::mpsc;
use std::thread;

/// A cost, and its gradient. A cost that is not finite marks a point to keep away from.
#[derive(Clone)]
pub(crate) struct Slope {
    pub cost: f64,
    pub gradient: Vec<f64>,
}

pub(crate) struct Descent<'a> {
    /// Either may be infinite, and they may be equal.
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    /// For each start.
    pub max_evaluations: usize,
    /// A start ends when a few steps in a row lower the cost by less than this share of it.
    pub tolerance: f64,
    pub must_stop: &'a (dyn Fn() -> bool + Sync),
}

/// The best point that a start reached. Its cost is infinite if that of the start itself is not finite.
pub(crate) struct Minimum {
    pub point: Vec<f64>,
    pub cost: f64,
    pub evaluations: usize,
}

impl Descent<'_> {
    /// `evaluate` is given, on the calling thread, the next point of each start that is still going, with its number.
    /// Each start is moved within the bounds, and is evaluated once even if the search must stop.
    pub fn minimise(
        &self,
        starts: Vec<Vec<f64>>,
        mut evaluate: impl FnMut(&[(usize, &[f64])]) -> Vec<Slope>,
    ) -> Vec<Minimum> {
        let found = if starts.len() > 1 { self.in_lockstep(&starts, &mut evaluate) } else { Vec::new() };
        let mut found = found.into_iter();
        let alone = |(number, start): (usize, &Vec<f64>)| {
            found.next().flatten().unwrap_or_else(|| {
                let mut begun = false;
                start::descend(self, start, &mut |point| {
                    let stop = std::mem::replace(&mut begun, true) && (self.must_stop)();
                    if stop { None } else { evaluate(&[(number, point)]).pop() }
                })
            })
        };
        starts.iter().enumerate().map(alone).collect()
    }

    /// The solver calls back for each cost, so each start waits on a thread of its own while a batch is gathered.
    /// A start for which the system has no thread is left as `None`.
    fn in_lockstep(
        &self,
        starts: &[Vec<f64>],
        evaluate: &mut impl FnMut(&[(usize, &[f64])]) -> Vec<Slope>,
    ) -> Vec<Option<Minimum>> {
        thread::scope(|scope| {
            let (mut going, mut threads) = (Vec::new(), Vec::new());
            for (number, start) in starts.iter().enumerate() {
                let (ask, questions) = mpsc::channel::<Vec<f64>>();
                let (answer, answers) = mpsc::channel::<Slope>();
                let descend = move || {
                    start::descend(self, start, &mut |point| {
                        ask.send(point.to_vec()).ok()?;
                        answers.recv().ok()
                    })
                };
                threads.push(thread::Builder::new().spawn_scoped(scope, descend).ok());
                going.push((number, questions, answer));
            }
            for round in 0.. {
                let mut points = Vec::new();
                going.retain(|(_, questions, _)| questions.recv().map(|point| points.push(point)).is_ok());
                if going.is_empty() || round > 0 && (self.must_stop)() {
                    break;
                }
                let batch: Vec<_> =
                    going.iter().zip(&points).map(|((number, ..), point)| (*number, &point[..])).collect();
                let mut slopes = evaluate(&batch).into_iter();
                going.retain(|(.., answer)| slopes.next().is_some_and(|slope| answer.send(slope).is_ok()));
            }
            // Hanging up tells each start to stop.
            drop(going);
            let join = |thread: thread::ScopedJoinHandle<Minimum>| {
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            };
            threads.into_iter().map(|thread| thread.map(join)).collect()
        })
    }
}
