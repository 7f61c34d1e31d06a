//! `export`.

use std::path::PathBuf;

use clap::Args;

use super::arguments::{Common, Start};
use super::{Failure, load_from, options, show, warn_if_quiet};

#[derive(Args)]
#[command(mut_arg("time_limit", |flag| flag.hide(true)))]
pub struct Arguments {
    #[command(flatten)]
    common: Common,
    /// The file to write; its name ends with .nl, .lp or .mps
    #[arg(long, value_name = "FILE")]
    to: PathBuf,
    /// steps decides each period; plans selects among whole plans
    #[arg(long, value_name = "F", default_value = "steps")]
    formulation: String,
    #[command(flatten)]
    start: Start,
}

pub(super) fn run(Arguments { common, to, formulation, start }: Arguments) -> Result<u8, Failure> {
    let export = load_from(&common, &start)?.export(to, formulation.parse()?, &options(&common, &start))?;
    warn_if_quiet(&common, export.warnings());
    show(&common, || export.to_json(), || export.to_string())
}
