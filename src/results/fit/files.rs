//! The files of a fit.

use std::io::Write;
use std::path::Path;

use serde_json::Value;

use super::{Fit, day_name, json, step_name};
use crate::error::Result;
use crate::fit::appraisal::Appraised;
use crate::fit::predict::{LEVELS, Prediction};
use crate::input::label::guard;
use crate::model::Model;
use crate::model::array::Axis;
use crate::output::{Written, write_all};

/// The quantiles that make a band, with their columns.
const BAND: [(&str, f64); 5] = [("q05", 0.05), ("q25", 0.25), ("median", 0.5), ("q75", 0.75), ("q95", 0.95)];

pub(super) fn write(fit: &Fit, folder: &Path) -> Result<()> {
    // A table with nothing to say is still written, so that none is left over from an earlier result.
    write_all(
        folder,
        &[
            ("draws.csv", &|out| draws(fit, out)),
            ("arviz.json", &|out| Ok(writeln!(out, "{}", json::arviz(fit))?)),
            ("fitted.csv", &|out| fitted(fit, out)),
            ("reproduction.csv", &|out| reproduction(fit, out)),
            ("forecast.csv", &|out| forecast(fit, out)),
            ("result.json", &|out| Ok(writeln!(out, "{}", fit.to_json())?)),
        ],
    )
}

pub(super) fn cell(value: f64) -> String {
    if value.is_finite() { Value::from(value).to_string() } else { String::new() }
}

pub(super) fn band_columns<'a>() -> impl Iterator<Item = &'a str> {
    ["model"].into_iter().chain(BAND.map(|(column, _)| column))
}

pub(super) fn band(prediction: &Prediction) -> impl Iterator<Item = f64> {
    [prediction.model]
        .into_iter()
        .chain(BAND.map(|(_, level)| prediction.quantile(level).unwrap_or(f64::NAN)))
}

fn time_column(model: &Model) -> &'static str {
    if model.calendar.start.is_some() { "date" } else { "step" }
}

fn draws(fit: &Fit, out: &mut dyn Write) -> Written {
    let (sample, mut table) = (fit.fitted.sample(), csv::Writer::from_writer(out));
    let names = fit.model.coordinates.iter().map(|coordinate| coordinate.name.as_str());
    table.write_record(["chain", "draw"].into_iter().chain(names).chain(["weight", "distance"]))?;
    let length = sample.draws.len() / fit.fitted.chains();
    for (at, point) in sample.draws.points.iter().enumerate() {
        let place = [at / length, at % length].map(|position| (position + 1).to_string());
        let figures = point.iter().copied().chain([sample.draws.weights[at], sample.misfits[at]]);
        table.write_record(place.into_iter().chain(figures.map(cell)))?;
    }
    Ok(table.flush()?)
}

fn fitted(fit: &Fit, out: &mut dyn Write) -> Written {
    let (model, mut table) = (&*fit.model, csv::Writer::from_writer(out));
    table.write_record(
        ["series", time_column(model), "held_out", "observed"].into_iter().chain(band_columns()),
    )?;
    for series in &fit.appraisal.series {
        for (point, prediction) in &series.points {
            let when = point
                .date
                .map_or_else(|| step_name(&model.calendar, point.steps.start).to_string(), |d| d.to_string());
            let fields = [guard(&series.name), when, point.is_held_out.to_string(), cell(point.value)];
            table.write_record(fields.into_iter().chain(band(prediction).map(cell)))?;
        }
    }
    Ok(table.flush()?)
}

fn reproduction(fit: &Fit, out: &mut dyn Write) -> Written {
    let mut table = csv::Writer::from_writer(out);
    table.write_record(["kind", time_column(&fit.model)].into_iter().chain(band_columns()))?;
    for (kind, course) in ["basic", "effective"].into_iter().zip(&fit.reproduction) {
        for (step, prediction) in course.iter().enumerate() {
            let fields = [kind.to_owned(), step_name(&fit.model.calendar, step).to_string()];
            table.write_record(fields.into_iter().chain(band(prediction).map(cell)))?;
        }
    }
    Ok(table.flush()?)
}

/// A series' `location` and `target`. A label that is the place is not repeated in the target.
fn hub_names(model: &Model, series: &Appraised) -> [String; 2] {
    let location = model.calibration.location.as_deref().unwrap_or("all");
    let observation = &model.observations[series.observation];
    let Some(dimension) = model.dimensions.iter().position(|dimension| dimension.name == location) else {
        return [location.to_owned(), series.name.clone()];
    };
    let mut labels = model.labels(&observation.shape, series.element);
    let place = observation.shape.axes().position(|axis| axis == Axis::rows(dimension));
    let place = place.map_or("all", |at| labels.remove(at));
    let rest = if labels.is_empty() { String::new() } else { format!("[{}]", labels.join(", ")) };
    [place.to_owned(), format!("{}{rest}", observation.name)]
}

/// In the layout of a hubverse model output. A forecast with no spread is given as a median.
fn forecast(fit: &Fit, out: &mut dyn Write) -> Written {
    let (model, mut table) = (&*fit.model, csv::Writer::from_writer(out));
    table.write_record([
        "origin_date",
        "horizon",
        "location",
        "target",
        "output_type",
        "output_type_id",
        "value",
    ])?;
    let origin = day_name(&model.calendar, fit.appraisal.origin).to_string();
    for series in &fit.appraisal.series {
        let [location, target] = hub_names(model, series).map(|name| guard(&name));
        for (horizon, prediction) in
            series.ahead.iter().filter(|(_, prediction)| prediction.model.is_finite())
        {
            let mut row = |kind: &str, id: &str, value: f64| {
                table.write_record([
                    &origin,
                    &horizon.to_string(),
                    &location,
                    &target,
                    kind,
                    id,
                    &cell(value),
                ])
            };
            match prediction.quantiles {
                Some(quantiles) => {
                    LEVELS.iter().zip(quantiles).try_for_each(|(level, q)| row("quantile", &cell(*level), q))
                }
                None => row("median", "NA", prediction.model),
            }?;
        }
    }
    Ok(table.flush()?)
}
