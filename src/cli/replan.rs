//! `replan`.

use std::path::PathBuf;

use crate::ReplanOptions;
use clap::Args;

use super::arguments::{Common, Out, Search, Start};
use super::progress::Line;
use super::{Failure, deliver_plan, load_from, search_options};

/// The first five flags set the keys of the same names under `[replan]`.
#[derive(Args)]
#[command(mut_arg("time_limit", |flag| flag.help("Stop each window's search with its best plan so far [default: 60]")))]
pub struct Arguments {
    #[command(flatten)]
    common: Common,
    /// How many steps each plan looks ahead [default: to the end]
    #[arg(long, value_name = "STEPS")]
    window: Option<u32>,
    /// How many steps of each plan are applied [default: 1]
    #[arg(long, value_name = "STEPS")]
    apply: Option<u32>,
    /// Fit afresh on the data up to each of these dates or steps
    #[arg(long, value_name = "DATE,...", value_delimiter = ',')]
    refit: Vec<String>,
    /// Plan only the window that begins on this date or step, with the past fixed
    #[arg(long, value_name = "DATE")]
    today: Option<String>,
    /// Let this variant stand in for the world: observe it, and judge the plan on it
    #[arg(long, value_name = "VARIANT")]
    reality: Option<String>,
    /// The plan that was followed up to --today [default: each lever's `outside`]
    #[arg(long, value_name = "FILE")]
    past: Option<PathBuf>,
    /// Go on from the decisions that an interrupted run left in --out
    #[arg(long, requires = "folder")]
    resume: bool,
    #[command(flatten)]
    start: Start,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    out: Out,
}

pub fn run(arguments: Arguments) -> Result<u8, Failure> {
    let Arguments { common, window, apply, refit, today, reality, past, resume, start, search, out } =
        arguments;
    let settings = [
        ("replan.window", window.map(|steps| steps.to_string())),
        ("replan.apply", apply.map(|steps| steps.to_string())),
        ("replan.refit", (!refit.is_empty()).then(|| serde_json::json!(refit).to_string())),
        ("replan.today", today),
        ("replan.reality", reality.map(|name| serde_json::json!(name).to_string())),
    ];
    let mut given = settings.into_iter().filter_map(|(key, value)| Some((key, value?)));
    let scenario =
        given.try_fold(load_from(&common, &start)?, |scenario, (key, value)| scenario.set(key, &value))?;
    let line = Line::new("planning", common.quiet);
    let options = ReplanOptions {
        search: search_options(&common, &start, &search)?,
        past,
        checkpoints: out.folder.clone(),
        resume,
        progress: line.teller(|progress| format!("{progress}  (Ctrl-C keeps the steps before it)")),
    };
    let report = scenario.replan(&options);
    drop(line);
    deliver_plan(&common, &report?, &out)
}
