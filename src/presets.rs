//! Named compositions. A preset is only an alias, with no code of its own.

use crate::Index;

/// The default: whichever parts measure fastest for the key type, with no background threads.
pub type Map<K, V> = Index<K, V>;
