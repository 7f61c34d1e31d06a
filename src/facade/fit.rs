//! Fitting a scenario to its observations.
