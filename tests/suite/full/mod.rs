//! The second tier: read-modify-write, ordered queries, snapshots, mass removal and bulk loading.
//!
//! These are written once over the list protocol, so they run on fewer compositions than the rest.

pub mod callbacks;
pub mod cases;
pub mod faults;
pub mod hostile;
pub mod model;
pub mod soak;
pub mod stress;
pub mod subject;

pub use super::histories;

/// Like [`conformance!`](super::conformance), with the second tier as well.
macro_rules! full_conformance {
    ($($name:ident: $search:ty, $data:ty, $replication:ty, $reclamation:ty;)*) => {$(
        mod $name {
            #[allow(unused_imports)]
            use super::*;

            $crate::suite::conformance!(@first_tier $search, $data, $replication, $reclamation);

            pub const LOAD: $crate::suite::full::subject::Load =
                $crate::suite::full::subject::load::<$search, $data, $replication, $reclamation>;

            $crate::suite::full_conformance!(@tests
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
                faults::the_memory_limit_may_be_hit_at_any_step
                hostile::the_longest_keys_cost_their_bytes
                hostile::nested_keys_cost_their_bytes
                hostile::runs_of_keys_cost_their_bytes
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
        }
    )*
        #[test]
        fn soak() {
            $crate::suite::full::soak::soak(&[$((stringify!($name), $name::LOAD)),*]);
        }
    };
    (@tests $($module:ident::$test:ident)*) => {$(
        #[test]
        fn $test() {
            $crate::suite::full::$module::$test(LOAD);
        }
    )*};
}

pub(crate) use full_conformance;
