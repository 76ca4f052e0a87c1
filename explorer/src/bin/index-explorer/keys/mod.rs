//! Where keys come from. A source is never empty, and its errors name the file and the place.

mod column;
mod integers;
mod profile;
mod sosd;

pub use profile::profile;

use crate::{Misuse, note};
use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;
use index_explorer::{ByteColumn, KeySet, MAX_KEY_LEN, generate, key_file};
use integers::Integers;
use std::path::Path;

pub enum Keys {
    /// Signed ones are held as their distance from `i64::MIN`, which keeps their order.
    Integers(KeySet<u64>),
    Strings(KeySet<[u8]>),
}

pub struct Source {
    pub name: String,
    /// The Rust type of a key.
    pub key_type: &'static str,
    pub keys: Keys,
}

impl Source {
    fn of_integers(name: &str, keys: KeySet<u64>, key_type: &'static str) -> Self {
        Self { name: name.into(), key_type, keys: Keys::Integers(keys) }
    }

    fn of_strings(name: &str, keys: KeySet<[u8]>) -> Self {
        let is_text = keys.iter().all(|key| str::from_utf8(key).is_ok());
        let key_type = if is_text { "String" } else { "Vec<u8>" };
        Self { name: name.into(), key_type, keys: Keys::Strings(keys) }
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Generator {
    /// Uniformly random integers
    Random,
    /// The integers from zero, ascending
    Dense,
    /// Made-up addresses, com.domain@user
    Emails,
    /// Random UUIDs, as text
    Uuids,
}

impl Generator {
    pub fn make(self, count: usize, seed: u64) -> Source {
        let name = self.to_possible_value().expect("none is skipped");
        let name = format!("generated ({})", name.get_name());
        match self {
            Self::Random => {
                Source::of_integers(&name, generate::random_integers(count, seed), "u64")
            }
            Self::Dense => Source::of_integers(&name, generate::dense_integers(count), "u64"),
            Self::Emails => Source::of_strings(&name, generate::addresses(count, seed)),
            Self::Uuids => Source::of_strings(&name, generate::uuids(count, seed)),
        }
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum KeyFormat {
    /// Text, each key as it stands
    Strings,
    /// Text, each key a decimal integer of 64 bits
    Integers,
    /// Binary: a little-endian u64 count, then the keys
    Sosd,
}

#[derive(clap::Args)]
pub struct Reading {
    /// What the file holds [default: sosd if it starts as such a file does, and otherwise strings]
    #[arg(long, value_name = "FORMAT", ignore_case = true)]
    key_format: Option<KeyFormat>,

    /// Read the file as CSV: the column's name, or its number from 1 if there is no header row
    #[arg(long, value_name = "NAME|N")]
    column: Option<String>,
}

impl Reading {
    pub fn is_given(&self) -> bool {
        self.key_format.is_some() || self.column.is_some()
    }

    pub fn read(&self, path: &Path) -> Result<Source> {
        ensure!(
            self.column.is_none() || self.key_format != Some(KeyFormat::Sosd),
            Misuse("--column is for CSV, and does not go with --key-format sosd".into())
        );
        let name = path.display().to_string();
        let contents = std::fs::read(path).with_context(|| format!("cannot read {name}"))?;
        let source = self.parse(&name, contents).with_context(|| name.clone())?;
        if let Keys::Strings(keys) = &source.keys {
            self.remark_on(keys);
        }
        Ok(source)
    }

    fn parse(&self, name: &str, contents: Vec<u8>) -> Result<Source> {
        let lowercase = name.to_ascii_lowercase();
        if self.key_format == Some(KeyFormat::Sosd)
            || !self.is_given() && sosd::is_likely(&contents)
        {
            let keys = sosd::parse(&contents, lowercase.ends_with("uint32"))?;
            drop(contents);
            return Ok(Source::of_integers(name, KeySet::new(keys), "u64"));
        }
        if !self.is_given() && (lowercase.ends_with(".csv") || lowercase.ends_with(".tsv")) {
            bail!("choose a column with --column, or read whole lines with --key-format strings");
        }
        if self.key_format == Some(KeyFormat::Integers) {
            let (text, mut integers) = (key_file::decode(contents)?, Integers::default());
            if let Some(column) = &self.column {
                column::read(text, column, &mut |cell| integers.push(cell))?;
            } else {
                for (number, line) in key_file::filled_lines(&text) {
                    integers.push(&text[line]).with_context(|| format!("line {number}"))?;
                }
            }
            let (keys, key_type) = integers.finish()?;
            return Ok(Source::of_integers(name, keys, key_type));
        }
        let Some(column) = &self.column else {
            let keys = key_file::parse(contents, MAX_KEY_LEN, usize::MAX)?;
            return Ok(Source::of_strings(name, KeySet::new(keys)));
        };
        let mut keys = ByteColumn::default();
        column::read(key_file::decode(contents)?, column, &mut |cell| {
            key_file::check_length(cell.len(), MAX_KEY_LEN).map(|()| keys.push(cell))
        })?;
        Ok(Source::of_strings(name, KeySet::new(keys)))
    }

    /// Points out what is read as it stands but may not have been meant so.
    fn remark_on(&self, keys: &KeySet<[u8]>) {
        let remark = |what: &str, is_odd: fn(&[u8]) -> bool| {
            if let Some(first) = keys.iter().find(|key| is_odd(key)) {
                let (count, first) = (
                    keys.iter().filter(|key| is_odd(key)).count(),
                    index_explorer::Key::show(first),
                );
                note(format_args!("keys that {what}: {count}, such as {first}"));
            }
        };
        remark("are not UTF-8, and are taken as bytes", |key| str::from_utf8(key).is_err());
        remark("start or end with white space, which is kept", |key| key.trim_ascii() != key);
        if self.key_format.is_none() && keys.iter().all(|key| integers::parse(key).is_some()) {
            note("all keys look like integers, but are read as strings; see --key-format integers");
        }
    }
}
