//! The optional features `serde` and `rayon`.
#![cfg(not(loom))]

mod parallel;
mod stored;
