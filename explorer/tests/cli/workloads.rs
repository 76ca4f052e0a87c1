//! Workloads by name, by proportions and from property files.

use crate::{Outcome, assert_has, explore, utf16};

const PROPERTIES: &str = include_str!("../fixtures/feed.properties");

fn from_file(contents: impl AsRef<[u8]>, flags: &str) -> Outcome {
    explore(&format!("run --only Map --workload w {flags}"), &[("w", contents.as_ref())])
}

#[test]
fn names_and_proportions_mean_what_they_say() {
    let small = "run --only Map --count 400 --operations 320";
    let line =
        format!("{small} --workload a,B,c-batch,D,E,F,read=3,remove=1,mix --workload scan=50%");
    let expected = [
        "A: 50% read, 50% update; zipfian",
        "B: 95% read, 5% update; zipfian",
        "C-batch: 100% read, 16 to a call; zipfian",
        "D: 95% read, 5% insert; latest",
        "E: 5% insert, 95% scan of 1 to 100; zipfian",
        "F: 50% read, 50% rmw; zipfian 2 threads; keys loaded: 400; operations: 320",
        "read=3,remove=1: 75% read, 25% remove; uniform",
        "Mix: 70% read, 15% insert, 15% remove; uniform",
        "scan=50%: 100% scan",
    ];
    assert_has(explore(&line, &[]).text(), &expected);
    assert_has(
        explore(&format!("{small} --workload A --distribution latest"), &[]).text(),
        &["update; latest"],
    );
    let starved = explore(&format!("{small} --workload insert=1"), &[]);
    assert_has(&starved.stderr, &["inserts and removals of only 192 operations"]);
}

#[test]
fn a_property_file_sets_the_workload_and_its_size() {
    let expected = [
        "w: 60% read, 5% update, 10% insert, 25% scan of 2 to 300; hotspot 2 threads; keys loaded: 200; operations: 320",
    ];
    for contents in [PROPERTIES.into(), utf16(&PROPERTIES.replace('\n', " \r\n"))] {
        let outcome = from_file(contents, "");
        assert_has(outcome.text(), &expected);
        assert_has(&outcome.stderr, &["w: line 15: the property \"db.url\" has no effect"]);
    }
    let overridden = from_file(PROPERTIES, "--count 100 --operations 32 --format json").json();
    assert_eq!(overridden["keys"]["distinct"], 100);
    assert_eq!(overridden["races"][0]["operations"], 32);
}

#[test]
fn a_bad_workload_gets_its_place_and_its_cause() {
    for (contents, message) in [
        (
            "# a\nrequestdistribution=zipf",
            "w: line 2: requestdistribution: unknown value \"zipf\"; the values are uniform,",
        ),
        ("readproportion=0,5", "line 1: readproportion: \"0,5\" is not a number"),
        ("readproportion=0\nupdateproportion=0", "the proportions add up to nothing"),
        (
            "minscanlength=9\nmaxscanlength=8",
            "line 2: maxscanlength: \"8\" is not a whole number from 9",
        ),
        ("workload=TimeSeriesWorkload", "only CoreWorkload"),
        ("readallfields=maybe", "unknown value \"maybe\""),
        ("apple\npear", "none of YCSB's properties"),
    ] {
        from_file(contents, "").assert_fails(1, message);
    }
    for (workload, code, message) in [
        ("Z", 2, "the workloads are Load, A,"),
        ("reed=1", 2, "the operations are read,"),
        ("read=1,read=2", 2, "read is given twice"),
        ("read=-1", 2, "\"-1\" is not a number of zero or more"),
        ("absent/w", 1, "cannot read absent/w"),
    ] {
        explore(&format!("run --workload {workload}"), &[]).assert_fails(code, message);
    }
}
