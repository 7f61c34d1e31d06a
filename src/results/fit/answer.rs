//! A fit, or a backtest, in a few plain sentences.

use super::{Backtest, Fit};
use crate::fit::scores::Scores;
use crate::results::page::scale::moment;
use crate::results::words::{count, digits, number, share};

/// Series past this many are counted, and get no sentence of their own.
const MAX_TOLD: usize = 4;

/// How a forecast's error compares with that of no change.
fn skill(forecast: &Scores, no_change: &Scores) -> Option<String> {
    let (own, plain) = (forecast.absolute_error?, no_change.absolute_error?);
    let verdict = if own < plain { "better" } else { "no better" };
    Some(format!(
        "{verdict} than assuming no change: a mean error of {}, against {}",
        number(own),
        number(plain)
    ))
}

fn forecasts<'a>(all: Vec<(String, &'a Scores, &'a Scores)>) -> Vec<String> {
    if all.len() <= MAX_TOLD {
        return all
            .iter()
            .filter_map(|(name, own, plain)| {
                Some(format!("The forecast of {name} is {}.", skill(own, plain)?))
            })
            .collect();
    }
    let better = all.iter().filter(|(_, own, plain)| {
        own.absolute_error.zip(plain.absolute_error).is_some_and(|(own, plain)| own < plain)
    });
    vec![format!(
        "In {} of {} cases the forecast is better than assuming no change.",
        better.count(),
        all.len()
    )]
}

pub(super) fn of_fit(fit: &Fit) -> Vec<String> {
    let (model, series) = (&*fit.model, &fit.appraisal.series);
    let (used, scored): (Vec<_>, Vec<_>) =
        series.iter().partition(|own| model.observations[own.observation].weights[own.element] > 0.0);
    let mut all = vec![format!(
        "The model was fitted to {} in {} series, by choosing {}.",
        count(used.iter().map(|own| own.fit.count).sum(), "observation"),
        number(used.len() as f64),
        count(model.coordinates.len(), "value")
    )];
    all.extend(
        (!scored.is_empty())
            .then(|| format!("It is scored on {} more, which the fit did not use.", scored.len())),
    );
    let explained = || series.iter().filter_map(|own| Some((own.fit.explained_variance?, own)));
    let ends =
        explained().min_by(|a, b| a.0.total_cmp(&b.0)).zip(explained().max_by(|a, b| a.0.total_cmp(&b.0)));
    all.extend(ends.map(|(worst, best)| {
        let [low, high] = [worst.0, best.0].map(|own| if own > 0.0 { share(own) } else { "none".to_owned() });
        match explained().count() {
            1 => format!("It explains {low} of the variance in the data."),
            _ => format!(
                "It explains from {low} of the variance ({}) to {high} ({}).",
                fit.title_of(worst.1),
                fit.title_of(best.1)
            ),
        }
    }));
    let later: Vec<_> = series
        .iter()
        .filter_map(|own| Some((fit.title_of(own), own.forecast.as_ref()?, own.no_change.as_ref()?)))
        .collect();
    all.extend(
        later.is_empty().then(|| {
            "No later data were held back, so this says nothing of how well it forecasts.".to_owned()
        }),
    );
    all.extend(forecasts(later));
    let step = ((fit.appraisal.origin / model.calendar.unit as i64) as usize).min(model.steps() - 1);
    all.extend(fit.reproduction.last().and_then(|course| course.get(step)).map(|own| {
        let band = own
            .quantile(0.05)
            .zip(own.quantile(0.95))
            .map(|(low, high)| format!(" (central 90%: {} to {})", digits(low, 3), digits(high, 3)));
        let figure = digits(own.quantile(0.5).unwrap_or(own.model), 3);
        format!(
            "At {}, the effective reproduction number is {figure}{}.",
            moment(&model.calendar, step as f64),
            band.unwrap_or_default()
        )
    }));
    all.push(match (fit.fitted.sample().draws.len(), fit.fitted.effective_size()) {
        (1, _) => "This is one best point, so it does not show how uncertain the parameters are.".to_owned(),
        (draws, size) => {
            let worth = size.map_or_else(String::new, |size| {
                format!(", which are worth about {} independent ones", number(size.round()))
            });
            format!("Its uncertainty is held in {}{worth}.", count(draws, "draw"))
        }
    });
    all
}

pub(super) fn of_backtest(backtest: &Backtest) -> Vec<String> {
    let all = backtest.errors.iter().map(|own| {
        (
            format!("{}, {} ahead,", own.series, count(own.horizon as usize, "day")),
            &own.forecast,
            &own.no_change,
        )
    });
    let method = format!(
        "The model was fitted afresh at {}, and each forecast used nothing from after its own.",
        count(backtest.cut_offs.len(), "cut-off")
    );
    forecasts(all.collect()).into_iter().chain([method]).collect()
}
