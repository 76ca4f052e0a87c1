//! What a layer's B+tree holds: slices of keys, each leading to a token or to the next layer.

use crate::key::shape::{Shape, WORD_LEN, Words};
use crate::search::btree::{self, Entry};

/// The B+tree's node for `WIDTH` words, with a length beside each to break ties.
pub type Node<const WIDTH: usize> = btree::Node<Words, 0, WIDTH, WIDTH>;

/// Eight bytes of a key. Slices are ordered as the keys are, if those agree up to there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slice {
    /// Padded with zeros.
    pub bytes: u64,
    /// How many are not padding, or nine if the key goes on.
    pub len: u8,
}

impl Slice {
    pub const GOES_ON: u8 = WORD_LEN as u8 + 1;
    /// Less than any that leads to a layer.
    pub const FIRST: Self = Self { bytes: 0, len: 0 };
    /// Greater than any key's.
    pub const LAST: Self = Self { bytes: u64::MAX, len: u8::MAX };

    #[inline(always)]
    pub fn of<Sh: Shape>(key: &[u8], depth: usize) -> Self {
        let rest = if Sh::IS_WORD { WORD_LEN } else { key.len().saturating_sub(depth) };
        Self { bytes: Sh::head(key, depth), len: rest.min(Self::GOES_ON.into()) as u8 }
    }

    #[inline(always)]
    pub fn of_entry(entry: Entry) -> Self {
        Self { bytes: entry.head, len: entry.tail as u8 }
    }

    #[inline]
    pub fn leading_to(self, child: *mut u8) -> Entry {
        Entry { head: self.bytes, tail: self.len.into(), ..Entry::first(child) }
    }

    /// The position of the entry that covers the slice, which is in the node's range.
    #[inline(always)]
    pub fn route<const WIDTH: usize>(self, node: &Node<WIDTH>) -> usize {
        node.route_by_length(self.bytes, self.len)
    }
}

/// What a leaf holds in place of a token to lead to the layer with this root. Tokens are even.
#[inline]
pub fn link_to(root: *mut u8) -> *mut u8 {
    root.wrapping_add(1)
}

/// The root that a leaf's child leads to, unless it is a token.
#[inline(always)]
pub fn linked_root(child: *mut u8) -> Option<*mut u8> {
    (child.addr() % 2 == 1).then(|| child.wrapping_sub(1))
}
