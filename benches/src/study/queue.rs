//! A queue: each thread appends the next number of a shared counter, then pops the first entry.
//!
//! Every number must come out exactly once, which a sum of their hashes checks. On one thread they
//! must also come out in order.

use super::Study;
use super::composed::{Composed, for_presets};
use super::turns::{self, BATCH, PATIENCE, Player, SLICES, mix};
use crate::Options;
use crate::figure::Figure;
use crate::job::OPERATIONS;
use anyhow::{Context, Result, ensure};
use bench_peers::drill::{Contender, Queue};
use index_explorer::generate;
use index_explorer::table::counted;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The entries that wait in a short and in a long queue.
const BACKLOGS: [u64; 2] = [100, 100_000];

fn checksum(numbers: impl IntoIterator<Item = u64>) -> u64 {
    numbers.into_iter().map(|number| mix(number + 1)).fold(0, u64::wrapping_add)
}

struct Line<'a> {
    queue: &'a dyn Queue,
    name: &'a str,
    backlog: u64,
    /// The next number to append.
    tickets: AtomicU64,
    /// The checksum of the numbers popped.
    served: AtomicU64,
}

impl Line<'_> {
    fn serve(&self, is_alone: bool) -> Result<usize> {
        let mut popped = [0; BATCH / 2];
        let first = self.tickets.load(Relaxed) - self.backlog;
        self.queue.cycle(&self.tickets, &mut popped)?;
        let in_order = || popped.iter().zip(first..).all(|(&popped, due)| popped == due);
        ensure!(!is_alone || in_order(), "an entry was popped out of turn");
        self.served.fetch_add(checksum(popped), Relaxed);
        Ok(2 * popped.len())
    }

    fn audit(&self) -> Result<()> {
        let rest = self.queue.drain();
        ensure!(rest.len() as u64 == self.backlog, "{} entries were left", rest.len());
        ensure!(rest.is_sorted(), "the last entries were popped out of turn");
        let served = self.served.load(Relaxed).wrapping_add(checksum(rest));
        ensure!(served == checksum(0..self.tickets.load(Relaxed)), "an entry was lost or doubled");
        Ok(())
    }
}

pub fn run(options: &Options) -> Result<Vec<Figure>> {
    let setup = options.setup(Some(Study::Queue), None, BACKLOGS[1] as usize);
    let batches = vec![(); options.operations_or(OPERATIONS).div_ceil(SLICES * BATCH)];
    let mut crews = vec![1, setup.threads];
    crews.dedup();
    let mut figures = Vec::new();
    for (threads, backlog) in crews.iter().flat_map(|&threads| BACKLOGS.map(|b| (threads, b))) {
        let ours =
            for_presets!([Map], |Map, name| Contender::queue::<Composed<Map<u64, u64>>>(name));
        let players = turns::enter(ours.into_iter().chain(bench_peers::for_queues()), options);
        let ranks: Vec<_> = (0..backlog as u32).collect();
        turns::fill(&players, &generate::dense_integers(ranks.len()), &ranks)?;
        let lines = players.iter().map(|&Player { name, map: queue }| Line {
            queue,
            name,
            backlog,
            tickets: backlog.into(),
            served: 0.into(),
        });
        let lines: Vec<_> = lines.collect();
        let speeds = turns::interleave(&lines, drop, |line, ()| {
            turns::play(line.name, threads, &batches, PATIENCE, |()| line.serve(threads == 1))
        })?;
        let case = format!("{backlog} waiting, {}", counted(threads, "thread"));
        for (line, mops) in lines.iter().zip(speeds) {
            line.audit().with_context(|| format!("{} went wrong with {case}", line.name))?;
            figures.push(setup.figure(&case, line.name, mops));
        }
    }
    Ok(figures)
}
