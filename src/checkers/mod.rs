//! The real code under the model checkers. `.ci/models` runs them.

mod poisoning;
#[cfg(loom)]
mod under_loom;
#[cfg(shuttle)]
mod under_shuttle;

#[cfg(loom)]
pub use under_loom::on_restart;

/// How much further than in CI the checkers search: see `.ci/models`.
fn extra_depth() -> u32 {
    std::env::var("MODEL_DEPTH").map_or(0, |depth| depth.parse().expect("MODEL_DEPTH is a number"))
}
