//! Waiting for another thread: spin briefly, then give up the core, since the thread that is
//! waited for may need it.

/// The state of one wait.
#[derive(Default)]
pub struct Backoff(crossbeam_utils::Backoff);

impl Backoff {
    #[inline]
    pub fn new() -> Self {
        Self::default()
    }

    /// Waits a little longer than last time.
    #[inline]
    pub fn wait(&self) {
        super::yield_point::waiting_point();
        if super::shim::IS_MODELLED {
            super::shim::thread::yield_now();
        } else {
            self.0.snooze();
        }
    }
}
