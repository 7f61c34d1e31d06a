//! Arrays whose axes are named, and so broadcast by name.

use std::borrow::Cow;

use super::arithmetic::{Arithmetic, Binary};

/// A dimension; or, in a matrix that has the dimension twice, its columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Axis {
    pub dimension: usize,
    pub columns: bool,
    /// In place of both axes of a sparse matrix: one position for each link of this pattern of the graph.
    pub links: Option<u32>,
}

impl Axis {
    pub fn rows(dimension: usize) -> Self {
        Self { dimension, columns: false, links: None }
    }

    pub fn columns(dimension: usize) -> Self {
        Self { dimension, columns: true, links: None }
    }
}

/// Axes with their lengths, always sorted, so that equal sets of axes are equal shapes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Shape(Vec<(Axis, usize)>);

impl Shape {
    pub fn new(axes: impl IntoIterator<Item = (Axis, usize)>) -> Self {
        let mut axes: Vec<_> = axes.into_iter().collect();
        axes.sort_unstable();
        axes.dedup();
        Self(axes)
    }

    pub fn axes(&self) -> impl Iterator<Item = Axis> {
        self.0.iter().map(|(axis, _)| *axis)
    }

    pub fn size(&self) -> usize {
        self.0.iter().fold(1, |size, (_, length)| size.saturating_mul(*length))
    }

    /// The size without the columns of a matrix, which is all that limits a sparse one.
    pub fn size_of_rows(&self) -> usize {
        match self.doubled()[..] {
            [dimension] => self.without(Axis::columns(dimension)).size(),
            _ => self.size(),
        }
    }

    pub fn is_scalar(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has(&self, axis: Axis) -> bool {
        self.axes().any(|own| own == axis)
    }

    /// The dimensions that appear twice.
    pub fn doubled(&self) -> Vec<usize> {
        self.axes().filter(|axis| axis.columns).map(|axis| axis.dimension).collect()
    }

    /// An array is constant along an axis that it lacks, which therefore has length 1 and stride 0.
    pub fn length(&self, axis: Axis) -> usize {
        self.0.iter().find(|(own, _)| *own == axis).map_or(1, |(_, length)| *length)
    }

    pub fn stride(&self, axis: Axis) -> usize {
        let at = self.axes().position(|own| own == axis);
        at.map_or(0, |at| self.0[at + 1..].iter().map(|(_, length)| length).product())
    }

    pub fn union(&self, other: &Self) -> Self {
        Self::new(self.0.iter().chain(&other.0).copied())
    }

    pub fn without(&self, axis: Axis) -> Self {
        Self(self.0.iter().copied().filter(|(own, _)| *own != axis).collect())
    }

    /// What one position along `axis` leaves. A row of a matrix is an ordinary array.
    pub fn sliced(&self, axis: Axis) -> Self {
        let rest = self.without(axis).0.into_iter();
        Self::new(rest.map(|(own, length)| {
            (Axis { columns: own.columns && own.dimension != axis.dimension, ..own }, length)
        }))
    }

    pub fn positions(&self, element: usize) -> Vec<usize> {
        self.0.iter().map(|(axis, length)| element / self.stride(*axis) % length).collect()
    }

    /// For each element in order, the sum of its positions times the strides that `stride` gives.
    pub fn offsets(&self, stride: impl Fn(Axis) -> usize) -> Vec<usize> {
        self.0.iter().fold(vec![0], |outer, (axis, length)| {
            let stride = stride(*axis);
            let mut offsets = Vec::with_capacity(outer.len() * length);
            for start in outer {
                offsets.extend((0..*length).map(|at| start + at * stride));
            }
            offsets
        })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Array<T = f64> {
    pub shape: Shape,
    /// The last axis runs fastest.
    pub values: Vec<T>,
}

impl<T: Copy> Array<T> {
    pub fn scalar(value: T) -> Self {
        Self { shape: Shape::default(), values: vec![value] }
    }

    pub fn from_fn(shape: Shape, element: impl FnMut(usize) -> T) -> Self {
        Self { values: (0..shape.size()).map(element).collect(), shape }
    }

    pub fn map<U>(&self, f: impl FnMut(T) -> U) -> Array<U> {
        Array { shape: self.shape.clone(), values: self.values.iter().copied().map(f).collect() }
    }

    /// The values, repeated along the axes of `shape` that this array lacks.
    pub fn spread(&self, shape: &Shape) -> Cow<'_, [T]> {
        if self.shape == *shape {
            Cow::Borrowed(&self.values)
        } else if self.shape.is_scalar() {
            Cow::Owned(vec![self.values[0]; shape.size()])
        } else {
            shape.offsets(|axis| self.shape.stride(axis)).into_iter().map(|at| self.values[at]).collect()
        }
    }

    pub fn broadcast(&self, shape: &Shape) -> Self {
        Self { values: self.spread(shape).into_owned(), shape: shape.clone() }
    }

    pub fn zip(&self, other: &Self, mut f: impl FnMut(T, T) -> T) -> Self {
        let shape = self.shape.union(&other.shape);
        let (left, right) = (self.spread(&shape), other.spread(&shape));
        Self { values: left.iter().zip(right.iter()).map(|(x, y)| f(*x, *y)).collect(), shape }
    }

    /// Gives `f` each element of `shape` in turn, with this array's values along `axis` at that element.
    pub fn along(&self, axis: Axis, shape: Shape, mut f: impl FnMut(usize, &[T]) -> T) -> Self {
        let (length, stride) = (self.shape.length(axis), self.shape.stride(axis));
        let starts = shape.offsets(|own| if own == axis { 0 } else { self.shape.stride(own) });
        let mut line = Vec::with_capacity(length);
        Self::from_fn(shape, |element| {
            line.clear();
            line.extend((0..length).map(|at| self.values[starts[element] + at * stride]));
            f(element, &line)
        })
    }

    pub fn slice(&self, axis: Axis, position: usize) -> Self {
        let start = position * self.shape.stride(axis);
        let offsets = self.shape.without(axis).offsets(|own| self.shape.stride(own));
        Self {
            shape: self.shape.sliced(axis),
            values: offsets.into_iter().map(|at| self.values[start + at]).collect(),
        }
    }

    pub fn transpose(&self, dimension: usize) -> Self {
        let swapped = |axis: Axis| Axis { columns: axis.columns != (axis.dimension == dimension), ..axis };
        let offsets = self.shape.offsets(|axis| self.shape.stride(swapped(axis)));
        Self::from_fn(self.shape.clone(), |element| self.values[offsets[element]])
    }

    /// `self @ vector` along `dimension`. Zero entries are skipped.
    pub fn matrix_product<A: Arithmetic<Value = T>>(
        &self,
        vector: &Self,
        dimension: usize,
        arithmetic: &mut A,
    ) -> Self {
        let (rows, columns) = (Axis::rows(dimension), Axis::columns(dimension));
        let shape = self.shape.without(columns).union(&vector.shape);
        let starts = shape.offsets(|axis| if axis == rows { 0 } else { vector.shape.stride(axis) });
        let stride = vector.shape.stride(rows);
        self.along(columns, shape, |element, row| {
            let mut sum = arithmetic.number(0.0);
            for (column, entry) in row.iter().enumerate() {
                if arithmetic.as_number(*entry) != Some(0.0) {
                    let term = arithmetic.binary(
                        Binary::Multiply,
                        *entry,
                        vector.values[starts[element] + column * stride],
                    );
                    sum = arithmetic.binary(Binary::Add, sum, term);
                }
            }
            sum
        })
    }
}

impl Array {
    /// The one value that fills the array, if there is one.
    pub fn uniform(&self) -> Option<f64> {
        self.values.first().copied().filter(|first| self.values.iter().all(|value| value == first))
    }
}
