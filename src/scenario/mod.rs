//! The scenario file as a checked tree of values that remember where they were written.

pub(crate) mod document;
pub(crate) mod expression;
mod extend;
pub(crate) mod file_keys;
pub(crate) mod knobs;
pub(crate) mod settings;

pub(crate) use extend::load;

/// The version of the scenario format that this release reads.
const FORMAT: f64 = 1.0;

pub(crate) const SECTIONS: [&str; 13] = [
    "time",
    "dimensions",
    "parameters",
    "define",
    "compartments",
    "flows",
    "levers",
    "outcomes",
    "goal",
    "observations",
    "fit",
    "replan",
    "variants",
];
