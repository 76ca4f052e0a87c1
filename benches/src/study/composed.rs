//! The library's indexes as the studies need them: with any parts and values, and more operations.
//!
//! They are called as any user calls them, with no guard held.

use crate::sheet::MAP;
use bench_peers::Payload;
use bench_peers::drill::{Contender, Points, PopFirst, Walk, Way, pull};
use index_explorer::{Key, Subject};
use layered_index::data::Data;
use layered_index::replica::Replication;
use layered_index::search::Search;
use layered_index::{AsKey, Index, Map};
use std::ops::ControlFlow;

/// A shape of key, and the key type of an index that takes it.
pub trait Shape: Key + AsKey<Self::Stored> {
    type Stored: layered_index::Key + 'static;
}

impl Shape for u64 {
    type Stored = u64;
}

impl Shape for [u8] {
    type Stored = Vec<u8>;
}

/// A list of `$make` for the presets that this build has, with `$alias` standing for each in turn
/// and `$name` for its name. Those that `ONLY_PRESETS` leaves out are not compiled.
macro_rules! for_presets {
    (all, $($rest:tt)*) => {
        for_presets!(
            [Map, HydraList, ArtOlc, ArtRowex, Wormhole, CuckooTrie, Masstree, Judy, BTreeOlc],
            $($rest)*
        )
    };
    ([$($preset:ident),*], |$alias:ident, $name:pat_param| $make:expr) => {{
        let made = [$(if const { index_explorer::is_compiled(stringify!($preset)) } {
            use layered_index::$preset as $alias;
            let $name = stringify!($preset);
            Some($make)
        } else {
            None
        }),*];
        made.into_iter().flatten().collect::<Vec<_>>()
    }};
}
pub(super) use for_presets;

/// Every preset, for operations on single keys.
pub fn presets<K: Shape + ?Sized>() -> Vec<Contender<dyn Points<K>>> {
    for_presets!(all, |Preset, name| Contender::points::<Composed<Preset<K::Stored, u64>>>(name))
}

/// `Map`, and then the `peers`.
pub fn map_and<K: Shape + ?Sized>(
    peers: Vec<Contender<dyn Points<K>>>,
) -> impl Iterator<Item = Contender<dyn Points<K>>> {
    presets().into_iter().filter(|preset| preset.name == MAP).chain(peers)
}

/// An index that keeps `REPLICAS` copies of its search layer, or with zero as many as it likes.
pub struct Composed<I, const REPLICAS: usize = 0>(I);

impl<K, V, S, D, R, const REPLICAS: usize> Subject<K>
    for Composed<Index<K::Stored, V, S, D, R>, REPLICAS>
where
    K: Shape + ?Sized,
    V: Payload,
    S: Search,
    D: Data,
    R: Replication,
{
    type Guard<'a> = ();

    fn new() -> Self {
        let builder = Index::<K::Stored, V, S, D, R>::builder();
        Self(if REPLICAS == 0 { builder } else { builder.replicas(REPLICAS) }.build())
    }

    fn pin(&self) {}

    #[inline]
    fn get(&self, key: &K, (): &mut ()) -> Option<u64> {
        self.0.get_cloned(key).map(|value| value.word())
    }

    #[inline]
    fn insert(&self, key: &K, value: u64, (): &mut ()) -> bool {
        self.0.insert(key, V::from_word(value)).is_none()
    }

    #[inline]
    fn overwrite(&self, key: &K, value: u64, (): &mut ()) -> Option<u64> {
        self.0.insert(key, V::from_word(value)).map(|old| old.word())
    }

    #[inline]
    fn remove(&self, key: &K, (): &mut ()) -> Option<u64> {
        self.0.remove(key).map(|old| old.word())
    }

    #[inline]
    fn scan(
        &self,
        start: &K,
        _: usize,
        (): &mut (),
        mut visit: impl FnMut(u64) -> ControlFlow<()>,
    ) {
        let _ = self.0.scan(start.., |entry| visit(entry.value().word()));
    }

    fn count(&self) -> Option<usize> {
        Some(self.0.len())
    }

    fn settle(&self) {
        self.0.flush();
    }
}

impl<K: Shape + ?Sized> Walk<K> for Composed<Map<K::Stored, u64>> {
    #[inline]
    fn walk(
        &self,
        way: Way,
        start: &K,
        (): &mut (),
        mut visit: impl FnMut(u64) -> ControlFlow<()>,
    ) {
        match way {
            Way::Scan => _ = self.0.scan(start.., |entry| visit(*entry.value())),
            Way::ScanRev => _ = self.0.scan_rev(..=start, |entry| visit(*entry.value())),
            Way::Range => pull(self.0.range(start..), visit),
            Way::RangeRev => pull(self.0.range(..=start).rev(), visit),
        }
    }
}

impl PopFirst for Composed<Map<u64, u64>> {
    #[inline]
    fn pop_first(&self, (): &mut ()) -> Option<u64> {
        self.0.pop_first().map(|(_, value)| *value)
    }
}

#[test]
fn the_studies_have_every_preset_of_the_main_table() {
    let (ours, all) = (presets::<u64>(), index_explorer::presets_for_integers());
    assert!(ours.iter().map(|preset| preset.name).eq(all.iter().map(|preset| preset.name)));
}
