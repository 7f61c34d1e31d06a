//! Runs one plan under many points, on every thread, with batches that are kept from call to call.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use crate::engine::program::{Batch, Lane, MAX_LANES, Program};
use crate::model::plan::Plan;

pub(crate) struct Pool<'p> {
    program: &'p Program,
    plan: &'p Plan,
    /// Each with the number of lanes that was asked for.
    idle: Mutex<Vec<(usize, Batch<'p>)>>,
}

impl<'p> Pool<'p> {
    pub fn new(program: &'p Program, plan: &'p Plan) -> Self {
        Self { program, plan, idle: Mutex::default() }
    }

    /// After each run, `read` is given the batch and the number of its lanes in use, and adds an item for each.
    pub fn map<T: Send>(
        &self,
        points: &[Vec<f64>],
        read: impl Fn(&mut Batch, usize, &mut Vec<T>) + Sync,
    ) -> Vec<T> {
        // A narrow batch is quicker than a wide one, so few points are spread over all the threads.
        let lanes = points.len().div_ceil(rayon::current_num_threads()).next_power_of_two().min(MAX_LANES);
        let run = |points: &[Vec<f64>]| {
            let lanes = points.len().next_power_of_two();
            let mut batch = self.take(lanes);
            let mut items = Vec::with_capacity(points.len());
            for points in points.chunks(batch.width()) {
                let inputs: [Lane; MAX_LANES] = std::array::from_fn(|at| Lane {
                    point: &points[at.min(points.len() - 1)],
                    plan: self.plan,
                });
                batch.run(&inputs[..points.len()]);
                read(&mut batch, points.len(), &mut items);
            }
            self.idle.lock().unwrap_or_else(PoisonError::into_inner).push((lanes, batch));
            items
        };
        points.par_chunks(lanes).with_max_len(1).flat_map_iter(run).collect()
    }

    fn take(&self, lanes: usize) -> Batch<'p> {
        let kept = {
            let mut idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner);
            idle.iter().rposition(|(own, _)| *own == lanes).map(|at| idle.swap_remove(at).1)
        };
        kept.unwrap_or_else(|| self.program.batch(lanes))
    }
}

impl Batch<'_> {
    /// Fills `sums` with each lane's total of a series over `steps`, of which there is at least one.
    #[inline]
    pub fn add_over(&self, steps: Range<usize>, slot: usize, sums: &mut [f64]) {
        sums.copy_from_slice(&self.series(steps.start, slot)[..sums.len()]);
        for step in steps.skip(1) {
            sums.iter_mut().zip(self.series(step, slot)).for_each(|(sum, value)| *sum += value);
        }
    }
}
