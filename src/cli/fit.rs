//! `fit`.

use crate::{BacktestOptions, FitOptions};
use clap::Args;

use super::arguments::{Common, Out};
use super::progress::Line;
use super::{Failure, deliver, load, stop_on_ctrl_c};

#[derive(Args)]
#[command(mut_arg("time_limit", |flag| flag.help("Stop with the draws so far [default: 3600]")))]
#[command(mut_arg("draws", |flag| flag.hide(true)), mut_arg("runs", |flag| flag.hide(true)))]
pub struct Arguments {
    #[command(flatten)]
    common: Common,
    /// abc, best or mcmc [default: the scenario's]
    #[arg(long, value_name = "M")]
    method: Option<String>,
    /// Use nothing from after this date or step, and score the forecast on the later data
    #[arg(long, value_name = "DATE")]
    until: Option<String>,
    /// Go on from the checkpoint that abc left in --out
    #[arg(long, requires = "folder")]
    resume: bool,
    /// Fit at each cut-off in this range of dates or steps, and score the forecasts
    #[arg(long, value_name = "FIRST..LAST", value_parser = range, conflicts_with_all = ["until", "resume"])]
    backtest: Option<(String, String)>,
    /// The days between a backtest's cut-offs
    #[arg(long, value_name = "DAYS", default_value_t = 14, requires = "backtest")]
    every: u32,
    /// How many days ahead a backtest looks
    #[arg(
        long,
        value_name = "DAYS,...",
        value_delimiter = ',',
        default_value = "14,28",
        requires = "backtest"
    )]
    horizons: Vec<u32>,
    #[command(flatten)]
    out: Out,
}

fn range(text: &str) -> Result<(String, String), &'static str> {
    let (first, last) =
        text.split_once("..").ok_or("write it as FIRST..LAST, as in 2020-04-15..2020-11-11")?;
    Ok((first.to_owned(), last.to_owned()))
}

pub fn run(arguments: Arguments) -> Result<u8, Failure> {
    let Arguments { common, method, until, resume, backtest, every, horizons, out } = arguments;
    let scenario = load(&common)?;
    let (method, checkpoints) = (method.as_deref().map(str::parse).transpose()?, out.folder.clone());
    let (threads, seed) = (common.threads, common.seed);
    let mut options =
        FitOptions { method, until, resume, checkpoints, threads, seed, ..FitOptions::default() };
    options.time_limit = common.time_limit.unwrap_or(options.time_limit);
    stop_on_ctrl_c(&options.interrupt);
    let line = Line::new("fitting", common.quiet);
    options.progress = line.teller(|progress| format!("{progress}  (Ctrl-C keeps the draws so far)"));

    if let Some((first, last)) = backtest {
        let backtest = scenario.backtest(&first, &last, &BacktestOptions { every, horizons, fit: options });
        drop(line);
        deliver(&common, &backtest?, &out)?;
    } else {
        let fit = scenario.fit(&options);
        drop(line);
        deliver(&common, &fit?, &out)?;
    }
    Ok(0)
}
