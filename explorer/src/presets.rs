//! The library's presets as subjects. They are called as any user calls them, with no guard held.

use crate::{BATCH, Entrant, Subject};
use anyhow::{Result, anyhow, ensure};
use layered_index::Index;
use layered_index::data::Data;
use layered_index::reclaim::Reclamation;
use layered_index::replica::Replication;
use layered_index::search::Search;
use std::borrow::Borrow;
use std::ops::ControlFlow;

macro_rules! presets {
    ($($preset:ident,)*) => {
        /// Every preset, keyed by `u64`.
        pub fn presets_for_integers() -> Vec<Entrant<u64>> {
            [$(presets!(@enter $preset, u64)),*].into_iter().flatten().collect()
        }

        /// Every preset, keyed by `Vec<u8>`.
        pub fn presets_for_bytes() -> Vec<Entrant<[u8]>> {
            [$(presets!(@enter $preset, Vec<u8>)),*].into_iter().flatten().collect()
        }
    };
    (@enter $preset:ident, $key:ty) => {
        if const { is_compiled(stringify!($preset)) } {
            Some(Entrant::new::<Preset<layered_index::$preset<$key, u64>>>(stringify!($preset)))
        } else {
            None
        }
    };
}

presets! {
    Map,
    HydraList,
    ArtOlc,
    ArtRowex,
    Wormhole,
    CuckooTrie,
    Masstree,
    Judy,
    BTreeOlc,
}

/// For quick rebuilds while tuning, `ONLY_PRESETS=Map,HydraList` at build time leaves out the rest.
pub const fn is_compiled(preset: &str) -> bool {
    let Some(list) = option_env!("ONLY_PRESETS") else {
        return true;
    };
    let (mut rest, mut length) = (list.as_bytes(), 0);
    while length <= rest.len() {
        if length < rest.len() && rest[length] != b',' {
            length += 1;
        } else if rest.split_at(length).0.eq_ignore_ascii_case(preset.as_bytes()) {
            return true;
        } else if let Some((_, after)) = rest.split_at_checked(length + 1) {
            (rest, length) = (after, 0);
        } else {
            break;
        }
    }
    false
}

struct Preset<I>(I);

macro_rules! subject {
    ($key:ty, $stored:ty) => {
        impl<S, D, R, G> Subject<$key> for Preset<Index<$stored, u64, S, D, R, G>>
        where
            S: Search,
            D: Data,
            R: Replication,
            G: Reclamation<D>,
        {
            type Guard<'a> = ();

            fn new() -> Self {
                Self(Index::new())
            }

            fn pin(&self) {}

            #[inline]
            fn get(&self, key: &$key, (): &mut ()) -> Option<u64> {
                self.0.get_cloned(key)
            }

            #[inline]
            fn get_many(&self, keys: [&$key; BATCH], (): &mut ()) -> [Option<u64>; BATCH] {
                self.0.get_many(keys).map(|found| found.map(|value| *value))
            }

            #[inline]
            fn insert(&self, key: &$key, value: u64, guard: &mut ()) -> bool {
                self.overwrite(key, value, guard).is_none()
            }

            #[inline]
            fn overwrite(&self, key: &$key, value: u64, (): &mut ()) -> Option<u64> {
                self.0.insert(key, value).map(|old| *old)
            }

            #[inline]
            fn remove(&self, key: &$key, (): &mut ()) -> Option<u64> {
                self.0.remove(key).map(|old| *old)
            }

            #[inline]
            fn scan(
                &self,
                start: &$key,
                _: usize,
                (): &mut (),
                mut visit: impl FnMut(u64) -> ControlFlow<()>,
            ) {
                let _ = self.0.scan(start.., |entry| visit(*entry.value()));
            }

            fn count(&self) -> Option<usize> {
                Some(self.0.len())
            }

            fn settle(&self) {
                self.0.flush();
            }

            fn inspect(&self, keys: &mut dyn Iterator<Item = &$key>) -> Result<()> {
                let scanned = self.0.scan(.., |entry| {
                    let found = entry.key();
                    match keys.next() == Some(found.borrow()) {
                        true => ControlFlow::Continue(()),
                        false => {
                            ControlFlow::Break(crate::Key::show(Borrow::<$key>::borrow(&found)))
                        }
                    }
                });
                if let ControlFlow::Break(key) = scanned {
                    return Err(anyhow!("a full scan gave the key {key} out of turn"));
                }
                ensure!(keys.next().is_none(), "a full scan ended early");
                self.0.check_invariants().map_err(|broken| anyhow!("check_invariants: {broken}"))
            }
        }
    };
}

subject!(u64, u64);
subject!([u8], Vec<u8>);
