//! The one place that names atomics, locks and threads, so that a model checker can replace them.
//!
//! `--cfg loom` and `--cfg shuttle` each run the library under that checker. Nothing else in the
//! crate may take these types from `std`, or the checker would not see them.

#![allow(unused_imports)] // The list is the same whichever features are on.

#[cfg(loom)]
use loom as runtime;
#[cfg(shuttle)]
use shuttle as runtime;
#[cfg(not(any(loom, shuttle)))]
use std as runtime;

#[cfg(shuttle)]
use super::stepping as atomic;
#[cfg(not(shuttle))]
use runtime::sync::atomic;

pub use atomic::{
    AtomicBool, AtomicI64, AtomicPtr, AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize,
    Ordering, fence,
};
pub use runtime::hint::spin_loop;
pub use runtime::sync::{Condvar, Mutex, MutexGuard};
pub use runtime::{thread, thread_local};
pub use std::sync::Arc;

#[cfg(any(loom, shuttle))]
pub(crate) use runtime::lazy_static;

/// Whether a model checker runs the code. Its runs are short, so rare paths must come early in them,
/// and it has no clock.
pub const IS_MODELLED: bool = cfg!(any(loom, shuttle));

/// Locks `mutex`. No caller's code runs under the crate's mutexes, so poison carries no news.
#[inline]
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    // The thread sanitizer sees only what is inlined from `std`, and a contended `lock` is not.
    #[cfg(layered_index_tsan)]
    loop {
        match mutex.try_lock() {
            Ok(guard) => return guard,
            Err(std::sync::TryLockError::WouldBlock) => thread::yield_now(),
            Err(std::sync::TryLockError::Poisoned(_)) => break,
        }
    }
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// Declares a static, which a model checker makes anew for each run.
macro_rules! global {
    ($name:ident: $type:ty = $initial:expr) => {
        #[cfg(not(any(loom, shuttle)))]
        static $name: $type = $initial;
        #[cfg(any(loom, shuttle))]
        $crate::sync::shim::lazy_static! { static ref $name: $type = $initial; }
    };
}

/// Declares a thread-local `Cell`, which takes one load to read and has no destructor.
macro_rules! thread_cell {
    ($name:ident: $type:ty = $initial:expr) => {
        #[cfg(not(any(loom, shuttle)))]
        std::thread_local! {
            static $name: std::cell::Cell<$type> = const { std::cell::Cell::new($initial) };
        }
        #[cfg(any(loom, shuttle))]
        $crate::sync::shim::thread_local! {
            static $name: std::cell::Cell<$type> = std::cell::Cell::new($initial);
        }
    };
}

pub(crate) use {global, thread_cell};

/// A small number that is constant for the calling thread, handed out in turn.
#[inline]
pub fn thread_number() -> usize {
    global!(NEXT: std::sync::atomic::AtomicUsize = std::sync::atomic::AtomicUsize::new(0));
    thread_cell!(NUMBER: Option<usize> = None);
    let number = NUMBER.try_with(|own| {
        own.get().unwrap_or_else(|| {
            std::hint::cold_path();
            let number = NEXT.fetch_add(1, Ordering::Relaxed);
            own.set(Some(number));
            number
        })
    });
    // Where a thread loses its cells as it exits, it borrows the first number.
    number.unwrap_or(0)
}

/// A boxed value made at first use, so that an index stays small until it needs more.
#[cfg(not(any(loom, layered_index_tsan)))]
#[derive(Default)]
pub struct Lazy<T>(once_cell::race::OnceBox<T>);

#[cfg(not(any(loom, layered_index_tsan)))]
impl<T: Default> Lazy<T> {
    #[inline]
    pub fn force(&self) -> &T {
        self.0.get_or_init(Box::default)
    }

    #[inline]
    pub fn get(&self) -> Option<&T> {
        self.0.get()
    }
}

/// Loom and the thread sanitizer cannot see into a `OnceBox`. So the value is made at once, and
/// shown at first use with the same ordering.
#[cfg(any(loom, layered_index_tsan))]
#[derive(Default)]
pub struct Lazy<T> {
    value: Box<T>,
    is_made: AtomicBool,
}

#[cfg(any(loom, layered_index_tsan))]
impl<T: Default> Lazy<T> {
    pub fn force(&self) -> &T {
        if self.get().is_none() {
            self.is_made.swap(true, Ordering::AcqRel);
        }
        &self.value
    }

    pub fn get(&self) -> Option<&T> {
        self.is_made.load(Ordering::Acquire).then_some(&self.value)
    }
}
