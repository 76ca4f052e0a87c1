//! The command `run`. Every mistake in the flags and the files is found before the first race.

use crate::filter::Filter;
use crate::keys::{Generator, Keys, Reading, Source};
use crate::output::{self, Format, KeyFacts, Results};
use crate::workloads::{self, Task};
use crate::{Misuse, note, print};
use anyhow::{Context, Result, ensure};
use clap::value_parser;
use index_explorer::recipe::{Effort, mean_length};
use index_explorer::table::grouped;
use index_explorer::{Distribution, KeySet, Order, Ranking, Shape};
use std::fs::File;
use std::path::{Path, PathBuf};

/// Every contender holds all the keys at once, so there are no more than these unless asked for...
const USUAL_KEYS: usize = 500_000;
/// ...and they have no more bytes than these.
const USUAL_KEY_BYTES: f64 = 24e6;
/// A shorter race mostly measures how soon threads wake.
const FEWEST_TELLING_OPERATIONS: usize = 50_000;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Popularity {
    Uniform,
    Zipfian,
    Latest,
}

#[derive(clap::Parser)]
pub struct Run {
    /// Text with one key a line, CSV, or SOSD's binary format [default: generated keys]
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,

    #[command(flatten)]
    reading: Reading,

    /// The keys to generate when there is no file
    #[arg(long, value_name = "KIND", default_value = "random", ignore_case = true)]
    #[arg(conflicts_with = "keys")]
    generate: Generator,

    /// How many keys to generate, or to sample from a larger file [default: 500000; fewer if long]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..i64::from(u32::MAX)))]
    count: Option<u32>,

    /// Load the keys in random order, and not as they come
    #[arg(long)]
    shuffle: bool,

    /// Load, A to F, C-batch, Mix, proportions such as read=80,update=20, or a YCSB property file;
    /// several, with commas, each get a race
    #[arg(long, value_name = "W", default_value = "Mix")]
    workload: Vec<String>,

    /// How operations choose their keys [default: as the workload says]
    #[arg(long, value_name = "NAME", ignore_case = true)]
    distribution: Option<Popularity>,

    /// The operations of a race [default: 1000000; fewer with scans or long keys]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    operations: Option<u32>,

    /// Thread counts, with commas; each gets a race of its own
    #[arg(long, value_name = "N", value_delimiter = ',', default_value = "2")]
    #[arg(value_parser = value_parser!(u16).range(1..=1024))]
    threads: Vec<u16>,

    /// Fixes the operations, the generated keys and the sample
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,

    /// What to print
    #[arg(long, default_value = "table", ignore_case = true)]
    format: Format,

    /// Also write a self-contained page with charts
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,

    #[command(flatten)]
    filter: Filter,
}

impl Run {
    pub fn execute(&self) -> Result<()> {
        let tasks = self.tasks()?;
        self.filter.choose::<u64>()?;
        if let Some(report) = &self.report {
            let inputs = tasks.iter().filter_map(|task| task.file.as_ref()).chain(&self.keys);
            check_destination(report, inputs)?;
        }
        let source = self.source(&tasks)?;
        if cfg!(debug_assertions) {
            note("this is a debug build; add --release for meaningful figures");
        }
        let results = match &source.keys {
            Keys::Integers(keys) => self.race_all(&source, keys, &tasks)?,
            Keys::Strings(keys) => self.race_all(&source, keys, &tasks)?,
        };
        // Neither output is lost to a failure of the other.
        let printed = print(&match self.format {
            Format::Table => "Every result was checked and correct.".into(),
            Format::Json => output::json(&results),
            Format::Csv => output::csv(&results)?,
        });
        if let Some(report) = &self.report {
            std::fs::write(report, output::html(&results)?)
                .with_context(|| cannot_write(report))?;
        }
        printed
    }

    fn tasks(&self) -> Result<Vec<Task>> {
        let mut tasks = workloads::parse(&self.workload)?;
        for blend in tasks.iter_mut().filter_map(|task| task.recipe.blend.as_mut()) {
            blend.distribution = match self.distribution {
                Some(Popularity::Uniform) => Distribution::Uniform,
                Some(Popularity::Zipfian) => Distribution::Zipfian,
                Some(Popularity::Latest) => Distribution::Latest,
                None => blend.distribution,
            };
        }
        Ok(tasks)
    }

    fn source(&self, tasks: &[Task]) -> Result<Source> {
        if let Some(path) = &self.keys {
            return self.reading.read(path);
        }
        ensure!(!self.reading.is_given(), Misuse("--key-format and --column need --keys".into()));
        let counts = tasks.iter().map(|task| self.count_for(task).unwrap_or(USUAL_KEYS));
        Ok(self.generate.make(counts.max().unwrap_or(USUAL_KEYS), self.seed))
    }

    fn operations_for(&self, task: &Task) -> Option<usize> {
        self.operations.map(|count| count as usize).or(task.operations)
    }

    /// The keys that were asked for. A property file's records are those loaded, so the keys for its
    /// inserts come on top. They do not cut down a key file.
    fn count_for(&self, task: &Task) -> Option<usize> {
        let records = task.records.filter(|_| self.keys.is_none()).map(|records| {
            let blend = task.recipe.blend.as_ref().zip(self.operations_for(task));
            let spare = blend.map_or(0, |(blend, operations)| blend.spare_keys(operations));
            records.saturating_add(spare.min(records)).min(KeySet::<u64>::MAX)
        });
        self.count.map(|count| count as usize).or(records)
    }

    fn race_all<K: Shape + ?Sized>(
        &self,
        source: &Source,
        all: &KeySet<K>,
        tasks: &[Task],
    ) -> Result<Results> {
        let contenders = self.filter.choose::<K>()?;
        let keys = KeyFacts {
            source: source.name.clone(),
            key_type: source.key_type,
            distinct: all.count(),
            duplicates: all.duplicates(),
        };
        self.show(&keys.to_string())?;
        let usual = USUAL_KEYS.min((USUAL_KEY_BYTES / mean_length(all)) as usize);
        if self.keys.is_some() && self.count.is_none() && all.count() > usual {
            note(format_args!(
                "racing on a random sample of {} keys; --count sets its size",
                grouped(usual)
            ));
        }
        if self.keys.is_some() && !self.shuffle && all.count() > 100 && all.ascending_share() > 0.9
        {
            note("the keys are sorted, or nearly; add --shuffle unless yours do arrive in order");
        }
        let mut rankings = Vec::new();
        for task in tasks {
            let order =
                if self.shuffle { Order::Shuffled } else { task.order.unwrap_or(Order::Kept) };
            let sample = all.sample(self.count_for(task).unwrap_or(usual), order, self.seed);
            for &threads in &self.threads {
                let operations = self.operations_for(task);
                let effort = Effort { threads: threads.into(), operations, seed: self.seed };
                let ranking = task.recipe.race(&sample, &contenders, effort)?;
                self.show(&format!("\n{ranking}"))?;
                if let Some(alias) = keys.alias(ranking.winner()) {
                    self.show(&format!("\n{alias}"))?;
                }
                remark_on_size(&ranking, operations);
                rankings.push(ranking);
            }
        }
        self.show("")?;
        Ok(Results { keys, seed: self.seed, rankings })
    }

    /// Tables are printed as they come, so that an interrupted run keeps its finished races.
    fn show(&self, text: &str) -> Result<()> {
        if self.format == Format::Table { print(text) } else { Ok(()) }
    }
}

fn remark_on_size(ranking: &Ranking, asked_for: Option<usize>) {
    let done = ranking.conditions.operations;
    let follows_load = ranking.conditions.recipe.blend.is_some();
    if follows_load && asked_for.is_some_and(|asked_for| done < asked_for) {
        note(format_args!(
            "the keys suffice for the inserts and removals of only {} operations",
            grouped(done)
        ));
    }
    if done < FEWEST_TELLING_OPERATIONS {
        note("this race was too short to rank by; give it more keys (--count) or --operations");
    }
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// Makes sure that `path` can be written and is none of `inputs`, and leaves it as it was.
fn check_destination<'a>(path: &Path, mut inputs: impl Iterator<Item = &'a PathBuf>) -> Result<()> {
    let Ok(existing) = path.canonicalize() else {
        let tried = File::create_new(path).map(drop).and_then(|()| std::fs::remove_file(path));
        return tried.with_context(|| cannot_write(path));
    };
    ensure!(
        !inputs.any(|input| input.canonicalize().is_ok_and(|input| input == existing)),
        Misuse(format!("--report would overwrite {}, which is an input", path.display()))
    );
    File::options().write(true).open(path).map(drop).with_context(|| cannot_write(path))
}
