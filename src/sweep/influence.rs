//! Which assumption matters most, and whether it changes the plan.

use indexmap::IndexMap;
use serde_json::{Map, Value};

use super::Grid;
use super::point::Point;

/// Two settings are the same decision when they differ by less than this share of their lever's largest.
const SAME_SETTING: f64 = 0.01;
/// The columns of a plan's row that do not say whose row it is.
pub(crate) const BLOCK_COLUMNS: [&str; 5] = ["from", "to", "value", "from_date", "to_date"];

pub(crate) struct Influence {
    pub axis: usize,
    /// The least and the greatest figure along the axis, each a mean over the settings of the others.
    pub range: Option<[f64; 2]>,
    /// The largest share of the decisions that a move along the axis changes.
    pub plan_change: Option<f64>,
    /// Whether no result at all depends on it.
    pub is_idle: bool,
}

impl Influence {
    pub fn swing(&self) -> Option<f64> {
        self.range.map(|[least, greatest]| greatest - least)
    }
}

/// For each axis, from the greatest swing in `outcome`, or else in the goal, to the least.
pub(crate) fn ranked(grid: &Grid, points: &[Point], outcome: Option<&str>) -> Vec<Influence> {
    let influence = |axis: usize| {
        let (mut ranges, mut changes, mut is_idle) = (Vec::new(), Vec::new(), true);
        for line in grid.lines(axis) {
            let line: Vec<&Point> = line.iter().map(|at| &points[*at]).collect();
            let figures: Vec<f64> = line.iter().filter_map(|point| point.figure(outcome)).collect();
            if figures.len() > 1 {
                ranges.push([f64::min, f64::max].map(|pick| figures.iter().copied().fold(figures[0], pick)));
            }
            if let Some(first) = line.iter().position(|point| point.is_answer()) {
                changes.extend(line[first + 1..].iter().filter_map(|point| plan_change(line[first], point)));
            }
            let is_like_first = |point: &&Point| {
                point.is_answer()
                    && !point.is_cut_short()
                    && (&point.status, point.value, &point.outcomes, &point.plan)
                        == (&line[0].status, line[0].value, &line[0].outcomes, &line[0].plan)
            };
            is_idle &= line.len() > 1 && line.iter().all(is_like_first);
        }
        let mean = |end: usize| ranges.iter().map(|range| range[end]).sum::<f64>() / ranges.len() as f64;
        let range = (!ranges.is_empty()).then(|| [mean(0), mean(1)]);
        Influence { axis, range, plan_change: changes.into_iter().reduce(f64::max), is_idle }
    };
    let mut all: Vec<Influence> = (0..grid.axes.len()).map(influence).collect();
    all.sort_by(|a, b| b.swing().unwrap_or(-1.0).total_cmp(&a.swing().unwrap_or(-1.0)));
    all
}

type PlanRow = Map<String, Value>;

/// A plan's rows, by their lever and labels.
fn by_cell(plan: &[PlanRow]) -> IndexMap<Vec<&Value>, Vec<&PlanRow>> {
    let mut cells = IndexMap::<_, Vec<_>>::new();
    for row in plan {
        let whose = row.iter().filter(|(column, _)| !BLOCK_COLUMNS.contains(&column.as_str()));
        cells.entry(whose.map(|(_, label)| label).collect()).or_default().push(row);
    }
    cells
}

/// Of the decisions that both plans make, one for each lever, label and step, the share that differ.
/// A lever that one plan sets for all labels is compared with each label of the other.
pub(crate) fn plan_change(first: &Point, second: &Point) -> Option<f64> {
    if !first.is_answer() || !second.is_answer() {
        return None;
    }
    let mut sizes = IndexMap::<Option<&Value>, f64>::new();
    for row in first.plan.iter().chain(&second.plan) {
        let size = sizes.entry(row.get("lever")).or_default();
        *size = size.max(row.get("value").and_then(Value::as_f64).map_or(0.0, f64::abs));
    }
    let mut plans = [by_cell(&first.plan), by_cell(&second.plan)];
    plans.sort_by_key(IndexMap::len);
    let [coarse, fine] = plans;
    let (mut shared, mut changed) = (0, 0);
    for (whose, rows) in &fine {
        let Some(others) = coarse.get(whose).or_else(|| coarse.get(whose.get(..1)?)) else { continue };
        let step = |row: &PlanRow, end: &str| row.get(end).and_then(Value::as_i64).unwrap_or(0);
        let (mut a, mut b) = (0, 0);
        while let (Some(own), Some(other)) = (rows.get(a), others.get(b)) {
            let last = step(own, "to").min(step(other, "to"));
            let steps = (last + 1 - step(own, "from").max(step(other, "from"))).max(0);
            let values = [own, other].map(|row| row.get("value"));
            let differs = match values.map(|value| value.and_then(Value::as_f64)) {
                [Some(x), Some(y)] => (x - y).abs() > SAME_SETTING * sizes[&own.get("lever")],
                _ => values[0] != values[1],
            };
            (shared, changed) = (shared + steps, changed + if differs { steps } else { 0 });
            (a, b) = (a + usize::from(step(own, "to") == last), b + usize::from(step(other, "to") == last));
        }
    }
    (shared > 0).then(|| changed as f64 / shared as f64)
}
