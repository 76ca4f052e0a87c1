//! What the rest of the crate asks of a search layer.
//!
//! A layer knows a data node only as a [`Token`], and of the token only its anchor.

use crate::InvariantError;
use crate::key::shape::{Bytes, Shape, Words};
use crate::reclaim::{Arena, Guard, Record};
use crate::settings::Settings;

/// The most keys in one call of [`Layer::seek_many`].
pub const BATCH: usize = 16;

/// A data node, known by the record of its anchor. Its address is even.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[repr(transparent)]
pub struct Token(pub Record);

impl Token {
    /// The least key that the node owns.
    ///
    /// # Safety
    /// The token is in the layer, or was while a guard that lasts for `'a` was alive.
    #[inline]
    pub unsafe fn anchor<'a>(self) -> &'a [u8] {
        // SAFETY: a node is retired only after every layer has dropped its token.
        unsafe { self.0.bytes() }
    }

    #[inline]
    pub fn as_ptr(self) -> *mut u8 {
        self.0.as_ptr()
    }

    /// The inverse of [`Token::as_ptr`]; `None` for null.
    #[inline]
    pub fn from_ptr(pointer: *mut u8) -> Option<Self> {
        Record::from_ptr(pointer).map(Self)
    }
}

/// Where a search ended, in a form that only its layer understands.
#[derive(Clone, Copy)]
pub struct Bookmark(pub std::ptr::NonNull<u8>);

/// What a layer holds.
#[derive(Default)]
pub struct Census {
    /// In any order.
    pub tokens: Vec<Token>,
    /// How many blocks of its arena the layer can reach.
    pub blocks: usize,
}

/// How full a layer is, as [`LayerStats`](crate::LayerStats) reports it.
#[derive(Default)]
pub struct Occupancy {
    pub nodes: usize,
    /// The places for entries or children: in the nodes, or in a hashed layer's table.
    pub slots: usize,
    pub filled: usize,
}

impl Occupancy {
    pub fn add_node(&mut self, filled: usize, slots: usize) {
        self.nodes += 1;
        self.filled += filled;
        self.slots += slots;
    }
}

/// A public name's implementation for each key shape.
pub trait Layers: 'static {
    type ForWords: Layer<Shape = Words>;
    type ForBytes: Layer<Shape = Bytes>;
}

/// A concurrent map from anchors to tokens.
///
/// It always holds the head, whose anchor is the least key. The anchors in it at one time differ,
/// though one may be a prefix of another. Calls for one anchor never overlap; others may. No method
/// may panic or run a caller's code. A layer takes all its memory from its arena, which outlives it
/// and frees everything, so it needs no `Drop`.
///
/// # Safety
/// The ways to seek give or show only tokens that were put into this instance and whose removal had
/// not finished when the call began.
pub unsafe trait Layer: Send + Sync + Sized + 'static {
    type Shape: Shape;

    /// How far from the middle of a data node a split may look for a short anchor, in eighths of the
    /// node: at most 3. Short anchors keep a trie small, and cuts in the middle keep nodes full.
    const CUT_REACH: usize = 1;
    /// Whether `check` lists the layer's contents.
    const LISTS_ITS_TOKENS: bool = true;

    /// # Safety
    /// `head` outlives the layer.
    unsafe fn new(head: Token, arena: &Arena, settings: &Settings) -> Self;

    /// A node near `key`, which may have any length that the shape allows. When no writer is at
    /// work, it is the one with the greatest anchor not above `key`, or a neighbour of that one.
    fn seek(&self, key: &[u8], guard: &Guard) -> Token;

    /// [`Layer::seek`] for an operation that will need the hint's neighbours too. It may show
    /// `nearby` tokens that it sees on the way, to be prefetched. `nearby` must not wait.
    #[inline(always)]
    fn seek_with_neighbours(&self, key: &[u8], guard: &Guard, _nearby: impl Fn(Token)) -> Token {
        self.seek(key, guard)
    }

    /// [`Layer::seek_with_neighbours`] for a writer that may go on to insert `key` as an anchor.
    #[inline(always)]
    fn seek_to_insert(
        &self,
        key: &[u8],
        guard: &Guard,
        nearby: impl Fn(Token),
    ) -> (Token, Option<Bookmark>) {
        (self.seek_with_neighbours(key, guard, nearby), None)
    }

    /// Seeks up to [`BATCH`] keys, with their cache misses overlapping, and reports each one's
    /// position in `keys` and its token once, in any order.
    #[inline]
    fn seek_many(&self, keys: &[&[u8]], guard: &Guard, mut found: impl FnMut(usize, Token)) {
        for (index, key) in keys.iter().enumerate() {
            found(index, self.seek(key, guard));
        }
    }

    /// # Safety
    /// The layer holds no equal anchor. The node is not retired before `remove` has returned for
    /// it. `arena` is the one given to `new`.
    unsafe fn insert(&self, token: Token, arena: &Arena, guard: &Guard);

    /// [`Layer::insert`] without a second search.
    ///
    /// # Safety
    /// As for `insert`. This instance gave the bookmark for the token's anchor, under `guard`.
    #[inline(always)]
    unsafe fn insert_at(&self, token: Token, _: Bookmark, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise.
        unsafe { self.insert(token, arena, guard) }
    }

    /// # Safety
    /// The layer holds `token`, which is not the head. `arena` is the one given to `new`.
    unsafe fn remove(&self, token: Token, arena: &Arena, guard: &Guard);

    /// What a user's layer has allocated by itself.
    fn bytes_outside_arena(&self) -> usize {
        0
    }

    /// Counts the layer's nodes. It runs beside writers, and need then only be roughly right.
    fn occupancy(&self, _guard: &Guard) -> Occupancy {
        Occupancy::default()
    }

    /// Checks the layer's own invariants and lists its contents. While writers are at work it may
    /// report a fault that is none, but stays memory-safe.
    fn check(&self, guard: &Guard) -> Result<Census, InvariantError>;
}
