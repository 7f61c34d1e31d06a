//! What shells and editors need: completions, and the scenario's JSON Schema.

use clap::CommandFactory;
use clap_complete::Shell;

use super::arguments::Cli;

pub const SCHEMA: &str = include_str!("../../scenario.schema.json");

pub fn completions(shell: Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "epiplan", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}
