//! One scenario at many settings: the grid of points, what each gave, and what mattered.

pub(crate) mod axis;
pub(crate) mod influence;
pub(crate) mod point;

use axis::Axis;

use crate::error::{Error, Result};

const MAX_POINTS: usize = 10_000;

/// For each axis, which of its values a point has; `None` leaves the scenario's own.
pub(crate) type Place = Vec<Option<usize>>;

pub(crate) struct Grid {
    pub axes: Vec<Axis>,
    /// One at a time, the first is the scenario as it is.
    pub places: Vec<Place>,
    pub is_one_at_a_time: bool,
}

impl Grid {
    /// Every combination, with the first axis changing slowest; or each value alone.
    pub fn new(vary: &[(String, String)], is_one_at_a_time: bool) -> Result<Self> {
        let mut axes: Vec<Axis> = Vec::new();
        for (name, list) in vary {
            let mut axis = Axis::parse(name, list)?;
            match axes.iter().filter(|earlier| earlier.name == axis.name).count() {
                0 => {}
                earlier if axis.is_of_variants() => axis.heading = format!("{}_{}", axis.name, earlier + 1),
                _ => {
                    return Err(Error::input(format!("`{}` is varied twice", axis.name))
                        .hint("give all its values in one list"));
                }
            }
            axes.push(axis);
        }
        if axes.is_empty() {
            return Err(
                Error::input("there is nothing to vary").hint("add --vary NAME=LIST, as in budget=5,6.5,8")
            );
        }
        let lengths = || axes.iter().map(|axis| axis.values.len());
        let count = if is_one_at_a_time {
            1 + lengths().sum::<usize>()
        } else {
            lengths().fold(1, usize::saturating_mul)
        };
        if count > MAX_POINTS {
            return Err(axis::too_many());
        }
        let mut places = vec![vec![None; axes.len()]];
        for (axis, length) in lengths().enumerate() {
            let along = |place: Place| {
                (0..length).map(move |value| {
                    let mut place = place.clone();
                    place[axis] = Some(value);
                    place
                })
            };
            if is_one_at_a_time {
                places.extend(along(places[0].clone()));
            } else {
                places = places.into_iter().flat_map(along).collect();
            }
        }
        Ok(Self { axes, places, is_one_at_a_time })
    }

    /// The axes that a point sets, each with the place of its value.
    pub fn settings(&self, point: usize) -> impl Iterator<Item = (&Axis, usize)> {
        self.axes.iter().zip(&self.places[point]).filter_map(|(axis, value)| Some((axis, (*value)?)))
    }

    /// As in `budget=5, weeks=8`.
    pub fn name(&self, point: usize) -> String {
        self.name_without(point, None).unwrap_or_else(|| "the scenario as it is".to_owned())
    }

    /// `None` if the point sets no other axis.
    pub fn name_without(&self, point: usize, axis: Option<usize>) -> Option<String> {
        let others = self
            .settings(point)
            .filter(|(own, _)| axis.is_none_or(|axis| own.heading != self.axes[axis].heading));
        others
            .map(|(axis, value)| format!("{}={}", axis.name, axis.values[value]))
            .reduce(|a, b| format!("{a}, {b}"))
    }

    /// The numeric axis that has the most values, if there is one.
    pub fn main_axis(&self) -> usize {
        let rank = |at: &usize| (self.axes[*at].is_numeric(), self.axes[*at].values.len());
        (0..self.axes.len()).rev().max_by_key(rank).unwrap_or(0)
    }

    /// The groups of points that differ only along `axis`.
    pub fn lines(&self, axis: usize) -> Vec<Vec<usize>> {
        let mut lines = indexmap::IndexMap::<Place, Vec<usize>>::new();
        for (point, place) in self.places.iter().enumerate() {
            let mut rest = place.clone();
            rest[axis] = None;
            lines.entry(rest).or_default().push(point);
        }
        let lines = lines.into_values();
        lines.take(if self.is_one_at_a_time { 1 } else { usize::MAX }).collect()
    }
}
