//! Keeps the work on a matrix in proportion to its links.
//!
//! Element-wise arithmetic on a sparse matrix stays in the graph as a *formula*, which is not worked out. `@` finds
//! where the formula can be other than zero, and builds it again on arrays that have one value for each such link.
//! Whatever else reads a formula needs the whole matrix, within the limit on the size of an array.

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::arithmetic::Binary;
use super::array::{Array, Axis, Shape};
use super::graph::{Graph, NodeId, Op, check_size};
use super::links::{Links, Pair, Pattern, Support, pair_of};
use crate::error::Result;

/// A formula up to this size is also worked out whole, so that it serves wherever a constant does.
const SMALL: usize = 100_000;

#[derive(Clone, Default)]
pub(super) struct Sparsity {
    patterns: IndexSet<Arc<Pattern>, FxBuildHasher>,
    formulas: FxHashSet<NodeId>,
    /// The formulas that nothing has yet needed whole.
    deferred: FxHashSet<NodeId>,
    supports: FxHashMap<(NodeId, usize), Option<Support>>,
    on_links: FxHashMap<(NodeId, Support), NodeId>,
}

impl Sparsity {
    pub fn is_formula(&self, op: Op, shape: &Shape) -> bool {
        use Op::*;
        let reads_formula = || op.operands().iter().any(|x| self.formulas.contains(x));
        shape.doubled().len() == 1
            && match op {
                Sparse(..) | Broadcast(_) => true,
                Unary(..) | Binary(..) | Select(..) | Reduce(..) | Slice(..) | Pick(..) | Transpose(..)
                | Flow(_) | AtEnd(_) | Integral(_) | StepMean(_) | Total(..) | Peak(..) => reads_formula(),
                _ => false,
            }
    }

    pub fn defers(&self, op: Op, shape: &Shape) -> bool {
        shape.size() > SMALL && self.is_formula(op, shape)
    }

    pub fn note(&mut self, id: NodeId, op: Op, shape: &Shape) {
        self.formulas.extend(self.is_formula(op, shape).then_some(id));
        self.deferred.extend(self.defers(op, shape).then_some(id));
    }
}

impl Graph {
    pub fn links(&self, support: Support) -> Links<'_> {
        Links { pattern: &self.sparsity.patterns[support.pattern as usize], support }
    }

    fn pattern(&mut self, shape: &Shape, dimension: usize, mut pairs: Vec<Pair>) -> Support {
        pairs.sort_unstable();
        pairs.dedup();
        let pattern = Pattern { dimension, labels: shape.length(Axis::rows(dimension)), pairs };
        Support { pattern: self.sparsity.patterns.insert_full(Arc::new(pattern)).0 as u32, turned: false }
    }

    /// A matrix over `dimension` that is zero but for `entries`, each an element of `shape` with its value.
    pub fn sparse(
        &mut self,
        shape: &Shape,
        dimension: usize,
        mut entries: Vec<(usize, f64)>,
    ) -> Result<NodeId> {
        entries.retain(|(_, value)| *value != 0.0);
        if entries.is_empty() {
            return self.number(0.0).and_then(|zero| self.broadcast(zero, shape));
        }
        let pair = pair_of(shape, dimension);
        let support = self.pattern(shape, dimension, entries.iter().map(|(at, _)| pair(*at)).collect());
        let links = self.links(support);
        let (own, others) = (links.by_link(shape), links.others(shape));
        check_size(own.size())?;
        let mut values = vec![0.0; own.size()];
        for (element, value) in entries {
            let along = |axis| element / shape.stride(axis) % shape.length(axis) * own.stride(axis);
            if let Some(link) = links.position(pair(element)) {
                values[link * own.stride(links.axes()[2]) + others.axes().map(along).sum::<usize>()] = value;
            }
        }
        let values = self.given(Array { shape: own, values })?;
        self.add(Op::Sparse(values, support))
    }

    /// Makes `id` fit to be read element by element.
    pub fn make_dense(&mut self, id: NodeId) -> Result<()> {
        if !self.sparsity.deferred.contains(&id) {
            return Ok(());
        }
        check_size(self[id].shape.size()).map_err(|error| {
            error.hint(
                "this needs a value for every pair of labels; a list with `default = 0` stays sparse when it is \
                 scaled, added to another, transposed, applied with `@` or used in a flow",
            )
        })?;
        self[id].op.operands().into_iter().try_for_each(|x| self.make_dense(x))?;
        self.sparsity.deferred.remove(&id);
        self.fold(id)
    }

    /// `op` by the links of its matrix, if that is sparse.
    pub(super) fn by_links(&mut self, op: Op) -> Result<Option<NodeId>> {
        match op {
            Op::MatrixProduct(matrix, x, dimension) => self.link_product(matrix, x, dimension),
            Op::Reduce(Binary::Add, matrix, axis)
                if axis.columns && self.sparsity.formulas.contains(&matrix) =>
            {
                self.number(1.0).and_then(|one| self.link_product(matrix, one, axis.dimension))
            }
            Op::Slice(matrix, axis, row)
                if self.sparsity.deferred.contains(&matrix)
                    && self[matrix].shape.has(Axis::columns(axis.dimension)) =>
            {
                let rows = Shape::new([(axis, self[matrix].shape.length(axis))]);
                let is_row = self.given(Array::from_fn(rows, |at| f64::from(at == row)))?;
                let (zero, one) = (self.number(0.0)?, self.number(1.0)?);
                let alone = self.add(Op::Select(is_row, matrix, zero))?;
                let turned = self.add(Op::Transpose(alone, axis.dimension))?;
                self.link_product(turned, one, axis.dimension)
            }
            // A diagonal matrix must not hide that the labels are independent.
            Op::LinkProduct(values, x, support)
                if self.constant(x).is_none() && self.is_diagonal(values, support) =>
            {
                let diagonal =
                    self.number(1.0).and_then(|one| self.add(Op::LinkProduct(values, one, support)))?;
                self.binary(Binary::Multiply, diagonal, x).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn is_diagonal(&self, values: NodeId, support: Support) -> bool {
        let links = self.links(support);
        self.constant(values).is_some_and(|Array { shape, values }| {
            let stride = shape.stride(links.axes()[2]);
            let ends = |at: usize| links.pattern.pairs[at / stride % links.len()];
            values.iter().enumerate().all(|(at, value)| *value == 0.0 || ends(at)[0] == ends(at)[1])
        })
    }

    fn link_product(&mut self, matrix: NodeId, x: NodeId, dimension: usize) -> Result<Option<NodeId>> {
        let Some(support) = self.support_of(matrix, dimension) else { return Ok(None) };
        if self.links(support).len() == 0 {
            return self.number(0.0).map(Some);
        }
        let values = self.link_values(matrix, support)?;
        self.add(Op::LinkProduct(values, x, support)).map(Some)
    }

    /// A matrix's values on its links, which are all the pairs unless it is sparse. `None` if it has no link.
    pub fn on_own_links(&mut self, matrix: NodeId, dimension: usize) -> Result<Option<(NodeId, Support)>> {
        let support = self.support_of(matrix, dimension).unwrap_or_else(|| {
            let shape = self[matrix].shape.clone();
            let labels = 0..shape.length(Axis::rows(dimension)) as u32;
            let pairs = labels.clone().flat_map(|row| labels.clone().map(move |column| [row, column]));
            self.pattern(&shape, dimension, pairs.collect())
        });
        (self.links(support).len() > 0).then(|| Ok((self.link_values(matrix, support)?, support))).transpose()
    }

    /// The entries of a constant matrix with no other axes, leaving out those that are known to be zero.
    pub fn entries(&mut self, matrix: NodeId, dimension: usize) -> Option<Vec<(Pair, f64)>> {
        let Some(support) = self.support_of(matrix, dimension) else {
            let values = self.constant(matrix)?.values.iter().copied();
            return Some((0..).map(pair_of(&self[matrix].shape, dimension)).zip(values).collect());
        };
        if self.links(support).len() == 0 {
            return Some(Vec::new());
        }
        let values = self.link_values(matrix, support).ok()?;
        Some(self.links(support).pairs().zip(self.constant(values)?.values.iter().copied()).collect())
    }

    /// The matrices that one of `nodes`, which are in order, stands for on the links.
    pub fn matrices_behind(&self, nodes: &[NodeId]) -> Vec<NodeId> {
        let used = self.sparsity.on_links.iter().filter(|(_, values)| nodes.binary_search(values).is_ok());
        used.map(|((matrix, _), _)| *matrix).collect()
    }

    fn support_of(&mut self, matrix: NodeId, dimension: usize) -> Option<Support> {
        let shape = self[matrix].shape.clone();
        (shape.doubled() == [dimension]).then(|| self.support(matrix, &shape, dimension)).flatten()
    }

    /// Where `id` may be other than zero, as part of a matrix of `shape`; `None` if that is nearly anywhere.
    fn support(&mut self, id: NodeId, shape: &Shape, dimension: usize) -> Option<Support> {
        if let Some(known) = self.sparsity.supports.get(&(id, dimension)) {
            return *known;
        }
        let derived =
            self.sparsity.formulas.contains(&id).then(|| self.derived_support(id, shape, dimension));
        let support = derived.flatten().or_else(|| {
            let constant = self.constant(id)?;
            let filled = || (0..).zip(&constant.values).filter(|(_, x)| **x != 0.0).map(|(at, _)| at);
            let is_matrix = constant.shape.has(Axis::columns(dimension));
            let labels = shape.length(Axis::rows(dimension));
            // No diagonal matrix is passed over.
            let most = if is_matrix { constant.values.len() / labels.min(2) } else { 0 };
            let pairs =
                (filled().count() <= most).then(|| filled().map(pair_of(&constant.shape, dimension)))?;
            Some(self.pattern(shape, dimension, pairs.collect()))
        });
        self.sparsity.supports.insert((id, dimension), support);
        support
    }

    fn derived_support(&mut self, formula: NodeId, shape: &Shape, dimension: usize) -> Option<Support> {
        let op = self[formula].op;
        if let Op::Sparse(_, support) = op {
            return Some(support);
        }
        let supports: Vec<_> = op.operands().into_iter().map(|x| self.support(x, shape, dimension)).collect();
        let for_all = |x: NodeId, f: &dyn Fn(f64) -> f64| {
            self.constant(x).is_some_and(|x| x.values.iter().all(|x| f(*x) == 0.0))
        };
        let [first, second] = match (op, &supports[..]) {
            (Op::Transpose(..), [x]) => return x.map(Support::transposed),
            (Op::Unary(op, _), [x]) => return x.filter(|_| op.apply(0.0) == 0.0),
            (Op::Binary(Binary::Multiply, ..), _) => {
                return supports.into_iter().flatten().min_by_key(|support| self.links(*support).len());
            }
            (Op::Binary(Binary::Divide, ..), [x, _]) => return *x,
            (Op::Binary(op, ..), [Some(x), Some(y)]) => (op.apply(0.0, 0.0) == 0.0).then_some([*x, *y])?,
            (Op::Binary(op, _, y), [x, None]) => return x.filter(|_| for_all(y, &|y| op.apply(0.0, y))),
            (Op::Binary(op, x, _), [None, y]) => return y.filter(|_| for_all(x, &|x| op.apply(x, 0.0))),
            (Op::Select(..), [condition, yes, no]) => [yes.or(*condition)?, (*no)?],
            _ => return supports[0],
        };
        match [first, second].map(|support| self.links(support)) {
            [_, other] if other.len() == 0 || first == second => Some(first),
            [own, _] if own.len() == 0 => Some(second),
            [own, other] => Some(self.pattern(shape, dimension, own.pairs().chain(other.pairs()).collect())),
        }
    }

    fn link_values(&mut self, matrix: NodeId, support: Support) -> Result<NodeId> {
        let values = self.on_links(matrix, support)?;
        self.broadcast(values, &self.links(support).by_link(&self[matrix].shape))
    }

    /// What `id` is at each link.
    fn on_links(&mut self, id: NodeId, support: Support) -> Result<NodeId> {
        if let Some(known) = self.sparsity.on_links.get(&(id, support)) {
            return Ok(*known);
        }
        let links = self.links(support);
        let others = links.others(&self[id].shape);
        let values = match self[id].op {
            _ if others == self[id].shape => return Ok(id),
            _ if !self.sparsity.formulas.contains(&id) => self.add(Op::AtLinks(id, support))?,
            Op::Sparse(values, own) if own == support => values,
            Op::Sparse(values, _) if self.constant(values).is_none() => self.add(Op::AtLinks(id, support))?,
            Op::Sparse(values, own) => self.relinked(values, own, support)?,
            Op::Transpose(x, _) => self.on_links(x, support.transposed())?,
            Op::Broadcast(x) => self.on_links(x, support).and_then(|x| self.broadcast(x, &others))?,
            op => op.map(|x| self.on_links(x, support)).and_then(|op| self.add(op))?,
        };
        self[id].span.clone().into_iter().for_each(|span| self.locate(values, || span));
        self.sparsity.on_links.insert((id, support), values);
        Ok(values)
    }

    /// The given `values` of the links `from`, on the links `to`.
    fn relinked(&mut self, values: NodeId, from: Support, to: Support) -> Result<NodeId> {
        let (from, to, values) =
            (self.links(from), self.links(to), self.data_at(values, 0, &mut Default::default()));
        let shape = to.by_link(&from.others(&values.shape));
        check_size(shape.size())?;
        let places: Vec<Option<usize>> = to.pairs().map(|pair| from.position(pair)).collect();
        let (starts, stride) = (
            shape.offsets(|axis| if axis.links.is_some() { 0 } else { values.shape.stride(axis) }),
            values.shape.stride(from.axes()[2]),
        );
        let link = shape.offsets(|axis| usize::from(axis.links.is_some()));
        let value =
            |at: usize| places[link[at]].map_or(0.0, |place| values.values[starts[at] + place * stride]);
        self.given(Array::from_fn(shape, value))
    }
}
