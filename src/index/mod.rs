//! The typed face of an index: it encodes keys, turns values into words, pins, and calls the core.
//!
//! The core is compiled for two key shapes and the parts, not for each `K` and `V`. `K` decides the
//! shape at compile time, so the face keeps an untyped pointer and `with_core!` restores its type.

/// Evaluates `$body` with `$core` bound to the core of `$index`, whose parameters must be in scope
/// as `K`, `S`, `D` and `R`.
macro_rules! with_core {
    ($index:expr, |$core:ident| $body:expr) => {
        if const { $crate::key::is_word::<K>() } {
            let $core = $index.word_core();
            $body
        } else {
            let $core = $index.byte_core();
            $body
        }
    };
}

/// Evaluates `$body`, and then drops the caller's `$argument`s. Left to the end of the function, a
/// destructor that panicked would leak the result, and a leaked pin stops reclamation for good.
macro_rules! before_dropping {
    ($($argument:ident),+ => $body:expr) => {{
        let result = $body;
        drop(($($argument,)+));
        result
    }};
}

mod across;
mod builder;
mod conventions;
mod core;
mod cursor;
mod desk;
mod iter;
mod limit;
mod load;
mod modify;
mod multimap;
mod order;
mod point;
mod prune;
#[cfg(feature = "rayon")]
mod rayon;
mod refusal;
mod scan;
#[cfg(feature = "serde")]
mod serde;
mod set;
mod shrink;
mod stats;
mod upkeep;
mod value;

use std::marker::PhantomData;
use std::ptr::NonNull;

pub use builder::Builder;
pub use conventions::IntoIter;
pub use iter::{Iter, Keys, Values};
pub use load::{FromSortedError, FromSortedErrorKind};
pub use multimap::{MultiMap, ValuesOf};
#[cfg(feature = "rayon")]
pub use rayon::ParIter;
pub use refusal::{CompareExchangeError, InsertError, InsertErrorKind, OccupiedError};
pub use scan::Entry;
pub use set::Set;
pub use stats::{LayerStats, ReplicaStats, Stats};
pub use value::Ref;

use self::core::Core;
use crate::InvariantError;
use crate::data::{self, Data, Layouts};
use crate::key::shape::WORD_LEN;
use crate::key::{Key, is_word};
use crate::reclaim::{Epoch, Guard, Reclamation};
use crate::replica::{Direct, Replication};
use crate::search::{self, Layers, Search};
use crate::settings::Settings;

type Invariant<T> = fn(T) -> T;
type WordCore<S, D, R> = Core<<S as Layers>::ForWords, <D as Layouts>::ForWords, R>;
type ByteCore<S, D, R> = Core<<S as Layers>::ForBytes, <D as Layouts>::ForBytes, R>;

/// A concurrent ordered map, made of a [search layer](search) `S`, a [node layout](data) `D`, a
/// [replication strategy](crate::replica) `R` and a [reclamation policy](crate::reclaim) `G`.
///
/// Every composition has the same interface and the same guarantees. [`Map`](crate::Map) is the one
/// to start with.
///
/// All methods take `&self`. One that is called *atomic* takes effect at a single instant between
/// its call and its return. One that *can wait* does so for other threads' operations, spinning
/// briefly and then yielding: mostly for those on nearby keys, and seldom for a writer that is
/// resizing a search layer. No closure, `Clone` or `Drop` of the caller runs under a lock, so each
/// may use the index, or panic. As with any Rust function, though, if the `Drop` of a key or closure
/// passed by value panics, the method's result is leaked.
///
/// ```
/// use layered_index::{Index, data::Slotted, search::BTree, sync::Olc};
///
/// let stock = Index::<String, u32, BTree<Olc>, Slotted<Olc>>::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| drop(stock.insert("pear", 3)));
///     scope.spawn(|| drop(stock.insert("fig", 5)));
/// });
/// assert_eq!(stock.iter().collect::<Vec<_>>(), [("fig".into(), 5), ("pear".into(), 3)]);
/// ```
pub struct Index<
    K,
    V,
    S: Search = search::Auto,
    D: Data = data::Auto,
    R: Replication = Direct,
    G: Reclamation<D> = Epoch,
> {
    /// A boxed `WordCore` or `ByteCore`, as `is_word::<K>()` says, whose words are all `V`s.
    core: NonNull<()>,
    drop_core: unsafe fn(NonNull<()>),
    entries: PhantomData<Invariant<(K, V)>>,
    /// A subtype of a user's part could have another implementation, and so another core.
    parts: PhantomData<Invariant<(S, D, R, G)>>,
}

// SAFETY: the core is `Send + Sync`. It keeps no `K`, and lends and drops `V`s on any thread.
unsafe impl<K, V: Send + Sync, S: Search, D: Data, R: Replication, G: Reclamation<D>> Send
    for Index<K, V, S, D, R, G>
{
}

// SAFETY: as for `Send`.
unsafe impl<K, V: Send + Sync, S: Search, D: Data, R: Replication, G: Reclamation<D>> Sync
    for Index<K, V, S, D, R, G>
{
}

impl<K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> Drop for Index<K, V, S, D, R, G> {
    fn drop(&mut self) {
        // SAFETY: `erase` made the two together.
        unsafe { (self.drop_core)(self.core) }
    }
}

fn erase<C: Send + Sync>(core: C) -> (NonNull<()>, unsafe fn(NonNull<()>)) {
    unsafe fn drop_boxed<C>(core: NonNull<()>) {
        // SAFETY: the caller passes the box that `erase` leaked, once.
        drop(unsafe { Box::from_raw(core.cast::<C>().as_ptr()) });
    }
    (NonNull::from(Box::leak(Box::new(core))).cast(), drop_boxed::<C>)
}

impl<K, V, S, D, R, G> Index<K, V, S, D, R, G>
where
    K: Key,
    V: Send + Sync + 'static,
    S: Search,
    D: Data,
    R: Replication,
    G: Reclamation<D>,
{
    /// An empty index. It takes a few KiB and starts no thread. Atomic, and never waits.
    ///
    /// ```
    /// let map = layered_index::Map::<u64, String>::new();
    /// assert!(map.is_empty());
    /// ```
    pub fn new() -> Self {
        Self::builder().build()
    }

    /// Starts to configure an index. Atomic, and never waits.
    ///
    /// ```
    /// let map = layered_index::Map::<u64, u64>::builder().seed(7).build();
    /// assert!(map.is_empty());
    /// ```
    pub fn builder() -> Builder<Self> {
        Builder::new()
    }

    fn with_settings(settings: Settings) -> Self {
        let value_size = if value::is_inline::<V>() { 0 } else { size_of::<V>() };
        let padding_bits = 8 * K::FIXED_LEN.map_or(0, |len| WORD_LEN.saturating_sub(len)) as u32;
        let settings =
            Settings { frees_early: G::FREES_EARLY, value_size, padding_bits, ..settings };
        let (core, drop_core) = if const { is_word::<K>() } {
            erase(WordCore::<S, D, R>::new(settings, value::dropper::<V>()))
        } else {
            erase(ByteCore::<S, D, R>::new(settings, value::dropper::<V>()))
        };
        Self { core, drop_core, entries: PhantomData, parts: PhantomData }
    }

    #[inline(always)]
    fn word_core(&self) -> &WordCore<S, D, R> {
        assert!(is_word::<K>());
        // SAFETY: `with_settings` made this type for such a `K`.
        unsafe { self.core.cast().as_ref() }
    }

    #[inline(always)]
    fn byte_core(&self) -> &ByteCore<S, D, R> {
        assert!(!is_word::<K>());
        // SAFETY: `with_settings` made this type for such a `K`.
        unsafe { self.core.cast().as_ref() }
    }

    #[inline(always)]
    fn pin() -> Guard {
        Guard::new(G::FREES_EARLY)
    }

    /// The number of entries. It is cheap and never waits. It is not atomic: it is exact when no
    /// write is in progress, and otherwise may be off by the writes that overlap the call.
    ///
    /// ```
    /// let map = layered_index::Map::<u8, ()>::new();
    /// map.insert(1, ());
    /// assert_eq!(map.len(), 1);
    /// ```
    pub fn len(&self) -> usize {
        with_core!(self, |core| core.len())
    }

    /// Whether [`len`](Self::len) is zero. Like it, this is not atomic and never waits.
    ///
    /// ```
    /// assert!(layered_index::Map::<u8, ()>::new().is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Brings every replica up to date, frees the removed values and nodes that no thread can still
    /// be reading, and returns unused memory. Tells whether nothing removed is left.
    ///
    /// Not atomic. It can wait for the replicas, but never for a reader: while a [`Ref`] or an
    /// operation is alive anywhere in the process, it may give `false`. Under
    /// [`OnDrop`](crate::reclaim::OnDrop) it frees nothing that was removed.
    ///
    /// ```
    /// use std::sync::Arc;
    ///
    /// let map = layered_index::Map::<u8, Arc<()>>::new();
    /// let value = Arc::new(());
    /// map.insert(1, value.clone());
    /// map.remove(1);
    /// assert!(map.flush());
    /// assert_eq!(Arc::strong_count(&value), 1);
    /// ```
    pub fn flush(&self) -> bool {
        with_core!(self, |core| core.flush())
    }

    /// Checks the whole structure, in time proportional to its size. Meant for tests.
    ///
    /// Not atomic, and can wait. Call it while no other thread uses the index: a write in progress
    /// can look like a fault.
    ///
    /// # Errors
    /// The first broken invariant found.
    ///
    /// ```
    /// let map = layered_index::Map::<u32, u32>::new();
    /// (0..1000).for_each(|n| drop(map.insert(n, n)));
    /// map.check_invariants().unwrap();
    /// ```
    pub fn check_invariants(&self) -> Result<(), InvariantError> {
        with_core!(self, |core| core.check_invariants())
    }
}

impl<K, V, S, D, R, G> Default for Index<K, V, S, D, R, G>
where
    K: Key,
    V: Send + Sync + 'static,
    S: Search,
    D: Data,
    R: Replication,
    G: Reclamation<D>,
{
    fn default() -> Self {
        Self::new()
    }
}

static_assertions::assert_impl_all!(Index<String, String>: Send, Sync);
static_assertions::assert_not_impl_any!(Index<u8, std::cell::Cell<u8>>: Send, Sync);
