//! Results, and the text in which jobs print them and `--save` keeps them.
//!
//! A figure is a line of tab-separated fields. In a saved file, a line that starts with `#` opens
//! each run. A later run replaces whole cells of an earlier one, so no ratio mixes two runs.

use crate::keyset::Keyset;
use crate::measure::Measure;
use crate::study::Study;
use anyhow::{Context, Error, Result, bail};
use clap::ValueEnum;
use std::fmt;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::str::FromStr;

/// What the figures of one job have in common.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setup {
    /// None for the main table.
    pub study: Option<Study>,
    /// None for a study that makes its own keys.
    pub keyset: Option<Keyset>,
    /// The number of keys that were loaded.
    pub keys: usize,
    pub threads: usize,
    /// Whether sizes and threads were those that the limits assume.
    pub is_standard: bool,
}

impl Setup {
    pub fn figure(self, case: impl ToString, subject: &str, value: f64) -> Figure {
        Figure { setup: self, case: case.to_string(), subject: subject.into(), value }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Figure {
    pub setup: Setup,
    /// What was measured, such as a workload.
    pub case: String,
    pub subject: String,
    pub value: f64,
}

impl Figure {
    /// A study compares its cases, so it is replaced whole. Memory is compared with nothing.
    fn replaces(&self, old: &Self) -> bool {
        let is_alone = self.case.parse() == Ok(Measure::Memory);
        let same_cell = self.case == old.case && (!is_alone || self.subject == old.subject);
        (self.setup.study, self.setup.keyset) == (old.setup.study, old.setup.keyset)
            && (self.setup.study.is_some() || same_cell)
    }
}

const NONE: &str = "-";

/// The name of a study or a keyset, or a dash.
pub fn name_or_dash(value: Option<impl ToString>) -> String {
    value.map_or(NONE.into(), |value| value.to_string())
}

/// The reverse of [`name_or_dash`].
pub fn named<T: ValueEnum>(name: &str) -> Result<Option<T>> {
    (name != NONE).then(|| T::from_str(name, false).map_err(Error::msg)).transpose()
}

impl fmt::Display for Figure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { setup, case, subject, value } = self;
        let Setup { keys, threads, is_standard, .. } = setup;
        let (study, keyset) = (name_or_dash(setup.study), name_or_dash(setup.keyset));
        write!(formatter, "{study}\t{keyset}\t{keys}\t{threads}\t{is_standard}\t")?;
        write!(formatter, "{case}\t{subject}\t{value}")
    }
}

impl FromStr for Figure {
    type Err = Error;

    fn from_str(line: &str) -> Result<Self> {
        let fields: Vec<_> = line.split('\t').collect();
        let [study, keyset, keys, threads, is_standard, case, subject, value] = fields[..] else {
            bail!("a figure has 8 fields between tabs, and this line has {}", fields.len());
        };
        let setup = Setup {
            study: named(study)?,
            keyset: named(keyset)?,
            keys: keys.parse()?,
            threads: threads.parse()?,
            is_standard: is_standard.parse()?,
        };
        Ok(setup.figure(case, subject, value.parse()?))
    }
}

/// A file to which runs are added.
pub struct Journal(File);

impl Journal {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::options().create(true).append(true).open(path);
        file.map(Self).with_context(|| format!("cannot write {}", path.display()))
    }

    pub fn add(&mut self, run: &[Figure]) -> Result<()> {
        let arguments: Vec<_> = std::env::args_os().skip(1).collect();
        let lines: String = run.iter().map(|figure| format!("{figure}\n")).collect();
        let text = format!("# {arguments:?}\n{lines}");
        self.0.write_all(text.as_bytes()).context("cannot save the figures")
    }
}

/// The latest figures in saved files.
pub fn load(paths: &[PathBuf]) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for path in paths {
        let name = path.display();
        let text = std::fs::read_to_string(path).with_context(|| format!("cannot read {name}"))?;
        merge(&mut figures, &text).with_context(|| name.to_string())?;
    }
    Ok(figures)
}

fn merge(figures: &mut Vec<Figure>, text: &str) -> Result<()> {
    let lines: Vec<_> = (1..).zip(text.lines()).filter(|(_, line)| !line.is_empty()).collect();
    for run in lines.split(|(_, line)| line.starts_with('#')) {
        let parse = |&(number, line): &(usize, &str)| {
            line.parse::<Figure>().with_context(|| format!("line {number}"))
        };
        let run = run.iter().map(parse).collect::<Result<Vec<_>>>()?;
        figures.retain(|old| !run.iter().any(|new| new.replaces(old)));
        figures.extend(run);
    }
    Ok(())
}

/// Figures from `subject case value` triples between commas.
#[cfg(test)]
pub fn sample(study: Option<Study>, keyset: Keyset, triples: &str) -> Vec<Figure> {
    let setup = Setup { study, keyset: Some(keyset), keys: 1, threads: 2, is_standard: true };
    let figure = |triple: &str| {
        let words: Vec<_> = triple.split(' ').collect();
        setup.figure(words[1], words[0], words[2].parse().unwrap())
    };
    triples.split(',').map(figure).collect()
}

#[test]
fn a_later_run_replaces_whole_cells() {
    let words = |triples| sample(None, Keyset::Words, triples);
    let text = |triples| words(triples).iter().map(|f| format!("{f}\n")).collect::<String>();
    let first = text("Map C 1,arctic C 2,Map E 3,Map memory 4,arctic memory 5");
    let second = text("Map C 6,Map memory 7");
    let mut figures = Vec::new();
    merge(&mut figures, &format!("# one\n{first}# two\n{second}")).unwrap();
    assert_eq!(figures, words("Map E 3,arctic memory 5,Map C 6,Map memory 7"));
    let error = merge(&mut figures, "# one\nnonsense").unwrap_err();
    assert_eq!(error.to_string(), "line 2");
}
