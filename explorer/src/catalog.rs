//! The compositions that the command races.
//!
//! [`contenders`] is generic, so they are compiled only into a program that calls it. A combination
//! that equals a preset is left out, and the preset stands for it.

use crate::adapter::{Gate, When};
use crate::parts::{Described, Named, Origin, Part, Parts};
use crate::presets::{ONLY, PRESETS, is_listed};
use crate::{Entrant, LockedBTreeMap, Shape};
use layered_index::Index;
use layered_index::data::*;
use layered_index::reclaim::OnDrop;
use layered_index::replica::{Background, Direct, PerNode};
use layered_index::search::*;
use layered_index::sync::*;

/// An entrant, and what it is.
pub struct Contender<K: Shape + ?Sized> {
    /// Its name and its code.
    pub entrant: Entrant<K>,
    /// What it is made of.
    pub origin: Origin,
}

/// Names the layers and layouts, and defines `combinations`.
macro_rules! combinations {
    (layers: [$($layer:ident,)*], layouts: $layouts:tt, sweeps: [$($sweep:tt,)*],) => {
        $(combinations!(@named $layer);)*
        combinations!(@layouts $layouts);

        fn combinations<K: Shape + ?Sized>() -> Vec<Contender<K>> {
            let mut all = Vec::new();
            $(all.extend(combinations!(@row $layer $layouts));)*
            $(all.push(combinations!(@one $sweep));)*
            all.into_iter().flatten().collect()
        }
    };
    (@layouts [$($layout:ident,)*]) => { $(combinations!(@named $layout);)* };
    (@named $part:ident) => {
        impl<P: Named> Named for $part<P> {
            const PART: Part = Part { name: stringify!($part), sync: Some(P::PART.name) };
        }
    };
    (@row $layer:ident [$($layout:ident,)*]) => { [$(combinations!(@one ($layer, $layout))),*] };
    (@one ($first:ident $(<$first_sync:ident>)? $(, $part:ident $(<$sync:ident>)?)*)) => {{
        type Composition = Index<u64, u64, $first $(<$first_sync>)? $(, $part $(<$sync>)?)*>;
        const NAME: &str = concat!(
            stringify!($first) $(, "<", stringify!($first_sync), ">")?
            $(, "+", stringify!($part) $(, "<", stringify!($sync), ">")?)*
        );
        const PARTS: Parts = <Composition as Described>::PARTS;
        <When<{ is_wanted(NAME, &PARTS) }> as Gate>::entrant::<K, Composition, false>(NAME)
            .map(|entrant| Contender { entrant, origin: Origin::Combination(PARTS) })
    }};
}

// Every layer meets every layout, under their default sync policies.
combinations! {
    layers: [
        BTree,
        Art,
        MetaTrie,
        Cuckoo,
        Masstree,
        Judy,
    ],
    layouts: [
        Slotted,
        Tagged,
        Sorted,
        Single,
    ],
    sweeps: [
        (Art<Rowex>, Slotted),
        (Art<Rcu>, Slotted),
        (Art<RwLock>, Slotted),
        (Art, Slotted<RwLock>),
        (Art<Rowex>, Slotted, Background),
        (Art, Slotted, Direct, OnDrop),
        (BTree<Rcu>, Sorted),
        (BTree, Sorted<Rcu>),
        (BTree, Sorted<RwLock>),
        (BTree, Sorted, Background),
        (BTree, Sorted, PerNode),
    ],
}

/// A debug build is for tests, and has only these beside the presets.
const IN_DEBUG_BUILDS: &str = "BTree+Tagged,Art<Rcu>+Slotted";

const fn is_wanted(name: &str, parts: &Parts) -> bool {
    let mut position = 0;
    while position < PRESETS.len() {
        if PRESETS[position].1.are(parts) {
            return false;
        }
        position += 1;
    }
    let is_cut_down = ONLY.is_none() && cfg!(debug_assertions);
    is_listed(name, if is_cut_down { Some(IN_DEBUG_BUILDS) } else { ONLY })
}

/// The presets of this build.
pub fn presets<K: Shape + ?Sized>() -> Vec<Contender<K>> {
    let describe = |entrant: Entrant<K>| {
        let preset = PRESETS.iter().find(|preset| preset.0 == entrant.name);
        Contender { origin: Origin::Preset(preset.expect("one macro lists both").1), entrant }
    };
    K::presets().into_iter().map(describe).collect()
}

/// The presets, the other combinations and the baseline.
pub fn contenders<K: Shape + ?Sized>() -> Vec<Contender<K>> {
    let baseline = Contender { entrant: LockedBTreeMap::entrant(), origin: Origin::Baseline };
    presets().into_iter().chain(combinations()).chain([baseline]).collect()
}
