//! The `index-explorer` command: races the presets and a locked `BTreeMap`, and prints tables.

use anyhow::Result;
use clap::{Parser, Subcommand};
use index_explorer::table::{self, counted};
use index_explorer::{
    Entrant, Key, KeySet, LockedBTreeMap, MAX_KEY_LEN, Settings, Workload, generate, key_file,
    presets_for_bytes, presets_for_integers, race,
};
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

const GENERATED_INTEGERS: usize = 500_000;
const GENERATED_ADDRESSES: usize = 250_000;
/// A workload has an operation for each key, within these bounds.
const FEWEST_OPERATIONS: usize = 20_000;
const MOST_OPERATIONS: usize = 4_000_000;

/// Races concurrent ordered indexes on your keys, and checks every result.
///
/// With no command, does `run` on generated keys.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Race the presets and a locked BTreeMap
    Run(Run),
}

#[derive(Parser)]
struct Run {
    /// A text file with one key a line [default: generated integers, then generated strings]
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,

    /// Any of Load, C, C-batch, A, E and Mix, with commas; Load always runs [default: all]
    #[arg(long, value_name = "W", value_delimiter = ',')]
    workload: Vec<Workload>,

    /// Thread counts, with commas; each gets a race of its own
    #[arg(long, value_name = "N", value_delimiter = ',', default_value = "2")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Vec<u16>,

    /// Fixes the operations and the generated keys
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

impl Cli {
    fn into_run(self) -> Run {
        match self.command {
            Some(Command::Run(run)) => run,
            None => Run::parse_from(["run"]),
        }
    }
}

impl Run {
    fn execute(&self) -> Result<()> {
        if cfg!(debug_assertions) {
            eprintln!("note: this is a debug build; add --release for meaningful figures");
        }
        if let Some(path) = &self.keys {
            let keys = key_file::read(path, MAX_KEY_LEN, usize::MAX)?;
            self.report(&path.display().to_string(), &keys, presets_for_bytes())?;
        } else {
            let integers = generate::random_integers(GENERATED_INTEGERS, self.seed);
            self.report("Random integers", &integers, presets_for_integers())?;
            let addresses = generate::addresses(GENERATED_ADDRESSES, self.seed);
            self.report("Generated mail addresses", &addresses, presets_for_bytes())?;
        }
        Ok(writeln!(io::stdout(), "Every result was checked and correct.")?)
    }

    fn report<K: Key + ?Sized>(
        &self,
        title: &str,
        keys: &KeySet<K>,
        mut entrants: Vec<Entrant<K>>,
    ) -> Result<()> {
        entrants.push(LockedBTreeMap::entrant());
        let (distinct, dropped) =
            (counted(keys.count(), "key"), counted(keys.duplicates(), "duplicate"));
        writeln!(io::stdout(), "{title}: {distinct}, {dropped} dropped\n")?;
        for &threads in &self.threads {
            let settings = Settings {
                loaded: keys.count() - keys.count() / 10,
                operations: keys.count().clamp(FEWEST_OPERATIONS, MOST_OPERATIONS),
                threads: threads.into(),
                seed: self.seed,
                workloads: match self.workload.as_slice() {
                    [] => Workload::ALL.into(),
                    chosen => chosen.into(),
                },
                leak: false,
            };
            let scores = race(keys, &entrants, &settings)?;
            let columns = settings.schedule();
            let rows = entrants.iter().map(|entrant| {
                table::row(entrant.name, &columns, |&workload| {
                    let mut own = scores.iter().filter(|score| score.subject == entrant.name);
                    let score = own.find(|score| score.workload == workload)?;
                    Some(format!("{:.2}", score.mops))
                })
            });
            let corner = format!("Mops/s, {}", counted(settings.threads, "thread"));
            let table = table::render(table::header(&corner, &columns), rows.collect(), false);
            writeln!(io::stdout(), "{table}\n")?;
        }
        Ok(())
    }
}

fn main() -> ExitCode {
    let Err(error) = Cli::parse().into_run().execute() else {
        return ExitCode::SUCCESS;
    };
    // A reader such as `head` may leave early, and needs no message about it.
    if error.downcast_ref::<io::Error>().map(io::Error::kind) != Some(io::ErrorKind::BrokenPipe) {
        eprintln!("error: {error:#}");
    }
    ExitCode::FAILURE
}

#[test]
fn no_arguments_mean_every_workload_on_generated_keys() {
    let run = Cli::parse_from(["index-explorer"]).into_run();
    assert_eq!((run.keys, run.workload, run.threads), (None, vec![], vec![2]));
}
