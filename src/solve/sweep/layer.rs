//! Partial plans of the same length, stored by column so that lanes load them whole.

/// How a partial plan extends one of the layer before.
#[derive(Clone, Copy, Default)]
pub(super) struct Link {
    pub parent: u32,
    pub action: u32,
    pub node: u32,
}

pub(super) struct Layer {
    /// One for each state, then one for each metric.
    pub columns: Vec<Vec<f64>>,
    pub links: Vec<Link>,
    pub bounds: Vec<f64>,
    /// The first that has not been extended.
    pub cursor: usize,
}

impl Layer {
    pub fn new(columns: usize, capacity: usize) -> Self {
        let columns = (0..columns).map(|_| Vec::with_capacity(capacity)).collect();
        Self { columns, links: Vec::with_capacity(capacity), bounds: Vec::with_capacity(capacity), cursor: 0 }
    }

    #[inline]
    pub fn push(&mut self, label: &[f64], link: Link, bound: f64) {
        self.columns.iter_mut().zip(label).for_each(|(column, value)| column.push(*value));
        self.links.push(link);
        self.bounds.push(bound);
    }

    #[inline]
    pub fn append_unbounded<'a>(&mut self, columns: impl Iterator<Item = &'a [f64]>, links: &[Link]) {
        self.columns.iter_mut().zip(columns).for_each(|(own, more)| own.extend_from_slice(more));
        self.links.extend_from_slice(links);
        self.bounds.resize(self.links.len(), f64::NEG_INFINITY);
    }

    pub fn joined(parts: Vec<Self>, columns: usize) -> Self {
        let mut whole = Self::new(columns, parts.iter().map(|part| part.links.len()).sum());
        for part in parts {
            whole.columns.iter_mut().zip(part.columns).for_each(|(own, more)| own.extend(more));
            whole.links.extend(part.links);
            whole.bounds.extend(part.bounds);
        }
        whole
    }

    /// An order with the `count` lowest bounds first, and the lowest of the others.
    /// Each part keeps its present order, so that labels at the same node stay together.
    pub fn best_first(&self, count: usize) -> (Vec<usize>, f64) {
        let first_left = *self.bounds.clone().select_nth_unstable_by(count, f64::total_cmp).1;
        let mut ties = count - self.bounds.iter().filter(|bound| **bound < first_left).count();
        let (mut order, rest): (Vec<usize>, Vec<usize>) = (0..self.bounds.len()).partition(|at| {
            let tie_goes_first = self.bounds[*at] == first_left && ties > 0;
            ties -= usize::from(tie_goes_first);
            self.bounds[*at] < first_left || tie_goes_first
        });
        order.extend(rest);
        (order, first_left)
    }

    pub fn reordered(&self, order: &[usize]) -> Self {
        fn pick<T: Copy>(values: &[T], order: &[usize]) -> Vec<T> {
            order.iter().map(|at| values[*at]).collect()
        }
        let columns = self.columns.iter().map(|column| pick(column, order)).collect();
        Self { columns, links: pick(&self.links, order), bounds: pick(&self.bounds, order), cursor: 0 }
    }

    /// Every label, one after another.
    pub fn labels(&self) -> Vec<f64> {
        (0..self.links.len()).flat_map(|at| self.columns.iter().map(move |column| column[at])).collect()
    }

    /// Once all have been extended, only the way back through them is needed.
    pub fn keep_only_links(&mut self) {
        (self.columns, self.bounds) = Default::default();
    }
}
