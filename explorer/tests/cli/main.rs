//! The command and the library, end to end, in one binary so that it is linked once.

mod key_files;
mod library;
mod races;
mod workloads;

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// A folder that lasts for one run of the command.
struct Folder(PathBuf);

impl Drop for Folder {
    fn drop(&mut self) {
        let _ = std::fs::remove_dir_all(&self.0);
    }
}

struct Outcome {
    code: Option<i32>,
    stdout: String,
    stderr: String,
    folder: Folder,
}

/// Runs the command with the words of `line`, in a new folder that holds `files`.
fn explore(line: &str, files: &[(&str, &[u8])]) -> Outcome {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    let name = format!("explorer-{}-{}", std::process::id(), RUNS.fetch_add(1, Relaxed));
    let folder = Folder(Path::new(env!("CARGO_TARGET_TMPDIR")).join(name));
    std::fs::create_dir_all(&folder.0).unwrap();
    for (name, contents) in files {
        std::fs::write(folder.0.join(name), contents).unwrap();
    }
    let mut command = Command::new(env!("CARGO_BIN_EXE_index-explorer"));
    let output = command.current_dir(&folder.0).args(line.split_whitespace()).output().unwrap();
    Outcome {
        code: output.status.code(),
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
        folder,
    }
}

impl Outcome {
    #[track_caller]
    fn text(&self) -> &str {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        &self.stdout
    }

    #[track_caller]
    fn json(&self) -> Value {
        serde_json::from_str(self.text()).unwrap()
    }

    #[track_caller]
    fn assert_fails(&self, code: i32, message: &str) {
        assert!(self.stderr.contains(message), "no {message:?} in: {}", self.stderr);
        assert_eq!((self.code, self.stdout.as_str()), (Some(code), ""));
    }
}

#[track_caller]
fn assert_has(text: &str, pieces: &[&str]) {
    let squeezed = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for piece in pieces {
        assert!(squeezed.contains(piece), "no {piece:?} in:\n{text}");
    }
}

fn utf16(text: &str) -> Vec<u8> {
    "\u{FEFF}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
}
