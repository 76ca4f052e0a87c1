//! Lets a test run its own code wherever the index calls the caller's.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;

thread_local! {
    static HOOK: Cell<Option<Rc<dyn Fn()>>> = const { Cell::new(None) };
}

/// Called by every closure of a subject, and by its boxed values' `Clone`, `PartialEq` and `Drop`.
/// The hook is off while it runs, and stays off if it panics.
pub fn callback() {
    // An exiting thread may have lost its hook.
    if let Ok(Some(hook)) = HOOK.try_with(Cell::take) {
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

/// Runs `work` with a panic at its `nth` callback, and tells whether there were that many.
pub fn panics_at(nth: usize, work: impl FnOnce()) -> bool {
    struct Planted;
    let left = Cell::new(nth);
    let hook = move || match left.get() {
        // This way of panicking prints nothing.
        0 => resume_unwind(Box::new(Planted)),
        more => left.set(more - 1),
    };
    match catch_unwind(AssertUnwindSafe(|| hooked(hook, work))) {
        Ok(()) => false,
        Err(payload) if payload.is::<Planted>() => true,
        Err(payload) => resume_unwind(payload),
    }
}
