//! The clock of grace periods, shared by every index of the process.
//!
//! - A thread announces in its *seat* the epoch that it pinned in. The epoch moves on only when every
//!   pinned thread has announced the current one. So whatever was out of reach when [`stamp`] was
//!   taken is unused two epochs later.
//! - A pin normally takes a fence, which stops one operation's cache misses from overlapping the
//!   next one's. A thread that has pinned often in one epoch marks its seat *light*, and then pins
//!   without a fence until the epoch moves.
//! - A light seat may look unpinned while its pin is still on the way to memory. If it names the
//!   current epoch, that does no harm. Otherwise the advancing thread runs the heavy half of an
//!   [asymmetric fence](crate::sync::asymmetric) and looks again. A busy thread announces the new
//!   epoch by itself, so this happens only once a thread has gone idle.
//! - Seats are never freed. A new thread takes over one that is given up and unpinned.

use std::marker::PhantomData;
use std::ptr;

use crossbeam_utils::CachePadded;

use crate::sync::asymmetric;
use crate::sync::shim::{
    AtomicBool, AtomicPtr, AtomicU32, AtomicU64, IS_MODELLED, Ordering::*, fence, global,
    thread_cell, thread_local,
};

/// Set in a light seat's epoch, and always in the clock, so that one comparison admits a light pin.
const LIGHT: u64 = 1;
const ONE_EPOCH: u64 = 2;
/// The pins in one epoch after which a seat turns light. They pay for the heavy fence it may cause.
const PINS_BEFORE_LIGHT: u32 = if IS_MODELLED { 1 } else { 256 };

/// A reading of the clock, which would take centuries to wrap.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Stamp(pub(super) u64);

impl Stamp {
    /// Whether every pin made before `self` was taken had ended when `now` was.
    pub fn has_passed(self, now: Self) -> bool {
        now.0 >= self.0 + 2 * ONE_EPOCH
    }
}

/// Only its thread writes a seat's first three fields.
#[repr(align(128))]
struct Seat {
    /// How many pins it has.
    depth: AtomicU64,
    /// What its latest fenced pin announced, with `LIGHT` if the seat is light.
    epoch: AtomicU64,
    /// How many fenced pins have announced that epoch.
    streak: AtomicU32,
    /// An epoch in which the seat's thread is known to make no more light pins.
    left_behind: AtomicU64,
    is_taken: AtomicBool,
    /// How many seats are older.
    number: usize,
    next: Option<&'static Seat>,
}

global!(NOW: CachePadded<AtomicU64> = CachePadded::new(AtomicU64::new(LIGHT)));
global!(NEWEST_SEAT: AtomicPtr<Seat> = AtomicPtr::new(ptr::null_mut()));
thread_cell!(OWN_SEAT: Option<&'static Seat> = None);

thread_local! {
    static TENANCY: Tenancy = Tenancy(Seat::take());
}

/// A hold on a seat.
struct Tenancy(&'static Seat);

impl Drop for Tenancy {
    fn drop(&mut self) {
        _ = OWN_SEAT.try_with(|own| own.set(None));
        // Each Release pairs with an Acquire in `Seat::take`.
        self.0.epoch.store(self.0.epoch.load(Relaxed) & !LIGHT, Release);
        self.0.is_taken.store(false, Release);
    }
}

fn seats() -> impl Iterator<Item = &'static Seat> {
    // SAFETY: seats are leaked. Acquire pairs with the Release in `Seat::take`.
    std::iter::successors(unsafe { NEWEST_SEAT.load(Acquire).as_ref() }, |seat| seat.next)
}

impl Seat {
    fn take() -> &'static Self {
        let try_take = |seat: &&Self| {
            if seat.is_taken.load(Relaxed) || seat.is_taken.swap(true, Acquire) {
                return false;
            }
            // A pin can outlive its thread's tenancy, in another thread-local.
            let is_unpinned = seat.depth.load(Acquire) == 0;
            seat.is_taken.store(is_unpinned, Release);
            is_unpinned
        };
        // Oldest first: only seats with low numbers have shards of their own.
        Vec::from_iter(seats()).into_iter().rev().find(try_take).unwrap_or_else(Self::add)
    }

    fn add() -> &'static Self {
        let seat = Box::into_raw(Box::new(Self {
            depth: AtomicU64::new(0),
            epoch: AtomicU64::new(0),
            streak: AtomicU32::new(0),
            left_behind: AtomicU64::new(0),
            is_taken: AtomicBool::new(true),
            number: 0,
            next: None,
        }));
        _ = NEWEST_SEAT.fetch_update(AcqRel, Acquire, |newest| {
            // SAFETY: the new seat is not yet shared, and seats are leaked.
            let (seat_now, next) = unsafe { (&mut *seat, newest.as_ref()) };
            (seat_now.number, seat_now.next) = (next.map_or(0, |next| next.number + 1), next);
            Some(seat)
        });
        // SAFETY: it is leaked, and from now on changes only through atomics.
        unsafe { &*seat }
    }

    /// The calling thread's seat, unless the thread is exiting.
    #[inline(always)]
    fn own() -> Option<&'static Self> {
        #[cold]
        fn move_in() -> Option<&'static Seat> {
            let seat = TENANCY.try_with(|tenancy| tenancy.0).ok();
            _ = OWN_SEAT.try_with(|own| own.set(seat));
            seat
        }
        OWN_SEAT.try_with(|own| own.get()).ok()?.or_else(move_in)
    }

    #[inline(always)]
    fn pin(&'static self) -> Pin {
        // Release pairs with the Acquires in `lets_pass`, and hands on the end of earlier pins.
        self.depth.store(self.depth.load(Relaxed) + 1, Release);
        // Pairs with the heavy half in `lets_pass`: that sees this pin, or this sees a new epoch.
        asymmetric::light_fence();
        if self.epoch.load(Relaxed) != NOW.load(Relaxed) {
            self.announce();
        }
        Pin { seat: self, thread: PhantomData }
    }

    /// Completes a pin that cannot be light.
    #[inline(never)]
    fn announce(&self) {
        if self.depth.load(Relaxed) > 1 {
            return;
        }
        let now = NOW.load(Relaxed);
        crate::sync::yield_point::yield_point();
        let is_same = self.epoch.load(Relaxed) | LIGHT == now;
        let streak = if is_same { self.streak.load(Relaxed) } else { 0 };
        self.streak.store(streak.saturating_add(1), Relaxed);
        let is_light = streak >= PINS_BEFORE_LIGHT && asymmetric::is_available();
        // Pairs with the fences in `stamp` and `advance`. It also covers the light pins to come: they
        // see all that was unlinked under an older stamp. On x86-64 the swap is such a fence.
        self.epoch.swap(if is_light { now } else { now & !LIGHT }, SeqCst);
        if cfg!(any(loom, not(target_arch = "x86_64"))) {
            fence(SeqCst);
        }
    }

    /// Whether the seat's thread is pinned in no epoch before `now`, and will not be.
    fn lets_pass(&self, now: Stamp) -> bool {
        // Both Acquires pair with the Releases of announcing, pinning and unpinning.
        let epoch = self.epoch.load(Acquire);
        let is_unpinned = || self.depth.load(Acquire) == 0;
        if epoch | LIGHT == now.0 {
            return true;
        }
        // Acquire pairs with the Release below.
        if epoch & LIGHT == 0 || self.left_behind.load(Acquire) == epoch {
            return is_unpinned();
        }
        let lets_pass = is_unpinned() && asymmetric::heavy_fence() && is_unpinned();
        if lets_pass {
            self.left_behind.store(epoch, Release);
        }
        lets_pass
    }
}

/// A small number that no other running thread has. A thread that is exiting has none.
#[inline(always)]
pub fn seat_number() -> Option<usize> {
    Seat::own().map(|seat| seat.number)
}

/// While it lives, the epoch moves at most once.
pub struct Pin {
    seat: &'static Seat,
    thread: PhantomData<*const ()>,
}

impl Pin {
    #[inline(always)]
    pub fn new() -> Self {
        Seat::own().map_or_else(Self::while_exiting, Seat::pin)
    }

    /// Takes a seat for this pin alone.
    #[cold]
    fn while_exiting() -> Self {
        Tenancy(Seat::take()).0.pin()
    }

    /// Whatever this pin can reach is retired under no older stamp.
    #[inline(always)]
    pub fn epoch(&self) -> Stamp {
        Stamp(self.seat.epoch.load(Relaxed) | LIGHT)
    }

    /// Whether the clock still reads `epoch`. If so, this pin protects all that a pin of that epoch
    /// could reach.
    #[inline(always)]
    pub fn is_still(&self, epoch: Stamp) -> bool {
        // The pin's fence orders this load: if the clock was moved twice without seeing the pin,
        // the load sees the first move.
        NOW.load(Relaxed) == epoch.0
    }

    /// Another pin, which protects all that this one does.
    #[inline]
    pub fn nest(&self) -> Self {
        self.seat.pin()
    }

    /// Moves the epoch on unless a thread is pinned in an earlier one, and reads the clock. It never
    /// waits for a thread.
    pub fn advance(&self) -> Stamp {
        // Acquire pairs with the Release below.
        let now = Stamp(NOW.load(Acquire));
        // Pairs with the fence of each pin: that sees all unlinked before `now`, or this sees it.
        fence(SeqCst);
        if self.epoch() != now || !seats().all(|seat| seat.lets_pass(now)) {
            return now;
        }
        let next = now.0 + ONE_EPOCH;
        Stamp(NOW.compare_exchange(now.0, next, AcqRel, Acquire).map_or_else(|seen| seen, |_| next))
    }
}

impl Drop for Pin {
    #[inline(always)]
    fn drop(&mut self) {
        // Release pairs with the Acquire in `lets_pass`: this thread's reads come before any freeing.
        self.seat.depth.store(self.seat.depth.load(Relaxed) - 1, Release);
    }
}

/// The epoch of all that the calling thread has seen unlinked.
pub fn stamp() -> Stamp {
    // Pairs with the fence of each pin: that sees the unlinking, or is in no later epoch than this.
    fence(SeqCst);
    // Acquire pairs with the Release in `advance`.
    Stamp(NOW.load(Acquire))
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::cell::RefCell;
    use std::sync::mpsc::channel;
    use std::thread;

    use super::*;

    fn tries_to_pass(stamp: Stamp) -> bool {
        (0..100).any(|_| stamp.has_passed(Pin::new().advance()))
    }

    /// Other tests pin too, so this may take a while.
    fn wait_to_pass(stamp: Stamp) {
        while !tries_to_pass(stamp) {
            thread::yield_now();
        }
    }

    #[test]
    fn a_light_pin_holds_the_clock_and_an_idle_light_seat_does_not() {
        let ((report, reports), (order, orders)) = (channel(), channel::<()>());
        let reader = thread::spawn(move || {
            let is_light = |pin: &Pin| pin.seat.epoch.load(Relaxed) & LIGHT != 0;
            asymmetric::prepare();
            while asymmetric::is_available() && !is_light(&Pin::new()) {}
            let pin = Pin::new();
            report.send(stamp()).unwrap();
            orders.recv().unwrap();
            drop(pin);
            orders.recv().unwrap();
        });
        let stamp = reports.recv().unwrap();
        assert!(!tries_to_pass(stamp));
        order.send(()).unwrap();
        wait_to_pass(stamp);
        order.send(()).unwrap();
        reader.join().unwrap();
    }

    #[test]
    fn a_pin_may_outlive_its_tenancy() {
        struct Late(Option<Pin>);
        impl Drop for Late {
            fn drop(&mut self) {
                let (kept, stamp) = (self.0.take().unwrap(), stamp());
                let newcomer = thread::spawn(|| ptr::from_ref(Pin::new().seat).addr());
                assert_ne!(newcomer.join().unwrap(), ptr::from_ref(kept.seat).addr());
                let nested = kept.nest();
                drop(kept);
                assert!(!tries_to_pass(stamp));
                drop(nested);
                wait_to_pass(stamp);
            }
        }
        std::thread_local!(static LATE: RefCell<Late> = const { RefCell::new(Late(None)) });
        thread::spawn(|| LATE.with_borrow_mut(|late| late.0 = Some(Pin::new()))).join().unwrap();
    }

    #[test]
    fn threads_that_come_and_go_share_seats() {
        (0..300).for_each(|_| thread::spawn(|| drop(Pin::new())).join().unwrap());
        assert!(seats().count() < 300);
    }
}
