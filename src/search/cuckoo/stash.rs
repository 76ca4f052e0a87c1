//! The anchors that no table has a place for, in order behind a mutex.
//!
//! It stays empty unless several seeds in a row give nine nodes one hash, or addresses outgrow 48
//! bits. It makes such an index slow instead of wrong. Its memory is the global allocator's.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::ops::Bound::{Included, Unbounded};

use crate::search::Token;
use crate::sync::shim::{AtomicBool, Mutex, Ordering::Relaxed, lock};

/// A token that is in the stash, or on its way in, ordered by its anchor.
#[derive(PartialEq, Eq)]
struct Stashed(Token);

impl Borrow<[u8]> for Stashed {
    fn borrow(&self) -> &[u8] {
        // SAFETY: a node is not retired until its token has left the stash.
        unsafe { self.0.anchor() }
    }
}

impl Ord for Stashed {
    fn cmp(&self, other: &Self) -> Ordering {
        <[u8]>::cmp(self.borrow(), other.borrow())
    }
}

impl PartialOrd for Stashed {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[derive(Default)]
pub struct Stash {
    tokens: Mutex<BTreeSet<Stashed>>,
    /// A reader that sees it late only gets a poorer hint.
    is_in_use: AtomicBool,
}

impl Stash {
    #[inline(always)]
    pub fn is_in_use(&self) -> bool {
        self.is_in_use.load(Relaxed)
    }

    /// # Safety
    /// The node is not retired before [`Stash::remove`] has returned for it.
    pub unsafe fn insert(&self, token: Token) {
        let mut tokens = lock(&self.tokens);
        tokens.insert(Stashed(token));
        self.is_in_use.store(true, Relaxed);
    }

    pub fn remove(&self, anchor: &[u8]) {
        let mut tokens = lock(&self.tokens);
        tokens.remove(anchor);
        self.is_in_use.store(!tokens.is_empty(), Relaxed);
    }

    /// The token with the greatest anchor not above `key`.
    pub fn floor(&self, key: &[u8]) -> Option<Token> {
        let tokens = lock(&self.tokens);
        tokens.range::<[u8], _>((Unbounded, Included(key))).next_back().map(|stashed| stashed.0)
    }

    pub fn len(&self) -> usize {
        if self.is_in_use() { lock(&self.tokens).len() } else { 0 }
    }

    /// An estimate: the set's nodes are about half full.
    pub fn bytes(&self) -> usize {
        2 * self.len() * size_of::<Stashed>()
    }

    pub fn tokens(&self) -> Vec<Token> {
        lock(&self.tokens).iter().map(|stashed| stashed.0).collect()
    }
}
