//! The command, end to end.

use index_explorer::{MAX_KEY_LEN, presets_for_bytes};
use std::process::Command;

struct Outcome {
    code: Option<i32>,
    stdout: String,
    stderr: String,
}

/// Runs `run --keys keys.txt` in a folder where that file holds `contents`, if there are any.
fn run(contents: Option<&str>, flags: &[&str]) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    if let Some(contents) = contents {
        std::fs::write(folder.path().join("keys.txt"), contents).unwrap();
    }
    let mut command = Command::new(env!("CARGO_BIN_EXE_index-explorer"));
    command.current_dir(&folder).args(["run", "--keys", "keys.txt"]).args(flags);
    let output = command.output().unwrap();
    Outcome {
        code: output.status.code(),
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    }
}

impl Outcome {
    /// The lines of a successful run that start with `word`, split into words.
    fn rows(&self, word: &str) -> Vec<Vec<&str>> {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        let rows = self.stdout.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        rows.filter(|row| row.first() == Some(&word)).collect()
    }
}

#[test]
fn every_subject_gets_a_figure_for_every_workload() {
    let keys: String = (0..3000).map(|n| format!("user/{}\n", n * 7919 % 2500)).collect();
    let outcome = run(Some(&keys), &[]);
    assert_eq!(outcome.rows("Mops/s,")[0][3..], ["Load", "C", "C-batch", "A", "E", "Mix"]);
    assert!(outcome.stdout.starts_with("keys.txt: 2500 keys, 500 duplicates dropped\n"));
    for name in presets_for_bytes().iter().map(|preset| preset.name).chain(["BTreeMap"]) {
        let figures = &outcome.rows(name)[0][1..];
        assert_eq!(figures.len(), 6);
        assert!(figures.iter().all(|figure| figure.parse().is_ok_and(f64::is_finite)));
    }
}

#[test]
fn flags_choose_workloads_and_thread_counts() {
    let flags = ["--workload", "mix,c", "--threads", "1,3", "--seed", "9"];
    let outcome = run(Some("a\nb\nc\n"), &flags);
    let headers: Vec<_> = outcome.rows("Mops/s,").iter().map(|row| row[1..].join(" ")).collect();
    assert_eq!(headers, ["1 thread Load C Mix", "3 threads Load C Mix"]);
}

#[test]
fn tiny_files_and_the_longest_key_work() {
    for keys in ["only", "a\nb\n", &"x".repeat(MAX_KEY_LEN)] {
        let workloads = if keys.len() < 10 { "c,c-batch,a,e,mix" } else { "load" };
        assert_eq!(run(Some(keys), &["--workload", workloads]).rows("BTreeMap").len(), 1);
    }
}

#[test]
fn bad_input_names_the_place_and_the_cause() {
    let long = format!("a\n\n{}\n", "x".repeat(MAX_KEY_LEN + 1));
    for (outcome, code, message) in [
        (run(None, &[]), 1, "cannot read keys.txt"),
        (run(Some(""), &[]), 1, "keys.txt: the file holds no keys"),
        (run(Some(&long), &[]), 1, "keys.txt: line 3: the key has 65536 bytes"),
        (run(Some("a"), &["--workload", "Z"]), 2, "the workloads are Load, C,"),
        (run(Some("a"), &["--threads", "0"]), 2, "--threads"),
    ] {
        assert_eq!(outcome.code, Some(code));
        assert!(outcome.stderr.contains(message), "{}", outcome.stderr);
        assert_eq!(outcome.stdout, "");
    }
}
