//! The conformance suite. A composition joins it with one line of [`conformance!`], or of
//! [`full_conformance!`] to take the second tier too.
//!
//! The tests see an index only as a [`Subject`], so they are compiled once, however many
//! compositions there are.

// A test binary need not use both tiers.
#![allow(dead_code, unused_imports, unused_macros)]

#[path = "../background/mod.rs"]
pub mod background;
pub mod cases;
pub mod full;
pub mod histories;
pub mod hook;
pub mod keys;
pub mod model;
pub mod schedule;
pub mod stress;
pub mod subject;

/// `name: Search, Data, Replication, Reclamation;` makes a module of tests for that composition.
macro_rules! conformance {
    ($($name:ident: $search:ty, $data:ty, $replication:ty, $reclamation:ty;)*) => {$(
        mod $name {
            #[allow(unused_imports)]
            use super::*;

            $crate::suite::conformance!(@first_tier $search, $data, $replication, $reclamation);
        }
    )*};
    (@first_tier $search:ty, $data:ty, $replication:ty, $reclamation:ty) => {
        const MAKE: $crate::suite::subject::Make =
            $crate::suite::subject::make::<$search, $data, $replication, $reclamation>;

        $crate::suite::conformance!(@tests
            model::random_operations_match_a_btree_map
            model::growing_and_shrinking_match_a_btree_map
            cases::keys_may_be_prefixes_of_each_other
            cases::zero_and_high_bytes_are_ordinary
            cases::long_keys_may_differ_anywhere
            cases::the_longest_keys_fit_and_longer_ones_are_absent
            cases::bounds_need_not_be_keys
            cases::iterators_meet_in_the_middle
            cases::runs_of_keys_load_and_leave
            cases::a_paused_scan_survives_growth_and_shrinking
            cases::a_scan_may_remove_what_it_visits
            cases::colliding_hashes_lose_nothing
            stress::threads_see_their_own_writes
            stress::scans_see_each_steady_key_once
            stress::an_overwritten_key_never_goes_back
            stress::each_removal_has_one_winner
            stress::len_does_not_drift
            histories::point_histories_are_linearizable
        );
    };
    (@tests $($module:ident::$test:ident)*) => {$(
        #[test]
        fn $test() {
            $crate::suite::$module::$test(MAKE);
        }
    )*};
}

pub(crate) use conformance;
pub(crate) use full::full_conformance;
