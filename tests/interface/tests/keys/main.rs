//! Key types, the collections made of keys alone, and the standard traits of all collections.
#![cfg(not(loom))]

mod conventions;
mod custom;
mod encodings;
mod prefixes;
mod sample;
mod sets;
