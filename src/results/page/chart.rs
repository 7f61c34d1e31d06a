//! A chart. Its marks are SVG that stretches, and its words are HTML that does not, so it fits any width.

use std::collections::BTreeMap;
use std::fmt::Write;

use maud::{Markup, html};

use super::scale::{Scale, date, moment};
use crate::model::calendar::Calendar;
use crate::results::words::number;

/// A line with more points than this is thinned.
const MAX_POINTS: usize = 500;
/// The size of the drawing, in its own units.
const SIDE: f64 = 1000.0;
/// The colours that lines can have.
pub(super) const COLOURS: usize = 6;

pub(super) enum Across {
    Time(Calendar),
    /// With its caption.
    Number(String),
    Names(String, Vec<String>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark {
    Line,
    /// Each value holds until the next place.
    Stairs,
    /// Stairs, filled.
    Columns,
    Dots,
    LineAndDots,
    /// Many faint dots, with no values to hover over.
    Cloud,
}

#[derive(Clone, Copy)]
pub(super) enum Ink {
    Colour(usize),
    Baseline,
    Limit,
    /// A limit that another plan has.
    OtherLimit,
    Data,
}

pub(super) struct Series {
    pub name: String,
    pub ink: Ink,
    pub mark: Mark,
    pub points: Vec<(f64, f64)>,
    /// From the widest: the low and the high end at each point.
    pub bands: Vec<[Vec<f64>; 2]>,
}

pub(super) struct Chart {
    pub title: String,
    pub across: Across,
    pub series: Vec<Series>,
    /// A stretch to tint, and what it is.
    pub shade: Option<(f64, f64, &'static str)>,
    pub is_logarithmic: bool,
    pub is_from_zero: bool,
    /// Whether the height means nothing but more or less, as in a density.
    pub is_unscaled: bool,
}

impl Series {
    pub fn new(
        name: impl Into<String>,
        ink: Ink,
        mark: Mark,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self { name: name.into(), ink, mark, points: points.into_iter().collect(), bands: Vec::new() }
    }

    /// One value for each step from `first`.
    pub fn over_time(name: impl Into<String>, ink: Ink, mark: Mark, first: usize, values: &[f64]) -> Self {
        Self::new(name, ink, mark, (first..).map(|step| step as f64).zip(values.iter().copied()))
    }

    fn class(&self) -> String {
        match self.ink {
            // Past the last colour, they come round again in dashes.
            Ink::Colour(at) => format!("c{}{}", at % COLOURS, if at < COLOURS { "" } else { " dashed" }),
            Ink::Baseline => "baseline dashed".to_owned(),
            Ink::Limit => "limit dotted".to_owned(),
            Ink::OtherLimit => "baseline dotted".to_owned(),
            Ink::Data => "data".to_owned(),
        }
    }

    /// The points that are drawn. Of a long line: both ends, and the lowest and the highest of each stretch.
    fn kept(&self) -> Vec<usize> {
        let all: Vec<usize> = (0..self.points.len()).collect();
        if all.len() <= MAX_POINTS || self.mark == Mark::Cloud {
            return all;
        }
        let by_height = |a: &usize, b: &usize| self.points[*a].1.total_cmp(&self.points[*b].1);
        let stretches = all.chunks(all.len().div_ceil(MAX_POINTS / 2));
        let ends = stretches
            .flat_map(|own| [own.iter().copied().min_by(by_height), own.iter().copied().max_by(by_height)]);
        let kept: std::collections::BTreeSet<usize> = ends.flatten().chain([0, all.len() - 1]).collect();
        kept.into_iter().collect()
    }

    fn figure(&self, at: usize) -> String {
        let band = self.bands.first().map(|[low, high]| (low[at], high[at])).filter(|(low, high)| low < high);
        number(self.points[at].1)
            + &band.map_or_else(String::new, |(low, high)| format!(" ({} to {})", number(low), number(high)))
    }
}

struct Frame {
    across: Scale,
    up: Scale,
}

impl Frame {
    /// A gap is left where a value is undefined.
    fn path(&self, points: impl Iterator<Item = (f64, f64)>, mark: Mark) -> String {
        let (mut path, mut is_down) = (String::new(), false);
        for (x, y) in points {
            let is_known = x.is_finite() && y.is_finite();
            let [x, y] = [self.across.place(x), 1.0 - self.up.place(y)].map(|place| (place * SIDE).round());
            let _ = match mark {
                _ if !is_known => Ok(()),
                Mark::Dots | Mark::Cloud => write!(path, "M{x} {y}h.01"),
                _ if !is_down => write!(path, "M{x} {y}"),
                Mark::Stairs | Mark::Columns => write!(path, "H{x}V{y}"),
                _ => write!(path, "L{x} {y}"),
            };
            is_down = is_known;
        }
        path
    }

    fn draw(&self, series: &Series) -> Markup {
        let kept = series.kept();
        // A logarithmic scale has no place for zero, and its foot would pass for a value.
        let shown = |(x, y): (f64, f64)| (x, if self.up.is_logarithmic && y <= 0.0 { f64::NAN } else { y });
        let path = |mark| self.path(kept.iter().map(|at| shown(series.points[*at])), mark);
        let band = |[low, high]: &[Vec<f64>; 2]| {
            let known = kept.iter().filter(|at| (low[**at] + high[**at] + series.points[**at].1).is_finite());
            let there = known.clone().map(|at| (series.points[*at].0, low[*at]));
            self.path(there.chain(known.rev().map(|at| (series.points[*at].0, high[*at]))), Mark::Line)
        };
        html! {
            g class=(series.class()) {
                @for own in &series.bands { path.band d=(band(own)) {} }
                @match series.mark {
                    Mark::Line | Mark::Stairs => path.line d=(path(series.mark)) {},
                    Mark::Columns => path.columns d=(path(series.mark)) {},
                    Mark::Dots => path.dots.small[kept.len() > 40] d=(path(series.mark)) {},
                    Mark::Cloud => path.cloud d=(path(series.mark)) {},
                    Mark::LineAndDots => { path.line d=(path(Mark::Line)) {} path.dots d=(path(Mark::Dots)) {} },
                }
            }
        }
    }
}

fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values
        .filter(|value| value.is_finite())
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)))
}

pub(super) fn per_cent(share: f64) -> String {
    format!("{}%", (1e4 * share).round() / 100.0)
}

impl Chart {
    pub fn new(title: impl Into<String>, across: Across, series: Vec<Series>) -> Self {
        Self {
            title: title.into(),
            across,
            series,
            shade: None,
            is_logarithmic: false,
            is_from_zero: true,
            is_unscaled: false,
        }
    }

    fn frame(&self) -> Frame {
        let (first, last) = extent(self.series.iter().flat_map(|own| &own.points).map(|point| point.0));
        let across = match &self.across {
            Across::Time(calendar) if first <= last => Scale::time(calendar, first, last),
            Across::Names(_, names) => Scale::named(names),
            _ => Scale::linear(first, last, false),
        };
        let heights = || {
            let bands = self.series.iter().flat_map(|own| own.bands.iter().flatten().flatten().copied());
            self.series.iter().flat_map(|own| &own.points).map(|point| point.1).chain(bands)
        };
        let (low, high) = extent(heights().chain(self.is_from_zero.then_some(0.0)));
        let up = match self.is_logarithmic && high > 0.0 {
            true => {
                let least_peak = extent(
                    self.series
                        .iter()
                        .map(|own| extent(own.points.iter().map(|point| point.1)).1)
                        .filter(|peak| *peak > 0.0),
                )
                .0;
                Scale::logarithmic(
                    extent(heights().filter(|y| *y > 0.0)).0.max(least_peak.min(high) / 1e3),
                    high,
                )
            }
            // Rounding can leave a compartment just below zero, which is not worth a mark of its own.
            false => {
                Scale::linear(if -low < 1e-9 * high { low.max(0.0) } else { low }, high, !self.is_unscaled)
            }
        };
        Frame { across, up }
    }

    /// A line for each place along the chart: where it is, its name, and each series' figure there.
    fn readings(&self, frame: &Frame) -> String {
        let mut rows = BTreeMap::<(u64, String), Vec<String>>::new();
        for (column, series) in self.series.iter().enumerate().filter(|(_, own)| own.mark != Mark::Cloud) {
            for at in series.kept().into_iter().filter(|at| series.points[*at].1.is_finite()) {
                let x = series.points[at].0;
                let name = match &self.across {
                    Across::Time(calendar) => moment(calendar, x),
                    Across::Number(caption) => format!("{caption} {}", number(x)),
                    Across::Names(_, names) => names[x as usize].clone(),
                };
                let key =
                    ((frame.across.place(x) * SIDE).round() as u64, name.replace(char::is_control, " "));
                rows.entry(key).or_insert_with(|| vec![String::new(); self.series.len()])[column] =
                    series.figure(at);
            }
        }
        rows.iter()
            .map(|((place, name), figures)| format!("{place}\t{name}\t{}\n", figures.join("\t")))
            .collect()
    }

    fn caption(&self, frame: &Frame) -> String {
        match &self.across {
            Across::Time(calendar) => {
                let years = frame.across.ticks.iter().filter_map(|(x, _)| Some(date(calendar, *x)?.year()));
                match years.clone().min().zip(years.max()) {
                    Some((first, last)) if first < last => format!("{first} to {last}"),
                    Some((year, _)) => year.to_string(),
                    None => calendar.unit_name().to_owned(),
                }
            }
            Across::Number(caption) | Across::Names(caption, _) => caption.clone(),
        }
    }

    pub fn render(&self) -> Markup {
        let frame = self.frame();
        let marks = if self.is_unscaled { &[][..] } else { &frame.up.ticks };
        let height = |value: f64| ((1.0 - frame.up.place(value)) * SIDE).round();
        let gutter = marks.iter().map(|(_, text)| text.len()).max().unwrap_or(0).max(2);
        let has_legend = self.series.len() > 1 || self.shade.is_some();
        html! {
            figure.chart {
                figcaption { (self.title) @if self.is_logarithmic { " " small { "log scale" } } }
                ul.legend hidden[!has_legend] {
                    @for series in &self.series {
                        @let is_dotted = matches!(series.mark, Mark::Dots | Mark::Cloud);
                        li { i class=(series.class() + if is_dotted { " dot" } else { "" }) {} (series.name) }
                    }
                    @if let Some((.., name)) = self.shade { li { i.shade {} (name) } }
                }
                .plot tabindex="0" style=(format!("--gutter:{gutter}")) data-readings=(self.readings(&frame)) {
                    svg viewBox=(format!("0 0 {SIDE} {SIDE}")) preserveAspectRatio="none" role="img" aria-label=(self.title) {
                        @if let Some((from, to, _)) = self.shade {
                            @let [from, to] = [from, to].map(|x| (frame.across.place(x) * SIDE).round());
                            rect.shade x=(from) width=(to - from) height=(SIDE) {}
                        }
                        path.rule d=(marks.iter().map(|(y, _)| format!("M0 {}H{SIDE}", height(*y))).collect::<String>()) {}
                        @for series in self.series.iter().rev() { (frame.draw(series)) }
                    }
                    @for (y, text) in marks { span.y style=(format!("top:{}", per_cent(height(*y) / SIDE))) { (text) } }
                    (ruler(&frame.across))
                }
                .across { (self.caption(&frame)) }
            }
        }
    }
}

pub(super) fn ruler(scale: &Scale) -> Markup {
    html! { @for (x, text) in &scale.ticks { span.x style=(format!("left:{}", per_cent(scale.place(*x)))) { (text) } } }
}

pub(super) fn gallery(charts: impl IntoIterator<Item = Chart>, is_small: bool) -> Markup {
    html! { .charts.small[is_small] { @for chart in charts { (chart.render()) } } }
}
