//! A model's misfit, as the samplers see it.

use super::samplers::Target;
use crate::descent::Slope;
use crate::engine::program::Variables;
use crate::error::Result;
use crate::model::Model;
use crate::model::plan::Plan;
use crate::model::prior::Prior;
use crate::simulate::misfit::Misfit;
use crate::simulate::pool::Pool;

struct ModelTarget<'a> {
    priors: Vec<Prior>,
    misfit: &'a Misfit,
    plain: Pool<'a>,
    differentiated: Pool<'a>,
}

impl Target for ModelTarget<'_> {
    fn priors(&self) -> &[Prior] {
        &self.priors
    }

    fn misfits(&self, points: &[Vec<f64>]) -> Vec<f64> {
        self.misfit.values(&self.plain, points)
    }

    fn slopes(&self, points: &[Vec<f64>]) -> Vec<Slope> {
        self.misfit.slopes(&self.differentiated, points)
    }
}

/// Gives `work` the target, which has slopes only if `variables` are the parameters.
pub(super) fn with<T>(
    model: &Model,
    plan: &Plan,
    variables: Variables,
    substeps: Option<usize>,
    work: impl FnOnce(&dyn Target) -> Result<T>,
) -> Result<T> {
    let (priors, misfit) = (priors(model)?, Misfit::new(model)?.coarsened(model, substeps));
    if model.observations.is_empty() {
        return Err(model.span.error("the scenario has no observations to fit").hint(
            "add a section such as [observations.deaths], with `model = \"death\"` and `file = \"deaths.csv\"`",
        ));
    }
    if misfit.is_empty() {
        return Err(model.observations[0].span.error("no observed value is left to fit").hint(
            "a value counts if its series has a weight above 0, and it lies within the run, `from`, `to` and the cut-off",
        ));
    }
    let plain = misfit.program(model, Variables::None)?;
    let differentiated =
        (variables != Variables::None).then(|| misfit.program(model, variables)).transpose()?;
    work(&ModelTarget {
        priors,
        misfit: &misfit,
        plain: Pool::new(&plain, plan),
        differentiated: Pool::new(differentiated.as_ref().unwrap_or(&plain), plan),
    })
}

fn priors(model: &Model) -> Result<Vec<Prior>> {
    let lacking = |what: String| {
        let error = model.span.error(format!("{what} to fit it by"));
        error.hint("write a parameter as in `beta = { value = 0.2, prior = \"uniform(0, 0.5)\" }`")
    };
    if model.coordinates.is_empty() {
        return Err(lacking("the scenario has no parameter with a prior".into()));
    }
    model
        .coordinates
        .iter()
        .map(|c| c.prior.ok_or_else(|| lacking(format!("`{}` has no prior", c.name))))
        .collect()
}
