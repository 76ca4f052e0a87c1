//! Lets a test run its own code wherever the index calls the caller's.

use std::cell::Cell;
use std::rc::Rc;

thread_local! {
    static HOOK: Cell<Option<Rc<dyn Fn()>>> = const { Cell::new(None) };
}

/// Called by every closure of a subject, and by its boxed values' `Clone`, `PartialEq` and `Drop`.
/// The hook is off while it runs, and stays off if it panics.
pub fn callback() {
    if let Some(hook) = HOOK.take() {
        hook();
        HOOK.set(Some(hook));
    }
}

/// Runs `work` with `hook` at each of this thread's callbacks.
pub fn hooked<T>(hook: impl Fn() + 'static, work: impl FnOnce() -> T) -> T {
    HOOK.set(Some(Rc::new(hook)));
    let result = work();
    HOOK.take();
    result
}
