//! The binary format of the SOSD benchmark: a little-endian `u64` count, then that many keys.
//!
//! The file does not say how wide its keys are, and one that is cut in half must not pass for one of
//! 32-bit keys. So the width comes from the file's name, which in SOSD ends in the keys' type.

use anyhow::{Context, Result, ensure};

/// Whether the file starts with a count of under 2^32. No text has four zero bytes there.
pub fn is_likely(contents: &[u8]) -> bool {
    contents.get(4..8).is_some_and(|high_half| high_half == [0; 4])
}

pub fn parse(contents: &[u8], is_narrow: bool) -> Result<Vec<u64>> {
    let length = contents.len();
    let (count, body) = contents.split_first_chunk::<8>().with_context(|| {
        format!(
            "byte {length}: the file is truncated; SOSD's format starts with a count of 8 bytes"
        )
    })?;
    let count = u64::from_le_bytes(*count);
    ensure!(
        is_likely(contents),
        "byte 0: the count would be {count}, so this is not SOSD's format"
    );
    let width: u64 = if is_narrow { 4 } else { 8 };
    let (size, end) = (body.len() as u64, 8 + count * width);
    let hint =
        if size == count * 4 { "; if the keys have 32 bits, end its name in uint32" } else { "" };
    ensure!(
        size >= count * width,
        "byte {length}: the file is truncated after {} of its {count} SOSD keys{hint}",
        size / width
    );
    ensure!(size == count * width, "byte {end}: the file goes on after its {count} SOSD keys");
    ensure!(count > 0, "the file holds no keys");
    Ok(match is_narrow {
        true => {
            body.as_chunks::<4>().0.iter().map(|&key| u64::from(u32::from_le_bytes(key))).collect()
        }
        false => body.as_chunks::<8>().0.iter().map(|&key| u64::from_le_bytes(key)).collect(),
    })
}
