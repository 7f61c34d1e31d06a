//! What is believed of a parameter before the data are seen.

use rand::{Rng, RngExt};
use rand_distr::{Open01, StandardNormal};
use statrs::distribution::{Beta, Continuous, ContinuousCDF, Gamma, Normal};
use statrs::statistics::Distribution;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Prior {
    Uniform {
        low: f64,
        high: f64,
    },
    LogUniform {
        low: f64,
        high: f64,
    },
    Normal(Normal),
    /// Of the logarithm.
    LogNormal(Normal),
    /// The normal that is folded at zero.
    HalfNormal(Normal),
    Beta(Beta),
    Gamma(Gamma),
}

impl Prior {
    /// Each family with the way it is written and what its arguments must obey.
    pub const USAGE: [(&str, &str); 8] = [
        ("uniform", "uniform(low, high), with low < high"),
        ("log_uniform", "log_uniform(low, high), with 0 < low < high"),
        ("normal", "normal(mean, sd), with sd > 0"),
        ("log_normal", "log_normal(mean_of_log, sd_of_log), with sd_of_log > 0"),
        ("half_normal", "half_normal(sd), with sd > 0"),
        ("beta", "beta(a, b), with both above 0"),
        ("gamma", "gamma(shape, rate), with both above 0"),
        ("exponential", "exponential(rate), with rate > 0"),
    ];

    /// `None` unless the arguments are as [`Self::USAGE`] says.
    pub fn new(family: &str, arguments: &[f64]) -> Option<Self> {
        match (family, arguments) {
            _ if !arguments.iter().all(|argument| argument.is_finite()) => None,
            ("uniform", &[low, high]) if low < high && (high - low).is_finite() => {
                Some(Self::Uniform { low, high })
            }
            ("log_uniform", &[low, high]) if 0.0 < low && low < high && (high / low).is_finite() => {
                Some(Self::LogUniform { low, high })
            }
            ("normal", &[mean, sd]) => Normal::new(mean, sd).ok().map(Self::Normal),
            ("log_normal", &[mean, sd]) => Normal::new(mean, sd).ok().map(Self::LogNormal),
            ("half_normal", &[sd]) => Normal::new(0.0, sd).ok().map(Self::HalfNormal),
            ("beta", &[a, b]) => Beta::new(a, b).ok().map(Self::Beta),
            ("gamma", &[shape, rate]) => Gamma::new(shape, rate).ok().map(Self::Gamma),
            ("exponential", &[rate]) => Gamma::new(1.0, rate).ok().map(Self::Gamma),
            _ => None,
        }
    }

    /// The least and the greatest value, which may be infinite.
    pub fn support(self) -> (f64, f64) {
        match self {
            Self::Uniform { low, high } | Self::LogUniform { low, high } => (low, high),
            Self::Normal(_) => (f64::NEG_INFINITY, f64::INFINITY),
            Self::LogNormal(_) | Self::HalfNormal(_) | Self::Gamma(_) => (0.0, f64::INFINITY),
            Self::Beta(_) => (0.0, 1.0),
        }
    }

    /// Minus infinity outside the support.
    pub fn log_density(self, x: f64) -> f64 {
        let (least, greatest) = self.support();
        match self {
            _ if !(least..=greatest).contains(&x) => f64::NEG_INFINITY,
            Self::Uniform { low, high } => -(high - low).ln(),
            Self::LogUniform { low, high } => -x.ln() - (high / low).ln().ln(),
            Self::Normal(normal) => normal.ln_pdf(x),
            Self::LogNormal(_) if x == 0.0 => f64::NEG_INFINITY,
            Self::LogNormal(normal) => normal.ln_pdf(x.ln()) - x.ln(),
            Self::HalfNormal(normal) => normal.ln_pdf(x) + std::f64::consts::LN_2,
            Self::Beta(beta) => beta.ln_pdf(x),
            Self::Gamma(gamma) => gamma.ln_pdf(x),
        }
    }

    /// The derivative of the log density, inside the support.
    pub fn slope(self, x: f64) -> f64 {
        let pull = |normal: Normal, x: f64| {
            let (mean, sd) = mean_and_sd(normal);
            (mean - x) / (sd * sd)
        };
        let power = |shape: f64, x: f64| if shape == 1.0 { 0.0 } else { (shape - 1.0) / x };
        match self {
            Self::Uniform { .. } => 0.0,
            Self::LogUniform { .. } => -1.0 / x,
            Self::Normal(normal) | Self::HalfNormal(normal) => pull(normal, x),
            Self::LogNormal(normal) => (pull(normal, x.ln()) - 1.0) / x,
            Self::Beta(beta) => power(beta.shape_a(), x) - power(beta.shape_b(), 1.0 - x),
            Self::Gamma(gamma) => power(gamma.shape(), x) - gamma.rate(),
        }
    }

    /// The value below which lies the share `level`, strictly between 0 and 1.
    pub fn quantile(self, level: f64) -> f64 {
        match self {
            Self::Uniform { low, high } => low + level * (high - low),
            Self::LogUniform { low, high } => low * (high / low).powf(level),
            Self::Normal(normal) => normal.inverse_cdf(level),
            Self::LogNormal(normal) => normal.inverse_cdf(level).exp(),
            Self::HalfNormal(normal) => normal.inverse_cdf(0.5 + level / 2.0),
            Self::Beta(beta) => beta.inverse_cdf(level),
            Self::Gamma(gamma) => gamma.inverse_cdf(level),
        }
    }

    /// The share that lies below `x`.
    pub fn level(self, x: f64) -> f64 {
        let level = match self {
            Self::Uniform { low, high } => (x - low) / (high - low),
            Self::LogUniform { low, high } => (x / low).ln() / (high / low).ln(),
            Self::Normal(normal) => normal.cdf(x),
            Self::LogNormal(normal) => normal.cdf(x.max(0.0).ln()),
            Self::HalfNormal(normal) => 2.0 * normal.cdf(x) - 1.0,
            Self::Beta(beta) => beta.cdf(x),
            Self::Gamma(gamma) => gamma.cdf(x),
        };
        level.clamp(0.0, 1.0)
    }

    /// The nearest value strictly inside the support, where the density is finite.
    pub fn inside(self, x: f64) -> f64 {
        let (least, greatest) = self.support();
        let least = if least == 0.0 { 1e-300 } else { least.next_up() };
        x.max(least).min(greatest.next_down())
    }

    pub fn draw(self, random: &mut impl Rng) -> f64 {
        let mut normal = |normal: Normal| {
            let (mean, sd) = mean_and_sd(normal);
            mean + sd * random.sample::<f64, _>(StandardNormal)
        };
        self.inside(match self {
            Self::Uniform { .. } | Self::LogUniform { .. } => self.quantile(random.sample(Open01)),
            Self::Normal(of) => normal(of),
            Self::LogNormal(of) => normal(of).exp(),
            Self::HalfNormal(of) => normal(of).abs(),
            // Both libraries accept the same arguments.
            Self::Beta(beta) => {
                rand_distr::Beta::new(beta.shape_a(), beta.shape_b()).map_or(0.0, |beta| random.sample(beta))
            }
            Self::Gamma(gamma) => {
                rand_distr::Gamma::new(gamma.shape(), 1.0).map_or(0.0, |unit| random.sample(unit))
                    / gamma.rate()
            }
        })
    }
}

pub(crate) fn mean_and_sd(normal: Normal) -> (f64, f64) {
    (normal.mean().unwrap_or(f64::NAN), normal.std_dev().unwrap_or(f64::NAN))
}
