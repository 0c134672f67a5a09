//! The primitives on text.

use super::Plain;
use super::affix::{Affix, Byte};
use crate::helpers::{self, Place};
use crate::ir::Expr;
use crate::runtime::{Cond, Helper, Prim, Val};
use crate::specialize::code::LONGEST_INLINE;
use crate::specialize::value::{Known, Storage, Value};
use crate::specialize::{Flow, Specializer};
use crate::typed::{Pure, Reg, Width};
use crate::types::Kind;
use crate::types::kinds::{ABSENT, TEXT};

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

    pub(in crate::specialize) fn pay_if_repeated(&mut self, bytes: Reg) {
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
            _ => return self.contains(text, part, at),
        };
        let is_long_enough = self.code.op(Pure::Unsigned(Cond::Ge), &[len, part_len]);
        self.bytes_equal(is_long_enough, address, part, text.len.is_some(), at)
    }

    /// A constant text that is asked for one byte is a set of bits.
    fn contains(&mut self, text: &Value<'a>, part: &Value<'a>, at: Expr) -> Flow<Reg> {
        let part_len = self.code.length(part);
        let by_helper = |this: &mut Self| {
            let found = this.scan(&helpers::TEXT_CONTAINS, text, &[part.bits, part_len]);
            let found = this.code.op_imm(Pure::Signed(Cond::Ne), found, 0);
            Ok(this.code.scalar(Kind::Bool, found))
        };
        let Some(set) = text.constant().and_then(Val::as_text).filter(|set| set.len() <= 128) else {
            return Ok(by_helper(self)?.bits);
        };
        let bits = set.bytes().filter(u8::is_ascii).fold(0_u128, |bits, byte| bits | 1 << byte);
        let by_bits = |this: &mut Self| {
            let code = &mut this.code;
            let byte = code.load(Width::BYTE, part.bits, 0, false);
            let is_low = code.op_imm(Pure::Unsigned(Cond::Lt), byte, 64);
            let [low, high] = [bits, bits >> 64].map(|half| code.word(half as i64));
            let half = code.select(is_low, low, high);
            let shifted = code.op(Pure::ShrUnsigned, &[half, byte]);
            let bit = code.op_imm(Pure::And, shifted, 1);
            let found = code.equals(bit, 1);
            Ok(code.scalar(Kind::Bool, found))
        };
        let is_one_byte = self.code.equals(part_len, 1);
        Ok(self.either(at, is_one_byte, by_bits, by_helper)?.bits)
    }

    /// See [`Prim::Digit`].
    pub(super) fn digit(&mut self, text: &Value<'a>, plain: Plain<'_, 'a>, at: Expr) -> Flow<Value<'a>> {
        self.joined(at, |this, join| {
            let len = this.code.length(text);
            let is_one_byte = this.code.equals(len, 1);
            this.leave_if(join, is_one_byte, |this| {
                let byte = this.code.load(Width::BYTE, text.bits, 0, false);
                let value = this.code.op_imm(Pure::Sub, byte, b'0'.into());
                let is_digit = this.code.op_imm(Pure::Unsigned(Cond::Le), value, 9);
                this.either(
                    at,
                    is_digit,
                    |this| Ok(this.code.scalar(Kind::Int, value)),
                    |this| this.rarely(plain),
                )
            })?;
            plain(this)
        })
    }

    /// See [`Prim::Join`].
    pub(super) fn join(
        &mut self,
        list: &Value<'a>,
        separator: &Value<'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let separator = if separator.kinds() == ABSENT { &self.code.embed(Val::text("")) } else { separator };
        if list.ty.item().kinds != TEXT || separator.kinds() != TEXT {
            return Ok(None);
        }
        let [_, buffer] = self.code.call(&helpers::START_TEXT, Vec::new(), &[], |_| {});
        self.over_items(list, false, at, |this, item, index| {
            let code = &mut this.code;
            let item = code.expect(&item, TEXT)?;
            let (is_first, lengths) = (code.equals(index, 0), [code.word(0), code.length(separator)]);
            let gap = code.select(is_first, lengths[0], lengths[1]);
            let args = [buffer, separator.bits, gap, item.bits, code.length(&item)];
            code.call(&helpers::PUSH_TEXTS, Vec::new(), &args, |_| {});
            Ok(None)
        })?;
        let words = self.code.call(&helpers::FINISH_TEXT, Vec::new(), &[buffer], |_| {});
        Ok(Some(self.code.trusted(words, TEXT.into(), Storage::ARENA)))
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
            let (goes_on, otherwise) = if self.code.is_small() {
                self.code.begin_alike(readable, address, part)
            } else {
                (readable, self.code.bit(false))
            };
            return Ok(self
                .either(at, goes_on, compare, |this| Ok(this.code.scalar(Kind::Bool, otherwise)))?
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
