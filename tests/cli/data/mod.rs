//! Time series, observations and published files.
