//! The primitives on text. A short constant is compared by its length and a few word loads.

use super::affix::{Affix, Byte};
use super::value::{Known, Storage, Value};
use super::{Flow, Specializer};
use crate::ir::Expr;
use crate::runtime::{Cond, Prim, Val};
use crate::typed::{Helper, Pure, Reg, Width};
use crate::types::Kind;
use crate::types::kinds::TEXT;

/// Longer constants are compared by a helper.
pub(super) const LONGEST_INLINE: usize = 48;

/// Bytes that occur in no UTF-8.
static NOT_TEXT: [u8; LONGEST_INLINE] = [0xFF; LONGEST_INLINE];

impl<'a> Specializer<'a> {
    /// Calls a helper that passes over `text`. Where that may repeat, it pays for the length.
    pub(super) fn scan(&mut self, helper: Helper, text: &Value<'a>, more: &[Reg]) -> Reg {
        let len = self.length(text);
        self.scan_bytes(helper, text.bits, len, more)
    }

    fn scan_bytes(&mut self, helper: Helper, address: Reg, len: Reg, more: &[Reg]) -> Reg {
        if self.code.loop_depth > 0 || !self.is_main() || helper == Helper::TextMatches {
            let steps = self.code.with(Pure::ShrUnsigned, len, 3);
            self.code.charge(steps);
        }
        self.code.leaf(helper, &[&[address, len], more].concat())
    }

    pub(super) fn compare_texts(
        &mut self,
        cond: Cond,
        left: &Value<'a>,
        right: &Value<'a>,
        at: Expr,
    ) -> Flow<Reg> {
        if !matches!(cond, Cond::Eq | Cond::Ne) {
            let more = [right.bits, self.length(right)];
            let order = self.scan(Helper::TextOrder, left, &more);
            return Ok(self.code.with(Pure::Signed(cond), order, 0));
        }
        for (text, other) in [(left, right), (right, left)] {
            if let Known::Recased(case, original) = &text.known {
                let more = [other.bits, self.length(other), self.code.word(*case as i64)];
                let is_equal = self.scan(Helper::TextTurns, &original[0], &more);
                return Ok(self.code.with(Pure::Signed(cond), is_equal, 1));
            }
        }
        let (text, other) = if left.constant().is_some() { (right, left) } else { (left, right) };
        let other_len = self.length(other);
        let same_length = self.has_length(text, other_len);
        let equal = self.bytes_equal(same_length, text.bits, other, true, at)?;
        Ok(if cond == Cond::Eq { equal } else { self.code.not(equal) })
    }

    /// Where it holds, it also proves that `text` is one, so that its bytes are readable on any path.
    fn has_length(&mut self, text: &Value<'a>, len: Reg) -> Reg {
        let pair = match text.len {
            Some(own) => [own, len],
            None => [text.head, self.sized(TEXT.into(), text.bits, len, Storage::Runtime).head],
        };
        self.code.op(Pure::Signed(Cond::Eq), &pair)
    }

    /// Whether `text` has just these bytes, which are at most [`LONGEST_INLINE`].
    pub(super) fn is_exactly(&mut self, text: &Value<'a>, bytes: &[u8]) -> Reg {
        let (len, wanted): (Reg, Vec<Byte>) =
            (self.code.word(bytes.len() as i64), bytes.iter().copied().map(Byte::exactly).collect());
        let same_length = self.has_length(text, len);
        self.bytes_match(same_length, text.bits, &wanted, true)
    }

    pub(super) fn search(&mut self, prim: Prim, text: &Value<'a>, part: &Value<'a>, at: Expr) -> Flow<Reg> {
        let (len, part_len) = (self.length(text), self.length(part));
        let address = match prim {
            Prim::StartsWith => text.bits,
            Prim::EndsWith => {
                let skipped = self.code.op(Pure::Sub, &[len, part_len]);
                self.code.op(Pure::Add, &[text.bits, skipped])
            }
            _ => {
                let found = self.scan(Helper::TextContains, text, &[part.bits, part_len]);
                return Ok(self.code.with(Pure::Signed(Cond::Ne), found, 0));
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
                let len = this.length(part);
                let order = this.scan_bytes(Helper::TextOrder, address, len, &[part.bits, len]);
                let equal = this.code.equals(order, 0);
                Ok(this.scalar(Kind::Bool, equal))
            };
            return Ok(self.either(at, readable, compare, |this| Ok(this.embed(Val::bool(false))))?.bits);
        };
        let wanted: Vec<Byte> = wanted.bytes().map(Byte::exactly).collect();
        Ok(self.bytes_match(readable, address, &wanted, always_valid))
    }

    /// A pattern that is only a literal at either end of the text needs no regex engine.
    pub(super) fn matches(&mut self, text: &Value<'a>, pattern: &Value<'a>, at: Expr) -> Flow<Reg> {
        let by_engine = |this: &mut Self| {
            let found = this.scan(Helper::TextMatches, text, &[pattern.bits]);
            let found = this.code.with(Pure::Signed(Cond::Ne), found, 0);
            Ok(this.scalar(Kind::Bool, found))
        };
        let affix = pattern.constant().and_then(Val::as_pattern).and_then(Affix::of);
        let Some(affix) = affix.filter(|affix| affix.bytes.len() <= LONGEST_INLINE) else {
            return Ok(by_engine(self)?.bits);
        };
        let (len, wanted) = (self.length(text), affix.bytes.len() as i64);
        let fits = self.code.with(
            Pure::Unsigned(if affix.at_start && affix.at_end { Cond::Eq } else { Cond::Ge }),
            len,
            wanted,
        );
        let skipped = if affix.at_start { self.code.word(0) } else { self.code.with(Pure::Sub, len, wanted) };
        let address = self.code.op(Pure::Add, &[text.bits, skipped]);
        let found = self.bytes_match(fits, address, &affix.bytes, text.len.is_some());
        if !affix.has_wide_twins {
            return Ok(found);
        }
        // A match through a twin is longer, and the twin starts within the bytes that were compared.
        let (is_longer, ascii) =
            (self.code.with(Pure::Unsigned(Cond::Gt), len, wanted), vec![Byte::ANY_ASCII; affix.bytes.len()]);
        let is_ascii = self.bytes_match(is_longer, address, &ascii, text.len.is_some());
        let is_wide = self.code.op(Pure::Xor, &[is_longer, is_ascii]);
        Ok(self.either(at, is_wide, by_engine, |this| Ok(this.scalar(Kind::Bool, found)))?.bits)
    }

    fn bytes_match(&mut self, readable: Reg, address: Reg, wanted: &[Byte], always_valid: bool) -> Reg {
        let Some(size) = [8, 4, 2, 1].into_iter().find(|&size| size <= wanted.len()) else { return readable };
        // A text of the wrong length is swapped for bytes that differ, so there is no branch to mispredict.
        let decoy = self.code.address(&NOT_TEXT);
        let address = self.code.select(readable, address, decoy);
        let mut difference = self.code.word(0);
        // The last load overlaps the one before it.
        for offset in (0..wanted.len()).step_by(size).map(|offset| offset.min(wanted.len() - size)) {
            let word = |part: fn(&Byte) -> u8| {
                wanted[offset..offset + size]
                    .iter()
                    .rfold(0, |word: i64, byte| word << 8 | i64::from(part(byte)))
            };
            let found = self.code.load(
                Width::Int { bytes: size as u8, signed: false },
                address,
                offset,
                always_valid,
            );
            let found = self.code.with(Pure::Or, found, word(|byte| byte.ignored));
            if size == wanted.len() {
                return self.code.equals(found, word(|byte| byte.value));
            }
            let differs = self.code.with(Pure::Xor, found, word(|byte| byte.value));
            difference = self.code.or(difference, differs);
        }
        self.code.equals(difference, 0)
    }
}
