//! Memory and reclamation, for one composition a line.
//!
//! The allocator's count and the epoch belong to the whole process, so each test starts this binary
//! again and runs there alone.
#![cfg(not(loom))]

mod allocator;
mod limit;
mod on_drop;
mod reclaim;
mod size;
mod subject;

use std::process::Command;

use layered_index::{data::Sorted, search::BTree, sync::Rcu, *};
use on_drop::Memtable;

type CopyOnWrite<K, V> = Index<K, V, BTree<Rcu>, Sorted<Rcu>>;

/// Runs `test`, which is called `name` and lies in `module`, in a process of its own.
fn alone(module: &str, name: &str, test: impl FnOnce()) {
    const MARK: &str = "MEMORY_TEST_IS_ALONE";
    if std::env::var_os(MARK).is_some() {
        return test();
    }
    let path = format!("{}::{name}", module.split_once("::").unwrap().1);
    let mut again = Command::new(std::env::current_exe().unwrap());
    let output = again.args(["--exact", &path, "--nocapture"]).env(MARK, "1").output().unwrap();
    let [out, errors] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success() && out.contains(" 1 passed"), "{out}{errors}");
    print!("{errors}");
}

/// Makes a module of tests for the index type `$index<K, V>`.
macro_rules! tests {
    ($name:ident: $index:ident, $($module:ident::$test:ident)*) => {
        mod $name {$(
            #[test]
            fn $test() {
                let make: crate::subject::Make = |setup| match setup.shape {
                    crate::subject::Shape::Words => setup.build(crate::$index::<u64, u64>::builder()),
                    crate::subject::Shape::Bytes => {
                        setup.build(crate::$index::<Vec<u8>, crate::subject::Counted>::builder())
                    }
                };
                crate::alone(module_path!(), stringify!($test), || crate::$module::$test(make));
            }
        )*}
    };
}

macro_rules! compositions {
    ($($name:ident: $index:ident;)*) => {$(
        tests! { $name: $index,
            size::ten_entries_take_under_16_kib_and_no_thread
            size::the_statistics_agree_with_the_allocator
            size::memory_goes_back_after_mass_removal
            size::memory_levels_off_after_abandoned_scans
            size::a_capacity_hint_saves_steps_of_growth
            limit::the_limit_refuses_and_changes_nothing
            limit::removals_make_room_again
            limit::other_writes_count_towards_the_limit
            limit::threads_share_the_limit
            reclaim::few_values_await_freeing_and_none_after_flush
            reclaim::flush_returns_while_a_ref_is_held
        }
    )*};
}

compositions! {
    map: Map;
    hydralist: HydraList;
    wormhole: Wormhole;
    cuckoo_trie: CuckooTrie;
    art_olc: ArtOlc;
    art_rowex: ArtRowex;
    masstree: Masstree;
    judy: Judy;
    btree_olc: BTreeOlc;
    copy_on_write: CopyOnWrite;
}

tests! { memtable: Memtable,
    size::ten_entries_take_under_16_kib_and_no_thread
    size::the_statistics_agree_with_the_allocator
    limit::the_limit_refuses_and_changes_nothing
    on_drop::everything_stays_until_the_index_drops
    on_drop::what_stays_counts_towards_the_limit
    on_drop::a_ref_holds_up_no_other_index
}
