//! Keeps a set of planes small without raising their minimum anywhere in a box.

use crate::engine::enclosure::Interval;

/// Keeps the lines along the ray finite, whatever the anchor.
const LARGEST_TYPICAL: f64 = 1e30;
/// How many of its neighbours are checked for lying below a plane.
const RIVALS: usize = 256;

/// The action that a plane's plan starts with, and the plane of the next step that it goes on to.
#[derive(Clone, Copy, Default)]
pub(super) struct Origin {
    pub action: u32,
    pub next: u32,
}

/// Each plane is a constant followed by a slope for each state.
#[derive(Clone)]
pub(super) struct Planes {
    stride: usize,
    values: Vec<f64>,
    pub origins: Vec<Origin>,
}

impl Planes {
    pub fn new(states: usize) -> Self {
        Self { stride: states + 1, values: Vec::new(), origins: Vec::new() }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.origins.len()
    }

    pub fn clear(&mut self) {
        self.values.clear();
        self.origins.clear();
    }

    #[inline]
    pub fn push(&mut self, constant: f64, slopes: &[f64], origin: Origin) {
        self.values.push(constant);
        slopes.iter().for_each(|slope| self.values.push(*slope));
        self.origins.push(origin);
    }

    #[inline]
    pub fn get(&self, at: usize) -> (f64, &[f64]) {
        let plane = &self.values[at * self.stride..][..self.stride];
        (plane[0], &plane[1..])
    }

    pub fn slopes_mut(&mut self, at: usize) -> &mut [f64] {
        &mut self.values[at * self.stride + 1..][..self.stride - 1]
    }

    #[inline]
    pub fn least(&self, at: usize, region: &[Interval]) -> f64 {
        let (constant, slopes) = self.get(at);
        slopes.iter().zip(region).fold(constant, |sum, (slope, range)| sum + range.least(*slope))
    }

    /// The most that the mix `share * left + (1 - share) * right` rises above `plane` in `region`.
    fn excess(&self, [left, right, plane]: [usize; 3], share: f64, region: &[Interval]) -> f64 {
        let (left, right, plane) = (self.get(left), self.get(right), self.get(plane));
        let above = |left: f64, right: f64, own: f64| (right - own) + share * (left - right);
        let slopes = region
            .iter()
            .enumerate()
            .map(|(at, range)| range.most(above(left.1[at], right.1[at], plane.1[at])));
        Interval::point(slopes.fold(above(left.0, right.0, plane.0), |sum, term| sum + term)).high
    }

    /// The largest share of `left` at which the mix is nowhere steeper than `plane`.
    fn safe_share(&self, [left, right, plane]: [usize; 3]) -> f64 {
        let slopes = self.get(left).1.iter().zip(self.get(right).1).zip(self.get(plane).1);
        let shares = slopes
            .filter(|((left, right), _)| left > right)
            .map(|((left, right), own)| (own - right) / (left - right));
        (shares.fold(1.0, f64::min) * (1.0 - 8.0 * f64::EPSILON)).max(0.0)
    }

    /// Lowers plane `into` until it lies below `other` too, by the slopes that are least from the box's low corner.
    fn absorb(&mut self, into: usize, other: usize, region: &[Interval]) {
        let (mut own, mut theirs) = (self.get(into).0, self.get(other).0);
        for (at, range) in region.iter().enumerate() {
            let (first, second) = (self.get(into).1[at], self.get(other).1[at]);
            let slope = first.min(second);
            (own, theirs) = (own + range.least(first - slope), theirs + range.least(second - slope));
            self.slopes_mut(into)[at] = slope;
        }
        self.values[into * self.stride] = own.min(theirs);
    }
}

/// A plane as seen along a ray through the box.
#[derive(Clone, Copy)]
struct Line {
    plane: usize,
    start: f64,
    slope: f64,
}

impl Line {
    /// Where this line meets a flatter one.
    fn meets(self, flatter: Self) -> f64 {
        (flatter.start - self.start) / (self.slope - flatter.slope)
    }
}

/// Thins sets of planes over one box.
pub(super) struct Thinner<'a> {
    region: &'a [Interval],
    /// The ray runs from the box's low corner towards the states that matter, and leaves the box at `length`.
    corner: Vec<f64>,
    direction: Vec<f64>,
    length: f64,
    /// Planes off the ray's lower hull that may be kept; those on it may be four times as many.
    room: usize,
    lines: Vec<Line>,
    hull: Vec<Line>,
}

impl<'a> Thinner<'a> {
    pub fn new(region: &'a [Interval], typical: &[f64], room: usize) -> Self {
        let corner: Vec<f64> = region
            .iter()
            .zip(typical)
            .map(|(range, x)| if range.low.is_finite() { range.low } else { *x })
            .collect();
        let towards = |(range, x): (&Interval, &f64)| {
            let x = x.clamp(-LARGEST_TYPICAL, LARGEST_TYPICAL);
            let reach = (x - range.low).max(0.1 * x.abs()).min(range.width());
            if reach.is_normal() && reach > 0.0 { reach } else { range.width().min(1.0) }
        };
        let direction: Vec<f64> = region.iter().zip(typical).map(towards).collect();
        let length =
            region.iter().zip(&direction).map(|(range, step)| range.width() / step).fold(0.0, f64::max);
        Self { region, corner, direction, length, room, lines: Vec::new(), hull: Vec::new() }
    }

    /// Appends to `kept` planes whose minimum is nowhere in the box above that of `planes`, and the same if there is room.
    /// Gives whether there was not.
    pub fn thin(&mut self, planes: &mut Planes, kept: &mut Planes) -> bool {
        if let Some(unbounded) = (0..planes.len()).find(|at| planes.get(*at).0 == f64::NEG_INFINITY) {
            kept.push(f64::NEG_INFINITY, &vec![0.0; self.region.len()], planes.origins[unbounded]);
            return false;
        }
        let differs =
            |state: &usize| (1..planes.len()).any(|at| planes.get(at).1[*state] != planes.get(0).1[*state]);
        let differing: Vec<usize> = (0..self.region.len()).filter(differs).collect();
        self.lower_hull(planes, &differing);
        // A plane is redundant if it lies above some mix of its two neighbours on the hull.
        let mut others = Vec::new();
        let mut right = 0;
        // If the slopes differ in one state only, the ray has told the whole story.
        let mut free = differing.iter().filter(|state| self.direction[**state] > 0.0);
        let settled = free.next().is_none_or(|only| self.region[*only].low.is_finite())
            && free.next().is_none()
            && self.lines.iter().all(|line| (line.start + line.slope).is_finite());
        for (at, line) in self.lines.iter().enumerate().filter(|_| !settled) {
            while right + 1 < self.hull.len() && self.hull[right].slope > line.slope {
                right += 1;
            }
            let (left, right) = (self.hull[right.saturating_sub(1)], self.hull[right]);
            if line.plane == left.plane || line.plane == right.plane {
                continue;
            }
            let trio = [left.plane, right.plane, line.plane];
            let mut excess = planes.excess(trio, planes.safe_share(trio), self.region);
            if excess > 0.0 {
                let along_ray = ((line.slope - right.slope) / (left.slope - right.slope)).clamp(0.0, 1.0);
                excess = [along_ray, 0.0]
                    .into_iter()
                    .map(|share| planes.excess(trio, share, self.region))
                    .fold(excess, f64::min);
            }
            if excess > 0.0 {
                // The same levels in a better order give a plane that is a little flatter, and so comes a little later.
                let mut rivals =
                    self.lines[at + 1..].iter().take(RIVALS).filter(|rival| rival.start <= line.start);
                if !rivals.any(|rival| {
                    planes.excess([rival.plane, rival.plane, line.plane], 0.0, self.region) <= 0.0
                }) {
                    others.push((excess, trio));
                }
            }
        }

        let is_crowded = others.len() > self.room;
        if is_crowded {
            // Those that stick out least are covered by lowering their neighbours.
            others.sort_by(|a, b| b.0.total_cmp(&a.0));
            let (mut drops, mut absorbed) = (vec![0.0; planes.len()], Vec::new());
            for (excess, [left, right, plane]) in others.split_off(self.room) {
                if excess
                    > (planes.get(plane).0 - planes.get(left).0).abs()
                        + (planes.get(right).0 - planes.get(left).0).abs()
                {
                    absorbed.push((right, plane));
                } else {
                    [left, right]
                        .into_iter()
                        .for_each(|neighbour| drops[neighbour] = excess.max(drops[neighbour]));
                }
            }
            drops
                .into_iter()
                .enumerate()
                .for_each(|(plane, drop)| planes.values[plane * planes.stride] -= drop);
            absorbed.into_iter().for_each(|(into, plane)| planes.absorb(into, plane, self.region));
        }
        let group = self.hull.len().div_ceil(4 * self.room).max(1);
        for lines in self.hull.chunks(group) {
            lines[1..].iter().for_each(|line| planes.absorb(lines[0].plane, line.plane, self.region));
        }
        for plane in self
            .hull
            .iter()
            .step_by(group)
            .map(|line| line.plane)
            .chain(others.into_iter().map(|(_, trio)| trio[2]))
        {
            kept.push(planes.get(plane).0, planes.get(plane).1, planes.origins[plane]);
        }
        is_crowded || group > 1
    }

    /// Sorts the lines, steepest first, and finds those that are lowest somewhere on the ray.
    /// A term that all the planes share is left out, since a huge one would drown their differences.
    fn lower_hull(&mut self, planes: &Planes, differing: &[usize]) {
        self.lines.clear();
        self.lines.extend((0..planes.len()).map(|plane| {
            let (constant, slopes) = planes.get(plane);
            let along =
                |point: &[f64]| differing.iter().map(|state| slopes[*state] * point[*state]).sum::<f64>();
            Line { plane, start: constant + along(&self.corner), slope: along(&self.direction) }
        }));
        self.lines.sort_by(|a, b| b.slope.total_cmp(&a.slope).then(b.start.total_cmp(&a.start)));
        self.hull.clear();
        for &line in &self.lines {
            while let Some(&last) = self.hull.last() {
                let since =
                    self.hull.len().checked_sub(2).map_or(0.0, |before| self.hull[before].meets(last));
                if line.start > last.start && last.meets(line) > since {
                    break;
                }
                self.hull.pop();
            }
            if self.hull.last().is_none_or(|last| last.meets(line) < self.length) {
                self.hull.push(line);
            }
        }
    }
}
