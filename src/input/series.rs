//! Arithmetic on one series over time: falling totals, gaps and smoothing.

use std::ops::RangeInclusive;

/// A value and its time. A series holds them in order of time, and has none where a value is missing.
pub(crate) type Point = (i64, f64);

/// Raises each running total to the highest before it and caps it at the last, so that none falls and the last
/// stands. Gives the falls, each with its size.
pub(crate) fn level_falls(totals: &mut [Point]) -> Vec<Point> {
    let changes = totals.windows(2).map(|pair| (pair[1].0, pair[0].1 - pair[1].1));
    let falls = changes.filter(|(_, fall)| *fall > 0.0).collect();
    let (mut highest, last) = (f64::NEG_INFINITY, totals.last().map_or(0.0, |(_, total)| *total));
    for (_, total) in totals {
        highest = highest.max(*total);
        *total = highest.min(last);
    }
    falls
}

/// The rise to each total from the one before it, with the times that the rise covers. What led to the first total
/// is unknown, unless that is zero.
pub(crate) fn rises(totals: &[Point], period: i64) -> impl Iterator<Item = (RangeInclusive<i64>, f64)> {
    let first = totals.first().filter(|(_, total)| *total == 0.0).map(|(time, _)| (*time..=*time, 0.0));
    let later = totals.windows(2).map(move |pair| (pair[0].0 + period..=pair[1].0, pair[1].1 - pair[0].1));
    first.into_iter().chain(later)
}

#[derive(Clone, Copy)]
pub(crate) enum Gaps {
    Interpolate,
    Hold,
}

impl Gaps {
    /// A value at every time from the first point to `last`.
    pub fn fill(self, points: &[Point], last: i64) -> Vec<Point> {
        let mut filled = Vec::new();
        for (at, &(time, value)) in points.iter().enumerate() {
            let (next_time, next_value) = points.get(at + 1).copied().unwrap_or((last + 1, value));
            let slope = match self {
                Self::Interpolate => (next_value - value) / (next_time - time) as f64,
                Self::Hold => 0.0,
            };
            filled.extend((time..next_time).map(|now| (now, value + slope * (now - time) as f64)));
        }
        filled
    }
}

/// A Savitzky-Golay filter: each value becomes that of the least-squares polynomial through its window.
#[derive(Clone, Copy)]
pub(crate) struct Smoothing {
    pub window: i64,
    pub degree: usize,
    /// Whether a window ends at its value, and is not centred on it.
    pub trailing: bool,
}

impl Smoothing {
    /// The window of `time` in a series over `span`. Near an end, a centred one is the first or the last full window.
    pub fn window_of(self, time: i64, span: &RangeInclusive<i64>, period: i64) -> RangeInclusive<i64> {
        let reach = (self.window - 1) * period;
        if self.trailing {
            return (time - reach).max(*span.start())..=time;
        }
        let first = (time - reach / 2).min(span.end() - reach).max(*span.start());
        first..=(first + reach).min(*span.end())
    }

    pub fn apply(self, points: &[Point], period: i64) -> Vec<Point> {
        let (Some(first), Some(last)) = (points.first(), points.last()) else { return Vec::new() };
        let smoothed = |&(time, _): &Point| {
            let window = self.window_of(time, &(first.0..=last.0), period);
            let from = points.partition_point(|point| point.0 < *window.start());
            let to = points.partition_point(|point| point.0 <= *window.end());
            (time, fitted(&points[from..to], self.degree, time))
        };
        points.iter().map(smoothed).collect()
    }
}

/// The least-squares polynomial at `time`, which is that of one of the points. Polynomials that are orthogonal on the
/// points need no system of equations, and so stay accurate in a long window.
fn fitted(points: &[Point], degree: usize, time: i64) -> f64 {
    let at = points.partition_point(|point| point.0 < time);
    let (mut earlier, mut current) = (vec![0.0; points.len()], vec![1.0; points.len()]);
    let (mut value, mut earlier_norm) = (0.0, 1.0);
    for _ in 0..=degree.min(points.len() - 1) {
        let (mut norm, mut centre, mut projection) = (0.0, 0.0, 0.0);
        for (p, (x, y)) in current.iter().zip(points) {
            norm += p * p;
            centre += p * p * (x - time) as f64;
            projection += p * y;
        }
        value += projection / norm * current[at];
        for ((next, p), (x, _)) in earlier.iter_mut().zip(&current).zip(points) {
            *next = ((x - time) as f64 - centre / norm) * p - norm / earlier_norm * *next;
        }
        std::mem::swap(&mut earlier, &mut current);
        earlier_norm = norm;
    }
    value
}
