//! Each study's table, with its ratios and its verdicts.

use super::{Study, bulk, growth, scans};
use crate::figure::Figure;
use crate::sheet::{BEST, MAP, Role, Sheet, distinct, section, verdict};
use clap::ValueEnum;
use index_explorer::table;

#[derive(Clone, Copy)]
enum Limit {
    AtLeast(f64),
    AtMost(f64),
}

/// `Map`'s throughput over the best peer's.
const AGAINST_PEERS: Limit = Limit::AtLeast(0.7);
/// The cost of any way to read integer keys over that of a forward scan.
const AGAINST_SCAN: Limit = Limit::AtMost(1.5);
/// A crowd's throughput over that of a thread for each core.
const CROWDED: Limit = Limit::AtLeast(0.7);
/// Many writers' time on one CPU over one writer's.
const OVERSUBSCRIBED: Limit = Limit::AtMost(3.0);
/// The speed of `from_sorted` over that of inserting.
const BULK: Limit = Limit::AtLeast(3.0);
/// The most bytes a key at any size over those at the smallest.
const FLAT: Limit = Limit::AtMost(1.1);

impl Limit {
    fn header(self, name: &str) -> String {
        match self {
            Self::AtLeast(limit) => format!("{name} ≥ {limit}"),
            Self::AtMost(limit) => format!("{name} ≤ {limit}"),
        }
    }

    /// The ratio, with a verdict if the limit applies to it.
    fn judge(self, ratio: f64, applies: bool) -> String {
        let met = match self {
            Self::AtLeast(limit) => ratio >= limit,
            Self::AtMost(limit) => ratio <= limit,
        };
        if applies { format!("{ratio:.2} {}", verdict(met)) } else { format!("{ratio:.2}") }
    }
}

/// A column's header, and how to fill its cell in a sheet's row.
type Column<'a> = (String, Box<dyn Fn(&Sheet<'_>, &str) -> Option<String> + 'a>);

fn column<'a>(
    header: impl ToString,
    cell: impl Fn(&Sheet<'_>, &str) -> Option<String> + 'a,
) -> Column<'a> {
    (header.to_string(), Box::new(cell))
}

fn number(value: f64) -> String {
    format!("{value:.*}", if value < 100.0 { 2 } else { 0 })
}

/// For rows that are cases: each subject's figure, and `Map`'s ratio to the best peer.
fn against_peers<'a>(sheets: &[Sheet<'a>]) -> Vec<Column<'a>> {
    let subjects = distinct(sheets.iter().flat_map(Sheet::subjects)).into_iter();
    let figures =
        subjects.map(|name| column(name, move |sheet, case| sheet.value(name, case).map(number)));
    let ratio = column(AGAINST_PEERS.header("Map / best"), |sheet, case| {
        Some(AGAINST_PEERS.judge(sheet.ratio(MAP, BEST, case)?, true))
    });
    figures.chain([ratio]).collect()
}

fn scan_cost<'a>() -> Column<'a> {
    column(AGAINST_SCAN.header("Map's cost / scan"), |sheet, case| {
        let forward = scans::forward_case(case).filter(|forward| forward != case)?;
        let has_integers = sheet.setup().keyset?.has_integers();
        Some(AGAINST_SCAN.judge(sheet.change(MAP, &forward, case)?, has_integers))
    })
}

/// For rows that are subjects: the figure in each case.
fn plain<'a>(cases: &[&'a str]) -> Vec<Column<'a>> {
    let figures = |&case| column(case, move |sheet, name| sheet.value(name, case).map(number));
    cases.iter().map(figures).collect()
}

/// A subject's figure in `case` over that in `base`. Only presets get a verdict.
fn change<'a>(name: &str, limit: Limit, case: &'a str, base: &'a str) -> Column<'a> {
    column(limit.header(name), move |sheet, subject| {
        Some(limit.judge(sheet.change(subject, case, base)?, Role::of(subject) == Role::Preset))
    })
}

/// Each figure with its ratio to the row above.
fn steps<'a>(cases: &[&'a str]) -> Vec<Column<'a>> {
    let step = |&case| {
        column(case, move |sheet, subject| {
            let figure = number(sheet.value(subject, case)?);
            let above = sheet.subjects().into_iter().take_while(|&above| above != subject).last();
            let gain = above.and_then(|above| sheet.ratio(subject, above, case));
            Some(figure + &gain.map(|gain| format!(" ({gain:.2}×)")).unwrap_or_default())
        })
    };
    cases.iter().map(step).collect()
}

/// `Map` may slow down as much as the peer that is fastest at the largest size.
fn growth_ratios<'a>(cases: &[&'a str]) -> Vec<Column<'a>> {
    let starting = |start| cases.iter().copied().filter(move |case| case.starts_with(start));
    let bytes: Vec<_> = starting(growth::BYTES).collect();
    let lookups = starting(growth::LOOKUPS).next().zip(starting(growth::LOOKUPS).next_back());
    let flat = column(FLAT.header("most bytes / first"), move |sheet, subject| {
        let changes = bytes.iter().filter_map(|case| sheet.change(subject, case, bytes[0]));
        Some(FLAT.judge(changes.reduce(f64::max)?, subject == MAP))
    });
    let slowdown = column("slowdown ≤ best peer's", move |sheet, subject| {
        let (smallest, largest) = lookups?;
        let slowdown = |subject| sheet.change(subject, smallest, largest);
        let limit = sheet.best_peer(largest).and_then(slowdown).filter(|_| subject == MAP);
        Some(Limit::AtMost(limit.unwrap_or_default()).judge(slowdown(subject)?, limit.is_some()))
    });
    vec![flat, slowdown]
}

impl Study {
    /// Its table, if it has any of the figures.
    pub fn render(self, figures: &[Figure], markdown: bool) -> Option<String> {
        let sheets = Sheet::all(figures, Some(self));
        let cases = distinct(sheets.iter().flat_map(Sheet::cases));
        let (first, last) = (*cases.first()?, *cases.last()?);
        let with = |more: Vec<_>| plain(&cases).into_iter().chain(more).collect();
        let by_subject = match self {
            Self::Crowd => Some(with(vec![change("throughput kept", CROWDED, last, first)])),
            Self::Oversubscription => Some(with(vec![change("time", OVERSUBSCRIBED, first, last)])),
            Self::FromSorted => {
                Some(with(vec![change("gain", BULK, bulk::FROM_SORTED, bulk::INSERT)]))
            }
            Self::Growth => Some(with(growth_ratios(&cases))),
            Self::Latency => Some(plain(&cases)),
            Self::Factors => Some(steps(&cases)),
            _ => None,
        };
        let rows_of = if by_subject.is_some() { Sheet::subjects } else { Sheet::cases };
        let mut columns = by_subject.unwrap_or_else(|| against_peers(&sheets));
        columns.extend((self == Self::Scans).then(scan_cost));

        let mut rows = Vec::new();
        for sheet in &sheets {
            rows.extend(rows_of(sheet).into_iter().map(|row| {
                table::row(&sheet.label(", ", row), &columns, |(_, cell)| cell(sheet, row))
            }));
        }
        let unit = match self {
            Self::Scans => "M entries/s",
            Self::Latency => "Microseconds",
            _ => "Mops/s",
        };
        let header = table::row(unit, &columns, |(header, _)| Some(header.clone()));
        let captions: Vec<_> = sheets.iter().map(|sheet| sheet.caption() + ".").collect();
        let mut parts = vec![captions.join(" "), table::render(header, rows, markdown)];
        if !sheets.iter().all(Sheet::is_standard) {
            parts.push("The limits assume the full size and 2 threads; this run differs.".into());
        }
        let about = self.to_possible_value()?.get_help()?.to_string();
        Some(section(&format!("{self}: {about}"), parts, markdown))
    }
}

#[test]
fn verdicts_point_the_right_way() {
    let verdicts = |study: Study, triples| {
        let figures = crate::figure::sample(Some(study), crate::keyset::Keyset::Rand8, triples);
        let text = study.render(&figures, false).unwrap();
        let words: Vec<_> = text.split_whitespace().collect();
        let judged = words.windows(2).filter(|pair| ["met", "MISSED"].contains(&pair[1]));
        judged.map(|pair| pair.join(" ")).collect::<Vec<_>>()
    };
    let small = "Map C 7,scc C 10,papaya C 99,Map E 1,scc E 1,bbtree E 2";
    assert_eq!(verdicts(Study::Small, small), ["0.70 met", "0.50 MISSED"]);
    let slower = "Map few 4,arctic few 1,Map many 2,arctic many 1";
    assert_eq!(verdicts(Study::Crowd, slower), ["0.50 MISSED"]);
    assert_eq!(verdicts(Study::Oversubscription, slower), ["2.00 met"]);
}
