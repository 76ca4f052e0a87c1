//! Parts of your own: a [`SearchLayer`] or a [`NodeLayout`].
//!
//! A type that implements one of the two takes its place in an [`Index`](crate::Index) like any
//! built-in part, beside any of the others. Both traits are `unsafe` to implement, because the index
//! relies on their short contracts, but no implementation needs an `unsafe` block.
//!
//! Both see keys as their encodings, which are byte strings in lexicographic order. If the key type
//! has at most eight fixed bytes, they are all exactly eight bytes long.
//!
//! A part's methods may run under the index's locks, so they must not call the index.

mod layout;
mod search;

pub use layout::{Item, NodeLayout};
pub use search::{SearchLayer, Token};
