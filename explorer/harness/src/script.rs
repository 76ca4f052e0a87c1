//! One thread's operations for one slice, with their right results, and the loops that play them.
//!
//! A value is its key's rank followed by a stamp, so values order as their keys do and a result is
//! checked without touching other memory. Inserts write [`INSERTED`]. All the overwrites of a slice
//! write that slice's stamp, so a racing read has only two right answers.

use crate::{BATCH, Column, Key, Subject};
use anyhow::{Error, Result, anyhow, ensure};
use std::ops::{ControlFlow, Range};
use std::time::{Duration, Instant};

/// The stamp of a key that is not in the map.
pub const ABSENT: u8 = 0;
/// The stamp of a key that has not been overwritten.
pub const INSERTED: u8 = 1;

/// Operations between renewals of a guard: enough to hide its cost, too few to pile up garbage.
const OPERATIONS_PER_GUARD: usize = 16 * BATCH;
/// Calls between two whose latency is sampled. The period is prime, so it meets no node size.
const CALLS_BETWEEN_SAMPLES: usize = 16;

#[inline]
fn value(rank: u32, stamp: u8) -> u64 {
    u64::from(rank) << 8 | u64::from(stamp)
}

#[inline]
fn entry(rank: u32, stamp: u8) -> Option<u64> {
    (stamp != ABSENT).then_some(value(rank, stamp))
}

#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    Get,
    Insert,
    Overwrite,
    Remove,
    Scan,
}

/// A scan asks for `limit` values. At least `certain` exist, and none of them ranks above `last`.
#[derive(Clone, Copy, Default)]
pub struct Reach {
    pub limit: u16,
    pub certain: u16,
    pub last: u32,
}

#[derive(Clone, Copy)]
pub struct Operation {
    pub action: Action,
    pub rank: u32,
    /// The key's stamp beforehand, unless another thread overwrites it in this slice.
    pub stamp: u8,
    /// Whether it is the write of a read-modify-write, and so counts as one with the read before it.
    pub joined: bool,
    pub reach: Reach,
}

const _: () = assert!(size_of::<Operation>() == 16);

impl Operation {
    /// An operation whose expected result the planner has yet to fill in.
    pub fn on(rank: u32, action: Action) -> Self {
        Self { action, rank, stamp: ABSENT, joined: false, reach: Reach::default() }
    }

    /// The same for a scan.
    pub fn scan(rank: u32, limit: u16) -> Self {
        Self { reach: Reach { limit, ..Reach::default() }, ..Self::on(rank, Action::Scan) }
    }
}

pub struct Script<K: Key + ?Sized> {
    pub operations: Vec<Operation>,
    /// The key of each operation.
    pub keys: K::Column,
    /// Whether the operations are lookups, to be made in whole batches.
    pub batched: bool,
    /// The stamp that this slice's overwrites write, if it has any.
    pub overwrites: Option<u8>,
    /// Whether to sample latencies.
    pub sampled: bool,
}

impl<K: Key + ?Sized> Script<K> {
    /// The number of operations, with a read-modify-write as one.
    pub fn count(&self) -> usize {
        self.operations.iter().filter(|operation| !operation.joined).count()
    }

    /// Has `player` play it all, and returns the sampled latencies.
    ///
    /// The clock is read out here, so a subject's loop is the same code with and without sampling.
    pub fn perform(&self, player: &dyn Player<K>) -> Result<Vec<Duration>> {
        let end = self.operations.len();
        if !self.sampled {
            return player.play(self, 0..end).map(|()| Vec::new());
        }
        let call = if self.batched { BATCH } else { 1 };
        let gap = CALLS_BETWEEN_SAMPLES * call;
        let whole = |at| {
            at + usize::from(self.operations.get(at).is_some_and(|next: &Operation| next.joined))
        };
        let mut latencies = Vec::with_capacity(end / gap + CALLS_BETWEEN_SAMPLES + 2);
        let mut done = 0;
        while done < end {
            let sample = if done + gap + call < end { whole(done + gap) } else { done };
            player.play(self, done..sample)?;
            done = whole(sample + call);
            let start = Instant::now();
            player.play(self, sample..done)?;
            latencies.push(start.elapsed());
        }
        Ok(latencies)
    }

    #[inline]
    fn check(&self, position: usize, operation: Operation, found: Option<u64>) -> Result<()> {
        // Written without short cuts: which of the two answers comes is unpredictable.
        let expected = entry(operation.rank, operation.stamp);
        let racing = entry(operation.rank, self.overwrites.unwrap_or(operation.stamp));
        if (found == expected) | (found == racing) {
            return Ok(());
        }
        Err(self.wrong_value(position, found, expected))
    }

    #[cold]
    fn wrong_value(&self, position: usize, found: Option<u64>, expected: Option<u64>) -> Error {
        self.fault(position, &format!("gave {found:?} instead of {expected:?}"))
    }

    #[cold]
    fn fault(&self, position: usize, problem: &str) -> Error {
        let action = match self.operations[position].action {
            Action::Get => "the lookup of",
            Action::Insert => "the insert of",
            Action::Overwrite => "the overwrite of",
            Action::Remove => "the removal of",
            Action::Scan => "the scan from",
        };
        anyhow!("{action} {} {problem}", self.keys.key(position).show())
    }

    #[inline]
    fn play_one<S: Subject<K>>(&self, map: &S, at: usize, guard: &mut S::Guard<'_>) -> Result<()> {
        let (operation, key) = (self.operations[at], self.keys.key(at));
        match operation.action {
            Action::Get => self.check(at, operation, map.get(key, guard)),
            Action::Remove => self.check(at, operation, map.remove(key, guard)),
            Action::Insert => match map.insert(key, value(operation.rank, INSERTED), guard) {
                true => Ok(()),
                false => Err(self.fault(at, "found the key already there")),
            },
            Action::Overwrite => {
                let new = value(operation.rank, self.overwrites.unwrap_or(INSERTED));
                let old = map.overwrite(key, new, guard);
                if S::REPORTS_REPLACED { self.check(at, operation, old) } else { Ok(()) }
            }
            Action::Scan if !S::ORDERED => Ok(()),
            Action::Scan => {
                let Reach { limit, certain, last } = operation.reach;
                let limit = usize::from(limit);
                let (mut seen, mut ascending) = (0, true);
                let mut previous = value(operation.rank, ABSENT);
                map.scan(key, limit, guard, |value| {
                    ascending &= value > previous;
                    previous = value;
                    seen += 1;
                    if seen < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
                });
                if !ascending {
                    Err(self.fault(at, "was out of order"))
                } else if !(usize::from(certain)..=limit).contains(&seen) {
                    Err(self.fault(at, &format!("gave {} values instead of {certain}", { seen })))
                } else if previous > value(last, u8::MAX) {
                    Err(self.fault(at, "skipped a key"))
                } else {
                    Ok(())
                }
            }
        }
    }

    #[inline]
    fn play_batch<S: Subject<K>>(
        &self,
        map: &S,
        at: usize,
        guard: &mut S::Guard<'_>,
    ) -> Result<()> {
        let found = map.get_many(std::array::from_fn(|lane| self.keys.key(at + lane)), guard);
        for (lane, &operation) in self.operations[at..at + BATCH].iter().enumerate() {
            self.check(at + lane, operation, found[lane])?;
        }
        Ok(())
    }
}

/// A [`Subject`] of any type.
pub trait Player<K: Key + ?Sized>: Send + Sync {
    /// Plays part of a script, up to its first wrong result.
    fn play(&self, script: &Script<K>, part: Range<usize>) -> Result<()>;

    fn settle(&self);

    fn bytes(&self) -> Option<usize>;

    /// Compares the whole map, at rest, with the stamps of the keys in `sorted`.
    fn audit(&self, sorted: &K::Column, stamps: &[u8]) -> Result<()>;
}

impl<K: Key + ?Sized, S: Subject<K>> Player<K> for S {
    fn play(&self, script: &Script<K>, part: Range<usize>) -> Result<()> {
        let end = part.end;
        for start in part.step_by(OPERATIONS_PER_GUARD) {
            let mut positions = start..end.min(start + OPERATIONS_PER_GUARD);
            let guard = &mut self.pin();
            if script.batched {
                positions.step_by(BATCH).try_for_each(|at| script.play_batch(self, at, guard))?;
            } else {
                positions.try_for_each(|at| script.play_one(self, at, guard))?;
            }
        }
        Ok(())
    }

    fn settle(&self) {
        Subject::settle(self);
    }

    fn bytes(&self) -> Option<usize> {
        Subject::bytes(self)
    }

    fn audit(&self, sorted: &K::Column, stamps: &[u8]) -> Result<()> {
        let scan =
            |limit, visit: Visit<'_>| self.scan(sorted.key(0), limit, &mut self.pin(), visit);
        audit_values(stamps, self.count(), if S::ORDERED { Some(&scan) } else { None })?;
        self.inspect(&mut present(stamps).map(|rank| sorted.key(rank)))
    }
}

type Visit<'a> = &'a mut dyn FnMut(u64) -> ControlFlow<()>;
type FullScan<'a> = &'a dyn Fn(usize, Visit<'_>);

fn present(stamps: &[u8]) -> impl Iterator<Item = usize> {
    (0..stamps.len()).filter(|&rank| stamps[rank] != ABSENT)
}

/// The part of an audit that need not be compiled for each subject.
fn audit_values(stamps: &[u8], length: Option<usize>, scan: Option<FullScan<'_>>) -> Result<()> {
    let count = present(stamps).count();
    if let Some(length) = length {
        ensure!(length == count, "the length is {length} instead of {count}");
    }
    let Some(scan) = scan else { return Ok(()) };
    let (mut ranks, mut seen) = (present(stamps), 0);
    let mut agrees = true;
    scan(count + 1, &mut |found| {
        agrees = ranks.next().is_some_and(|rank| found == value(rank as u32, stamps[rank]));
        seen += 1;
        if agrees { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    ensure!(agrees, "a full scan gave a wrong value as number {seen} of {count}");
    ensure!(seen == count, "a full scan gave {seen} values instead of {count}");
    Ok(())
}
