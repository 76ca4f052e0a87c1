//! Returning memory at the end of a mass removal, without being asked to.
//!
//! Retired nodes are freed in batches, so the last batches stay until more are retired. They lie all
//! over the pool, and can keep every chunk. So when a large index has become small, its writers look
//! out for a while for it to become nearly empty, and then collect and trim after every write.

use super::core::Core;
use crate::data::Layout;
use crate::reclaim::{Arena, Guard, Reach};
use crate::replica::Strategy;
use crate::search::Layer;
use crate::sync::shim::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// A thread looks at the index's size once in this many removals.
const STRIDE: i64 = 64;
/// The entries of a small index: more than all threads can remove between looks.
const SMALL: usize = 4096;
/// Less memory than this is not worth the trouble.
const WORTHWHILE: usize = 1 << 20;

/// Both fields are advice, and races on them do no harm.
#[derive(Default)]
pub struct Shrinking {
    was_large: AtomicBool,
    writes_left: AtomicUsize,
}

impl Shrinking {
    #[inline(always)]
    pub fn is_under_way(&self) -> bool {
        self.writes_left.load(Relaxed) > 0
    }
}

impl<S: Layer, L: Layout<Shape = S::Shape>, R: Strategy> Core<S, L, R> {
    /// Notes that a shard's count of entries, which was `before`, has moved by `change`.
    #[inline(always)]
    pub(super) fn watch_for_shrinking(&self, before: i64, change: i64) {
        if before.rem_euclid(STRIDE) + change < 0 {
            self.look_at_size();
        }
    }

    #[cold]
    fn look_at_size(&self) {
        if self.list.arena().reserved() < WORTHWHILE || !self.frees_early {
            return;
        }
        let Shrinking { was_large, writes_left } = &self.shrinking;
        match (was_large.load(Relaxed), self.len()) {
            (false, len) if len > 2 * SMALL => was_large.store(true, Relaxed),
            (true, ..=SMALL) => {
                was_large.store(false, Relaxed);
                writes_left.store(SMALL + SMALL / 8, Relaxed);
            }
            _ => {}
        }
    }

    /// Enough writes are still to come for a grace period to pass.
    fn is_nearly_empty(&self) -> bool {
        self.len() < L::CAPACITY.max(8)
    }

    /// Runs after each write while shrinking is under way. It may drop values, and so panic.
    #[cold]
    pub(super) fn shrink(&self, guard: &Guard) {
        _ = self.shrinking.writes_left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
        if self.is_nearly_empty() {
            self.collect(Reach::AllThreads, guard);
            self.arenas().for_each(Arena::trim);
        }
    }

    /// Runs, unpinned, after a removal of whole nodes, which ends too suddenly for `shrink`.
    pub(super) fn finish_shrinking(&self) {
        if self.shrinking.is_under_way() && self.is_nearly_empty() {
            self.shrinking.writes_left.store(0, Relaxed);
            self.flush();
        }
    }
}
