//! One observed series, split at the cut-off. Days count from 0 at the start of the run.

use std::ops::Range;

use super::predict::Period;
use crate::model::Model;
use crate::model::observation::{Observation, Observed};

pub(super) struct Series<'m> {
    model: &'m Model,
    pub source: usize,
    pub element: usize,
    /// Each in order of time.
    pub known: Vec<&'m Observed>,
    pub later: Vec<&'m Observed>,
}

impl<'m> Series<'m> {
    /// Those that have data.
    pub fn all(model: &'m Model) -> Vec<Self> {
        let of_observation = |(source, observation): (usize, &'m Observation)| {
            observation.points.chunk_by(|a, b| a.element == b.element).map(move |points| {
                let compared = points.iter().filter(|point| model.compares(observation, point));
                let (later, known) = compared.partition(|point| point.is_held_out);
                Self { model, source, element: points[0].element, known, later }
            })
        };
        model.observations.iter().enumerate().flat_map(of_observation).collect()
    }

    fn observation(&self) -> &Observation {
        &self.model.observations[self.source]
    }

    pub fn name(&self) -> String {
        self.model.element_name(&self.observation().name, &self.observation().shape, self.element)
    }

    pub fn period(&self, steps: &Range<usize>) -> Period {
        Period { source: self.source, element: self.element, steps: steps.clone() }
    }

    /// Whether the point is the one that tells of `day`.
    pub fn tells_of(&self, point: &Observed, day: i64) -> bool {
        let days = if self.observation().is_flow {
            point.steps.len() * self.model.calendar.unit as usize
        } else {
            1
        };
        (0..days as i64).contains(&(point.known_day - day))
    }

    /// The forecast that nothing changes: the last known value, at the same rate over the point's period.
    pub fn no_change(&self, point: &Observed) -> Option<f64> {
        self.known.last().map(|last| last.value * (point.steps.len() as f64 / last.steps.len() as f64))
    }

    /// The periods, of the series' usual length, from its last known one to the end of the run; each with its day.
    pub fn ahead(&self) -> Vec<(i64, Period)> {
        let Some(last) = self.known.last() else { return Vec::new() };
        let mut lengths: Vec<usize> = self.known.iter().map(|point| point.steps.len()).collect();
        lengths.sort_unstable();
        let length = lengths[(lengths.len() - 1) / 2];
        let limit = self.model.steps() + usize::from(!self.observation().is_flow);
        let ends = (last.steps.end + length..=limit).step_by(length);
        let day =
            |end: usize| last.known_day + (end - last.steps.end) as i64 * self.model.calendar.unit as i64;
        ends.map(|end| (day(end), self.period(&(end - length..end)))).collect()
    }
}
