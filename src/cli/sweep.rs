//! `sweep`.

use std::path::PathBuf;

use clap::Args;

use super::arguments::{Common, Out, Search, Start, setting};
use super::progress::Line;
use super::{Failure, NO_PLAN, deliver, load_from, search_options};
use crate::SweepOptions;

#[derive(Args)]
#[command(mut_arg("time_limit", |flag| flag.help("Stop each point's search with its best plan so far [default: 60]")))]
pub struct Arguments {
    #[command(flatten)]
    common: Common,
    /// What to vary: budget=5,6.5,8 or budget=4..8:0.5 or beta=-10%,+10% or variant=base,A,A+B; repeats
    #[arg(long, value_name = "NAME=LIST", value_parser = setting, required = true)]
    vary: Vec<(String, String)>,
    /// Change one thing at a time from the scenario as it is, in place of trying every combination
    #[arg(long)]
    one_at_a_time: bool,
    /// Re-plan at each point, in place of solving
    #[arg(long)]
    replan: bool,
    /// Simulate this plan at each point, in place of solving
    #[arg(long, value_name = "FILE", conflicts_with = "replan")]
    plan: Option<PathBuf>,
    /// What lies across and up the trade-off curve [default: what is varied, and the goal]
    #[arg(long, value_name = "X,Y", value_parser = pair)]
    curve: Option<(String, String)>,
    /// Keep the points that an earlier run left in --out
    #[arg(long, requires = "folder")]
    resume: bool,
    #[command(flatten)]
    start: Start,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    out: Out,
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (across, up) = text.split_once(',').ok_or("write it as X,Y, as in budget,deaths")?;
    Ok((across.to_owned(), up.to_owned()))
}

pub fn run(arguments: Arguments) -> Result<u8, Failure> {
    let Arguments { common, vary, one_at_a_time, replan, plan, curve, resume, start, search, out } =
        arguments;
    let (scenario, search) = (load_from(&common, &start)?, search_options(&common, &start, &search)?);
    let line = Line::new("checking each point", common.quiet);
    let progress = line.teller(|progress| format!("{progress}  (Ctrl-C keeps them)"));
    let checkpoints = out.folder.clone();
    let sweep = scenario.sweep(&SweepOptions {
        vary,
        one_at_a_time,
        replan,
        plan,
        curve,
        search,
        checkpoints,
        resume,
        progress,
    });
    drop(line);
    let sweep = sweep?;
    deliver(&common, &sweep, &out)?;
    Ok(if sweep.has_answer() { 0 } else { NO_PLAN })
}
