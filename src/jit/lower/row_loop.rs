//! The scalar loop: runs a function's body for each row of a batch, and writes its results.
//!
//! It starts at the row that it is given, which is before the batch's `END`. It gives the row where it
//! stopped: the end, or a row that took a cold exit and has not been written.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, BlockArg, InstBuilder, MemFlagsData};
use jibline_abi::batch as abi;

use super::Lowering;
use crate::typed::*;

pub(super) struct RowLoop {
    header: ir::Block,
    /// For the results and the nulls, if they are packed bits: the word of them that holds this row.
    packed: [Option<ir::Value>; 2],
}

/// Where a body's two outputs go.
pub(super) const OUTPUTS: [u32; 2] = [abi::NULLS, abi::RESULTS];
pub(super) const LOOP_WORDS: [u32; 3] = [abi::NULLS, abi::RESULTS, abi::END];

impl Lowering<'_> {
    /// Reads the words of the batch that the body needs, and the `header` words, once for all rows.
    pub(super) fn read_batch_words(&mut self, header: &[u32]) {
        let insts = self.typed.blocks.iter().flat_map(|block| &block.insts);
        let words = insts.flat_map(|inst| match *inst {
            Inst::Item { buffer: Buffer::Values(word) | Buffer::Halves(word, _), .. } => word..word + 1,
            Inst::Item { buffer: Buffer::Bits(word), .. } => word..word + 3,
            _ => 0..0,
        });
        let input = self.get(Reg::INPUT);
        for word in words.chain(header.iter().copied()) {
            let load = || self.b.ins().load(I64, MemFlagsData::trusted(), input, word as i32 * 8);
            self.batch_words.entry(word).or_insert_with(load);
        }
    }

    /// The byte that holds a bit of the packed bits described at `word`. `bit` counts from their address.
    pub(super) fn byte_holding(&mut self, word: u32, bit: ir::Value) -> ir::Value {
        let byte = self.with(Pure::ShrUnsigned, bit, 3);
        let byte = self.b.ins().band(byte, self.batch_words[&(word + 2)]);
        let address = self.b.ins().iadd(self.batch_words[&word], byte);
        self.load(Width::Int { bytes: 1, signed: false }, address, 0)
    }

    pub(super) fn packed_bit(&mut self, word: u32, index: ir::Value) -> ir::Value {
        let bit = self.b.ins().iadd(self.batch_words[&(word + 1)], index);
        let (byte, shift) = (self.byte_holding(word, bit), self.with(Pure::And, bit, 7));
        let shifted = self.b.ins().ushr(byte, shift);
        let lowest = self.with(Pure::And, shifted, 1);
        self.b.ins().ireduce(ir::types::I8, lowest)
    }

    /// The address of the word of packed output that holds `row`.
    fn output_word(&mut self, output: u32, row: ir::Value) -> ir::Value {
        let index = self.with(Pure::ShrUnsigned, row, 6);
        self.item_address(self.batch_words[&output], index, 8)
    }

    pub(super) fn enter_row_loop(&mut self) {
        self.read_batch_words(&LOOP_WORDS);
        let (header, first) = (self.b.create_block(), self.get(Reg::ROW));
        self.regs[Reg::ROW.index()] = Some(self.b.append_block_param(header, I64));
        let (mut args, mut packed) = (vec![BlockArg::from(first)], [None; 2]);
        let is_packed = [
            self.typed.may_give_null(),
            self.typed.output().is_some_and(|[_, result]| self.typed.repr(result) == Repr::Bit),
        ];
        for nth in (0..2).filter(|&nth| is_packed[nth]) {
            let address = self.output_word(OUTPUTS[nth], first);
            args.push(self.load(Width::WORD, address, 0).into());
            packed[nth] = Some(self.b.append_block_param(header, I64));
        }
        self.b.ins().jump(header, &args);
        self.b.switch_to_block(header);
        self.row_loop = Some(RowLoop { header, packed });
    }

    pub(super) fn next_row(&mut self, RowLoop { header, packed }: RowLoop, output: [Reg; 2]) -> ir::Inst {
        let row = self.get(Reg::ROW);
        let next = self.with(Pure::Add, row, 1);
        let mut args = vec![BlockArg::from(next)];
        for nth in 0..2 {
            let value = self.get(output[nth]);
            if let Some(earlier) = packed[nth] {
                let bit = self.pure(Pure::ToWord, &[value]);
                let placed = self.b.ins().ishl(bit, row);
                let (word, address) =
                    (self.b.ins().bor(earlier, placed), self.output_word(OUTPUTS[nth], row));
                self.b.ins().store(MemFlagsData::trusted(), word, address, 0);
                let (goes_on, empty) = (self.with(Pure::And, next, 63), self.b.ins().iconst(I64, 0));
                args.push(self.b.ins().select(goes_on, word, empty).into());
            } else if OUTPUTS[nth] == abi::RESULTS {
                let address = self.item_address(self.batch_words[&abi::RESULTS], row, 8);
                self.b.ins().store(MemFlagsData::trusted(), value, address, 0);
            }
        }
        let end = self.repeat_until_end(header, next, &args);
        self.b.ins().return_(&[end, end])
    }

    /// Goes back to `header` if `next` is before the end, and otherwise goes on. Gives the end.
    pub(super) fn repeat_until_end(
        &mut self,
        header: ir::Block,
        next: ir::Value,
        args: &[BlockArg],
    ) -> ir::Value {
        let (end, done) = (self.batch_words[&abi::END], self.b.create_block());
        let has_more = self.b.ins().icmp(IntCC::UnsignedLessThan, next, end);
        self.b.ins().brif(has_more, header, args, done, &[]);
        self.b.switch_to_block(done);
        end
    }
}
