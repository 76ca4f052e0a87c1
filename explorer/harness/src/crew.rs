//! A subject and the threads that work on it.
//!
//! The threads last for the whole race and serve one subject only. So its thread-local state
//! stays warm, and an allocator with a heap for each thread keeps the subjects' memory apart.

use crate::script::{Player, Script};
use crate::{Entrant, Key};
use anyhow::{Context, Result};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Barrier};
use std::time::{Duration, Instant};

struct Worker<K: Key + ?Sized> {
    scripts: Sender<Arc<Script<K>>>,
    reports: Receiver<Result<Report>>,
}

/// How one script went.
struct Report {
    start: Instant,
    end: Instant,
    latencies: Vec<Duration>,
}

pub struct Crew<K: Key + ?Sized> {
    pub name: &'static str,
    pub subject: Arc<dyn Player<K>>,
    workers: Vec<Worker<K>>,
}

impl<K: Key + ?Sized> Crew<K> {
    pub fn new(entrant: &Entrant<K>, threads: usize) -> Result<Self> {
        let subject = (entrant.build)();
        let start_line = Arc::new(Barrier::new(threads));
        let hire = |_| {
            let (scripts, inbox) = channel::<Arc<Script<K>>>();
            let (outbox, reports) = channel();
            let (subject, start_line) = (Arc::downgrade(&subject), Arc::clone(&start_line));
            let work = move || {
                for script in inbox {
                    start_line.wait();
                    let Some(subject) = subject.upgrade() else {
                        break;
                    };
                    let start = Instant::now();
                    let report = script.perform(&*subject).map(|latencies| Report {
                        start,
                        end: Instant::now(),
                        latencies,
                    });
                    drop((subject, script));
                    // Nobody listens once another worker has reported a fault.
                    let _ = outbox.send(report);
                }
            };
            let thread = std::thread::Builder::new().name(entrant.name.into());
            thread.spawn(work).context("cannot start a thread")?;
            Ok(Worker { scripts, reports })
        };
        let workers = (0..threads).map(hire).collect::<Result<_>>()?;
        Ok(Self { name: entrant.name, subject, workers })
    }

    /// Plays a script on each thread. The time runs from the first start to the last finish, plus
    /// whatever the subject needs to settle. Sampled latencies come with it.
    pub fn take_turn(&self, scripts: &[Arc<Script<K>>]) -> Result<(Duration, Vec<Duration>)> {
        for (worker, script) in self.workers.iter().zip(scripts) {
            worker.scripts.send(Arc::clone(script)).ok().context("it panicked")?;
        }
        let reports =
            self.workers.iter().map(|worker| worker.reports.recv().ok().context("it panicked")?);
        let reports = reports.collect::<Result<Vec<_>>>()?;
        let spans = reports.iter().map(|report| (report.start, report.end));
        let whole = spans.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (start, end) = whole.expect("a crew has a worker");
        let settling = Instant::now();
        self.subject.settle();
        let time = end - start + settling.elapsed();
        Ok((time, reports.into_iter().flat_map(|report| report.latencies).collect()))
    }
}
