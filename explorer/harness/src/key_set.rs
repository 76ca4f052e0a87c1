//! Distinct keys, each known by its rank: its position in key order.
//!
//! `sorted` is strictly ascending, and `arrivals` holds each of its ranks once.

use crate::{Column, Key};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

/// The order in which a sample's keys arrive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    /// As in the whole set.
    Kept,
    /// At random.
    Shuffled,
    /// In key order.
    Ascending,
}

/// Distinct keys, and the order in which they came.
pub struct KeySet<K: Key + ?Sized> {
    pub(crate) sorted: K::Column,
    pub(crate) arrivals: Vec<u32>,
    duplicates: usize,
}

impl<K: Key + ?Sized> KeySet<K> {
    /// The most keys that a set can be made from.
    pub const MAX: usize = u32::MAX as usize - 1;

    /// Keeps the first of each group of equal keys.
    ///
    /// # Panics
    /// If there are more than [`Self::MAX`] keys.
    pub fn new(keys: K::Column) -> Self {
        assert!(keys.count() <= Self::MAX, "too many keys");
        let order = distinct_in_order::<K>(&keys);
        let mut arrivals = vec![DUPLICATE; keys.count()];
        for (rank, &position) in order.iter().enumerate() {
            arrivals[position as usize] = rank as u32;
        }
        arrivals.retain(|&rank| rank != DUPLICATE);
        Self {
            duplicates: keys.count() - order.len(),
            sorted: keys.select(order.into_iter()),
            arrivals,
        }
    }

    /// At most `count` keys, each as likely to be chosen as any other.
    pub fn sample(&self, count: usize, order: Order, seed: u64) -> Self {
        // The generators use the seed as it is, and a sample must not follow their draws.
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed.rotate_left(32) ^ 1 << 47);
        let mut chosen = Vec::with_capacity(count.min(self.count()));
        let mut new_ranks = vec![DUPLICATE; self.count()];
        for (rank, new_rank) in new_ranks.iter_mut().enumerate() {
            if rng.random_range(..self.count() - rank) < count - chosen.len() {
                *new_rank = chosen.len() as u32;
                chosen.push(rank as u32);
            }
        }
        let arrivals = self.arrivals.iter().map(|&rank| new_ranks[rank as usize]);
        let mut arrivals: Vec<_> = arrivals.filter(|&rank| rank != DUPLICATE).collect();
        match order {
            Order::Kept => {}
            Order::Shuffled => arrivals.shuffle(&mut rng),
            Order::Ascending => arrivals.sort_unstable(),
        }
        Self { sorted: self.sorted.gather(chosen.into_iter()), arrivals, duplicates: 0 }
    }

    /// The share of the keys after the first that are greater than the one before them.
    pub fn ascending_share(&self) -> f64 {
        let rises = self.arrivals.windows(2).filter(|pair| pair[0] < pair[1]).count();
        rises as f64 / self.count().saturating_sub(1).max(1) as f64
    }

    /// The number of distinct keys.
    pub fn count(&self) -> usize {
        self.arrivals.len()
    }

    /// How many keys were dropped because they had come before.
    pub fn duplicates(&self) -> usize {
        self.duplicates
    }

    /// The keys in ascending order.
    pub fn sorted(&self) -> &K::Column {
        &self.sorted
    }

    /// The keys in the order in which they came.
    pub fn iter(&self) -> impl Iterator<Item = &K> {
        self.arrivals.iter().map(|&rank| self.sorted.key(rank as usize))
    }
}

const DUPLICATE: u32 = u32::MAX;

/// The position of each key's first occurrence, in key order.
///
/// Sorts by eight bytes at a time, copied beside the positions: comparing the keys themselves
/// would miss the cache at every step.
fn distinct_in_order<K: Key + ?Sized>(keys: &K::Column) -> Vec<u32> {
    #[derive(Clone, Copy)]
    struct Item {
        bytes: u64,
        left: u8,
        position: u32,
    }

    let item = |position: u32, depth| {
        let (bytes, left) = keys.key(position as usize).digit(depth);
        Item { bytes, left, position }
    };
    let mut items: Vec<_> = (0..keys.count() as u32).map(|position| item(position, 0)).collect();
    let mut unsorted = vec![(0..items.len(), 0)];
    while let Some((range, depth)) = unsorted.pop() {
        let mut start = range.start;
        let group = &mut items[range];
        group.sort_unstable_by_key(|item| item.bytes);
        for same_bytes in group.chunk_by_mut(|a, b| a.bytes == b.bytes) {
            same_bytes.sort_unstable_by_key(|item| item.left);
        }
        for ties in group.chunk_by_mut(|a, b| (a.bytes, a.left) == (b.bytes, b.left)) {
            if ties.len() > 1 && ties[0].left > 8 {
                ties.iter_mut().for_each(|tie| *tie = item(tie.position, depth + 1));
                unsorted.push((start..start + ties.len(), depth + 1));
            } else if ties.len() > 1 {
                ties.sort_unstable_by_key(|tie| tie.position);
                ties[1..].iter_mut().for_each(|tie| tie.position = DUPLICATE);
            }
            start += ties.len();
        }
    }
    let positions = items.iter().map(|item| item.position);
    positions.filter(|&position| position != DUPLICATE).collect()
}
