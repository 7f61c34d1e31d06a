//! A fit as a short summary for a person.

use std::fmt::{self, Display, Formatter};

use super::Fit;
use crate::error::printable;
use crate::fit::Fitted;
use crate::fit::appraisal::Appraised;
use crate::model::observation::Observation;
use crate::results::grid::{MAX_ROWS, table};
use crate::simulate::figure;

impl Display for Fit {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        self.model.title.iter().try_for_each(|title| writeln!(f, "{title}"))?;
        self.parameters(f)?;
        let fit = |series: &Appraised| {
            let scores = &series.fit;
            let figures = [scores.n_mad, scores.n_rmse, scores.explained_variance].map(score);
            [&[self.title_of(series), scores.count.to_string()][..], &figures, &[percent(scores.coverage_90)]]
                .concat()
        };
        let headings = ["Fit", "Points", "nMAD", "nRMSE", "Explained variance", "In 90% band"];
        section(f, &headings, self.appraisal.series.iter().map(fit))?;
        self.forecast(f)?;
        self.verdict(f)?;
        warnings(f, &self.warnings)
    }
}

/// A table under its headings, cut short if it is long; nothing if it has no rows.
pub(super) fn section(
    f: &mut Formatter,
    headings: &[&str],
    rows: impl Iterator<Item = Vec<String>>,
) -> fmt::Result {
    let mut rows: Vec<_> =
        [headings.iter().map(|text| text.to_string()).collect()].into_iter().chain(rows).collect();
    if rows.len() == 1 {
        return Ok(());
    }
    let more = rows.split_off(rows.len().min(MAX_ROWS + 1)).len();
    writeln!(f)?;
    table(f, &rows, |column| column == 0)?;
    if more > 0 { writeln!(f, "  and {more} more; --json lists them all") } else { Ok(()) }
}

pub(super) fn warnings(f: &mut Formatter, warnings: &[String]) -> fmt::Result {
    warnings.iter().try_for_each(|warning| writeln!(f, "warning: {}", printable(warning)))
}

/// To four significant digits.
pub(super) fn short(value: f64) -> String {
    figure(format!("{value:.3e}").parse().unwrap_or(value))
}

fn score(score: Option<f64>) -> String {
    score.map_or_else(|| "-".into(), |score| format!("{score:.3}"))
}

pub(super) fn percent(share: Option<f64>) -> String {
    share.map_or_else(|| "-".into(), |share| format!("{:.0}%", 100.0 * share))
}

impl Fit {
    pub(in crate::results) fn title_of(&self, series: &Appraised) -> String {
        let Observation { name, title, shape, .. } = &self.model.observations[series.observation];
        self.model.element_name(title.as_ref().unwrap_or(name), shape, series.element)
    }

    fn parameters(&self, f: &mut Formatter) -> fmt::Result {
        let (best, spreads) = (self.fitted.best().0, self.spreads());
        let rows = self.model.coordinates.iter().enumerate().map(|(at, coordinate)| {
            let spread = spreads.iter().map(|spreads| &spreads[at]);
            let spread =
                spread.flat_map(|spread| [spread.mean, spread.sd, spread.quantiles[0], spread.quantiles[2]]);
            [coordinate.name.clone()]
                .into_iter()
                .chain([best[at]].into_iter().chain(spread).map(short))
                .collect()
        });
        let headings = ["Parameter", "Best", "Mean", "sd", "5%", "95%"];
        section(f, if spreads.is_some() { &headings } else { &headings[..2] }, rows)
    }

    fn forecast(&self, f: &mut Formatter) -> fmt::Result {
        let rows = self.appraisal.series.iter().filter_map(|series| {
            let (scores, no_change) = (series.forecast.as_ref()?, series.no_change.as_ref());
            let errors = [scores.absolute_error, no_change.and_then(|scores| scores.absolute_error)];
            let errors = errors.map(|error| error.map_or_else(|| "-".into(), short));
            let rest =
                [score(scores.n_mad), score(no_change.and_then(|s| s.n_mad)), percent(scores.coverage_90)];
            Some([&[self.title_of(series), scores.count.to_string()][..], &errors, &rest].concat())
        });
        let heading = self.until.map_or_else(String::new, |until| format!("Forecast after {until}"));
        section(f, &[&heading, "Points", "Mean error", "No change", "nMAD", "No change", "In 90% band"], rows)
    }

    fn verdict(&self, f: &mut Formatter) -> fmt::Result {
        let sample = self.fitted.sample();
        write!(f, "\nBest distance ({}): {}.", self.model.distance().name(), figure(self.value()))?;
        match &self.fitted {
            Fitted::Abc(population) => population.history.last().iter().try_for_each(|last| {
                write!(f, " Threshold {} in generation {}.", figure(last.threshold), population.history.len())
            }),
            Fitted::Best { best, .. } => {
                write!(f, " {} of {} starts reached it.", best.starts_at_best, best.starts)
            }
            Fitted::Mcmc(chains) => {
                let worst = chains.mixing.iter().filter_map(|mixing| mixing.r_hat).reduce(f64::max);
                write!(f, " {} chains, with R-hat up to {}.", chains.chains, score(worst))
            }
        }?;
        if let Some(size) = self.fitted.effective_size() {
            write!(f, " {} draws, with an effective sample size of {size:.0}.", sample.draws.len())?;
        }
        let (method, ending) = (self.fitted.method().name(), sample.ending.name());
        writeln!(
            f,
            "\nMethod: {method}, {} simulations in {:.3} s ({ending}).",
            sample.simulations, self.seconds
        )
    }
}
