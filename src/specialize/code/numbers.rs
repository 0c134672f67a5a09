//! Arithmetic on ints and floats in registers.

use super::Code;
use crate::helpers;
use crate::runtime::{Cond, FloatOp, Helper, IntOp, Rounding};
use crate::specialize::Flow;
use crate::specialize::value::Value;
use crate::typed::{Checked, Inst, Pure, Reg};
use crate::types::kinds::*;

impl Code {
    /// Exits unless a 64-bit or 128-bit integer fits an int.
    pub fn exit_unless_int(&mut self, low: Reg, high: Option<Reg>, is_unsigned: bool) -> Flow<()> {
        if is_unsigned {
            let is_too_large = self.op_imm(Pure::Signed(Cond::Lt), low, 0);
            self.exit_if(is_too_large)?;
        }
        let Some(high) = high else { return Ok(()) };
        let sign = self.op_imm(Pure::ShrSigned, low, 63);
        let differs = self.op(Pure::Signed(Cond::Ne), &[high, sign]);
        Ok(self.exit_if(differs)?)
    }

    /// An int, a bool or a float, as a float.
    pub fn as_float<'a>(&mut self, value: &Value<'a>) -> Reg {
        if value.kinds() == FLOAT {
            return value.bits;
        }
        let (is_float, word) = (self.is(value, FLOAT), self.as_word(value.bits));
        let (same, converted) = (self.op(Pure::WordAsFloat, &[word]), self.op(Pure::SignedToFloat, &[word]));
        self.select(is_float, same, converted)
    }

    pub fn math(&mut self, helper: &'static Helper, args: &[Reg]) -> Reg {
        let bits = self.leaf(helper, args);
        self.op(Pure::WordAsFloat, &[bits])
    }

    pub fn is_zero(&mut self, float: Reg) -> Reg {
        if self.is_never_zero(float) {
            return self.bit(false);
        }
        // As an integer, the test is one branch that falls through; a float comparison needs two.
        let bits = self.as_word(float);
        let magnitude = self.op_imm(Pure::Shl, bits, 1);
        self.equals(magnitude, 0)
    }

    /// The exit names no cause, so that a pass can merge it with others.
    pub fn exit_unless_finite(&mut self, float: Reg) {
        let is_not_finite = self.op(Pure::NotFinite, &[float]);
        self.push(Inst::ExitIf(is_not_finite));
    }

    /// `size`, which is not negative, with the sign of `float`.
    pub fn with_sign_of(&mut self, float: Reg, size: Reg) -> Reg {
        let [size, float] = [size, float].map(|float| self.as_word(float));
        let sign = self.op_imm(Pure::And, float, i64::MIN);
        let bits = self.or(size, sign);
        self.op(Pure::WordAsFloat, &[bits])
    }

    pub fn truncate(&mut self, float: Reg) -> Flow<Reg> {
        let args = [self.op(Pure::FloatAbs, &[float]), self.float(-(i64::MIN as f64))];
        let fits = self.op(Pure::FloatCompare(Cond::Lt), &args);
        self.exit_unless(fits)?;
        Ok(self.op(Pure::FloatToSigned, &[float]))
    }

    /// Cuts toward zero, then steps by one as the fraction asks. A float that has one is far from overflow.
    pub fn round(&mut self, rounding: Rounding, float: Reg) -> Flow<Reg> {
        let whole = self.truncate(float)?;
        let back = self.op(Pure::SignedToFloat, &[whole]);
        let fraction = self.op(Pure::FloatSub, &[float, back]);
        // How large a fraction must be to count: anything, more than a half, or a half.
        let (any, over_half, half) = (self.float(0.0), self.float(0.5), self.float(0.5_f64.next_down()));
        let [up, down] = match rounding {
            Rounding::Down => [None, Some(any)],
            Rounding::Up => [Some(any), None],
            Rounding::HalfAwayFromZero => [Some(half); 2],
            Rounding::HalfToEven => {
                let parity = self.op_imm(Pure::And, whole, 1);
                let is_even = self.equals(parity, 0);
                // Chosen as words, since x86-64 would branch on floats.
                let [over_half, half] = [over_half, half].map(|bound| self.as_word(bound));
                let bound = self.select(is_even, over_half, half);
                [Some(self.op(Pure::WordAsFloat, &[bound])); 2]
            }
        };
        let opposite = self.op(Pure::FloatNeg, &[fraction]);
        let steps = [(Pure::Add, fraction, up), (Pure::Sub, opposite, down)];
        Ok(steps.into_iter().fold(whole, |rounded, (op, fraction, bound)| {
            let Some(bound) = bound else { return rounded };
            let counts = self.op(Pure::FloatCompare(Cond::Gt), &[fraction, bound]);
            let step = self.as_word(counts);
            self.op(op, &[rounded, step])
        }))
    }

    /// A unary operation gets its operand twice. A divisor is not zero.
    pub fn integer(&mut self, op: IntOp, a: Reg, b: Reg) -> Flow<Reg> {
        let both = [a, b];
        let zero = self.word(0);
        Ok(match op {
            IntOp::Add => self.checked(Checked::Add, a, b)?,
            IntOp::Sub => self.checked(Checked::Sub, a, b)?,
            IntOp::Mul => self.checked(Checked::Mul, a, b)?,
            IntOp::Neg => self.checked(Checked::Sub, zero, a)?,
            IntOp::Abs => {
                let (negated, is_negative) =
                    (self.checked(Checked::Sub, zero, a)?, self.op(Pure::Signed(Cond::Lt), &[a, zero]));
                self.select(is_negative, negated, a)
            }
            IntOp::WrappingAdd => self.op(Pure::Add, &both),
            IntOp::WrappingSub => self.op(Pure::Sub, &both),
            IntOp::WrappingMul => self.op(Pure::Mul, &both),
            IntOp::WrappingNeg => self.op(Pure::Sub, &[zero, a]),
            IntOp::Div | IntOp::Rem | IntOp::FloorDiv | IntOp::FloorRem => self.divide(op, a, b)?,
            IntOp::And => self.op(Pure::And, &both),
            IntOp::Or => self.op(Pure::Or, &both),
            IntOp::Xor => self.op(Pure::Xor, &both),
            IntOp::Invert => self.op_imm(Pure::Xor, a, -1),
            IntOp::Shl | IntOp::Shr => {
                let is_out_of_range = self.op_imm(Pure::Unsigned(Cond::Gt), b, 63);
                self.exit_if(is_out_of_range)?;
                self.op(if op == IntOp::Shl { Pure::Shl } else { Pure::ShrSigned }, &both)
            }
            IntOp::Min | IntOp::Max => {
                let is_better =
                    self.op(Pure::Signed(if op == IntOp::Min { Cond::Lt } else { Cond::Gt }), &[b, a]);
                self.select(is_better, b, a)
            }
        })
    }

    fn divide(&mut self, op: IntOp, a: Reg, b: Reg) -> Flow<Reg> {
        if matches!(op, IntOp::FloorDiv | IntOp::FloorRem)
            && let Some(divisor @ 1..) = self.constant(b).map(|b| b as i64)
        {
            if divisor.count_ones() == 1 {
                return Ok(match op {
                    IntOp::FloorDiv => self.op_imm(Pure::ShrSigned, a, divisor.ilog2().into()),
                    _ => self.op_imm(Pure::And, a, divisor - 1),
                });
            }
            // For a negative `a`, the floor is the complement of what its complement gives.
            let sign = self.op_imm(Pure::ShrSigned, a, 63);
            let size = self.op(Pure::Xor, &[a, sign]);
            let quotient = self.op(Pure::Div, &[size, b]);
            let floored = self.op(Pure::Xor, &[quotient, sign]);
            let whole = self.op(Pure::Mul, &[floored, b]);
            return Ok(if op == IntOp::FloorDiv { floored } else { self.op(Pure::Sub, &[a, whole]) });
        }
        let (is_least, by_minus_one) = (self.equals(a, i64::MIN), self.equals(b, -1));
        let overflows = self.and(is_least, by_minus_one);
        self.exit_if(overflows)?;

        let quotient = self.op(Pure::Div, &[a, b]);
        let whole = self.op(Pure::Mul, &[quotient, b]);
        let remainder = self.op(Pure::Sub, &[a, whole]);
        // Flooring differs where there is a remainder whose sign is not the divisor's.
        let signs = self.op(Pure::Xor, &[remainder, b]);
        let (is_inexact, signs_differ) = (
            self.op_imm(Pure::Signed(Cond::Ne), remainder, 0),
            self.op_imm(Pure::Signed(Cond::Lt), signs, 0),
        );
        let differs = self.and(is_inexact, signs_differ);
        let (floored, truncated) = match op {
            IntOp::Div => return Ok(quotient),
            IntOp::Rem => return Ok(remainder),
            IntOp::FloorDiv => (self.op_imm(Pure::Sub, quotient, 1), quotient),
            _ => (self.op(Pure::Add, &[remainder, b]), remainder),
        };
        Ok(self.select(differs, floored, truncated))
    }

    /// A unary operation gets its operand twice. A divisor is not zero.
    pub fn floating(&mut self, op: FloatOp, a: Reg, b: Reg) -> Flow<Reg> {
        Ok(match op {
            FloatOp::Add => self.op(Pure::FloatAdd, &[a, b]),
            FloatOp::Sub => self.op(Pure::FloatSub, &[a, b]),
            FloatOp::Mul => self.op(Pure::FloatMul, &[a, b]),
            FloatOp::IeeeDiv => self.op(Pure::FloatDiv, &[a, b]),
            FloatOp::Div | FloatOp::FloorDiv => {
                let quotient = self.op(Pure::FloatDiv, &[a, b]);
                if op == FloatOp::Div { quotient } else { self.op(Pure::Floor, &[quotient]) }
            }
            FloatOp::Rem => {
                let fmod: fn(f64, f64) -> f64 = |a, b| a % b;
                let function = self.address(fmod as *const u8);
                let remainder = self.math(&helpers::MATH2, &[function, a, b]);
                self.exit_unless_finite(remainder);
                remainder
            }
            FloatOp::Neg => self.op(Pure::FloatNeg, &[a]),
            FloatOp::Abs => self.op(Pure::FloatAbs, &[a]),
            FloatOp::Sqrt => self.op(Pure::Sqrt, &[a]),
            FloatOp::Floor => self.op(Pure::Floor, &[a]),
            FloatOp::Ceil => self.op(Pure::Ceil, &[a]),
            FloatOp::Trunc => self.op(Pure::Trunc, &[a]),
            FloatOp::Round => {
                // Adding a whole half would carry the float just below one half over.
                let terms = [self.op(Pure::FloatAbs, &[a]), self.float(0.5_f64.next_down())];
                let raised = self.op(Pure::FloatAdd, &terms);
                let size = self.op(Pure::Trunc, &[raised]);
                self.with_sign_of(a, size)
            }
            FloatOp::Min | FloatOp::Max => {
                let is_better = self
                    .op(Pure::FloatCompare(if op == FloatOp::Min { Cond::Lt } else { Cond::Gt }), &[b, a]);
                self.select(is_better, b, a)
            }
        })
    }
}
