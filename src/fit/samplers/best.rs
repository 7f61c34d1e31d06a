//! The best fit, by local descent from many starts.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::curvature;
use super::meter::{Found, Meter};
use super::space::{Scaled, Space, Unbounded};
use super::{Ending, Finding, Run, Sample, Stream, Target, check_count, check_size, findings, least};
use crate::descent::{Descent, Minimum};
use crate::error::Result;
use crate::model::uncertain::Draws;

const MAX_STARTS: usize = 1024;
/// Draws of the prior for each start.
const CANDIDATES: usize = 32;
const TOLERANCE: f64 = 1e-8;
/// Two fits are equally good within this share of a distance, or this much of a log density.
const SAME_DISTANCE: f64 = 1e-3;
const SAME_LOG_DENSITY: f64 = 0.1;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub starts: usize,
    /// Points to start from as well, such as the scenario's values. Each is moved into the priors' support.
    pub given: Vec<Vec<f64>>,
    /// For each start.
    pub max_evaluations: usize,
    /// The misfit is a negative log-likelihood, so the posterior density is maximised.
    pub likelihood: bool,
    /// With a likelihood: how many draws to take from a Laplace approximation.
    pub draws: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self { starts: 32, given: Vec::new(), max_evaluations: 1000, likelihood: false, draws: 0 }
    }
}

pub(crate) struct Best {
    /// The Laplace draws, or with none the best point alone.
    pub sample: Sample,
    pub point: Vec<f64>,
    /// At `point`, without the prior.
    pub misfit: f64,
    /// With those that were added near the best.
    pub starts: usize,
    /// The starts that ended as low as the best one, or very nearly.
    pub starts_at_best: usize,
}

/// It is an error if the settings are out of range, or if no run has a finite misfit.
pub(crate) fn search(target: &dyn Target, settings: &Settings, run: Run) -> Result<Best> {
    check_count("starts", settings.starts, 1..=MAX_STARTS)?;
    check_count("evaluations of a start", settings.max_evaluations, 1..=1_000_000_000)?;
    check_size(target, settings.draws)?;
    let mut meter = Meter::new(target, run);
    let space = Scaled { priors: target.priors(), with_prior: settings.likelihood };
    let (starts, typical) = choose_starts(&mut meter, settings.starts, &settings.given)?;
    let mut minima = descend(&mut meter, &space, &starts, settings.max_evaluations)?;
    let hops = hops(run, &space, &minima[0].point, settings.starts / 2);
    if !hops.is_empty() {
        let more = descend(&mut meter, &space, &hops, settings.max_evaluations).unwrap_or_default();
        minima.extend(more);
        minima.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    }
    let stopped = (run.stopped)().map(Ending::Stopped);

    let best = &minima[0];
    // The second term serves a fit that is exact.
    let same_distance = SAME_DISTANCE * best.cost.abs() + 1e-7 * (typical - best.cost).abs();
    let same = if settings.likelihood { SAME_LOG_DENSITY } else { same_distance };
    let equals = &minima[..minima.partition_point(|minimum| minimum.cost <= best.cost + same)];
    let rise = if settings.likelihood { 0.5 } else { same };
    let findings = match stopped {
        None => findings::of_minima(&mut meter, &space, equals, rise),
        Some(_) => vec![Finding::default(); best.point.len()],
    };
    let point = space.point(&best.point);
    let misfit = meter.misfits_regardless(std::slice::from_ref(&point))[0];

    let wanted = if settings.likelihood && stopped.is_none() { settings.draws } else { 0 };
    let (mut found, cut_short) = laplace_draws(&mut meter, &point, wanted, settings.max_evaluations)?;
    if found.is_empty() {
        found.push((point.clone(), misfit));
    }
    let (points, misfits) = found.into_iter().unzip();
    let (simulations, ending) =
        (meter.headway.simulations, stopped.or(cut_short).unwrap_or(Ending::Finished));
    let sample = Sample { draws: Draws::equal(points), misfits, simulations, ending, findings };
    Ok(Best { sample, point, misfit, starts: starts.len() + hops.len(), starts_at_best: equals.len() })
}

/// The given points, then a choice of many draws from the prior, `count` in all but at least one draw. Also gives
/// the least misfit of those draws.
pub(super) fn choose_starts(
    meter: &mut Meter,
    count: usize,
    given: &[Vec<f64>],
) -> Result<(Vec<Vec<f64>>, f64)> {
    meter.begin("start", Some(count));
    let mut starts = given.to_vec();
    let drawn = meter.prior_draws(count * CANDIDATES, &mut meter.run.random(Stream::Starts));
    // A given point may work where no draw does.
    let mut drawn = if given.is_empty() { drawn?.0 } else { drawn.unwrap_or_default().0 };
    drawn.sort_by(|a, b| a.1.total_cmp(&b.1));
    let typical = drawn.first().map_or(0.0, |(_, misfit)| *misfit);
    // The very best draws tend to share one basin, so ranks thin out from the best to the worst.
    let wanted = count.saturating_sub(given.len()).max(1).min(drawn.len());
    let rank = |start: usize| start + (drawn.len() - wanted) * start * start / (wanted * wanted);
    starts.extend((0..wanted).map(|start| drawn[rank(start)].0.clone()));
    Ok((starts, typical))
}

/// Further starts: the best place, with about a quarter of the values that rest on an end drawn again. Such a value
/// can switch off the effect of another, which makes minima that few starts avoid.
fn hops(run: Run, space: &Scaled, best: &[f64], count: usize) -> Vec<Vec<f64>> {
    let (lower, upper) = space.bounds();
    let mut resting: Vec<usize> =
        (0..best.len()).filter(|&i| best[i] == lower[i] || best[i] == upper[i]).collect();
    if (run.stopped)().is_some() {
        return Vec::new();
    }
    let random = &mut run.random(Stream::Hops);
    resting.shuffle(random);
    let hop = |&certain: &usize| {
        let mut point = space.point(best);
        for &i in &resting {
            if i == certain || random.random_bool(0.25) {
                point[i] = space.priors[i].draw(random);
            }
        }
        point
    };
    resting.iter().cycle().take(count).map(hop).collect()
}

/// The places in `space` that the starts lead to, best first, without those whose cost is not finite.
pub(super) fn descend(
    meter: &mut Meter,
    space: &impl Space,
    starts: &[Vec<f64>],
    max_evaluations: usize,
) -> Result<Vec<Minimum>> {
    meter.begin("start", Some(starts.len()));
    let ((lower, upper), stopped) = (space.bounds(), meter.run.stopped);
    let must_stop = &|| stopped().is_some();
    let descent = Descent { lower: &lower, upper: &upper, max_evaluations, tolerance: TOLERANCE, must_stop };
    let mut minima = descent.minimise(starts.iter().map(|start| space.place(start)).collect(), |batch| {
        meter.headway.done = starts.len() - batch.len();
        let found = meter.slopes(space, batch.iter().map(|(_, place)| *place));
        meter.headway.misfit = meter.headway.misfit.min(least(found.iter().map(|(_, misfit)| *misfit)));
        found.into_iter().map(|(slope, _)| slope).collect()
    });
    minima.retain(|minimum| minimum.cost.is_finite());
    minima.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    if minima.is_empty() { Err(meter.nothing_finite()) } else { Ok(minima) }
}

/// From a normal in unbounded coordinates, about the posterior's mode in those, which is never on an edge.
fn laplace_draws(meter: &mut Meter, best: &[f64], count: usize, max_evaluations: usize) -> Result<Found> {
    if count == 0 {
        return Ok(Found::default());
    }
    let space = Unbounded(meter.target.priors());
    let starts = [best.to_vec(), space.off_edges(best)];
    let mode = descend(meter, &space, &starts, max_evaluations)?.swap_remove(0).point;
    let root = curvature::laplace(meter, &space, &mode);
    meter.begin("sample", Some(count));
    let random = &mut meter.run.random(Stream::Laplace);
    Ok(meter.finite_draws(count, || {
        let step = &root * curvature::noise(mode.len(), random);
        space.point(&mode.iter().zip(&step).map(|(centre, step)| centre + step).collect::<Vec<_>>())
    }))
}
