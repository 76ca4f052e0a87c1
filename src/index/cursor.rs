//! What all iterators share: they copy items out in batches, and hold neither lock nor guard in
//! between.
//!
//! A cursor's range is in three parts: items waiting at the front, a middle not yet read, and items
//! waiting at the back. Reading moves keys from the middle to one end, and seeking only discards, so
//! the ends never cross and no key comes twice. Keys wait encoded, since decoding may allocate.

use std::cmp::Ordering;
use std::ops::{Bound, ControlFlow};
use std::vec;

use smallvec::SmallVec;

use super::scan::lend;
use super::{Entry, Index, value};
use crate::data::Data;
use crate::data::list::{Direction, RUN};
use crate::key::{self, Bounds, Key, KeyBuf, is_word};
use crate::reclaim::Reclamation;
use crate::replica::Replication;
use crate::search::Search;

/// Batches grow from the one size to the other, so a short iteration clones little in vain.
const FIRST_BATCH: usize = 8;
const LARGEST_BATCH: usize = 256;
/// The bytes that a shelf starts with for each key.
const ROOM_FOR_A_KEY: usize = 48;

/// An encoded key that bounds a cursor. It is small, since an iterator is moved about.
type Mark = SmallVec<[u8; 24]>;

/// A key that waits: a word, or where its bytes start and end among those of its batch.
#[derive(Clone, Copy)]
pub struct Shelved(u64);

impl Shelved {
    #[inline(always)]
    fn by(append_key: impl FnOnce(&mut KeyBuf), shelf: &mut KeyBuf) -> Self {
        let start = shelf.len();
        append_key(shelf);
        Self((start as u64) << 32 | shelf.len() as u64)
    }

    #[inline(always)]
    fn lend<K: Key, T>(self, shelf: &[u8], visit: impl FnOnce(&[u8]) -> T) -> T {
        if const { is_word::<K>() } {
            return visit(&self.0.to_be_bytes());
        }
        visit(&shelf[(self.0 >> 32) as usize..self.0 as u32 as usize])
    }

    #[inline(always)]
    pub fn decode<K: Key>(self, shelf: &[u8]) -> K {
        self.lend::<K, K>(shelf, key::decode)
    }
}

static_assertions::const_assert!((LARGEST_BATCH + RUN) * key::MAX_KEY_LEN < u32::MAX as usize);

/// Names the way in which an iterator makes a waiting item `T` of an entry.
pub trait Pick<K, V, T> {
    /// Whether it clones the value.
    const CLONES: bool = true;
    /// Whether it keeps the shelved key.
    const SHELVES: bool = false;

    fn pick(entry: &Entry<'_, K, V>, key: Shelved) -> T;
}

/// An index, whatever its parts.
pub trait Source<T, P>: Sync {
    /// About `count` items from one end of `bounds`, nearest first. If there may be more, the last
    /// one's encoded key goes to `last_key`. The items' own keys replace what is on the `shelf`.
    fn batch(
        &self,
        bounds: Bounds<'_>,
        pace: (Direction, usize),
        shelf: &mut Vec<u8>,
        last_key: &mut Option<Mark>,
    ) -> Vec<T>;

    /// The greatest encoded key in `bounds`.
    #[cfg(feature = "rayon")]
    fn last_key(&self, bounds: Bounds<'_>) -> Option<KeyBuf>;
}

impl<T, P, K, V, S, D, R, G> Source<T, P> for Index<K, V, S, D, R, G>
where
    P: Pick<K, V, T>,
    K: Key,
    V: Send + Sync + 'static,
    S: Search,
    D: Data,
    R: Replication,
    G: Reclamation<D>,
{
    fn batch(
        &self,
        bounds: Bounds<'_>,
        (direction, count): (Direction, usize),
        shelf: &mut Vec<u8>,
        last_key: &mut Option<Mark>,
    ) -> Vec<T> {
        let shelves_bytes = || const { P::SHELVES && !is_word::<K>() };
        let is_plain = !P::CLONES || value::is_inline::<V>();
        let (count, longest_run) = plan_batch(count, is_plain, shelves_bytes());
        let mut keys = KeyBuf::new();
        if shelves_bytes() {
            shelf.clear();
            keys = KeyBuf::from_vec(std::mem::take(shelf));
        }
        let (mut items, guard) = (Vec::new(), Self::pin());
        with_core!(self, |core| {
            core.scan_runs(bounds, (direction, longest_run), &guard, &mut |run| {
                let (len, is_first) = (run.iter().len(), items.is_empty());
                if is_first {
                    let is_enough = len >= count || run.is_last;
                    items.reserve_exact(if is_enough { len } else { count + longest_run.min(RUN) });
                    if shelves_bytes() {
                        keys.reserve(items.capacity() * ROOM_FOR_A_KEY);
                    }
                }
                let append_key = run.key_appender();
                items.extend(run.iter().map(|found| {
                    let key = match shelves_bytes() {
                        true => Shelved::by(|out| append_key(&found, out), &mut keys),
                        false => Shelved(found.word()),
                    };
                    // SAFETY: the run was read from this index under the guard.
                    unsafe { lend(&found, |entry| P::pick(&entry, key)) }
                }));
                if items.len() < count || run.is_last {
                    return ControlFlow::Continue(());
                }
                let mut key = KeyBuf::new();
                run.iter().next_back().expect("no run is empty").write_key(&mut key);
                *last_key = Some(Mark::from_slice(&key));
                ControlFlow::Break(())
            });
        });
        if shelves_bytes() {
            *shelf = keys.into_vec();
        }
        items
    }

    #[cfg(feature = "rayon")]
    fn last_key(&self, bounds: Bounds<'_>) -> Option<KeyBuf> {
        let found = self.scan_encoded(bounds, (Direction::Backward, 1), |entry| {
            let mut key = KeyBuf::new();
            (entry.write_key)(&mut key);
            ControlFlow::Break(key)
        });
        found.break_value()
    }
}

/// The fewest items in a batch of about `count`, and the longest run to ask a scan for.
#[inline(always)]
fn plan_batch(count: usize, is_plain: bool, shelves_bytes: bool) -> (usize, usize) {
    match count {
        // A long key's bytes are a cache miss away, so the first batch takes no whole node of them.
        ..=FIRST_BATCH if is_plain && shelves_bytes => (count, 2 * count),
        ..=24 if is_plain && shelves_bytes => (count, RUN),
        _ if is_plain && shelves_bytes => (count, RUN + 1),
        // Plain words cost less to copy now than to come back for, so their batch ends with a node.
        ..=24 if is_plain => (2 * count, RUN),
        ..=LARGEST_BATCH if is_plain => (4 * count, 4 * count),
        ..=RUN => (count.div_ceil(2), count),
        _ => (count, count),
    }
}

pub struct Cursor<'a, T, P> {
    source: &'a dyn Source<T, P>,
    /// For each direction, the items read from that end, nearest to it first.
    waiting: [vec::IntoIter<T>; 2],
    /// The bytes of their keys.
    shelves: [Vec<u8>; 2],
    /// For each direction, the bound that it starts from; `None` once the middle is used up.
    middle: Option<[Bound<Mark>; 2]>,
    batch: usize,
}

impl<'a, T, P> Cursor<'a, T, P> {
    #[inline]
    pub fn new(source: &'a dyn Source<T, P>, (low, high): Bounds<'_>) -> Self {
        Self {
            source,
            waiting: Default::default(),
            shelves: Default::default(),
            middle: Some([low.map(Mark::from_slice), high.map(Mark::from_slice)]),
            batch: FIRST_BATCH,
        }
    }

    /// The next item in `direction`, and its shelf.
    #[inline]
    pub fn step(&mut self, direction: Direction) -> Option<(T, &[u8])> {
        let end = direction as usize;
        if self.waiting[end].len() == 0 {
            self.read_on(direction);
            if self.waiting[end].len() == 0 {
                return Some((self.waiting[1 - end].next_back()?, &self.shelves[1 - end]));
            }
        }
        Some((self.waiting[end].next()?, &self.shelves[end]))
    }

    #[inline(never)]
    fn read_on(&mut self, direction: Direction) {
        let end = direction as usize;
        if let Some(middle) = &mut self.middle {
            let bounds =
                (middle[0].as_ref().map(Mark::as_slice), middle[1].as_ref().map(Mark::as_slice));
            let mut last_key = None;
            let shelf = &mut self.shelves[end];
            // If a `Clone` panics in here, only the shelf has changed, and no item is waiting on it.
            let items = self.source.batch(bounds, (direction, self.batch), shelf, &mut last_key);
            match last_key {
                Some(key) => middle[end] = Bound::Excluded(key),
                None => self.middle = None,
            }
            self.waiting[end] = items.into_iter();
            self.batch = LARGEST_BATCH.min(self.batch + self.batch / 2);
        }
    }

    pub fn size_hint(&self) -> (usize, Option<usize>) {
        let waiting = self.waiting.iter().map(ExactSizeIterator::len).sum();
        (waiting, self.middle.is_none().then_some(waiting))
    }

    /// Discards all that comes before the encoded key `target`, going in `direction`.
    pub fn seek<K: Key>(&mut self, direction: Direction, target: &[u8], key_of: fn(&T) -> Shelved) {
        let before = match direction {
            Direction::Forward => Ordering::Less,
            Direction::Backward => Ordering::Greater,
        };
        let is_passed = |key: &[u8]| key.cmp(target) == before;
        let discards =
            |end: usize, item: &T| key_of(item).lend::<K, _>(&self.shelves[end], is_passed);
        let end = direction as usize;
        let (near, far) = (self.waiting[end].as_slice(), self.waiting[1 - end].as_slice());
        let passed_near = near.partition_point(|item| discards(end, item));
        let passed_far = far.len() - far.partition_point(|item| !discards(1 - end, item));
        if let Some(middle) = &mut self.middle
            && match &middle[end] {
                Bound::Included(key) | Bound::Excluded(key) => is_passed(key),
                Bound::Unbounded => true,
            }
        {
            middle[end] = Bound::Included(Mark::from_slice(target));
            self.batch = FIRST_BATCH;
        }
        self.waiting[end].by_ref().take(passed_near).for_each(drop);
        self.waiting[1 - end].by_ref().rev().take(passed_far).for_each(drop);
    }
}
