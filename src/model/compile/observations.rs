//! The `[observations]` section.

use super::Compiler;
use crate::error::{Result, nearest};
use crate::model::Stepping;
use crate::model::array::Shape;
use crate::model::graph::{NodeId, Op};
use crate::model::observation::{Likelihood, Observation};
use crate::scenario::document::{Item, Value};
use crate::scenario::expression::is_name;
use crate::scenario::file_keys::series_keys;

const KEYS: [&str; 8] = ["model", "title", "weight", "from", "to", "likelihood", "dispersion", "sd"];

impl Compiler<'_> {
    pub(super) fn observations(&mut self) -> Result<Vec<Observation>> {
        let mut modelled = Vec::new();
        let section = self.document.section("observations")?;
        for &(name, item) in &section {
            if item.is_removed() {
                continue;
            }
            if !is_name(name) {
                let error = item.key.error(format!("`{name}` cannot be the name of an observation"));
                return Err(
                    error.hint("use letters, digits and `_`, and give the file's heading as `column`")
                );
            }
            item.allow(&[&KEYS[..], &series_keys()].concat())?;
            // A slip in `--set observations.NAME.file` makes an entry with nothing else in it.
            let near = nearest(name, section.iter().map(|(other, _)| *other).filter(|other| *other != name));
            let model = item.require("model", "model = \"infection\"").map_err(|error| match near {
                Some(near) => error.hint(format!("add it; or did you mean the observation `{near}`?")),
                None => error,
            });
            modelled.push((name, item, self.counting(true, |own| own.value(model?))?));
        }
        if modelled.is_empty() {
            return Ok(Vec::new());
        }
        // A file is read by the dimensions of its expression, so not before every state has all of its own.
        self.states()?;
        if self.widened || self.doubt.is_some() {
            return Ok(Vec::new());
        }
        let observation = |(name, item, node): (&str, &Item, NodeId)| {
            self.observation(name, item, node).map_err(|error| error.at(&item.key))
        };
        modelled.into_iter().map(observation).collect()
    }

    fn observation(&mut self, name: &str, item: &Item, node: NodeId) -> Result<Observation> {
        let (shape, is_flow) = (self.graph[node].shape.clone(), self.is_amount(item, node)?);
        let is_integrated = is_flow && self.stepping != Stepping::Difference;
        let observation = Observation {
            name: name.to_owned(),
            title: item.optional_text("title")?,
            node: if is_integrated { self.graph.add(Op::Integral(node))? } else { node },
            is_flow,
            weights: item
                .get("weight")
                .map_or(Ok(vec![1.0; shape.size()]), |weight| self.weights(weight, &shape))?,
            likelihood: self.likelihood(item, &shape)?,
            points: self.observed(name, item, &shape, is_flow)?,
            shape,
            span: item.key.clone(),
        };
        let negative = observation.points.iter().filter(|point| point.value < 0.0);
        if let Some(first) = negative.clone().min_by_key(|point| point.steps.start)
            && matches!(
                observation.likelihood,
                Some(Likelihood::Poisson | Likelihood::NegativeBinomial { .. })
            )
        {
            let when =
                first.date.map_or_else(|| format!("step {}", first.steps.start + 1), |date| date.to_string());
            self.files.warn(format!(
                "`{name}` has negative counts ({}, the first on {when}); its likelihood takes them as missing",
                negative.count()
            ));
        }
        Ok(observation)
    }

    /// Whether the observation is an amount over a period, and not the state at an instant.
    fn is_amount(&self, item: &Item, node: NodeId) -> Result<bool> {
        let (needs, span) = (self.graph[node].needs, &item.get("model").unwrap_or(item).span);
        let is_amount = needs.flow || item.flag("amount")?;
        if needs.run {
            return Err(span
                .error("this is a result of the whole run, but an observation changes over time")
                .hint("leave out total, peak or final: a flow is added up over each period"));
        }
        if let Some(denial) = item.get("amount").filter(|amount| amount.is_removed() && needs.flow) {
            return Err(denial.span.error("an expression with a flow in it is always an amount"));
        }
        if needs.whole_step && !is_amount {
            return Err(span.error("this is a value of a whole step, but a stock is observed at an instant").hint(
                "write the stock alone, with `dates = \"last_day\"` for the end of each date; or add `amount = true`",
            ));
        }
        if let Some(cumulative) = item.present("cumulative").filter(|_| !is_amount) {
            return Err(cumulative
                .key
                .error("this turns totals into amounts for each period, but `model` is a stock")
                .hint(
                    "name the flow in `model`; or remove `cumulative` to compare the totals with the stock",
                ));
        }
        Ok(is_amount)
    }

    fn weights(&mut self, item: &Item, shape: &Shape) -> Result<Vec<f64>> {
        let weights = match (&item.value, &shape.axes().collect::<Vec<_>>()[..]) {
            (Value::List(_) | Value::Table(_), [axis]) => {
                let members = self.by_label(item, axis.dimension)?;
                members.into_iter().map(|member| self.number(member)).collect::<Result<_>>()?
            }
            _ => {
                let node = self.for_each_series(item, shape)?;
                self.constant(node, &item.span)?.values.clone()
            }
        };
        match weights.iter().find(|weight| **weight < 0.0) {
            Some(weight) => {
                Err(item.span.error(format!("a weight cannot be negative, but this is {weight}")))
            }
            None => Ok(weights),
        }
    }

    /// An expression with one value for each element of `shape`.
    fn for_each_series(&mut self, item: &Item, shape: &Shape) -> Result<NodeId> {
        let node = self.value(item)?;
        let extra = self.shape(self.graph[node].shape.axes().filter(|axis| !shape.has(*axis)));
        if !extra.is_scalar() {
            return Err(item
                .span
                .error(format!("this is over {}, but `model` is not", self.describe(&extra))));
        }
        self.graph.broadcast(node, shape)
    }

    fn likelihood(&mut self, item: &Item, shape: &Shape) -> Result<Option<Likelihood>> {
        let kinds = [("poisson", None), ("negative_binomial", Some("dispersion")), ("normal", Some("sd"))];
        let Some(kind) = item.present("likelihood") else {
            // `likelihood = false` switches one off and may leave its noise behind.
            let stray = ["dispersion", "sd"].iter().find_map(|key| item.present(key));
            return match stray.filter(|_| item.get("likelihood").is_none()) {
                Some(stray) => {
                    Err(stray.key.error("this key describes a likelihood, but there is no `likelihood`"))
                }
                None => Ok(None),
            };
        };
        let own = kind.keyword(&kinds)?;
        let mut others = ["dispersion", "sd"].into_iter().filter(|key| Some(*key) != own);
        if let Some(stray) = others.find_map(|key| item.present(key)) {
            return Err(stray.key.error(format!("the likelihood `{}` does not take this key", kind.text()?)));
        }
        let Some(key) = own else { return Ok(Some(Likelihood::Poisson)) };
        let noise = item.require(key, &format!("{key} = 10"))?;
        let node = self.for_each_series(noise, shape)?;
        if !self.graph[node].needs.is_fixed() {
            return Err(noise.span.error("this must depend only on parameters that do not change over time"));
        }
        let known = self.graph.constant(node).into_iter().flat_map(|array| &array.values);
        if let Some(value) = known.copied().find(|value| !(value.is_finite() && *value > 0.0)) {
            return Err(noise.span.error(format!("`{key}` must be above 0, but this is {value}")));
        }
        Ok(Some(if key == "sd" {
            Likelihood::Normal { sd: node }
        } else {
            Likelihood::NegativeBinomial { dispersion: node }
        }))
    }
}
