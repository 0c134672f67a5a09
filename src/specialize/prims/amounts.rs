//! Dates, and arithmetic on times, durations and uints. That is the arithmetic of ints, and exits where an operand or
//! the result is beyond those. The operation is called for far times and for months.

use super::Plain;
use crate::ir::Expr;
use crate::runtime::{Cond, DatePart, IntOp, Val};
use crate::specialize::value::Value;
use crate::specialize::{Flow, Specializer};
use crate::typed::{Checked, Pure, Reg};
use crate::types::Kind;
use crate::types::kinds::*;

impl<'a> Specializer<'a> {
    /// See [`Prim::AsInts`](crate::runtime::Prim::AsInts).
    pub(super) fn calculate_as_ints(
        &mut self,
        op: IntOp,
        gives: Kind,
        [left, right]: [&Value<'a>; 2],
        plain: Plain<'_, 'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let op = match op {
            IntOp::Add => Checked::Add,
            IntOp::Sub => Checked::Sub,
            IntOp::Mul => Checked::Mul,
            _ => return Ok(None),
        };
        // The least int has no opposite, which an operation may take first.
        let mut is_extreme =
            if op == Checked::Sub { self.code.equals(right.bits, i64::MIN) } else { self.code.bit(false) };
        let mut is_other = self.code.bit(false);
        for operand in [left, right].into_iter().filter(|operand| operand.kinds() != INT) {
            if operand.kinds() == UINT {
                let is_huge = self.code.op_imm(Pure::Signed(Cond::Lt), operand.bits, 0);
                is_extreme = self.code.or(is_extreme, is_huge);
            } else {
                let usual = if operand.kinds() == DURATION { Kind::Duration } else { Kind::Time };
                let differs = self.code.op_imm(Pure::Signed(Cond::Ne), operand.head, usual as i64);
                is_other = self.code.or(is_other, differs);
            }
        }
        if self.code.constant(is_extreme) == Some(1) {
            return Ok(None);
        }
        let as_ints = |this: &mut Self| {
            let (result, overflows) = this.code.overflowing(op, left.bits, right.bits);
            let mut is_extreme = this.code.or(is_extreme, overflows);
            if gives == Kind::Uint {
                let is_negative = this.code.op_imm(Pure::Signed(Cond::Lt), result, 0);
                is_extreme = this.code.or(is_extreme, is_negative);
            }
            let result = this.code.scalar(gives, result);
            if this.is_caught() && gives == Kind::Uint {
                return this.either(at, is_extreme, |this| this.rarely(plain), |_| Ok(result));
            }
            this.code.exit_if(is_extreme)?;
            Ok(result)
        };
        self.either(at, is_other, plain, as_ints).map(Some)
    }

    /// Counts from the first of March of the year 0, so that a leap day ends its year, its four years and perhaps its
    /// century. Every time in an int is later than that.
    pub(super) fn date_part(&mut self, time: Reg, part: DatePart) -> Flow<Reg> {
        const DAY: i64 = 86_400_000_000_000;
        const DAYS_BEFORE_1970: i64 = 719_468;
        let code = &mut self.code;
        let day = code.word(DAY);
        let days = code.integer(IntOp::FloorDiv, time, day)?;
        let mut rest = code.op_imm(Pure::Add, days, DAYS_BEFORE_1970);
        // In quarters of a day, a century and a year each have one length.
        let [century, year] = [146_097, 1461].map(|quarters| {
            let reached = code.op_imm(Pure::Shl, rest, 2);
            let reached = code.op_imm(Pure::Or, reached, 3);
            let count = code.op_imm(Pure::Div, reached, quarters);
            let passed = code.op_imm(Pure::Mul, count, quarters);
            let left = code.op(Pure::Sub, &[reached, passed]);
            rest = code.op_imm(Pure::ShrUnsigned, left, 2);
            count
        });
        let is_early = code.op_imm(Pure::Signed(Cond::Ge), rest, 306);
        let is_early = code.as_word(is_early);
        // The month is a line through the day of the year, with a fraction of 16 bits.
        let line = code.op_imm(Pure::Mul, rest, 2141);
        let line = code.op_imm(Pure::Add, line, 197_913);
        Ok(match part {
            DatePart::Year => {
                let hundreds = code.op_imm(Pure::Mul, century, 100);
                let year = code.op(Pure::Add, &[hundreds, year]);
                code.op(Pure::Add, &[year, is_early])
            }
            DatePart::Month => {
                let terms = [code.op_imm(Pure::ShrUnsigned, line, 16), code.op_imm(Pure::Mul, is_early, 12)];
                code.op(Pure::Sub, &terms)
            }
            DatePart::Day => {
                let fraction = code.op_imm(Pure::And, line, 0xFFFF);
                let day = code.op_imm(Pure::Div, fraction, 2141);
                code.op_imm(Pure::Add, day, 1)
            }
        })
    }

    /// See [`Prim::Truncate`](crate::runtime::Prim::Truncate).
    pub(super) fn truncate_time(&mut self, time: Reg, unit: &Value<'a>) -> Flow<Option<Value<'a>>> {
        if !unit.constant().and_then(Val::as_duration).is_some_and(|unit| unit.months == 0 && unit.nanos > 0)
        {
            return Ok(None);
        }
        let rest = self.code.integer(IntOp::FloorRem, time, unit.bits)?;
        let start = self.code.checked(Checked::Sub, time, rest)?;
        Ok(Some(self.code.scalar(Kind::Time, start)))
    }
}
