//! The suite that every composition must pass, for checking [parts of your own](crate::custom).
//!
//! It needs the feature `conformance`, which also puts hooks for tests into every operation. So turn
//! it on only in `dev-dependencies`.

// The tests see an index only as a `Subject`, so they are compiled once, however many compositions
// there are. The modules are public for this repository's tests alone.
#[doc(hidden)]
pub mod cases;
#[doc(hidden)]
pub mod full;
#[doc(hidden)]
pub mod histories;
#[doc(hidden)]
pub mod hook;
#[doc(hidden)]
pub mod keys;
#[doc(hidden)]
pub mod model;
#[doc(hidden)]
pub mod schedule;
#[doc(hidden)]
pub mod stress;
#[doc(hidden)]
pub mod subject;
#[doc(hidden)]
pub mod wait;

use crate::data::Data;
use crate::reclaim::Epoch;
use crate::replica::Replication;
use crate::search::Search;

/// Hands the names of one group of tests to the macro named after it.
#[doc(hidden)]
#[macro_export]
macro_rules! __conformance_tests {
    (first_tier => $($callback:ident)::+) => {
        $($callback)::+!(@tests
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
    (second_tier => $($callback:ident)::+) => {
        $($callback)::+!(@tests
            model::every_operation_matches_a_btree_map
            cases::an_empty_map_has_no_ends
            cases::neighbours_are_found_across_nodes
            cases::pops_drain_in_order
            cases::ranges_are_removed_between_any_bounds
            cases::the_longest_prefix_is_found
            cases::overlong_keys_are_absent_or_refused
            cases::sorted_input_of_any_length_loads
            cases::bad_sorted_input_is_handed_back
            callbacks::a_write_from_a_closure_forces_a_retry
            callbacks::a_panic_in_any_callback_loses_nothing
            callbacks::a_panic_while_loading_loses_nothing
            callbacks::any_callback_may_use_the_index
            faults::a_ref_outlasts_any_churn
            faults::threads_may_come_and_go
            stress::sixteen_writers_lose_no_increment
            stress::each_insertion_has_one_winner
            stress::each_entry_is_taken_once
            stress::conditional_removals_take_what_they_saw
            stress::retain_spares_a_replaced_value
            stress::pops_never_overtake
            stress::a_moving_token_is_always_found
            stress::snapshots_are_of_one_instant
            stress::steady_keys_are_found_amid_churn
            histories::histories_in_turns_are_linearizable
            histories::histories_in_parallel_are_linearizable
        );
    };
    // These bound time and memory, which only the built-in parts promise.
    (costs => $($callback:ident)::+) => {
        $($callback)::+!(@tests
            faults::the_memory_limit_may_be_hit_at_any_step
            hostile::the_longest_keys_cost_their_bytes
            hostile::nested_keys_cost_their_bytes
            hostile::runs_of_keys_cost_their_bytes
        );
    };
}

/// Tests the composition of the search layer `S`, the layout `D` and the replication strategy `R`.
///
/// It compares every operation with a `BTreeMap`, tries awkward keys and callbacks that panic, runs
/// threads against each other and checks their histories for linearizability. Each test runs on
/// integers and on byte strings, with full-sized nodes and with tiny ones. It prints each test's name,
/// and takes some seconds in an optimised build. The environment variable `STRESS_SCALE` multiplies the
/// length of the threads' runs.
///
/// Some tests provoke panics and catch them. Their messages on standard error are no failure.
///
/// # Panics
/// At the first wrong result.
///
/// ```no_run
/// use layered_index::{conformance, data::Slotted, replica::Direct, search::BTree};
///
/// conformance::check::<BTree, Slotted, Direct>();
/// ```
pub fn check<S: Search, D: Data, R: Replication>() {
    macro_rules! first_tier {
        (@tests $($module:ident::$test:ident)*) => {$(
            println!("{}", stringify!($test));
            $module::$test(subject::make::<S, D, R, Epoch>);
        )*};
    }
    macro_rules! second_tier {
        (@tests $($module:ident::$test:ident)*) => {$(
            println!("{}", stringify!($test));
            full::$module::$test(full::subject::load::<S, D, R, Epoch>);
        )*};
    }
    __conformance_tests!(first_tier => first_tier);
    __conformance_tests!(second_tier => second_tier);
}
