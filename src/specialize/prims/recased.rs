//! Tests of a text in another case, without making that text.

use super::affix::Byte;
use crate::helpers::{self, Place};
use crate::ir::Expr;
use crate::runtime::{Case, Cond, Val};
use crate::specialize::code::LONGEST_INLINE;
use crate::specialize::value::Value;
use crate::specialize::{Flow, Specializer};
use crate::typed::{Pure, Reg};
use crate::types::Kind;

impl<'a> Specializer<'a> {
    /// Whether `text`, in this case, has `part` at that place.
    pub(super) fn recased_has(
        &mut self,
        text: &Value<'a>,
        case: Case,
        part: &Value<'a>,
        place: Place,
        at: Expr,
    ) -> Flow<Reg> {
        let by_helper = |this: &mut Self| {
            let more = [
                part.bits,
                this.code.length(part),
                this.code.word(case as i64),
                this.code.word(place as i64),
            ];
            let found = this.scan(&helpers::RECASED_HAS, text, &more);
            let found = this.code.equals(found, 1);
            Ok(this.code.scalar(Kind::Bool, found))
        };
        let either_case = |byte: u8| match byte {
            _ if !byte.is_ascii_alphabetic() => byte.is_ascii().then(|| Byte::exactly(byte)),
            _ => (byte.is_ascii_uppercase() == case.is_upper()).then(|| Byte::in_either_case(byte)),
        };
        let short = part
            .constant()
            .and_then(Val::as_text)
            .filter(|part| part.len() <= LONGEST_INLINE && place != Place::Anywhere);
        let Some(wanted) =
            short.and_then(|part| part.bytes().map(either_case).collect::<Option<Vec<Byte>>>())
        else {
            return Ok(by_helper(self)?.bits);
        };
        let (len, count) = (self.code.length(text), wanted.len() as i64);
        let is_long_enough = self.code.op_imm(Pure::Unsigned(Cond::Ge), len, count);
        let fits = if place == Place::Whole { self.code.equals(len, count) } else { is_long_enough };
        let skipped =
            if place == Place::End { self.code.op_imm(Pure::Sub, len, count) } else { self.code.word(0) };
        let address = self.code.op(Pure::Add, &[text.bits, skipped]);
        let found = self.code.bytes_match(fits, address, &wanted, false);
        // A few other letters become ASCII, as `ß` does, but never more of it than they had bytes.
        let is_ascii =
            self.code.bytes_match(is_long_enough, address, &vec![Byte::ANY_ASCII; wanted.len()], false);
        let is_wide = self.code.op(Pure::Xor, &[is_long_enough, is_ascii]);
        Ok(self.either(at, is_wide, by_helper, |this| Ok(this.code.scalar(Kind::Bool, found)))?.bits)
    }
}
