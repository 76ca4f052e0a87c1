//! Sixteen threads churn each composition in turn, for `SOAK_SECONDS` in all.
//!
//! The work comes in rounds, each with new threads and partly new keys. Within a round every result
//! is checked. Between rounds the contents and the invariants are, and at the end the memory.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::subject::{ENDS, End, Full, Load, Pair, Query};
use crate::conformance::keys::{FAMILIES, awkward};
use crate::conformance::schedule::Schedule;
use crate::conformance::stress::{first_seed, setting};
use crate::conformance::subject::{ALL, Setup, Shape};
use crate::conformance::wait::eventually;

const THREADS: u8 = 16;
/// The index is full, half full, full and nearly empty in rounds of one cycle.
const CYCLE: [usize; 4] = [2, 1, 2, 0];
/// Fewer cycles than this tell nothing about a trend.
const CYCLES_FOR_A_TREND: usize = 16;
/// An empty index may keep this much.
const SLACK: usize = 1 << 20;

/// A key's first byte says what it is for, and its last byte which thread made it.
#[derive(Clone, Copy)]
enum Region {
    /// Any thread pops these.
    FrontQueue,
    /// All threads add to a few.
    Counters,
    /// Only their maker writes these, which lie among the other threads'.
    Owned,
    /// A thread inserts a run of these and removes it as a range.
    Runs,
    BackQueue,
}

fn key_in(region: Region, shape: Shape, middle: &[u8], thread: u8) -> Vec<u8> {
    let middle = if shape == Shape::Words { &middle[2..] } else { middle };
    [&[region as u8], middle, &[thread]].concat()
}

struct Worker {
    subject: Arc<dyn Full>,
    shape: Shape,
    thread: u8,
    rng: Rng,
    owned: BTreeMap<Vec<u8>, u64>,
    /// What the thread has added to the values of the shared regions, less what it has popped.
    balance: i64,
    steps: u64,
}

impl Worker {
    fn fresh_key(&mut self, region: Region) -> Vec<u8> {
        let number = self.steps + self.rng.u64(..64);
        let middle = awkward(self.shape, self.rng.u8(..FAMILIES), number);
        key_in(region, self.shape, &middle, self.thread)
    }

    /// One of the thread's keys, if it has any.
    fn old_key(&mut self) -> Vec<u8> {
        let near = self.fresh_key(Region::Owned);
        let mut onwards = self.owned.range(near.clone()..).chain(&self.owned);
        onwards.next().map_or(near, |(key, _)| key.clone())
    }

    fn is_own(&self, key: &[u8]) -> bool {
        key[0] == Region::Owned as u8 && key.last() == Some(&self.thread)
    }

    fn step(&mut self, wanted_keys: usize) {
        self.steps += 1;
        match self.rng.u8(..32) {
            0..20 if self.owned.len() < wanted_keys => {
                let key = self.fresh_key(Region::Owned);
                assert_eq!(
                    self.subject.insert(&key, self.steps),
                    self.owned.insert(key, self.steps)
                );
            }
            0..20 => {
                let key = self.old_key();
                assert_eq!(self.subject.remove(&key), self.owned.remove(&key));
            }
            20..23 => {
                let key = self.old_key();
                let new = self.owned.get_mut(&key).map(|value| (*value += 1, *value).1);
                assert_eq!(self.subject.update(&key, &mut |old| old + 1), new);
                assert_eq!(self.subject.get(&key), new);
            }
            23..25 => self.read_in_order(),
            25..27 => {
                let counter = self.rng.u64(..4).to_be_bytes();
                self.add_one(&key_in(Region::Counters, self.shape, &counter, 0));
            }
            27..31 => self.push_or_pop(),
            _ => self.insert_and_remove_a_run(),
        }
    }

    fn add_one(&mut self, key: &[u8]) {
        self.subject.upsert(key, &mut |old| old.unwrap_or(0) + 1);
        self.balance += 1;
    }

    /// Pops are tried three times as often, so the queues stay short.
    fn push_or_pop(&mut self) {
        let end = ENDS[self.rng.usize(..2)];
        let queue = if end == End::Front { Region::FrontQueue } else { Region::BackQueue };
        if self.rng.u8(..4) == 0 {
            let key = self.fresh_key(queue);
            self.add_one(&key);
        } else if let Some((_, value)) =
            self.subject.pop_if(end, &mut |key, _| key[0] == queue as u8)
        {
            self.balance -= value as i64;
        }
    }

    fn insert_and_remove_a_run(&mut self) {
        let len = self.rng.u64(1..12);
        let first = u64::from(self.thread) << 40 | self.steps << 4;
        let key = |number: u64| key_in(Region::Runs, self.shape, &number.to_be_bytes(), 0);
        (first..first + len)
            .for_each(|number| assert_eq!(self.subject.insert(&key(number), 0), None));
        let removed =
            self.subject.remove_range((Included(&key(first)), Excluded(&key(first + len))));
        assert_eq!(removed as u64, len);
    }

    /// Reads from one of the thread's keys to its next but one.
    fn read_in_order(&mut self) {
        let low = self.old_key();
        let own = self.owned.range(low.clone()..).take(3);
        let own = Vec::from_iter(own.map(|(key, value)| (key.clone(), *value)));
        let Some((high, _)) = own.last() else { return };
        assert_eq!(self.subject.find(Query::Ceiling(&low)).as_ref(), own.first());
        assert_eq!(self.subject.find(Query::Floor(high)).as_ref(), own.last());
        let bounds = (Included(&low[..]), Included(&high[..]));
        let mut seen: Vec<Pair> = match self.rng.u8(..3) {
            0 => self.subject.snapshot(bounds),
            1 => self.subject.range(bounds).collect(),
            _ => Vec::from_iter(self.subject.range(bounds).rev()).into_iter().rev().collect(),
        };
        assert!(seen.is_sorted_by(|earlier, later| earlier.0 < later.0));
        seen.retain(|(key, _)| self.is_own(key));
        assert_eq!(seen, own);
    }
}

fn verify(subject: &dyn Full, workers: &[Worker]) {
    let (owned, shared): (Vec<_>, Vec<_>) =
        subject.range(ALL).partition(|(key, _)| key[0] == Region::Owned as u8);
    let expected = BTreeMap::from_iter(workers.iter().flat_map(|worker| &worker.owned));
    assert!(owned.iter().map(|(key, value)| (key, value)).eq(expected), "an entry is wrong");
    let balance: i64 = workers.iter().map(|worker| worker.balance).sum();
    assert_eq!(shared.iter().map(|&(_, value)| value as i64).sum::<i64>(), balance);
    subject.check();
}

/// Churns one index for whole cycles, until `time` has passed. Gives its peak bytes in each.
fn churn(load: Load, setup: Setup, time: Duration, rng: &mut Rng) -> Vec<usize> {
    let live = Arc::default();
    let subject: Arc<dyn Full> = load(setup, &live, &mut std::iter::empty()).0.into();
    let mut workers = Vec::from_iter((0..THREADS).map(|thread| Worker {
        subject: subject.clone(),
        shape: setup.shape,
        thread,
        rng: rng.fork(),
        owned: BTreeMap::new(),
        balance: 0,
        steps: 0,
    }));
    // A longer run has longer rounds and more keys, and still dozens of cycles.
    let steps = (time.as_millis() as usize / 16).clamp(40, 4000);
    let (started, mut peaks) = (Instant::now(), Vec::new());
    while peaks.is_empty() || started.elapsed() < time {
        let levels = CYCLE.map(|fullness| {
            let jobs = workers.drain(..).map(|mut worker| {
                move || {
                    (0..steps).for_each(|_| worker.step(fullness * steps / 4));
                    worker
                }
            });
            let schedule = Schedule::Parallel { one_in: 1 << rng.u32(8..20) };
            workers = schedule.run(rng, jobs.collect());
            let bytes = subject.bytes();
            verify(&*subject, &workers);
            bytes
        });
        peaks.extend(levels.into_iter().max());
    }
    subject.clear();
    eventually("all is freed", || subject.flush());
    assert_eq!(live.load(Relaxed), 0);
    assert!(subject.bytes() < SLACK, "the emptied index keeps {} bytes", subject.bytes());
    peaks
}

pub fn soak(compositions: &[(&str, Load)]) {
    let indexes = (compositions.len() * Setup::all().count()) as u32;
    let time = Duration::from_secs(setting("SOAK_SECONDS").unwrap_or(1)) / indexes;
    eprintln!("STRESS_SEED={}", first_seed());
    let mut rng = Rng::with_seed(first_seed());
    let mut growing = Vec::new();
    for &(name, load) in compositions {
        for setup in Setup::all() {
            eprint!("{name}, {:?}, tiny {}: ", setup.shape, setup.tiny);
            let peaks = churn(load, setup, time, &mut rng.fork());
            // The backlog of retired memory varies. A leak would raise even the lowest late peak.
            let quarter = peaks.len().div_ceil(4);
            let early = *peaks[..quarter].iter().max().unwrap();
            let late = *peaks[peaks.len() - quarter..].iter().min().unwrap();
            eprintln!("{} cycles, up to {early} bytes early, down to {late} late", peaks.len());
            // A large pool grows by a huge page at once, even for one more block.
            let is_level = late <= early + early / 4 + crate::reclaim::HUGE_PAGE;
            if !is_level && peaks.len() >= CYCLES_FOR_A_TREND {
                eprintln!("it does not level off: {peaks:?}");
                growing.push(name);
            }
        }
    }
    assert!(growing.is_empty(), "memory does not level off in {growing:?}");
}
