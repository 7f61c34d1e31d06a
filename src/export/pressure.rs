//! Which variables the goal and the constraints depend on, and which way they would have each go.
//!
//! A variable that nothing wants higher need only be held from below: a solution that leaves it too high is no
//! better than the plan's true one. That spares `max` its binary variable, or its kink.

use super::translate::Translation;
use super::variable::{Id, Meaning};
use crate::engine::enclosure::{Form, Interval};
use crate::model::Sense;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Pressure {
    pub down: bool,
    pub up: bool,
}

impl Pressure {
    const BOTH: Self = Self { down: true, up: true };

    pub fn is_felt(self) -> bool {
        self.down || self.up
    }

    /// The pressure on an operand, if the slope along it is in this range.
    fn through(self, slope: Interval) -> Self {
        let (rises, falls) = (slope.high > 0.0 || slope.low == 0.0, slope.low < 0.0);
        Self {
            down: (self.down && rises) || (self.up && falls),
            up: (self.up && rises) || (self.down && falls),
        }
    }
}

struct Pressures(Vec<Pressure>);

impl Pressures {
    fn on(&mut self, variable: Id, Pressure { down, up }: Pressure) {
        let own = &mut self.0[variable as usize];
        *own = Pressure { down: own.down || down, up: own.up || up };
    }

    fn push<'a>(&mut self, forms: impl IntoIterator<Item = &'a Form>, pressure: Pressure) {
        for (variable, factor) in forms.into_iter().flat_map(|form| &form.terms) {
            self.on(*variable, pressure.through(Interval::point(*factor)));
        }
    }
}

pub(super) fn find(Translation { model, algebra, goal, constraints, .. }: &Translation) -> Vec<Pressure> {
    let mut all = Pressures(vec![Pressure::default(); algebra.variables.len()]);
    let maximize = model.goal.as_ref().is_some_and(|goal| goal.maximize);
    all.push([goal], Pressure { down: !maximize, up: maximize });
    for own in constraints {
        all.push([&own.form], Pressure { down: own.sense != Sense::AtLeast, up: own.sense != Sense::AtMost });
    }
    for (at, variable) in algebra.variables.iter().enumerate().rev() {
        let pressure = all.0[at];
        match &variable.meaning {
            Meaning::Decision(_) => all.on(at as Id, Pressure::BOTH),
            _ if !pressure.is_felt() => {}
            Meaning::Test { form, .. } | Meaning::Floor(form) => all.push([form], Pressure::BOTH),
            Meaning::Part { case, of } => {
                case.iter().for_each(|(choice, _)| all.on(*choice, Pressure::BOTH));
                of.iter().for_each(|of| all.on(*of, pressure));
            }
            Meaning::Sum { form, .. } => all.push([form], pressure),
            Meaning::Max(x, y) => all.push([x, y], pressure),
            Meaning::Curve(curve) => {
                let (_, slopes) = curve.enclose(|form| algebra.range(form));
                for (operand, slope) in curve.operands().into_iter().zip(slopes) {
                    all.push([operand], pressure.through(slope));
                }
            }
            Meaning::Tail { exact, .. } if pressure.up => all.push([exact], pressure),
            Meaning::Quantile { values, .. } | Meaning::Tail { values, .. } => all.push(values, pressure),
        }
    }
    all.0
}
