//! The real binary, end to end. One test program, so that the library is linked once.

mod aggregates;
mod allocation;
mod arrays;
mod commands;
mod data;
mod errors;
mod examples;
mod expressions;
mod fit;
mod infeasible;
mod levers;
mod matrix_tables;
mod movement;
mod pitfalls;
mod plan_files;
mod planning;
mod proofs;
mod reference_policy_mix;
mod reference_regional;
mod settings;
mod size_limits;
mod stopping;
mod support;
mod tables;
mod time_tables;
mod workbooks;
