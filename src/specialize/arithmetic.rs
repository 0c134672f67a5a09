//! The primitives on numbers.

use super::value::Value;
use super::{Flow, Specializer};
use crate::ir::Expr;
use crate::runtime::{Cond, FloatOp, IntOp, Prim, Rounding, Val, number};
use crate::typed::{Checked, Helper, Pure, Reg};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

impl<'a> Specializer<'a> {
    pub(super) fn numeric(
        &mut self,
        prim: Prim,
        operands: &[Value<'a>],
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let operands = &operands[..operands.len().min(arity(prim))];
        let (Some(left), Some(right)) = (operands.first(), operands.last()) else { return Ok(None) };
        let kinds: Kinds = left.kinds().or(right.kinds());
        let (kind, bits) = match prim {
            Prim::Int(op) if kinds == INT => (Kind::Int, self.integer(op, left.bits, right.bits)?),
            Prim::Int(op @ (IntOp::WrappingAdd | IntOp::WrappingSub | IntOp::WrappingMul))
                if kinds == UINT =>
            {
                (Kind::Uint, self.integer(op, left.bits, right.bits)?)
            }
            Prim::IntOrNull(op) if kinds == INT => {
                let is_zero = self.code.equals(right.bits, 0);
                let divide = |this: &mut Self| {
                    this.integer(op, left.bits, right.bits).map(|bits| this.scalar(Kind::Int, bits))
                };
                return self.either(at, is_zero, |this| Ok(this.embed(Val::NULL)), divide).map(Some);
            }
            Prim::IntPower
                if kinds == INT
                    && let Some(exponent @ 0..=8) = self.code.constant(right.bits) =>
            {
                let one = self.code.word(1);
                (
                    Kind::Int,
                    (0..exponent)
                        .try_fold(one, |power, _| self.code.checked(Checked::Mul, power, left.bits))?,
                )
            }
            Prim::Round(rounding) if kinds == FLOAT => (Kind::Int, self.round(rounding, left.bits)?),
            Prim::ToInt if kinds == FLOAT => (Kind::Int, self.truncate(left.bits)?),
            Prim::ToInt if kinds.within(INT.or(UINT).or(BOOL).or(TIME)) => {
                (Kind::Int, self.code.as_word(left.bits))
            }
            Prim::ToFloat if kinds == UINT => {
                (Kind::Float, self.code.op(Pure::UnsignedToFloat, &[left.bits]))
            }
            Prim::ToFloat if kinds.within(NUMBER.or(BOOL)) => (Kind::Float, self.as_float(left)),
            _ if !kinds.within(NUMBER) => return Ok(None),
            Prim::Float(op) | Prim::FiniteFloat(op) => {
                let (a, b) = (self.as_float(left), self.as_float(right));
                let result = self.floating(op, a, b)?;
                if matches!(prim, Prim::FiniteFloat(_)) {
                    self.exit_unless_finite(result)?;
                }
                (Kind::Float, result)
            }
            Prim::FloatOrNull(op) => {
                let (a, b) = (self.as_float(left), self.as_float(right));
                let is_zero = self.is_zero(b);
                let divide =
                    |this: &mut Self| this.floating(op, a, b).map(|bits| this.scalar(Kind::Float, bits));
                return self.either(at, is_zero, |this| Ok(this.embed(Val::NULL)), divide).map(Some);
            }
            Prim::Math(function) => {
                let args = [self.code.address(function as *const u8), self.as_float(left)];
                (Kind::Float, self.math(Helper::Math, &args))
            }
            Prim::FloatPower if right.constant().and_then(Val::as_number) == Some(2.0) => {
                let base = self.as_float(left);
                (Kind::Float, self.code.op(Pure::FloatMul, &[base, base]))
            }
            Prim::FloatPower => return self.numeric(Prim::Math2(number::power), operands, at),
            Prim::Math2(function) => {
                let args =
                    [self.code.address(function as *const u8), self.as_float(left), self.as_float(right)];
                (Kind::Float, self.math(Helper::Math2, &args))
            }
            _ => return Ok(None),
        };
        Ok(Some(self.scalar(kind, bits)))
    }

    /// An int, a bool or a float, as a float.
    pub(super) fn as_float(&mut self, value: &Value<'a>) -> Reg {
        if value.kinds() == FLOAT {
            return value.bits;
        }
        let (is_float, word) = (self.is(value, FLOAT), self.code.as_word(value.bits));
        let (same, converted) =
            (self.code.op(Pure::WordAsFloat, &[word]), self.code.op(Pure::SignedToFloat, &[word]));
        self.code.select(is_float, same, converted)
    }

    fn math(&mut self, helper: Helper, args: &[Reg]) -> Reg {
        let bits = self.code.leaf(helper, args);
        self.code.op(Pure::WordAsFloat, &[bits])
    }

    fn is_zero(&mut self, float: Reg) -> Reg {
        if self.code.is_never_zero(float) {
            return self.code.bit(false);
        }
        // As an integer, the test is one branch that falls through; a float comparison needs two.
        let bits = self.code.as_word(float);
        let magnitude = self.code.with(Pure::Shl, bits, 1);
        self.code.equals(magnitude, 0)
    }

    fn exit_unless_finite(&mut self, float: Reg) -> Flow<()> {
        let is_not_finite = self.code.op(Pure::NotFinite, &[float]);
        Ok(self.code.exit_if(is_not_finite)?)
    }

    fn truncate(&mut self, float: Reg) -> Flow<Reg> {
        let args = [self.code.op(Pure::FloatAbs, &[float]), self.code.float(-(i64::MIN as f64))];
        let fits = self.code.op(Pure::FloatCompare(Cond::Lt), &args);
        self.code.exit_unless(fits)?;
        Ok(self.code.op(Pure::FloatToSigned, &[float]))
    }

    /// Cuts toward zero, then steps by one as the fraction asks. A float that has one is far from overflow.
    fn round(&mut self, rounding: Rounding, float: Reg) -> Flow<Reg> {
        let whole = self.truncate(float)?;
        let code = &mut self.code;
        let back = code.op(Pure::SignedToFloat, &[whole]);
        let fraction = code.op(Pure::FloatSub, &[float, back]);
        // How large a fraction must be to count: anything, more than a half, or a half.
        let (any, over_half, half) = (code.float(0.0), code.float(0.5), code.float(0.5_f64.next_down()));
        let [up, down] = match rounding {
            Rounding::Down => [None, Some(any)],
            Rounding::Up => [Some(any), None],
            Rounding::HalfAwayFromZero => [Some(half); 2],
            Rounding::HalfToEven => {
                let parity = code.with(Pure::And, whole, 1);
                let is_even = code.equals(parity, 0);
                // Chosen as words, since x86-64 would branch on floats.
                let [over_half, half] = [over_half, half].map(|bound| code.as_word(bound));
                let bound = code.select(is_even, over_half, half);
                [Some(code.op(Pure::WordAsFloat, &[bound])); 2]
            }
        };
        let opposite = code.op(Pure::FloatNeg, &[fraction]);
        let steps = [(Pure::Add, fraction, up), (Pure::Sub, opposite, down)];
        Ok(steps.into_iter().fold(whole, |rounded, (op, fraction, bound)| {
            let Some(bound) = bound else { return rounded };
            let counts = code.op(Pure::FloatCompare(Cond::Gt), &[fraction, bound]);
            let step = code.as_word(counts);
            code.op(op, &[rounded, step])
        }))
    }

    /// A unary operation gets its operand twice.
    fn integer(&mut self, op: IntOp, a: Reg, b: Reg) -> Flow<Reg> {
        let (code, both) = (&mut self.code, [a, b]);
        let zero = code.word(0);
        Ok(match op {
            IntOp::Add => code.checked(Checked::Add, a, b)?,
            IntOp::Sub => code.checked(Checked::Sub, a, b)?,
            IntOp::Mul => code.checked(Checked::Mul, a, b)?,
            IntOp::Neg => code.checked(Checked::Sub, zero, a)?,
            IntOp::Abs => {
                let (negated, is_negative) =
                    (code.checked(Checked::Sub, zero, a)?, code.op(Pure::Signed(Cond::Lt), &[a, zero]));
                code.select(is_negative, negated, a)
            }
            IntOp::WrappingAdd => code.op(Pure::Add, &both),
            IntOp::WrappingSub => code.op(Pure::Sub, &both),
            IntOp::WrappingMul => code.op(Pure::Mul, &both),
            IntOp::WrappingNeg => code.op(Pure::Sub, &[zero, a]),
            IntOp::Div | IntOp::Rem | IntOp::FloorDiv | IntOp::FloorRem => self.divide(op, a, b)?,
            IntOp::And => code.op(Pure::And, &both),
            IntOp::Or => code.op(Pure::Or, &both),
            IntOp::Xor => code.op(Pure::Xor, &both),
            IntOp::Invert => code.with(Pure::Xor, a, -1),
            IntOp::Shl | IntOp::Shr => {
                let is_out_of_range = code.with(Pure::Unsigned(Cond::Gt), b, 63);
                code.exit_if(is_out_of_range)?;
                code.op(if op == IntOp::Shl { Pure::Shl } else { Pure::ShrSigned }, &both)
            }
            IntOp::Min | IntOp::Max => {
                let is_better =
                    code.op(Pure::Signed(if op == IntOp::Min { Cond::Lt } else { Cond::Gt }), &[b, a]);
                code.select(is_better, b, a)
            }
        })
    }

    fn divide(&mut self, op: IntOp, a: Reg, b: Reg) -> Flow<Reg> {
        let code = &mut self.code;
        let (by_zero, is_least, by_minus_one) =
            (code.equals(b, 0), code.equals(a, i64::MIN), code.equals(b, -1));
        let overflows = code.and(is_least, by_minus_one);
        let traps = code.or(by_zero, overflows);
        code.exit_if(traps)?;

        let quotient = code.op(Pure::Div, &[a, b]);
        let whole = code.op(Pure::Mul, &[quotient, b]);
        let remainder = code.op(Pure::Sub, &[a, whole]);
        // Flooring differs where there is a remainder whose sign is not the divisor's.
        let signs = code.op(Pure::Xor, &[remainder, b]);
        let (is_inexact, signs_differ) =
            (code.with(Pure::Signed(Cond::Ne), remainder, 0), code.with(Pure::Signed(Cond::Lt), signs, 0));
        let differs = code.and(is_inexact, signs_differ);
        let (floored, truncated) = match op {
            IntOp::Div => return Ok(quotient),
            IntOp::Rem => return Ok(remainder),
            IntOp::FloorDiv => (code.with(Pure::Sub, quotient, 1), quotient),
            _ => (code.op(Pure::Add, &[remainder, b]), remainder),
        };
        Ok(code.select(differs, floored, truncated))
    }

    /// A unary operation gets its operand twice.
    fn floating(&mut self, op: FloatOp, a: Reg, b: Reg) -> Flow<Reg> {
        Ok(match op {
            FloatOp::Add => self.code.op(Pure::FloatAdd, &[a, b]),
            FloatOp::Sub => self.code.op(Pure::FloatSub, &[a, b]),
            FloatOp::Mul => self.code.op(Pure::FloatMul, &[a, b]),
            FloatOp::Div | FloatOp::FloorDiv => {
                let by_zero = self.is_zero(b);
                self.code.exit_if(by_zero)?;
                let quotient = self.code.op(Pure::FloatDiv, &[a, b]);
                if op == FloatOp::Div { quotient } else { self.code.op(Pure::Floor, &[quotient]) }
            }
            FloatOp::Rem => {
                let fmod: fn(f64, f64) -> f64 = |a, b| a % b;
                let function = self.code.address(fmod as *const u8);
                let remainder = self.math(Helper::Math2, &[function, a, b]);
                self.exit_unless_finite(remainder)?;
                remainder
            }
            FloatOp::Neg => self.code.op(Pure::FloatNeg, &[a]),
            FloatOp::Abs => self.code.op(Pure::FloatAbs, &[a]),
            FloatOp::Sqrt => self.code.op(Pure::Sqrt, &[a]),
            FloatOp::Floor => self.code.op(Pure::Floor, &[a]),
            FloatOp::Ceil => self.code.op(Pure::Ceil, &[a]),
            FloatOp::Trunc => self.code.op(Pure::Trunc, &[a]),
            FloatOp::Min | FloatOp::Max => {
                let is_better = self
                    .code
                    .op(Pure::FloatCompare(if op == FloatOp::Min { Cond::Lt } else { Cond::Gt }), &[b, a]);
                self.code.select(is_better, b, a)
            }
        })
    }
}

fn arity(prim: Prim) -> usize {
    use FloatOp::{Abs, Ceil, Floor, Neg, Sqrt, Trunc};
    match prim {
        Prim::Int(IntOp::Neg | IntOp::Abs | IntOp::WrappingNeg | IntOp::Invert)
        | Prim::Float(Neg | Abs | Sqrt | Floor | Ceil | Trunc)
        | Prim::FiniteFloat(Neg | Abs | Sqrt | Floor | Ceil | Trunc)
        | Prim::Math(_)
        | Prim::Round(_)
        | Prim::ToFloat
        | Prim::ToInt => 1,
        _ => 2,
    }
}
