//! Both tiers of the suite, on `Map` and the papers' presets. `matrix.rs` has the other presets
//! and compositions.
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
}
