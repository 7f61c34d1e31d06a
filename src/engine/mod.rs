//! Ways to evaluate a model: the plain reference run, and the kernel that searches run on lanes.

pub(crate) mod circuit;
pub(crate) mod enclosure;
pub(crate) mod kernel;
pub(crate) mod lanes;
mod lower;
pub(crate) mod program;
pub(crate) mod reference;
mod step;
pub(crate) mod structure;
mod tape;

#[cfg(test)]
mod tests;
