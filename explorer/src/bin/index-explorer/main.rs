//! The `index-explorer` command. Results go to standard output, and notes and errors to standard
//! error.
#![forbid(unsafe_code)]

mod filter;
mod keys;
mod output;
mod run;
mod workloads;
mod ycsb;

use anyhow::Result;
use clap::{Parser, Subcommand};
use std::fmt;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

/// Races concurrent ordered indexes on your keys, checks every result, and ranks them.
///
/// With no command, does `run` on generated keys.
#[derive(Parser)]
#[command(name = "index-explorer", version)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Show the compositions that are compiled in
    List(filter::Filter),
    /// Profile a key file: count, duplicates, lengths and shared prefixes
    Keys {
        /// Text with one key a line, CSV, or SOSD's binary format
        file: PathBuf,
        #[command(flatten)]
        reading: keys::Reading,
    },
    /// Race the compositions and rank them
    Run(Box<run::Run>),
}

/// A mistake in the flags that shows only after they are parsed.
#[derive(Debug)]
struct Misuse(String);

impl fmt::Display for Misuse {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Misuse {}

fn note(text: impl fmt::Display) {
    // A note that nobody reads is no reason to stop.
    let _ = writeln!(io::stderr(), "note: {text}");
}

fn print(text: &str) -> Result<()> {
    Ok(writeln!(io::stdout(), "{}", text.trim_end_matches(['\r', '\n']))?)
}

fn execute(command: Option<Command>) -> Result<()> {
    match command {
        Some(Command::List(filter)) => print(&filter.list()?),
        Some(Command::Keys { file, reading }) => print(&keys::profile(&reading.read(&file)?)),
        Some(Command::Run(run)) => run.execute(),
        None => run::Run::parse_from(["run"]).execute(),
    }
}

fn main() -> ExitCode {
    let Err(error) = execute(Cli::parse().command) else {
        return ExitCode::SUCCESS;
    };
    // A reader such as `head` may leave early, and needs no message about it.
    if error.downcast_ref::<io::Error>().map(io::Error::kind) != Some(io::ErrorKind::BrokenPipe) {
        eprintln!("error: {error:#}");
    }
    ExitCode::from(if error.is::<Misuse>() { 2 } else { 1 })
}
