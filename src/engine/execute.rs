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
        for &Instruction { opcode, inputs, output } in self.instructions {
            // One arm for each operation, so that no choice is made inside the loop over lanes.
            macro_rules! each_lane {
                ($($input:ident = $at:literal),+ => $value:expr) => {{
                    $(let $input = registers[inputs[$at] as usize].as_ref();)+
                    let mut result = [0.0; W];
                    for lane in 0..W {
                        $(let $input = $input[lane];)+
                        result[lane] = $value;
                    }
                    registers[output as usize] = result.into();
                }};
            }
            macro_rules! dispatch {
                ($($unary:ident)+; $($binary:ident)+) => {
                    match opcode {
                        $(Opcode::Unary(Unary::$unary) => each_lane!(x = 0 => Unary::$unary.apply(x)),)+
                        $(Opcode::Binary(Binary::$binary) => each_lane!(x = 0, y = 1 => Binary::$binary.apply(x, y)),)+
                        Opcode::Select => each_lane!(condition = 0, yes = 1, no = 2 => select(condition, yes, no)),
                        Opcode::Copy => each_lane!(x = 0 => x),
                        Opcode::AddProduct => each_lane!(x = 0, y = 1, z = 2 => x.mul_add(y, z)),
                        Opcode::SubtractProduct => each_lane!(x = 0, y = 1, z = 2 => (-x).mul_add(y, z)),
                        Opcode::ProductLess => each_lane!(x = 0, y = 1, z = 2 => x.mul_add(y, -z)),
                        Opcode::AddMultiple => {
                            let factor = registers[inputs[0] as usize].as_ref()[0];
                            each_lane!(y = 1, z = 2 => factor.mul_add(y, z))
                        }
                    }
                };
            }
            dispatch!(Negate Abs Exp Log Sqrt Floor Ceil; Add Subtract Multiply Divide Power Min Max Less LessOrEqual Equal);
        }
    }
}
