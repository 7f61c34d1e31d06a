//! States that a run takes up partway, in place of those that it has reached.

use std::sync::Arc;

use super::Model;
use super::array::Array;
use super::graph::{NodeId, Op};
use super::uncertain::{Coordinate, Draws, Uncertain};
use crate::error::Result;

/// The state at the start of `step`.
#[derive(Clone)]
pub(crate) struct Restart {
    pub step: usize,
    /// For each draw, or once for all: every element of every state. NaN, in all draws alike, leaves one as it is.
    pub values: Vec<Vec<f64>>,
}

impl Model {
    /// Where each state's elements start among those of all states, and then where the last ends.
    pub fn state_starts(&self) -> Vec<usize> {
        let sizes = self.states.iter().map(|state| self.graph[state.initial].shape.size());
        [0].into_iter()
            .chain(sizes)
            .scan(0, |end, size| Some(*end + size).inspect(|next| *end = *next))
            .collect()
    }

    /// The node that reads a state.
    pub fn state(&mut self, state: usize) -> Result<NodeId> {
        self.graph.add_shaped(Op::State(state), self.graph[self.states[state].initial].shape.clone())
    }

    /// The model with `restarts`, which are in order and one to a step. Their values join each draw's point.
    pub fn restarted(&self, restarts: &[Restart]) -> Result<Self> {
        let (mut model, starts) = (self.clone(), self.state_starts());
        let mut draws = Arc::unwrap_or_clone(self.draws());
        let (at_first, later) = restarts.split_at(restarts.partition_point(|restart| restart.step == 0));
        for (state, elements) in starts.windows(2).map(|ends| ends[0]..ends[1]).enumerate() {
            let touches =
                |restart: &&Restart| restart.values[0][elements.clone()].iter().any(|x| !x.is_nan());
            let [at_first, later] =
                [at_first, later].map(|own| own.iter().filter(touches).collect::<Vec<_>>());
            if !at_first.is_empty() {
                let initial = model.states[state].initial;
                model.states[state].initial =
                    model.replaced(initial, &at_first, elements.start, &mut draws)?;
            }
            if !later.is_empty() {
                let reached = model.state(state)?;
                model.states[state].restart =
                    Some(model.replaced(reached, &later, elements.start, &mut draws)?);
            }
        }
        model.renew_copies()?;
        Ok(Self { draws: self.draws.as_ref().map(|_| Arc::new(draws)), ..model })
    }

    /// `node`, but where one of `restarts` has a value for it. Those are the elements from `first` on.
    fn replaced(
        &mut self,
        node: NodeId,
        restarts: &[&Restart],
        first: usize,
        draws: &mut Draws,
    ) -> Result<NodeId> {
        let (shape, over_time) = (self.graph[node].shape.clone(), restarts[0].step > 0);
        let value = |restart: &Restart, draw: usize, element: usize| {
            restart.values.get(draw).unwrap_or(&restart.values[0])[first + element]
        };
        // A restart takes effect at the end of the step before it.
        let steps = 0..if over_time { restarts[restarts.len() - 1].step + 1 } else { 1 };
        let period = |step: usize| restarts.partition_point(|own| own.step <= step).min(restarts.len() - 1);
        let mut series = |of: &dyn Fn(&Restart, usize, usize) -> f64| {
            let arrays = steps
                .clone()
                .map(|step| Array::from_fn(shape.clone(), |at| of(restarts[period(step)], step, at)));
            self.graph.series(arrays.collect())
        };
        let mask = series(&|own, step, at| {
            f64::from((own.step == step + 1 || !over_time) && !value(own, 0, at).is_nan())
        })?;
        let known =
            |own: &Restart, draw, at| Some(value(own, draw, at)).filter(|x| !x.is_nan()).unwrap_or(0.0);
        let given = series(&|own, _, at| known(own, 0, at))?;

        let (start, size) = (self.coordinates.len(), shape.size());
        let values =
            |draw| (0..restarts.len() * size).map(move |at| known(restarts[at / size], draw, at % size));
        self.coordinates.extend(values(0).map(|value| Coordinate {
            name: String::new(),
            value,
            prior: None,
        }));
        draws.points.iter_mut().enumerate().for_each(|(draw, point)| point.extend(values(draw)));
        let (periods, coordinates) =
            (over_time.then(|| steps.map(period).collect()), start..self.coordinates.len());
        self.uncertain.push(Uncertain { name: String::new(), shape, periods, coordinates });
        let replacement = self.graph.add(Op::Uncertain { at: self.uncertain.len() - 1, over_time, given })?;
        let replacement = if self.is_stochastic() { self.graph.rounded(replacement)? } else { replacement };
        self.graph.add(Op::Select(mask, replacement, node))
    }
}
