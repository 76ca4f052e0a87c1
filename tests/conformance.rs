//! Both tiers of the suite, on the presets and on the one layout whose readers work in a way that no
//! preset's do. `matrix.rs` has the other compositions.
#![cfg(not(loom))]

mod checker;
mod panics;
mod suite;

use layered_index::reclaim::*;
use layered_index::replica::*;
use layered_index::sync::*;
use layered_index::{data, data::*, search, search::*};

suite::full_conformance! {
    map: search::Auto, data::Auto, Direct, Epoch;
    hydra_list: Art<Rowex>, Slotted<Olc>, PerNode, Epoch;
    art_olc: Art<Olc>, Single<Olc>, Direct, Epoch;
    art_rowex: Art<Rowex>, Single<Rowex>, Direct, Epoch;
    wormhole: MetaTrie<Rcu>, Tagged<RwLock>, Direct, Epoch;
    cuckoo_trie: Cuckoo<Olc>, Single<Rowex>, Direct, Epoch;
    masstree: Masstree<Olc>, Single<Olc>, Direct, Epoch;
    judy: Judy<Olc>, Single<Olc>, Direct, Epoch;
    btree_olc: BTree<Olc>, Sorted<Olc>, Direct, Epoch;
    btree_sorted: BTree<Olc>, Sorted<Rcu>, PerNode, Epoch;
}
