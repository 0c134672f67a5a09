//! The primitives on numbers.

use crate::helpers;
use crate::ir::Expr;
use crate::runtime::{FloatOp, IntOp, Prim, Val, number};
use crate::specialize::value::Value;
use crate::specialize::{Flow, Specializer};
use crate::typed::{Checked, Pure};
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
            Prim::Round(rounding) if kinds == FLOAT => (Kind::Int, self.code.round(rounding, left.bits)?),
            Prim::ToInt if kinds == FLOAT => (Kind::Int, self.code.truncate(left.bits)?),
            Prim::ToInt if kinds.within(INT.or(UINT).or(BOOL).or(TIME)) => {
                (Kind::Int, self.code.as_word(left.bits))
            }
            Prim::ToFloat if kinds == UINT => {
                (Kind::Float, self.code.op(Pure::UnsignedToFloat, &[left.bits]))
            }
            Prim::ToFloat if kinds.within(NUMBER.or(BOOL)) => (Kind::Float, self.code.as_float(left)),
            _ if !kinds.within(NUMBER) => return Ok(None),
            Prim::Float(op) | Prim::FiniteFloat(op) => {
                let (a, b) = (self.code.as_float(left), self.code.as_float(right));
                let result = self.code.floating(op, a, b)?;
                if matches!(prim, Prim::FiniteFloat(_)) {
                    self.code.exit_unless_finite(result)?;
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
