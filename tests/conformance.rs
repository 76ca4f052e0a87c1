//! The compositions under test, one a line.
#![cfg(not(loom))]

mod suite;

use layered_index::reclaim::*;
use layered_index::replica::*;
use layered_index::{data, search};

suite::conformance! {
    map: search::Auto, data::Auto, Direct, Epoch;
}
