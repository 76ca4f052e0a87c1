//! Other crates' concurrent maps, each driven through its fastest documented calls.
//!
//! The functions here are not generic and this crate does not depend on `layered-index`, so the
//! peers' code is compiled once and survives changes to the library. Every peer owns its keys and
//! reclaims its memory.

mod comparing;
mod radix;

use arctic::key::{BoxedSlice, NonNull};
use comparing::{BbTree, Papaya, SkipList, TreeIndex};
use index_explorer_harness::{Entrant, Key, LockedBTreeMap};
use radix::{Arctic, ArtMap, Congee};

/// The name of the peer that the papers' presets are held against.
pub const ARCTIC: &str = "arctic";

/// The peers for integer keys.
pub fn for_integers() -> Vec<Entrant<u64>> {
    let radix = [
        Entrant::new::<Arctic<u64>>(ARCTIC),
        Entrant::new::<ArtMap<[u8; 8]>>("artmap"),
        Entrant::new::<Congee>("congee"),
    ];
    radix.into_iter().chain(for_any_key()).collect()
}

/// The peers for byte strings.
///
/// # Safety
/// No key that they are raced on may be empty or hold a zero byte. arctic relies on this, and
/// would be slowed by a check in every operation.
pub unsafe fn for_bytes() -> Vec<Entrant<[u8]>> {
    let radix = [
        Entrant::new::<Arctic<BoxedSlice<NonNull>>>(ARCTIC),
        Entrant::new::<ArtMap<byteslice::ByteSlice>>("artmap"),
    ];
    radix.into_iter().chain(for_any_key()).collect()
}

fn for_any_key<K: Key + ?Sized>() -> [Entrant<K>; 5] {
    [
        Entrant::new::<BbTree<K>>("bbtree"),
        Entrant::new::<SkipList<K>>("skiplist"),
        Entrant::new::<TreeIndex<K>>("scc"),
        LockedBTreeMap::entrant(),
        Entrant::new::<Papaya<K>>("papaya"),
    ]
}

/// Pins crossbeam's epoch and frees some garbage.
///
/// crossbeam collects only on every 128th pin, far too seldom when guards are reused. Its collector
/// is global, so the backlog would be freed in another subject's time.
fn pin_and_collect() -> crossbeam_epoch::Guard {
    let guard = crossbeam_epoch::pin();
    guard.flush();
    guard
}
