//! The public interface, as its callers write it.
#![cfg(not(loom))]
#![allow(clippy::needless_borrows_for_generic_args, reason = "borrowed keys are under test")]

use layered_index::data::{Single, Slotted, Sorted};
use layered_index::reclaim::{Epoch, OnDrop};
use layered_index::replica::{Background, Direct, PerNode};
use layered_index::search::{Art, BTree};
use layered_index::sync::{Olc, Rcu, Rowex};
use layered_index::{ArtOlc, ArtRowex, HydraList};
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
    art_olc: ArtOlc;
    art_rowex: ArtRowex;
}

#[test]
fn presets_are_compositions() {
    let _: Index<u64, u64, Art<Rowex>, Slotted<Olc>, PerNode> = HydraList::new();
    let _: Index<u64, u64, Art<Olc>, Single<Olc>> = ArtOlc::new();
    let _: Index<u64, u64, Art<Rowex>, Single<Rowex>, Direct, Epoch> = ArtRowex::new();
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
