//! What each writing thread keeps for itself in an index: its share of the count, and a *finger* on
//! the node where it keeps writing.
//!
//! - A desk has the number of a seat at the epoch, and only that seat's thread writes its own fields.
//!   So they need no atomic updates. A thread whose seat has no desk counts as a guest.
//! - A finger is followed only while the epoch is the one that it was noted in. Its node was not
//!   retired before that epoch, and so is not freed while the follower stays pinned.

use crate::reclaim::{Guard, seat_number};
use crate::search::Token;
use crate::sync::Sharded;
use crate::sync::shim::{AtomicBool, AtomicI64, AtomicPtr, AtomicU64, Ordering::Relaxed};

#[derive(Default)]
pub struct Desk {
    /// Insertions less removals. It may be negative, and so may a racing sum.
    own_count: AtomicI64,
    guests_count: AtomicI64,
    latest_hint: AtomicPtr<u8>,
    noted_in: AtomicU64,
    /// Whether the last two hints were the same.
    is_steady: AtomicBool,
}

impl Desk {
    /// A node that is allocated for as long as `guard` lives, if this thread keeps writing to one.
    #[inline(always)]
    pub fn finger(&self, guard: &Guard) -> Option<Token> {
        let is_usable = self.is_steady.load(Relaxed) && guard.is_still(self.noted_in.load(Relaxed));
        if is_usable { Token::from_ptr(self.latest_hint.load(Relaxed)) } else { None }
    }

    /// Notes a hint that a search layer gave under `guard`.
    #[inline(always)]
    pub fn note(&self, hint: Token, guard: &Guard) {
        self.is_steady.store(self.latest_hint.load(Relaxed) == hint.as_ptr(), Relaxed);
        self.latest_hint.store(hint.as_ptr(), Relaxed);
        self.noted_in.store(guard.epoch(), Relaxed);
    }
}

#[derive(Default)]
pub struct Desks(Sharded<Desk>);

impl Desks {
    /// The calling thread's desk, if it has one.
    #[inline(always)]
    pub fn own(&self) -> Option<&Desk> {
        self.0.numbered(seat_number()?)
    }

    /// Moves the calling thread's count, and gives what it was. `own` is its desk.
    #[inline(always)]
    pub fn count(&self, own: Option<&Desk>, change: i64) -> i64 {
        let Some(Desk { own_count, .. }) = own else {
            std::hint::cold_path();
            return self.0.local().guests_count.fetch_add(change, Relaxed);
        };
        let before = own_count.load(Relaxed);
        own_count.store(before + change, Relaxed);
        before
    }

    pub fn total(&self) -> i64 {
        self.0
            .iter()
            .map(|desk| desk.own_count.load(Relaxed) + desk.guests_count.load(Relaxed))
            .sum()
    }

    pub fn bytes(&self) -> usize {
        self.0.bytes()
    }
}
