//! A user's search layer, and its adapter to the crate's own trait.
//!
//! The user's code gets anchors only as borrowed bytes, and can do nothing with a token but keep and
//! compare it. So its one way to harm memory is to give a wrong token back.

use std::fmt;
use std::marker::PhantomData;

use crate::InvariantError;
use crate::key::shape::{Bytes, Shape, Words};
use crate::reclaim::{Arena, Guard};
use crate::search::{self, BATCH, Census, Layer, Layers};
use crate::settings::Settings;

/// Stands for one data node of one index.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Token(search::Token);

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Token({:p})", self.0.as_ptr())
    }
}

/// A concurrent map from anchors to tokens, which tells an index where to start looking for a key.
///
/// A data node owns the keys from its *anchor* up to the next node's. The best answer to
/// [`seek`](Self::seek) is therefore the token of the greatest anchor that is not above the key. Any
/// other token gives the same results more slowly, so a layer may be approximate, or leave anchors
/// out.
///
/// The anchors present at one time differ, though one may be a prefix of another. Any number of
/// threads may call the layer at once, but never two of `insert` and `remove` for the same anchor.
/// With several [replicas](crate::replica), each is an instance of its own.
///
/// # Panics
/// A panic in `insert` or `remove` aborts the process, since a data node is being changed. One in any
/// other method unwinds to the caller, and leaves the index as it was.
///
/// # Safety
/// `seek` and `seek_many` must give only tokens that were handed to this instance, by `new` or
/// `insert`, and whose `remove` had not returned when the call began.
///
/// # Examples
/// ```
/// use layered_index::custom::{SearchLayer, Token};
/// use std::collections::BTreeMap;
/// use std::ops::Bound::{Included, Unbounded};
/// use std::sync::RwLock;
///
/// struct Locked(RwLock<BTreeMap<Vec<u8>, Token>>);
///
/// // SAFETY: `seek` gives a token of the map, which holds none that was removed.
/// unsafe impl SearchLayer for Locked {
///     fn new(anchor: &[u8], head: Token) -> Self {
///         Self(RwLock::new([(anchor.to_vec(), head)].into()))
///     }
///
///     fn seek(&self, key: &[u8]) -> Token {
///         let anchors = self.0.read().unwrap();
///         *anchors.range::<[u8], _>((Unbounded, Included(key))).next_back().unwrap().1
///     }
///
///     fn insert(&self, anchor: &[u8], token: Token) {
///         self.0.write().unwrap().insert(anchor.to_vec(), token);
///     }
///
///     fn remove(&self, anchor: &[u8], _: Token) {
///         self.0.write().unwrap().remove(anchor);
///     }
/// }
///
/// let index: layered_index::Index<u32, u32, Locked> = (0..500).map(|n| (n, n + 1)).collect();
/// assert_eq!(index.get_cloned(321), Some(322));
/// ```
pub unsafe trait SearchLayer: Send + Sync + Sized + 'static {
    /// A layer with only the first node, which is never removed. Its anchor is the least key.
    fn new(anchor: &[u8], head: Token) -> Self;

    /// A node at or near `key`.
    fn seek(&self, key: &[u8]) -> Token;

    /// Sets each of `tokens` to a node at or near its key. The two slices are equally long, and the
    /// tokens start as the head's. Override it to overlap the cache misses of several keys.
    fn seek_many(&self, keys: &[&[u8]], tokens: &mut [Token]) {
        keys.iter().zip(tokens).for_each(|(key, token)| *token = self.seek(key));
    }

    /// Learns of a new node.
    fn insert(&self, anchor: &[u8], token: Token);

    /// Forgets a node that `insert` told of.
    fn remove(&self, anchor: &[u8], token: Token);

    /// The bytes that the layer has allocated, for [`Stats`](crate::Stats) and the memory limit.
    fn heap_bytes(&self) -> usize {
        0
    }
}

#[diagnostic::do_not_recommend]
impl<T: SearchLayer> Layers for T {
    type ForWords = Adapter<T, Words>;
    type ForBytes = Adapter<T, Bytes>;
}

pub struct Adapter<T, Sh> {
    layer: T,
    head: Token,
    shape: PhantomData<Sh>,
}

// SAFETY: `SearchLayer` has the same contract.
unsafe impl<T: SearchLayer, Sh: Shape> Layer for Adapter<T, Sh> {
    type Shape = Sh;

    const LISTS_ITS_TOKENS: bool = false;

    unsafe fn new(head: search::Token, _: &Arena, _: &Settings) -> Self {
        Self { layer: T::new(Sh::LEAST, Token(head)), head: Token(head), shape: PhantomData }
    }

    #[inline(always)]
    fn seek(&self, key: &[u8], _: &Guard) -> search::Token {
        self.layer.seek(key).0
    }

    #[inline]
    fn seek_many(&self, keys: &[&[u8]], _: &Guard, mut found: impl FnMut(usize, search::Token)) {
        let tokens = &mut [self.head; BATCH][..keys.len()];
        self.layer.seek_many(keys, tokens);
        tokens.iter().enumerate().for_each(|(index, token)| found(index, token.0));
    }

    unsafe fn insert(&self, token: search::Token, _: &Arena, _: &Guard) {
        // SAFETY: the node is not retired before `remove` has returned for it.
        self.layer.insert(unsafe { token.anchor() }, Token(token));
    }

    unsafe fn remove(&self, token: search::Token, _: &Arena, _: &Guard) {
        // SAFETY: as in `insert`.
        self.layer.remove(unsafe { token.anchor() }, Token(token));
    }

    fn bytes_outside_arena(&self) -> usize {
        self.layer.heap_bytes()
    }

    fn check(&self, _: &Guard) -> Result<Census, InvariantError> {
        Ok(Census::default())
    }
}
