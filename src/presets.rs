//! Named compositions. A preset is only an alias, with no code of its own.

use crate::{Index, data, replica, search, sync};

/// The default: whichever parts measure fastest for the key type, with no background threads.
pub type Map<K, V> = Index<K, V>;

/// HydraList: slotted nodes under a radix tree that background threads keep up to date, with one
/// copy of the tree for each NUMA node.
pub type HydraList<K, V> =
    Index<K, V, search::Art<sync::Rowex>, data::Slotted<sync::Olc>, replica::PerNode>;

/// An adaptive radix tree over every key, with optimistic lock coupling.
pub type ArtOlc<K, V> = Index<K, V, search::Art<sync::Olc>, data::Single<sync::Olc>>;

/// An adaptive radix tree over every key, whose lookups never wait for a writer.
pub type ArtRowex<K, V> = Index<K, V, search::Art<sync::Rowex>, data::Single<sync::Rowex>>;

/// Wormhole (Wu, Ni and Jiang, EuroSys 2019): a hashed trie of anchors, kept in two copies, over
/// tag-ordered nodes with reader-writer locks. It is at its best on long keys with shared prefixes.
pub type Wormhole<K, V> = Index<K, V, search::MetaTrie<sync::Rcu>, data::Tagged<sync::RwLock>>;

/// The Cuckoo Trie (Zeitak and Morrison, SOSP 2021): a hashed trie over every key, whose cache
/// misses overlap, above a linked list of single entries.
pub type CuckooTrie<K, V> = Index<K, V, search::Cuckoo<sync::Olc>, data::Single<sync::Rowex>>;

/// Masstree (EuroSys 2012): a trie of B+trees over every key, eight bytes to
/// a tree. The trees' leaves tell all keys apart, so the layout is `Single`.
pub type Masstree<K, V> = Index<K, V, search::Masstree<sync::Olc>, data::Single<sync::Olc>>;

/// A Judy array over every key: a trie of bytes whose nodes are described by the pointers to them.
pub type Judy<K, V> = Index<K, V, search::Judy<sync::Olc>, data::Single<sync::Olc>>;

/// The classic B+tree with optimistic lock coupling. Its leaves are sorted arrays that are searched
/// by halving and changed in place, so the layout is `Sorted`.
pub type BTreeOlc<K, V> = Index<K, V, search::BTree<sync::Olc>, data::Sorted<sync::Olc>>;
