//! Runs instructions on many lanes at once, with the instruction set chosen at run time.
//!
//! The instructions alone decide what is fused, so every width and instruction set gives the same bits.

use pulp::{Arch, Scalar, Simd, WithSimd};

use super::tape::{Instruction, Opcode};
use crate::model::arithmetic::{Binary, Unary, select};
use crate::model::binomial::binomial;

pub(super) fn execute<const W: usize, R: AsRef<[f64]> + AsMut<[f64]>>(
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

impl<const W: usize, R: AsRef<[f64]> + AsMut<[f64]>> WithSimd for Execution<'_, W, R> {
    type Output = ();

    /// Inlined into a function compiled for each instruction set.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if const { W < S::F64_LANES } { self.run(Scalar::new()) } else { self.run(simd) }
    }
}

impl<const W: usize, R: AsRef<[f64]> + AsMut<[f64]>> Execution<'_, W, R> {
    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let (registers, vectors) = (self.registers, W / S::F64_LANES);
        // Only the first `vectors` are used, and only whole, so the compiler keeps them in the processor.
        let mut latest = [simd.splat_f64s(0.0); W];
        for Instruction { opcode, inputs, output, follows, stores, route } in self.instructions {
            let operand = |at: usize| registers[inputs[at] as usize].as_ref();
            // One arm for each operation, so that no choice is made inside a loop over lanes.
            macro_rules! each_vector {
                ($last:ident $(, $input:ident = $at:literal)* => $value:expr) => {{
                    $(let $input = S::as_simd_f64s(operand($at)).0;)*
                    for vector in 0..vectors {
                        $(let $input = $input[vector];)*
                        let $last = latest[vector];
                        latest[vector] = $value;
                    }
                }};
            }
            macro_rules! each_lane {
                ($last:ident $(, $input:ident = $at:literal)* => $value:expr) => {{
                    let mut lanes = [0.0; W];
                    S::as_mut_simd_f64s(&mut lanes).0.iter_mut().zip(0..vectors).for_each(|(own, at)| *own = latest[at]);
                    $(let $input = operand($at);)*
                    for lane in 0..W {
                        $(let $input = $input[lane];)*
                        let $last = lanes[lane];
                        lanes[lane] = $value;
                    }
                    S::as_simd_f64s(&lanes).0.iter().zip(0..vectors).for_each(|(own, at)| latest[at] = *own);
                }};
            }
            macro_rules! dispatch {
                ($($unary:ident)+; $($binary:ident)+) => {
                    match *opcode {
                        Opcode::Binary(Binary::Divide) => each_vector!(y, x = 1 => simd.div_f64s(x, y)),
                        Opcode::ProductLess => each_vector!(z, x = 0, y = 1 => simd.mul_add_f64s(x, y, simd.neg_f64s(z))),
                        Opcode::Multiple => {
                            let factor = simd.splat_f64s(operand(1)[0]);
                            each_vector!(y => simd.mul_f64s(factor, y))
                        }
                        // All but the copy have a route of their own.
                        Opcode::Copy | Opcode::AddMultiple | Opcode::SubtractProduct | Opcode::AddProduct => {}
                        Opcode::Binary(Binary::Multiply | Binary::Subtract | Binary::Add) => {}
                        Opcode::Select => each_lane!(no, condition = 0, yes = 1 => select(condition, yes, no)),
                        Opcode::Count => each_lane!(key, people = 0, chance = 1 => binomial(people, chance, key)),
                        $(Opcode::Unary(Unary::$unary) => each_lane!(x => Unary::$unary.apply(x)),)+
                        $(Opcode::Binary(Binary::$binary) => each_lane!(y, x = 1 => Binary::$binary.apply(x, y)),)+
                    }
                };
            }
            if !follows {
                each_vector!(_last, x = 2 => x);
            }
            if route.is_fused {
                if route.is_first {
                    let factor = simd.splat_f64s(operand(0)[0]);
                    each_vector!(z, y = 1 => simd.mul_add_f64s(factor, y, z));
                } else if route.is_second {
                    each_vector!(z, x = 0, y = 1 => simd.mul_add_f64s(simd.neg_f64s(x), y, z));
                } else {
                    each_vector!(z, x = 0, y = 1 => simd.mul_add_f64s(x, y, z));
                }
            } else if route.is_plain {
                if route.is_first {
                    each_vector!(y, x = 1 => simd.mul_f64s(x, y));
                } else if route.is_second {
                    each_vector!(y, x = 1 => simd.sub_f64s(x, y));
                } else {
                    each_vector!(y, x = 1 => simd.add_f64s(x, y));
                }
            } else {
                dispatch!(Negate Abs Exp Log Sqrt Floor Ceil; Power Min Max Less LessOrEqual Equal);
            }
            if *stores {
                let own = S::as_mut_simd_f64s(registers[*output as usize].as_mut()).0;
                own.iter_mut().zip(0..vectors).for_each(|(own, at)| *own = latest[at]);
            }
        }
    }
}
