//! The figures of one study, or of the main table, on one keyset.

use crate::figure::{Figure, Setup};
use crate::keyset::Keyset;
use crate::study::Study;
use clap::ValueEnum;
use index_explorer::table::counted;

/// The name that stands for the fastest ordered peer in a case.
pub const BEST: &str = "best";
/// The preset that the summary and the studies are about.
pub const MAP: &str = "Map";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Preset,
    OrderedPeer,
    UnorderedPeer,
}

impl Role {
    /// Whatever is no peer is ours, so that a build can show presets that it does not have.
    pub fn of(subject: &str) -> Self {
        let peers = bench_peers::for_integers().entrants;
        match peers.iter().find(|peer| peer.name == subject).map(|peer| peer.ordered) {
            None => Self::Preset,
            Some(true) => Self::OrderedPeer,
            Some(false) => Self::UnorderedPeer,
        }
    }
}

/// It is never empty.
pub struct Sheet<'a>(Vec<&'a Figure>);

impl<'a> Sheet<'a> {
    /// A sheet for each keyset that has figures.
    pub fn all(figures: &'a [Figure], study: Option<Study>) -> Vec<Self> {
        let keysets = Keyset::value_variants().iter().copied().map(Some).chain([None]);
        let sheets = keysets.map(|keyset| {
            let own =
                |figure: &&Figure| (figure.setup.study, figure.setup.keyset) == (study, keyset);
            Self(figures.iter().filter(own).collect())
        });
        sheets.filter(|sheet| !sheet.0.is_empty()).collect()
    }

    pub fn setup(&self) -> Setup {
        self.0[0].setup
    }

    pub fn is_standard(&self) -> bool {
        self.0.iter().all(|figure| figure.setup.is_standard)
    }

    /// Such as "words: 600000 keys, 2 threads".
    pub fn caption(&self) -> String {
        let Setup { keys, threads, .. } = self.setup();
        self.label(": ", &format!("{}, {}", counted(keys, "key"), counted(threads, "thread")))
    }

    /// `text` after the keyset's name, if there is one.
    pub fn label(&self, separator: &str, text: &str) -> String {
        self.setup().keyset.map_or(text.into(), |keyset| format!("{keyset}{separator}{text}"))
    }

    /// Presets, then peers, each in the order in which they ran.
    pub fn subjects(&self) -> Vec<&'a str> {
        let mut subjects = distinct(self.0.iter().map(|figure| figure.subject.as_str()));
        subjects.sort_by_key(|subject| Role::of(subject));
        subjects
    }

    pub fn named(&self, role: Role) -> impl Iterator<Item = &'a str> + use<'a> {
        self.subjects().into_iter().filter(move |subject| Role::of(subject) == role)
    }

    pub fn cases(&self) -> Vec<&'a str> {
        distinct(self.0.iter().map(|figure| figure.case.as_str()))
    }

    pub fn value(&self, subject: &str, case: &str) -> Option<f64> {
        let found = self.0.iter().find(|figure| figure.subject == subject && figure.case == case);
        found.map(|figure| figure.value)
    }

    /// The ordered peer with the highest figure.
    pub fn best_peer(&self, case: &str) -> Option<&'a str> {
        let peers = self.named(Role::OrderedPeer);
        let speeds = peers.filter_map(|peer| Some((peer, self.value(peer, case)?)));
        speeds.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(peer, _)| peer)
    }

    /// A subject's figure over that of another, or of the [`BEST`].
    pub fn ratio(&self, subject: &str, against: &str, case: &str) -> Option<f64> {
        let other = if against == BEST { self.best_peer(case)? } else { against };
        Some(self.value(subject, case)? / self.value(other, case)?)
    }

    /// A subject's figure in one case over its figure in another.
    pub fn change(&self, subject: &str, case: &str, base: &str) -> Option<f64> {
        Some(self.value(subject, case)? / self.value(subject, base)?)
    }
}

/// Each name once, where it first comes.
pub fn distinct<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = Vec::new();
    for name in names {
        if !seen.contains(&name) {
            seen.push(name);
        }
    }
    seen
}

pub fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "MISSED" }
}

/// A heading and paragraphs, as text that ends in a blank line.
pub fn section(heading: &str, parts: impl IntoIterator<Item = String>, markdown: bool) -> String {
    let heading = format!("{}{heading}", if markdown { "### " } else { "" });
    std::iter::once(heading).chain(parts).map(|part| part + "\n\n").collect()
}
