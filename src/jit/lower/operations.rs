//! The instructions for operations without effects.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};

use super::Lowering;
use crate::helpers;
use crate::runtime::Cond;
use crate::typed::Pure;

impl Lowering<'_> {
    /// An operation whose second operand is a constant word.
    pub(super) fn with(&mut self, op: Pure, left: ir::Value, right: i64) -> ir::Value {
        let right = self.b.ins().iconst(I64, right);
        self.pure(op, &[left, right])
    }

    pub(super) fn pure(&mut self, op: Pure, args: &[ir::Value]) -> ir::Value {
        let (a, b) = (args[0], args[args.len().min(2) - 1]);
        if let Some(function) = self.missing_instruction(op) {
            let args = [self.b.ins().iconst(I64, function as usize as i64), self.pure(Pure::ToWord, args)];
            let [_, bits] = self.call_helper(&helpers::MATH, &args);
            return self.pure(Pure::WordAsFloat, &[bits]);
        }
        let is_float = self.b.func.dfg.value_type(a) == F64;
        let ins = self.b.ins();
        match op {
            Pure::Copy => a,
            Pure::Select => ins.select(a, b, args[2]),
            Pure::Add => ins.iadd(a, b),
            Pure::Sub => ins.isub(a, b),
            Pure::Mul => ins.imul(a, b),
            Pure::Div => ins.sdiv(a, b),
            Pure::And => ins.band(a, b),
            Pure::Or => ins.bor(a, b),
            Pure::Xor => ins.bxor(a, b),
            Pure::Shl => ins.ishl(a, b),
            Pure::ShrSigned => ins.sshr(a, b),
            Pure::ShrUnsigned => ins.ushr(a, b),
            Pure::SwapBytes => ins.bswap(a),
            Pure::Signed(cond) => ins.icmp(int_condition(cond), a, b),
            Pure::Unsigned(cond) => ins.icmp(int_condition(cond).unsigned(), a, b),
            Pure::FloatCompare(cond) => ins.fcmp(float_condition(cond), a, b),
            Pure::NotFinite => {
                let bits = ins.bitcast(I64, MemFlagsData::new(), a);
                let magnitude = self.b.ins().iadd(bits, bits);
                let infinity = self.b.ins().iconst(I64, (f64::INFINITY.to_bits() << 1) as i64);
                self.b.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, magnitude, infinity)
            }
            Pure::FloatAdd => ins.fadd(a, b),
            Pure::FloatSub => ins.fsub(a, b),
            Pure::FloatMul => ins.fmul(a, b),
            Pure::FloatDiv => ins.fdiv(a, b),
            Pure::FloatNeg => ins.fneg(a),
            Pure::FloatAbs => ins.fabs(a),
            Pure::Sqrt => ins.sqrt(a),
            Pure::Floor => ins.floor(a),
            Pure::Ceil => ins.ceil(a),
            Pure::Trunc => ins.trunc(a),
            Pure::SignedToFloat => ins.fcvt_from_sint(F64, a),
            Pure::UnsignedToFloat => ins.fcvt_from_uint(F64, a),
            Pure::FloatToSigned => ins.fcvt_to_sint_sat(I64, a),
            Pure::ToWord if is_float => ins.bitcast(I64, MemFlagsData::new(), a),
            Pure::ToWord => ins.uextend(I64, a),
            Pure::WordAsFloat => ins.bitcast(F64, MemFlagsData::new(), a),
        }
    }

    /// The Rust function to call for a rounding that this CPU has no instruction for.
    fn missing_instruction(&self, op: Pure) -> Option<fn(f64) -> f64> {
        let function: fn(f64) -> f64 = match op {
            Pure::Floor => f64::floor,
            Pure::Ceil => f64::ceil,
            Pure::Trunc => f64::trunc,
            _ => return None,
        };
        (!self.isa.has_round()).then_some(function)
    }
}

pub(super) fn int_condition(cond: Cond) -> IntCC {
    match cond {
        Cond::Eq => IntCC::Equal,
        Cond::Ne => IntCC::NotEqual,
        Cond::Lt => IntCC::SignedLessThan,
        Cond::Le => IntCC::SignedLessThanOrEqual,
        Cond::Gt => IntCC::SignedGreaterThan,
        Cond::Ge => IntCC::SignedGreaterThanOrEqual,
    }
}

pub(super) fn float_condition(cond: Cond) -> FloatCC {
    match cond {
        Cond::Eq => FloatCC::Equal,
        Cond::Ne => FloatCC::NotEqual,
        Cond::Lt => FloatCC::LessThan,
        Cond::Le => FloatCC::LessThanOrEqual,
        Cond::Gt => FloatCC::GreaterThan,
        Cond::Ge => FloatCC::GreaterThanOrEqual,
    }
}
