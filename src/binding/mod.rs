//! What the Python package needs beyond the facade: inputs in memory, results as columns, and work for other processes.

mod answer;
mod commands;
mod desk;
mod job;
mod request;
mod setup;
mod worker;

pub use answer::{Answer, Column};
pub use job::Job;
pub use setup::Setup;
pub use worker::Worker;

use serde::de::DeserializeOwned;

use crate::error::{Error, Result};

/// The package has the version of the library.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Reads what the package has written.
fn from_json<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| Error::input(format!("an argument cannot be read: {error}")))
}

/// Processes talk in MessagePack, which keeps every bit of a float, even of one that is not finite.
fn encode(value: &impl serde::Serialize) -> Result<Vec<u8>> {
    rmp_serde::to_vec_named(value).map_err(|error| Error::other(format!("cannot write a message: {error}")))
}

/// Reads one value, and leaves `bytes` at what follows it.
fn decode<T: DeserializeOwned>(bytes: impl std::io::Read) -> Result<T> {
    rmp_serde::from_read(bytes).map_err(|error| Error::other(format!("a message is damaged: {error}")))
}

fn spawn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<std::thread::JoinHandle<T>> {
    let thread = std::thread::Builder::new().stack_size(crate::workers::STACK_BYTES).spawn(work);
    thread.map_err(|error| Error::other(format!("cannot start threads: {error}")))
}

fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// For a thread that ended without an answer, whose panic has been printed.
fn defect() -> Error {
    Error::other("epiplan failed through a defect of its own; standard error has the details")
}
