//! A fence in two unequal halves. Together they order memory as two `SeqCst` fences would, but the
//! light half costs nothing, and the heavy half interrupts every running thread of the process.
//!
//! It is Linux's `membarrier`, on x86-64. Elsewhere, where the kernel refuses it, and under
//! `--cfg layered_index_portable`, it is not available, and nobody may rely on the light half.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, compiler_fence};

use super::shim::{IS_MODELLED, Ordering::*, fence};

static IS_AVAILABLE: AtomicBool = AtomicBool::new(IS_MODELLED);

/// Asks for the fence. The first call in a process that has several threads takes some milliseconds.
pub fn prepare() {
    const REGISTER_PRIVATE_EXPEDITED: i32 = 1 << 4;
    static ONCE: Once = Once::new();
    if !IS_MODELLED {
        // Release pairs with the Acquire in `is_available`.
        ONCE.call_once(|| IS_AVAILABLE.store(membarrier(REGISTER_PRIVATE_EXPEDITED), Release));
    }
}

#[inline]
pub fn is_available() -> bool {
    IS_AVAILABLE.load(Acquire)
}

#[inline(always)]
pub fn light_fence() {
    #[cfg(loom)]
    model::light_fence();
    compiler_fence(SeqCst);
}

/// `false` if the kernel has refused it after all, as a new sandbox may. It is then unavailable.
#[cold]
pub fn heavy_fence() -> bool {
    const PRIVATE_EXPEDITED: i32 = 1 << 3;
    fence(SeqCst);
    #[cfg(loom)]
    model::heavy_fence();
    let has_run = IS_MODELLED || membarrier(PRIVATE_EXPEDITED);
    if !has_run {
        IS_AVAILABLE.store(false, Relaxed);
    }
    has_run
}

#[cfg(all(target_os = "linux", target_arch = "x86_64", not(any(miri, layered_index_portable))))]
fn membarrier(command: i32) -> bool {
    // SAFETY: the call takes no pointers and changes no memory.
    unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) == 0 }
}

#[cfg(not(all(
    target_os = "linux",
    target_arch = "x86_64",
    not(any(miri, layered_index_portable))
)))]
fn membarrier(_command: i32) -> bool {
    false
}

/// What the halves promise and no more: of a light and a heavy one, one happens before the other.
/// Each thread has a word, which its light halves update, and so does every heavy half.
#[cfg(loom)]
mod model {
    use crate::sync::shim::{AtomicBool, Ordering::AcqRel, global, thread_number};

    global!(WORDS: [AtomicBool; loom::MAX_THREADS] = Default::default());

    pub fn light_fence() {
        WORDS[thread_number()].swap(false, AcqRel);
    }

    pub fn heavy_fence() {
        WORDS.iter().for_each(|word| _ = word.swap(false, AcqRel));
    }
}
