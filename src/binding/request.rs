//! A command and its options, from the keyword arguments of the Python package.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::from_json;
use crate::error::{Error, Result};
use crate::{FitOptions, Options, ReplanOptions, SweepOptions};

const COUNT: &str = "a whole number, 0 or more";
const FLAG: &str = "True or False";
pub(super) const TEXT: &str = "text";

pub(super) struct Request {
    pub arguments: Map<String, Value>,
    pub interrupt: Arc<AtomicBool>,
}

impl Request {
    pub fn parse(json: &str, interrupt: Arc<AtomicBool>) -> Result<Self> {
        Ok(Self { arguments: from_json(json)?, interrupt })
    }

    pub fn command(&self) -> &str {
        self.arguments.get("command").and_then(Value::as_str).unwrap_or_default()
    }

    /// `None` if it is absent or null. `what` says what it must be.
    pub fn get<T: DeserializeOwned>(&self, name: &str, what: &str) -> Result<Option<T>> {
        let value = self.arguments.get(name).cloned().unwrap_or_default();
        serde_json::from_value(value).map_err(|_| self.wrong(name, what))
    }

    pub fn required<T: DeserializeOwned>(&self, name: &str, what: &str) -> Result<T> {
        self.get(name, what)?.ok_or_else(|| self.wrong(name, what))
    }

    fn wrong(&self, name: &str, what: &str) -> Error {
        Error::input(format!(
            "`{name}` must be {what}, not {}",
            self.arguments.get(name).unwrap_or(&Value::Null)
        ))
    }

    fn flag(&self, name: &str) -> Result<bool> {
        Ok(self.get(name, FLAG)?.unwrap_or_default())
    }

    fn at_least(&self, name: &str, least: f64, unit: &str) -> Result<Option<f64>> {
        let what = format!("a number of {unit}, {least} or more");
        match self.get::<f64>(name, &what)? {
            Some(amount) if amount < least => Err(self.wrong(name, &what)),
            amount => Ok(amount),
        }
    }

    fn time_limit(&self) -> Result<Option<Duration>> {
        let seconds = self.at_least("time_limit", 0.0, "seconds")?;
        Ok(seconds.map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)))
    }

    fn method<T: std::str::FromStr<Err = Error>>(&self) -> Result<Option<T>> {
        self.get::<String>("method", TEXT)?.map(|name| name.parse()).transpose()
    }

    pub fn search(&self) -> Result<Options> {
        let default = Options::default();
        let megabytes = self.at_least("memory_limit", 1.0, "megabytes")?;
        Ok(Options {
            gap: self.get("gap", "a number")?.unwrap_or(default.gap),
            method: self.method()?.unwrap_or(default.method),
            time_limit: self.time_limit()?.unwrap_or(default.time_limit),
            memory_limit: megabytes.map_or(default.memory_limit, |megabytes| (megabytes * 1e6) as usize),
            threads: self.get("threads", COUNT)?,
            search_draws: self.get("search_draws", COUNT)?.unwrap_or(default.search_draws),
            correct: self.flag("correct")?,
            seed: self.get("seed", COUNT)?.unwrap_or(default.seed),
            interrupt: Arc::clone(&self.interrupt),
            ..default
        })
    }

    pub fn fit(&self) -> Result<FitOptions> {
        let default = FitOptions::default();
        Ok(FitOptions {
            method: self.method()?,
            until: self.get("until", TEXT)?,
            checkpoints: self.get("checkpoints", TEXT)?,
            resume: self.flag("resume")?,
            time_limit: self.time_limit()?.unwrap_or(default.time_limit),
            threads: self.get("threads", COUNT)?,
            seed: self.get("seed", COUNT)?.unwrap_or(default.seed),
            interrupt: Arc::clone(&self.interrupt),
            ..default
        })
    }

    pub fn replan(&self) -> Result<ReplanOptions> {
        Ok(ReplanOptions {
            search: self.search()?,
            past: self.get("past", TEXT)?,
            checkpoints: self.get("checkpoints", TEXT)?,
            resume: self.flag("resume")?,
            ..ReplanOptions::default()
        })
    }

    pub fn sweep(&self) -> Result<SweepOptions> {
        Ok(SweepOptions {
            vary: self.required("vary", "names with their values")?,
            one_at_a_time: self.flag("one_at_a_time")?,
            replan: self.flag("replan")?,
            plan: self.get("plan", TEXT)?,
            curve: self.get("curve", "two names")?,
            search: self.search()?,
            checkpoints: self.get("checkpoints", TEXT)?,
            resume: self.flag("resume")?,
            ..SweepOptions::default()
        })
    }
}
