//! The stress tests on few compositions, for the short form of `.ci/sanitizers`.
#![cfg(not(loom))]

mod suite;

use layered_index::reclaim::Epoch;
use layered_index::replica::{Direct, PerNode};
use layered_index::sync::{Rcu, Rowex};
use layered_index::{data, search};
use suite::subject::{Make, make};

macro_rules! stress_tests {
    () => {
        suite::conformance!(@tests
            stress::threads_see_their_own_writes
            stress::scans_see_each_steady_key_once
            stress::an_overwritten_key_never_goes_back
            histories::point_histories_are_linearizable
        );
    };
}

/// Readers that validate, on nodes that change in place.
mod map {
    use super::*;

    const MAKE: Make = make::<search::Auto, data::Auto, Direct, Epoch>;

    stress_tests!();
}

/// Readers that pass writers, with nodes that are copied and replicas that lag.
mod non_blocking {
    use super::*;

    const MAKE: Make = make::<search::Art<Rowex>, data::Sorted<Rcu>, PerNode, Epoch>;

    stress_tests!();
}
