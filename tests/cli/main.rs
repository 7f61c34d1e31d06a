//! The real binary, end to end. One test program, so that the library is linked once.

mod reference_regional;
mod support;
