//! Plans epidemic interventions from one scenario file, and proves how good the plan is.
//!
//! ```
//! use epiplan::{Options, Scenario, Status};
//!
//! let scenario = Scenario::load("examples/france-regions")?.variant("deaths")?.set("budget", "5")?;
//! let report = scenario.solve(&Options::default())?;
//! assert_eq!(report.status(), Status::Optimal);
//! assert_eq!(report.value().map(f64::round), Some(436.0));
//! # Ok::<(), epiplan::Error>(())
//! ```

mod descent;
mod error;
mod output;
mod workers;

// The pipeline. Each stage uses only those before it.
mod input;

mod scenario;

mod model;

mod engine;

mod simulate;

mod solve;

mod export;

mod fit;

mod replan;

mod sweep;

mod results;

mod facade;

mod serve;

// For the binary and the Python package. It is not a supported interface.
#[doc(hidden)]
pub mod cli;

// For the Python package. It is not a supported interface.
#[doc(hidden)]
pub mod binding;

#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod bench;
#[cfg(feature = "fuzz")]
#[doc(hidden)]
pub mod fuzz;
#[cfg(test)]
mod testing;

pub use error::{Error, ErrorKind};
pub use export::Formulation;
pub use facade::backtest::BacktestOptions;
pub use facade::export::Export;
pub use facade::fit::{FitOptions, FitProgress};
pub use facade::replan::{ReplanOptions, ReplanProgress};
pub use facade::sweep::{SweepOptions, SweepProgress};
pub use facade::{Options, Progress, Scenario};
pub use model::calibration::FitMethod;
pub use results::comparison::Comparison;
pub use results::fit::{Backtest, Fit};
pub use results::sweep::Sweep;
pub use results::{Check, Report, Status};
pub use solve::method::Method;
