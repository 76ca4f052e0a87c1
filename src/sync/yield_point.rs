//! Places where a test may hold a thread up, to meet races that a few cores seldom produce.
//!
//! There is one around each operation on a latch, each use of a data node's links and each counted
//! event. Without the feature `__testing` they compile to nothing.

#[cfg(feature = "__testing")]
pub use on::on_yield_point;

/// A place where the thread could go on at once.
#[inline(always)]
pub fn yield_point() {
    #[cfg(feature = "__testing")]
    on::run_hook(false);
}

/// A place where the thread waits for another.
#[inline(always)]
pub fn waiting_point() {
    #[cfg(feature = "__testing")]
    on::run_hook(true);
}

#[cfg(feature = "__testing")]
mod on {
    use std::cell::Cell;

    // It is not the shim's, because a model checker must not count it as a step.
    thread_local!(static HOOK: Cell<Option<fn(bool)>> = const { Cell::new(None) });

    /// Makes the calling thread run `hook` at each yield point, and tell it whether the thread is
    /// waiting for another. Latches may be held, so the hook must neither use an index nor panic.
    pub fn on_yield_point(hook: Option<fn(bool)>) {
        HOOK.set(hook);
    }

    #[inline(never)]
    pub fn run_hook(is_waiting: bool) {
        if let Some(hook) = HOOK.get() {
            hook(is_waiting);
        }
    }
}
