//! A queue of timers that any thread can add to, cancel in and run, with no timer running twice.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use layered_index::Map;

/// When a timer is due, and a serial number that tells apart those due together.
type Timer = (Duration, u64);

#[derive(Default)]
struct Timers {
    queue: Map<Timer, Box<dyn Fn() + Send + Sync>>,
    serial: AtomicU64,
}

impl Timers {
    fn schedule(&self, due: Duration, task: impl Fn() + Send + Sync + 'static) -> Timer {
        let timer = (due, self.serial.fetch_add(1, Relaxed));
        self.queue.insert(timer, Box::new(task));
        timer
    }

    /// Whether the timer was stopped in time.
    fn cancel(&self, timer: Timer) -> bool {
        self.queue.remove(timer).is_some()
    }

    /// The test and the removal are one atomic step, so each task goes to one thread.
    fn run_due(&self, now: Duration) {
        while let Some((_, task)) = self.queue.pop_first_if(|&(due, _), _| due <= now) {
            task();
        }
    }

    fn next_due(&self) -> Option<Duration> {
        self.queue.first().map(|((due, _), _)| due)
    }
}

fn main() {
    let timers = Timers::default();
    let (report, reports) = mpsc::channel();
    let scheduled = Vec::from_iter((0..1_000).map(|number: u64| {
        let report = report.clone();
        timers.schedule(Duration::from_millis(number / 10), move || report.send(number).unwrap())
    }));
    assert!(timers.cancel(scheduled[7]));

    let now = Duration::from_millis(49);
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| timers.run_due(now));
        }
    });

    let mut fired: Vec<_> = reports.try_iter().collect();
    fired.sort();
    assert!(fired.iter().copied().eq((0..500).filter(|&number| number != 7)));
    assert!(!timers.cancel(scheduled[8]));
    assert_eq!(timers.next_due(), Some(Duration::from_millis(50)));
    println!("{} timers ran by {now:?}, and {} are waiting", fired.len(), timers.queue.len());
}
