//! The public interface, as its callers write it.
#![cfg(not(loom))]
#![allow(clippy::needless_borrows_for_generic_args, reason = "borrowed keys are under test")]

use layered_index::data::{Single, Slotted, Sorted, Tagged};
use layered_index::reclaim::{Epoch, OnDrop};
use layered_index::replica::{Background, Direct, PerNode};
use layered_index::search::{self, Art, BTree, Cuckoo, MetaTrie};
use layered_index::sync::{Olc, Rcu, Rowex, RwLock};
use layered_index::{ArtOlc, ArtRowex, BTreeOlc, CuckooTrie, HydraList, Judy, Masstree, Wormhole};
use layered_index::{Index, MAX_KEY_LEN, Map, MultiMap, Prefix, Set};
use std::ops::{Bound, ControlFlow};

/// `name: Preset;` makes a module of the tests in `api/calls.rs`, with that preset as `Map`.
macro_rules! presets {
    ($($name:ident: $preset:ident;)*) => {$(
        mod $name {
            use layered_index::$preset as Map;

            use super::{Bound, ControlFlow, MAX_KEY_LEN, Prefix};

            include!("api/calls.rs");
        }
    )*};
}

presets! {
    map: Map;
    hydra_list: HydraList;
    wormhole: Wormhole;
    cuckoo_trie: CuckooTrie;
    art_olc: ArtOlc;
    art_rowex: ArtRowex;
    masstree: Masstree;
    judy: Judy;
    btree_olc: BTreeOlc;
}

#[test]
fn presets_are_compositions() {
    let _: Index<u64, u64, Art<Rowex>, Slotted<Olc>, PerNode> = HydraList::new();
    let _: Index<u64, u64, MetaTrie<Rcu>, Tagged<RwLock>> = Wormhole::new();
    let _: Index<u64, u64, Cuckoo<Olc>, Single<Rowex>> = CuckooTrie::new();
    let _: Index<u64, u64, Art<Olc>, Single<Olc>> = ArtOlc::new();
    let _: Index<u64, u64, Art<Rowex>, Single<Rowex>, Direct, Epoch> = ArtRowex::new();
    let _: Index<u64, u64, search::Masstree<Olc>, Single<Olc>> = Masstree::new();
    let _: Index<u64, u64, search::Judy<Olc>, Single<Olc>> = Judy::new();
    let _: Index<u64, u64, BTree<Olc>, Sorted<Olc>> = BTreeOlc::new();
    let _: Index<u64, u64> = Map::new();

    let own = Index::<String, u32, BTree<Rcu>, Sorted<Olc>, Background, OnDrop>::new();
    own.insert("pear", 3);
    assert_eq!(own.get_cloned("pear"), Some(3));
}

#[test]
fn sets_and_non_unique_keys() {
    let set: Set<u16> = Set::new();
    assert!(set.insert(4) && !set.insert(4) && set.contains(&4));

    let by_city: MultiMap<String, u64> = MultiMap::new();
    by_city.insert("Oslo", 2);
    by_city.insert("Oslo", 1);
    assert_eq!(by_city.get("Oslo").collect::<Vec<_>>(), [1, 2]);
}

#[test]
fn sets_take_any_composition() {
    let set: Set<u16, Art<Rowex>, Slotted<Olc>, PerNode> = (0..2_000).rev().collect();
    assert!(set.range(5..).eq(5..2_000));

    let by_digit: MultiMap<String, u32, BTree<Rcu>, Sorted<Olc>, Background, OnDrop> =
        (0..2_000).map(|n| ((n % 10).to_string(), n)).collect();
    assert!(by_digit.get("7").eq((7..2_000).step_by(10)));
}
