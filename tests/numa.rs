//! `PerNode` on machines that this one is not: mocks, and with the feature `numa`, hwloc's synthetic
//! topologies.
#![cfg(not(loom))]

#[allow(dead_code)] // Only the synthetic topologies look at the process's threads.
mod background;

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::mem::MaybeUninit;
use std::sync::Mutex;
use std::thread;

use background::{eventually, scattered};
use layered_index::NumaFallback::*;
use layered_index::data::Single;
use layered_index::replica::PerNode;
use layered_index::search::BTree;
use layered_index::{Index, Machine, NumaFallback, NumaNode};

/// With one key a node, few keys make replicas that are large enough to be bound.
type Placed = Index<u64, u64, BTree, Single, PerNode>;

const KEYS: u64 = 10_000;

thread_local!(static CPU: Cell<Option<usize>> = const { Cell::new(Some(0)) });

#[derive(Debug, Default)]
struct Mock {
    nodes: Vec<NumaNode>,
    refuses: bool,
    /// The node of each thread that is bound.
    threads: Mutex<Vec<usize>>,
    /// The node of each allocation that is bound, by address.
    memory: Mutex<BTreeMap<usize, usize>>,
}

impl Machine for Mock {
    fn nodes(&self) -> &[NumaNode] {
        &self.nodes
    }

    fn current_cpu(&self) -> Option<usize> {
        CPU.get()
    }

    fn bind_thread(&self, node: &NumaNode) -> bool {
        self.threads.lock().unwrap().extend((!self.refuses).then_some(node.id));
        !self.refuses
    }

    fn bind_memory(&self, memory: &mut [MaybeUninit<u8>], node: &NumaNode) -> bool {
        let binding = (memory.as_ptr().addr(), node.id);
        self.memory.lock().unwrap().extend((!self.refuses).then_some(binding));
        !self.refuses
    }

    fn unbind_memory(&self, memory: &mut [MaybeUninit<u8>]) {
        self.memory.lock().unwrap().remove(&memory.as_ptr().addr());
    }
}

impl Mock {
    fn of(nodes: impl IntoIterator<Item = NumaNode>) -> Self {
        Self { nodes: nodes.into_iter().collect(), ..Self::default() }
    }

    /// Keeps the mock for ever, where a leak checker can still find it.
    fn leak(self) -> &'static Self {
        static MOCKS: Mutex<Vec<&Mock>> = Mutex::new(Vec::new());
        let mock = Box::leak(Box::new(self));
        MOCKS.lock().unwrap().push(mock);
        mock
    }

    fn nodes_with_memory_bound(&self) -> Vec<usize> {
        BTreeSet::from_iter(self.memory.lock().unwrap().values().copied()).into_iter().collect()
    }
}

fn node(id: usize, cpus: &[usize]) -> NumaNode {
    NumaNode { id, cpus: cpus.to_vec(), has_memory: true }
}

/// Loads the index from a thread on each of a mock's `cpus`, and reads it back from each.
fn exercise(index: &Placed, cpus: &[usize]) {
    let on_each_cpu = |work: &(dyn Fn(usize) + Sync)| {
        thread::scope(|scope| {
            for (share, &cpu) in cpus.iter().enumerate() {
                scope.spawn(move || {
                    CPU.set(Some(cpu));
                    work(share);
                });
            }
        });
    };
    on_each_cpu(&|share| {
        let numbers = (0..KEYS).skip(share).step_by(cpus.len());
        numbers.for_each(|number| drop(index.insert(scattered(number), number)));
    });
    on_each_cpu(&|_| {
        (0..KEYS).for_each(|number| assert_eq!(index.get_cloned(scattered(number)), Some(number)));
    });
    index.check_invariants().unwrap();
}

fn exercised(machine: &'static Mock, cpus: &[usize]) -> Placed {
    let index = Placed::builder().machine(machine).build();
    exercise(&index, cpus);
    index
}

#[track_caller]
fn expect(index: &Placed, nodes: &[usize], fallbacks: &[NumaFallback]) {
    // An updater binds itself when it gets to run.
    eventually("the fallbacks are known", || index.stats().numa_fallbacks.len() >= fallbacks.len());
    let stats = index.stats();
    let served: Vec<_> = stats.per_replica.iter().filter_map(|replica| replica.numa_node).collect();
    assert_eq!((&served[..], &stats.numa_fallbacks[..]), (nodes, fallbacks));
    assert_eq!(stats.replicas, nodes.len().max(1));
}

#[test]
fn each_node_gets_a_replica_an_updater_and_memory() {
    let machine = Mock::of([node(5, &[1, 3]), node(2, &[0, 2])]).leak();
    let index = exercised(machine, &[0, 1, 2, 3]);
    expect(&index, &[2, 5], &[]);
    assert_eq!(machine.nodes_with_memory_bound(), [2, 5]);
    drop(index);
    assert_eq!(machine.nodes_with_memory_bound(), [0; 0], "memory was freed while bound");
    machine.threads.lock().unwrap().sort();
    assert_eq!(*machine.threads.lock().unwrap(), [2, 5]);
}

#[test]
fn a_thread_uses_the_replica_of_its_cpu() {
    static STALL: Mutex<()> = Mutex::new(());
    let machine = Mock::of([node(1, &[0, 3]), node(0, &[2]), node(2, &[1])]).leak();
    let index = Placed::builder().machine(machine).on_updater_pin(|| drop(STALL.lock())).build();
    let _stalled = STALL.lock();
    (0..KEYS).for_each(|key| drop(index.insert(key, 0)));
    // With the updaters stalled, a run of keys keeps only the writer's own replica up to date.
    for (run, (cpu, own)) in (0..).zip([(0, 1), (1, 2), (2, 0), (3, 1)]) {
        CPU.set(Some(cpu));
        let keeps_up_alone = (KEYS + 1000 * run..).take(1000).any(|key| {
            index.insert(key, 0);
            key % 50 == 49 && {
                let lags = index.stats().per_replica.into_iter().map(|replica| replica.lag);
                lags.map(|lag| lag < 20).eq((0..3).map(|replica| replica == own))
            }
        });
        assert!(keeps_up_alone, "CPU {cpu}");
    }
}

#[test]
fn a_lone_node_needs_no_binding() {
    let machine = Mock { refuses: true, ..Mock::of([node(0, &[0, 1])]) }.leak();
    expect(&exercised(machine, &[0, 1]), &[0], &[]);
}

#[test]
fn a_node_without_cpus_gets_no_replica() {
    let machine = Mock::of([node(0, &[0]), node(1, &[]), node(2, &[1])]).leak();
    let index = exercised(machine, &[0, 1]);
    expect(&index, &[0, 2], &[NodeWithoutCpus]);
    assert_eq!(machine.nodes_with_memory_bound(), [0, 2]);
}

#[test]
fn nodes_that_share_cpus_share_the_nearest_ones_replica() {
    let machine = Mock::of([node(0, &[0, 1]), node(3, &[0]), node(1, &[0]), node(2, &[1])]).leak();
    expect(&exercised(machine, &[0, 1]), &[1, 2], &[NodeWithoutCpus]);
}

#[test]
fn a_node_without_memory_gets_a_replica_elsewhere() {
    let machine = Mock::of([node(0, &[0]), NumaNode { has_memory: false, ..node(1, &[1]) }]).leak();
    let index = exercised(machine, &[0, 1]);
    expect(&index, &[0, 1], &[NodeWithoutMemory]);
    assert_eq!(machine.nodes_with_memory_bound(), [0]);
}

#[test]
fn refused_bindings_are_reported() {
    let machine = Mock { refuses: true, ..Mock::of([node(0, &[0]), node(1, &[1])]) }.leak();
    expect(&exercised(machine, &[0, 1]), &[0, 1], &[ThreadNotBound, MemoryNotBound]);
}

#[test]
fn a_cpu_of_no_node_uses_the_first_replica() {
    let machine = Mock::of([node(0, &[0]), node(1, &[2])]).leak();
    expect(&exercised(machine, &[1, 2, 4096]), &[0, 1], &[CpuWithoutNode]);
}

#[test]
fn without_a_topology_there_is_one_replica() {
    expect(&exercised(Mock::of([]).leak(), &[0, 1]), &[], &[NoTopology]);
    CPU.set(None);
    let machine = Mock::of([node(0, &[0]), node(1, &[1])]).leak();
    expect(&exercised(machine, &[0, 1]), &[], &[NoTopology]);
}

#[test]
fn a_count_of_replicas_overrides_the_nodes() {
    let machine = Mock::of([node(0, &[0]), node(1, &[1])]).leak();
    let index = Placed::builder().machine(machine).replicas(3).build();
    exercise(&index, &[0, 1]);
    assert_eq!((index.stats().replicas, index.stats().numa_fallbacks), (3, vec![]));
    assert!(machine.nodes_with_memory_bound().is_empty());
}

#[cfg(not(feature = "numa"))]
#[test]
fn without_the_feature_there_is_one_replica() {
    expect(&Placed::new(), &[], &[]);
}

/// hwloc reads its environment once in a process, so each test runs itself again in a new one.
#[cfg(all(feature = "numa", target_os = "linux"))]
mod synthetic {
    use std::env;
    use std::process::Command;

    use super::background::thread_status;
    use super::*;

    /// Runs `test` where hwloc sees `topology`. If that `is_real`, bindings reach the kernel.
    fn under(topology: &str, is_real: bool, test: impl FnOnce()) {
        const IS_CHILD: &str = "LAYERED_INDEX_SYNTHETIC_TEST";
        if env::var_os(IS_CHILD).is_some() {
            return test();
        }
        let child = Command::new(env::current_exe().unwrap())
            .args(["--exact", thread::current().name().unwrap()])
            .env(IS_CHILD, "1")
            .env("HWLOC_SYNTHETIC", topology)
            .env("HWLOC_THISSYSTEM", u8::from(is_real).to_string())
            .output()
            .unwrap();
        let output = String::from_utf8_lossy(&child.stdout);
        assert!(child.status.success() && output.contains(" 1 passed"), "{output}");
    }

    fn allowed_cpus() -> Vec<usize> {
        let list = thread_status("", "Cpus_allowed_list").swap_remove(0);
        let cpus_of = |run: &str| {
            let (first, last) = run.split_once('-').unwrap_or((run, run));
            first.parse().unwrap()..=last.parse().unwrap()
        };
        list.split(',').flat_map(cpus_of).collect()
    }

    /// A topology of `nodes` that has every CPU of the process.
    fn covering(nodes: usize) -> String {
        format!("node:{nodes} core:{} pu:1", (allowed_cpus().pop().unwrap() + 1).div_ceil(nodes))
    }

    fn loaded() -> Placed {
        let index = Placed::new();
        exercise(&index, &[0, 0]);
        index
    }

    #[test]
    fn this_machine_has_a_node() {
        let stats = loaded().stats();
        assert!(stats.per_replica.iter().all(|replica| replica.numa_node.is_some()));
        assert!(!stats.numa_fallbacks.contains(&NoTopology));
    }

    #[test]
    fn two_nodes_get_two_replicas() {
        under(&covering(2), false, || expect(&loaded(), &[0, 1], &[]));
    }

    #[test]
    fn four_nodes_get_four_replicas() {
        under(&covering(4), false, || {
            let index = loaded();
            expect(&index, &[0, 1, 2, 3], &[]);
            assert_eq!(index.stats().background_threads, 5);
        });
    }

    #[test]
    fn updaters_are_bound_and_a_refusal_by_the_kernel_is_reported() {
        let [first, second, ..] = allowed_cpus()[..] else {
            return eprintln!("skipped: it takes two CPUs");
        };
        // No machine has a node 999.
        let topology = format!("node:2(indexes=0,999) core:1 pu:1(indexes={first},{second})");
        under(&topology, true, || {
            let index = loaded();
            eventually("each updater runs on its node's CPU", || {
                BTreeSet::from_iter(thread_status("index-updater", "Cpus_allowed_list"))
                    == [first, second].map(|cpu| cpu.to_string()).into()
            });
            assert_eq!(index.stats().replicas, 2);
            assert!(index.stats().numa_fallbacks.contains(&MemoryNotBound));
        });
    }

    #[test]
    fn a_node_outside_the_affinity_mask_gets_no_replica() {
        let cpus = allowed_cpus();
        let (allowed, barred) = (cpus[0], cpus[cpus.len() - 1] + 1);
        under(&format!("node:2 core:1 pu:1(indexes={allowed},{barred})"), true, || {
            let stats = loaded().stats();
            assert_eq!((stats.replicas, stats.per_replica[0].numa_node), (1, Some(0)));
            assert!(stats.numa_fallbacks.contains(&NodeWithoutCpus));
        });
    }
}
