//! Filling a fresh table with the trie of one that no writer is changing.
//!
//! The old table is only read, so its readers go on.

use std::ops::Range;

use super::bucket::{Body, Colour, Entry, Link, SLOTS};
use super::change::{Change, Failure};
use super::symbols::SymbolSet;
use super::table::{Locator, Table, Visit};
use crate::sync::shim::{AtomicBool, Mutex, Ordering::Relaxed, lock};
use crate::sync::{Backoff, Chores};

/// How many buckets a thread copies at a time.
const PIECE: usize = 2048;
/// How many nodes ahead of the one being placed have their buckets prefetched.
const LEAD: usize = 12;

/// A node without a place, and its hash.
type Homeless = (u64, Entry);

impl<'g> Table<'g> {
    /// Gives an empty table a root without children.
    pub fn plant_root(self) {
        let root = Body::Fork { children: SymbolSet::default(), max: None };
        self.put(self.root().hash, None, root).expect("an empty table has room");
    }

    fn put(self, hash: u64, link: Option<Link>, body: Body) -> Result<Colour, Failure> {
        let mut change = Change::new(self, 1);
        let colour = change.add(hash, link, body)?;
        change.commit();
        Ok(colour)
    }

    /// Copies a table that has the same hasher. The nodes that were in their first buckets go first
    /// and mostly stay so. The others then get a new chance of theirs.
    pub fn copy_from(self, old: Table<'_>, chores: &Chores) -> Result<(), Failure> {
        let (overflow, is_full) = (Mutex::new(Vec::new()), AtomicBool::new(false));
        chores.share_out(self.buckets().len(), PIECE, |piece| {
            let homeless = self.stream_from(old, piece);
            lock(&overflow).extend(homeless);
        });
        self.house(&lock(&overflow))?;
        chores.share_out(old.buckets().len(), PIECE, |piece| {
            let mut displaced = Vec::with_capacity(piece.len());
            for (bucket, index) in old.buckets()[piece.clone()].iter().zip(piece) {
                let entries = bucket.slots_on(1).map(|slot| bucket.get(slot));
                displaced.extend(entries.map(|entry| (old.hash_of(index, entry.header), entry)));
            }
            if self.house(&displaced).is_err() {
                is_full.store(true, Relaxed);
            }
        });
        if is_full.load(Relaxed) { Err(Failure::NoRoom(0)) } else { Ok(()) }
    }

    /// Fills a piece of this table, which no other thread touches, with the nodes that were in their
    /// first buckets. Buckets cover places in order, so this streams through both tables. Gives the
    /// nodes that did not fit.
    fn stream_from(self, old: Table<'_>, piece: Range<usize>) -> Vec<Homeless> {
        let (old_len, len) = (old.buckets().len(), self.buckets().len());
        let scaled = |index: usize| (index as u128 * old_len as u128 / len as u128) as usize;
        let mut homeless = Vec::new();
        for index in scaled(piece.start)..old_len.min(scaled(piece.end) + 1) {
            let bucket = &old.buckets()[index];
            for entry in bucket.slots_on(0).map(|slot| bucket.get(slot)) {
                let hash = old.place_of(index, entry.header);
                if !piece.contains(&self.index_of(hash)) {
                    continue;
                }
                let target = self.bucket_at(hash);
                // Slots fill in order. A vector load would stall on the headers just stored.
                let filled = (0..SLOTS).filter(|&slot| !target.header(slot).is_free()).count();
                if filled < SLOTS {
                    target.set(filled, entry);
                } else {
                    homeless.push((hash, entry));
                }
            }
        }
        homeless
    }

    /// Places nodes, beside other threads that do the same.
    fn house(self, nodes: &[Homeless]) -> Result<(), Failure> {
        for (number, &(hash, entry)) in nodes.iter().enumerate() {
            nodes.get(number + LEAD).inspect(|later| self.prefetch(later.0));
            let first = self.bucket_at(hash);
            if first.free_slots() != 0
                && let Some(_held) = first.latch.lock()
                && let Some(slot) = first.free_slot()
            {
                first.set(slot, entry.at(hash, 0));
                continue;
            }
            let backoff = Backoff::new();
            loop {
                let outcome = Change::new(self, 1).adopt(hash, entry);
                match outcome {
                    Err(Failure::Conflict) => backoff.wait(),
                    _ => break outcome?,
                }
            }
        }
        Ok(())
    }

    /// Rebuilds the trie of a table that has another hasher. Every hash and colour changes, and
    /// each follows from the parent's, so this goes from the root down.
    pub fn rehash_from(self, old: Table<'_>) -> Result<(), Failure> {
        /// An old node, its new hash, and its new link if a fork leads to it.
        type Pending<'o> = (Visit<'o>, u64, Option<Link>);
        let mut pending: Vec<Pending<'_>> =
            vec![(old.visit(old.root(), 0)?, self.root().hash, None)];
        // The new jump that lands on the next pending node, whose colour it has yet to learn.
        let mut jump = None;
        while let Some((node, hash, link)) = pending.pop() {
            let colour = self.put(hash, link, node.body())?;
            if let Some((locator, label)) = jump.take() {
                let jump = self.visit(locator, 0)?;
                let mut change = Change::new(self, 0);
                change.hold(&jump)?;
                change.commit().set(&jump, Body::Jump { label, landing: colour });
            }
            match node.body() {
                Body::Leaf(_) => {}
                Body::Fork { children, .. } => {
                    for symbol in children.iter() {
                        old.prefetch(old.hash_below(node.hash, symbol));
                        self.prefetch(self.hash_below(hash, symbol));
                    }
                    for symbol in children.iter() {
                        let link = Some(Link::child(colour, symbol));
                        pending.push((
                            old.child(&node, symbol)?,
                            self.hash_below(hash, symbol),
                            link,
                        ));
                    }
                }
                Body::Jump { label, landing } => {
                    let landing_hash = self.hasher().extend(hash, label);
                    self.prefetch(landing_hash);
                    pending.push((old.landing(&node, label, landing)?, landing_hash, None));
                    jump = Some((
                        Locator { hash, link: link.unwrap_or(Link::landing(colour)) },
                        label,
                    ));
                }
            }
        }
        Ok(())
    }
}
