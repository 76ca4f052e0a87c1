//! Runs threads that are held up at the library's yield points.
//!
//! Threads are spawned and joined, not scoped, so that ThreadSanitizer sees where they start and end.

use std::cell::{Cell, RefCell};
use std::panic::resume_unwind;
use std::sync::{Arc, Barrier, Condvar, Mutex};
use std::thread;
use std::time::Duration;

use crate::on_yield_point;
use fastrand::Rng;

/// A turn that lasts this long is taken away, since its holder may be blocked on a mutex.
const LONGEST_TURN: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Schedule {
    /// One thread runs at a time, and hands over to another after a random number of yield points.
    /// The seed decides the interleaving, however many cores there are and however busy.
    Turns,
    /// All threads run, and each naps at one yield point in this many. On waking it interrupts
    /// another anywhere, and the threads share nothing that would order their memory accesses.
    Parallel { one_in: u32 },
}

struct Turns {
    state: Mutex<State>,
    bells: Vec<Condvar>,
    /// A turn lasts at most two to this power yield points.
    longest: u32,
}

struct State {
    running: usize,
    unfinished: Vec<usize>,
    handovers: u64,
    rng: Rng,
}

thread_local! {
    static POINTS_LEFT: Cell<u32> = const { Cell::new(0) };
    static PLAYER: RefCell<Option<(Arc<Turns>, usize)>> = const { RefCell::new(None) };
    static NAP_ODDS: Cell<u32> = const { Cell::new(1) };
}

impl Turns {
    fn hand_over(&self, from: usize, has_finished: bool) {
        let state = &mut *self.state.lock().unwrap();
        state.unfinished.retain(|&thread| thread != from);
        state.running = state.rng.choice(&state.unfinished).copied().unwrap_or(from);
        state.unfinished.extend((!has_finished).then_some(from));
        state.handovers += 1;
        self.bells[state.running].notify_one();
    }

    fn await_turn(&self, own: usize) {
        let mut state = self.state.lock().unwrap();
        while state.running != own {
            let handovers = state.handovers;
            let wait;
            (state, wait) = self.bells[own].wait_timeout(state, LONGEST_TURN).unwrap();
            if wait.timed_out() && state.handovers == handovers {
                (state.running, state.handovers) = (own, handovers + 1);
            }
        }
        // Most turns are short, and some span many operations.
        let power = state.rng.u32(1..=self.longest);
        POINTS_LEFT.set(state.rng.u32(..1 << power));
    }
}

fn take_turns(is_waiting: bool) {
    match POINTS_LEFT.get() {
        left @ 1.. if !is_waiting => POINTS_LEFT.set(left - 1),
        _ => PLAYER.with_borrow(|player| {
            let (turns, own) = player.as_ref().unwrap();
            turns.hand_over(*own, false);
            turns.await_turn(*own);
        }),
    }
}

fn nap_now_and_then(_: bool) {
    if fastrand::u32(..NAP_ODDS.get()) == 0 {
        thread::sleep(Duration::from_micros(1));
    }
}

/// Takes the thread out of its schedule, also if it panics.
struct Exit;

impl Drop for Exit {
    fn drop(&mut self) {
        on_yield_point(None);
        if let Some((turns, own)) = PLAYER.take() {
            turns.hand_over(own, true);
        }
    }
}

impl Schedule {
    /// Runs each job on a thread of its own, and gives their results.
    pub fn run<T: Send + 'static>(
        self,
        rng: &mut Rng,
        jobs: Vec<impl FnOnce() -> T + Send + 'static>,
    ) -> Vec<T> {
        let unfinished = Vec::from_iter(0..jobs.len());
        let turns = Arc::new(Turns {
            bells: unfinished.iter().map(|_| Condvar::new()).collect(),
            state: Mutex::new(State { running: 0, unfinished, handovers: 0, rng: rng.fork() }),
            longest: rng.u32(6..=10),
        });
        let start = Arc::new(Barrier::new(jobs.len()));
        let threads = Vec::from_iter(jobs.into_iter().enumerate().map(|(own, job)| {
            let (turns, start, seed) = (turns.clone(), start.clone(), rng.u64(..));
            thread::spawn(move || {
                let _exit = Exit;
                if let Self::Parallel { one_in } = self {
                    fastrand::seed(seed);
                    NAP_ODDS.set(one_in);
                    on_yield_point(Some(nap_now_and_then));
                    start.wait();
                } else {
                    turns.await_turn(own);
                    PLAYER.set(Some((turns, own)));
                    on_yield_point(Some(take_turns));
                }
                job()
            })
        }));
        let results = Vec::from_iter(threads.into_iter().map(|thread| thread.join()));
        results.into_iter().map(|result| result.unwrap_or_else(|why| resume_unwind(why))).collect()
    }
}
