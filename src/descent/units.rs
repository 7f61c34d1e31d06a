//! A unit for each variable in which the cost is about equally curved. L-BFGS-B is slow without.

/// The steps from which curvature is judged.
const REVIEW_STEPS: usize = 30;
/// The most that a unit doubles or halves at a review, and in all.
const MAX_CHANGE: f64 = 4.0;
const MAX_UNIT: f64 = (1u64 << 30) as f64;

/// Powers of two, so that a bound is still met exactly.
#[derive(Clone)]
pub(super) struct Units(Vec<f64>);

impl Units {
    pub fn new(size: usize) -> Self {
        Self(vec![1.0; size])
    }

    pub fn of(&self, variable: usize) -> f64 {
        self.0[variable]
    }

    pub fn divide(&self, values: &[f64]) -> Vec<f64> {
        values.iter().zip(&self.0).map(|(x, unit)| x / unit).collect()
    }

    pub fn multiply(&self, values: &[f64]) -> Vec<f64> {
        values.iter().zip(&self.0).map(|(x, unit)| x * unit).collect()
    }

    /// Takes up the units that `secants` suggest, if they differ enough to be worth the solver's memory.
    pub fn review(&mut self, secants: &mut Secants) -> bool {
        if secants.count < REVIEW_STEPS {
            return false;
        }
        let change = |((step, turn), unit): ((&f64, &f64), &f64)| {
            Some((step / turn).log2() / 4.0 - unit.log2()).filter(|change| change.is_finite())
        };
        let changes: Vec<_> = secants.steps.iter().zip(&secants.turns).zip(&self.0).map(change).collect();
        *secants = Secants::new(&secants.point, &secants.gradient);
        let count = changes.iter().flatten().count() as f64;
        let mean = changes.iter().flatten().sum::<f64>() / count;
        let variance = changes.iter().flatten().map(|change| (change - mean).powi(2)).sum::<f64>() / count;
        let worthwhile = variance.sqrt() > 1.0;
        if worthwhile {
            for (unit, change) in self.0.iter_mut().zip(changes) {
                let change =
                    change.map_or(0.0, |change| (change - mean).round().clamp(-MAX_CHANGE, MAX_CHANGE));
                *unit = (*unit * change.exp2()).clamp(MAX_UNIT.recip(), MAX_UNIT);
            }
        }
        worthwhile
    }
}

/// For each variable, the sums of the squares of its steps and of the changes in its slope.
pub(super) struct Secants {
    point: Vec<f64>,
    gradient: Vec<f64>,
    steps: Vec<f64>,
    turns: Vec<f64>,
    count: usize,
}

impl Secants {
    pub fn new(point: &[f64], gradient: &[f64]) -> Self {
        let zeros = vec![0.0; point.len()];
        Self {
            point: point.to_vec(),
            gradient: gradient.to_vec(),
            steps: zeros.clone(),
            turns: zeros,
            count: 0,
        }
    }

    pub fn add(&mut self, point: &[f64], gradient: &[f64]) {
        let changes = (0..point.len()).map(|i| (point[i] - self.point[i], gradient[i] - self.gradient[i]));
        // Each step counts alike, however long.
        let curvature: f64 = changes.clone().map(|(step, turn)| step * turn).sum();
        if curvature > 0.0 {
            for (i, (step, turn)) in changes.enumerate() {
                self.steps[i] += step * step / curvature;
                self.turns[i] += turn * turn / curvature;
            }
        }
        self.count += 1;
        self.point.copy_from_slice(point);
        self.gradient.copy_from_slice(gradient);
    }
}
