//! The one place that names atomics, locks and threads, so that a model checker can replace them.
//!
//! Build with `--cfg loom` to run the library under loom. Nothing else in the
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

/// Declares a static, which a model checker makes anew for each run.
macro_rules! global {
    ($name:ident: $type:ty = $initial:expr) => {
        #[cfg(not(loom))]
        static $name: $type = $initial;
        #[cfg(loom)]
        loom::lazy_static! { static ref $name: $type = $initial; }
    };
}

/// Declares a thread-local `Cell`, which takes one load to read and has no destructor.
macro_rules! thread_cell {
    ($name:ident: $type:ty = $initial:expr) => {
        #[cfg(not(loom))]
        std::thread_local! {
            static $name: std::cell::Cell<$type> = const { std::cell::Cell::new($initial) };
        }
        #[cfg(loom)]
        loom::thread_local! {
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
