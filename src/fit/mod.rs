//! Calibrates a model's uncertain parameters to its observations, and scores the result.

mod samplers;
