//! Loops over the code points or the pieces of a text. Each is found where the one before it ends, so no list is made.

use super::Turn;
use crate::helpers;
use crate::ir::Expr;
use crate::runtime::{Cond, Val};
use crate::specialize::value::{Cutting, Known, Storage, Value};
use crate::specialize::{Code, Flow, Specializer};
use crate::typed::{Pure, Reg, Width};
use crate::types::kinds::TEXT;

impl<'a> Specializer<'a> {
    /// As [`Specializer::over_items`]. False, with nothing emitted, if `list` is of another sort.
    pub(super) fn over_parts_of_text(
        &mut self,
        list: &Value<'a>,
        may_end_early: bool,
        scope: Expr,
        turn: Turn<'_, 'a>,
    ) -> Flow<bool> {
        let (text, cutting, gap) = match &list.known {
            Known::Characters(text) => (&text[0], None, 0),
            Known::Pieces(cutting @ Cutting { gap: Some(gap), .. }, text) => (&text[0], Some(cutting), *gap),
            _ => return Ok(false),
        };
        let len = self.code.length(text);
        let end = match cutting {
            None => len,
            Some(cutting) => {
                self.pay_if_repeated(len);
                // A piece may begin at the very end.
                let has_pieces = if cutting.none_if_empty {
                    self.code.op_imm(Pure::Signed(Cond::Ne), len, 0)
                } else {
                    self.code.bit(true)
                };
                let further = self.code.as_word(has_pieces);
                self.code.op(Pure::Add, &[len, further])
            }
        };
        let counted = |this: &mut Self, count: usize| {
            this.repeat(end, may_end_early, scope, &mut |this, offset| {
                let code = &mut this.code;
                let start = code.op(Pure::Add, &[text.bits, offset]);
                let size = match cutting {
                    None => size_of_character(code, start),
                    Some(cutting) => {
                        let args = [start, code.op(Pure::Sub, &[len, offset]), cutting.cuts, code.word(0)];
                        // Where it finds none in an empty rest, that has no length either.
                        let first = code.call(&helpers::PIECE, Vec::new(), &args, |_| {});
                        let first = code.trusted(first, TEXT.optional().into(), Storage::ARENA);
                        code.length(&first)
                    }
                };
                let part = code.sized(TEXT.into(), start, size, Storage::ARENA);
                let after = code.op(Pure::Add, &[offset, size]);
                let next = code.op_imm(Pure::Add, after, gap as i64);
                let index = this.count_one(count);
                Ok((turn(this, part, index)?, Some(next)))
            })
        };
        self.accumulate(Val::int(0), scope, counted).map(|_| true)
    }
}

/// The bytes of the code point at `start`.
fn size_of_character(code: &mut Code, start: Reg) -> Reg {
    /// Four bits for each value of the high four of a first byte.
    const SIZES: i64 = 0x4322_1111_1111_1111;
    let first = code.load(Width::BYTE, start, 0, false);
    let high = code.op_imm(Pure::ShrUnsigned, first, 2);
    let args = [code.word(SIZES), code.op_imm(Pure::And, high, 0x3C)];
    let sizes = code.op(Pure::ShrUnsigned, &args);
    code.op_imm(Pure::And, sizes, 0xF)
}
