//! The hook for `tests/fuzz/`. Not a supported interface.

use std::path::Path;
use std::sync::{Arc, Mutex};

use crate::error::Result;
use crate::input::files::Files;
use crate::input::memory::Memory;
use crate::results::publish::Publish;
use crate::{Options, Scenario, workers};

/// A model whose values, over all its substeps, are more than this is compiled but not run.
const MAX_WORK: usize = 200_000;

/// Reads `scenario.toml` from among `files`, simulates it or the `plan`, and gives every form of the result.
pub fn exercise(files: &[(&str, &[u8])], plan: Option<&str>) -> Result<String> {
    let mut memory = Memory { is_sealed: true, ..Memory::default() };
    files.iter().for_each(|(name, bytes)| memory.hold_file(Path::new(name), bytes));
    let files = Files::with_memory(Arc::new(Mutex::new(memory)));
    workers::run(Some(1), || {
        let scenario = Scenario::load_through(Path::new("scenario.toml"), files)?;
        let (model, files) = scenario.compile()?;
        let nodes = model.graph.reachable(
            model.states.iter().map(|own| own.update).chain(model.outcomes.iter().map(|own| own.node)),
        );
        let values: usize = nodes.into_iter().map(|node| model.graph[node].shape.size()).sum();
        if model.roughness().is_some()
            || (values + 1).saturating_mul(model.steps() * model.substeps) > MAX_WORK
        {
            return Ok(String::new());
        }
        let report = scenario.run_file(model, files, plan.map(Path::new), &Options::default())?;
        Ok(format!("{report}{}{}", report.json(), report.page().0))
    })
}
