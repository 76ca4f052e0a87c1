//! Sync policies: how a layer's readers and writers keep out of each other's way.
//!
//! A policy is a type parameter of a search layer or a node layout, as in `Art<Rowex>`. Writers
//! always lock what they change; the policies differ in what readers do.

pub(crate) mod asymmetric;
mod backoff;
mod chores;
pub(crate) mod crc;
mod gate;
mod latch;
mod sharded;
pub(crate) mod shim;
#[cfg(shuttle)]
pub(crate) mod stepping;
pub(crate) mod vector;
pub(crate) mod yield_point;

pub(crate) use backoff::Backoff;
pub(crate) use chores::Chores;
pub(crate) use gate::Gate;
pub(crate) use latch::{
    Held, Latch, Latched, OPTIMISTIC_TRIES, Reads, Shared, Version, abort_on_panic,
};
pub(crate) use sharded::Sharded;

/// Optimistic lock coupling: a reader notes a node's version, reads, and starts again if the
/// version has moved. It writes no shared memory, but waits while a writer holds the node.
#[derive(Debug)]
#[non_exhaustive]
pub struct Olc;

/// Read-optimised write exclusion: writers lock against each other and keep every intermediate
/// state readable, so a reader never waits for one.
#[derive(Debug)]
#[non_exhaustive]
pub struct Rowex;

/// Read-copy-update: a writer changes a copy and then publishes it, so a reader never waits for one.
///
/// A search layer keeps two whole copies, and its writers take turns. A layout copies a node's
/// entries for each write.
#[derive(Debug)]
#[non_exhaustive]
pub struct Rcu;

/// Reader-writer locks: a reader holds each node in shared mode, and so never starts again. It
/// writes to every lock that it passes, which scales poorly when threads read the same nodes.
#[derive(Debug)]
#[non_exhaustive]
pub struct RwLock;

pub(crate) use policy::{InPlace, Policy};

mod policy {
    use super::{Olc, Rcu, Reads, Rowex, RwLock};

    /// What a policy asks of a node's readers.
    pub trait Policy: Send + Sync + 'static {
        const READS: Reads;
    }

    /// A policy whose readers never act on a half-changed node, so writers may change it freely.
    pub trait InPlace: Policy {}

    impl Policy for Olc {
        const READS: Reads = Reads::Optimistic;
    }

    impl InPlace for Olc {}

    impl Policy for RwLock {
        const READS: Reads = Reads::Shared;
    }

    impl InPlace for RwLock {}

    impl Policy for Rcu {
        const READS: Reads = Reads::NonBlocking;
    }

    impl Policy for Rowex {
        const READS: Reads = Reads::NonBlocking;
    }
}
