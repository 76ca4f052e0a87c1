//! One thread's operations for one slice, with their right results, and the loops that play them.
//!
//! A value is its key's rank followed by a stamp, so values order as their keys do and a result is
//! checked without touching other memory. Inserts write [`INSERTED`]. All the overwrites of a slice
//! write that slice's stamp, so a racing read has only two right answers.

use crate::{BATCH, Column, Key, Subject};
use anyhow::{Error, Result, anyhow, ensure};
use std::ops::ControlFlow;

/// The stamp of a key that is not in the map.
pub const ABSENT: u8 = 0;
/// The stamp of a key that has not been overwritten.
pub const INSERTED: u8 = 1;

/// Operations between renewals of a guard: enough to hide its cost, too few to pile up garbage.
const OPERATIONS_PER_GUARD: usize = 16 * BATCH;

#[inline]
fn value(rank: u32, stamp: u8) -> u64 {
    u64::from(rank) << 8 | u64::from(stamp)
}

#[inline]
fn entry(rank: u32, stamp: u8) -> Option<u64> {
    (stamp != ABSENT).then_some(value(rank, stamp))
}

#[derive(Clone, Copy)]
pub enum Action {
    Get,
    Insert,
    Overwrite,
    Remove,
    /// Asks for `limit` values. At least `certain` exist, and none of them ranks above `last`.
    Scan {
        limit: u8,
        certain: u8,
        last: u32,
    },
}

#[derive(Clone, Copy)]
pub struct Operation {
    pub action: Action,
    pub rank: u32,
    /// The key's stamp beforehand, unless another thread overwrites it in this slice.
    pub stamp: u8,
}

pub struct Script<K: Key + ?Sized> {
    pub operations: Vec<Operation>,
    /// The key of each operation.
    pub keys: K::Column,
    /// Whether the operations are lookups, to be made in whole batches.
    pub batched: bool,
    /// The stamp that this slice's overwrites write, if it has any.
    pub overwrites: Option<u8>,
}

impl<K: Key + ?Sized> Script<K> {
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
            Action::Scan { .. } => "the scan from",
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
            Action::Scan { .. } if !S::ORDERED => Ok(()),
            Action::Scan { limit, certain, last } => {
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
    /// Plays a script up to its first wrong result.
    fn play(&self, script: &Script<K>) -> Result<()>;

    fn settle(&self);

    /// Compares the whole map, at rest, with the stamps of the keys in `sorted`.
    fn audit(&self, sorted: &K::Column, stamps: &[u8]) -> Result<()>;
}

impl<K: Key + ?Sized, S: Subject<K>> Player<K> for S {
    fn play(&self, script: &Script<K>) -> Result<()> {
        let count = script.operations.len();
        for start in (0..count).step_by(OPERATIONS_PER_GUARD) {
            let mut positions = start..count.min(start + OPERATIONS_PER_GUARD);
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

    fn audit(&self, sorted: &K::Column, stamps: &[u8]) -> Result<()> {
        let present = || (0..stamps.len()).filter(|&rank| stamps[rank] != ABSENT);
        let count = present().count();
        if let Some(length) = self.count() {
            ensure!(length == count, "the length is {length} instead of {count}");
        }
        if S::ORDERED {
            let (mut ranks, mut seen) = (present(), 0);
            let mut agrees = true;
            self.scan(sorted.key(0), count + 1, &mut self.pin(), |found| {
                agrees = ranks.next().is_some_and(|rank| found == value(rank as u32, stamps[rank]));
                seen += 1;
                if agrees { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            });
            ensure!(agrees, "a full scan gave a wrong value as number {seen} of {count}");
            ensure!(seen == count, "a full scan gave {seen} values instead of {count}");
        }
        self.inspect(&mut present().map(|rank| sorted.key(rank)))
    }
}
