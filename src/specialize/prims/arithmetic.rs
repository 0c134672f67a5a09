//! The primitives on numbers.

use super::Plain;
use crate::helpers;
use crate::ir::Expr;
use crate::runtime::{Cond, FloatOp, IntOp, Prim, Val, number};
use crate::specialize::value::Value;
use crate::specialize::{Flow, Specializer};
use crate::typed::{Checked, Pure, Reg};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

impl<'a> Specializer<'a> {
    pub(in crate::specialize) fn numeric(
        &mut self,
        prim: Prim,
        operands: &[Value<'a>],
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let operands = &operands[..operands.len().min(arity(prim))];
        let (Some(left), Some(right)) = (operands.first(), operands.last()) else { return Ok(None) };
        let kinds: Kinds = left.kinds().or(right.kinds());
        match prim {
            Prim::Int(IntOp::Div | IntOp::Rem | IntOp::FloorDiv | IntOp::FloorRem) if kinds == INT => {
                self.fail_if_zero(right)?
            }
            Prim::Float(FloatOp::Div | FloatOp::FloorDiv) | Prim::FiniteFloat(FloatOp::Div)
                if kinds.within(NUMBER) =>
            {
                self.fail_if_zero(right)?
            }
            _ => {}
        }
        let (kind, bits) = match prim {
            Prim::Int(op) if kinds == INT => (Kind::Int, self.code.integer(op, left.bits, right.bits)?),
            Prim::Int(op @ (IntOp::WrappingAdd | IntOp::WrappingSub | IntOp::WrappingMul))
                if kinds == UINT =>
            {
                (Kind::Uint, self.code.integer(op, left.bits, right.bits)?)
            }
            Prim::IntOrNull(op) if kinds == INT => {
                let is_zero = self.code.equals(right.bits, 0);
                let divide = |this: &mut Self| {
                    this.code.integer(op, left.bits, right.bits).map(|bits| this.code.scalar(Kind::Int, bits))
                };
                return self.either(at, is_zero, |this| Ok(this.code.embed(Val::NULL)), divide).map(Some);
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
            Prim::Cycle { unit, shift, period } if kinds == TIME => {
                let [unit, period] = [unit, period].map(|constant| self.code.word(constant));
                let units = self.code.integer(IntOp::FloorDiv, left.bits, unit)?;
                let units = self.code.op_imm(Pure::Add, units, shift);
                (Kind::Int, self.code.integer(IntOp::FloorRem, units, period)?)
            }
            Prim::Round(rounding) if kinds == FLOAT => (Kind::Int, self.code.round(rounding, left.bits)?),
            Prim::ToInt if kinds == FLOAT => (Kind::Int, self.code.truncate(left.bits)?),
            Prim::ToInt if kinds.within(INT.or(UINT).or(BOOL).or(TIME)) => {
                (Kind::Int, self.code.as_word(left.bits))
            }
            Prim::IntAs(kind) if kinds == INT => (kind, left.bits),
            Prim::ToFloat if kinds == UINT => {
                (Kind::Float, self.code.op(Pure::UnsignedToFloat, &[left.bits]))
            }
            Prim::ToFloat if kinds.within(NUMBER.or(BOOL)) => (Kind::Float, self.code.as_float(left)),
            _ if !kinds.within(NUMBER) => return Ok(None),
            Prim::Float(op) | Prim::FiniteFloat(op) => {
                let (a, b) = (self.code.as_float(left), self.code.as_float(right));
                let result = self.code.floating(op, a, b)?;
                if matches!(prim, Prim::FiniteFloat(_)) {
                    self.code.exit_unless_finite(result);
                }
                (Kind::Float, result)
            }
            Prim::FloatOrNull(op) => {
                let (a, b) = (self.code.as_float(left), self.code.as_float(right));
                let is_zero = self.code.is_zero(b);
                let divide = |this: &mut Self| {
                    this.code.floating(op, a, b).map(|bits| this.code.scalar(Kind::Float, bits))
                };
                return self.either(at, is_zero, |this| Ok(this.code.embed(Val::NULL)), divide).map(Some);
            }
            Prim::Math(function) => {
                let args = [self.code.address(function as *const u8), self.code.as_float(left)];
                (Kind::Float, self.code.math(&helpers::MATH, &args))
            }
            Prim::FloatPower if right.constant().and_then(Val::as_number) == Some(2.0) => {
                let base = self.code.as_float(left);
                (Kind::Float, self.code.op(Pure::FloatMul, &[base, base]))
            }
            Prim::FloatPower => return self.numeric(Prim::Math2(number::power), operands, at),
            Prim::Math2(function) => {
                let args = [
                    self.code.address(function as *const u8),
                    self.code.as_float(left),
                    self.code.as_float(right),
                ];
                (Kind::Float, self.code.math(&helpers::MATH2, &args))
            }
            _ => return Ok(None),
        };
        Ok(Some(self.code.scalar(kind, bits)))
    }

    fn fail_if_zero(&mut self, number: &Value<'a>) -> Flow<()> {
        let is_zero = if number.kinds() == INT {
            self.code.equals(number.bits, 0)
        } else {
            let float = self.code.as_float(number);
            self.code.is_zero(float)
        };
        self.fail_if(is_zero)
    }

    pub(super) fn round_to_digits(
        &mut self,
        float: Reg,
        digits: &Value<'a>,
        by_decimals: bool,
        plain: Plain<'_, 'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        /// From here on, every float is whole. Adding it to a smaller one rounds that.
        const WHOLE: f64 = (1_u64 << 52) as f64;
        let most = if by_decimals { 15 } else { 18 };
        let digits = digits.constant().and_then(Val::as_int).filter(|digits| (1..=most).contains(digits));
        let Some(digits) = digits else { return Ok(None) };
        let scale = self.code.float(10_i64.pow(digits as u32) as f64);
        let scaled = self.code.op(Pure::FloatMul, &[float, scale]);
        let size = self.code.op(Pure::FloatAbs, &[scaled]);
        let whole = self.code.float(WHOLE);
        let raised = self.code.op(Pure::FloatAdd, &[size, whole]);
        let rounded = self.code.op(Pure::FloatSub, &[raised, whole]);
        let bound = if by_decimals { self.code.float(1e12) } else { whole };
        let mut is_clear = self.code.op(Pure::FloatCompare(Cond::Lt), &[size, bound]);
        if by_decimals {
            // Near a half, the error of the product may decide.
            let change = self.code.op(Pure::FloatSub, &[size, rounded]);
            let distance = [self.code.op(Pure::FloatAbs, &[change]), self.code.float(0.499)];
            let is_near = self.code.op(Pure::FloatCompare(Cond::Lt), &distance);
            is_clear = self.code.and(is_clear, is_near);
        }
        let inline = |this: &mut Self| {
            let code = &mut this.code;
            let size = code.op(Pure::FloatDiv, &[rounded, scale]);
            let mut result = code.with_sign_of(float, size);
            if by_decimals {
                let zero = code.float(0.0);
                result = code.op(Pure::FloatAdd, &[result, zero]);
            }
            Ok(code.scalar(Kind::Float, result))
        };
        self.either(at, is_clear, inline, |this| this.rarely(plain)).map(Some)
    }
}

fn arity(prim: Prim) -> usize {
    use FloatOp::{Abs, Ceil, Floor, Neg, Round, Sqrt, Trunc};
    match prim {
        Prim::Int(IntOp::Neg | IntOp::Abs | IntOp::WrappingNeg | IntOp::Invert)
        | Prim::Float(Neg | Abs | Sqrt | Floor | Ceil | Trunc | Round)
        | Prim::FiniteFloat(Neg | Abs | Sqrt | Floor | Ceil | Trunc)
        | Prim::Math(_)
        | Prim::Round(_)
        | Prim::Cycle { .. }
        | Prim::ToFloat
        | Prim::IntAs(_)
        | Prim::ToInt => 1,
        _ => 2,
    }
}
