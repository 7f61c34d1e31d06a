//! Ways to explore a [`Target`]. They know nothing of models.

use crate::descent::Slope;
use crate::model::prior::Prior;

/// A misfit to data, over points with one coordinate for each prior.
pub(crate) trait Target: Sync {
    fn priors(&self) -> &[Prior];
    /// The misfit of each point, infinite where the run breaks down. It uses every thread, and is quickest on
    /// many points at once. A point's figure does not depend on the others.
    fn misfits(&self, points: &[Vec<f64>]) -> Vec<f64>;
    /// The same with gradients, at about five times the cost.
    fn slopes(&self, points: &[Vec<f64>]) -> Vec<Slope>;
}
