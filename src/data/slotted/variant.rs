//! What a slotted node is compiled for: a sync policy, and for the benchmark's factor analysis, the
//! techniques that it does without.

use crate::sync::{InPlace, Reads};

pub trait Variant: Send + Sync + 'static {
    const READS: Reads;
    /// Whether fingerprints are compared all at once, not one by one.
    const VECTORS: bool = true;
    /// Whether a key's fingerprint says where to put it, or it takes the first vacant slot.
    const HOME_LINE: bool = true;
}

impl<P: InPlace> Variant for P {
    const READS: Reads = P::READS;
}

#[cfg(feature = "__factors")]
pub use factors::Ablated;

#[cfg(feature = "__factors")]
mod factors {
    use super::{Reads, Variant};
    use crate::data::Layouts;
    use crate::data::slotted::Body;
    use crate::data::suffix::Packed;

    /// `Slotted<Olc>` with two techniques switched on or off. It is no part of the interface.
    pub struct Ablated<const VECTORS: bool, const HOME_LINE: bool>;

    impl<const VECTORS: bool, const HOME_LINE: bool> Variant for Ablated<VECTORS, HOME_LINE> {
        const READS: Reads = Reads::Optimistic;
        const VECTORS: bool = VECTORS;
        const HOME_LINE: bool = HOME_LINE;
    }

    impl<const VECTORS: bool, const HOME_LINE: bool> Layouts for Ablated<VECTORS, HOME_LINE> {
        type ForWords = Body<u64, Self>;
        type ForBytes = Body<Packed, Self>;
    }
}
