//! Tests of the harness, in one binary so that it is linked once.

mod blends;
mod checks;
mod keys;
