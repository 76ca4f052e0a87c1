//! Pairs of parts that make no sense do not compile, and the error names the alternatives.
//!
//! Each case is type-checked against the library that cargo has just built, so nothing is rebuilt.
#![cfg(not(loom))]

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

/// What is wrong, and what to use instead.
type Advice = [&'static str; 2];

const SEARCH: Advice = [
    "is not a search layer with a sync policy that it supports",
    "every other search layer takes `Olc` or `Rcu`",
];
const LAYOUT: Advice = [
    "is not a node layout with a sync policy that it supports",
    "`Sorted` also takes `Rcu`, and `Single` takes `Olc` or `Rowex`",
];
const REPLICATION: Advice = ["is not a replication strategy", "use `replica::Direct`"];
const RECLAMATION: Advice = ["is not a reclamation policy for the layout", "use `reclaim::Epoch`"];

const MEANINGLESS: &[(&str, Advice)] = &[
    ("BTree<Rowex>", SEARCH),
    ("BTree<RwLock>", SEARCH),
    ("MetaTrie<Rowex>", SEARCH),
    ("Cuckoo<RwLock>", SEARCH),
    ("search::Masstree<RwLock>", SEARCH),
    ("search::Judy<Rowex>", SEARCH),
    ("Slotted<Olc>", SEARCH),
    ("BTree, Slotted<Rcu>", LAYOUT),
    ("BTree, Slotted<Rowex>", LAYOUT),
    ("BTree, Sorted<Rowex>", LAYOUT),
    ("BTree, Tagged<Rcu>", LAYOUT),
    ("BTree, Single<RwLock>", LAYOUT),
    ("BTree, Single<Rcu>", LAYOUT),
    ("BTree, Slotted, Epoch", REPLICATION),
    ("BTree, Sorted<Rcu>, Direct, OnDrop", RECLAMATION),
];

const MEANINGFUL: &[&str] = &[
    "BTree<Rcu>, Sorted<Rcu>, Direct, Epoch",
    "BTree, Sorted<RwLock>, Background, OnDrop",
    "BTree, Slotted, Direct, OnDrop",
    "Art<RwLock>, Tagged<Olc>, Direct, OnDrop",
    "BTree, Single<Rowex>, PerNode, OnDrop",
];

/// Type-checks a function that makes an index of each of `compositions`. The errors come as JSON,
/// where no message is wrapped or coloured.
fn check(library: &Path, compositions: &[&str]) -> Result<(), String> {
    let mut rustc = Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()))
        .args(env::var("RUSTFLAGS").unwrap_or_default().split_whitespace())
        .args(["-", "--edition=2024", "--crate-type=lib", "--emit=metadata"])
        .args([
            "--error-format=json",
            "--cap-lints=allow",
            "--out-dir",
            env!("CARGO_TARGET_TMPDIR"),
        ])
        .arg(format!("--extern=layered_index={}", library.display()))
        .arg(format!("-Ldependency={}", library.parent().unwrap().display()))
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .expect("rustc is installed");
    let mut source =
        "use layered_index::{*, data::*, reclaim::*, replica::*, search::*, sync::*};".to_owned();
    for parts in compositions {
        source += &format!("const _: fn() = || drop(Index::<u64, u64, {parts}>::new());");
    }
    rustc.stdin.take().unwrap().write_all(source.as_bytes()).unwrap();
    let output = rustc.wait_with_output().unwrap();
    if output.status.success() {
        Ok(())
    } else {
        Err(String::from_utf8_lossy(&output.stderr).into())
    }
}

/// The builds of the library that lie beside this test, newest first.
fn libraries() -> Vec<PathBuf> {
    let beside = fs::read_dir(env::current_exe().unwrap().parent().unwrap()).unwrap();
    let is_library = |path: &PathBuf| {
        let name = path.file_name().unwrap().to_string_lossy();
        name.starts_with("liblayered_index-") && name.ends_with(".rlib")
    };
    let mut found = Vec::from_iter(beside.map(|entry| entry.unwrap().path()).filter(is_library));
    found.sort_by_key(|path| std::cmp::Reverse(path.metadata().unwrap().modified().unwrap()));
    found
}

#[test]
fn meaningless_pairs_are_refused_with_advice() {
    // A build by another compiler fails here, and is passed over.
    let mut failures = String::new();
    let accepts =
        |library: &PathBuf| check(library, MEANINGFUL).map_err(|why| failures += &why).is_ok();
    let library = libraries().into_iter().find(accepts);
    let library =
        library.unwrap_or_else(|| panic!("the meaningful pairs do not compile: {failures}"));
    for (parts, advice) in MEANINGLESS {
        let errors = check(&library, &[parts]).expect_err(parts);
        assert!(advice.iter().all(|words| errors.contains(words)), "{parts}: {errors}");
    }
}
