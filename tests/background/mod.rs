//! Watching an index's background threads from outside.

pub use layered_index::conformance::wait::eventually;

/// The `number`th of a sequence of distinct keys that are spread evenly.
pub fn scattered(number: u64) -> u64 {
    let mixed = number.wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mixed ^ mixed >> 32).wrapping_mul(0xD6E8_FEB8_6659_FD93)
}

/// The `field` of the status of each of the process's threads whose name starts with `name`.
#[cfg(target_os = "linux")]
pub fn thread_status(name: &str, field: &str) -> Vec<String> {
    let value_of = |status: &str, field: &str| {
        let line = status.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
        line.map(|value| value.trim().to_owned())
    };
    let tasks = std::fs::read_dir("/proc/self/task").unwrap();
    tasks
        .filter_map(|task| std::fs::read_to_string(task.ok()?.path().join("status")).ok())
        .filter(|status| value_of(status, "Name").is_some_and(|found| found.starts_with(name)))
        .filter_map(|status| value_of(&status, field))
        .collect()
}
