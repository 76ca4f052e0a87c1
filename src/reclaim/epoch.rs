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
    AtomicBool, AtomicPtr, AtomicU32, AtomicU64, Ordering::*, fence, global, thread_cell,
    thread_local,
};

/// The bits of a seat's state that count its pins.
const DEPTH: u64 = (1 << 24) - 1;
/// Set in a light seat's state, and always in the clock, so that one comparison admits a light pin.
const LIGHT: u64 = DEPTH + 1;
const ONE_EPOCH: u64 = LIGHT << 1;
/// The pins in one epoch after which a seat turns light. They pay for the heavy fence it may cause.
const PINS_BEFORE_LIGHT: u32 = if cfg!(loom) { 1 } else { 256 };

/// A reading of the clock. It wraps after 2^39 epochs, so readings are compared by their distance.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Stamp(u64);

impl Stamp {
    fn of(state: u64) -> Self {
        Self(state & !DEPTH | LIGHT)
    }

    /// Whether every pin made before `self` was taken had ended when `now` was.
    pub fn has_passed(self, now: Self) -> bool {
        now.0.wrapping_sub(self.0).cast_signed() >= 2 * ONE_EPOCH.cast_signed()
    }
}

#[repr(align(128))]
struct Seat {
    /// An epoch, `LIGHT` and a depth. Only the seat's thread writes it.
    state: AtomicU64,
    /// How many fenced pins have announced that epoch.
    streak: AtomicU32,
    /// An epoch in which the seat's thread is known to make no more light pins.
    left_behind: AtomicU64,
    is_taken: AtomicBool,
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
        self.0.state.store(self.0.state.load(Relaxed) & !LIGHT, Release);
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
            let is_unpinned = seat.state.load(Acquire) & DEPTH == 0;
            seat.is_taken.store(is_unpinned, Release);
            is_unpinned
        };
        seats().find(try_take).unwrap_or_else(Self::add)
    }

    fn add() -> &'static Self {
        let seat = Box::into_raw(Box::new(Self {
            state: AtomicU64::new(0),
            streak: AtomicU32::new(0),
            left_behind: AtomicU64::new(0),
            is_taken: AtomicBool::new(true),
            next: None,
        }));
        _ = NEWEST_SEAT.fetch_update(AcqRel, Acquire, |newest| {
            // SAFETY: the new seat is not yet shared, and seats are leaked.
            unsafe { (*seat).next = newest.as_ref() };
            Some(seat)
        });
        // SAFETY: it is leaked, and from now on changes only through atomics.
        unsafe { &*seat }
    }

    #[inline(always)]
    fn pin(&'static self) -> Pin {
        let before = self.state.load(Relaxed);
        // Release pairs with the Acquire in `lets_pass`, and hands on the end of earlier pins.
        self.state.store(before.wrapping_add(1), Release);
        // Pairs with the heavy half in `lets_pass`: that sees this pin, or this sees a new epoch.
        asymmetric::light_fence();
        if before != NOW.load(Relaxed) {
            self.finish_pin(before);
        }
        Pin { seat: self, thread: PhantomData }
    }

    /// Completes a pin that is nested or needs a fence.
    #[inline(never)]
    fn finish_pin(&self, before: u64) {
        if before & DEPTH != 0 {
            // Only millions of forgotten references get here, and a carry would unpin the thread.
            if before & DEPTH == DEPTH - 1 {
                std::process::abort();
            }
            return;
        }
        let now = NOW.load(Relaxed);
        let streak = if Stamp::of(before).0 == now { self.streak.load(Relaxed) } else { 0 };
        self.streak.store(streak.saturating_add(1), Relaxed);
        let is_light = streak >= PINS_BEFORE_LIGHT && asymmetric::is_available();
        let state = if is_light { now } else { now & !LIGHT } + 1;
        // Pairs with the fences in `stamp` and `advance`. It also covers the light pins to come: they
        // see all that was unlinked under an older stamp. On x86-64 the swap is the cheaper fence.
        self.state.swap(state, SeqCst);
        if cfg!(any(loom, not(target_arch = "x86_64"))) {
            fence(SeqCst);
        }
    }

    /// Whether the seat's thread is in no epoch before `now`, and will not be.
    fn lets_pass(&self, now: Stamp) -> bool {
        let look = || {
            // Acquire pairs with the Releases of pinning and unpinning.
            let state = self.state.load(Acquire);
            (state, Stamp::of(state) == now || state & DEPTH == 0)
        };
        let (state, lets_pass) = look();
        let may_hide_a_pin = lets_pass && state & LIGHT != 0 && Stamp::of(state) != now;
        // Acquire pairs with the Release below.
        if !may_hide_a_pin || self.left_behind.load(Acquire) == state {
            return lets_pass;
        }
        let lets_pass = asymmetric::heavy_fence() && look().1;
        if lets_pass {
            self.left_behind.store(state, Release);
        }
        lets_pass
    }
}

/// While it lives, the epoch moves at most once.
pub struct Pin {
    seat: &'static Seat,
    thread: PhantomData<*const ()>,
}

impl Pin {
    #[inline(always)]
    pub fn new() -> Self {
        match OWN_SEAT.try_with(|own| own.get()) {
            Ok(Some(seat)) => seat.pin(),
            _ => Self::without_a_seat(),
        }
    }

    #[cold]
    fn without_a_seat() -> Self {
        if let Ok(seat) = TENANCY.try_with(|tenancy| tenancy.0) {
            _ = OWN_SEAT.try_with(|own| own.set(Some(seat)));
            return seat.pin();
        }
        // The thread is exiting, and takes a seat for this pin alone.
        Tenancy(Seat::take()).0.pin()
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
        // The caller's own pin, which this requires to be in `now`, keeps the clock from wrapping.
        if !self.seat.lets_pass(now) || !seats().all(|seat| seat.lets_pass(now)) {
            return now;
        }
        let next = now.0.wrapping_add(ONE_EPOCH);
        Stamp(NOW.compare_exchange(now.0, next, AcqRel, Acquire).map_or_else(|seen| seen, |_| next))
    }
}

impl Drop for Pin {
    #[inline(always)]
    fn drop(&mut self) {
        // Release pairs with the Acquire in `lets_pass`: this thread's reads come before any freeing.
        self.seat.state.store(self.seat.state.load(Relaxed) - 1, Release);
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
            let is_light = |pin: &Pin| pin.seat.state.load(Relaxed) & LIGHT != 0;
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
        thread_local!(static LATE: RefCell<Late> = const { RefCell::new(Late(None)) });
        thread::spawn(|| LATE.with_borrow_mut(|late| late.0 = Some(Pin::new()))).join().unwrap();
    }

    #[test]
    fn threads_that_come_and_go_share_seats() {
        (0..300).for_each(|_| thread::spawn(|| drop(Pin::new())).join().unwrap());
        assert!(seats().count() < 300);
    }

    #[test]
    fn stamps_compare_across_the_wrap() {
        let last = Stamp(!DEPTH);
        let after = |epochs: u64| Stamp(last.0.wrapping_add(epochs * ONE_EPOCH));
        assert!(!last.has_passed(after(1)) && last.has_passed(after(2)));
        assert!(!after(2).has_passed(last));
    }
}
