//! A B+tree for integer keys behind a table that answers most seeks with one cache miss.
//!
//! The tree holds every token. The table is a shortcut: where it has no answer, the tree is asked.
//! A writer changes the tree first and the table second, and the table's changes are idempotent. So
//! a table built from a walk of the tree is right once the writers that overlapped the walk are done.

mod scale;
mod table;

use std::ptr::NonNull;

use table::{Aim, Table};

use super::btree::Tree;
use super::{BATCH, Census, Layer, Occupancy, Token};
use crate::InvariantError;
use crate::error::ensure;
use crate::key::shape::{Shape, Words};
use crate::reclaim::{Arena, Guard};
use crate::settings::Settings;
use crate::sync::Backoff;
use crate::sync::shim::{AtomicPtr, Ordering::*};

pub struct Guided {
    table: AtomicPtr<Table>,
    tree: Tree<Words, 0>,
}

/// # Safety
/// As for [`Token::anchor`].
unsafe fn anchor_of(token: Token) -> u64 {
    // SAFETY: the caller's promise.
    Words::head(unsafe { token.anchor() }, 0)
}

impl Guided {
    #[inline(always)]
    fn table<'g>(&'g self, _: &'g Guard) -> &'g Table {
        // SAFETY: a table is retired only after it was replaced, so the guard keeps it. Acquire
        // pairs with the Release in `rebuild`.
        unsafe { &*self.table.load(Acquire) }
    }

    /// It takes nothing by reference, so that the usual path can keep all in registers.
    #[cold]
    #[inline(never)]
    fn seek_in_tree(&self, key: u64, guard: Guard) -> Token {
        self.tree.seek(&key.to_be_bytes(), &guard)
    }

    /// Applies `change` to the current table, which gives `None` if it is being replaced.
    fn update(&self, arena: &Arena, guard: &Guard, change: impl Fn(&Table) -> Option<()>) {
        let backoff = Backoff::new();
        loop {
            let table = self.table(guard);
            match change(table) {
                Some(()) if table.is_worn_out() => return self.rebuild(table, arena, guard),
                Some(()) => return,
                None => backoff.wait(),
            }
        }
    }

    /// Replaces `old`, unless another writer is doing so. Readers go on; writers wait.
    #[cold]
    fn rebuild(&self, old: &Table, arena: &Arena, guard: &Guard) {
        if !old.close() {
            return;
        }
        // The head is left out: it lies far below the other anchors of many key sets.
        let anchors = &self.tree.entries(guard)[1..];
        let old = self.table.swap(Table::build(anchors, arena).as_ptr(), Release);
        // SAFETY: `build` made it, only the thread that closed it gets here, and it is unlinked.
        unsafe { Table::retire(NonNull::new_unchecked(old), arena, guard) };
    }
}

// SAFETY: the tree keeps the contract. `remove` returns only when the current table lacks the token:
// a table built meanwhile either never got it or is published before the change is retried. A seek
// that begins later loads that table or a newer one.
unsafe impl Layer for Guided {
    type Shape = Words;

    const CUT_REACH: usize = 0;

    unsafe fn new(head: Token, arena: &Arena, settings: &Settings) -> Self {
        let table = AtomicPtr::new(Table::build(&[], arena).as_ptr());
        // SAFETY: the caller's promise.
        Self { table, tree: unsafe { Tree::new(head, arena, settings) } }
    }

    #[inline(always)]
    fn seek(&self, key: &[u8], guard: &Guard) -> Token {
        let key = Words::head(key, 0);
        self.table(guard).aim(key).owner().unwrap_or_else(|| self.seek_in_tree(key, guard.nest()))
    }

    #[inline(always)]
    fn seek_with_neighbours(&self, key: &[u8], guard: &Guard, nearby: impl Fn(Token)) -> Token {
        let key = Words::head(key, 0);
        let aim = self.table(guard).aim(key);
        let [owner, next] = aim.owner_and_next();
        [owner, next].into_iter().flatten().for_each(nearby);
        owner.unwrap_or_else(|| self.seek_in_tree(key, guard.nest()))
    }

    #[inline]
    fn seek_many(&self, keys: &[&[u8]], guard: &Guard, mut found: impl FnMut(usize, Token)) {
        let table = self.table(guard);
        let mut aims = [None; BATCH];
        for (key, aim) in keys.iter().zip(&mut aims) {
            *aim = Some(table.aim(Words::head(key, 0)));
        }
        let (mut missed, mut positions, mut misses) = ([&[][..]; BATCH], [0; BATCH], 0);
        for (index, (key, aim)) in keys.iter().zip(aims).enumerate() {
            if let Some(token) = aim.and_then(Aim::owner) {
                found(index, token);
            } else {
                (missed[misses], positions[misses]) = (key, index);
                misses += 1;
            }
        }
        if misses > 0 {
            self.tree
                .seek_many(&missed[..misses], guard, |miss, token| found(positions[miss], token));
        }
    }

    unsafe fn insert(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise.
        let anchor = unsafe {
            self.tree.insert(token, arena, guard);
            anchor_of(token)
        };
        self.update(arena, guard, |table| table.insert(anchor, token));
    }

    unsafe fn remove(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise.
        let anchor = unsafe {
            self.tree.remove(token, arena, guard);
            anchor_of(token)
        };
        self.update(arena, guard, |table| table.remove(anchor, token));
    }

    fn occupancy(&self, guard: &Guard) -> Occupancy {
        self.tree.occupancy(guard)
    }

    fn check(&self, guard: &Guard) -> Result<Census, InvariantError> {
        let mut census = self.tree.check(guard)?;
        let agrees = self.table(guard).agrees_with(&self.tree.entries(guard)[1..]);
        ensure!(agrees, "the table in front of the B+tree disagrees with it");
        census.blocks += Table::BLOCKS;
        Ok(census)
    }
}

#[cfg(all(test, not(loom)))]
super::suite::layer_suite!(auto: crate::search::Auto);
