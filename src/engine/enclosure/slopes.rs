//! Ranges of derivatives over a box of states, in reverse mode.

use super::expand::Expansion;
use super::form::{Atom, Form, Kind, truth};
use super::interval::Interval;

const ONE: Interval = Interval { low: 1.0, high: 1.0 };

impl Expansion {
    /// The ranges of the derivatives of the weighted sum of `forms` by each state. `ranges` are of every variable.
    ///
    /// Between any two states in the box, the sum changes by some value in these ranges times their difference.
    /// Where it may jump, a range is unbounded.
    pub fn slopes<'f>(
        &self,
        ranges: &[Interval],
        forms: impl IntoIterator<Item = (Interval, &'f Form)>,
    ) -> Vec<Interval> {
        let mut slopes = vec![Interval::ZERO; ranges.len()];
        let spread = |slopes: &mut [Interval], weight: Interval, form: &Form| {
            for &(variable, factor) in &form.terms {
                slopes[variable as usize] =
                    slopes[variable as usize] + (weight * Interval::point(factor)).widened();
            }
        };
        forms.into_iter().for_each(|(weight, form)| spread(&mut slopes, weight, form));
        for (at, atom) in self.atoms.iter().enumerate().rev() {
            let weight = slopes[self.states() + at];
            let partials = partials(atom, ranges[self.states() + at], ranges);
            atom.forms()
                .zip(partials)
                .for_each(|(form, partial)| spread(&mut slopes, weight * partial, form));
        }
        slopes.truncate(self.states());
        slopes
    }
}

/// The ranges of an atom's derivatives by each of its forms.
fn partials(atom: &Atom, own: Interval, ranges: &[Interval]) -> [Interval; 3] {
    let (x, y) = (atom.operands[0].range(ranges), atom.operands[1].range(ranges));
    let only = |first: bool| {
        if first { [ONE, Interval::ZERO, Interval::ZERO] } else { [Interval::ZERO, ONE, Interval::ZERO] }
    };
    match &atom.kind {
        Kind::Sum => only(true),
        Kind::Product => [y, x, Interval::ZERO],
        Kind::Max(difference) => match difference.range(ranges) {
            lead if lead.low >= 0.0 || lead.high <= 0.0 => only(lead.low >= 0.0),
            _ => [Interval::new(0.0, 1.0); 3],
        },
        Kind::Select(condition, _) => truth(condition.range(ranges)).map_or([Interval::ALL; 3], only),
        Kind::Curve(curve) => match curve.regular(x) {
            Some((defined, _)) if defined == x => {
                [Interval::spanning([curve.slope(x.low), curve.slope(x.high)]).widened(); 3]
            }
            _ => [Interval::ALL; 3],
        },
        _ if own.width() == 0.0 => [Interval::ZERO; 3],
        _ => [Interval::ALL; 3],
    }
}
