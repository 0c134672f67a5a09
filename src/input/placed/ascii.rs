//! Native code that recognises a short ASCII text without a call. It reads no byte after the text's end.

use crate::runtime::Cond;
use crate::specialize::Code;
use crate::typed::{BlockId, Edge, End, Pure, Reg, Width};

/// The most bytes that are looked at one by one.
const SINGLY: usize = 8;

/// Where the code goes on: `found` for a short ASCII text, and `other` for any other.
#[derive(Clone, Copy)]
pub(super) struct Ways {
    /// It takes the text's address and length.
    pub found: BlockId,
    pub other: BlockId,
}

impl Ways {
    /// The text has been found, unless it `is_other`.
    fn finish(self, code: &mut Code, is_other: Reg, text: [Reg; 2]) {
        code.end(End::Branch(is_other, [self.other.into(), self.found_with(text)]));
    }

    pub fn found_with(self, text: [Reg; 2]) -> Edge {
        Edge { to: self.found, args: text.into() }
    }
}

/// A text that ends at a zero byte, or after `room` bytes.
pub(super) fn ended(code: &mut Code, ways: Ways, start: Reg, room: usize) {
    for at in 0..room.min(SINGLY) {
        let byte = code.load(Width::Int { bytes: 1, signed: true }, start, at, false);
        let stops = code.op_imm(Pure::Signed(Cond::Le), byte, 0);
        let next = code.branch(stops);
        let (is_high, len) = (code.op_imm(Pure::Signed(Cond::Ne), byte, 0), code.word(at as i64));
        ways.finish(code, is_high, [start, len]);
        code.current = next;
    }
    let last =
        if room <= SINGLY { ways.found_with([start, code.word(room as i64)]) } else { ways.other.into() };
    code.end(End::Jump(last));
}

/// A text of `len` bytes. One of more than `room` is among the others.
pub(super) fn counted(code: &mut Code, ways: Ways, start: Reg, len: Reg, room: usize) {
    // The width of each read, which is also the least length, and the greatest length.
    let classes = [(2, 4), (4, 16), (1, 1)];
    for (bytes, longest) in classes.into_iter().filter(|&(bytes, _)| usize::from(bytes) <= room) {
        let last = code.op_imm(Pure::Add, len, -i64::from(bytes));
        let fits = code.op_imm(Pure::Unsigned(Cond::Le), last, room.min(longest) as i64 - i64::from(bytes));
        let next = code.branch(fits);
        // The reads overlap, and together cover every byte.
        let mut offsets = vec![code.word(0), last];
        if longest > 2 * usize::from(bytes) {
            let half = code.op_imm(Pure::ShrUnsigned, len, 1);
            let second = code.op_imm(Pure::And, half, -i64::from(bytes));
            offsets.extend([second, code.op(Pure::Sub, &[last, second])]);
        }
        let mut all = code.word(0);
        for offset in offsets {
            let address = code.op(Pure::Add, &[start, offset]);
            let read = code.load(Width::Int { bytes, signed: false }, address, 0, false);
            all = code.or(all, read);
        }
        let high_bits = code.op_imm(Pure::And, all, 0x8080_8080 >> (32 - 8 * bytes));
        let is_high = code.op_imm(Pure::Signed(Cond::Ne), high_bits, 0);
        ways.finish(code, is_high, [start, len]);
        code.current = next;
    }
    code.end(End::Jump(ways.other.into()));
}
