//! Tests of the harness, in one binary so that it is linked once.

mod checks;
mod keys;
