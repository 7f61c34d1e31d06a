//! Writes a scenario's optimisation model for other solvers.

use std::fmt;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::{Options, Scenario};
use crate::error::{Result, printable};
use crate::export::{self, Format, Formulation};
use crate::model::plan::Plan;
use crate::output::RESULT_FORMAT;
use crate::workers;

/// What [`Scenario::export`] wrote.
///
/// Its `Display` form is the summary that the command line prints.
pub struct Export {
    files: Vec<PathBuf>,
    formulation: Formulation,
    variables: usize,
    integers: usize,
    constraints: usize,
    curves: usize,
    warnings: Vec<String>,
}

impl Scenario {
    /// Writes the optimisation model to `file`, whose name ends with `.nl`, `.lp` or `.mps`.
    ///
    /// Beside it goes `FILE.map.csv`, which turns a solver's solution into a plan. Every draw is used.
    pub fn export(
        &self,
        file: impl AsRef<Path>,
        formulation: Formulation,
        options: &Options,
    ) -> Result<Export> {
        let (file, format) = (file.as_ref(), Format::of(file.as_ref())?);
        workers::run(options.threads, || {
            let (model, mut files) = self.ready(options)?;
            let control = options.control(None, &|_, _| {});
            let programme =
                export::formulate(&model, formulation, format, &Plan::baseline(&model), &control)?;
            programme.warnings.iter().for_each(|warning| files.warn(warning.clone()));
            Ok(Export {
                files: export::write(&programme, format, file)?,
                formulation,
                variables: programme.columns.len(),
                integers: programme.integers(),
                constraints: programme.rows.len(),
                curves: programme.curves(),
                warnings: files.warnings.into_iter().collect(),
            })
        })
    }
}

impl Export {
    /// Whatever the reader should know before relying on a solver's answer.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The files written and the model's size, as `--json` prints them.
    pub fn to_json(&self) -> String {
        let export = json!({
            "format": RESULT_FORMAT,
            "command": "export",
            "formulation": self.formulation.name(),
            "files": self.files.iter().map(|file| file.display().to_string()).collect::<Vec<_>>(),
            "variables": self.variables,
            "integer_variables": self.integers,
            "constraints": self.constraints,
            "nonlinear_constraints": self.curves,
            "warnings": self.warnings,
        });
        format!("{export:#}")
    }
}

impl fmt::Display for Export {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { variables, integers, constraints, curves, .. } = self;
        let [model, map] = [0, 1].map(|at| printable(&self.files[at].display().to_string()));
        writeln!(
            f,
            "Wrote {model}: {variables} variables ({integers} integer) and {constraints} constraints ({curves} nonlinear)."
        )?;
        writeln!(f, "{map} turns a solver's solution into a plan.")?;
        self.warnings.iter().try_for_each(|warning| writeln!(f, "warning: {}", printable(warning)))
    }
}
