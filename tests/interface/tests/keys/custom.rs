//! Users' own key types, right and wrong.

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use fastrand::Rng;
use layered_index::key::{DecodeError, Decoder, Encoder};
use layered_index::{AsKey, Key, Map, Prefix};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Cell {
    row: i16,
    column: u8,
}

impl AsKey<Cell> for Cell {
    fn encode(&self, out: &mut Encoder<'_>) {
        out.field::<i16>(&self.row);
        out.field::<u8>(&self.column);
    }
}

impl Key for Cell {
    const FIXED_LEN: Option<usize> = Some(3);

    fn decode(input: &mut Decoder<'_>) -> Result<Self, DecodeError> {
        Ok(Self { row: input.field()?, column: input.field()? })
    }
}

#[test]
fn a_struct_is_a_key_and_a_field_of_one() {
    let cells = [(-1, 9), (0, 0), (0, 1)].map(|(row, column)| Cell { row, column });
    let map = Map::<(Cell, bool), ()>::new();
    for cell in cells.iter().rev() {
        map.insert((cell, true), ());
        map.insert((cell, false), ());
    }
    assert!(map.iter().step_by(2).map(|((cell, _), ())| cell).eq(cells.clone()));
    assert_eq!(map.range(Prefix((&cells[1],))).count(), 2);
}

/// A key that claims a fixed length of `LEN`, unless that is `VARIABLE`. Now and then it writes
/// another length, and its decoder may fail or stop early. No two encodings need agree.
struct Liar<const LEN: usize>;

const VARIABLE: usize = 1_000;

thread_local!(static WHIM: RefCell<Rng> = const { RefCell::new(Rng::with_seed(7)) });

fn whim(below: u8) -> u8 {
    WHIM.with_borrow_mut(|rng| rng.u8(..below))
}

impl<const LEN: usize> AsKey<Self> for Liar<LEN> {
    fn encode(&self, out: &mut Encoder<'_>) {
        let len = if LEN == VARIABLE || whim(16) == 0 { whim(20).into() } else { LEN };
        (0..len).for_each(|_| out.field::<u8>(&[0, 1, 0xFF][usize::from(whim(3))]));
    }
}

impl<const LEN: usize> Key for Liar<LEN> {
    const FIXED_LEN: Option<usize> = if LEN == VARIABLE { None } else { Some(LEN) };

    fn decode(input: &mut Decoder<'_>) -> Result<Self, DecodeError> {
        match whim(40) {
            0 => Err(DecodeError::new("not today")),
            1 => Ok(Self),
            _ => input.last_field::<Vec<u8>>().map(|_| Self),
        }
    }
}

/// Whatever the keys do, the structure stays whole and each value is dropped once.
fn survive<const LEN: usize>() {
    let value = Arc::new(());
    let map = Map::<(Liar<LEN>,), Arc<()>>::builder().node_capacity(4).build();
    let key = || (Liar::<LEN>,);
    let operate = |round: u32| match round % 8 {
        0 => drop(map.get_many([key(), key()])),
        1 => drop(map.remove(key())),
        2 => map.range(key()..=key()).rev().take(3).for_each(drop),
        3 => map.range(Prefix(key())).for_each(drop),
        _ => drop(map.insert(key(), value.clone())),
    };
    let panics = (0..1_000)
        .filter(|&round| panic::catch_unwind(AssertUnwindSafe(|| operate(round))).is_err())
        .count();
    assert!(panics > 0 && !map.is_empty());
    map.check_invariants().unwrap();
    drop(map);
    assert_eq!(Arc::strong_count(&value), 1);
}

#[test]
fn wrong_implementations_only_panic_or_misanswer() {
    survive::<0>();
    survive::<5>();
    survive::<8>();
    survive::<9>();
    survive::<VARIABLE>();
}

#[test]
#[should_panic = "does not have its `FIXED_LEN`"]
fn an_untrue_fixed_len_is_named() {
    let map = Map::<Liar<4>, ()>::new();
    (0..1_000).for_each(|_| drop(map.insert(Liar, ())));
}

#[test]
#[should_panic = "cannot decode what it encoded"]
fn a_failing_decoder_is_named() {
    let map = Map::<Liar<VARIABLE>, ()>::new();
    map.insert(Liar, ());
    (0..10_000).for_each(|_| map.iter().for_each(drop));
}

#[test]
fn an_iterator_decodes_only_the_keys_that_it_gives() {
    thread_local!(static DECODED: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) });
    struct Noted(String);
    impl AsKey<Self> for Noted {
        fn encode(&self, out: &mut Encoder<'_>) {
            out.last_field::<String>(&self.0);
        }
    }
    impl Key for Noted {
        fn decode(input: &mut Decoder<'_>) -> Result<Self, DecodeError> {
            let text: String = input.last_field()?;
            DECODED.with_borrow_mut(|decoded| decoded.push(text.clone()));
            Ok(Self(text))
        }
    }
    // Nodes' prefixes and entries' rests, each short and long.
    for (prefix, rest) in [(0, 0), (31, 30), (33, 0), (500, 500)] {
        let name = |number: u32| format!("{}{number:04}{}", "p".repeat(prefix), "r".repeat(rest));
        let map = Map::<Noted, u32>::new();
        (0..1000).for_each(|number| drop(map.insert(Noted(name(number)), number)));
        let mut entries = map.iter();
        let mut given = vec![entries.next(), entries.next_back()];
        entries.seek(Noted(name(3)));
        given.push(entries.next());
        entries.seek(Noted(name(500)));
        given.push(entries.next());
        // This one waits at the other end.
        entries.seek(Noted(name(998)));
        given.extend([entries.next(), entries.next()]);
        let numbers = [0, 999, 3, 500, 998];
        assert!(given.into_iter().flatten().map(|(_, number)| number).eq(numbers));
        assert_eq!(DECODED.take(), numbers.map(name));
    }
}
