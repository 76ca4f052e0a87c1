//! Buckets of one cache line, which a key finds by arithmetic.
//!
//! - A key's estimated rank gives its bucket, and the next 16 bits its tag. Neither falls as the key
//!   rises.
//! - A bucket lists all the anchors that fall in it, each as a tag above a token, by strictly rising
//!   tag. It repeats the last to its end. So the word before any bucket is the anchor before it.
//! - A bucket without anchors is all `EMPTY`. One that cannot list them is all `CROWDED` for good.
//! - Readers take no lock. Whatever mixture of old and new words they see, it is a nearby token.

use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use smallvec::SmallVec;

use super::scale::{FRACTION_BITS, Scale, Segment};
use crate::counters::{Event, count};
use crate::reclaim::{Arena, Block, Guard};
use crate::search::Token;
use crate::sync::Latch;
use crate::sync::shim::{AtomicU64, AtomicUsize, Ordering::*};
use crate::sync::vector::prefetch;

const WORDS: usize = 8;
/// A new table has four anchors a bucket, which leaves as much room again.
const RANK_BITS: u32 = FRACTION_BITS + 2;
const TOKEN_BITS: u32 = 48;
const TOKEN: u64 = (1 << TOKEN_BITS) - 1;
const EMPTY: u64 = 0;
const CROWDED: u64 = 1;
const BUCKETS_A_LATCH: usize = 64;
/// Smaller tables come in few sizes, since the pool keeps spare blocks of each size that it has met.
const FEW_BUCKETS: usize = 128;

#[derive(Default)]
#[repr(C, align(64))]
struct Bucket([AtomicU64; WORDS]);

/// A bucket's anchors, each once.
type Listed = SmallVec<[u64; 2 * WORDS]>;

/// The word for `token` at the estimated rank `place`, or `CROWDED` if its address is too large.
fn word(place: u64, token: Token) -> u64 {
    let address = token.as_ptr().expose_provenance() as u64;
    if address > TOKEN { CROWDED } else { tag(place) | address }
}

#[inline(always)]
fn tag(place: u64) -> u64 {
    place << (64 - RANK_BITS) & !TOKEN
}

/// The first bucket stays empty, so that each of the others has a word before it.
#[inline(always)]
fn bucket_number(place: u64) -> usize {
    (place >> RANK_BITS) as usize + 1
}

/// What a bucket holds for these anchors.
fn padded(listed: &[u64]) -> [u64; WORDS] {
    let fits = listed.len() <= WORDS
        && !listed.contains(&CROWDED)
        && listed.is_sorted_by(|lower, higher| lower >> TOKEN_BITS < higher >> TOKEN_BITS);
    let padding = if fits { *listed.last().unwrap_or(&EMPTY) } else { CROWDED };
    std::array::from_fn(|index| *listed.get(index).filter(|_| fits).unwrap_or(&padding))
}

impl Bucket {
    fn load(&self) -> [u64; WORDS] {
        self.0.each_ref().map(|word| word.load(Relaxed))
    }

    fn store(&self, words: [u64; WORDS]) {
        // Release pairs with the Acquire in `Aim::token`, and makes the token's node readable.
        self.0.iter().zip(words).for_each(|(stored, word)| stored.store(word, Release));
    }
}

/// A key's bucket in a table.
#[derive(Clone, Copy)]
pub struct Aim<'t> {
    /// The word before the bucket. The bucket and the word after it may be read too.
    before: NonNull<AtomicU64>,
    /// The greatest word with the key's tag.
    limit: u64,
    table: PhantomData<&'t Table>,
}

impl Aim<'_> {
    /// The last anchor not beyond the key's place, if the table knows it. It owns the key, unless
    /// the two tie and it is the owner's right neighbour.
    #[inline(always)]
    pub fn owner(self) -> Option<Token> {
        // SAFETY: it is in the bucket or just before.
        Self::token(unsafe { self.last_at_most().as_ref() })
    }

    /// The same, and the anchor that the table lists after it, which may be a repetition.
    #[inline(always)]
    pub fn owner_and_next(self) -> [Option<Token>; 2] {
        let last = self.last_at_most();
        // SAFETY: each is in the bucket or next to it.
        unsafe { [Self::token(last.as_ref()), Self::token(last.add(1).as_ref())] }
    }

    #[inline(always)]
    fn last_at_most(self) -> NonNull<AtomicU64> {
        count(Event::SearchProbe);
        [WORDS / 2, WORDS / 4, 1, 1].into_iter().fold(self.before, |chosen, step| {
            // SAFETY: the steps add up to the bucket's length.
            let (ahead, word) = unsafe { (chosen.add(step), chosen.add(step).as_ref()) };
            std::hint::select_unpredictable(word.load(Relaxed) <= self.limit, ahead, chosen)
        })
    }

    #[inline(always)]
    fn token(word: &AtomicU64) -> Option<Token> {
        let address = word.load(Acquire) & TOKEN & !CROWDED;
        Token::from_ptr(ptr::with_exposed_provenance_mut(address as usize))
    }
}

pub struct Table {
    scale: Scale,
    segments: NonNull<[Segment]>,
    buckets: NonNull<[Bucket]>,
    /// They exclude writers only, and die when the table closes.
    latches: NonNull<[Latch]>,
    /// Roughly, the anchors whose keys the table has stopped answering for.
    wear: crossbeam_utils::CachePadded<AtomicUsize>,
}

impl Table {
    pub const BLOCKS: usize = 4;

    /// A table of ascending anchors.
    pub fn build(anchors: &[(u64, Token)], arena: &Arena) -> NonNull<Self> {
        let (scale, segments) = Scale::fit(&anchors[..anchors.len().min(u32::MAX as usize)]);
        let needed = bucket_number((anchors.len() as u64) << FRACTION_BITS) + 2;
        let buckets = if needed < FEW_BUCKETS { needed.next_power_of_two() } else { needed };
        let table = Self {
            scale,
            segments: arena.place_slice(segments.len(), |index| segments[index]),
            buckets: arena.place_slice(buckets, |_| Bucket::default()),
            latches: arena.place_slice(buckets.div_ceil(BUCKETS_A_LATCH), |_| Latch::default()),
            wear: Default::default(),
        };
        table.for_each_bucket(anchors, |bucket, words| bucket.store(words));
        arena.place(table)
    }

    /// Hands over each bucket that any of `anchors` fall in, with what it should hold.
    fn for_each_bucket(
        &self,
        anchors: &[(u64, Token)],
        mut each: impl FnMut(&Bucket, [u64; WORDS]),
    ) {
        let mut places =
            anchors.iter().map(|&(anchor, token)| (self.place(anchor), token)).peekable();
        let mut listed = Listed::new();
        while let Some((place, token)) = places.next() {
            listed.push(word(place, token));
            if places.peek().is_none_or(|&(next, _)| bucket_number(next) != bucket_number(place)) {
                each(&self.buckets()[bucket_number(place)], padded(&listed));
                listed.clear();
            }
        }
    }

    /// # Safety
    /// As for [`Arena::retire`].
    pub unsafe fn retire(table: NonNull<Self>, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise; `build` placed all four.
        unsafe {
            let Self { segments, buckets, latches, .. } = *table.as_ptr();
            arena.retire_table(Block::of_slice(buckets), guard);
            for block in [Block::of_slice(segments), Block::of_slice(latches), Block::of(table)] {
                arena.retire(block, guard);
            }
        }
    }

    #[inline(always)]
    fn buckets(&self) -> &[Bucket] {
        // SAFETY: the slices are retired with the table.
        unsafe { self.buckets.as_ref() }
    }

    fn latches(&self) -> &[Latch] {
        // SAFETY: as for `buckets`.
        unsafe { self.latches.as_ref() }
    }

    #[inline(always)]
    fn place(&self, key: u64) -> u64 {
        // SAFETY: the segments are those of the scale, and are retired with the table.
        unsafe { self.scale.estimate(self.segments.as_ref(), key) }
    }

    /// The bucket of `key`, with its loads under way.
    #[inline(always)]
    pub fn aim(&self, key: u64) -> Aim<'_> {
        let place = self.place(key);
        // SAFETY: an estimate is at most the number of anchors, for which `build` made a bucket,
        // with one more on either side.
        let before =
            unsafe { self.buckets.cast::<AtomicU64>().add(bucket_number(place) * WORDS - 1) };
        prefetch(before.as_ptr().wrapping_add(1));
        prefetch(before.as_ptr());
        Aim { before, limit: tag(place) | TOKEN, table: PhantomData }
    }

    /// Edits the list of the anchor's bucket. `None` if the table is closed.
    fn edit(&self, anchor: u64, token: Token, edit: impl FnOnce(&mut Listed, u64)) -> Option<()> {
        let place = self.place(anchor);
        let bucket = &self.buckets()[bucket_number(place)];
        let _held = self.latches()[bucket_number(place) / BUCKETS_A_LATCH].lock()?;
        let mut listed = Listed::from_slice(&bucket.load());
        listed.dedup();
        listed.retain(|word| *word != EMPTY);
        let wear = if listed[..] == [CROWDED] {
            1
        } else {
            edit(&mut listed, word(place, token));
            let words = padded(&listed);
            bucket.store(words);
            if words[0] <= CROWDED { listed.len().max(1) } else { 0 }
        };
        if wear > 0 {
            self.wear.fetch_add(wear, Relaxed);
        }
        Some(())
    }

    pub fn insert(&self, anchor: u64, token: Token) -> Option<()> {
        self.edit(anchor, token, |listed, word| {
            if let Err(index) = listed.binary_search(&word) {
                listed.insert(index, word);
            }
        })
    }

    pub fn remove(&self, anchor: u64, token: Token) -> Option<()> {
        self.edit(anchor, token, |listed, word| listed.retain(|other| *other != word))
    }

    /// Whether a new table is worth its cost, which is then a few steps for each change since the
    /// last.
    pub fn is_worn_out(&self) -> bool {
        self.wear.load(Relaxed) > self.buckets.len() / 2
    }

    /// Turns all later writers away. `false` if another thread got there first.
    pub fn close(&self) -> bool {
        self.latches().iter().all(|latch| latch.lock().map(|mut held| held.kill()).is_some())
    }

    /// Whether each bucket that is not crowded lists exactly those of `anchors` that fall in it.
    pub fn agrees_with(&self, anchors: &[(u64, Token)]) -> bool {
        let lists_any = |bucket: &Bucket| bucket.load()[0] > CROWDED;
        let mut right = 0;
        let mut complete = true;
        self.for_each_bucket(anchors, |bucket, words| {
            complete &= bucket.load() == words || bucket.load() == [CROWDED; WORDS];
            right += usize::from(lists_any(bucket));
        });
        complete && right == self.buckets().iter().filter(|bucket| lists_any(bucket)).count()
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::reclaim::Record;
    use crate::settings::Settings;

    /// The share of the anchors that a new table answers for.
    fn coverage(anchors: impl Iterator<Item = u64>) -> f64 {
        let arena = Arena::new(&Settings::default());
        let anchors =
            Vec::from_iter(anchors.map(|anchor| (anchor, Token(Record::new(&[], &arena)))));
        // SAFETY: the arena outlives the reference.
        let table = unsafe { Table::build(&anchors, &arena).as_ref() };
        let answers =
            anchors.iter().filter(|(anchor, token)| table.aim(*anchor).owner() == Some(*token));
        answers.count() as f64 / anchors.len() as f64
    }

    #[test]
    fn smooth_distributions_are_covered() {
        assert!(coverage((1..20_000).map(|n| n * 64)) > 0.99);
        assert!(coverage((1..20_000).map(|n| n * (u64::MAX / 20_000))) > 0.99);
        assert!(coverage((1..20_000).map(|n| n * n * n)) > 0.9);
        assert!(coverage((1..20_000).chain([1 << 40, u64::MAX])) > 0.95);
    }
}
