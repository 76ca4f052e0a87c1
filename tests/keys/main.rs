//! Key types: their encodings, ranges of them, and users' own.
#![cfg(not(loom))]

mod custom;
mod encodings;
mod prefixes;
mod sample;
