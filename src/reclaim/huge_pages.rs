//! Asking the kernel for huge pages, which spare a large index most of its page-table walks.
//!
//! It is only advice: it changes no contents, and a refusal is harmless.

use std::ptr::NonNull;

pub const HUGE_PAGE: usize = 2 << 20;

/// Advises the whole huge pages among the `size` bytes at `start`, which is aligned to one.
#[cfg(all(target_os = "linux", not(miri)))]
pub fn advise(start: NonNull<u8>, size: usize) {
    /// Since Linux 6.1. Not every C library names it.
    const MADV_COLLAPSE: libc::c_int = 25;
    static ARE_ALLOWED: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
        std::fs::read_to_string("/sys/kernel/mm/transparent_hugepage/enabled")
            .is_ok_and(|modes| !modes.contains("[never]"))
    });
    // SAFETY: neither kind of advice changes what any address holds.
    let advise =
        |advice| unsafe { libc::madvise(start.as_ptr().cast(), size - size % HUGE_PAGE, advice) };
    advise(libc::MADV_HUGEPAGE);
    // An allocator that has touched the memory, as mimalloc does, has already got it small pages.
    // Collapsing them ignores the system's setting, so that is checked here.
    if *ARE_ALLOWED {
        advise(MADV_COLLAPSE);
    }
}

#[cfg(not(all(target_os = "linux", not(miri))))]
pub fn advise(_: NonNull<u8>, _: usize) {}
