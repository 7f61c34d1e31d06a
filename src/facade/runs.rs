//! The runs of a stochastic scenario.

use std::sync::Arc;

use super::Scenario;
use crate::error::{Error, Result};
use crate::fit::predict::picks;
use crate::input::files::Files;
use crate::model::Model;
use crate::simulate::draws_file::{MAX_DRAWS, MAX_VALUES};

/// There are at least this many unless their number is given, and as many for each draw.
const USUAL_RUNS: usize = 200;
/// A plan is checked on at least this many that its search did not use.
pub(super) const OTHER_RUNS: usize = 1000;

impl Scenario {
    /// Runs a stochastic scenario this many times. The runs count as draws, and share out any that are given.
    pub fn runs(self, count: usize) -> Result<Self> {
        if !(1..=MAX_DRAWS).contains(&count) {
            return Err(Error::input(format!("the number of runs must be from 1 to {MAX_DRAWS}")));
        }
        Ok(Self { runs: Some(count), ..self })
    }

    /// `model`, with its runs in place of its draws if it is stochastic.
    pub(super) fn with_runs(&self, model: Arc<Model>, files: &mut Files) -> Result<Arc<Model>> {
        if !model.is_stochastic() {
            let error = Error::input("only a stochastic model has runs that differ");
            let hint = "leave out --runs, or write `method = \"stochastic\"` under [time]";
            return if self.runs.is_some() { Err(error.hint(hint)) } else { Ok(model) };
        }
        let draws = model.draws();
        let count = self.runs.unwrap_or(USUAL_RUNS.next_multiple_of(draws.len()));
        if count * model.coordinates.len() > MAX_VALUES {
            return Err(Error::input(format!(
                "the runs' parameters are more than the limit of {MAX_VALUES} values"
            )));
        }
        let picked: Vec<usize> = picks(&draws.weights, count).collect();
        let missed = draws.len() - picked.chunk_by(|a, b| a == b).count();
        if missed > 0 {
            files.warn(format!(
                "{missed} of the {} draws get no run, so no limit is checked on them; --runs gives more",
                draws.len()
            ));
        }
        let points = picked.into_iter().map(|at| draws.points[at].clone()).collect();
        Ok(Arc::new(Arc::unwrap_or_clone(model).with_runs(points, self.seed)))
    }
}
