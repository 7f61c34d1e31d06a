//! The command line: a thin user of the library.

mod arguments;
mod examples;
mod export;
mod fit;
pub(crate) mod progress;
mod replan;
mod serve;
mod sweep;
mod tooling;

use std::ffi::OsString;
use std::fmt::Display;
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::results::publish::{self, Publish};
use crate::{ErrorKind, Options, Report, Scenario, Status};
use arguments::{Cli, Command, Common, Out, Search, Start};
use clap::Parser;

const OTHER: u8 = 1;
const BAD_INPUT: u8 = 2;
const NO_PLAN: u8 = 3;

struct Failure {
    code: u8,
    text: String,
}

impl Failure {
    fn new(code: u8, message: impl Display) -> Self {
        Self { code, text: format!("error: {message}") }
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        Self {
            code: if error.kind() == ErrorKind::Input { BAD_INPUT } else { OTHER },
            text: error.to_string(),
        }
    }
}

/// Runs the command line `arguments`, of which the first is the program's name, and gives the exit code.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    execute(Cli::parse_from(arguments).command).unwrap_or_else(|Failure { code, text }| {
        // If standard error is closed too, the exit code is all that can be told.
        let _ = writeln!(std::io::stderr(), "{text}");
        code
    })
}

fn execute(command: Command) -> Result<u8, Failure> {
    match command {
        Command::New { example: None, .. } => print(&examples::list()),
        Command::New { example: Some(example), dir } => print(&examples::copy(&example, dir)?),
        Command::Check { common } => {
            let check = load(&common)?.check()?;
            warn_if_quiet(&common, check.warnings());
            show(&common, || check.to_json(), || check.to_string())
        }
        Command::Simulate { common, plan, start, out } => {
            let report = load_from(&common, &start)?.simulate(plan.as_deref(), &options(&common, &start))?;
            deliver_plan(&common, &report, &out)
        }
        Command::Schema => print(tooling::SCHEMA),
        Command::Completions { shell } => print(&tooling::completions(shell)),
        Command::Export(arguments) => export::run(arguments),
        Command::Fit(arguments) => fit::run(arguments),
        Command::Replan(arguments) => replan::run(arguments),
        Command::Serve(arguments) => serve::run(arguments),
        Command::Sweep(arguments) => sweep::run(arguments),
        Command::Compare { common, plans, search, start, out } => {
            let mut options = search_options(&common, &start, &search)?;
            let line = progress::Line::start(&mut options, common.quiet);
            let comparison = load_from(&common, &start)?.compare(&plans, &options);
            drop(line);
            deliver(&common, &comparison?, &out).map(|()| 0)
        }
        Command::Solve { common, search, start, out } => {
            let scenario = load_from(&common, &start)?;
            let mut options = search_options(&common, &start, &search)?;
            let line = progress::Line::start(&mut options, common.quiet);
            let report = scenario.solve(&options);
            drop(line);
            deliver_plan(&common, &report?, &out)
        }
    }
}

fn load(common: &Common) -> Result<Scenario, crate::Error> {
    let scenario = common.data.iter().try_fold(Scenario::load(&common.scenario)?, Scenario::data)?;
    let scenario = common.draws.iter().try_fold(scenario, Scenario::draws)?;
    let scenario = common.runs.into_iter().try_fold(scenario, Scenario::runs)?;
    let scenario = common.variant.iter().try_fold(scenario, |scenario, name| scenario.variant(name))?;
    common.set.iter().try_fold(scenario, |scenario, (name, value)| scenario.set(name, value))
}

fn load_from(common: &Common, start: &Start) -> Result<Scenario, crate::Error> {
    start.state.iter().try_fold(load(common)?, Scenario::state)
}

/// Ctrl-C stops the search that is given these.
fn search_options(common: &Common, start: &Start, search: &Search) -> Result<Options, crate::Error> {
    plain_search_options(common, start, search).inspect(|options| stop_on_ctrl_c(&options.interrupt))
}

fn plain_search_options(common: &Common, start: &Start, search: &Search) -> Result<Options, crate::Error> {
    let mut options = options(common, start);
    options.gap = search.gap.unwrap_or(options.gap);
    options.search_draws = search.search_draws.unwrap_or(options.search_draws);
    options.method = search.method.parse()?;
    options.memory_limit =
        search.memory_limit.map_or(options.memory_limit, |megabytes| megabytes as usize * 1_000_000);
    Ok(options)
}

fn options(common: &Common, start: &Start) -> Options {
    let mut options = Options::default();
    (options.threads, options.seed, options.correct) = (common.threads, common.seed, start.correct);
    options.time_limit = common.time_limit.unwrap_or(options.time_limit);
    options
}

/// The first Ctrl-C asks for the best plan so far; a second one does not wait for it.
fn stop_on_ctrl_c(interrupt: &Arc<AtomicBool>) {
    let interrupt = Arc::clone(interrupt);
    // Without a handler Ctrl-C just ends the program, which is no reason not to solve.
    let _ = ctrlc::set_handler(move || {
        if interrupt.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    });
}

/// Prints and writes the result, so that a failure of one does not lose the other.
fn deliver(common: &Common, result: &(impl Publish + Display), out: &Out) -> Result<(), Failure> {
    let files = out.folder.iter().try_for_each(|folder| publish::write(result, folder));
    let workbook = out.xlsx.iter().try_for_each(|file| publish::write_workbook(result, file));
    show(common, || format!("{:#}", result.json()), || result.to_string())?;
    warn_if_quiet(common, result.notes());
    Ok(files.and(workbook)?)
}

fn deliver_plan(common: &Common, report: &Report, out: &Out) -> Result<u8, Failure> {
    deliver(common, report, out)?;
    Ok(if matches!(report.status(), Status::Infeasible | Status::Unknown) { NO_PLAN } else { 0 })
}

/// With no summary and no JSON, warnings go to standard error.
fn warn_if_quiet(common: &Common, warnings: &[String]) {
    if common.quiet && !common.json {
        for warning in warnings {
            let _ = writeln!(std::io::stderr(), "warning: {}", warning.replace(char::is_control, "\u{fffd}"));
        }
    }
}

fn show(common: &Common, json: impl Fn() -> String, summary: impl Fn() -> String) -> Result<u8, Failure> {
    match (common.json, common.quiet) {
        (true, _) => print(&(json() + "\n")),
        (false, false) => print(&summary()),
        (false, true) => Ok(0),
    }
}

fn print(text: &str) -> Result<u8, Failure> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Failure::new(OTHER, format!("cannot print: {error}")))
        }
        _ => Ok(0),
    }
}
