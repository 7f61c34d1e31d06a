//! The tables of a fit.

use super::{Fit, day_name, step_name};
use crate::fit::appraisal::Appraised;
use crate::fit::predict::{LEVELS, Prediction};
use crate::model::Model;
use crate::model::array::Axis;
use crate::model::calendar::When;
use crate::output::Written;
use crate::results::table::{Cell, Rows, Table};

/// The quantiles that make a band, with their columns.
const BAND: [(&str, f64); 5] =
    [("q0.05", 0.05), ("q0.25", 0.25), ("q0.5", 0.5), ("q0.75", 0.75), ("q0.95", 0.95)];

pub(super) fn all(fit: &Fit) -> Vec<Table<'_>> {
    vec![
        Table::view("parameters", |rows| parameters(fit, rows)),
        Table::file("fitted", |rows| fitted(fit, rows)),
        Table::file("reproduction", |rows| reproduction(fit, rows)),
        Table::file("forecast", |rows| forecast(fit, rows)),
        Table::file("draws", |rows| draws(fit, rows)),
    ]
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

fn parameters(fit: &Fit, rows: &mut dyn Rows) -> Written {
    let (best, spreads) = (fit.fitted.best().0, fit.spreads());
    rows.row(["parameter", "best", "mean", "sd", "q0.05", "q0.5", "q0.95"])?;
    fit.model.coordinates.iter().enumerate().try_for_each(|(at, coordinate)| {
        let spread = spreads.as_ref().map_or([f64::NAN; 5], |spreads| {
            let own = &spreads[at];
            [own.mean, own.sd, own.quantiles[0], own.quantiles[1], own.quantiles[2]]
        });
        rows.row([coordinate.name.as_str().into(), best[at].into()].into_iter().chain(spread.map(Cell::from)))
    })
}

fn draws(fit: &Fit, rows: &mut dyn Rows) -> Written {
    let sample = fit.fitted.sample();
    let names = fit.model.coordinates.iter().map(|coordinate| coordinate.name.as_str());
    rows.row(["chain", "draw"].into_iter().chain(names).chain(["weight", "distance"]))?;
    let length = sample.draws.len() / fit.fitted.chains();
    sample.draws.points.iter().enumerate().try_for_each(|(at, point)| {
        let place = [at / length + 1, at % length + 1].map(Cell::from);
        let figures = point.iter().copied().chain([sample.draws.weights[at], sample.misfits[at]]);
        rows.row(place.into_iter().chain(figures.map(Cell::from)))
    })
}

fn fitted(fit: &Fit, rows: &mut dyn Rows) -> Written {
    let model = &*fit.model;
    rows.row(["series", time_column(model), "held_out", "observed"].into_iter().chain(band_columns()))?;
    for series in &fit.appraisal.series {
        for (point, prediction) in &series.points {
            let when = point.date.map_or_else(|| step_name(&model.calendar, point.steps.start), When::Date);
            let fields =
                [series.name.as_str().into(), when.into(), Cell::Flag(point.is_held_out), point.value.into()];
            rows.row(fields.into_iter().chain(band(prediction).map(Cell::from)))?;
        }
    }
    Ok(())
}

fn reproduction(fit: &Fit, rows: &mut dyn Rows) -> Written {
    rows.row(["kind", time_column(&fit.model)].into_iter().chain(band_columns()))?;
    for (kind, course) in ["basic", "effective"].into_iter().zip(&fit.reproduction) {
        for (step, prediction) in course.iter().enumerate() {
            let fields = [kind.into(), step_name(&fit.model.calendar, step).into()];
            rows.row(fields.into_iter().chain(band(prediction).map(Cell::from)))?;
        }
    }
    Ok(())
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
fn forecast(fit: &Fit, rows: &mut dyn Rows) -> Written {
    let model = &*fit.model;
    rows.row(["origin_date", "horizon", "location", "target", "output_type", "output_type_id", "value"])?;
    let origin = day_name(&model.calendar, fit.appraisal.origin);
    for series in &fit.appraisal.series {
        let names = hub_names(model, series);
        for (horizon, prediction) in
            series.ahead.iter().filter(|(_, prediction)| prediction.model.is_finite())
        {
            let mut row = |kind: &str, id: Cell, value: f64| {
                let [location, target] = [0, 1].map(|at| names[at].as_str().into());
                rows.row([
                    origin.into(),
                    Cell::Whole(*horizon),
                    location,
                    target,
                    kind.into(),
                    id,
                    value.into(),
                ])
            };
            match prediction.quantiles {
                Some(quantiles) => LEVELS
                    .into_iter()
                    .zip(quantiles)
                    .try_for_each(|(level, q)| row("quantile", level.into(), q)),
                None => row("median", "NA".into(), prediction.model),
            }?;
        }
    }
    Ok(())
}
