//! The commands and their flags.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand};

/// Plans epidemic interventions from one scenario file, and proves how good the plan is.
#[derive(Parser)]
#[command(version, after_help = "`epiplan new` lists examples to start from.")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// List the built-in examples, or copy one out to edit
    New {
        /// The example to copy
        example: Option<String>,
        /// A new or empty folder [default: the example's name]
        dir: Option<PathBuf>,
    },
    /// Validate a scenario, and show its size, its structure and the method that `solve` would use
    Check {
        #[command(flatten)]
        common: Common,
    },
    /// Run a plan, and report its outcomes and every rule that it breaks
    Simulate {
        #[command(flatten)]
        common: Common,
        /// A plan.csv or result.json [default: the baseline plan]
        #[arg(long, value_name = "FILE")]
        plan: Option<PathBuf>,
        #[command(flatten)]
        start: Start,
        #[command(flatten)]
        out: Out,
    },
    /// Calibrate parameters to observations, and score the fit and its forecasts
    Fit(super::fit::Arguments),
    /// Find the best plan, and prove how good it is
    Solve {
        #[command(flatten)]
        common: Common,
        #[command(flatten)]
        search: Search,
        #[command(flatten)]
        start: Start,
        #[command(flatten)]
        out: Out,
    },
    /// Plan a window, apply its first steps, take in new data, and plan again
    Replan(super::replan::Arguments),
    /// Solve at each point of a grid of settings, for trade-off curves and sensitivity
    Sweep(super::sweep::Arguments),
    /// Run plans side by side on the same draws, and take their differences from the first
    Compare {
        #[command(flatten)]
        common: Common,
        /// A saved plan, `baseline`, `best`, or a variant to solve; PLAN@VARIANT runs one under a variant
        #[arg(value_name = "PLAN", required = true)]
        plans: Vec<String>,
        #[command(flatten)]
        search: Search,
        #[command(flatten)]
        start: Start,
        #[command(flatten)]
        out: Out,
    },
    /// Open a workbench in the browser, to paint, solve and compare plans
    Serve(super::serve::Arguments),
    /// Write the optimisation model for another solver, as .nl, .lp or .mps
    Export(super::export::Arguments),
    /// Print the JSON Schema of a scenario, for editors
    Schema,
    /// Print a script that completes commands and flags in a shell
    Completions {
        /// The shell to write it for
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct Common {
    /// A TOML file, or a folder that holds scenario.toml
    pub scenario: PathBuf,
    /// Apply one of the scenario's variants; repeats
    #[arg(long, value_name = "NAME")]
    pub variant: Vec<String>,
    /// Change a parameter, or a dotted path into the file, after the variants; repeats
    #[arg(long, value_name = "NAME=VALUE", value_parser = setting)]
    pub set: Vec<(String, String)>,
    /// Look in this folder first for the tables that the scenario names
    #[arg(long, value_name = "DIR")]
    pub data: Option<PathBuf>,
    /// Judge plans on the parameter draws in this table, such as the draws.csv of a fit
    #[arg(long, value_name = "FILE")]
    pub draws: Option<PathBuf>,
    /// How many times to run a stochastic model; the runs count as draws [default: 200]
    #[arg(long, value_name = "N")]
    pub runs: Option<usize>,
    /// Print JSON in place of the summary
    #[arg(long)]
    pub json: bool,
    /// Print no summary and no progress
    #[arg(long)]
    pub quiet: bool,
    /// Seed whatever is random
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
    /// How many threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    /// Stop a search with the best plan so far [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub time_limit: Option<Duration>,
}

#[derive(Args)]
pub struct Search {
    /// The relative gap at which a plan counts as optimal [default: 1e-6]
    #[arg(long, value_name = "G")]
    pub gap: Option<f64>,
    /// auto, enumerate, bound or restrict
    #[arg(long, value_name = "M", default_value = "auto")]
    pub method: String,
    /// The most draws that the search uses; the plan is checked on the others [default: 128]
    #[arg(long, value_name = "N")]
    pub search_draws: Option<usize>,
    /// The memory that the search may use [default: 2000]
    #[arg(long, value_name = "MB", value_parser = clap::value_parser!(u32).range(1..))]
    pub memory_limit: Option<u32>,
}

#[derive(Args)]
pub struct Start {
    /// Start the decisions from the compartments in this table, laid out as trajectory.csv is
    #[arg(long, value_name = "FILE")]
    pub state: Option<PathBuf>,
    /// Start the decisions from a state corrected to the latest observations
    #[arg(long)]
    pub correct: bool,
}

#[derive(Args)]
pub struct Out {
    /// Write result.json, report.html and the tables into this folder
    #[arg(long = "out", value_name = "DIR")]
    pub folder: Option<PathBuf>,
    /// Write the result as a workbook, with a sheet for each table
    #[arg(long, value_name = "FILE.xlsx", value_parser = workbook)]
    pub xlsx: Option<PathBuf>,
}

pub fn setting(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE, as in budget=5")?;
    Ok((name.to_owned(), value.to_owned()))
}

/// The ending guards against taking the scenario, or a table, for the file to write.
fn workbook(text: &str) -> Result<PathBuf, &'static str> {
    text.to_lowercase().ends_with(".xlsx").then(|| text.into()).ok_or("give a file whose name ends in .xlsx")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text
        .parse::<f64>()
        .ok()
        .filter(|seconds| *seconds >= 0.0)
        .ok_or("give a number of seconds, 0 or more")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}
