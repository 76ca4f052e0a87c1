//! Every search layer with every layout. The policies rotate, so that each sync, replication and
//! reclamation policy meets each layer that takes it.
//!
//! It is slow to compile, so only `cargo test --test matrix` runs it.
#![cfg(not(loom))]

mod suite;

use layered_index::data::*;
use layered_index::reclaim::*;
use layered_index::replica::*;
use layered_index::search::*;
use layered_index::sync::*;

suite::conformance! {
    // `HydraList` with `Map`'s tree.
    btree_slotted: BTree<Olc>, Slotted<Olc>, PerNode, Epoch;
    btree_tagged: BTree<Rcu>, Tagged<RwLock>, Background, OnDrop;
    btree_single: BTree<Rcu>, Single<Rowex>, Background, Epoch;

    // `Map` with `HydraList`'s tree.
    art_slotted: Art<Rowex>, Slotted<Olc>, Direct, Epoch;
    art_tagged: Art<Olc>, Tagged<Olc>, PerNode, Epoch;
    art_sorted: Art<Rcu>, Sorted<RwLock>, Background, OnDrop;
    art_single: Art<RwLock>, Single<Olc>, Direct, OnDrop;

    meta_trie_slotted: MetaTrie<Rcu>, Slotted<RwLock>, Background, OnDrop;
    meta_trie_tagged: MetaTrie<Olc>, Tagged<Olc>, Direct, Epoch;
    meta_trie_sorted: MetaTrie<Olc>, Sorted<Olc>, PerNode, Epoch;
    meta_trie_single: MetaTrie<Olc>, Single<Rowex>, PerNode, OnDrop;

    cuckoo_slotted: Cuckoo<Olc>, Slotted<RwLock>, PerNode, OnDrop;
    cuckoo_tagged: Cuckoo<Rcu>, Tagged<RwLock>, Direct, Epoch;
    cuckoo_sorted: Cuckoo<Rcu>, Sorted<Rcu>, Background, Epoch;
    cuckoo_single: Cuckoo<Olc>, Single<Olc>, Background, Epoch;

    masstree_slotted: Masstree<Olc>, Slotted<Olc>, Background, Epoch;
    masstree_tagged: Masstree<Rcu>, Tagged<Olc>, PerNode, OnDrop;
    masstree_sorted: Masstree<Olc>, Sorted<RwLock>, Direct, OnDrop;

    judy_slotted: Judy<Rcu>, Slotted<Olc>, Direct, OnDrop;
    judy_tagged: Judy<Olc>, Tagged<RwLock>, Background, Epoch;
    judy_sorted: Judy<Rcu>, Sorted<Rcu>, PerNode, Epoch;
}

// The pairs left out above: three presets, and the one layout whose readers work in a way that no
// preset's do.
suite::full_conformance! {
    masstree: Masstree<Olc>, Single<Olc>, Direct, Epoch;
    judy: Judy<Olc>, Single<Olc>, Direct, Epoch;
    btree_olc: BTree<Olc>, Sorted<Olc>, Direct, Epoch;
    btree_sorted: BTree<Olc>, Sorted<Rcu>, PerNode, Epoch;
}
