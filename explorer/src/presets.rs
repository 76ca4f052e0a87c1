//! The library's presets as entrants. These functions are not generic, so the presets are compiled
//! once, here, for the command and the benchmark alike.

use crate::Entrant;
use crate::adapter::{Gate, When};
use crate::parts::{Described, Parts};

macro_rules! presets {
    ($($preset:ident,)*) => {
        /// The name and the parts of every preset, compiled or not.
        pub const PRESETS: &[(&str, Parts)] =
            &[$((stringify!($preset), <layered_index::$preset<u64, u64> as Described>::PARTS)),*];

        /// Every preset, keyed by `u64`.
        pub fn presets_for_integers() -> Vec<Entrant<u64>> {
            [$(presets!(@enter $preset, u64)),*].into_iter().flatten().collect()
        }

        /// Every preset, keyed by `Vec<u8>`.
        pub fn presets_for_bytes() -> Vec<Entrant<[u8]>> {
            [$(presets!(@enter $preset, [u8])),*].into_iter().flatten().collect()
        }
    };
    (@enter $preset:ident, $shape:ty) => {
        <When<{ is_compiled(stringify!($preset)) }> as Gate>::entrant::<
            $shape,
            layered_index::$preset<u64, u64>,
            true,
        >(stringify!($preset))
    };
}

presets! {
    Map,
    HydraList,
    ArtOlc,
    ArtRowex,
    Wormhole,
    CuckooTrie,
    Masstree,
    Judy,
    BTreeOlc,
}

/// For quick rebuilds while tuning, `ONLY_PRESETS=Map,HydraList` at build time leaves out the rest.
pub const ONLY: Option<&str> = option_env!("ONLY_PRESETS");

/// Whether this build has the preset.
pub const fn is_compiled(preset: &str) -> bool {
    is_listed(preset, ONLY)
}

/// Whether `name` is in a list with commas. No list stands for all names.
pub const fn is_listed(name: &str, list: Option<&str>) -> bool {
    let Some(list) = list else {
        return true;
    };
    let (mut rest, mut length) = (list.as_bytes(), 0);
    while length <= rest.len() {
        if length < rest.len() && rest[length] != b',' {
            length += 1;
        } else if rest.split_at(length).0.eq_ignore_ascii_case(name.as_bytes()) {
            return true;
        } else if let Some((_, after)) = rest.split_at_checked(length + 1) {
            (rest, length) = (after, 0);
        } else {
            break;
        }
    }
    false
}
