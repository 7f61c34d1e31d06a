//! Ways to evaluate a model: the plain reference run, the kernel that searches of levels run on lanes, and programs.

mod adaptive;
pub(crate) mod circuit;
pub(crate) mod enclosure;
mod execute;
pub(crate) mod kernel;
pub(crate) mod lanes;
mod lower;
pub(crate) mod program;
pub(crate) mod reference;
mod reproduction;
mod step;
pub(crate) mod structure;
mod tape;
pub(crate) mod unroll;

#[cfg(test)]
mod tests;
