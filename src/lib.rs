//! Concurrent, ordered, in-memory indexes.
