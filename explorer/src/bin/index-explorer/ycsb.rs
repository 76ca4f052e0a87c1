//! Reads YCSB's property files, with the defaults of its core workload.
//!
//! A value that cannot be honoured is an error. A property that means nothing here gets a note,
//! unless it only describes the fields of a record.

use crate::note;
use crate::workloads::Task;
use anyhow::{Context, Result, bail, ensure};
use index_explorer::recipe::{Recipe, parse_weight};
use index_explorer::{Blend, Distribution, KeySet, Kind, Order, key_file};
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;

const PROPORTIONS: [(&str, Kind, f64); 6] = [
    ("readproportion", Kind::Read, 0.95),
    ("updateproportion", Kind::Update, 0.05),
    ("insertproportion", Kind::Insert, 0.0),
    ("scanproportion", Kind::Scan, 0.0),
    ("readmodifywriteproportion", Kind::ReadModifyWrite, 0.0),
    ("deleteproportion", Kind::Remove, 0.0),
];

pub fn read(path: &Path) -> Result<Task> {
    let name = path.display().to_string();
    let contents = std::fs::read(path).with_context(|| format!("cannot read {name}"))?;
    let interpret = |contents: Vec<u8>| -> Result<Task> {
        let mut properties = Properties::parse(&key_file::decode(contents)?);
        let task = properties.take_task(path)?;
        for (key, (line, _)) in properties.0.iter().filter(|(key, _)| !key.contains("field")) {
            note(format_args!("{name}: line {line}: the property {key:?} has no effect here"));
        }
        Ok(task)
    };
    interpret(contents).with_context(|| name.clone())
}

/// The line and the value of each property that has not been taken yet.
struct Properties(BTreeMap<String, (usize, String)>);

impl Properties {
    /// Java's syntax without its escapes: comments start with `#` or `!`, a backslash continues a
    /// line, `=`, `:` or a space ends the name, and the last of several values counts.
    fn parse(text: &[u8]) -> Self {
        let lines = key_file::lines(text).map(|range| String::from_utf8_lossy(&text[range]));
        let mut lines = (1_usize..).zip(lines);
        let mut properties = BTreeMap::new();
        while let Some((number, line)) = lines.next() {
            let mut line = line.trim().to_owned();
            if line.is_empty() || line.starts_with(['#', '!']) {
                continue;
            }
            while line.ends_with('\\') {
                line.pop();
                line += lines.next().unwrap_or_default().1.trim();
            }
            let ends_name = |character: char| "=:".contains(character) || character.is_whitespace();
            let (name, rest) = line.split_at(line.find(ends_name).unwrap_or(line.len()));
            let rest = rest.trim_start();
            let value = rest.strip_prefix(['=', ':']).unwrap_or(rest).trim();
            properties.insert(name.to_ascii_lowercase(), (number, value.to_owned()));
        }
        Self(properties)
    }

    fn take<T>(&mut self, name: &str, parse: impl Fn(&str) -> Result<T>) -> Result<Option<T>> {
        let Some((line, value)) = self.0.remove(name) else { return Ok(None) };
        parse(&value).map(Some).with_context(|| format!("line {line}: {name}"))
    }

    fn choice<T: Copy>(&mut self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        self.take(name, |value| {
            let found = choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(value));
            let known: Vec<_> = choices.iter().map(|choice| choice.0).collect();
            found.map(|choice| choice.1).with_context(|| {
                format!("unknown value {value:?}; the values are {}", known.join(", "))
            })
        })
    }

    fn count(&mut self, name: &str, range: RangeInclusive<usize>) -> Result<Option<usize>> {
        self.take(name, |value| {
            let count = value.parse::<usize>().ok().filter(|count| range.contains(count));
            count.with_context(|| {
                format!("{value:?} is not a whole number from {} to {}", range.start(), range.end())
            })
        })
    }

    /// A number up to `whole`, as a share of it.
    fn share(&mut self, name: &str, whole: f64, default: f64) -> Result<f64> {
        let share = self.take(name, |value| {
            let number = parse_weight(value)?;
            ensure!(number <= whole, "{value} is more than {whole}");
            Ok(number / whole)
        });
        Ok(share?.unwrap_or(default))
    }

    fn take_distribution(&mut self) -> Result<Distribution> {
        use Distribution::*;
        let hotspot = Hotspot {
            keys: self.share("hotspotdatafraction", 1.0, 0.2)?,
            operations: self.share("hotspotopnfraction", 1.0, 0.8)?,
        };
        let exponential = Exponential {
            keys: self.share("exponential.frac", 1.0, 6.0 / 7.0)?,
            operations: self.share("exponential.percentile", 100.0, 0.95)?,
        };
        let all = [Uniform, Zipfian, Latest, Sequential, hotspot, exponential];
        Ok(self
            .choice("requestdistribution", &all.map(|one| (one.name(), one)))?
            .unwrap_or(Uniform))
    }

    fn take_task(&mut self, path: &Path) -> Result<Task> {
        let given = self.0.len();
        self.take("workload", |class| {
            ensure!(
                class.ends_with("CoreWorkload"),
                "unknown value {class:?}; only CoreWorkload can be run"
            );
            Ok(())
        })?;
        for name in ["readallfields", "writeallfields"] {
            self.choice(name, &[("true", ()), ("false", ())])?;
        }
        let field_lengths = ["constant", "uniform", "zipfian", "histogram"].map(|name| (name, ()));
        self.choice("fieldlengthdistribution", &field_lengths)?;
        let mut weights = Vec::new();
        for (name, kind, default) in PROPORTIONS {
            weights.push((kind, self.take(name, parse_weight)?.unwrap_or(default)));
        }
        let mut blend = Blend::new(&weights, self.take_distribution()?)
            .context("the proportions add up to nothing")?;
        let shortest = self.count("minscanlength", 1..=u16::MAX.into())?.unwrap_or(1);
        let longest =
            self.count("maxscanlength", shortest..=u16::MAX.into())?.unwrap_or(shortest.max(1000));
        blend.scan_lengths = shortest as u16..=longest as u16;
        let lengths =
            self.choice("scanlengthdistribution", &[("uniform", false), ("zipfian", true)])?;
        blend.short_scans_first = lengths.unwrap_or(false);
        // To YCSB, a count of zero means that there is no limit.
        let mut size = |name: &str| {
            self.count(name, 0..=KeySet::<u64>::MAX).map(|size| size.filter(|&size| size > 0))
        };
        let (records, operations) = (size("recordcount")?, size("operationcount")?);
        let order = self
            .choice("insertorder", &[("hashed", Order::Shuffled), ("ordered", Order::Ascending)])?;
        if self.0.len() == given {
            bail!("the file has none of YCSB's properties, such as readproportion=0.95");
        }
        let recipe = Recipe { name: path.display().to_string(), blend: Some(blend) };
        Ok(Task { recipe, file: Some(path.into()), records, operations, order })
    }
}
