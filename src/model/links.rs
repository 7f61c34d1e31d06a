//! The pairs of labels that a sparse matrix joins, and arithmetic on arrays that have one value for each.

use super::arithmetic::{Arithmetic, Binary};
use super::array::{Array, Axis, Shape};

/// A row and a column.
pub(crate) type Pair = [u32; 2];

/// The row and the column of an element of a matrix over `dimension`.
pub(super) fn pair_of(shape: &Shape, dimension: usize) -> impl Fn(usize) -> Pair + use<> {
    let strides = [Axis::rows(dimension), Axis::columns(dimension)].map(|axis| shape.stride(axis));
    let labels = shape.length(Axis::rows(dimension));
    move |element| strides.map(|stride| (element / stride % labels) as u32)
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Pattern {
    pub dimension: usize,
    /// How many the dimension has.
    pub labels: usize,
    /// Sorted, so that a sum over links adds its terms in the order of the dense sum.
    pub pairs: Vec<Pair>,
}

/// Where a matrix may be other than zero: at a pattern of the graph, or at its transpose.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Support {
    pub pattern: u32,
    pub turned: bool,
}

impl Support {
    pub fn transposed(self) -> Self {
        Self { turned: !self.turned, ..self }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Links<'a> {
    pub pattern: &'a Pattern,
    pub support: Support,
}

impl Links<'_> {
    pub fn len(self) -> usize {
        self.pattern.pairs.len()
    }

    pub fn pairs(self) -> impl Iterator<Item = Pair> {
        self.pattern.pairs.iter().map(move |&[a, b]| if self.support.turned { [b, a] } else { [a, b] })
    }

    pub fn position(self, [row, column]: Pair) -> Option<usize> {
        let pair = if self.support.turned { [column, row] } else { [row, column] };
        self.pattern.pairs.binary_search(&pair).ok()
    }

    /// Rows, columns and links.
    pub fn axes(self) -> [Axis; 3] {
        let (rows, links) = (Axis::rows(self.pattern.dimension), Some(self.support.pattern));
        [rows, Axis::columns(rows.dimension), Axis { links, ..rows }]
    }

    /// The axes of `shape` that have nothing to do with the matrix.
    pub fn others(self, shape: &Shape) -> Shape {
        self.axes().into_iter().fold(shape.clone(), |shape, axis| shape.without(axis))
    }

    pub fn by_link(self, shape: &Shape) -> Shape {
        self.others(shape).union(&Shape::new([(self.axes()[2], self.len())]))
    }

    pub fn by_row(self, shape: &Shape) -> Shape {
        self.others(shape).union(&Shape::new([(self.axes()[0], self.pattern.labels)]))
    }

    pub fn by_pair(self, shape: &Shape) -> Shape {
        self.by_row(shape).union(&Shape::new([(self.axes()[1], self.pattern.labels)]))
    }

    /// How far apart the rows, columns and links of `shape` lie.
    fn strides(self, shape: &Shape) -> [usize; 3] {
        self.axes().map(|axis| shape.stride(axis))
    }

    /// For each link and each element of the other axes, gives `f` its place in three arrays with those `strides`.
    fn each(self, shapes: [&Shape; 3], strides: [[usize; 3]; 3], mut f: impl FnMut(usize, usize, usize)) {
        let others = self.others(&shapes[0].union(shapes[1]).union(shapes[2]));
        let offsets = shapes.map(|shape| others.offsets(|axis| shape.stride(axis)));
        let offsets: Vec<_> = (0..others.size()).map(|at| offsets.each_ref().map(|own| own[at])).collect();
        for (link, [row, column]) in self.pairs().enumerate() {
            let start = |by: &[usize; 3]| row as usize * by[0] + column as usize * by[1] + link * by[2];
            let (first, second, third) = (start(&strides[0]), start(&strides[1]), start(&strides[2]));
            for offset in &offsets {
                f(first + offset[0], second + offset[1], third + offset[2]);
            }
        }
    }

    fn copy<T: Copy>(self, from: &Array<T>, shape: Shape, elsewhere: T) -> Array<T> {
        let (mut values, shapes) = (vec![elsewhere; shape.size()], [&from.shape, &shape, &shape]);
        self.each(shapes, shapes.map(|shape| self.strides(shape)), |own, to, _| {
            values[to] = from.values[own]
        });
        Array { shape, values }
    }

    /// What an array over rows, columns or both has at each link.
    pub fn gather<T: Copy>(self, x: &Array<T>) -> Array<T> {
        self.copy(x, self.by_link(&x.shape), x.values[0])
    }

    /// The whole matrix that has these `values`.
    pub fn scatter<T: Copy>(self, values: &Array<T>, zero: T) -> Array<T> {
        self.copy(values, self.by_pair(&values.shape), zero)
    }

    /// Deals out the `people` of each row among its links, by their `shares`. `count` draws those who take one link,
    /// which it is given the place of, from so many with such a chance.
    pub fn deal<A: Arithmetic>(
        self,
        shape: &Shape,
        [people, shares]: [&[A::Value]; 2],
        a: &mut A,
        count: impl Fn(&mut A, usize, A::Value, A::Value) -> A::Value,
    ) -> Vec<A::Value> {
        let (zero, stride) = (a.number(0.0), shape.stride(self.axes()[2]));
        let mut rows = vec![Vec::new(); self.pattern.labels];
        self.pairs().enumerate().for_each(|(link, [row, _])| rows[row as usize].push(link * stride));
        let mut counts = vec![zero; shape.size()];
        for start in self.others(shape).offsets(|axis| shape.stride(axis)) {
            for row in rows.iter().filter(|row| !row.is_empty()) {
                let (mut later, mut left) = (zero, people[start + row[0]]);
                // Each place holds its chance, given no earlier link, until its count is known.
                for at in row.iter().rev().map(|offset| start + offset) {
                    later = a.binary(Binary::Add, later, shares[at]);
                    let chance = a.binary(Binary::Divide, shares[at], later);
                    counts[at] = a.select(later, chance, zero);
                }
                for at in row.iter().map(|offset| start + offset) {
                    counts[at] = count(a, at, left, counts[at]);
                    left = a.binary(Binary::Subtract, left, counts[at]);
                }
            }
        }
        counts
    }

    /// `matrix @ x`, for the matrix that has these `values`.
    pub fn product<A: Arithmetic>(
        self,
        values: &Array<A::Value>,
        x: &Array<A::Value>,
        a: &mut A,
    ) -> Array<A::Value> {
        let shape = self.by_row(&values.shape.union(&x.shape));
        let mut sums = vec![a.number(0.0); shape.size()];
        let strides = [self.strides(&shape), self.strides(&values.shape), [0, self.strides(&x.shape)[0], 0]];
        self.each([&shape, &values.shape, &x.shape], strides, |sum, entry, column| {
            if a.as_number(values.values[entry]) != Some(0.0) {
                let term = a.binary(Binary::Multiply, values.values[entry], x.values[column]);
                sums[sum] = a.binary(Binary::Add, sums[sum], term);
            }
        });
        Array { shape, values: sums }
    }
}
