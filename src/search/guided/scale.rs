//! An estimate of how many anchors lie below a key, which never falls as the key rises.
//!
//! The anchors' span is cut into equal segments, each with its true count, and the estimate is
//! linear within a segment. Keys outside the span count as its ends.

const ANCHORS_IN_SEGMENT: usize = 128;
/// Few enough to stay in cache.
const MOST_SEGMENTS: usize = 2048;
/// The binary places of an estimate.
pub const FRACTION_BITS: u32 = 32;

#[derive(Clone, Copy, Default)]
pub struct Segment {
    before: u32,
    inside: u32,
}

#[derive(Clone, Copy)]
pub struct Scale {
    low: u64,
    width: u64,
    /// Segments for each key, in 64 binary places.
    slope: u64,
}

impl Scale {
    /// Fits ascending anchors, of which there are fewer than 2^32.
    pub fn fit(anchors: &[(u64, impl Sized)]) -> (Self, Vec<Segment>) {
        let span = |left_out: usize| match &anchors[left_out..anchors.len() - left_out] {
            [(low, _), .., (high, _)] => (*low, high - low),
            _ => (0, 0),
        };
        // A few outliers must not squeeze all the others into one segment.
        let (whole, central) = (span(0), span(anchors.len() / 64));
        let (low, width) = if central.1 < whole.1 / 4 { central } else { whole };
        let count = (anchors.len() / ANCHORS_IN_SEGMENT).clamp(1, MOST_SEGMENTS);
        let slope = ((count as u128) << 64) / (u128::from(width) + 1);
        let scale = Self { low, width, slope: slope.try_into().unwrap_or(u64::MAX) };

        let mut segments = vec![Segment::default(); count];
        anchors.iter().for_each(|(anchor, _)| segments[scale.locate(*anchor).0].inside += 1);
        let mut before = 0;
        for segment in &mut segments {
            segment.before = before;
            before += segment.inside;
        }
        (scale, segments)
    }

    /// The offset of a key outside the span.
    #[cold]
    #[inline(never)]
    fn clamp(&self, key: u64) -> u64 {
        if key < self.low { 0 } else { self.width }
    }

    /// The key's segment, and how far into it the key lies.
    #[inline(always)]
    fn locate(&self, key: u64) -> (usize, u64) {
        let mut offset = key.wrapping_sub(self.low);
        if offset > self.width {
            offset = self.clamp(key);
        }
        let product = u128::from(offset) * u128::from(self.slope);
        ((product >> 64) as usize, product as u64 >> (64 - FRACTION_BITS))
    }

    /// At most the number of anchors, in fixed point.
    ///
    /// # Safety
    /// `fit` gave the segments together with this scale.
    #[inline(always)]
    pub unsafe fn estimate(&self, segments: &[Segment], key: u64) -> u64 {
        let (segment, fraction) = self.locate(key);
        debug_assert!(segment < segments.len());
        // SAFETY: the slope is rounded down, so even the whole width falls short of the count.
        let Segment { before, inside } = *unsafe { segments.get_unchecked(segment) };
        (u64::from(before) << FRACTION_BITS) + fraction * u64::from(inside)
    }
}
