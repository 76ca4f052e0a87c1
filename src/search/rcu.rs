//! The `Rcu` policy for any search layer: two copies, of which readers use one and a writer
//! changes the other.
//!
//! - Writers take turns. Between two of them the copies hold the same tokens.
//! - No reader is in a copy while it changes, so a reader neither waits nor starts again.
//! - A reader is counted only while it searches, and waits for no data node in that time. So a writer may
//!   wait for readers while it holds data nodes, or while its own thread is pinned.

use std::collections::HashSet;

use super::{BATCH, Census, Layer, Occupancy, Token};
use crate::InvariantError;
use crate::error::ensure;
use crate::reclaim::{Arena, Guard, seat_number};
use crate::settings::Settings;
use crate::sync::shim::{AtomicBool, AtomicUsize, Ordering::*, fence};
use crate::sync::{Backoff, Latch, Sharded};

/// One shard of the reader indicator.
#[derive(Default)]
struct Readers {
    /// Searches under way, by the phase in which they began, of the thread whose seat has this
    /// shard's number. Nobody else writes them.
    seated: [AtomicUsize; 2],
    /// The same for threads whose seat has no shard.
    guests: [AtomicUsize; 2],
    /// Whether a fence has followed the making of this shard.
    is_announced: AtomicBool,
}

impl Readers {
    /// Pairs with the fence in `switch_copies`: a writer finds this shard, or else the shard's
    /// readers see that writer's switch.
    #[cold]
    fn announce(&self) {
        fence(SeqCst);
        // Release pairs with the Acquire in `read`.
        self.is_announced.store(true, Release);
    }
}

/// Counts a reader until it is dropped.
struct Visit<'a> {
    count: &'a AtomicUsize,
    is_seated: bool,
}

impl Drop for Visit<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        // Each Release pairs with the Acquire in `wait_for_readers`.
        if self.is_seated {
            // An atomic update would hold up all that follows until the search's last miss is over.
            self.count.store(self.count.load(Relaxed) - 1, Release);
        } else {
            self.count.fetch_sub(1, Release);
        }
    }
}

/// Two instances of `L` in one arena.
pub struct TwoCopies<L> {
    copies: [L; 2],
    /// The copy that new readers search.
    current: AtomicBool,
    /// The count that new readers join. The other one drains, however many readers arrive.
    phase: AtomicBool,
    readers: Sharded<Readers>,
    writer: Latch,
}

impl<L: Layer> TwoCopies<L> {
    #[inline(always)]
    fn read<T>(&self, search: impl FnOnce(&L) -> T) -> T {
        let own = seat_number().and_then(|seat| self.readers.numbered(seat));
        let readers = own.unwrap_or_else(|| self.readers.local());
        if !readers.is_announced.load(Acquire) {
            readers.announce();
        }
        let counts = if own.is_some() { &readers.seated } else { &readers.guests };
        let count = &counts[usize::from(self.phase.load(Relaxed))];
        // This and the load below pair with the fence in `switch_copies`: the writer sees the
        // count, or else the reader sees the switch.
        count.fetch_add(1, SeqCst);
        let _visit = Visit { count, is_seated: own.is_some() };
        if cfg!(loom) {
            // Loom gives sequential consistency to fences only.
            fence(SeqCst);
        }
        search(&self.copies[usize::from(self.current.load(SeqCst))])
    }

    /// Applies `change` to each copy while nobody reads it.
    fn write(&self, change: impl Fn(&L)) {
        let _turn = self.writer.lock();
        let spare = !self.current.load(Relaxed);
        change(&self.copies[usize::from(spare)]);
        self.switch_copies(spare);
        change(&self.copies[usize::from(!spare)]);
    }

    /// Sends new readers to the copy `next`, and returns when the other one has none.
    fn switch_copies(&self, next: bool) {
        // Release pairs with the load in `read`.
        self.current.store(next, Release);
        fence(SeqCst);
        // A reader that noted the phase long ago may be in either count.
        let phase = self.phase.load(Relaxed);
        self.wait_for_readers(!phase);
        self.phase.store(!phase, Relaxed);
        self.wait_for_readers(phase);
    }

    fn wait_for_readers(&self, phase: bool) {
        let backoff = Backoff::new();
        for counts in self.readers.iter().flat_map(|shard| [&shard.seated, &shard.guests]) {
            while counts[usize::from(phase)].load(Acquire) != 0 {
                backoff.wait();
            }
        }
    }
}

// SAFETY: every token comes from one of the copies, which make the same promise, and a removal
// finishes only when it has finished in both.
unsafe impl<L: Layer> Layer for TwoCopies<L> {
    type Shape = L::Shape;

    const CUT_REACH: usize = L::CUT_REACH;

    unsafe fn new(head: Token, arena: &Arena, settings: &Settings) -> Self {
        Self {
            // SAFETY: the caller's promise.
            copies: std::array::from_fn(|_| unsafe { L::new(head, arena, settings) }),
            current: AtomicBool::new(false),
            phase: AtomicBool::new(false),
            readers: Sharded::default(),
            writer: Latch::default(),
        }
    }

    #[inline(always)]
    fn seek(&self, key: &[u8], guard: &Guard) -> Token {
        self.read(
            #[inline(always)]
            |copy| copy.seek(key, guard),
        )
    }

    #[inline]
    fn seek_many(&self, keys: &[&[u8]], guard: &Guard, mut found: impl FnMut(usize, Token)) {
        // `found` may wait for a node whose holder waits for readers, so it runs after the visit.
        let mut hints = [None; BATCH];
        self.read(|copy| copy.seek_many(keys, guard, |index, hint| hints[index] = Some(hint)));
        for (index, hint) in hints.into_iter().map_while(|hint| hint).enumerate() {
            found(index, hint);
        }
    }

    unsafe fn insert(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise holds for both copies.
        self.write(|copy| unsafe { copy.insert(token, arena, guard) });
    }

    unsafe fn remove(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise holds for both copies.
        self.write(|copy| unsafe { copy.remove(token, arena, guard) });
    }

    /// Counts one copy.
    fn occupancy(&self, guard: &Guard) -> Occupancy {
        let _turn = self.writer.lock();
        self.copies[0].occupancy(guard)
    }

    fn check(&self, guard: &Guard) -> Result<Census, InvariantError> {
        let _turn = self.writer.lock();
        let (first, second) = (self.copies[0].check(guard)?, self.copies[1].check(guard)?);
        let tokens = |census: &Census| census.tokens.iter().copied().collect::<HashSet<_>>();
        let agree = first.tokens.len() == second.tokens.len() && tokens(&first) == tokens(&second);
        ensure!(agree, "the two copies of a search layer differ");
        Ok(Census { tokens: first.tokens, blocks: first.blocks + second.blocks })
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::reclaim::Record;
    use crate::search::{BTree, Layers};

    type Copies = TwoCopies<<BTree as Layers>::ForBytes>;

    /// Runs `test` on a layer that holds only the head, with the head and a token for `b"m"`.
    fn with_layer(test: impl FnOnce(&Copies, &Arena, [Token; 2])) {
        let settings = Settings::default();
        let arena = Arena::new(&settings);
        let tokens = [&b""[..], b"m"].map(|anchor| Token(Record::new(anchor, &arena)));
        // SAFETY: the arena, and so the head, outlives the layer.
        test(&unsafe { Copies::new(tokens[0], &arena, &settings) }, &arena, tokens);
    }

    #[test]
    fn readers_pass_a_writer_that_waits_for_an_older_reader() {
        with_layer(|layer, arena, [head, token]| {
            let guard = Guard::new(true);
            std::thread::scope(|scope| {
                layer.read(|old| {
                    // SAFETY: the anchor is new, and its record is never retired.
                    let writer = scope
                        .spawn(move || unsafe { layer.insert(token, arena, &Guard::new(true)) });
                    while layer.seek(b"z", &guard) != token {
                        std::thread::yield_now();
                    }
                    for _ in 0..100 {
                        assert!(old.seek(b"z", &guard) == head && !writer.is_finished());
                        std::thread::yield_now();
                    }
                });
            });
            assert_eq!(layer.check(&guard).unwrap().tokens.len(), 2);
        });
    }

    #[test]
    fn readers_without_a_shard_of_their_own_are_counted_too() {
        const THREADS: usize = 40;
        with_layer(|layer, _, _| {
            let sum = |counts: fn(&Readers) -> &[AtomicUsize; 2]| -> usize {
                layer.readers.iter().flat_map(counts).map(|count| count.load(Relaxed)).sum()
            };
            let inside = || (sum(|shard| &shard.seated), sum(|shard| &shard.guests));
            let barrier = std::sync::Barrier::new(THREADS + 1);
            let (seated, guests) = std::thread::scope(|scope| {
                for _ in 0..THREADS {
                    scope.spawn(|| layer.read(|_| (barrier.wait(), barrier.wait())));
                }
                (barrier.wait(), inside(), barrier.wait()).1
            });
            assert!(guests > 0 && seated + guests == THREADS);
            assert_eq!(inside(), (0, 0));
        });
    }

    #[test]
    fn a_batch_reports_its_hints_outside_the_visit() {
        with_layer(|layer, arena, [head, token]| {
            let guard = Guard::new(true);
            layer.seek_many(&[b"z"], &guard, |_, hint| {
                assert_eq!(hint, head);
                // SAFETY: the anchor is new, and its record is never retired.
                unsafe { layer.insert(token, arena, &guard) };
            });
            assert_eq!(layer.seek(b"z", &guard), token);
        });
    }
}
