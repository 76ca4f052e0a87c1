//! The Cuckoo Trie: a trie of unique prefixes whose nodes live in a cuckoo hash table, found by the
//! hash of their prefix instead of by pointers.
//!
//! - Every anchor but the head's is a leaf of the current table, or else in the stash. The head is
//!   the answer when nothing else is.
//! - Writers pass the gate side by side and lock buckets. The table is replaced only while the gate
//!   is closed. Readers take no notice of the gate unless they keep losing to writers.
//!
//! `descent` and `path` read, `handover` leads from a search to an insertion, `write` changes the
//! trie through `change`, and `resize` and `rebuild` replace the table.

mod bucket;
mod change;
mod check;
mod descent;
mod handover;
mod hash;
mod path;
mod rebuild;
mod resize;
mod stash;
mod symbols;
mod table;
#[cfg(all(test, not(loom)))]
mod tests;
mod write;

use std::marker::PhantomData;

use change::Failure;
use descent::{Descent, Notes, Pace, Root, Step, Trail};
use hash::Hasher;
use path::Path;
use stash::Stash;
use table::{Plan, Table};
use write::Writer;

use super::{BATCH, Census, Layer, Layers, Occupancy, Token, TwoCopies};
use crate::InvariantError;
use crate::counters::{Event, count};
use crate::key::shape::{Bytes, Shape, WORD_LEN, Words};
use crate::reclaim::{Arena, Guard};
use crate::settings::Settings;
use crate::sync::shim::{AtomicBool, AtomicPtr, AtomicU8, AtomicUsize, Ordering::Acquire};
use crate::sync::vector::with_bit_instructions;
use crate::sync::{Backoff, Gate, OPTIMISTIC_TRIES, Olc, Rcu};

const FOR_BYTES: Pace = Pace { lead: 2, burst: 14 };
/// A word's path is so short that one burst nearly always covers it.
const FOR_WORDS: Pace = Pace { lead: 1, burst: 7 };
/// A batch makes its bursts of one node for each key.
const IN_BATCH: Pace = Pace { lead: 1, burst: 0 };

/// The Cuckoo Trie: a trie whose nodes are found by hashing the key's prefixes, so that the cache
/// misses of one search overlap.
///
/// It suits large indexes of keys that differ early, since a search hashes every five bits of the
/// key's unique prefix. Its table grows and shrinks by itself. Writers wait while it does, and
/// readers go on.
#[derive(Debug)]
pub struct Cuckoo<P = Olc>(PhantomData<P>);

impl Layers for Cuckoo<Olc> {
    type ForWords = Trie<Words>;
    type ForBytes = Trie<Bytes>;
}

impl Layers for Cuckoo<Rcu> {
    type ForWords = TwoCopies<Trie<Words>>;
    type ForBytes = TwoCopies<Trie<Bytes>>;
}

pub struct Trie<Sh> {
    table: AtomicPtr<Plan>,
    head: Token,
    stash: Stash,
    gate: Gate,
    /// How many new seeds in a row have not helped a table of the present size.
    reseeds: AtomicU8,
    /// How many insertions are having room made for them. The table must not shrink under them.
    awaiting_room: AtomicUsize,
    /// Whether replacing the table has proved futile.
    is_stuck: AtomicBool,
    /// A smaller table saves nothing if the old one is never freed.
    shrinks: bool,
    /// Whether the index has a memory limit.
    is_limited: bool,
    hash_mask: u64,
    shape: PhantomData<Sh>,
}

impl<Sh> Trie<Sh> {
    #[inline(always)]
    fn table<'g>(&'g self, _: &'g Guard) -> Table<'g> {
        // SAFETY: a table is retired only after it was replaced here, and so after the guard began.
        // Acquire pairs with the Release in `replace`.
        unsafe { Table::from_ptr(self.table.load(Acquire)) }
    }

    /// Runs `attempt` until it meets no conflict: a few times among the writers, and then alone.
    #[inline(always)]
    fn persist<T>(&self, mut attempt: impl FnMut(bool) -> Option<T>) -> T {
        let backoff = Backoff::new();
        let mut tries = 0;
        loop {
            let closed = (tries >= 2 * OPTIMISTIC_TRIES).then(|| self.gate.close());
            if let Some(result) = attempt(closed.is_some()) {
                return result;
            }
            count(Event::Restart);
            tries += 1;
            backoff.wait();
        }
    }

    /// The exact floor, of the table and the stash together.
    #[inline(never)]
    fn seek_carefully(&self, key: &[u8], guard: &Guard) -> Token {
        let in_table = self.persist(|_| self.table(guard).floor(key).ok());
        let in_stash = self.stash.is_in_use().then(|| self.stash.floor(key)).flatten();
        let floor = match (in_table, in_stash) {
            // SAFETY: both were in the layer during `guard`.
            (Some(one), Some(other)) if unsafe { one.anchor() < other.anchor() } => in_stash,
            _ => in_table.or(in_stash),
        };
        floor.unwrap_or(self.head)
    }

    #[inline(always)]
    fn settle_on(&self, hint: Option<Token>, key: &[u8], guard: &Guard) -> Token {
        hint.filter(|_| !self.stash.is_in_use()).unwrap_or_else(|| self.seek_carefully(key, guard))
    }

    /// Applies `change` at the end of the token's way, and then fits the table to its nodes. The
    /// change gives the number of nodes added. On failure, gives the table that had no room and for
    /// how many nodes.
    ///
    /// # Safety
    /// The token's node is not retired during the call.
    #[inline(always)]
    unsafe fn write<'g>(
        &'g self,
        (token, is_new): (Token, bool),
        (arena, guard): (&Arena, &'g Guard),
        change: impl Fn(&Writer<'_, 'g>) -> Result<isize, Failure>,
    ) -> Result<(), (Table<'g>, usize)> {
        let attempt = || {
            let table = self.table(guard);
            let mut path = Path::new();
            // SAFETY: the caller's promise.
            let writer = unsafe { Writer::trace(table, (token, is_new), &mut path) }.ok()?;
            match change(&writer) {
                Ok(growth) => Some(Ok(self.gate.count(growth, resize::report_batch(table)))),
                Err(Failure::NoRoom(wanted)) => Some(Err((table, wanted))),
                Err(Failure::Conflict) => None,
            }
        };
        let report =
            self.persist(|is_alone| if is_alone { attempt() } else { self.gate.pass(attempt) })?;
        report.inspect(|&nodes| self.fit(nodes, arena, guard));
        Ok(())
    }
}

impl<Sh: Shape> Trie<Sh> {
    /// Goes down the fast way, and has `conclude` make a hint of the trail.
    #[inline(always)]
    fn descend<'g>(
        &'g self,
        key: &[u8],
        guard: &'g Guard,
        conclude: impl FnOnce(Table<'g>, &Trail) -> Option<Token>,
    ) -> Token {
        let table = self.table(guard);
        let hint = with_bit_instructions(
            #[inline(always)]
            move || {
                // A length known at compile time spares the word shape some arithmetic.
                let (key, pace) =
                    if Sh::IS_WORD { (key.get(..WORD_LEN)?, FOR_WORDS) } else { (key, FOR_BYTES) };
                let root = &Root::of(table)?;
                let notes = &mut Notes::new(table, root);
                let mut descent = Descent::start((table, root), key, pace, notes);
                while let Step::Down = descent.step(table, pace, notes).ok()? {}
                conclude(table, &notes.trail)
            },
        );
        self.settle_on(hint, key, guard)
    }
}

// SAFETY: a token other than the head comes from the stash, under its lock, or from a validated read
// of a table that was current during the call. `remove` takes the token out of the stash, or else
// out of its leaf and every maximum of the current table, and no writer copies a token from a node
// that it does not hold.
unsafe impl<Sh: Shape> Layer for Trie<Sh> {
    type Shape = Sh;

    unsafe fn new(head: Token, arena: &Arena, settings: &Settings) -> Self {
        let hasher = Hasher::new(resize::FEWEST_BUCKETS, settings.seed, settings.hash_mask);
        let gate = Gate::default();
        let table = Table::new(resize::FEWEST_BUCKETS, hasher, arena, &gate.chores);
        table.plant_root();
        gate.count(1, 0);
        Self {
            table: AtomicPtr::new(table.as_ptr()),
            head,
            stash: Stash::default(),
            gate,
            reseeds: AtomicU8::new(0),
            awaiting_room: AtomicUsize::new(0),
            is_stuck: AtomicBool::new(false),
            shrinks: settings.frees_early,
            is_limited: settings.memory_limit.is_some() && settings.frees_early,
            hash_mask: settings.hash_mask,
            shape: PhantomData,
        }
    }

    #[inline]
    fn seek(&self, key: &[u8], guard: &Guard) -> Token {
        self.descend(key, guard, |table, trail| trail.hint(table, key))
    }

    #[inline]
    fn seek_with_neighbours(&self, key: &[u8], guard: &Guard, nearby: impl Fn(Token)) -> Token {
        self.descend(key, guard, |table, trail| handover::prepare(table, trail, key, nearby))
    }

    #[inline]
    fn seek_many(&self, keys: &[&[u8]], guard: &Guard, mut found: impl FnMut(usize, Token)) {
        let table = self.table(guard);
        let mut report =
            |index: usize, hint| found(index, self.settle_on(hint, keys[index], guard));
        let Some(root) = &Root::of(table) else {
            return (0..keys.len()).for_each(|index| report(index, None));
        };
        let mut notes: [_; BATCH] = std::array::from_fn(|_| Notes::new(table, root));
        with_bit_instructions(
            #[inline(always)]
            || {
                let mut descents: [_; BATCH] = std::array::from_fn(|index| {
                    Some(Descent::start(
                        (table, root),
                        keys.get(index)?,
                        IN_BATCH,
                        &mut notes[index],
                    ))
                });
                let mut under_way = keys.len().min(BATCH);
                let mut wanted = [0; BATCH];
                while under_way > 0 {
                    wanted.iter().for_each(|&hash| table.prefetch_at(hash));
                    for (index, (descent, notes)) in descents.iter_mut().zip(&mut notes).enumerate()
                    {
                        let Some(going) = descent else { continue };
                        let hint = match going.step(table, IN_BATCH, notes) {
                            Ok(Step::Down) => {
                                wanted[index] = going.next_hash(notes);
                                continue;
                            }
                            Ok(Step::Arrived) => notes.trail.hint(table, keys[index]),
                            Err(_) => None,
                        };
                        report(index, hint);
                        *descent = None;
                        under_way -= 1;
                    }
                }
            },
        );
    }

    unsafe fn insert(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the node is not retired before its removal, which follows this call.
        let attempt =
            || unsafe { self.write((token, true), (arena, guard), |writer| writer.insert()) };
        if !(bucket::fits(token) && self.with_room(attempt, arena, guard)) {
            // SAFETY: the caller's promise.
            unsafe { self.stash.insert(token) }
        }
    }

    unsafe fn remove(&self, token: Token, arena: &Arena, guard: &Guard) {
        let remove = |writer: &Writer<'_, '_>| {
            if writer.is_present() {
                return Ok(writer.remove()?);
            }
            // SAFETY: the token is in the layer.
            self.stash.remove(unsafe { token.anchor() });
            Ok(0)
        };
        // SAFETY: the node is not retired before this call returns.
        let outcome = unsafe { self.write((token, false), (arena, guard), remove) };
        debug_assert!(outcome.is_ok(), "a removal adds no node");
    }

    fn bytes_outside_arena(&self) -> usize {
        self.stash.bytes()
    }

    fn occupancy(&self, guard: &Guard) -> Occupancy {
        let filled = self.gate.estimate();
        Occupancy { nodes: filled + self.stash.len(), slots: self.table(guard).slots(), filled }
    }

    fn check(&self, guard: &Guard) -> Result<Census, InvariantError> {
        let _closed = self.gate.close();
        let mut tokens = self.table(guard).check(self.gate.nodes())?;
        tokens.extend(self.stash.tokens());
        tokens.push(self.head);
        Ok(Census { tokens, blocks: 1 })
    }
}
