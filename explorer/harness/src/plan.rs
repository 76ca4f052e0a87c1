//! Draws operations, and keeps the model that tells their right results.
//!
//! Between slices, `stamps` is exactly what every subject holds. Within a slice no thread inserts
//! or removes a key that another thread names, so the outcome of each is known beforehand.

use crate::population::Population;
use crate::script::{ABSENT, Action, INSERTED, Operation, Reach, Script};
use crate::{BATCH, Column, Key, KeySet, Settings, Workload};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::Zipf;
use std::collections::VecDeque;

/// The number of turns that each subject gets in a workload.
pub const SLICES: usize = 8;

pub const ZIPF_EXPONENT: f64 = 0.99;
const LONGEST_SCAN: u8 = 100;
/// A large prime: multiplying by it permutes positions, and so scatters the popular keys.
pub const SCATTER: u64 = 2_654_435_761;
/// The model gives up looking for a scan's end after passing this many absent keys.
const LONGEST_GAP: usize = 4096;

/// The keys that one thread may insert and remove.
#[derive(Default)]
struct Share {
    /// Empty until Mix begins.
    present: Vec<u32>,
    /// Held-back keys, then removed ones, so that a key stays out for as long as possible.
    absent: VecDeque<u32>,
}

/// The `index`th of `parts` nearly equal pieces of `0..total`.
fn piece(total: usize, parts: usize, index: usize) -> std::ops::Range<usize> {
    total * index / parts..total * (index + 1) / parts
}

/// Makes the scripts of each slice in turn. Workloads must come in their running order.
pub struct Planner<'a, K: Key + ?Sized> {
    keys: &'a KeySet<K>,
    model: Model<'a>,
    operations: usize,
    threads: usize,
    seed: u64,
}

impl<'a, K: Key + ?Sized> Planner<'a, K> {
    pub fn new(keys: &'a KeySet<K>, settings: &Settings) -> Self {
        let (loaded, held_back) = keys.arrivals.split_at(settings.loaded);
        let mut shares: Vec<_> = (0..settings.threads).map(|_| Share::default()).collect();
        for (position, &rank) in held_back.iter().enumerate() {
            shares[position % settings.threads].absent.push_back(rank);
        }
        let stamps = vec![ABSENT; keys.count()];
        Self {
            keys,
            model: Model { loaded, stamps, shares },
            operations: settings.operations,
            threads: settings.threads,
            seed: settings.seed,
        }
    }

    /// Each rank's stamp after the slices planned so far.
    pub fn stamps(&self) -> &[u8] {
        &self.model.stamps
    }

    /// A script for each thread, which together are one slice of a workload.
    pub fn slice(&mut self, workload: Workload, slice: usize) -> Vec<Script<K>> {
        let total = match workload {
            Workload::Load => return self.sweep(Action::Insert, slice),
            Workload::E => self.operations / 5,
            _ => self.operations,
        };
        if workload == Workload::Mix && slice == 0 {
            self.model.share_out_present_keys();
        }
        let count = total.div_ceil(SLICES * self.threads);
        let overwrites = (workload == Workload::A).then_some(INSERTED + 1 + slice as u8);
        let stream = (workload as usize * SLICES + slice + 1) as u64;
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(self.seed ^ stream << 48);
        let lists = (0..self.threads).map(|thread| match workload {
            Workload::A => self.model.updates(count, rng),
            Workload::E => self.model.scans(thread, count, rng),
            Workload::Mix => self.model.churn(thread, count, rng),
            Workload::CBatch => self.model.lookups(count.next_multiple_of(BATCH), rng),
            Workload::C | Workload::Load => self.model.lookups(count, rng),
        });
        let lists = lists.collect();
        self.commit(lists, workload == Workload::CBatch, overwrites)
    }

    /// The same for a blend. Only Load may come before it.
    pub fn blend(&mut self, population: &mut Population<'_>, slice: usize) -> Vec<Script<K>> {
        let blend = population.blend;
        let count = self.operations.div_ceil(SLICES * self.threads);
        let count = if blend.batched { count.next_multiple_of(BATCH) } else { count };
        let lists = population.draw(self.threads, count);
        let overwrites = lists.iter().flatten().any(|drawn| drawn.action == Action::Overwrite);
        self.commit(lists, blend.batched, overwrites.then_some(INSERTED + 1 + slice as u8))
    }

    /// One slice of a pass in which each thread acts on its contiguous share of the loaded keys.
    pub fn sweep(&mut self, action: Action, slice: usize) -> Vec<Script<K>> {
        let loaded = self.model.loaded;
        let lists = (0..self.threads).map(|thread| {
            let ranks =
                &loaded[piece(loaded.len(), self.threads * SLICES, thread * SLICES + slice)];
            ranks.iter().map(|&rank| Operation::on(rank, action)).collect()
        });
        let lists = lists.collect();
        self.commit(lists, false, None)
    }

    /// Notes the expected results, moves the model past the slice and lays out the keys.
    fn commit(
        &mut self,
        mut lists: Vec<Vec<Operation>>,
        batched: bool,
        overwrites: Option<u8>,
    ) -> Vec<Script<K>> {
        self.model.advance(&mut lists, overwrites);
        let sorted = &self.keys.sorted;
        std::thread::scope(|scope| {
            let lay_out = |operations: Vec<Operation>| {
                scope.spawn(move || {
                    let keys = sorted.gather(operations.iter().map(|operation| operation.rank));
                    Script { operations, keys, batched, overwrites, sampled: false }
                })
            };
            let jobs: Vec<_> = lists.into_iter().map(lay_out).collect();
            jobs.into_iter().map(|job| job.join().expect("ranks are in range")).collect()
        })
    }
}

struct Model<'a> {
    /// The ranks that Load inserts. They all stay until Mix.
    loaded: &'a [u32],
    stamps: Vec<u8>,
    shares: Vec<Share>,
}

impl Model<'_> {
    fn any_loaded(&self, rng: &mut Xoshiro256PlusPlus) -> u32 {
        self.loaded[rng.random_range(..self.loaded.len())]
    }

    fn lookups(&self, count: usize, rng: &mut Xoshiro256PlusPlus) -> Vec<Operation> {
        (0..count).map(|_| Operation::on(self.any_loaded(rng), Action::Get)).collect()
    }

    fn updates(&self, count: usize, rng: &mut Xoshiro256PlusPlus) -> Vec<Operation> {
        let keys = self.loaded.len();
        let zipf = Zipf::new(keys as f64, ZIPF_EXPONENT).expect("a key is loaded");
        let positions: Vec<_> = (0..count)
            .map(|_| (rng.sample(zipf) as u64 * SCATTER % keys as u64) as usize)
            .collect();
        let draw = |position: usize| {
            let action = if rng.random() { Action::Get } else { Action::Overwrite };
            Operation::on(self.loaded[position], action)
        };
        positions.into_iter().map(draw).collect()
    }

    /// Once the thread's held-back keys run out, it only scans.
    fn scans(
        &mut self,
        thread: usize,
        count: usize,
        rng: &mut Xoshiro256PlusPlus,
    ) -> Vec<Operation> {
        let draw = |_| {
            if rng.random_ratio(5, 100)
                && let Some(rank) = self.shares[thread].absent.pop_front()
            {
                return Operation::on(rank, Action::Insert);
            }
            let limit = rng.random_range(1..=LONGEST_SCAN);
            Operation::scan(self.any_loaded(rng), limit.into())
        };
        (0..count).map(draw).collect()
    }

    /// Deals the keys out like cards, so that threads meet in every node but never on a key.
    fn share_out_present_keys(&mut self) {
        let threads = self.shares.len();
        let present = (0..).zip(&self.stamps).filter(|&(_, &stamp)| stamp != ABSENT);
        for ((rank, _), thread) in present.zip((0..threads).cycle()) {
            self.shares[thread].present.push(rank);
        }
    }

    /// A thread with nothing to insert removes instead, and the other way round.
    fn churn(
        &mut self,
        thread: usize,
        count: usize,
        rng: &mut Xoshiro256PlusPlus,
    ) -> Vec<Operation> {
        let Share { present, absent } = &mut self.shares[thread];
        let draw = |_| {
            let percentile = rng.random_range(0..100);
            if (percentile < 15 || present.is_empty())
                && let Some(rank) = absent.pop_front()
            {
                present.push(rank);
                return Some(Operation::on(rank, Action::Insert));
            }
            let position = (!present.is_empty()).then(|| rng.random_range(..present.len()))?;
            if percentile >= 30 {
                return Some(Operation::on(present[position], Action::Get));
            }
            let rank = present.swap_remove(position);
            absent.push_back(rank);
            Some(Operation::on(rank, Action::Remove))
        };
        (0..count).map_while(draw).collect()
    }

    /// Fills in what each operation finds if its thread runs first, then applies all the writes.
    fn advance(&mut self, lists: &mut [Vec<Operation>], overwrites: Option<u8>) {
        let written = |operation: &Operation| match operation.action {
            Action::Insert => Some(INSERTED),
            Action::Overwrite => overwrites,
            Action::Remove => Some(ABSENT),
            Action::Get | Action::Scan => None,
        };
        let doomed = self.doomed(lists);
        for list in lists.iter_mut() {
            for operation in list.iter_mut() {
                let rank = operation.rank as usize;
                operation.stamp = self.stamps[rank];
                if let Some(stamp) = written(operation) {
                    self.stamps[rank] = stamp;
                } else if operation.action == Action::Scan {
                    operation.reach = self.scan(operation.rank, operation.reach.limit, &doomed);
                }
            }
            for operation in list.iter().rev().filter(|operation| written(operation).is_some()) {
                self.stamps[operation.rank as usize] = operation.stamp;
            }
        }
        for operation in lists.iter().flatten() {
            if let Some(stamp) = written(operation) {
                self.stamps[operation.rank as usize] = stamp;
            }
        }
    }

    /// Marks the ranks that the slice removes. Empty if it has no scan to care.
    fn doomed(&self, lists: &[Vec<Operation>]) -> Vec<bool> {
        let all = |action| lists.iter().flatten().filter(move |drawn| drawn.action == action);
        if all(Action::Scan).next().is_none() {
            return Vec::new();
        }
        let mut doomed = vec![false; self.stamps.len()];
        all(Action::Remove).for_each(|removal| doomed[removal.rank as usize] = true);
        doomed
    }

    /// Counts only keys that stay throughout. The others can make a scan end sooner but never later.
    fn scan(&self, start: u32, limit: u16, doomed: &[bool]) -> Reach {
        let mut certain = 0;
        let ahead = (start..).zip(&self.stamps[start as usize..]);
        for (last, &stamp) in ahead.take(usize::from(limit) + LONGEST_GAP) {
            certain += u16::from(stamp != ABSENT && !doomed[last as usize]);
            if certain == limit {
                return Reach { limit, certain, last };
            }
        }
        Reach { limit, certain, last: self.stamps.len() as u32 - 1 }
    }
}
