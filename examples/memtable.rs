//! The write buffer of a log-structured store: threads fill it up to a budget, and it is then
//! written out in key order.

use std::io::{self, Write};
use std::thread;

use layered_index::reclaim::OnDrop;
use layered_index::replica::Direct;
use layered_index::{Index, data, search};

/// A deletion is a write too: its `None` must hide the key in older runs. A memtable is short-lived,
/// so `OnDrop` frees nothing early, and saves each operation the cost of pinning.
type Memtable = Index<String, Option<u64>, search::Auto, data::Auto, Direct, OnDrop>;

const BUDGET: usize = 256 << 10;
const WRITERS: u64 = 4;
const RECORDS: u64 = 20_000;

fn record(number: u64) -> (String, Option<u64>) {
    (format!("user{:05}", number * 7_919 % RECORDS), (!number.is_multiple_of(10)).then_some(number))
}

/// Writes records until one is refused. Nothing is lost: the refused one stays in `pending`.
fn fill(table: &Memtable, pending: &mut Vec<u64>) {
    while let Some(&number) = pending.last() {
        let (key, value) = record(number);
        if table.checked_insert(key, value).is_err() {
            return;
        }
        pending.pop();
    }
}

fn write_run(table: Memtable, out: &mut impl Write) -> io::Result<()> {
    table.into_iter().try_for_each(|(key, value)| match value {
        Some(value) => writeln!(out, "{key} {value}"),
        None => writeln!(out, "{key} deleted"),
    })
}

fn main() -> io::Result<()> {
    let mut queues: Vec<Vec<u64>> =
        (0..WRITERS).map(|writer| (writer..RECORDS).step_by(WRITERS as usize).collect()).collect();
    let (mut runs, mut written) = (0, 0);
    while queues.iter().any(|pending| !pending.is_empty()) {
        let table = Memtable::builder().memory_limit(BUDGET).build();
        thread::scope(|scope| {
            for pending in &mut queues {
                scope.spawn(|| fill(&table, pending));
            }
        });
        let (entries, bytes) = (table.len(), table.stats().bytes);
        assert!(entries > 0 && bytes < 2 * BUDGET);

        let mut run = Vec::new();
        write_run(table, &mut run)?;
        let lines: Vec<_> = run.split_inclusive(|&byte| byte == b'\n').collect();
        assert!(lines.is_sorted() && lines.len() == entries);
        (runs, written) = (runs + 1, written + entries);
        println!("run {runs}: {entries} entries from {} KiB", bytes >> 10);
    }
    assert!(runs > 1 && written == RECORDS as usize);
    Ok(())
}
