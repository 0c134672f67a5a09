//! Proves floats positive, such as `1 + x * x`, so that dividing by them needs no test.

use super::{Emitter, Inst, Pure, Reg};

/// How far back a definition is looked for, and how many operations deep.
const REACH: usize = 32;
const DEPTH: usize = 4;

/// What a float is if it is not a NaN.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sign {
    Unknown,
    NotNegative,
    Positive,
}

impl Emitter {
    pub fn is_never_zero(&self, float: Reg) -> bool {
        self.sign(float, DEPTH) == Sign::Positive
    }

    fn definition(&self, reg: Reg) -> Option<&Inst> {
        let insts = &self.function.blocks[self.current.index()].insts;
        insts.iter().rev().take(REACH).find(|inst| inst.outs().contains(&reg))
    }

    /// Whether they are one register, or two reads of one place in the input.
    fn are_equal(&self, a: Reg, b: Reg) -> bool {
        let place = |reg: Reg| match *self.definition(reg)? {
            Inst::Load { width, address: Reg::INPUT, offset, .. } => Some((width, None, offset)),
            Inst::Item { width, buffer, index: Reg::ROW, .. } => Some((width, Some(buffer), 0)),
            _ => None,
        };
        a == b || (place(a).is_some() && place(a) == place(b))
    }

    fn sign(&self, float: Reg, depth: usize) -> Sign {
        if let Some(bits) = self.constant(float) {
            return if f64::from_bits(bits) > 0.0 { Sign::Positive } else { Sign::Unknown };
        }
        let Some(Inst::Pure { op, args, .. }) = self.definition(float).filter(|_| depth > 0) else {
            return Sign::Unknown;
        };
        let sign = |at: usize| self.sign(args[at], depth - 1);
        match op {
            Pure::FloatAbs => Sign::NotNegative,
            Pure::Sqrt => sign(0),
            Pure::FloatMul if self.are_equal(args[0], args[1]) => Sign::NotNegative,
            // A product of positive numbers may round to zero.
            Pure::FloatMul => sign(0).min(sign(1)).min(Sign::NotNegative),
            Pure::FloatAdd if sign(0).min(sign(1)) > Sign::Unknown => sign(0).max(sign(1)),
            _ => Sign::Unknown,
        }
    }
}
