//! Compares a text with a short constant, by its length and a few word loads, and with another by its first byte.

use super::Code;
use crate::runtime::Cond;
use crate::specialize::prims::Byte;
use crate::specialize::value::{Storage, Value};
use crate::typed::{Pure, Reg, Width};
use crate::types::kinds::TEXT;

/// Longer constants are compared by a helper.
pub(in crate::specialize) const LONGEST_INLINE: usize = 48;

/// Bytes that occur in no UTF-8.
static NOT_TEXT: [u8; LONGEST_INLINE] = [0xFF; LONGEST_INLINE];

impl Code {
    /// Where it holds, it also proves that `text` is one, so that its bytes are readable on any path.
    pub fn has_length<'a>(&mut self, text: &Value<'a>, len: Reg) -> Reg {
        let pair = match text.len {
            Some(own) => [own, len],
            None => [text.head, self.sized(TEXT.into(), text.bits, len, Storage::ARENA).head],
        };
        self.op(Pure::Signed(Cond::Eq), &pair)
    }

    /// Whether `text` has just these bytes, which are at most [`LONGEST_INLINE`].
    pub fn is_exactly<'a>(&mut self, text: &Value<'a>, bytes: &[u8]) -> Reg {
        if let Some(is_spelled) = self.spells(text, bytes) {
            return is_spelled;
        }
        let (len, wanted): (Reg, Vec<Byte>) =
            (self.word(bytes.len() as i64), bytes.iter().copied().map(Byte::exactly).collect());
        let same_length = self.has_length(text, len);
        self.bytes_match(same_length, text.bits, &wanted, true)
    }

    /// Compares the first byte at `address` with that of `part`, where as many as it has are `readable`. Gives a bit
    /// that says whether the rest must be compared, and the verdict if not.
    pub fn begin_alike(&mut self, readable: Reg, address: Reg, part: &Value<'_>) -> (Reg, Reg) {
        let (len, decoy) = (self.length(part), self.address(&NOT_TEXT));
        let has_any = self.op_imm(Pure::Signed(Cond::Ne), len, 0);
        let has_first = self.and(readable, has_any);
        let firsts = [address, part.bits].map(|start| {
            let start = self.select(has_first, start, decoy);
            self.load(Width::BYTE, start, 0, false)
        });
        let are_same = self.op(Pure::Signed(Cond::Eq), &firsts);
        let are_alike = self.and(readable, are_same);
        let has_more = self.op_imm(Pure::Unsigned(Cond::Gt), len, 1);
        (self.and(are_alike, has_more), are_alike)
    }

    pub fn bytes_match(&mut self, readable: Reg, address: Reg, wanted: &[Byte], always_valid: bool) -> Reg {
        let Some(size) = [8, 4, 2, 1].into_iter().find(|&size| size <= wanted.len()) else { return readable };
        // A text of the wrong length is swapped for bytes that differ, so there is no branch to mispredict.
        let decoy = self.address(&NOT_TEXT);
        let address = self.select(readable, address, decoy);
        let mut difference = self.word(0);
        // The last load overlaps the one before it.
        for offset in (0..wanted.len()).step_by(size).map(|offset| offset.min(wanted.len() - size)) {
            let word = |part: fn(&Byte) -> u8| {
                wanted[offset..offset + size]
                    .iter()
                    .rfold(0, |word: i64, byte| word << 8 | i64::from(part(byte)))
            };
            let found =
                self.load(Width::Int { bytes: size as u8, signed: false }, address, offset, always_valid);
            let found = self.op_imm(Pure::Or, found, word(|byte| byte.ignored));
            if size == wanted.len() {
                return self.equals(found, word(|byte| byte.value));
            }
            let differs = self.op_imm(Pure::Xor, found, word(|byte| byte.value));
            difference = self.or(difference, differs);
        }
        self.equals(difference, 0)
    }
}
