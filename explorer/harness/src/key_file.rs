//! Reads text with one key a line.
//!
//! LF, CRLF and CR end a line, and lines of nothing but white space are skipped. UTF-16 becomes
//! UTF-8. Every other byte is part of a key as it stands, valid UTF-8 or not.

use crate::key::Span;
use crate::{ByteColumn, KeySet};
use anyhow::{Context, Result, bail, ensure};
use std::ops::Range;
use std::path::Path;

/// Starts of files that would give nonsense if read as lines.
const REFUSED: [(&[u8], &str); 7] = [
    (b"\xFF\xFE\0\0", "is UTF-32; save it as UTF-8"),
    (b"\0\0\xFE\xFF", "is UTF-32; save it as UTF-8"),
    (b"\x1F\x8B\x08", "is compressed with gzip; unpack it first"),
    (b"\x28\xB5\x2F\xFD", "is compressed with zstd; unpack it first"),
    (b"\xFD7zXZ\0", "is compressed with xz; unpack it first"),
    (b"\xD0\xCF\x11\xE0", "is an Office document; save the keys as plain text"),
    (b"PK\x03\x04", "is a zip archive or a spreadsheet; save the keys as plain text"),
];

/// Reads the first `limit` keys of a file. Errors name the file.
pub fn read(path: &Path, max_key_len: usize, limit: usize) -> Result<KeySet<[u8]>> {
    let name = path.display();
    let contents = std::fs::read(path).with_context(|| format!("cannot read {name}"))?;
    let keys = parse(contents, max_key_len, limit).with_context(|| name.to_string())?;
    Ok(KeySet::new(keys))
}

/// The first `limit` keys in a file's contents, duplicates included. Errors name the line.
pub fn parse(contents: Vec<u8>, max_key_len: usize, limit: usize) -> Result<ByteColumn> {
    let mut text = decode(contents)?;
    let mut spans = Vec::new();
    for (number, line) in filled_lines(&text).take(limit) {
        let length = line.len();
        check_length(length, max_key_len).with_context(|| format!("line {number}"))?;
        ensure!(spans.len() < KeySet::<[u8]>::MAX, "line {number}: too many keys");
        spans.push(Span::new(line.start, length));
    }
    let last = spans.last().context("the file holds no keys; write one key a line")?;
    text.truncate(last.range().end);
    Ok(ByteColumn::within(text, spans))
}

/// Refuses a key that is too long.
pub fn check_length(length: usize, max_key_len: usize) -> Result<()> {
    ensure!(length <= max_key_len, "the key has {length} bytes, and the limit is {max_key_len}");
    Ok(())
}

/// The number and the place of each line that holds more than white space.
pub fn filled_lines(text: &[u8]) -> impl Iterator<Item = (usize, Range<usize>)> {
    (1..).zip(lines(text)).filter(|(_, line)| !text[line.clone()].trim_ascii().is_empty())
}

/// Where each line lies, without its ending.
pub fn lines(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut next = 0;
    std::iter::from_fn(move || {
        let start = next;
        let rest = text.get(start..).filter(|rest| !rest.is_empty())?;
        let end = start + memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
        next = end + 1 + usize::from(text[end..].starts_with(b"\r\n"));
        Some(start..end)
    })
}

type ByteOrder = fn([u8; 2]) -> u16;

/// A text file without its byte-order mark, and in UTF-8 if it was UTF-16.
pub fn decode(contents: Vec<u8>) -> Result<Vec<u8>> {
    if let Some((_, problem)) = REFUSED.iter().find(|(start, _)| contents.starts_with(start)) {
        bail!("the file {problem}");
    }
    let (little, big): (ByteOrder, ByteOrder) = (u16::from_le_bytes, u16::from_be_bytes);
    match contents.as_slice() {
        [0xEF, 0xBB, 0xBF, text @ ..] => Ok(text.to_vec()),
        [0xFF, 0xFE, text @ ..] => from_utf16(text, little),
        [0xFE, 0xFF, text @ ..] => from_utf16(text, big),
        text if is_unmarked_utf16(text, little) => from_utf16(text, little),
        text if is_unmarked_utf16(text, big) => from_utf16(text, big),
        _ => Ok(contents),
    }
}

/// Whether the text, read as UTF-16, starts with lines that are mostly ASCII.
fn is_unmarked_utf16(text: &[u8], order: ByteOrder) -> bool {
    let units: Vec<u16> = text.as_chunks().0.iter().take(4096).map(|&pair| order(pair)).collect();
    let ascii = units.iter().filter(|unit| (1..0x80).contains(*unit)).count();
    units.contains(&u16::from(b'\n')) && ascii * 2 > units.len()
}

fn from_utf16(text: &[u8], order: ByteOrder) -> Result<Vec<u8>> {
    let (pairs, odd_byte) = text.as_chunks();
    let characters = char::decode_utf16(pairs.iter().map(|&pair| order(pair))).map(Result::ok);
    let mut decoded = String::with_capacity(pairs.len());
    for character in characters.chain(odd_byte.iter().map(|_| None)) {
        decoded.push(character.unwrap_or(char::REPLACEMENT_CHARACTER));
        ensure!(
            character.is_some(),
            "line {}: the UTF-16 text is damaged or cut short",
            lines(decoded.as_bytes()).count()
        );
    }
    Ok(decoded.into_bytes())
}
