//! What must not compile: a handle that outlives its index, or that carries a `Cell` or an `Rc` to
//! another thread. Further assertions stand beside each type.
//!
//! An index cannot be moved while a `Ref` is held:
//!
//! ```compile_fail,E0505
//! let map = layered_index::Map::<u8, u8>::new();
//! let value = map.get(1).unwrap();
//! let moved = map.into_iter();
//! println!("{value}");
//! ```
//!
//! A value cannot outlive its `Ref`:
//!
//! ```compile_fail,E0505
//! let map = layered_index::Map::<u8, String>::new();
//! let held = map.get(1).unwrap();
//! let text: &str = &held;
//! drop(held);
//! println!("{text}");
//! ```
//!
//! Nor can it escape a scan, or any other closure that it is lent to:
//!
//! ```compile_fail
//! let map = layered_index::Map::<u8, String>::new();
//! let _ = map.scan(.., |entry| std::ops::ControlFlow::Break(entry.value()));
//! ```
//!
//! ```compile_fail,E0521
//! let map = layered_index::Map::<u8, String>::new();
//! let mut kept = None;
//! map.retain(|_, value| kept.replace(value).is_some());
//! ```
//!
//! An iterator or a refusal cannot outlive its collection:
//!
//! ```compile_fail,E0505
//! let map = layered_index::Map::<u8, u8>::new();
//! let mut entries = map.iter();
//! drop(map);
//! entries.next();
//! ```
//!
//! ```compile_fail,E0505
//! let set = layered_index::Set::<u8>::new();
//! let mut keys = set.range(1..);
//! drop(set);
//! keys.next();
//! ```
//!
//! ```compile_fail,E0505
//! let map = layered_index::MultiMap::<u8, u8>::new();
//! let mut values = map.get(1);
//! drop(map);
//! values.next();
//! ```
//!
//! ```compile_fail,E0505
//! let map = layered_index::Map::<u8, String>::new();
//! let refusal = map.insert_if_absent(1, String::new()).unwrap_err();
//! drop(map);
//! refusal.current();
//! ```
//!
//! No index of such values can be made at all:
//!
//! ```compile_fail,E0599
//! let map = layered_index::Map::<u8, std::cell::Cell<u8>>::new();
//! ```
//!
//! An index is invariant, so a short borrow cannot be slipped into it:
//!
//! ```compile_fail
//! use layered_index::Map;
//!
//! fn shorten<'a>(map: &'a Map<u8, &'static str>) -> &'a Map<u8, &'a str> {
//!     map
//! }
//! ```

use std::cell::Cell;
use std::rc::Rc;

use static_assertions::{assert_impl_all, assert_not_impl_any};

use crate::*;

macro_rules! assert_shareable {
    ($($handle:ty),*) => { $(assert_impl_all!($handle: Send, Sync);)* };
}

/// Each handle is a type in terms of the value type `V`.
macro_rules! assert_values_are_guarded {
    ($($handle:ty),*) => {$(
        const _: () = {
            type Handle<V> = $handle;
            assert_not_impl_any!(Handle<Rc<u8>>: Send, Sync);
            assert_not_impl_any!(Handle<Cell<u8>>: Sync);
        };
    )*};
}

assert_shareable!(
    Set<String>,
    MultiMap<String, u64>,
    Builder<Map<String, String>>,
    IntoIter<(String, String)>,
    ValuesOf<'static, String, u64>
);

assert_values_are_guarded!(
    Map<u8, V>,
    Ref<'static, V>,
    Entry<'static, u8, V>,
    Iter<'static, u8, V>,
    Keys<'static, u8, V>,
    Values<'static, u8, V>,
    ValuesOf<'static, u8, V>,
    IntoIter<(u8, V)>,
    OccupiedError<'static, V>,
    CompareExchangeError<'static, V>,
    FromSortedError<Map<u8, V>, (u8, V)>,
    InsertError<V>
);

#[cfg(feature = "rayon")]
assert_shareable!(ParIter<'static, (String, String)>);
#[cfg(feature = "rayon")]
assert_values_are_guarded!(ParIter<'static, (u8, V)>);
