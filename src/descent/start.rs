//! One start's descent: a quasi-Newton solver from basin, begun afresh from the best point for as long as that helps.

use std::cell::RefCell;

use basin::{
    BoxBounds, ConstraintDescription, ConstraintSet, Constraints, CostFunction, Executor, FirstOrderState,
    Gradient, Lbfgsb, SelectedFirstOrderState, Slsqp,
};

use super::units::{Secants, Units};
use super::{Descent, Minimum, Slope};

/// Up to this many variables, SLSQP's full matrix of curvature costs little and saves half the evaluations.
const MAX_DENSE: usize = 40;
/// Pairs of steps and changes in gradient that L-BFGS-B remembers.
const MEMORY: usize = 20;
/// One short step is common in a curved valley, so progress is judged over this many.
const PATIENCE: usize = 4;
/// The share of its range that a variable may cross in a first step, which knows nothing of curvature.
const FIRST_STEP: f64 = 0.1;

/// Gives `None` when the search must stop.
type Evaluate<'a> = &'a mut dyn FnMut(&[f64]) -> Option<Slope>;

pub(super) fn descend(descent: &Descent, start: &[f64], evaluate: Evaluate) -> Minimum {
    let bounds = descent.lower.iter().zip(descent.upper);
    let point = start.iter().zip(bounds).map(|(x, (&lower, &upper))| x.max(lower).min(upper)).collect();
    let best = Minimum { point, cost: f64::INFINITY, evaluations: 0 };
    let left = descent.max_evaluations.max(1);
    let record = RefCell::new(Record { evaluate, left, best, gradient: Vec::new(), last: None });
    let first = record.borrow().best.point.clone();
    let _ = record.borrow_mut().evaluate(&first);

    let (mut units, mut is_dense) = (Units::new(first.len()), first.len() <= MAX_DENSE);
    loop {
        let Some(scale) = record.borrow().scale(descent, &units) else { break };
        let (before, from) = (record.borrow().best.cost, units.divide(&record.borrow().best.point));
        let (lower, upper) = (units.divide(descent.lower), units.divide(descent.upper));
        let problem = Problem { record: &record, lower, upper, scale, units: units.clone() };
        let mut costs = vec![before];
        let mut gaining = || {
            costs.push(record.borrow().best.cost);
            costs.iter().nth_back(PATIENCE).is_none_or(|&earlier| record.borrow().gained(descent, earlier))
        };
        // The solvers' own tests of convergence depend on the cost's units, so they are turned off.
        if is_dense {
            let solver = Slsqp::new().with_absolute_accuracy_tolerance(0.0);
            let executor = Executor::new(problem, solver, SelectedFirstOrderState::new(from));
            let Ok(mut stepper) = executor.max_iter(u64::MAX).into_stepper() else { break };
            while stepper.step().is_ok_and(|outcome| outcome.report().is_none()) && gaining() {}
        } else {
            let solver = Lbfgsb::new()
                .with_m_capacity(MEMORY)
                .with_absolute_projected_gradient_tolerance(0.0)
                .with_relative_cost_reduction_tolerance(None);
            let executor = Executor::new(problem, solver, FirstOrderState::new(from));
            let Ok(mut stepper) = executor.max_iter(u64::MAX).into_stepper() else { break };
            let mut secants = Secants::new(&record.borrow().best.point, &record.borrow().gradient);
            while stepper.step().is_ok_and(|outcome| outcome.report().is_none()) && gaining() {
                secants.add(&record.borrow().best.point, &record.borrow().gradient);
                if units.review(&mut secants) {
                    break;
                }
            }
        }
        // Steep slopes against a bound can stall SLSQP short of a minimum, so L-BFGS-B has the last word.
        if !record.borrow().gained(descent, before) && !std::mem::take(&mut is_dense) {
            break;
        }
    }
    record.into_inner().best
}

struct Halt;

struct Record<'a> {
    evaluate: Evaluate<'a>,
    /// Evaluations.
    left: usize,
    best: Minimum,
    /// At the best point; empty if it has none.
    gradient: Vec<f64>,
    /// The latest point, since SLSQP asks for a cost and its gradient in turn.
    last: Option<(Vec<f64>, Slope)>,
}

impl Record<'_> {
    fn evaluate(&mut self, point: &[f64]) -> Result<Slope, Halt> {
        if !self.gradient.is_empty() && point == self.best.point {
            return Ok(Slope { cost: self.best.cost, gradient: self.gradient.clone() });
        }
        if let Some((_, slope)) = self.last.as_ref().filter(|(last, _)| last == point) {
            return Ok(slope.clone());
        }
        self.left = self.left.checked_sub(1).ok_or(Halt)?;
        let Some(slope) = (self.evaluate)(point) else {
            self.left = 0;
            return Err(Halt);
        };
        self.best.evaluations += 1;
        let usable = slope.cost.is_finite()
            && slope.gradient.len() == point.len()
            && slope.gradient.iter().all(|x| x.is_finite());
        if usable && slope.cost < self.best.cost {
            self.best.point.copy_from_slice(point);
            self.best.cost = slope.cost;
            self.gradient.clone_from(&slope.gradient);
        } else if self.best.evaluations == 1 && slope.cost.is_finite() {
            self.best.cost = slope.cost;
        }
        let slope = if usable { slope } else { self.wall(point) };
        self.last = Some((point.to_vec(), slope.clone()));
        Ok(slope)
    }

    fn gained(&self, descent: &Descent, since: f64) -> bool {
        since - self.best.cost > descent.tolerance * self.best.cost.abs()
    }

    /// Stands in for a point to keep away from, since the line search interpolates: the far side of a parabola
    /// that leaves the best point at its true slope and is lowest a quarter of the way here.
    fn wall(&self, point: &[f64]) -> Slope {
        let steps = point.iter().zip(&self.best.point).map(|(to, from)| to - from);
        let fall: f64 = steps.zip(&self.gradient).map(|(step, slope)| step * slope).sum();
        Slope {
            cost: self.best.cost + fall.abs(),
            gradient: self.gradient.iter().map(|x| -3.0 * x).collect(),
        }
    }

    /// The factor on the cost that gives the first step a sensible length. `None` if no variable can go downhill.
    fn scale(&self, descent: &Descent, units: &Units) -> Option<f64> {
        let steepness = self.gradient.iter().enumerate().map(|(i, &slope)| {
            let (x, lower, upper) = (self.best.point[i], descent.lower[i], descent.upper[i]);
            let range = if (upper - lower).is_finite() { upper - lower } else { x.abs().max(1.0) };
            let free = if slope > 0.0 { x > lower } else { x < upper };
            if free { slope.abs() * units.of(i).powi(2) / range } else { 0.0 }
        });
        Some(FIRST_STEP / steepness.fold(0.0, f64::max)).filter(|scale| scale.is_normal())
    }
}

struct Problem<'a, 'b> {
    record: &'a RefCell<Record<'b>>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    scale: f64,
    units: Units,
}

impl Constraints for Problem<'_, '_> {
    type Set = ConstraintSet<BoxBounds<Vec<f64>>>;

    fn constraints(&self) -> <Self::Set as ConstraintDescription>::Borrowed<'_> {
        ConstraintSet::new().with_bounds(BoxBounds::new(Some(&self.lower), Some(&self.upper)))
    }
}

impl CostFunction for Problem<'_, '_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Halt;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, Halt> {
        Ok(self.cost_and_gradient(point)?.0)
    }
}

impl Gradient for Problem<'_, '_> {
    type Gradient = Vec<f64>;

    fn gradient(&self, point: &Vec<f64>) -> Result<Vec<f64>, Halt> {
        Ok(self.cost_and_gradient(point)?.1)
    }

    fn cost_and_gradient(&self, point: &Vec<f64>) -> Result<(f64, Vec<f64>), Halt> {
        // SLSQP's steps end within rounding of a bound.
        let snap = |(&x, (&lower, &upper)): (&f64, (&f64, &f64))| {
            let near =
                |bound: &f64| (upper - lower).is_finite() && (x - bound).abs() < 1e-13 * (upper - lower);
            [lower, upper].into_iter().find(near).unwrap_or(x)
        };
        let point: Vec<f64> = point.iter().zip(self.lower.iter().zip(&self.upper)).map(snap).collect();
        let Slope { cost, mut gradient } = self.record.borrow_mut().evaluate(&self.units.multiply(&point))?;
        gradient.iter_mut().for_each(|slope| *slope *= self.scale);
        Ok((cost * self.scale, self.units.multiply(&gradient)))
    }
}
