//! Runs instructions on many lanes at once, with the instruction set chosen at run time.
//!
//! The instructions alone decide what is fused, so every width and instruction set gives the same bits.

use pulp::{Arch, Simd, WithSimd};

use super::tape::{Instruction, Opcode};
use crate::model::arithmetic::{Binary, Unary, select};

pub(super) fn execute<const W: usize, R: AsRef<[f64]> + From<[f64; W]>>(
    arch: Arch,
    instructions: &[Instruction],
    registers: &mut [R],
) {
    arch.dispatch(Execution::<W, R> { instructions, registers });
}

struct Execution<'a, const W: usize, R> {
    instructions: &'a [Instruction],
    registers: &'a mut [R],
}

impl<const W: usize, R: AsRef<[f64]> + From<[f64; W]>> WithSimd for Execution<'_, W, R> {
    type Output = ();

    /// Inlined into a function compiled for each instruction set, where the compiler vectorises the loops.
    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let registers = self.registers;
        let mut latest = [0.0; W];
        for &Instruction { opcode, inputs, output, follows, stores } in self.instructions {
            if !follows {
                latest.copy_from_slice(registers[inputs[2] as usize].as_ref());
            }
            // One arm for each operation, so that no choice is made inside the loop over lanes.
            macro_rules! each_lane {
                ($last:ident $(, $input:ident = $at:literal)* => $value:expr) => {{
                    $(let $input = registers[inputs[$at] as usize].as_ref();)*
                    for lane in 0..W {
                        $(let $input = $input[lane];)*
                        let $last = latest[lane];
                        latest[lane] = $value;
                    }
                }};
            }
            // The library's functions take one lane at a time, from memory. Apart, they leave `latest` in registers.
            macro_rules! apart {
                ($value:expr) => {{
                    let mut copy = latest;
                    lane_by_lane(&mut copy, registers[inputs[1] as usize].as_ref(), $value);
                    latest = copy;
                }};
            }
            macro_rules! dispatch {
                ($($unary:ident)+; $($binary:ident)+) => {
                    match opcode {
                        $(Opcode::Unary(Unary::$unary) => each_lane!(x => Unary::$unary.apply(x)),)+
                        $(Opcode::Binary(Binary::$binary) => each_lane!(y, x = 1 => Binary::$binary.apply(x, y)),)+
                        Opcode::Unary(Unary::Exp) => apart!(|_, x| Unary::Exp.apply(x)),
                        Opcode::Unary(Unary::Log) => apart!(|_, x| Unary::Log.apply(x)),
                        Opcode::Binary(Binary::Power) => apart!(|x, y| Binary::Power.apply(x, y)),
                        Opcode::Select => each_lane!(no, condition = 0, yes = 1 => select(condition, yes, no)),
                        Opcode::Copy => {}
                        Opcode::AddProduct => each_lane!(z, x = 0, y = 1 => x.mul_add(y, z)),
                        Opcode::SubtractProduct => each_lane!(z, x = 0, y = 1 => (-x).mul_add(y, z)),
                        Opcode::ProductLess => each_lane!(z, x = 0, y = 1 => x.mul_add(y, -z)),
                        Opcode::AddMultiple => {
                            let factor = registers[inputs[0] as usize].as_ref()[0];
                            each_lane!(z, y = 1 => factor.mul_add(y, z))
                        }
                        Opcode::Multiple => {
                            let factor = registers[inputs[1] as usize].as_ref()[0];
                            each_lane!(y => factor * y)
                        }
                    }
                };
            }
            dispatch!(Negate Abs Sqrt Floor Ceil; Add Subtract Multiply Divide Min Max Less LessOrEqual Equal);
            if stores {
                registers[output as usize] = latest.into();
            }
        }
    }
}

#[inline(never)]
fn lane_by_lane(last: &mut [f64], first: &[f64], value: impl Fn(f64, f64) -> f64) {
    last.iter_mut().zip(first).for_each(|(last, first)| *last = value(*first, *last));
}
