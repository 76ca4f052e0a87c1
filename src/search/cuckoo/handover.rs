//! What a writer's search does for the insertion that may follow it: it prefetches what that will
//! touch, and leaves it the end of the path, which spares a second descent.
//!
//! The path waits in the thread, as numbers. It is taken only for the same key and table, and only
//! if its nodes are unchanged. They are read anew, so no token comes from an earlier guard.

use std::cell::RefCell;

use super::bucket::Body;
use super::descent::Trail;
use super::path::Path;
use super::symbols::{Symbol, Symbols};
use super::table::{Table, Visit};
use crate::search::Token;
use crate::sync::shim::thread_local;

/// A longer key is sought again.
const LONGEST_KEY: usize = 256;

struct Way {
    /// The serial number of the table, until the way is taken.
    table: Option<u64>,
    trail: Option<Trail>,
    key: [u8; LONGEST_KEY],
    key_len: usize,
}

thread_local! {
    #[allow(clippy::missing_const_for_thread_local)] // Loom's macro takes no `const`.
    static WAY: RefCell<Way> = RefCell::new(Way { table: None, trail: None, key: [0; LONGEST_KEY], key_len: 0 });
}

/// [`Trail::hint`] for a writer. It shows `nearby` the leaves that it meets next to the key.
#[inline(always)]
pub fn prepare(
    table: Table<'_>,
    trail: &Trail,
    key: &[u8],
    nearby: impl Fn(Token),
) -> Option<Token> {
    let (last, symbols) = (&trail.last(table).ok()?, Symbols::of(key));
    let mut right = None;
    match last.body() {
        Body::Leaf(token) => {
            nearby(token);
            leave(table, trail, key);
            // SAFETY: the token was in the layer during the guard that gave `'g`.
            let anchor = unsafe { token.anchor() };
            let other = Symbols::of(anchor);
            let shared = symbols.shared_with(other);
            if symbols.at(shared) != other.at(shared) {
                prefetch_fork(table, last, symbols, (shared, other.at(shared)));
            }
            return Some(token);
        }
        Body::Jump { label, .. } => {
            let shared = symbols.shared_with_label(last.depth, label);
            prefetch_fork(table, last, symbols, (last.depth + shared, label.at(shared)));
        }
        Body::Fork { children, .. } => {
            let symbol = symbols.at(last.depth);
            right = children.first_above(symbol);
            for child in [children.below(symbol).last(), right, Some(symbol)].into_iter().flatten()
            {
                table.prefetch(table.hash_below(last.hash, child));
            }
        }
    }
    leave(table, trail, key);
    let hint = trail.climb(table, symbols).inspect(|&floor| nearby(floor));
    if let Some(Ok(Body::Leaf(token))) =
        right.map(|right| table.child(last, right).map(|child| child.body()))
    {
        nearby(token);
    }
    hint
}

/// Prefetches the buckets of a new fork at `depth`, at or under `top`, and of its two children: the
/// key's and `other`.
#[inline]
fn prefetch_fork(
    table: Table<'_>,
    top: &Visit<'_>,
    key: Symbols<'_>,
    (depth, other): (usize, Symbol),
) {
    let hash =
        (top.depth..depth).fold(top.hash, |hash, depth| table.hash_below(hash, key.at(depth)));
    if depth > top.depth {
        table.prefetch(hash);
    }
    table.prefetch(table.hash_below(hash, key.at(depth)));
    table.prefetch(table.hash_below(hash, other));
}

#[inline]
fn leave(table: Table<'_>, trail: &Trail, key: &[u8]) {
    _ = WAY.try_with(|way| {
        let way = &mut *way.borrow_mut();
        if let Some(room) = way.key.get_mut(..key.len()) {
            room.copy_from_slice(key);
            (way.table, way.trail, way.key_len) = (Some(table.serial()), Some(*trail), key.len());
        }
    });
}

/// [`Table::trace`] from the way that this thread left, if that is this key's and reaches every
/// node whose maximum the key could become. It adds only those to `above`, which is empty.
#[inline(always)]
pub fn take<'g>(table: Table<'g>, key: &[u8], above: &mut Path<'g>) -> Option<Visit<'g>> {
    let taken = WAY.try_with(|way| {
        let way = &mut *way.borrow_mut();
        if way.table.take()? != table.serial() || way.key[..way.key_len] != *key {
            return None;
        }
        let (trail, key) = (way.trail.as_ref()?, Symbols::of(key));
        let last = trail.last(table).ok()?;
        let mut is_enough = last.depth == 0;
        let mut upwards = trail.above(table);
        while !is_enough {
            let visit = upwards.next()?.ok()?;
            is_enough = visit.depth == 0 || visit.branches_right_of(key);
            above.push(visit);
        }
        above.reverse();
        Some(last)
    });
    let last = taken.ok().flatten();
    if last.is_none() {
        above.clear();
    }
    last
}
