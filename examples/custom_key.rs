//! A key type with its own collation: file names that sort without regard to case, and with their
//! numbers by value.
//!
//! An index orders keys by their encodings. So the name writes a sort key first, and then its exact
//! text, which breaks ties and is what it is decoded from.

use layered_index::key::{DecodeError, Decoder, Encoder};
use layered_index::{AsKey, Key, Set};

#[derive(Debug)]
struct FileName(String);

/// The name in lower case, with each number's count of digits put before it.
fn sort_key(name: &str) -> Vec<u8> {
    let (name, mut key) = (name.to_lowercase(), Vec::new());
    for run in name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        if run[0].is_ascii_digit() {
            let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
            key.push(b'0');
            key.extend((digits.len() as u64).to_be_bytes());
            key.extend(digits);
        } else {
            key.extend(run);
        }
    }
    key
}

/// A borrowed form, so that a lookup needs no `FileName`.
impl AsKey<FileName> for str {
    fn encode(&self, out: &mut Encoder<'_>) {
        out.field::<Vec<u8>>(&sort_key(self));
        out.last_field::<String>(self);
    }
}

impl AsKey<FileName> for FileName {
    fn encode(&self, out: &mut Encoder<'_>) {
        out.last_field::<FileName>(self.0.as_str());
    }
}

impl Key for FileName {
    fn decode(input: &mut Decoder<'_>) -> Result<Self, DecodeError> {
        let _sort_key: Vec<u8> = input.field()?;
        input.last_field().map(Self)
    }
}

fn main() {
    let mut files: Set<FileName> = Set::new();
    files.extend(["img10.png", "Zebra.txt", "IMG2.png", "img2.png", "apple.txt", "img009.png"]);

    let names: Vec<_> = files.iter().map(|name| name.0).collect();
    assert_eq!(
        names,
        ["apple.txt", "IMG2.png", "img2.png", "img009.png", "img10.png", "Zebra.txt"]
    );
    assert!(files.contains("IMG2.png") && !files.contains("Img2.png"));
    assert_eq!(files.range("img3".."img11").count(), 2);
    println!("{names:?}");
}
