//! The atomics under shuttle: the real ones, with a *step* before each access.
//!
//! - Shuttle orders all accesses sequentially, so its own atomics would add only their size. With
//!   these, every node has its true layout.
//! - A thread runs for a burst of steps and then yields. Bursts are of every order of magnitude, so
//!   a thread is as likely to stall through another's whole change as to interleave with it closely.
//! - An access to a word of [`POISON`], with which the models fill freed memory, panics.

use std::cell::Cell;
use std::ops::Deref;
use std::sync::atomic;
pub use std::sync::atomic::{Ordering, fence};

use shuttle::rand::{Rng, thread_rng};

pub const POISON: u8 = 0xDB;

// Shuttle's threads all share these.
thread_local! {
    static STEPS_LEFT: Cell<u32> = const { Cell::new(0) };
    static LONGEST_BURST_LOG: Cell<u32> = const { Cell::new(0) };
}

/// Makes a run independent of those before it, and draws how finely its threads interleave.
#[cfg(test)]
pub fn begin_run() {
    STEPS_LEFT.set(0);
    LONGEST_BURST_LOG.set(thread_rng().gen_range(5..=11));
}

fn step<A>(accessed: &A) {
    let steps_left = STEPS_LEFT.get();
    if steps_left > 0 {
        STEPS_LEFT.set(steps_left - 1);
    } else if !std::thread::panicking() {
        let magnitude = thread_rng().gen_range(0..=LONGEST_BURST_LOG.get());
        STEPS_LEFT.set(thread_rng().gen_range(0..1 << magnitude));
        shuttle::thread::yield_now();
    }
    if size_of::<A>() == size_of::<u64>() {
        // SAFETY: it is an atomic of this size, and all of shuttle's threads run on this one.
        let word = unsafe { (&raw const *accessed).cast::<u64>().read_volatile() };
        assert!(word != u64::from_ne_bytes([POISON; 8]), "freed memory is in use");
    }
}

macro_rules! stepping {
    ($($name:ident$(<$target:ident>)?: $value:ty),*) => {$(
        #[derive(Debug)]
        #[repr(transparent)]
        pub struct $name$(<$target>)?(atomic::$name$(<$target>)?);

        #[allow(dead_code)] // The crate does not use each method of each type.
        impl$(<$target>)? $name$(<$target>)? {
            pub const fn new(value: $value) -> Self {
                Self(atomic::$name::new(value))
            }

            /// Through `Deref` the step would come too early: before any load that gives `value`.
            pub fn store(&self, value: $value, ordering: Ordering) {
                (**self).store(value, ordering);
            }
        }

        impl$(<$target>)? Deref for $name$(<$target>)? {
            type Target = atomic::$name$(<$target>)?;

            fn deref(&self) -> &Self::Target {
                step(&self.0);
                &self.0
            }
        }

        impl$(<$target>)? Default for $name$(<$target>)? {
            fn default() -> Self {
                Self(Default::default())
            }
        }

        impl$(<$target>)? From<$value> for $name$(<$target>)? {
            fn from(value: $value) -> Self {
                Self::new(value)
            }
        }
    )*};
}

stepping!(
    AtomicBool: bool,
    AtomicI64: i64,
    AtomicPtr<T>: *mut T,
    AtomicU8: u8,
    AtomicU16: u16,
    AtomicU32: u32,
    AtomicU64: u64,
    AtomicUsize: usize
);
