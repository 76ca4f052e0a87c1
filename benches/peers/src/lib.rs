//! Other crates' concurrent maps, each driven through its fastest documented calls.
//!
//! The functions here are not generic and this crate does not depend on `layered-index`, so the
//! peers' code is compiled once and survives changes to the library. Every peer owns its keys and
//! reclaims its memory.

mod comparing;
pub mod drill;
mod payload;
mod radix;

use arctic::key::{BoxedSlice, NonNull};
use comparing::{BbTree, Papaya, SkipList, TreeIndex};
use drill::{Contender, Points, Queue, Walk, Walks};
use index_explorer_harness::{Entrant, Key, LockedBTreeMap};
pub use payload::{Payload, Record};
use radix::{Arctic, ArtMap, Congee, CongeeArc};

/// The name of the peer that the papers' presets are held against.
pub const ARCTIC: &str = "arctic";
const ARTMAP: &str = "artmap";
/// The name of the leading B+tree.
pub const BBTREE: &str = "bbtree";
const CONGEE: &str = "congee";
const SKIPLIST: &str = "skiplist";
const SCC: &str = "scc";
const BTREEMAP: &str = "BTreeMap";

/// The peers for one shape of key.
pub struct Peers<K: Key + ?Sized> {
    /// All of them, for races.
    pub entrants: Vec<Entrant<K>>,
    /// Those that can lead on single keys in a large map.
    pub points: Vec<Contender<dyn Points<K>>>,
    /// Those that can be read in every way, and can lead in one.
    pub walks: Vec<Contender<dyn Walks<K>>>,
}

impl<K: Key + ?Sized> Peers<K> {
    /// The peers that take either shape, given the types of arctic and artmap for this one.
    fn new<A: Walk<K>, M: Walk<K>>() -> Self {
        Self {
            entrants: vec![
                Entrant::new::<A>(ARCTIC),
                Entrant::new::<M>(ARTMAP),
                Entrant::new::<BbTree<K>>(BBTREE),
                Entrant::new::<SkipList<K>>(SKIPLIST),
                Entrant::new::<TreeIndex<K>>(SCC),
                Entrant::new::<LockedBTreeMap<K>>(BTREEMAP),
                Entrant::new::<Papaya<K>>("papaya"),
            ],
            points: vec![
                Contender::points::<A>(ARCTIC),
                Contender::points::<M>(ARTMAP),
                Contender::points::<BbTree<K>>(BBTREE),
            ],
            walks: vec![
                Contender::walks::<A>(ARCTIC),
                Contender::walks::<M>(ARTMAP),
                Contender::walks::<BbTree<K>>(BBTREE),
                Contender::walks::<TreeIndex<K>>(SCC),
                Contender::walks::<LockedBTreeMap<K>>(BTREEMAP),
            ],
        }
    }
}

/// The peers for integer keys.
pub fn for_integers() -> Peers<u64> {
    let mut peers = Peers::new::<Arctic<u64>, ArtMap<[u8; 8]>>();
    peers.entrants.insert(2, Entrant::new::<Congee>(CONGEE));
    peers.points.insert(2, Contender::points::<Congee>(CONGEE));
    peers
}

/// The peers for byte strings.
///
/// # Safety
/// No key that they are raced on may be empty or hold a zero byte. arctic relies on this, and
/// would be slowed by a check in every operation.
pub unsafe fn for_bytes() -> Peers<[u8]> {
    Peers::new::<Arctic<BoxedSlice<NonNull>>, ArtMap<byteslice::ByteSlice>>()
}

/// The peers that can lead in a large map from integers to [`Record`]s.
pub fn for_records() -> Vec<Entrant<u64>> {
    vec![
        Entrant::new::<Arctic<u64, Box<Record>>>(ARCTIC),
        Entrant::new::<ArtMap<[u8; 8], Record>>(ARTMAP),
        Entrant::new::<CongeeArc>(CONGEE),
        Entrant::new::<BbTree<u64, Record>>(BBTREE),
    ]
}

/// Every ordered peer, as a queue.
pub fn for_queues() -> Vec<Contender<dyn Queue>> {
    vec![
        Contender::queue::<Arctic<u64>>(ARCTIC),
        Contender::queue::<ArtMap<[u8; 8]>>(ARTMAP),
        Contender::queue::<Congee>(CONGEE),
        Contender::queue::<BbTree<u64>>(BBTREE),
        Contender::queue::<SkipList<u64>>(SKIPLIST),
        Contender::queue::<TreeIndex<u64>>(SCC),
        Contender::queue::<LockedBTreeMap<u64>>(BTREEMAP),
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
