//! The warm-up: all chains together teach one step size, one length of trajectory and one metric.

use nalgebra::{DMatrix, DVector};

use super::leapfrog::{Chain, Kernel, MAX_STEPS, Move};
use crate::fit::samplers::curvature::map_eigenvalues;

const ACCEPTANCE: f64 = 0.85;
/// A divergence counts as this many more rejections, so that steps suit the posterior's narrow parts too.
const DIVERGENCE_WEIGHT: f64 = 10.0;
/// The shares of the warm-up after which the metric is renewed. The rest settles the step size.
const WINDOWS: [f64; 5] = [0.05, 0.12, 0.25, 0.45, 0.8];

pub(super) struct Tuning {
    warmup: usize,
    done: usize,
    /// Iterations since the metric was renewed.
    age: usize,
    places: Scatter,
    gradients: Scatter,
    /// For each chain, the sum of its chances of moving in this window.
    chances: Vec<f64>,
    /// The running mean square of the slope by which the duration is tuned.
    mean_square: f64,
}

impl Tuning {
    pub fn new(warmup: usize, chains: &[Chain]) -> Self {
        let empty = || Scatter::new(chains[0].place.len());
        let chances = vec![0.0; chains.len()];
        Self { warmup, done: 0, age: 0, places: empty(), gradients: empty(), chances, mean_square: 0.0 }
    }

    pub fn learn(&mut self, kernel: &mut Kernel, chains: &mut [Chain], moves: &[Move]) {
        (self.done, self.age) = (self.done + 1, self.age + 1);
        // No step is short enough to avoid a region where runs break down.
        let score = |one: &Move| {
            if one.diverged && one.end.cost.is_finite() { -DIVERGENCE_WEIGHT } else { one.chance }
        };
        let acceptance = (moves.iter().map(score).sum::<f64>() / moves.len() as f64).max(0.0);
        let rate = 2.0 / (self.age as f64 + 1.0).powf(0.75);
        kernel.step_size = (kernel.step_size * (rate * (acceptance - ACCEPTANCE)).exp()).clamp(1e-12, 2.0);
        self.tune_duration(kernel, moves);

        for ((chain, one), chances) in chains.iter().zip(moves).zip(&mut self.chances) {
            self.places.add(&chain.place);
            self.gradients.add(&chain.gradient);
            *chances += one.chance;
        }
        if self.age >= 5 && WINDOWS.iter().any(|share| (share * self.warmup as f64) as usize == self.done) {
            self.renew_metric(kernel);
            self.free_stuck(chains);
            *self = Self { done: self.done, mean_square: self.mean_square, ..Self::new(self.warmup, chains) };
        }
    }

    /// Climbs the expected square of the change in squared distance from the centre (ChEES: Hoffman, Radul and
    /// Sountsov, 2021), with each coordinate in its standard deviations.
    fn tune_duration(&mut self, kernel: &mut Kernel, moves: &[Move]) {
        if self.places.count < 20.0 {
            return;
        }
        let precisions = self.places.squares.diagonal().map(|squares| self.places.count / squares);
        let square = |place: &DVector<f64>| (place - &self.places.mean).map(|x| x * x).dot(&precisions);
        let slope_of = |one: &Move| {
            let outward = (&one.end.place - &self.places.mean).component_mul(&precisions);
            let change = square(&one.end.place) - square(&one.from);
            one.chance * one.duration * change * outward.dot(&(&kernel.root * &one.momentum))
        };
        let slope: f64 = moves.iter().map(slope_of).filter(|slope| slope.is_finite()).sum();
        let memory = if self.mean_square == 0.0 { 0.0 } else { 0.9 };
        self.mean_square = memory * self.mean_square + (1.0 - memory) * slope * slope;
        if self.mean_square.is_normal() {
            let longest = (MAX_STEPS as f64 * kernel.step_size).max(3.0);
            kernel.duration =
                (kernel.duration * (0.05 * slope / self.mean_square.sqrt()).exp()).clamp(1.0, longest);
        }
    }

    /// The geometric mean of the places' covariance and the inverse of the gradients'. For a normal posterior that
    /// is exact even from few draws that have not spread out yet.
    fn renew_metric(&self, kernel: &mut Kernel) {
        let Some(inverse) = kernel.root.clone().try_inverse() else { return };
        // Directions that the window has not seen keep the old metric.
        let old = DMatrix::identity(inverse.nrows(), inverse.nrows()) * (5.0 / self.places.count);
        let places = &inverse * self.places.covariance() * inverse.transpose() + &old;
        let gradients = kernel.root.transpose() * self.gradients.covariance() * &kernel.root + &old;
        let power = |matrix: DMatrix<f64>, power: f64| map_eigenvalues(matrix, |x| x.max(1e-12).powf(power));
        let half = power(gradients.clone(), 0.5);
        let root = &kernel.root * power(gradients, -0.5) * power(&half * places * &half, 0.25);
        if root.iter().all(|x| x.is_finite()) {
            kernel.root = root;
        }
    }

    /// Moves each chain that has all but stood still to where the liveliest one is.
    fn free_stuck(&self, chains: &mut [Chain]) {
        let chances = &self.chances;
        let liveliest = (0..chains.len()).max_by(|&a, &b| chances[a].total_cmp(&chances[b])).unwrap_or(0);
        for stuck in (0..chains.len()).filter(|&chain| chances[chain] < 0.05 * chances[liveliest]) {
            chains[stuck] = chains[liveliest].clone();
        }
    }
}

/// A running mean and covariance.
struct Scatter {
    count: f64,
    mean: DVector<f64>,
    squares: DMatrix<f64>,
}

impl Scatter {
    fn new(size: usize) -> Self {
        Self { count: 0.0, mean: DVector::zeros(size), squares: DMatrix::zeros(size, size) }
    }

    fn add(&mut self, vector: &DVector<f64>) {
        let offset = vector - &self.mean;
        self.count += 1.0;
        self.mean += &offset / self.count;
        self.squares.ger(1.0 - 1.0 / self.count, &offset, &offset, 1.0);
    }

    fn covariance(&self) -> DMatrix<f64> {
        &self.squares / self.count
    }
}
