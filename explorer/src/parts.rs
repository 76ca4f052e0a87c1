//! The names of a composition's parts, read from its type, and the type written out again.

use layered_index::data::Data;
use layered_index::reclaim::Reclamation;
use layered_index::replica::Replication;
use layered_index::search::Search;
use layered_index::{Index, data, reclaim, replica, search, sync};
use std::fmt;

/// A built-in part.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Part {
    /// The name of its type.
    pub name: &'static str,
    /// The name of its sync policy, if it takes one.
    pub sync: Option<&'static str>,
}

impl Part {
    const fn is(self, other: Self) -> bool {
        self.name.eq_ignore_ascii_case(other.name)
            && match (self.sync, other.sync) {
                (Some(own), Some(other)) => own.eq_ignore_ascii_case(other),
                (own, other) => own.is_none() && other.is_none(),
            }
    }

    fn path(self, module: &str) -> String {
        let policy = self.sync.map(|policy| format!("<sync::{policy}>"));
        format!("{module}::{}{}", self.name, policy.unwrap_or_default())
    }
}

impl fmt::Display for Part {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name)?;
        self.sync.map_or(Ok(()), |policy| write!(formatter, "<{policy}>"))
    }
}

/// A type that is a built-in part.
pub trait Named {
    /// Which one.
    const PART: Part;
}

macro_rules! named {
    ($($module:ident::$part:ident),*) => {$(
        impl Named for $module::$part {
            const PART: Part = Part { name: stringify!($part), sync: None };
        }
    )*};
}

named!(search::Auto, data::Auto, sync::Olc, sync::Rowex, sync::Rcu, sync::RwLock);
named!(replica::Direct, replica::Background, replica::PerNode, reclaim::Epoch, reclaim::OnDrop);

/// The four parts of a composition.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parts {
    /// The search layer.
    pub search: Part,
    /// The node layout.
    pub layout: Part,
    /// The replication strategy.
    pub replication: Part,
    /// The reclamation policy.
    pub reclamation: Part,
}

impl Parts {
    /// Equality, at compile time.
    pub const fn are(&self, other: &Self) -> bool {
        self.search.is(other.search)
            && self.layout.is(other.layout)
            && self.replication.is(other.replication)
            && self.reclamation.is(other.reclamation)
    }

    /// In the order of an index's type parameters.
    pub fn all(&self) -> [Part; 4] {
        [self.search, self.layout, self.replication, self.reclamation]
    }

    /// Rust that defines `MyIndex<V>` as this composition, and imports just what it needs.
    pub fn alias(&self, key_type: &str) -> String {
        let defaults = <Index<u64, u64> as Described>::PARTS.all();
        let mut written: Vec<_> =
            self.all().into_iter().zip(["search", "data", "replica", "reclaim"]).collect();
        while written.last().is_some_and(|last| last.0 == defaults[written.len() - 1]) {
            written.pop();
        }
        let mut imports = vec!["Index"];
        imports.extend(written.iter().map(|(_, module)| *module));
        imports.extend(written.iter().find_map(|(part, _)| part.sync).map(|_| "sync"));
        imports.sort_unstable();
        let paths: Vec<_> = written.iter().map(|(part, module)| part.path(module)).collect();
        let (imports, paths) = (imports.join(", "), paths.join(", "));
        format!(
            "use layered_index::{{{imports}}};\ntype MyIndex<V> = Index<{key_type}, V, {paths}>;"
        )
    }
}

/// An index type whose parts are all built in.
pub trait Described {
    /// Which they are.
    const PARTS: Parts;
}

impl<K, V, S, D, R, G> Described for Index<K, V, S, D, R, G>
where
    S: Search + Named,
    D: Data + Named,
    R: Replication + Named,
    G: Reclamation<D> + Named,
{
    const PARTS: Parts =
        Parts { search: S::PART, layout: D::PART, replication: R::PART, reclamation: G::PART };
}

/// What a contender is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    /// One of the library's presets.
    Preset(Parts),
    /// Another composition of built-in parts.
    Combination(Parts),
    /// The locked `BTreeMap`.
    Baseline,
    /// A composition that a user has entered.
    User,
}

impl Origin {
    /// Its parts, if they are known.
    pub fn parts(self) -> Option<Parts> {
        match self {
            Self::Preset(parts) | Self::Combination(parts) => Some(parts),
            Self::Baseline | Self::User => None,
        }
    }

    /// The word for it in results.
    pub fn word(self) -> &'static str {
        match self {
            Self::Preset(_) => "preset",
            Self::Combination(_) => "combination",
            Self::Baseline => "baseline",
            Self::User => "user",
        }
    }

    /// Rust that defines `MyIndex<V>` as the contender called `name`.
    pub fn alias(self, name: &str, key_type: &str) -> Option<String> {
        let alias = |path: String| Some(format!("type MyIndex<V> = {path};"));
        match self {
            Self::Preset(_) => alias(format!("layered_index::{name}<{key_type}, V>")),
            Self::Combination(parts) => Some(parts.alias(key_type)),
            Self::Baseline => {
                alias(format!("std::sync::RwLock<std::collections::BTreeMap<{key_type}, V>>"))
            }
            Self::User => None,
        }
    }
}
