//! One word that usually tells whether a key is below a node's upper bound, so that an operation
//! need not look at the next node.
//!
//! In the word shape it is the bound itself. Otherwise it is the length of the prefix that the
//! anchor and the bound share, and so every key between them, and the bound's next six bytes.

use crate::key::shape::{Shape, common_prefix};
use crate::sync::shim::{AtomicU64, Ordering::Relaxed};

const SHARED: u64 = 0xFFFF;

pub struct Fence(AtomicU64);

impl Fence {
    pub fn new<Sh: Shape>(anchor: &[u8], upper: Option<&[u8]>) -> Self {
        Self(AtomicU64::new(Self::summarise::<Sh>(anchor, upper)))
    }

    fn summarise<Sh: Shape>(anchor: &[u8], upper: Option<&[u8]>) -> u64 {
        match upper {
            Some(upper) if Sh::IS_WORD => Sh::head(upper, 0),
            Some(upper) => {
                let shared = common_prefix(anchor, upper);
                Sh::head(upper, shared) & !SHARED | shared as u64
            }
            None if Sh::IS_WORD => u64::MAX,
            None => !SHARED,
        }
    }

    /// Moves the bound. For the holder of the node's lock.
    pub fn set<Sh: Shape>(&self, anchor: &[u8], upper: Option<&[u8]>) {
        self.0.store(Self::summarise::<Sh>(anchor, upper), Relaxed);
    }

    pub fn is_at<Sh: Shape>(&self, anchor: &[u8], upper: Option<&[u8]>) -> bool {
        self.0.load(Relaxed) == Self::summarise::<Sh>(anchor, upper)
    }

    /// How many leading bytes of the anchor all keys of the node share. Zero in the word shape.
    #[inline(always)]
    pub fn shared<Sh: Shape>(&self) -> usize {
        if Sh::IS_WORD { 0 } else { (self.0.load(Relaxed) & SHARED) as usize }
    }

    /// Whether a key is below the bound, or `None` if only the whole bound can tell. The key is not
    /// below the anchor, and has `common` leading bytes in common with it.
    #[inline(always)]
    pub fn admits<Sh: Shape>(&self, key: &[u8], common: usize) -> Option<bool> {
        let fence = self.0.load(Relaxed);
        let (head, bound) = if Sh::IS_WORD {
            (Sh::head(key, 0), fence)
        } else if common < (fence & SHARED) as usize {
            return Some(false);
        } else {
            (Sh::head(key, (fence & SHARED) as usize) & !SHARED, fence & !SHARED)
        };
        (head != bound).then_some(head < bound)
    }
}
