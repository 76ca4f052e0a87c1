//! One thread's random operations, each recorded as what it saw and what it wrote.

use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::*, fence};

use fastrand::Rng;

use super::search::{Entry, Event, Model, View};
use crate::conformance::full::subject::{ENDS, End, Full, Pair, Query};
use crate::conformance::subject::{Bounds, Subject};

pub enum Target {
    FirstTier(Box<dyn Subject>),
    Full(Box<dyn Full>),
}

/// What the threads of a history share.
pub struct Stage {
    pub target: Target,
    /// Every key that is used, in order.
    pub keys: Vec<Vec<u8>>,
    pub clock: AtomicU64,
}

impl Stage {
    pub fn subject(&self) -> &dyn Subject {
        match &self.target {
            Target::FirstTier(subject) => &**subject,
            Target::Full(subject) => &**subject,
        }
    }

    /// The fences order the reading with the operations around it. ThreadSanitizer does not see
    /// them, so the clock hides no race from it.
    pub fn tick(&self) -> u64 {
        fence(SeqCst);
        let now = self.clock.fetch_add(1, Relaxed);
        fence(SeqCst);
        now
    }

    pub fn entry(&self, (key, value): Pair) -> Entry {
        (self.keys.binary_search(&key).expect("a key that nobody wrote"), value)
    }
}

/// What kind of operations a history has.
#[derive(Clone, Debug)]
pub struct Mix {
    /// The keys that are written, but for the pops.
    pub hot: Range<usize>,
    /// Of a hundred writes, how many add an entry rather than take one away.
    pub adding: u8,
    /// Values lie below this. With few of them, an entry often returns to a value that it had.
    pub values: u64,
}

pub struct Client {
    pub stage: Arc<Stage>,
    pub mix: Mix,
    pub rng: Rng,
    /// The value that the thread last knew each key to have.
    pub known: Model,
    pub events: Vec<Event>,
}

type Write = Option<(usize, Option<u64>)>;

fn is_even(value: u64) -> bool {
    value.is_multiple_of(2)
}

/// What a conditional removal saw, given what it took and what it last asked about.
fn decisive(taken: Option<Entry>, asked: Option<Entry>) -> Option<Entry> {
    assert!(taken.is_none_or(|(_, value)| is_even(value) && taken == asked), "it was not accepted");
    taken.or(asked.filter(|&(_, value)| !is_even(value)))
}

impl Client {
    pub fn run(mut self, operations: usize) -> Vec<Event> {
        let stage = self.stage.clone();
        for _ in 0..operations {
            let full = match &stage.target {
                Target::Full(full) => Some(&**full),
                Target::FirstTier(_) => None,
            };
            let adds = self.rng.u8(..100) < self.mix.adding;
            match (self.rng.u8(..20), full) {
                (0..5, Some(full)) if adds => self.modify(&stage, full),
                (0..2, Some(full)) => self.remove_if(&stage, full),
                (2..5, Some(full)) => self.pop(&stage, full),
                (0..11, _) => self.insert_or_remove(&stage, adds),
                (11..15, Some(full)) => self.find(&stage, full),
                (15..17, Some(full)) => self.snapshot(&stage, full),
                (11..18, _) => self.get(&stage),
                _ => self.scan(&stage, full),
            }
        }
        self.events
    }

    fn record(
        &mut self,
        time: Range<u64>,
        name: &'static str,
        view: View,
        saw: Vec<Entry>,
        write: Write,
    ) {
        saw.iter().for_each(|&(key, value)| self.known[key] = Some(value));
        write.inspect(|&(key, value)| self.known[key] = value);
        self.events.push(Event { time, name, view, saw, write });
    }

    /// Records an operation on one key. `new` is what it left there, if it wrote.
    fn record_key(
        &mut self,
        time: Range<u64>,
        name: &'static str,
        key: usize,
        (old, new): (Option<u64>, Option<Option<u64>>),
    ) {
        let saw = Vec::from_iter(old.map(|old| (key, old)));
        self.record(time, name, View::key(key), saw, new.map(|new| (key, new)));
    }

    fn hot_key(&mut self) -> usize {
        self.rng.usize(self.mix.hot.clone())
    }

    /// A key that is hot, or next to those.
    fn near_key(&mut self) -> usize {
        let Range { start, end } = self.mix.hot;
        self.rng.usize(start.saturating_sub(2)..self.known.len().min(end + 2))
    }

    /// Bounds of any kind, and the keys between them.
    fn bounds<'a>(&mut self, stage: &'a Stage) -> (Bounds<'a>, Range<usize>) {
        let mut ends = [self.near_key(), self.near_key()];
        if self.rng.u8(..16) > 0 {
            ends.sort_unstable();
        }
        let [low, high] =
            ends.map(|key| [Included(key), Excluded(key), Unbounded][self.rng.usize(..3)]);
        let place = |bound: Bound<usize>, is_upper: bool, open| match bound {
            Included(key) => key + usize::from(is_upper),
            Excluded(key) => key + usize::from(!is_upper),
            Unbounded => open,
        };
        let bytes = |key: usize| &stage.keys[key][..];
        let keys = place(low, false, 0)..place(high, true, stage.keys.len());
        ((low.map(bytes), high.map(bytes)), keys)
    }

    fn insert_or_remove(&mut self, stage: &Stage, adds: bool) {
        let (key, value) = (self.hot_key(), self.rng.u64(..self.mix.values));
        let start = stage.tick();
        let (name, change) = if adds {
            ("insert", (stage.subject().insert(&stage.keys[key], value), Some(Some(value))))
        } else {
            let old = stage.subject().remove(&stage.keys[key]);
            ("remove", (old, old.map(|_| None)))
        };
        self.record_key(start..stage.tick(), name, key, change);
    }

    fn modify(&mut self, stage: &Stage, full: &dyn Full) {
        let (key, mut new) = (self.hot_key(), self.rng.u64(..self.mix.values));
        let (bytes, mut old) = (&stage.keys[key], None);
        let start = stage.tick();
        let (name, has_written) = match self.rng.u8(..5) {
            0 => {
                let stored = full.update(bytes, &mut |seen| (old = Some(seen), new).1);
                assert!(stored.is_none_or(|stored| stored == new));
                old = stored.and(old);
                ("update", stored.is_some())
            }
            1 => {
                assert_eq!(full.upsert(bytes, &mut |seen| (old = seen, new).1), new);
                ("upsert", true)
            }
            2 => {
                let outcome = full.insert_if_absent(bytes, new);
                assert_eq!(outcome.unwrap_or_else(|(_, returned)| returned), new);
                old = outcome.err().map(|(current, _)| current);
                ("insert_if_absent", outcome.is_ok())
            }
            3 => {
                // Only a value that no other entry has tells whether it was inserted.
                new = u64::MAX - start;
                old = Some(full.get_or_insert_with(bytes, &mut || new)).filter(|&now| now != new);
                ("get_or_insert_with", old.is_none())
            }
            _ => {
                let expected = self.known[key].unwrap_or(0);
                let outcome = full.compare_exchange(bytes, expected, new);
                old = outcome.map_or_else(|(current, _)| current, Some);
                assert_eq!(outcome.is_ok(), old == Some(expected));
                ("compare_exchange", outcome.is_ok())
            }
        };
        self.record_key(start..stage.tick(), name, key, (old, has_written.then_some(Some(new))));
    }

    fn remove_if(&mut self, stage: &Stage, full: &dyn Full) {
        let (key, mut asked) = (self.hot_key(), None);
        let start = stage.tick();
        let taken = full.remove_if(&stage.keys[key], &mut |value| {
            asked = Some((key, value));
            is_even(value)
        });
        let old = decisive(taken.map(|value| (key, value)), asked).map(|(_, value)| value);
        self.record_key(start..stage.tick(), "remove_if", key, (old, taken.map(|_| None)));
    }

    fn end_view(&self, end: End) -> View {
        let all = 0..self.known.len();
        if end == End::Front { View::First(all) } else { View::Last(all) }
    }

    fn pop(&mut self, stage: &Stage, full: &dyn Full) {
        let (end, mut asked) = (ENDS[self.rng.usize(..2)], None);
        let start = stage.tick();
        let (name, taken, saw) = if self.rng.bool() {
            let taken = full.pop(end).map(|pair| stage.entry(pair));
            ("pop", taken, taken)
        } else {
            let taken = full.pop_if(end, &mut |key, value| {
                asked = Some(stage.entry((key.to_vec(), value)));
                is_even(value)
            });
            let taken = taken.map(|pair| stage.entry(pair));
            ("pop_if", taken, decisive(taken, asked))
        };
        let (time, write) = (start..stage.tick(), taken.map(|(key, _)| (key, None)));
        self.record(time, name, self.end_view(end), Vec::from_iter(saw), write);
    }

    fn find(&mut self, stage: &Stage, full: &dyn Full) {
        let (key, end) = (self.near_key(), ENDS[self.rng.usize(..2)]);
        let (name, query, view) = match self.rng.u8(..3) {
            0 => ("first or last", Query::End(end), self.end_view(end)),
            1 => ("floor", Query::Floor(&stage.keys[key]), View::Last(0..key + 1)),
            _ => ("ceiling", Query::Ceiling(&stage.keys[key]), View::First(key..stage.keys.len())),
        };
        let start = stage.tick();
        let found = full.find(query).map(|pair| stage.entry(pair));
        self.record(start..stage.tick(), name, view, Vec::from_iter(found), None);
    }

    fn snapshot(&mut self, stage: &Stage, full: &dyn Full) {
        let (bounds, keys) = self.bounds(stage);
        let start = stage.tick();
        let entries = full.snapshot(bounds);
        let time = start..stage.tick();
        let saw = entries.into_iter().map(|pair| stage.entry(pair)).collect();
        self.record(time, "snapshot", View::All(keys), saw, None);
    }

    fn get(&mut self, stage: &Stage) {
        if self.rng.u8(..8) > 0 {
            let (key, start) = (self.near_key(), stage.tick());
            let value = stage.subject().get(&stage.keys[key]);
            return self.record_key(start..stage.tick(), "get", key, (value, None));
        }
        let keys: [_; 20] = std::array::from_fn(|_| self.near_key());
        let start = stage.tick();
        let values = stage.subject().get_many(keys.map(|key| &stage.keys[key][..]));
        let time = start..stage.tick();
        for (key, value) in keys.into_iter().zip(values) {
            self.record_key(time.clone(), "get_many", key, (value, None));
        }
    }

    /// A scan must be in strict order and in bounds. It also counts as a lookup of each key that it
    /// passed: one that it gave had that value at some instant, and one that it left out was absent.
    fn scan(&mut self, stage: &Stage, full: Option<&dyn Full>) {
        let (bounds, keys) = self.bounds(stage);
        let most = self.rng.usize(1..40);
        let [mut front, mut back] = [Vec::new(), Vec::new()];
        let take = |taken: &mut Vec<Entry>, pair| {
            taken.push(stage.entry(pair));
            taken.len() < most
        };
        let start = stage.tick();
        let name = match (self.rng.u8(..5), full) {
            (0, Some(full)) => {
                full.scan_rev(bounds, &mut |key, value| take(&mut back, (key.to_vec(), value)));
                "scan_rev"
            }
            (0 | 1, _) => {
                stage.subject().scan(bounds, &mut |key, value| take(&mut front, (key, value)));
                "scan"
            }
            (ends, _) => {
                let mut entries = stage.subject().range(bounds);
                for _ in 0..most {
                    let goes_on = if ends == 2 || ends == 3 && self.rng.bool() {
                        entries.next().map(|pair| take(&mut front, pair))
                    } else {
                        entries.next_back().map(|pair| take(&mut back, pair))
                    };
                    if goes_on.is_none() {
                        assert_eq!([entries.next(), entries.next_back()], [None, None]);
                        break;
                    }
                }
                "range"
            }
        };
        let time = start..stage.tick();
        let unread = match front.len() + back.len() {
            count if count < most => 0..0,
            _ => {
                front.last().map_or(0, |last| last.0 + 1)
                    ..back.last().map_or(keys.end, |last| last.0)
            }
        };
        front.extend(back.into_iter().rev());
        assert!(front.is_sorted_by(|a, b| a.0 < b.0), "{name} is out of order: {front:?}");
        assert!(front.iter().all(|(key, _)| keys.contains(key)), "{name} left {keys:?}: {front:?}");
        for key in keys.filter(|key| !unread.contains(key)) {
            let value = front.iter().find(|entry| entry.0 == key).map(|entry| entry.1);
            self.record_key(time.clone(), name, key, (value, None));
        }
    }
}
