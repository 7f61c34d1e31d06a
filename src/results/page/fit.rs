//! The pages of a fit and of a backtest.

use indexmap::{IndexMap, IndexSet};
use maud::{Markup, html};

use super::chart::{Across, Chart, Ink, Mark, Series, gallery};
use super::list::{cell, figure, table, text};
use super::{Tone, background};
use crate::fit::appraisal::Appraised;
use crate::fit::backtest::Trial;
use crate::fit::predict::{Prediction, picks};
use crate::fit::scores::{CENTRAL_50, CENTRAL_90};
use crate::model::risk::{mean, quantiles};
use crate::results::fit::{Backtest, Fit};
use crate::results::words::{count, digits, number, share};

/// Charts of a kind past this many are left to the files.
const MAX_CHARTS: usize = 36;
const MAX_PAIRS: usize = 8;
const MAX_DOTS: usize = 400;
const BINS: usize = 20;

/// The median and its bands, or the one run that there is.
fn predicted<'a>(
    name: &str,
    ink: Ink,
    mark: Mark,
    all: impl Iterator<Item = (f64, &'a Prediction)> + Clone,
) -> Series {
    let level = |level: f64| all.clone().map(|(_, own)| own.quantile(level).unwrap_or(f64::NAN)).collect();
    let has_bands = all.clone().any(|(_, own)| own.quantiles.is_some());
    Series {
        bands: [CENTRAL_90, CENTRAL_50]
            .into_iter()
            .filter(|_| has_bands)
            .map(|ends| ends.map(level))
            .collect(),
        ..Series::new(
            name,
            ink,
            mark,
            all.clone().map(|(x, own)| (x, own.quantile(0.5).unwrap_or(own.model))),
        )
    }
}

fn per_cent(part: Option<f64>) -> Markup {
    cell(part.map_or_else(|| "–".to_owned(), share))
}

fn more(count: usize, file: &str) -> Markup {
    html! { @if count > MAX_CHARTS { p.note { "The first " (MAX_CHARTS) " of " (number(count as f64)) " are drawn; " (file) " has them all." } } }
}

fn against_data(fit: &Fit, series: &Appraised) -> Chart {
    let calendar = fit.model.calendar;
    let steps = |day: i64| day as f64 / f64::from(calendar.unit as u8);
    let observed = |is_held_out: bool| {
        let points = series.points.iter().filter(move |(point, _)| point.is_held_out == is_held_out);
        points.map(|(point, _)| (steps(point.known_day), point.value))
    };
    let last = series.points.iter().map(|(point, _)| point.known_day).max().unwrap_or(i64::MIN);
    // The run may go on for far longer than a forecast means anything.
    let reach = series.points.first().map_or(0, |(first, _)| (last - first.known_day) / 2).max(14);
    let ahead = series
        .ahead
        .iter()
        .map(|(days, own)| (fit.appraisal.origin + days, own))
        .filter(|(day, _)| (last + 1..=fit.appraisal.origin + reach).contains(day));
    let all = series
        .points
        .iter()
        .map(|(point, own)| (point.known_day, own))
        .chain(ahead)
        .map(|(day, own)| (steps(day), own));
    let model = predicted("Model", Ink::Colour(0), Mark::Line, all);
    let (origin, end) = (steps(fit.appraisal.origin), model.points.last().map_or(0.0, |point| point.0));
    let mut lines = vec![Series::new("Data", Ink::Data, Mark::Dots, observed(false))];
    lines.extend(
        series
            .forecast
            .as_ref()
            .map(|_| Series::new("Later data", Ink::Colour(1), Mark::Dots, observed(true))),
    );
    lines.push(model);
    Chart {
        shade: (end > origin + 1.0 || series.forecast.is_some()).then_some((origin, end, "Forecast")),
        ..Chart::new(fit.title_of(series), Across::Time(calendar), lines)
    }
}

fn scores(fit: &Fit) -> Markup {
    let all = || fit.appraisal.series.iter();
    let three = |score: Option<f64>| cell(score.map_or_else(|| "–".to_owned(), |score| digits(score, 3)));
    let fitted = all().map(|own| {
        let (name, scores) = (text(fit.title_of(own)), &own.fit);
        vec![
            name,
            cell(scores.count),
            three(scores.n_mad),
            three(scores.n_rmse),
            per_cent(scores.explained_variance),
            per_cent(scores.coverage_90),
        ]
    });
    let later = all().filter_map(|own| {
        let (scores, no_change) =
            (own.forecast.as_ref()?, own.no_change.as_ref().and_then(|own| own.absolute_error));
        Some(vec![
            text(fit.title_of(own)),
            cell(scores.count),
            figure(scores.absolute_error),
            figure(no_change),
            per_cent(scores.coverage_90),
        ])
    });
    html! {
        (table(["Forecast of", "Points", "Mean error", "Error of no change", "In the 90% band"], later))
        (table(["Fit to", "Points", "nMAD", "nRMSE", "Variance explained", "In the 90% band"], fitted))
    }
}

/// The weighted draws of one coordinate, beside its prior.
fn posterior(fit: &Fit, at: usize, values: &[f64], weights: &[f64]) -> Option<Chart> {
    let (coordinate, ends) = (&fit.model.coordinates[at], quantiles(values, weights, &[0.001, 0.999]));
    let (low, width) = (ends[0], Some((ends[1] - ends[0]) / BINS as f64).filter(|width| *width > 0.0)?);
    let mut shares = [0.0; BINS];
    values.iter().zip(weights).for_each(|(value, weight)| {
        shares[(((value - low) / width) as usize).min(BINS - 1)] += 100.0 * weight
    });
    let edge = |bin: usize| low + bin as f64 * width;
    let steps = shares.into_iter().chain([0.0]).enumerate().map(|(bin, share)| (edge(bin), share));
    let mut series =
        vec![Series::new("Draws, %", Ink::Colour(0), Mark::Columns, [(low, 0.0)].into_iter().chain(steps))];
    series.extend(coordinate.prior.map(|prior| {
        let heights = (0..=BINS)
            .map(|bin| (edge(bin), 100.0 * width * prior.log_density(prior.inside(edge(bin))).exp()));
        Series::new("Prior, %", Ink::Baseline, Mark::Line, heights)
    }));
    Some(Chart { is_unscaled: true, ..Chart::new(&coordinate.name, Across::Number(String::new()), series) })
}

/// The pairs that are most correlated: those that the data cannot tell apart.
fn pairs(fit: &Fit, columns: &[Vec<f64>], weights: &[f64]) -> Vec<Chart> {
    let standard = |values: &Vec<f64>| {
        let centre = mean(values, weights);
        let spread =
            mean(&values.iter().map(|value| (value - centre).powi(2)).collect::<Vec<_>>(), weights).sqrt();
        values.iter().map(|value| (value - centre) / spread).collect()
    };
    let scores: Vec<Vec<f64>> = columns.iter().map(standard).collect();
    let correlation = |a: usize, b: usize| {
        scores[a].iter().zip(&scores[b]).zip(weights).map(|((x, y), weight)| x * y * weight).sum::<f64>()
    };
    let all = (0..columns.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
    let mut all: Vec<_> =
        all.map(|(a, b)| (a, b, correlation(a, b))).filter(|own| own.2.is_finite()).collect();
    all.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
    let shown: IndexSet<usize> = picks(weights, MAX_DOTS).collect();
    let chart = |(a, b, correlation): (usize, usize, f64)| {
        let dots = Series::new(
            "Draws",
            Ink::Colour(0),
            Mark::Cloud,
            shown.iter().map(|draw| (columns[a][*draw], columns[b][*draw])),
        );
        let [across, up] = [a, b].map(|at| &fit.model.coordinates[at].name);
        Chart {
            is_from_zero: false,
            ..Chart::new(
                format!("{up} (correlation {correlation:.2})"),
                Across::Number(across.clone()),
                vec![dots],
            )
        }
    };
    all.into_iter().take(MAX_PAIRS).map(chart).collect()
}

fn parameters(fit: &Fit) -> Markup {
    let (best, spreads, draws) = (fit.fitted.best().0, fit.spreads(), &fit.fitted.sample().draws);
    let rows = fit.model.coordinates.iter().enumerate().map(|(at, own)| {
        let spread = spreads.iter().map(|all| &all[at]).flat_map(|own| {
            [
                figure(Some(own.quantiles[1])),
                cell(format!("{} to {}", number(own.quantiles[0]), number(own.quantiles[2]))),
            ]
        });
        [text(&own.name), figure(Some(best[at]))].into_iter().chain(spread).collect()
    });
    let shown = 0..if spreads.is_some() { best.len().min(MAX_CHARTS) } else { 0 };
    let columns: Vec<Vec<f64>> =
        shown.map(|at| draws.points.iter().map(|point| point[at]).collect()).collect();
    html! {
        (table(["Parameter", "Best", "Median", "Central 90%"], rows))
        @if !columns.is_empty() {
            h3 { "What the data say of each" }
            (gallery(columns.iter().enumerate().filter_map(|(at, own)| posterior(fit, at, own, &draws.weights)), true))
            (more(best.len(), "draws.csv"))
        }
        @if columns.len() > 1 {
            h3 { "The pairs that are hardest to tell apart" }
            (gallery(pairs(fit, &columns, &draws.weights), true))
        }
    }
}

fn reproduction(fit: &Fit) -> Markup {
    let (calendar, names) = (fit.model.calendar, ["Basic", "Effective"]);
    let steps = calendar.steps.min((fit.appraisal.origin / calendar.unit as i64) as usize + 1);
    let course = |(at, own): (usize, &Vec<Prediction>)| {
        predicted(
            names[at],
            Ink::Colour(1 - at),
            Mark::Line,
            own.iter().take(steps).enumerate().map(|(step, own)| (step as f64, own)),
        )
    };
    let mut series: Vec<Series> = fit.reproduction.iter().enumerate().rev().map(course).collect();
    series.push(Series::over_time("R = 1", Ink::Limit, Mark::Line, 0, &vec![1.0; steps]));
    html! { @if series.len() > 1 { (gallery([Chart::new("Reproduction number", Across::Time(calendar), series)], false)) } }
}

pub(in crate::results) fn page(fit: &Fit) -> Markup {
    let (series, sample) = (&fit.appraisal.series, fit.fitted.sample());
    let data = html! {
        @if fit.appraisal.predictions().any(|own| own.quantiles.is_some()) {
            p.note { "The line is the median. Bands hold the central 90%, and darker ones the central 50%." }
        }
        (gallery(series.iter().take(MAX_CHARTS).map(|own| against_data(fit, own)), series.len() > 8))
        (more(series.len(), "fitted.csv"))
    };
    let method = format!(
        "{}, {} simulations ({})",
        fit.fitted.method().name(),
        number(sample.simulations as f64),
        sample.ending.name()
    );
    let sections = [
        ("Data and model", data),
        ("Scores", scores(fit)),
        ("R over time", reproduction(fit)),
        ("Parameters", parameters(fit)),
        ("The model", background::model(&fit.model)),
        ("Assumptions", background::assumptions(&fit.model)),
        ("Provenance", background::provenance(&fit.provenance, Some(method), fit.seconds)),
    ];
    super::page(fit, "Fit", fit.model.title.as_deref(), (Tone::Plain, "Fitted to data"), &sections)
}

pub(in crate::results) fn backtest(backtest: &Backtest) -> Markup {
    let calendar = backtest.model.calendar;
    let mut groups = IndexMap::<(&str, u32), Vec<&Trial>>::new();
    backtest
        .trials
        .iter()
        .for_each(|trial| groups.entry((&trial.series, trial.horizon)).or_default().push(trial));
    let charts = groups.iter().take(MAX_CHARTS).map(|((name, horizon), trials)| {
        let when = |trial: &Trial| {
            (trial.cut_off + i64::from(trial.horizon)) as f64 / f64::from(calendar.unit as u8)
        };
        let series = vec![
            Series::new(
                "Observed",
                Ink::Data,
                Mark::Dots,
                trials.iter().map(|own| (when(own), own.observed)),
            ),
            predicted(
                "Forecast",
                Ink::Colour(0),
                Mark::LineAndDots,
                trials.iter().map(|own| (when(own), &own.prediction)),
            ),
            Series::new(
                "No change",
                Ink::Baseline,
                Mark::Line,
                trials.iter().map(|own| (when(own), own.no_change)),
            ),
        ];
        Chart::new(
            format!("{name}, forecast {} before", count(*horizon as usize, "day")),
            Across::Time(calendar),
            series,
        )
    });
    let rows = backtest.errors.iter().map(|own| {
        let (forecast, errors) = (&own.forecast, [&own.forecast, &own.no_change]);
        let place = [text(&own.series), cell(own.horizon), cell(forecast.count)].into_iter();
        let figures = errors
            .map(|own| figure(own.absolute_error))
            .into_iter()
            .chain(errors.map(|own| per_cent(own.relative_error)));
        place.chain(figures).chain([per_cent(forecast.coverage_90)]).collect()
    });
    let headings = [
        "Series",
        "Days ahead",
        "Forecasts",
        "Mean error",
        "Of no change",
        "Relative error",
        "Of no change",
        "In the 90% band",
    ];
    let sections = [
        (
            "Forecasts",
            html! { @if !groups.is_empty() { (gallery(charts, groups.len() > 8)) (more(groups.len(), "backtest.csv")) } },
        ),
        ("Scores", table(headings, rows)),
        ("The model", background::model(&backtest.model)),
        ("Assumptions", background::assumptions(&backtest.model)),
        (
            "Provenance",
            background::provenance(
                &backtest.provenance,
                Some(backtest.method.name().to_owned()),
                backtest.seconds,
            ),
        ),
    ];
    super::page(
        backtest,
        "Backtest",
        backtest.model.title.as_deref(),
        (Tone::Plain, "Forecasts, scored on later data"),
        &sections,
    )
}
