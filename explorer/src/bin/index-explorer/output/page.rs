//! The HTML report: one page, with no script and nothing to fetch. All text goes through [`escape`].

use super::{KeyFacts, Results, charts};
use anyhow::Result;
use index_explorer::Ranking;
use index_explorer::ranking::HEADINGS;
use std::fmt::Write;

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub fn html(results: &Results) -> Result<String> {
    let Results { keys, seed, rankings } = results;
    let mut page = format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>index-explorer: {source}</title>\n<style>\n{style}</style>\n</head>\n<body>\n\
         <h1>Which index suits these keys?</h1>\n\
         <p class=\"quiet\">{facts}. Key type {key_type}, seed {seed}. Every result was checked.</p>\n",
        source = escape(&keys.source),
        style = include_str!("page.css"),
        facts = escape(&keys.to_string()),
        key_type = escape(keys.key_type),
    );
    if cfg!(debug_assertions) {
        page += "<p><strong>These figures come from a debug build, and mean little.</strong></p>\n";
    }
    for races in rankings.chunk_by(|a, b| a.conditions.recipe == b.conditions.recipe) {
        let mut races: Vec<&Ranking> = races.iter().collect();
        races.sort_by_key(|race| std::cmp::Reverse(race.conditions.threads));
        let recipe = &races[0].conditions.recipe;
        writeln!(page, "<h2>Workload {}</h2>", escape(&recipe.name))?;
        writeln!(page, "<p class=\"quiet\">{}</p>", escape(&recipe.describe()))?;
        for (position, race) in races.iter().enumerate() {
            let open = if position == 0 { " open" } else { "" };
            writeln!(
                page,
                "<details{open}><summary>{}</summary>",
                escape(&race.conditions.sizes())
            )?;
            write_race(&mut page, race, keys)?;
            page += "</details>\n";
        }
        let caption = match races.len() {
            1 => {
                "One thread count was raced. Give several, as in --threads 1,2,4, to see how the leaders scale."
            }
            _ => "The leaders at the greatest thread count. Each count is a race of its own.",
        };
        write_section(&mut page, "Threads", caption, &charts::threads(&races)?)?;
    }
    Ok(page + "</body>\n</html>\n")
}

fn write_section(page: &mut String, title: &str, caption: &str, body: &str) -> Result<()> {
    Ok(writeln!(page, "<h3>{title}</h3>\n<p class=\"quiet\">{}</p>\n{body}", escape(caption))?)
}

fn write_race(page: &mut String, race: &Ranking, keys: &KeyFacts) -> Result<()> {
    let (verdict, alias) =
        (escape(&race.verdict()), escape(&keys.alias(race.winner()).unwrap_or_default()));
    writeln!(page, "<div class=\"verdict\"><p>{verdict}</p><pre>{alias}</pre></div>")?;
    let legend = legend(race);
    let caption =
        "Whiskers span one standard deviation over the slices. Ranks with = are too close to call.";
    write_section(page, "Ranking", caption, &format!("{legend}{}", charts::ranking(race)?))?;
    if let Some(chart) = charts::speed_against_memory(race)? {
        let caption = "Up and to the left is better. The line joins the Pareto front: no other composition is both faster and smaller.";
        write_section(page, "Speed against memory", caption, &format!("{legend}{chart}"))?;
    }
    if let Some(chart) = charts::layers_by_layouts(race)? {
        let caption =
            "Millions of operations a second of the fastest composition with each pair of parts.";
        write_section(page, "Search layer by layout", caption, &chart)?;
    }
    let caption =
        "Latencies are sampled, and include a reading of the clock. Memory is that after loading.";
    write_section(page, "Figures", caption, &table(race))
}

fn legend(race: &Ranking) -> String {
    let entry = |(layout, [red, green, blue]): (&str, [u8; 3])| {
        format!(
            "<span><i style=\"background: rgb({red}, {green}, {blue})\"></i>{}</span> ",
            escape(layout)
        )
    };
    let entries: String = charts::layout_colours(race).into_iter().map(entry).collect();
    format!("<p class=\"legend\"><span>Layout:</span> {entries}</p>\n")
}

fn table(race: &Ranking) -> String {
    let headings = ["Rank", "Composition"].into_iter().chain(HEADINGS);
    let headings: String = headings.map(|heading| format!("<th>{heading}</th>")).collect();
    let rows = race.standings().iter().map(|standing| {
        let cells =
            [standing.place(), standing.name.to_owned()].into_iter().chain(standing.cells());
        let cells: String = cells.map(|cell| format!("<td>{}</td>", escape(&cell))).collect();
        format!("<tr{}>{cells}</tr>\n", if standing.rank == 1 { " class=\"first\"" } else { "" })
    });
    format!(
        "<div class=\"wide\"><table>\n<tr>{headings}</tr>\n{}</table></div>",
        rows.collect::<String>()
    )
}
