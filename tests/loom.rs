//! The real code under loom, which tries the schedules and the reorderings of small runs:
//!
//! `RUSTFLAGS="--cfg loom" cargo test --test loom --target-dir target/loom`
#![cfg(loom)]

use std::sync::Arc;

use layered_index::Index;
use layered_index::data::Single;
use layered_index::reclaim::OnDrop;
use layered_index::replica::PerNode;
use layered_index::search::BTree;
use loom::thread::{self, JoinHandle};

/// Every insertion and removal is a logged change, and the epoch adds no steps to explore.
type Logged = Index<u64, u64, BTree, Single, PerNode, OnDrop>;

fn spawn(work: impl FnOnce() + Send + 'static) -> JoinHandle<()> {
    thread::Builder::new().stack_size(1 << 16).spawn(work).unwrap()
}

/// Runs `scenario` under every schedule with at most `preemptions`.
fn explore(preemptions: usize, scenario: fn()) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = model.preemption_bound.or(Some(preemptions));
    model.max_branches = 20_000;
    // Loom's first thread has too small a stack.
    model.check(move || spawn(scenario).join().unwrap());
}

/// An index whose threads have just started, so that the next change is left to them.
fn with_threads() -> Logged {
    let index = Logged::builder().replicas(1).node_capacity(4).build();
    index.insert(1, 1);
    index
}

#[test]
fn changes_to_one_anchor_from_two_logs_stay_in_order() {
    explore(1, || {
        let index = Arc::new(Logged::builder().replicas(1).build());
        let shared = index.clone();
        let remover = spawn(move || drop(shared.remove(1)));
        index.insert(1, 1);
        remover.join().unwrap();
        assert_eq!(index.stats().replica_lag, 0);
        index.check_invariants().unwrap();
    });
}

#[test]
fn settling_races_with_the_background_threads() {
    explore(2, || {
        let index = with_threads();
        index.insert(2, 2);
        index.check_invariants().unwrap();
    });
}
