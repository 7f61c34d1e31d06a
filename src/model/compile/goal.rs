//! The `[goal]` section and its limits.

use super::terms::Site;
use super::{Compiler, names};
use crate::error::Result;
use crate::input::label;
use crate::model::arithmetic::Binary;
use crate::model::graph::{NodeId, Op};
use crate::model::{EQUALITY_TOLERANCE, Goal, LIMIT_TOLERANCE, Limit, Sense};
use crate::scenario::document::Item;
use crate::scenario::expression::{Infix, Term, parse};

impl Compiler<'_> {
    pub(super) fn of_whole_run(&mut self, node: NodeId, item: &Item) -> Result<NodeId> {
        if self.graph[node].needs.varies_in_time() {
            let error = item.span.error("this changes over time, but one result for the whole run is needed");
            return Err(error.hint("put total(...), peak(...) or final(...) around it"));
        }
        if self.graph[node].needs.risk {
            self.graph.across_draws(node, &mut Default::default())
        } else {
            Ok(node)
        }
    }

    pub(super) fn goal(&mut self) -> Result<(Option<Goal>, Vec<Limit>)> {
        let Some(section) = self.document.get("goal") else { return Ok((None, Vec::new())) };
        section.allow(&["minimize", "maximize", "subject_to"])?;
        let goal = match (section.get("minimize"), section.get("maximize")) {
            (Some(_), Some(second)) => {
                return Err(second.key.error("give `minimize` or `maximize`, not both"));
            }
            (minimize, maximize) => {
                minimize.or(maximize).map(|item| self.objective(item, maximize.is_some())).transpose()?
            }
        };
        let limits = section.section("subject_to")?.into_iter().filter(|(_, item)| !item.is_removed());
        Ok((goal, limits.map(|(name, item)| self.limit(name, item)).collect::<Result<_>>()?))
    }

    fn objective(&mut self, item: &Item, maximize: bool) -> Result<Goal> {
        let text = label::tidy(item.text()?);
        let node = self.value_in(item, true).and_then(|node| self.of_whole_run(node, item))?;
        let shape = &self.graph[node].shape;
        if !shape.is_scalar() {
            let error = item.span.error(format!(
                "a goal must be one number, but this has one for each {}",
                self.describe(shape)
            ));
            return Err(
                error.hint(format!("add them up with `sum({text})`, or take the worst with `max({text})`"))
            );
        }
        Ok(Goal { text, node, maximize })
    }

    fn limit(&mut self, name: &str, item: &Item) -> Result<Limit> {
        let site = Site { text: item.text()?, span: &item.span, whole_run: true };
        let Term::Infix(infix @ (Infix::LessOrEqual | Infix::GreaterOrEqual | Infix::Equal), left, right) =
            parse(site.text, site.span)?.term
        else {
            let error = item.span.error("a limit is one comparison with <=, >= or ==");
            return Err(
                error.hint("write it as in \"cost <= budget\", and give each comparison a line of its own")
            );
        };
        let mut sides = [self.expression(&left, site)?, self.expression(&right, site)?];
        sides.iter().try_for_each(|side| self.of_whole_run(*side, item).map(drop))?;
        if sides.iter().any(|side| self.graph[*side].needs.risk) {
            for side in &mut sides {
                *side = self.graph.across_draws(*side, &mut Default::default())?;
            }
        }
        // `spent - earned <= 0` has no size to set a tolerance by; `spent <= earned` has.
        if let Op::Binary(Binary::Subtract, x, y) = self.graph[sides[0]].op
            && self
                .graph
                .constant(sides[1])
                .is_some_and(|limit| limit.shape.is_scalar() && limit.values[0] == 0.0)
            && [x, y].iter().all(|side| self.graph.constant(*side).is_none())
        {
            sides = [x, y];
        }
        // In `budget >= cost`, the value is the side that the plan can change.
        let swapped = self.graph[sides[0]].needs.is_fixed() && !self.graph[sides[1]].needs.is_fixed();
        if swapped {
            sides.reverse();
        }
        if self.graph.constant(sides[1]).is_some() {
            self.constant(sides[1], &item.span)?;
        }
        let sense = match infix {
            Infix::Equal => Sense::Exactly,
            _ if (infix == Infix::LessOrEqual) != swapped => Sense::AtMost,
            _ => Sense::AtLeast,
        };
        let shape = self.graph[sides[0]].shape.union(&self.graph[sides[1]].shape);
        let offset = match self.graph[sides[0]].op {
            Op::Binary(Binary::Add | Binary::Subtract, x, y) => {
                [x, y].into_iter().find(|term| self.graph.constant(*term).is_some())
            }
            _ => None,
        };
        let scale = offset.map_or_else(|| self.graph.number(0.0), Ok)?;
        let [value, limit, scale] = [sides[0], sides[1], scale]
            .map(|side| self.graph.broadcast(side, &shape).map_err(|error| error.at(&item.span)));
        let [value, limit, scale] = [value?, limit?, scale?];
        for side in [value, limit, scale] {
            self.graph.make_dense(side).map_err(|error| error.at(&item.span))?;
        }
        let has_dials = !names::section(self.document, names::Kind::Dial)?.is_empty();
        let tolerance =
            if sense == Sense::Exactly && has_dials { EQUALITY_TOLERANCE } else { LIMIT_TOLERANCE };
        Ok(Limit { tolerance, name: name.to_owned(), value, limit, sense, scale })
    }
}
