//! The hand-over of logged changes to the replicas.

use super::roster::Roster;
use super::{explore, explore_first_attempts, race};
use crate::Index;
use crate::data::Single;
use crate::reclaim::OnDrop;
use crate::replica::PerNode;
use crate::sync::Rowex;

/// Every insertion and removal is a logged change, and the epoch adds no steps to explore.
type Logged = Index<u64, u64, Roster, Single<Rowex>, PerNode, OnDrop>;

#[test]
fn changes_to_one_anchor_from_two_logs_stay_in_order() {
    explore_first_attempts(1, || {
        let index = Logged::builder().replicas(1).build();
        race(&[&|| drop(index.insert(10, 1)), &|| drop(index.remove(10))]);
        assert_eq!(index.stats().replica_lag, 0);
        index.check_invariants().unwrap();
    });
}

#[test]
fn settling_races_with_the_background_threads() {
    explore(2, || {
        let index = Logged::builder().replicas(1).node_capacity(4).build();
        // The first change starts the threads, and the second is left to them.
        index.insert(10, 1);
        index.insert(20, 2);
        index.check_invariants().unwrap();
    });
}
