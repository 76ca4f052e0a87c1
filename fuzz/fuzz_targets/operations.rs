//! Sequences of operations against `BTreeMap`. The first bytes choose the composition, the key shape
//! and the size of the nodes.
#![no_main]

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::ops::{Bound, ControlFlow, RangeBounds};

use layered_index::data::{Data, Single, Slotted, Sorted, Tagged};
use layered_index::search::{Art, Auto, Cuckoo, Judy, Masstree, MetaTrie, Search};
use layered_index::sync::{Olc, Rcu, Rowex, RwLock};
use layered_index::{Index, Key, Ref};
use libfuzzer_sys::arbitrary::{Result, Unstructured};
use libfuzzer_sys::fuzz_target;

type Run = fn(&mut Unstructured) -> Result<()>;

/// Every search layer and every layout. `Auto` is a B+tree, behind a table if the keys are integers.
/// `Art` and `Sorted` each work in two ways.
const COMPOSITIONS: &[[Run; 2]] = &[
    both_shapes::<Auto, Slotted<Olc>>(),
    both_shapes::<Art<Olc>, Sorted<Olc>>(),
    both_shapes::<Art<Olc>, Single<Rowex>>(),
    both_shapes::<MetaTrie<Rcu>, Tagged<RwLock>>(),
    both_shapes::<Cuckoo<Olc>, Sorted<Rcu>>(),
    both_shapes::<Masstree<Olc>, Single<Olc>>(),
    both_shapes::<Judy<Olc>, Single<Olc>>(),
];

const fn both_shapes<S: Search, D: Data>() -> [Run; 2] {
    [run::<u64, S, D>, run::<Vec<u8>, S, D>]
}

fuzz_target!(|bytes: &[u8]| {
    let input = &mut Unstructured::new(bytes);
    _ = input.choose(COMPOSITIONS.as_flattened()).and_then(|run| run(input));
});

/// It is boxed, so that the address sanitizer follows each value.
type Value = [u32; 1];
type Bounds<K> = (Bound<K>, Bound<K>);
type Entries<K> = Vec<(K, Value)>;

trait FuzzKey: Key + Ord + Clone + Debug + Default {
    /// Keeps the start of the key and draws a new end, so that keys share prefixes.
    fn vary(&mut self, input: &mut Unstructured) -> Result<()>;

    fn advance(&mut self, stride: u8);

    fn is_prefix_of(&self, other: &Self) -> bool;
}

impl FuzzKey for u64 {
    fn vary(&mut self, input: &mut Unstructured) -> Result<()> {
        let mut bytes = self.to_be_bytes();
        let kept = 8 - input.choose(&[0, 1, 1, 1, 2, 2, 3, 8])?;
        input.fill_buffer(&mut bytes[kept..])?;
        *self = Self::from_be_bytes(bytes);
        Ok(())
    }

    fn advance(&mut self, stride: u8) {
        *self = self.wrapping_add_signed(i64::from(stride.cast_signed() | 1) << (stride % 8 * 8));
    }

    fn is_prefix_of(&self, other: &Self) -> bool {
        self == other
    }
}

impl FuzzKey for Vec<u8> {
    fn vary(&mut self, input: &mut Unstructured) -> Result<()> {
        self.truncate(self.len() - input.int_in_range(0..=self.len())?);
        match input.arbitrary::<u8>()? {
            len @ ..200 => self.extend(input.bytes(input.len().min(usize::from(len % 4)))?),
            len => self.resize(self.len() + usize::from(len - 200), input.arbitrary()?),
        }
        self.truncate(600);
        Ok(())
    }

    fn advance(&mut self, stride: u8) {
        match self.last_mut() {
            Some(last) if stride > 0 => *last = last.wrapping_add(stride),
            _ => self.push(stride),
        }
    }

    fn is_prefix_of(&self, other: &Self) -> bool {
        other.starts_with(self)
    }
}

#[derive(Debug)]
enum Operation<K> {
    Insert(K, Value),
    Update(K, Value),
    Remove(K),
    Get(Vec<K>),
    Floor(K),
    Ceiling(K),
    LongestPrefix(K),
    PopFirst,
    PopLast,
    Scan(Bounds<K>),
    IterateBackwards(Bounds<K>),
    Snapshot(Bounds<K>),
    RemoveRange(Bounds<K>),
    Check,
}

/// One operation, or a run of them over evenly spaced keys. `key` is the last one used.
fn draw<K: FuzzKey>(key: &mut K, input: &mut Unstructured) -> Result<Vec<Operation<K>>> {
    use Operation::*;
    let (kind, value) = (input.int_in_range(0..=20)?, [input.len() as u32]);
    key.vary(input)?;
    let mut run = || {
        let (len, stride) = (input.int_in_range(1..=70)?, input.arbitrary()?);
        let mut next = key.clone();
        Ok(Vec::from_iter((0..len).map(|_| {
            let current = next.clone();
            next.advance(stride);
            current
        })))
    };
    let single = match kind {
        0 | 1 => return Ok(run()?.into_iter().map(|key| Insert(key, value)).collect()),
        2 => return Ok(run()?.into_iter().map(Remove).collect()),
        3 => Get(run()?),
        4 => Update(key.clone(), value),
        5 | 6 => Remove(key.clone()),
        7 => Floor(key.clone()),
        8 => Ceiling(key.clone()),
        9 => LongestPrefix(key.clone()),
        10 => PopFirst,
        11 => PopLast,
        12 => Scan(draw_bounds(key, input)?),
        13 => IterateBackwards(draw_bounds(key, input)?),
        14 => Snapshot(draw_bounds(key, input)?),
        15 => RemoveRange(draw_bounds(key, input)?),
        16 => Check,
        _ => Insert(key.clone(), value),
    };
    Ok(vec![single])
}

/// They may be inverted.
fn draw_bounds<K: FuzzKey>(key: &K, input: &mut Unstructured) -> Result<Bounds<K>> {
    let mut other = key.clone();
    other.vary(input)?;
    let [low, high] = input.arbitrary::<[Bound<()>; 2]>()?;
    Ok((low.map(|()| key.clone()), high.map(|()| other)))
}

/// Does the operation on the model, and gives the entries that it finds.
fn expect<K: FuzzKey>(model: &mut BTreeMap<K, Value>, operation: &Operation<K>) -> Entries<K> {
    use Operation::*;
    let owned = |(key, value): (&K, &Value)| (key.clone(), *value);
    let within = |bounds: &Bounds<K>| -> Entries<K> {
        model.iter().filter(|(key, _)| bounds.contains(key)).map(owned).collect()
    };
    let found = match operation {
        Insert(key, value) => model.insert(key.clone(), *value).map(|old| (key.clone(), old)),
        Update(key, [change]) => model.get_mut(key).map(|value| {
            value[0] ^= change;
            (key.clone(), *value)
        }),
        Remove(key) => model.remove_entry(key),
        Get(keys) => {
            return keys.iter().filter_map(|key| model.get_key_value(key)).map(owned).collect();
        }
        Floor(key) => model.range(..=key).next_back().map(owned),
        Ceiling(key) => model.range(key..).next().map(owned),
        LongestPrefix(key) => model.iter().rfind(|(own, _)| own.is_prefix_of(key)).map(owned),
        PopFirst => model.pop_first(),
        PopLast => model.pop_last(),
        Scan(bounds) | Snapshot(bounds) => return within(bounds),
        IterateBackwards(bounds) => return within(bounds).into_iter().rev().collect(),
        RemoveRange(bounds) => {
            model.retain(|key, _| !bounds.contains(key));
            None
        }
        Check => return model.iter().map(owned).collect(),
    };
    Vec::from_iter(found)
}

/// The same on the index.
fn apply<K: FuzzKey, S: Search, D: Data>(
    index: &Index<K, Value, S, D>,
    operation: &Operation<K>,
) -> Entries<K> {
    use Operation::*;
    let owned = |(key, value): (K, Ref<Value>)| (key, *value);
    let under = |key: &K, value: Option<Ref<Value>>| Some((key.clone(), *value?));
    let found = match operation {
        Insert(key, value) => under(key, index.insert(key, *value)),
        Update(key, [change]) => under(key, index.update(key, |[old]| [old ^ change])),
        Remove(key) => under(key, index.remove(key)),
        Get(keys) if keys.len() == 1 => under(&keys[0], index.get(&keys[0])),
        Get(keys) => {
            let found = keys.iter().zip(index.get_batch(keys));
            return found.filter_map(|(key, value)| under(key, value)).collect();
        }
        Floor(key) => index.floor(key).map(owned),
        Ceiling(key) => index.ceiling(key).map(owned),
        LongestPrefix(key) => index.longest_prefix(key).map(owned),
        PopFirst => index.pop_first().map(owned),
        PopLast => index.pop_last().map(owned),
        Scan(bounds) => {
            let mut seen = Vec::new();
            _ = index.scan(bounds.clone(), |entry| {
                seen.push((entry.key(), *entry.value()));
                ControlFlow::<()>::Continue(())
            });
            return seen;
        }
        IterateBackwards(bounds) => return index.range(bounds.clone()).rev().collect(),
        Snapshot(bounds) => return index.snapshot(bounds.clone()),
        RemoveRange(bounds) => {
            let before = index.len();
            assert_eq!(index.remove_range(bounds.clone()), before - index.len());
            None
        }
        Check => {
            assert!(index.flush());
            index.check_invariants().unwrap();
            return index.iter().collect();
        }
    };
    Vec::from_iter(found)
}

fn run<K: FuzzKey, S: Search, D: Data>(input: &mut Unstructured) -> Result<()> {
    let mut builder = Index::<K, Value, S, D>::builder()
        .seed(input.arbitrary::<u8>()?.into())
        .node_capacity(*input.choose(&[4, 4, 5, 8, usize::MAX])?)
        .hash_mask(*input.choose(&[u64::MAX, u64::MAX, 0xFF, 3])?);
    if input.ratio(3, 4)? {
        builder = builder.bypass_pools();
    }
    let index = builder.build();
    compare(input, &|operation| (apply(&index, operation), index.len()))
}

/// Does an operation, and gives what it found and the new length.
type Subject<'a, K> = &'a dyn Fn(&Operation<K>) -> (Entries<K>, usize);

fn compare<K: FuzzKey>(input: &mut Unstructured, subject: Subject<K>) -> Result<()> {
    let (mut model, mut key) = (BTreeMap::new(), K::default());
    let mut step = |operation| {
        let expected = (expect(&mut model, &operation), model.len());
        assert_eq!(subject(&operation), expected, "{operation:?}");
    };
    while !input.is_empty() {
        draw(&mut key, input)?.into_iter().for_each(&mut step);
    }
    step(Operation::Check);
    Ok(())
}
