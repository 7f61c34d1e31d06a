//! The columns of the decisions, and the levers' rules as rows.

use super::programme::{Programme, Reading};
use super::variable::{Id, linear, single};
use crate::engine::enclosure::Interval;
use crate::engine::unroll::Decision;
use crate::error::Result;
use crate::model::Sense::{AtLeast, AtMost, Exactly};
use crate::model::calendar::Steps;
use crate::model::lever::{Level, LevelRules};

/// A decision with its first column. A choice has one column for each level.
#[derive(Clone, Copy)]
pub(super) struct Placed<'m> {
    pub decision: Decision<'m>,
    pub column: Id,
}

impl<'m> Programme<'m> {
    fn whose(&self, decision: Decision) -> String {
        self.model.element_name(decision.lever.name, decision.lever.over, decision.cell)
    }

    pub(super) fn decide(
        &mut self,
        decision: Decision<'m>,
        range: Interval,
        is_whole: bool,
        start: f64,
    ) -> Result<Placed<'m>> {
        let (name, column) =
            (format!("{} {}", self.whose(decision), decision.steps.first + 1), self.columns.len() as Id);
        let Some(levels) = decision.lever.choose.map(|dimension| &self.model.dimensions[dimension].labels)
        else {
            self.column(Some(&format!("x {name}")), range, is_whole, start);
            self.readings.push(Reading { column, decision, level: None });
            return Ok(Placed { decision, column });
        };
        for (level, label) in (0..).zip(levels) {
            let column = self.binary(Some(&format!("x {name} {label}")), start == f64::from(level));
            self.readings.push(Reading { column, decision, level: Some(level) });
        }
        let sum = linear(-1.0, (column..).take(levels.len()).map(|own| (own, 1.0)));
        self.row(Some(&format!("choose {name}")), sum, Exactly)?;
        Ok(Placed { decision, column })
    }

    /// `decisions` run lever by lever, cell by cell and period by period.
    pub(super) fn add_rules(&mut self, decisions: &[Placed]) -> Result<()> {
        for lever in decisions.chunk_by(|a, b| a.decision.lever.name == b.decision.lever.name) {
            let cells: Vec<&[Placed]> = lever.chunk_by(|a, b| a.decision.cell == b.decision.cell).collect();
            if lever[0].decision.lever.choose.is_some() {
                cells.iter().try_for_each(|periods| self.sequence_rules(periods))?;
            } else {
                cells.iter().try_for_each(|periods| self.travel_rules(periods))?;
                self.sharing_rules(&cells)?;
            }
        }
        Ok(())
    }

    fn sequence_rules(&mut self, periods: &[Placed]) -> Result<()> {
        let first = periods[0].decision;
        let (rules, whose) = (&self.model.levers[first.lever.at].cells[first.cell], self.whose(first));
        let labels = first.lever.choose.map_or(&[][..], |dimension| &self.model.dimensions[dimension].labels);
        let steps: Vec<Steps> = periods.iter().map(|own| own.decision.steps).collect();
        let mut changes = Vec::new();
        for ((level, own), label) in (0 as Level..).zip(&rules.levels).zip(labels) {
            let held: Vec<Id> = periods.iter().map(|period| period.column + Id::from(level)).collect();
            let name = format!("{whose} {label}");
            self.amount_rules(own, &name, &steps, &held)?;
            if rules.max_changes.or(own.min_dwell).or(own.min_gap).is_some() {
                let entries = self.entries(&name, &steps, &held)?;
                self.block_rules(own, &name, &steps, &held, &entries)?;
                let is_first_free = rules.before.is_none_or(|before| before == level);
                changes
                    .extend(entries.into_iter().skip(usize::from(is_first_free)).map(|entry| (entry, 1.0)));
            }
        }
        rules.max_changes.map_or(Ok(()), |most| {
            self.row(Some(&format!("max_changes {whose}")), linear(-(most as f64), changes), AtMost)
        })
    }

    /// For each period, a column that is 1 if a block of the level starts there. No rule gains from a higher one.
    fn entries(&mut self, name: &str, steps: &[Steps], held: &[Id]) -> Result<Vec<Id>> {
        let mut entries = vec![held[0]];
        for (pair, steps) in held.windows(2).zip(&steps[1..]) {
            let rise = linear(0.0, [(pair[1], 1.0), (pair[0], -1.0)]);
            let (name, start) = (format!("start {name} {}", steps.first + 1), self.start(&rise).max(0.0));
            let entry = self.column(Some(&name), Interval::new(0.0, 1.0), false, start);
            self.row(None, single(entry).plus(-1.0, &rise), AtLeast)?;
            entries.push(entry);
        }
        Ok(entries)
    }

    fn amount_rules(&mut self, rules: &LevelRules, name: &str, steps: &[Steps], held: &[Id]) -> Result<()> {
        if let Some(most) = rules.max_total {
            let spent = held.iter().zip(steps).map(|(column, steps)| (*column, steps.count() as f64));
            self.row(Some(&format!("max_total {name}")), linear(-(most as f64), spent), AtMost)?;
        }
        let Some(most) = rules.max_run else { return Ok(()) };
        for (at, Steps { first, .. }) in steps.iter().enumerate() {
            // The periods from here on that one block can hold; with the next it would be too long.
            let fitting = steps[at..].partition_point(|own| own.last - first < most);
            if let Some(too_long) = held.get(at..=at + fitting) {
                let form = linear(-(fitting as f64), too_long.iter().map(|column| (*column, 1.0)));
                self.row(Some(&format!("max_run {name} {}", first + 1)), form, AtMost)?;
            }
        }
        Ok(())
    }

    fn block_rules(
        &mut self,
        rules: &LevelRules,
        name: &str,
        steps: &[Steps],
        held: &[Id],
        entries: &[Id],
    ) -> Result<()> {
        let starts = |periods: std::ops::Range<usize>| entries[periods].iter().map(|entry| (*entry, 1.0));
        if let Some(least) = rules.min_dwell {
            // A block that started lately must still be held, and none may start too late to last.
            let end = steps[steps.len() - 1].last + 1;
            let now = steps.iter().map(|own| own.first).zip(held.iter().map(|held| Some((*held, -1.0))));
            for (at, (step, held)) in now.chain([(end, None)]).enumerate() {
                let recent = steps.partition_point(|own| own.first + least <= step)..steps.len().min(at + 1);
                if recent.start < at {
                    let form = linear(0.0, starts(recent).chain(held));
                    self.row(Some(&format!("min_dwell {name} {}", step + 1)), form, AtMost)?;
                }
            }
        }
        let Some(least) = rules.min_gap else { return Ok(()) };
        for (at, Steps { last, .. }) in steps.iter().enumerate() {
            let soon = at + 1..steps.partition_point(|own| own.first <= last + least);
            if soon.len() > 1 {
                let form = linear(-1.0, starts(soon).chain([(held[at], 1.0)]));
                self.row(Some(&format!("min_gap {name} {}", last + 1)), form, AtMost)?;
            }
        }
        Ok(())
    }

    fn travel_rules(&mut self, periods: &[Placed]) -> Result<()> {
        let first = periods[0].decision;
        let (travel, whose) = (&self.model.dials[first.lever.at].cells[first.cell], self.whose(first));
        let Some(most) = travel.max_step else { return Ok(()) };
        let mut earlier = travel.before.map(|before| linear(before, []));
        for Placed { decision, column } in periods {
            let Some(earlier) = earlier.replace(single(*column)) else { continue };
            for (way, sign) in [("up", 1.0), ("down", -1.0)] {
                let name = format!("max_step {whose} {} {way}", decision.steps.first + 1);
                self.row(Some(&name), linear(-most, [(*column, sign)]).plus(-sign, &earlier), AtMost)?;
            }
        }
        Ok(())
    }

    fn sharing_rules(&mut self, cells: &[&[Placed]]) -> Result<()> {
        let dial = &self.model.dials[cells[0][0].decision.lever.at];
        let Some(sharing) = &dial.sharing else { return Ok(()) };
        for (at, pool) in sharing.pools.iter().enumerate() {
            let whose = self.model.element_name(&dial.name, &sharing.by, at);
            for (period, Placed { decision: Decision { steps, .. }, .. }) in cells[0].iter().enumerate() {
                let amounts = pool.cells.iter().map(|cell| (cells[*cell][period].column, 1.0));
                let name = format!("share {whose} {}", steps.first + 1);
                self.row(Some(&name), linear(-pool.total(*steps), amounts), AtMost)?;
            }
        }
        // The columns' bounds hold the floors and ceilings, unless those clash.
        for Placed { decision, column } in cells.iter().copied().flatten() {
            let (floor, ceiling) = sharing.claims[decision.cell].range(decision.steps);
            if floor > ceiling {
                let name = format!("at_most {} {}", self.whose(*decision), decision.steps.first + 1);
                self.row(Some(&name), linear(-ceiling, [(*column, 1.0)]), AtMost)?;
            }
        }
        Ok(())
    }
}
