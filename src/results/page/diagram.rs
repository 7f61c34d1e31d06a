//! The compartments as boxes, in columns from left to right, and the flows as arrows.

use indexmap::IndexMap;
use maud::{Markup, html};

use crate::model::Model;
use crate::model::graph::Op;

/// A model with more compartments than this is told by its table of flows alone.
const MAX_BOXES: usize = 60;
const WIDTH: f64 = 104.0;
const HEIGHT: f64 = 50.0;
/// From one column, or row, to the next.
const PITCH: [f64; 2] = [148.0, 92.0];
const MARGIN: f64 = 40.0;
/// The letters that fit across a box.
const LETTERS: usize = 17;

/// An end that is `None` lies outside the model.
type Ends = (Option<usize>, Option<usize>);

#[derive(Default)]
struct Arrow {
    names: Vec<String>,
    is_infection: bool,
    /// Not a flow: one compartment's next value depends on the other.
    is_influence: bool,
}

fn arrows(model: &Model) -> IndexMap<Ends, Arrow> {
    let mut arrows = IndexMap::<Ends, Arrow>::new();
    for flow in &model.flows {
        let Some(item) = model.document.get("flows").and_then(|all| all.get(&flow.name)) else { continue };
        let end = |key| {
            item.get(key).and_then(|name| {
                model.compartments().position(|own| name.text().is_ok_and(|name| name == own))
            })
        };
        let arrow =
            arrows.entry((end("from"), end("to").or(item.get("along").and(end("from"))))).or_default();
        arrow.names.push(flow.caption());
        arrow.is_infection |= item.flag("infection").unwrap_or(false);
    }
    let names: Vec<&str> = model.compartments().collect();
    for (to, name) in names.iter().enumerate() {
        if model.document.get("compartments").and_then(|all| all.get(name)?.get("next")).is_none() {
            continue;
        }
        for node in model.graph.reachable([model.states[to].update]) {
            if let Op::State(from) = model.graph[node].op
                && from != to
                && from < names.len()
            {
                let words = format!("{name} depends on {}", names[from]);
                arrows.entry((Some(from), Some(to))).or_insert(Arrow {
                    names: vec![words],
                    is_influence: true,
                    ..Arrow::default()
                });
            }
        }
    }
    arrows
}

/// Each box's column: the longest path to it, by the arrows that close no circle.
fn columns(boxes: usize, links: &[(usize, usize)]) -> Vec<usize> {
    fn visit(at: usize, links: &[(usize, usize)], seen: &mut [bool], finished: &mut Vec<usize>) {
        if !std::mem::replace(&mut seen[at], true) {
            links.iter().filter(|link| link.0 == at).for_each(|link| visit(link.1, links, seen, finished));
            finished.push(at);
        }
    }
    let (mut seen, mut finished, mut columns) = (vec![false; boxes], Vec::new(), vec![0; boxes]);
    (0..boxes).for_each(|at| visit(at, links, &mut seen, &mut finished));
    for (rank, at) in finished.iter().enumerate().rev() {
        for (_, to) in links.iter().filter(|link| link.0 == *at && finished[..rank].contains(&link.1)) {
            columns[*to] = columns[*to].max(columns[*at] + 1);
        }
    }
    columns
}

/// The middle of each box.
fn places(boxes: usize, links: &[(usize, usize)]) -> Vec<[f64; 2]> {
    let columns = columns(boxes, links);
    let members = |column: usize| (0..boxes).filter(|at| columns[*at] == column).collect::<Vec<_>>();
    let tallest = (0..boxes).map(|column| members(column).len()).max().unwrap_or(1);
    let mut places = vec![[0.0; 2]; boxes];
    for column in 0..boxes {
        // Level with those that lead to it, so that few arrows cross.
        let pull = |at: usize| {
            let sources: Vec<f64> = links
                .iter()
                .filter(|link| link.1 == at && columns[link.0] < column)
                .map(|link| places[link.0][1])
                .collect();
            sources.iter().sum::<f64>() / sources.len().max(1) as f64
        };
        let mut own = members(column);
        own.sort_by(|a, b| pull(*a).total_cmp(&pull(*b)));
        for (row, at) in own.iter().enumerate() {
            let row = row as f64 + (tallest - own.len()) as f64 / 2.0;
            places[*at] =
                [MARGIN + WIDTH / 2.0 + column as f64 * PITCH[0], MARGIN + HEIGHT / 2.0 + row * PITCH[1]];
        }
    }
    places
}

fn path(places: &[[f64; 2]], (from, to): Ends) -> String {
    let (half, tall) = (WIDTH / 2.0, HEIGHT / 2.0);
    match (from.map(|at| places[at]), to.map(|at| places[at])) {
        (Some([x, y]), Some(_)) if from == to => format!("M{} {}c-6 -30 36 -30 30 0", x - 40.0, y - tall),
        (Some([x, y]), Some([u, v])) if u - x == PITCH[0] => {
            format!("M{} {y}C{} {y} {} {v} {} {v}", x + half, x + half + 24.0, u - half - 28.0, u - half)
        }
        // A longer arrow runs in the gap between rows, so that it passes behind no box.
        (Some([x, y]), Some([u, v])) => {
            let (side, ahead) = if u > x { (if v < y { -1.0 } else { 1.0 }, 1.0) } else { (-1.0, -1.0) };
            let lane = y + side * (tall + 12.0 + ((u - x).abs() / PITCH[0]).min(5.0) * 3.0);
            let end = v + tall * (lane - v).signum();
            format!(
                "M{} {}V{lane}H{}V{end}",
                x + ahead * 28.0,
                y + side * tall,
                u - ahead * (14.0 + (u - x).abs() / PITCH[0] * 5.0).min(44.0)
            )
        }
        // Aslant, so that they seem to join no box above or below.
        (Some([x, y]), None) => format!("M{} {}l20 18", x + half - 8.0, y + tall),
        (None, Some([x, y])) => format!("M{} {}l20 18", x - half - 12.0, y - tall - 18.0),
        (None, None) => String::new(),
    }
}

/// Up to two lines that fit a box.
fn wrapped(title: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in title.split(' ') {
        let is_last = lines.len() == 2;
        match lines.last_mut().filter(|line| is_last || line.chars().count() + word.chars().count() < LETTERS)
        {
            Some(line) => *line = format!("{line} {word}"),
            None => lines.push(word.to_owned()),
        }
    }
    lines.iter().map(|line| cut(line, LETTERS)).collect()
}

fn cut(text: &str, letters: usize) -> String {
    if text.chars().count() > letters {
        text.chars().take(letters - 1).chain(['…']).collect()
    } else {
        text.to_owned()
    }
}

pub(super) fn draw(model: &Model) -> Markup {
    let boxes = model.compartments().count();
    if boxes > MAX_BOXES {
        return html! {};
    }
    let arrows = arrows(model);
    let places = places(boxes, &arrows.keys().filter_map(|(from, to)| from.zip(*to)).collect::<Vec<_>>());
    let [width, height] = [(0, WIDTH), (1, HEIGHT)]
        .map(|(at, size)| places.iter().map(|own| own[at]).fold(0.0, f64::max) + size / 2.0 + MARGIN);
    html! {
        .wide {
            svg.diagram viewBox=(format!("0 0 {width} {height}")) style=(format!("max-width:{width}px;min-width:{:.0}px", 0.66 * width)) role="img" aria-label="The model's compartments and flows" {
                defs { @for id in ["head", "infection-head"] {
                    marker id=(id) viewBox="0 0 8 8" refX="8" refY="4" markerWidth="8" markerHeight="8" markerUnits="userSpaceOnUse" orient="auto" { path d="M0 0L8 4L0 8z" {} }
                } }
                @for (ends, arrow) in &arrows {
                    path.arrow.infection[arrow.is_infection].influence[arrow.is_influence] d=(path(&places, *ends)) { title { (arrow.names.join(", ")) } }
                }
                @for (name, [x, y]) in model.compartments().zip(&places) {
                    @let caption = model.caption("compartments", name);
                    @let lines = if caption == name { Vec::new() } else { wrapped(&caption) };
                    @let top = y + 4.5 - 6.5 * lines.len() as f64;
                    g {
                        title { (caption) }
                        rect x=(x - WIDTH / 2.0) y=(y - HEIGHT / 2.0) width=(WIDTH) height=(HEIGHT) rx="7" {}
                        text.symbol x=(x) y=(top) { (cut(name, 12)) }
                        @for (at, line) in (1..).zip(&lines) { text x=(x) y=(top + 13.0 * f64::from(at)) { (line) } }
                    }
                }
            }
        }
        ul.legend {
            @if arrows.values().any(|own| own.is_infection) { li { i.limit {} "Infection" } }
            @if arrows.values().any(|own| !own.is_infection && !own.is_influence) { li { i.data {} "Other flow" } }
            @if arrows.values().any(|own| own.is_influence) { li { i.baseline.dashed {} "Affects the next value of" } }
        }
    }
}
