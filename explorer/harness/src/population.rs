//! Draws the operations of a blend.
//!
//! A slice's removals are chosen first and leave `present` at once, and its inserts join only at its
//! end. So no thread names a key that another inserts or removes. `present` is never empty.

use crate::plan::{SCATTER, ZIPF_EXPONENT};
use crate::script::{Action, Operation};
use crate::{Blend, Distribution, Kind, Settings};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::Zipf;
use std::collections::VecDeque;

/// The ranks that are in the map and those that are not.
pub struct Population<'a> {
    pub blend: &'a Blend,
    /// The oldest first.
    present: Vec<u32>,
    /// Held-back keys, then removed ones.
    absent: VecDeque<u32>,
    loaded: usize,
    /// How many keys have been chosen so far.
    choices: usize,
    rng: Xoshiro256PlusPlus,
}

fn zipf(count: usize) -> Zipf<f64> {
    Zipf::new(count as f64, ZIPF_EXPONENT).expect("the count is not zero")
}

impl<'a> Population<'a> {
    /// The keys as Load leaves them.
    pub fn new(blend: &'a Blend, arrivals: &[u32], settings: &Settings) -> Self {
        let (present, absent) = arrivals.split_at(settings.loaded);
        Self {
            blend,
            present: present.into(),
            absent: absent.iter().copied().collect(),
            loaded: settings.loaded,
            choices: 0,
            rng: Xoshiro256PlusPlus::seed_from_u64(settings.seed ^ 1 << 63),
        }
    }

    /// One slice, of `count` operations for each thread. An insert or a removal for which no key is
    /// left becomes a read.
    pub fn draw(&mut self, threads: usize, count: usize) -> Vec<Vec<Operation>> {
        let kinds: Vec<_> = (0..threads * count).map(|_| self.any_kind()).collect();
        let removed = self.take_out(kinds.iter().filter(|&&kind| kind == Kind::Remove).count());
        let mut to_remove = removed.iter().copied();
        let mut inserted = Vec::new();
        // While the map only grows, the same keys stay popular.
        let favoured = self.loaded.min(self.present.len());
        let (popularity, lengths) = (zipf(favoured), zipf(self.blend.scan_lengths.len()));
        let script = |kinds: &[Kind]| {
            let (mut list, first_own) = (Vec::with_capacity(count), inserted.len());
            for &kind in kinds {
                if kind == Kind::Insert
                    && let Some(rank) = self.absent.pop_front()
                {
                    inserted.push(rank);
                    list.push(Operation::on(rank, Action::Insert));
                } else if kind == Kind::Remove
                    && let Some(rank) = to_remove.next()
                {
                    list.push(Operation::on(rank, Action::Remove));
                } else {
                    let rank = self.choose(&inserted[first_own..], popularity, favoured);
                    let read = Operation::on(rank, Action::Get);
                    let write = Operation::on(rank, Action::Overwrite);
                    match kind {
                        Kind::Read | Kind::Insert | Kind::Remove => list.push(read),
                        Kind::Update => list.push(write),
                        Kind::ReadModifyWrite => {
                            list.extend([read, Operation { joined: true, ..write }])
                        }
                        Kind::Scan => list.push(Operation::scan(rank, self.scan_length(lengths))),
                    }
                }
            }
            list
        };
        let lists = kinds.chunks(count).map(script).collect();
        self.present.extend(inserted);
        self.absent.extend(removed);
        lists
    }

    fn any_kind(&mut self) -> Kind {
        loop {
            let mut left: f64 = self.rng.random();
            for kind in Kind::ALL {
                left -= self.blend.share(kind);
                if left < 0.0 {
                    return kind;
                }
            }
        }
    }

    /// Takes up to `count` random ranks out of `present`, and keeps the order of the others.
    fn take_out(&mut self, count: usize) -> Vec<u32> {
        const TAKEN: u32 = u32::MAX;
        let mut taken = Vec::new();
        while taken.len() < count.min(self.present.len() - 1) {
            let position = self.rng.random_range(..self.present.len());
            let rank = std::mem::replace(&mut self.present[position], TAKEN);
            taken.extend((rank != TAKEN).then_some(rank));
        }
        self.present.retain(|&rank| rank != TAKEN);
        taken
    }

    /// A key of `present`, or of `own`, which the thread has inserted in this slice.
    fn choose(&mut self, own: &[u32], popularity: Zipf<f64>, favoured: usize) -> u32 {
        let (rng, count) = (&mut self.rng, self.present.len() + own.len());
        self.choices += 1;
        let position = match self.blend.distribution {
            Distribution::Uniform => rng.random_range(..count),
            Distribution::Zipfian => {
                (rng.sample(popularity) as u64 * SCATTER % favoured as u64) as usize
            }
            Distribution::Latest => count.saturating_sub(rng.sample(popularity) as usize),
            Distribution::Sequential => (self.choices - 1) % favoured,
            Distribution::Hotspot { keys, operations } => {
                let hot = ((favoured as f64 * keys) as usize).max(1);
                match hot == count || rng.random_bool(operations) {
                    true => rng.random_range(..hot),
                    false => rng.random_range(hot..count),
                }
            }
            Distribution::Exponential { keys, operations } => {
                let scale = count as f64 * keys / (1.0 - operations).ln();
                let age = (1.0 - rng.random::<f64>()).ln() * scale;
                count - 1 - age as usize % count
            }
        };
        *self.present.get(position).unwrap_or_else(|| &own[position - self.present.len()])
    }

    fn scan_length(&mut self, lengths: Zipf<f64>) -> u16 {
        let range = self.blend.scan_lengths.clone();
        match self.blend.short_scans_first {
            true => range.start() + (self.rng.sample(lengths) as u16 - 1),
            false => self.rng.random_range(range),
        }
    }
}
