//! A binomial count as a plain function of a key, so that a run needs no generator to carry along.
//!
//! With one key, near arguments give near counts. That is what makes common random numbers work between plans, and
//! what a general sampler does not promise. Small means are inverted; larger ones use Hörmann's transformed rejection
//! (BTRS), whose first trial rises with its uniform number too. Both are exact.

/// Fewer expected successes than this are found by inversion.
const SMALL_MEAN: f64 = 10.0;
/// An expected count this far below zero is taken for rounding.
const ROUNDING: f64 = 1e-6;
/// Past this, a number no longer holds every whole value.
const MAX_TRIALS: f64 = (1u64 << 53) as f64;

/// The output function of SplitMix64.
pub(crate) fn scramble(x: u64) -> u64 {
    let x = x.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

/// A whole number below 2^51 that stands for `words`. A few such can be added up without rounding.
pub(crate) fn key_of(words: impl IntoIterator<Item = u64>) -> f64 {
    (words.into_iter().fold(0, |state, word| scramble(state ^ word)) >> 13) as f64
}

struct Uniforms(u64);

impl Uniforms {
    /// Between 0 and 1, and never either.
    fn next(&mut self) -> f64 {
        self.0 = scramble(self.0);
        ((self.0 >> 12) as i64 as f64 + 0.5) / (1u64 << 52) as f64
    }
}

/// How many of `trials` succeed, each with `chance`. Not a number if the chance is none and there are trials.
#[inline]
pub(crate) fn binomial(trials: f64, chance: f64, key: f64) -> f64 {
    if trials == 0.0 { 0.0 } else { sample(trials, chance, key) }
}

#[inline(never)]
fn sample(trials: f64, chance: f64, key: f64) -> f64 {
    let is_mirrored = chance > 0.5;
    let rarer = if is_mirrored { 1.0 - chance } else { chance };
    let (mean, mut uniforms) = (trials * rarer, Uniforms(scramble(key as i64 as u64)));
    let count = match mean {
        _ if !(0.0..=MAX_TRIALS).contains(&trials) => f64::NAN,
        SMALL_MEAN.. => by_rejection(trials, rarer, if is_mirrored { -1.0 } else { 1.0 }, uniforms),
        _ if mean > 0.0 => {
            let uniform = uniforms.next();
            by_inversion(trials, rarer, if is_mirrored { 1.0 - uniform } else { uniform })
        }
        _ if mean >= -ROUNDING => 0.0,
        _ => f64::NAN,
    };
    if is_mirrored { trials - count } else { count }
}

fn by_inversion(trials: f64, chance: f64, mut uniform: f64) -> f64 {
    // The chance of none is at least this, which often saves working it out.
    if uniform <= 1.0 - trials * chance {
        return 0.0;
    }
    let (odds, mut mass, mut count) = (chance / (1.0 - chance), (trials * (-chance).ln_1p()).exp(), 0.0);
    while uniform > mass && count < trials && mass > 1e-18 {
        uniform -= mass;
        mass *= odds * (trials - count) / (count + 1.0);
        count += 1.0;
    }
    count
}

fn by_rejection(trials: f64, chance: f64, direction: f64, mut uniforms: Uniforms) -> f64 {
    let spread = (trials * chance * (1.0 - chance)).sqrt();
    let b = 1.15 + 2.53 * spread;
    let a = -0.0873 + 0.0248 * b + 0.01 * chance;
    loop {
        let (u, v) = (direction * (uniforms.next() - 0.5), uniforms.next());
        let edge = 0.5 - u.abs();
        let place = (2.0 * a / edge + b) * u + trials * chance + 0.5;
        if place < 0.0 || place >= trials + 1.0 {
            continue;
        }
        let count = place as i64 as f64;
        if edge >= 0.07 && v * b <= 0.92 * b - 4.2 {
            return count;
        }
        let height = v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b);
        if is_under(height, count, trials, chance) {
            return count;
        }
    }
}

/// Whether `height` is at most the mass at `count`, as a share of that at the mode.
fn is_under(height: f64, count: f64, trials: f64, chance: f64) -> bool {
    let (mode, odds) = (((trials + 1.0) * chance) as i64 as f64, chance / (1.0 - chance));
    let distance = (count - mode).abs();
    if distance <= 15.0 {
        let (mut above, mut below) = (1.0, 1.0);
        for next in (1..=distance as i32).map(|at| count.min(mode) + f64::from(at)) {
            (above, below) = (above * odds * (trials + 1.0 - next), below * next);
        }
        return if count > mode { height * below <= above } else { height * above <= below };
    }
    let (height, variance) = (height.ln(), trials * chance * (1.0 - chance));
    let normal = -distance * distance / (2.0 * variance);
    let doubt = distance / variance * (((distance / 3.0 + 0.625) * distance + 1.0 / 6.0) / variance + 0.5);
    if distance < variance / 2.0 - 1.0 && (height - normal).abs() > doubt {
        return height < normal;
    }
    let (rest, rest_at_mode) = (trials - count + 1.0, trials - mode + 1.0);
    height
        <= (mode + 0.5) * ((mode + 1.0) / (odds * rest_at_mode)).ln()
            + (trials + 1.0) * ((count - mode) / rest).ln_1p()
            + (count + 0.5) * (odds * rest / (count + 1.0)).ln()
            + (stirling(mode + 1.0) + stirling(rest_at_mode) - stirling(count + 1.0) - stirling(rest))
}

/// What Stirling's formula leaves out of the logarithm of the gamma function.
fn stirling(x: f64) -> f64 {
    (1.0 / 12.0 - (1.0 / 360.0 - 1.0 / 1260.0 / (x * x)) / (x * x)) / x
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Binomial, DiscreteCDF, Poisson};

    use super::binomial;

    const SAMPLES: usize = 200_000;

    /// Kolmogorov's distance, which passes 2.2 in one case of 8000.
    fn distance(trials: f64, chance: f64, exact: impl Fn(u64) -> f64) -> f64 {
        let mut counts: Vec<u64> =
            (0..SAMPLES).map(|key| binomial(trials, chance, key as f64) as u64).collect();
        counts.sort_unstable();
        let mut seen = 0;
        let gaps = counts.chunk_by(|a, b| a == b).map(|same| {
            seen += same.len();
            (seen as f64 / SAMPLES as f64 - exact(same[0])).abs()
        });
        gaps.fold(0.0, f64::max) * (SAMPLES as f64).sqrt()
    }

    #[test]
    fn counts_follow_the_exact_distribution() {
        let cases =
            [(1, 0.3), (7, 0.9), (20, 0.5), (45, 0.22), (60, 0.7), (900, 0.02), (1000, 0.4), (50_000, 0.97)];
        for (trials, chance) in cases {
            let exact = Binomial::new(chance, trials).unwrap();
            assert!(distance(trials as f64, chance, |count| exact.cdf(count)) < 2.2, "{trials} at {chance}");
        }
        for mean in [0.05, 3.0, 12.0, 80.0, 4000.0] {
            let (exact, trials) = (Poisson::new(mean).unwrap(), 2f64.powi(50));
            assert!(distance(trials, mean / trials, |count| exact.cdf(count)) < 2.2, "a mean of {mean}");
        }
    }

    #[test]
    fn one_key_gives_near_counts_for_near_chances() {
        let apart = |key: u32| (binomial(1e4, 0.1, key.into()) - binomial(1e4, 0.1001, key.into())).abs();
        // Independent counts would lie 34 apart.
        assert!((0..1000).map(apart).sum::<f64>() / 1000.0 < 2.0);
    }

    #[test]
    fn what_is_no_chance_gives_no_count() {
        assert_eq!([0.0, 1.0, -1e-17].map(|chance| binomial(5.0, chance, 1.0)), [0.0, 5.0, 0.0]);
        assert!([-0.1, 1.1, f64::NAN].iter().all(|chance| binomial(5.0, *chance, 1.0).is_nan()));
        assert!([-1.0, f64::INFINITY, f64::NAN].iter().all(|trials| binomial(*trials, 0.5, 1.0).is_nan()));
    }
}
