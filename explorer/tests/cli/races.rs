//! `list`, and the flags and outputs of `run`.

use crate::{assert_has, explore};
use index_explorer::MAX_KEY_LEN;

fn listed(filters: &str) -> Vec<String> {
    let outcome = explore(&format!("list {filters}"), &[]);
    let rows = outcome.text().lines().skip(1);
    rows.map(|row| row.split_whitespace().next().unwrap().into()).collect()
}

#[test]
fn filters_choose_by_name_and_by_part() {
    assert_has(
        explore("list", &[]).text(),
        &["HydraList preset Art<Rowex> Slotted<Olc> PerNode Epoch"],
    );
    assert_eq!(listed("--search btree --layout Tagged,Auto"), ["BTree+Tagged"]);
    assert_eq!(listed("--sync rowex --replication PerNode --reclamation epoch"), ["HydraList"]);
    assert_eq!(listed("--only btreemap,map"), ["Map", "BTreeMap"]);
    assert!(
        listed("--only presets")
            .iter()
            .eq(index_explorer::presets_for_bytes().iter().map(|preset| preset.name))
    );
}

#[test]
fn every_composition_is_ranked_on_both_shapes_of_key() {
    for generator in ["random", "emails"] {
        let line =
            format!("run --generate {generator} --count 1500 --operations 2000 --format json");
        let results = explore(&line, &[]).json();
        let standings = results["races"][0]["standings"].as_array().unwrap();
        assert_eq!(standings.len(), listed("").len());
        assert!(standings.is_sorted_by(|a, b| a["mops"].as_f64() >= b["mops"].as_f64()));
        assert!(standings.iter().any(|standing| standing["pareto"] == true));
        for standing in standings {
            assert!(standing["p50_ns"].as_u64() <= standing["p999_ns"].as_u64());
            assert_eq!(
                standing["bytes_per_key"].as_f64() > Some(16.0),
                standing["kind"] != "baseline"
            );
        }
    }
}

#[test]
fn a_run_prints_tables_and_writes_a_report() {
    let keys: String = (0..300).map(|n| format!("user/{}\n", n * 7919 % 250)).collect();
    let line = "run --keys k --only Map --workload load,c --threads 1,3 --operations 480 --count 200 --shuffle --seed 9 --report r.html";
    let outcome = explore(line, &[("k", keys.as_bytes())]);
    let expected = [
        "k: 250 keys, 50 duplicates dropped",
        "Workload Load: inserts into an empty index 3 threads; keys loaded: 200; operations: 200",
        "Workload C: 100% read; zipfian 1 thread; keys loaded: 200; operations: 480",
        "type MyIndex<V> = layered_index::Map<String, V>;",
    ];
    assert_has(outcome.text(), &expected);
    let page = std::fs::read_to_string(outcome.folder.0.join("r.html")).unwrap();
    assert_has(&page, &["<h2>Workload Load</h2>", "<h2>Workload C</h2>", "<svg"]);
    let csv = explore(
        "run --generate uuids --count 50 --only Map,BTreeMap --threads 1,2 --format csv",
        &[],
    );
    assert_eq!(csv.text().lines().count(), 5);
}

#[test]
fn tiny_files_and_the_longest_key_work() {
    for keys in ["only", "a\nb\n", &"x".repeat(MAX_KEY_LEN)] {
        let line =
            "run --keys k --only Map --workload Load,D,E,F,Mix,remove=1 --operations 40 --report r";
        assert_eq!(
            explore(line, &[("k", keys.as_bytes())]).text().matches("Map raced alone").count(),
            6
        );
    }
}

#[test]
fn mistakes_are_found_before_the_race() {
    for (flags, code, message) in [
        ("--threads 0", 2, "--threads"),
        ("--search Oak", 2, "--search: this build has no \"Oak\"; it has Art, Auto, BTree"),
        ("--only Map --layout Tagged", 2, "no composition passes"),
        ("--column a", 2, "need --keys"),
        ("--keys k --generate dense", 2, "cannot be used with"),
        ("--keys k --report ./k", 2, "would overwrite ./k"),
        ("--report absent/r.html", 1, "cannot write absent/r.html"),
    ] {
        let outcome = explore(&format!("run {flags}"), &[("k", b"a")]);
        outcome.assert_fails(code, message);
        assert_eq!(std::fs::read(outcome.folder.0.join("k")).unwrap(), b"a");
    }
}
