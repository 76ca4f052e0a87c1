//! Key order in a node whose slots are unsorted: a list of the occupied slots, the first few in key
//! order and the others, the *arrivals*, as they came.

use super::suffix::Suffix;

/// Up to this many arrivals are placed one by one, which reads few keys.
const FEW: usize = 3;
/// How many insertions in ascending order make a run.
const RUN_LEN: usize = 4;
/// The low bits of a code, which hold a position in the list.
const POSITION_BITS: u32 = 7;

/// Puts `list[..len]`, whose first `sorted` slots are in order, in the order of their keys.
#[inline]
pub fn sort_in<K: Suffix, const SLOTS: usize>(
    list: &mut [u8; SLOTS],
    (sorted, len): (usize, usize),
    key: impl Fn(u8) -> K,
) {
    const { assert!(SLOTS <= 1 << POSITION_BITS) };
    let list = &mut list[..len];
    if len - sorted <= FEW {
        return insert_each(list, sorted, &key);
    }
    let heads = &mut [0; SLOTS][..len];
    heads.iter_mut().zip(&*list).for_each(|(head, &slot)| *head = key(slot).head());
    if heads[sorted.saturating_sub(1)..].is_sorted_by(|lower, higher| lower < higher) {
        return;
    }
    let codes = &ranked_codes::<SLOTS>(heads, sorted)[..len];
    let position = |code: i32| code as usize % (1 << POSITION_BITS);
    let mut before = [0; 1 << POSITION_BITS];
    before[..len].copy_from_slice(list);
    list.iter_mut().zip(codes).for_each(|(slot, &code)| *slot = before[position(code)]);

    let ties = |lower: &i32, higher: &i32| (lower ^ higher) >> POSITION_BITS == 0;
    if !codes.iter().zip(&codes[1..]).fold(false, |any, (lower, higher)| any | ties(lower, higher))
    {
        return;
    }
    let mut rest = list;
    for group in codes.chunk_by(ties) {
        let slots = rest.split_off_mut(..group.len()).expect("there is a code for each slot");
        if group.len() > 1 {
            insert_each(slots, group.partition_point(|&code| position(code) < sorted), &key);
        }
    }
}

/// For each head, its leading bits within the heads' span above its position, in ascending order.
/// Counting the smaller codes has no branch to mispredict, and the compiler vectorises it.
#[inline]
fn ranked_codes<const SLOTS: usize>(heads: &[u64], sorted: usize) -> [i32; SLOTS] {
    let span = |(least, most): (u64, u64), &head: &u64| (least.min(head), most.max(head));
    let (least, most) = heads.iter().fold((u64::MAX, 0), span);
    let dropped_bits =
        (u64::BITS - (most - least).leading_zeros()).saturating_sub(31 - POSITION_BITS);
    let mut codes = [i32::MAX; SLOTS];
    for ((code, head), position) in codes.iter_mut().zip(heads).zip(0..) {
        *code = (((head - least) >> dropped_bits) as i32) << POSITION_BITS | position;
    }
    let mut ranked = [-1; SLOTS];
    for &code in &codes[sorted..heads.len()] {
        let rank: i32 = codes.iter().map(|&other| i32::from(other < code)).sum();
        ranked[rank as usize % SLOTS] = code;
    }
    let mut next = 0;
    for code in &mut ranked[..heads.len()] {
        let is_open = *code < 0;
        *code = std::hint::select_unpredictable(is_open, codes[next % SLOTS], *code);
        next += usize::from(is_open);
    }
    ranked
}

/// Moves each slot from the position `sorted` on to its place among those before it.
#[inline(never)]
fn insert_each<K: Suffix>(list: &mut [u8], sorted: usize, key: &impl Fn(u8) -> K) {
    for placed in sorted.max(1)..list.len() {
        let (slot, own) = (list[placed], key(list[placed]));
        let rank = list[..placed].partition_point(|&other| key(other).is_less(own));
        list.copy_within(rank..placed, rank + 1);
        list[rank] = slot;
    }
}

/// The rank after the latest arrival, if the last few ascended with no other key between them. The
/// two lists are a node's before and after sorting.
pub fn end_of_run(as_they_came: &[u8], in_order: &[u8]) -> Option<usize> {
    let latest = &as_they_came[as_they_came.len().saturating_sub(RUN_LEN)..];
    let end = in_order.iter().rposition(|slot| Some(slot) == latest.last())? + 1;
    in_order[..end].ends_with(latest).then_some(end)
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn any_arrivals_end_up_in_order() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..2000 {
            // Clusters far apart make the leading bits tie.
            let spread = rng.choice([200, 1 << 30, u64::MAX]).unwrap();
            let clusters = [0, rng.u64(..), u64::MAX - 100];
            let clusters = &clusters[..rng.usize(1..=3)];
            let mut draw = |_| rng.choice(clusters).unwrap().wrapping_add(rng.u64(..spread));
            let mut keys = Vec::from_iter((0..128).map(&mut draw));
            keys.sort_unstable();
            keys.dedup();
            rng.shuffle(&mut keys);
            let len = rng.usize(..=keys.len());
            let (sorted, key) = (rng.usize(..=len), |slot: u8| keys[usize::from(slot)]);
            let mut list: [u8; 128] = std::array::from_fn(|slot| slot as u8);
            let mut expected = list;
            list[..sorted].sort_by_key(|&slot| key(slot));
            expected[..len].sort_by_key(|&slot| key(slot));
            sort_in(&mut list, (sorted, len), key);
            assert_eq!(list, expected);
        }
    }

    #[test]
    fn a_run_is_its_latest_arrivals_side_by_side() {
        assert_eq!(end_of_run(&[9, 1, 2, 3, 4], &[1, 2, 3, 4, 9]), Some(4));
        assert_eq!(end_of_run(&[9, 1, 2, 3, 4], &[1, 2, 9, 3, 4]), None);
        assert_eq!(end_of_run(&[], &[]), None);
    }
}
