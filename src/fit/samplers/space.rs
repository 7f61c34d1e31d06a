//! Coordinates in which all priors look alike. A *place* is a point in such coordinates.

use crate::descent::Slope;
use crate::model::prior::{Prior, mean_and_sd};

pub(super) trait Space {
    fn priors(&self) -> &[Prior];
    /// The value at one coordinate of a place, and its derivative.
    fn value(prior: Prior, at: f64) -> (f64, f64);
    /// The inverse, for a value inside the support.
    fn locate(prior: Prior, value: f64) -> f64;
    /// What the prior adds to the misfit, and the derivative of that.
    fn penalty(&self, prior: Prior, at: f64) -> (f64, f64);
    /// About the prior's standard deviation.
    fn spread(prior: Prior) -> f64;
    fn range(&self, prior: Prior) -> (f64, f64);

    fn bounds(&self) -> (Vec<f64>, Vec<f64>) {
        self.priors().iter().map(|&prior| self.range(prior)).unzip()
    }

    fn point(&self, place: &[f64]) -> Vec<f64> {
        self.priors().iter().zip(place).map(|(&prior, &at)| Self::value(prior, at).0).collect()
    }

    fn place(&self, point: &[f64]) -> Vec<f64> {
        self.priors().iter().zip(point).map(|(&prior, &x)| Self::locate(prior, prior.inside(x))).collect()
    }

    /// Turns the misfit at a place's point into the cost at the place.
    fn convert(&self, place: &[f64], slope: &mut Slope) {
        for ((&prior, &at), gradient) in self.priors().iter().zip(place).zip(&mut slope.gradient) {
            let (penalty, pull) = self.penalty(prior, at);
            slope.cost += penalty;
            *gradient = *gradient * Self::value(prior, at).1 + pull;
        }
    }
}

/// Keeps the ends of each support, so that a fit can rest on them.
pub(super) struct Scaled<'a> {
    pub priors: &'a [Prior],
    /// The cost includes the negative log density of the point.
    pub with_prior: bool,
}

impl Scaled<'_> {
    /// The origin and the unit, and whether they are those of the logarithm.
    fn axis(prior: Prior) -> ((f64, f64), bool) {
        match prior {
            Prior::Uniform { low, high } => ((low, high - low), false),
            Prior::LogUniform { low, high } => ((low.ln(), (high / low).ln()), true),
            Prior::Normal(normal) | Prior::HalfNormal(normal) | Prior::LogNormal(normal) => {
                let (mean, sd) = mean_and_sd(normal);
                ((mean, sd / Self::spread(prior)), matches!(prior, Prior::LogNormal(_)))
            }
            Prior::Beta(beta) => {
                let (a, b) = (beta.shape_a(), beta.shape_b());
                ((0.0, (a * b / (a + b + 1.0)).sqrt() / (a + b) / Self::spread(prior)), false)
            }
            Prior::Gamma(gamma) => ((0.0, gamma.shape().sqrt() / gamma.rate() / Self::spread(prior)), false),
        }
    }
}

impl Space for Scaled<'_> {
    fn priors(&self) -> &[Prior] {
        self.priors
    }

    fn value(prior: Prior, at: f64) -> (f64, f64) {
        let (((origin, unit), logarithmic), (least, greatest)) = (Self::axis(prior), prior.support());
        let x = origin + unit * at;
        let (x, slope) = if logarithmic { (x.exp(), unit * x.exp()) } else { (x, unit) };
        match prior {
            // Rounding must not move a fit off the end that the user wrote.
            Prior::Uniform { .. } | Prior::LogUniform { .. } if at == 0.0 => (least, slope),
            Prior::Uniform { .. } | Prior::LogUniform { .. } if at == 1.0 => (greatest, slope),
            _ => (x.clamp(least, greatest), slope),
        }
    }

    fn locate(prior: Prior, value: f64) -> f64 {
        let ((origin, unit), logarithmic) = Self::axis(prior);
        (if logarithmic { value.ln() } else { value } - origin) / unit
    }

    fn penalty(&self, prior: Prior, at: f64) -> (f64, f64) {
        let (x, slope) = Self::value(prior, at);
        if self.with_prior { (-prior.log_density(x), -prior.slope(x) * slope) } else { (0.0, 0.0) }
    }

    /// That of a uniform from 0 to 1.
    fn spread(_: Prior) -> f64 {
        12f64.sqrt().recip()
    }

    fn range(&self, prior: Prior) -> (f64, f64) {
        if let Prior::Uniform { .. } | Prior::LogUniform { .. } = prior {
            return (0.0, 1.0);
        }
        // Stay just short of an end where the density is zero or infinite.
        let end =
            |x: f64| (Self::locate(prior, x), if prior.log_density(x).is_finite() { 0.0 } else { 1e-9 });
        let ((lower, above), (upper, below)) = (end(prior.support().0), end(prior.support().1));
        (lower + above, upper - below)
    }
}

/// Stretches each support over the whole line. The cost is the negative log density of the place.
pub(super) struct Unbounded<'a>(pub &'a [Prior]);

impl Unbounded<'_> {
    /// The point, a little way in from any end of a support, since those lie infinitely far out.
    pub fn off_edges(&self, point: &[f64]) -> Vec<f64> {
        let move_in = |(&prior, &x): (&Prior, &f64)| {
            let (least, greatest) = prior.support();
            let near = |end: f64| Scaled::locate(prior, end);
            let at =
                Scaled::locate(prior, prior.inside(x)).max(near(least) + 1e-4).min(near(greatest) - 1e-4);
            Scaled::value(prior, at).0
        };
        self.0.iter().zip(point).map(move_in).collect()
    }
}

fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

/// The shapes of a prior between two ends, taken as a beta distribution.
fn shapes(prior: Prior) -> (f64, f64) {
    if let Prior::Beta(beta) = prior { (beta.shape_a(), beta.shape_b()) } else { (1.0, 1.0) }
}

impl Space for Unbounded<'_> {
    fn priors(&self) -> &[Prior] {
        self.0
    }

    fn value(prior: Prior, at: f64) -> (f64, f64) {
        let (x, slope) = match prior {
            Prior::Uniform { .. } | Prior::LogUniform { .. } => {
                let (x, slope) = Scaled::value(prior, logistic(at));
                (x, slope * logistic(at) * logistic(-at))
            }
            Prior::Beta(_) => (logistic(at), logistic(at) * logistic(-at)),
            Prior::Normal(_) | Prior::LogNormal(_) => Scaled::value(prior, at),
            Prior::HalfNormal(_) | Prior::Gamma(_) => (at.exp(), at.exp()),
        };
        (prior.inside(x), slope)
    }

    fn locate(prior: Prior, value: f64) -> f64 {
        let logit = |share: f64| {
            let share = share.clamp(1e-300, 1f64.next_down());
            (share / (1.0 - share)).ln()
        };
        match prior {
            Prior::Uniform { .. } | Prior::LogUniform { .. } => logit(Scaled::locate(prior, value)),
            Prior::Beta(_) => logit(value),
            Prior::Normal(_) | Prior::LogNormal(_) => Scaled::locate(prior, value),
            Prior::HalfNormal(_) | Prior::Gamma(_) => value.ln(),
        }
    }

    /// Up to a constant. It is written for the place, because the point loses digits near an end.
    fn penalty(&self, prior: Prior, at: f64) -> (f64, f64) {
        match prior {
            Prior::Uniform { .. } | Prior::LogUniform { .. } | Prior::Beta(_) => {
                let ((a, b), soft_plus) = (shapes(prior), at.max(0.0) + (-at.abs()).exp().ln_1p());
                ((a + b) * soft_plus - a * at, (a + b) * logistic(at) - a)
            }
            Prior::Normal(_) | Prior::LogNormal(_) => {
                let precision = Self::spread(prior).powi(-2);
                (precision * at * at / 2.0, precision * at)
            }
            Prior::HalfNormal(normal) => {
                let square = (at.exp() / mean_and_sd(normal).1).powi(2);
                (square / 2.0 - at, square - 1.0)
            }
            Prior::Gamma(gamma) => {
                let scaled = gamma.rate() * at.exp();
                (scaled - gamma.shape() * at, scaled - gamma.shape())
            }
        }
    }

    fn spread(prior: Prior) -> f64 {
        // Within 2% of the trigamma function, which is the variance of the logarithm of a gamma variable.
        let variance = |shape: f64| shape.powi(-2) + 1.0 / (shape + 0.5);
        match prior {
            Prior::Normal(_) | Prior::LogNormal(_) => Scaled::spread(prior),
            Prior::HalfNormal(_) => variance(0.5).sqrt() / 2.0,
            Prior::Gamma(gamma) => variance(gamma.shape()).sqrt(),
            _ => (variance(shapes(prior).0) + variance(shapes(prior).1)).sqrt(),
        }
    }

    fn range(&self, _: Prior) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }
}
