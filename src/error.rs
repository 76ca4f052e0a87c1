//! The report of a failed self-check.

use std::fmt;

/// A broken invariant, found by [`Index::check_invariants`](crate::Index::check_invariants).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InvariantError(String);

impl InvariantError {
    pub(crate) fn new(what: String) -> Self {
        Self(what)
    }
}

impl fmt::Display for InvariantError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "broken index invariant: {}", self.0)
    }
}

impl std::error::Error for InvariantError {}

/// Returns an [`InvariantError`] with the given message unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::InvariantError::new(format!($($message)+)));
        }
    };
}

pub(crate) use ensure;
