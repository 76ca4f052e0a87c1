//! Decimal integers as keys. They are `u64`, or `i64` if any is negative.

use anyhow::{Context, Result, ensure};
use index_explorer::{Key, KeySet};

pub fn parse(text: &[u8]) -> Option<i128> {
    str::from_utf8(text).ok()?.trim().parse().ok()
}

#[derive(Default)]
pub struct Integers {
    /// In two's complement.
    keys: Vec<u64>,
    least: i128,
    greatest: i128,
}

impl Integers {
    pub fn push(&mut self, text: &[u8]) -> Result<()> {
        let key = parse(text).with_context(|| {
            format!("{} is not an integer; write only digits, after a sign at most", text.show())
        })?;
        ensure!(
            (i128::from(i64::MIN)..=i128::from(u64::MAX)).contains(&key),
            "{key} does not fit in 64 bits"
        );
        (self.least, self.greatest) = (self.least.min(key), self.greatest.max(key));
        let Self { least, greatest, .. } = *self;
        ensure!(
            least >= 0 || greatest <= i128::from(i64::MAX),
            "neither u64 nor i64 holds both {least} and {greatest}"
        );
        self.keys.push(key as u64);
        Ok(())
    }

    /// The keys and their type.
    pub fn finish(mut self) -> Result<(KeySet<u64>, &'static str)> {
        ensure!(!self.keys.is_empty(), "the file holds no keys; write one key a line");
        let is_signed = self.least < 0;
        if is_signed {
            self.keys.iter_mut().for_each(|key| *key = key.cast_signed().abs_diff(i64::MIN));
        }
        Ok((KeySet::new(self.keys), if is_signed { "i64" } else { "u64" }))
    }
}
