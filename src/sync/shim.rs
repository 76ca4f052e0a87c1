//! The one place that names atomics, locks and threads, so that a model checker can replace them.
//!
//! Build with `--cfg loom --cfg crossbeam_loom` to run the library under loom. Nothing else in the
//! crate may take these types from `std`, or the checker would not see them.

#![allow(unused_imports)] // The list is the same whichever features are on.

#[cfg(loom)]
use loom as runtime;
#[cfg(not(loom))]
use std as runtime;

pub use runtime::hint::spin_loop;
pub use runtime::sync::atomic::{
    AtomicBool, AtomicI64, AtomicPtr, AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize,
    Ordering, fence,
};
pub use runtime::sync::{Condvar, Mutex, MutexGuard};
pub use runtime::{thread, thread_local};
pub use std::sync::Arc;

/// Locks `mutex`. No caller's code runs under the crate's mutexes, so poison carries no news.
#[inline]
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// A small number that is constant for the calling thread, handed out in turn.
#[inline]
pub fn thread_number() -> usize {
    #[cfg(not(loom))]
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    #[cfg(loom)]
    loom::lazy_static! {
        static ref NEXT: std::sync::atomic::AtomicUsize = Default::default();
    }
    runtime::thread_local! {
        static NUMBER: usize = NEXT.fetch_add(1, Ordering::Relaxed);
    }
    // A thread that is being torn down borrows the first number.
    NUMBER.try_with(|number| *number).unwrap_or(0)
}

/// A boxed value made at first use, so that an index stays small until it needs more.
pub struct Lazy<T>(std::sync::OnceLock<Box<T>>);

impl<T: Default> Default for Lazy<T> {
    fn default() -> Self {
        let lazy = Self(std::sync::OnceLock::new());
        if cfg!(loom) {
            // Loom cannot see the ordering that `OnceLock` gives.
            lazy.force();
        }
        lazy
    }
}

impl<T: Default> Lazy<T> {
    #[inline]
    pub fn force(&self) -> &T {
        self.0.get_or_init(Box::default)
    }

    #[inline]
    pub fn get(&self) -> Option<&T> {
        self.0.get().map(|boxed| &**boxed)
    }
}
