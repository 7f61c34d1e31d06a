//! Levers that split a total.

use super::Compiler;
use super::levers::LEVER_KEYS;
use super::names::Declaration;
use crate::error::Result;
use crate::input::label;
use crate::model::array::Shape;
use crate::model::calendar::Steps;
use crate::model::dial::{Dial, Travel};
use crate::model::graph::check_size;
use crate::model::sharing::{Claim, Pool, Sharing};
use crate::scenario::document::Item;

const KEYS: [&str; 5] = ["share", "once", "integer", "at_least", "at_most"];
/// Whole numbers up to this, and their sums, are exact.
const MAX_TOTAL: f64 = 1e15;

impl Compiler<'_> {
    pub(super) fn allocation(&mut self, Declaration { name, item, .. }: Declaration) -> Result<Dial> {
        item.allow(&[&KEYS[..], &LEVER_KEYS].concat())?;
        let (over, steps) = (self.over(item)?, self.calendar()?.steps);
        check_size(over.size().saturating_mul(steps)).map_err(|error| error.at(&item.key))?;
        let (window, sharing) = (self.window(item)?, self.sharing(item, &over)?);
        let mut may_change = self.change_steps(item, window)?;
        if self.is_set(item, "once")? {
            if let Some(other) = item.present("every").or(item.present("change_at")) {
                let error = other.key.error("an allocation that is made `once` has no periods");
                return Err(error.hint("remove this, or set `once = false`"));
            }
            may_change = (0..steps).map(|step| step == window.first).collect();
        }
        let outside = item.present("outside").map(|own| self.amounts(own, &over)).transpose()?;
        let most = sharing.pools.iter().flat_map(|pool| &pool.totals).copied().fold(0.0, f64::max);
        let cell = |(at, claim): (usize, &Claim)| {
            let usual = |step| if window.contains(step) { claim.baseline[step] } else { 0.0 };
            Travel {
                low: 0.0,
                high: most,
                baseline: claim.baseline[window.first],
                before: None,
                max_step: None,
                outside: outside
                    .as_ref()
                    .map_or_else(|| (0..steps).map(usual).collect(), |own| own[at].clone()),
                past: Vec::new(),
            }
        };
        let cells = sharing.claims.iter().enumerate().map(cell).collect();
        let title = item.optional_text("title")?;
        let dial =
            Dial { name: name.to_owned(), title, cells, may_change, over, window, sharing: Some(sharing) };
        let varies = |period: &Steps| {
            let mut pools = dial.sharing.iter().flat_map(|sharing| &sharing.pools);
            pools.any(|pool| pool.totals[period.iter()].iter().any(|total| *total > pool.total(*period)))
        };
        if let Some(Steps { first, last }) = dial.periods().into_iter().find(varies) {
            self.files.warn(format!(
                "the total of `{name}` changes within steps {} to {}, where the amounts cannot, so only its lowest value there can be shared",
                first + 1,
                last + 1
            ));
        }
        Ok(dial)
    }

    fn sharing(&mut self, lever: &Item, over: &Shape) -> Result<Sharing> {
        let (share, integer) = (lever.require("share", "share = \"tests\"")?, self.is_set(lever, "integer")?);
        let (node, steps) = (self.value(share)?, self.calendar()?.steps);
        let by = self.graph[node].shape.clone();
        if by.union(over) != *over {
            let error = format!("this total varies over {}, but the lever does not", self.describe(&by));
            return Err(share.span.error(error).hint("add it up with `sum`, or add to the lever's `over`"));
        }
        // Rounds inwards, but not from a figure that only rounding keeps from being whole.
        let whole = |sequence: &[f64], round: fn(f64) -> f64| -> Vec<f64> {
            let is_near = |x: f64| (x - x.round()).abs() <= 4.0 * f64::EPSILON * x;
            let own = |x: &f64| if is_near(*x) { x.round() } else { round(*x) };
            if integer { sequence.iter().map(own).collect() } else { sequence.to_vec() }
        };
        let pool = |totals: &Vec<f64>| Pool { cells: Vec::new(), totals: whole(totals, f64::floor) };
        let mut pools: Vec<Pool> = self.amounts(share, &by)?.iter().map(pool).collect();
        for (cell, pool) in over.offsets(|axis| by.stride(axis)).into_iter().enumerate() {
            pools[pool].cells.push(cell);
        }
        if pools.iter().flat_map(|pool| &pool.totals).any(|total| *total > MAX_TOTAL) {
            return Err(share.span.error(format!("a total can be at most {MAX_TOTAL:e}")));
        }
        let [floors, ceilings, baseline] = [("at_least", 0.0), ("at_most", f64::INFINITY), ("baseline", 0.0)]
            .map(|(key, usual)| {
                let given = lever.present(key).map(|item| self.amounts(item, over));
                given.unwrap_or_else(|| Ok(vec![vec![usual; steps]; over.size()]))
            });
        let claim = |((floors, ceilings), baseline): ((Vec<f64>, Vec<f64>), Vec<f64>)| Claim {
            floors: whole(&floors, f64::ceil),
            ceilings: whole(&ceilings, f64::floor),
            baseline: whole(&baseline, f64::floor),
        };
        let claims = floors?.into_iter().zip(ceilings?).zip(baseline?).map(claim).collect();
        let text = share.text().map_or_else(|_| "share".to_owned(), label::tidy);
        Ok(Sharing { text, integer, by, pools, claims })
    }

    /// For each cell and each step, the value of an expression of data.
    fn amounts(&mut self, item: &Item, over: &Shape) -> Result<Vec<Vec<f64>>> {
        let steps = self.settings(item, over)?;
        if let Some(step) = steps.iter().position(|amounts| amounts.iter().any(|amount| *amount < 0.0)) {
            return Err(item
                .span
                .error(format!("an amount cannot be negative, as this is in step {}", step + 1)));
        }
        Ok((0..over.size()).map(|cell| steps.iter().map(|amounts| amounts[cell]).collect()).collect())
    }

    fn is_set(&mut self, lever: &Item, key: &str) -> Result<bool> {
        let Some(item) = lever.get(key) else { return Ok(false) };
        match self.number(item)? {
            truth @ (0.0 | 1.0) => Ok(truth == 1.0),
            _ => Err(item.span.error(format!("`{key}` is true or false"))),
        }
    }
}
