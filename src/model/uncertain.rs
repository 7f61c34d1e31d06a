//! Parameters that differ from draw to draw. A *point* gives a value to each of their coordinates.

use std::ops::Range;
use std::sync::Arc;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::array::Shape;
use super::prior::Prior;

/// The columns of a table of draws that say something of the draw itself.
pub(crate) const NOT_PARAMETERS: [&str; 4] = ["weight", "distance", "chain", "draw"];

#[derive(Clone)]
pub(crate) struct Uncertain {
    pub name: String,
    pub shape: Shape,
    /// For a parameter over time: the period that each step lies in. The last holds for any later step.
    pub periods: Option<Arc<[usize]>>,
    /// Its place in a point: period by period, and within that element by element.
    pub coordinates: Range<usize>,
}

impl Uncertain {
    pub fn coordinate(&self, step: usize, element: usize) -> usize {
        let period = self.periods.as_ref().map_or(0, |periods| periods[step.min(periods.len() - 1)]);
        self.coordinates.start + period * self.shape.size() + element
    }
}

#[derive(Clone)]
pub(crate) struct Coordinate {
    /// As it heads a column of draws: `beta`, `rho[80+]`, or `drift[2020-03-15]` by a period's first step.
    pub name: String,
    /// What the scenario gives it.
    pub value: f64,
    pub prior: Option<Prior>,
}

/// Points with weights that are above zero and add up to 1.
#[derive(Clone)]
pub(crate) struct Draws {
    pub points: Vec<Vec<f64>>,
    pub weights: Vec<f64>,
}

impl Draws {
    pub fn equal(points: Vec<Vec<f64>>) -> Self {
        Self { weights: vec![1.0 / points.len() as f64; points.len()], points }
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    /// The draws at these places, with their weights scaled up.
    pub fn at(&self, places: &[usize]) -> Self {
        let sum: f64 = places.iter().map(|at| self.weights[*at]).sum();
        let (points, weights) =
            places.iter().map(|at| (self.points[*at].clone(), self.weights[*at] / sum)).unzip();
        Self { points, weights }
    }

    /// That of the mean of `values`, which has one for each draw. `None` unless there are several.
    pub fn standard_error(&self, values: &[f64]) -> Option<f64> {
        let centre = super::risk::mean(values, &self.weights);
        let squares: Vec<f64> = values.iter().map(|own| (own - centre).powi(2)).collect();
        let error = (super::risk::mean(&squares, &self.weights) / (self.effective_size() - 1.0)).sqrt();
        Some(error).filter(|error| values.len() > 1 && error.is_finite())
    }

    /// The places of `count` draws chosen at random, whatever their weights, and those of the rest.
    pub fn split(&self, count: usize, seed: u64) -> [Vec<usize>; 2] {
        let mut places: Vec<usize> = (0..self.len()).collect();
        places.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
        let (chosen, rest) = places.split_at_mut(count.min(self.len()));
        [chosen, rest].map(|places| {
            places.sort_unstable();
            places.to_vec()
        })
    }

    /// At most `count` draws that stand for them all, and their places.
    ///
    /// A draw that outweighs its share is always among them; the others are picked by weight, and then weigh alike.
    pub fn sample(&self, count: usize, seed: u64) -> (Self, Vec<usize>) {
        if count >= self.len() || self.weights.iter().all(|weight| *weight == self.weights[0]) {
            let [places, _] = self.split(count, seed);
            return (self.at(&places), places);
        }
        let (mut random, mut order) = (ChaCha8Rng::seed_from_u64(seed), Vec::from_iter(0..self.len()));
        order.sort_by(|a, b| self.weights[*b].total_cmp(&self.weights[*a]));
        let share = |heavy: usize| {
            order[heavy..].iter().map(|at| self.weights[*at]).sum::<f64>() / (count - heavy) as f64
        };
        let heavy = (0..count).find(|heavy| self.weights[order[*heavy]] < share(*heavy)).unwrap_or(count - 1);
        let share = share(heavy);
        let mut picked: Vec<(usize, f64)> =
            order[..heavy].iter().map(|at| (*at, self.weights[*at])).collect();
        order[heavy..].shuffle(&mut random);
        let mut next = share * random.random::<f64>();
        for at in &order[heavy..] {
            next -= self.weights[*at];
            if next <= 0.0 && picked.len() < count {
                picked.push((*at, share));
                next += share;
            }
        }
        picked.sort_by_key(|(at, _)| *at);
        let (points, weights) = picked.iter().map(|(at, weight)| (self.points[*at].clone(), *weight)).unzip();
        (Self { points, weights }, picked.into_iter().map(|(at, _)| at).collect())
    }

    /// The number of equally weighted draws that would say as much.
    pub fn effective_size(&self) -> f64 {
        1.0 / self.weights.iter().map(|weight| weight * weight).sum::<f64>()
    }
}
