//! An address in the host's memory, as native code reaches it.

use jibline_abi::SliceWords;

use crate::specialize::{Code, Specializer};
use crate::typed::{Pure, Reg, Width};

/// Where a value lies.
#[derive(Clone, Copy)]
pub(super) struct Spot {
    base: Reg,
    offset: usize,
    /// Whether its bytes are readable even where the branch around the read is not taken.
    is_readable: bool,
    /// Whether they are a value there too, so that what they point to is readable.
    pub is_anchored: bool,
}

impl Spot {
    pub fn at(s: &Specializer<'_>, base: Reg) -> Spot {
        let is_anchored = s.reads.anchors.contains(&base);
        Spot { base, offset: 0, is_readable: is_anchored, is_anchored }
    }

    /// An address that is readable wherever its register is defined.
    pub fn anchored(base: Reg) -> Spot {
        Spot { base, offset: 0, is_readable: true, is_anchored: true }
    }

    pub fn further(self, offset: usize) -> Spot {
        Spot { offset: self.offset + offset, ..self }
    }

    /// What the word here points to, `skip` bytes on.
    pub fn target(self, code: &mut Code, skip: usize) -> Spot {
        Spot { base: self.load(code, Width::WORD, 0), offset: skip, is_readable: self.is_anchored, ..self }
    }

    /// The same bytes, where they may be no value.
    pub fn unanchored(self) -> Spot {
        Spot { is_anchored: false, ..self }
    }

    pub fn load(self, code: &mut Code, width: Width, offset: usize) -> Reg {
        code.load(width, self.base, self.offset + offset, self.is_readable)
    }

    pub fn address(self, code: &mut Code) -> Reg {
        code.op_imm(Pure::Add, self.base, self.offset as i64)
    }

    /// The address of a string's or a slice's first item, and its length.
    pub fn slice(self, code: &mut Code, words: SliceWords) -> (Reg, Reg) {
        let address = self.load(code, Width::WORD, words.address);
        (code.op_imm(Pure::Add, address, words.skip as i64), self.load(code, Width::WORD, words.length))
    }
}
