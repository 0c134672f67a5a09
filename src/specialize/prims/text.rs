//! The primitives on text.

use super::affix::{Affix, Byte};
use crate::helpers::{self, Place};
use crate::ir::Expr;
use crate::runtime::{Cond, Helper, Prim, Val};
use crate::specialize::code::LONGEST_INLINE;
use crate::specialize::value::{Known, Value};
use crate::specialize::{Flow, Specializer};
use crate::typed::{Pure, Reg};
use crate::types::Kind;

impl<'a> Specializer<'a> {
    /// Calls a helper that passes over `text`. Where that may repeat, it pays for the length.
    pub(in crate::specialize) fn scan(
        &mut self,
        helper: &'static Helper,
        text: &Value<'a>,
        more: &[Reg],
    ) -> Reg {
        let len = self.code.length(text);
        self.scan_bytes(helper, text.bits, len, more)
    }

    fn scan_bytes(&mut self, helper: &'static Helper, address: Reg, len: Reg, more: &[Reg]) -> Reg {
        if helper.is(&helpers::TEXT_MATCHES) {
            self.pay_for_bytes(len)
        } else {
            self.pay_if_repeated(len)
        }
        self.code.leaf(helper, &[&[address, len], more].concat())
    }

    pub(super) fn pay_if_repeated(&mut self, bytes: Reg) {
        if self.may_repeat() {
            self.pay_for_bytes(bytes);
        }
    }

    fn pay_for_bytes(&mut self, bytes: Reg) {
        let steps = self.code.op_imm(Pure::ShrUnsigned, bytes, 3);
        self.code.charge(steps);
    }

    pub(in crate::specialize) fn compare_texts(
        &mut self,
        cond: Cond,
        left: &Value<'a>,
        right: &Value<'a>,
        at: Expr,
    ) -> Flow<Reg> {
        if !matches!(cond, Cond::Eq | Cond::Ne) {
            let more = [right.bits, self.code.length(right)];
            let order = self.scan(&helpers::TEXT_ORDER, left, &more);
            return Ok(self.code.op_imm(Pure::Signed(cond), order, 0));
        }
        for (text, other) in [(left, right), (right, left)] {
            if let Known::Recased(case, original) = &text.known {
                let is_equal = self.recased_has(&original[0], *case, other, Place::Whole, at)?;
                return Ok(if cond == Cond::Eq { is_equal } else { self.code.not(is_equal) });
            }
        }
        let (text, other) = if left.constant().is_some() { (right, left) } else { (left, right) };
        let wanted = other.constant().and_then(Val::as_text);
        if let Some(equal) = wanted.and_then(|wanted| self.code.spells(text, wanted.as_bytes())) {
            return Ok(if cond == Cond::Eq { equal } else { self.code.not(equal) });
        }
        let other_len = self.code.length(other);
        let same_length = self.code.has_length(text, other_len);
        let equal = self.bytes_equal(same_length, text.bits, other, true, at)?;
        Ok(if cond == Cond::Eq { equal } else { self.code.not(equal) })
    }

    pub(in crate::specialize) fn search(
        &mut self,
        prim: Prim,
        text: &Value<'a>,
        part: &Value<'a>,
        at: Expr,
    ) -> Flow<Reg> {
        if let Known::Recased(case, original) = &text.known {
            let place = match prim {
                Prim::StartsWith => Place::Start,
                Prim::EndsWith => Place::End,
                _ => Place::Anywhere,
            };
            return self.recased_has(&original[0], *case, part, place, at);
        }
        let (len, part_len) = (self.code.length(text), self.code.length(part));
        let address = match prim {
            Prim::StartsWith => text.bits,
            Prim::EndsWith => {
                let skipped = self.code.op(Pure::Sub, &[len, part_len]);
                self.code.op(Pure::Add, &[text.bits, skipped])
            }
            _ => {
                let found = self.scan(&helpers::TEXT_CONTAINS, text, &[part.bits, part_len]);
                return Ok(self.code.op_imm(Pure::Signed(Cond::Ne), found, 0));
            }
        };
        let is_long_enough = self.code.op(Pure::Unsigned(Cond::Ge), &[len, part_len]);
        self.bytes_equal(is_long_enough, address, part, text.len.is_some(), at)
    }

    /// Whether `readable` holds and the bytes at `address` begin with `part`.
    fn bytes_equal(
        &mut self,
        readable: Reg,
        address: Reg,
        part: &Value<'a>,
        always_valid: bool,
        at: Expr,
    ) -> Flow<Reg> {
        let Some(wanted) = part.constant().and_then(Val::as_text).filter(|text| text.len() <= LONGEST_INLINE)
        else {
            let compare = |this: &mut Self| {
                let len = this.code.length(part);
                let order = this.scan_bytes(&helpers::TEXT_ORDER, address, len, &[part.bits, len]);
                let equal = this.code.equals(order, 0);
                Ok(this.code.scalar(Kind::Bool, equal))
            };
            return Ok(self
                .either(at, readable, compare, |this| Ok(this.code.embed(Val::bool(false))))?
                .bits);
        };
        let wanted: Vec<Byte> = wanted.bytes().map(Byte::exactly).collect();
        Ok(self.code.bytes_match(readable, address, &wanted, always_valid))
    }

    /// A pattern that is only a literal at either end of the text needs no regex engine.
    pub(in crate::specialize) fn matches(
        &mut self,
        text: &Value<'a>,
        pattern: &Value<'a>,
        at: Expr,
    ) -> Flow<Reg> {
        let by_engine = |this: &mut Self| {
            let found = this.scan(&helpers::TEXT_MATCHES, text, &[pattern.bits]);
            let found = this.code.op_imm(Pure::Signed(Cond::Ne), found, 0);
            Ok(this.code.scalar(Kind::Bool, found))
        };
        let affix = pattern.constant().and_then(Val::as_pattern).and_then(Affix::of);
        let Some(affix) = affix.filter(|affix| affix.bytes.len() <= LONGEST_INLINE) else {
            return Ok(by_engine(self)?.bits);
        };
        let (len, wanted) = (self.code.length(text), affix.bytes.len() as i64);
        let fits = self.code.op_imm(
            Pure::Unsigned(if affix.at_start && affix.at_end { Cond::Eq } else { Cond::Ge }),
            len,
            wanted,
        );
        let skipped =
            if affix.at_start { self.code.word(0) } else { self.code.op_imm(Pure::Sub, len, wanted) };
        let address = self.code.op(Pure::Add, &[text.bits, skipped]);
        let found = self.code.bytes_match(fits, address, &affix.bytes, text.len.is_some());
        if !affix.has_wide_twins {
            return Ok(found);
        }
        // A match through a twin is longer, and the twin starts within the bytes that were compared.
        let (is_longer, ascii) = (
            self.code.op_imm(Pure::Unsigned(Cond::Gt), len, wanted),
            vec![Byte::ANY_ASCII; affix.bytes.len()],
        );
        let is_ascii = self.code.bytes_match(is_longer, address, &ascii, text.len.is_some());
        let is_wide = self.code.op(Pure::Xor, &[is_longer, is_ascii]);
        Ok(self.either(at, is_wide, by_engine, |this| Ok(this.code.scalar(Kind::Bool, found)))?.bits)
    }
}
