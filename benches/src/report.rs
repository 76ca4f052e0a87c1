//! One keyset's tables: every subject's figures, then each preset's ratios and verdicts.

use crate::Options;
use crate::floors::{BEST, Floors};
use crate::keyset::{Keyset, Role, Subject};
use crate::measure::{Figure, Measure};
use bench_peers::ARCTIC;
use index_explorer::Workload;
use index_explorer::table::{self, counted};

pub struct Report<'a> {
    pub keyset: Keyset,
    /// Those that ran.
    pub subjects: &'a [Subject],
    pub figures: &'a [Figure],
    pub floors: &'a [Floors],
}

impl Report<'_> {
    pub fn render(&self, options: &Options) -> String {
        let Some(first) = self.figures.first() else {
            return format!("{}: nothing to measure\n\n", self.keyset);
        };
        let measured =
            |measure: &Measure| self.figures.iter().any(|figure| figure.measure == *measure);
        let measures = Workload::ALL.map(Measure::Speed).into_iter().chain([Measure::Memory]);
        let columns: Vec<_> = measures.filter(measured).collect();

        let heading = if options.markdown { "### " } else { "" };
        let (keys, threads) =
            (counted(first.keys, "key"), counted(options.threads.into(), "thread"));
        let mut parts = vec![format!("{heading}{}: {keys}, {threads}", self.keyset)];
        for (corner, rows) in [
            ("Mops/s, bytes a key", self.figure_rows(&columns)),
            ("Ratios", self.ratio_rows(&columns)),
        ] {
            if !rows.is_empty() {
                parts.push(table::render(table::header(corner, &columns), rows, options.markdown));
            }
        }
        let ordered = |subjects: &[Subject]| {
            subjects.iter().filter(|subject| subject.role == Role::OrderedPeer).count()
        };
        let resized = options.scale != 1.0 || options.operations.is_some() || options.threads != 2;
        if resized || ordered(self.subjects) < ordered(&self.keyset.subjects()) {
            parts.push(
                "The floors assume every peer, the full size and 2 threads; this run differs."
                    .into(),
            );
        }
        parts.join("\n\n") + "\n\n"
    }

    fn value(&self, subject: &str, measure: Measure) -> Option<f64> {
        let mut own = self.figures.iter().filter(|figure| figure.subject == subject);
        own.find(|figure| figure.measure == measure).map(|figure| figure.value)
    }

    fn named(&self, role: Role) -> impl Iterator<Item = &'static str> {
        self.subjects.iter().filter(move |subject| subject.role == role).map(|subject| subject.name)
    }

    fn best_peer(&self, measure: Measure) -> Option<&'static str> {
        let speed =
            |peer| Some((peer, self.value(peer, measure).filter(|_| measure != Measure::Memory)?));
        let speeds = self.named(Role::OrderedPeer).filter_map(speed);
        speeds.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(peer, _)| peer)
    }

    fn ratio(&self, subject: &str, against: &str, measure: Measure) -> Option<f64> {
        let peer = if against == BEST { self.best_peer(measure)? } else { against };
        let ratio = self.value(subject, measure)? / self.value(peer, measure)?;
        (measure != Measure::Memory).then_some(ratio)
    }

    fn verdict(&self, floors: &Floors, measure: Measure) -> Option<String> {
        let &(_, limit) = floors.limits.iter().find(|(limited, _)| *limited == measure)?;
        let met = match measure {
            Measure::Speed(_) => self.ratio(floors.subject, floors.against, measure)? >= limit,
            Measure::Memory => self.value(floors.subject, measure)? <= limit,
        };
        Some(format!("{limit} {}", if met { "met" } else { "MISSED" }))
    }

    fn figure_rows(&self, columns: &[Measure]) -> Vec<Vec<String>> {
        let row = |subject: &Subject| {
            table::row(subject.name, columns, |&measure| {
                let decimals = if measure == Measure::Memory { 1 } else { 2 };
                Some(format!("{:.decimals$}", self.value(subject.name, measure)?))
            })
        };
        self.subjects.iter().map(row).collect()
    }

    fn ratio_rows(&self, columns: &[Measure]) -> Vec<Vec<String>> {
        let best = |&measure: &Measure| self.best_peer(measure).map(String::from);
        let mut rows = vec![table::row("best ordered peer", columns, best)];
        for preset in self.named(Role::Preset) {
            for against in [BEST, ARCTIC] {
                rows.push(table::row(&format!("{preset} / {against}"), columns, |&measure| {
                    Some(format!("{:.2}", self.ratio(preset, against, measure)?))
                }));
            }
            let own = |floors: &&Floors| floors.subject == preset && floors.keyset == self.keyset;
            for floors in self.floors.iter().filter(own) {
                let name = format!("{preset} floor ({})", floors.against);
                rows.push(table::row(&name, columns, |&measure| self.verdict(floors, measure)));
            }
        }
        rows.retain(|row| row[1..].iter().any(|cell| cell != table::EMPTY));
        rows
    }
}

#[test]
fn verdicts_use_the_best_ordered_peer_and_treat_memory_as_a_ceiling() {
    let subjects = [
        ("Map", Role::Preset),
        ("arctic", Role::OrderedPeer),
        ("bbtree", Role::OrderedPeer),
        ("papaya", Role::UnorderedPeer),
    ];
    let figures =
        "Map C 6 1,arctic C 2 1,bbtree C 4 1,papaya C 9 1,Map E 1 1,arctic E 2 1,Map memory 31 1";
    let report = Report {
        keyset: Keyset::Words,
        subjects: &subjects.map(|(name, role)| Subject { name, role }),
        figures: &figures.split(',').map(|line| line.parse().unwrap()).collect::<Vec<_>>(),
        floors: &[crate::floors::parse("Map words best: C>=1.5 E>=0.6 memory<=30").unwrap()],
    };
    let columns = ["C", "E", "memory"].map(|name| name.parse().unwrap());
    assert_eq!(
        report.ratio_rows(&columns),
        [
            ["best ordered peer", "bbtree", "arctic", "-"],
            ["Map / best", "1.50", "0.50", "-"],
            ["Map / arctic", "3.00", "0.50", "-"],
            ["Map floor (best)", "1.5 met", "0.6 MISSED", "30 MISSED"],
        ]
    );
}
