//! Any index as a subject. It is called as any user calls it, with no guard held.
//!
//! All the code here is compiled once for each composition and key shape, so keep it small.

use crate::{BATCH, Entrant, Subject};
use anyhow::{Result, anyhow, ensure};
use layered_index::Index;
use layered_index::data::Data;
use layered_index::reclaim::Reclamation;
use layered_index::replica::Replication;
use layered_index::search::Search;
use std::borrow::Borrow;
use std::ops::ControlFlow;

/// A shape of key, and the indexes that take it.
pub trait Shape: crate::Key {
    /// Enters a composition. Its values are always audited; if it is `INSPECTED`, so are its keys
    /// and its invariants, which takes longer to compile and to run.
    fn entrant<S, D, R, G, const INSPECTED: bool>(name: &'static str) -> Entrant<Self>
    where
        S: Search,
        D: Data,
        R: Replication,
        G: Reclamation<D>;

    /// The presets of this build.
    fn presets() -> Vec<Entrant<Self>>;
}

/// An index type, of which only the parts count.
pub trait Composed {
    /// As [`Shape::entrant`].
    fn entrant<K: Shape + ?Sized, const INSPECTED: bool>(name: &'static str) -> Entrant<K>;
}

impl<A, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> Composed
    for Index<A, V, S, D, R, G>
{
    fn entrant<K: Shape + ?Sized, const INSPECTED: bool>(name: &'static str) -> Entrant<K> {
        K::entrant::<S, D, R, G, INSPECTED>(name)
    }
}

/// Leaves a composition out of the build. Under an `if`, the compiler would still walk its code.
pub struct When<const COMPILED: bool>;

pub trait Gate {
    fn entrant<K: Shape + ?Sized, I: Composed, const INSPECTED: bool>(
        name: &'static str,
    ) -> Option<Entrant<K>>;
}

impl Gate for When<true> {
    fn entrant<K: Shape + ?Sized, I: Composed, const INSPECTED: bool>(
        name: &'static str,
    ) -> Option<Entrant<K>> {
        Some(I::entrant::<K, INSPECTED>(name))
    }
}

impl Gate for When<false> {
    fn entrant<K: Shape + ?Sized, I: Composed, const INSPECTED: bool>(
        _: &'static str,
    ) -> Option<Entrant<K>> {
        None
    }
}

struct Adapter<I, const INSPECTED: bool>(I);

macro_rules! subject {
    ($key:ty, $stored:ty, $presets:path) => {
        impl Shape for $key {
            fn entrant<S, D, R, G, const INSPECTED: bool>(name: &'static str) -> Entrant<Self>
            where
                S: Search,
                D: Data,
                R: Replication,
                G: Reclamation<D>,
            {
                Entrant::new::<Adapter<Index<$stored, u64, S, D, R, G>, INSPECTED>>(name)
            }

            fn presets() -> Vec<Entrant<Self>> {
                $presets()
            }
        }

        impl<S, D, R, G, const INSPECTED: bool> Subject<$key>
            for Adapter<Index<$stored, u64, S, D, R, G>, INSPECTED>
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

            fn bytes(&self) -> Option<usize> {
                Some(self.0.stats().bytes)
            }

            fn settle(&self) {
                self.0.flush();
            }

            fn inspect(&self, keys: &mut dyn Iterator<Item = &$key>) -> Result<()> {
                if const { !INSPECTED } {
                    return Ok(());
                }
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

subject!(u64, u64, crate::presets_for_integers);
subject!([u8], Vec<u8>, crate::presets_for_bytes);
